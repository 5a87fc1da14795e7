"""A sweep gives the same result in every form that instruments send it, or a refusal that names the cause."""

import numpy as np
import pytest
from pvlib.pvsystem import i_from_v, singlediode

from pvcore import Curve, Refusal, fit
from tests.support.oracles import MODULE, in_series, in_weather, sweep

DEVICES = {
    "cell": (0.76, 3.1e-7, 0.0365, 53.0, 0.039),
    "module": MODULE,
    "string": in_series(MODULE, 38),
}
NOISE = 0.0005


def shuffled(v, i):
    order = np.random.default_rng(3).permutation(v.size)
    return v[order], i[order]


def with_nulls(v, i):
    v, i = v.tolist(), i.tolist()
    v[5] = i[40] = i[41] = None
    i[120] = float("nan")
    return v, i


def replaced(values, index, value):
    values = values.copy()
    values[index] = value
    return values


# Forms that keep all of the clean sweep's points, or all but a few.
WHOLE = {
    "falling": lambda v, i: (v[::-1], i[::-1]),
    "shuffled": shuffled,
    "there and back": lambda v, i: (np.r_[v, v[::-1]], np.r_[i, i[::-1]]),
    "repeated voltages": lambda v, i: (np.r_[v, v[::7]], np.r_[i, i[::7]]),
    "negative photocurrent": lambda v, i: (v, -i),
    "leads swapped": lambda v, i: (-v, -i),
    "negative voltage": lambda v, i: (-v, i),
    "false origin": lambda v, i: (np.r_[0.0, v], np.r_[0.0, i]),
    "switch still open": lambda v, i: (np.r_[1e-3 * v[-1], v], np.r_[1e-3 * i[0], i]),
    "zero padding": lambda v, i: (np.r_[v, np.zeros(56)], np.r_[i, np.zeros(56)]),
    "nulls": with_nulls,
    "numbers in quotes": lambda v, i: ([str(x) for x in v], [str(x) for x in i]),
    "overflow marker": lambda v, i: (v, replaced(i, 30, 9.9e37)),
    "dropout": lambda v, i: (v, replaced(i, 60, 0.0)),
    "inrush": lambda v, i: (v, replaced(i, 0, 1.4 * i[0])),
    "low first reading": lambda v, i: (v, replaced(i, 0, 0.8 * i[0])),
    "current back at the end": lambda v, i: (np.r_[v, 1.001 * v[-1]], np.r_[i, i[0]]),
}


def past_voc(device, floor):
    v, i = sweep(device, stop=1.15, points=230, noise=NOISE)
    return v, np.maximum(i, floor * device[0])


def bypassed(device):
    v, i = sweep(device, start=-0.1, points=220, noise=NOISE)
    return v, i + device[0] * np.exp((v / v[0] - 1.0) * 12.0) * (v < 0)


def clipped(device, voltage):
    v, i = sweep(device, noise=NOISE)
    return np.minimum(v, voltage * v[-1]), i


# Forms with other points, which are judged against the truth.
PARTIAL = {
    "starts at 10 %": lambda d: sweep(d, start=0.1, noise=NOISE),
    "stops at 90 %": lambda d: sweep(d, stop=0.9, noise=NOISE),
    "past Voc": lambda d: past_voc(d, -np.inf),
    "compliance limit past Voc": lambda d: past_voc(d, -0.3),
    "zero past Voc": lambda d: past_voc(d, 0.0),
    "voltage clipped": lambda d: clipped(d, voltage=0.96),
    "reverse bias": lambda d: sweep(d, start=-0.3, noise=NOISE),
    "bypass diodes conducting": bypassed,
    "10 points": lambda d: sweep(d, points=10, noise=NOISE),
    "5000 points": lambda d: sweep(d, points=5000, noise=NOISE),
}


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize("form", WHOLE)
def test_an_untidy_sweep_gives_the_clean_sweeps_series_resistance(form, device):
    points = sweep(DEVICES[device], noise=NOISE)
    result = fit(Curve(*WHOLE[form](*points)))
    assert result.parameters.resistance_series == pytest.approx(
        fit(Curve(*points)).parameters.resistance_series, rel=0.01
    )
    assert not result.flags


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize("form", PARTIAL)
def test_a_partial_sweep_gives_the_series_resistance_within_its_uncertainty(form, device):
    result, truth = fit(Curve(*PARTIAL[form](DEVICES[device]))), DEVICES[device][2]
    assert abs(result.parameters.resistance_series - truth) <= max(0.01 * truth, 2.5 * result.stderr.resistance_series)
    assert result.stderr.resistance_series < 0.15 * truth
    assert not result.flags


@pytest.mark.parametrize("device", DEVICES)
def test_key_points_agree_with_pvlib(device):
    curve, truth = Curve(*sweep(DEVICES[device], noise=NOISE)), singlediode(*DEVICES[device])
    assert (curve.isc, curve.voc, curve.pmp) == pytest.approx((truth["i_sc"], truth["v_oc"], truth["p_mp"]), rel=0.002)
    assert curve.noise == pytest.approx(NOISE * DEVICES[device][0], rel=0.25)


def night():
    random = np.random.default_rng(0)
    return np.linspace(0.0, 3.0, 200), random.normal(0.0, 0.003, 200)


@pytest.mark.parametrize(
    ("points", "reason", "cause"),
    [
        (night(), "dark", "dark"),
        (([0.0] * 64, [0.0] * 64), "dark", "every reading is zero"),
        ((np.linspace(0, 40, 50), i_from_v(np.linspace(0, 40, 50), 0.0, *MODULE[1:])), "dark", "no power"),
        (([30.0], [8.0]), "too_few_points", "1 voltage"),
        (([], []), "too_few_points", "0 voltages"),
        (sweep(stop=0.5, noise=NOISE), "incomplete", "no knee"),
        (sweep(start=0.8), "incomplete", "no plateau"),
        ((np.linspace(0, 30, 50), np.linspace(5, 0, 50)), "incomplete", "straight line"),
        (([1.0, 2.0, 3.0], [1.0, 2.0]), "malformed", "3 voltages but 2 currents"),
        ((["a"] * 10, [1.0] * 10), "malformed", "not a list of numbers"),
        (([[1.0, 2.0]] * 10, [1.0] * 10), "malformed", "one flat list"),
        ((np.arange(20.0), [None] * 20), "malformed", "missing"),
        ((np.ones(1_000_001), np.ones(1_000_001)), "too_large", "limit"),
    ],
)
def test_what_cannot_be_fitted_is_refused_by_name(points, reason, cause):
    with pytest.raises(Refusal, match=cause) as refusal:
        Curve(*points)
    assert refusal.value.reason == reason


def test_the_callers_arrays_are_neither_changed_nor_kept():
    voltage, current = sweep()
    falling, negative = voltage[::-1].copy(), -current[::-1]
    curve = Curve(falling, negative)
    assert np.array_equal(falling, voltage[::-1])
    assert np.array_equal(negative, -current[::-1])
    falling[:] = curve.voltage[:] = 0.0
    assert np.array_equal(curve.voltage, voltage)


def test_a_shaded_substring_is_flagged_stepped():
    voltage, current = sweep(noise=NOISE)
    assert "stepped" in Curve(voltage, np.where(voltage > 22.0, np.minimum(current, 7.5), current)).flags


def test_a_sweep_taken_as_the_sun_came_out_is_flagged():
    voltage, current = sweep(noise=NOISE)
    assert "unstable_light" in Curve(voltage, current * np.linspace(1.0, 1.06, voltage.size)).flags


@pytest.mark.parametrize("noise", [0.0, 0.001, 0.005])
def test_noise_is_not_taken_for_a_shape(noise):
    assert sum(bool(Curve(*sweep(noise=noise, seed=seed)).flags) for seed in range(200)) <= 1


def test_the_stairs_of_coarse_readings_are_not_taken_for_steps():
    for light in range(60, 400, 10):
        voltage, current = sweep(in_weather(in_series(MODULE, 20), light, 30), points=64)
        assert not Curve(voltage.round(1), current.round(2)).flags


@pytest.mark.parametrize("points", [12, 200])
@pytest.mark.parametrize("weather", [(1000, 25), (1000, -15), (100, -15), (100, 60)])
def test_a_sweep_that_stops_just_past_the_knee_is_still_fitted_exactly(weather, points):
    device = in_weather(MODULE, *weather)
    curve = Curve(*sweep(device, stop=0.9, points=points))
    assert curve.voc == pytest.approx(singlediode(*device)["v_oc"], rel=0.06)
    assert fit(curve).parameters.resistance_series == pytest.approx(device[2], rel=1e-4)


@pytest.mark.parametrize("limit", [np.inf, 0.1], ids=["unlimited", "with a compliance limit"])
@pytest.mark.parametrize(("device", "stop"), [(DEVICES["cell"], 0.85), ((0.035, 1e-12, 0.1, 1e5, 0.027), 0.75)])
def test_a_cell_in_dim_light_that_is_swept_to_its_usual_voltage_is_fitted(device, stop, limit):
    dim = (0.01 * device[0], *device[1:])
    voltage = np.linspace(-0.1, stop, 150)
    current = i_from_v(voltage, *dim) + np.random.default_rng(0).normal(0.0, NOISE * dim[0], voltage.size)
    assert current[-1] < -500.0 * dim[0]
    result = fit(Curve(voltage, np.maximum(current, -limit * device[0])))
    assert (result.parameters.photocurrent, result.parameters.nNsVth) == pytest.approx((dim[0], dim[4]), rel=0.01)
    assert not result.flags


@pytest.mark.parametrize("offset", [1e-9, 1e-6, 1e-4])
def test_a_dark_cell_with_a_meters_offset_is_dark(offset):
    voltage = np.linspace(-0.2, 0.7, 150)
    with pytest.raises(Refusal, match="no power"):
        Curve(voltage, i_from_v(voltage, 0.0, 1e-9, 0.05, 800.0, 0.032) + offset)


@pytest.mark.parametrize("noise", [0.0, 0.002])
def test_a_clean_sweep_of_milliamperes_that_stops_early_is_incomplete_and_not_dark(noise):
    with pytest.raises(Refusal, match="voltage limit") as refusal:
        Curve(*sweep((0.01, 1e-12, 20.0, 5e4, 0.3), stop=0.6, noise=noise))
    assert refusal.value.reason == "incomplete"


def test_an_idle_input_that_reads_a_count_or_two_is_dark():
    with pytest.raises(Refusal, match="only noise"):
        Curve(np.linspace(30.0, 0.0, 64), np.full(64, 0.01))


@pytest.mark.parametrize("past", [1.01, 1.04, 1.08, 1.2])
def test_voc_between_two_coarse_readings_follows_the_diode_and_not_the_chord(past):
    voc = float(singlediode(*MODULE)["v_oc"])
    voltage = np.linspace(0.0, past * voc, 14)
    assert Curve(voltage, i_from_v(voltage, *MODULE)).voc == pytest.approx(voc, rel=0.001)
