"""A string's days: the drift of each parameter with its band and its dots, and the power lost to each cause."""

import math
from collections.abc import Sequence
from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from ivwatch.store.records import DAY
from ivwatch.web import words
from ivwatch.web.charts.axes import Axis, calendar, linear
from ivwatch.web.charts.chart import Chart, parameter_axis
from pvcore.drift import Alert, Day

_MOST_DAYS = 370
_GAP, _MISSED_VISITS = 21 * DAY, 2.5  # a line is broken where sweeps were missing for longer than both
_FEW_DAYS = 40  # each is then marked
_NOTABLE_LOSS = 0.0005
_NO_INTERVAL = (math.nan, math.nan)
_MEASURED_AS = {"photocurrent": "isc"}

# The chart on which each kind of alert is marked. The others are marked on that of the power.
_MARKED_ON = {
    "series_resistance": "resistance_series",
    "shunt_resistance": "resistance_shunt",
    "ideality": "ideality",
    "voltage_loss": "voc",
    "current_loss": "photocurrent",
}


class LossChart(NamedTuple):
    chart: Chart
    causes: list[str]


def drift_charts(days: Sequence[Day], alerts: Sequence[Alert], zone: tzinfo) -> dict[str, Chart]:
    """By parameter."""
    # A day with no usable sweep only repeats the day before, and would draw a dead string as a steady one.
    measured = _plotted([day for day in days if day.reference and day.usable_sweeps])
    if not measured:
        return {}
    x = calendar(measured[0].day, days[-1].day, zone)
    names = {name for day in measured for name in day.reference}
    return {name: _drift_chart(name, measured, alerts, x) for name in words.in_order(names)}


def _drift_chart(name: str, days: Sequence[Day], alerts: Sequence[Alert], x: Axis) -> Chart:
    times = [day.day for day in days]
    values = np.array([day.reference.get(name, math.nan) for day in days])
    baseline = np.array([day.baseline.get(name, math.nan) for day in days])
    intervals = [day.interval.get(name, _NO_INTERVAL) for day in days]
    low = np.array([-math.inf if end is None else end for end, _ in intervals])
    high = np.array([math.inf if end is None else end for _, end in intervals])
    # The first days' bands are wide, and may be cut off: the rest would otherwise be too small to read.
    ends = [np.quantile(end[ok], share) for end, share in ((low, 0.1), (high, 0.9)) if (ok := np.isfinite(end)).any()]
    own = np.array([day.measured.get(_MEASURED_AS.get(name, name), math.nan) for day in days])
    ends += np.quantile(own[ok], [0.05, 0.95]).tolist() if (ok := np.isfinite(own)).any() else []
    shown = np.concatenate([values, baseline, ends, low[-1:], high[-1:]])
    y = parameter_axis(name, shown[np.isfinite(shown)])
    chart = Chart(f"{words.quantity(name).label} at reference conditions, by day", x, y)
    for alert in alerts:
        if _MARKED_ON.get(alert.kind, "pmp") == name:
            period = [alert.start, x.high if alert.end is None else alert.end]
            chart.band(f"period {alert.severity}", period, [y.low] * 2, [y.high] * 2)
    chart.band("interval", times, low, high)
    chart.dots("day" if len(days) > _FEW_DAYS else "day few", times, own)
    chart.line("healthy", times, baseline)
    chart.line("fitted", times, values)
    if len(days) <= _FEW_DAYS:
        chart.dots("fitted visit", times, values)
    return chart


def loss_chart(days: Sequence[Day], zone: tzinfo) -> LossChart | None:
    """The causes, stacked."""
    days = _plotted([day for day in days if day.power_loss])
    if len(days) < 2:
        return None
    times = [day.day for day in days]
    losses = {kind: np.array([100.0 * _loss(day, kind) for day in days]) for kind in words.KINDS}
    causes = [kind for kind, loss in losses.items() if np.nanmax(loss) >= 100.0 * _NOTABLE_LOSS]
    tops = np.minimum(np.cumsum([np.zeros(len(days)), *(losses[kind] for kind in causes)], axis=0), 100.0)
    y = linear(0.0, max(2.0, 1.08 * np.nanmax(tops)), "Power lost, %", steps=4)
    chart = Chart("Power lost to each cause, by day", calendar(times[0], times[-1], zone), y)
    for kind, low, high in zip(causes, tops, tops[1:], strict=False):
        chart.band(f"cause {kind}", times, low, high)
    total = np.where([bool(day.power_loss) for day in days], tops[-1], math.nan)
    chart.line("total", times, total)
    if len(days) <= _FEW_DAYS:
        chart.dots("measured visit", times, total)
    return LossChart(chart, causes)


def sparkline(days: Sequence[Day], first: float, last: float) -> Chart | None:
    """All the power lost, with no axes."""
    days = [day for day in days if day.power_loss]
    if len(days) < 2:
        return None
    times = [day.day for day in days]
    lost = np.array([min(sum(day.power_loss.values()), 1.0) for day in days])
    top = max(0.05, float(lost.max()))
    chart = Chart("Power lost, by day", Axis(first, last), Axis(-0.06 * top, 1.06 * top))
    chart.band("trend", times, np.zeros(len(days)), lost)
    chart.line("trend", times, lost)
    return chart


def _loss(day: Day, kind: str) -> float:
    return max(day.power_loss.get(kind, 0.0), 0.0) if day.power_loss else math.nan


def _plotted(days: Sequence[Day]) -> list[Day]:
    """Few enough to draw, ending on the last, and with an empty day in each long gap."""
    step = max(1, math.ceil(len(days) / _MOST_DAYS))
    plotted: list[Day] = []
    gaps = np.diff([day.day for day in days]) if days[1:] else np.zeros(1)
    longest = step * max(_GAP, _MISSED_VISITS * float(np.quantile(gaps, 0.75, method="lower")))
    for day in days[::-step][::-1]:
        if plotted and day.day - plotted[-1].day > longest:
            plotted.append(Day(day.string, day.day - DAY, 0, 0))
        plotted.append(day)
    return plotted
