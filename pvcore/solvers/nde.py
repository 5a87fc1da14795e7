"""Differential evolution with a neighbourhood-based adaptive mechanism (Tian and Gao, 2019).

The members stand in a ring, and shrink in number from 10·D to 5. One that is worse than its neighbours explores, with
neighbour + F(a - b). One that is better exploits, moving towards the best neighbour. F and Cr follow the weighted means
of their successes. When a neighbourhood's best has not improved for ten generations, the neighbourhood either widens
or, if its mean has stalled too, its member takes coordinates from a random point or from the best neighbour.

Not confirmed: the paper could not be consulted, so the rules and constants are as in Olikh's own program. Two things
are ours: the count of stalled generations also restarts after a widening, and the best member is never disturbed.
"""

import math

import numpy as np

from pvcore.compiled.jit import Floats, internal
from pvcore.solvers.differential import (
    CROSSOVER,
    SCALE,
    cross,
    draw_controls,
    drop_worst,
    select,
    successful_controls,
)
from pvcore.solvers.population import (
    Run,
    another,
    anywhere,
    bounce,
    copy,
    cost_of,
    extremes,
    going,
    populate,
    population_search,
    progress,
)
from pvcore.solvers.random import Stream, uniform

EVALUATIONS_PER_DIMENSION = 53_750

_MEMBERS_PER_DIMENSION, _LAST_MEMBERS = 10, 5
_LEARNING_RATE = 0.1
_PATIENCE = 10
_STEEPNESS = 20.0
# What is kept of each member's neighbourhood.
_RADIUS, _LEADER, _LEAST, _MOST, _MEAN, _DEVIATION, _BEST_STALLS, _MEAN_STALLS = range(8)


@internal
def _survey(costs: Floats, i: int, ring: Floats) -> None:
    """Describe the costs around member `i`."""
    radius = min(int(ring[_RADIUS]), (costs.size - 1) // 2)
    leader, most, total, squares = i, costs[i], 0.0, 0.0
    for place in range(i - radius, i + radius + 1):
        k = place - costs.size if place >= costs.size else place + costs.size if place < 0 else place
        leader, most = k if costs[k] < costs[leader] else leader, max(most, costs[k])
        total += costs[k] - costs[i]
        squares += (costs[k] - costs[i]) ** 2
    offset = total / (2 * radius + 1)
    ring[_RADIUS], ring[_LEADER], ring[_LEAST], ring[_MOST] = radius, leader, costs[leader], most
    ring[_MEAN], ring[_DEVIATION] = costs[i] + offset, math.sqrt(abs(squares / (2 * radius + 1) - offset * offset))


@internal
def _mutate(stream: Stream, members: Floats, costs: Floats, i: int, ring: Floats, f: float, mutant: Floats) -> None:
    count, radius, leader = costs.size, int(ring[_RADIUS]), int(ring[_LEADER])
    first = another(stream, 2 * radius + 1, radius, radius, radius)
    second = another(stream, 2 * radius + 1, radius, first, first)
    near, other_near = (i - radius + first) % count, (i - radius + second) % count
    a = another(stream, count, i, i, i)
    b = another(stream, count, i, a, a)
    lead = (ring[_MEAN] - costs[i]) / (ring[_MOST] - ring[_LEAST]) if ring[_MOST] > ring[_LEAST] else 1.0
    explore = uniform(stream) < 1.0 / (1.0 + math.exp(_STEEPNESS * lead))
    for j in range(mutant.size):
        pull = members[leader, j] - members[i, j] + members[near, j] - members[other_near, j]
        base = members[near, j] if explore else members[i, j] + f * pull
        mutant[j] = bounce(stream, base + f * (members[a, j] - members[b, j]))


@internal
def _relieve_stalls(run: Run, members: Floats, costs: Floats, rings: Floats) -> None:
    usual_deviation = 0.0
    for i in range(costs.size):
        ring = rings[i]
        least, mean = ring[_LEAST], ring[_MEAN]
        _survey(costs, i, ring)
        stalled = ring[_LEAST] >= least
        ring[_BEST_STALLS] = (ring[_BEST_STALLS] + 1.0) * stalled
        ring[_MEAN_STALLS] = (ring[_MEAN_STALLS] + (ring[_MEAN] >= mean)) * stalled
        usual_deviation += ring[_DEVIATION] / costs.size

    best, worst = extremes(costs)
    lowest, highest = costs[best], costs[worst]
    for i in range(costs.size):
        ring = rings[i]
        if ring[_BEST_STALLS] < _PATIENCE:
            continue
        if uniform(run.stream) > ring[_MEAN_STALLS] / _PATIENCE:
            ring[_RADIUS] += 1.0
        elif i != best:
            share = 1.0 - min(progress(run), (highest - costs[i]) / (highest - lowest + 1e-300))
            too_alike = ring[_DEVIATION] < usual_deviation
            for j in range(run.trial.size):
                if uniform(run.stream) < share:
                    members[i, j] = anywhere(run.stream) if too_alike else members[int(ring[_LEADER]), j]
            costs[i] = cost_of(run, members[i])
        ring[_BEST_STALLS] = ring[_MEAN_STALLS] = 0.0


@population_search
def search(run: Run) -> None:
    first_count = _MEMBERS_PER_DIMENSION * run.trial.size
    members, costs = populate(run, first_count)
    trials, gains = np.empty(members.shape), np.empty(first_count)
    controls, rings = np.empty((2, first_count)), np.empty((first_count, 8))
    for i in range(first_count):
        rings[i, _RADIUS], rings[i, _BEST_STALLS], rings[i, _MEAN_STALLS] = 1.0, 0.0, 0.0
    scale = crossover = 0.5
    while going(run, costs):
        for i in range(costs.size):
            _survey(costs, i, rings[i])
            draw_controls(run.stream, scale, crossover, controls, i)
            _mutate(run.stream, members, costs, i, rings[i], controls[SCALE, i], trials[i])
            cross(run.stream, members[i], controls[CROSSOVER, i], trials[i])
        select(run, members, costs, trials, gains)
        good_scale, good_crossover = successful_controls(controls, gains[: costs.size])
        if good_scale:
            scale += _LEARNING_RATE * (good_scale - scale)
            crossover += _LEARNING_RATE * (good_crossover - crossover)
        _relieve_stalls(run, members, costs, rings)
        while costs.size - 0.5 > first_count + (_LAST_MEMBERS - first_count) * progress(run):
            copy(rings[costs.size - 1], rings[drop_worst(members, costs)])
            members, costs = members[:-1], costs[:-1]
