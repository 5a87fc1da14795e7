"""The hours and months at which a string has been shaded, as a table in the page's time zone."""

import bisect
import calendar
from datetime import UTC, datetime, timedelta, tzinfo
from typing import NamedTuple

from pvcore.drift import StringStatus

_TINTS = (0.03, 0.1, 0.25)  # of the power: where the colour deepens
_WORKING_DAY = timedelta(hours=8)  # at least so much of the day is shown, so that a short shadow looks short
_HOUR, _DAY = timedelta(hours=1), timedelta(days=1)


class Cell(NamedTuple):
    loss: float
    tint: int


class ShadeTable(NamedTuple):
    hours: list[str]
    months: dict[str, list[Cell | None]]
    """Oldest first. A month with no shade is left out."""


def shade_table(status: StringStatus, zone: tzinfo) -> ShadeTable | None:
    if not status.shade:
        return None
    last = datetime.fromtimestamp(status.last_day or 0.0, UTC)
    cells = {}
    for month, hour, loss in sorted(status.shade, key=lambda cell: (cell[0] - last.month - 1) % 12):
        local = datetime(last.year, month, 15, hour, tzinfo=UTC).astimezone(zone)
        cells[month, timedelta(hours=local.hour, minutes=local.minute)] = Cell(loss, bisect.bisect(_TINTS, loss))
    hours = _span(sorted({hour for _, hour in cells}))
    return ShadeTable(
        [f"{hour // _HOUR:02}:{hour.seconds // 60 % 60:02}" for hour in hours],
        {calendar.month_name[month]: [cells.get((month, hour)) for hour in hours] for month, _ in cells},
    )


def _span(shaded: list[timedelta]) -> list[timedelta]:
    """Every hour from the first shaded one to the last. In a far zone, midnight may lie between them."""
    before = [shaded[-1] - _DAY, *shaded[:-1]]
    night, first = max((hour - earlier, hour) for earlier, hour in zip(before, shaded, strict=True))
    length = _DAY - night + _HOUR
    margin = max((_WORKING_DAY - length) // (2 * _HOUR), 0)
    every = {(first + k * _HOUR) % _DAY for k in range(-margin, length // _HOUR + margin)} | set(shaded)
    return sorted(every, key=lambda hour: (hour - first + margin * _HOUR) % _DAY)
