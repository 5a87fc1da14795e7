"""Where 1000 W/m² and 25 °C lie on a string's surface, and the healthy circuit there."""

import math
from typing import NamedTuple

import numpy as np

from pvcore.compiled.jit import Floats
from pvcore.drift.baseline.anchor import FILL, PYRANOMETER, THERMOMETER
from pvcore.drift.baseline.recent import Level
from pvcore.drift.baseline.surface import LIGHT, LOG_TEMPERATURE, features_of
from pvcore.drift.baseline.trend import Trend, View
from pvcore.drift.circuit import Diode
from pvcore.physics import REFERENCE_KELVIN

# Standard errors of the logarithms: a sensor's calibration, and a guess without one.
_CALIBRATED_LIGHT, _GUESSED_LIGHT = 0.015, 0.15
_CALIBRATED_TEMPERATURE, _GUESSED_TEMPERATURE = 1.5 / REFERENCE_KELVIN, 14.0 / REFERENCE_KELVIN


class Reference(NamedTuple):
    features: Floats
    light_error: float
    temperature_error: float
    by_pyranometer: bool
    by_thermometer: bool
    healthy: Diode
    pmp: float

    @classmethod
    def locate(cls, trend: Trend, view: View, brightest: float) -> "Reference":
        """Without a pyranometer, full sun is taken to be the `brightest` photocurrent that the string often gives."""
        anchor, shape, baseline = trend.anchor, view.shape, view.baseline
        lit, warm = (bool(trend.surface.recent.count[sensor] > 0) for sensor in (PYRANOMETER, THERMOMETER))
        wanted = math.log(REFERENCE_KELVIN / anchor.kelvin)
        light, log_temperature = 0.0 if lit else math.log(brightest / anchor.photocurrent), wanted
        gain = max(float(shape.slopes[THERMOMETER, LOG_TEMPERATURE]), 0.3)
        for _ in range(3 * (lit or warm)):
            values = shape.at(baseline, features_of(light, log_temperature)).tolist()
            light = min(max(values[PYRANOMETER], -2.0), 2.0) if lit else light
            log_temperature = (
                min(max(log_temperature + (wanted - values[THERMOMETER]) / gain, -0.5), 0.5)
                if warm
                else log_temperature
            )
        features = features_of(light, log_temperature)
        variance = (baseline.variance + shape.variance(baseline.features, features)).tolist()
        healthy = trend.circuits(view, features[None, :])[0]
        fill = math.exp(min(shape.at(baseline, features)[FILL], 0.0))
        return cls(
            features,
            math.sqrt(variance[PYRANOMETER] + _CALIBRATED_LIGHT**2) if lit else _GUESSED_LIGHT,
            math.sqrt(variance[THERMOMETER] + _CALIBRATED_TEMPERATURE**2) / gain if warm else _GUESSED_TEMPERATURE,
            lit,
            warm,
            healthy,
            fill * healthy.photocurrent * healthy.voc() if anchor.barrier else healthy.pmp(),
        )

    def gradients(self, view: View) -> tuple[Floats, Floats]:
        """How each quantity changes here with the logarithms of light and of absolute temperature."""
        by_light, by_temperature = (view.shape.slopes @ way for way in self._ways())
        return by_light, by_temperature

    def gradient_errors(self, view: View) -> tuple[Floats, Floats]:
        by_light, by_temperature = (np.sqrt(view.shape.variance(0.0 * view.shape.slopes, way)) for way in self._ways())
        return by_light, by_temperature

    def _ways(self) -> tuple[Floats, Floats]:
        light, log_temperature = self.features[LIGHT], self.features[LOG_TEMPERATURE]
        return np.array([1.0, math.expm1(light), 0.0, log_temperature]), np.array([0.0, 0.0, 1.0, light])

    def errors(self, view: View, level: Level) -> Floats:
        """The standard error of each quantity here."""
        by_light, by_temperature = self.gradients(view)
        placing = (by_light * self.light_error) ** 2 + (by_temperature * self.temperature_error) ** 2
        return np.sqrt(level.variance + view.shape.variance(level.features, self.features) + placing)
