"""A single-diode string in which groups of cells have lost current, and sit behind bypass diodes.

Everything is explicit in x, the voltage across the healthy string's junctions:

    J = I0·exp(x/a),    I = Iph + I0 - J - x/Rsh,    H = x - I·Rs,    V = H - Σ min(t, c)

H is the healthy string's voltage. A group spans the share f of it. The share s of the group's cells is weak: they lack
the current d·Iph, and so fall short of their healthy voltage by t, where

    J·(1 - exp(-t/(s·f·a))) + t·τ/f = d·Iph

The first term is their diodes' knee, and the second their leakage in reverse: τ is the current that the step gains
across its width. Lambert's W solves it. The loss ends at c, where the current finds another way:

    c = f·(h·H + V0·(β + ρ·(d - J/Iph))),    V0 = a·ln(Iph/I0)

Through bypass diodes, the group loses its own voltage (h = 1) and their drop. Cells that break down first, as
back-contact cells do, lose a nearly fixed voltage (h = 0), and their step is narrower than a substring.

The coordinates are those of `single.py`, and then (f, d, ln τ, s) for each group. The x of each measured voltage is
found by Newton's method.
"""

import math
from typing import Any

import numpy as np
from numba import carray

from pvcore.compiled.fastmath import fast_exp, lambert_w_exp_each
from pvcore.compiled.jit import Floats, any_int, inlined, internal, kernel
from pvcore.objectives.table import (
    DIMENSION,
    JACOBIAN,
    PIVOT,
    PRECISE,
    RESIDUAL,
    SCRATCH_ROWS,
    SETTINGS,
    VARIANT,
    I,
    V,
    mean_square,
    open_table,
    summarise,
)
from pvcore.solvers.objective import is_null, objective_function

HEALTHY = 5  # coordinates before the first group
SPAN, LOSS, TILT, WEAK, GROUP = range(5)  # a group's coordinates, and their number
BYPASS, BREAKDOWN = range(2)  # the variants
# h, β and ρ of each. A diode drops 0.45 V of its substring's 12 V, and 0.1 V more for the whole current.
PATHS = ((1.0, 0.036, 0.008), (0.0, 1.0, 0.08))

_MAX_NEWTON_PASSES = 60
_ROUGH, _FINE = 1e-3, 1e-4  # of Voc: the error in voltage from which one more step is enough
_KNEE = 0.04  # of Iph: where the diodes carry less, the voltage says more about x than the current does
_BLOCK = 16  # the table's rows are whole blocks
_OPEN = 100.0  # of Voc: a bracket this wide has only one side
_NODES = 64
# The scratch rows, from the table's end: x, J, the share of the string that is not bypassed, and Σ dt/d(-ln J).
_X, _DIODE, _LIVE, _STIFFNESS = range(-SCRATCH_ROWS, 4 - SCRATCH_ROWS)
# Until the slopes are wanted, the Jacobian's rows hold Newton's bracket, and each group's state.
_BELOW, _ABOVE, _STEP = range(JACOBIAN, JACOBIAN + 3)
_DROP, _COMPLIANCE, _WEAK_DIODE = range(JACOBIAN, JACOBIAN + 3)


@inlined
def _diode(table: Floats, x: Floats) -> tuple[float, float]:
    """ln I0, and Iph + I0."""
    log_i0 = x[3] - x[4] * table[SETTINGS, PIVOT]
    return log_i0, x[0] + fast_exp(log_i0)


@inlined
def _path(table: Floats, x: Floats) -> tuple[float, float, float, float]:
    """h, β, ρ and V0."""
    follows, threshold, softness = PATHS[BREAKDOWN] if table[SETTINGS, VARIANT] else PATHS[BYPASS]
    return follows, threshold, softness, (math.log(x[0]) - _diode(table, x)[0]) / x[4]


@internal
def _start(table: Floats, x: Floats) -> None:
    """Read x off each point's current, or on the top plateau off its voltage."""
    rs, g, b = x[1], max(x[2], 1e-6), x[4]
    log_i0, source = _diode(table, x)
    bypassed = 0.0
    for at in range(HEALTHY, int(table[SETTINGS, DIMENSION]), GROUP):
        bypassed += x[at + SPAN] if x[at + LOSS] > math.exp(x[at + TILT]) else 0.0
    follows, threshold, _, _ = _path(table, x)
    stretch, c = 1.0 / max(1.0 - follows * bypassed, 0.02), log_i0 + math.log(b / g)
    knee = (math.log(_KNEE) - log_i0) / b
    junction, diode, voltage, current = table[_X], table[_DIODE], table[V], table[I]
    for k in range(junction.size):
        diode[k] = c + (source - current[k]) * b / g
    lambert_w_exp_each(diode, junction)
    for k in range(junction.size):
        junction[k], diode[k] = (junction[k] - c) / b, diode[k] * g / b
    for k in range(junction.size):
        by_voltage = (voltage[k] + bypassed * threshold) * stretch + current[k] * rs
        junction[k] = junction[k] if diode[k] > _KNEE else by_voltage if by_voltage < knee else knee


@internal
def _start_on_step(table: Floats, x: Floats, at: int) -> None:
    """On a group's step the current hardly changes, so read t off the voltage, and x off t."""
    rs, b, span, lack = x[1], x[4], x[at + SPAN], x[at + LOSS] * x[0]
    leakage, knee = math.exp(x[at + TILT]) / span, x[at + WEAK] * span / b
    follows, threshold, _, _ = _path(table, x)
    deeper = 0.0
    for other in range(HEALTHY, int(table[SETTINGS, DIMENSION]), GROUP):
        deeper += x[other + SPAN] if x[other + LOSS] > x[at + LOSS] else 0.0
    junction, diode, voltage, current = table[_X], table[_DIODE], table[V], table[I]
    for k in range(junction.size):
        healthy = junction[k] - rs * current[k]
        whole = follows * healthy + threshold
        drop = healthy - deeper * whole - voltage[k]
        wanted = (lack - leakage * drop) / (1.0 - fast_exp(-drop / knee))
        z = (wanted - diode[k]) / (wanted + diode[k])  # ln(wanted/diode) is 2·atanh z
        on_step = (drop > knee) & (drop < span * whole) & (diode[k] > _KNEE) & (abs(z) < 0.2)
        shift = 2.0 * z * (1.0 + z * z / 3.0) / b
        # Beside a narrow step, the voltage is the poorer witness.
        junction[k] += shift if on_step & (abs(shift) < 0.25 * span) else 0.0


@internal
def _voltages(table: Floats, x: Floats, first: int, end: int) -> None:
    """Leave V(x) in the row of residuals, for the points from `first` to `end`."""
    rs, g, b = x[1], x[2], x[4]
    log_i0, source = _diode(table, x)
    follows, threshold, softness, v0 = _path(table, x)
    junction, diode = table[_X, first:end], table[_DIODE, first:end]
    live, stiffness, voltage = table[_LIVE, first:end], table[_STIFFNESS, first:end], table[RESIDUAL, first:end]
    for k in range(junction.size):
        diode[k] = fast_exp(log_i0 + b * junction[k])
        voltage[k] = junction[k] - rs * (source - diode[k] - g * junction[k])
    for k in range(junction.size):
        live[k], stiffness[k] = 1.0, 0.0
    for at in range(HEALTHY, int(table[SETTINGS, DIMENSION]), GROUP):
        span, lack = x[at + SPAN], x[at + LOSS] * x[0]
        leakage, knee = math.exp(x[at + TILT]) / span, x[at + WEAK] * span / b
        unit = leakage * knee
        offset = log_i0 - math.log(unit)
        fixed, easing = span * v0 * (threshold + softness * x[at + LOSS]), span * v0 * softness / x[0]
        drop, compliance = table[at + _DROP, first:end], table[at + _COMPLIANCE, first:end]
        weak_diode = table[at + _WEAK_DIODE, first:end]
        # Several loops, because LLVM will not vectorise one that touches too many rows.
        for k in range(junction.size):
            weak_diode[k] = (diode[k] - lack) / unit + (offset + b * junction[k])
        lambert_w_exp_each(weak_diode, drop)
        for k in range(junction.size):
            drop[k], weak_diode[k] = knee * (offset + b * junction[k] - drop[k]), unit * weak_diode[k]
        for k in range(junction.size):
            healthy = junction[k] - rs * (source - diode[k] - g * junction[k])
            most = span * follows * healthy + fixed - easing * diode[k]
            give = knee / (unit + weak_diode[k])
            compliance[k] = give if drop[k] < most else 0.0
            drop[k] = drop[k] if drop[k] < most else most
        for k in range(junction.size):
            live[k] -= 0.0 if compliance[k] else span * follows
            stiffness[k] += compliance[k] * (diode[k] - weak_diode[k]) + (0.0 if compliance[k] else easing) * diode[k]
        for k in range(junction.size):
            voltage[k] -= drop[k]


@inlined
def _rise(live: float, stiffness: float, diode: float, rs: float, g: float, b: float) -> float:
    """dV/dx"""
    rise = live * (1.0 + rs * (b * diode + g)) + b * stiffness
    return rise if rise > 1e-3 else 1e-3


@internal
def _improve(table: Floats, x: Floats, tolerance: float, first: int, end: int) -> None:
    """Newton's step. V(x) has cliffs, so one that stalls or leaves the bracket becomes a bisection."""
    rs, g, b = x[1], x[2], x[4]
    junction, error, last = table[_X, first:end], table[RESIDUAL, first:end], table[_STEP, first:end]
    live, stiffness, diode = table[_LIVE, first:end], table[_STIFFNESS, first:end], table[_DIODE, first:end]
    low, high = table[_BELOW, first:end], table[_ABOVE, first:end]
    for k in range(junction.size):
        step = error[k] / _rise(live[k], stiffness[k], diode[k], rs, g, b)
        error[k] = step if abs(error[k]) > tolerance else 0.0
    for k in range(junction.size):
        here, step = junction[k], error[k]
        below, above = here if step > 0.0 else low[k], here if step < 0.0 else high[k]
        wayward = (abs(step) > above - below) | (abs(step) > 0.7 * abs(last[k]))
        step = 0.5 * (above + below) - here if wayward & (above - below < _OPEN) else step
        reach = (1.0 - here if here < 1.0 else 0.0) + 2.0 / b  # beyond Voc the exponential punishes an overshoot
        step = step if step < reach else reach
        junction[k], low[k], high[k], last[k] = here + step, below, above, step


@internal
def _solve(table: Floats, x: Floats) -> None:
    """Find x, and leave what is left of the error in voltage. The blocks at either end drop out as they settle."""
    tolerance = _FINE if table[SETTINGS, PRECISE] else _ROUGH
    _start(table, x)
    for at in range(HEALTHY, int(table[SETTINGS, DIMENSION]), GROUP):
        _start_on_step(table, x, at)
    for k in range(table.shape[1]):
        table[_BELOW, k], table[_ABOVE, k], table[_STEP, k] = -10.0 * _OPEN, 10.0 * _OPEN, _OPEN
    first, end = any_int(0), table.shape[1]
    for _ in range(_MAX_NEWTON_PASSES):
        _voltages(table, x, first, end)
        error, target = table[RESIDUAL, first:end], table[V, first:end]
        for k in range(error.size):
            error[k] = target[k] - error[k]
        while first < end and abs(table[RESIDUAL, first]) <= tolerance:
            first += 1
        while first < end and abs(table[RESIDUAL, end - 1]) <= tolerance:
            end -= 1
        if first == end:
            return
        first, end = first // _BLOCK * _BLOCK, (end + _BLOCK - 1) // _BLOCK * _BLOCK
        _improve(table, x, tolerance, first, end)
    for k in range(first, end):  # only a circuit that cannot reach the voltage gets here
        table[RESIDUAL, k] = 0.0


@internal
def _store_slopes(table: Floats, x: Floats) -> None:
    """dI/dθ at a fixed voltage, which is ∂I/∂θ + gain·∂V/∂θ at a fixed x."""
    rs, g, b, pivot = x[1], x[2], x[4], table[SETTINGS, PIVOT]
    _, source = _diode(table, x)
    _, threshold, softness, v0 = _path(table, x)
    i0 = source - x[0]
    junction, diode, live, stiffness = table[_X], table[_DIODE], table[_LIVE], table[_STIFFNESS]
    by_iph, gain, by_g, by_u, by_b = (
        table[JACOBIAN], table[JACOBIAN + 1], table[JACOBIAN + 2], table[JACOBIAN + 3], table[JACOBIAN + 4],
    )  # fmt: skip
    for k in range(junction.size):
        gain[k] = (b * diode[k] + g) / _rise(live[k], stiffness[k], diode[k], rs, g, b)
        by_iph[k] = 1.0 - gain[k] * live[k] * rs
    for k in range(junction.size):
        by_u[k] = gain[k] * stiffness[k] - (diode[k] - i0) * by_iph[k]
    for k in range(junction.size):
        by_g[k] = -junction[k] * by_iph[k]
        by_b[k] = by_u[k] * (junction[k] - pivot) + i0 * by_g[k]
    for at in range(HEALTHY, int(table[SETTINGS, DIMENSION]), GROUP):
        iph, span, loss, weak = x[0], x[at + SPAN], x[at + LOSS], x[at + WEAK]
        leakage = math.exp(x[at + TILT]) / span
        by_span, by_loss = table[JACOBIAN + at + SPAN], table[JACOBIAN + at + LOSS]
        by_tilt, by_weak = table[JACOBIAN + at + TILT], table[JACOBIAN + at + WEAK]
        for k in range(junction.size):
            by_weak[k] = 0.0 if by_loss[k] else gain[k] * span * (threshold + softness * (loss - diode[k] / iph)) / b
        for k in range(junction.size):  # through V0, where the group is bypassed
            by_iph[k] -= by_weak[k] / iph
            by_u[k] += by_weak[k]
            by_b[k] += by_weak[k] * (v0 - pivot)
        for k in range(junction.size):
            drop, give, weak_diode = by_span[k], gain[k] * by_loss[k], by_tilt[k]
            by_span[k] = -gain[k] * drop / span
            by_loss[k] = -give * iph if by_loss[k] else -gain[k] * span * v0 * softness
            by_tilt[k], by_weak[k] = give * leakage * drop, -give * weak_diode * drop * b / (span * weak * weak)
        for k in range(junction.size):
            by_iph[k] += by_loss[k] * (loss if by_tilt[k] else diode[k] / iph) / iph
            by_b[k] -= by_weak[k] * weak / b
    for k in range(junction.size):
        gain[k] *= -live[k] * (source - diode[k] - g * junction[k])  # the row of Rs


@objective_function
def objective(point: Any, data: Any, normal: Any) -> float:
    """The error in current at each measured voltage."""
    # As an array, which `power_lost` passes too, so that the kernels that both call are compiled once.
    table, x = open_table(data), carray(point, int(data[DIMENSION]))
    rs, g, b = x[1], x[2], x[4]
    _, source = _diode(table, x)
    _solve(table, x)
    junction, diode, live, stiffness = table[_X], table[_DIODE], table[_LIVE], table[_STIFFNESS]
    for k in range(table.shape[1]):
        step = table[RESIDUAL, k] / _rise(live[k], stiffness[k], diode[k], rs, g, b)
        table[RESIDUAL, k] = source - diode[k] * (1.0 + b * step) - g * (junction[k] + step) - table[I, k]
    if not is_null(normal):
        _store_slopes(table, x)
    return summarise(table, mean_square(table), normal)


@internal
def _most_power(table: Floats, x: Floats, size: int, slopes: Floats) -> float:
    """Of the first `size` coordinates, with the slopes of its logarithm. Each step has a peak, so all is scanned."""
    table[SETTINGS, DIMENSION] = size
    log_i0, source = _diode(table, x)
    low, high, peak, most, current = 0.0, source, 0, 1e-300, 1.0
    for _ in range(2):
        spacing = (high - low) / _NODES
        for k in range(_NODES):
            table[_X, k] = (math.log(low + (k + 0.5) * spacing) - log_i0) / x[4]
        _voltages(table, x, any_int(0), any_int(_NODES))
        most = 1e-300
        for k in range(_NODES):
            delivered = source - table[_DIODE, k] - x[2] * table[_X, k]
            if delivered > 0.0 and delivered * table[RESIDUAL, k] > most:
                peak, most, current = k, delivered * table[RESIDUAL, k], delivered
        low, high = max(low + (peak - 0.5) * spacing, 0.0), low + (peak + 1.5) * spacing
    _store_slopes(table, x)
    for j in range(slopes.size):
        slopes[j] = table[JACOBIAN + j, peak] / current if j < size else 0.0
    return most


@kernel
def power_lost(found: Floats, size: int, pivot: float, variant: int) -> Floats:
    """The share of the healthy string's most power that is lost, and its standard error: in all, and by each group.

    `found` holds the coordinates, and then their covariance. The groups divide the loss as each would cost alone.
    """
    x, groups = found[:size], (size - HEALTHY) // GROUP
    table, costs = np.empty((JACOBIAN + size + SCRATCH_ROWS, _NODES)), np.empty((groups + 1, 2))
    alone, healthy, own, slopes = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    table[SETTINGS, PIVOT], table[SETTINGS, VARIANT] = pivot, variant
    most, together = _most_power(table, x, any_int(HEALTHY), healthy), 1e-300
    for row in range(groups + 1 if groups > 1 else 1):
        shift, used = (row - 1) * GROUP if row else 0, HEALTHY + GROUP if row else size
        for j in range(size):
            alone[j], slopes[j] = x[j + shift] if HEALTHY <= j < used else x[j], -healthy[j]
        kept, variance = _most_power(table, alone, used, own) / most, 0.0
        for j in range(used):
            slopes[j if j < HEALTHY else j + shift] += own[j]
        for j in range(size):
            for k in range(size):
                variance += slopes[j] * found[size * (j + 1) + k] * slopes[k]
        costs[row, 0], costs[row, 1] = max(1.0 - kept, 0.0), kept * math.sqrt(abs(variance))
        together += costs[row, 0] if row else 0.0
    for row in range(1, groups + 1):
        for k in range(2):
            costs[row, k] = costs[row, k] * costs[0, 0] / together if groups > 1 else costs[0, k]
    return costs
