"""The neural network algorithm (Sadollah, Sayyaadi and Yadav, 2018), with 50 patterns.

Each pattern has a weighted sum of all the patterns added to it, and the weights move towards those of the best pattern.
Then, with probability β, a pattern is biased: a share β of its coordinates, and of the weights, is drawn afresh.
Otherwise it is transferred towards the best, by x + 2r(best - x). β starts at 1 and loses 1 % a generation.

Not confirmed: the paper could not be consulted. This follows the MATLAB program that circulates under the algorithm's
name, which accepts every move. Olikh's own program accepts only gains, and sums over the weights' other index.
"""

import math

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
    populate,
    population_search,
)
from pvcore.solvers.random import Stream, uniform

EVALUATIONS_PER_DIMENSION = 31_250

_PATTERNS = 50
_DECAY, _LEAST_BETA, _RENEWED_BETA = 0.99, 0.01, 0.05


@internal
def _normalise(weights: Floats) -> None:
    """Row k holds the shares of pattern k that go to each pattern."""
    for k in range(weights.shape[0]):
        total = 1e-300
        for i in range(weights.shape[1]):
            total += weights[k, i]
        for i in range(weights.shape[1]):
            weights[k, i] /= total


@internal
def _feed_forward(patterns: Floats, weights: Floats, fed: Floats) -> None:
    for i in range(patterns.shape[0]):
        for j in range(patterns.shape[1]):
            total = patterns[i, j]
            for k in range(patterns.shape[0]):
                total += weights[k, i] * patterns[k, j]
            fed[i, j] = total


@internal
def _bias_pattern(stream: Stream, pattern: Floats, beta: float) -> None:
    wanted = math.ceil(beta * pattern.size)
    for j in range(pattern.size):
        if uniform(stream) * (pattern.size - j) < wanted:
            pattern[j] = anywhere(stream)
            wanted -= 1


@internal
def _train(stream: Stream, weights: Floats, target: Floats, bias_chance: float) -> None:
    """Move the weights towards `target`. With the given chance, all those into one pattern are drawn afresh."""
    for k in range(target.size):
        for i in range(target.size):
            weights[k, i] = abs(weights[k, i] + 2.0 * uniform(stream) * (target[i] - weights[k, i]))
    _normalise(weights)
    for i in range(target.size):
        if uniform(stream) < bias_chance:
            for k in range(target.size):
                weights[k, i] = uniform(stream)
    _normalise(weights)


@population_search
def search(run: Run) -> None:
    patterns, costs = populate(run, any_int(_PATTERNS))
    count, stream = costs.size, run.stream
    fed, weights, target = np.empty(patterns.shape), np.empty((count, count)), np.empty(count)
    for k in range(count):
        for i in range(count):
            weights[k, i] = 0.5 * (count - 1) if i == k else uniform(stream)  # half of a pattern goes to itself
    _normalise(weights)
    copy(weights[extremes(costs)[0]], target)
    beta = 1.0
    while going(run, costs):
        _feed_forward(patterns, weights, fed)
        patterns, fed = fed, patterns
        unbiased = 1.0  # the chance that the weights into a pattern escape every bias
        for i in range(count):
            if uniform(stream) < beta:
                _bias_pattern(stream, patterns[i], beta)
                unbiased *= 1.0 - math.ceil(beta * count) / count
            else:
                for j in range(run.elite.size):
                    patterns[i, j] += 2.0 * uniform(stream) * (run.elite[j] - patterns[i, j])
        _train(stream, weights, target, 1.0 - unbiased)
        before = lowest_cost(run)
        for i in range(count):
            costs[i] = cost_of(run, patterns[i])
        best, worst = extremes(costs)
        if costs[best] < before:
            copy(weights[best], target)
        else:
            copy(run.elite, patterns[worst])
            copy(target, weights[worst])
        beta = beta * _DECAY if beta * _DECAY >= _LEAST_BETA else _RENEWED_BETA
