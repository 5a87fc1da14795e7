"""A single wrong reading is dropped, and a step is not."""

import numpy as np
import pytest

from pvcore import Curve, Refusal, fit
from tests.support.data import external, field_sweeps, published
from tests.support.oracles import MODULE, in_weather, sweep


def padded(voltage, current):
    return voltage[::-1].round(1), np.where(voltage < 0.6 * voltage[-1], current[38], current)[::-1].round(2).clip(0.0)


SWEEPS = {
    "exact": lambda: sweep(points=100),
    "noisy": lambda: sweep(points=100, noise=0.002),
    "short": lambda: sweep(points=40, noise=0.001),
    "inverter": lambda: padded(*sweep((8.9, 2.5e-10, 4.5, 6000.0, 22.0), points=64, noise=0.001)),
}


@pytest.mark.parametrize("size", [0.01, 0.03, 0.07, 0.14, 0.5, 30.0])
@pytest.mark.parametrize("form", SWEEPS)
def test_one_glitch_seldom_flags_a_healthy_sweep(form, size):
    voltage, current = SWEEPS[form]()
    glitches = size * MODULE[0] * np.r_[np.eye(voltage.size), -np.eye(voltage.size)]
    assert np.mean([bool(fit(Curve(voltage, current + glitch), solver="lm").flags) for glitch in glitches]) < 0.05


@pytest.mark.parametrize("place", [0, 1, 30, 75, 82, 90, 99])
def test_the_glitch_is_the_only_point_that_goes(place):
    voltage, current = sweep(points=100, noise=0.0005)
    current[place] += 0.1 * MODULE[0]
    assert np.array_equal(Curve(voltage, current).voltage, np.delete(voltage, place))


@pytest.mark.parametrize("points", [30, 64, 200])
@pytest.mark.parametrize("depth", [0.02, 0.05, 0.15])
def test_a_step_keeps_its_points_and_its_flag_beside_a_glitch(depth, points):
    voltage, current = sweep(points=points, noise=0.0005)
    current = np.where(voltage > 12.0, (1.0 - depth) * current, current)
    assert len(Curve(voltage, current)) == points
    current[points // 10] -= 0.1 * MODULE[0]
    assert Curve(voltage, current).flags == ("stepped",)


@pytest.mark.parametrize("name", ["rtc-france", "photowatt-pwp201", "stm6-40-36", "stp6-120-36", "kc200gt-1000"])
def test_the_published_curves_lose_no_point(name):
    voltage, current = published(name)
    assert len(Curve(voltage, current)) == voltage.size


@pytest.mark.parametrize(("name", "first_release"), [("sdle", 397), ("nist", 370)])
def test_real_steps_are_found_as_by_the_first_release(name, first_release):
    stepped = 0
    for row in field_sweeps(name):
        try:
            stepped += "stepped" in Curve(row["voltage_v"], row["current_a"]).flags
        except Refusal:
            continue
    assert stepped == pytest.approx(first_release, rel=0.03)


@pytest.mark.parametrize("points", [60, 100, 300])
@pytest.mark.parametrize("overshoot", [0.005, 0.01])
def test_points_that_overshoot_the_last_reading_give_the_right_series_resistance(overshoot, points):
    voltage, current = sweep(in_weather(MODULE, 900, 45), points=points, noise=0.0005)
    result = fit(Curve(np.r_[(1.0 + overshoot) * voltage[:-1], voltage[-1]], np.r_[current[:-1], 0.0]))
    assert result.parameters.resistance_series == pytest.approx(MODULE[2], rel=0.03)
    assert not result.flags


def test_a_lab_sweep_loses_only_the_readings_at_its_compliance_limit():
    file = next(external("lab/hzb").glob("*_rev.jv.txt"))
    lines = file.read_text(encoding="latin-1").splitlines()
    table = lines[1 + next(k for k, line in enumerate(lines) if line.startswith("V [V]")) :]
    voltage, milliamperes = np.loadtxt(table, usecols=(0, 1), unpack=True)
    assert np.array_equal(Curve(voltage, milliamperes / 1000.0).voltage, np.sort(voltage[milliamperes < 4.99]))
