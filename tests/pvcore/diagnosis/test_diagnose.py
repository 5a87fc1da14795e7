"""One curve against its healthy self: strings solved cell by cell with pvlib, real cracks, and real days."""

import collections
import contextlib
import functools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pvlib.pvsystem import singlediode

from pvcore import Curve, Refusal
from pvcore.diagnosis import KINDS, SUSPECTS, Circumstances, Expectation, Layout, Outline, diagnose, rank_suspects
from tests.support.cells import parallel, power, string, swept
from tests.support.data import external, field_sweeps
from tests.support.tracking import damaged

CRACK = (1, 1, 0.7, 15.0)
SENSORS = {"by_pyranometer": True, "by_thermometer": True}
NO_WITNESS = {"light": 1.0, "temperature": 20.0}


def outline(curve, points=100, noise=0.001):
    return Outline.of_points(*swept(curve, np.random.default_rng(1), points, noise))


def diagnosed(curve, healthy=None, circumstances=None, **errors):
    expected = Expectation(outline(healthy or string(), 400, 0.0), **errors)
    return diagnose(outline(curve), expected, circumstances)


def kinds(diagnosis):
    return {cause.kind for cause in diagnosis.causes if cause.loss.value > 0.01}


def assert_adds_up_to(diagnosis, truth):
    assert diagnosis.total.value == pytest.approx(truth, abs=0.007, rel=0.15)
    assert sum(loss.value for loss in diagnosis.losses.values()) == pytest.approx(diagnosis.total.value, abs=1e-9)


@pytest.mark.parametrize(
    ("fault", "kind", "suspect"),
    [
        ({"ohms": 1.2}, "series_resistance", "connector"),
        ({"ohms": 30.0}, "series_resistance", "connector"),
        ({"weak": [(42, 20, 1.0, 1.3)]}, "shunt_resistance", "pid"),
        ({"weak": [(3, 20, 1.0, 0.05), (3, 20, 1.0, 0.15), (6, 20, 1.0, 0.5)]}, "shunt_resistance", "pid"),
        ({"shorted": 1}, "voltage_loss", "bypass_diode"),
        ({"shorted": 3}, "voltage_loss", "missing_module"),
        ({"light": 0.88}, "current_loss", "soiling"),
        ({"weak": [(42, 2, 0.88, 15.0)]}, "current_loss", "soiling"),
        ({"weak": [(14, 2, 0.93, 15.0), (14, 2, 0.88, 15.0), (14, 2, 0.83, 15.0)]}, "current_loss", "soiling"),
        ({"weak": [(42, 2, 0.3, 15.0)]}, "mismatch", "shade"),
        ({"weak": [CRACK]}, "mismatch", "cell_damage"),
        ({"weak": [(9, 20, 0.3, 15.0)]}, "mismatch", "shade"),
        ({"weak": [(6, 20, 0.3, 15.0), (9, 4, 0.7, 15.0)]}, "mismatch", "shade"),
    ],
    ids=str,
)
def test_one_fault_is_named_alone_and_its_loss_is_measured(fault, kind, suspect):
    diagnosis = diagnosed(string(**fault), **SENSORS)
    assert kinds(diagnosis) == {kind}
    assert diagnosis.causes[0].suspects[0] == suspect
    assert_adds_up_to(diagnosis, 1.0 - power(string(**fault)) / power(string()))


@pytest.mark.parametrize("witnesses", [SENSORS, NO_WITNESS], ids=["sensors", "none"])
@pytest.mark.parametrize("weak", [CRACK, (9, 20, 0.3, 15.0), (42, 20, 1.0, 1.3)], ids=["crack", "shade", "shunt"])
def test_bad_connector_shows_beside_another_fault(weak, witnesses):
    diagnosis = diagnosed(string(weak=[weak], ohms=3.0), **witnesses)
    [connector] = [cause for cause in diagnosis.causes if cause.kind == "series_resistance"]
    assert connector.sizes["ohms"] == pytest.approx(3.0, rel=0.2)
    assert len(kinds(diagnosis)) == 2
    assert_adds_up_to(diagnosis, 1.0 - power(string(weak=[weak], ohms=3.0)) / power(string()))


def test_crack_is_told_in_substrings():
    [cause] = diagnosed(string(weak=[CRACK]), layout=Layout(14, 42, 1)).causes
    assert cause.sizes["current_loss"] == pytest.approx(0.3, abs=0.02)
    assert cause.evidence.endswith("% less current in one substring of 42.")


def test_lost_parallel_string_is_one_cause():
    [cause] = diagnosed(string(), parallel(string(), string()), **SENSORS).causes
    assert (cause.kind, cause.suspects[0]) == ("current_loss", "lost_parallel_string")
    assert cause.loss.value == pytest.approx(0.5, abs=0.01)


def test_half_the_current_of_a_single_string_is_no_lost_string():
    [cause] = diagnosed(string(light=0.5), layout=Layout(parallel=1)).causes
    assert "lost_parallel_string" not in cause.suspects


@pytest.mark.parametrize("ohms", [4.0, 25.0])
def test_bad_connector_on_one_of_two_parallel_strings_is_one_cause(ohms):
    [cause] = diagnosed(parallel(string(), string(ohms=ohms)), parallel(string(), string())).causes
    assert (cause.kind, cause.suspects[0]) == ("series_resistance", "connector")
    assert cause.sizes["ohms"] == pytest.approx(ohms, rel=0.1)


@pytest.mark.parametrize("weather", [{"celsius": 60.0}, {"celsius": 30.0}, {"light": 1.2}], ids=str)
def test_wrong_sensor_is_blamed_and_costs_nothing(weather):
    diagnosis = diagnosed(string(**weather), **SENSORS)
    assert [cause.kind for cause in diagnosis.causes] == ["sensor"]
    assert_adds_up_to(diagnosis, 0.0)


@pytest.mark.parametrize(("light", "celsius"), [(0.6, 30.0), (1.15, 62.0), (1.0, 45.0)])
def test_with_no_witness_the_weather_is_read_off_the_curve(light, celsius):
    diagnosis = diagnosed(string(light=light, celsius=celsius), **NO_WITNESS)
    assert diagnosis.causes == ()
    assert np.exp(diagnosis.light.value) == pytest.approx(light, rel=0.01)
    assert diagnosis.warming.value == pytest.approx(celsius - 45.0, abs=3.0)


def test_the_same_change_is_a_cause_only_against_a_sure_expectation():
    assert kinds(diagnosed(string(ohms=1.2))) == {"series_resistance"}
    assert diagnosed(string(ohms=1.2), series=0.02).causes == ()


def test_shape_that_nothing_explains_lends_no_sizes_and_is_still_costed():
    stairs = string(weak=[(6, 20, 0.1, 15.0), (12, 4, 0.3, 15.0), (6, 4, 0.6, 15.0), (12, 4, 0.85, 15.0)])
    diagnosis = diagnosed(stairs)
    cause, *by_the_ends = diagnosis.causes
    assert {other.hypothesis for other in by_the_ends} <= {"lost_substrings"}
    assert (diagnosis.explained, cause.kind, cause.sizes) == (False, "mismatch", {})
    assert_adds_up_to(diagnosis, 1.0 - power(stairs) / power(string()))


@pytest.mark.parametrize(
    ("fault", "circumstances", "suspect"),
    [
        ({"shorted": 1}, Circumstances(sudden=False, shared=True), "ageing"),
        ({"ohms": 1.2}, Circumstances(sudden=False, shared=True), "ageing"),
        ({"ohms": 1.2}, Circumstances(sudden=False, shared=False), "connector"),
        ({"weak": [CRACK]}, Circumstances(some_hours=True), "shade"),
        (
            {"weak": [(9, 20, 0.3, 15.0)]},
            Circumstances(sudden=True, shared=True, some_hours=False, freezing=True),
            "snow",
        ),
    ],
)
def test_time_and_company_reorder_the_suspects(fault, circumstances, suspect):
    assert diagnosed(string(**fault), circumstances=circumstances).causes[0].suspects[0] == suspect


def test_darkness_is_ranked_by_who_shares_it():
    assert rank_suspects("no_output", Circumstances(shared=False))[0] == "open_string"
    assert rank_suspects("no_output", Circumstances(shared=True, freezing=False)) == ("inverter", "open_string")
    assert {suspect for kind in KINDS.values() for suspect in kind.suspects} <= set(SUSPECTS)


@pytest.mark.parametrize("witnesses", [{}, NO_WITNESS], ids=["known", "unknown"])
@pytest.mark.parametrize(("load", "truth"), [(1, 0.033), (2, 0.101)])
def test_real_cracks_are_costed_and_suspected(load, truth, witnesses):
    pristine, cracked = (
        Outline.of_points(*np.loadtxt(external(f"cracks/209_s{k}_FM_1000.csv.gz"), delimiter=",", skiprows=1).T[:2])
        for k in (0, load)
    )
    diagnosis = diagnose(cracked, Expectation(pristine, **witnesses))
    assert_adds_up_to(diagnosis, truth)
    assert {cause.suspects[0] for cause in diagnosis.causes} == {"cell_damage"}


@functools.cache
def sdle_days(fault):
    """Each bright day's typical curve at 7 A and 35 °C."""
    days = collections.defaultdict(list)
    for sweep in field_sweeps("sdle"):
        points, celsius = (np.array(sweep["voltage_v"]), np.array(sweep["current_a"])), sweep["temperature_c"]
        if points[1].max() < 4.0:
            continue
        with contextlib.suppress(Refusal):
            seen = Outline.of_points(*damaged(fault, *points, celsius, 60))
            days[sweep["time"][:10]].append(seen.translated(7.0 / seen.isc, 35.0 - celsius))
    return [Outline.median(outlines) for outlines in days.values() if len(outlines) >= 4]


@pytest.mark.parametrize("fault", [None, "series_resistance", "shunt_resistance", "ideality", "voltage_loss"])
def test_fault_added_to_sdle_is_the_costliest_cause_on_most_days(fault):
    expected = Expectation(Outline.median(sdle_days(None)[:14]), light=1.0, temperature=3.0, layout=Layout(1, 3, 1))
    found = [diagnose(day, expected) for day in sdle_days(fault)[14:]]
    named = [diagnosis.causes[0].kind if kinds(diagnosis) else None for diagnosis in found]
    assert named.count(fault) >= 0.9 * len(named) > 20


@pytest.mark.parametrize(
    "circuit", [(9.0, 1e-10, 0.3, 400.0, 1.6), (2.0, 1e-7, 90.0, 9e3, 60.0), (0.7, 3e-7, 0.04, 50.0, 0.04)]
)
def test_outline_of_a_circuit_has_pvlibs_key_points_and_survives_storage(circuit):
    true, found = singlediode(*circuit), Outline.from_bytes(Outline.of_circuit(*circuit).to_bytes())
    assert (found.isc, found.voc, found.pmp) == pytest.approx((true["i_sc"], true["v_oc"], true["p_mp"]), rel=3e-4)
    with pytest.raises(ValueError, match="damaged"):
        Outline.from_bytes(b"short")


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.lists(st.floats(0.0, 1.0), min_size=8, max_size=40),
    st.floats(0.02, 30.0),
    st.floats(5.0, 1500.0),
    st.booleans(),
    st.booleans(),
)
def test_any_falling_curve_gets_finite_losses_that_add_up(falls, isc, voc, witnessed, swapped):
    left = np.cumsum(np.array(falls) ** 4 + 1e-6)[::-1]
    try:
        curve = Curve(np.linspace(0.0, voc, len(falls)), isc * (left - left[-1]) / left[0])
    except Refusal:
        return
    seen, healthy = (Outline.of_curve(curve), outline(string()))[:: -1 if swapped else 1]
    diagnosis = diagnose(seen, Expectation(healthy, **(SENSORS if witnessed else NO_WITNESS)))
    assert np.isfinite([diagnosis.total, *diagnosis.losses.values()]).all()
    assert sum(loss.value for loss in diagnosis.losses.values()) == pytest.approx(diagnosis.total.value, abs=1e-6)
    assert all(cause.suspects for cause in diagnosis.causes)
