"""How sure a fit is.

A tracer errs in both quantities. Where the curve is steep, a small error in the voltage is a large one in the current,
and those few points decide Rs. So each residual has the variance

    σ² = flat + steep·s²

with s the curve's slope there. The two terms are estimated from the residuals, and the covariance is the sandwich
(JᵀJ)⁻¹ JᵀΣJ (JᵀJ)⁻¹. White's estimator, which takes each σ² from its own residual, holds the truth as often, but its
errors scatter twice as widely from sweep to sweep, and the tracker weighs sweeps by them.
"""

import math

import numpy as np

from pvcore.compiled.jit import Floats, any_int, internal, kernel, summing
from pvcore.objectives.table import ABSOLUTE, JACOBIAN, POINTS, RESIDUAL, WIDTH
from pvcore.solvers.linear import factorise, solve_lower, solve_upper
from pvcore.solvers.objective import evaluate, linearise

_UNKNOWN = 1e12  # the variance of a coordinate that is no measurement
_EXACT_FIT = 1e-9  # of Isc: residuals below this are rounding, and do not make a parameter certain
_NUDGE = 1e-4  # of Voc, to find the slope
_MAX_AUTOCORRELATION = 0.9
_LEAST_FREEDOM = 0.1  # 1 - leverage: a point that the fit follows more closely says little of the noise
# The absolute loss expects outliers, so residuals count for at most two sigmas. That leaves normal noise this share of
# its variance. Each round takes the outliers' part down by four times their share of the points.
_CLIP, _CLIPPED_VARIANCE, _CLIPPING_ROUNDS = 2.0, 0.9205, 30
_ON_BOUND = 1e-4  # of the range: a solver with no polish comes this close
_HELD_SIGMAS, _HELD_SHARE = 2.0, 0.01  # a bound holds a coordinate if it keeps it this far from the optimum
_STEEPNESS, _SQUARE, _CLIPPED, _GIVEN = range(4)


@internal
def _linearise_with_slopes(
    objective: int, data: Floats, rows: Floats, given: int, x: Floats, normal: Floats, points: Floats
) -> float:
    """Returns the RMSE. The slopes come from nudging the points, which works for any circuit and residual."""
    for k in range(rows.shape[1]):
        points[_GIVEN, k] = rows[given, k]
        rows[given, k] += _NUDGE
    evaluate(objective, x, data)
    for k in range(rows.shape[1]):
        rows[given, k], points[_STEEPNESS, k] = points[_GIVEN, k], rows[RESIDUAL, k]
    rmse = linearise(objective, x, data, normal)
    for k in range(rows.shape[1]):
        points[_STEEPNESS, k] = ((points[_STEEPNESS, k] - rows[RESIDUAL, k]) / _NUDGE) ** 2
    return rmse


@internal
def _whiten(rows: Floats, factor: Floats, points: Floats, count: int) -> None:
    """Turn the Jacobian into L⁻¹Jᵀ. A column's square is then the point's leverage: how far the fit follows it."""
    for j in range(factor.shape[0]):
        row = rows[JACOBIAN + j]
        for m in range(j):
            earlier, share = rows[JACOBIAN + m], factor[j, m]
            for k in range(row.size):
                row[k] -= share * earlier[k]
        scale = 1.0 / factor[j, j]
        for k in range(row.size):
            row[k] *= scale
            points[_SQUARE, k] += row[k] * row[k]
    # Each residual as it would be had the fit not seen its point, as in HC3. That also allows for how few are steep.
    for k in range(count):
        points[_SQUARE, k] = (rows[RESIDUAL, k] / max(1.0 - points[_SQUARE, k] / count, _LEAST_FREEDOM)) ** 2


@summing
def _weighted_dot(weights: Floats, first: Floats, second: Floats) -> float:
    total = 0.0
    for k in range(weights.size):
        total += weights[k] * first[k] * second[k]
    return total


@summing
def _two_variances(points: Floats, squares: int, count: int) -> tuple[float, float]:
    """`flat` is the mean square on the plateau, and `steep` what the slope adds. The steep points count alike."""
    mean = 1e-300
    for k in range(count):
        mean += points[_STEEPNESS, k] / count
    flat = flat_weight = excess = base = steep_weight = 0.0
    for k in range(count):
        weight = (mean / (mean + points[_STEEPNESS, k])) ** 2
        flat += weight * weight * points[squares, k]
        flat_weight += weight * weight
        excess += weight * points[_STEEPNESS, k] * points[squares, k]
        base += weight * points[_STEEPNESS, k]
        steep_weight += weight * points[_STEEPNESS, k] ** 2
    flat /= flat_weight
    return max(flat, _EXACT_FIT**2), max(excess - flat * base, 0.0) / (steep_weight + 1e-300)


@internal
def _without_outliers(residuals: Floats, points: Floats, flat: float, steep: float) -> tuple[float, float]:
    """The two variances by Huber's rule. The residuals are clipped too."""
    for _ in range(_CLIPPING_ROUNDS):
        for k in range(residuals.size):
            most = _CLIP**2 * (flat + steep * points[_STEEPNESS, k])
            points[_CLIPPED, k] = min(points[_SQUARE, k], most) / _CLIPPED_VARIANCE
        flat, steep = _two_variances(points, any_int(_CLIPPED), residuals.size)
    for k in range(residuals.size):
        residuals[k] = math.copysign(math.sqrt(points[_CLIPPED, k]), residuals[k])
    # A median is less efficient than a mean.
    return 0.5 * math.pi * flat, 0.5 * math.pi * steep


@internal
def _redundancy(residuals: Floats) -> float:
    """How many points are worth one independent point. Where the model misfits, neighbouring residuals agree."""
    products, squares = 0.0, 1e-300
    for k in range(1, residuals.size):
        products += residuals[k] * residuals[k - 1]
        squares += residuals[k] * residuals[k]
    correlation = max(0.0, min(products / squares, _MAX_AUTOCORRELATION))
    return (1.0 + correlation) / (1.0 - correlation)


@internal
def _unwhiten(factor: Floats, matrix: Floats) -> None:
    """matrix <- L⁻ᵀ matrix L⁻¹"""
    for _ in range(2):
        for j in range(matrix.shape[0]):
            solve_upper(factor, matrix[j])
        for j in range(matrix.shape[0]):
            for m in range(j):
                matrix[j, m], matrix[m, j] = matrix[m, j], matrix[j, m]


@internal
def _release(factor: Floats, shift: Floats, pinned: Floats, noise: float, x: Floats, result: Floats) -> None:
    """Given the gradient against hidden bounds in `shift`, find how far they keep each coordinate from its optimum."""
    solve_lower(factor, shift)
    solve_upper(factor, shift)
    for j in range(x.size):
        result[j, j] += _UNKNOWN if pinned[j] else shift[j] ** 2
    unit = pinned  # which is no longer needed
    for j in range(x.size):
        for m in range(x.size):
            unit[m] = m == j
        solve_lower(factor, unit)
        variance = 0.0
        for m in range(x.size):
            variance += noise * unit[m] ** 2
        if shift[j] ** 2 > max(_HELD_SIGMAS**2 * variance, (_HELD_SHARE * x[j]) ** 2):
            result[j, j] += _UNKNOWN


@kernel
def covariance(
    objective: int, data: Floats, lower: Floats, upper: Floats, hidden: Floats, x: Floats, given: int
) -> Floats:
    """Of the coordinates at `x`.

    `given` is the table's row that the model is solved at. `hidden` is 1 for each lower and upper bound that neither
    nature nor the caller set: a value that rests on one, or is held in place by one, is no measurement.
    """
    size, count, width = x.size, int(data[POINTS]), int(data[WIDTH])
    rows, points = data.reshape(-1, width), np.zeros((4, width))
    normal, factor, result = np.empty(size * (size + 1)), np.empty((size, size)), np.empty((size, size))
    absolute, data[ABSOLUTE] = data[ABSOLUTE], 0.0
    noise = max(_linearise_with_slopes(objective, data, rows, given, x, normal, points), _EXACT_FIT) ** 2 / count
    data[ABSOLUTE] = absolute
    for j in range(size):
        for m in range(size):
            factor[j, m], result[j, m] = normal[j * size + m], _UNKNOWN * (j == m)
        factor[j, j] += 1e-14 * factor[j, j] + (noise / _UNKNOWN if upper[j] > lower[j] else 1e30)
    if not factorise(factor):
        return result

    _whiten(rows, factor, points, count)
    flat, steep = _two_variances(points, any_int(_SQUARE), count)
    if absolute:
        flat, steep = _without_outliers(rows[RESIDUAL, :count], points, flat, steep)
    scale = _redundancy(rows[RESIDUAL, :count]) / count
    for j in range(size):
        for m in range(j + 1):
            on_slope = _weighted_dot(points[_STEEPNESS], rows[JACOBIAN + j], rows[JACOBIAN + m]) / count
            result[j, m] = result[m, j] = scale * (flat * (j == m) + steep * on_slope)
    _unwhiten(factor, result)

    pinned, gradient, any_pinned = normal[:size], normal[size * size :], False
    for j in range(size):
        near = _ON_BOUND * (upper[j] - lower[j])
        pinned[j] = (hidden[0, j] > 0.0 and x[j] <= lower[j] + near) or (hidden[1, j] > 0.0 and x[j] >= upper[j] - near)
        gradient[j] *= pinned[j]
        any_pinned |= pinned[j] > 0.0
    if any_pinned:
        _release(factor, gradient, pinned, noise, x, result)
    return result
