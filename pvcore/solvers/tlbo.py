"""Teaching-learning-based optimisation (Rao, Savsani and Vakharia, 2011), with 100 learners.

In the teacher phase a learner moves by r(best - T·mean), where T is 1 or 2. In the learner phase it moves towards a
better classmate, or away from a worse one. A move is kept only if it gains.

Not confirmed: neither that paper nor Patel, Panchal and Kheraj's, which Olikh cites, could be consulted. As in his own
program, one r serves all the coordinates of a move, so that moves can follow a slanting valley, and the whole class
moves at once. (If each learner sees the gains of those before it, the class draws together too soon.)
"""

import numpy as np

from pvcore.compiled.jit import Floats, any_int, internal
from pvcore.solvers.population import Run, another, bounce, copy, going, offer, populate, population_search
from pvcore.solvers.random import uniform

EVALUATIONS_PER_DIMENSION = 125_000

_LEARNERS = 100


@internal
def _keep_gains(run: Run, learners: Floats, costs: Floats, trials: Floats) -> None:
    for i in range(costs.size):
        copy(trials[i], run.trial)
        offer(run, learners, costs, i)


@internal
def hold_lesson(run: Run, learners: Floats, costs: Floats, trials: Floats, one_draw: bool) -> None:
    """Both phases. `trials` is room for a move by each learner, and `one_draw` gives a whole move the same r."""
    mean = run.trial
    for j in range(mean.size):
        total = 0.0
        for i in range(costs.size):
            total += learners[i, j]
        mean[j] = total / costs.size
    for i in range(costs.size):
        r, teaching_factor = uniform(run.stream), 1.0 if uniform(run.stream) < 0.5 else 2.0
        for j in range(mean.size):
            r = r if one_draw else uniform(run.stream)
            trials[i, j] = bounce(run.stream, learners[i, j] + r * (run.elite[j] - teaching_factor * mean[j]))
    _keep_gains(run, learners, costs, trials)
    for i in range(costs.size):
        r, classmate = uniform(run.stream), another(run.stream, costs.size, i, i, i)
        away = 1.0 if costs[i] < costs[classmate] else -1.0
        for j in range(mean.size):
            r = r if one_draw else uniform(run.stream)
            trials[i, j] = bounce(run.stream, learners[i, j] + r * away * (learners[i, j] - learners[classmate, j]))
    _keep_gains(run, learners, costs, trials)


@population_search
def search(run: Run) -> None:
    learners, costs = populate(run, any_int(_LEARNERS))
    trials = np.empty(learners.shape)
    while going(run, costs):
        hold_lesson(run, learners, costs, trials, True)
