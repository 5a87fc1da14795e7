"""How far a string's sensors have moved since its baseline: what they say of it, less what it has really lost."""

import math

from pvcore.drift.ageing.assessment import Assessment
from pvcore.drift.baseline.anchor import PYRANOMETER, THERMOMETER
from pvcore.drift.baseline.trend import Trend
from pvcore.drift.thresholds import SIGNIFICANT, STALE_DAYS

# In the logarithms of the irradiance and of the absolute temperature: the seasons move sound sensors by less.
_LEAST_OFFSET = {PYRANOMETER: 0.04, THERMOMETER: 0.01}


def sensor_offsets(trend: Trend, assessment: Assessment) -> dict[str, float]:
    """Arguments of `pvcore.Sensors`, for those that have clearly moved. Their first calibration cannot be learnt."""
    drift, variance = (column.tolist() for column in assessment.view.drift())

    def moved(k: int, true: float) -> float:
        offset, read = drift[k] - true, trend.surface.ready[k] and trend.surface.idle[k] <= STALE_DAYS
        return offset if read and abs(offset) > max(_LEAST_OFFSET[k], SIGNIFICANT * math.sqrt(variance[k])) else 0.0

    found = {}
    misread = trend.responses(assessment.view.shape)[1] * assessment.voltage.change.value
    if light := moved(PYRANOMETER, assessment.current.change.value + float(misread[PYRANOMETER])):
        found["irradiance_gain"] = math.exp(-light)
    if warmth := moved(THERMOMETER, float(misread[THERMOMETER])):
        found["temperature_offset"] = trend.anchor.kelvin * math.expm1(warmth)
    return found
