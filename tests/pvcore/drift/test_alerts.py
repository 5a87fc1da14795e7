"""Each fault raises its own kind, says what it costs, holds, and ends."""

import numpy as np
import pytest

from pvcore.drift import KINDS, DriftSettings, Plant
from pvcore.simulate import Fault, Site, String
from pvcore.simulate.circuit import Shade
from tests.support.tracking import APRIL, DAY, DEGRADATION, NO_SENSORS, observed, run, simulated, track

POWER_KINDS = [kind for kind in KINDS if kind not in ("sensor", "silent", "bad_scans", "degradation", "unexplained")]
SIZES = {"current_loss": 0.12, "voltage_loss": 0.05}


def faulty(kind, day=24, **options):
    return String("s", faults=(Fault(kind, day, options.pop("size", SIZES.get(kind)), **options),))


@pytest.mark.parametrize("kind", POWER_KINDS)
def test_one_fault_raises_one_kind_with_its_cost_and_ends_after_the_repair(kind):
    string = faulty(kind, repaired=42)
    result = run([string], 56)
    [alert] = result.alerts
    assert alert.kind == kind
    assert 24 <= (alert.start - APRIL) / DAY < 31
    assert 42 <= (alert.end - APRIL) / DAY < 50
    assert alert.power_loss == pytest.approx(string.power_loss(30), rel=0.35)
    assert alert.watts == pytest.approx(alert.power_loss * string.at(0)[0].pmp(), rel=0.05)
    assert " W in full sun. Likely causes: " in alert.text
    assert result.plant.status("s").alerts == ()


@pytest.mark.parametrize("kind", ["series_resistance", "shunt_resistance", "voltage_loss"])
@pytest.mark.parametrize("sensors", [{}, NO_SENSORS], ids=["sensors", "no sensors"])
def test_gross_fault_is_critical_and_still_one_kind(kind, sensors):
    string = faulty(kind, size=0.33)
    [alert] = run([string], 36, **sensors).alerts
    assert (alert.kind, alert.severity, alert.end) == (kind, "critical", None)
    assert alert.power_loss == pytest.approx(string.power_loss(30), rel=0.2)


def test_two_faults_raise_two_kinds():
    faults = (Fault("voltage_loss", 22, 0.33), Fault("series_resistance", 32, 0.05))
    assert run([String("s", faults=faults)], 42).raised == [("s", "series_resistance"), ("s", "voltage_loss")]


def test_fault_below_the_threshold_is_measured_and_raises_nothing_until_the_threshold_is_lowered():
    observations = observed(simulated([faulty("series_resistance", size=0.007)], 45))
    result = track(observations)
    assert result.raised == []
    assert result.plant.status("s").power_loss["series_resistance"] == pytest.approx(0.007, abs=0.002)
    [alert] = track(observations, Plant(DriftSettings(warning=0.002, critical=0.003))).alerts
    assert (alert.kind, alert.severity) == ("series_resistance", "critical")


def test_two_bad_days_raise_nothing():
    assert run([faulty("series_resistance", size=0.1, repaired=26)], 34).raised == []


def test_fault_at_the_threshold_does_not_flap():
    assert len(run([faulty("series_resistance", size=0.0125)], 150).alerts) == 1


def test_alert_holds_through_three_dark_weeks():
    faults = (Fault("shunt_resistance", 20), Fault("snow", 30, 0.95, repaired=51))
    [alert] = run([String("s", faults=faults)], 56).alerts
    assert (alert.kind, alert.end) == ("shunt_resistance", None)


@pytest.mark.parametrize("kind", ["series_resistance", "shunt_resistance", "ideality"])
def test_slow_fault_is_not_absorbed_as_the_season_turns(kind):
    string = faulty(kind, 30, size=0.04, ramp_days=160)
    result = run([string], 200, start=APRIL - 80 * DAY, sweeps_per_day=6)
    [alert] = result.alerts
    assert alert.kind == kind
    assert string.power_loss((alert.start - APRIL) // DAY + 80) < 0.025
    assert result.plant.status("s").power_loss[kind] == pytest.approx(0.04, rel=0.3)


@pytest.mark.parametrize("longitude", [-150.0, 0.0, 150.0])
def test_days_are_found_in_any_time_zone(longitude):
    result = run([String("s")], 12, site=Site(longitude=longitude, cloudiness=0.0), sweeps_per_day=40)
    assert [day.sweeps for day in result.days] == [40] * 12


@pytest.mark.parametrize("kind", DEGRADATION)
def test_one_sweep_a_day_is_enough(kind):
    [alert] = run([faulty(kind, 30, size=0.04)], 42, sweeps_per_day=1).alerts
    assert alert.kind == kind


def test_shade_at_the_same_hour_every_day_is_mismatch_and_nothing_else():
    clear, shaded = (simulated([string], 40) for string in (String("s"), faulty("mismatch", size=0.25)))
    sweeps = [b if 10 <= a.time % DAY / 3600 < 12 else a for a, b in zip(clear, shaded, strict=True)]
    assert track(observed(sweeps)).raised == [("s", "mismatch")]


@pytest.mark.parametrize("kind", ["mismatch", "s_shape"])
def test_curves_misshapen_from_the_first_day_need_no_baseline(kind):
    result = run([faulty(kind, 0, size=0.25)], 20)
    assert result.raised == [("s", kind)]
    assert result.alerts[0].start < APRIL + 8 * DAY


@pytest.mark.parametrize("size", [0.0015, 0.003])
def test_harmless_new_ripple_does_not_hide_a_later_fault(size):
    def rippled(sweep):
        ripple = size * sweep.current[0] * np.sin(0.4 * np.arange(sweep.current.size))
        return sweep._replace(current=sweep.current + ripple * (sweep.time > APRIL + 20 * DAY))

    sweeps = simulated([faulty("series_resistance", 40)], 50, noise=0.0005)
    assert track(observed(map(rippled, sweeps))).raised == [("s", "series_resistance")]


@pytest.mark.parametrize("depth", [0.2, 0.4, 0.7, 0.95])
def test_one_shaded_substring_in_sixty_is_mismatch_though_it_shows_no_step(depth):
    class Shaded(String):
        def at(self, day, *weather):
            return super().at(day, *weather)[0], Shade(1, depth) if day >= 22 else None

    assert run([Shaded("s")], 40).raised == [("s", "mismatch")]


def test_unused_input_raises_nothing():
    result = run([String("inv/a"), String("inv/b", faults=(Fault("no_output"),))], 20, inverter=True)
    assert result.raised == []
    assert "unused input" in result.plant.status("inv/b").notes[0]


def test_open_string_beside_an_unused_input_is_not_taken_for_snow():
    strings = [String(name, faults=(Fault("no_output", day),)) for name, day in (("inv/a", 20), ("inv/b", 0))]
    assert run(strings, 25, inverter=True).raised == [("inv/a", "no_output")]


def test_open_string_is_found_with_no_sensor_and_no_peer():
    assert run([faulty("no_output")], 30, **NO_SENSORS).raised == [("s", "no_output")]


def test_rebaseline_ends_the_alerts_and_accepts_the_string_as_it_is():
    observations = observed(simulated([faulty("series_resistance")], 60))
    plant = track([o for o in observations if o[1].time < APRIL + 35 * DAY]).plant
    before = plant.status("s")
    [ended] = plant.rebaseline("s").alerts
    assert ended.end >= ended.start == before.alerts[0].start
    assert (plant.status("s").state, plant.status("s").baseline) == ("learning", {})
    assert track([o for o in observations if o[1].time >= APRIL + 35 * DAY], plant).raised == []
    new = plant.status("s").baseline["resistance_series"]
    assert new == pytest.approx(before.reference["resistance_series"], rel=0.04)


@pytest.mark.parametrize("settings", [{"learning_days": 0}, {"warning": 0.0}, {"warning": 0.1}, {"critical": 5.0}])
def test_impossible_settings_are_refused(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        DriftSettings(**settings)
