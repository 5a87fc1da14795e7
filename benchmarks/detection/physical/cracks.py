"""The total loss of a real module, measured whole and then twice cracked."""

import numpy as np

from benchmarks.detection.physical.plants import DAY, NEW_YEAR
from pvcore import Curve, fit
from pvcore.drift import Observation, Plant
from tests.support.data import external

NOISE = 0.0005  # of Isc
EVERY = 80  # of the files' 18,000 points, so that a sweep has about as many as a field tracer's


def losses():
    """For each crack, its name, the true loss and the tracker's, after a month of the whole module's curve."""
    whole, *cracked = sorted(external("cracks").glob("*.csv.gz"))
    for path in cracked:
        plant, random, curves = Plant(), np.random.default_rng(0), [read(whole), read(path)]
        for day in range(45):
            voltage, current = curves[day >= 30]
            for hour in (10, 11, 12, 13, 14):
                curve = Curve(voltage, current + random.normal(0.0, NOISE * current.max(), current.size))
                result = fit(curve, solver="lm", cells_in_series=9)
                time = NEW_YEAR + DAY * day + 3600.0 * hour
                plant.observe("module", Observation.of_fit(time, curve, result, 1000.0, 25.0))
        plant.finish()
        before, after = (np.max(voltage * current) for voltage, current in curves)
        yield path.name.split(".")[0], 1.0 - after / before, plant.status("module").total_power_loss


def read(path):
    return np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 1))[::EVERY].T
