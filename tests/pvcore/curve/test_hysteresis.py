"""A sweep there and back whose directions differ is fitted in each, and as their mean."""

import numpy as np
import pytest
from pvlib.pvsystem import i_from_v

from pvcore import Curve, fit, fit_many
from tests.support.data import external
from tests.support.oracles import MODULE, sweep

SLOW, QUICK = (8.9, 2.5e-10, 0.40, 450.0, 1.55), (8.9, 2.5e-10, 0.28, 450.0, 1.57)


@pytest.mark.parametrize("points", [(100, 100), (40, 55)], ids=str)
@pytest.mark.parametrize("sign", [1.0, -1.0])
@pytest.mark.parametrize("reverse_first", [False, True])
def test_each_direction_has_its_own_fit(reverse_first, sign, points):
    up, down = np.array(sweep(SLOW, points=points[0], noise=3e-4)), np.array(sweep(QUICK, points=points[1], noise=3e-4))
    voltage, current = np.hstack([down[:, ::-1], up] if reverse_first else [up, down[:, ::-1]])
    result = fit(Curve(voltage, sign * current))
    assert result.flags == ("hysteresis",) and result.is_sound
    found = [each.parameters.resistance_series for each in (result.forward, result, result.reverse)]
    assert found == pytest.approx([0.40, 0.34, 0.28], rel=0.04)
    assert fit_many([(voltage, sign * current)])[0] == result
    assert result.to_dict()["reverse"]["parameters"]["resistance_series"] == found[2]


def test_the_mean_cancels_a_capacitance():
    voltage, current = sweep(stop=1.02, noise=3e-4)
    charging = 0.02 * MODULE[0] * (0.2 + np.exp(8.0 * (voltage / voltage[-1] - 1.0)))
    result = fit(Curve(np.r_[voltage, voltage[::-1]], np.r_[current - charging, (current + charging)[::-1]]))
    assert result.flags == ("hysteresis",)
    assert result.parameters.resistance_series == pytest.approx(MODULE[2], rel=0.01)


@pytest.mark.parametrize("points", [(12, 15), (30, 41), (200, 200)], ids=str)
def test_directions_that_differ_only_by_noise_and_spacing_are_one_curve(points):
    for seed in range(20):
        up, down = (np.array(sweep(points=count, noise=0.001, seed=2 * seed + k)) for k, count in enumerate(points))
        curve = Curve(*np.hstack([up, down[:, ::-1]]))
        assert curve.forward is None and "hysteresis" not in curve.flags and len(curve) >= sum(points) - 1


def test_a_step_in_both_directions_is_still_a_step():
    voltage = np.linspace(0.0, 38.0, 120)
    up, down = (np.minimum(i_from_v(voltage, *each), np.where(voltage > 22.0, 7.0, 9.0)) for each in (SLOW, QUICK))
    assert Curve(np.r_[voltage, voltage[::-1]], np.r_[up, down[::-1]]).flags == ("stepped", "hysteresis")


@pytest.mark.parametrize("pixel", range(3))
def test_a_real_perovskite_cells_directions_have_the_power_that_its_instrument_found(pixel):
    lines = next(external("lab/hzb").glob("*MiGo*")).read_text(encoding="latin-1").splitlines()
    powers = [float(cell) for cell in next(line for line in lines if line.startswith("P_MPP")).split("\t")[1:7]]
    table = np.loadtxt(lines[1 + next(k for k, line in enumerate(lines) if line.startswith("[V]")) :], unpack=True)
    curve = Curve(np.r_[table[0], table[0, ::-1]], np.r_[table[1 + 2 * pixel], table[2 + 2 * pixel, ::-1]])
    assert curve.flags == ("hysteresis",)
    assert [curve.reverse.pmp, curve.forward.pmp] == pytest.approx(powers[2 * pixel : 2 * pixel + 2], rel=1e-4)
