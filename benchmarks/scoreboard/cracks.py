"""Real modules that were cracked in steps. Each state is made a series, alone and beside sound peers, and one visit.

The curves are real and the days are made up: the whole module's flashes, and then those of the state.
Each state keeps the temperature at which it was measured, so peers differ by up to 8 K, and their readings say so.
"""

import collections
import functools
import gzip
import json
import zlib
from typing import NamedTuple

import numpy as np

from benchmarks.detection.physical.cracks import NOISE, read
from benchmarks.detection.physical.plants import DAY
from benchmarks.detection.physical.scores import COSTLY, loss_is_right
from benchmarks.scoreboard.parts import SETS, Part, thinned
from benchmarks.scoreboard.tables import ACCUSED, CELLS_FIRST, EXCUSED, FOUND, SIZED, SURE, share
from benchmarks.scoreboard.verdicts import NO_LOSS, Watched, agreement, inspected, told, verdict_of
from tests.support.data import external
from tests.support.tracking import APRIL, observed, track

PEERS = {"alone": 0, "with peers": 3, "one visit": 3}
WHOLE_DAYS, CRACKED_DAYS = range(20), range(20, 28)
FLASHES = 8  # in a day, as UCF read of each state
SOUND = 0.008  # the true losses are good to about 0.6 %, and whole modules read up to 0.75 %
GRAVE = 0.05
LIGHT_ERROR, TEMPERATURE_ERROR = 0.005, 0.5  # a share, and K: good sensors' errors from day to day


class State(NamedTuple):
    loss: float
    flashes: list
    """Of voltages, currents, irradiance, temperature and cells."""


@functools.cache
def _modules():
    """Each module's states by name, the whole one first."""
    modules = collections.defaultdict(dict)
    with gzip.open(external("cracks/ucf.jsonl.gz"), "rt") as lines:
        for flash in sorted(map(json.loads, lines), key=lambda flash: not flash["pristine"]):
            state = modules[flash["string"].split("/")[0]].setdefault(flash["string"], State(flash["true_loss"], []))
            facts = flash["irradiance_w_m2"], flash["temperature_c"], flash["cells_in_series"]
            state.flashes.append((np.array(flash["voltage_v"]), np.array(flash["current_a"]), *facts))
    curves = [read(path) for path in sorted(external("cracks").glob("209_*.csv.gz"))]
    for k, curve in enumerate(curves):
        loss = 1.0 - np.prod(curve, axis=0).max() / np.prod(curves[0], axis=0).max()
        modules["209"][f"209/{k}"] = State(float(loss), [(*curve, 1000.0, 25.0, 9)] * FLASHES)
    return modules


@functools.cache
def _series(state, place, days):
    """The sweeps of a string in this state, and their observations. All strings' sensors err alike."""
    sweeps, random = [], np.random.default_rng([zlib.crc32(state.encode()), place, days[0]])
    for day in days:
        light, warmth = np.random.default_rng(day).normal(0.0, (LIGHT_ERROR, TEMPERATURE_ERROR))
        for k, flash in enumerate(_modules()[state.split("/")[0]][state].flashes):
            voltage, current, irradiance, temperature, cells = flash
            current = current + random.normal(0.0, NOISE * current.max(), current.size)
            time, readings = APRIL + DAY * day + 1800.0 * (20 + k), (irradiance * (1.0 + light), temperature + warmth)
            sweeps.append((f"inv/s{place}", time, voltage, current, *readings, cells))
    return list(zip(sweeps, observed(sweeps), strict=True))


def _cases(options):
    states = [state for module in SETS[options.set].modules for state in _modules()[module]]
    return [(row, state) for row in PEERS for state in thinned(states, options)]


def _play(row, state, options):
    """The string `inv/s0` is in the state. Its peers are other measurements of the module while it was sound."""
    module = _modules()[state.split("/")[0]]
    sound, true_loss = [name for name in module if module[name].loss < SOUND], module[state].loss
    peers = [sound[place % len(sound)] for place in range(1, 1 + PEERS[row])]
    spans = {CRACKED_DAYS[:1]: state} if row == "one visit" else {WHOLE_DAYS: sound[0], CRACKED_DAYS: state}
    pairs = [
        pair for days, own in spans.items() for k, name in enumerate([own, *peers]) for pair in _series(name, k, days)
    ]
    sweeps, observations = zip(*sorted(pairs, key=lambda pair: pair[0][1]), strict=True)
    verdicts = inspected(sweeps)
    if row == "one visit":
        own, scores = verdicts["inv/s0"], {}
        verdict, loss, claims = own.verdict, own.power_loss, own.findings
        accused = {string for string in verdicts if verdicts[string].verdict == "fault"}
        story = "; ".join(
            f"{s} {f.kind} ({f.suspects[0]})" for s in verdicts for f in verdicts[s].findings if f.suspects
        )
    else:
        plant, alerts, _ = track(observations, Watched())
        status, since = plant.status("inv/s0"), APRIL + DAY * CRACKED_DAYS[0]
        verdict, loss, claims = (
            verdict_of(status),
            status.total_power_loss,
            [a for a in status.alerts if a.start > since],
        )
        accused, story, scores = {alert.string for alert in alerts}, told(alerts), agreement(plant, verdicts)
        scores[SURE] = share(
            string == "inv/s0" and true_loss >= SOUND and time > since and kind not in NO_LOSS
            for (string, kind), (time, _) in plant.sure.items()
        )
    scores[ACCUSED] = share(string in accused for string in verdicts if string != "inv/s0" or true_loss < SOUND)
    if true_loss >= COSTLY:
        claims = sorted((c for c in claims if c.kind not in NO_LOSS), key=lambda claim: -(claim.power_loss or 0.0))
        scores[FOUND] = share([claims])
        scores[CELLS_FIRST] = share([claims and claims[0].suspects[:1] == ("cell_damage",)])
        scores[SIZED] = share([loss is not None and loss_is_right(loss, true_loss)])
    if true_loss >= GRAVE:
        scores[EXCUSED] = share([verdict == "ok"])
    return scores, f"{verdict}, loss {loss or 0.0:.1%} of {true_loss:.1%}: {story}"


PART = Part(_cases, _play)
