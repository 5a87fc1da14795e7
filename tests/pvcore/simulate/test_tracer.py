"""The simulated instrument errs as real ones do."""

import numpy as np
import pytest

from pvcore.simulate import Fault, String, Tracer, simulate

JUNE = 1780272000


def noons(days=40, faults=(), **tracer):
    string = String("s", faults=faults, passing_shade=0.0)
    return list(simulate([string], JUNE, days, tracer=Tracer(sweeps_per_day=1, **tracer)))


def test_inverter_scans_are_padded_to_about_six_tenths_of_voc_at_a_level_that_follows_the_sun():
    scans = noons(points=64, inverter=True)
    padded = [scan.voltage[scan.current == scan.current[-1]].max() / scan.voltage[0] for scan in scans]
    assert 0.57 < np.median(padded) < 0.65
    assert np.corrcoef([(scan.current[-1], scan.irradiance) for scan in scans], rowvar=False)[0, 1] > 0.99


def test_inverter_scans_are_in_whole_steps_and_closest_around_the_knee():
    scan = noons(1, points=64, inverter=True)[0]
    assert np.array_equal(scan.voltage, scan.voltage.round(1)) and np.array_equal(scan.current, scan.current.round(2))
    assert scan.current[0] == scan.voltage[-1] == 0.0
    assert 0.75 < scan.voltage[np.argmax(np.diff(scan.voltage))] / scan.voltage[0] < 0.86


def test_an_open_input_scans_as_zeros():
    scan = noons(1, (Fault("no_output", 0),), points=64, inverter=True)[0]
    assert not scan.voltage.any() and not scan.current.any()


def test_voltage_noise_is_a_share_of_voc():
    noisy, true = noons(1, points=2000, voltage_noise=0.002)[0], noons(1, points=2000)[0]
    assert np.std(noisy.voltage - true.voltage) == pytest.approx(0.002 * true.voltage[-1], rel=0.05)
    assert np.array_equal(noisy.current, true.current)


def test_a_converter_rounds_to_its_nearest_step():
    coarse, true = noons(1, voltage_step=1000 / 4096, current_step=15 / 4096)[0], noons(1)[0]
    for read, exact, step in ((coarse.voltage, true.voltage, 1000 / 4096), (coarse.current, true.current, 15 / 4096)):
        assert read / step == pytest.approx(np.round(exact / step))
