"""Whether a string gave current, and what says that there was light to give it in."""

import math
from dataclasses import dataclass

import numpy as np

from pvcore import physics
from pvcore.drift.days import HOUR, OpenDay, hour_bit
from pvcore.drift.observation import Rows
from pvcore.drift.screen.sensors import HEATING, SNOW_TEMPERATURE, Sensors
from pvcore.drift.thresholds import MOST_IRRADIANCE, SUNNY

_FAIR_CURRENT, _NO_CURRENT = 0.15, 0.01  # of full sun's
_NO_SNOW_TEMPERATURE = 15.0  # °C: a module that is warmer has none on it
_TRIPPED = 2.0 * HOUR  # dark in strong sun for so long after the last lit sweep: snow does not fall from a clear sky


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
            self.freezing = warmest - HEATING * max(irradiance, 0.0) < SNOW_TEMPERATURE
            warm = _NO_SNOW_TEMPERATURE < warmest < physics.POSSIBLE_TEMPERATURES[1] and not sensors.thermometer.dead
            self.snowless = warm and self.daylight == "sensor"
