"""Simplified TLBO (Niu, Zhang and Li, 2014), with 20 learners and the logistic map.

The teacher phase is one trial: a chaotic mutation of the best learner, which replaces the worst if it is better.
The chance that a coordinate mutates falls from 1 to 0. In the learner phase each learner moves by a random share of the
way from the worse of two classmates to the better.

Not confirmed: the paper could not be consulted, so both phases are as in Olikh's own program, where the mutation
multiplies a coordinate by 2z. His class moves all at once; here each learner sees the gains of those before it.
"""

from pvcore.compiled.jit import any_int
from pvcore.solvers.population import (
    Run,
    another,
    extremes,
    going,
    logistic,
    offer,
    populate,
    population_search,
    progress,
    step_towards_better,
)
from pvcore.solvers.random import uniform

EVALUATIONS_PER_DIMENSION = 34_125

_LEARNERS = 20


@population_search
def search(run: Run) -> None:
    learners, costs = populate(run, any_int(_LEARNERS))
    chaos = uniform(run.stream)
    while going(run, costs):
        chaos = logistic(run.stream, chaos)
        for j in range(run.trial.size):
            run.trial[j] = run.elite[j] * (2.0 * chaos if uniform(run.stream) > progress(run) else 1.0)
        offer(run, learners, costs, extremes(costs)[1])
        for i in range(costs.size):
            a = another(run.stream, costs.size, i, i, i)
            step_towards_better(run, learners, costs, i, a, another(run.stream, costs.size, i, a, a))
            offer(run, learners, costs, i)
