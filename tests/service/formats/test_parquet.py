"""Parquet files, as pandas and pyarrow write them."""

import datetime
import gzip
import sys

import numpy as np
import pandas
import pyarrow
import pyarrow.parquet
import pytest

from ivwatch.formats.files import FileOptions, read_files
from tests.support.fleet import inverter_scans, write_parquet

SCANS = inverter_scans("Quay 7/SN123456", 1, (0, 30), count=3, unused=1)


def read(path, **options):
    return list(read_files([path], FileOptions(**options)))


def assert_are_the_scans(found, shift=0.0):
    assert [(each.string, each.time) for each in found] == [(name, time + shift) for name, time, *_ in SCANS]
    for sweep, (_, _, voltage, current) in zip(found, SCANS, strict=True):
        np.testing.assert_allclose([sweep.voltage, sweep.current], [voltage, current], rtol=1e-6)


def test_a_row_for_each_point_is_read_whatever_the_file_is_called_or_packed_in(tmp_path):
    file = write_parquet(tmp_path / "export", SCANS)
    assert_are_the_scans(read(file))
    assert_are_the_scans(read(file, timezone="+02:00"), -7200.0)
    (tmp_path / "packed.gz").write_bytes(gzip.compress(file.read_bytes()))
    assert_are_the_scans(read(tmp_path / "packed.gz"))


def test_a_row_for_each_sweep_is_read_with_its_lists_zone_and_categories(tmp_path, caplog):
    zone = datetime.timezone(datetime.timedelta(hours=9))
    frame = pandas.DataFrame(
        {
            "string": pandas.Categorical([name for name, *_ in SCANS]),
            "time": [datetime.datetime.fromtimestamp(time, zone) for _, time, *_ in SCANS],
            "voltage_v": [scan[2].astype(np.float32) for scan in SCANS],
            "current_a": [scan[3] for scan in SCANS],
            "irradiance_w_m2": [None, *[800.0] * (len(SCANS) - 1)],
            "photo": [b"\xff\x00"] * len(SCANS),
        },
        index=[7 * k % 5 for k in range(len(SCANS))],
    )
    frame.to_parquet(tmp_path / "sweeps.parquet", row_group_size=3)
    found = read(tmp_path / "sweeps.parquet", timezone="+02:00")
    assert_are_the_scans(found)
    assert [each.irradiance for each in found[:2]] == [None, 800.0]
    assert "the column 'photo' is left out" in caplog.text


def test_a_column_of_uuids_is_left_out_and_the_file_is_not_called_damaged(tmp_path, caplog):
    table = pyarrow.parquet.read_table(file := write_parquet(tmp_path / "export.parquet", SCANS))
    keys = pyarrow.array([b"\xff" * 16] * len(table), pyarrow.uuid())
    pyarrow.parquet.write_table(table.append_column("key", keys), file)
    assert_are_the_scans(read(file))
    assert "the column 'key' is left out" in caplog.text


def test_an_index_of_times_with_no_name_gives_the_times(tmp_path):
    frame = pandas.read_parquet(file := write_parquet(tmp_path / "export.parquet", SCANS))
    frame.set_index("time").rename_axis(None).to_parquet(file)
    assert_are_the_scans(read(file))


@pytest.mark.parametrize(
    ("spoil", "words"),
    [(lambda data: data[:-100], "damaged or cut short"), (lambda data: data[:40] + bytes(900) + data[940:], "damaged")],
)
def test_a_damaged_file_is_refused_with_its_cause(tmp_path, spoil, words):
    file = write_parquet(tmp_path / "export.parquet", SCANS)
    file.write_bytes(spoil(file.read_bytes()))
    assert words in read(file)[-1].message


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"voltage": pyarrow.array([], "float"), "current": pyarrow.array([], "float")}, "no readings"),
        ({"a": ["b"]}, "no table"),
    ],
)
def test_a_file_with_no_sweeps_says_so(tmp_path, columns, words):
    pyarrow.parquet.write_table(pyarrow.table(columns), tmp_path / "other.parquet")
    (rejected,) = read(tmp_path / "other.parquet")
    assert words in rejected.message


def test_without_the_extra_it_says_what_to_install(tmp_path, monkeypatch):
    file = write_parquet(tmp_path / "export.parquet", SCANS)
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    assert "pip install 'ivwatch[parquet]'" in read(file)[0].message
