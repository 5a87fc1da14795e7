"""The exposition of all strings. A string's series are worked out when it has changed, not at every scrape.

Its text would take 6 kB. Strings with the same series share one layout instead, and each keeps only its numbers.
"""

import functools
import math
import time
from array import array
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, groupby

from ivwatch.config import Config
from ivwatch.outputs.metrics.series import (
    DETAIL,
    FAMILIES,
    PREFIX,
    Sample,
    cost_samples,
    escaped,
    measured_samples,
    place_sample,
    status_samples,
)
from ivwatch.pipeline.tally import Tally
from ivwatch.store.records import Measurement, Progress, StoredStatus
from pvcore.drift import StringStatus

_MARK = b"\0"  # stands for `name{string="id"`
_STRINGS_IN_A_CHUNK = 500

Layout = tuple[tuple[bytes, slice] | None, ...]  # for each family: the format of its lines, and where its numbers are
Lines = tuple[Layout, Sequence[float]]
Recent = tuple[float | None, Measurement | None, tuple[str, ...]]


def _as_format(labels: str) -> str:
    """A site's name may hold a percent sign, or the mark."""
    return labels.replace("%", "%%").replace("\0", "\N{REPLACEMENT CHARACTER}")


class _String:
    __slots__ = ("expires", "label", "lasting", "place", "recent", "rendered", "state")

    def __init__(self, name: str) -> None:
        self.label = f'{{string="{escaped(name)}"'.encode()
        self.state = "learning"
        self.lasting: Lines = ((), ())
        self.place: Lines = ((), ())  # apart from the rest, or no two inverters would share a layout
        self.recent: Recent = (None, None, ())
        self.expires = (0.0, 0.0)  # the measurement and the flags, by the monotonic clock
        self.rendered: tuple[object, Lines] = (None, ((), ()))


class StringMetrics:
    """One thread updates it and others scrape. They share only values that are replaced whole."""

    def __init__(self, config: Config) -> None:
        self._lifetime, self._learning_days = config.metrics.expire_seconds, config.drift.learning_days
        self._families = [name for name in FAMILIES if config.metrics.detail or name not in DETAIL]
        self._places = {name: place for place, name in enumerate(self._families)}
        self._layout = functools.lru_cache(maxsize=500)(self._lay_out)
        self._learning = self._render(status_samples(StringStatus(""), self._learning_days))
        self._strings: dict[str, _String] = {}

    def load(self, strings: Iterable[tuple[Progress, StoredStatus]]) -> None:
        """Start again from what is stored."""
        names = set()
        for string, status in strings:
            names.add(string.name)
            age = max(0.0, time.time() - string.start.received) if string.start else math.inf
            self._set_recent(string, time.monotonic() - age)
            self._set_status(status)
        self._strings = {name: shown for name, shown in self._strings.items() if name in names}

    def update(self, tally: Tally) -> None:
        now = time.monotonic()
        for string in tally.changed:
            self._set_recent(string, now)
        for status in tally.statuses:
            self._set_status(status)
        for name in tally.forgotten:
            self._strings.pop(name, None)

    def counts(self) -> dict[str, int]:
        states = [string.state for string in list(self._strings.values())]
        return {state: states.count(state) for state in ("learning", "tracking")}

    def _set_recent(self, string: Progress, now: float) -> None:
        shown = self._strings.get(string.name)
        if shown is None:
            shown = _String(string.name)
            shown.lasting = self._learning
            self._strings[string.name] = shown
        elif shown.state == "unused" and string.first is not None:
            shown.state, shown.lasting = "learning", self._learning
        last_sweep, start, _ = shown.recent
        fresh = now + self._lifetime
        shown.expires = (
            shown.expires[0] if string.start is start else fresh,
            shown.expires[1] if string.latest != string.last_sweep or string.last_sweep == last_sweep else fresh,
        )
        shown.recent = (string.last_sweep, string.start, string.flags)

    def _set_status(self, status: StoredStatus) -> None:
        shown = self._strings[status.string]
        if status.unused:
            shown.state, shown.lasting, shown.place = "unused", self._render([("unused", "", 1)]), ((), ())
            return
        shown.state, shown.place = status.state, self._render([place_sample(status)])
        shown.lasting = self._render(chain(status_samples(status, self._learning_days), cost_samples(status)))

    def _render(self, samples: Iterable[Sample]) -> Lines:
        places = self._places
        kept = sorted(
            (sample for sample in samples if sample[0] in places and math.isfinite(sample[2])),
            key=lambda sample: places[sample[0]],
        )
        return self._layout(tuple([sample[:2] for sample in kept])), array("d", [sample[2] for sample in kept])

    def _lay_out(self, series: tuple[tuple[str, str], ...]) -> Layout:
        layout: list[tuple[bytes, slice] | None] = [None] * len(self._families)
        start = 0
        for family, members in groupby(series, key=lambda each: each[0]):
            digits = 14 if family.endswith("timestamp_seconds") else 7
            lines = [f"\0{_as_format(labels)}}} %.{digits}g\n" for _, labels in members]
            layout[self._places[family]] = ("".join(lines).encode(), slice(start, start + len(lines)))
            start += len(lines)
        return tuple(layout)

    def _recent_lines(self, string: _String, now: float) -> Lines:
        last_sweep, start, flags = string.recent
        wanted = (last_sweep, start if now < string.expires[0] else None, flags if now < string.expires[1] else ())
        shown, lines = string.rendered
        if shown != wanted:
            last_sweep, start, flags = wanted
            lines = self._render(
                chain(
                    () if last_sweep is None else [("last_sweep_timestamp_seconds", "", last_sweep)],
                    () if start is None else measured_samples(start),
                    [("sweep_flag", f',flag="{flag}"', 1) for flag in flags],
                )
            )
            string.rendered = (wanted, lines)
        return lines

    def exposition(self) -> Iterator[bytes]:
        """In pieces, so that a large plant's scrape is never in memory all at once."""
        now = time.monotonic()
        strings = [
            (each.label, *lines)
            for each in list(self._strings.values())
            for lines in (self._recent_lines(each, now), each.lasting, each.place)
            if lines[0]
        ]
        for place, family in enumerate(self._families):
            name = PREFIX + family
            heading, start = f"# HELP {name} {FAMILIES[family]}\n# TYPE {name} gauge\n".encode(), name.encode()
            for first in range(0, len(strings), _STRINGS_IN_A_CHUNK):
                lines = [
                    (part[0] % tuple(numbers[part[1]])).replace(_MARK, start + label)
                    for label, layout, numbers in strings[first : first + _STRINGS_IN_A_CHUNK]
                    if (part := layout[place])
                ]
                if lines:
                    yield b"".join([heading, *lines])
                    heading = b""
