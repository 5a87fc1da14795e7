"""Every number by which a sweep is tidied and judged. "Of Isc" and "of Voc" mean a share of the sweep's own."""

OVERFLOW = 1e9  # V or A: instruments write 9.9e37 and the like for "no reading"
SIGMAS = 5.0  # standard deviations: noise alone goes further less than once in a million readings
ROUNDS = 10  # of cleaning: one for each kind of artefact, and three to spare
SAMPLE = 32  # evenly chosen points: enough to tell the signs of a sweep, and which way it runs

# Key points
SHORT_CIRCUIT = 0.02  # of Voc: a reading this far into reverse bias still counts as one at 0 V
ISC_STRETCH = 0.1  # of Voc: Isc is read from a line through this much, which ends before the first step can begin
LEAST_STRETCH = 0.03  # of Voc: points closer together than this give no slope
LATE_START_STRETCH = 2.5  # times the first voltage: a late start needs a longer line to extrapolate from
PLATEAU_END = 0.55  # of Voc: the diode takes no current to speak of below this
CLEAR_FALL = 0.05  # of Isc: a chord must fall by this much for its slope to be more than noise
COARSE_FALL = 0.2  # of Isc: a chord that falls further across zero misses Voc by more than a thousandth
FURTHEST_VOC = 1.25  # times the last voltage: a sweep that passed its knee ends no further from Voc
SHOULDER_POINTS = 20  # beyond a flat top, the fewest from which to tell the noise
FLAT_POINTS = 4  # equal currents in a row: noise does not give so many

# Artefacts
NEIGHBOURS = 16  # readings on either side, by whose scatter a glitch is judged
CLEAR_GLITCH = 0.02  # of Isc: a smaller one hardly moves the fit, and stays unless it would be taken for a shape
GROSS_GLITCH = 0.15  # of Isc: so large a one spoils the key points and the noise by which it would be judged
LONE = 3.0  # times: a glitch's dent is this much deeper than any that is left without it. A step's only moves.
MOST_GLITCHES = 100  # in a round: each costs a pass over the points, and a record with more has the points to bear them
FIRST_GAP = 0.15  # of Voc: a first reading further than this from the second may lie above a step
TAIL = 0.6  # of Isc: below this current one diode and Rs describe a curve, whatever its knee is like
LONGEST_TAIL = 0.95  # of Isc: how far up a sweep of few points must be followed
TAIL_POINTS = 9  # three for the tail's coefficients, and twice as many to tell its scatter
OVERSHOOT = 0.001  # of Voc: a last reading that falls less short of the tail moves Rs by a few percent at most
MOST_FORWARD = 30.0  # times Isc: more forward current than this would outweigh the part of the curve that gives power
FALSE_START = 0.05  # of Voc: a switch closes before the voltage has risen this far
SWITCH_OPEN = 0.2  # of Imp: a reading near 0 V with less current, or short by more than this and noise, is false
REVERSE_CONDUCTION = 0.01  # of Imp: this far above the plateau's line, a bypass diode or breakdown carries current
CLIPPED_TOLERANCE = 1e-3  # of the range of current: how well an instrument holds its limit
CLIPPED_RUN = 0.005  # of Voc: a shorter level stretch is points piling up at open circuit
ZERO_CURRENT = 0.02  # of Isc: a meter's offset. A level stretch above it is a step, not a limit
CLIPPED_FALL = 0.1  # of Isc: no device loses so much current with no change of voltage

# Refusals
LEAST_CURRENT = 1e-12  # A: below what a source meter reads
LEAST_VOLTAGE = 0.02  # V: under one thermal voltage there is no diode to see
LEAST_LIGHT = 1e-5  # of the forward current: an Isc below this is a dark curve's offset
DARK_VOC = 0.3  # of the last voltage: so is one whose Voc is lower, since light raises Voc by its logarithm
LEAST_SIGNAL_TO_NOISE = 8.0  # Isc over the noise: below it no knee can be made out
OFFSET_SIGNAL_TO_NOISE = 30.0  # Isc over the noise: a shapeless sweep below it is the meter's offset
OFFSET_CURRENT, OFFSET_LEVELS = 0.05, 3  # A, readings: so is a smaller current that takes no more values than this
LATEST_START = 0.6  # of Voc: a sweep that starts later has no plateau
LEAST_KNEE = 0.04  # of Isc: how far below the plateau's line a sweep must end, beyond noise, to show its diode
STRAIGHT_FILL_FACTOR = 0.4  # a resistor's is 0.25, so a sweep above this is not tested for being a line

# Shape
BIN_LENGTH = 1.0 / 24.0  # along the curve, with Voc and Isc as units: shorter than the step of one substring
KNEE_CURRENT = 0.8  # of Isc: below it the curve turns quickly, and bins are half as long
SHAPE_VOLTAGE, SHAPE_CURRENT = 1.5, -0.5  # of Voc, of Isc: further into forward bias there is only Rs to see
LEAST_DENT = 0.003  # of Isc: a dent this deep already moves the fitted Rs by several percent
LEAST_KINK = 0.01  # of Isc: the same where the curve is steep, and noise in the voltage makes dents too
KINK_CURRENT = 0.3  # of Isc: a dent that ends below this, with no knee after it, is a barrier's
LEAST_RISE = 0.005  # of Isc: a smaller change of light during a sweep does not show in the fit
RISE_VOLTAGE = 0.85  # of Voc: beyond it noise in the voltage makes the current seem to rise

# Flat tops
KNEE_START = 0.65  # of Voc: a limit cuts the knee, which begins no sooner even on a poor cell
LEAST_VMP = 0.7  # of Voc: a resistive or shaded string can have its Pmp below this, under the end of the padding
SHARP_SLOPE = 0.35  # Isc over Voc: a curve leaves its top so steeply when 2 or 3 % of its current is cut off
SAME_LIMIT = 1e-6  # relative: one reading, but for rounding to single precision
OTHER_LIGHT = 0.015  # of Pmp/Voc: a change that noise and the spacing of the points do not make

# Failed scans
SHARPEST_DIODE = 70.0  # Voc over nNsVth: an ideal junction of 1.3 V at -40 °C has 65, and silicon in the field 20 to 35
SHARPEST_CELL, ONE_CELL = 250.0, 3.0  # the same under this Voc, in V: a laboratory may measure one cell in a cryostat
MAX_FILL_FACTOR = 0.88  # the best silicon cells reach 0.87 at 25 °C. A fuller curve is cut, unless its knee is round.
JUST_UNDER = 0.025  # of Isc: a limit sags less at its corner, and silicon has lost about twice as much by its Pmp
CORNER_FALL = 0.05  # of Isc: a corner is judged by the first point so far under the top, which noise does not reach
WHOLE_STAIR = 0.01  # of a step: coarse readings are this near to whole steps, even in single precision
RULER_POINTS = 6  # on a tail: three for its coefficients, and as many to tell its scatter

# There and back
LEAST_PASS = 0.5  # of the range of voltage: a shorter way back is the instrument coming to rest
MOST_TRAVEL = 2.5  # times the range of voltage: points that travel further are shuffled, or of more than two passes
STRETCHES = 8  # parts of a sweep in which its two directions are compared, each with its own scatter
