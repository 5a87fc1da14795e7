"""From a start to the optimum near it. A pass costs twenty of a single diode's, so few are spent on all the points."""

import math
from typing import NamedTuple

import numpy as np

from pvcore import solvers
from pvcore.compiled.jit import Floats, any_int, kernel
from pvcore.fitting import local, strategy
from pvcore.fitting.problem import WARM_TOLERANCE, Problem, Search, Solution
from pvcore.objectives.bypass import GROUP, HEALTHY, LOSS, SPAN, TILT, WEAK
from pvcore.objectives.table import ABSOLUTE, DIMENSION, PIVOT, POINTS, PRECISE, VARIANT, WIDTH, I, V, lay_out
from pvcore.solvers.lm import descend

_RIVAL_EVIDENCE = 10.0  # in chi-squared, for an open step to beat one that ends
_OPEN_STEP = 0.8  # of a step's depth: one that climbs so far across its width has no visible end
_ENDED_STEP = 0.45  # the same, for a start that gives it one
_NO_TRACE = np.empty(0)


class Effort(NamedTuple):
    points_per_group: int  # in the solver's sample
    evaluations_per_dimension: int
    polish: int
    least_gain: float  # in chi-squared: a step of the polish that promises less is not taken


COLD, WARM = Effort(256, 30, 100, 1e-3), Effort(32, 3, 20, 0.3)
SCOUTING = Effort(96, 0, 20, 1.0)  # enough to tell one start's valley from another's


def search(problem: Problem, x: Floats, how: Search, effort: Effort) -> Solution:
    """The solver takes a sample of the points, and the polish all of them."""
    if how.budget or how.trace:
        return problem.search(x, how, warm=True)
    if not how.polish:
        return strategy.to_the_end(problem, x, how)
    if how.solver != "lm":
        data = sample_of(problem.data, effort.points_per_group * ((x.size - HEALTHY) // GROUP))
        posed = problem.objective, data, problem.lower, problem.upper, x
        budget, axes = effort.evaluations_per_dimension * x.size, local.search_axes(*posed)
        solver, _ = solvers.load(how.solver)
        problem.evaluations += 1 + solver(*posed, axes, budget, how.seed, _NO_TRACE, WARM_TOLERANCE)[1]
    solution, reached = polished(problem, x, effort)
    problem.solver_rmse = solution.rmse if how.solver == "lm" else reached
    return solution


def with_closed_steps(problem: Problem, solution: Solution, effort: Effort) -> Solution:
    """A step that slopes all the way up to the plateau could be any width, and Rs makes up for it.

    That is a broad valley, in which a descent stays. Unless the cells really leak so, a narrower step does as well.
    """
    for at in range(HEALTHY, solution.x.size, GROUP):
        if (climb := math.exp(solution.x.item(at + TILT)) / (solution.x.item(at + LOSS) or 1e-3)) > _OPEN_STEP:
            rival = _narrowed(problem, solution, at, _ENDED_STEP / climb, effort)
            if evidence(rival.cost, solution, len(problem.curve)) < _RIVAL_EVIDENCE:
                solution = rival
    return solution


def evidence(rmse_without: float, solution: Solution, points: float) -> float:
    """For the solution, in chi-squared."""
    return 2.0 * (points - solution.x.size) * math.log((rmse_without + 1e-30) / (solution.rmse + 1e-30))


def _narrowed(problem: Problem, solution: Solution, at: int, factor: float, effort: Effort) -> Solution:
    """With the same slope and the same knee."""
    x = solution.x.copy()
    x[at + SPAN] *= factor
    x[at + TILT] += math.log(factor)
    x[at + WEAK] /= factor
    return polished(problem, x, effort)[0]


def polished(problem: Problem, x: Floats, effort: Effort) -> tuple[Solution, float]:
    """And the RMSE before it."""
    if problem.absolute:
        before = problem.settle(x, 0).rmse
        return problem.settle(x, effort.polish), before
    data, budget, tolerance = problem.data, effort.polish + 1, effort.least_gain / problem.data.item(POINTS)
    normal, trace = np.empty(x.size * (x.size + 1)), np.full(budget, math.inf)
    data[PRECISE] = 1.0
    rmse, spent = descend(
        problem.objective, data, problem.lower, problem.upper, x, normal, 1e-9, tolerance, budget, trace
    )
    data[PRECISE] = 0.0
    problem.evaluations += spent
    return Solution(rmse, x, rmse), trace.item(0)


@kernel
def sample_of(data: Floats, most: int) -> Floats:
    """At most so many of the points, evenly along the curve. Evenly in voltage, they would miss a narrow step."""
    count, rows = int(data[POINTS]), data.reshape(-1, int(data[WIDTH]))
    if count <= most:
        return data
    voltage, current = rows[V], rows[I]
    start, length = voltage[0] - current[0], voltage[count - 1] - current[count - 1] - voltage[0] + current[0]
    points, k = np.empty((2, most)), -1
    for j in range(most):
        k += 1
        while k < count - most + j and voltage[k] - current[k] < start + length * j / (most - 1):
            k += 1
        points[0, j], points[1, j] = voltage[k], current[k]
    sample = lay_out(points, 1.0, 1.0, any_int(int(data[DIMENSION])), any_int(int(data[VARIANT])))
    sample[PIVOT], sample[ABSOLUTE] = data[PIVOT], data[ABSOLUTE]
    return sample
