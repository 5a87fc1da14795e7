"""Every number by which a sweep is tidied and judged. "Of Isc" and "of Voc" mean a share of the sweep's own."""

OVERFLOW = 1e9  # V or A: instruments write 9.9e37 and the like for "no reading"
SIGMAS = 5.0  # standard deviations: noise alone goes further less than once in a million readings
ROUNDS = 8  # of cleaning: one for each kind of artefact, and two to spare

# Key points
SHORT_CIRCUIT = 0.02  # of Voc: a reading this far into reverse bias still counts as one at 0 V
ISC_STRETCH = 0.1  # of Voc: Isc is read from a line through this much, which ends before the first step can begin
LEAST_STRETCH = 0.03  # of Voc: points closer together than this give no slope
LATE_START_STRETCH = 2.5  # times the first voltage: a late start needs a longer line to extrapolate from
PLATEAU_END = 0.55  # of Voc: the diode takes no current to speak of below this
KNEE_START = 0.7  # of Voc: up to here the curve bends too little to be taken for noise
CLEAR_FALL = 0.05  # of Isc: a chord must fall by this much for its slope to be more than noise
FURTHEST_VOC = 1.25  # times the last voltage: a sweep that passed its knee ends no further from Voc
FLAT_POINTS = 4  # equal currents in a row: noise does not give so many

# Artefacts
SPIKE = 0.15  # of Isc: no reading of a sound sweep is so far from two neighbours that agree
AGREEMENT = 0.2  # of a spike's size: how close its neighbours must be to each other
POINTS_PER_SPIKE = 50  # more spikes than one in so many readings are noise, and stay
FIRST_GAP = 0.15  # of Voc: a first reading further than this from the second may lie above a step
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
LEAST_LIGHT = 0.002  # of the forward current: an Isc below this is a dark curve's offset
LEAST_SIGNAL_TO_NOISE = 8.0  # Isc over the noise: below it no knee can be made out
OFFSET_SIGNAL_TO_NOISE = 30.0  # Isc over the noise: a shapeless sweep below it is the meter's offset
OFFSET_CURRENT, MODULE_VOLTAGE = 0.05, 3.0  # A, V: so is one of less current than this from more than a few cells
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
