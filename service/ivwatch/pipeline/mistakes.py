"""Sweeps that can be fitted, but were probably described wrongly."""

import math
from typing import NamedTuple

from ivwatch.sweep import Sweep
from pvcore import Curve, Fit, physics

_MOST_AMPERES = 100.0  # several strings in parallel stay below this
_MOST_AMPERES_OF_A_CELL = 22.0  # a wafer of 210 mm gives 19
_TWILIGHT_AMPERES = 1.0  # of a module; in such light, a pyranometer may well read below zero
_MOST_VOLTS = 2500.0
_LEAST_VOLTS_PER_CELL, _MOST_VOLTS_PER_CELL = 0.42, 1.35
_LEAST_IDEALITY = 0.75
_OTHER_VOLTAGE = 1.6


class Mistake(NamedTuple):
    kind: str
    message: str


def likely_mistakes(sweep: Sweep, curve: Curve, fit: Fit, previous: Fit | None = None) -> list[Mistake]:
    """`previous` is the last good fit under the same id."""
    found = []
    is_twilight = curve.isc < _TWILIGHT_AMPERES and curve.voc > _MOST_VOLTS_PER_CELL
    if curve.isc > (_MOST_AMPERES if curve.voc > _MOST_VOLTS_PER_CELL else _MOST_AMPERES_OF_A_CELL):
        message = f"Isc is {curve.isc:.4g} A. If the current is in mA, set its unit or scale it by 0.001."
        found.append(Mistake("current_unit", message))
    if curve.voc > _MOST_VOLTS or (curve.voc > 300.0 * fit.cells_in_series and sweep.cells_in_series):
        message = f"Voc is {curve.voc:.4g} V. If the voltage is in mV, set its unit or scale it by 0.001."
        found.append(Mistake("voltage_unit", message))
    elif sweep.cells_in_series and (mistake := _cell_count(sweep.cells_in_series, curve, fit)):
        found.append(mistake)
    if sweep.temperature is not None and "temperature" in fit.assumed:
        found.append(_temperature(sweep.temperature))
    if sweep.irradiance is not None and sweep.irradiance > physics.MAX_IRRADIANCE:
        message = f"the irradiance is {sweep.irradiance:.4g} W/m², more than sunlight. Check its unit and scale."
        found.append(Mistake("irradiance_unit", message))
    elif sweep.irradiance is not None and sweep.irradiance <= 0.0 and not is_twilight:
        message = (
            f"the irradiance is {sweep.irradiance:.4g} W/m², yet the curve is lit. Check the sensor, and its column."
        )
        found.append(Mistake("irradiance", message))
    # A module has more volts than amperes, and loses more of its voltage than of its current at the knee.
    if curve.isc > curve.voc > _MOST_VOLTS_PER_CELL and curve.vmp / curve.voc > max(curve.imp / curve.isc, 0.85):
        message = "the curve is steeper at Voc than it is flat at Isc. Are voltage and current exchanged?"
        found.append(Mistake("exchanged", message))
    if previous is not None and (mistake := _other_device(curve, fit, previous)):
        found.append(mistake)
    return found


def _temperature(reading: float) -> Mistake:
    celsius = reading - physics.ZERO_CELSIUS
    if physics.is_possible_temperature(celsius):
        advice = f"If it is in kelvin, that is {celsius:.1f} °C: send °C, or set its unit."
        return Mistake("temperature_unit", f"a temperature of {reading:.4g} °C is impossible, and is ignored. {advice}")
    return Mistake("temperature", f"a temperature of {reading:.4g} °C is impossible, and is ignored. Check the sensor.")


def _cell_count(cells: int, curve: Curve, fit: Fit) -> Mistake | None:
    per_cell = curve.voc / cells
    too_few = per_cell > _MOST_VOLTS_PER_CELL and cells > 3  # a few cells may be tandems
    if not (too_few or per_cell < _LEAST_VOLTS_PER_CELL or per_cell > 4.0):
        return None
    if per_cell < _LEAST_VOLTS_PER_CELL and (fit.flags or fit.single.parameters.ideality > _LEAST_IDEALITY):
        return None  # dim light and heat lower Voc, but not the ideality
    estimate = physics.estimate_cells(curve.voc, fit.temperature)
    if per_cell > _MOST_VOLTS_PER_CELL:
        advice = "Count the cells of the whole string, not of one module."
    elif 1.6 < cells / estimate < 2.5:
        advice = f"The halves of a half-cut module are in parallel, so count {cells // 2}."
    else:
        advice = "Count only the cells that are in series."
    return Mistake(
        "cells_in_series",
        f"{cells} cells in series would each give {per_cell:.2g} V; Voc suggests about {estimate}. {advice}",
    )


def _other_device(curve: Curve, fit: Fit, previous: Fit) -> Mistake | None:
    if not (fit.is_sound and previous.is_sound):
        return None
    before = previous.single.parameters
    if not (before.saturation_current > 0.0 and before.photocurrent > 0.0):
        return None
    # The earlier circuit's Voc, in the brighter and in the dimmer of the two lights: the weather explains no more.
    voc = before.nNsVth * math.log1p(before.photocurrent / before.saturation_current)
    in_this_light = before.nNsVth * math.log1p(curve.isc / before.saturation_current)
    if min(voc, in_this_light) / _OTHER_VOLTAGE < curve.voc < max(voc, in_this_light) * _OTHER_VOLTAGE:
        return None
    return Mistake(
        "other_device",
        f"Voc went from {voc:.4g} V to {curve.voc:.4g} V. If another device sends under this id, give each its own; "
        "if the string was rebuilt, rebaseline it.",
    )
