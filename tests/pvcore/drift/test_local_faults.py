"""Faults of cells, substrings and joints, on the cell-level simulator. Each has one name, one suspect and its cost."""

import re
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.detection.physical.cracks import losses
from pvcore.drift import DriftSettings, Plant
from pvcore.simulate import Tracer
from pvcore.simulate.physical import MODULES, Fault, String, WeatherYear, simulate
from tests.support.tracking import APRIL, DAY, SUNNY, observed, track

ONSET = 14
JUNE, OCTOBER, JANUARY = (APRIL + days * DAY for days in (61, 190, 275))


def string(*faults, name="inv/a", module="mono", **more):
    return String(name, MODULES[module], 14, faults=faults, wander=0.01, passing_shade=0.02, **more)


def peers(*faults, **more):
    return [string(*faults, name=name, **more) for name in ("inv/a", "inv/b")]


def play(strings, days=ONSET + 10, *, start=APRIL, every=1, sweeps=6):
    weather = WeatherYear.of_site(SUNNY, 0)
    made = simulate(strings, start, days, weather=weather, tracer=Tracer(sweeps), every=every)
    return track(observed(sweep[:7] for sweep in made), Plant(DriftSettings(learning_days=10)))


def assert_costed(result, faulty, day):
    status = result.plant.status(faulty.id)
    assert status.total_power_loss == pytest.approx(faulty.power_loss(day), abs=0.007, rel=0.15)
    assert sum(status.power_loss.values()) == pytest.approx(status.total_power_loss)


@pytest.mark.parametrize(
    ("fault", "build", "kind", "suspect"),
    [
        (Fault("lost_parallel_string", ONSET), {"parallel": 2}, "current_loss", "lost_parallel_string"),
        (Fault("connector", ONSET, cost=0.04), {"parallel": 2}, "series_resistance", "connector"),
        (Fault("hot_spot", ONSET, count=2), {}, "mismatch", "cell_damage"),
        (Fault("crack", 0, 0.3), {}, "mismatch", "cell_damage"),
        (Fault("covered_cell", ONSET, 0.6), {"module": "back_contact"}, "mismatch", "shade"),
        (Fault("dirt_band", ONSET, cost=0.05), {}, "current_loss", "soiling"),
        (Fault("dirt_band", ONSET, cost=0.06), {"module": "half_cut"}, "current_loss", "soiling"),
        (Fault("pid", ONSET, cost=0.06), {}, "shunt_resistance", "pid"),
    ],
    ids=lambda value: getattr(value, "kind", ""),
)
def test_local_fault_raises_one_alert_with_its_suspect_and_its_cost(fault, build, kind, suspect):
    faulty = string(replace(fault, count=4) if fault.kind == "covered_cell" else fault, **build)
    result = play([faulty, string(name="inv/b", **build)])
    [alert] = result.alerts
    assert (alert.string, alert.kind, alert.end) == ("inv/a", kind, None)
    assert suspect in alert.suspects[:2]
    assert_costed(result, faulty, ONSET + 9)


def test_connector_is_found_beside_a_crack_and_outranks_it():
    faulty = string(Fault("crack", 0, 0.3), Fault("connector", ONSET, cost=0.03))
    result = play([faulty])
    crack, joint = sorted(result.alerts, key=lambda alert: alert.urgency)
    assert (crack.kind, joint.kind, joint.suspects[0]) == ("mismatch", "series_resistance", "connector")
    assert result.usable_days("inv/a", APRIL + ONSET * DAY, joint.start) <= 5
    assert re.search(r"(2[7-9]|3[0-3]) % less current in one substring of 42. It shows at every hour", crack.evidence)
    assert_costed(result, faulty, ONSET + 9)


def test_connector_is_found_through_daily_shade():
    result = play([string(Fault("chimney_shade"), Fault("connector", ONSET, cost=0.04))], start=OCTOBER, sweeps=8)
    assert sorted((alert.kind, alert.suspects[0]) for alert in result.alerts) == [
        ("mismatch", "shade"),
        ("series_resistance", "connector"),
    ]


@pytest.mark.parametrize("share", [{"share_of_sweeps": 0.35}, {"share_of_days": 0.35}], ids=str)
def test_intermittent_connector_stays_one_alert_and_costs_its_share(share):
    [alert] = play([string(Fault("connector", ONSET, cost=0.08, **share))], ONSET + 60).alerts
    assert (alert.kind, alert.suspects[0], alert.end) == ("series_resistance", "connector", None)
    assert alert.start < APRIL + (ONSET + 30) * DAY
    assert "comes and goes" in alert.evidence
    assert 0.015 < alert.power_loss < 0.04


@pytest.mark.parametrize(
    ("fault", "days", "every"),
    [(Fault("letid", 30, cost=0.05, ramp_days=240), 300, 2), (Fault("ageing", size=0.04), 300, 2)],
    ids=["LeTID", "years of ageing in one"],
)
def test_ageing_blames_no_diode_and_no_connector(fault, days, every):
    result = play(peers(fault), days, every=every, sweeps=3)
    assert {alert.suspects[0] for alert in result.alerts} <= {"ageing"}
    assert result.plant.status("inv/a").total_power_loss > 0.005


def test_thin_films_seasons_raise_nothing():
    result = play(peers(module="cdte"), 280, start=JUNE + 60 * DAY, every=2, sweeps=3)
    assert result.raised == []
    assert any("thin film" in note for note in result.plant.status("inv/a").notes)


def test_bifacial_strings_over_snow_raise_nothing():
    assert play(peers(Fault("snow_on_ground", ONSET + 4), module="bifacial"), ONSET + 18, start=JANUARY).raised == []


def test_dirt_on_all_the_strings_is_a_loss_of_current():
    strings = peers(Fault("soiling", ONSET, 0.12))
    result = play(strings)
    assert result.raised == [("inv/a", "current_loss"), ("inv/b", "current_loss")]
    assert result.alerts[0].suspects[0] == "soiling"
    assert_costed(result, strings[0], ONSET + 9)


def test_tripped_inverter_in_june_alerts_by_the_next_day():
    result = play(peers(Fault("inverter_trip", ONSET)), ONSET + 2, start=JUNE)
    assert result.raised == [("inv/a", "no_output"), ("inv/b", "no_output")]
    assert result.alerts[0].suspects[0] == "inverter"


def test_real_cracks_cost_what_their_curves_have_lost():
    _, true, found = zip(*losses(), strict=True)
    assert np.array(found) == pytest.approx(true, abs=0.007)
