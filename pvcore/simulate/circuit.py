"""The curve of cells in series, with a bypass diode across each substring."""

from typing import Any, NamedTuple

import numpy as np

from pvcore.compiled.jit import Floats

Value = Any
"""A number, or a column with one row for each sweep."""

_BYPASS_VOLTS = 0.5
_TOLERANCE = 1e-10
_MOST_STEPS = 100
# Shares of a photocurrent at which a curve is tabulated: they crowd towards 1, where the voltage moves fastest.
_SHARES = np.concatenate([np.linspace(0.0, 0.9, 150, endpoint=False), 1.0 - np.geomspace(0.1, 1e-6, 250), [1.0]])


class Shade(NamedTuple):
    """Some of a string's substrings get less light than the rest."""

    substrings: int
    depth: float
    """The share of their light that they lose."""


class Circuit(NamedTuple):
    """A junction, with an optional second diode beside it and an optional opposed diode in series. A, Ω and V."""

    photocurrent: Value
    saturation_current: Value
    resistance_series: Value
    resistance_shunt: Value
    nNsVth: Value
    saturation_current_2: Value = 0.0
    nNsVth_2: Value = 1e9
    barrier_current: Value = 1.0
    barrier_nNsVth: Value = 1.0
    barrier_resistance: Value = 0.0
    """The leakage across the opposed diode. At 0 there is no barrier."""

    def in_series(self, count: float) -> "Circuit":
        """`count` of these, end to end."""
        scaled = ("resistance_series", "resistance_shunt", "nNsVth", "nNsVth_2", "barrier_nNsVth", "barrier_resistance")
        return self._replace(**{name: getattr(self, name) * count for name in scaled})

    def row(self, index: int) -> "Circuit":
        """The circuit of one sweep."""
        return Circuit(*(value[index, 0] if np.ndim(value) else value for value in self))

    def voltage(self, current: Value) -> Floats:
        """The terminal voltage at a delivered current."""
        diodes = [(self.saturation_current, self.nNsVth), (self.saturation_current_2, self.nNsVth_2)]
        volts = _across(self.photocurrent - current, diodes, self.resistance_shunt) - current * self.resistance_series
        if np.any(self.barrier_resistance):
            volts -= _across(current, [(self.barrier_current, self.barrier_nNsVth)], self.barrier_resistance)
        return volts

    def current(self, voltage: Floats, voc: Value) -> Floats:
        """The delivered current up to open circuit, for a circuit with no barrier. Newton's method, from above."""
        rs, g = self.resistance_series, 1.0 / self.resistance_shunt
        junction = np.minimum(voltage + self.photocurrent * rs, voc)
        for _ in range(_MOST_STEPS):
            first = self.saturation_current * np.expm1(junction / self.nNsVth)
            second = self.saturation_current_2 * np.expm1(junction / self.nNsVth_2)
            current = self.photocurrent - first - second - g * junction
            slope = first / self.nNsVth + second / self.nNsVth_2 + g
            step = (junction - current * rs - voltage) / (1.0 + rs * slope)
            junction -= step
            if np.max(np.abs(step) / voc) < _TOLERANCE:
                break
        return current

    def table(self, substrings: int = 1, shade: Shade | None = None) -> tuple[Floats, Floats]:
        """One sweep's curve as a dense table, in order of rising voltage."""
        current = _SHARES * self.photocurrent
        if shade is None:
            return self.voltage(current)[::-1], current[::-1]
        dim = self._replace(photocurrent=self.photocurrent * (1.0 - shade.depth))
        reverse = dim.photocurrent + np.linspace(0.0, 1.0, 20) * _BYPASS_VOLTS * substrings / self.resistance_shunt
        current = np.unique(np.concatenate([current, current * (1.0 - shade.depth), reverse]))
        lit, shaded = (np.maximum(part.voltage(current) / substrings, -_BYPASS_VOLTS) for part in (self, dim))
        return (lit * (substrings - shade.substrings) + shaded * shade.substrings)[::-1], current[::-1]

    def pmp(self, substrings: int = 1, shade: Shade | None = None) -> float:
        """The most power of one sweep, W."""
        voltage, current = self.table(substrings, shade)
        return float(np.max(voltage * current))


def _across(current: Value, diodes: list[tuple[Value, Value]], resistance: Value) -> Floats:
    """The voltage across diodes (I0, a) and a resistance in parallel. The sum is convex: Newton descends on it."""
    diodes = [(i0, a) for i0, a in diodes if np.any(i0)]
    forward = np.maximum(current, 0.0)
    volts = forward * resistance
    for i0, a in diodes:
        volts = np.minimum(volts, a * np.log1p(forward / i0))
    for _ in range(_MOST_STEPS):
        excess, slope = volts / resistance - current, 1.0 / resistance
        for i0, a in diodes:
            through = i0 * np.exp(volts / a)
            excess, slope = excess + through - i0, slope + through / a
        step = excess / slope
        volts = volts - step
        if np.max(np.abs(step) / (np.abs(volts) + diodes[0][1])) < _TOLERANCE:
            break
    return volts
