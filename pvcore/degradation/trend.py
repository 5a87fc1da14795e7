"""Divide a record into a slow trend, the seasons, sudden steps and noise.

The model is that of Weatherhead et al., "Factors affecting the detection of trends", J. Geophys. Res. 103 (1998): a
line, yearly harmonics and level shifts, with errors that are like their neighbours'. Three things are added:

- Each term has a Gaussian prior. In a record of under a year, that makes a season count as an error of the trend.
- The line may bend, as LID and LeTID bend it. A straight and a bent model are averaged by their evidence.
- The errors are Student's, by iteratively reweighted least squares. Dirt only ever takes light away, so with it the
  fit rests on the cleanest fortnights.
"""

import math
from typing import NamedTuple

import numpy as np

from pvcore.degradation.series import YEAR, Floats, Series, spread, steps
from pvcore.measured import Measured

LEAST_YEARS, LEAST_FORTNIGHTS = 0.45, 6  # for a rate: in less, the seasons would be all of its interval

_HARMONICS = np.array([1.0, 0.5])  # the sizes of a year's and a half year's wave, in `Habits.seasonal`
# Past its first year a record tells the seasons itself. So a narrow prior is tried, and one that widens by this much.
_SEASONS_SEEN = 0.25, 4.0
_SETTLING = np.array([0.08, 0.4])  # years: the time constants of LID and of LeTID
_BEND = 0.25  # years between the places at which the rate may change
_MOST_BENDS = 16
# In `Habits.yearly`: the spread of the rate, of each settling and of each change of the rate; and the model's odds.
_STRAIGHT, _BENT = (2.0, 0.1, 0.05, 0.9), (4.0, 1.5, 1.5, 0.1)
_FREE = 1e3  # the same, of the level and of a step
_TAILS = 4.0  # Student's degrees of freedom
_CLEAN = 2.0  # standard errors: a fortnight that is so far below the fit counts a quarter, if dirt can be the reason
_ROUNDS = 6
_PRIOR_FORTNIGHTS = 4.0  # what the stated errors are worth beside the scatter that is seen
_MOST_ALIKE = 0.7  # the correlation of neighbouring errors: more would be a bend


class Habits(NamedTuple):
    """What is known of a quantity before it is measured. Each number is a standard deviation."""

    yearly: float = 0.01
    """Of its change in a year."""
    seasonal: float = 0.003
    """Of what the seasons still do to it at reference conditions."""
    sensor_drift: float = 0.0
    """Of its sensor's change in a year, which no record can tell from its own."""
    soiling: bool = False
    """Whether dirt lowers it between rains."""
    step: float = 0.01
    """The least that counts as a sudden step. Calling a lesser one so would cost the rate more than it saves."""
    expected: float = 0.0
    """Its likeliest change in a year."""


class Trend(NamedTuple):
    """As of the record's end."""

    change: Measured
    """Since its start, without the steps."""
    rate: Measured
    """The mean change in a year."""
    origin: Measured
    """What a value would now be with no trend and no step: that at the start, in the present season."""
    first: float
    last: float
    fortnights: int

    @property
    def years(self) -> float:
        return (self.last - self.first) / YEAR

    @property
    def has_rate(self) -> bool:
        return self.years >= LEAST_YEARS and self.fortnights >= LEAST_FORTNIGHTS


def fit_trend(series: Series, habits: Habits, first: float, last: float) -> Trend:
    """Between two times, which may lie a little outside the series', since those are the middles of fortnights."""
    years, span = (series.times - first) / YEAR, (last - first) / YEAR
    series = series._replace(values=series.values - habits.expected * years)
    grid = np.linspace(0.0, span, 2 * _MOST_BENDS)
    bends: Floats = np.arange(1.0, _MOST_BENDS, dtype=np.float64) * max(_BEND, span / _MOST_BENDS)
    bends = bends[bends < span]
    places = np.arange(len(years))[:, None]
    stretches = np.array(steps(series, habits.step, soiling=habits.soiling), int).reshape(-1, 2).T
    shifts = (places >= stretches[0]) & (places < stretches[1])
    terms = np.hstack([_slow(years, bends), _seasons(years), np.ones((len(years), 1)), shifts])

    # What is wanted of the coefficients: the change, the slope of a line through the slow part, and the origin.
    wanted, slow, centred = np.zeros((3, terms.shape[1])), _slow(grid, bends), grid - grid.mean()
    count = slow.shape[1]
    wanted[0, :count], wanted[1, :count] = slow[-1], centred @ slow / max(centred @ centred, 1e-12)
    wanted[2, count : count + 2 * len(_HARMONICS) + 1] = *_seasons(grid[-1:])[0], 1.0

    watched = float(np.minimum(np.diff(years), _BEND).sum())
    widths = [1.0] if watched < 1.0 else [_SEASONS_SEEN[0], 1.0 + _SEASONS_SEEN[1] * min(watched - 1.0, 1.0)]
    free = np.full(1 + shifts.shape[1], _FREE * habits.yearly)
    models = [
        (model, np.tile(width * habits.seasonal * _HARMONICS, 2)) for width in widths for model in (_STRAIGHT, _BENT)
    ]
    priors = [
        np.concatenate([habits.yearly * np.repeat(model[:3], [1, len(_SETTLING), len(bends)]), seasonal, free])
        for model, seasonal in models
    ]
    # Dirt would pass for bends, so the straight model says which fortnights are clean.
    weights = _weights(terms, priors[-1 - habits.soiling], series, soiling=habits.soiling)
    fits = [_posterior(terms, prior, series.values, weights) for prior in priors]
    odds = np.log([model[3] for model, _ in models]) + [evidence for *_, evidence in fits]
    shares = np.exp(odds - np.logaddexp.reduce(odds))
    means = np.array([wanted @ mean for mean, *_ in fits])
    variances = np.array([np.einsum("ij,jk,ik->i", wanted, covariance, wanted) for _, covariance, _ in fits])
    mean = shares @ means
    variance = shares @ (variances + (means - mean) ** 2) + (habits.sensor_drift * np.array([span, 1.0, 0.0])) ** 2
    mean += habits.expected * np.array([span, 1.0, 0.0])
    change, rate, origin = map(Measured, mean.tolist(), np.sqrt(variance).tolist())
    return Trend(change, rate, origin, first, last, len(years))


def _slow(years: Floats, bends: Floats) -> Floats:
    column = years[:, None]
    return np.hstack([column, -np.expm1(-column / _SETTLING), np.maximum(column - bends, 0.0)])


def _seasons(years: Floats) -> Floats:
    angles = 2.0 * math.pi * years[:, None] * np.arange(1, 1 + len(_HARMONICS))
    return np.hstack([np.cos(angles), np.sin(angles)])


def _posterior(terms: Floats, prior: Floats, values: Floats, weights: Floats) -> tuple[Floats, Floats, float]:
    """The coefficients, their covariance, and the logarithm of the evidence but for a constant."""
    scaled = terms * prior
    information = scaled.T @ (scaled * weights[:, None]) + np.eye(len(prior))
    covariance = np.linalg.inv(information)
    mean = covariance @ (scaled.T @ (weights * values))
    squares = weights @ (values - scaled @ mean) ** 2 + mean @ mean
    return mean * prior, covariance * np.outer(prior, prior), -0.5 * (squares + np.linalg.slogdet(information)[1])


def _weights(terms: Floats, prior: Floats, series: Series, *, soiling: bool) -> Floats:
    """One over the variance that each value is to count with."""
    values, errors = series.values, np.maximum(series.errors, 1e-7 * prior[-1])
    scaled, identity = terms * prior, np.eye(len(prior))
    # The first guess trusts what is near its neighbours, so that no outage can pull the fit towards itself.
    padded = np.concatenate([values[:1], values, values[-1:]])
    misses = values - np.sort([padded[:-2], values, padded[2:]], axis=0)[1]
    scale, z = 1.0, misses / errors
    for _ in range(_ROUNDS):
        trust = np.minimum((_TAILS + 1.0) / (_TAILS + (z / scale) ** 2), 1.0)
        if soiling:
            trust = np.where(z < 0.0, 1.0 / (1.0 + (z / scale / _CLEAN) ** 2) ** 2, np.sqrt(trust))
        weights = trust / (scale * errors) ** 2
        weighted = scaled.T * weights
        hat = np.linalg.solve(weighted @ scaled + identity, weighted)
        z = (values - scaled @ (hat @ values)) / errors
        freedom = max(len(values) - float(np.vdot(scaled.T, hat)), 0.0)
        seen = spread(z[z > 0.0] if soiling else z) ** 2 * len(values)
        scale = math.sqrt(max((_PRIOR_FORTNIGHTS + seen) / (_PRIOR_FORTNIGHTS + freedom), series.least**2))
    kept = z * trust
    alike = min(
        max(float(kept[1:] @ kept[:-1]) / (float(kept @ kept) + _PRIOR_FORTNIGHTS * scale**2), 0.0), _MOST_ALIKE
    )
    return weights * (1.0 - alike) / (1.0 + alike)
