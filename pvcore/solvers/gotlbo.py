"""Generalised oppositional TLBO (Chen, Yu, Du, Zhao and Liu, 2016), with 20 learners and a jumping rate of 1.

At the start, and after every lesson of TLBO, each learner x is set against its opposite k(a + b) - x, where k is random
in [0, 1] and the bounds are [a, b]. An opposite outside them is put anywhere. The best 20 of the 40 go on.

Not confirmed: the paper could not be consulted, so the opposite is as in Olikh's own program, here measured from the
lower bound. He draws one r for all the coordinates of a move, and we draw one for each: with his rule a class of 20
flattens into a subspace and stops at several times the least RMSE of a single diode.
"""

import numpy as np

from pvcore.compiled.jit import Floats, any_int, internal
from pvcore.solvers.population import Run, admit, anywhere, going, populate, population_search
from pvcore.solvers.random import Stream, uniform
from pvcore.solvers.tlbo import hold_lesson

EVALUATIONS_PER_DIMENSION = 45_000

_LEARNERS = 20


@internal
def _oppose(stream: Stream, learners: Floats, opposites: Floats) -> None:
    for i in range(learners.shape[0]):
        for j in range(learners.shape[1]):
            opposite = 2.0 * (uniform(stream) - 1.0) - learners[i, j]
            opposites[i, j] = opposite if opposite >= -1.0 else anywhere(stream)


@population_search
def search(run: Run) -> None:
    learners, costs = populate(run, any_int(_LEARNERS))
    trials = np.empty(learners.shape)
    while going(run, costs):
        _oppose(run.stream, learners, trials)
        admit(run, learners, costs, trials)
        hold_lesson(run, learners, costs, trials, False)
