"""The front door: check the conditions, move the points, and find the key points with their errors."""

import math
from dataclasses import dataclass

import numpy as np

from pvcore import physics
from pvcore.compiled.jit import Floats
from pvcore.curve.curve import Curve
from pvcore.curve.refusal import Refusal
from pvcore.datasheet import Datasheet, Design, Estimate, KeyPoints
from pvcore.datasheet.diode import Diode, root
from pvcore.fitting.fit import fit
from pvcore.fitting.result import Fit
from pvcore.models.parallel import SingleDiode
from pvcore.translation.coefficients import coefficients, describes
from pvcore.translation.procedures import PROCEDURES, Case
from pvcore.translation.sensors import Sensors

_FIT_POINTS = 300
_NEAR_THE_PEAK = 0.97  # of its power: the points that a cubic smooths
_LEAST_IRRADIANCE = 20.0  # W/m²: in less light, the shunt and not the diode shapes a curve
# What the procedures themselves get wrong, as shares of the power: for a change of light by e times, and for a kelvin.
_ERROR_BY_LIGHT, _ERROR_BY_KELVIN = 0.006, 0.0001


@dataclass(frozen=True, slots=True)
class Translation(Estimate):
    """The curve in the new conditions: its key points, their standard errors, and each measured point moved."""

    voltage: Floats
    current: Floats
    parameters: SingleDiode | None
    """For a fit that one diode describes, the diode with the same key points in the new conditions."""
    assumed: tuple[str, ...]
    """Which of `resistance_series` and `temperature_coefficients` could not be had, so that typical values stand in."""


def translate(
    source: Curve | Fit,
    irradiance: float,
    temperature: float,
    design: Design | Datasheet | None = None,
    *,
    to: tuple[float, float] = (physics.REFERENCE_IRRADIANCE, physics.REFERENCE_TEMPERATURE),
    procedure: int = 2,
    sensors: Sensors | None = None,
    cells_in_series: int | None = None,
) -> Translation:
    """Move a curve, or a fit's curve, from the W/m² and °C that the sensors read to those of `to`.

    The datasheet gives the temperature coefficients. Without one they are crystalline silicon's, which
    `cells_in_series` narrows. `procedure` is 1, 2 or 4 of IEC 60891. Raises `ValueError` for impossible conditions.
    """
    if procedure not in PROCEDURES:
        raise ValueError(f"there is no procedure {procedure!r}: choose from {', '.join(map(str, PROCEDURES))}")
    sensors = sensors or Sensors()
    conditions = (irradiance / sensors.irradiance_gain, temperature - sensors.temperature_offset, *to)
    for light, warmth in (conditions[:2], to):
        physics.check_conditions(light, warmth, _LEAST_IRRADIANCE)
    if isinstance(source, Fit):
        cells_in_series = cells_in_series or (None if "cells_in_series" in source.assumed else source.cells_in_series)
    curve, single = (_curve_of(source), source.single) if isinstance(source, Fit) else (source, _fit_of(source))
    case, errors, assumed = coefficients(curve, single, design, cells_in_series, conditions)
    if procedure == 4 and not case.cells:
        raise ValueError("procedure 4 needs cells_in_series, or a datasheet")

    points = _key_points(curve, case, procedure)
    if not np.all(points > 0.0):
        raise ValueError(f"nothing is left of the curve at {to[0]:g} W/m² and {to[1]:g} °C: check the readings")
    errors += [{"g1": sensors.irradiance_error * case.g1}, {"t1": sensors.temperature_error}]
    # A small step, so that a wide error cannot lead to impossible conditions.
    others = [case._replace(**{key: getattr(case, key) + 0.1 * size for key, size in e.items()}) for e in errors]
    variance = sum((10.0 * (_key_points(curve, other, procedure) - points)) ** 2 for other in others)
    if procedure == 4 or (procedure == 1 and case.stepped):
        # The one takes no coefficient of voltage, so the errors above miss its own. Both slide a step out of place.
        variance += (_key_points(curve, case, 2) - points) ** 2
    own = math.hypot(_ERROR_BY_LIGHT * math.log(case.g2 / case.g1), _ERROR_BY_KELVIN * (case.t2 - case.t1))
    noise = curve.noise / curve.isc
    stderr = np.sqrt(variance + points**2 * (own**2 * np.array([0.0, 0.1, 0.5, 0.5, 1.0]) + 0.25 * noise**2))

    i_sc, v_oc, i_mp, v_mp, p_mp = points.tolist()
    parameters = None
    if isinstance(source, Fit) and describes(source.single):
        parameters = _diode(source.single, case, i_sc, v_oc, p_mp)
    moved = PROCEDURES[procedure](curve.voltage, curve.current, case)
    return Translation(i_sc, v_oc, i_mp, v_mp, p_mp, KeyPoints(*stderr.tolist()), *moved, parameters, assumed)


def _fit_of(curve: Curve) -> Fit | None:
    try:
        return fit(curve, solver="lm")
    except Refusal:
        return None


def _curve_of(found: Fit) -> Curve:
    one = found.single.parameters
    beyond = 1.2 * one.nNsVth * math.log1p(one.photocurrent / one.saturation_current)
    v_oc = root(lambda volts: float(found.parameters.current([volts])[0]), 0.0, beyond)
    voltage = np.linspace(0.0, v_oc, _FIT_POINTS)
    return Curve(voltage, found.parameters.current(voltage))


def _key_points(curve: Curve, case: Case, procedure: int) -> Floats:
    move = PROCEDURES[procedure]
    # The current moves along a straight line, so two points tell which one comes to open circuit.
    _, (from_zero, i_sc) = move(np.zeros(2), np.array([0.0, curve.isc]), case)
    opened = -from_zero * curve.isc / (i_sc - from_zero)
    if opened > 0.0:
        volts = float(np.interp(-opened, np.maximum.accumulate(-curve.current), curve.voltage))
    else:  # beyond the sweep's end, as a diode goes on
        volts = curve.voc + case.nNsVth * math.log1p(-opened / curve.isc) - opened * case.series
    v_oc = move(np.array([volts]), np.array([opened]), case)[0][0]
    i_mp, v_mp = _peak(*move(curve.voltage, curve.current, case))
    return np.array([i_sc, v_oc, i_mp, v_mp, i_mp * v_mp])


def _peak(voltage: Floats, current: Floats) -> tuple[float, float]:
    """Imp and Vmp, from a polynomial through the points around the best, which noise would otherwise flatter."""
    power = voltage * np.maximum(current, 0.0)
    best = int(np.argmax(power))
    low = np.flatnonzero(power < _NEAR_THE_PEAK * power[best])
    first, last = low[low < best].max(initial=-1) + 1, low[low > best].min(initial=power.size) - 1
    near = slice(max(min(first, best - 1), 0), max(last, best + 1) + 1)
    x, y = voltage[near] - voltage[best], power[near]
    if power[best] <= 0.0 or (distinct := np.unique(x).size) < 3:
        return float(current[best]), float(voltage[best])
    scale = np.ptp(x)
    terms = np.linalg.lstsq(np.vander(x / scale, min(distinct, 5)), y, rcond=None)[0]
    grid = np.linspace(x.min(), x.max(), 2001)
    smooth = np.polyval(terms, grid / scale)
    v_mp = float(voltage[best] + grid[np.argmax(smooth)])
    return float(smooth.max()) / v_mp, v_mp


def _diode(single: Fit, case: Case, i_sc: float, v_oc: float, p_mp: float) -> SingleDiode:
    """The ideality stays, the shunt keeps its share of the current, and Rs takes up what is left of the change."""
    p = single.parameters
    a = p.nNsVth * (case.t2 + physics.ZERO_CELSIUS) / (case.t1 + physics.ZERO_CELSIUS)
    conductance = i_sc / case.i_sc / p.resistance_shunt

    def diode(series: float) -> Diode:
        return Diode.of_ends(i_sc, v_oc, series, conductance, a)

    series = root(lambda ohms: diode(ohms).key_points().p_mp - p_mp, 0.0, 0.9 * v_oc / i_sc)
    return SingleDiode(*diode(series), a / ((case.cells or single.cells_in_series) * physics.thermal_voltage(case.t2)))
