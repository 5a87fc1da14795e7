"""What the population solvers share: the budget, the bounds, the warm start, and the best point so far.

A solver moves its members in the cube [-1, 1]^D and never sees the problem's own coordinates, so its result does not
depend on their units. Cold, the cube is stretched over the bounds. Warm, its centre is the start and its axes are the
columns of `spread`, along which the cost is nearly round.

Several of these algorithms multiply a position by a random number, which pulls towards the origin. Here that is the
middle of the bounds, or the start. In their papers it is wherever the parameters happen to be zero.

A solver need not watch the budget inside a generation: once it is spent, `cost_of` evaluates nothing.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvcore.compiled.jit import Floats, internal, kernel
from pvcore.solvers.objective import Search, close_trace, evaluate, record
from pvcore.solvers.random import Stream, below, new_stream, uniform

Indices = NDArray[np.int64]

# Schedules run over the budget. From a warm start a cold search's budget would stretch them for nothing.
_WARM_EVALUATIONS_PER_DIMENSION = 1000
_WARM_REACH = 3.0  # a face of the cube is sinh(3) = 10 steps of `spread` from the start
# How far the members' costs may differ, relatively, when a population counts as converged.
_COLD_TOLERANCE = 1e-12
_WARM_TOLERANCE = 1e-4
_ROUNDING = 1e-15
_PATIENCE = 1.5  # go on until this multiple of the evaluations at the last real gain
_LOWER, _UPPER, _START, _POINT, _BEST = range(5)
_SPENT, _ALLOWED, _LOWEST, _LAST_GAIN, _SPENT_AT_GAIN = range(5)


class Run(NamedTuple):
    """One search. `stream`, `trial` and `elite` are for the solver, and the rest for this module."""

    stream: Stream
    trial: Floats  # room for the next point to try
    elite: Floats  # the best point so far, in the cube
    objective: int
    data: Floats
    frame: Floats
    spread: Floats
    budget: int
    trace: Floats
    tally: Floats


def population_search(evolve: Callable[[Run], None]) -> Search:
    """Make a solver, of the form in `objective.py`, from the kernel that moves its population."""
    compiled = kernel(evolve)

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
        allowed = min(budget, _WARM_EVALUATIONS_PER_DIMENSION * best.size) if spread.size else budget
        frame, tally = np.array((lower, upper, best, best, best)), np.array((0.0, allowed, math.inf, math.inf, 0.0))
        trial, elite = np.zeros((2, best.size))
        compiled(Run(new_stream(seed), trial, elite, objective, data, frame, spread, budget, trace, tally))
        best[:] = frame[_BEST]
        close_trace(trace, tally[_LOWEST])
        return float(tally[_LOWEST]), int(tally[_SPENT])

    return search


@internal
def copy(source: Floats, target: Floats) -> None:
    """`target[:] = source`, which would take numba seconds to compile."""
    for j in range(source.size):
        target[j] = source[j]


@internal
def cost_of(run: Run, member: Floats) -> float:
    """Clip `member` to the cube and evaluate it. Infinite once the budget is spent."""
    frame, tally = run.frame, run.tally
    if tally[_SPENT] >= tally[_ALLOWED]:
        return math.inf
    point = frame[_POINT]
    for j in range(member.size):
        member[j] = 1.0 if member[j] > 1.0 else member[j] if member[j] > -1.0 else -1.0
        across = frame[_LOWER, j] + 0.5 * (member[j] + 1.0) * (frame[_UPPER, j] - frame[_LOWER, j])
        point[j] = frame[_START, j] if run.spread.size else across
    for axis in range(run.spread.shape[1]):
        steps = math.sinh(_WARM_REACH * member[axis])
        for j in range(member.size):
            point[j] += steps * run.spread[j, axis]
    for j in range(member.size):
        point[j] = min(point[j], frame[_UPPER, j]) if point[j] > frame[_LOWER, j] else frame[_LOWER, j]
    cost = evaluate(run.objective, point, run.data)
    tally[_SPENT] += 1.0
    if cost < tally[_LOWEST] or tally[_SPENT] == 1.0:
        tally[_LOWEST] = cost
        copy(member, run.elite)
        copy(point, frame[_BEST])
        record(run.trace, run.budget, int(tally[_SPENT]), cost)
    return cost


@internal
def offer(run: Run, members: Floats, costs: Floats, i: int) -> bool:
    """Evaluate `run.trial`, and let it replace member `i` if it is better."""
    cost = cost_of(run, run.trial)
    if cost >= costs[i]:
        return False
    costs[i] = cost
    copy(run.trial, members[i])
    return True


@internal
def anywhere(stream: Stream) -> float:
    """A coordinate in the cube."""
    return 2.0 * uniform(stream) - 1.0


@internal
def scatter(run: Run, member: Floats) -> float:
    """Put `member` anywhere, and give its cost."""
    for j in range(member.size):
        member[j] = anywhere(run.stream)
    return cost_of(run, member)


@kernel
def populate(run: Run, count: int) -> tuple[Floats, Floats]:
    """Uniform members, and their costs. In a warm search the first is the best point known."""
    members, costs = np.empty((count, run.trial.size)), np.empty(count)
    for i in range(count):
        copy(run.elite, members[i])
        costs[i] = cost_of(run, members[i]) if i == 0 and run.spread.size else scatter(run, members[i])
    return members, costs


@internal
def progress(run: Run) -> float:
    """The share of the budget that is spent, which drives a solver's schedules."""
    return run.tally[_SPENT] / run.tally[_ALLOWED]


@internal
def lowest_cost(run: Run) -> float:
    return run.tally[_LOWEST]


@internal
def extremes(costs: Floats) -> tuple[int, int]:
    """The best member and the worst."""
    best = worst = 0
    for i in range(1, costs.size):
        best = i if costs[i] < costs[best] else best
        worst = i if costs[i] > costs[worst] else worst
    return best, worst


@internal
def going(run: Run, costs: Floats) -> bool:
    """There is budget left, and the members either differ in cost or have lately gained.

    Agreement alone is not the end: a population that has drawn together on a slope often spreads out down it again.
    """
    tally = run.tally
    margin = (_WARM_TOLERANCE if run.spread.size else _COLD_TOLERANCE) * tally[_LOWEST] + _ROUNDING
    if tally[_LOWEST] < tally[_LAST_GAIN] - margin:
        tally[_LAST_GAIN], tally[_SPENT_AT_GAIN] = tally[_LOWEST], tally[_SPENT]
    agreed = costs[extremes(costs)[1]] - tally[_LOWEST] <= margin
    return tally[_SPENT] < tally[_ALLOWED] and not (agreed and tally[_SPENT] >= _PATIENCE * tally[_SPENT_AT_GAIN])


@internal
def extent(members: Floats, j: int) -> tuple[float, float]:
    """The least and the greatest of the members' coordinate `j`."""
    least = most = members[0, j]
    for i in range(1, members.shape[0]):
        least, most = min(least, members[i, j]), max(most, members[i, j])
    return least, most


@internal
def another(stream: Stream, count: int, first: int, second: int, third: int) -> int:
    """An integer in [0, count) that is none of the three, which may repeat."""
    while True:
        drawn = below(stream, count)
        if drawn != first and drawn != second and drawn != third:
            return drawn


@internal
def bounce(stream: Stream, x: float) -> float:
    """Ishaque's penalty function: a coordinate outside the cube goes back by a random share of the range.

    Of the places where that can put it, only those inside the cube are drawn.
    """
    if abs(x) <= 1.0:
        return x
    farthest = abs(x) - 2.0 if abs(x) < 3.0 else -1.0
    return math.copysign(1.0, x) * (1.0 - uniform(stream) * (1.0 - farthest))


@internal
def step_towards_better(run: Run, members: Floats, costs: Floats, i: int, a: int, b: int) -> None:
    """`run.trial` is member `i`, moved by a random share of the way from the worse of `a` and `b` to the better."""
    share = uniform(run.stream) * (1.0 if costs[a] < costs[b] else -1.0)
    for j in range(run.trial.size):
        run.trial[j] = bounce(run.stream, members[i, j] + share * (members[a, j] - members[b, j]))


@internal
def admit(run: Run, members: Floats, costs: Floats, newcomers: Floats) -> None:
    """Evaluate the newcomers, and keep the best of them and the members together."""
    for i in range(newcomers.shape[0]):
        copy(newcomers[i], run.trial)
        offer(run, members, costs, extremes(costs)[1])


@internal
def logistic(stream: Stream, z: float) -> float:
    """The next of the chaotic sequence z <- 4z(1 - z). In floating point it can land on 0 or 3/4, and would stay."""
    z = 4.0 * z * (1.0 - z)
    return z if z > 1e-9 and abs(z - 0.75) > 1e-9 else uniform(stream)
