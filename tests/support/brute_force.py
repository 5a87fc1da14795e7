"""A string solved cell by cell, by brute force. It shares no code and no approximation with pvcore.

Each cell has two diodes, a shunt and Bishop's avalanche term. Curves are tabulated, added in voltage where they are in
series and in current where they are in parallel.
"""

from dataclasses import dataclass, field

import numpy as np

PHOTOCURRENT = 9.0
CELL_SERIES = 0.005
_THERMAL = 0.0257
_CURRENTS = np.linspace(-3.0, 10.0, 6501)


@dataclass
class CellString:
    """`light` maps a substring's number to the shares of light on its weak cells: {4: [0.7]} is one cracked cell."""

    light: dict = field(default_factory=dict)
    substrings: int = 42
    cells: int = 20
    half_cut: bool = False
    """Each substring is two halves in parallel, and the weak cells are in one."""
    connector: float = 0.0
    sun: float = 1.0
    cell_shunt: float = 15.0
    breakdown: float = -25.0
    recombination: float = 3e-7

    def voltages(self):
        healthy = self._substring([])
        weak = sum(self._substring(shares) for shares in self.light.values())
        return (self.substrings - len(self.light)) * healthy + weak - self.connector * _CURRENTS

    def _cell(self, light):
        junction = np.concatenate(
            [self.breakdown * (1.0 - np.geomspace(1e-4, 1.0, 1500)), np.linspace(1e-4, 0.75, 3000)]
        )
        leak = junction / self.cell_shunt * (1.0 + 0.01 * (1.0 - junction / self.breakdown) ** -3.0)
        diodes = 1.5e-10 * np.expm1(junction / _THERMAL) + self.recombination * np.expm1(junction / (2.0 * _THERMAL))
        current = PHOTOCURRENT * self.sun * light - diodes - leak
        return np.interp(_CURRENTS, current[::-1], junction[::-1]) - CELL_SERIES * _CURRENTS

    def _substring(self, shares):
        healthy = self._cell(1.0)
        voltage = (self.cells - len(shares)) * healthy + sum(shares.count(s) * self._cell(s) for s in set(shares))
        if self.half_cut and shares:
            grid = np.linspace(-1.0, 0.7 * self.cells, 8000)
            both = _current_at(grid, voltage) + _current_at(grid, self.cells * healthy)
            voltage = np.interp(_CURRENTS, 0.5 * both[::-1], grid[::-1])
        reverse = np.linspace(-0.7, 0.0, 200)[:-1]  # where the bypass diode shares the current
        through = _current_at(reverse, voltage) + 1e-6 * np.expm1(-reverse / 0.03)
        return np.where(voltage > 0.0, voltage, np.interp(_CURRENTS, through[::-1], reverse[::-1]))


def _current_at(voltage, voltages):
    return np.interp(voltage, voltages[::-1], _CURRENTS[::-1])


def traced(*strings, points=200, noise=0.0, voltage_noise=0.0, seed=0):
    """A sweep of strings in parallel. Noise is a share of Isc or of Voc."""
    tables = [string.voltages() for string in strings]
    fine = np.linspace(0.0, 1.02 * max(np.interp(0.0, _CURRENTS, table) for table in tables), 4000)
    current = sum(_current_at(fine, table) for table in tables)
    voltage = np.linspace(0.0, np.interp(0.0, current[::-1], fine[::-1]), points)
    random = np.random.default_rng(seed)
    return (
        voltage + random.normal(0.0, voltage_noise * voltage[-1], points),
        np.interp(voltage, fine, current) + random.normal(0.0, noise * current[0], points),
    )


def most_power(*strings):
    voltage, current = traced(*strings, points=4000)
    return float(np.max(voltage * current))


def scanned(*strings, shoulder=0.03, noise=0.001, seed=0):
    """As an inverter scans: 64 points that crowd the knee, a round shoulder, and one current repeated below 0.6 Voc."""
    fine, current = traced(*strings, points=2000)
    shares = np.interp(np.linspace(0.0, 1.0, 64), (0.0, 0.2, 0.45, 0.78, 1.0), (0.0, 0.55, 0.75, 0.85, 1.0))
    read = np.interp(shares * fine[-1], fine, current) * (1.0 + shoulder * np.clip((0.8 - shares) / 0.2, 0.0, 1.0))
    read += np.random.default_rng(seed).normal(0.0, noise * current[0], 64)
    read[shares < 0.6] = read[shares >= 0.6][0]
    return (shares * fine[-1]).round(1), read.round(2)
