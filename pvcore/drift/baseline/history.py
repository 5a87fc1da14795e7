"""A string's whole life in a dozen bins, for its rate of drift."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvcore.diagnosis import Measured
from pvcore.drift.days import DAY

YEAR = 365.25 * DAY

_BINS = 12
_LEAST_BINS = 6
_LEAST_SPAN = 0.45  # years
_LONGEST_GAP = 2.0 * YEAR


@dataclass(slots=True)
class History:
    start: float = math.nan
    last: float = math.nan
    width: float = 28.0 * DAY
    bins: dict[str, NDArray[Any]] = field(default_factory=dict)
    """For each name and bin: the number of days, and the sums of their times in years and of their drift."""
    lasting_error: dict[str, float] = field(default_factory=dict)
    """The largest lasting error that its drift has had, which is mostly that of the opposite season."""

    def add_day(self, time: float, drift: dict[str, Measured]) -> None:
        if not 0.0 <= time - self.last < _LONGEST_GAP:  # the first day, or a clock that cannot be trusted
            self.start, self.width, self.bins, self.lasting_error = time, 28.0 * DAY, {}, {}
        self.last = time
        while time - self.start >= _BINS * self.width:
            self.width *= 2.0
            for bins in self.bins.values():
                bins[:] = np.vstack([bins[0::2] + bins[1::2], np.zeros_like(bins[0::2])])
        index, years = int((time - self.start) // self.width), (time - self.start) / YEAR
        for name, (value, error) in drift.items():
            if name not in self.bins:
                self.bins[name] = np.zeros((_BINS, 3), np.float32)
            self.bins[name][index] += (1.0, years, value)
            self.lasting_error[name] = self.lasting_error.get(name, error) + 0.02 * (
                error - self.lasting_error.get(name, error)
            )

    def rate(self, name: str) -> Measured | None:
        """A straight line through the bins. Their scatter gives its error, which a step or a season widens."""
        bins = [(t / n, y / n, n) for n, t, y in self.bins[name].tolist() if n] if name in self.bins else []
        if len(bins) < _LEAST_BINS or (span := bins[-1][0] - bins[0][0]) < _LEAST_SPAN:
            return None
        total = sum(n for _, _, n in bins)
        middle, mean = sum(n * t for t, _, n in bins) / total, sum(n * y for _, y, n in bins) / total
        spread = sum(n * (t - middle) ** 2 for t, _, n in bins)
        slope = sum(n * (t - middle) * y for t, y, n in bins) / spread
        freedom = len(bins) - 2
        scatter = sum(n * (y - mean - slope * (t - middle)) ** 2 for t, y, n in bins) / freedom
        student = 1.0 + 1.5 / freedom  # t over z at 95 %
        # Within the first year, a season looks like a trend and leaves no scatter.
        seasonal = 0.5 * self.lasting_error[name] / span / max(span, 1.0)
        return Measured(slope, math.hypot(student * math.sqrt(scatter / spread), seasonal))


def rate_per_year(times: Iterable[float], values: Iterable[float], error: float) -> Measured | None:
    """The slope of daily values in time order, found as the tracker finds its own. None for under about half a year.

    `error` is the standard error that a value shares with those of its season.
    """
    history = History()
    for time, value in zip(times, values, strict=True):
        history.add_day(time, {"": Measured(value, error)})
    return history.rate("")
