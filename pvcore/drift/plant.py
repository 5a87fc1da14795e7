"""All the strings."""

import bisect
from collections.abc import Callable, Iterable

import numpy as np

from pvcore.datasheet import Design
from pvcore.degradation import Warranty
from pvcore.diagnosis import Layout
from pvcore.drift.days import DAY, HOUR, Calendar, OpenDay
from pvcore.drift.observation import DARK, UNFITTED, Observation, rows_of, time_of
from pvcore.drift.peers.comparison import Peer
from pvcore.drift.report import healthy_circuit, status_of, summarise_day
from pvcore.drift.results import Alert, Day, StringStatus, Update
from pvcore.drift.settings import DriftSettings
from pvcore.drift.state.shelf import Entry, Shelf
from pvcore.drift.thresholds import RARE
from pvcore.models.parallel import SingleDiode

_REACH = 3  # a string is compared with this many peers on each side of it, in the order of their ids
_OF_A_VISIT = 3  # sweeps: a string that sends more in a day has a tracer of its own
# Seconds of quiet: once all the peers are in, while some are not or the rhythm is unknown, and for a daily tracer.
_VISIT_OVER, _STRAGGLERS, _DAY_OVER = 300.0, 2.0 * HOUR, 26.0 * HOUR


class _Changes:
    def __init__(self) -> None:
        self.strings: dict[str, None] = {}
        self.days: list[Day] = []
        self.alerts: dict[tuple[str, str, float], Alert] = {}

    def update(self) -> Update:
        return Update(tuple(self.strings), tuple(self.days), tuple(self.alerts.values()))


class Plant:
    """Tracks strings from their observations, which should come roughly in order of time. It has no clock.

    Strings whose ids differ only after the last `/` are peers. `status`, `dump` and `rebaseline` raise `KeyError` for
    an unknown id. It is not safe to share between threads.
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
        self._built = built or (lambda _string, _time: Layout())
        self._warranty = warranty or (lambda _string: Warranty())

    def __contains__(self, string: str) -> bool:
        return string in self._entries

    def __len__(self) -> int:
        return len(self._entries)

    @property
    def strings(self) -> list[str]:
        return list(self._entries)

    def observe(self, string: str, observation: Observation) -> Update | None:
        """Returns None unless the string is new or the observation closes a day."""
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
        closed = entry.calendar.add(observation)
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
        if any(entry.calendar.open.count > _OF_A_VISIT for entry in begun):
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
        ended, old = self._end_alerts(string, but="no_output"), self._shelf.track(string)
        self._adopt(string, Entry(self._entries[string].generation + 1))
        self._shelf.replace(string, old.afresh(accepted=True))
        return Update((string,), alerts=ended)

    def forget(self, string: str) -> Update:
        if string not in self._entries:
            return Update()
        ended = self._end_alerts(string)
        self._shelf.remove(string)
        prefix, slash, _ = string.rpartition("/")
        if slash:
            group = self._groups[prefix]
            del group[bisect.bisect_left(group, string)]
            if not group:
                del self._groups[prefix]
        return Update(alerts=ended)

    def status(self, string: str) -> StringStatus:
        with np.errstate(all="ignore"):
            return status_of(string, self._shelf.track(string), self.settings)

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
        prefix, slash, _ = string.rpartition("/")
        if slash and string not in self._entries:
            bisect.insort(self._groups.setdefault(prefix, []), string)
        self._shelf.put(string, entry)
        return entry

    def _is_rare(self, string: str) -> bool | None:
        """Whether its open day is a rare visit. None if it is the first."""
        calendar, last = self._entries[string].calendar, self._entries[string].profile
        if calendar.held or not last:
            return bool(calendar.held) or None
        sparse = last.sweeps.shape[1] <= _OF_A_VISIT
        return sparse and (calendar.open.first - last.last > RARE or self._shelf.track(string).rarely)

    def _group(self, string: str) -> list[str]:
        prefix, slash, _ = string.rpartition("/")
        return self._groups[prefix] if slash else [string]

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
        with np.errstate(all="ignore"):
            self._shelf.track(string).close(day)
        self._shelf.changed(string)
        changes.strings[string] = None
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
        if not self._entries[string].pending:
            return
        others = {other: self._entries[other] for other in self._neighbours(string)}
        track = self._shelf.track(string)
        assert track.profile
        time = track.profile.last
        peers = [
            Peer(k, its.generation, its.profile, its.alerts, its.losses, self._built(k, time))
            for k, its in others.items()
            if its.profile
        ]
        inborn = {
            kind for kind, watch in track.ledger.watches.items() if watch.inborn and watch.alert and kind != "no_output"
        }
        with np.errstate(all="ignore"):
            judged = track.judge(string, peers, self.settings, self._built(string, time), self._warranty(string))
            changes.days.append(summarise_day(string, track, judged, track.profile.last))
        self._shelf.changed(string)
        if inborn and not track.ledger.alerts:  # its baseline was learnt with the fault that has been mended
            self._entries[string].generation += 1
            self._shelf.replace(string, track.afresh(accepted=False))
        changes.strings[string] = None
        changes.alerts |= {(string, alert.kind, alert.start): alert for alert in judged.alerts}

    def _end_alerts(self, string: str, but: str = "") -> tuple[Alert, ...]:
        calendar, watches = self._entries[string].calendar, self._shelf.track(string).ledger.watches
        time = max(calendar.open.last, calendar.closed_last)
        return tuple(alert for kind, watch in watches.items() if kind != but and (alert := watch.end(time)))
