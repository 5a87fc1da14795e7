"""Simulated sweeps for the service's tests and benchmarks, as messages and as files."""

import csv
import io
import json
import subprocess
import time

import numpy as np

from ivwatch.sweep import Sweep
from ivwatch.topics import topic_for
from pvcore.simulate import Fault, Site, String, Tracer, simulate
from tests.support.programs import IVWATCH

DAY = 86_400.0
SPRING = 1_743_465_600.0  # 2025-04-01
# With these settings a string that `ageing` makes has a raised alert by its last day.
QUICK_LEARNING = "[drift]\nlearning_days = 7\n"
AGEING_DAYS = 22


def simulated(strings, *, days=1, start=SPRING, seed=0, **tracer):
    """Sweeps under a nearly clear sky, in order of time. A string may be given by its id alone."""
    strings = [String(each) if isinstance(each, str) else each for each in strings]
    tracer = Tracer(**{"points": 60} | tracer)
    found = simulate(strings, start=start, days=days, site=Site(cloudiness=0.05), tracer=tracer, seed=seed)
    return [Sweep(*sweep) for sweep in found]


def ageing(name, **fault):
    """A string whose series resistance comes to cost 8 % of its power."""
    return String(name, faults=(Fault("series_resistance", **{"day": 12, "size": 0.08} | fault),))


def bright(name="s1", count=1, *, time=SPRING + DAY / 2, step=60.0):
    """Different sweeps in good light, `step` seconds apart, or with no time."""
    sweeps = simulated([name], sweeps_per_day=3 * count)[count : 2 * count]
    return [each._replace(time=None if time is None else time + k * step) for k, each in enumerate(sweeps)]


def dark(name="s1", time=None):
    return Sweep(name, time, np.zeros(20), np.zeros(20))


def now():
    return float(round(time.time()))


def document(sweep):
    return {
        "string": sweep.string,
        "time": sweep.time,
        "irradiance_w_m2": sweep.irradiance,
        "temperature_c": sweep.temperature,
        "cells_in_series": sweep.cells_in_series,
        "voltage_v": np.round(sweep.voltage, 3).tolist(),
        "current_a": np.round(sweep.current, 5).tolist(),
    }


def messages(sweeps):
    return [(topic_for(sweep.string), document(sweep)) for sweep in sweeps]


def write_sweeps(path, sweeps):
    path.write_text("".join(json.dumps(document(sweep)) + "\n" for sweep in sweeps))
    return path


def exported(state, *options):
    """The rows of `ivwatch export`."""
    text = subprocess.check_output([*IVWATCH, "export", "--state", state, *options]).decode()
    return list(csv.DictReader(io.StringIO(text, newline="")))
