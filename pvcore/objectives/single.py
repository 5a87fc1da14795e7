"""The single-diode model.

    I = Iph - I0·(exp((V + I·Rs)/a) - 1) - (V + I·Rs)/Rsh,    a = n·Ns·kT/q

It is fitted in (Iph, Rs, g, u, b), with g = 1/Rsh, b = 1/a, and u = ln I0 + b·Voc, the log of the diode's current at
open circuit. The curve shows u directly, so the long valley between I0 and n disappears, and "no leakage" is g = 0.
"""

import math
from typing import Any

from pvcore.compiled.fastmath import fast_exp, lambert_w_exp_each
from pvcore.compiled.jit import Floats, inlined, internal
from pvcore.objectives.table import (
    JACOBIAN,
    PIVOT,
    PRECISE,
    RESIDUAL,
    SETTINGS,
    I,
    V,
    mean_square,
    open_table,
    summarise,
)
from pvcore.solvers.objective import is_null, objective_function

# One Halley step from the measured current errs by (b·Rs·error)²/12, relatively: 3e-5 at this limit.
_HALLEY_REACH = 0.02
_DIODE = JACOBIAN + 5


@inlined
def _halley(voltage: float, current: float, diode: float, source: float, rs: float, g: float, b: float) -> float:
    """The step from `current` towards the model's, given what the diode takes there."""
    error = source - diode - g * (voltage + current * rs) - current
    slope = 1.0 + rs * (b * diode + g)
    return error * slope / (slope * slope + 0.5 * error * diode * (b * rs) ** 2)


@internal
def _first_step(table: Floats, source: float, rs: float, g: float, log_i0: float, b: float) -> None:
    """The residuals by one step from the measured currents, with one exponential a point and no branch."""
    # In two loops, because one long chain of dependent operations takes half as long again.
    for k in range(table.shape[1]):
        table[_DIODE, k] = fast_exp(log_i0 + b * (table[V, k] + table[I, k] * rs))
    for k in range(table.shape[1]):
        table[RESIDUAL, k] = _halley(table[V, k], table[I, k], table[_DIODE, k], source, rs, g, b)


@internal
def _move_diode(table: Floats, gain: float) -> None:
    """From the measured current to the model's, by a series: within `_HALLEY_REACH` the exponent is small."""
    for k in range(table.shape[1]):
        exponent = gain * table[RESIDUAL, k]
        table[_DIODE, k] *= 1.0 + exponent * (1.0 + 0.5 * exponent)


@internal
def _second_step(table: Floats, source: float, rs: float, g: float, log_i0: float, b: float) -> None:
    for k in range(table.shape[1]):
        table[_DIODE, k] = fast_exp(log_i0 + b * (table[V, k] + (table[I, k] + table[RESIDUAL, k]) * rs))
    for k in range(table.shape[1]):
        step = _halley(table[V, k], table[I, k] + table[RESIDUAL, k], table[_DIODE, k], source, rs, g, b)
        table[RESIDUAL, k] += step
        table[_DIODE, k] *= 1.0 + b * rs * step


@internal
def _solve(table: Floats, source: float, rs: float, g: float, log_i0: float, b: float) -> None:
    """The explicit solution, by Lambert W. `source` is Iph + I0."""
    share = 1.0 / (1.0 + g * rs)
    log_gain = math.log(max(b * rs * share, 1e-30))  # W(x) = x for small x, so Rs = 0 needs no other care
    for k in range(table.shape[1]):
        linear = (source - g * table[V, k]) * share
        table[RESIDUAL, k] = log_gain + log_i0 + b * (table[V, k] + rs * linear)
    lambert_w_exp_each(table[RESIDUAL], table[_DIODE])
    for k in range(table.shape[1]):
        linear, diode = (source - g * table[V, k]) * share, fast_exp(table[_DIODE, k] - log_gain)
        table[_DIODE, k], table[RESIDUAL, k] = diode, linear - diode * share - table[I, k]


@internal
def _store_slopes(table: Floats, rs: float, g: float, b: float, i0: float) -> None:
    # Two loops, because LLVM will not vectorise one that touches too many rows.
    pivot = table[SETTINGS, PIVOT]
    for k in range(table.shape[1]):
        current, conductance = table[I, k] + table[RESIDUAL, k], b * table[_DIODE, k] + g
        share = 1.0 / (1.0 + rs * conductance)
        table[JACOBIAN, k] = share
        table[JACOBIAN + 1, k] = -share * conductance * current
        table[JACOBIAN + 2, k] = -share * (table[V, k] + current * rs)
    for k in range(table.shape[1]):
        share, diode = table[JACOBIAN, k], table[_DIODE, k]
        table[JACOBIAN + 3, k] = -share * (diode - i0)
        table[JACOBIAN + 4, k] = diode * table[JACOBIAN + 2, k] + share * pivot * (diode - i0)


@objective_function
def objective(x: Any, data: Any, normal: Any) -> float:
    """The error in current of the solved equation."""
    table = open_table(data)
    rs, g, b = x[1], x[2], x[4]
    log_i0 = x[3] - b * data[PIVOT]
    i0 = fast_exp(log_i0)
    source = x[0] + i0
    _first_step(table, source, rs, g, log_i0, b)
    squares = mean_square(table)
    if not squares * (b * rs) ** 2 < _HALLEY_REACH**2:
        _solve(table, source, rs, g, log_i0, b)
        squares = mean_square(table)
    elif data[PRECISE]:
        _second_step(table, source, rs, g, log_i0, b)
        squares = mean_square(table)
    elif not is_null(normal):
        _move_diode(table, b * rs)
    if not is_null(normal):
        _store_slopes(table, rs, g, b, i0)
    return summarise(table, squares, normal)
