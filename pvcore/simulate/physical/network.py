"""Solve a network of cells by adding their curves.

A cell's current is explicit in its junction's voltage u:

    I = Iph·(1 - c/(Vbi - u)) - I01·(exp(u/a1) - 1) - I02·(exp(u/a2) - 1) - u·G·(1 + b·(1 - u/Vbr)^-m)

The first bracket is a thin film's loss of collection, and the last is Bishop's avalanche breakdown. So each cell is
tabulated over u as a polyline, with no iteration. Parts in series add their voltages at each other's currents, and
parts in parallel add their currents at each other's voltages. Both sums are exact for polylines, so the only error is
the table's: under 1e-3 of the photocurrent, and most where a cell breaks down. Parts that are alike are tabulated once.

A polyline's two rows are the current and the drop, which is minus the voltage. Both rise along it.
"""

import numpy as np
from numpy.typing import NDArray

from pvcore.compiled.jit import Floats, inlined, kernel

# The columns of `laws`, which has a row for each sweep. They describe a healthy cell, in A, V, Ω and S.
I01, A1, I02, A2, SERIES, SHUNT, BREAKDOWN, COLLECTION, BUILT_IN = range(9)
# These describe the barrier of a whole string, which it has only if the resistance is above 0.
BARRIER_CURRENT, BARRIER_SLOPE, BARRIER_RESISTANCE = range(9, 12)
LAWS = 12
# The last axis of `traits`: what multiplies a cell's I01, I02 and Rs, and the conductance added to it.
SATURATION, RECOMBINATION, RESISTANCE, LEAKAGE = range(4)
# What bridges a substring.
DIODE, NO_DIODE, SHORT, DIODE_ALONE = range(4)

AVALANCHE_SHARE, AVALANCHE_EXPONENT = 2e-3, 3.3  # Bishop's b and m
BYPASS_CURRENT, BYPASS_SLOPE = 1e-5, 0.03  # A and V: a Schottky diode that drops 0.41 V at 9 A
SHORT_RESISTANCE = 2e-3  # Ω

_CURRENT, _DROP = 0, 1
_REVERSE, _LOW, _KNEE, _BEYOND = 32, 16, 80, 16  # points in each part of a cell's table
_FAR = 1e7  # V: beyond any curve


@kernel
def solve(
    light: Floats, traits: Floats, bridges: NDArray[np.int8], cables: Floats, laws: Floats, shares: Floats
) -> tuple[Floats, Floats, Floats]:
    """Each sweep's current at `shares` of its Voc, its Voc, and its Pmp.

    `light` is the photocurrent by (sweep, string in parallel, substring, half, cell). `traits` has the same axes but
    the first, and `bridges` is by (string, substring). `cables` is in Ω by (sweep, string), and infinite if it is open.
    """
    sweeps = light.shape[0]
    current, voc, pmp = np.zeros((sweeps, shares.size)), np.zeros(sweeps), np.zeros(sweeps)
    for sweep in range(sweeps):
        curve = _input(light[sweep], traits, bridges, cables[sweep], laws[sweep])
        if curve.shape[1] == 0:
            continue
        amperes, drop = curve[_CURRENT], curve[_DROP]
        k = 1
        while k < amperes.size - 1 and amperes[k] < 0.0:
            k += 1
        voc[sweep] = max(-_between(amperes, drop, k, 0.0), 0.0)
        for j in range(k, amperes.size):
            # The power is a parabola along each segment, and a dim curve has few of them.
            slope = (drop[j] - drop[j - 1]) / max(amperes[j] - amperes[j - 1], 1e-300)
            best = min(max(0.5 * (amperes[j] - drop[j] / max(slope, 1e-300)), amperes[j - 1]), amperes[j])
            pmp[sweep] = max(pmp[sweep], -best * _between(amperes, drop, j, best))
        for j in range(shares.size):
            wanted = -shares[j] * voc[sweep]
            while k < drop.size - 1 and drop[k] < wanted:
                k += 1
            while k > 1 and drop[k - 1] > wanted:
                k -= 1
            current[sweep, j] = _between(drop, amperes, k, wanted)
    return current, voc, pmp


@kernel
def _input(light: Floats, traits: Floats, bridges: NDArray[np.int8], cables: Floats, law: Floats) -> Floats:
    """The strings on one input, in parallel."""
    strings, substrings = bridges.shape
    brightest = 1e-9
    for value in light.reshape(-1):
        brightest = max(brightest, value)
    table = _table(law, brightest)
    total = np.empty((2, 0))
    for s in range(strings):
        if cables[s] == np.inf:
            continue
        string, counted = np.empty((2, 0)), np.zeros(substrings)
        for first in range(substrings):
            if counted[first]:
                continue
            count = 0.0
            for k in range(first, substrings):
                if (
                    not counted[k]
                    and bridges[s, k] == bridges[s, first]
                    and _same(light[s, k].reshape(-1), light[s, first].reshape(-1))
                    and _same(traits[s, k].reshape(-1), traits[s, first].reshape(-1))
                ):
                    counted[k] = 1.0
                    count += 1.0
            part = _substring(light[s, first], traits[s, first], bridges[s, first], table, law, brightest)
            string = _add(string, part, count, False)
        if law[BARRIER_RESISTANCE] > 0.0:
            string = _add(string, _barrier(law), 1.0, False)
        for k in range(string.shape[1]):
            string[_DROP, k] += string[_CURRENT, k] * cables[s]
        total = _add(total, string, 1.0, True)
    return total


@kernel
def _substring(light: Floats, traits: Floats, bridge: int, table: Floats, law: Floats, brightest: float) -> Floats:
    total = np.empty((2, 0))
    if bridge == SHORT:
        total = np.empty((2, 2))
        total[_DROP, 0], total[_DROP, 1] = -_FAR, _FAR
        total[_CURRENT, 0], total[_CURRENT, 1] = -_FAR / SHORT_RESISTANCE, _FAR / SHORT_RESISTANCE
        return total
    halves, cells = light.shape
    for h in range(0 if bridge == DIODE_ALONE else halves):
        chain, counted = np.empty((2, 0)), np.zeros(cells)
        for first in range(cells):
            if counted[first]:
                continue
            count = 0.0
            for k in range(first, cells):
                if light[h, k] == light[h, first] and _same(traits[h, k], traits[h, first]):
                    counted[k] = 1.0
                    count += 1.0
            chain = _add(chain, _cell(light[h, first], traits[h, first], table, law, brightest), count, False)
        total = _add(total, chain, 1.0, True)
    return total if bridge == NO_DIODE else _add(total, _bypass(), 1.0, True)


@kernel
def _table(law: Floats, brightest: float) -> Floats:
    """Falling junction voltages, with the terms of the current that all cells share."""
    table = np.empty((5, _BEYOND + _KNEE + _LOW + _REVERSE))
    # Even steps in the square root of the diode's current spread a polyline's error evenly.
    lowest = law[A1] * np.log1p(brightest / _KNEE**2 / law[I01])
    for k in range(table.shape[1]):
        if k < _BEYOND + _KNEE:
            root = (_BEYOND + _KNEE - k) / _KNEE + 0.008 * max(_BEYOND - k, 0) ** 2 + 10.0 * (k == 0)
            u = law[A1] * np.log1p(brightest * root * root / law[I01])
        elif k < _BEYOND + _KNEE + _LOW:
            u = lowest * np.sqrt(1.0 - (k + 1 - _BEYOND - _KNEE) / _LOW)
        else:
            u = law[BREAKDOWN] * (1.0 - 1e-3 ** (((k + 1 - _BEYOND - _KNEE - _LOW) / _REVERSE) ** 1.3))
        table[0, k] = u
        table[1, k] = 1.0 - law[COLLECTION] / max(law[BUILT_IN] - u, 0.05)
        table[2, k] = law[I01] * np.expm1(u / law[A1])
        table[3, k] = law[I02] * np.expm1(u / law[A2])
        table[4, k] = u * (1.0 + AVALANCHE_SHARE * (1.0 - u / law[BREAKDOWN]) ** -AVALANCHE_EXPONENT)
    return table


@kernel
def _cell(photocurrent: float, trait: Floats, table: Floats, law: Floats, brightest: float) -> Floats:
    curve = np.empty((2, table.shape[1]))
    series, conductance = law[SERIES] * trait[RESISTANCE], law[SHUNT] + trait[LEAKAGE]
    for k in range(table.shape[1]):
        diodes = trait[SATURATION] * table[2, k] + trait[RECOMBINATION] * table[3, k]
        amperes = photocurrent * table[1, k] - diodes - conductance * table[4, k]
        curve[_CURRENT, k], curve[_DROP, k] = amperes, amperes * series - table[0, k]
        if amperes > 1.02 * brightest and table[0, k] < 0.0:
            return _first(curve, k + 1)
    return curve


@kernel
def _bypass() -> Floats:
    curve = np.zeros((2, 30))
    curve[_DROP, 0] = -_FAR
    for k in range(2, 30):
        curve[_CURRENT, k] = 100.0 * (k / 29.0) ** 5
        curve[_DROP, k] = BYPASS_SLOPE * np.log1p(curve[_CURRENT, k] / BYPASS_CURRENT)
    return curve


@kernel
def _barrier(law: Floats) -> Floats:
    """A diode that opposes the photocurrent, with a resistance across it."""
    curve = np.empty((2, 200))
    for k in range(200):
        drop = law[BARRIER_SLOPE] * (k - 50) * 0.05 if k else -_FAR
        curve[_DROP, k] = drop
        curve[_CURRENT, k] = law[BARRIER_CURRENT] * np.expm1(drop / law[BARRIER_SLOPE]) + drop / law[BARRIER_RESISTANCE]
    return curve


@kernel
def _add(one: Floats, other: Floats, count: float, parallel: bool) -> Floats:
    """`one`, which may be empty, and `count` of `other`, as far as both are tabulated."""
    shared, summed = (_DROP, _CURRENT) if parallel else (_CURRENT, _DROP)
    total = np.empty((2, one.shape[1] + other.shape[1]))
    x2, y2 = other[shared], other[summed]
    if one.shape[1] == 0:
        for k in range(x2.size):
            total[shared, k], total[summed, k] = x2[k], count * y2[k]
        return total
    x1, y1 = one[shared], one[summed]
    x, end = max(x1[0], x2[0]), min(x1[-1], x2[-1])
    i, j, n = 1, 1, 0
    while True:
        while i < x1.size - 1 and x1[i] <= x:
            i += 1
        while j < x2.size - 1 and x2[j] <= x:
            j += 1
        total[shared, n], total[summed, n] = x, _between(x1, y1, i, x) + count * _between(x2, y2, j, x)
        n += 1
        if not x < end or n == total.shape[1]:
            return _first(total, n)
        x = min(x1[i], x2[j])


@inlined
def _between(x: Floats, y: Floats, k: int, at: float) -> float:
    return y[k] + (y[k - 1] - y[k]) * (x[k] - at) / max(x[k] - x[k - 1], 1e-300)


@kernel
def _first(curve: Floats, count: int) -> Floats:
    cut = np.empty((2, count))
    for k in range(count):
        cut[0, k], cut[1, k] = curve[0, k], curve[1, k]
    return cut


@inlined
def _same(one: Floats, other: Floats) -> bool:
    k = 0
    while k < one.size and one[k] == other[k]:
        k += 1
    return k == one.size
