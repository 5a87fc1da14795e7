"""The `silent` alert: a string has stopped sending, judged against its own rhythm.

Time here is the plant's own: that of the newest sweep from any string. So neither a night nor a backlog is a silence.
Only when nothing at all arrives does the gateway's clock carry that time on.
"""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from ivwatch.config.sections import Silence
from ivwatch.store.records import DAY, SILENT, Progress
from ivwatch.store.writer import Store
from ivwatch.text.times import iso_time
from pvcore.diagnosis import KINDS
from pvcore.drift import Alert

_HOUR = 3600.0
_CLOCK_SKEW = 600.0  # s; a sweep dated later than this comes from a clock that runs ahead, and does not set the time
_RHYTHM_DAYS = 30  # how many of its last days with sweeps show a string's rhythm
_FEWEST_GAPS = 3  # between those days, before they are a rhythm
_GAPS_FOR_AN_OUTLIER = 8  # with this many, the longest is taken for an outage and not for the rhythm
_SWEEPS_OF_A_VISIT = 20  # a new string that has sent more has a tracer of its own, and is expected every day
_MISSED_VISITS = 2.5  # a visit may be put off once; the half is for one that comes late
_TOGETHER = 0.1  # of the wait: strings that stopped this close together are one silence, and are raised at once


class SilenceWatch:
    def __init__(self, store: Store, strings: dict[str, Progress], settings: Silence) -> None:
        self._store, self._strings, self._least = store, strings, settings.hours * _HOUR
        self._raised: dict[str, Alert] = {alert.string: alert for alert in store.raised_alerts(kind=SILENT)}
        self._patience: dict[str, float] = {}
        heard = (string.heard for string in strings.values() if string.heard is not None)
        self._plant_time = max(heard, default=-math.inf)
        self._resumed = -math.inf  # when the plant last began to send again, after a gap that all its strings shared
        self._arrival = store.last_arrival(self._plant_time) or time.time()

    def expect(self, string: Progress, until: float) -> None:
        """Another watch will hear a recording of it. One that ends before the plant's time is a late upload."""
        if until < self._plant_time:
            string.heard = self._plant_time

    def hear(self, string: Progress, when: float, received: float) -> Alert | None:
        """Note a sweep. Returns the alert that it ends."""
        if when > self._plant_time and when < time.time() + _CLOCK_SKEW:
            if when - self._plant_time > self._least:
                self._resumed = when
            self._plant_time = when
        self._arrival = received
        # A logger that uploads late, or whose clock is behind, is heard now all the same.
        string.heard = self._plant_time if math.isfinite(self._plant_time) else None
        self._patience.pop(string.name, None)
        alert = self._raised.pop(string.name, None)
        return alert and replace(alert, end=max(alert.start, when))

    def restart_wait(self, now: float) -> None:
        """The gateway's clock has been put right, and its jump is no silence."""
        self._arrival = now

    def forget(self, name: str) -> None:
        self._raised.pop(name, None)
        self._patience.pop(name, None)

    def check(self, now: float | None = None, *, final: bool = False) -> Iterator[tuple[Progress, Alert]]:
        """The strings that have fallen silent. Give `now` only once any backlog must have arrived."""
        plant_time = self._plant_time + (0.0 if now is None else max(0.0, now - self._arrival))
        if not final and plant_time < self._resumed + _TOGETHER * self._least:
            return  # the first string is back after a power cut, and the others have yet to take their turn
        soon = plant_time - (1.0 - _TOGETHER) * self._least
        quiet = [
            (string, string.heard, self._patience_for(string))
            for string in self._strings.values()
            if string.heard is not None and string.heard < soon and string.name not in self._raised
        ]
        if overdue := [heard for _, heard, patience in quiet if plant_time > heard + patience]:
            latest = max(overdue)
            for string, heard, patience in quiet:
                if plant_time > heard + (1.0 - _TOGETHER) * patience and heard <= latest + _TOGETHER * patience:
                    alone = heard < self._plant_time - _TOGETHER * patience
                    self._raised[string.name] = _alert(string, min(heard + patience, plant_time), alone)
                    yield string, self._raised[string.name]

    def _patience_for(self, string: Progress) -> float:
        if string.name not in self._patience:
            days = self._store.days_with_sweeps(string.id, _RHYTHM_DAYS)
            unused = string.first is None and self._store.is_unused(string.id)
            self._patience[string.name] = math.inf if unused else max(self._least, _longest_wait(days, string.serial))
        return self._patience[string.name]


def _longest_wait(days: list[int], sweeps: int) -> float:
    """0 for a string that sends every day, and for ever while its rhythm is unknown."""
    gaps = sorted(later - earlier for earlier, later in pairwise(days))
    if len(gaps) < _FEWEST_GAPS:
        return 0.0 if sweeps > _SWEEPS_OF_A_VISIT and max(gaps, default=1) == 1 else math.inf
    usual = gaps[-2 if len(gaps) >= _GAPS_FOR_AN_OUTLIER else -1]
    return 0.0 if usual == 1 else _MISSED_VISITS * usual * DAY


def _alert(string: Progress, start: float, others_report: bool) -> Alert:
    last = string.last_sweep or start
    evidence = f"No sweep has come since {iso_time(round(last))[:16].replace('T', ' ')} UTC. "
    evidence += "Other strings have reported since." if others_report else "Nor has any other string sent one."
    advice = (
        "Check the tracer or the inverter, its link to the broker, and whether the string was renamed. "
        "If it is gone for good, remove it with `ivwatch forget`."
    )
    suspects = KINDS[SILENT].suspects
    text = f"{evidence} {advice}"
    return Alert(string.name, SILENT, "warning", start, None, text, None, None, suspects, evidence, advice, onset=last)
