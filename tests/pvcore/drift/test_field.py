"""Real outdoor curves, unchanged and with a fault added."""

import datetime

import pytest

from tests.support.tracking import APRIL, DAY, DEGRADATION, field, field_with_fault, track


def date(month, day):
    return datetime.datetime(2019, month, day, tzinfo=datetime.UTC).timestamp()


@pytest.mark.parametrize("sensors", [True, False])
def test_sdle_raises_nothing_though_it_was_dirty_for_days(sensors):
    result = track(field("sdle", sensors=sensors))
    assert result.plant.status("sdle").state == "tracking"
    assert result.raised == []


def test_sdle_has_the_baseline_that_its_bright_curves_show():
    status = track(field("sdle")).plant.status("sdle")
    assert status.baseline["resistance_series"] == pytest.approx(0.245, rel=0.03)
    assert status.baseline["ideality"] == pytest.approx(1.08, rel=0.02)
    assert status.per_kelvin["voc"] == pytest.approx(-0.0032, rel=0.1)
    assert status.total_power_loss < 0.01


@pytest.mark.parametrize("sweeps_per_day", [60, 120])
def test_sandia_raises_nothing_though_its_parameters_move_with_the_light(sweeps_per_day):
    result = track(field("sandia", sweeps_per_day=sweeps_per_day))
    assert result.plant.status("sandia").state == "tracking"
    assert result.raised == []


@pytest.mark.parametrize("since", [date(3, 22), date(3, 29), date(4, 6), date(4, 16)], ids=lambda t: f"{t:.0f}")
@pytest.mark.parametrize("fault", DEGRADATION)
def test_fault_added_to_sdle_is_named_within_five_usable_days_and_stays(fault, since):
    result = track(field_with_fault("sdle", fault, since))
    [alert] = result.alerts
    assert (alert.kind, alert.end) == (fault, None)
    assert 1 <= result.usable_days("sdle", since, alert.start) <= 5


@pytest.mark.parametrize("fault", DEGRADATION)
def test_fault_added_to_sandia_is_named_too(fault):
    since = APRIL + 20 * DAY
    result = track(field_with_fault("sandia", fault, since, sweeps_per_day=120))
    [alert] = result.alerts
    assert (alert.kind, alert.end) == (fault, None)
    assert 1 <= result.usable_days("sandia", since, alert.start) <= 5


def test_resistance_added_to_sdle_is_read_within_17_percent():
    healthy = track(field("sdle")).plant.status("sdle")
    status = track(field_with_fault("sdle", "series_resistance", date(3, 22))).plant.status("sdle")
    now = status.reference["resistance_series"]
    assert now - healthy.reference["resistance_series"] == pytest.approx(0.07, rel=0.05)
    assert now - status.baseline["resistance_series"] == pytest.approx(0.07, rel=0.17)
