"""Which searches a fit runs, in which order, and when it stops."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from pvcore.compiled.jit import Floats
from pvcore.fitting.problem import Problem, Search, Solution
from pvcore.objectives import stf
from pvcore.objectives.table import ABSOLUTE, PIVOT, VARIANT, lay_out

# A warm fit is suspect when its error is over this share of Isc, and noise does not account for it.
_SUSPECT_RMSE = 0.005
_SUSPECT_NOISE_RATIO = 3.0
_SAME_COST = 1e-3
_PERFECT = 1e-12
_CLEAR_GAIN = 0.9
_CLIPPING_GAIN = 0.7
_SCOUTING_EVALUATIONS = 60
_FINALISTS = 4
VALLEY_EVALUATIONS_PER_DIMENSION = 100


def _is_suspect(problem: Problem, solution: Solution) -> bool:
    return (
        solution.rmse > _SUSPECT_RMSE and solution.rmse * problem.curve.isc > _SUSPECT_NOISE_RATIO * problem.curve.noise
    )


def _guess(problem: Problem) -> Floats:
    return problem.point(problem.circuit.guess(problem.curve))


def _is_confirmed(problem: Problem, solution: Solution) -> bool:
    """A stepped curve fits badly from any start. A descent from elsewhere shows that far sooner than a cold search."""
    return abs(problem.settle(_guess(problem), _SCOUTING_EVALUATIONS).cost / solution.cost - 1.0) < _SAME_COST


def _best(*solutions: Solution) -> Solution:
    return min(solutions, key=lambda solution: solution.cost)


def solve(problem: Problem, start: Any, how: Search) -> tuple[Solution, bool]:
    """Search warm if there is a start, and cold if there is none or it went wrong. Says whether warm sufficed."""
    if start is None:
        return problem.search(_guess(problem), how, warm=False), False
    try:
        x = problem.point(problem.circuit.adapt(start, problem.curve))
    except (ArithmeticError, ValueError):  # parameters that no device has, such as a shunt of 0 Ω
        return solve(problem, None, how)
    warm = problem.search(x, how, warm=True)
    if not _is_suspect(problem, warm) or _is_confirmed(problem, warm):
        return warm, True
    return _best(warm, solve(problem, None, how)[0]), False


def solve_richer(problem: Problem, start: Any, simpler: Any, how: Search) -> tuple[Solution, bool]:
    """A richer circuit has many local minima, so its polish also descends from variations of the simpler fit.

    The solver then only has to find a valley: following one to its end is what costs it most, and the polish least.
    """
    how = replace(how, budget=how.budget or VALLEY_EVALUATIONS_PER_DIMENSION * problem.lower.size)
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
    found = {stf.FIRST_BRANCHES[0]: first}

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
    return found[best_branch()], best_branch()


def disregard_flat_top(problem: Problem, solution: Solution) -> Solution:
    """Equal currents from 0 V on are a coarse reading, or a clipped one. If they spoil the fit, leave them out."""
    curve, whole = problem.curve, problem.data
    if len(curve) - curve.flat_top < 2 * solution.x.size:
        return solution
    points = curve.points[:, curve.flat_top :].copy()
    problem.data = lay_out(points, curve.voc, curve.isc, solution.x.size, int(whole[VARIANT]))
    problem.data[PIVOT], problem.data[ABSOLUTE] = whole[PIVOT], whole[ABSOLUTE]
    rest = problem.settle(solution.x.copy())
    problem.data = whole
    return rest if rest.cost < _CLIPPING_GAIN * solution.cost else solution
