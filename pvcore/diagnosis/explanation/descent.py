"""Fit the sizes of some changes to a curve, by Levenberg-Marquardt.

The cost is -2·ln of the posterior. The curve's errors are Student's, so a miss counts by its ratio to other misses once
it is far beyond the stated errors. The healthy differences are Gaussian on the side that a fault would take, and have
heavy tails on the other: a string that is better than expected needs no cause.
"""

import math

import numpy as np

from pvcore.compiled.jit import Floats, any_int, internal, kernel
from pvcore.diagnosis.explanation.alteration import DIAGONALS, NODES, POINTS, WORK, alter, interpolate
from pvcore.solvers.linear import factorise, solve_lower, solve_upper

LOWER, UPPER, SPREAD, CENTRE, HARMFUL = range(5)
"""The rows of the priors: each size's bounds, its spread, its likeliest value (NaN for any), and its harmful sign."""

CURVE_FREEDOM = 24.0
_TAIL_FREEDOM = 3.0
_ITERATIONS = 25
_CONVERGED = 0.1  # in the cost, where 1 is one standard error
_STEP = 1e-3  # of a size's spread, for derivatives


@internal
def _misses(points: Floats, constants: Floats, sizes: Floats, seen: Floats, work: Floats, out: Floats) -> float:
    """The altered shape less the seen one. `seen` holds that, its Voc and Isc in the line's units, and `flat`."""
    power = alter(points, constants, sizes, work)
    per_volt, per_ampere, flat = 1.0 / seen[NODES], 1.0 / seen[NODES + 1], seen[NODES + 2] * seen[NODES]
    cursor = any_int(0)
    level = interpolate(work[0], work[1], flat, cursor)[0] if flat > 0.0 else 0.0
    for k in range(POINTS):
        v, i = work[0, k] * per_volt, (level if flat > 0.0 and work[0, k] < flat else work[1, k]) * per_ampere
        work[2, k], work[3, k] = v - i, v + i
    for node in range(NODES):
        along, cursor = interpolate(work[2], work[3], DIAGONALS[node], cursor)
        out[node] = along - seen[node]
    return power


@internal
def _whiten(whitener: Floats, misses: Floats, out: Floats) -> float:
    squares = 0.0
    for row in range(NODES):
        total = 0.0
        for k in range(row + 1):
            total += whitener[row, k] * misses[k]
        out[row] = total
        squares += total * total
    return squares


@internal
def _prior(priors: Floats, sizes: Floats, j: int) -> tuple[float, float, float]:
    """The cost of one size, its pull, and its weight in the next step."""
    z = (sizes[j] - priors[CENTRE, j]) / priors[SPREAD, j]
    if z != z:  # a fault pays for its freedom once, whatever its size
        return 0.0, 0.0, 1.0
    if z * priors[HARMFUL, j] >= 0.0:
        return z * z, z, 1.0
    tail = 1.0 + z * z / _TAIL_FREEDOM
    return _TAIL_FREEDOM * math.log(tail), z / tail, 1.0 / tail


@internal
def _cost(priors: Floats, sizes: Floats, free: Floats, squares: float) -> float:
    cost = CURVE_FREEDOM * math.log(1.0 + squares / CURVE_FREEDOM)
    for a in range(free.size):
        cost += _prior(priors, sizes, int(free[a]))[0]
    return cost


@internal
def _normal_equations(
    priors: Floats, sizes: Floats, free: Floats, slopes: Floats, white: Floats, weight: float, normal: Floats
) -> None:
    """In units of each size's spread. The last row is the downhill gradient. A size that pushes on a bound is held."""
    count = free.size
    for a in range(count):
        j = int(free[a])
        _, pull, firmness = _prior(priors, sizes, j)
        downhill = -pull
        for node in range(NODES):
            downhill -= weight * slopes[a, node] * white[node]
        for b in range(a + 1):
            total = 0.0
            for node in range(NODES):
                total += slopes[a, node] * slopes[b, node]
            normal[a, b] = normal[b, a] = weight * total
        held = sizes[j] <= priors[LOWER, j] if downhill < 0.0 else sizes[j] >= priors[UPPER, j]
        normal[a, a] += firmness + 1e12 * held
        normal[count, a] = downhill


@kernel
def descend(
    points: Floats, constants: Floats, seen: Floats, whitener: Floats, priors: Floats, free: Floats, sizes: Floats
) -> tuple[float, Floats, Floats]:
    """Improve the `free` ones of `sizes` in place.

    Returns the cost, the misses, and the information matrix in units of the spreads, with the gradient of the logarithm
    of the power as a last row.
    """
    count = free.size
    work, slopes = np.empty(WORK), np.empty((count, NODES))
    normal, factor = np.empty((count + 1, count)), np.empty((count, count))
    misses, white, tried = np.empty(NODES), np.empty(NODES), np.empty(NODES)
    step, before, gradient = np.empty(count), np.empty(count), np.empty(count)
    for a in range(count):
        j = int(free[a])
        sizes[j] = min(max(sizes[j], priors[LOWER, j]), priors[UPPER, j])
    power = _misses(points, constants, sizes, seen, work, misses)
    squares = _whiten(whitener, misses, white)
    cost, damping = _cost(priors, sizes, free, squares), 1e-5
    for _ in range(_ITERATIONS):
        for a in range(count):
            j = int(free[a])
            before[a] = sizes[j]
            sizes[j] += _STEP * priors[SPREAD, j]
            gradient[a] = math.log(_misses(points, constants, sizes, seen, work, tried) / power) / _STEP
            sizes[j] = before[a]
            for node in range(NODES):
                tried[node] = (tried[node] - misses[node]) / _STEP
            _whiten(whitener, tried, slopes[a])
        _normal_equations(priors, sizes, free, slopes, white, 1.0 / (1.0 + squares / CURVE_FREEDOM), normal)
        gain = 0.0
        while damping < 100.0:
            for a in range(count):
                for b in range(count):
                    factor[a, b] = normal[a, b] * (1.0 + damping * (a == b))
                step[a] = normal[count, a]
            if not factorise(factor):
                break
            solve_lower(factor, step)
            solve_upper(factor, step)
            for a in range(count):
                j = int(free[a])
                sizes[j] = min(max(before[a] + step[a] * priors[SPREAD, j], priors[LOWER, j]), priors[UPPER, j])
            power = _misses(points, constants, sizes, seen, work, misses)
            squares = _whiten(whitener, misses, white)
            gain = cost - _cost(priors, sizes, free, squares)
            if gain > -0.1 * _CONVERGED:
                cost, damping = cost - gain, 0.1 * damping
                break
            damping = max(10.0 * damping, 1e-3)
            for a in range(count):
                sizes[int(free[a])] = before[a]
        if not gain > _CONVERGED:
            break
    _misses(points, constants, sizes, seen, work, misses)
    for a in range(count):
        normal[count, a] = gradient[a]
    return cost, misses, normal
