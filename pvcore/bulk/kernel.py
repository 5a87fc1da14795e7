"""The usual cold fit of one diode, for a batch of curves in one call.

A fit is so short that threads which came back to Python between its steps would only queue for the GIL. These are the
steps that `fitting.strategy.solve` takes when nothing goes wrong, with the same kernels.
"""

import numpy as np
from numpy.typing import NDArray

from pvcore.compiled.jit import Floats, any_int, kernel
from pvcore.fitting.covariance import covariance
from pvcore.fitting.local import polish, search_axes
from pvcore.fitting.problem import COLD_TOLERANCE, POLISH_EVALUATIONS
from pvcore.models.estimate import estimate
from pvcore.objectives.table import V, lay_out
from pvcore.solvers import coa, mnms

SOLVERS = ("lm", "mnms", "coa")
SIZE = 5
# A row of results: these, and then the covariance's rows.
RMSE, SOLVER_RMSE, EVALUATIONS, X = range(4)
COVARIANCE = X + SIZE


@kernel
def fit_batch(
    objective: int,
    variant: int,
    points: Floats,
    ends: NDArray[np.int64],
    voc: Floats,
    isc: Floats,
    bounds: tuple[Floats, Floats, Floats],
    solver: int,
    seed: int,
) -> Floats:
    """`points` holds each curve's voltages and then its currents, up to its place in `ends`. `solver` is an index."""
    lower, upper, hidden = bounds
    rows, trace = np.empty((ends.size, COVARIANCE + SIZE * SIZE)), np.empty(0)
    for k in range(ends.size):
        own = points[ends[k - 1] if k else 0 : ends[k]].reshape(2, -1)
        data = lay_out(own, voc[k], isc[k], any_int(SIZE), variant)
        x = estimate(data)
        reached, passes = 0.0, 1
        if solver:
            axes = search_axes(objective, data, lower, upper, x)
            if solver == 1:
                budget = any_int(mnms.EVALUATIONS_PER_DIMENSION * SIZE)
                found = mnms.search(objective, data, lower, upper, x, axes, budget, seed, trace, COLD_TOLERANCE)
            else:
                budget = any_int(coa.EVALUATIONS_PER_DIMENSION * SIZE)
                found = coa.search(objective, data, lower, upper, x, axes, budget, seed, trace, COLD_TOLERANCE)
            reached, passes = found[0], found[1] + 2  # with those of the estimate and the axes
        _, rmse, polished = polish(objective, data, lower, upper, x, any_int(POLISH_EVALUATIONS))
        rows[k, RMSE], rows[k, SOLVER_RMSE], rows[k, EVALUATIONS] = rmse, reached, passes + polished
        spread = covariance(objective, data, lower, upper, hidden, x, any_int(V))
        for j in range(SIZE):
            rows[k, X + j] = x[j]
            for m in range(SIZE):
                rows[k, COVARIANCE + j * SIZE + m] = spread[j, m]
    return rows
