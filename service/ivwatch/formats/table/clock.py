"""The times of a table's rows."""

import functools
import itertools
import re
from collections.abc import Sequence
from datetime import UTC

import numpy as np

from ivwatch.formats.table.columns import Column
from ivwatch.formats.table.labels.facts import Facts
from ivwatch.formats.table.labels.headings import DOUBTFUL
from ivwatch.formats.table.labels.vocabulary import CALENDAR
from ivwatch.formats.table.rows import Row
from ivwatch.formats.table.source import Source
from ivwatch.text.errors import Unreadable, quoted
from ivwatch.text.numbers import is_number, parse_number
from ivwatch.text.times import from_spreadsheet_days, has_clock, has_date, is_clock, may_be_duration

_SPREADSHEET_DAYS = (25_569.0, 73_050.0)  # 1970 to 2100
_EARLIEST_UNIX = 3e8


def clock_of(times: list[Column], columns: Sequence[Column], source: Source) -> "Clock | None":
    parts = list(
        itertools.takewhile(bool, ([c for c in columns if calendar_part(c) == k] for k in range(len(CALENDAR))))
    )
    if len(parts) >= 3 and not any(has_date(cell) for column in times for cell in column.sample[:1]):
        of_day = [column for column in times if any(map(is_clock, column.sample[:1])) and len(parts) == 3]
        return _Calendar([part[0] for part in parts] + of_day[:1], source)
    return Clock(times, source) if times else None


def calendar_part(column: Column) -> int | None:
    """0 for a column of years, 1 for months, and so on."""
    return _calendar_part(column.heading.text)


@functools.lru_cache(maxsize=4096)
def _calendar_part(text: str) -> int | None:
    name = text.lower().replace("ñ", "n").replace("í", "i").removesuffix("s")
    return next((k for k, part in enumerate(CALENDAR) if part.fullmatch(name) or part.fullmatch(name + "s")), None)


class Clock:
    """The time of a row, from a column of times or from one of dates and one of times of day."""

    def __init__(self, columns: list[Column], source: Source) -> None:
        self._source = source
        ranked = sorted(columns, key=lambda column: -column.heading.rank)
        dated = [column for column in ranked if any(map(has_date, column.sample[:20])) or _is_absolute(column)]
        of_day = [column for column in ranked if any(map(is_clock, column.sample[:20]))]
        of_day.sort(key=lambda column: not column.given and all(map(may_be_duration, column.sample[:50])))
        whole = [column for column in dated if any(map(_has_time_of_day, column.sample[:20]))]
        self.date = next(iter(whole or dated), None)
        self.of_day = of_day[0] if of_day and not whole else None
        if self.of_day and self.of_day.heading.rank == DOUBTFUL:
            source.note(f"{self.of_day.name} is taken as the time of day. Otherwise give --time-column.")
        self.columns = [each for each in (self.date, self.of_day) if each]
        self.is_elapsed = not self.columns and all(column.is_numeric for column in ranked[:1]) and not ranked[0].given
        if not self.columns:
            self.columns, self.date = ranked[:1], None if self.is_elapsed else ranked[0]
        self._zone = UTC if re.search(r"(?<![a-z])(utc|gmt)(?![-+a-z])", self.columns[0].heading.text.lower()) else None
        source.learn_dates(self.date.sample if self.date else ())

    def texts(self, rows: Sequence[Row]) -> list[str]:
        if len(self.columns) == 1:
            return self.columns[0].cells(rows)
        return [f"{date} {clock}".strip() for date, clock in zip(*(c.cells(rows) for c in self.columns), strict=True)]

    def time(self, text: str, facts: Facts) -> float | Unreadable | None:
        if self.is_elapsed or not text:
            return None
        if self.date is None:
            date = facts.get("date")
            return self._source.time(f"{date.value} {text}", self._zone) if date and not has_clock(date.value) else None
        number, _, clock = text.partition(" ")
        is_count = len(number) < 20 and is_number(number) and (not clock or is_clock(clock))
        if is_count and (days := parse_number(number, self.date.decimal or ".")) < 1e8:
            if _SPREADSHEET_DAYS[0] < days < _SPREADSHEET_DAYS[1]:
                if not clock:
                    return from_spreadsheet_days(days, self._zone or self._source.zone)
                text = f"{np.datetime64('1899-12-30') + int(days)} {clock}"
            elif not (len(number) == 8 and number.isdigit()):
                return Unreadable(f"{quoted(text)} is not a date, nor a Unix time")
        return self._source.time(text, self._zone)


class _Calendar(Clock):
    """A column for each of year, month, day, hour and so on."""

    def __init__(self, columns: list[Column], source: Source) -> None:
        self.columns, self.date, self.of_day, self.is_elapsed = columns, columns[0], None, False
        self._source, self._zone = source, None

    def texts(self, rows: Sequence[Row]) -> list[str]:
        texts = []
        for parts in zip(*(column.cells(rows) for column in self.columns), strict=True):
            clock = [part.zfill(2) for part in parts[3:]]
            clock += ["00"] * (len(clock) == 1 and ":" not in clock[0])
            texts.append(f"{'/'.join(parts[:3])} {':'.join(clock)}".strip() if any(parts) else "")
        return texts


def _has_time_of_day(cell: str) -> bool:
    return has_clock(cell) or (is_number(cell) and not (cell.isdigit() and len(cell) in (5, 8)))


def _is_absolute(column: Column) -> bool:
    """Whether numbers are Unix time, 20260601 or a spreadsheet's days, and not the time since some start."""
    cells = [cell for cell in column.sample[:50] if is_number(cell)]
    values = [parse_number(cell, column.decimal or ".") for cell in cells]
    if values and (min(values) > _EARLIEST_UNIX or all(re.fullmatch(r"20\d\d[01]\d[0-3]\d", cell) for cell in cells)):
        return True
    if not values or column.heading.unit or not all(_SPREADSHEET_DAYS[0] < v < _SPREADSHEET_DAYS[1] for v in values):
        return False
    return len(set(values)) <= max(len(values) // 4, 1) or any(round(value, 3) != value for value in values)
