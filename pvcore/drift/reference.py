"""Where 1000 W/m² and 25 °C lie on a string's surface, and the healthy circuit there."""

import math
from typing import NamedTuple

import numpy as np

from pvcore.compiled.jit import Floats
from pvcore.drift.anchor import FILL, KNEE, PYRANOMETER, SERIES, SHUNT, THERMOMETER
from pvcore.drift.power import Diode
from pvcore.drift.series import Level
from pvcore.drift.surface import LIGHT, WARMTH, features_of
from pvcore.drift.trend import Trend, View
from pvcore.physics import REFERENCE_KELVIN

# Standard errors of the logarithms: a sensor's calibration, and a guess without one.
_CALIBRATED_LIGHT, _GUESSED_LIGHT = 0.015, 0.15
_CALIBRATED_WARMTH, _GUESSED_WARMTH = 1.5 / REFERENCE_KELVIN, 14.0 / REFERENCE_KELVIN


class Reference(NamedTuple):
    features: Floats
    light_error: float
    warmth_error: float
    by_pyranometer: bool
    by_thermometer: bool
    healthy: Diode
    pmp: float

    @classmethod
    def locate(cls, trend: Trend, view: View, brightest: float) -> "Reference":
        """Without a pyranometer, full sun is taken to be the `brightest` photocurrent that the string often gives."""
        anchor, shape, baseline = trend.anchor, view.shape, view.baseline
        lit, warm = (bool(trend.surface.series.count[sensor] > 0) for sensor in (PYRANOMETER, THERMOMETER))
        wanted = math.log(REFERENCE_KELVIN / anchor.kelvin)
        light, warmth = 0.0 if lit else math.log(brightest / anchor.photocurrent), wanted
        gain = max(float(shape.slopes[THERMOMETER, WARMTH]), 0.3)
        for _ in range(3 * (lit or warm)):
            values = shape.at(baseline, features_of(light, warmth)).tolist()
            light = min(max(values[PYRANOMETER], -2.0), 2.0) if lit else light
            warmth = min(max(warmth + (wanted - values[THERMOMETER]) / gain, -0.5), 0.5) if warm else warmth
        features = features_of(light, warmth)
        variance = (baseline.variance + shape.doubt(baseline.features, features)).tolist()
        healthy = circuit_at(trend, view, features)
        fill = math.exp(min(shape.at(baseline, features)[FILL], 0.0))
        return cls(
            features,
            math.sqrt(variance[PYRANOMETER] + _CALIBRATED_LIGHT**2) if lit else _GUESSED_LIGHT,
            math.sqrt(variance[THERMOMETER] + _CALIBRATED_WARMTH**2) / gain if warm else _GUESSED_WARMTH,
            lit,
            warm,
            healthy,
            fill * healthy.photocurrent * healthy.voc() if anchor.barrier else healthy.pmp(),
        )

    def gradients(self, view: View) -> tuple[Floats, Floats]:
        """How each quantity changes here with the logarithms of light and of absolute temperature."""
        light, warmth = self.features[LIGHT], self.features[WARMTH]
        slopes = view.shape.slopes
        return slopes @ np.array([1.0, math.expm1(light), 0.0, warmth]), slopes @ np.array([0.0, 0.0, 1.0, light])

    def errors(self, view: View, level: Level) -> Floats:
        """The standard error of each quantity here."""
        by_light, by_warmth = self.gradients(view)
        placing = (by_light * self.light_error) ** 2 + (by_warmth * self.warmth_error) ** 2
        return np.sqrt(level.variance + view.shape.doubt(level.features, self.features) + placing)


def circuit_at(trend: Trend, view: View, features: Floats) -> Diode:
    """The baseline's circuit under any conditions, in SI units."""
    anchor, values = trend.anchor, view.shape.at(view.baseline, features).tolist()
    light, warmth = float(features[LIGHT]), float(features[WARMTH])
    knee = anchor.knee * math.exp(min(max(values[KNEE], -3.0), 3.0))
    return Diode(
        anchor.photocurrent * math.exp(light),
        max(anchor.junction_at(light, warmth), knee),
        knee,
        max(values[SERIES], 0.0) * anchor.ohms,
        max(values[SHUNT], 0.0) / anchor.ohms,
    )
