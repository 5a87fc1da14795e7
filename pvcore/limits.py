"""How many points a sweep may have."""

MIN_POINTS = 8  # the single diode has five parameters, and its errors need some points to spare
MAX_POINTS = 1_000_000  # an oscilloscope's record; more is a file that was cut into sweeps wrongly
