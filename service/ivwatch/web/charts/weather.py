"""Fitted parameters against the light and the temperature of their sweeps."""

import math
from typing import NamedTuple

import numpy as np

from ivwatch.sweep import Floats
from ivwatch.web import words
from ivwatch.web.charts.axes import linear
from ivwatch.web.charts.chart import Chart, parameter_axis
from ivwatch.web.views.fits import Fits
from pvcore import Fit
from pvcore.physics import MAX_IRRADIANCE, POSSIBLE_TEMPERATURES

# A broken sensor's readings would squeeze the true ones into a corner.


class WeatherCharts(NamedTuple):
    by_light: dict[str, Chart]
    by_temperature: dict[str, Chart]
    light_is_isc: bool  # too few sweeps have an irradiance, so Isc stands in for it


def weather_charts(fits: Fits) -> WeatherCharts | None:
    sweeps = fits.earlier + fits.recent
    found = [sweep.fit for sweep in sweeps if sweep.fit is not None]
    if not found:
        return None
    irradiance = _possible([sweep.irradiance for sweep in sweeps], 1.0, MAX_IRRADIANCE)
    temperature = _possible([sweep.temperature for sweep in sweeps], *POSSIBLE_TEMPERATURES)
    light_is_isc = bool(np.isnan(irradiance).mean() > 0.5)
    light = _possible([sweep.isc for sweep in sweeps], 0.0, math.inf) if light_is_isc else irradiance
    cells = float(np.median([fit.cells_in_series for fit in found]))
    names = words.circuit_names(found[-1].parameters)
    values = {name: np.array([_value(fit, name, cells) for fit in found]) for name in names}
    return WeatherCharts(
        _scatter(values, light, "Short-circuit current, A" if light_is_isc else "Irradiance, W/m²", len(fits.earlier)),
        _scatter(values, temperature, "Module temperature, °C", len(fits.earlier)),
        light_is_isc,
    )


def _possible(readings: list[float | None], low: float, high: float) -> Floats:
    return np.array([each if each is not None and low <= each <= high else math.nan for each in readings])


def _value(fit: Fit, name: str, cells: float) -> float:
    value = math.nan if name in fit.undetermined else getattr(fit.parameters, name, math.nan)
    # A cell count that is estimated anew for each sweep would make the ideality jump with it.
    estimated = name.startswith("ideality") and "cells_in_series" in fit.assumed
    return value * fit.cells_in_series / cells if estimated else value


def _scatter(values: dict[str, Floats], x: Floats, label: str, earlier: int) -> dict[str, Chart]:
    charts = {}
    for name, y in values.items():
        known = np.isfinite(x) & np.isfinite(y)
        if not known.any():
            continue
        low, high = x[known].min(), x[known].max()
        across = linear(low - 0.04 * (high - low), high + 0.04 * (high - low), label)
        up = parameter_axis(name, np.quantile(y[known], [0.005, 0.995]))
        chart = charts[name] = Chart(f"{words.quantity(name).label} of each sweep against {label}", across, up)
        y = np.where(known, y, math.nan)
        chart.dots("earlier", x[:earlier], y[:earlier])
        chart.dots("recent", x[earlier:], y[earlier:])
    return charts
