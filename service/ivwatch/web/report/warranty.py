"""A string's power over the years, against what its warranty allows."""

import math
from collections.abc import Sequence
from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from ivwatch.store.records import DAY, StoredStatus
from ivwatch.web.charts.axes import calendar, linear
from ivwatch.web.charts.chart import Chart
from pvcore.degradation import Warranty
from pvcore.drift import Day, rate_per_year

_YEAR, _FORTNIGHT = 365.25 * DAY, 14 * DAY
_Z95 = 1.96
_FEW_DOTS, _MOST_DOTS = 60, 500
_BEYOND_THE_CIRCUIT = ("mismatch", "no_output")  # losses that the healthy cells' Pmp does not show


class Interval(NamedTuple):
    """Of 95 %."""

    value: float
    low: float
    high: float


class Decline(NamedTuple):
    """Losses are shares of the baseline's power, and a gain is negative."""

    terms: Warranty
    first: float
    last: float
    days: int
    lost: Interval
    allowed: float
    """These two are from `first` to `last`."""
    promised: float | None
    """The share of the nameplate's power that is warranted at `last`. None unless the terms and the age are known."""
    rate: Interval | None
    """Lost in a year. None while the record is too short to tell a trend from a season."""
    sudden: bool
    """Whether a fortnight, or the time between two visits, holds most of its change."""
    chart: Chart

    @property
    def verdict(self) -> str:
        return "beyond" if self.lost.low > self.allowed else "within" if self.lost.high <= self.allowed else "unsure"


def decline(days: Sequence[Day], status: StoredStatus | None, terms: Warranty, zone: tzinfo) -> Decline | None:
    """`status` is the last day's, if that is still known. None without a baseline."""
    # A day with no usable sweep only repeats the day before, unless a fault is what spoilt its sweeps.
    seen = (day for day in days if day.usable_sweeps or any(map(day.power_loss.get, _BEYOND_THE_CIRCUIT)))
    judged = [day for day in seen if day.baseline.get("pmp") and "pmp" in day.reference]
    if not judged:
        return None
    times, lost = np.array([day.day for day in judged]), np.array([_lost(day) for day in judged])
    # A change is known more closely than the power itself, whose interval has the sensors' calibration in it.
    low, high = (status and status.drift_interval.get("pmp")) or (None, None)
    if low is None or high is None:
        low, high = ((end or 0.0) / judged[-1].baseline["pmp"] for end in judged[-1].interval.get("pmp", (0.0, 0.0)))
    reach, now = (high - low) / 2.0, float(lost[-1])
    found = rate_per_year(times.tolist(), lost.tolist(), reach / _Z95)
    rate = found and Interval(found.value, found.value - _Z95 * found.error, found.value + _Z95 * found.error)

    first, last = days[0].day, judged[-1].day
    start = first if terms.start is None else terms.start
    # The first year's allowance may be spent on any day of it, so a baseline from that year has all of it left.
    spent = terms.allowed((first - start) / _YEAR) if first - start > _YEAR else 0.0
    span = np.linspace(first, last, 50)
    allowed = np.array([(terms.allowed((time - start) / _YEAR) - spent) / max(1.0 - spent, 0.01) for time in span])

    shown = 100.0 * (1.0 - np.concatenate([lost, allowed, [0.0]]))
    margin = max(1.0, 0.15 * float(np.ptp(shown)))
    y = linear(max(shown.min() - margin, -2.0), shown.max() + margin, "Power, % of the baseline's", steps=4)
    chart = Chart("Power against the warranty's line", calendar(first, last, zone), y)
    if rate:
        fitted = np.array([times[0], times.mean(), times[-1]])
        trend, *ends = (100.0 * (1.0 - lost.mean() - slope * (fitted - fitted[1]) / _YEAR) for slope in rate)
        chart.band("interval", fitted, np.minimum(*ends), np.maximum(*ends))
        chart.line("fitted", fitted, trend)
    step = math.ceil(times.size / _MOST_DOTS)
    chart.dots(
        "measured daily" if times.size > _FEW_DOTS else "measured", times[::-step], 100.0 * (1.0 - lost[::-step])
    )
    chart.line("promised", span, 100.0 * (1.0 - allowed))
    earlier = np.minimum(times - _FORTNIGHT, np.concatenate([times[:1], times[:-1]]))
    jump = float(np.max(np.abs(lost - np.interp(earlier, times, lost))))
    sudden = jump > max(0.7 * float(np.ptp(lost)), 2.0 * reach)
    promised = 1.0 - terms.allowed((last - start) / _YEAR) if terms.stated and terms.start is not None else None
    level = Interval(now, now - reach, min(now + reach, 1.0))
    return Decline(terms, first, last, len(judged), level, float(allowed[-1]), promised, rate, sudden, chart)


def _lost(day: Day) -> float:
    kept = math.prod(1.0 - day.power_loss.get(kind, 0.0) for kind in _BEYOND_THE_CIRCUIT)
    return 1.0 - kept * day.reference["pmp"] / day.baseline["pmp"]
