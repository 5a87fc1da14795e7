"""Translated curves, against the same modules computed or measured in the new conditions."""

import numpy as np
import pvlib
import pytest

from pvcore import Curve, Design, Sensors, fit, translate
from pvcore.simulate import Tracer
from pvcore.simulate.physical import MODULES, Fault, String, simulate
from tests.support.data import field_sweeps
from tests.support.datasheets import ACME, MITSUBISHI, cec_curve, datasheet_of, datasheet_of_row

TRUE = Sensors(irradiance_error=0.0, temperature_error=0.0)
MONO = datasheet_of(MODULES["mono"])


def key_points(string, *conditions):
    voltage, current = string.curve(0, *conditions, points=2000)
    return current[0], voltage[-1], np.max(voltage * current)


def test_cec_modules_come_within_two_percent_from_dim_and_hot():
    table, random, errors = pvlib.pvsystem.retrieve_sam("CECMod"), np.random.default_rng(11), []
    for row in (table[name] for name in random.choice(table.columns, 100)):
        voltage, current = cec_curve(row, 600.0, 65.0)
        curve = Curve(voltage, current + random.normal(0.0, 0.001 * current[0], 100))
        sheet = datasheet_of_row(row)
        errors.append(translate(curve, 600.0, 65.0, sheet).p_mp / sheet.p_mp - 1.0)
    assert np.mean(np.abs(errors) < 0.02) >= 0.95


def test_sandias_sweeps_spread_less_than_by_scaling_the_power():
    plain, ours = [], []
    for sweep in [sweep for sweep in field_sweeps("sandia") if sweep["irradiance_w_m2"] > 600.0][::8]:
        curve, light, warmth = (
            Curve(sweep["voltage_v"], sweep["current_a"]),
            sweep["irradiance_w_m2"],
            sweep["temperature_c"],
        )
        plain.append(curve.pmp * 1000.0 / light / (1.0 - 0.0045 * (warmth - 25.0)))
        ours.append(translate(curve, light, warmth, MITSUBISHI).p_mp)
    assert np.ptp(np.percentile(ours, [5, 95])) < 0.8 * np.ptp(np.percentile(plain, [5, 95]))


@pytest.mark.parametrize("procedure", [1, 2, 4])
@pytest.mark.parametrize(("start", "to"), [((700.0, 55.0), (1000.0, 25.0)), ((1000.0, 30.0), (800.0, 50.0))])
def test_each_procedure_reaches_the_true_key_points(procedure, start, to):
    string = String("s")
    moved = translate(Curve(*string.curve(0, *start)), *start, Design(MONO, 14), to=to, procedure=procedure)
    assert (moved.i_sc, moved.v_oc, moved.p_mp) == pytest.approx(key_points(string, *to), rel=0.01)
    assert np.max(moved.voltage * moved.current) == pytest.approx(moved.p_mp, rel=1e-3)


@pytest.mark.parametrize("procedure", [1, 2, 4])
def test_the_same_conditions_change_nothing(procedure):
    curve = Curve(*String("s").curve(0, 700.0, 55.0))
    moved = translate(curve, 700.0, 55.0, MONO, to=(700.0, 55.0), procedure=procedure, sensors=TRUE)
    assert np.array([moved.voltage, moved.current]) == pytest.approx(np.array([curve.voltage, curve.current]))
    assert moved.stderr.p_mp < 1e-3 * moved.p_mp


@pytest.mark.parametrize("kind", ["connector", "crack", "soiling", "shorted_diode", "partial_snow", "barrier", "pid"])
@pytest.mark.parametrize("sheet", [MONO, None], ids=["datasheet", "none"])
def test_a_fault_is_carried_along_within_the_stated_error(kind, sheet):
    string = String("s", faults=(Fault(kind),))
    moved = translate(Curve(*string.curve(0, 700.0, 50.0)), 700.0, 50.0, sheet, sensors=TRUE)
    assert abs(moved.p_mp - key_points(string)[2]) < 2.0 * moved.stderr.p_mp < 0.15 * moved.p_mp
    assert ("temperature_coefficients" in moved.assumed) == (sheet is None)


@pytest.mark.parametrize("procedure", [1, 2, 4])
def test_bypassed_modules_gain_no_voltage_from_the_cold(procedure):
    string = String("s", faults=(Fault("partial_snow"),))
    moved = translate(Curve(*string.curve(0, 700.0, 60.0)), 700.0, 60.0, MONO, procedure=procedure, sensors=TRUE)
    assert abs(moved.p_mp - key_points(string)[2]) < (0.02 * moved.p_mp if procedure == 2 else 2 * moved.stderr.p_mp)


def test_an_inverters_padded_scan_translates():
    string, tracer = String("s", passing_shade=0.0, wander=0.0), Tracer(3, 64, inverter=True)
    bright = [s for s in simulate([string], 1780000000.0, 10, tracer=tracer) if s.truth.irradiance > 800.0]
    found = [translate(Curve(s.voltage, s.current), s.truth.irradiance, s.truth.temperature, MONO).p_mp for s in bright]
    assert len(found) >= 3
    assert found == pytest.approx([key_points(string)[2]] * len(found), rel=0.03)


def test_a_fit_translates_to_the_diode_of_the_new_conditions():
    row = pvlib.pvsystem.retrieve_sam("CECMod")["Canadian_Solar_Inc__CS5P_220M"]
    curve = Curve(*cec_curve(row, 700.0, 55.0))
    found = fit(curve, solver="lm", cells_in_series=96, temperature=55.0)
    moved = translate(found, 700.0, 55.0, datasheet_of_row(row))
    p, (voltage, current) = moved.parameters, cec_curve(row, 1000.0, 25.0)
    assert moved.p_mp == pytest.approx(translate(curve, 700.0, 55.0, datasheet_of_row(row)).p_mp, rel=1e-3)
    assert np.max(voltage * p.current(voltage)) == pytest.approx(np.max(voltage * current), rel=0.015)
    assert (p.photocurrent, p.nNsVth, p.resistance_shunt) == pytest.approx(
        (row.I_L_ref, row.a_ref, row.R_sh_ref), rel=0.03
    )
    assert p.ideality == pytest.approx(found.parameters.ideality)


def test_known_offsets_are_taken_out_of_the_readings():
    curve = Curve(*String("s").curve(0, 800.0, 50.0))
    corrected = translate(curve, 720.0, 44.0, MONO, sensors=Sensors(irradiance_gain=0.9, temperature_offset=-6.0))
    assert corrected.p_mp == pytest.approx(translate(curve, 800.0, 50.0, MONO).p_mp)


def test_the_error_is_the_scatter_that_the_sensors_cause():
    curve, random = Curve(*String("s").curve(0, 800.0, 50.0)), np.random.default_rng(0)
    found = [translate(curve, 800.0 * random.normal(1.0, 0.025), random.normal(50.0, 2.0), MONO) for _ in range(150)]
    for key in ("i_sc", "v_oc", "p_mp"):
        stated = getattr(translate(curve, 800.0, 50.0, MONO).stderr, key)
        assert stated == pytest.approx(np.std([getattr(moved, key) for moved in found]), rel=0.3), key


@pytest.mark.parametrize(
    ("conditions", "options", "message"),
    [
        ((0.8, 45.0), {}, "irradiance must be over 20"),
        ((800.0, 318.0), {}, "temperature must be"),
        ((np.nan, 45.0), {}, "irradiance"),
        ((800.0, 45.0), {"to": (1000.0, np.inf)}, "temperature"),
        ((800.0, 45.0), {"procedure": 3}, "no procedure 3"),
        ((800.0, 45.0), {"procedure": 4}, "needs cells_in_series"),
    ],
)
def test_impossible_requests_are_refused(conditions, options, message):
    with pytest.raises(ValueError, match=message):
        translate(Curve(*String("s").curve()), *conditions, **options)


def test_wrong_readings_give_numbers_or_a_refusal_and_never_a_crash():
    random, given = np.random.default_rng(3), 0
    curves = [Curve(*String("s", faults=(Fault(kind),)).curve()) for kind in ("open_diode", "partial_snow")]
    for k in range(150):
        g1, g2, t1, t2 = *np.exp(random.uniform(3.0, 7.6, 2)), *random.uniform(-80.0, 150.0, 2)
        options = {"to": (g2, t2), "procedure": (1, 2, 4)[k % 3], "cells_in_series": 840}
        try:
            moved = translate(curves[k % 2], g1, t1, (ACME, None, Design(ACME, 5, 3))[k // 6 % 3], **options)
        except ValueError as error:
            assert "nothing is left" in str(error)
            continue
        given += 1
        assert 0.0 < moved.p_mp < np.inf
        assert 0.0 < moved.stderr.p_mp < np.inf
    assert given > 75
