"""How many points a sweep may have, and when it may have been taken."""

MIN_POINTS = 8  # the single diode has five parameters, and its errors need some points to spare
MAX_POINTS = 1_000_000  # an oscilloscope's record; more is a file that was cut into sweeps wrongly
MAX_CELLS = 100_000  # in series; a string of 1,500 V has 2,400
# Unix seconds, 2001 to 2090. Clocks restart at 1970, 1980 or 2000, and a corrupt one reads 2099 or 2106.
POSSIBLE_TIMES = (978_307_200.0, 3_786_912_000.0)
