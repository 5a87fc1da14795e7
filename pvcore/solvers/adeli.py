"""Adaptive differential evolution with Lagrange interpolation (Huang, Zhang, Song, Zhang and Shi, 2019).

It is DE/rand/1/bin on 64 members, each with its own F and Cr, which are drawn afresh one time in ten. A generation may
begin with a local search on the best member: along each coordinate, a parabola through it and two near neighbours.
That search runs with probability 0.9 if it gained last time, and 0.1 if it did not.

Not confirmed: the paper could not be consulted, so the constants and the local search are as in Olikh's own program.
He keeps a new F and Cr whatever they yield. Here they last only if their trial wins, as in Brest's jDE.
"""

import numpy as np

from pvcore.compiled.jit import Floats, any_int, internal
from pvcore.solvers.differential import CROSSOVER, SCALE, cross, mutate_at_random, select
from pvcore.solvers.population import Run, copy, cost_of, extent, extremes, going, offer, populate, population_search
from pvcore.solvers.random import uniform

EVALUATIONS_PER_DIMENSION = 225_000

_MEMBERS = 64
_FIRST_SCALE, _FIRST_CROSSOVER, _LEAST_SCALE = 0.5, 0.9, 0.1
_REDRAW = 0.1
_AFTER_GAIN, _AFTER_FAILURE = 0.9, 0.1
_EXTRAPOLATION = 0.25


@internal
def _interpolate(run: Run, members: Floats, costs: Floats) -> bool:
    """Improve the best member, one coordinate at a time. Says whether that gained anything."""
    best, trial = extremes(costs)[0], run.trial
    before = costs[best]
    for j in range(trial.size):
        least, most = extent(members, j)
        copy(members[best], trial)
        x, cost = trial[j], costs[best]
        trial[j] = x - uniform(run.stream) * (most - least) / costs.size
        left_cost, left = cost_of(run, trial), trial[j]
        trial[j] = x + uniform(run.stream) * (most - least) / costs.size
        right_cost, right = cost_of(run, trial), trial[j]
        for near, near_cost in ((left, left_cost), (right, right_cost)):
            if near_cost < costs[best]:
                members[best, j], costs[best] = near, near_cost

        left_slope, right_slope = (cost - left_cost) / (x - left), (right_cost - cost) / (right - x)
        if left < x < right and right_slope > left_slope:
            trial[j] = 0.5 * (left + x - left_slope * (right - left) / (right_slope - left_slope))
        else:  # the parabola has no minimum: go on past the best of the three, away from the others
            trial[j] = members[best, j]
            for other in (left, x, right):
                trial[j] += _EXTRAPOLATION * uniform(run.stream) * (members[best, j] - other)
        offer(run, members, costs, best)
    return costs[best] < before


@population_search
def search(run: Run) -> None:
    members, costs = populate(run, any_int(_MEMBERS))
    trials, gains, stream = np.empty(members.shape), np.empty(costs.size), run.stream
    kept, tried = np.empty((2, costs.size)), np.empty((2, costs.size))
    for i in range(costs.size):
        kept[SCALE, i], kept[CROSSOVER, i] = _FIRST_SCALE, _FIRST_CROSSOVER
    local_chance = _AFTER_GAIN
    while going(run, costs):
        if uniform(stream) < local_chance:
            local_chance = _AFTER_GAIN if _interpolate(run, members, costs) else _AFTER_FAILURE
        for i in range(costs.size):
            new_scale = _LEAST_SCALE + (1.0 - _LEAST_SCALE) * uniform(stream)
            tried[SCALE, i] = new_scale if uniform(stream) < _REDRAW else kept[SCALE, i]
            tried[CROSSOVER, i] = uniform(stream) if uniform(stream) < _REDRAW else kept[CROSSOVER, i]
            mutate_at_random(stream, members, i, tried[SCALE, i], trials[i])
            cross(stream, members[i], tried[CROSSOVER, i], trials[i])
        select(run, members, costs, trials, gains)
        for i in range(costs.size):
            if gains[i] > 0.0:
                kept[SCALE, i], kept[CROSSOVER, i] = tried[SCALE, i], tried[CROSSOVER, i]
