"""Slow loss is measured whole, and an allowance decides only who is told. benchmarks/degradation has more plants."""

import functools
from dataclasses import replace

import pytest

from benchmarks.degradation import plants
from benchmarks.detection.physical.cases import rarely_scanned
from benchmarks.detection.physical.recording import record
from pvcore.degradation import Warranty
from pvcore.drift import DriftSettings, Plant
from pvcore.simulate import Fault as DiodeFault
from pvcore.simulate import String, Tracer
from pvcore.simulate.physical import Fault
from tests.support.tracking import DAY, NO_SENSORS, observed, simulated, track


@functools.cache
def aged(part, rate, *more, count=1, alone=False, sensors=True, days=1096, every=4):
    scene = plants.three_years(7)
    strings = tuple(replace(scene.strings[0], id=f"inv/s{k}", faults=()) for k in range(count))
    tracer = Tracer(4, 50, **{} if sensors else NO_SENSORS)
    scene = replace(scene, strings=strings, tracer=tracer, days=days, every=every)
    scene = scene.with_faults((plants.ageing(part, rate, days),), [0] if alone else range(count))
    scene = scene.with_faults(more, [0])
    recording = record(scene)
    return scene, [
        (f"inv/s{k}", each) for k, each in zip(recording.truth["string"], recording.observations, strict=True)
    ]


@pytest.mark.parametrize(
    ("part", "name"), [("current", "photocurrent"), ("voltage", "voc"), ("fill factor", "fill_factor")]
)
def test_fast_ageing_in_one_part_is_measured_put_down_to_that_part_and_told_as_ageing(part, name):
    scene, observations = aged(part, 0.02)
    result = track(observations)
    status = result.plant.status("inv/s0")
    assert status.rate_per_year["pmp"] == pytest.approx(scene.true_rate(), rel=0.15)
    assert status.rate_per_year[name] < 0.75 * status.rate_per_year["pmp"]
    assert status.total_power_loss == pytest.approx(0.06, rel=0.15)
    assert status.total_power_loss == pytest.approx(-status.drift["pmp"])
    assert status.power_loss["degradation"] == pytest.approx(0.06, rel=0.15)
    [alert] = result.alerts
    assert (alert.kind, alert.suspects[0], alert.end) == ("degradation", "ageing", None)
    assert f"What fell is the {part}" in alert.text and "% a year" in alert.text and "0.8 % in each" in alert.text


def test_the_terms_and_the_thresholds_change_no_measurement():
    _, observations = aged("current", 0.02)
    lenient = Plant(warranty=lambda _: Warranty(0.1, 0.05)), Plant(DriftSettings(warning=0.04))
    runs = [track(observations, plant) for plant in (None, *lenient)]
    assert [run.raised for run in runs[:2]] == [[("inv/s0", "degradation")], []]
    strict, termed, loose = (run.plant.status("inv/s0") for run in runs)
    for field in ("drift", "rate_per_year", "total_power_loss"):
        assert getattr(termed, field) == getattr(loose, field) == getattr(strict, field)


def test_years_of_ageing_hide_no_connector_and_are_no_part_of_its_cost():
    scene, observations = aged("all three", 0.006, Fault("connector", 2900, cost=0.02), days=2960, every=2)
    result = track(observations)
    [alert] = [alert for alert in result.alerts if alert.kind != "degradation"]
    assert (alert.kind, alert.suspects[0]) == ("series_resistance", "connector")
    assert result.usable_days("inv/s0", scene.start + 2900 * DAY, alert.start) <= 5
    assert alert.power_loss == pytest.approx(0.02, abs=0.007)
    assert result.plant.status("inv/s0").total_power_loss == pytest.approx(scene.strings[0].power_loss(2959), rel=0.15)


def test_with_no_sensors_only_the_fill_factor_has_a_rate_and_the_peers_show_one_that_ages_alone():
    result = track(aged("current", 0.02, count=3, alone=True, sensors=False)[1])
    status = result.plant.status("inv/s0")
    assert {"pmp", "photocurrent", "voc"} <= status.rate_notes.keys() - status.rate_per_year.keys()
    assert (
        "pyranometer" in status.rate_notes["photocurrent"] and "Against its peers" in status.rate_notes["photocurrent"]
    )
    assert status.rate_interval["fill_factor"][0] < 0.0 < status.rate_interval["fill_factor"][1]
    assert status.rests_on == {"photocurrent": "peers", "voc": "peers", "fill_factor": "curves"}
    assert result.raised == [("inv/s0", "degradation")]


def test_the_state_stops_growing():
    sweeps = [s for s in simulated([String("s")], 3300, sweeps_per_day=1) if s.time // DAY % 7 == 0]
    observations = observed(sweeps)
    young, old = (len(track(observations[:count]).plant.dump("s")) for count in (200, None))
    assert old < 1.03 * young


def test_a_peers_rebaseline_takes_nothing_back():
    scene, observations = aged("current", 0.02, count=2, alone=True)
    early = [each for each in observations if each[1].time < scene.start + 900 * DAY]
    before = track(early)
    before.plant.rebaseline("inv/s1")
    after = track(observations[len(early) :], before.plant)
    assert [(alert.kind, alert.start, alert.end) for alert in after.alerts] == [
        ("degradation", before.alerts[0].start, None)
    ]
    assert after.plant.status("inv/s0").total_power_loss == pytest.approx(0.06, rel=0.15)


def test_what_a_pyranometer_measured_stands_when_it_stops():
    scene, _ = aged("current", 0.02)
    sweeps = [s._replace(irradiance=None) if s.time > scene.start + 900 * DAY else s for s in scene.sweeps()]
    result = track(observed(sweep[:7] for sweep in sweeps))
    status = result.plant.status("inv/s0")
    assert [(alert.kind, alert.end) for alert in result.alerts] == [("degradation", None)]
    assert status.total_loss_interval[0] < 0.06 < status.total_loss_interval[1] < 2.0 * status.total_power_loss
    assert "pyranometer" in status.rate_notes["photocurrent"]


def test_a_high_threshold_lets_no_fault_into_the_baseline():
    observations = observed(simulated([String("s", faults=(DiodeFault("series_resistance", 6, 0.03),))], 30))
    usual, high = (track(observations, Plant(DriftSettings(warning=warning))) for warning in (0.01, 0.05))
    assert (usual.raised, high.raised, high.plant.status("s").alerts) == ([("s", "series_resistance")], [], ())
    assert high.plant.status("s").total_power_loss == usual.plant.status("s").total_power_loss > 0.02


def test_the_end_of_a_thin_films_summer_is_no_connector():
    scene = plants.thin_film(2003)
    assert track(observed(sweep[:7] for sweep in scene.sweeps() if sweep.time < scene.start + 330 * DAY)).raised == []


def test_clouds_at_monthly_visits_are_no_trend():
    scene = rarely_scanned(30, None, 20090004)
    sweeps = [sweep[:7] for sweep in scene.sweeps() if sweep.time < scene.start + 1230 * DAY]
    assert track(observed(sweeps)).raised == []
