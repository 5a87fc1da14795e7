"""Adjust p-values for the number of hypotheses tested together. Each function keeps the order it is given.

The forms are those that Olikh uses: they reproduce his Tables 3 and 4.
"""

import functools
import math

import numpy as np

from pvcore.compiled.jit import Floats


def holm(p: Floats) -> Floats:
    return _step_down(p, p * _remaining(p))


def hochberg(p: Floats) -> Floats:
    order = np.argsort(p, kind="stable")[::-1]
    adjusted = np.empty(p.size)
    adjusted[order] = np.minimum.accumulate((p * _remaining(p))[order])
    return adjusted


def holland(p: Floats) -> Floats:
    return _step_down(p, _any_of(p, _remaining(p)))


def finner(p: Floats) -> Floats:
    return _step_down(p, _any_of(p, p.size / (p.size + 1.0 - _remaining(p))))


def nemenyi(p: Floats) -> Floats:
    """Bonferroni's bound over all pairs, which is what Olikh means by the name."""
    return np.minimum(p * p.size, 1.0)


def shaffer(p: Floats) -> Floats:
    """Shaffer's static procedure, for the p-values of all pairs: not every number of them can be equal at once."""
    contenders = (1 + math.isqrt(1 + 8 * p.size)) // 2
    if math.comb(contenders, 2) != p.size:
        raise ValueError(f"{p.size} p-values are not those of all the pairs in a group")
    possible = np.array(sorted(_possible_equalities(contenders)))
    return _step_down(p, p * possible[np.searchsorted(possible, _remaining(p), side="right") - 1])


AGAINST_CONTROL = {"holm": holm, "hochberg": hochberg, "holland": holland, "finner": finner}
AMONG_ALL = {"nemenyi": nemenyi, "holm": holm, "shaffer": shaffer}


def _remaining(p: Floats) -> Floats:
    """For each hypothesis, how many are left when its turn comes, itself included."""
    return (p.size - np.argsort(np.argsort(p, kind="stable"))).astype(np.float64)


def _step_down(p: Floats, raised: Floats) -> Floats:
    order = np.argsort(p, kind="stable")
    adjusted = np.empty(p.size)
    adjusted[order] = np.maximum.accumulate(raised[order])
    return np.minimum(adjusted, 1.0)


def _any_of(p: Floats, count: Floats) -> Floats:
    """1 - (1 - p)^count, without losing a tiny p."""
    with np.errstate(divide="ignore"):
        return -np.expm1(count * np.log1p(-p))


@functools.cache
def _possible_equalities(contenders: int) -> frozenset[int]:
    """How many pairs can be equal at once: every way to split the contenders into groups of equals."""
    if contenders < 2:
        return frozenset({0})
    groups = range(1, contenders + 1)
    return frozenset(math.comb(size, 2) + rest for size in groups for rest in _possible_equalities(contenders - size))
