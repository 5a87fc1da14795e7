"""A flat top is padding, on which the fit must lie, unless there is evidence that it is the instrument's limit."""

import json

import numpy as np
import pytest

from pvcore import Curve, fit
from pvcore.simulate import Fault, String, Tracer, simulate
from tests.support.data import ROOT
from tests.support.oracles import MODULE, five, in_series, in_weather, rmse, scipy_fit, sweep

FAILING = ROOT / "data" / "failing"
DEVICES = {"cell": (0.76, 3.1e-7, 0.0365, 53.0, 0.039), "module": MODULE, "string": in_series(MODULE, 38)}


def scans(faults=(), **tracer):
    string = String("s", modules=14, faults=faults, passing_shade=0.0)
    made = simulate([string], 1780272000, 10, tracer=Tracer(4, 64, inverter=True, **tracer), seed=7)
    return [(scan.voltage, scan.current) for scan in made if scan.irradiance > 150.0]


def limited(device, limit, light=1.0):
    voltage, current = sweep((light * device[0], *device[1:]), noise=0.0005)
    return Curve(voltage, np.minimum(current, limit * device[0]))


def test_the_fits_of_recorded_scans_lie_on_their_plateaus():
    expected = json.loads((FAILING / "expected.json").read_text())["inverter-scans.jsonl"]["sweeps"]
    lines = (FAILING / "inverter-scans.jsonl").read_text().splitlines()
    for scan, truth in zip(map(json.loads, lines), expected, strict=True):
        result = fit(Curve(scan["voltage_v"], scan["current_a"]))
        assert result.parameters.photocurrent == pytest.approx(truth["isc"], rel=0.03)
        assert not result.flags and "resistance_shunt" in result.undetermined


@pytest.mark.parametrize("tracer", [{}, {"noise": 0.0}, {"shoulder": 0.0}, {"shoulder": 0.06}], ids=str)
def test_padded_scans_are_fitted_over_all_their_points(tracer):
    for voltage, current in scans(**tracer)[::3]:
        result = fit(Curve(voltage, current))
        assert rmse(voltage, current, five(result.parameters)) < 1.05 * rmse(
            voltage, current, scipy_fit(voltage, current)
        )
        assert result.parameters.photocurrent == pytest.approx(current[-1], rel=0.03)
        assert set(result.flags) <= {"poor_fit"}


def test_padding_up_to_the_pmp_of_a_resistive_string_is_not_a_limit():
    assert not any("clipped" in Curve(*scan).flags for scan in scans((Fault("series_resistance", 0, 0.3),)))


def test_the_first_stair_of_dim_readings_is_not_a_limit():
    for light in range(10, 200, 3):
        voltage, current = sweep(in_weather(in_series(MODULE, 20), light, 30), points=64)
        assert "clipped" not in Curve(voltage.round(1), current.round(2)).flags


@pytest.mark.parametrize("device", DEVICES)
def test_a_top_that_reaches_past_pmp_is_a_limit_and_is_left_out(device):
    result = fit(limited(DEVICES[device], 0.87))
    assert result.flags == ("clipped",) and "photocurrent" in result.undetermined
    assert result.parameters.resistance_series == pytest.approx(DEVICES[device][2], rel=0.08)


@pytest.mark.parametrize("device", DEVICES)
def test_one_limit_in_different_light_is_left_out(device):
    earlier, truth = limited(DEVICES[device], 0.97, light=1.03), DEVICES[device][2]
    result = fit(limited(DEVICES[device], 0.97).after(earlier.isc, earlier.voc, earlier.pmp))
    assert result.flags == ("clipped",)
    assert abs(result.parameters.resistance_series - truth) <= max(0.01 * truth, 2.5 * result.stderr.resistance_series)
    assert result.stderr.resistance_series < 0.15 * truth


def test_neither_one_top_in_the_same_light_nor_a_top_that_follows_the_sun_is_a_limit():
    curve = limited(MODULE, 0.97)
    for earlier in (curve, limited(MODULE, 0.8 * 0.97, light=0.8)):
        assert not curve.after(earlier.isc, earlier.voc, earlier.pmp).flags


@pytest.mark.parametrize("device", DEVICES)
def test_a_top_that_may_be_either_is_kept_and_widens_the_errors(device):
    curve = limited(DEVICES[device], 0.97)
    result = fit(curve)
    assert not result.flags
    assert result.parameters.photocurrent == pytest.approx(curve.isc, rel=0.01)
    assert abs(result.parameters.resistance_series - DEVICES[device][2]) < 2.0 * result.stderr.resistance_series
