"""Levenberg-Marquardt within bounds.

Each step solves (JᵀJ + λ·diag(JᵀJ)) δ = -Jᵀr. λ follows Nielsen's rule: it falls when the cost falls as predicted, and
rises ever faster while steps fail. A coordinate that the step would take out of its bounds is pinned to the bound,
and the others are solved for again. The search is local and uses no random numbers: cold, it starts from the guess
in `best`.
"""

import math

import numpy as np

from pvcore.compiled.jit import Floats, any_int, internal, kernel
from pvcore.solvers.linear import factorise, solve_lower, solve_upper
from pvcore.solvers.objective import close_trace, linearise, record

EVALUATIONS_PER_DIMENSION = 200

TOLERANCE = 1e-9  # the relative fall in the squared cost that is no longer worth a step
_LEAST_DAMPING = 1e-15
_SMALLEST_STEP = 1e-14
_TRIAL, _STEP, _PINNED, _SCALE = range(4)


@internal
def _damped_step(
    normal: Floats, damping: float, x: Floats, lower: Floats, upper: Floats, matrix: Floats, work: Floats
) -> bool:
    """Leave the next point in `work[_TRIAL]`."""
    size = x.size
    step = work[_STEP]
    for j in range(size):
        gradient = normal[size * size + j]
        work[_TRIAL, j] = x[j]
        work[_PINNED, j] = (x[j] <= lower[j] and gradient >= 0.0) or (x[j] >= upper[j] and gradient <= 0.0)
    while True:
        for j in range(size):
            step[j] = -normal[size * size + j]
            for k in range(size):
                matrix[j, k] = 0.0 if work[_PINNED, j] or work[_PINNED, k] else normal[j * size + k]
                step[j] -= normal[j * size + k] * (work[_TRIAL, k] - x[k])
            matrix[j, j] += 1.0 if work[_PINNED, j] else damping * work[_SCALE, j]
        if not factorise(matrix):
            return False
        solve_lower(matrix, step)
        solve_upper(matrix, step)
        blocked, reach = -1, 1.0
        for j in range(size):
            room = (upper[j] if step[j] > 0.0 else lower[j]) - x[j]
            if not work[_PINNED, j] and abs(room) < reach * abs(step[j]):
                blocked, reach = j, room / step[j]
        if blocked < 0:
            break
        work[_PINNED, blocked] = 1.0
        work[_TRIAL, blocked] = upper[blocked] if step[blocked] > 0.0 else lower[blocked]
    for j in range(size):
        if not work[_PINNED, j]:
            work[_TRIAL, j] = min(max(x[j] + step[j], lower[j]), upper[j])
    return True


@internal
def _predicted_fall(normal: Floats, x: Floats, trial: Floats) -> tuple[float, float]:
    """By how much the linear model lowers the squared cost, and the step's largest relative component."""
    size = x.size
    fall = largest = 0.0
    for j in range(size):
        slope = 2.0 * normal[size * size + j]
        for k in range(size):
            slope += normal[j * size + k] * (trial[k] - x[k])
        fall -= slope * (trial[j] - x[j])
        largest = max(largest, abs(trial[j] - x[j]) / (abs(x[j]) + 1e-3))
    return fall, largest


@kernel
def descend(
    objective: int,
    data: Floats,
    lower: Floats,
    upper: Floats,
    best: Floats,
    normal: Floats,
    damping: float,
    tolerance: float,
    budget: int,
    trace: Floats,
) -> tuple[float, int]:
    """Move `best` into the bounds and downhill, and leave its Gauss-Newton terms in `normal`."""
    size = best.size
    matrix, work, trial_normal = np.empty((size, size)), np.zeros((4, size)), np.empty(normal.size)
    trial = work[_TRIAL]
    for j in range(size):
        best[j] = max(lower[j], min(upper[j], best[j]))
    cost = linearise(objective, best, data, normal)
    evaluations = any_int(1)
    growth = 2.0
    accepted = True
    record(trace, budget, evaluations, cost)
    while evaluations < budget and damping < 1e12:
        for j in range(size):
            # Remembering part of the largest curvature keeps a coordinate that has lost its effect from flying off.
            work[_SCALE, j] = max(normal[j * size + j], 0.5 * work[_SCALE, j], 1e-30)
        fall = largest = 0.0
        if _damped_step(normal, damping, best, lower, upper, matrix, work):
            fall, largest = _predicted_fall(normal, best, trial)
            if largest < _SMALLEST_STEP or 0.0 <= fall <= tolerance * cost * cost:
                if damping <= 1e-9 or not accepted:
                    break
                damping *= 1e-3  # the damping may be hiding a long, shallow valley
                continue
        accepted = False
        if fall > 0.0:
            trial_cost = linearise(objective, trial, data, trial_normal)
            evaluations += 1
            accepted = trial_cost < cost
            if accepted:
                gain = (cost - trial_cost) * (cost + trial_cost) / fall
                damping = max(damping * max(0.1, 1.0 - (2.0 * gain - 1.0) ** 3), _LEAST_DAMPING)
                cost, growth = trial_cost, 2.0
                for j in range(size):
                    best[j] = trial[j]
                for j in range(normal.size):
                    normal[j] = trial_normal[j]
                record(trace, budget, evaluations, cost)
        if not accepted:
            damping = max(damping * growth, math.sqrt(damping) * 1e-4)
            growth *= 2.0
    close_trace(trace, cost)
    return cost, evaluations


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
    normal = np.empty(best.size * (best.size + 1))
    return descend(objective, data, lower, upper, best, normal, 1e-9 if spread.size else 1e-2, TOLERANCE, budget, trace)
