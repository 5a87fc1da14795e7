"""The modified Nelder-Mead simplex of Gao et al., Algorithms 1-3.

The start is the best of 10·D uniform samples. The simplex moves in angles u, with x = L + (U - L)(sin u + 1)/2, so it
never leaves the bounds. The centroid is weighted by 1/cost, the coefficients adapt to the dimension, a failed outside
contraction keeps the reflected point, and the simplex is rebuilt around its best vertex every 100·D iterations.

Two things are ours. The paper always spends its whole budget, and we stop when restarts gain nothing. And a warm start
skips the sampling and lays the first simplex along `spread`, where the cost is nearly round. The seed chooses
which way each edge points.
"""

import math

import numpy as np

from pvcore.compiled.jit import Floats, any_int, internal, kernel
from pvcore.solvers.objective import close_trace, evaluate, record
from pvcore.solvers.random import Stream, new_stream, uniform

EVALUATIONS_PER_DIMENSION = 4000

# How far the vertices' costs may differ, relatively, when a simplex counts as converged.
_COLD_TOLERANCE = 1e-10
_WORTHWHILE_RESTART = 1e-9
_ROUNDING = 1e-15


@internal
def _angle(x: float, lower: float, upper: float) -> float:
    unit = 2.0 * (x - lower) / (upper - lower) - 1.0 if upper > lower else 0.0
    return 2.0 * math.pi + math.asin(max(-1.0, min(1.0, unit)))


@internal
def _sine_bound(angles: Floats, vertex: int, lower: Floats, upper: Floats, x: Floats) -> None:
    for j in range(x.size):
        value = lower[j] + 0.5 * (upper[j] - lower[j]) * (math.sin(angles[vertex, j]) + 1.0)
        x[j] = max(lower[j], min(upper[j], value))


@internal
def _lay_simplex(angles: Floats, best: Floats, spread: Floats, lower: Floats, upper: Floats, stream: Stream) -> None:
    size, warm = best.size, spread.size > 0
    for j in range(size):
        angles[0, j] = _angle(best[j], lower[j], upper[j])
    for vertex in range(1, size + 1):
        sign = -1.0 if warm and uniform(stream) < 0.5 else 1.0
        for j in range(size):
            angles[vertex, j] = angles[0, j]
            if warm and spread[j, vertex - 1] != 0.0:
                moved = best[j] + sign * spread[j, vertex - 1]
                if not lower[j] <= moved <= upper[j]:
                    moved = best[j] - sign * spread[j, vertex - 1]
                angles[vertex, j] = _angle(moved, lower[j], upper[j])
        if not warm:
            angles[vertex, vertex - 1] *= 1.05


@internal
def _sink(angles: Floats, costs: Floats, vertex: int) -> None:
    """Move a vertex to its place among the better ones before it."""
    while vertex and costs[vertex] < costs[vertex - 1]:
        costs[vertex], costs[vertex - 1] = costs[vertex - 1], costs[vertex]
        for j in range(angles.shape[1]):
            angles[vertex, j], angles[vertex - 1, j] = angles[vertex - 1, j], angles[vertex, j]
        vertex -= 1


@internal
def _iterate(
    objective: int, data: Floats, lower: Floats, upper: Floats, angles: Floats, costs: Floats, x: Floats, allowed: int
) -> int:
    """Algorithm 3, on an ordered simplex. Returns the evaluations made, at most `allowed`."""
    size = x.size
    worst, reflected, second, centroid = size, size + 1, size + 2, size + 3
    # The paper's coefficients degenerate in one dimension.
    dimension = max(size, 2)
    beta, gamma, delta = 1.0 + 2.0 / dimension, 0.75 - 0.5 / dimension, 1.0 - 1.0 / dimension

    total = 0.0
    for j in range(size):
        angles[centroid, j] = 0.0
    for vertex in range(size):
        weight = 1.0 / (costs[vertex] + 1e-300)
        total += weight
        for j in range(size):
            angles[centroid, j] += weight * angles[vertex, j]
    for j in range(size):
        angles[centroid, j] /= total
        angles[reflected, j] = 2.0 * angles[centroid, j] - angles[worst, j]
    _sine_bound(angles, reflected, lower, upper, x)
    costs[reflected] = evaluate(objective, x, data)
    evaluations, chosen = 1, reflected

    if allowed > 1 and not costs[0] <= costs[reflected] < costs[worst - 1]:
        reach = beta if costs[reflected] < costs[0] else gamma if costs[reflected] < costs[worst] else -gamma
        for j in range(size):
            angles[second, j] = angles[centroid, j] + reach * (angles[centroid, j] - angles[worst, j])
        _sine_bound(angles, second, lower, upper, x)
        costs[second] = evaluate(objective, x, data)
        evaluations = 2
        if costs[second] < costs[reflected]:
            chosen = second

    if costs[chosen] < costs[worst]:
        costs[worst] = costs[chosen]
        for j in range(size):
            angles[worst, j] = angles[chosen, j]
        _sink(angles, costs, worst)
    elif evaluations + size <= allowed:
        for vertex in range(1, size + 1):
            for j in range(size):
                angles[vertex, j] = angles[0, j] + delta * (angles[vertex, j] - angles[0, j])
            _sine_bound(angles, vertex, lower, upper, x)
            costs[vertex] = evaluate(objective, x, data)
        for vertex in range(1, size + 1):
            _sink(angles, costs, vertex)
        evaluations += size
    return evaluations


@kernel
def search(
    objective: int,
    data: Floats,
    lower: Floats,
    upper: Floats,
    best: Floats,
    spread: Floats,
    budget: int,
    seed: int,
    trace: Floats,
    tolerance: float,
) -> tuple[float, int]:
    size, warm = best.size, spread.size > 0
    angles, costs, x = np.empty((size + 4, size)), np.empty(size + 3), np.empty(size)
    stream = new_stream(seed)
    cost, evaluations = math.inf, 0
    for _ in range(1 if warm else min(10 * size, budget)):
        for j in range(size):
            x[j] = best[j] if warm else lower[j] + uniform(stream) * (upper[j] - lower[j])
        sampled = evaluate(objective, x, data)
        evaluations += 1
        if sampled < cost or evaluations == 1:
            cost = sampled
            for j in range(size):
                best[j] = x[j]
        record(trace, budget, evaluations, cost)

    tolerance = tolerance if warm else _COLD_TOLERANCE
    fruitless = 0
    while evaluations + size < budget and fruitless < 2:
        _lay_simplex(angles, best, spread, lower, upper, stream)
        costs[0] = cost
        for vertex in range(1, size + 1):
            _sine_bound(angles, vertex, lower, upper, x)
            costs[vertex] = evaluate(objective, x, data)
            _sink(angles, costs, vertex)
        evaluations += size
        converged = False
        for _ in range(100 * size):
            converged = costs[size] - costs[0] <= tolerance * (costs[0] + tolerance) + _ROUNDING
            if converged or evaluations == budget:
                break
            evaluations += _iterate(objective, data, lower, upper, angles, costs, x, budget - evaluations)
            record(trace, budget, evaluations, costs[0])
        fruitless = fruitless + 1 if cost - costs[0] <= _WORTHWHILE_RESTART * cost + _ROUNDING else 0
        if costs[0] < cost:
            cost = costs[0]
            _sine_bound(angles, any_int(0), lower, upper, best)
        if warm and converged:
            break
    close_trace(trace, cost)
    return cost, evaluations
