"""How each quantity of a string depends on light and temperature, and where it stood when the string was healthy.

The slopes are learnt only from contrasts: between the sweeps of one day, and between a day and the few before it. A
slow fault is all but absent from both, so the surface keeps extending to new seasons without absorbing it. The baseline
is the level of the first days, and then stays where it is.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvcore.compiled.jit import Floats, kernel
from pvcore.drift.baseline.fortnights import Fortnights
from pvcore.drift.baseline.recent import (
    DAYS,
    Level,
    Mask,
    RecentDays,
    masked_median,
    persistence,
    robust_centres,
    robust_weight,
)

FEATURES = 4
LIGHT, BEND, LOG_TEMPERATURE, CROSS = range(FEATURES)

_CONTRAST_DAYS = 3
_FIRMING_DAYS = 7
_AGREES = 2.5**2
_FORGETTING = 1.0 - 1.0 / 730.0
_SEASON_APART = np.array([2.0, np.inf, 0.1, np.inf])  # in the features: 30 K, or a sevenfold light
_MOST_LIGHT = 4.0  # in the logarithm: only a change of unit gives more, and its bend would overflow
_IDENTITY = np.eye(FEATURES)


def features_of(light: Any, log_temperature: Any) -> Floats:
    """From the logarithms of photocurrent and of absolute temperature, each relative to the anchor's."""
    light = np.minimum(light, _MOST_LIGHT)
    return np.array([light, np.expm1(light) - light, log_temperature, light * log_temperature]).T


class Prior(NamedTuple):
    """What physics expects of each quantity. All but `slopes` and `dimming` are standard deviations."""

    slopes: Floats
    slope_errors: Floats
    scatter: Floats
    """Between the sweeps of one day in full sun, beyond the fit's own error."""
    wander: Floats
    seasonal: Floats
    """What the surface may miss when it is carried to the opposite season."""
    dimming: Floats
    """The scatter goes as the light to minus this power."""


class Shape(NamedTuple):
    """The surface as it is known today."""

    slopes: Floats
    covariance: Floats
    seasonal: Floats

    def at(self, level: Level, features: Floats) -> Floats:
        """Each quantity under the given conditions: one column for each, if there are several."""
        return (level.value + features @ self.slopes.T).T

    def variance(self, start: Floats, end: Floats) -> Floats:
        """The variance that comes of carrying each quantity from one set of conditions to another."""
        return _carried(np.ascontiguousarray(end - start), self.covariance, self.seasonal)


@kernel
def _carried(way: Floats, covariance: Floats, seasonal: Floats) -> Floats:
    variance = np.zeros(len(way))
    for row in range(len(way)):
        for one in range(FEATURES):
            variance[row] += (seasonal[row] * way[row, one] / _SEASON_APART[one]) ** 2
            for other in range(FEATURES):
                variance[row] += way[row, one] * covariance[row, one, other] * way[row, other]
    return variance


@dataclass(slots=True)
class Surface:
    recent: RecentDays
    moments: Floats
    """The weighted products of the features' contrasts with themselves and with each quantity's."""
    scatter: Floats
    """The learnt multiple of the variance expected between sweeps."""
    base: Floats
    """The baseline's weight, and its weighted sums of each quantity and of the features."""
    learnt_days: NDArray[Any]
    ready: Mask
    """Whether each quantity has its baseline."""
    idle: NDArray[Any]
    """The days since each was last seen."""
    fortnights: Fortnights = field(default_factory=Fortnights)

    @classmethod
    def start(cls, prior: Prior) -> "Surface":
        size = len(prior.wander)
        moments, base = np.zeros((size, FEATURES, FEATURES + 1)), np.zeros((size, FEATURES + 2))
        days, ready = np.zeros(size, np.int32), np.zeros(size, bool)
        return cls(RecentDays.start(prior.wander, FEATURES), moments, np.ones(size), base, days, ready, days.copy())

    def shape(self, prior: Prior) -> Shape:
        precision = prior.slope_errors**-2
        covariance: Any = np.linalg.inv(self.moments[:, :, :FEATURES] + precision[:, :, None] * _IDENTITY)
        slopes = covariance @ (self.moments[:, :, FEATURES] + precision * prior.slopes)[:, :, None]
        return Shape(slopes[:, :, 0], covariance, prior.seasonal)

    def baseline(self, shape: Shape) -> Level:
        weight = np.maximum(self.base[:, 0], 1e-30)
        features = self.base[:, 2:] / weight[:, None]
        return Level(self.base[:, 1] / weight - (shape.slopes * features).sum(1), 1.0 / weight, features)

    def add_day(
        self, prior: Prior, shape: Shape, before: Level, sweeps: tuple[Floats, Floats, Floats], teach: Mask
    ) -> None:
        """Take in a day's features, values (NaN if unknown) and errors. Only those that `teach` move their slopes."""
        features, values, errors = sweeps
        valid = np.isfinite(values)
        count = valid.sum(1)
        present = count > 0
        self.idle = np.where(present, 0, self.idle + 1).astype(np.int32)
        values = np.where(valid, values, 0.0)
        dimness = np.exp(-2.0 * prior.dimming[:, None] * np.minimum(features[:, LIGHT], 0.0))
        variance = np.where(valid, errors**2 + prior.scatter[:, None] ** 2 * dimness, np.inf) * self.scatter[:, None]

        residuals = values - shape.slopes @ features.T
        centre, weights, squares = robust_centres(residuals, variance, masked_median(residuals, valid))
        total = weights.sum(1) + 1e-30
        # For normal errors this mean is 1, and one wild sweep cannot move it far.
        spread = 1.17 * squares / np.maximum(count - 1, 1)
        gain = (count - present) / (count + 8.0) * np.maximum(1.0 / (1.0 + self.recent.count), 0.15)
        self.scatter = np.minimum(np.maximum(self.scatter * (1.0 + gain * (spread - 1.0)), 0.01), 1000.0)

        shares = weights / total[:, None]
        mean_features, mean = shares @ features, (shares * values).sum(1)
        contrasts = np.concatenate([features - mean_features[:, None], (values - mean[:, None])[:, :, None]], 2)
        # A day's contrasts share its sky and the path of its sun, so together they are worth about one sweep's.
        worth = weights * (teach / (1.0 + count))[:, None]
        self.moments *= _FORGETTING
        self.moments += (contrasts[:, :, :FEATURES] * worth[:, :, None]).transpose(0, 2, 1) @ contrasts

        self.recent.push(present, mean, 1.0 / total, (shares * dimness).sum(1) ** 0.75, mean_features)
        extra_variance = shape.variance(before.features, mean_features)
        self.recent.learn_wander(present, centre - before.value, before.variance + extra_variance)
        self._learn_between_days(shape, present & teach)
        self.recent.find_level(shape.slopes)

    def settle(self, time: float, shape: Shape, learning_days: int) -> None:
        """Enter the day in the record, and fold the days of learning into the baseline, a ringful at a time."""
        self.fortnights.add_day(time, self.recent, shape.slopes)
        if not any(0 < count <= learning_days + _FIRMING_DAYS for count in self.recent.count.tolist()):
            return
        fresh = self.recent.count - self.learnt_days
        firming = (
            self.ready & (fresh == 1) & (self.recent.count <= learning_days + min(learning_days // 2, _FIRMING_DAYS))
        )
        if firming.any():
            self._firm_up(shape, firming)
        complete = self.recent.count >= learning_days
        due = ~self.ready & (complete | (fresh >= DAYS))
        if due.any():
            self._add_to_baseline(shape, self.recent.typical(shape.slopes, fresh), due)
            self.ready |= due & complete

    def freeze(self, shape: Shape) -> None:
        """Make do with the days so far as the baseline."""
        fresh = self.recent.count - self.learnt_days
        self._add_to_baseline(shape, self.recent.typical(shape.slopes, fresh), ~self.ready & (fresh > 0))
        self.ready |= self.recent.count > 0
        self.learnt_days[self.ready] = -1  # so that no later day firms it up

    def _firm_up(self, shape: Shape, firming: Mask) -> None:
        """The baseline's own error is as large as that of the level now, so it also takes in the next few days, up to
        the first that disagrees with it."""
        values, variance, features = (column[:, 0] for column in self.recent.days(shape.slopes))
        baseline = self.baseline(shape)
        firming = firming & ((values - baseline.value) ** 2 < _AGREES * (variance + baseline.variance))
        self._add_to_baseline(shape, Level(values, variance * persistence(self.recent.count + 1.0), features), firming)

    def _add_to_baseline(self, shape: Shape, level: Level, chosen: Mask) -> None:
        mean = level.value + (shape.slopes * level.features).sum(1)
        block = np.column_stack([np.ones(len(mean)), mean, level.features]) / level.variance[:, None]
        self.base[chosen] += block[chosen]
        self.learnt_days[chosen] = self.recent.count[chosen]

    def _learn_between_days(self, shape: Shape, teach: Mask) -> None:
        values, variance, features = self.recent.days(shape.slopes)
        earlier = slice(1, 1 + _CONTRAST_DAYS)
        weights = 1.0 / variance[:, earlier]
        total = weights.sum(1)
        shares = weights / total[:, None]
        start = (shares[:, None, :] @ features[:, earlier])[:, 0]
        way, surprise = features[:, 0] - start, values[:, 0] - (shares * values[:, earlier]).sum(1)
        noise = variance[:, 0] + 1.0 / total
        # A step is a fault and not a slope, so a large surprise has next to no weight.
        trust = np.minimum(robust_weight(surprise**2 / (noise + shape.variance(start, features[:, 0]))), 1.0) ** 2
        contrast = np.column_stack([way, surprise + (shape.slopes * way).sum(1)])
        self.moments += (way * (teach * trust / noise)[:, None])[:, :, None] * contrast[:, None, :]
