"""The steps that DE, ADELI, NDE and EBLSHADE have in common."""

import math

from pvcore.compiled.jit import Floats, internal
from pvcore.solvers.population import Run, another, bounce, copy, cost_of, extremes
from pvcore.solvers.random import Stream, below, gaussian, uniform

SCALE, CROSSOVER = range(2)  # the rows of `controls`: each member's F and Cr


@internal
def mutate_at_random(stream: Stream, members: Floats, i: int, scale: float, mutant: Floats) -> None:
    """DE/rand/1: a + F(b - c), for three other members."""
    count = members.shape[0]
    a = another(stream, count, i, i, i)
    b = another(stream, count, i, a, a)
    c = another(stream, count, i, a, b)
    for j in range(mutant.size):
        mutant[j] = bounce(stream, members[a, j] + scale * (members[b, j] - members[c, j]))


@internal
def cross(stream: Stream, parent: Floats, rate: float, mutant: Floats) -> None:
    """Binomial crossover: each coordinate stays the mutant's with probability `rate`, and one always does."""
    certain = below(stream, mutant.size)
    for j in range(mutant.size):
        if j != certain and uniform(stream) > rate:
            mutant[j] = parent[j]


@internal
def select(run: Run, members: Floats, costs: Floats, trials: Floats, gains: Floats) -> None:
    """Swap each member with its trial if that is no worse. `gains` receives the falls in cost."""
    for i in range(costs.size):
        cost = cost_of(run, trials[i])
        gains[i] = costs[i] - cost if cost < costs[i] else 0.0
        if cost <= costs[i]:
            costs[i] = cost
            for j in range(run.trial.size):
                members[i, j], trials[i, j] = trials[i, j], members[i, j]


@internal
def draw_controls(stream: Stream, scale: float, crossover: float, controls: Floats, i: int) -> None:
    """As in JADE and SHADE: F is Cauchy and Cr normal about the given centres, both with a width of 0.1."""
    drawn = 0.0
    while drawn <= 0.0:
        drawn = scale + 0.1 * math.tan(math.pi * (uniform(stream) - 0.5))
    controls[SCALE, i] = min(drawn, 1.0)
    controls[CROSSOVER, i] = min(max(crossover + 0.1 * gaussian(stream), 0.0), 1.0)


@internal
def successful_controls(controls: Floats, gains: Floats) -> tuple[float, float]:
    """The Lehmer mean of F and the mean of Cr, weighted by the gains. F is 0 if nothing was gained."""
    total = scales = squares = crossovers = 0.0
    for i in range(gains.size):
        total += gains[i]
        scales += gains[i] * controls[SCALE, i]
        squares += gains[i] * controls[SCALE, i] ** 2
        crossovers += gains[i] * controls[CROSSOVER, i]
    if not 0.0 < scales < math.inf:
        return 0.0, 0.0
    return squares / scales, crossovers / total


@internal
def drop_worst(members: Floats, costs: Floats) -> int:
    """Overwrite the worst member with the last, which the caller then leaves out. Says which was the worst."""
    worst = extremes(costs)[1]
    costs[worst] = costs[-1]
    copy(members[-1], members[worst])
    return worst
