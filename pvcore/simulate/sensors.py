"""What the pyranometer and the thermometer read."""

import math
from collections.abc import Mapping

import numpy as np

from pvcore.compiled.jit import Floats
from pvcore.simulate.tracer import Tracer


class Sensors:
    """The errors of one pair: by the reading, by the day, by the season and in their calibration."""

    def __init__(self, tracer: Tracer, seed: int) -> None:
        self.tracer, self.random = tracer, np.random.default_rng([seed, 1])
        self.calibration, self.phases = self.random.normal(size=2), self.random.uniform(0.0, 2.0 * math.pi, 2)

    def errors(self, day: int, count: int) -> Floats:
        """For a day's sweeps, what multiplies the irradiance and what is added to the temperature."""
        season = np.sin(self.phases + 2.0 * math.pi * day / 365.0)
        lasting = 0.6 * (self.random.normal(size=2) + self.calibration + season)
        light, warmth = self.random.normal(size=(2, count)) + lasting[:, None]
        tracer = self.tracer
        return np.array([1.0 + (tracer.irradiance_error or 0.0) * light, (tracer.temperature_error or 0.0) * warmth])


def misread(
    tracer: Tracer, irradiance: Floats, temperature: Floats, faults: Mapping[str, tuple[float, float]]
) -> list[list[float | None]]:
    """The two lists of readings. `faults` gives the size and the progress of each kind that is present."""
    irradiance = irradiance * (1.0 - math.prod(faults.get("sensor", (0.0,))))
    temperature = temperature + math.prod(faults.get("temperature_offset", (0.0,)))
    readings: list[list[float | None]] = []
    for values, dead, error in (
        (irradiance, "irradiance_dead", tracer.irradiance_error),
        (temperature, "temperature_dead", tracer.temperature_error),
    ):
        read = np.full(values.size, faults[dead][0]) if dead in faults else values.round(2)
        readings.append([None] * values.size if error is None else read.tolist())
    return readings
