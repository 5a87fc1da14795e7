"""What the Jacobian says about the neighbourhood of a point: where a warm start should look, and how sure a fit is."""

import math

import numpy as np

from pvcore.compiled.jit import Floats, internal, kernel
from pvcore.objectives.table import ABSOLUTE, POINTS, PRECISE, last_residuals
from pvcore.solvers.linear import factorise, solve_lower, solve_upper
from pvcore.solvers.lm import descend
from pvcore.solvers.objective import linearise

_LONGEST_STEP = 0.1  # of the bounds
_MAX_AUTOCORRELATION = 0.9
_EXACT_FIT = 1e-9  # of Isc: residuals below this are rounding, and do not make a parameter certain


@internal
def _inverse_factor(normal: Floats, factor: Floats, root: Floats) -> bool:
    """Add JᵀJ to `factor`, which holds a diagonal, and fill the rows of `root` so that rootᵀ·root is the inverse."""
    size = factor.shape[0]
    for j in range(size):
        for k in range(size):
            factor[j, k] += normal[j * size + k] * (1.0 + 1e-14 * (j == k))
            root[j, k] = j == k
    if not factorise(factor):
        return False
    for j in range(size):
        solve_upper(factor, root[j])
    return True


@kernel
def search_axes(objective: int, data: Floats, lower: Floats, upper: Floats, x: Floats) -> Floats:
    """The `spread` for a warm start at `x`: axes along which the cost is round, as long as the optimum is far."""
    size = x.size
    for j in range(size):
        x[j] = max(lower[j], min(upper[j], x[j]))
    normal, factor, spread = np.empty(size * (size + 1)), np.zeros((size, size)), np.empty((size, size))
    cost = linearise(objective, x, data, normal)
    for j in range(size):
        factor[j, j] = (cost / (_LONGEST_STEP * (upper[j] - lower[j]) + 1e-30)) ** 2 + 1e-30
    distance = 1e-9
    if _inverse_factor(normal, factor, spread):
        gradient = normal[size * size :]
        solve_lower(factor, gradient)
        distance = (0.1 * cost) ** 2
        for j in range(size):
            distance += gradient[j] ** 2
    for j in range(size):
        for k in range(j + 1):
            spread[j, k], spread[k, j] = spread[k, j] * math.sqrt(distance), spread[j, k] * math.sqrt(distance)
    return spread


@internal
def _autocorrelation(residuals: Floats) -> float:
    products, squares = 0.0, 1e-300
    for k in range(1, residuals.size):
        products += residuals[k] * residuals[k - 1]
        squares += residuals[k] * residuals[k]
    return products / squares


@kernel
def polish_with_covariance(
    objective: int, data: Floats, lower: Floats, upper: Floats, x: Floats, polish: int
) -> tuple[Floats, float, float, int]:
    """Spend up to `polish` evaluations on Gauss-Newton steps. Returns the covariance, cost, RMSE and evaluations."""
    size = x.size
    normal, factor, root = np.empty(size * (size + 1)), np.zeros((size, size)), np.empty((size, size))
    data[PRECISE] = 1.0
    cost, evaluations = descend(objective, data, lower, upper, x, normal, 1e-9, polish + 1, normal[:0])
    rmse = cost
    if data[ABSOLUTE]:
        data[ABSOLUTE] = 0.0
        rmse = linearise(objective, x, data, normal)
        data[ABSOLUTE] = 1.0
    # Where the model misfits, neighbouring residuals agree, and the points are worth fewer independent ones.
    correlation = max(0.0, min(_autocorrelation(last_residuals(data)), _MAX_AUTOCORRELATION))
    data[PRECISE] = 0.0
    variance = max(rmse, _EXACT_FIT) ** 2 / max(data[POINTS] - size, 1.0) * (1.0 + correlation) / (1.0 - correlation)

    for j in range(size):
        factor[j, j] = variance * (1e-12 if upper[j] > lower[j] else 1e30)
    known = _inverse_factor(normal, factor, root)
    for j in range(size):
        for k in range(size):
            total = 0.0
            for m in range(size):
                total += root[m, j] * root[m, k]
            factor[j, k] = total * variance if known else 1e12 * (j == k)
    return factor, cost, rmse, evaluations
