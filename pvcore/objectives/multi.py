"""Any number of diodes in parallel: the double- and triple-diode models, and the implicit residual of all three.

    I = Iph - Σ I0ₖ·(exp((V + I·Rs)/aₖ) - 1) - (V + I·Rs)/Rsh

The coordinates are those of `single.py`, with one pair (u, b) for each diode.
"""

import math
from typing import Any

from pvcore.compiled.fastmath import fast_exp
from pvcore.compiled.jit import Floats, internal
from pvcore.objectives.table import (
    DIMENSION,
    JACOBIAN,
    PIVOT,
    POINTS,
    RESIDUAL,
    SETTINGS,
    VARIANT,
    I,
    V,
    mean_square,
    open_table,
    summarise,
)
from pvcore.solvers.objective import is_null, objective_function

EXACT, IMPLICIT = 0, 1

_MAX_NEWTON_PASSES = 80
_LAST_STEP = 1e-8  # the error left after a Newton step is about the step squared


@internal
def _balance(table: Floats, x: Any, current: int) -> None:
    """At the currents in row `current`, fill the next rows with the equation's error and the junction's conductance."""
    error, conductance = current + 1, current + 2
    iph, rs, g = x[0], x[1], x[2]
    for k in range(table.shape[1]):
        table[error, k] = iph - g * (table[V, k] + table[current, k] * rs) - table[current, k]
        table[conductance, k] = g
    for j in range(3, int(table[SETTINGS, DIMENSION]), 2):
        b = x[j + 1]
        log_i0 = x[j] - b * table[SETTINGS, PIVOT]
        i0 = fast_exp(log_i0)
        for k in range(table.shape[1]):
            diode = fast_exp(log_i0 + b * (table[V, k] + table[current, k] * rs))
            table[error, k] -= diode - i0
            table[conductance, k] += b * diode
            table[JACOBIAN + j, k] = i0 - diode


@internal
def _solve(table: Floats, x: Any, current: int) -> None:
    """Newton-Raphson from the measured currents. The equation is concave, so it converges from any start."""
    # Far up an exponential each step gains only one e-fold. No diode carries more than the source and the load can
    # supply, which caps the junction voltage and so the number of steps.
    rs = max(x[1], 1e-12)
    supply = x[0] + max(table[V, int(table[SETTINGS, POINTS]) - 1], 0.0) / rs
    highest = math.inf
    for j in range(3, int(table[SETTINGS, DIMENSION]), 2):
        log_i0 = x[j] - x[j + 1] * table[SETTINGS, PIVOT]
        highest = min(highest, (math.log(supply + fast_exp(log_i0)) - log_i0) / x[j + 1])
    for k in range(table.shape[1]):
        table[current, k] = min(table[I, k], (highest - table[V, k]) / rs)
    for _ in range(_MAX_NEWTON_PASSES):
        _balance(table, x, current)
        unsettled = 0
        for k in range(table.shape[1]):
            step = table[current + 1, k] / (1.0 + rs * table[current + 2, k])
            table[current, k] = min(table[current, k] + step, (highest - table[V, k]) / rs)
            unsettled += abs(step) > _LAST_STEP * (1.0 + abs(table[current, k]))
        if not unsettled:
            break


@internal
def _store_slopes(table: Floats, x: Any, current: int, feedback: float) -> None:
    rs, pivot = x[1], table[SETTINGS, PIVOT]
    for k in range(table.shape[1]):
        share = 1.0 / (1.0 + feedback * table[current + 2, k])
        table[JACOBIAN, k] = share
        table[JACOBIAN + 1, k] = -share * table[current + 2, k] * table[current, k]
        table[JACOBIAN + 2, k] = -share * (table[V, k] + table[current, k] * rs)
    for j in range(3, int(table[SETTINGS, DIMENSION]), 2):
        i0 = fast_exp(x[j] - x[j + 1] * pivot)
        for k in range(table.shape[1]):
            diode = i0 - table[JACOBIAN + j, k]
            table[JACOBIAN + j, k] *= table[JACOBIAN, k]
            table[JACOBIAN + j + 1, k] = diode * table[JACOBIAN + 2, k] - pivot * table[JACOBIAN + j, k]


@objective_function
def objective(x: Any, data: Any, normal: Any) -> float:
    """`EXACT`: the error in current of the solved equation. `IMPLICIT`: the equation's error at the measured point."""
    table = open_table(data)
    current = JACOBIAN + int(data[DIMENSION])
    if data[VARIANT] == EXACT:
        _solve(table, x, current)
        for k in range(table.shape[1]):
            table[RESIDUAL, k] = table[current, k] - table[I, k]
    else:
        for k in range(table.shape[1]):
            table[current, k] = table[I, k]
        _balance(table, x, current)
        for k in range(table.shape[1]):
            table[RESIDUAL, k] = table[current + 1, k]
    if not is_null(normal):
        _store_slopes(table, x, current, x[1] if data[VARIANT] == EXACT else 0.0)
    return summarise(table, mean_square(table), normal)
