"""Yearly rates of made-up records whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import linregress

from pvcore.degradation import Warranty, power_rates, yearly_rate
from pvcore.drift import rate_per_year

DAY, YEAR, START = 86400.0, 365.25 * 86400.0, 1.7e9


def record(seed, rate=-0.005, days=1096, every=1, noise=0.008, season=0.01):
    random, number = np.random.default_rng(seed), np.arange(0, days, every)
    wave = season * np.sin(2 * np.pi * number / 365.25 + random.uniform(0, 7))
    return START + DAY * number, 9.0 * (1 + rate * number / 365.25) * (1 + wave + random.normal(0, noise, number.size))


def dirt(seed, days=1096):
    random = np.random.default_rng([seed, 1])
    return 1 - 0.001 * np.concatenate([np.arange(random.integers(5, 45)) for _ in range(days)])[:days]


def test_a_clean_line_has_the_slope_that_least_squares_gives():
    times, values = record(0, -0.012, noise=0.001, season=0.0)
    line = linregress((times - START) / YEAR, values)
    assert yearly_rate(times, values).per_year.value == pytest.approx(line.slope / line.intercept, rel=0.02)


@pytest.mark.parametrize(("days", "every"), [(200, 1), (500, 1), (1096, 1), (1096, 7), (1096, 30), (3650, 91)])
def test_the_interval_holds_the_truth_whatever_the_season_and_however_rare_the_scans(days, every):
    rates = [yearly_rate(*record(seed, days=days, every=every), seasonal=0.007).per_year for seed in range(60)]
    assert np.mean([rate.interval[0] < -0.005 < rate.interval[1] for rate in rates]) >= 0.9
    assert days < 1000 or np.median([rate.error for rate in rates]) < 0.002


@pytest.mark.parametrize(
    ("first", "last", "left"),
    [(930, 944, 0.5), (930, 944, 0.0), (300, 420, 0.96), (600, 1096, 0.95), (500, 1096, 1.08), (0, 60, 0.9)],
    ids=["a fuse", "an open string", "a repaired fault", "a lasting fault", "a new sensor", "a fault from the start"],
)
def test_a_sudden_change_is_no_part_of_the_rate(first, last, left):
    for seed in range(10):
        times, values = record(seed, noise=0.004)
        values[first:last] *= left
        assert yearly_rate(times, values, seasonal=0.007).per_year.value == pytest.approx(-0.005, abs=0.002)


def test_dirt_between_rains_is_no_part_of_it():
    rates = []
    for seed in range(30):
        times, values = record(seed)
        rates.append(yearly_rate(times, values * dirt(seed), seasonal=0.007, soiling=True).per_year.value)
    assert np.mean(np.abs(np.array(rates) + 0.005) < 0.002) >= 0.8
    assert np.mean(rates) == pytest.approx(-0.005, abs=0.0005)


def test_a_loss_that_levels_off_is_not_carried_on():
    times, values = record(1, 0.0, noise=0.003, season=0.002)
    values *= 1 - 0.05 * np.minimum((times - START) / DAY / 200, 1)
    assert yearly_rate(times, values).change.value == pytest.approx(-0.05, abs=0.005)


def test_the_rate_of_power_is_that_of_its_parts_and_each_names_its_sensor():
    (times, isc), (_, voc), (_, fill) = (
        record(k, rate, season=0.002) for k, rate in enumerate((-0.01, -0.003, -0.005))
    )
    rates = power_rates(times, isc=isc, voc=voc, fill_factor=fill)
    assert [rate.per_year.value for rate in rates] == pytest.approx([-0.0178, -0.01, -0.003, -0.005], abs=0.001)
    assert [rate.rests_on for rate in rates[1:]] == [("pyranometer",), ("thermometer",), ()]
    trusted = power_rates(times, isc=isc, pyranometer_drift=0.0).current.per_year
    assert np.hypot(trusted.error, 0.002) == pytest.approx(rates.current.per_year.error, rel=0.1)


def test_a_part_that_cannot_be_known_has_a_reason_and_so_has_the_power():
    times, values = record(0)
    rates = power_rates(times, voc=values, fill_factor=values)
    assert (rates.current.per_year, rates.power.per_year, rates.voltage.reason) == (None, None, "")
    assert "pyranometer" in rates.current.reason and "Isc" in rates.power.reason


@pytest.mark.parametrize(("days", "every"), [(1, 1), (120, 1), (800, 700)])
def test_there_is_no_trend_through_a_season_or_through_two_points(days, every):
    rate = yearly_rate(*record(0, days=days, every=every))
    assert rate.per_year is None and "six months" in rate.reason


def test_times_may_be_datetimes_in_any_order_and_values_may_have_gaps():
    times, values = record(0)
    expected, order = yearly_rate(times, values).per_year, np.random.default_rng(0).permutation(times.size)
    for stamps in (pd.to_datetime(times, unit="s"), pd.to_datetime(times, unit="s", utc=True)):
        assert yearly_rate(stamps[order], values[order]).per_year == pytest.approx(expected)
    values[::9] = np.nan
    assert yearly_rate(times, values).per_year.value == pytest.approx(expected.value, abs=0.0005)
    assert yearly_rate([], []).reason
    assert yearly_rate(times, np.ones(times.size)).per_year.value == 0.0


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(([1e9], [1.0, 2.0]), "one value for each time"), (([1.7e12], [1.0]), "milliseconds")],
)
def test_a_slip_is_named(arguments, words):
    with pytest.raises(ValueError, match=words):
        yearly_rate(*arguments)


def test_the_released_slope_of_daily_values_ignores_an_outage_too():
    times, values = record(0, noise=0.002, season=0.002)
    lost = 1 - values / 9.0
    lost[930:944] = 1.0
    assert rate_per_year(times, lost, 0.003).value == pytest.approx(0.005, abs=0.001)
    assert rate_per_year(times[:60], lost[:60], 0.003) is None


def test_a_record_that_begins_in_a_later_year_has_spent_the_first_years_allowance():
    terms = Warranty(0.02, 0.005, start=START)
    assert terms.between(START, START + 3 * YEAR) == pytest.approx(0.03)
    assert terms.between(START + 5 * YEAR, START + 7 * YEAR) == pytest.approx(0.01 / 0.96)
