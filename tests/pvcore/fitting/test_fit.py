"""The single-diode fit, against pvlib and scipy."""

import dataclasses
import json
import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pvcore import REASONS, Curve, Refusal, SingleDiode, fit, fit_joint
from tests.support.data import field_sweeps
from tests.support.oracles import MODULE, five, in_series, in_weather, rmse, scipy_fit, sweep

CORE_SOLVERS = ("mnms", "coa", "lm")
DEVICES = {
    "0.6 V cell": (0.76, 3.1e-7, 0.0365, 53.0, 0.039),
    "microampere cell": (2e-6, 1e-15, 900.0, 4e7, 0.045),
    "module": MODULE,
    "1500 V string": in_series(MODULE, 40),
    "thin film": (1.2, 3e-7, 12.0, 900.0, 6.1),
    "badly corroded": (8.9, 2.5e-10, 2.2, 450.0, 1.56),
    "badly shunted": (8.9, 2.5e-10, 0.32, 12.0, 1.56),
}


@pytest.mark.parametrize("solver", CORE_SOLVERS)
@pytest.mark.parametrize("device", DEVICES)
def test_pvlibs_parameters_come_back_with_no_set_up(device, solver):
    assert five(fit(Curve(*sweep(DEVICES[device])), solver=solver).parameters) == pytest.approx(
        DEVICES[device], rel=1e-6
    )


def test_no_series_resistance_and_no_leakage_are_results_like_any_other():
    result = fit(Curve(*sweep((8.9, 2.5e-10, 0.0, np.inf, 1.56))))
    assert result.parameters.resistance_series == pytest.approx(0.0, abs=1e-8)
    assert result.parameters.nNsVth == pytest.approx(1.56, rel=1e-7)
    assert result.to_dict()["parameters"]["resistance_shunt"] is None
    assert "resistance_shunt" in result.undetermined


def test_an_exactly_flat_plateau_leaves_the_shunt_undetermined():
    voltage, current = sweep(points=64)
    assert "resistance_shunt" in fit(Curve(voltage, np.minimum(current, current[30]))).undetermined


@pytest.mark.parametrize("polish", [True, False])
@pytest.mark.parametrize("solver", CORE_SOLVERS)
def test_warm_fits_in_changing_weather_match_scipy_with_less_work(solver, polish):
    previous = fit(Curve(*sweep(noise=0.002)))
    for seed, weather in enumerate([(900, 50), (250, 20), (1100, 60), (500, -5)]):
        points = sweep(in_weather(MODULE, *weather), noise=0.002, seed=seed)
        previous = fit(Curve(*points), previous, solver=solver, polish=polish)
        assert previous.warm
        assert rmse(*points, five(previous.parameters)) <= 1.01 * rmse(*points, scipy_fit(*points))
        assert previous.rmse == pytest.approx(rmse(*points, five(previous.parameters)), rel=1e-6)
        # A descent needs only a handful of passes, from the closed form as from the last fit.
        cold = 5 if solver == "lm" else fit(Curve(*points), solver=solver, polish=polish).evaluations
        assert previous.evaluations <= cold


@pytest.mark.parametrize("solver", CORE_SOLVERS)
@pytest.mark.parametrize(
    "start",
    [
        *[SingleDiode(*device, 1.0) for device in DEVICES.values()],
        SingleDiode(0.0, 0.0, 0.0, 0.0, 0.0, 0.0),
        SingleDiode(-1.0, -1.0, -1.0, -1.0, -1.0, -1.0),
        SingleDiode(*[math.nan] * 6),
        SingleDiode(*[math.inf] * 6),
    ],
)
def test_a_wrong_start_does_not_change_the_answer(start, solver):
    curve = Curve(*sweep(noise=0.001))
    assert fit(curve, start, solver=solver).rmse == pytest.approx(fit(curve).rmse, rel=1e-6)


def test_standard_errors_match_the_scatter_of_repeated_fits():
    fits = [fit(Curve(*sweep(noise=0.001, seed=seed)), solver="lm") for seed in range(400)]
    scatter = np.std([five(result.parameters) for result in fits], axis=0)
    assert np.median([five(result.stderr) for result in fits], axis=0) == pytest.approx(scatter, rel=0.15)


def test_ideality_is_for_one_cell_at_the_given_temperature():
    result = fit(Curve(*sweep()), cells_in_series=60, temperature=50.0)
    assert result.parameters.ideality == pytest.approx(1.56 / 60 / 0.0278469, rel=1e-5)
    assert result.assumed == ()


def test_what_was_not_given_or_cannot_be_is_marked_as_assumed():
    result = fit(Curve(*sweep()), temperature=400.0)
    assert result.assumed == ("cells_in_series", "temperature")
    assert result.cells_in_series == pytest.approx(60, rel=0.1)


def test_absolute_loss_is_less_moved_by_outliers():
    voltage, current = sweep()
    current[150:190:8] += 0.3
    current[151:190:8] += 0.3  # lone ones would be dropped as glitches
    squared, absolute = (fit(Curve(voltage, current), loss=loss).parameters for loss in ("squared", "absolute"))
    assert absolute.resistance_series == pytest.approx(MODULE[2], rel=1e-3)
    assert squared.resistance_series != pytest.approx(MODULE[2], rel=1e-2)


@pytest.mark.parametrize(
    ("name", "bound", "expected"),
    [
        ("resistance_series", (0.0, 0.2), 0.2),
        ("resistance_series", (0.4, math.inf), 0.4),
        ("resistance_series", (0.25, 0.25), 0.25),
        ("resistance_series", (0.0, 0.0), 0.0),
        ("resistance_shunt", (0.0, 300.0), 300.0),
        ("resistance_shunt", (0.0, math.inf), 450.0),
        ("resistance_shunt", (1000.0, math.inf), 1000.0),
        ("saturation_current", (1e-9, math.inf), 1e-9),
        ("saturation_current", (0.0, 1e-6), 2.5e-10),
        ("nNsVth", (1.7, 2.0), 1.7),
        ("ideality", (0.0, 0.9), 0.9),
        ("photocurrent", (0.0, 8.8), 8.8),
    ],
)
def test_bounds_are_kept(name, bound, expected):
    result = fit(Curve(*sweep()), bounds={name: bound}, cells_in_series=60, temperature=25.0)
    assert getattr(result.parameters, name) == pytest.approx(expected, rel=1e-6, abs=1e-20)


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"model": "quadruple"}, "choose from single, double"),
        ({"solver": "simplex"}, "choose from mnms"),
        ({"residual": "voltage"}, "single model has no voltage residual"),
        ({"loss": "huber"}, "squared, absolute"),
        ({"bounds": {"resistance_serie": (0, 1)}}, "did you mean resistance_series"),
        ({"bounds": {"ideality": (2, 1)}}, "low <= high"),
        ({"bounds": {"ideality": 1}}, "two numbers"),
        ({"cells_in_series": 0}, "at least 1"),
        ({"budget": 0}, "at least 1"),
    ],
)
def test_a_wrong_argument_says_what_is_possible(options, advice):
    with pytest.raises(ValueError, match=advice):
        fit(Curve(*sweep()), **options)


def test_a_joint_fit_refuses_sweeps_in_different_light():
    with pytest.raises(ValueError, match="same light"):
        fit_joint(Curve(*sweep(in_weather(MODULE, light, 25))) for light in (1000, 700))


def test_a_result_is_frozen_and_can_go_to_another_process():
    curve = pickle.loads(pickle.dumps(Curve(*sweep(noise=0.001))))
    result = fit(curve)
    assert pickle.loads(pickle.dumps(result)) == result
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.parameters.resistance_series = 0.0


def test_threads_may_share_a_curve():
    curve = Curve(*sweep(noise=0.001))
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(fit, [curve] * 32)) == {fit(curve)}


@pytest.mark.parametrize("name", ["sdle", "sandia", "nist"])
def test_real_sweeps_are_fitted_as_well_as_by_scipy(name):
    sweeps = [(s["voltage_v"], s["current_a"]) for s in field_sweeps(name)]
    full_sun = max(max(current, default=0.0) for _, current in sweeps)
    daylight = [points for points in sweeps if max(points[1], default=0.0) > 0.1 * full_sun]
    previous = None
    for points in daylight[:: len(daylight) // 40]:
        best = rmse(*points, scipy_fit(*points))
        cold, previous = fit(Curve(*points)), fit(Curve(*points), previous)
        if best < 0.01 * max(points[1]):
            assert max(rmse(*points, five(result.parameters)) for result in (cold, previous)) <= 1.02 * best


def assert_physical_or_refused(voltage, current, model="single"):
    try:
        result = fit(Curve(voltage, current), model=model)
    except Refusal as refusal:
        assert refusal.reason in REASONS
        assert "nan" not in refusal.message
    else:
        document = json.loads(json.dumps(result.to_dict(), allow_nan=False))
        values = (getattr(result.parameters, field.name) for field in dataclasses.fields(result.parameters))
        assert all(value >= 0.0 for value in values if isinstance(value, float))
        assert all(group.current_loss >= 0.0 for group in getattr(result.parameters, "groups", ()))
        infinite = [name for name, value in document["parameters"].items() if value is None]
        assert all("shunt" in name or name == "padding" for name in infinite)


@given(st.lists(st.tuples(st.floats(), st.floats()) | st.tuples(st.floats(-5, 50), st.floats(-1, 10)), max_size=60))
def test_any_points_give_a_physical_result_or_a_named_refusal(points):
    assert_physical_or_refused([v for v, _ in points], [i for _, i in points])


@pytest.mark.parametrize("model", ["single", "double", "triple", "opposed", "auto"])
@given(
    falls=st.lists(st.floats(0.0, 1.0), min_size=8, max_size=30),
    volts=st.floats(1e-3, 1e4),
    amperes=st.floats(1e-9, 1e3),
    start=st.floats(-1.0, 0.5),
    end=st.floats(-2.0, 0.6),
)
def test_any_falling_curve_gives_a_physical_result_or_a_named_refusal(model, falls, volts, amperes, start, end):
    fallen = np.cumsum(np.array(falls) ** 4 + 1e-9)
    current = 1.0 - (1.0 - end) * fallen / fallen[-1]
    assert_physical_or_refused(np.linspace(start, 1.0, len(falls)) * volts, current * amperes, model)
