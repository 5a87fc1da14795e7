"""The richer circuits and `auto`, against equations solved by scipy."""

import numpy as np
import pytest
from pvlib.pvsystem import i_from_v

from pvcore import Curve, DoubleDiode, OpposedDiodes, SingleDiode, fit
from tests.support.data import published
from tests.support.oracles import MODULE, in_series, opposed_voltage, parallel_sweep, sweep

TWO_DIODES = (8.9, [(1e-10, 1.54), (4e-5, 3.4)], 0.3, 500.0)
# In the order of `opposed_voltage`: a 60-cell module with a contact barrier.
BARRIER = (8.9, 2.5e-10, 1.56, 450.0, 0.5, 3.0, 4.0, 0.3)


def kinked_sweep(noise=0.0, seed=0, parameters=BARRIER):
    iph, i01, a1, rp1, i02, a2, rp2, rs = parameters
    circuit = OpposedDiodes(iph, i01, i02, rs, rp1, rp2, a1, a2, 1.0, 1.0)
    voltage = np.linspace(0.0, float(opposed_voltage(np.zeros(1), *parameters)[0]), 200)
    return voltage, circuit.current(voltage) + np.random.default_rng(seed).normal(0.0, noise * iph, 200)


@pytest.mark.parametrize("device", [MODULE, in_series(MODULE, 40), (8.9, 2.5e-10, 0.0, np.inf, 1.56)])
def test_one_diode_draws_pvlibs_curve(device):
    voltage, current = sweep(device, start=-0.5, stop=1.2)
    assert SingleDiode(*device, 1.0).current(voltage) == pytest.approx(current, rel=1e-9, abs=1e-9)


def test_a_curve_is_drawn_at_a_number_or_at_any_array():
    diode, voltage = SingleDiode(*MODULE, 1.0), np.array([[30.0, 5.0], [36.0, 0.0]])
    assert diode.current(voltage) == pytest.approx(i_from_v(voltage, *MODULE))
    assert diode.current(30.0) == pytest.approx(i_from_v(30.0, *MODULE))
    assert diode.current([]).size == 0


def test_two_diodes_draw_the_explicit_curve():
    voltage, current = parallel_sweep(*TWO_DIODES)
    diodes = DoubleDiode(8.9, 1e-10, 4e-5, 0.3, 500.0, 1.54, 3.4, 1.0, 2.2)
    assert diodes.current(voltage) == pytest.approx(current, abs=1e-9)


@pytest.mark.parametrize("modules", [1, 40])
def test_opposed_diodes_draw_scipys_curve_both_ways(modules):
    iph, i01, a1, rp1, i02, a2, rp2, rs = scaled = np.array(BARRIER) * np.where([0, 0, 1, 1, 0, 1, 1, 1], modules, 1)
    circuit = OpposedDiodes(iph, i01, i02, rs, rp1, rp2, a1, a2, 1.0, 1.0)
    current = np.linspace(-3.0, 8.85, 100)
    voltage = opposed_voltage(current, *scaled)
    assert circuit.voltage(current) == pytest.approx(voltage, rel=1e-9, abs=1e-9)
    assert circuit.current(voltage) == pytest.approx(current, abs=1e-8)


@pytest.mark.parametrize("residual", ["exact", "implicit"])
def test_two_diodes_are_recovered_in_order_of_ideality(residual):
    p = fit(Curve(*parallel_sweep(*TWO_DIODES)), model="double", residual=residual).parameters
    found = p.saturation_current_1, p.nNsVth_1, p.saturation_current_2, p.nNsVth_2, p.resistance_series
    assert found == pytest.approx((1e-10, 1.54, 4e-5, 3.4, 0.3), rel=1e-5)


@pytest.mark.parametrize("loss", ["squared", "absolute"])
@pytest.mark.parametrize("residual", ["exact", "voltage"])
def test_a_barrier_is_recovered_with_either_residual_and_loss(residual, loss):
    p = fit(Curve(*kinked_sweep()), model="opposed", residual=residual, loss=loss).parameters
    assert (p.saturation_current_2, p.nNsVth_2, p.resistance_shunt_2) == pytest.approx(BARRIER[4:7], rel=1e-4)


@pytest.mark.parametrize("solver", ["mnms", "coa", "lm"])
def test_a_richer_model_never_ends_worse_than_the_one_it_contains(solver):
    sweeps = [published("stm6-40-36"), published("kc200gt-400"), kinked_sweep(0.002), sweep(noise=0.002)]
    for points in sweeps:
        single, double, triple, opposed = (
            fit(Curve(*points), model=model, solver=solver).rmse for model in ("single", "double", "triple", "opposed")
        )
        assert triple <= double * (1 + 1e-9)
        assert double <= single * (1 + 1e-9)
        assert opposed <= single * (1 + 1e-6)


def test_a_diode_that_is_not_there_is_marked_undetermined():
    for seed in range(10):
        curve = Curve(*sweep(noise=0.001, seed=seed))
        assert {"ideality_1", "ideality_2"} & set(fit(curve, model="double").undetermined)
        assert "ideality_2" in fit(curve, model="opposed").undetermined


CURVES = {
    "single": lambda seed: sweep(noise=2e-4, seed=seed),
    "double": lambda seed: parallel_sweep(*TWO_DIODES, noise=5e-5, seed=seed),
    "opposed": lambda seed: kinked_sweep(2e-4, seed),
}


@pytest.mark.parametrize("model", ["double", "opposed"])
def test_a_warm_richer_fit_matches_a_cold_one_with_less_work(model):
    curve = Curve(*CURVES[model](1))
    cold, warm = fit(curve, model=model), fit(curve, fit(Curve(*CURVES[model](0)), model=model), model=model)
    assert warm.warm
    assert warm.rmse == pytest.approx(cold.rmse, rel=1e-4)
    assert warm.evaluations < cold.evaluations / 2


@pytest.mark.parametrize("model", CURVES)
def test_auto_takes_the_simplest_model_that_the_curve_supports(model):
    assert {fit(Curve(*CURVES[model](seed)), model="auto").model for seed in range(10)} == {model}


def test_auto_changes_model_only_when_the_change_stays():
    result, chosen = None, []
    for seed, kind in enumerate(["single"] * 2 + ["opposed", "single"] * 5 + ["opposed"] * 6):
        result = fit(Curve(*CURVES[kind](seed)), result, model="auto")
        chosen.append(result.model)
    assert chosen == ["single"] * 16 + ["opposed"] * 2


def test_a_kink_is_flagged_unless_the_model_describes_it():
    curve = Curve(*kinked_sweep(0.001))
    assert "s_shaped" in fit(curve).flags
    assert fit(curve, model="opposed").flags == ()
