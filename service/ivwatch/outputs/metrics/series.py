"""One string's series, from its last good fit and its status."""

import math
from collections.abc import Iterator, Mapping

from ivwatch.store.records import Measurement, StoredStatus
from pvcore.drift import StringStatus

PREFIX = "ivwatch_string_"
FAMILIES = {
    "last_sweep_timestamp_seconds": "When the string's last sweep was taken, fitted or not.",
    "info": "The model and solver of the last good fit.",
    "place_info": "Its site and inverter, and the currency of its amounts.",
    "unused": "1 for an input that has never given current. It has no other series but the time of its last sweep.",
    "verdict": "1 for the verdict on the string: ok, fault or unknown.",
    "tracking": "1 once the string has a baseline, and 0 while it is learning.",
    "learning_progress_ratio": "The share of the usable days needed for a baseline that the string has had.",
    "series_resistance_ohms": "Series resistance of the whole string.",
    "shunt_resistance_ohms": "Shunt resistance of the whole string.",
    "barrier_resistance_ohms": "The resistance across the barrier diode of the opposed model.",
    "ideality": "Ideality factor of one cell.",
    "photocurrent_amperes": "Photocurrent.",
    "open_circuit_voltage_volts": "Open-circuit voltage.",
    "max_power_watts": "Power at the maximum power point.",
    "irradiance_watts_per_square_meter": "The irradiance that came with the last good sweep.",
    "temperature_celsius": "The module temperature that came with the last good sweep.",
    "fit_rmse_amperes": "Root-mean-square error of the last good fit.",
    "cells_in_series": "The cell count behind the measured ideality.",
    "sweep_flag": "1 for each flag of the latest fit. The tracker judges for itself which sweeps to use.",
    "reference_uncertainty_ratio": "Half the width of a reference value's 95 % interval, as a share of the value.",
    "drift_ratio": "Change from the baseline at reference conditions: 0.2 is 20 % above it.",
    "drift_bound_ratio": "The ends of the drift's 95 % interval.",
    "annual_drift_ratio": "The drift's rate of change in a year.",
    "annual_drift_bound_ratio": "The ends of the yearly rate's 95 % interval.",
    "temperature_coefficient_ratio": "The learnt relative change of a parameter for each kelvin.",
    "temperature_coefficient_bound_ratio": "The ends of the temperature coefficient's 95 % interval.",
    "irradiance_exponent": "The learnt power of the irradiance that a parameter follows near reference conditions.",
    "irradiance_exponent_bound": "The ends of the irradiance exponent's 95 % interval.",
    "power_loss_ratio": "The share of baseline power lost to one cause.",
    "power_loss_watts": "The power lost to one cause, at reference conditions.",
    "total_power_loss_ratio": "The share of baseline power lost to all causes together.",
    "total_power_loss_bound_ratio": "The ends of the total loss's 95 % interval.",
    "alert": "1 while an alert is raised.",
    "alert_start_timestamp_seconds": "When the alert was raised, in sweep time.",
    "alert_acknowledged": "1 while a raised alert is acknowledged.",
    "alert_recovering": "1 while a raised alert's fault has gone from the latest sweeps.",
    "alert_yearly_loss_kwh": "The energy that a raised alert's fault would cost in a year.",
    "fault_power_loss_ratio": "The share of power that an open fault costs, be it an alert or not yet confirmed.",
    "fault_energy_lost_kwh": "The energy that an open fault has cost.",
    "fault_money_lost": "That energy at the site's tariff.",
    "fault_yearly_loss_kwh": "The energy that an open fault would cost in a year.",
    "fault_yearly_cost": "That energy at the site's tariff.",
    "energy_lost_kwh": "The energy lost since the baseline, by what the estimate rests on.",
    "money_lost": "That energy at the configured tariff.",
    "yearly_loss_kwh": "The energy that the present losses would cost in a year.",
    "yearly_cost": "That energy at the configured tariff.",
}
DETAIL = (
    "reference_uncertainty_ratio",
    "drift_bound_ratio",
    "annual_drift_ratio",
    "annual_drift_bound_ratio",
    "temperature_coefficient_ratio",
    "temperature_coefficient_bound_ratio",
    "irradiance_exponent",
    "irradiance_exponent_bound",
    "total_power_loss_bound_ratio",
)

Sample = tuple[str, str, float]
"""The family, the labels after `string` as text with a leading comma, and the value."""

_PLAIN = {
    "resistance_series": "series_resistance_ohms",
    "resistance_shunt_2": "barrier_resistance_ohms",
    "photocurrent": "photocurrent_amperes",
    "voc": "open_circuit_voltage_volts",
    "pmp": "max_power_watts",
}
_OF_A_FAULT = {
    "fault_power_loss_ratio": "power_loss",
    "fault_energy_lost_kwh": "energy_lost_kwh",
    "fault_money_lost": "money_lost",
    "fault_yearly_loss_kwh": "yearly_kwh",
    "fault_yearly_cost": "yearly_cost",
}
_BOUNDS = ("lower", "upper")
_IDEALITIES = {"ideality_1": "1", "ideality_2": "2", "ideality_3": "3"}
_FITTED = ("resistance_series", "resistance_shunt", "resistance_shunt_2", "photocurrent", "ideality", *_IDEALITIES)


def escaped(text: str) -> str:
    """A label's value, as the exposition format writes it."""
    return text.replace("\\", r"\\").replace('"', r"\"").replace("\n", r"\n")


def circuit_samples(values: Mapping[str, float], at: str) -> Iterator[Sample]:
    label = f',at="{at}"'
    for name, family in _PLAIN.items():
        if name in values:
            yield family, label, values[name]
    if shunt := values.get("resistance_shunt_1") or values.get("resistance_shunt"):
        yield "shunt_resistance_ohms", label, shunt
    diodes = {diode: values[name] for name, diode in _IDEALITIES.items() if name in values}
    if "ideality" in values:
        diodes["single" if diodes else "1"] = values["ideality"]
    for diode, ideality in diodes.items():
        yield "ideality", f'{label},diode="{diode}"', ideality


def measured_samples(measurement: Measurement) -> Iterator[Sample]:
    """What the curve does not determine is left out."""
    fit = measurement.fit
    unknown = fit.undetermined
    if "resistance_shunt_1" in unknown:
        unknown += ("resistance_shunt",)
    values = {"voc": measurement.voc, "pmp": measurement.pmp}
    for name in _FITTED:
        if (value := getattr(fit.parameters, name, None)) is not None and name not in unknown:
            values[name] = value
    yield from circuit_samples(values, "measured")
    yield "info", f',model="{fit.model}",solver="{fit.solver}"', 1
    yield "fit_rmse_amperes", "", fit.rmse
    source = "estimated" if "cells_in_series" in fit.assumed else "given"
    yield "cells_in_series", f',source="{source}"', fit.cells_in_series
    if measurement.irradiance is not None:
        yield "irradiance_watts_per_square_meter", "", measurement.irradiance
    if measurement.temperature is not None:
        yield "temperature_celsius", "", measurement.temperature


def status_samples(status: StringStatus, learning_days: int) -> Iterator[Sample]:
    tracking = status.state == "tracking"
    yield "tracking", "", int(tracking)
    yield "learning_progress_ratio", "", 1 if tracking else min(1.0, status.usable_days / learning_days)
    yield from circuit_samples(status.reference, "reference")
    yield from circuit_samples(status.baseline, "baseline")
    for family, values in (
        ("reference_uncertainty_ratio", _half_widths(status)),
        ("drift_ratio", status.drift),
        ("annual_drift_ratio", status.rate_per_year),
        ("temperature_coefficient_ratio", status.per_kelvin),
        ("irradiance_exponent", status.light_exponent),
    ):
        for name, value in values.items():
            if not name.startswith("nNsVth"):  # which moves as the ideality does
                yield family, f',parameter="{name}"', value
    yield from _bounds("drift_bound_ratio", status.drift_interval)
    yield from _bounds("annual_drift_bound_ratio", status.rate_interval)
    yield from _bounds("temperature_coefficient_bound_ratio", status.per_kelvin_interval)
    yield from _bounds("irradiance_exponent_bound", status.light_exponent_interval)
    for family, values in (("power_loss_ratio", status.power_loss), ("power_loss_watts", status.watts)):
        for cause, value in values.items():
            yield family, f',cause="{cause}"', value
    if status.total_power_loss is not None:
        yield "total_power_loss_ratio", "", status.total_power_loss
    for bound, value in zip(_BOUNDS, status.total_loss_interval or (), strict=False):
        yield "total_power_loss_bound_ratio", f',bound="{bound}"', value
    for alert in status.alerts:
        yield "alert", f',kind="{alert.kind}",severity="{alert.severity}"', 1
        yield "alert_start_timestamp_seconds", f',kind="{alert.kind}"', alert.start


def place_sample(status: StoredStatus) -> Sample:
    parts = {
        "site": status.site,
        "site_name": status.site_name,
        "inverter": status.inverter,
        "currency": status.currency,
    }
    return "place_info", "".join(f',{label}="{escaped(text or "")}"' for label, text in parts.items()), 1


def cost_samples(status: StoredStatus) -> Iterator[Sample]:
    yield "verdict", f',verdict="{status.verdict}"', 1
    for fault in status.faults:
        for family, field in _OF_A_FAULT.items():
            if (value := getattr(fault, field)) is not None:
                yield family, f',kind="{fault.kind}",confirmed="{str(fault.confirmed).lower()}"', value
    for family, basis, value in (
        ("energy_lost_kwh", status.energy_basis, status.energy_lost_kwh),
        ("money_lost", status.energy_basis, status.money_lost),
        ("yearly_loss_kwh", status.yearly_basis, status.yearly_kwh),
        ("yearly_cost", status.yearly_basis, status.yearly_cost),
    ):
        if value is not None:
            yield family, f',basis="{basis}"', value
    for alert in status.alerts:
        kind = f',kind="{alert.kind}"'
        if alert.acknowledged:
            yield "alert_acknowledged", kind, 1
        if alert.recovering:
            yield "alert_recovering", kind, 1
        if alert.yearly_kwh is not None:
            yield "alert_yearly_loss_kwh", kind, alert.yearly_kwh


def _half_widths(status: StringStatus) -> dict[str, float]:
    return {
        name: (high - low) / 2.0 / math.fabs(value)
        for name, (low, high) in status.interval.items()
        if low is not None and high is not None and (value := status.reference.get(name))
    }


def _bounds(family: str, intervals: dict[str, tuple[float | None, float | None]]) -> Iterator[Sample]:
    for name, ends in intervals.items():
        for bound, value in zip(_BOUNDS, ends, strict=True):
            if value is not None and not name.startswith("nNsVth"):
                yield family, f',parameter="{name}",bound="{bound}"', value
