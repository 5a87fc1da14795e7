"""Plants simulated cell by cell under real weather: healthy, with a fault, or out of action."""

import math
from dataclasses import replace
from functools import partial

from benchmarks.detection.physical import cases, scores
from benchmarks.detection.physical.plants import DAY
from benchmarks.detection.physical.recording import record, sweeps_of
from benchmarks.scoreboard.parts import Part, seeds
from benchmarks.scoreboard.tables import FALSE, IN_TIME, NAMED, NOT_ALONE, SIZED, SURE, SUSPECTED, share
from benchmarks.scoreboard.verdicts import Watched, agreement, inspected

FEWER = {"five years of ageing": 0.25, "LeTID": 0.5}  # these take long


def _cases(rows, plants, options):
    return [(row, seed) for row in rows for seed in seeds(row, plants * FEWER.get(row, 1.0), options)]


def _play(rows, judge, row, seed, options):
    scene = rows[row](seed)
    recording = record(scene, options.cache, stale=options.stale, frozen=True)
    alerts, plant = scores.track(scene, recording, Watched())
    truth = _without_ageing(scene) if judge is _healthy else scene
    found, detail = judge(truth, recording, alerts, plant)
    found[SURE] = share(_is_true(truth, string, *seen) for (string, _), seen in plant.sure.items())
    if scene.every > 1:
        found |= agreement(plant, inspected(_sweeps(scene, options.cache)))
    faults = [f"s{k} {f.kind} on day {f.day}" for k, s in enumerate(scene.strings) for f in s.faults[-1:]]
    raised = "; ".join(f"s{a.place} {a.kind} on day {a.day} ({', '.join(a.suspects[:2])})" for a in alerts)
    return found, f"{scene.build}, {scene.setup}, {scene.site}, {faults[0]}{detail}: {raised or 'no alert'}"


def _healthy(scene, recording, alerts, plant):
    return {FALSE: (len(scores.false_alerts(scene, alerts)), len(scene.strings) * scene.days / 365.0)}, ""


def _faulty(scene, recording, alerts, plant):
    outcome = scores.outcome(scene, recording, alerts, plant)
    found = {NOT_ALONE: share([outcome.false])}
    if outcome.costly:
        found[IN_TIME], found[NAMED] = share([outcome.passed]), share([outcome.delay < math.inf])
        found[SUSPECTED], found[SIZED] = share([outcome.suspected]), share([outcome.loss_is_right])
    loss = "unknown" if outcome.loss is None else f"{outcome.loss:.1%}"
    return found, f", {outcome.delay:g} usable days, loss {loss} of {outcome.true_loss:.1%}"


def _outage(scene, recording, alerts, plant):
    """Every string of a tripped inverter must alert by the next day. Snow may be told only as snow."""
    fault, false = scene.strings[0].faults[0], scores.false_alerts(scene, alerts)
    found = {NOT_ALONE: share([false])}
    if fault.alert:
        told = {alert.place for alert in alerts if alert.kind == fault.alert and 0 <= alert.told - fault.day <= 1}
        found[IN_TIME] = share([not false and len(told) == len(scene.strings)])
    return found, ""


def _without_ageing(scene):
    """A healthy plant ages as its warranty allows, so an alert about that is false."""
    strings = (replace(s, faults=tuple(f for f in s.faults if f.kind != "ageing")) for s in scene.strings)
    return replace(scene, strings=tuple(strings))


def _is_true(scene, string, time, finding):
    """`unexplained` claims only a loss, so any fault makes it true."""
    place, day = [each.id for each in scene.strings].index(string), (time - scene.start) // DAY
    claim = scores.Raised(place, finding.kind, day, day, tuple(finding.suspects))
    faults = scene.strings[place].faults
    return any(scores.names(claim, f) or (claim.kind == "unexplained" and f.alert and f.day <= day) for f in faults)


def _sweeps(scene, cache):
    for truth, points, readings in zip(*sweeps_of(scene, cache, stale=True), strict=True):
        string = scene.strings[truth["string"]]
        yield string.id, float(truth["time"]), *points, *readings, string.cells


def _part(rows, plants, judge):
    return Part(partial(_cases, rows, plants), partial(_play, rows, judge))


PARTS = {
    "healthy": _part(cases.HEALTHY, 5, _healthy),
    "rare-healthy": _part(cases.RARE_HEALTHY, 9, _healthy),
    "faults": _part(cases.FAULTY, 4, _faulty),
    "rare": _part(cases.RARE, 7, _faulty),
    "outages": _part(cases.OUTAGES, 3, _outage),
}
