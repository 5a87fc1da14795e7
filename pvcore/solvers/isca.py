"""The improved sine cosine algorithm, as Olikh puts it together from Long et al. and from Gupta and Deep (both 2019).

Each coordinate of 30 members moves to w·x + a·sin(r₂)·|r₃·best - x|, or the same with a cosine, and the move is kept if
it gains. The amplitude a falls from 2 towards 0 along a Gaussian. One generation in ten instead sets each member
against its mirror image in the bounds, and keeps the best 30 of the 60.

Not confirmed: neither paper could be consulted. Olikh lists an inertia w that starts and ends at 1, as here, but in his
own program it falls to 0. He lists no width for the Gaussian, and with his program's (15 times the run) a never leaves
2, so the width is ours. So is drawing r₂ and r₃ for each coordinate, where he draws them for each member.
"""

import math

import numpy as np

from pvcore.compiled.jit import any_int
from pvcore.solvers.population import Run, admit, bounce, going, offer, populate, population_search, progress
from pvcore.solvers.random import uniform

EVALUATIONS_PER_DIMENSION = 18_750

_MEMBERS = 30
_FIRST_AMPLITUDE = 2.0
_WIDTH = 0.4  # of the run: the amplitude ends at 0.004
_JUMPING_RATE = 0.1


@population_search
def search(run: Run) -> None:
    members, costs = populate(run, any_int(_MEMBERS))
    opposites, stream = np.empty(members.shape), run.stream
    while going(run, costs):
        if uniform(stream) < _JUMPING_RATE:
            for i in range(costs.size):
                for j in range(run.trial.size):
                    opposites[i, j] = -members[i, j]
            admit(run, members, costs, opposites)
            continue
        amplitude = _FIRST_AMPLITUDE * math.exp(-((progress(run) / _WIDTH) ** 2))
        for i in range(costs.size):
            for j in range(run.trial.size):
                # Over a whole turn a sine and a cosine have the same distribution, so one stands for both.
                wave = amplitude * math.sin(2.0 * math.pi * uniform(stream))
                distance = abs(2.0 * uniform(stream) * run.elite[j] - members[i, j])
                run.trial[j] = bounce(stream, members[i, j] + wave * distance)
            offer(run, members, costs, i)
