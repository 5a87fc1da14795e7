"""One sweep: current against voltage, the power near its peak, and the residuals."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ivwatch.web.charts.axes import Axis, linear
from ivwatch.web.charts.chart import Chart
from ivwatch.web.views.sweep import SweepView, Trace

_MOST_DOTS, _MOST_VERTICES = 500, 200


class CurveCharts(NamedTuple):
    current: Chart
    power: Chart | None
    residuals: Chart | None


def curve_charts(sweep: SweepView) -> CurveCharts | None:
    if not sweep.measured.voltage.size:
        return None
    traces = [trace for trace in (sweep.measured, sweep.healthy) if trace is not None]
    volts = np.concatenate([sweep.measured.voltage, *(trace.voltage for trace in traces)])
    amperes = np.concatenate([sweep.measured.current, *(trace.current.clip(0.0) for trace in traces)])
    x = linear(min(0.0, volts.min()), 1.03 * max(0.0, volts.max()), "Voltage, V", steps=7)
    least = 0.0 if sweep.fitted else 1.08 * min(0.0, amperes.min())
    current = Chart("Current against voltage", x, linear(least, 1.08 * max(0.0, amperes.max()), "Current, A"))
    _draw(current, sweep, power=False)
    if sweep.fitted is None:
        return CurveCharts(current, None, None)
    return CurveCharts(current, _power_chart(sweep, traces), _residual_chart(sweep, x))


def overlay(
    description: str, traces: Sequence[tuple[str, Trace]], *, gap: bool = False, axes: tuple[Axis, Axis] | None = None
) -> Chart:
    """Curves with their styles. `gap` shades what the last lacks of the first."""
    volts, amperes = (max(float(trace[k].max()) for _, trace in traces) for k in (0, 1))
    x, y = axes or (linear(0.0, 1.03 * volts, "Voltage, V", steps=6), linear(0.0, 1.08 * amperes, "Current, A"))
    chart = Chart(description, x, y)
    traces = [(style, _from_the_axis(_thinned(trace, _MOST_VERTICES))) for style, trace in traces]
    if gap:
        whole, lacking = traces[0][1], traces[-1][1]
        grid = np.linspace(0.0, whole.voltage.max(), _MOST_VERTICES)
        high, low = (np.interp(grid, *trace, right=0.0) for trace in (whole, lacking))
        chart.band("gap", grid, np.minimum(low, high), high)
    for style, trace in traces:
        chart.line(style, *trace)
    return chart


def _from_the_axis(trace: Trace) -> Trace:
    """Translation moves a curve's first point away from 0 V, along its plateau."""
    if trace.voltage[0] <= 0.0:
        return trace
    return Trace(np.insert(trace.voltage, 0, 0.0), np.insert(trace.current, 0, trace.current[0]))


def _power_chart(sweep: SweepView, traces: list[Trace]) -> Chart:
    """Close up, because a loss of a few percent is only a line's width on the whole curve."""
    powers, volts = [trace.pmp for trace in traces], [trace.peak.voltage[0] for trace in traces]
    x = linear(0.82 * min(volts), 1.13 * max(volts), "Voltage, V", steps=4)
    chart = Chart("Power near its maximum", x, linear(0.86 * min(powers), 1.025 * max(powers), "Power, W", steps=4))
    _draw(chart, sweep, power=True)
    return chart


def _draw(chart: Chart, sweep: SweepView, *, power: bool) -> None:
    def xy(trace: Trace) -> Trace:
        return Trace(trace.voltage, trace.power) if power else trace

    now = sweep.measured if sweep.misfit or sweep.fitted is None else sweep.fitted
    if sweep.healthy is not None:
        volts, healthy = xy(sweep.healthy)
        given = np.interp(volts, *now, right=0.0) * (volts if power else 1.0)
        chart.band("gap", volts, np.minimum(given, healthy), healthy)
        chart.line("healthy", volts, healthy)
    if sweep.fitted is not None:
        chart.line("fitted", *xy(sweep.fitted))
    chart.dots("measured", *_thinned(xy(sweep.measured)))
    if sweep.healthy is not None:
        chart.dots("peak healthy", *xy(sweep.healthy.peak))
    if sweep.fitted is not None:
        chart.dots("peak fitted", *xy(now.peak))


def _residual_chart(sweep: SweepView, x: Axis) -> Chart:
    assert sweep.residuals is not None
    shares = 100.0 * sweep.residuals / sweep.measured.current.max()
    reach = max(0.25, 1.15 * float(np.abs(shares[np.isfinite(shares)]).max(initial=0.0)))
    chart = Chart("Residuals against voltage", x, linear(-reach, reach, "Fit − measured, % of Isc", steps=4))
    chart.level("zero", 0.0)
    chart.dots("measured", *_thinned(Trace(sweep.measured.voltage, shares)))
    return chart


def _thinned(trace: Trace, most: int = _MOST_DOTS) -> Trace:
    """It keeps both ends."""
    kept = np.linspace(0, trace.voltage.size - 1, min(trace.voltage.size, most)).round().astype(int)
    return Trace(trace.voltage[kept], trace.current[kept])
