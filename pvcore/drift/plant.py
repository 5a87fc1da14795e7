"""All the strings."""

import bisect
import contextlib
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from pvcore.datasheet import Design
from pvcore.degradation import Warranty
from pvcore.diagnosis import Layout
from pvcore.drift import road
from pvcore.drift.days import DAY, HOUR, Calendar, OpenDay
from pvcore.drift.expectation.comparison import POWER_KINDS
from pvcore.drift.observation import DARK, UNFITTED, Observation, rows_of, time_of
from pvcore.drift.pairs import Peer
from pvcore.drift.report import healthy_circuit, status_of, summarise_day
from pvcore.drift.results import Alert, Day, StringStatus, Update
from pvcore.drift.settings import DriftSettings
from pvcore.drift.state.schema import Entry
from pvcore.drift.state.shelf import Shelf
from pvcore.drift.thresholds import OF_A_VISIT, RARE
from pvcore.drift.track import KEPT_BY_REBASELINE
from pvcore.drift.verdict import Judgement, Look, judgement
from pvcore.ids import group_of, place_of
from pvcore.models.parallel import SingleDiode

_REACH = 3  # a string is compared with this many peers on each side of it, in the order of their ids
_WITNESSES = 48  # strings of the site on each side, which are asked whether it was day
_SAME_TIME = 0.5 * HOUR
_LIT = 0.15  # of a string's full sun
# Seconds of quiet: once all the peers are in, while some are not or the rhythm is unknown, and for a daily tracer.
_VISIT_OVER, _STRAGGLERS, _DAY_OVER = 300.0, 2.0 * HOUR, 26.0 * HOUR


class _Changes:
    def __init__(self) -> None:
        self.strings: dict[str, None] = {}
        self.days: list[Day] = []
        self.errors: list[tuple[str, Exception]] = []
        self.alerts: dict[tuple[str, str, float], Alert] = {}

    def update(self) -> Update:
        return Update(tuple(self.strings), tuple(self.days), tuple(self.alerts.values()), tuple(self.errors))


class Plant:
    """Tracks strings from their observations, which should come roughly in order of time. It has no clock.

    Strings whose ids differ only after the last `/` are peers, and so are all whose ids have none. `status`,
    `dump` and `rebaseline` raise `KeyError` for an unknown id. It is not safe to share between threads.
    """

    def __init__(
        self,
        settings: DriftSettings | None = None,
        built: Callable[[str, float], Design | Layout] | None = None,
        warranty: Callable[[str], Warranty] | None = None,
    ) -> None:
        """`built` gives what is known of a string at a time: its `Design`, or else its `Layout`.

        `warranty` gives the line that its ageing is held against.
        """
        self.settings = settings or DriftSettings()
        self._shelf = Shelf()
        self._entries = self._shelf.entries
        self._groups: dict[str, list[str]] = {}
        self._sites: dict[str | None, list[str]] = {}
        self._built = built or (lambda _string, _time: Layout())
        self._warranty = warranty or (lambda _string: Warranty())

    def __contains__(self, string: str) -> bool:
        return string in self._entries

    def __len__(self) -> int:
        return len(self._entries)

    @property
    def strings(self) -> list[str]:
        return list(self._entries)

    def observe(self, string: str, observation: Observation, *, dated: bool = False) -> Update | None:
        """Returns None unless the string is new or the observation closes a day.

        A time that leaps by over a week waits for another to bear it out, unless the sweep is known to be `dated`.
        """
        entry = self._entries.get(string)
        if entry is None:
            self._adopt(string, Entry()).calendar.add(observation)
            return Update((string,))
        changes = _Changes()
        if entry.calendar.held and observation.time - (then := time_of(entry.calendar.held)) > RARE:
            # That was a visit, then. The peers' must be believed with it, or this string would get two ahead of them.
            for other in self._group(string):
                if (calendar := self._entries[other].calendar).holds(then, then):
                    for day in calendar.believe():
                        self._close(other, day, changes)
        closed = entry.calendar.add(observation, dated=dated)
        if not (closed or changes.strings):
            return None
        for day in closed:
            self._close(string, day, changes)
        return changes.update()

    def finish(self, strings: Iterable[str] | None = None) -> Update:
        """Judge the open days of these strings or of all, as at the end of a recording, or of a rare visit."""
        changes, chosen = _Changes(), sorted(self._entries if strings is None else self._entries.keys() & strings)
        for step in (Calendar.believe, Calendar.close):  # the peers go through each together
            for string in chosen:
                for day in step(self._entries[string].calendar):
                    self._close(string, day, changes)
        for string in chosen:
            self._judge(string, changes)
        return changes.update()

    def open_visit(self, string: str) -> tuple[list[str], float]:
        """A string and its peers, and the seconds after their last sweep at which to `finish` them."""
        group = self._group(string) if string in self._entries else []
        entries = [self._entries[other] for other in group]
        begun = [entry for entry in entries if entry.calendar.open.count or entry.calendar.held]
        if any(entry.calendar.open.count > OF_A_VISIT for entry in begun):
            return group, _DAY_OVER
        rare = [
            self._is_rare(other)
            for other, entry in zip(group, entries, strict=True)
            if entry.calendar.open.count or entry.calendar.held
        ]
        if False in rare:
            return group, _DAY_OVER
        return group, _VISIT_OVER if all(rare) and len(begun) == len(entries) else _STRAGGLERS

    def rebaseline(self, string: str) -> Update:
        """End the string's alerts and learn it afresh, as after new modules. `no_output` ends only with current."""
        ended, old = self._end_alerts(string, but=KEPT_BY_REBASELINE), self._shelf.track(string)
        self._adopt(string, Entry(self._entries[string].generation + 1))
        self._shelf.replace(string, old.afresh(accepted=True, kept=KEPT_BY_REBASELINE))
        return Update((string,), alerts=ended)

    def forget(self, string: str) -> Update:
        if string not in self._entries:
            return Update()
        ended = self._end_alerts(string)
        self._shelf.remove(string)
        for index, key in self._places(string):
            del index[key][bisect.bisect_left(index[key], string)]
            if not index[key]:
                del index[key]
        return Update(alerts=ended)

    def status(self, string: str) -> StringStatus:
        if string not in self._entries:
            raise KeyError(string)
        alerts: tuple[Alert, ...] = ()
        try:
            track = self._shelf.track(string)
            alerts = track.ledger.told
            with np.errstate(all="ignore"):
                return status_of(string, track, self.settings)
        except Exception as error:  # one string's trouble must not hide the others
            return StringStatus(
                string, alerts=alerts, notes=(_defect("Its status could not be worked out", error),), defect=True
            )

    def judgement(self, string: str) -> tuple[Judgement, float]:
        """The verdict of `status` with only its own notes, and the time of the sweep that was judged, or 0."""
        track = self._shelf.track(string)
        return judgement(track.look, track.ledger, self.settings), track.look.time

    def healthy(self, string: str, observation: Observation) -> SingleDiode | None:
        """The baseline's circuit in the light and temperature of a sweep. None if either is unknown."""
        with np.errstate(all="ignore"):
            return healthy_circuit(self._shelf.track(string), observation) if string in self._entries else None

    def dump(self, string: str) -> bytes:
        """The string's whole state. After `load`, it goes on exactly as it would have."""
        return self._shelf.dump(string)

    def load(self, string: str, blob: bytes, kept: Iterable[Observation] = ()) -> bool:
        """Raises `ValueError` if the blob is damaged, or from a newer version.

        Returns whether it was from an older one. Only then is `kept` read: the string's past observations, from which
        its rates are corrected.
        """
        entry = self._adopt(string, self._shelf.read(blob))
        if not self._shelf.is_old(blob):
            return False
        with np.errstate(all="ignore"):
            sweeps = [each.packed for each in kept if not each.flags & (DARK | UNFITTED)]
            self._shelf.track(string).upgrade(rows_of(sweeps))
        entry.packed = b""
        return True

    def _adopt(self, string: str, entry: Entry) -> Entry:
        for index, key in self._places(string) if string not in self._entries else ():
            bisect.insort(index.setdefault(key, []), string)
        self._shelf.put(string, entry)
        return entry

    def _places(self, string: str) -> tuple[tuple[dict[Any, list[str]], str | None], ...]:
        return (self._groups, group_of(string)), (self._sites, place_of(string).site)

    def _is_rare(self, string: str) -> bool | None:
        """Whether its open day is a rare visit. None if it is the first."""
        calendar, last = self._entries[string].calendar, self._entries[string].profile
        if calendar.held or not last:
            return bool(calendar.held) or None
        sparse = last.sweeps.shape[1] <= OF_A_VISIT
        return sparse and (calendar.open.first - last.last > RARE or self._shelf.track(string).rarely)

    def _group(self, string: str) -> list[str]:
        return self._groups[group_of(string)]

    def _neighbours(self, string: str) -> list[str]:
        group = self._group(string)
        if len(group) <= 2 * _REACH + 1:
            return [other for other in group if other != string]
        place = bisect.bisect_left(group, string)
        return [group[(place + step) % len(group)] for step in range(-_REACH, _REACH + 1) if step]

    def _close(self, string: str, day: OpenDay, changes: _Changes) -> None:
        neighbours, old = self._neighbours(string), self._entries[string].profile
        # The string's last profile is about to go, so whoever still waits on that day must be judged now.
        self._judge(string, changes)
        for other in neighbours:
            theirs = self._entries[other].profile
            if old and theirs and theirs.first <= old.last:
                self._judge(other, changes)
        with self._guarded(string, changes):
            road.close(self._shelf.track(string), day)
        for candidate in (string, *neighbours):
            if self._entries[candidate].pending and not self._waits(candidate):
                self._judge(candidate, changes)

    def _waits(self, string: str) -> bool:
        """Whether a peer has yet to close this day: it has it open, or it closed the day before."""
        own = self._entries[string].profile
        assert own
        for other in self._neighbours(string):
            theirs, calendar = self._entries[other].profile, self._entries[other].calendar
            if theirs and theirs.overlaps(own):
                continue
            begun = (calendar.open.count and own.overlaps(calendar.open)) or calendar.holds(own.first, own.last)
            if begun or (theirs and own.first - 2.0 * DAY < theirs.last < own.first):
                return True
        return False

    def _judge(self, string: str, changes: _Changes) -> None:
        if self._entries[string].pending:
            with self._guarded(string, changes):
                self._judge_day(string, changes)

    @contextlib.contextmanager
    def _guarded(self, string: str, changes: _Changes) -> Iterator[None]:
        """A defect of ours costs the string that day, and shows in its status. It stops nothing else."""
        before: tuple[Alert, ...] = ()
        try:
            before = self._shelf.track(string).ledger.told
            with np.errstate(all="ignore"):
                yield
        except Exception as error:
            changes.errors.append((string, error))
            track = self._shelf.salvaged(string)
            track.pending, track.look = (
                None,
                Look(notes=(_defect("Its last day could not be judged", error),), defect=True),
            )
            # What it had raised or ended by then must still be told.
            now = {(string, alert.kind, alert.start): alert for alert in track.ledger.told}
            time = self._entries[string].calendar.closed_last
            ended = {(string, alert.kind, alert.start): replace(alert, end=max(time, alert.start)) for alert in before}
            changes.alerts |= {key: alert for key, alert in ended.items() if key not in changes.alerts} | now
        self._shelf.changed(string)
        changes.strings[string] = None

    def _site_was_lit(self, string: str, first: float, last: float) -> bool:
        """Whether a string of another inverter gave a fair current at about that time."""
        site = self._sites[place_of(string).site]
        place, own = bisect.bisect_left(site, string), group_of(string)
        for other in site[max(place - _WITNESSES, 0) : place + _WITNESSES]:
            calendar, theirs = self._entries[other].calendar, self._entries[other].profile
            if not theirs or group_of(other) == own:
                continue
            held = bool(calendar.held) and not Observation.from_bytes(calendar.held).flags & (DARK | UNFITTED)
            rows = rows_of(calendar.open.sweeps + [calendar.held] * held)
            times = np.append(rows["time"], theirs.first + theirs.sweeps[0].astype(np.float64))
            lit = np.append(np.log(rows["photocurrent"]), theirs.sweeps[2]) > theirs.full_sun + math.log(_LIT)
            if (lit & (times > first - _SAME_TIME) & (times < last + _SAME_TIME)).any():
                return True
        return False

    def _judge_day(self, string: str, changes: _Changes) -> None:
        others = {other: self._entries[other] for other in self._neighbours(string)}
        track = self._shelf.track(string)
        assert track.profile
        time = track.profile.last
        peers = [
            Peer(k, its.generation, its.profile, its.alerts, its.losses, self._built(k, time))
            for k, its in others.items()
            if its.profile
        ]
        site_lit = track.output.today < 0 and self._site_was_lit(string, track.profile.first, time)
        judged = road.Road(track, string, peers, self.settings, self._built(string, time)).judge(
            self._warranty(string), site_lit
        )
        changes.alerts |= {(string, alert.kind, alert.start): alert for alert in judged.alerts}
        changes.days.append(summarise_day(string, track, judged, time))
        if track.spoilt and not any(track.ledger.raised(kind) for kind in POWER_KINDS):
            self._entries[string].generation += 1
            self._shelf.replace(string, track.afresh(accepted=False, kept=(*KEPT_BY_REBASELINE, "sensor")))

    def _end_alerts(self, string: str, but: tuple[str, ...] = ()) -> tuple[Alert, ...]:
        calendar, episodes = self._entries[string].calendar, self._shelf.track(string).ledger.episodes
        time = max(calendar.open.last, calendar.closed_last)
        return tuple(
            alert
            for kind, episode in episodes.items()
            if kind not in but and not episode.untold and (alert := episode.end(time))
        )


def _defect(what: str, error: Exception) -> str:
    return f"{what}, through a defect of ivwatch ({type(error).__name__}: {error}). Please report it."
