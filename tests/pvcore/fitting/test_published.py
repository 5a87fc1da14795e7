"""Optima that others have published. The sources are in data/published/README.md."""

import numpy as np
import pytest

from pvcore import Curve, fit, fit_joint
from pvcore.comparison.cases import OLIKH_BOUNDS, olikh_set, olikh_single
from tests.support.data import ivcurves_case, published, s_shaped_sweeps

# Gao et al.: the implicit, exact and stf RMSEs, and the branch.
GAO = {
    "rtc-france": (9.86021878e-4, 7.73006269e-4, 7.69962109e-4, 4),
    "photowatt-pwp201": (2.42507487e-3, 2.05296064e-3, 1.59598603e-3, 3),
    "stm6-40-36": (1.72981371e-3, 1.72192151e-3, 1.71516650e-3, 1),
    "stp6-120-36": (1.66006031e-2, 1.42510636e-2, 1.33172872e-2, 3),
}
RTC = {
    "cells_in_series": 1,
    "temperature": 33.0,
    "bounds": {"saturation_current": (1e-12, 1e-6), "ideality": (1, 2)},
}
KC200GT = {
    "cells_in_series": 54,
    "temperature": 25.0,
    "bounds": {
        "saturation_current": (1e-9, 1e-6),
        "ideality": (1, 2),
        "resistance_series": (0.1, 0.5),
        "resistance_shunt": (200, 800),
    },
}
BOUNDED_OPTIMA = [
    ("rtc-france", "double", "implicit", 9.82484852e-4),
    ("rtc-france", "double", "exact", 7.41937050e-4),
    ("rtc-france", "triple", "exact", 7.33004635e-4),
    *[
        (f"kc200gt-{light}", model, "exact", rmse)
        for light, rmses in {
            1000: (0.021719, 0.021418, 0.021321),
            800: (0.048270, 0.041539, 0.040273),
            400: (0.026165, 0.025576, 0.025446),
        }.items()
        for model, rmse in zip(("single", "double", "triple"), rmses, strict=True)
    ],
]


@pytest.mark.parametrize("name", GAO)
def test_gaos_rmses_and_branches_are_reproduced_without_bounds(name):
    curve = Curve(*published(name))
    fits = [fit(curve, residual=residual) for residual in ("implicit", "exact", "stf")]
    assert [result.rmse for result in fits] == pytest.approx(GAO[name][:3], rel=1e-8)
    assert fits[2].branch == GAO[name][3]


@pytest.mark.parametrize("solver", ["mnms", "coa"])
@pytest.mark.parametrize("name", GAO)
def test_the_search_alone_reaches_the_optimum_from_every_seed(name, solver):
    curve = Curve(*published(name))
    rmses = np.array([fit(curve, solver=solver, polish=False, seed=seed).rmse for seed in range(100)])
    assert np.sum(abs(rmses / GAO[name][1] - 1.0) < 5e-7) == 100


@pytest.mark.parametrize("polish", [True, False])
def test_coa_reaches_calasans_rmse(polish):
    assert fit(Curve(*published("rtc-france")), solver="coa", residual="implicit", polish=polish).rmse <= 9.860221e-4


@pytest.mark.parametrize(("name", "model", "residual", "best"), BOUNDED_OPTIMA)
def test_bounded_optima_are_reached_within_the_bounds_and_beaten_without(name, model, residual, best):
    curve, options = Curve(*published(name)), RTC if name == "rtc-france" else KC200GT
    for seed in range(3):
        bounded = fit(curve, model=model, residual=residual, seed=seed, **options)
        assert bounded.rmse == pytest.approx(best, rel=1e-7 if name == "rtc-france" else 5e-5)
        assert fit(curve, model=model, residual=residual, seed=seed).rmse <= best
    for parameter, value in bounded.to_dict()["parameters"].items():
        low, high = options["bounds"].get(parameter.rstrip("_123"), (0.0, np.inf))
        assert low * (1 - 1e-9) <= value <= high * (1 + 1e-9), parameter


@pytest.mark.parametrize("residual", ["exact", "voltage"])
def test_olikhs_eight_parameters_are_recovered(residual):
    for case in olikh_single() + olikh_set():
        for seed in range(3):
            conditions = {"cells_in_series": 1, "temperature": case.temperature}
            found = fit(case.curve, model="opposed", residual=residual, seed=seed, **conditions).parameters
            for name in OLIKH_BOUNDS:
                assert getattr(found, name) == pytest.approx(getattr(case.truth, name), rel=1e-6), (case.name, name)


def test_real_s_shaped_curves_are_fitted_within_three_percent():
    curves = [Curve(*points) for points in s_shaped_sweeps()]
    assert len(curves) == 99
    assert max(fit(curve, model="opposed").rmse / curve.isc for curve in curves) < 0.03


def relative_errors(result, truth):
    p = result.parameters
    found = p.photocurrent, p.saturation_current, p.resistance_series, p.resistance_shunt, p.ideality
    return abs(np.array(found) / truth[:5] - 1.0)


@pytest.mark.parametrize("name", ["case1", "case2"])
def test_hansens_exact_curves_give_back_their_parameters(name):
    for points, truth in zip(*ivcurves_case(name), strict=True):
        assert relative_errors(fit(Curve(*points), cells_in_series=truth[5], temperature=25.0), truth).max() < 1e-6


@pytest.mark.parametrize(("name", "leader"), [("3a", 4.260), ("3b", 0.057), ("3c", 0.341), ("3d", 0.597)])
def test_a_joint_fit_beats_hansens_leaderboard(name, leader):
    sweeps, (truth,) = ivcurves_case(f"case{name}")
    joint = fit_joint([Curve(*points) for points in sweeps], cells_in_series=truth[5], temperature=25.0)
    assert relative_errors(joint, truth).sum() < leader
