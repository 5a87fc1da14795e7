"""The equilibrium optimiser, as Garzón-Acosta et al. simplify it and then as Faramarzi et al. (2020) define it.

Thirty particles move towards Ceq, drawn from a pool of the four best points so far and their mean. The Newton-Raphson
half of the method is the `exact` residual, which any solver can use.

Garzón-Acosta's move is C + F(Ceq - C) with F = exp(-m/M)·rand (Eqs. 6 and 7). F is between 0 and 1, so no particle ever
leaves the box that the first ones span, and they soon all meet, whether at a minimum or not. The paper goes on for
500 generations. We give its move a tenth of the budget, and the rest to the original rule, on fresh particles and the
same pool: Ceq + (C - Ceq)F + G(1 - F)/λ, with a₁ = 2, a₂ = 1 and GP = 0.5, where a move is kept only if it gains.

Not confirmed: Garzón-Acosta does not say what Ceq is, so the pool is Faramarzi's. His paper could not be consulted,
and his rule is as in the many copies of his MATLAB program.
"""

import math

import numpy as np

from pvcore.compiled.jit import Floats, any_int, internal
from pvcore.solvers.population import (
    Run,
    copy,
    cost_of,
    extremes,
    going,
    offer,
    populate,
    population_search,
    progress,
)
from pvcore.solvers.random import below, uniform

EVALUATIONS_PER_DIMENSION = 3000  # the paper's 500 generations, for a single diode

_PARTICLES = 30
_POOL = 4
_SIMPLIFIED_SHARE = 0.1  # of the budget
_EXPLORATION, _EXPLOITATION, _GENERATION_CHANCE = 2.0, 1.0, 0.5


@internal
def _refresh(pool: Floats, pool_costs: Floats, particles: Floats, costs: Floats) -> None:
    """Let better particles into the pool, whose last row is the mean of the others."""
    for i in range(costs.size):
        known = False
        for k in range(_POOL):
            known |= pool_costs[k] == costs[i]
        worst = extremes(pool_costs)[1]
        if costs[i] < pool_costs[worst] and not known:
            pool_costs[worst] = costs[i]
            copy(particles[i], pool[worst])
    for j in range(pool.shape[1]):
        pool[_POOL, j] = 0.0
        for k in range(_POOL):
            pool[_POOL, j] += pool[k, j] / _POOL


@internal
def _contract(run: Run, particle: Floats, equilibrium: Floats) -> float:
    decay = math.exp(-progress(run))
    for j in range(particle.size):
        particle[j] += decay * uniform(run.stream) * (equilibrium[j] - particle[j])
    return cost_of(run, particle)


@internal
def _balance(run: Run, particle: Floats, equilibrium: Floats) -> None:
    """The original rule, into `run.trial`."""
    time = (1.0 - progress(run)) ** (_EXPLOITATION * progress(run))
    control = 0.5 * uniform(run.stream) if uniform(run.stream) >= _GENERATION_CHANCE else 0.0
    for j in range(particle.size):
        turnover = uniform(run.stream)
        f = math.copysign(_EXPLORATION * math.expm1(-turnover * time), uniform(run.stream) - 0.5)
        generation = control * (equilibrium[j] - turnover * particle[j]) * f
        run.trial[j] = equilibrium[j] + (particle[j] - equilibrium[j]) * f + generation / turnover * (1.0 - f)


@population_search
def search(run: Run) -> None:
    particles, costs = populate(run, any_int(_PARTICLES))
    pool, pool_costs = np.empty((_POOL + 1, run.trial.size)), np.empty(_POOL)
    for k in range(_POOL):
        copy(particles[k], pool[k])
        pool_costs[k] = costs[k]
    _refresh(pool, pool_costs, particles, costs)
    while going(run, costs) and progress(run) < _SIMPLIFIED_SHARE:
        for i in range(costs.size):
            costs[i] = _contract(run, particles[i], pool[below(run.stream, pool.shape[0])])
        _refresh(pool, pool_costs, particles, costs)

    particles, costs = populate(run, costs.size)
    while going(run, costs):
        _refresh(pool, pool_costs, particles, costs)
        for i in range(costs.size):
            _balance(run, particles[i], pool[below(run.stream, pool.shape[0])])
            offer(run, particles, costs, i)
