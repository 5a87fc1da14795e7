"""JSON, workbooks, folders, gzip and pipes."""

import datetime
import gzip
import json
import os
import subprocess
import sys
import threading
import tracemalloc
import unicodedata

import numpy as np
import pytest

from ivwatch.formats.files import FileOptions, read_files
from tests.service.formats.samples import I2, NOON, V2, I, V, assert_curves, lines, message, read, workbook

TABLE = "V,I\n" + lines("{v},{i}")
FIRST = message(string="Süd", time=NOON)
SECOND = message(string="b", time=NOON, voltage_v=V2.tolist(), current_a=I2.tolist())
BOTH = [json.loads(FIRST), json.loads(SECOND)]
RAW = "\n".join(json.dumps(each, ensure_ascii=False) for each in BOTH)


def renamed(change):
    return [change(each.pop("voltage_v"), each.pop("current_a")) | each for each in json.loads(json.dumps(BOTH))]


JSON_FORMS = {
    "lines": RAW,
    "byte-order mark, Windows": ("\ufeff" + RAW.replace("\n", "\r\n  \r\n")),
    "old Mac": RAW.replace("\n", "\r"),
    "UTF-16": RAW.encode("utf-16"),
    "Windows-1252": RAW.encode("cp1252"),
    "accents apart": unicodedata.normalize("NFD", RAW),
    "gzip": gzip.compress(RAW.encode()),
    "comment and fence": f"// two sweeps\n```json\n{RAW}\n```",
    "commas after lines": RAW.replace("\n", ",\n") + ",",
    "no line ends": FIRST + SECOND,
    "array": json.dumps(BOTH),
    "array of lines": f"[\n{FIRST},\n{SECOND},\n]",
    "indented array": json.dumps(BOTH, indent=2),
    "indented one after another": "\n".join(json.dumps(each, indent=2) for each in BOTH),
    "wrapped": json.dumps({"version": 2, "sweeps": BOTH}),
    "other names": json.dumps(renamed(lambda v, i: {"Voltages": v, "current_mA": [1e3 * x for x in i]})),
    "points": json.dumps(renamed(lambda v, i: {"data": [{"u": x, "i": y} for x, y in zip(v, i, strict=True)]})),
    "pairs": json.dumps(renamed(lambda v, i: {"curve": list(zip(v, i, strict=True))})),
    "a line for each point": "\n".join(
        json.dumps({"string": each["string"], "time": NOON, "v": v, "i": i})
        for each in BOTH
        for v, i in zip(each["voltage_v"], each["current_a"], strict=True)
    ),
}


@pytest.mark.parametrize("form", JSON_FORMS)
def test_json_in_an_ordinary_form_gives_the_same_sweeps(tmp_path, form):
    items = read(tmp_path, JSON_FORMS[form], "any.name")
    assert_curves(items, (V, I), (V2, I2))
    assert [(sweep.string, sweep.time) for sweep in items] == [("Süd", NOON), ("b", NOON)]


def test_sweeps_under_keys_take_their_ids_from_them_and_share_the_weather(tmp_path):
    document = {"weather": {"irradiance": 812}, "s1": {"u": [*V], "i": [*I]}, "s2": {"u": [*V2], "i": [*I2]}}
    items = read(tmp_path, json.dumps(document), "inv.json")
    assert_curves(items, (V, I), (V2, I2))
    assert [(sweep.string, sweep.irradiance) for sweep in items] == [("inv/s1", 812), ("inv/s2", 812)]


@pytest.mark.parametrize(
    "bad", ["not json", FIRST[:50], FIRST[50:], '{"voltage_v": [1, 2], "current_a": [1]}', "[]", "7"]
)
@pytest.mark.parametrize("place", [0, 1, 2])
def test_a_bad_line_is_refused_by_its_number_and_the_others_are_read(tmp_path, bad, place):
    rows = [FIRST, SECOND]
    rows.insert(place, bad)
    items = read(tmp_path, "\n".join(rows), "a.jsonl")
    refusal = items.pop(place)
    assert f"line {place + 1}" in refusal.message
    assert_curves(items, (V, I), (V2, I2))


def test_a_sweep_without_an_id_takes_the_name_of_its_file(tmp_path):
    assert read(tmp_path, gzip.compress(message().encode()), "s3.v2.jsonl.gz")[0].string == "s3.v2"


def test_what_precedes_the_damage_in_a_gzip_file_is_kept(tmp_path):
    packed = gzip.compress("".join(message(time=NOON + k) + "\n" for k in range(3000)).encode())
    *sweeps, refusal = read(tmp_path, packed[: len(packed) // 2], "cut.jsonl.gz")
    assert "cut short" in refusal.message
    assert len(sweeps) > 1000
    assert_curves(sweeps[-1:], (V, I))


def test_a_folder_is_read_in_natural_order_and_other_files_are_skipped_with_a_note(tmp_path, caplog):
    files = {"a/s10.csv": TABLE, "a/s2.txt": TABLE, "b/s2.ivc": TABLE, "README.md": "Curves.", ".s1.csv": TABLE}
    for name, text in (files | {"b/failed.csv": ""}).items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    items = list(read_files([tmp_path]))
    assert [item.string for item in items] == ["a/s2", "a/s10", "b/failed", "b/s2"]
    assert "empty" in items[2].message
    assert "README.md: skipped" in caplog.text


@pytest.mark.parametrize("piece", [FIRST + "\n", lines("a,{v},{i}") + lines("b,{v},{i}")], ids=["JSON Lines", "table"])
def test_sweeps_come_out_before_the_input_ends(tmp_path, piece):
    os.mkfifo(pipe := tmp_path / "pipe")
    seen, in_time = threading.Event(), []

    def write():
        with pipe.open("w") as stream:
            stream.write(("" if piece.startswith("{") else "string,V,I\n") + piece * 100)
            stream.flush()
            in_time.append(seen.wait(60))

    writer = threading.Thread(target=write)
    writer.start()
    for _ in read_files([pipe]):
        seen.set()
    writer.join()
    assert in_time == [True]


def test_a_workbook_is_read_with_its_dates_and_without_its_other_sheets(tmp_path):
    top = [["Date", datetime.date(2026, 6, 15)], ["Time", datetime.time(12)], [], ["U (V)", "I (A)"]]
    path = workbook(tmp_path / "s1.xlsx", notes=[["Measured by Ann"]], data=[*top, *zip(V, I.round(3), strict=True)])
    items = list(read_files([path]))
    assert_curves(items, (V, I.round(3)))
    assert items[0][:2] == ("s1", NOON)


def test_each_sheet_with_curves_names_them(tmp_path):
    pasted = [[line] for line in ("V;I\n" + lines("{v};{i}", V2, I2)).splitlines()]
    path = workbook(tmp_path / "inv.xlsx", s1=[["V", "I"], *zip(V, I, strict=True)], s2=pasted)
    items = list(read_files([path], FileOptions(cells=60)))
    assert_curves(items, (V, I), (V2, I2))
    assert [(sweep.string, sweep.cells_in_series) for sweep in items] == [("inv/s1", 60), ("inv/s2", 60)]


@pytest.mark.parametrize(
    ("content", "cause"), [(b"PK\x03\x04 and no more", "damaged"), (b"\xd0\xcf\x11\xe0\xa1\xb1", "Save it as xlsx")]
)
def test_a_workbook_that_cannot_be_read_says_why(tmp_path, content, cause):
    assert cause in read(tmp_path, content, "old.xls")[0].message


def test_reading_files_and_messages_does_not_load_the_compiler():
    code = "import sys, ivwatch.formats.files, ivwatch.formats.messages.reader; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize("indent", [None, 1])
def test_long_array_is_streamed_and_keeps_the_sweeps_before_a_cut(tmp_path, indent):
    volts = np.linspace(0.0, 40.0, 500).tolist()
    documents = [{"string": f"año[{k}]", "voltage_v": volts, "current_a": [k + 1.0] * 500} for k in range(300)]
    path, text = tmp_path / "all.json", json.dumps(documents, indent=indent, ensure_ascii=False)
    path.write_text(text)
    tracemalloc.start()
    found = [(sweep.string, sweep.current[-1]) for sweep in read_files([path])]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found == [(f"año[{k}]", k + 1.0) for k in range(300)] and peak < len(text) / 2
    path.write_text(text[:-1000])
    *whole, cut = read_files([path])
    line = text[: text.rindex("{")].count("\n") + 1
    assert len(whole) == 299 and f"in line {line}," in cut.message
