"""The `data` that every model's objective works on: a curve in units of its Voc and Isc, and room to work in.

Row 0 holds the settings below. The rows are padded to a whole number of vectors, so that no loop has a scalar tail.
"""

import math
from typing import Any

import numpy as np
from numba import carray

from pvcore.compiled.jit import Floats, any_int, inlined, internal, kernel, summing
from pvcore.solvers.objective import evaluate, is_null

SETTINGS, V, I, RESIDUAL, JACOBIAN = range(5)  # noqa: E741
(
    WIDTH,
    POINTS,
    DIMENSION,
    PIVOT,  # the junction voltage at which diode currents are stated: Voc, or 0 to state saturation currents
    VARIANT,  # which of its residuals an objective computes; for `stf`, the branch
    ABSOLUTE,  # minimise the mean absolute error, not the root mean square
    PRECISE,  # take no short cuts
) = range(7)

SCRATCH_ROWS = 4  # after the Jacobian
_VECTOR = 16
_HUGE_COST = 1e150


@inlined
def _fill(voltage: Floats, current: Floats, per_volt: float, per_ampere: float, dimension: int) -> Floats:
    count = voltage.size
    width = (count + _VECTOR - 1) // _VECTOR * _VECTOR
    data = np.empty((JACOBIAN + dimension + SCRATCH_ROWS) * width)
    volts, amperes = data[V * width :], data[I * width :]
    for k in range(count):
        volts[k], amperes[k] = voltage[k] * per_volt, current[k] * per_ampere
    for k in range(count, width):
        volts[k], amperes[k] = volts[count - 1], amperes[count - 1]
    data[WIDTH], data[POINTS], data[DIMENSION], data[PIVOT] = width, count, dimension, 1.0
    data[VARIANT] = data[ABSOLUTE] = data[PRECISE] = 0.0
    return data


@kernel
def lay_out(points: Floats, voc: float, isc: float, dimension: int, variant: int) -> Floats:
    data = _fill(points[0], points[1], 1.0 / voc, 1.0 / isc, dimension)
    data[VARIANT] = variant
    return data


@inlined
def last_residuals(data: Floats) -> Floats:
    first = RESIDUAL * int(data[WIDTH])
    return data[first : first + int(data[POINTS])]


@kernel
def residuals_at(objective: int, variant: int, x: Floats, voltage: Floats, current: Floats) -> Floats:
    data = _fill(voltage, current, 1.0, 1.0, x.size)
    data[VARIANT], data[PRECISE] = variant, 1.0
    evaluate(objective, x, data)
    return last_residuals(data)


@inlined
def open_table(data: Any) -> Floats:
    """The rows behind an objective's `data` pointer."""
    return carray(data, (JACOBIAN + int(data[DIMENSION]) + SCRATCH_ROWS, int(data[WIDTH])))


@summing
def _dot(table: Floats, first: int, second: int) -> float:
    total = 0.0
    for k in range(table.shape[1]):
        total += table[first, k] * table[second, k]
    return total


@internal
def _clear_padding(table: Floats, row: int) -> None:
    for k in range(int(table[SETTINGS, POINTS]), table.shape[1]):
        table[row, k] = 0.0


@internal
def mean_square(table: Floats) -> float:
    _clear_padding(table, any_int(RESIDUAL))
    return _dot(table, any_int(RESIDUAL), any_int(RESIDUAL)) / table[SETTINGS, POINTS]


@internal
def _reweight(table: Floats, rows: int) -> float:
    """The mean absolute error. Rescales the residuals and `rows` of the Jacobian so that least squares minimises it."""
    count = int(table[SETTINGS, POINTS])
    error = 0.0
    for k in range(count):
        error += abs(table[RESIDUAL, k]) / count
    if rows and error > 0.0:
        for k in range(count):
            weight = math.sqrt(error / max(abs(table[RESIDUAL, k]), 1e-7 * error))
            for row in range(RESIDUAL, JACOBIAN + rows):
                table[row, k] *= weight
    return error


@internal
def summarise(table: Floats, squares: float, normal: Any) -> float:
    """The cost, given the mean square of the residuals; and the Gauss-Newton terms, if they are asked for."""
    size = 0 if is_null(normal) else int(table[SETTINGS, DIMENSION])
    cost = _reweight(table, size) if table[SETTINGS, ABSOLUTE] else math.sqrt(squares)
    for j in range(size):
        _clear_padding(table, JACOBIAN + j)
    for j in range(size):
        normal[size * size + j] = _dot(table, JACOBIAN + j, any_int(RESIDUAL)) / table[SETTINGS, POINTS]
        for k in range(j + 1):
            normal[j * size + k] = normal[k * size + j] = (
                _dot(table, JACOBIAN + j, JACOBIAN + k) / table[SETTINGS, POINTS]
            )
    return cost if cost < _HUGE_COST else _HUGE_COST
