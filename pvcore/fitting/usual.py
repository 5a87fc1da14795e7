"""The usual fit of one diode, in one compiled call for one curve or for a batch.

A fit is so short that coming back to Python between its steps would slow it, and threads would only queue for the
GIL. These are the steps that `strategy.solve` takes near a start, with the same kernels.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pvcore.compiled.jit import Floats, any_int, kernel
from pvcore.curve.curve import Curve
from pvcore.fitting.covariance import covariance
from pvcore.fitting.description import Request, describe
from pvcore.fitting.local import polish, search_axes, take_better
from pvcore.fitting.problem import COLD_TOLERANCE, POLISH_EVALUATIONS, WARM_TOLERANCE, Bounds, Search
from pvcore.fitting.result import Fit
from pvcore.fitting.strategy import GUIDED_SOLVERS, HOPELESS_RMSE, is_suspect
from pvcore.models import CIRCUITS
from pvcore.models.circuit import Scale
from pvcore.models.estimate import estimate
from pvcore.objectives.table import V, lay_out
from pvcore.solvers import coa, mnms

SINGLE, SIZE = CIRCUITS["single"], 5
# What is found for a curve has these rows: a summary, the coordinates, and their covariance.
SUMMARY, X, COVARIANCE = range(3)
RMSE, SOLVER_RMSE, EVALUATIONS = range(3)  # in the summary
SHAPE = (COVARIANCE + SIZE, SIZE)
Found = list[list[float]]

# A row of what is given: these, and then the coordinates of an earlier fit if the start needs them.
_VOC, _ISC, _POINTS, _START, _EARLIER = range(5)
_CLOSED_FORM, _EARLIER_FIT, _BETTER_OF_BOTH = range(3)
_BOUNDS = np.vstack((SINGLE.lower, SINGLE.upper, SINGLE.hidden_bounds))
_GREATEST_B = SINGLE.upper.item(-1)


def suits(residual: str, absolute: bool, bounds: Bounds | None, how: Search) -> bool:
    plain = how.polish and not (absolute or bounds or how.budget or how.trace)
    return plain and residual != "stf" and how.solver in GUIDED_SOLVERS


def search_one(curve: Curve, earlier: list[float] | None, residual: str, how: Search) -> Found:
    """`earlier` is a warm start's coordinates."""
    # A descent would only save the passes that choosing takes. A flagged shape misleads the closed form.
    start = _CLOSED_FORM if earlier is None else _EARLIER_FIT if how.solver == "lm" or curve.flags else _BETTER_OF_BOTH
    given, found = (
        np.array((curve.voc, curve.isc, curve.points.shape[1], start, *(earlier or ())), float),
        np.zeros(SHAPE),
    )
    _search(curve.points.ravel(), given, found, residual, how)
    return found.tolist()


def search_many(curves: Sequence[Curve], residual: str, how: Search) -> Floats:
    """From cold."""
    given = np.array([(curve.voc, curve.isc, curve.points.shape[1], _CLOSED_FORM) for curve in curves], float)
    found = np.zeros((len(curves), *SHAPE))
    points = np.concatenate([curve.points for curve in curves], axis=None)
    _search(points, given.ravel(), found.reshape(-1, SIZE), residual, how)
    return found


def is_final(found: Any, isc: Any, noise: Any) -> Any:
    """Whether the strategy would stop here. Of one curve, or of arrays whose last axis runs over many."""
    rmse = found[SUMMARY][RMSE]
    return (rmse < HOPELESS_RMSE) & (found[X][-1] < _GREATEST_B) & (is_suspect(rmse, isc, noise) ^ True)


def fit_of(request: Request, found: Found, warm: bool = False) -> Fit:
    (rmse, solver_rmse, evaluations, _, _), x, spread = found[SUMMARY], found[X], found[COVARIANCE:]
    scale = Scale(request.facts[0], request.facts[1], request.thermal_voltage)
    return describe(request, SINGLE, scale, x, spread, rmse, solver_rmse, int(evaluations), warm)


def _search(points: Floats, given: Floats, found: Floats, residual: str, how: Search) -> None:
    address, variant = SINGLE.objectives[residual]
    chaotic = True if how.solver == "coa" else None
    _search_each(address(), variant, points, given, _BOUNDS, how.solver == "lm", chaotic, how.seed, found)


@kernel
def _search_each(
    objective: int,
    variant: int,
    points: Floats,
    all_given: Floats,
    bounds: Floats,
    only_lm: bool,
    chaotic: bool | None,
    seed: int,
    all_found: Floats,
) -> None:
    """The curves' shares of each array lie end to end. `points` holds a curve's voltages and then its currents.

    `chaotic` is None but for `coa`: numba then prunes that branch, and does not compile a solver that few use.
    """
    lower, upper, hidden = bounds[0], bounds[1], bounds[2:]
    curves, trace, end = all_found.shape[0] // SHAPE[0], np.empty(0), 0
    for k in range(curves):
        given, found = all_given[k * all_given.size // curves :], all_found[k * SHAPE[0] :]
        first, end, start = end, end + 2 * int(given[_POINTS]), given[_START]
        data = lay_out(points[first:end].reshape(2, -1), given[_VOC], given[_ISC], any_int(SIZE), variant)
        if start == _CLOSED_FORM:
            x, passes, tolerance = estimate(data), 1, COLD_TOLERANCE
        else:
            x, passes, tolerance = given[_EARLIER : _EARLIER + SIZE], 0, WARM_TOLERANCE
        if start == _BETTER_OF_BOTH:
            take_better(objective, data, x, estimate(data))
            passes += 3
        reached = 0.0
        if not only_lm:
            axes = search_axes(objective, data, lower, upper, x)
            if chaotic is None:
                budget = any_int(mnms.EVALUATIONS_PER_DIMENSION * SIZE)
                reached, spent = mnms.search(objective, data, lower, upper, x, axes, budget, seed, trace, tolerance)
            else:
                budget = any_int(coa.EVALUATIONS_PER_DIMENSION * SIZE)
                reached, spent = coa.search(objective, data, lower, upper, x, axes, budget, seed, trace, tolerance)
            passes += 1 + spent
        _, rmse, spent = polish(objective, data, lower, upper, x, any_int(POLISH_EVALUATIONS))
        found[SUMMARY, RMSE], found[SUMMARY, EVALUATIONS] = rmse, passes + spent
        found[SUMMARY, SOLVER_RMSE] = rmse if only_lm else reached  # `lm` and the polish are one descent
        spread = covariance(objective, data, lower, upper, hidden, x, any_int(V))
        for j in range(SIZE):
            found[X, j] = x[j]
            for m in range(SIZE):
                found[COVARIANCE + j, m] = spread[j, m]
