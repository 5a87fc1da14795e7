"""What the tracker claims besides its alerts: how sure it is, and a verdict to hold against that of `inspect`."""

import collections
import math

from benchmarks.detection.physical.plants import DAY
from benchmarks.scoreboard.tables import DIFFER, OPPOSED, share
from pvcore.drift import Plant
from pvcore.inspection import Scan, inspect

PROBABLE = 0.9
BETWEEN_LOOKS = 6.0 * DAY  # so that each weekly scan is looked at, and a daily plant about as often
NO_LOSS = ("bad_scans", "sensor", "silent")
"""The kinds of alert that say nothing against the string."""


class Watched(Plant):
    """A plant whose statuses are read as it goes, since a sure finding that is later withdrawn was still claimed."""

    def __init__(self):
        super().__init__()
        self.sure = {}
        """By string and kind, the time at which a finding was first seen to be probable, and that finding."""
        self._looked, self._judged = {}, {}

    def observe(self, string, observation):
        update = super().observe(string, observation)
        for day in update.days if update else ():
            self._judged[day.string] = day.day
            if day.day - self._looked.get(day.string, -math.inf) >= BETWEEN_LOOKS:
                self._look(day.string)
        return update

    def finish(self, strings=None):
        update = super().finish(strings)
        self._judged |= {day.string: day.day for day in update.days}
        for string in self._judged:
            self._look(string)
        return update

    def _look(self, string):
        self._looked[string] = self._judged[string]
        for finding in getattr(self.status(string), "findings", ()):
            if finding.probability > PROBABLE:
                self.sure.setdefault((string, finding.kind), (self._judged[string], finding))


def verdict_of(status):
    """A release whose status has no verdict is read as its page showed it."""
    if verdict := getattr(status, "verdict", None):
        return verdict
    if any(alert.kind not in NO_LOSS and not alert.recovering for alert in status.alerts):
        return "fault"
    return "ok" if status.state == "tracking" else "unknown"


def inspected(sweeps):
    """The verdicts of `inspect` on tuples like the simulator's sweeps."""
    scans = collections.defaultdict(list)
    for string, time, voltage, current, irradiance, temperature, cells in sweeps:
        facts = {"time": time, "irradiance": irradiance, "temperature": temperature, "cells_in_series": cells}
        scans[string].append(Scan.of_points(voltage, current, **facts))
    return inspect(scans)


def agreement(plant, verdicts):
    pairs = [{verdict.verdict, verdict_of(plant.status(string))} for string, verdict in verdicts.items()]
    return {DIFFER: share(len(pair) > 1 for pair in pairs), OPPOSED: share(pair == {"fault", "ok"} for pair in pairs)}


def told(alerts):
    """Alerts in a line."""
    return "; ".join(f"{a.string} {a.kind} ({', '.join(a.suspects[:2])})" for a in alerts) or "no alert"
