"""Whether the sensors are alive, and what they say of frost and snow."""

import math
from dataclasses import dataclass, field

import numpy as np

from pvcore.compiled.jit import Floats
from pvcore.drift.baseline.anchor import median, possible_temperature
from pvcore.drift.baseline.recent import Mask
from pvcore.drift.observation import Rows
from pvcore.drift.thresholds import MOST_IRRADIANCE, SUNNY, VOC_PER_LIGHT

SNOW_TEMPERATURE = 4.0  # °C
_SNOW_LOSS = 0.3  # of the current
_STUCK_READINGS = 3
_MOVING_VOLTAGE, _MOVING_LIGHT = 0.015, 0.25  # in the logarithm: 5 K, and more than any live pyranometer would miss
HEATING = 0.03  # K above the air, for each W/m²


@dataclass(slots=True)
class Sensor:
    """Whether a sensor is alive. One that is alive may still be wrong: that takes the surface to see."""

    state: str = "absent"
    """`absent`, `alive`, `impossible` or `frozen`."""
    value: float = math.nan
    repeats: int = 0
    least: float = math.inf
    most: float = -math.inf
    """The range of what the curves showed while the reading stayed the same."""
    wrong: bool = False
    """It is alive, and has raised an alert for disagreeing with the curves."""

    def check(self, readings: Floats, possible: Mask, curves: Floats, variation: float) -> None:
        given = readings == readings
        count = np.count_nonzero(given)
        if not count:
            self.state = "absent"
            return
        readings, curves = readings[given], curves[given]
        if np.count_nonzero(possible) < 0.5 * count:
            self.state, self.value, self.repeats = "impossible", median(readings), 0
            return
        values = set(readings.tolist())
        if values != {self.value}:
            self.value, self.repeats, self.least, self.most = float(readings[-1]), 0, math.inf, -math.inf
        if len(values) == 1:
            self.repeats += int(count)
            self.least, self.most = min(self.least, float(curves.min())), max(self.most, float(curves.max()))
        self.state = "frozen" if self.repeats >= _STUCK_READINGS and self.most - self.least > variation else "alive"

    @property
    def dead(self) -> bool:
        return self.state in ("impossible", "frozen")


@dataclass(slots=True)
class Sensors:
    thermometer: Sensor = field(default_factory=Sensor)
    pyranometer: Sensor = field(default_factory=Sensor)

    @property
    def any_dead(self) -> bool:
        return self.thermometer.dead or self.pyranometer.dead

    def check(self, bright: Rows) -> None:
        light = np.log(bright["photocurrent"])
        voltage = np.log(bright["junction"]) - VOC_PER_LIGHT * light
        temperature, irradiance = bright["temperature"], bright["irradiance"]
        self.thermometer.check(temperature, possible_temperature(temperature), voltage, _MOVING_VOLTAGE)
        self.pyranometer.check(irradiance, (irradiance > 5.0) & (irradiance < MOST_IRRADIANCE), light, _MOVING_LIGHT)

    def freezing(self, rows: Rows) -> bool | None:
        """Whether the air is cold enough for snow to lie, if the thermometer can tell."""
        air = rows["temperature"] - HEATING * np.minimum(np.fmax(rows["irradiance"], 0.0), MOST_IRRADIANCE)
        air = air[possible_temperature(air)]
        return bool(air.max() < SNOW_TEMPERATURE) if self.thermometer.state == "alive" and len(air) else None

    def under_snow(self, rows: Rows, full_sun: float) -> bool:
        """Modules near freezing, with much less current than the light should give."""
        sunny = rows[rows["irradiance"] > SUNNY]
        if self.thermometer.state != "alive" or self.pyranometer.state != "alive" or not len(sunny):
            return False
        share = median(sunny["photocurrent"] / sunny["irradiance"]) * 1000.0 / full_sun
        return share < 1.0 - _SNOW_LOSS and bool(sunny["temperature"].max() < SNOW_TEMPERATURE)
