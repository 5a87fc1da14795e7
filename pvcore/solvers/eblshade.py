"""L-SHADE with a second, ordered mutation (Mohamed, Hadi and Jambi, 2019).

The members shrink in number from 18·D to 4, and F and Cr are drawn about a memory of five recent successes. A mutant is
x + F(p - x) + F(a - b), where p is one of the best few. In `pbest`, b may also come from an archive of beaten members.
In `ord_pbest`, p, a and b are first sorted by cost. Each mutation is used in proportion to what it has lately gained.

Not confirmed: the paper could not be consulted, so the constants are as in Olikh's own program. Among them are the
share of members that count as the best few (0.3, falling to 0.15) and the size of the archive (that of the population).
"""

import math

import numpy as np

from pvcore.compiled.jit import Floats, any_int, internal
from pvcore.solvers.differential import (
    CROSSOVER,
    SCALE,
    cross,
    draw_controls,
    drop_worst,
    select,
    successful_controls,
)
from pvcore.solvers.population import Indices, Run, another, copy, going, populate, population_search, progress
from pvcore.solvers.random import below, uniform

EVALUATIONS_PER_DIMENSION = 55_575

_MEMBERS_PER_DIMENSION, _LAST_MEMBERS = 18, 4
_MEMORY = 5
_FIRST_ELITE, _LAST_ELITE = 0.3, 0.15
_LEARNING_RATE, _LEAST_SHARE = 0.8, 0.2
_PBEST = 2  # a third row: in `controls`, whether a member used `pbest`; in the memory, the chance that it does


@internal
def _sort(costs: Floats, order: Indices) -> None:
    """Sort `order` by cost. Insertion is quick here, since the last generation's order is nearly right."""
    for end in range(1, order.size):
        moved, place = order[end], end
        while place and costs[order[place - 1]] > costs[moved]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = moved


@internal
def _mutate(
    run: Run, members: Floats, costs: Floats, order: Indices, archive: Floats, i: int, controls: Floats, mutant: Floats
) -> None:
    count, elite_share = costs.size, _FIRST_ELITE + (_LAST_ELITE - _FIRST_ELITE) * progress(run)
    p = order[below(run.stream, max(2, math.ceil(elite_share * count)))]
    a = another(run.stream, count, i, p, p)
    b = another(run.stream, count + (archive.shape[0] if controls[_PBEST, i] else 0), i, p, a)
    if not controls[_PBEST, i]:
        p, a = (a, p) if costs[a] < costs[p] else (p, a)
        a, b = (b, a) if costs[b] < costs[a] else (a, b)
        p, a = (a, p) if costs[a] < costs[p] else (p, a)
    last = members[b] if b < count else archive[b - count]
    for j in range(mutant.size):
        x = members[i, j] + controls[SCALE, i] * (members[p, j] - members[i, j] + members[a, j] - last[j])
        mutant[j] = x if abs(x) <= 1.0 else 0.5 * (members[i, j] + math.copysign(1.0, x))


@internal
def _remember(controls: Floats, gains: Floats, memory: Floats, slot: int) -> int:
    """Write this generation's successes, if it had any, into the slot. Gives the next slot to write."""
    scale, crossover = successful_controls(controls, gains)
    if not scale:
        return slot
    total = by_pbest = 0.0
    for i in range(gains.size):
        total += gains[i]
        by_pbest += gains[i] * controls[_PBEST, i]
    share = min(max(by_pbest / total, _LEAST_SHARE), 1.0 - _LEAST_SHARE)
    memory[SCALE, slot], memory[CROSSOVER, slot] = scale, crossover
    memory[_PBEST, slot] += _LEARNING_RATE * (share - memory[_PBEST, slot])
    return (slot + 1) % _MEMORY


@population_search
def search(run: Run) -> None:
    first_count, stream = _MEMBERS_PER_DIMENSION * run.trial.size, run.stream
    members, costs = populate(run, first_count)
    trials, archive, gains = np.empty(members.shape), np.empty(members.shape), np.empty(first_count)
    controls, memory, order = np.empty((3, first_count)), np.empty((3, _MEMORY)), np.empty(first_count, np.int64)
    for k in range(_MEMORY):
        memory[SCALE, k] = memory[CROSSOVER, k] = memory[_PBEST, k] = 0.5
    for i in range(first_count):
        order[i] = i
    slot = archived = any_int(0)
    while going(run, costs):
        _sort(costs, order)
        for i in range(costs.size):
            recalled = below(stream, any_int(_MEMORY))
            draw_controls(stream, memory[SCALE, recalled], memory[CROSSOVER, recalled], controls, i)
            controls[_PBEST, i] = uniform(stream) < memory[_PBEST, recalled]
            _mutate(run, members, costs, order, archive[:archived], i, controls, trials[i])
            cross(stream, members[i], controls[CROSSOVER, i], trials[i])
        select(run, members, costs, trials, gains)
        slot = _remember(controls, gains[: costs.size], memory, slot)
        for i in range(costs.size):
            if gains[i] > 0.0:  # then `trials` holds the beaten member
                copy(trials[i], archive[archived if archived < costs.size else below(stream, archived)])
                archived = min(archived + 1, costs.size)
        while costs.size - 0.5 > first_count + (_LAST_MEMBERS - first_count) * progress(run):
            drop_worst(members, costs)
            members, costs, order = members[:-1], costs[:-1], order[:-1]
            archived = min(archived, costs.size)
            for i in range(costs.size):
                order[i] = i
