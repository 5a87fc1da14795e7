"""Seasons, clouds and wind. Plausible for a temperate site, and no substitute for a weather file."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pvcore.compiled.jit import Floats

DAY = 86400.0
HEATING = 0.028  # K for each W/m², in the usual wind
_YEAR = 365.2422 * DAY
_SOLSTICE = -10.0 * DAY  # December's, in Unix time
_PERSISTENCE = 0.6  # of the weather, from one day to the next


class Weather(NamedTuple):
    """One day, at the times of its sweeps."""

    time: Floats
    irradiance: Floats
    """W/m² in the plane of the array."""
    direct: Floats
    """The share of it that casts shadows."""
    temperature: Floats
    """°C, of the cells."""


@dataclass(frozen=True)
class Site:
    """The array faces the equator."""

    latitude: float = 40.0
    longitude: float = 0.0
    tilt: float = 30.0
    temperature: float = 12.0
    """The year's mean air temperature, °C."""
    season: float = 11.0
    """How much warmer midsummer is than that, K."""
    cloudiness: float = 0.4
    """From 0 (never a cloud) to 1 (never clear)."""

    def __post_init__(self) -> None:
        if not (abs(self.latitude) <= 90.0 and abs(self.longitude) <= 180.0 and 0.0 <= self.cloudiness <= 1.0):
            raise ValueError("a site needs a latitude within ±90°, a longitude within ±180° and a cloudiness in [0, 1]")

    def days(self, start: float, hours: Floats, random: np.random.Generator) -> Iterator[Weather]:
        """The weather of each day from the date (UTC) of `start`, at `hours` of solar time."""
        midnight = start // DAY * DAY - round(self.longitude / 360.0 * DAY)
        cloud, warmth = random.normal(size=2)
        while True:
            yield self._day(midnight, hours, cloud, warmth, random)
            fresh = random.normal(size=2) * math.sqrt(1.0 - _PERSISTENCE**2)
            cloud, warmth = _PERSISTENCE * cloud + fresh[0], _PERSISTENCE * warmth + fresh[1]
            midnight += DAY

    def _day(self, midnight: float, hours: Floats, cloud: float, warmth: float, random: np.random.Generator) -> Weather:
        hemisphere = math.copysign(1.0, self.latitude)
        phase = 2.0 * math.pi * (midnight - _SOLSTICE) / _YEAR
        declination = -hemisphere * math.radians(23.44) * math.cos(phase)
        turn = np.cos(np.radians(15.0 * (hours - 12.0)))
        height, facing = (
            np.maximum(math.sin(x) * math.sin(declination) + math.cos(x) * math.cos(declination) * turn, 0.0)
            for x in (math.radians(abs(self.latitude)), math.radians(abs(self.latitude) - self.tilt))
        )
        # Meinel's clear-sky beam.
        beam = 1353.0 * 0.7 ** (np.maximum(height, 1e-3) ** -0.678) * facing
        rank = 0.5 * (1.0 + math.erf(cloud / math.sqrt(2.0)))
        cover = min(max(2.0 * (rank + 1.5 * self.cloudiness - 1.0), 0.0), 1.0)
        covered = random.random(hours.size) < cover
        direct = beam * np.where(covered, random.uniform(0.0, 0.5, hours.size) * (1.05 - cover), 1.0)
        diffuse = np.sqrt(height) * (90.0 + 400.0 * cover * (1.15 - cover)) * random.lognormal(0.0, 0.15 * cover, 1)
        irradiance = direct + diffuse

        air = self.temperature - hemisphere * self.season * math.cos(phase - 0.45) + 3.5 * warmth
        daily = (5.0 - 3.0 * cover) * np.cos(np.radians(15.0 * (hours - 15.0)))
        # A module takes minutes to warm, so under broken cloud it also remembers the mean light.
        heating = 0.5 * (irradiance + diffuse + beam * (1.0 - 0.9 * cover))
        temperature = air + daily + heating * HEATING * random.lognormal(0.0, 0.2)
        return Weather(midnight + 3600.0 * hours, irradiance, direct / np.maximum(irradiance, 1e-9), temperature)
