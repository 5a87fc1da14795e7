"""The sequential test, against Bayes's rule worked out over every history."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

from pvcore.drift.evidence.shiryaev import Likelihoods, weigh
from pvcore.measured import Measured

RATES = {"onset": 0.002, "repair": 0.01, "passing": 0.004, "missed": 0.03}


@pytest.mark.parametrize("seed", range(5))
def test_the_odds_are_those_of_all_the_histories_that_end_with_the_fault(seed):
    visits = [Likelihoods(*row) for row in np.random.default_rng(seed).uniform(0.01, 3.0, (6, 3))]
    totals = [0.0, 0.0]
    for history in itertools.product((0, 1), repeat=len(visits)):
        chance = 1.0
        for was, now, visit in zip((0, *history), history, visits, strict=False):
            sound = visit.sound + RATES["passing"] * visit.new
            kept = (1.0 - RATES["missed"]) * visit.same + RATES["missed"] * visit.sound
            ways = (sound, RATES["onset"] * visit.new), (RATES["repair"] * sound, (1.0 - RATES["repair"]) * kept)
            chance *= ways[was][now]
        totals[history[-1]] += chance
    odds = 0.0
    for visit in visits:
        odds, _ = weigh(odds, visit, **RATES)
    assert odds == pytest.approx(totals[1] / totals[0], rel=0.01)


def test_a_sound_strings_readings_follow_students_law():
    visit = Likelihoods.of_loss(Measured(0.02, 0.005), Measured(0.02, 0.002), 4.0)
    assert visit.sound == pytest.approx(stats.t.pdf(0.02, 4.0, scale=0.005))
    assert visit.new == pytest.approx(stats.halfcauchy.pdf(0.02, scale=0.04))


def test_no_one_visit_proves_more_than_passing_things_allow():
    odds, begins = weigh(0.0, Likelihoods.of_loss(Measured(0.5, 1e-4), Measured(0.0, 0.0), 10.0), **RATES)
    assert begins and math.isclose(odds, RATES["onset"] / RATES["passing"])
