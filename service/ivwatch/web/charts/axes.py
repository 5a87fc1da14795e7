"""Scales with round ticks."""

import math
from collections.abc import Iterator
from datetime import datetime, timedelta, tzinfo
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ivwatch.store.records import DAY
from ivwatch.sweep import Floats
from ivwatch.web.formats import local

_MOST_TICKS = 5  # as many dates as fit side by side on a phone


class Tick(NamedTuple):
    value: float
    label: str


class Axis(NamedTuple):
    low: float
    high: float
    ticks: tuple[Tick, ...] = ()
    label: str = ""
    logarithmic: bool = False

    def place(self, values: ArrayLike) -> Floats:
        """0 at the low end and 1 at the high end."""
        array = np.asarray(values, dtype=np.float64)
        if self.logarithmic:
            return np.log(np.maximum(array, 1e-300) / self.low) / math.log(self.high / self.low)
        return (array - self.low) / (self.high - self.low)


def linear(low: float, high: float, label: str = "", *, steps: int = 5) -> Axis:
    """From exactly `low` to `high`, with ticks at the round values between them."""
    if high - low <= 1e-9 * abs(high):
        margin = 0.1 * abs(high) or 1.0
        low, high = low - margin, high + margin
    decade = 10.0 ** math.floor(math.log10((high - low) / steps))
    step = next(decade * each for each in (1, 2, 5, 10) if (high - low) / (decade * each) <= steps + 1)
    values = [step * k for k in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)]
    return Axis(low, high, tuple(Tick(value, _label(value, step, high)) for value in values), label)


def logarithmic(low: float, high: float, label: str = "") -> Axis:
    if high < 4.0 * low:
        return linear(low, high, label)._replace(logarithmic=True)
    decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    multiples = (1, 2, 5) if high < 60.0 * low else (1,)
    values = [value for k in decades for each in multiples if low <= (value := each * 10.0**k) <= high]
    values = values[:: math.ceil(len(values) / (_MOST_TICKS + 1))]
    return Axis(low, high, tuple(Tick(value, _label(value, value, value)) for value in values), label, True)


def _label(value: float, step: float, largest: float) -> str:
    if not 1e-4 <= step < 1e9:
        return f"{value:z.3g}".replace("-", "−")
    scale, suffix = (1e6, "M") if step >= 1e6 else (1e3, "k") if step >= 1e3 and largest >= 1e3 else (1.0, "")
    decimals = max(0, -math.floor(math.log10(step / scale) + 1e-9))
    return f"{value / scale:z.{decimals}f}{suffix}".replace("-", "−") if value else "0"


def calendar(first: float, last: float, zone: tzinfo) -> Axis:
    """At least a week, with ticks on days, months or years."""
    first = min(first, last - 7 * DAY)
    days = (last - first) / DAY
    start = local(first, zone).replace(hour=0, minute=0, second=0, microsecond=0)
    if step := next((each for each in (2, 4, 7, 14, 21) if days / each <= _MOST_TICKS), None):
        moments = [start + timedelta(days=k) for k in range(1, int(days) + 2, step)]
        labels = [f"{moment.day} {moment:%b}" for moment in moments]
    else:
        months = days / 30.0 / _MOST_TICKS
        step = next((each for each in (1, 2, 3, 4, 6) if months <= each), 12 * math.ceil(months / 12))
        moments = list(_months(start, local(last, zone).year, step))
        labels = [f"{moment:%Y}" if moment.month == 1 else f"{moment:%b}" for moment in moments]
    ticks = (Tick(moment.timestamp(), label) for moment, label in zip(moments, labels, strict=True))
    return Axis(first, last, tuple(tick for tick in ticks if first <= tick.value <= last))


def _months(start: datetime, last_year: int, step: int) -> Iterator[datetime]:
    for index in range(12 * start.year, 12 * (last_year + 1), step):
        yield start.replace(year=index // 12, month=index % 12 + 1, day=1)
