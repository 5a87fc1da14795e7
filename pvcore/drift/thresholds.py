"""The limits that several parts of the tracker share. One that a single module needs is named at the top of it."""

BRIGHT = 0.2  # of full sun. Below it Rs is barely seen, and the diode's own errors dominate.
USABLE_LIGHT = 0.28  # of full sun, for a day's brightest good sweep: a day that only just gets bright says little
STRONG_SUN = 0.55  # of full sun: shadows show, and patterns stand out of the noise
USABLE_SHARE = 0.4  # of a day's bright sweeps must be taken in steady light, or the rest are suspect too
DETERMINED = 0.25  # the share of sweeps that must determine a parameter for it to be reported
SUNNY = 200.0  # W/m²: below it a pyranometer's offset and angle of view matter
MOST_IRRADIANCE = 1800.0  # W/m²: more than the edge of a cloud can focus
WRONG_LIGHT = 0.04  # in the logarithm: the spectrum and the sun's angle move a sound pyranometer by less
GROSS_CURRENT = 0.2  # of the current: a greater loss may be that of a parallel string, which leaves Voc as it was
VOC_PER_LIGHT = 0.048  # d ln Voc / d ln Iph, which is nNsVth / Voc, for silicon
SIGNIFICANT = 2.5  # standard errors: enough to look further, not to alert
PERSISTENCE = 3  # days: weather and passing shadows seldom repeat for longer
STALE_DAYS = 3  # a witness that has been absent for longer says nothing of today
OF_A_VISIT = 3  # sweeps: a string that sends more in a day has a tracer of its own
SENSITIVITY = 0.01  # of the power: faults are followed from this loss, or from a lower `warning`, whoever is told
RARE = 2.5 * 86400.0  # s between visits: so far apart, two of them share no weather
