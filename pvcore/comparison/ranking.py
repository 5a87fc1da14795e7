"""Nonparametric tests on a table of scores: a row for each problem, a column for each contender, and lower is better.

scipy has Wilcoxon's and Friedman's tests. The aligned and Quade tests are ours, checked on published examples.
Quade's statistic is in the form that allows for ties.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import stats

from pvcore.compiled.jit import Floats


class Ranking(NamedTuple):
    ranks: Floats  # each contender's mean rank
    statistic: float | None  # None where the scores cannot support the test
    p: float | None  # of the hypothesis that all contenders are alike
    standard_error: float  # of the difference between two mean ranks

    def pair_p(self, first: int, second: int) -> float:
        """The two-sided p-value that two contenders are alike, before any adjustment."""
        return math.erfc(abs(self.ranks[first] - self.ranks[second]) / self.standard_error / math.sqrt(2.0))


def friedman(scores: Floats) -> Ranking:
    """Rank the contenders within each problem."""
    n, k = scores.shape
    ranks, error = stats.rankdata(scores, axis=1).mean(axis=0), math.sqrt(k * (k + 1) / (6 * n))
    if k < 3 or not _testable(scores):
        return Ranking(ranks, None, None, error)
    statistic, p = stats.friedmanchisquare(*scores.T)
    return Ranking(ranks, float(statistic), float(p), error)


def aligned_friedman(scores: Floats) -> Ranking:
    """Rank all the scores together, each less its problem's mean."""
    n, k = scores.shape
    ranks = stats.rankdata(_rounded(scores - scores.mean(axis=1, keepdims=True))).reshape(n, k)
    error = math.sqrt(k * (k * n + 1) / 6)
    if not _testable(scores):
        return Ranking(ranks.mean(axis=0), None, None, error)
    between = np.sum(ranks.sum(axis=0) ** 2) - k * n**2 * (k * n + 1) ** 2 / 4
    within = k * n * (k * n + 1) * (2 * k * n + 1) / 6 - np.sum(ranks.sum(axis=1) ** 2) / k
    statistic = float((k - 1) * between / within)
    return Ranking(ranks.mean(axis=0), statistic, float(stats.chi2.sf(statistic, k - 1)), error)


def quade(scores: Floats) -> Ranking:
    """Rank within each problem, and weigh a problem by how widely its scores range."""
    n, k = scores.shape
    ranks, weights = stats.rankdata(scores, axis=1), stats.rankdata(_rounded(np.ptp(scores, axis=1)))
    mean_ranks = weights @ ranks / weights.sum()
    # The usual formula has (k - 1)/18 for our 1/9. That is right only for three contenders, as simulation confirms.
    error = math.sqrt(k * (k + 1) * (2 * n + 1) / (9 * n * (n + 1)))
    if not _testable(scores):
        return Ranking(mean_ranks, None, None, error)
    centred = weights[:, None] * (ranks - (k + 1) / 2)
    total, between = np.sum(centred**2), np.sum(centred.sum(axis=0) ** 2) / n
    if total - between <= 1e-12 * total:  # every problem gives the same order and weight, so F is infinite
        return Ranking(mean_ranks, None, math.exp(-(n - 1) * math.lgamma(k + 1)), error)
    statistic = float((n - 1) * between / (total - between))
    return Ranking(mean_ranks, statistic, float(stats.f.sf(statistic, k - 1, (n - 1) * (k - 1))), error)


RANKINGS = {"friedman": friedman, "aligned_friedman": aligned_friedman, "quade": quade}


def wilcoxon(first: Floats, second: Floats) -> tuple[float, float, float]:
    """The rank sums of the problems that the first won and lost, and the two-sided p-value. Ties are left out."""
    leads = _rounded(second - first)
    leads = leads[leads != 0.0]
    if not leads.size:
        return 0.0, 0.0, 1.0
    ranks = stats.rankdata(np.abs(leads))
    return float(ranks[leads > 0.0].sum()), float(ranks[leads < 0.0].sum()), float(stats.wilcoxon(leads).pvalue)


def _testable(scores: Floats) -> bool:
    return scores.shape[0] > 1 and bool(np.ptp(scores, axis=1).any())


def _rounded(differences: Floats) -> Floats:
    """Differences that are equal but for rounding must tie."""
    return np.round(differences, 11)
