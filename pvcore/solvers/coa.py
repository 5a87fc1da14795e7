"""The chaotic optimisation approach of Ćalasan et al.

Each parameter has its own logistic sequence z <- 4z(1 - z). The global stage tries L + z(U - L), and the local stage
makes greedy trials at best + A(2z - 1), in a box A around the best point. A warm start skips the global stage.

The paper does not give the rule by which the box shrinks, so that is ours. The box grows after a success and shrinks
after a failure, in balance when about one trial in five succeeds. It also stretches along the path of recent
successes (the update of Suttorp, Hansen and Igel's (1+1)-CMA-ES): a box that stayed square could not follow a diode's
narrow valleys. When the box has collapsed, both stages run again, until that gains nothing.
"""

import math

import numpy as np

from pvcore.compiled.jit import Floats, internal, kernel
from pvcore.solvers.objective import close_trace, evaluate, record
from pvcore.solvers.random import Stream, new_stream, uniform

EVALUATIONS_PER_DIMENSION = 10_000

_GLOBAL_TRIALS_PER_DIMENSION = 100
_FIRST_BOX = 0.1  # of the bounds
_GROWTH, _SHRINKAGE = 1.25, 1.25**-0.25
_COLD_TOLERANCE = 1e-11
_ROUNDING = 1e-15
_CHAOS, _CENTRE, _TRIAL, _STEP, _PATH, _UNFOLDED = range(6)


@internal
def _advance(chaos: Floats, stream: Stream) -> None:
    for j in range(chaos.size):
        z = 4.0 * chaos[j] * (1.0 - chaos[j])
        # In floating point the map can land on its fixed points, 0 and 3/4, and would stay there.
        chaos[j] = z if z > 1e-9 and abs(z - 0.75) > 1e-9 else uniform(stream)


@internal
def _fold(x: float, lower: float, upper: float) -> float:
    """Mirror at the bounds. Clipping would leave flat ground beyond them, on which the box grows without limit."""
    if lower <= x <= upper or lower == upper:
        return max(lower, min(upper, x))
    offset = abs(x - lower) % (2.0 * (upper - lower))
    return min(lower + min(offset, 2.0 * (upper - lower) - offset), upper)


@internal
def _stretch(box: Floats, work: Floats) -> None:
    """Lengthen the box along the path, which is kept in the box's own coordinates."""
    size = box.shape[0]
    memory, rate = 2.0 / (size + 2.0), 2.0 / (size * size + 6.0)
    length = 1e-300
    for j in range(size):
        # 2z - 1 has variance 1/2
        work[_PATH, j] += math.sqrt(2.0 * memory * (2.0 - memory)) * work[_STEP, j] - memory * work[_PATH, j]
        length += work[_PATH, j] ** 2
    keep = math.sqrt(1.0 - rate)
    extension = math.sqrt(1.0 + rate * length / (1.0 - rate))
    for row in range(size):
        along = 0.0
        for j in range(size):
            along += box[row, j] * work[_PATH, j]
        for j in range(size):
            box[row, j] = keep * (box[row, j] + (extension - 1.0) / length * along * work[_PATH, j])
    for j in range(size):
        work[_PATH, j] /= keep * extension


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
    size, warm = best.size, spread.size > 0
    box, work = np.empty((size, size)), np.zeros((6, size))
    chaos, centre, trial = work[_CHAOS], work[_CENTRE], work[_TRIAL]
    stream = new_stream(seed)
    tolerance = tolerance if warm else _COLD_TOLERANCE
    lowest, evaluations = math.inf, 0
    while evaluations < budget:
        cost = math.inf
        for attempt in range(1 if warm else min(_GLOBAL_TRIALS_PER_DIMENSION * size, (budget - evaluations + 3) // 4)):
            _advance(chaos, stream)
            for j in range(size):
                trial[j] = best[j] if warm else min(lower[j] + chaos[j] * (upper[j] - lower[j]), upper[j])
            tried = evaluate(objective, trial, data)
            evaluations += 1
            if tried < cost or attempt == 0:
                cost = tried
                for j in range(size):
                    centre[j] = trial[j]
            record(trace, budget, evaluations, min(cost, lowest))

        for row in range(size):
            work[_PATH, row] = 0.0
            for j in range(size):
                box[row, j] = spread[row, j] if warm else _FIRST_BOX * (upper[j] - lower[j]) * (row == j)
        scale, flat_trials = 0.5, 0
        while evaluations < budget and flat_trials < 2 * size + 4:
            _advance(chaos, stream)
            for j in range(size):
                # The sequence lingers near its ends; a random sign keeps it from repeating one failed direction.
                work[_STEP, j] = (2.0 * chaos[j] - 1.0) * (1.0 if uniform(stream) < 0.5 else -1.0)
            for row in range(size):
                moved = centre[row]
                for j in range(size):
                    moved += scale * box[row, j] * work[_STEP, j]
                work[_UNFOLDED, row] = moved
                trial[row] = _fold(moved, lower[row], upper[row])
            tried = evaluate(objective, trial, data)
            evaluations += 1
            flat_trials = 0 if abs(tried - cost) > tolerance * (cost + tolerance) + _ROUNDING else flat_trials + 1
            if tried < cost:
                cost = tried
                for j in range(size):
                    centre[j] = work[_UNFOLDED, j]
                _stretch(box, work)
                scale *= _GROWTH
                record(trace, budget, evaluations, min(cost, lowest))
            else:
                scale *= _SHRINKAGE

        confirmed = abs(cost - lowest) <= 1e-6 * cost + 100.0 * _ROUNDING
        if cost <= lowest:
            lowest = cost
            for j in range(size):
                best[j] = _fold(centre[j], lower[j], upper[j])
        if warm or confirmed:
            break
    close_trace(trace, lowest)
    return lowest, evaluations
