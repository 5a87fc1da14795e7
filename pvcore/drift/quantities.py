"""An assessment in the user's terms: named values at 1000 W/m² and 25 °C, each with its error."""

import math
from typing import NamedTuple

import numpy as np

from pvcore import physics
from pvcore.diagnosis import Measured
from pvcore.drift.ageing.assessment import Assessment
from pvcore.drift.baseline.anchor import CONDUCTANCE, FILL, NNSVTH, PYRANOMETER, RESISTANCE, THERMOMETER
from pvcore.drift.baseline.reference import Reference
from pvcore.drift.baseline.richer import Richer
from pvcore.drift.baseline.surface import LIGHT, LOG_TEMPERATURE
from pvcore.drift.baseline.trend import Trend
from pvcore.drift.thresholds import DETERMINED
from pvcore.measured import Z95
from pvcore.physics import REFERENCE_KELVIN

_SHOULDER = 0.15  # relative: a shoulder of 3 % in a scan takes a sixth of Rs, and adds a quarter to the ideality
_THERMOMETER_GAIN = 0.02  # relative: a sensor on a module's back follows the cells this well
_BACK_COOLING = 2.0 / REFERENCE_KELVIN  # what the cells are warmer than that sensor by in full sun, which is not learnt


class Quantity(NamedTuple):
    """A shunt resistance is held as its conductance, whose errors are symmetric."""

    now: float | None
    error: float
    baseline: float | None
    change_error: float | None
    """The standard error of `now` less `baseline`. None if nothing measures that change."""
    by_light: float
    by_temperature: float
    """These two are derivatives of its logarithm by the surface's own light and temperature."""
    inverse: bool = False
    slope_errors: tuple[float, float] = (0.0, 0.0)
    """Of `by_light` and `by_temperature`."""

    def shown(self, value: float) -> float | None:
        return max(value, 0.0) if not self.inverse else 1.0 / value if value > 0.0 else None

    def interval(self, value: float, error: float, unit: float = 1.0) -> tuple[float | None, float | None]:
        low, high = (self.shown((value + side * Z95 * error) / unit) for side in (-1.0, 1.0))
        return (high, low) if self.inverse else (low, high)

    def drift(self) -> Measured | None:
        if not (self.now and self.baseline and self.change_error):
            return None
        ratio = self.baseline / self.now if self.inverse else self.now / self.baseline
        return Measured(ratio - 1.0, ratio * self.change_error / self.now)


def quantities(trend: Trend, richer: Richer | None, assessment: Assessment, tracking: bool) -> dict[str, Quantity]:
    view, reference = assessment.view, assessment.reference
    anchor, healthy = trend.anchor, reference.healthy
    now, share = assessment.circuit(), math.exp(assessment.scale)
    errors = reference.errors(view, view.now).tolist()
    if trend.padded:
        errors[RESISTANCE] = math.hypot(errors[RESISTANCE], _SHOULDER * healthy.series / anchor.ohms)
        errors[NNSVTH] = math.hypot(errors[NNSVTH], _SHOULDER)
    by_light, by_temperature = (column.tolist() for column in reference.gradients(view))
    unsure = np.array(reference.gradient_errors(view)).T
    known_then, known_now = (trend.determined >= DETERMINED).tolist()
    found = {}

    def resistive(k: int, then: float, value: float, unit: float, change: Measured) -> Quantity:
        size = then / unit or math.inf
        own_unit = unit * (share if k == RESISTANCE else 1.0 / share)
        return Quantity(
            value if known_now[k] and value else None,
            errors[k] * own_unit,
            then if known_then[k] and then else None,
            change.error * own_unit / unit,
            by_light[k] / size,
            by_temperature[k] / size,
            k == CONDUCTANCE,
            (float(unsure[k, 0]) / size, float(unsure[k, 1]) / size),
        )

    found["resistance_series"] = resistive(RESISTANCE, healthy.series, now.series, anchor.ohms, assessment.series)
    shunt = resistive(CONDUCTANCE, healthy.conductance, now.conductance, 1.0 / anchor.ohms, assessment.conductance)
    found["resistance_shunt"] = shunt

    thermal = anchor.cells * physics.thermal_voltage(physics.REFERENCE_TEMPERATURE)
    gain = max(by_temperature[THERMOMETER], 0.3) if reference.by_thermometer else 1.0
    if known_now[NNSVTH]:
        # Shorted cells take their share of a with them, and leave the ideality of the others alone.
        for name, unit, cells, warming in (("nNsVth", 1.0, 1.0, 0.0), ("ideality", thermal, share, gain)):
            value, then = now.nNsVth / unit / cells, healthy.nNsVth / unit if known_then[NNSVTH] else None
            slopes = by_light[NNSVTH] - by_light[THERMOMETER] * bool(warming), by_temperature[NNSVTH] - warming
            found[name] = Quantity(value, value * errors[NNSVTH], then, value * assessment.ideality.error, *slopes)
            found[name] = found[name]._replace(slope_errors=tuple(unsure[NNSVTH].tolist()))

    light, log_temperature = float(reference.features[LIGHT]), float(reference.features[LOG_TEMPERATURE])
    junction = float(anchor.junction_at(light, log_temperature))
    volts = (
        anchor.nNsVth * math.exp(log_temperature) / healthy.junction,
        (junction - (1.0 + anchor.cooling) * anchor.junction) / healthy.junction,
    )
    voc, change = now.voc(), assessment.voc.error
    voltage_error = math.hypot(change, volts[1] * reference.temperature_error)
    found["voc"] = Quantity(voc, voc * voltage_error, healthy.voc(), voc * change, *volts)

    iph, current = now.photocurrent, assessment.current
    current_error = math.hypot(current.change.error, reference.light_error)
    seen = iph * current.change.error if current.witness else None
    found["photocurrent"] = Quantity(iph, iph * current_error, healthy.photocurrent, seen, 1.0, 0.0)

    def of_baseline(then: float, change: Measured, placing: float, slopes: tuple[float, float]) -> Quantity:
        value = then * math.exp(change.value)
        return Quantity(value, value * math.hypot(change.error, placing), then, value * change.error, *slopes)

    placing = math.hypot(reference.light_error, 1.3 * volts[1] * reference.temperature_error)
    found["pmp"] = of_baseline(reference.pmp, assessment.power, placing, (math.nan, math.nan))
    fill = reference.pmp / (healthy.isc() * healthy.voc())
    found["fill_factor"] = of_baseline(fill, assessment.fill.change, errors[FILL], (math.nan, math.nan))

    if not tracking:
        found = {name: quantity._replace(baseline=None) for name, quantity in found.items()}
    for name, own in _of_richer(richer, reference, thermal, gain).items() if richer else ():
        # The single diode's Rs and Rsh stand until the richer model's have a baseline.
        if own.baseline or name not in found or not tracking:
            found[name] = own
    return found


def dependence(quantity: Quantity, name: str, assessment: Assessment) -> tuple[Measured | None, Measured | None]:
    """Per kelvin at a fixed irradiance, and the exponent of irradiance at a fixed temperature, by the sensors."""
    reference, view = assessment.reference, assessment.view
    by_light, by_temperature = (column.tolist() for column in reference.gradients(view))
    light_errors, heat_errors = (column.tolist() for column in reference.gradient_errors(view))
    gain, heating = max(by_temperature[THERMOMETER], 0.3), by_light[THERMOMETER]
    if name == "photocurrent":
        slopes, errors = (
            (1.0 + by_light[PYRANOMETER], by_temperature[PYRANOMETER]),
            (light_errors[PYRANOMETER], heat_errors[PYRANOMETER]),
        )
        quantity = quantity._replace(by_light=slopes[0], by_temperature=slopes[1], slope_errors=errors)
    if not math.isfinite(quantity.by_light) or (name == "photocurrent" and not reference.by_pyranometer):
        return None, None
    sign, warm = -1.0 if quantity.inverse else 1.0, quantity.by_temperature / gain
    # The ideality is nNsVth over the temperature, so the thermometer's own error counts once more in it.
    lever = abs(warm + name.startswith("ideality"))
    warm_error = (
        math.hypot(quantity.slope_errors[1], lever * math.hypot(heat_errors[THERMOMETER], _THERMOMETER_GAIN)) / gain
    )
    light_error = math.hypot(
        quantity.slope_errors[0], heating * warm_error, lever * math.hypot(light_errors[THERMOMETER], _BACK_COOLING)
    )
    per_kelvin = Measured(sign * warm / REFERENCE_KELVIN, warm_error / REFERENCE_KELVIN)
    exponent = Measured(sign * (quantity.by_light - warm * heating), light_error)
    return per_kelvin if reference.by_thermometer else None, exponent


def _of_richer(richer: Richer, reference: Reference, thermal: float, gain: float) -> dict[str, Quantity]:
    view, surface = richer.view(), richer.surface
    columns = (
        view.shape.at(view.now, reference.features),
        reference.errors(view, view.now),
        view.shape.at(view.baseline, reference.features),
        view.drift()[1] ** 0.5,
        *reference.gradients(view),
        *reference.gradient_errors(view),
        surface.ready,
        richer.determined >= DETERMINED,
    )
    found = {}
    for name, *row in zip(richer.names, *(column.tolist() for column in columns), strict=True):
        now, error, then, change, by_light, by_temperature, light_error, heat_error, ready, known = row
        if known and max(abs(now), abs(then)) < 100.0:
            unit = 1.0
            if name.startswith("nNsVth"):
                name, unit, by_temperature = name.replace("nNsVth", "ideality"), thermal, by_temperature - gain
            now, then = math.exp(now) / unit, math.exp(then) / unit
            found[name] = Quantity(
                now,
                now * error,
                then if ready else None,
                now * change,
                by_light,
                by_temperature,
                False,
                (light_error, heat_error),
            )
    return found
