"""What shows without a baseline: steps, kinks, darkness in daylight, and dead sensors."""

import math
from dataclasses import dataclass, field

import numpy as np

from pvcore.compiled.jit import Floats
from pvcore.drift.baseline.anchor import median, possible_temperature
from pvcore.drift.baseline.recent import Mask
from pvcore.drift.days import HOUR, OpenDay, hour_bit
from pvcore.drift.observation import Rows
from pvcore.drift.thresholds import MOST_IRRADIANCE, STRONG_SUN, SUNNY, VOC_PER_LIGHT

SHADE_DAYS = 5

_FAIR_CURRENT, _NO_CURRENT = 0.15, 0.01
_SNOW_TEMPERATURE = 4.0  # °C
_SNOW_LOSS = 0.3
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
        self.state = "frozen" if self.repeats >= 3 and self.most - self.least > variation else "alive"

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
        self.thermometer.check(temperature, possible_temperature(temperature), voltage, 0.015)  # 5 K
        self.pyranometer.check(irradiance, (irradiance > 5.0) & (irradiance < MOST_IRRADIANCE), light, 0.25)

    def under_snow(self, rows: Rows, full_sun: float) -> bool:
        """Modules near freezing, with much less current than the light should give."""
        sunny = rows[rows["irradiance"] > SUNNY]
        if self.thermometer.state != "alive" or self.pyranometer.state != "alive" or not len(sunny):
            return False
        share = median(sunny["photocurrent"] / sunny["irradiance"]) * 1000.0 / full_sun
        return share < 1.0 - _SNOW_LOSS and bool(sunny["temperature"].max() < _SNOW_TEMPERATURE)


@dataclass(slots=True)
class Misshapen:
    """Steps or kinks that come back: through most of each day, or at the same hour of each day."""

    hours: bytes = bytes(24)
    """For each hour (UTC), on how many days in a row it has shown."""
    days: int = 0
    today: int = 0
    """1 if it showed today, -1 if it surely did not, and 0 if the day could not tell."""
    share: float = 0.0
    loss: float | None = None
    depth: float = 0.0
    """These three are means over the last few days on which it showed."""

    def add_day(self, bright: Rows, light: Floats, seen: Mask, fill_loss: Floats | None) -> None:
        strong = light > STRONG_SUN
        if not (seen.any() or any(self.hours)):
            self.days, self.today = 0, -int(strong.any())
            return
        hour = (bright["time"] // HOUR % 24).astype(np.intp)
        showed, clean = np.bincount(hour[seen], minlength=24), np.bincount(hour[~seen], minlength=24)
        sunny = np.bincount(hour[~seen & strong], minlength=24) > 0
        runs = np.frombuffer(self.hours, np.uint8).astype(np.intp)
        recurs = (showed > 0) & (showed >= clean)
        # Shade from a fixed object goes with the sun, so dull hours say less against it.
        runs = np.where(recurs, np.minimum(runs + 1, 2 * SHADE_DAYS), np.maximum(runs - 3 * sunny - (clean > 0), 0))
        self.hours = runs.astype(np.uint8).tobytes()
        share = float(light[seen].sum() / light.sum())
        all_day = share >= 0.5
        self.days = self.days + 1 if all_day else 0 if strong.any() else max(self.days - 1, 0)
        # Several sweeps that all show it are worth a day more than a single one.
        run = max(int(runs[recurs].max(initial=0)), all_day * (self.days + (self.days > 1 and int(seen.sum()) > 2)))
        self.today = run if all_day or run > 1 else -int(strong.any())
        if self.today > 0:
            gain = 1.0 / min(max(run - 1, 1), 3)
            self.share += gain * (share - self.share)
            self.depth += gain * (median(bright["step"][seen]) - self.depth)
            if fill_loss is not None:
                # The median and the cap keep a passing shadow from adding to it.
                loss = share * median(fill_loss[seen])
                loss = loss if self.loss is None or gain == 1.0 else min(loss, 2.0 * max(self.loss, 0.0) + 0.005)
                self.loss = loss if self.loss is None else self.loss + gain * (loss - self.loss)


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

    def add_day(self, day: OpenDay, rows: Rows, full_sun: float, sensor_alive: bool) -> None:
        light = rows["photocurrent"] / (full_sun or 1.0)
        self.today, self.daylight, self.hours = 0, "", 0
        if light.max(initial=0.0) > _FAIR_CURRENT:
            self.today = 1
            self.usual_hours = sum({hour_bit(time) for time in rows["time"][light > 0.5 * light.max()].tolist()})
            self.hours = self.usual_hours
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
