"""The yearly rates and the last day's own values, by the names that users know."""

import math
from collections.abc import Collection

import numpy as np

from pvcore import physics
from pvcore.degradation.rates import added, rate_of, too_short
from pvcore.drift.ageing.assessment import Assessment, Part
from pvcore.drift.ageing.changes import changes
from pvcore.drift.baseline.anchor import FILL
from pvcore.drift.baseline.trend import Trend
from pvcore.measured import Measured

_OF_THE_CIRCUIT = ("resistance_series", "resistance_shunt", "ideality")
_UNDETERMINED = "The curves do not determine it."


def rates_of(drifting: Collection[str], now: Assessment) -> tuple[dict[str, Measured], dict[str, str]]:
    """Of these values, and the reason for each that is missing, or that has no drift."""
    richer = {name.removeprefix("richer_").replace("nNsVth", "ideality"): t for name, t in now.trends.items()}
    trends = richer | {
        "nNsVth": now.trends.get("ideality"),
        "photocurrent": now.current.slow,
        "voc": now.slow(current=now.knee, fill=0.0),
        "pmp": now.ageing,
    }
    reasons = {name: _UNDETERMINED for name in _OF_THE_CIRCUIT if name not in drifting}
    blind = {
        "photocurrent": _unwitnessed(now.current, "pyranometer", "current" not in now.trends),
        "voc": _unwitnessed(now.voltage, "thermometer", "voltage" not in now.trends),
    }
    reasons |= {name: reason for name, reason in blind.items() if reason}
    if unknown := [word for name, word in (("photocurrent", "current"), ("voc", "voltage")) if blind[name]]:
        reasons["pmp"] = (
            f"The rate of power needs that of the {' and of the '.join(unknown)}, which no sound sensor shows."
        )
    elif not (now.current.slow and now.voltage.slow):
        reasons["pmp"] = too_short(None)
    if not now.voltage.slow:
        trends["voc"] = None
    rates = {}
    for name in (name for name in drifting if name not in reasons):
        if (trend := trends.get(name)) and (rate := rate_of(trend).per_year):
            rates[name] = rate
        else:
            reasons[name] = too_short(trend)
    return rates, reasons


def _unwitnessed(part: Part, sensor: str, by_peers: bool) -> str:
    if part.witness == sensor:
        gains = sensor == "pyranometer" and part.slow and part.slow.has_rate and part.slow.rate.interval[0] > 0.0
        return "The current rises against the pyranometer, which no ageing does. Check the sensor." * bool(gains)
    reason = f"With no sound {sensor}, a slow change cannot be told from the weather."
    if part.slow and by_peers and (rate := rate_of(part.slow).per_year):
        low, high = (100.0 * end for end in rate.interval)
        reason += f" Against its peers it moves by {100 * rate.value:+z.1f} % a year ({low:+z.1f} to {high:+z.1f})."
    return reason


def last_day(trend: Trend, now: Assessment) -> dict[str, Measured]:
    """The newest day of the series, at reference conditions. What needs a sensor that gave no reading is left out."""
    view, healthy, anchor = now.view, now.reference.healthy, trend.anchor
    values, variance, features = (column[:, 0] for column in trend.surface.recent.days(view.shape.slopes))
    values = np.where(trend.surface.idle == 0, values - trend.responses(view.shape)[0] * now.scale, np.nan)
    day = values[:, None], np.sqrt(variance)[:, None], features[FILL][None, :]
    found = changes(trend, view, now.reference, day, np.array([now.voltage.change.value]), now.current.change.value)
    logs = {name: Measured(float(value[0]), float(error[0])) for name, (value, error) in found.items()}
    isc, voltage = logs.pop("current"), logs.pop("voltage")
    logs |= {"isc": isc, "voc": Measured(voltage.value + now.knee * now.current.change.value, voltage.error)}
    logs["pmp"] = added(logs[name] for name in ("isc", "voc", "fill_factor"))
    share = math.exp(now.scale)
    baseline = {
        "isc": healthy.isc(),
        "voc": healthy.voc(),
        "fill_factor": now.reference.pmp / (healthy.isc() * healthy.voc()),
        "pmp": now.reference.pmp,
        "resistance_series": healthy.series * share,
        "resistance_shunt": share / (healthy.conductance or math.nan),
        "ideality": healthy.nNsVth / (anchor.cells * physics.thermal_voltage(physics.REFERENCE_TEMPERATURE)),
    }
    values_at = {name: then * math.exp(min(logs[name].value, 10.0)) for name, then in baseline.items()}
    return {
        name: Measured(v, v * logs[name].error) for name, v in values_at.items() if math.isfinite(v * logs[name].error)
    }
