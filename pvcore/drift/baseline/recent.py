"""The recent days of some quantities, and the level that each is at now.

Errors come by the day, so a day is one piece of evidence, however many sweeps it had. A level is the mean of the days
since the last change point, which follows a step at once and averages three weeks when nothing happens.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvcore.compiled.jit import Floats, kernel

DAYS = 21
Mask = NDArray[np.bool_]

_VALUE, _NOISE, _DIMNESS = range(3)
_EMPTY = 1e30  # the noise of a day that has not come
_CHANGE = 3.3**2
_OUTLIER = 3.5**2
_CLIP = 7.0  # these three are squares of standard errors
_TAILS = 5.0  # Student's degrees of freedom
_PRIOR_DAYS, _MEMORY_DAYS = 6, 60
_LEAST_WANDER = 0.15**2  # of the prior's variance
_THREE_DIGITS = 0xFFFF0000  # of a float: a weight needs no more, and the rest would not compress
_AGES = np.arange(DAYS)


class Level(NamedTuple):
    """One entry for each quantity."""

    value: Floats
    """Translated to the conditions where every feature is 0."""
    variance: Floats
    features: Floats
    """The mean conditions of the days behind it."""


def robust_weight(squared_z: Any) -> Any:
    """What a heavy-tailed error leaves of a reading's weight."""
    return (_TAILS + 1.0) / (_TAILS + squared_z)


@kernel
def masked_median(values: Floats, valid: Mask) -> Floats:
    """Of each row's valid entries; 0 where there are none."""
    medians, ordered = np.zeros(len(values)), np.empty(values.shape[1])
    for row in range(len(values)):
        count = 0
        for k in range(values.shape[1]):
            if valid[row, k]:
                place, count = count, count + 1
                while place and ordered[place - 1] > values[row, k]:  # numba's own sort takes seconds to compile
                    ordered[place], place = ordered[place - 1], place - 1
                ordered[place] = values[row, k]
        if count:
            medians[row] = 0.5 * (ordered[(count - 1) // 2] + ordered[count // 2])
    return medians


@dataclass(slots=True)
class RecentDays:
    ring: NDArray[np.float32]
    """By (quantity, age in days, column)."""
    conditions: NDArray[np.float16]
    """By (quantity, age in days, feature). Three digits are a hundredth of a kelvin."""
    wander: Floats
    """The variance from day to day, in full sun."""
    least_wander: Floats
    count: NDArray[Any]
    level: Floats
    """By quantity: the untranslated mean of the days since the last change, its variance, and their mean features."""

    @classmethod
    def start(cls, wander: Floats, features: int) -> "RecentDays":
        ring, conditions = np.zeros((len(wander), DAYS, 3), "f4"), np.zeros((len(wander), DAYS, features), "f2")
        ring[:, :, _NOISE], ring[:, :, _DIMNESS] = _EMPTY, 1.0
        level = np.zeros((len(wander), 2 + features))
        level[:, 1] = _EMPTY
        return cls(ring, conditions, wander**2, _LEAST_WANDER * wander**2, np.zeros(len(wander), np.int32), level)

    def push(self, present: Mask, value: Floats, noise: Floats, dimness: Floats, features: Floats) -> None:
        """Add a day. `dimness` is how many times the variance of its wander exceeds that in full sun."""
        rows = slice(None) if present.all() else present
        day = np.array([value, noise, dimness], "f4")
        day[_NOISE:].view("u4")[:] &= _THREE_DIGITS
        for ring, newest in ((self.ring, day.T), (self.conditions, features)):
            ring[rows, 1:] = ring[rows, :-1]
            ring[rows, 0] = newest[rows]
        self.count += present

    def learn_wander(self, present: Mask, surprise: Floats, other_variance: Floats) -> None:
        """From how far the newest day is off the level before it. The clip keeps a fault from passing for wander."""
        wander = _wander_after(self.wander, self.ring, self.count * present, surprise, other_variance.copy())
        self.wander = np.maximum(wander, self.least_wander)

    def days(self, slopes: Floats) -> tuple[Floats, Floats, Floats]:
        """Each day's translated value, its variance and its features, newest first."""
        ring, features = self.ring.astype(np.float64), self.conditions.astype(np.float64)
        values = ring[:, :, _VALUE] - (features @ slopes[:, :, None])[:, :, 0]
        return values, ring[:, :, _NOISE] + self.wander[:, None] * ring[:, :, _DIMNESS], features

    def now(self, slopes: Floats) -> Level:
        usual = self.level[:, 2:]
        return Level(self.level[:, 0] - (slopes * usual).sum(1), self.level[:, 1], usual)

    def find_level(self, slopes: Floats) -> None:
        values, variance, features = self.days(slopes)
        value, variance, features = self._mean(values, _weights_since_change(values, variance), features)
        self.level = np.concatenate([np.array([value + (slopes * features).sum(1), variance]).T, features], 1)

    def typical(self, slopes: Floats, days: NDArray[Any]) -> Level:
        """A mean of the newest `days` that a few odd ones cannot move."""
        values, variance, features = self.days(slopes)
        valid = (days[:, None] > _AGES) & (variance < 0.5 * _EMPTY)
        centre = masked_median(values, valid)
        for _ in range(3):
            weights = np.minimum(robust_weight((values - centre[:, None]) ** 2 / variance), 1.0) * valid / variance
            weights += 1.0 / _EMPTY
            centre = (weights * values).sum(1) / weights.sum(1)
        return self._mean(values, weights, features)

    def _mean(self, values: Floats, weights: Floats, features: Floats) -> Level:
        means = _means(values, weights, features, self.wander[:, None] * self.ring[:, :, _DIMNESS])
        return Level(means[:, 0], means[:, 1], means[:, 2:])


def persistence(days: Any) -> Any:
    """How much less a mean of successive days is worth than one of independent days, if each is half like the last."""
    return 1.0 + 2.0 * (1.0 - 1.0 / days) ** 2


_PERSISTENCE = persistence(_AGES + 1.0)
_persistence, _robust_weight = kernel(persistence), kernel(robust_weight)


@kernel
def _wander_after(wander: Floats, ring: Any, days: Any, surprise: Floats, other_variance: Floats) -> Floats:
    after = wander.copy()
    for row in range(len(wander)):
        own = wander[row] * ring[row, 0, _DIMNESS]
        total = own + ring[row, 0, _NOISE] + other_variance[row]
        since_yesterday = ring[row, 0, _VALUE] - ring[row, 1, _VALUE]
        repeated = surprise[row] ** 2 > max(_CLIP * total, 4.0 * since_yesterday**2)  # the second day of a step
        if days[row] > 2 and not repeated:
            excess = (min(surprise[row] ** 2 / total, _CLIP) - 0.98) * math.sqrt(own / total)
            after[row] *= 1.0 + excess / (_PRIOR_DAYS + min(days[row], _MEMORY_DAYS))
    return after


@kernel
def _weights_since_change(values: Floats, variance: Floats) -> Floats:
    """The weight of each day, and 0 for those before the last change."""
    weights = np.zeros(values.shape)
    for row in range(len(values)):
        value, weight, newer = values[row], weights[row], 0.0
        for age in range(DAYS):
            # A day that sticks out beyond both of its neighbours is an outlier, not two changes. So is the newest day,
            # until the next one bears it out.
            known = age + 1 < DAYS and variance[row, age + 1] < 0.5 * _EMPTY
            rise = value[age] - value[age + 1] if known else 0.0
            spike = min(rise**2, newer**2) * (rise * newer < 0.0) if age else rise**2
            weight[age] = 1.0 / (variance[row, age] * max(spike / (_OUTLIER * variance[row, age]), 1.0) ** 2)
            newer = rise
        for _ in range(2):
            total = total_sum = inside = inside_sum = 0.0
            for age in range(DAYS):
                total, total_sum = total + weight[age], total_sum + weight[age] * value[age]
            best, last = _CHANGE, DAYS
            for age in range(DAYS):
                inside, inside_sum = inside + weight[age], inside_sum + weight[age] * value[age]
                contrast = (inside_sum - inside * (total_sum / total)) ** 2 * total
                score = contrast / (inside * (total - inside + 1e-9 * inside) * _PERSISTENCE[age] + 1e-300)
                best, last = (score, age) if score > best else (best, last)
            for age in range(last + 1, DAYS):
                weight[age] = 0.0
    return weights


@kernel
def _means(values: Floats, weights: Floats, features: Floats, wander: Floats) -> Floats:
    """By quantity: the weighted mean of the days, its variance, and the mean features."""
    means = np.zeros((len(values), 2 + features.shape[2]))
    for row in range(len(values)):
        total = squares = lasting = 0.0
        for age in range(DAYS):
            total += weights[row, age]
        for age in range(DAYS):
            share = weights[row, age] / total
            squares, lasting = squares + share**2, lasting + share**2 * wander[row, age]
            means[row, 0] += share * values[row, age]
            for feature in range(features.shape[2]):
                means[row, 2 + feature] += share * features[row, age, feature]
        means[row, 1] = 1.0 / total + lasting * (_persistence(1.0 / squares) - 1.0)
    return means


@kernel
def robust_centres(values: Floats, variance: Floats, start: Floats) -> tuple[Floats, Floats, Floats]:
    """Each row's mean under heavy-tailed errors, the weights behind it, and its weighted sum of squared errors."""
    centres, weights, squares = start.copy(), np.empty(values.shape), np.zeros(len(values))
    for row in range(len(values)):
        for _ in range(3):
            total, weighted, squares[row] = 1e-30, 0.0, 0.0
            for k in range(values.shape[1]):
                squared_z = (values[row, k] - centres[row]) ** 2 / variance[row, k]
                weights[row, k] = _robust_weight(squared_z) / variance[row, k]
                total, weighted = total + weights[row, k], weighted + weights[row, k] * values[row, k]
                squares[row] += squared_z * _robust_weight(squared_z)
            centres[row] = weighted / total
    return centres, weights, squares
