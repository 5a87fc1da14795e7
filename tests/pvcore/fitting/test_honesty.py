"""A fit says how sure it is, what it could not measure, and who found it."""

import numpy as np
import pytest

from pvcore import Curve, fit
from pvcore.comparison import CASES
from pvcore.drift import Observation
from tests.support.data import ivcurves_case, published
from tests.support.oracles import MODULE, five, in_weather, sweep


def noisy_sweeps(count, points, current_noise, voltage_noise=0.0, bits=None, outliers=0.0):
    random = np.random.default_rng(7)
    for _ in range(count):  # the weather moves Voc, so that the converter's steps fall anywhere among the points
        voltage, current = sweep(in_weather(MODULE, random.uniform(500, 1000), random.uniform(10, 60)), points=points)
        voltage = voltage + random.normal(0.0, voltage_noise * 37.0, points)
        current = current + random.normal(0.0, current_noise * 8.9, points)
        current += (random.random(points) < outliers) * random.uniform(-0.6, 0.6, points)
        if bits:
            voltage, current = (
                np.round(x / top * 2**bits) * top / 2**bits for x, top in ((voltage, 100), (current, 15))
            )
        yield voltage, current


def coverage(fits, truth):
    return np.mean(
        [abs(each.parameters.resistance_series - truth) < 1.96 * each.stderr.resistance_series for each in fits]
    )


@pytest.mark.parametrize(("points", "count"), [(32, 1200), (64, 400), (200, 400)])
@pytest.mark.parametrize(
    "tracer",
    [
        {"current_noise": 1e-3, "voltage_noise": 1e-3},
        {"current_noise": 3e-4, "voltage_noise": 2e-3},
        {"current_noise": 5e-4, "bits": 12},
    ],
)
def test_the_interval_of_rs_holds_the_truth_when_the_voltage_errs(tracer, points, count):
    fits = [fit(Curve(*each), solver="lm") for each in noisy_sweeps(count, points, **tracer)]
    assert 0.90 <= coverage(fits, MODULE[2]) <= 0.98


@pytest.mark.parametrize("case", ["3a", "3b", "3c", "3d"])
def test_the_interval_of_rs_holds_the_truth_on_hansens_noisy_curves(case):
    sweeps, (truth,) = ivcurves_case(f"case{case}")
    assert coverage([fit(Curve(*points)) for points in sweeps], truth[2]) >= 0.8


def test_outliers_do_not_inflate_the_errors_of_the_absolute_loss():
    fits = [fit(Curve(*each), solver="lm", loss="absolute") for each in noisy_sweeps(150, 200, 1e-3, outliers=0.05)]
    scatter = np.std([each.parameters.resistance_series for each in fits])
    assert np.median([each.stderr.resistance_series for each in fits]) == pytest.approx(scatter, rel=0.3)


def cold_cell(voc_over_nnsvth):
    return 0.03, 0.03 * np.exp(-voc_over_nnsvth), 1.5, 4000.0, 1.3 / voc_over_nnsvth


@pytest.mark.parametrize("solver", ["mnms", "coa", "lm", "wwo"])
@pytest.mark.parametrize("ratio", [72.0, 95.0, 180.0])
def test_a_very_cold_cell_is_measured(ratio, solver):
    cold = fit(Curve(*sweep(cold_cell(ratio))), solver=solver)
    for result in (cold, fit(Curve(*sweep(cold_cell(ratio))), cold, solver=solver)):
        assert five(result.parameters) == pytest.approx(cold_cell(ratio), rel=1e-4, abs=0.0)
        assert result.undetermined == ()


@pytest.mark.parametrize(
    ("device", "options"),
    [
        (cold_cell(95.0), {"polish": False}),
        (cold_cell(95.0), {"model": "double"}),
        (cold_cell(95.0), {"model": "triple"}),
        (cold_cell(95.0), {"model": "opposed"}),
        (cold_cell(400.0), {}),
    ],
)
def test_what_a_hidden_bound_holds_in_place_is_not_a_measurement(device, options):
    result = fit(Curve(*sweep(device, noise=2e-4)), **options)
    assert result.parameters.resistance_series != pytest.approx(device[2], rel=0.05)
    assert "resistance_series" in result.undetermined
    assert any(name.startswith("ideality") for name in result.undetermined)


def test_the_callers_own_bounds_and_natures_leave_the_rest_determined():
    assert fit(Curve(*sweep()), bounds={"nNsVth": (1.6, 2.0)}).undetermined == ()
    assert fit(Curve(*sweep((*MODULE[:3], np.inf, MODULE[4])))).undetermined == ("resistance_shunt",)


@pytest.mark.parametrize("loss", ["squared", "absolute"])
@pytest.mark.parametrize("solver", ["wwo", "mnms", "coa", "lm"])
def test_the_polish_is_not_credited_to_the_solver(solver, loss):
    curve, options = Curve(*published("rtc-france")), {"solver": solver, "budget": 1, "loss": loss}
    polished, alone = fit(curve, **options), fit(curve, polish=False, **options)
    assert (polished.polished, alone.polished) == (True, False)
    assert polished.solver_rmse == pytest.approx(alone.rmse, rel=1e-4)
    assert polished.solver_rmse > 5.0 * polished.rmse
    assert alone.to_dict().items() >= {"polished": False, "solver_rmse": alone.rmse}.items()


def test_a_solver_that_never_ran_gets_no_credit():
    assert fit(CASES["olikh-single"]()[0].curve, model="opposed", solver="wwo").solver_rmse is None


@pytest.mark.parametrize("solver", ["mnms", "coa"])
def test_mnms_and_coa_find_the_optimum_before_the_polish(solver):
    previous = None
    for points in noisy_sweeps(50, 100, 1e-3, 1e-3):
        cold, previous = fit(Curve(*points), solver=solver), fit(Curve(*points), previous, solver=solver)
        assert cold.solver_rmse == pytest.approx(cold.rmse, rel=1e-3)
        assert previous.solver_rmse == pytest.approx(previous.rmse, rel=1e-2)


@pytest.mark.parametrize("solver", ["mnms", "coa", "lm"])
def test_bounds_that_restrict_nothing_change_neither_the_fit_nor_the_solvers_share(solver):
    voltage, current = sweep(noise=0.001)
    stepped = np.where(voltage > 18.0, np.minimum(current, 5.0 - 0.01 * voltage), current)
    earlier = fit(Curve(*sweep(in_weather(MODULE, 600, 45), noise=0.001)))
    for points in ((voltage, current), (voltage, stepped), sweep(cold_cell(95.0), noise=2e-4)):
        for start in (None, earlier):
            usual, bounded = (
                fit(Curve(*points), start, solver=solver, bounds=bounds)
                for bounds in (None, {"resistance_series": (0.0, np.inf)})
            )
            assert (usual.warm, usual.undetermined) == (bounded.warm, bounded.undetermined)
            assert (usual.rmse, usual.solver_rmse) == pytest.approx((bounded.rmse, bounded.solver_rmse), rel=1e-6)
            assert usual.evaluations == bounded.evaluations


@pytest.mark.parametrize("model", ["double", "triple", "opposed"])
def test_an_unpolished_richer_fit_still_has_its_single_diode_and_can_be_tracked(model):
    curve = Curve(*sweep(noise=0.001))
    result = fit(curve, model=model, polish=False, budget=500)
    assert five(result.single.parameters) == pytest.approx(five(fit(curve).parameters), rel=1e-3)
    assert Observation.of_fit(1.8e9, curve, result).time == 1.8e9
