"""Known instruments' files: the samples in data/failing, and variations of them."""

import json
import shutil

import numpy as np
import pytest
from click.testing import CliRunner

from ivwatch.cli import cli
from ivwatch.config.mapping import Mapping
from ivwatch.formats.files import FileOptions, read_files
from ivwatch.formats.messages.reader import MessageReader
from ivwatch.text.times import parse_time
from tests.service.formats.samples import I2, NOON, V2, I, V, assert_curves, joined, lines, message, read, workbook
from tests.support.data import FAILING

EXPECTED = json.loads((FAILING / "expected.json").read_text())
OPTIONS = {"kelvin-below-200.txt": ["--temperature-unit", "K"]}


def conditions(items):
    return [(sweep.string, sweep.time, sweep.irradiance, sweep.temperature) for sweep in items]


@pytest.mark.parametrize("name", EXPECTED)
def test_each_sample_gives_its_expected_values(name):
    result = CliRunner().invoke(cli, ["fit", "--json", "--solver", "lm", str(FAILING / name), *OPTIONS.get(name, [])])
    fits = [json.loads(line) for line in result.stdout.splitlines()]
    sweeps = list(read_files([FAILING / name], FileOptions(temperature_unit="K" if name in OPTIONS else None)))
    assert len(fits) == EXPECTED[name]["curves"]
    for fit, sweep, expected in zip(fits, sweeps, EXPECTED[name]["sweeps"], strict=True):
        assert (fit["reason"] or fit["status"]) == expected.get("status", "ok")
        if fit["status"] == "ok":
            assert (fit["curve"]["i_sc"], fit["curve"]["v_oc"]) == pytest.approx(
                (expected["isc"], expected["voc"]), rel=0.003
            )
        found = {
            "id": fit["string"],
            "time": fit["time"],
            "irradiance": sweep.irradiance,
            "temperature": sweep.temperature,
        }
        wanted = {"id": fit["string"], "time": None, "irradiance": None, "temperature": None} | expected
        wanted["time"] = fit["time"] if name == "inverter-scans.jsonl" else wanted["time"]
        assert found == pytest.approx({key: wanted[key] for key in found})


def test_a_low_temperature_without_a_unit_gets_a_note_with_both_readings(caplog):
    (sweep,) = read_files([FAILING / "kelvin-below-200.txt"])
    assert sweep.temperature is None
    assert all(text in caplog.text for text in ("123 °C", "-150.15 °C", "--temperature-unit"))


RUN = "260601_09_00_00"


@pytest.fixture
def run(tmp_path):
    return shutil.copytree(FAILING / "iv-swinger-2" / RUN, tmp_path / "site" / "shed" / RUN)


def test_an_iv_swinger_run_is_the_same_sweep_however_it_is_given(run):
    (run / f"plt_iv_swinger2_{RUN}").write_text(lines("{v} {i} {p}"))
    (run / "IV_Swinger2.cfg").write_text("[General]\nx pixels = 1085\n")
    (run / "reference.csv").write_text("V,I\n" + lines("{v},{i}"))
    for paths in ([run], [run.parent], [run.parents[1]], [run / f"iv_swinger2_{RUN}.csv"], sorted(run.iterdir())):
        assert conditions(read_files(paths)) == [("shed", parse_time("2026-06-01 09:00"), 694, 39.1)]
    (sweep,) = read_files([run], FileOptions(string="roof/s1", timezone="+02:00"))
    assert sweep[:2] == ("roof/s1", parse_time("2026-06-01 07:00"))


def test_iv_swinger_s_raw_counts_are_never_a_sweep(run):
    (refusal,) = read_files([run / f"adc_pairs_{RUN}.csv"])
    assert "Give the run's folder" in refusal.message


@pytest.mark.parametrize(
    ("info", "weather"),
    [
        ("#\n# Run date and time: 06/01/26 at 09:00:00\n#\n", (None, None)),
        ("Irradiance: 712 W/m^2 (705 @ 41.3 deg C)\r\n", (712, None)),
        ("Irradiance: ** ERROR **\nTemperature at sensor #1 is -3.25 degrees Celsius\n", (None, -3.25)),
        (
            "Temperature at sensor #1 is 85.00 degrees Celsius\nTemperature at sensor #2 is 44.1 degrees Celsius",
            (None, 44.1),
        ),
        (
            "Temperature at sensor #1 is 21.0 degrees Celsius\nTemperature at sensor #2 is 52.5 degrees Celsius",
            (None, None),
        ),
    ],
)
def test_iv_swinger_s_sensors_count_only_when_they_work_and_agree(run, info, weather):
    (run / f"run_info_{RUN}.txt").write_text(info)
    assert conditions(read_files([run]))[0][2:] == weather


def ht_block(curve, time, light, marker):
    return [
        ["Manufacturer", "ACME", "Number of modules", "1", "Date and time", time],
        ["Model", "X", "Rear irradiance [W/m²]", "95", "Marker 1", "plant"],
        [],
        ["Degradation [%]", "0,0", "Front irradiance [W/m²]", light, "Marker 2", marker],
        ["Temperature coefficient [%/°C]", "-0,3", "Module temperature [°C]", "45,5", "Marker 3", "----"],
        ["Voc@Nominal [V]", "41", "Voc@OPC [V]", f"{curve[0][-1]:.1f}", "Isc@OPC [A]", f"{curve[1][0]:.2f}"],
    ]


def ht_samples(*curves):
    names = ("VOpc", "IOpc", "POpc", "VStc", "IStc")
    return [[name, *row] for v, i in curves for name, row in zip(names, (v, i, v * i, v * 1.1, i * 1.2), strict=True)]


def test_ht_s_curves_find_their_own_tests_and_leave_out_the_translated_ones(tmp_path):
    full = [["Report", "Roof"], *ht_block((V2, I2), "06-06-2026 12:00", "<100", "s2")]
    full += ht_block((V * 2, I), "06-06-2026 12:01", "700", "s3") + ht_block((V, I), "05-06-2026 12:00", "812", "s1")
    items = list(read_files([workbook(tmp_path / "a.xlsx", Full=full, Samples=ht_samples((V, I), (V2, I2)))]))
    assert_curves(items, (V, I), (V2, I2))
    assert conditions(items) == [("plant/s1", NOON - 10 * 86400, 812, 45.5), ("plant/s2", NOON - 9 * 86400, None, 45.5)]


def test_an_ht_curve_that_suits_no_test_takes_nobody_s_weather(tmp_path, caplog):
    path = workbook(
        tmp_path / "a.xlsx", full=ht_block((V2, I2), "15-06-2026 12:00", "500", "s"), samples=ht_samples((V, I))
    )
    assert conditions(read_files([path])) == [("a", None, None, None)]
    assert "no one test" in caplog.text


def test_ht_s_samples_are_read_when_saved_as_csv(tmp_path):
    text = "".join(joined(row) + "\n" for row in ht_samples((V, I), (V2, I2)))
    assert_curves(read(tmp_path, text), (V, I), (V2, I2))


def test_what_solmetric_s_model_assumed_is_no_reading_unless_it_is_asked_for(tmp_path):
    text = (
        "Report Date,9/20/2026\nMeasurement Date,6/15/2026\nMeasurement Time,5:00:00 AM (GMT-7)\nArray Location,S3\n"
        "Irradiance (W/m^2),=NA()\nTemperature Thermocouple 1 (Deg C),=NA()\nIrradiance used in model (W/m^2),800\n"
        "Cell Temperature used in model (Deg C),50\n\nIV Measurements:\nVOLTS,AMPS,WATTS\n" + lines("{v},{i},{p}")
    )
    assert conditions(read(tmp_path, text)) == [("S3", NOON, None, None)]
    assert read(tmp_path, text, temperature_column="Cell Temperature used in model")[0].temperature == 50


def test_each_cell_of_a_sun_simulator_s_file_has_its_own_area_time_and_light(tmp_path):
    names = ("a_Forward_Dark", "b_Reverse_Light")
    text = (
        "Date\t17:30:54 - 15.06.2026\nCell area(cm^2)\t[0.1, 0.2, 0.3]\nPower Density (mW/cm^2)\t98\nSun%\t0\n--\n"
        f"\t{joined(names, chr(9))}\nVoc(V)\t0\t1\nTemperature(°C)\t20\t21\n"
        "Time\t15.06.2026 12:00:00\t15.06.2026 12:01:00\n--\n"
        + "\t".join(f"Voltage (V)_{name}\tCurrent Density(mA/cm^2)_{name}" for name in names)
        + "\n"
        + lines("{v}\t{i}\t{x}\t{y}", x=V2, y=I2)
    )
    items = read(tmp_path, text)
    assert_curves(items, (V, I * 1e-4), (V2, I2 * 2e-4))
    assert conditions(items) == [(f"roof/{names[0]}", NOON, None, 20), (f"roof/{names[1]}", NOON + 60, 980, 21)]


def test_sandia_s_series_may_pad_its_curves_and_is_read_up_to_where_it_is_cut_short(tmp_path, caplog):
    curve = f"8,7,30,37,812,47.5,800\n{joined(V)},NaN,NaN\n{joined(I)},NaN,NaN\n"
    (sweep,) = read(tmp_path, f"60,0.005,-0.12,Module\n2,42\n{curve}{curve.rsplit(chr(10), 2)[0]}")
    assert_curves([sweep], (V, I))
    assert sweep[4:] == (812, 47.5, 60)
    assert "line 6" in caplog.text


def test_a_prova_s_samples_are_one_history(tmp_path):
    def sample(number, time, *curve):
        top = f"Sample No.,{number},\nDate & Time ,15-06-2026 {time},\nVopen (V) ,37.5,\nIshort (A),-------,\n"
        return f"{top}Imaxp (A),7.4,\nPmax (W),222,\nV (V),I (A),P (W)\n{lines('{v},{i},{p}', *curve)}\n"

    items = read(tmp_path, sample(1, "12:00", V, I) + sample(2, "12:10", V2, I2))
    assert_curves(items, (V, I), (V2, I2))
    assert conditions(items) == [("roof", NOON, None, None), ("roof", NOON + 600, None, None)]


def test_an_iv_swinger_model_curve_is_read_only_when_it_alone_is_given_and_then_with_a_note(run, caplog):
    (run / f"adc_pairs_{RUN}.csv").unlink()
    (refusal,) = read_files([run.parent])
    assert "model's curve" in refusal.message
    assert list(read_files(sorted(run.iterdir()))) == []
    caplog.clear()
    (sweep,) = read_files([run / f"iv_swinger2_{RUN}.csv"])
    assert sweep.string == "shed" and "model's curve" in caplog.text


def test_an_iv_swinger_run_that_is_skipped_among_others_is_named(tmp_path, caplog):
    runs = shutil.copytree(FAILING / "iv-swinger-2", tmp_path / "shed")
    (runs / RUN / f"adc_pairs_{RUN}.csv").unlink()
    assert len(list(read_files([runs]))) == 3
    assert f"iv_swinger2_{RUN}.csv: skipped" in caplog.text and "copy that file too" in caplog.text


@pytest.mark.parametrize("form", ["# Column {}: {} ({})", "Ch{} = {} [{}]", "Kanal {},{},{}", "Input {}:  {}  [{}]"])
@pytest.mark.parametrize("points", ["{t},{i},{v}", "{t} {i} {v}"])
def test_columns_that_are_named_one_a_line_are_read_in_that_order(tmp_path, form, points):
    names = [("Temperature", "°C"), ("Current", "A"), ("Voltage", "V")]
    top = "Irradiance: 812 W/m2\n" + "".join(form.format(k, *name) + "\n" for k, name in enumerate(names, 1))
    items = read(tmp_path, top + lines(points, t=np.full(V.size, 31.5)))
    assert_curves(items, (V, I))
    assert conditions(items)[0][2:] == (812, 31.5)


@pytest.mark.parametrize("points", ["{n},{v},{i},{p}", "{v},{i}"])
def test_a_list_of_columns_that_does_not_suit_the_table_is_refused(tmp_path, points):
    (refusal,) = read(tmp_path, "Input1: Voltage\nInput2: Current\nInput3: Power\n" + lines(points))
    assert "a list of 3 columns" in refusal.message


def test_a_list_of_channels_gives_way_to_the_tables_own_headings(tmp_path):
    assert_curves(read(tmp_path, "Ch1: Voltage\nCh2: Current\nI,V\n" + lines("{i},{v}")), (V, I))


def test_empty_registers_are_left_out_of_a_message_and_of_a_table(tmp_path):
    payload = (FAILING / "modbus-ffff-tail.jsonl").read_bytes()
    (sweep,) = MessageReader().read("ivwatch/sweep/a", payload, NOON)
    assert (sweep.voltage.size, sweep.voltage.max(), sweep.current.max()) == (40, 600.0, 8.98)
    mapping = Mapping(topic="t", scale={"voltage": 0.1, "current": 0.01})
    raw = message(voltage_v=[0, 3000, 65535, 6000, 65535], current_a=[900, 65535, 800, 0, 65535])
    (sweep,) = MessageReader(mappings=[mapping]).read("t", raw.encode(), NOON)
    assert (sweep.voltage.tolist(), sweep.current.tolist()) == ([0.0, 600.0], [9.0, 0.0])
    assert_curves(read(tmp_path, "V,I\n" + lines("{v},{i}") + "655.35,65.535\n" * 3), (V, I))


def test_a_true_reading_that_looks_like_an_empty_register_is_kept(tmp_path):
    voltage, current = (V * 65.535 / V.max()).round(3), (I * 6.5535 / I.max()).round(4)
    assert_curves(read(tmp_path, "V,I\n" + lines("{v},{i}", voltage, current)), (voltage, current))
