"""What comes before and after a solver's search near a start: the axes to search along, and the polish."""

import math

import numpy as np

from pvcore.compiled.jit import Floats, kernel
from pvcore.objectives.table import ABSOLUTE, PRECISE
from pvcore.solvers.linear import factorise, solve_lower, solve_upper
from pvcore.solvers.lm import TOLERANCE, descend
from pvcore.solvers.objective import evaluate, linearise

_LONGEST_STEP = 0.1  # of the bounds
_SHORTEST_STEP = 0.1  # of the cost, in the residuals


@kernel
def take_better(objective: int, data: Floats, x: Floats, other: Floats) -> None:
    """Copy `other` to `x` if its cost is lower."""
    if evaluate(objective, other, data) < evaluate(objective, x, data):
        for j in range(x.size):
            x[j] = other[j]


@kernel
def search_axes(objective: int, data: Floats, lower: Floats, upper: Floats, x: Floats) -> Floats:
    """The `spread` for a start at `x`: axes along which the cost is round, as long as the optimum is far.

    They say nothing of which way it lies. The solver has to find that.
    """
    size = x.size
    for j in range(size):
        x[j] = max(lower[j], min(upper[j], x[j]))
    normal, factor, spread = np.empty(size * (size + 1)), np.empty((size, size)), np.empty((size, size))
    cost = linearise(objective, x, data, normal)
    for j in range(size):
        for k in range(size):
            factor[j, k], spread[j, k] = normal[j * size + k], j == k
        factor[j, j] += 1e-14 * factor[j, j] + (cost / (_LONGEST_STEP * (upper[j] - lower[j]) + 1e-30)) ** 2 + 1e-30
    distance = 1e-9
    if factorise(factor):
        gradient = normal[size * size :]
        solve_lower(factor, gradient)
        distance = (_SHORTEST_STEP * cost) ** 2
        for j in range(size):
            solve_upper(factor, spread[j])
            distance += gradient[j] ** 2
    for j in range(size):
        for k in range(j + 1):
            spread[j, k], spread[k, j] = spread[k, j] * math.sqrt(distance), spread[j, k] * math.sqrt(distance)
    return spread


@kernel
def polish(
    objective: int, data: Floats, lower: Floats, upper: Floats, x: Floats, budget: int
) -> tuple[float, float, int]:
    """Spend up to `budget` evaluations on Gauss-Newton steps. Returns the cost, the RMSE and the evaluations."""
    normal = np.empty(x.size * (x.size + 1))
    data[PRECISE] = 1.0
    cost, evaluations = descend(objective, data, lower, upper, x, normal, 1e-9, TOLERANCE, budget + 1, normal[:0])
    rmse = cost
    if data[ABSOLUTE]:
        data[ABSOLUTE] = 0.0
        rmse = evaluate(objective, x, data)
        data[ABSOLUTE] = 1.0
    data[PRECISE] = 0.0
    return cost, rmse, evaluations
