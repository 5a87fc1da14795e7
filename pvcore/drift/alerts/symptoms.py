"""What shows without a baseline: darkness in daylight, snow, and dead sensors."""

import math
from dataclasses import dataclass, field

import numpy as np

from pvcore import physics
from pvcore.compiled.jit import Floats
from pvcore.drift.baseline.anchor import median, possible_temperature
from pvcore.drift.baseline.recent import Mask
from pvcore.drift.days import HOUR, OpenDay, hour_bit
from pvcore.drift.observation import Rows
from pvcore.drift.thresholds import MOST_IRRADIANCE, SUNNY, VOC_PER_LIGHT

_FAIR_CURRENT, _NO_CURRENT = 0.15, 0.01  # of full sun's
_SNOW_TEMPERATURE = 4.0  # °C
_NO_SNOW_TEMPERATURE = 15.0  # °C: a module that is warmer has none on it
_SNOW_LOSS = 0.3  # of the current
_TRIPPED = 2.0 * HOUR  # dark in strong sun for so long after the last lit sweep: snow does not fall from a clear sky
_STUCK_READINGS = 3
_MOVING_VOLTAGE, _MOVING_LIGHT = 0.015, 0.25  # in the logarithm: 5 K, and more than any live pyranometer would miss
_HEATING = 0.03  # K above the air, for each W/m²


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
        air = rows["temperature"] - _HEATING * np.minimum(np.fmax(rows["irradiance"], 0.0), MOST_IRRADIANCE)
        air = air[possible_temperature(air)]
        return bool(air.max() < _SNOW_TEMPERATURE) if self.thermometer.state == "alive" and len(air) else None

    def under_snow(self, rows: Rows, full_sun: float) -> bool:
        """Modules near freezing, with much less current than the light should give."""
        sunny = rows[rows["irradiance"] > SUNNY]
        if self.thermometer.state != "alive" or self.pyranometer.state != "alive" or not len(sunny):
            return False
        share = median(sunny["photocurrent"] / sunny["irradiance"]) * 1000.0 / full_sun
        return share < 1.0 - _SNOW_LOSS and bool(sunny["temperature"].max() < _SNOW_TEMPERATURE)


@dataclass(slots=True)
class Output:
    """Whether the string gave any current."""

    usual_hours: int = 0
    """A bit for each hour (UTC) in which it last gave a fair current."""
    today: int = 0
    """1 for a fair current, -1 for none, and 0 in between."""
    daylight: str = ""
    """What says that there was light on a day with no current: `sensor`, `habit` or nothing."""
    freezing: bool = False
    hours: int = 0
    """When it gave that fair current, or none."""
    snowless: bool = False
    """Whether the darkness is surely not snow."""
    open_share: float = 0.0
    """Of the sweeps between the day's first and last with a fair current, those that gave none."""

    def add_day(self, day: OpenDay, rows: Rows, full_sun: float, sensors: Sensors) -> None:
        sensor_alive = not sensors.pyranometer.dead
        light = rows["photocurrent"] / (full_sun or 1.0)
        self.today, self.daylight, self.hours, self.open_share = 0, "", 0, 0.0
        fair = light.max(initial=0.0) > _FAIR_CURRENT
        if fair and sensor_alive and day.dark_in_sun > day.last + _TRIPPED:
            self.today, self.daylight, self.hours = -1, "sensor", day.dark_hours
            self.freezing, self.snowless = False, True
        elif fair:
            self.today = 1
            self.usual_hours = sum({hour_bit(time) for time in rows["time"][light > 0.5 * light.max()].tolist()})
            self.hours = self.usual_hours
            if day.dark_hours:
                hours = (rows["time"][light > _FAIR_CURRENT] // HOUR).astype(int)
                lit, dark = day.tally[:, np.arange(hours[0] + 1, hours[-1]) % 24].sum(1).tolist()
                self.open_share = dark / max(lit + dark, 1)
        elif light.max(initial=0.0) < _NO_CURRENT and (day.dark_hours or len(rows)):
            self.today = -1
            readings = [g for g in rows["irradiance"].tolist() if g < MOST_IRRADIANCE]
            irradiance = max([day.dark_irradiance, *readings])
            self.hours = day.dark_hours | sum({hour_bit(time) for time in rows["time"].tolist()})
            if sensor_alive and irradiance > SUNNY:
                self.daylight = "sensor"
            elif self.hours & self.usual_hours and not (sensor_alive and math.isfinite(irradiance)):
                self.daylight = "habit"
            warmest = max([day.dark_temperature, *rows["temperature"].tolist()], key=lambda t: t if t == t else -1e9)
            self.freezing = warmest - _HEATING * max(irradiance, 0.0) < _SNOW_TEMPERATURE
            warm = _NO_SNOW_TEMPERATURE < warmest < physics.POSSIBLE_TEMPERATURES[1] and not sensors.thermometer.dead
            self.snowless = warm and self.daylight == "sensor"
