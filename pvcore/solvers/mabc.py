"""The modified artificial bee colony (Karaboga, Kockanat and Dogan, 2013), with 8·D food sources and a limit of 36.

A bee tries x + φ(x - y), for another source y and φ in [-1, 1]. One employed bee visits each source, and as many
onlookers choose theirs in proportion to 1/(1 + cost). A scout replaces any source but the best that has not improved
for 36 generations.

Not confirmed: the paper could not be consulted, and Olikh lists no modification rate. As in his own program, a bee
changes every coordinate, where the plain bee colony changes one. He draws one φ for the whole move, and we draw one for
each coordinate: with his rule the colony flattens into a subspace, and usually misses a single diode's optimum.
"""

import numpy as np

from pvcore.compiled.jit import Floats, internal
from pvcore.solvers.population import (
    Run,
    another,
    anywhere,
    bounce,
    extremes,
    offer,
    populate,
    population_search,
    progress,
    scatter,
)
from pvcore.solvers.random import Stream, below, uniform

EVALUATIONS_PER_DIMENSION = 128_000

_SOURCES_PER_DIMENSION = 8
_LIMIT = 36


@internal
def _forage(run: Run, sources: Floats, costs: Floats, i: int) -> bool:
    other = another(run.stream, costs.size, i, i, i)
    for j in range(run.trial.size):
        phi = anywhere(run.stream)
        run.trial[j] = bounce(run.stream, sources[i, j] + phi * (sources[i, j] - sources[other, j]))
    return offer(run, sources, costs, i)


@internal
def _roulette(stream: Stream, costs: Floats, lowest: float) -> int:
    """A source drawn in proportion to 1/(1 + cost), by rejection. Some source must cost no more than `lowest`."""
    while True:
        i = below(stream, costs.size)
        if uniform(stream) * (1.0 + costs[i]) <= 1.0 + lowest:
            return i


@population_search
def search(run: Run) -> None:
    sources, costs = populate(run, _SOURCES_PER_DIMENSION * run.trial.size)
    failures = np.zeros(costs.size)
    while progress(run) < 1.0:  # a colony that has converged is not finished: its scouts scatter it again
        for i in range(costs.size):
            failures[i] = 0.0 if _forage(run, sources, costs, i) else failures[i] + 1.0
        lowest = costs[extremes(costs)[0]]
        for _ in range(costs.size):
            chosen = _roulette(run.stream, costs, lowest)
            if _forage(run, sources, costs, chosen):
                failures[chosen] = 0.0
        best = extremes(costs)[0]
        for i in range(costs.size):
            if failures[i] > _LIMIT and i != best:
                costs[i], failures[i] = scatter(run, sources[i]), 0.0
