"""Files from real instruments, against what they state themselves."""

import re
from collections import Counter

import numpy as np
import pytest

from ivwatch.formats.files import FileOptions, read_files
from ivwatch.sweep import Sweep
from ivwatch.text.times import parse_time
from pvcore import Curve, Refusal
from tests.service.formats.samples import assert_curves, read
from tests.support.data import external, field_sweeps


def sweeps(pattern, **options):
    return list(read_files(sorted(external("lab").glob(pattern)), FileOptions(**options)))


def verdict(item):
    if not isinstance(item, Sweep):
        return item.reason
    try:
        Curve(item.voltage, item.current)
    except Refusal as refusal:
        return refusal.reason
    return "usable"


def test_every_laboratory_file_is_usable_or_refused_by_name():
    items = list(read_files([external("lab")]))
    assert {item.string: verdict(item) for item in items if verdict(item) != "usable"} == {
        "diy-tracer/file_measure_3": "incomplete",
        "empa-jv/I-V_SAMPLE_A_a2_02_dark": "dark",
    }
    counts = Counter(item.string.split("/")[0] for item in items)
    assert counts == {"diy-tracer": 3, "empa-jv": 3, "empa-s-shaped": 99, "hzb": 7}


@pytest.mark.parametrize(
    ("pattern", "isc", "voc", "temperature", "time"),
    [
        ("empa-jv/*a2_01.txt", 33.17e-3 * 0.32, 0.6215, 23.0, "2016-07-22T10:06:57"),
        ("empa-jv/*303K.txt", 32.53e-3 * 0.518, 0.6359, 29.85, None),
        ("hzb/HZB_MMX*", 3.794683e-3, 1.078086, None, "2024-11-21T12:53:50"),
    ],
)
def test_isc_and_voc_are_those_that_the_file_states(pattern, isc, voc, temperature, time):
    (sweep,) = sweeps(pattern)
    curve = Curve(sweep.voltage, sweep.current)
    assert (curve.isc, curve.voc) == pytest.approx((isc, voc), rel=1e-3)
    assert (sweep.temperature, sweep.time) == (pytest.approx(temperature), parse_time(time))


def test_six_curves_in_one_file_each_agree_with_their_own_column_of_results():
    text = next(external("lab/hzb").glob("HZB_MiGo*")).read_text()
    jsc, voc = (np.array(re.search(rf"^{key}.*?:(.*)", text, re.M)[1].split(), float) for key in ("J_sc", "V_oc"))
    found = sweeps("hzb/HZB_MiGo*")
    curves = [Curve(sweep.voltage, sweep.current) for sweep in found]
    assert [sweep.string.rpartition("/")[2] for sweep in found] == [
        "b_rev",
        "b_for",
        "c_rev",
        "c_for",
        "f_rev",
        "f_for",
    ]
    assert [curve.isc for curve in curves] == pytest.approx(-jsc * 0.16e-3, rel=1e-3)
    assert [curve.voc for curve in curves] == pytest.approx(voc, rel=1e-3)
    assert {sweep.irradiance for sweep in found} == {1000.0}


def test_millivolts_and_densities_become_volts_and_amperes():
    files = sorted(external("lab/empa-s-shaped").glob("*.csv"))
    for file, sweep in zip(files, sweeps("empa-s-shaped/*.csv", area=0.3), strict=True):
        millivolts, density = np.loadtxt(file, delimiter=";", skiprows=3, encoding="latin-1", unpack=True)
        np.testing.assert_allclose([sweep.voltage, sweep.current], [millivolts / 1e3, density * 0.3e-3])
        assert sweep.temperature == float(file.read_text("latin-1").splitlines()[1].split(";")[1])
        assert (sweep.irradiance, sweep.time) == (None, None)


def test_spanish_headings_are_read_with_the_temperature_in_the_first_row():
    (sweep,) = sweeps("diy-tracer/file_measure_1.csv")
    assert (sweep.voltage[1], sweep.current[1], sweep.voltage.size, sweep.temperature) == (0.14, 2.24, 512, 51.2)


@pytest.mark.parametrize("name", ["sdle", "sandia", "nist"])
@pytest.mark.parametrize("step", [1, -1], ids=["rising", "falling"])
def test_field_sweeps_in_one_table_without_ids_or_times_are_told_apart(tmp_path, name, step):
    curves = [(each["voltage_v"][::step], each["current_a"][::step]) for each in field_sweeps(name)[::12]]
    curves = [curve for curve in curves if len(curve[0]) > 8]
    rows = (f"{v},{i}\n" for curve in curves for v, i in zip(*curve, strict=True))
    assert_curves(read(tmp_path, "V,I\n" + "".join(rows)), *curves)


def test_the_wide_table_holds_the_same_sweeps_as_the_json_lines_made_from_it():
    items = list(read_files([external("field/nist-wide.csv")]))
    assert len(items) == 1439
    by_time = {item.time: item for item in items if isinstance(item, Sweep)}
    expected = [each for each in field_sweeps("nist") if each["voltage_v"]]
    assert len(by_time) == len(expected)
    for each in expected:
        sweep = by_time[parse_time(each["time"])]
        np.testing.assert_allclose([sweep.voltage, sweep.current], [each["voltage_v"], each["current_a"]], rtol=1e-9)
    assert {verdict(item) for item in items} == {"usable", "dark", "too_few_points"}
