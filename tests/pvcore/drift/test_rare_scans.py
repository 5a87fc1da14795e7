"""Strings that are scanned a few times a year, by an inverter with no sensors."""

import numpy as np
import pytest

from pvcore import Design
from pvcore.drift import Plant
from tests.support import fleet
from tests.support.datasheets import ACME, acme_curve
from tests.support.tracking import APRIL, DAY, observed, track

MONTHLY = range(0, 3000, 30)


def scanned(seed, days, *fault, **when):
    return observed(fleet.visits(seed, days, *fault, start=APRIL, **when))


def day_of(time):
    return int((time - APRIL) // DAY)


def test_a_connector_fault_in_the_first_year_alerts_on_its_second_scan_and_never_becomes_the_baseline():
    result = track(scanned(1, MONTHLY[:22], "series_resistance", 0.06, since=4, count=6))
    [alert] = result.alerts
    assert (alert.string, alert.kind, alert.suspects[0]) == ("inv/s0", "series_resistance", "connector")
    assert (day_of(alert.onset), day_of(alert.start), alert.end) == (120, 150, None)
    assert 0.05 < alert.power_loss < 0.085
    assert "first days" not in alert.text


def test_a_shorted_diode_alerts_within_three_weekly_scans():
    [alert] = track(scanned(2, range(0, 56, 7), "voltage_loss", 1 / 60, since=4)).alerts
    assert (alert.kind, alert.suspects[0]) == ("voltage_loss", "bypass_diode")
    assert day_of(alert.start) <= 42


@pytest.mark.parametrize("place", [0, 5])
@pytest.mark.parametrize("days", [(0, 3, 6, 9, 12), (0, 11, 150, 170, 400)], ids=["every third day", "irregular"])
def test_the_string_that_is_scanned_first_has_peers_as_the_last_has(days, place):
    [alert] = track(scanned(3, days, "voltage_loss", 0.05, since=2, place=place, count=6)).alerts
    assert (alert.string, alert.kind, day_of(alert.start)) == (f"inv/s{place}", "voltage_loss", days[3])
    assert alert.power_loss == pytest.approx(0.05, abs=0.01)


@pytest.mark.parametrize("kind", ["series_resistance", "shunt_resistance", "mismatch", "voltage_loss"])
def test_a_fault_of_two_and_a_half_percent_alerts_within_three_scans_and_ends_after_its_repair(kind):
    result = track(scanned(4, MONTHLY[:10], kind, 0.025, since=3, until=7))
    [alert] = result.alerts
    assert (alert.string, alert.kind) == ("inv/s0", kind)
    assert day_of(alert.start) <= 150
    assert day_of(alert.end) in (240, 270)


def test_one_odd_scan_is_a_note_and_no_alert():
    observations = scanned(5, MONTHLY[:5], "series_resistance", 0.08, since=2, until=3)
    so_far = track(observations[:24])
    assert any("the next may confirm" in note for note in so_far.plant.status("inv/s0").notes)
    result = track(observations[24:], so_far.plant)
    assert so_far.alerts == result.alerts == []
    assert not any("confirm" in note for note in result.plant.status("inv/s0").notes)


def test_a_fault_from_before_the_first_scan_alerts_on_the_second():
    [alert] = track(scanned(6, MONTHLY[:3], "series_resistance", 0.06)).alerts
    assert (alert.kind, day_of(alert.start)) == ("series_resistance", 30)
    assert "first days" in alert.text


def test_a_string_that_has_always_had_a_fifth_less_current_may_face_another_way_and_is_a_note():
    result = track(scanned(6, MONTHLY[:4], "current_loss", 0.2))
    assert result.alerts == []
    assert any("another orientation" in note for note in result.plant.status("inv/s0").notes)
    assert track(scanned(6, MONTHLY[:2], "current_loss", 0.5)).raised == [("inv/s0", "current_loss")]


def test_five_healthy_years_raise_nothing():
    assert track(scanned(7, MONTHLY[:60], count=5)).alerts == []


def test_a_restart_between_visits_changes_nothing():
    observations = scanned(8, MONTHLY[:6], "shunt_resistance", 0.03, since=3, count=4)
    plant, restarted = Plant(), Plant()
    for string, observation in observations[:17]:
        plant.observe(string, observation)
    for string in plant.strings:
        restarted.load(string, plant.dump(string))
    one, other = (track(observations[17:], each) for each in (plant, restarted))
    assert one.alerts == other.alerts != []


def test_a_lone_string_with_padded_scans_is_judged_against_its_first_visits():
    sweeps = fleet.visits(9, MONTHLY[:12], "series_resistance", 0.12, since=8, count=1, start=APRIL)
    [alert] = track(observed(sweeps)).alerts
    assert alert.kind == "series_resistance"
    assert 240 < day_of(alert.start) <= 300


@pytest.mark.parametrize(
    ("modules", "harm", "kind"), [(18, None, None), (17, None, "voltage_loss"), (18, *["series_resistance"] * 2)]
)
def test_the_datasheet_shows_what_all_the_strings_have_had_from_the_start(modules, harm, kind):
    sweeps = [
        (f"inv/s{k}", APRIL + 90 * DAY * n + k, *fleet.harmed(acme_curve(g, t, modules), harm, 0.08, 18), g, t, None)
        for n, (g, t) in enumerate([(900.0, 50.0), (700.0, 30.0)])
        for k in range(3)
    ]
    result = track(observed(sweeps), Plant(built=lambda _string, _time: Design(ACME, 18)))
    assert result.raised == [(f"inv/s{k}", kind) for k in range(3) if kind]
    assert all("against its datasheet" in alert.text for alert in result.alerts)


def test_an_unused_input_is_no_fault_and_does_not_keep_its_peers_waiting():
    sweeps = fleet.visits(10, MONTHLY[:4], "series_resistance", 0.06, since=2, count=5, start=APRIL)
    unused = [("inv/s00", APRIL + day * DAY, np.zeros(64), np.zeros(64), None, None, None) for day in MONTHLY[:4]]
    result = track(observed(sorted(sweeps + unused, key=lambda sweep: sweep[1])))
    assert result.raised == [("inv/s0", "series_resistance")]
