"""A scan that its instrument cut flat, or ended with a ruler, is flagged. A sharp or resistive device is not."""

import gzip
import itertools
import json
from collections import Counter

import numpy as np
import pytest

from pvcore import Curve, Refusal, fit
from pvcore.curve.curve import FAILED_SCAN
from tests.support.data import FAILING, external, s_shaped_sweeps
from tests.support.fleet import cut_flat, ruled, visit
from tests.support.oracles import MODULE, in_series, sweep

STRING = in_series(MODULE, 20)


def failures(voltage, current):
    try:
        return sorted(FAILED_SCAN.intersection(Curve(voltage, current).flags))
    except Refusal as refusal:
        return [refusal.reason]


def diode(voc_over_a, series=0.0):
    """10 A and 700 V. `series` is the share of Voc that Isc would drop."""
    return 10.0, 10.0 * np.exp(-voc_over_a), 70.0 * series, 1e6, 700.0 / voc_over_a


def test_the_failed_scans_of_a_fleet_are_flagged_and_no_others():
    found = Counter()
    for scan in map(json.loads, (FAILING / "failed-scans.jsonl").read_text().splitlines()):
        voltage, current = scan["voltage_v"], scan["current_a"]
        if not any(current):
            assert failures(voltage, current) == ["dark"]
        elif flags := (result := fit(Curve(voltage, current))).flags:
            assert not result.is_sound
            found.update((scan["string"], flag) for flag in FAILED_SCAN.intersection(flags))
    assert found == {
        ("cafe/limited-self/pv1", "clipped"): 3,
        ("shop/limited-peers/pv1", "clipped"): 3,
        ("shop/limited-peers/pv2", "clipped"): 3,
        ("hall/straight-tail/pv2", "straight_tail"): 2,
    }


@pytest.mark.parametrize("under", [0.0, 0.003, 0.01])
@pytest.mark.parametrize("limit", [0.35, 0.5, 0.7, 0.8])
def test_a_cut_is_found_although_its_last_point_is_just_under_the_limit(limit, under):
    for seed in range(20):
        voltage, current = visit(seed, count=1)[0]
        assert failures(voltage, cut_flat(current, limit * current.max(), under)) == ["clipped"]


@pytest.mark.parametrize(("points", "step"), [(64, 0.01), (128, 0.05), (400, 0.001), (2000, 0.01)])
def test_a_cut_that_leaves_an_ordinary_fill_factor_is_found(points, step):
    voltage, current = sweep(diode(22.0, 0.15), points=points, noise=0.001)
    curve = Curve(voltage, cut_flat(np.round(current / step) * step, 8.0, 0.01))
    assert "clipped" in curve.flags and curve.pmp < 0.82 * curve.isc * curve.voc


@pytest.mark.parametrize("noise", [0.0002, 0.001])
@pytest.mark.parametrize("points", [64, 200, 1000])
def test_a_cut_with_noise_on_it_is_found(points, noise):
    voltage, current = sweep(STRING, points=points)
    scatter = np.random.default_rng(points).normal(0.0, noise * STRING[0], points)
    assert failures(voltage, np.minimum(current, 0.5 * STRING[0]) + scatter) == ["clipped"]


def test_the_points_at_a_hidden_limit_are_left_out_of_the_fit():
    voltage, current = sweep(STRING, noise=0.0002)
    result = fit(Curve(voltage, cut_flat(current, 0.85 * STRING[0], 0.01)))
    assert result.flags == ("clipped",)
    assert result.parameters.resistance_series == pytest.approx(STRING[2], rel=0.08)


@pytest.mark.parametrize("voc_over_a", [38.0, 45.0, 60.0], ids=["cold silicon", "perovskite", "cold perovskite"])
def test_a_sharp_device_is_not_a_failed_scan(voc_over_a):
    for points, noise, digits in itertools.product((40, 64, 200, 2000), (0.0, 0.0003, 0.003), (2, 3, 9)):
        voltage, current = sweep(diode(voc_over_a), points=points, noise=noise, seed=points)
        assert not failures(voltage, current.round(digits)), (points, noise, digits)


@pytest.mark.parametrize("knee", [0.65, 0.8, 0.95])
@pytest.mark.parametrize("beyond", [0.0, 0.04, 0.09])
def test_a_ruled_tail_is_found(knee, beyond):
    for seed in range(20):
        assert failures(*ruled(*visit(seed, count=1)[0], knee, beyond)) == ["straight_tail"]


@pytest.mark.parametrize("loss", [0.0, 0.05, 0.2, 0.35, 0.5])
def test_the_tail_behind_a_bad_connector_is_not_straight(loss):
    for seed, padded in itertools.product(range(15), (False, True)):
        scan = visit(seed, "series_resistance" if loss else None, loss, count=1, before_padding=padded)[0]
        assert "straight_tail" not in failures(*scan)
    for points, noise, seed in itertools.product((12, 20, 40, 200), (0.0, 0.001, 0.005, 0.02), range(10)):
        voltage, current = sweep(diode(30.0, 1.1 * loss), points=points, noise=noise, seed=seed)
        assert "straight_tail" not in failures(voltage.round(1), current.round(2))


def test_a_failed_scan_is_no_warm_start():
    voltage, current = visit(1, count=1)[0]
    curve = Curve(voltage, current)
    assert fit(curve, fit(curve)).warm
    for failed in ((voltage, cut_flat(current, 0.8 * current.max())), ruled(voltage, current, 0.9, 0.05)):
        assert not fit(curve, fit(Curve(*failed))).warm


@pytest.mark.parametrize("name", ["field/sdle", "field/sandia", "field/nist", "cracks/ucf"])
def test_no_real_sweep_is_a_failed_scan(name):
    with gzip.open(external(f"{name}.jsonl.gz"), "rt") as lines:
        for scan in map(json.loads, lines):
            assert FAILED_SCAN.isdisjoint(failures(scan["voltage_v"], scan["current_a"]))


def test_a_barrier_is_not_a_ruled_tail():
    assert not any("straight_tail" in failures(*scan) for scan in s_shaped_sweeps())
