"""The measured series: from the surface's quantities to the string's own changes at reference conditions.

The surface reads the light from the photocurrent and the temperature from Voc. So lost current shows as a pyranometer
that reads high, and lost voltage as a thermometer that reads low, and it misplaces every other quantity too.
"""

import math

import numpy as np

from pvcore.compiled.jit import Floats
from pvcore.drift.baseline.anchor import CONDUCTANCE, FILL, NNSVTH, PYRANOMETER, RESISTANCE, THERMOMETER
from pvcore.drift.baseline.reference import Reference
from pvcore.drift.baseline.surface import LIGHT, LOG_TEMPERATURE, features_of
from pvcore.drift.baseline.trend import Trend, View
from pvcore.drift.circuit import Diode
from pvcore.drift.thresholds import DETERMINED

# Times what the curves show, and a little more: the most that full sun adds. A fit that says more has been bent.
_MOST_CARRIED, _NOISE = 1.5, 0.003
_MOST_HEAT = 0.2  # of Rs: 0.5 % for each of 40 K
_LEAST_SHARE = 0.05  # of a healthy resistance or conductance: noise can take a fitted one to zero


def changes(
    trend: Trend,
    view: View,
    reference: Reference,
    measured: tuple[Floats, Floats, Floats],
    voltage: Floats | None,
    current: float | None = None,
) -> dict[str, tuple[Floats, Floats]]:
    """By name, the logarithms of the values over the baseline's, and their errors. NaN is unknown.

    `measured` is as `Fortnights.read` gives it. `voltage` is that change at equal light, where it is known better than
    by the thermometer alone, and `current` the same beside the pyranometer.
    """
    values, errors, features = measured
    drift, anchor, healthy = values - view.baseline.value[:, None], trend.anchor, reference.healthy
    misread = trend.responses(view.shape)[1]
    by_thermometer = drift[THERMOMETER] / misread[THERMOMETER]
    voltage = by_thermometer if voltage is None else np.where(np.isnan(voltage), by_thermometer, voltage)
    drift -= misread[:, None] * _or_zero(voltage)
    ohms, siemens = drift[RESISTANCE] * anchor.ohms, drift[CONDUCTANCE] / anchor.ohms
    siemens *= trend.determined.min(0)[CONDUCTANCE] >= DETERMINED

    fill = drift[FILL]
    if not anchor.barrier:
        # A resistance costs more in full sun than in the day's light, and a leak less. The circuit knows by how much.
        light, log_temperature = reference.features[[LIGHT, LOG_TEMPERATURE]].tolist()
        lost = _or_zero(drift[PYRANOMETER]) if current is None else np.full(len(fill), current)
        dimmed = features_of(light + lost, np.full(len(fill), log_temperature))
        circuits = trend.circuits(view, np.vstack([features, dimmed]))
        # Resistance that has grown in the cells follows the temperature as their own does.
        per_heat = view.shape.slopes[RESISTANCE, LOG_TEMPERATURE] * anchor.ohms / (healthy.series or math.inf)
        cooled = np.exp(np.clip(per_heat * (log_temperature - features[:, LOG_TEMPERATURE]), -_MOST_HEAT, _MOST_HEAT))
        added = np.array([_or_zero(ohms), _or_zero(ohms) * cooled, _or_zero(siemens)]).T.tolist()
        seen, full = np.zeros((2, len(fill)))
        for k, (warm, cool, leak) in enumerate(added):
            seen[k], full[k] = (
                _fill(circuits[k], warm, leak) - _fill(circuits[k]),
                _fill(circuits[len(fill) + k], cool, leak),
            )
        dimming = np.array([_fill(circuit) for circuit in circuits[len(fill) :]]) - _fill(healthy)
        most = _MOST_CARRIED * np.abs(fill) + _NOISE
        carried = full - _fill(healthy) - dimming
        fill = dimming + np.where(np.isnan(fill), carried + 0.0 * ohms, fill + np.clip(carried - seen, -most, most))

    def relative(change: Floats, error: Floats, usual: float, sign: float = 1.0) -> tuple[Floats, Floats]:
        share = np.maximum(1.0 + change / (usual or math.nan), _LEAST_SHARE)
        return sign * np.log(share), error / (usual or math.nan) / share

    return {
        "voltage": (by_thermometer, errors[THERMOMETER] / misread[THERMOMETER]),
        "current": (drift[PYRANOMETER], errors[PYRANOMETER]),
        "fill_factor": (fill, errors[FILL]),
        "resistance_series": relative(ohms, errors[RESISTANCE] * anchor.ohms, healthy.series),
        "resistance_shunt": relative(siemens, errors[CONDUCTANCE] / anchor.ohms, healthy.conductance, -1.0),
        "ideality": (drift[NNSVTH], errors[NNSVTH]),
    }


def _fill(circuit: Diode, ohms: float = 0.0, siemens: float = 0.0) -> float:
    photocurrent, junction, knee, series, conductance = circuit
    altered = Diode(photocurrent, junction, knee, max(series + ohms, 0.0), max(conductance + siemens, 0.0))
    return math.log(max(altered.fill(), _LEAST_SHARE))


def _or_zero(values: Floats) -> Floats:
    return np.where(np.isnan(values), 0.0, values)
