"""The tracker's loss and rate of one string, against what its warranty allows. Nothing is estimated here."""

import math
from collections.abc import Sequence
from datetime import tzinfo
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ivwatch.outputs.grounds import PARTS
from ivwatch.store.records import DAY, DEGRADATION
from ivwatch.sweep import Floats
from ivwatch.web.charts.axes import calendar, linear
from ivwatch.web.charts.chart import Chart
from ivwatch.web.report.standing import Interval, Standing
from pvcore.degradation import Warranty
from pvcore.drift import Day

_YEAR = 365.25 * DAY
_FEW_DOTS, _MOST_DOTS = 60, 500
_OFF_THE_CHART = 0.03  # of the days at either end, so that a fault of a few weeks does not flatten the years


class Decline(NamedTuple):
    terms: Warranty
    first: float
    standing: Standing
    allowed: float
    """The share of the baseline's power, from `first` to the standing's day."""
    promised: float | None
    """The share of the nameplate's power that is warranted then. None unless the terms and the age are known."""
    alerted: bool
    """Whether a `degradation` alert was raised then."""
    dotted: bool
    """Whether any day has a measured power to draw."""
    chart: Chart

    @property
    def unseen(self) -> list[str]:
        """The parts of the power in which a loss could hide."""
        return [part for name, part in PARTS.items() if self.standing.rests_on.get(name, "peers") == "peers"]

    @property
    def verdict(self) -> str:
        """`beyond`, `too_fast`, `alerted`, `within`, `unsure`, or `unknown` if a loss could have gone unseen."""
        lost, rate = self.standing.lost, self.standing.rates.get("pmp")
        if self.standing.dead or (lost.low is not None and lost.low > self.allowed):
            return "beyond"
        if self.alerted:  # an alert outlasts a figure that has slipped just under the line
            return "too_fast" if rate and rate.low is not None and rate.low > self.terms.per_year else "alerted"
        if lost.high is None or self.unseen:
            return "unknown"
        return "within" if lost.high <= self.allowed else "unsure"


def decline(days: Sequence[Day], standing: Standing, alerted: bool, terms: Warranty, zone: tzinfo) -> Decline:
    first, last = days[0].day, standing.day
    span = np.linspace(first, last, 50)
    allowed = np.array([terms.between(first, time) for time in span.tolist()])
    measured = [day for day in days if "pmp" in day.measured]
    measured = measured[:: -max(1, math.ceil(len(measured) / _MOST_DOTS))]
    lost = np.array([1.0 - day.measured["pmp"] / standing.baseline["pmp"] for day in measured])

    usual = np.quantile(lost, [_OFF_THE_CHART, 1.0 - _OFF_THE_CHART]).tolist() if measured else []
    shown = _power([0.0, allowed[-1], *usual, *(end for end in standing.lost if end is not None)])
    margin = max(1.0, 0.15 * float(np.ptp(shown)))
    y = linear(max(shown.min() - margin, -2.0), shown.max() + margin, "Power, % of the baseline's", steps=5)
    x = calendar(first, last + 0.015 * (last - first), zone)  # with room for the mark of the loss
    chart = Chart("Power against the warranty's line", x, y)
    dots = "measured daily" if len(measured) > _FEW_DOTS else "measured"
    chart.dots(dots, [day.day for day in measured], _power(lost))
    if rate := standing.rates.get("pmp"):
        _draw_rate(chart, rate, first, last, standing.causes.get(DEGRADATION, 0.0))
    chart.line("promised", span, _power(allowed))
    value, low, high = standing.lost
    if low is not None and high is not None:
        chart.line("faulty", [last, last], _power([low, high]))
    chart.dots("peak faulty", [last], _power([value]))

    promised = 1.0 - terms.allowed((last - terms.start) / _YEAR) if terms.stated and terms.start is not None else None
    return Decline(terms, first, standing, float(allowed[-1]), promised, alerted, bool(measured), chart)


def _draw_rate(chart: Chart, rate: Interval, first: float, last: float, aged: float) -> None:
    """The line ends at the loss to ageing, and the interval of its slope turns about its middle."""
    times = np.linspace(first, last, 3)
    # Another alert may have been given a share of the slow loss.
    line = max(aged, rate.value * (last - first) / _YEAR) + rate.value * (times - last) / _YEAR
    if rate.low is not None and rate.high is not None:
        ends = [_power(line[1] + slope * (times - times[1]) / _YEAR) for slope in (rate.low, rate.high)]
        chart.band("interval", times, np.minimum(*ends), np.maximum(*ends))
    chart.line("fitted", times, _power(line))


def _power(lost: ArrayLike) -> Floats:
    return 100.0 * (1.0 - np.asarray(lost, dtype=np.float64))
