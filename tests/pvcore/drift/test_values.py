"""What the tracker says of a string, against the simulator's truth."""

import json

import numpy as np
import pytest
from pvlib.pvsystem import max_power_point

from pvcore.drift import DriftSettings, Plant
from pvcore.drift.circuit import Diode
from pvcore.simulate import MODULES, Fault, Module, String
from tests.support.tracking import APRIL, DAY, NO_SENSORS, observed, run, simulated, track


def test_baseline_and_its_dependence_on_the_weather_are_the_modules_own():
    string = String("s", Module(resistance_per_kelvin=0.005), wander=0.0)
    status = run([string], 60, back_cooling=0.0, noise=0.0003).plant.status("s")
    true = string.at(0)[0]
    assert status.baseline["resistance_series"] == pytest.approx(true.resistance_series, rel=0.02)
    assert status.baseline["resistance_shunt"] == pytest.approx(true.resistance_shunt, rel=0.05)
    assert status.baseline["ideality"] == pytest.approx(1.08, rel=0.01)
    assert status.baseline["voc"] == pytest.approx(true.voltage(0.0), rel=0.003)
    assert status.baseline["pmp"] == pytest.approx(true.pmp(), rel=0.025)
    assert status.per_kelvin["resistance_series"] == pytest.approx(0.005, rel=0.2)
    assert status.per_kelvin["ideality"] == pytest.approx(0.0, abs=0.0003)
    assert status.light_exponent["resistance_shunt"] == pytest.approx(-0.75, abs=0.15)
    assert status.light_exponent["resistance_series"] == pytest.approx(0.0, abs=0.03)
    for intervals, name, truth in (
        (status.per_kelvin_interval, "resistance_series", 0.005),
        (status.per_kelvin_interval, "ideality", 0.0),
        (status.per_kelvin_interval, "pmp", string.at(0, 1000.0, 26.0)[0].pmp() / true.pmp() - 1.0),
        (status.light_exponent_interval, "resistance_shunt", -0.75),
        (status.light_exponent_interval, "resistance_series", 0.0),
    ):
        assert intervals[name][0] < truth < intervals[name][1]
    assert np.ptp(status.per_kelvin_interval["resistance_series"]) < 0.005


@pytest.mark.parametrize("days", [1, 5, 14, 30])
def test_learning_takes_the_configured_number_of_usable_days(days):
    result = track(observed(simulated([String("s")], 45)), Plant(DriftSettings(learning_days=days)))
    assert sum(day.usable_sweeps > 0 and not day.baseline for day in result.days) == days - 1
    assert result.plant.status("s").baseline["resistance_series"] == pytest.approx(6.0, rel=0.06)
    assert result.raised == []


def test_rate_appears_after_half_a_year_and_its_interval_holds_the_truth():
    string = String("s", faults=(Fault("series_resistance", 0, 0.01, ramp_days=400),))
    observations = observed(simulated([string], 400, sweeps_per_day=4))
    assert track(observations[:400]).plant.status("s").rate_per_year == {}
    status = track(observations).plant.status("s")
    true = (string.at(365)[0].resistance_series - string.at(0)[0].resistance_series) / 6.0
    low, high = status.rate_interval["resistance_series"]
    assert 0.7 * true < low < true < high < 1.3 * true
    low, high = status.rate_interval["ideality"]
    assert low < 0.0 < high


def test_shunt_on_a_flat_plateau_is_not_exported():
    status = run([String("s")], 24, inverter=True, points=64, shoulder=0.0, **NO_SENSORS).plant.status("s")
    assert status.baseline["resistance_series"] == pytest.approx(6.0, rel=0.12)
    assert "resistance_shunt" not in status.baseline | status.reference | status.drift
    assert any("do not determine resistance_shunt" in note for note in status.notes)


def test_healthy_curve_is_the_one_that_the_string_would_have_had():
    healthy = String("s", wander=0.0, passing_shade=0.0)
    faulty = String("s", wander=0.0, passing_shade=0.0, faults=(Fault("series_resistance", 22, 0.06),))
    observations = observed(simulated([faulty], 30))
    plant = track(observations).plant
    would = simulated([healthy], 30)[-4]
    drawn = plant.healthy(*observations[-4]).current(would.voltage)
    assert np.abs(drawn - would.current).max() < 0.015 * would.current.max()
    assert plant.healthy("unknown", observations[-4][1]) is None


@pytest.mark.parametrize("model", ["double", "opposed"])
def test_drift_of_the_second_ideality_is_tracked(model):
    string = String("s", MODULES[model], faults=(Fault("ideality_2", 22, 0.3),), wander=0.005)
    status = run([string], 36, model=model, noise=0.0002, sweeps_per_day=12).plant.status("s")
    assert status.baseline["ideality_2"] == pytest.approx(2.0, rel=0.08)
    assert status.drift["ideality_2"] == pytest.approx(0.3, abs=0.08)
    assert status.drift["ideality_1"] == pytest.approx(0.0, abs=0.05)
    assert {"ideality_2", "resistance_series"} <= status.per_kelvin.keys() & status.light_exponent.keys()


@pytest.mark.parametrize("model", ["double", "opposed", "auto"])
def test_diode_that_is_not_there_is_not_exported_and_raises_nothing(model):
    result = run([String("s")], 22, model=model, sweeps_per_day=6)
    status = result.plant.status("s")
    assert result.raised == []
    assert "ideality_2" not in status.baseline | status.reference
    assert status.baseline["resistance_series"] == pytest.approx(6.0, rel=0.06)


def test_kink_raises_s_shape_when_it_appears_or_deepens_and_not_when_it_was_always_there():
    def raised(module, *faults):
        return run([String("s", module, faults=faults)], 30, model="opposed").raised

    assert raised(MODULES["opposed"]) == []
    assert raised(Module(), Fault("s_shape", 20)) == [("s", "s_shape")]
    assert raised(MODULES["opposed"], Fault("ideality_2", 20, 0.5)) == [("s", "s_shape")]


def test_results_are_plain_json():
    result = run([String("inv/a", faults=(Fault("shunt_resistance", 20),)), String("inv/b")], 30)
    for item in (*result.days, *result.alerts, result.plant.status("inv/a")):
        document = item.to_dict()
        assert "np." not in repr(document)
        json.dumps(document, allow_nan=False)
    assert APRIL < result.plant.status("inv/a").last_day < APRIL + 30 * DAY


@pytest.mark.parametrize(("rs", "g"), [(0.0, 0.0), (0.3, 0.002), (3.0, 0.002), (0.3, 0.2), (30.0, 0.0)])
def test_power_of_a_circuit_is_pvlibs(rs, g):
    expected = max_power_point(9.0, 9.0 * np.exp(-38.0 / 1.7), rs, 1.0 / g if g else np.inf, 1.7)["p_mp"]
    assert Diode(9.0, 38.0, 1.7, rs, g).pmp() == pytest.approx(expected, rel=1e-6)
