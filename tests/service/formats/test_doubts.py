"""What the general reader is unsure of is left out, and the option that it names settles it."""

import json
import re
import shlex

import numpy as np
import pytest

from tests.service.formats.samples import I2, NOON, V2, I, V, assert_curves, joined, lines, message, read

PLAIN = "V,I\n" + lines("{v},{i}")
ONE, TWO = (V, I), (V2, I2)


def advised(text):
    """The options that a message spells out."""
    options = {}
    for name, value in re.findall(r"--(\w+)-column ('[^']*'|[^\s.]+)", text):
        (word,) = shlex.split(value)
        options[f"{name}_column"] = (*options.get("string_column", ()), word) if name == "string" else word
    return options


def above_or_in_columns(fields):
    yield "".join(f"{key},{value}\n" for key, value in fields.items()) + PLAIN
    yield "".join(f"# {key}: {value}\n" for key, value in fields.items()) + PLAIN
    yield f"{joined(fields)},V,I\n" + lines(joined(fields.values()) + ",{v},{i}")
    yield json.dumps(fields | {"u": V.tolist(), "i": I.tolist()})


@pytest.mark.parametrize(
    "wrong",
    [
        {"Irradiance fluctuation": -0.15}, {"irradiation change in %": 0.3}, {"Sun%": 0}, {"Irradiance (%)": 100},
        {"Irradiance stability": 0.2}, {"Irradiance wobble": 3}, {"Rear irradiance": 95},
        {"Irradiance sensor serial": 512},
        {"Reference cell temperature": 34}, {"RefCell_Temp": 34}, {"Monitor temperature": 34}, {"Pyranometer temp": 30},
        {"Irradiance sensor temperature": 31}, {"Logger temperature": 28}, {"Glovebox (°C)": 28}, {"Tracer temp": 35},
        {"delay_first_V [hh:mm:ss]": "00:00:01"}, {"Sweep time": "00:00:02"}, {"Exposure time": "01:30:00"},
        {"Measurement time": "00:00:12"}, {"Cleaning date": "2026-01-20"}, {"Ramp": "00:01:00"},
        {"cell1_temperature": 34}, {"Einstrahlungsschwankung": 0.3},
    ],
    ids=lambda fields: next(iter(fields)),
)  # fmt: skip
def test_a_look_alike_key_neither_wins_nor_stands_in(tmp_path, wrong):
    right = {"Date": "2026-06-15", "Time": "12:00:00", "Irradiance": 812, "Temperature": 47.5}
    for content in above_or_in_columns(wrong | right):
        (sweep,) = read(tmp_path, content)
        assert (sweep.time, sweep.irradiance, sweep.temperature) == (NOON, 812, 47.5), content[:200]
    for content in above_or_in_columns(wrong):
        (sweep,) = read(tmp_path, content, needs_time=False)
        assert (sweep.irradiance, sweep.temperature) == (None, None), content[:200]


@pytest.mark.parametrize(
    ("fields", "name", "value"),
    [
        ({"Lämpötila (°C)": 47.5}, "temperature", 47.5),
        ({"Power density (mW/cm2)": 81.2}, "irradiance", 812),
        ({"Temp 1": 47.5, "Temp 2": 21}, "temperature", 47.5),
        ({"Irradiance 1": 812, "Irradiance 2": 95}, "irradiance", 812),
    ],
)
def test_a_doubtful_reading_is_left_out_and_the_advice_brings_it_in(tmp_path, caplog, fields, name, value):
    for content in above_or_in_columns(fields):
        caplog.clear()
        assert getattr(read(tmp_path, content)[0], name) is None
        assert getattr(read(tmp_path, content, **advised(caplog.text))[0], name) == pytest.approx(value)


@pytest.mark.parametrize(
    "top",
    [
        "Time,2026-06-15 12:00\nDate,17:30:54 - 15.06.2026",
        "Shoot date,2026-06-15 12:00",
        "Date,2026-06-15\nShoot time,12:00",
    ],
)
def test_a_doubtful_time_is_refused_and_the_advice_brings_it_in(tmp_path, top):
    (refusal,) = read(tmp_path, f"{top}\n{PLAIN}")
    assert read(tmp_path, f"{top}\n{PLAIN}", **advised(refusal.message))[0].time == NOON


def test_a_column_of_times_of_day_that_an_option_names_keeps_its_date(tmp_path):
    text = "Date,Time,Godzina,V,I\n" + lines("2026-06-15,09:00,12:00,{v},{i}")
    assert read(tmp_path, text, time_column="Godzina")[0].time == NOON


def test_an_impossible_irradiance_is_left_out_with_a_note(tmp_path, caplog):
    assert read(tmp_path, "Irradiance,-812\n" + PLAIN)[0].irradiance is None
    assert "-812 W/m² is impossible" in caplog.text


def test_a_key_can_give_the_id(tmp_path):
    assert read(tmp_path, "Sample name: S1\n" + PLAIN, string_column="Sample name")[0].string == "S1"


def scan(heading, labels, time="2026-06-15 12:00"):
    curves = [ONE, (V * 0, I * 0), TWO]
    rows = (lines(f"inv1,{time},{label},ok,{{v}},{{i}}", *c) for label, c in zip(labels, curves, strict=True))
    return f"Inverter,Time,{heading},State,V,I\n" + "".join(rows), curves


@pytest.mark.parametrize(
    ("heading", "labels"),
    [("PV_Input", "123"), ("Ketju", "123"), ("Port", "ABC"), ("Where", ("PV1", "PV2", "PV3"))],
)
def test_a_column_that_tells_apart_the_curves_of_one_moment_is_part_of_the_id(tmp_path, heading, labels):
    text, curves = scan(heading, labels)
    items = read(tmp_path, text)
    assert_curves(items, *curves)
    assert [sweep.string for sweep in items] == [f"inv1/{label}" for label in labels]


def test_a_second_column_of_names_is_not_lost_behind_the_first(tmp_path):
    text = scan("Channel", "123")[0].replace("Inverter", "Name")
    assert [sweep.string for sweep in read(tmp_path, text)] == ["inv1/1", "inv1/2", "inv1/3"]


def test_a_column_that_changes_within_a_sweep_is_no_id(tmp_path):
    text = "Time,Gear,V,I\n" + lines("2026-06-15 12:00,{g},{v},{i}", g=np.arange(40) // 14)
    assert_curves(read(tmp_path, text), ONE)


def test_the_advice_on_an_unknown_column_keeps_the_known_part_of_the_id(tmp_path, caplog):
    text = (
        "Inverter,Time,Roof,V,I\n" + lines("1,2026-06-15 12:00,east,{v},{i}") + lines("1,2026-06-15 12:01,west,{v},{i}")
    )
    assert [sweep.string for sweep in read(tmp_path, text)] == ["1", "1"]
    assert [sweep.string for sweep in read(tmp_path, text, **advised(caplog.text))] == ["1/east", "1/west"]


def test_the_advice_on_numbers_that_come_round_again_makes_them_ids(tmp_path, caplog):
    text = "Time,Pos,V,I\n" + "".join(lines(f"2026-06-15 12:00:0{k},{k % 2 + 1},{{v}},{{i}}") for k in range(4))
    assert {sweep.string for sweep in read(tmp_path, text)} == {"roof"}
    assert [sweep.string for sweep in read(tmp_path, text, **advised(caplog.text))] == ["1", "2", "1", "2"]


ROWS = {"lists": ("V,I", f'"{V.tolist()}","{I.tolist()}"'), "wide": (joined(V), joined(I))}


@pytest.mark.parametrize("layout", ROWS)
@pytest.mark.parametrize(
    ("times", "labels", "ids"),
    [
        ([NOON] * 3, "123", ["inv/1", "inv/2", "inv/3"]),
        (["2026-06-15 12:00"] * 2 + ["2026-06-15 13:00"] * 2, "1212", ["inv/1", "inv/2"] * 2),
        ([NOON] * 2, (231, 228), ["inv"] * 2),
        (["2026-06-15 12:00"] * 2 + ["2026-06-15 13:00"] * 2, "1234", ["inv"] * 4),
        (["2026-06-15"] * 3, "123", ["inv"] * 3),
    ],
    ids=["one scan", "two scans", "readings", "rows' numbers", "a day's sweeps"],
)
def test_only_an_input_s_number_tells_apart_the_rows_of_one_moment(tmp_path, layout, times, labels, ids):
    rows = "".join(f"inv,{time},{label},{ROWS[layout][1]}\n" for time, label in zip(times, labels, strict=True))
    assert [sweep.string for sweep in read(tmp_path, f"inverter,time,slot,{ROWS[layout][0]}\n{rows}")] == ids


def test_curves_with_one_id_and_one_time_get_advice_that_works(tmp_path, caplog):
    content = "\n".join(message(time=NOON, port=port) for port in "ab")
    read(tmp_path, content)
    assert re.search("several curves have the id 'roof'.*--string-column", caplog.text)
    assert [sweep.string for sweep in read(tmp_path, content, string_column="port")] == ["a", "b"]


def pairs(template, separator):
    return lambda v, i: joined((template.format(v=x, i=y) for x, y in zip(v, i, strict=True)), separator)


def two(write):
    return lambda v, i: f'"{write(v)}","{write(i)}"'


def printed(values):
    return np.array2string(values, max_line_width=12, floatmode="unique")


IN_CELLS = {
    "numpy's print, over many lines": ("v,i", two(printed)),
    "numpy's repr": ("volts_curve,amps_curve", two(repr)),
    "numpy's scalars": ("V,I", two(lambda x: str(list(x)))),
    "tuples": ("voltages,currents", two(lambda x: tuple(x.tolist()))),
    "R": ("V,I", two(lambda x: f"c({joined(x, ', ')})")),
    "PostgreSQL": ("V,I", two(lambda x: f"{{{joined(x)}}}")),
    "bars": ("V,I", lambda v, i: f"{joined(v, '|')},{joined(i, '|')}"),
    "spaces": ("V,I", lambda v, i: f"{joined(v, ' ')},{joined(i, ' ')}"),
    "unknown names": ("y,x", lambda v, i: two(np.ndarray.tolist)(i, v)),
    "with powers": ("p_curve,i_curve,v_curve", lambda v, i: f'"{(v * i).tolist()}",' + two(np.ndarray.tolist)(i, v)),
    "beside plain readings": ("Voltage,Current,V_list,I_list", lambda v, i: "30,7," + two(np.ndarray.tolist)(v, i)),
    "milliamperes": ("U (V),I (mA)", lambda v, i: two(np.ndarray.tolist)(v, (i * 1e3).round(1))),
    "pairs, current first": ("ivdf", lambda v, i: "I*V#" + pairs("{i}*{v}", "#")(v, i)),
    "with powers, packed": ("ivdf", lambda v, i: "V*I*P#" + pairs("{v}*{i}*1", "#")(v, i)),
    "pairs with colons": ("curve", pairs("{v}:{i}", ";")),
    "pairs with spaces": ("data", pairs("{v} {i}", "|")),
    "pairs in brackets": ("points", lambda v, i: '"[' + pairs("[{v}, {i}]", ", ")(v, i) + ']"'),
    "pairs with commas": ("I-V curve", lambda v, i: '"' + pairs("{v},{i}", ";")(v, i) + '"'),
    "objects": ("points", lambda v, i: '"[' + pairs("{{'i': {i}, 'u': {v}}}", ", ")(v, i) + ']"'),
}


@pytest.mark.parametrize("form", IN_CELLS)
def test_a_cell_may_hold_a_whole_sweep(tmp_path, form):
    headings, write = IN_CELLS[form]
    rows = f"2026-06-15 12:00,{write(*ONE)},800\n2026-06-15 12:10,{write(*TWO)},500\n"
    items = read(tmp_path, f"time,{headings},poa\n{rows}")
    assert_curves(items, ONE, TWO)
    assert [(s.string, s.time, s.irradiance) for s in items] == [("roof", NOON, 800), ("roof", NOON + 600, 500)]


def test_an_empty_list_costs_only_its_row(tmp_path):
    night, day = read(tmp_path, f'time,V,I\n2026-06-15 00:00,[],[]\n2026-06-15 12:00,"{V.tolist()}","{I.tolist()}"\n')
    assert night.reason == "too_few_points"
    assert_curves([day], ONE)


@pytest.mark.parametrize(
    "headings", ["Voltage,Isc", "V,light.dat", "V,Sample 3", "U,Run 1", "Voc,I", "Module 1,Current"]
)
def test_of_two_columns_one_known_heading_is_enough(tmp_path, caplog, headings):
    assert_curves(read(tmp_path, f"{headings}\n{lines('{v},{i}')}"), ONE)
    assert "--current-column" in caplog.text


@pytest.mark.parametrize(("heading", "step"), [("n", 1), ("t", 0.1)])
def test_a_count_or_a_time_beside_the_current_is_no_voltage(tmp_path, heading, step):
    (refused,) = read(tmp_path, f"{heading},Current\n" + lines("{n},{i}", n=step * np.arange(I.size)))
    assert "no column is known to hold the voltage" in refused.message


def test_how_long_a_sweep_took_is_not_its_time_of_day(tmp_path):
    dated = "Date,2026-06-15\n" + PLAIN
    assert read(tmp_path, "Sweep time,00:00:05\n" + dated)[0].time == read(tmp_path, dated)[0].time


def test_rows_without_labels_may_be_voltages_and_currents_in_turn(tmp_path):
    assert_curves(read(tmp_path, "".join(joined(row) + "\n" for row in (V, I, V2, I2))), ONE, TWO)


def test_rows_that_cannot_be_told_get_advice_that_works(tmp_path):
    order = np.random.default_rng(1).permutation(40)
    curves = [(v[order], i[order]) for v, i in (ONE, TWO)] * 5
    (refusal,) = read(tmp_path, "".join(f"{joined(v)}\n{joined(i)}\n" for v, i in curves))
    assert "Start rows of voltages with V, and of currents with I" in refusal.message
    assert_curves(read(tmp_path, "".join(f"V,{joined(v)}\nI,{joined(i)}\n" for v, i in curves)), *curves)


@pytest.mark.parametrize("place", [0, 17, 39])
def test_one_row_that_spells_its_id_otherwise_stays_in_its_sweep(tmp_path, place):
    names = ["farm." if k == place else "Farm" for k in range(40)]
    items = read(tmp_path, "string,V,I\n" + lines("{s},{v},{i}", s=names) + lines("FARM,{v},{i}", *TWO))
    assert_curves(items, ONE, TWO)
    assert [sweep.string for sweep in items] == ["Farm", "FARM"]


def test_a_remark_below_the_headings_is_not_a_part_of_them(tmp_path):
    (sweep,) = read(tmp_path, "# voltage  light.dat\n# Exported: 2023-01-05\n" + lines("{v}\t{i}"))
    assert sweep.time is None


def test_a_time_with_an_offset_is_no_list(tmp_path):
    (sweep,) = read(tmp_path, f"time,ivdf\n2026-06-15T17:30:00.000+05:30,V*I#{pairs('{v}*{i}', '#')(V, I)}\n")
    assert sweep.time == NOON


def test_points_in_json_may_start_with_a_missing_reading(tmp_path):
    points = [{"u": v, "i": i} for v, i in zip([None, *V[1:]], I, strict=True)]
    assert_curves(read(tmp_path, json.dumps({"data": points})), (V[1:], I[1:]))


@pytest.mark.parametrize(("between", "within", "mark"), [("\t", ",", "."), (";", " ", ","), (";", ",", ".")])
def test_the_separator_within_lists_is_not_taken_for_the_table_s(tmp_path, between, within, mark):
    rows = [["G", "U", "I"], *([800, *(joined(x, within).replace(".", mark) for x in curve)] for curve in (ONE, TWO))]
    assert_curves(read(tmp_path, "".join(joined(row, between) + "\n" for row in rows)), ONE, TWO)


def test_pairs_may_be_packed_in_a_text_of_json(tmp_path):
    items = read(tmp_path, json.dumps({"time": NOON, "ivdf": "V*I#" + pairs("{v}*{i}", "#")(V, I)}))
    assert_curves(items, ONE)
    assert items[0].time == NOON


@pytest.mark.parametrize("step", [1, -1], ids=["voltages first", "currents first"])
def test_the_numbers_of_the_points_are_not_taken_for_voltages(tmp_path, step):
    text = f"Inverter,String,Time,Type,{joined(range(1, 41))}\n"
    for name, (v, i) in (("PV1", ONE), ("PV2", TWO)):
        for kind, values in [("Voltage(V)", v), ("Current(A)", i)][::step]:
            text += f"INV1,{name},2026-06-15 12:00,{kind},{joined(values)}\n"
    items = read(tmp_path, text)
    assert_curves(items, ONE, TWO)
    assert [sweep[:2] for sweep in items] == [("INV1/PV1", NOON), ("INV1/PV2", NOON)]


def with_conditions(tmp_path, above, **options):
    (sweep,) = read(tmp_path, f"{above}\nV,I\n" + lines("{v},{i}"), **options)
    return sweep.irradiance, sweep.temperature


@pytest.mark.parametrize(
    "above",
    [
        *(f"{label},0.43" for label in ("Reference cell 1 Sun", "1 Sun reference", "Reference cell Sun", "Sun sensor")),
        *(
            "Si reference sun: 0.43",
            "Lamp 1 SUN = 0.8",
            "Sun simulator,2",
            "Intensity at 1 Sun,0.43",
            "Sun intensity,850",
        ),
    ],
)
def test_a_number_beside_a_label_that_merely_mentions_the_sun_is_no_irradiance(tmp_path, above):
    assert with_conditions(tmp_path, above) == (None, None)


@pytest.mark.parametrize(
    "above",
    [
        *("Suns,0.85", "Sun intensity,0.85", "Light intensity: 0.85 Sun", "Monitor (suns),0.85", "Irradiance 850"),
        *("G 850", "Irradiance in plane of array (G) 850", "Irradiance - 850", "Reference 1 Sun,0.43\nIrradiance,850"),
    ],
)
def test_an_irradiance_is_read_in_suns_and_with_no_separator(tmp_path, caplog, above):
    assert with_conditions(tmp_path, f"{above}\nModule temperature (Tm) 41.5") == (850, 41.5)
    assert not caplog.records


@pytest.mark.parametrize(
    "above",
    [
        *("Irradiance: high", "Irradiance,800-850", "Irradiance (lux),85000", "Irradiance850", "Measured at 850 W/m2"),
        *("Temperature: room", "Temperature,<25", "Temperature 2"),
    ],
)
def test_a_condition_that_is_seen_and_not_understood_gets_a_note_until_it_is_given(tmp_path, caplog, above):
    assert with_conditions(tmp_path, above, irradiance=800, temperature=30) == (800, 30) and not caplog.records
    assert with_conditions(tmp_path, above) == (None, None)
    assert "is not understood. Give --" in caplog.text


@pytest.mark.parametrize("above", ["Irradiance,n/a", "Temperature sensor: PT100", "Ambient temperature: warm"])
def test_what_states_no_condition_gets_no_note(tmp_path, caplog, above):
    assert with_conditions(tmp_path, above) == (None, None) and not caplog.records


def test_an_earlier_tables_irradiance_does_not_stand_in_for_one_that_is_not_understood(tmp_path):
    table = "V,I\n" + lines("{v},{i}")
    items = read(tmp_path, f"Irradiance,850\n{table}\nIrradiance,cloudy\n{table}")
    assert [sweep.irradiance for sweep in items] == [850, None]


@pytest.mark.parametrize("above", ["Date,46188.583333", "Datum;46188,583333", "Date,46188\nTime,14:00"])
def test_a_date_that_a_spreadsheet_has_left_as_its_number_of_days_is_read(tmp_path, above):
    table = "V;I\n" + lines("{v};{i}") if ";" in above else "V,I\n" + lines("{v},{i}")
    (sweep,) = read(tmp_path, f"{above}\n{table}", timezone="+02:00")
    assert sweep.time == NOON


def test_an_empty_object_among_points_is_no_crash(tmp_path):
    (refusal,) = read(tmp_path, '[{"u":false,"i":0,"":0},{}]')
    assert refusal.reason == "malformed"
