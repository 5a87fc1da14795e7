"""An assessment in the user's terms: named values at 1000 W/m² and 25 °C, each with its error."""

import math
from typing import NamedTuple

from pvcore import physics
from pvcore.diagnosis import Measured
from pvcore.drift.alerts.assessment import Assessment
from pvcore.drift.baseline.anchor import CONDUCTANCE, FILL, NNSVTH, RESISTANCE, THERMOMETER
from pvcore.drift.baseline.reference import Reference
from pvcore.drift.baseline.richer import Richer
from pvcore.drift.baseline.surface import LIGHT, LOG_TEMPERATURE
from pvcore.drift.baseline.trend import Trend
from pvcore.drift.thresholds import DETERMINED
from pvcore.physics import REFERENCE_KELVIN

Z95 = 1.96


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
    by_light, by_temperature = (column.tolist() for column in reference.gradients(view))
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

    light, log_temperature = float(reference.features[LIGHT]), float(reference.features[LOG_TEMPERATURE])
    junction = float(anchor.junction_at(light, log_temperature))
    volts = (
        anchor.nNsVth * math.exp(log_temperature) / healthy.junction,
        (junction - (1.0 + anchor.cooling) * anchor.junction) / healthy.junction,
    )
    voltage_error = math.hypot(assessment.voltage.error, volts[1] * reference.temperature_error)
    voc = now.voc()
    found["voc"] = Quantity(voc, voc * voltage_error, healthy.voc(), voc * assessment.voltage.error, *volts)

    iph, current = now.photocurrent, assessment.current
    current_error = math.hypot(current.error if current else 0.0, reference.light_error)
    change = current and iph * current.error
    found["photocurrent"] = Quantity(iph, iph * current_error, healthy.photocurrent, change, 1.0, 0.0)

    pmp = now.pmp()
    if anchor.barrier:  # which that circuit lacks
        fill = math.exp(min(view.now.value[FILL] - view.baseline.value[FILL], 1.0))
        pmp = reference.pmp * fill * iph * voc / (healthy.photocurrent * healthy.voc())
    changes = (assessment.series, assessment.conductance, assessment.ideality)
    shape = (one.error * cost for one, cost in zip(changes, healthy.costs(), strict=True))
    change = math.hypot(*shape, assessment.voltage.error, current.error if current else 0.0)
    error = math.hypot(change, reference.light_error, 1.3 * volts[1] * reference.temperature_error)
    found["pmp"] = Quantity(pmp, pmp * error, reference.pmp, pmp * change, math.nan, math.nan)

    if not tracking:
        found = {name: quantity._replace(baseline=None) for name, quantity in found.items()}
    for name, own in _of_richer(richer, reference, thermal, gain).items() if richer else ():
        # The single diode's Rs and Rsh stand until the richer model's have a baseline.
        if own.baseline or name not in found or not tracking:
            found[name] = own
    return found


def dependence(quantity: Quantity, name: str, assessment: Assessment) -> tuple[float, float]:
    """Per kelvin at a fixed irradiance, and the exponent of irradiance at a fixed temperature, by the sensors."""
    reference = assessment.reference
    by_light, by_temperature = (column.tolist() for column in reference.gradients(assessment.view))
    gain, heating = max(by_temperature[THERMOMETER], 0.3), by_light[THERMOMETER]
    if name == "photocurrent":
        known = reference.by_pyranometer
        return by_temperature[-1] / gain / REFERENCE_KELVIN if known else math.nan, 1.0 + by_light[
            -1
        ] if known else math.nan
    sign, per_temperature = -1.0 if quantity.inverse else 1.0, quantity.by_temperature / gain
    per_kelvin = sign * per_temperature / REFERENCE_KELVIN if reference.by_thermometer else math.nan
    return per_kelvin, sign * (quantity.by_light - per_temperature * heating)


def _of_richer(richer: Richer, reference: Reference, thermal: float, gain: float) -> dict[str, Quantity]:
    view, surface = richer.view(), richer.surface
    columns = (
        view.shape.at(view.now, reference.features),
        reference.errors(view, view.now),
        view.shape.at(view.baseline, reference.features),
        view.drift()[1] ** 0.5,
        *reference.gradients(view),
        surface.ready,
        richer.determined >= DETERMINED,
    )
    found = {}
    for name, *row in zip(richer.names, *(column.tolist() for column in columns), strict=True):
        now, error, then, change, by_light, by_temperature, ready, known = row
        if known and max(abs(now), abs(then)) < 100.0:
            unit = 1.0
            if name.startswith("nNsVth"):
                name, unit, by_temperature = name.replace("nNsVth", "ideality"), thermal, by_temperature - gain
            now, then = math.exp(now) / unit, math.exp(then) / unit
            found[name] = Quantity(now, now * error, then if ready else None, now * change, by_light, by_temperature)
    return found
