"""The chaotic whale optimisation algorithm (Oliva, Abd El Aziz and Hassanien, 2017), with 100 whales.

A whale either spirals in on the best point, or closes on a target with y - A|C·y - x|. The target y is the best point
when |A| < 1, and otherwise a random whale. The range of A falls from 2 to 0. Singer's chaotic map, in place of a random
number, chooses between the two moves. A whale moves whether or not that is a gain.

Not confirmed: the paper could not be consulted. That the map drives this choice alone is as in Olikh's own program.
He advances the map once a generation, with a gain of 1; here it advances for each whale, with a gain of 1.07.
"""

import math

from pvcore.compiled.jit import Floats, any_int, internal
from pvcore.solvers.population import Run, anywhere, cost_of, going, populate, population_search, progress
from pvcore.solvers.random import Stream, below, uniform

EVALUATIONS_PER_DIMENSION = 37_500

_WHALES = 100
_SINGER_GAIN = 1.07


@internal
def _singer(stream: Stream, z: float) -> float:
    z *= _SINGER_GAIN * (7.86 + z * (-23.31 + z * (28.75 - 13.302875 * z)))
    return z if 0.0 < z < 1.0 else uniform(stream)  # from just below 1 the map leaves the interval for good


@internal
def _encircle(run: Run, whales: Floats, i: int) -> None:
    a, c = 2.0 * (1.0 - progress(run)) * anywhere(run.stream), 2.0 * uniform(run.stream)
    target = run.elite if abs(a) < 1.0 else whales[below(run.stream, whales.shape[0])]
    for j in range(target.size):
        whales[i, j] = target[j] - a * abs(c * target[j] - whales[i, j])


@internal
def _spiral(run: Run, whale: Floats) -> None:
    turns = anywhere(run.stream)
    reach = math.exp(turns) * math.cos(2.0 * math.pi * turns)
    for j in range(whale.size):
        whale[j] = run.elite[j] + reach * abs(run.elite[j] - whale[j])


@population_search
def search(run: Run) -> None:
    whales, costs = populate(run, any_int(_WHALES))
    chaos = uniform(run.stream)
    while going(run, costs):
        for i in range(costs.size):
            chaos = _singer(run.stream, chaos)
            if chaos < 0.5:
                _encircle(run, whales, i)
            else:
                _spiral(run, whales[i])
            costs[i] = cost_of(run, whales[i])
