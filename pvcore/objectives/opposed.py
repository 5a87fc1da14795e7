"""The opposed two-diode model, for S-shaped curves (de Castro et al.; the overflow-free form is Olikh's Eqs. 2-4).

The junction (1) and a barrier (2), each a diode with a shunt, face each other in series with Rs:

    V = V₁(Iph - I) - V₂(I) - I·Rs,    J = I0·(exp(Vₖ/a) - 1) + Vₖ/Rp
    Vₖ(J) = a·(ln W(e^x) - c),    c = ln(I0·Rp/a),    x = c + (J + I0)·Rp/a

It is fitted in (ln Iph, ln Rs, u, ln a₁, ln Rp₁, ln I0₂, ln a₂, ln Rp₂), with u = ln I0₁ + Voc/a₁ as in `single.py`.
"""

import math
from typing import Any

from pvcore.compiled.fastmath import fast_exp, lambert_w_exp
from pvcore.compiled.jit import Floats, any_int, internal
from pvcore.objectives.table import (
    JACOBIAN,
    PIVOT,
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

EXACT, VOLTAGE = 0, 1

_MAX_NEWTON_PASSES = 100
_LAST_STEP = 1e-9
_CURRENT, _BELOW, _ABOVE, _STEP = range(JACOBIAN + 8, JACOBIAN + 12)
# Until the slopes are wanted, the Jacobian's rows hold each diode's voltage and resistance.
_V1, _R1, _V2, _R2 = JACOBIAN + 3, JACOBIAN + 4, JACOBIAN + 6, JACOBIAN + 7


@internal
def _shunted_diode(
    table: Floats, row: int, source: float, sign: float, log_i0: float, log_a: float, log_rp: float
) -> None:
    """Fill `row` with the voltage at the current source + sign·I, and the next with dV/dJ."""
    a, rp, c = math.exp(log_a), math.exp(log_rp), log_i0 + log_rp - log_a
    offset, gain = c + (source + fast_exp(log_i0)) * rp / a, sign * rp / a
    for k in range(table.shape[1]):
        log_w, w = lambert_w_exp(offset + gain * table[_CURRENT, k])
        table[row, k] = a * (log_w - c)
        table[row + 1, k] = rp / (1.0 + w)


@internal
def _junction_log_i0(table: Floats, x: Any) -> float:
    return x[2] - table[SETTINGS, PIVOT] * math.exp(-x[3])


@internal
def _voltage_errors(table: Floats, x: Any) -> None:
    _shunted_diode(table, any_int(_V1), math.exp(x[0]), -1.0, _junction_log_i0(table, x), x[3], x[4])
    _shunted_diode(table, any_int(_V2), 0.0, 1.0, x[5], x[6], x[7])
    rs = math.exp(x[1])
    for k in range(table.shape[1]):
        table[RESIDUAL, k] = table[_V1, k] - table[_V2, k] - rs * table[_CURRENT, k] - table[V, k]


@internal
def _solve(table: Floats, x: Any) -> None:
    """Newton's method on V(I). It bends both ways, so a step that stalls or leaves the bracket becomes a bisection."""
    rs = math.exp(x[1])
    for k in range(table.shape[1]):
        table[_BELOW, k], table[_ABOVE, k], table[_STEP, k] = -math.inf, math.inf, math.inf
    for _ in range(_MAX_NEWTON_PASSES):
        unsettled = 0
        for k in range(table.shape[1]):
            current = table[_CURRENT, k]
            step = table[RESIDUAL, k] / (rs + table[_R1, k] + table[_R2, k])
            below = current if step > 0.0 else table[_BELOW, k]
            above = table[_ABOVE, k] if step > 0.0 else current
            moving = abs(step) > _LAST_STEP * (1.0 + abs(current))
            wayward = (abs(step) > above - below) | (abs(step) > 0.7 * abs(table[_STEP, k]))
            step = 0.5 * (above + below) - current if moving & wayward & (above - below < math.inf) else step
            table[_BELOW, k], table[_ABOVE, k], table[_STEP, k] = below, above, step
            table[_CURRENT, k] = current + step
            unsettled += moving
        if not unsettled:
            break
        _voltage_errors(table, x)


@internal
def _store_slopes(table: Floats, x: Any, solved: bool) -> None:
    iph, rs, pivot_gain = math.exp(x[0]), math.exp(x[1]), table[SETTINGS, PIVOT] * math.exp(-x[3])
    i01, a1, g1 = fast_exp(_junction_log_i0(table, x)), math.exp(x[3]), math.exp(-x[4])
    i02, a2, g2 = fast_exp(x[5]), math.exp(x[6]), math.exp(-x[7])
    for k in range(table.shape[1]):
        current, v1, r1, v2, r2 = table[_CURRENT, k], table[_V1, k], table[_R1, k], table[_V2, k], table[_R2, k]
        scale = 1.0 / (rs + r1 + r2) if solved else 1.0  # turns an error in voltage into one in current
        diode1, diode2 = iph - current - v1 * g1, current - v2 * g2
        table[JACOBIAN, k] = scale * r1 * iph
        table[JACOBIAN + 1, k] = -scale * rs * current
        table[JACOBIAN + 2, k] = -scale * r1 * diode1
        table[JACOBIAN + 3, k] = scale * r1 * ((diode1 + i01) * v1 / a1 - diode1 * pivot_gain)
        table[JACOBIAN + 4, k] = scale * r1 * v1 * g1
        table[JACOBIAN + 5, k] = scale * r2 * diode2
        table[JACOBIAN + 6, k] = -scale * r2 * (diode2 + i02) * v2 / a2
        table[JACOBIAN + 7, k] = -scale * r2 * v2 * g2


@objective_function
def objective(x: Any, data: Any, normal: Any) -> float:
    """`EXACT`: the error in current at each measured voltage. `VOLTAGE`: the other way round."""
    table = open_table(data)
    for k in range(table.shape[1]):
        table[_CURRENT, k] = table[I, k]
    _voltage_errors(table, x)
    if data[VARIANT] == EXACT:
        _solve(table, x)
        for k in range(table.shape[1]):
            table[RESIDUAL, k] = table[_CURRENT, k] - table[I, k]
    if not is_null(normal):
        _store_slopes(table, x, data[VARIANT] == EXACT)
    return summarise(table, mean_square(table), normal)
