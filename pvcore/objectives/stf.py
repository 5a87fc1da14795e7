"""The single diode with Perovich's Special Trans function in place of Lambert W (Gao et al., Eqs. 4 and 5).

    trans(x, U) = U · Σ_{m=0..x} Uᵐ(x - m)ᵐ/m!  /  Σ_{m=0..x+1} Uᵐ(x + 1 - m)ᵐ/m!

It tends to W(U) as the branch x grows. A low branch is a slightly different curve, with x as a sixth parameter: its
lower RMSE does not mean truer parameters.
"""

import math
from collections.abc import Sequence
from typing import Any

from pvcore.compiled.fastmath import fast_exp
from pvcore.compiled.jit import internal
from pvcore.objectives.table import JACOBIAN, PIVOT, RESIDUAL, VARIANT, I, V, mean_square, open_table, summarise
from pvcore.solvers.objective import is_null, objective_function

BRANCHES = range(1, 21)
FIRST_BRANCHES = (4, 7)  # the two values of x₀ that the paper uses

_LARGEST_LOG_U = 30.0  # U²⁰ must stay finite; trans is level long before
_U, _TOP, _TOP_SLOPE, _BOTTOM, _BOTTOM_SLOPE = range(JACOBIAN, JACOBIAN + 5)


@internal
def _polynomial(table: Any, branch: int, value: int, slope: int) -> None:
    """Σ Uᵐ(branch - m)ᵐ/m! and its derivative, by Horner's rule."""
    for k in range(table.shape[1]):
        table[value, k] = table[slope, k] = 0.0
    for m in range(branch - 1, -1, -1):
        coefficient = 1.0
        for factor in range(1, m + 1):
            coefficient *= (branch - m) / factor
        for k in range(table.shape[1]):
            table[slope, k] = table[slope, k] * table[_U, k] + table[value, k]
            table[value, k] = table[value, k] * table[_U, k] + coefficient


@objective_function
def objective(x: Any, data: Any, normal: Any) -> float:
    table = open_table(data)
    rs, g, b, pivot = max(x[1], 1e-9), x[2], x[4], data[PIVOT]
    log_i0 = x[3] - b * pivot
    i0 = fast_exp(log_i0)
    source, share = x[0] + i0, 1.0 / (1.0 + g * rs)
    offset = math.log(b * rs * share) + log_i0
    for k in range(table.shape[1]):
        table[_U, k] = fast_exp(min(offset + b * share * (table[V, k] + rs * source), _LARGEST_LOG_U))
    _polynomial(table, int(data[VARIANT]), _TOP, _TOP_SLOPE)
    _polynomial(table, int(data[VARIANT]) + 1, _BOTTOM, _BOTTOM_SLOPE)
    for k in range(table.shape[1]):
        u, v = table[_U, k], table[V, k]
        drop = u * table[_TOP, k] / table[_BOTTOM, k] / (b * rs)
        linear = share * (source - g * v)
        table[RESIDUAL, k] = linear - drop - table[I, k]
        if not is_null(normal):
            # d(drop)/d(ln U)
            gain = drop * (
                1.0 + u * (table[_TOP_SLOPE, k] / table[_TOP, k] - table[_BOTTOM_SLOPE, k] / table[_BOTTOM, k])
            )
            junction, by_source = v + rs * linear, share * (1.0 - gain * b * rs)
            table[JACOBIAN, k] = by_source
            table[JACOBIAN + 1, k] = (drop - gain * share) / rs - share * linear * (g + gain * b)
            table[JACOBIAN + 2, k] = gain * rs * share - by_source * junction
            table[JACOBIAN + 3, k] = by_source * i0 - gain
            table[JACOBIAN + 4, k] = (drop - gain) / b - gain * (junction - pivot) - by_source * i0 * pivot
    return summarise(table, mean_square(table), normal)


def next_branch(costs: Sequence[float], first_branch: int) -> int:
    """Gao's Algorithm 4, given the cost of each of `BRANCHES` at the best point so far."""
    valleys = [branch for branch in range(1, first_branch) if costs[branch] > costs[branch - 1]]
    if not valleys:
        return min(BRANCHES, key=lambda branch: costs[branch - 1])
    return max(math.floor(sum(valleys) / len(valleys) + 0.5) - 1, 1)
