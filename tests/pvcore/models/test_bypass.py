"""The bypass model, against a string that is solved cell by cell."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from pvcore import Curve, Refusal, fit, with_bypass
from pvcore.fitting.groups import without_top
from pvcore.fitting.problem import Problem
from pvcore.models.bypass import circuit_of
from pvcore.objectives.table import JACOBIAN, WIDTH, residuals_at
from pvcore.simulate import Tracer, physical
from tests.support.brute_force import CellString, most_power, scanned, traced
from tests.support.data import external, field_sweeps

CRACKED = CellString({0: [0.7]})
BACK_CONTACT = {"substrings": 3, "cells": 32, "breakdown": -5.5}


def shade(light, first, end):
    return {k: [light] * 20 for k in range(first, end)}


# The string, and each group's substrings and lost current.
FAULTS = {
    "a cracked cell": (CRACKED, [(1, 0.3)]),
    "that and a connector": (replace(CRACKED, connector=3.0), [(1, 0.3)]),
    "a slight crack": (CellString({0: [0.85]}), [(1, 0.15)]),
    "a crack at 1500 V": (CellString({0: [0.7]}, substrings=78, cells=24), [(1, 0.3)]),
    "a leaf on one module": (CellString({0: [0.5]}, substrings=3), [(1, 0.5)]),
    "deep shade": (CellString(shade(0.12, 0, 14)), [(14, 0.88)]),
    "deep shade on most": (CellString(shade(0.1, 0, 35)), [(35, 0.9)]),
    "a row's shadow": (CellString({k: [0.4, 0.4] for k in range(21)}), [(21, 0.6)]),
    "a crack and shade": (CellString(shade(0.3, 0, 9) | {20: [0.7]}), [(1, 0.3), (9, 0.7)]),
    "three shades": (
        CellString(shade(0.75, 0, 6) | shade(0.5, 6, 12) | shade(0.2, 12, 18)),
        [(6, 0.25), (6, 0.5), (6, 0.8)],
    ),
    "a half-cut cell": (CellString({0: [0.2]}, half_cut=True), [(1, 0.4)]),
    "half-cut modules' lower halves": (CellString(shade(0.2, 0, 12), half_cut=True), [(12, 0.4)]),
}


def fitted(*strings, trace=traced, seed=1, **options):
    curve = Curve(*trace(*strings, noise=0.001, seed=seed))
    return fit(curve, **{"model": "bypass", "cells_in_series": strings[0].substrings * strings[0].cells} | options)


def assert_reads_the_healthy_cells_and_the_loss(found, *strings):
    healthy = [replace(string, light={}) for string in strings]
    series = fit(Curve(*traced(*healthy)), solver="lm").parameters.resistance_series
    assert abs(found.parameters.resistance_series - series) < max(3.0 * found.stderr.resistance_series, 0.03 * series)
    loss = 1.0 - most_power(*strings) / most_power(*healthy)
    assert found.parameters.power_loss == pytest.approx(loss, rel=0.08)
    assert sum(group.power_loss for group in found.parameters.groups) == pytest.approx(found.parameters.power_loss)


@pytest.mark.parametrize("fault", FAULTS)
def test_groups_are_counted_and_measured(fault):
    string, groups = FAULTS[fault]
    found = fitted(string)
    measured = sorted((group.current_loss, group.substrings) for group in found.parameters.groups)
    assert [substrings for _, substrings in measured] == pytest.approx([span for span, _ in groups], rel=0.1)
    assert [loss for loss, _ in measured] == pytest.approx([loss for _, loss in groups], abs=0.025)
    assert (found.flags, found.parameters.breakdown) == ((), False)
    assert_reads_the_healthy_cells_and_the_loss(found, string)


@pytest.mark.parametrize("substrings", [3, 6, 18])
def test_two_steps_that_lie_in_one_dent_are_told_apart(substrings):
    curve = Curve(*traced(CellString({0: [0.3], 1: [0.6] * 20}, substrings=substrings), noise=0.001))
    groups = fit(curve, model="bypass").parameters.groups
    assert sorted(group.current_loss for group in groups) == pytest.approx([0.4, 0.7], abs=0.02)


def test_a_crack_that_makes_no_step_misleads_one_diode_and_not_this_model():
    found, true = fitted(CRACKED), fitted(CellString()).parameters
    assert "stepped" not in found.single.flags
    assert found.single.parameters.resistance_series < 0.8 * true.resistance_series
    assert found.parameters.resistance_series == pytest.approx(true.resistance_series, rel=0.03)
    assert found.parameters.ideality == pytest.approx(true.ideality, rel=0.03)
    assert found.stderr.resistance_series < 0.03 * true.resistance_series


@pytest.mark.parametrize("light", [0.07, 0.3, 0.7])
def test_a_masked_cell_that_breaks_down_is_a_narrow_step(light):
    string = CellString({0: [light]}, **BACK_CONTACT)
    found = fitted(string)
    group = found.parameters.groups[0]
    assert (found.parameters.breakdown, group.substrings < 0.4) == (True, True)
    assert group.current_loss == pytest.approx(1.0 - light, abs=0.03)
    assert_reads_the_healthy_cells_and_the_loss(found, string)


@pytest.mark.parametrize("light", [{0: [0.6]}, shade(0.2, 0, 9)])
def test_a_fault_in_one_of_two_parallel_strings_is_costed(light):
    strings = CellString(light), CellString()
    assert_reads_the_healthy_cells_and_the_loss(fitted(*strings), *strings)


@pytest.mark.parametrize("shoulder", [0.0, 0.03, 0.06])
def test_an_inverters_padding_and_shoulder_make_no_group_and_hide_none(shoulder):
    def scan(string):
        return Curve(*scanned(string, shoulder=shoulder))

    assert fit(scan(CellString()), model="bypass").parameters.groups == ()
    found = fit(scan(CRACKED), model="bypass", cells_in_series=840)
    (group,) = found.parameters.groups
    assert (group.substrings, group.current_loss) == pytest.approx((1.0, 0.3), rel=0.15)
    assert found.parameters.power_loss == pytest.approx(0.025, abs=0.004)
    assert found.parameters.current(0.0) == pytest.approx(scan(CRACKED).isc, rel=1e-3)
    assert {"photocurrent", "resistance_shunt"} <= set(found.undetermined)


@pytest.mark.parametrize("recombination", [3e-7, 3e-5])
@pytest.mark.parametrize("noise", [(0.0, 0.0), (0.001, 0.0), (0.004, 0.0), (0.001, 0.002)])
def test_healthy_strings_have_no_group(recombination, noise):
    string = CellString(recombination=recombination)
    for seed in range(3):
        curve = Curve(*traced(string, noise=noise[0], voltage_noise=noise[1], seed=seed))
        found = fit(curve, model="bypass", solver="lm")
        assert (found.parameters.groups, found.parameters.power_loss) == ((), 0.0)
        assert found.parameters.resistance_series == pytest.approx(found.single.parameters.resistance_series)


def test_a_curve_that_no_groups_explain_says_so():
    voltage, current = traced(CellString())
    found = fit(Curve(voltage, current * (1.0 + 0.03 * np.sin(voltage / 12.0))), model="bypass", solver="lm")
    assert {"groups", "power_loss"} <= set(found.undetermined)


def test_errors_cover_the_scatter_of_repeated_sweeps():
    fits = [fitted(CRACKED, seed=seed, solver="lm") for seed in range(30)]
    for read in (
        lambda p: p.resistance_series,
        lambda p: p.power_loss,
        lambda p: p.groups[0].substrings,
        lambda p: p.groups[0].current_loss,
    ):
        scatter = np.std([read(each.parameters) for each in fits])
        assert 0.6 < np.median([read(each.stderr) for each in fits]) / scatter < 2.5


@pytest.mark.parametrize("solver", ["mnms", "coa", "lm"])
@pytest.mark.parametrize("fault", ["a cracked cell", "a crack and shade"])
def test_a_warm_fit_follows_the_light_to_the_cold_optimum(fault, solver):
    string = FAULTS[fault][0]
    dimmer = replace(string, sun=0.7)
    warm, cold = fitted(dimmer, start=fitted(string, seed=2), solver=solver), fitted(dimmer, solver=solver)
    assert (warm.warm, cold.warm) == (True, False)
    assert warm.rmse < 1.01 * cold.rmse
    assert warm.evaluations < cold.evaluations / 3


@pytest.mark.parametrize("solver", ["mnms", "coa", "lm"])
def test_each_solver_finds_the_group_without_the_polish(solver):
    assert fitted(CRACKED, solver=solver, polish=False).rmse < 1.03 * fitted(CRACKED).rmse


def test_a_warm_start_neither_keeps_a_group_that_has_gone_nor_misses_a_new_one():
    found = None
    for light, groups in (({0: [0.7]}, 1), (shade(0.3, 1, 9) | {0: [0.7]}, 2), (shade(0.3, 1, 9), 1), ({}, 0)):
        found = fitted(CellString(light), start=found)
        assert len(found.parameters.groups) == groups


def through_the_days(*faults, module="mono", days=6):
    string = physical.String("s", physical.MODULES[module], faults=faults, passing_shade=0.0)
    sweeps = physical.simulate([string], 1_769_904_000.0, 9 * days, every=9, tracer=Tracer(points=200), seed=1)
    return [(Curve(each.voltage, each.current), each.truth) for each in sweeps if each.truth.irradiance > 400.0]


@pytest.mark.parametrize("solver", ["mnms", "coa", "lm"])
def test_warm_fits_through_changing_weather_do_not_drift_into_a_wide_group(solver):
    found = None
    for curve, truth in through_the_days(physical.Fault("crack"), days=12):
        found = fit(curve, found, "bypass", solver, cells_in_series=840)
        assert found.parameters.power_loss == pytest.approx(truth.power_loss, abs=0.012)
        assert found.parameters.groups[0].substrings < 2.0


def test_the_brighter_end_of_a_bifacial_row_makes_no_group_and_hides_none():
    healthy = [curve for curve, _ in through_the_days(module="bifacial", days=3)]
    assert all("stepped" in curve.flags for curve in healthy)
    assert [with_bypass(curve, fit(curve)).bypass for curve in healthy] == [None] * len(healthy)
    for curve, truth in through_the_days(physical.Fault("covered_cell", size=0.9, count=3), module="bifacial", days=1):
        found = with_bypass(curve, fit(curve)).bypass.parameters
        assert found.power_loss == pytest.approx(truth.power_loss, abs=0.01)
        assert max(group.voltage_share for group in found.groups) < 0.2


def test_the_spread_of_healthy_cells_that_hardly_leak_costs_no_bypass_fit():
    stepped = [curve for curve, _ in through_the_days(module="hjt", days=12) if "stepped" in curve.flags]
    assert stepped and not any(with_bypass(curve, fit(curve)).bypass for curve in stepped)


def test_auto_takes_it_for_weak_cells_only():
    strings = CRACKED, FAULTS["deep shade"][0], CellString()
    assert [fitted(string, model="auto").model for string in strings] == ["bypass", "bypass", "single"]


def test_a_healthy_sweep_gets_no_bypass_fit_and_a_cracked_one_does():
    for string, groups in ((CellString(), None), (CRACKED, 1)):
        curve = Curve(*traced(string, noise=0.001))
        single = fit(curve)
        found = with_bypass(curve, single)
        assert (found.bypass and len(found.bypass.parameters.groups)) == groups
        assert replace(found, bypass=None) == single
    document = json.loads(json.dumps(found.to_dict(), allow_nan=False))["bypass"]
    assert document["groups"][0]["current_loss"] == pytest.approx(0.3, abs=0.01)
    assert 0.0 < document["groups"][0]["stderr"]["current_loss"] < 0.01


@pytest.mark.parametrize("string", [FAULTS["a crack and shade"][0], CellString({0: [0.3]}, **BACK_CONTACT)])
def test_the_parameters_draw_the_curve_that_was_fitted(string):
    curve = Curve(*traced(string, noise=0.001))
    found = fit(curve, model="bypass")
    assert np.sqrt(np.mean(found.residuals(curve) ** 2)) == pytest.approx(found.rmse, rel=1e-4)
    assert found.parameters.current(curve.voltage) == pytest.approx(curve.current + found.residuals(curve), abs=1e-4)


@pytest.mark.parametrize("breakdown", [False, True])
def test_slopes_of_two_groups_match_finite_differences(breakdown):
    curve = Curve(*traced(CellString(), points=60))
    problem = Problem(curve, circuit_of(2, breakdown), "exact", False, 1.0, None)
    x = np.array([1.02, 0.06, 0.02, -0.1, 21.0, 0.2, 0.3, -3.0, 0.5, 0.1, 0.7, -2.0, 0.1])
    points = curve.voltage / curve.voc, curve.current / curve.isc
    expected = approx_fprime(x, lambda x: residuals_at(problem.objective, int(breakdown), x, *points), 1e-6)
    problem.settle(x, 0)
    slopes = problem.data.reshape(-1, int(problem.data[WIDTH]))[JACOBIAN : JACOBIAN + x.size, : len(curve)]
    assert pytest.approx(expected, rel=5e-3, abs=1e-4) == slopes.T


def test_real_steps_are_whole_substrings_and_leave_the_series_resistance_alone():
    stepped, healthy = [], []
    for sweep in field_sweeps("sdle")[::5]:
        try:
            curve = Curve(sweep["voltage_v"], sweep["current_a"])
        except Refusal:
            continue
        if curve.isc > 2.0 and without_top(curve) is curve:  # a lift near short circuit is too narrow for a substring
            found = with_bypass(curve, fit(curve, solver="lm", cells_in_series=60))
            (stepped if "stepped" in curve.flags else healthy).append(found)
    assert np.mean([found.bypass is None for found in healthy]) > 0.95
    usual = np.median([found.parameters.resistance_series for found in healthy])
    grouped = [found.bypass.parameters for found in stepped if found.bypass and found.bypass.parameters.groups]
    assert len(grouped) > 0.85 * len(stepped) > 20
    spans = np.array([each.groups[0].substrings for each in grouped])
    assert np.mean(np.minimum(abs(spans - 1.0), abs(spans - 2.0)) < 0.2) > 0.8
    assert np.median([each.resistance_series for each in grouped]) == pytest.approx(usual, rel=0.15)


def test_real_cracks_leave_the_series_resistance_alone():
    pristine, cracked = (
        fit(Curve(*np.loadtxt(path, delimiter=",", skiprows=1)[::10, :2].T), model="bypass")
        for path in (external(f"cracks/209_s{stage}_FM_1000.csv.gz") for stage in (0, 2))
    )
    series = pristine.parameters.resistance_series
    assert pristine.parameters.groups == ()
    assert cracked.single.parameters.resistance_series < 0.6 * series
    assert cracked.parameters.resistance_series == pytest.approx(series, rel=0.1)
