"""Strings under one sky, visit after visit."""

import functools
import itertools
import math
import zlib
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from pvcore import physics
from pvcore.compiled.jit import Floats
from pvcore.simulate.physical import network
from pvcore.simulate.physical.cells import Cells, by_sweep
from pvcore.simulate.physical.faults import Fault
from pvcore.simulate.physical.mount import Mount, Plane
from pvcore.simulate.physical.string import Harm, String
from pvcore.simulate.physical.weather import Sky, WeatherYear
from pvcore.simulate.sensors import Sensors, misread
from pvcore.simulate.tracer import Tracer
from pvcore.simulate.weather import DAY, Site

_PERSISTENCE = 0.5  # of a string's wander, from one day to the next
_NIGHT = 0.5  # W/m²
_OWN_TEMPERATURE, _OWN_LIGHT = 0.4, 0.002  # K, and a share: how far a string is from its peers on any day
_SNOW_ALBEDO = 0.8
_SNOWY = ("snow", "partial_snow", "snow_on_ground")
# Flicker has Cauchy's long tails, up to this logarithm. The rest make fill factor and Voc scatter as real scans' do.
_MOST_FLICKER, _FLICKER_DURING, _FLICKER_KELVINS = 0.4, 0.2, 55.0
_SHADOWS_FROM = 0.3  # the beam's share of the light


class Truth(NamedTuple):
    """What no sensor or tracer told of a sweep."""

    pmp: float
    healthy_pmp: float
    """W, in the same light and at the same temperature, with no fault and no shadow."""
    irradiance: float
    """W/m² in the plane of the modules, before their glass."""
    temperature: float
    faults: tuple[Fault, ...]
    """Those present in this sweep. Shade is listed even at the hours when it costs nothing."""
    passing_shade: bool

    @property
    def power_loss(self) -> float:
        return 1.0 - self.pmp / self.healthy_pmp if self.healthy_pmp else 0.0

    @property
    def kinds(self) -> tuple[str, ...]:
        """The kinds of alert that describe the faults."""
        return tuple(dict.fromkeys(fault.alert for fault in self.faults if fault.alert))

    @property
    def suspects(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(fault.suspect for fault in self.faults if fault.suspect))


class SimulatedSweep(NamedTuple):
    """A sweep, with what the sensors read and what was true."""

    string: str
    time: float
    voltage: Floats
    current: Floats
    irradiance: float | None
    temperature: float | None
    cells_in_series: int
    truth: Truth


def simulate(
    strings: Iterable[String],
    start: float,
    days: int | None = None,
    *,
    weather: WeatherYear | None = None,
    tracer: Tracer | None = None,
    seed: int = 0,
    every: int = 1,
    stagger: float = 0.0,
    sensor_mount: Mount | None = None,
) -> Iterator[SimulatedSweep]:
    """Sweeps in time order, from the date (UTC) of the Unix time `start`, for `days` or for ever.

    The strings are swept on one day in `every`, each `stagger` seconds after the one before. They share the weather and
    the sensors' errors. The pyranometer lies in each string's own plane, or in that of `sensor_mount`.
    """
    if not (every >= 1 and 0.0 <= stagger <= 600.0):
        raise ValueError("every must be at least 1 day, and stagger from 0 to 600 seconds")
    weather, tracer = weather or WeatherYear.of_site(Site(), seed), tracer or Tracer()
    sensors = Sensors(tracer, seed)
    runs = [_Run(string, tracer, seed, _PERSISTENCE**every, k * stagger) for k, string in enumerate(strings)]
    for day in itertools.count(0, every) if days is None else range(0, days, every):
        sky = weather.sky(start + day * DAY, tracer.hours)
        planes = functools.cache(functools.partial(_plane, sky, weather.latitude))
        errors = sensors.errors(day, sky.time.size)
        sweeps = [sweep for run in runs for sweep in run.day(day, sky, planes, sensor_mount, errors)]
        yield from sorted(sweeps, key=lambda sweep: sweep.time)


def _plane(sky: Sky, latitude: float, mount: Mount, snowy: bool) -> Plane:
    return mount.plane(sky, latitude, _SNOW_ALBEDO if snowy else mount.albedo)


class _Run:
    """One string's own randomness."""

    def __init__(self, string: String, tracer: Tracer, seed: int, persistence: float, delay: float) -> None:
        self.string, self.tracer, self.persistence, self.delay = string, tracer, persistence, delay
        name = zlib.crc32(string.id.encode(errors="replace"))
        # Faults draw from a stream of their own, so that adding one changes nothing else.
        self.random, self.chance = (np.random.default_rng([seed, stream, name]) for stream in (2, 3))
        self.wander = self.random.normal(size=5)

    def day(
        self, day: int, sky: Sky, planes: Callable[[Mount, bool], Plane], sensor: Mount | None, errors: Floats
    ) -> list[SimulatedSweep]:
        string, tracer, count = self.string, self.tracer, sky.time.size
        fresh = math.sqrt(1.0 - self.persistence**2) * self.random.normal(size=5)
        self.wander = self.persistence * self.wander + fresh
        harms = [h for h in string.harms(day) if self.chance.random() < h[0].share_of_days]
        kinds = {fault.kind: (string.size(fault), progress) for fault, progress in harms}
        snowy = any(kind in kinds for kind in _SNOWY)
        gain, ramp, gust = self._flicker(count)
        plane = planes(string.mount, snowy).brightened(gain)
        warmth = (np.minimum(sky.temp_air, 0.0) if snowy else sky.temp_air) + plane.heating + gust
        warmth = np.minimum(warmth, 0.0) if "snow" in kinds else warmth

        shadow = self._shadow(plane)
        present = [tuple(h for h in harms if self.chance.random() < h[0].share_of_sweeps) for _ in range(count)]
        voltage, current, pmp, healthy = self._solve(plane, warmth, sky.season, present, shadow)
        current *= 1.0 + ramp[:, None] * np.linspace(-0.5, 0.5, current.shape[1])
        dark = plane.irradiance < _NIGHT
        for values in (voltage, current, pmp, healthy):
            values[dark] = 0.0
        voltage, current = tracer.measure(voltage, current, string.module.photocurrent * string.parallel, self.random)

        seen = planes(sensor or string.mount, snowy).irradiance * gain
        offset = errors[1] - tracer.back_cooling * plane.irradiance / physics.REFERENCE_IRRADIANCE
        readings = misread(tracer, seen * errors[0], warmth + offset, kinds)
        faults = [tuple(fault for fault, _ in found) for found in present]
        true = (values.tolist() for values in (pmp, healthy, plane.irradiance, warmth))
        truths = map(Truth._make, zip(*true, faults, (shadow[0] > 0.0).tolist(), strict=True))
        rows = zip((sky.time + self.delay).tolist(), voltage, current, *readings, truths, strict=True)
        return [SimulatedSweep(string.id, t, v, i, g, c, string.cells, truth) for t, v, i, g, c, truth in rows]

    def _flicker(self, count: int) -> tuple[Floats, Floats, Floats]:
        """For each sweep, what multiplies its light, by how much that changes during it, and the kelvins added."""
        flicker = self.string.flicker
        if not flicker:
            return np.ones(count), np.zeros(count), np.zeros(count)
        between, during = _MOST_FLICKER * np.tanh(flicker / _MOST_FLICKER * self.random.standard_cauchy((2, count)))
        return np.exp(between), _FLICKER_DURING * during, _FLICKER_KELVINS * flicker * self.random.standard_t(4, count)

    def _shadow(self, plane: Plane) -> Floats:
        """For each sweep, the depth of a passing shadow (0 for none) and the share of the string that it falls on."""
        chance, depth, extent = self.random.random((3, plane.beam.size))
        passing = (chance < self.string.passing_shade) & (plane.beam > _SHADOWS_FROM * plane.irradiance)
        return np.array([passing * depth**2, 0.5 * extent])

    def _solve(
        self, plane: Plane, warmth: Floats, season: float, present: list[tuple[Harm, ...]], shadow: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """The voltages and currents, the Pmp and the healthy Pmp."""
        string, shares = self.string, np.linspace(0.0, 1.0, self.tracer.points)
        states = [(harms, depth > 0.0) for harms, depth in zip(present, shadow[0].tolist(), strict=True)]
        current, voc, healthy = self._cells(plane, warmth, season).solve(shares)
        pmp = healthy.copy()
        for state in set(states) - {((), False)}:
            rows = [k for k, other in enumerate(states) if other == state]
            part = Plane(*(values[..., rows] for values in plane))
            cells = string.harm(self._cells(part, warmth[rows], season), state[0])
            if state[1]:
                place = np.arange(string.substrings).reshape(string.modules, -1, 1, 1) / string.substrings
                cells.shade(by_sweep(shadow[0, rows]) * (place <= by_sweep(shadow[1, rows])))
            current[rows], voc[rows], pmp[rows] = cells.solve(shares)
        return voc[:, None] * shares, current, pmp, healthy

    def _cells(self, plane: Plane, warmth: Floats, season: float) -> Cells:
        """The ideality wanders with Voc held still, as it does in fits of real curves."""
        string = self.string
        light, own = self.wander[3:] * bool(string.wander)
        cells = string.build(plane, warmth + _OWN_TEMPERATURE * own, season)
        cells.response *= 1.0 + _OWN_LIGHT * light
        series, shunt, ideality = np.exp(string.wander * self.wander[:3] * (1.0, 4.0, 1.0 / 3.0)).tolist()
        laws, amperes = cells.laws, string.module.photocurrent / string.module.shape[1]
        laws[:, network.SERIES] *= series
        laws[:, network.SHUNT] /= shunt
        laws[:, network.A1] *= ideality
        laws[:, network.I01] = amperes * (laws[:, network.I01] / amperes) ** (1.0 / ideality)
        return cells
