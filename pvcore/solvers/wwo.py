"""Water wave optimisation (Zheng, 2015), with Olikh's settings: 10 waves, a height of 6, and α = 1.026.

A wave propagates by a random step within its wavelength, and better waves get shorter wavelengths. One that becomes the
best breaks: up to min(12, D/2) of its coordinates each get a normal step, of a width that falls from 0.25 to 0.001 of
the range. One that fails six times running is refracted to a normal point about halfway to the best.

Not confirmed: the paper could not be consulted. The first wavelength (0.5), and the wavelength's form for a cost that
is minimised, are as in Olikh's own program. It is our rule that a refraction never lengthens a wave beyond the first.
"""

import numpy as np

from pvcore.compiled.jit import Floats, any_int, internal
from pvcore.solvers.population import (
    Run,
    anywhere,
    copy,
    cost_of,
    extremes,
    going,
    lowest_cost,
    offer,
    populate,
    population_search,
    progress,
)
from pvcore.solvers.random import below, gaussian, uniform

EVALUATIONS_PER_DIMENSION = 4375

_WAVES = 10
_HEIGHT = 6
_SHORTENING = 1.026
_FIRST_WAVELENGTH = 0.5
_FIRST_BREAKING, _LAST_BREAKING = 0.25, 0.001
_MOST_DIRECTIONS = 12
_RANGE = 2.0  # of the cube


@internal
def _break(run: Run, waves: Floats, costs: Floats, i: int) -> None:
    size, width = run.trial.size, _FIRST_BREAKING + (_LAST_BREAKING - _FIRST_BREAKING) * progress(run)
    wanted = 1 + below(run.stream, max(1, min(_MOST_DIRECTIONS, size // 2)))
    for j in range(size):
        if uniform(run.stream) * (size - j) < wanted:
            wanted -= 1
            copy(waves[i], run.trial)
            run.trial[j] += gaussian(run.stream) * width * _RANGE
            offer(run, waves, costs, i)


@internal
def _refract(run: Run, wave: Floats) -> float:
    for j in range(wave.size):
        wave[j] += 0.5 * (run.elite[j] - wave[j]) * (1.0 + gaussian(run.stream))
    return cost_of(run, wave)


@population_search
def search(run: Run) -> None:
    waves, costs = populate(run, any_int(_WAVES))
    lengths, heights = np.empty(costs.size), np.empty(costs.size)
    for i in range(costs.size):
        lengths[i], heights[i] = _FIRST_WAVELENGTH, _HEIGHT
    while going(run, costs):
        for i in range(costs.size):
            for j in range(run.trial.size):
                run.trial[j] = waves[i, j] + anywhere(run.stream) * lengths[i] * _RANGE
            lowest = lowest_cost(run)
            heights[i] = _HEIGHT if offer(run, waves, costs, i) else heights[i] - 1.0
            if costs[i] < lowest:
                _break(run, waves, costs, i)
            elif heights[i] == 0.0:
                before, costs[i], heights[i] = costs[i], _refract(run, waves[i]), _HEIGHT
                lengths[i] = min(lengths[i] * costs[i] / (before + 1e-300), _FIRST_WAVELENGTH)
        best, worst = extremes(costs)
        for i in range(costs.size):
            lengths[i] *= _SHORTENING ** -((costs[worst] - costs[i] + 1e-300) / (costs[worst] - costs[best] + 1e-300))
