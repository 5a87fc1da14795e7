"""A year of hourly weather, and the sun's place in the sky."""

import csv
import math
import os
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pvcore.compiled.jit import Floats
from pvcore.simulate.weather import DAY, HEATING, Site

_HOURS = 8760
_YEAR = 365.2425 * DAY
_LARGEST_FILE = 20_000_000  # bytes: a year's file has under two million
_RANGES = {"ghi": (0, 2000), "dni": (0, 2000), "dhi": (0, 2000), "temp_air": (-90, 65), "wind_speed": (0, 100)}
_TMY3_COLUMNS = ("GHI (W/m^2)", "DNI (W/m^2)", "DHI (W/m^2)", "Dry-bulb (C)", "Wspd (m/s)")
_EPW_COLUMNS = (13, 14, 15, 6, 21)


class Sky(NamedTuple):
    """One day, at the times of its sweeps."""

    time: Floats
    sun: Floats
    """Unit vectors towards it: the rows are east, north and up."""
    dni: Floats
    dhi: Floats
    temp_air: Floats
    wind_speed: Floats
    season: float
    """1 in early autumn, when the warm season has had its full effect, and -1 in early spring."""


@dataclass(frozen=True, eq=False)
class WeatherYear:
    """8760 hourly means from the start of 1 January in local standard time, in W/m², °C and m/s. The year repeats."""

    latitude: float
    longitude: float
    utc_offset: float
    """Hours."""
    ghi: Floats
    dni: Floats
    dhi: Floats
    temp_air: Floats
    wind_speed: Floats

    def __post_init__(self) -> None:
        if not (abs(self.latitude) <= 90.0 and abs(self.longitude) <= 180.0 and abs(self.utc_offset) <= 14.0):
            raise ValueError("a weather year needs a latitude within ±90°, a longitude within ±180° and a UTC offset")
        for name, (low, high) in _RANGES.items():
            values = np.array(getattr(self, name), dtype=np.float64)
            if values.shape == (_HOURS + 24,):
                values = np.delete(values, np.s_[59 * 24 : 60 * 24])  # 29 February
            if values.shape != (_HOURS,):
                raise ValueError(f"a weather year has {_HOURS} hours, but {name} has {values.size}")
            if (bad := np.flatnonzero(~((values >= low) & (values <= high)))).size:
                raise ValueError(f"{name} is {values[bad[0]]:g} in hour {bad[0] + 1}, and must be {low} to {high}")
            object.__setattr__(self, name, values)

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> "WeatherYear":
        """From an EPW file or a TMY3 table."""
        with open(path, encoding="latin-1") as file:
            text = file.read(_LARGEST_FILE)
        try:
            rows = [row for row in csv.reader(text.splitlines()) if row]
            if rows[0][0].upper().endswith("LOCATION"):
                place, columns, rows = rows[0][6:9], list(_EPW_COLUMNS), rows[8:]
            else:
                place = [rows[0][4], rows[0][5], rows[0][3]]
                columns, rows = [rows[1].index(name) for name in _TMY3_COLUMNS], rows[2:]
            latitude, longitude, offset = map(float, place)
            values = [np.array([float(row[column]) for row in rows]) for column in columns]
        except (IndexError, ValueError, csv.Error):
            raise ValueError(f"{path} is neither an EPW file nor a TMY3 table of a whole year") from None
        return cls(latitude, longitude, offset, *values)

    @classmethod
    def of_site(cls, site: Site, seed: int = 0) -> "WeatherYear":
        """A made-up year, for where there is no file."""
        flat = Site(site.latitude, 0.0, 0.0, site.temperature, site.season, site.cloudiness)
        hours = np.arange(24.0) + 0.5
        source = flat.days(0.0, hours, np.random.default_rng([seed, 0]))
        days = [next(source) for _ in range(365)]
        time, ghi, direct, warmth = (np.concatenate(part) for part in zip(*days, strict=True))
        up = _sun(site.latitude, time / _YEAR, np.tile(hours, 365))[2]
        dni, air = np.minimum(ghi * direct / np.maximum(up, 0.05), 1100.0), warmth - HEATING * ghi
        offset = site.longitude / 15.0
        return cls(site.latitude, site.longitude, offset, ghi, dni, ghi * (1.0 - direct), air, np.full(_HOURS, 2.0))

    def sky(self, date: float, hours: Floats) -> Sky:
        """On the date (UTC) of a Unix time, at hours of solar time."""
        midnight = date // DAY * DAY
        phase = (midnight + 0.5 * DAY) % _YEAR / _YEAR
        angle = 2.0 * math.pi * (365.0 * phase - 80.5) / 365.0
        ahead = (9.87 * math.sin(2.0 * angle) - 7.53 * math.cos(angle) - 1.5 * math.sin(angle)) / 60.0
        utc = hours - ahead - self.longitude / 15.0
        # A mean belongs to the middle of its hour.
        before, weight = np.divmod(int(365.0 * phase) * 24.0 + utc + self.utc_offset - 0.5, 1.0)
        first, second = before.astype(int) % _HOURS, (before.astype(int) + 1) % _HOURS
        dni, dhi, air, wind = (
            values[first] + weight * (values[second] - values[first])
            for values in (self.dni, self.dhi, self.temp_air, self.wind_speed)
        )
        sun = _sun(self.latitude, phase, hours)
        season = math.copysign(1.0, self.latitude) * math.cos(2.0 * math.pi * (phase - 0.7))
        return Sky(np.round(midnight + 3600.0 * utc), sun, dni * (sun[2] > 0.0), dhi, air, wind, season)


def _sun(latitude: float, phase: Floats | float, hours: Floats) -> Floats:
    """`phase` is the share of the year that has passed."""
    anomaly = 2.0 * np.pi * (phase - 0.0075)
    sine = 0.39778 * np.sin(2.0 * np.pi * (phase - 0.2205) + 0.0334 * np.sin(anomaly))  # of the declination
    cosine, turn, north = np.sqrt(1.0 - sine**2), np.radians(15.0 * (hours - 12.0)), math.radians(latitude)
    return np.array(
        [
            -cosine * np.sin(turn),
            sine * math.cos(north) - cosine * math.sin(north) * np.cos(turn),
            sine * math.sin(north) + cosine * math.cos(north) * np.cos(turn),
        ]
    )
