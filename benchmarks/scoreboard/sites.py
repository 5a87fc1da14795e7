"""Sites of string inverters whose scans are as rare, and fail as often, as those of a real fleet of 275.

`tests.support.fleet.visit` gives the padded tops, the peers of other lengths and the uneven cloud. The shares here are
measured on that fleet, unless they say otherwise.
"""

from typing import NamedTuple

import numpy as np

from benchmarks.detection.physical.plants import DAY, NEW_YEAR
from tests.support.fleet import cut_flat, ruled, visit

DAYS, MOST_VISITS, USUAL_VISITS = 670, 13, 6
UNUSED = 0.36  # of the inputs: with the zeros below, 43 % read nothing
ZERO_AMPERES, ZERO_SHARES = (10.0, 15.0), (0.01, 0.18)  # a used input reads zero more often in a bright scan
LARGE_CELLS = 1.6  # times the current, at half of the sites: chosen, so that some scans pass 15 A
CUT, RULED = 0.0035, 0.005  # of the lit scans
HIDDEN, JUST_UNDER = 0.5, 0.01  # the share of inverters on which a cut's last point is under the limit, and by how much
MOST_BEYOND = 0.09  # of Voc: where a ruled tail ends
RENAMED = 25 / 275
VOC_SCATTER = 0.0012  # at the median visit: chosen, so that a tenth of the changes between scans are over 1.2 %
SPELL = 3  # visits: chosen, for a failure that lasts

FAILURES = ("bright zeros", "cut flat", "straight tails")
OUTAGES = ("dead string", "dark inverter")


class Site(NamedTuple):
    sweeps: list
    """In order of time, as the simulator gives them."""
    used: set
    failed: dict
    """The times of each string's failed scans."""
    dead: dict
    """The time from which a string truly gives nothing."""


def site(seed, trouble=None):
    """Besides what comes by chance, the first inverter has the `trouble`, from `FAILURES` or `OUTAGES`."""
    random, made = np.random.default_rng([seed, 21]), Site([], set(), {}, {})
    visits = int(np.clip(random.poisson(USUAL_VISITS), 2 * SPELL if trouble else 1, MOST_VISITS))
    days = np.sort(random.choice(DAYS // 7, visits, replace=False)) * 7
    times = NEW_YEAR + DAY * (days + random.uniform(10.0, 14.0, visits) / 24.0)
    gain = LARGE_CELLS if trouble == "bright zeros" or random.random() < 0.5 else 1.0
    renamed = int(random.integers(visits)) if not trouble and random.random() < RENAMED else visits
    for number in range(2 if trouble else int(random.integers(1, 6))):
        count = int(random.integers(3, 10))
        inputs = np.sort(random.choice(count + random.negative_binomial(count, 1.0 - UNUSED), count, replace=False))
        total = max(inputs[-1] + 1, round(count / (1.0 - UNUSED)))
        scans = [_scans(10 * seed + number, count, k, gain, random) for k in range(visits)]
        states = _states(scans, None if number else trouble, random)
        under = JUST_UNDER * (random.random() < HIDDEN)
        for k, place in np.ndindex(visits, total):
            state, points = "unused", np.zeros((2, 64))
            if place in inputs:
                string = int(np.searchsorted(inputs, place))
                state = states[k, string]
                points = _spoilt(*scans[k][string], state, under, random)
            time = times[k] + 300.0 * number + 10.0 * place
            # The visit at which a site is renamed is filed under both names.
            for name in ["site"] * (k <= renamed) + ["renamed"] * (k >= renamed):
                _file(made, f"{name}/inv{number}/pv{place + 1}", float(time), points, state)
    made.sweeps.sort(key=lambda sweep: sweep[1])
    return made


def _scans(seed, count, number, gain, random):
    """Moving cloud also leaves the strings at different temperatures."""
    scatter = VOC_SCATTER * random.lognormal(0.0, 1.0)
    return [
        ((voltage * random.lognormal(0.0, scatter)).round(1), (gain * current).round(2))
        for voltage, current in visit(seed, count=count, later=number + 1)
    ]


def _states(scans, trouble, random):
    """What becomes of each string's scan at each visit."""
    isc = np.array([[current.max() for _, current in each] for each in scans])
    states = np.full(isc.shape, "sound", object)
    states[random.random(isc.shape) < RULED] = "ruled"
    for k, string in np.argwhere(random.random(isc.shape) < CUT / (2 * SPELL)):  # two inputs, for a spell
        states[k : k + SPELL, [string - 1, string]] = "cut"
    states[random.random(isc.shape) < np.interp(isc, ZERO_AMPERES, ZERO_SHARES)] = "zero"
    some = random.choice(isc.shape[1], int(random.integers(1, 3)), replace=False)
    if trouble == "bright zeros":
        states[np.ix_(np.argsort(np.median(isc, axis=1))[-SPELL:], some)] = "zero"
    elif trouble == "dark inverter":
        states[-SPELL:] = "dead"
    elif trouble:
        states[-SPELL:, some] = {"cut flat": "cut", "straight tails": "ruled", "dead string": "dead"}[trouble]
    return states


def _spoilt(voltage, current, state, under, random):
    if state == "cut":
        limit = random.uniform(0.35, 0.8) * current.max()
        return voltage, cut_flat(current, limit, under)
    if state == "ruled":
        return ruled(voltage, current, random.uniform(0.6, 0.95), random.uniform(0.0, MOST_BEYOND))
    return (voltage, current) if state == "sound" else (0.0 * voltage, 0.0 * current)


def _file(made, string, time, points, state):
    made.sweeps.append((string, time, *points, None, None, None))
    if state != "unused":
        made.used.add(string)
    if state == "dead":
        made.dead.setdefault(string, time)
    elif state not in ("sound", "unused"):
        made.failed.setdefault(string, []).append(time)
