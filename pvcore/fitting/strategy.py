"""Which searches a fit runs, in which order, and when it stops."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from pvcore.compiled.jit import Floats
from pvcore.curve.curve import Curve
from pvcore.fitting.problem import COLD_TOLERANCE, UNPOLISHED_TOLERANCE, Problem, Search, Solution
from pvcore.models.circuit import Circuit
from pvcore.objectives import stf
from pvcore.objectives.table import ABSOLUTE, VARIANT

# These follow a valley from one point, so they gain by starting from the circuit's closed form.
GUIDED_SOLVERS = ("mnms", "coa", "lm")
# A search near a start is suspect when its error is over this share of Isc, and noise does not account for it.
_SUSPECT_RMSE = 0.005
_SUSPECT_NOISE_RATIO = 3.0
HOPELESS_RMSE = 0.5  # of Isc
_SAME_COST = 2e-3
_PERFECT = 1e-12
_RESTARTS, _WORTHWHILE_RESTART = 20, 1e-8
_CLEAR_GAIN = 0.9
_SCOUTING_EVALUATIONS = 60
_FINALISTS = 4
VALLEY_EVALUATIONS_PER_DIMENSION = 100


def is_suspect(rmse: Any, isc: Any, noise: Any) -> Any:
    """Of one fit, or of arrays of them."""
    return (rmse > _SUSPECT_RMSE) & (rmse * isc > _SUSPECT_NOISE_RATIO * noise)


def _guess(problem: Problem) -> Floats:
    return problem.point(problem.circuit.guess(problem.curve))


def _best(*solutions: Solution) -> Solution:
    return min(solutions, key=lambda solution: solution.cost)


def solve(problem: Problem, start: Any, how: Search) -> tuple[Solution, bool]:
    """Search near the start or the closed form, and over all the bounds if there is neither or they led nowhere.

    Says whether a warm search sufficed. With a budget or a trace there is no closed form, so that solvers can be set
    against each other as they were published.
    """
    guided = how.solver in GUIDED_SOLVERS and not (how.budget or how.trace or problem.absolute)
    curve = problem.curve
    if earlier := adapted(problem.circuit, start, curve):
        x = problem.point(earlier)
        # A descent would only save the passes that choosing takes. A flagged shape misleads the closed form.
        if guided and how.solver != "lm" and not curve.flags and (estimate := problem.estimate()) is not None:
            problem.take_better(x, estimate)
        near = problem.search(x, how, warm=True)
    elif guided and (estimate := problem.estimate()) is not None:
        if how.polish:
            near = problem.search(estimate, how, warm=True, tolerance=COLD_TOLERANCE)
        else:
            near = to_the_end(problem, estimate, how)
    else:
        return problem.search(_guess(problem), how, warm=False), False
    return confirm(problem, near, earlier is not None, how)


def confirm(problem: Problem, near: Solution, warm: bool, how: Search) -> tuple[Solution, bool]:
    """Keep what a search near a start found, unless it is suspect and a wider one finds better."""
    if not is_suspect(near.rmse, problem.curve.isc, problem.curve.noise):
        return near, warm
    # A stepped curve fits badly from any start. A descent from elsewhere shows that far sooner than a wide search.
    check = problem.settle(_guess(problem), _SCOUTING_EVALUATIONS)
    if abs(check.cost / near.cost - 1.0) < _SAME_COST:
        return near, warm
    best = _best(near, problem.search(_guess(problem), how, warm=False))
    return problem.settle(check.x) if how.polish and check.cost < best.cost else best, False


def to_the_end(problem: Problem, x: Floats, how: Search) -> Solution:
    """With no polish to follow, the solver starts again along fresh axes for as long as that gains anything."""
    best = problem.search(x, how, warm=True, tolerance=UNPOLISHED_TOLERANCE)
    for _ in range(_RESTARTS):
        last, best = best, problem.search(best.x.copy(), how, warm=True, tolerance=UNPOLISHED_TOLERANCE)
        if best.cost < _PERFECT or best.cost > (1.0 - _WORTHWHILE_RESTART) * last.cost:
            break
    return best


def adapted(circuit: Circuit, start: Any, curve: Curve) -> list[float] | None:
    try:
        return None if start is None else circuit.adapt(start, curve)
    except (ArithmeticError, ValueError):  # parameters that no device has, such as a shunt of 0 Ω
        return None


def look_beyond(problem: Problem, solution: Solution) -> Solution:
    """A very cold cell lies past the usual bounds. So does a shaded string, but wider ones do not make that fit."""
    usual, outer = problem.upper, problem.circuit.outer_bound
    if outer is None or solution.x.item(-1) < usual.item(-1) or not problem.hidden[1, -1]:
        return solution
    problem.upper = np.append(usual[:-1], outer)
    beyond = problem.settle(solution.x.copy())
    if not is_suspect(beyond.rmse, problem.curve.isc, problem.curve.noise):
        return beyond
    problem.upper = usual
    return solution


def solve_richer(problem: Problem, start: Any, simpler: Any, how: Search) -> tuple[Solution, bool]:
    """A richer circuit has many local minima, so its polish also descends from variations of the simpler fit.

    The solver then only has to find a valley: following one to its end is what costs it most, and the polish least.
    """
    valley = VALLEY_EVALUATIONS_PER_DIMENSION * problem.lower.size
    how = replace(how, budget=how.budget or (valley if start is None else valley // 2))  # a start lies in one already
    starts = [problem.point(x) for x in problem.circuit.extend(simpler, problem.curve)]
    contained = problem.settle(starts[0].copy(), 0)
    if start is None:
        descended = _best(contained, _descend_from(problem, starts))
        if descended.cost < _PERFECT and not how.trace:
            return descended, False  # no search can better an exact fit
        return _best(solve(problem, None, how)[0], descended), False
    solution, warm = solve(problem, start, how)
    if solution.cost < _PERFECT or (warm and solution.cost < _CLEAR_GAIN * contained.cost):
        return solution, warm
    return _best(solution, contained, _descend_from(problem, starts)), warm


def _descend_from(problem: Problem, starts: list[Floats]) -> Solution:
    """Go a little way from each start, and all the way from the most promising."""
    # Squared errors are the smoother ground for finding the right valley, whatever the loss.
    absolute, problem.data[ABSOLUTE] = problem.data[ABSOLUTE], 0.0
    scouts = _until_perfect(problem.settle(x, _SCOUTING_EVALUATIONS) for x in starts)
    finalists = _until_perfect(problem.settle(scout.x) for scout in scouts[:_FINALISTS])
    problem.data[ABSOLUTE] = absolute
    return _best(*(problem.settle(finalist.x) for finalist in finalists)) if absolute else finalists[0]


def _until_perfect(solutions: Iterator[Solution]) -> list[Solution]:
    """Best first."""
    found = []
    for solution in solutions:
        found.append(solution)
        if solution.cost < _PERFECT:
            break
    return sorted(found, key=lambda solution: solution.cost)


def solve_stf(problem: Problem, start: Any, how: Search) -> tuple[Solution, int]:
    """Alternate between the solver and Gao's choice of branch, then try the branches on either side of the best.

    His rule compares branches at fixed parameters, and alone it ends one branch off on two of his four curves.
    """
    problem.data[VARIANT] = stf.FIRST_BRANCHES[0]
    first = solve(problem, start, how)[0]
    if how.polish:  # where U is large trans is level, and a search can come to rest there
        first = _best(first, problem.settle(_guess(problem)))
    found, alone = {stf.FIRST_BRANCHES[0]: first}, problem.solver_rmse

    def best_branch() -> int:
        return min(found, key=lambda branch: found[branch].cost)

    def visit(branch: int) -> bool:
        if branch in found or branch not in stf.BRANCHES:
            return False
        problem.data[VARIANT] = branch
        found[branch] = problem.search(found[best_branch()].x.copy(), how, warm=True)
        return True

    def cost_on(branch: int, x: Floats) -> float:
        problem.data[VARIANT] = branch
        return problem.settle(x, 0).cost

    for first_branch in stf.FIRST_BRANCHES:
        branch = first_branch
        visit(branch)
        while visit(branch := stf.next_branch([cost_on(b, found[branch].x) for b in stf.BRANCHES], first_branch)):
            pass
    while visit(best_branch() - 1) or visit(best_branch() + 1):
        pass
    problem.data[VARIANT], problem.solver_rmse = best_branch(), alone  # the later searches began at polished points
    return found[best_branch()], best_branch()
