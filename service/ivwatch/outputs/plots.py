"""Pictures for `fit --plot` and `compare --plot`. They need matplotlib, which is the `plot` extra."""

import contextlib
import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ivwatch.outputs.weak_groups import weak_groups
from ivwatch.sweep import Floats
from ivwatch.text.escaping import printable
from pvcore import Curve, Fit

_FORMATS = ("png", "svg", "pdf")
_MOST_PANELS = 6  # more sweeps than this share one panel
_MOST_OVERLAID = 200
_MOST_POINTS = 2000  # of one sweep
_LONGEST_TITLE = 60
_MEASURED, _FITTED, _FLAGGED = "#1f5fa8", "#222222", "#d9731a"
# A `$` or a backslash in a string's id is text, whatever the user's matplotlibrc says.
_STYLE: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "grid.alpha": 0.25,
    "font.size": 9,
}

FittedSweep = tuple[str, Curve, Fit]


class PlotError(Exception):
    """A plot cannot be drawn or saved. The message says why, and what to do."""


def check_plot(path: str | PathLike[str]) -> None:
    """Raise `PlotError` now, before any work is spent, if a plot could not be saved at `path`."""
    path = Path(path)
    name = printable(str(path))
    if path.suffix[1:].lower() not in _FORMATS:
        raise PlotError(f"cannot tell the format of the plot {name}: end its name in .{', .'.join(_FORMATS)}.")
    if not path.parent.is_dir():
        raise PlotError(f"cannot write the plot {name}: its folder does not exist.")
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise PlotError("plots need matplotlib. Install it with: pip install 'ivwatch[plot]'") from None


def plot_fits(path: str | PathLike[str], fits: Sequence[FittedSweep]) -> None:
    """Draw each (title, curve, fit) with its residuals. Many sweeps are overlaid, beside the worst of them."""
    if not fits:
        raise PlotError("nothing was fitted, so there is nothing to plot.")
    if len(fits) > _MOST_PANELS:
        with _figure(path, 14.0, 6.0) as figure:
            _draw_many(figure, fits)
        return
    rows = 1 if len(fits) <= 3 else 2
    columns = math.ceil(len(fits) / rows)
    with _figure(path, max(7.0, 4.8 * columns), 5.2 * rows) as figure:
        for panel, sweep in zip(figure.subfigures(rows, columns, squeeze=False).flat, fits, strict=False):
            _draw_one(panel, *sweep)


def plot_comparison(
    path: str | PathLike[str],
    title: str,
    unit: str,
    convergence: Mapping[str, tuple[Floats, Floats]],
    errors: Mapping[str, Floats],
) -> None:
    """For each contender, best first: its error against evaluations, and the spread of its final errors."""
    with _figure(path, 13.0, max(4.5, 1.5 + 0.26 * len(errors))) as figure:
        figure.suptitle(_text(title, 3 * _LONGEST_TITLE))
        left, right = figure.subplots(1, 2, width_ratios=(3, 2))
        floor = min((values[values > 0.0].min() for values in errors.values() if np.any(values > 0.0)), default=1e-16)
        for place, (name, finals) in enumerate(errors.items()):
            colour, dashes = f"C{place % 10}", ("-", "--", ":", "-.")[place // 10 % 4]
            evaluations, costs = convergence[name]
            ending = {"marker": "o", "markevery": [-1], "markersize": 4}  # a quick solver's line is only this point
            left.plot(evaluations, np.maximum(costs, floor), ls=dashes, color=colour, lw=1.3, label=name, **ending)
            _draw_spread(right, np.maximum(finals, floor), place, colour)
        left.set(
            title="Convergence (median)", xlabel="Evaluations", ylabel=f"Error ({unit})", xscale="log", yscale="log"
        )
        left.legend(loc="upper left", bbox_to_anchor=(1.0, 1.0), frameon=False, fontsize=8)
        right.set(title="Spread (median, quartiles and range)", xlabel=f"Final RMSE ({unit})", xscale="log")
        right.set_yticks(range(len(errors)), list(errors))
        right.set_ylim(len(errors) - 0.4, -0.6)
        _label_log_axis(left.xaxis, "{x:,.0f}")
        _label_log_axis(left.yaxis)
        _label_log_axis(right.xaxis)


@contextlib.contextmanager
def _figure(path: str | PathLike[str], width: float, height: float) -> Iterator[Any]:
    """A figure that is saved on leaving. It does not go through pyplot, so it needs no display."""
    check_plot(path)
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        figure = Figure(figsize=(width, height), dpi=120, layout="constrained")
        yield figure
        try:
            figure.savefig(path)
        except OSError as error:
            raise PlotError(f"cannot write the plot {printable(str(path))}: {error.strerror}.") from None


def _text(text: str, longest: int = _LONGEST_TITLE) -> str:
    text = printable(text)
    return text if len(text) <= longest else f"{text[: longest // 3]}…{text[-(2 * longest // 3) :]}"


def _points(curve: Curve, fit: Fit) -> tuple[Floats, Floats, Floats]:
    """Voltages, currents and residuals, thinned to what a picture can show."""
    every = math.ceil(len(curve) / _MOST_POINTS)
    return curve.voltage[::every], curve.current[::every], fit.residuals(curve)[::every]


def _full_scale(curve: Curve, fit: Fit) -> float:
    return curve.voc if fit.residual == "voltage" else curve.isc


def _draw_one(panel: Any, title: str, curve: Curve, fit: Fit) -> None:
    top, bottom = panel.subplots(2, 1, sharex=True, height_ratios=(3, 1))
    voltage, current, residuals = _points(curve, fit)
    unit = "V" if fit.residual == "voltage" else "A"
    smooth = np.linspace(voltage[0], voltage[-1], 400)
    top.plot(voltage, current, "o", color=_MEASURED, markersize=3.5, alpha=0.7, markeredgewidth=0, label="measured")
    top.plot(smooth, fit.parameters.current(smooth), color=_FITTED, linewidth=1.0, label=f"{fit.model}-diode fit")
    if fit.model == "bypass" and fit.parameters.groups:
        top.plot(smooth, fit.parameters.healthy.current(smooth), "--", color=_FLAGGED, lw=1.0, label="healthy cells")
        top.plot([], [], " ", label="\n".join(weak_groups(fit)))
    flags = f"; {', '.join(fit.flags)}" if fit.flags else ""
    top.set(title=f"{_text(title)}\nRMSE {fit.rmse:.3g} {unit}{flags}", ylabel="Current (A)")
    top.legend(loc="lower left", frameon=False)
    bottom.axhline(0.0, color=_FITTED, linewidth=0.6)
    bottom.plot(voltage, residuals, ".-", color=_MEASURED, markersize=3, linewidth=0.5)
    bottom.set(xlabel="Voltage (V)", ylabel=f"Fit − measured ({unit})")


def _draw_many(figure: Any, fits: Sequence[FittedSweep]) -> None:
    """An even sample of the curves, every sweep's error, and the worst fit in full."""
    from matplotlib.collections import LineCollection

    overlay, history, worst = figure.subfigures(1, 3)
    top, bottom = overlay.subplots(2, 1, sharex=True, height_ratios=(3, 2))
    sample = [fits[k] for k in np.unique(np.linspace(0, len(fits) - 1, _MOST_OVERLAID).astype(int))]
    measured, modelled, misses = [], [], []
    for _, curve, fit in sample:
        voltage, current, residuals = _points(curve, fit)
        measured.append(np.column_stack((voltage, current)))
        modelled.append(np.column_stack((voltage, fit.parameters.current(voltage))))
        misses.append(np.column_stack((voltage, 100.0 * residuals / _full_scale(curve, fit))))
    colours = [_MEASURED if fit.is_sound else _FLAGGED for _, _, fit in sample]
    alpha = max(0.25, min(0.8, 10.0 / len(sample)))
    top.add_collection(LineCollection(measured, colors=colours, linewidths=1.6, alpha=alpha))
    top.add_collection(LineCollection(modelled, colors=_FITTED, linewidths=0.4, alpha=alpha))
    bottom.add_collection(LineCollection(misses, colors=colours, linewidths=0.6, alpha=alpha))
    top.autoscale()
    bottom.autoscale()
    unit = "% of Voc" if fits[0][2].residual == "voltage" else "% of Isc"
    shown = f"{len(fits):,} sweeps" if len(sample) == len(fits) else f"{len(sample)} of {len(fits):,} sweeps"
    top.set(title=f"{shown}\nmeasured in colour, fits in black", ylabel="Current (A)")
    bottom.set(xlabel="Voltage (V)", ylabel=f"Fit − measured ({unit})")

    errors = np.array([max(100.0 * fit.rmse / _full_scale(curve, fit), 1e-15) for _, curve, fit in fits])
    flagged = np.array([not fit.is_sound for _, _, fit in fits])
    axes = history.subplots()
    for chosen, colour, label in ((~flagged, _MEASURED, "no flags"), (flagged, _FLAGGED, "flagged")):
        if chosen.any():
            size = 6 if len(fits) < _MOST_OVERLAID else 2.5
            numbers = np.flatnonzero(chosen) + 1
            axes.plot(numbers, errors[chosen], ".", color=colour, markersize=size, label=label, rasterized=True)
    axes.set(title=f"Every fit\nmedian RMSE {np.median(errors):.3g} {unit}", yscale="log")
    axes.set(xlabel="Fitted sweep, in input order", ylabel=f"RMSE ({unit})")
    axes.legend()
    _label_log_axis(axes.yaxis)
    title, curve, fit = fits[int(errors.argmax())]
    _draw_one(worst, f"Worst: {_text(title, _LONGEST_TITLE - 10)}", curve, fit)


def _draw_spread(axes: Any, values: Floats, place: int, colour: str) -> None:
    least, first, median, third, most = np.percentile(values, (0, 25, 50, 75, 100))
    axes.plot((least, most), (place, place), "|-", color=colour, linewidth=0.8)
    axes.plot((first, third), (place, place), color=colour, linewidth=7, solid_capstyle="butt")
    axes.plot(median, place, "o", color="white", markeredgecolor=_FITTED, markersize=5)


def _label_log_axis(axis: Any, form: str = "{x:.3g}") -> None:
    """matplotlib's own labels are written as mathematics, which is turned off."""
    low, high = axis.get_view_interval()
    axis.set_major_formatter(form)
    axis.set_minor_formatter(form if high < 10.0 * low else "")
