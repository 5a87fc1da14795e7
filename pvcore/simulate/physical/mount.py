"""Which way the modules face, and the light that reaches them."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pvcore.compiled.jit import Floats
from pvcore.simulate.physical.weather import Sky

_SOLAR_CONSTANT = 1361.0  # W/m²
_LOWEST_SUN = 0.05  # the sine of 3°, below which ratios to the sun's height are held
_REFLECTION = 0.16  # Martin and Ruiz's coefficient of angular loss, for clean glass
_DIFFUSE_TRANSMISSION = 0.95
_SUNLIT_GROUND = 0.7  # the share of the ground behind a row that no row shades
_TRACKER_LIMIT, _TRACKER_COVER = math.radians(55.0), 0.35  # its greatest turn, and the rows' width over their pitch
_FAIMAN = 25.0, 6.84  # W/(m²·K), and the same for each m/s of wind
_CLOSE_MOUNTING = 0.65  # of an open rack's cooling


class Plane(NamedTuple):
    """One day in the plane of the modules, in W/m²."""

    irradiance: Floats
    """What a pyranometer reads there."""
    beam: Floats
    diffuse: Floats
    """These two are what passes the glass."""
    rear: Floats
    heating: Floats
    """Kelvins above the air."""
    tilt: Floats
    """Radians."""
    sun: Floats
    """Unit vectors towards it: the rows are along the modules' row, level towards where they face, and up."""

    def brightened(self, gain: Floats) -> "Plane":
        """For a moment, too short to warm the modules."""
        return Plane(self.irradiance * gain, self.beam * gain, self.diffuse * gain, self.rear * gain, *self[4:])


@dataclass(frozen=True)
class Mount:
    tilt: float = 30.0
    azimuth: float | None = None
    """Degrees east of north. None faces the equator."""
    tracker: bool = False
    """Turns about a level north-south axis, and backtracks. `tilt` and `azimuth` are then unused."""
    roof: bool = False
    """Close to a roof, so that it runs hotter and has no light from behind."""
    landscape: bool = False
    albedo: float = 0.2

    def __post_init__(self) -> None:
        if not (0.0 <= self.tilt <= 90.0 and 0.0 <= (self.azimuth or 0.0) <= 360.0 and 0.0 <= self.albedo <= 1.0):
            raise ValueError("a mount needs a tilt from 0 to 90°, an azimuth from 0 to 360° and an albedo from 0 to 1")

    def plane(self, sky: Sky, latitude: float, albedo: float) -> Plane:
        """Hay and Davies's sky, with the light from around the sun counted as beam."""
        east, north, up = sky.sun
        tilt, azimuth = self._facing(sky, latitude)
        front, along = (
            east * np.sin(azimuth) + north * np.cos(azimuth),
            north * np.sin(azimuth) - east * np.cos(azimuth),
        )
        level = np.cos(tilt)
        incidence = np.maximum(front * np.sin(tilt) + up * level, 0.0)
        circumsolar = sky.dhi * sky.dni / _SOLAR_CONSTANT
        beam = (sky.dni + circumsolar / np.maximum(up, _LOWEST_SUN)) * incidence
        dome, ground = sky.dhi - circumsolar, albedo * (sky.dni * np.maximum(up, 0.0) + sky.dhi)
        diffuse = 0.5 * (dome * (1.0 + level) + ground * (1.0 - level))
        rear = 0.5 * (dome * (1.0 - level) + _SUNLIT_GROUND * ground * (1.0 + level)) * (not self.roof)
        passed = np.expm1(-incidence / _REFLECTION) / math.expm1(-1.0 / _REFLECTION)
        cooling = (_FAIMAN[0] + _FAIMAN[1] * sky.wind_speed) * (_CLOSE_MOUNTING if self.roof else 1.0)
        total, sun = beam + diffuse, np.array([along, front, up])
        return Plane(total, beam * passed, diffuse * _DIFFUSE_TRANSMISSION, rear, total / cooling, tilt, sun)

    def _facing(self, sky: Sky, latitude: float) -> tuple[Floats, Floats]:
        east, _, up = sky.sun
        if not self.tracker:
            azimuth = 180.0 * (latitude >= 0.0) if self.azimuth is None else self.azimuth
            return np.full(up.size, math.radians(self.tilt)), np.full(up.size, math.radians(azimuth))
        ideal = np.arctan2(np.abs(east), np.maximum(up, 0.0))
        turn = ideal - np.arccos(np.minimum(np.cos(ideal) / _TRACKER_COVER, 1.0))
        return np.minimum(turn, _TRACKER_LIMIT), np.copysign(0.5 * math.pi, east)
