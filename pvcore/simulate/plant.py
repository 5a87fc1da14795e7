"""Strings under one sky, day after day."""

import itertools
import math
import zlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from pvcore import physics
from pvcore.compiled.jit import Floats
from pvcore.simulate.circuit import Circuit, Shade
from pvcore.simulate.sensors import Sensors, misread
from pvcore.simulate.string import String
from pvcore.simulate.tracer import Tracer
from pvcore.simulate.weather import Site, Weather

_PERSISTENCE = 0.5  # of a string's wander, from one day to the next
_NIGHT = 0.5  # W/m²
_OWN_TEMPERATURE = 0.4  # K: how far a string is from its peers on any day
_OWN_LIGHT = 0.002


class SimulatedSweep(NamedTuple):
    """A sweep, with what the sensors read."""

    string: str
    time: float
    voltage: Floats
    current: Floats
    irradiance: float | None
    temperature: float | None
    cells_in_series: int


def simulate(
    strings: Iterable[String],
    start: float,
    days: int | None = None,
    *,
    site: Site | None = None,
    tracer: Tracer | None = None,
    seed: int = 0,
) -> Iterator[SimulatedSweep]:
    """Sweeps in time order, from the date (UTC) of the Unix time `start`, for `days` or for ever.

    The strings share the weather and one pair of sensors. A string's sweeps depend on its id and on the seed, and not
    on the other strings or on `days`.
    """
    site, tracer = site or Site(), tracer or Tracer()
    sky, sensors = np.random.default_rng([seed, 0]), Sensors(tracer, seed)
    runs = [_Run(string, tracer, seed) for string in strings]
    for day, weather in enumerate(itertools.islice(site.days(start, tracer.hours, sky), days)):
        gain, offset = sensors.errors(day, weather.time.size)
        irradiance = weather.irradiance * gain
        offset -= tracer.back_cooling * weather.irradiance / physics.REFERENCE_IRRADIANCE
        for moment in zip(*[run.day(day, weather, irradiance, offset) for run in runs], strict=True):
            yield from moment


class _Run:
    """One string's own randomness."""

    def __init__(self, string: String, tracer: Tracer, seed: int) -> None:
        self.string, self.tracer = string, tracer
        self.random = np.random.default_rng([seed, 2, zlib.crc32(string.id.encode(errors="replace"))])
        self.wander = self.random.normal(size=5)
        self.full_scale = float(string.at(-math.inf)[0].photocurrent)

    def day(self, day: int, weather: Weather, irradiance: Floats, offset: Floats) -> list[SimulatedSweep]:
        string, tracer = self.string, self.tracer
        self.wander = _PERSISTENCE * self.wander + math.sqrt(1.0 - _PERSISTENCE**2) * self.random.normal(size=5)
        active = {f.kind: (f.full_size, progress) for f in string.faults if (progress := f.progress(day))}
        cells = np.minimum(weather.temperature, 0.0) if "snow" in active else weather.temperature
        voltage, current = self._curves(day, weather, cells)
        dark = (weather.irradiance < _NIGHT) | ("no_output" in active)
        current[dark] = 0.0
        voltage[dark] *= 1e-3
        voltage, current = tracer.measure(voltage, current, self.full_scale, self.random)

        readings = misread(tracer, irradiance, cells + offset, active)
        rows = zip(weather.time.tolist(), voltage, current, *readings, strict=True)
        return [SimulatedSweep(string.id, t, v, i, g, c, string.cells) for t, v, i, g, c in rows]

    def _curves(self, day: int, weather: Weather, cells: Floats) -> tuple[Floats, Floats]:
        string, random, count = self.string, self.random, weather.time.size
        light = np.maximum(weather.irradiance, _NIGHT) * (1.0 + _OWN_LIGHT * self.wander[3] * bool(string.wander))
        warmth = cells + _OWN_TEMPERATURE * self.wander[4] * bool(string.wander)
        circuit, lasting = string.at(day, light[:, None], warmth[:, None])
        circuit = self._wandered(circuit)
        voc = circuit.voltage(0.0)
        shares = self.tracer.shares
        voltage = voc * shares
        current = circuit.current(voltage, voc)

        passing = random.random(count) < string.passing_shade * (weather.direct > 0.3)
        extent, depth = random.random(count), random.random(count) ** 2 * weather.direct
        for k in np.flatnonzero(passing | (lasting is not None) | np.any(circuit.barrier_resistance)).tolist():
            shadow = Shade(1 + int(0.5 * extent[k] * string.substrings), depth[k]) if passing[k] else lasting
            volts, amperes = circuit.row(k).table(string.substrings, shadow)
            voltage[k] = volts[-1] * shares
            current[k] = np.interp(voltage[k], volts, amperes)
        return voltage, current

    def _wandered(self, circuit: Circuit) -> Circuit:
        """The ideality wanders with Voc held still, as it does in fits of real curves."""
        series, shunt, ideality = np.exp(self.string.wander * self.wander[:3] * (1.0, 4.0, 1.0 / 3.0)).tolist()
        ratio = circuit.saturation_current / circuit.photocurrent
        return circuit._replace(
            resistance_series=circuit.resistance_series * series,
            resistance_shunt=circuit.resistance_shunt * shunt,
            nNsVth=circuit.nNsVth * ideality,
            saturation_current=circuit.photocurrent * ratio ** (1.0 / ideality),
        )
