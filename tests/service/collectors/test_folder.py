import gzip
import json
import os
import shutil

import numpy as np
import pytest

from ivwatch.collectors.folder import reading, watch
from ivwatch.formats.files import read_files
from ivwatch.mqtt.sender import standard_message
from ivwatch.sweep import Sweep
from ivwatch.text.times import iso_time, parse_time
from tests.support.collecting import Clock, Watcher
from tests.support.data import FAILING, PUBLISHED
from tests.support.sweeps import DAY, SPRING, bright, dark, document, simulated, write_sweeps

MOMENT, A_WHILE, LONG = 4.0, 60.0, 3600.0  # s; the first is just over the default `settle_seconds`
SAMPLES = sorted(name for name in json.loads((FAILING / "expected.json").read_text()) if (FAILING / name).is_file())


@pytest.fixture
def watcher(tmp_path):
    return Watcher(tmp_path)


def table(sweep):
    return "voltage_v,current_a\n" + "".join(f"{v:.3f},{i:.4f}\n" for v, i in zip(*sweep[2:4], strict=True))


def log_of(sweeps):
    rows = (f"{iso_time(s.time)},{s.string},{v:.3f},{i:.4f}\n" for s in sweeps for v, i in zip(*s[2:4], strict=True))
    return "time,string,voltage_v,current_a\n" + "".join(rows)


def append(path, data):
    with path.open("ab") as file:
        file.write(data.encode() if isinstance(data, str) else data)


def as_read(path):
    """What `ivwatch publish` would send."""
    return [json.loads(standard_message(item)) for item in read_files([path]) if isinstance(item, Sweep)]


def assert_same(sent, wanted):
    def essence(messages):
        return sorted(json.dumps(each if is_timed else each | {"time": 0}, sort_keys=True) for each in messages)

    is_timed = all("time" in each for each in wanted)
    assert wanted and essence(sent) == essence(wanted)


@pytest.mark.parametrize("name", SAMPLES)
def test_instruments_file_that_is_written_with_pauses_anywhere_gives_its_sweeps_once(tmp_path, watcher, name):
    data = (FAILING / name).read_bytes()
    for piece in np.split(
        np.frombuffer(data, np.uint8), np.sort(np.random.default_rng(1).integers(len(data), size=12))
    ):
        append(tmp_path / name, piece.tobytes())
        watcher.wait(MOMENT)
    watcher.wait(LONG)
    assert_same(watcher.sent, as_read(tmp_path / name))


def test_files_are_left_as_they_are_and_a_restart_sends_nothing_again(tmp_path):
    def listing():
        return {path: (path.stat().st_ctime_ns, path.stat().st_size) for path in (tmp_path / "in").rglob("*")}

    shutil.copytree(FAILING, tmp_path / "in")
    before = listing()
    assert len(Watcher(tmp_path / "in", tmp_path).wait(LONG)) == len(as_read(FAILING)) > 40
    assert Watcher(tmp_path / "in", tmp_path).wait(LONG) == []
    assert listing() == before


@pytest.mark.parametrize(("string", "wanted"), [(None, "shed"), ("roof/s1", "roof/s1"), ("a/{folder}", "a/shed")])
def test_iv_swinger_runs_are_one_string_with_the_weather_that_is_written_last(tmp_path, caplog, string, wanted):
    watcher = Watcher(tmp_path, timezone="Europe/Madrid", **({"string": string} if string else {}))
    for run in sorted((FAILING / "iv-swinger-2").iterdir()):
        (tmp_path / "shed" / run.name).mkdir(parents=True)
        for file in sorted(run.iterdir()):
            shutil.copy(file, tmp_path / "shed" / run.name)
            watcher.wait(2 * MOMENT)
    watcher.wait(A_WHILE)
    assert [each["string"] for each in watcher.sent] == [wanted] * 4
    first = watcher.sent[0]
    assert (first["time"], first["irradiance_w_m2"], first["temperature_c"]) == ("2026-06-01T07:00:00Z", 694, 39.1)
    assert not caplog.records


@pytest.mark.parametrize("backwards", [False, True])
@pytest.mark.parametrize("first", ["", "0.04,0\n", "-800,9\n"], ids=["plain", "false point", "reverse bias"])
def test_whole_curve_goes_at_once_and_half_a_curve_waits(tmp_path, watcher, backwards, first):
    (sweep,) = bright()
    text = table(sweep._replace(voltage=sweep.voltage[::-1], current=sweep.current[::-1]) if backwards else sweep)
    text = text.replace("\n", f"\n{'' if backwards and '-' in first else first}", 1)
    (tmp_path / "whole.csv").write_text(text)
    (whole,) = watcher.wait(MOMENT)
    cut = text.index("\n", len(text) // 2) + 1
    append(tmp_path / "s1.csv", text[:cut])
    assert watcher.wait(5 * A_WHILE) == []
    append(tmp_path / "s1.csv", text[cut:])
    assert [each["voltage_v"] for each in watcher.wait(A_WHILE)] == [whole["voltage_v"]]


def test_writer_that_is_seen_to_pause_is_given_time_for_the_points_beyond_open_circuit(tmp_path, watcher):
    for line in (PUBLISHED / "rtc-france.csv").read_text().splitlines(True):
        append(tmp_path / "cell.csv", line)
        watcher.wait(MOMENT)
    assert [len(each["voltage_v"]) for each in watcher.wait(A_WHILE)] == [26] and len(watcher.sent) == 1


def test_curve_that_stays_short_goes_in_the_end(tmp_path, watcher):
    (tmp_path / "s1.csv").write_text("".join(table(bright()[0]).splitlines(True)[:31]))
    assert [len(each["voltage_v"]) for each in watcher.wait(LONG)] == [30]


def test_last_points_that_come_very_late_do_not_double_the_sweep(tmp_path, watcher):
    text = table(bright()[0])
    append(tmp_path / "s1.csv", text + "999,-0.1")
    assert len(watcher.wait(LONG)) == 1
    append(tmp_path / "s1.csv", "23\n1000,-0.2\n")
    assert watcher.wait(LONG) == []


@pytest.mark.parametrize("form", ["csv", "jsonl", "jsonl.gz"])
def test_what_is_appended_is_taken_once_even_if_the_file_never_rests(tmp_path, watcher, form):
    sweeps = simulated(["roof/s1", "roof/s2"], sweeps_per_day=8)
    lines = [json.dumps(document(each)) + "\n" for each in sweeps]
    data = log_of(sweeps).encode() if form == "csv" else "".join(lines).encode()
    data = b"".join(gzip.compress(line.encode()) for line in lines) if form.endswith("gz") else data
    for start in range(0, len(data), step := len(data) // 100):
        append(tmp_path / f"log.{form}", data[start : start + step])
        watcher.wait(1.0)
    assert len(watcher.sent) > len(sweeps) / 2
    watcher.wait(LONG)
    assert_same(watcher.sent, as_read(tmp_path / f"log.{form}"))


def test_sweeps_without_a_time_take_the_files(tmp_path, watcher):
    for k, sweep in enumerate([*bright(count=2, time=None), dark(), dark()]):
        append(tmp_path / "log.jsonl", json.dumps(document(sweep)) + "\n")
        os.utime(tmp_path / "log.jsonl", (SPRING, SPRING + k * LONG))
        assert [parse_time(each["time"]) for each in watcher.wait(A_WHILE)] == [pytest.approx(SPRING + k * LONG, abs=1)]


def test_replaced_file_is_read_again_even_with_the_same_size_and_time(tmp_path, watcher):
    for sweep in bright(count=3, time=None):
        (tmp_path / "latest.tmp").write_text(table(sweep).ljust(2000, "\n"))
        os.utime(tmp_path / "latest.tmp", (SPRING, SPRING))
        assert watcher.wait(A_WHILE) == []
        (tmp_path / "latest.tmp").replace(tmp_path / "latest.csv")
        assert [each["current_a"][0] for each in watcher.wait(MOMENT)] == [pytest.approx(sweep.current[0], abs=1e-4)]
    (tmp_path / "latest.csv").touch()
    assert watcher.wait(LONG) == []


@pytest.mark.parametrize("string", [None, "roof/s1", "roof/{folder}", "in-{file}"])
def test_renamed_and_archived_files_are_not_sent_again(tmp_path, string):
    watcher = Watcher(tmp_path, **({"string": string} if string else {}))
    shutil.copytree(FAILING / "iv-swinger-2", tmp_path / "new")
    (tmp_path / "new/a.csv").write_text(table(bright()[0]))
    assert len(watcher.wait(A_WHILE)) == 5
    (tmp_path / "new/a.csv").rename(tmp_path / "new/b.csv")
    assert watcher.wait(LONG) == []
    (tmp_path / "new").rename(tmp_path / "done")
    assert watcher.wait(LONG) == []


def test_rotated_log_loses_and_doubles_nothing(tmp_path, watcher):
    sweeps = bright(count=5)
    write_sweeps(tmp_path / "log.jsonl", sweeps[:2])
    watcher.wait(MOMENT)
    write_sweeps(tmp_path / "log.jsonl", sweeps[:3]).rename(tmp_path / "log.jsonl.1")
    write_sweeps(tmp_path / "log.jsonl", sweeps[3:])
    watcher.wait(LONG)
    assert [parse_time(each["time"]) for each in watcher.sent] == [each.time for each in sweeps]


def test_strings_whose_files_are_alike_are_each_sent(tmp_path, watcher):
    for name in ("s1", "s2"):
        (tmp_path / f"{name}.csv").write_text(table(bright()[0]))
        assert [each["string"] for each in watcher.wait(MOMENT)] == [name]


def test_heap_of_files_is_sent_in_order_of_time(tmp_path, watcher):
    sweeps = bright(count=6)
    for k in (3, 5, 0, 4, 1, 2):
        (tmp_path / f"{9 - k}.csv").write_text(log_of([sweeps[k]]).rstrip() if k == 0 else log_of([sweeps[k]]))
        watcher.wait(1.0)
    for _ in range(20):
        watcher.wait(1.0)
    assert [parse_time(each["time"]) for each in watcher.sent] == [each.time for each in sweeps]


def test_bad_files_are_reported_once_block_nothing_and_may_be_mended(tmp_path, watcher, caplog):
    bad = {"a.csv": b"no,curve\nhere,either\n", "b.xlsx": b"PK\3\4cut", "c.png": bytes(range(256)), "d.json": b"{"}
    for name, data in bad.items():
        (tmp_path / name).write_bytes(data)
    os.mkfifo(tmp_path / "pipe.csv")
    (tmp_path / "loop").symlink_to(tmp_path)
    (tmp_path / "nowhere.csv").symlink_to("gone")
    (tmp_path / os.fsdecode(b"z\xe9.csv")).write_text(table(bright()[0]))
    assert len(watcher.wait(MOMENT)) == 1
    watcher.wait(LONG)
    watcher.restart()
    watcher.wait(2 * DAY)
    assert sorted(os.path.basename(record.message.partition(":")[0]) for record in caplog.records) == list(bad)
    (tmp_path / "a.csv").write_text(table(bright()[0]))
    assert len(watcher.wait(MOMENT)) == 1


def test_what_is_assumed_of_a_tracers_files_is_said_once_with_the_key_to_set(tmp_path, watcher, caplog):
    for name in "abc":
        shutil.copy(FAILING / "kelvin-below-200.txt", tmp_path / f"{name}.txt")
    watcher.wait(LONG)
    (record,) = caplog.records
    assert "Give temperature_unit." in record.message and "[[collect.folder]]" in record.message
    assert Watcher(tmp_path, temperature_unit="C").wait(LONG)[0]["temperature_c"] == 123


def test_share_that_is_away_for_months_is_waited_for_and_not_sent_again(tmp_path, caplog):
    share, away, sweeps = tmp_path / "share", tmp_path / "away", bright(count=2)
    watcher = Watcher(share)
    watcher.wait(A_WHILE)
    assert [record.message for record in caplog.records] == [
        f"Cannot look in {share}: No such file or directory. Still trying."
    ]
    share.mkdir()
    write_sweeps(share / "a.jsonl", sweeps[:1])
    assert len(watcher.wait(MOMENT)) == 1
    share.rename(away)
    share.mkdir()
    watcher.wait(400 * DAY)
    write_sweeps(away / "b.jsonl", sweeps[1:])
    away.rename(share)
    assert len(watcher.wait(MOMENT)) == 1


def test_file_that_its_writer_has_locked_is_tried_again(tmp_path, watcher, monkeypatch, caplog):
    def locked(path):
        raise OSError(16, "Device or resource busy")

    write_sweeps(tmp_path / "a.jsonl", bright())
    with monkeypatch.context() as patch:
        patch.setattr(reading, "ending_of", locked)
        assert watcher.wait(LONG) == []
    assert len(watcher.wait(LONG)) == len(caplog.records) == 1


def test_deleted_files_are_forgotten_so_the_state_does_not_grow_for_ever(tmp_path, watcher):
    for name, sweep in zip("ab", bright(count=2), strict=True):
        write_sweeps(tmp_path / name, [sweep])
    watcher.wait(MOMENT)
    (tmp_path / "a").unlink()
    watcher.wait(200 * DAY)
    assert watcher.outbox.run("SELECT (SELECT count(*) FROM files), count(*) FROM taken").fetchone() == (1, 1)


def test_full_outbox_leaves_the_files_for_later(tmp_path, watcher, monkeypatch):
    write_sweeps(tmp_path / "a.jsonl", bright())
    with monkeypatch.context() as patch:
        patch.setattr(watch, "_FULL_OUTBOX", 0)
        assert watcher.wait(LONG) == []
    assert len(watcher.wait(MOMENT)) == 1


def test_idle_folder_writes_nothing_to_the_card(tmp_path, watcher):
    write_sweeps(tmp_path / "a.jsonl", bright())
    watcher.wait(LONG)
    before = watcher.outbox.run("SELECT total_changes()").fetchone()
    watcher.wait(10 * DAY)
    assert watcher.outbox.run("SELECT total_changes()").fetchone() == before


@pytest.mark.parametrize(
    "name", ["#snapshot", "#recycle", "@Recently-Snapshot", "@Recycle", "@eaDir", "$RECYCLE.BIN", "$Recycle.Bin"]
)
def test_a_shares_snapshots_and_bins_are_no_strings(tmp_path, caplog, name):
    for folder in (name, f"roof/{name}/GMT-2026.06.01", "#3", "snapshot"):
        (tmp_path / folder).mkdir(parents=True)
        (tmp_path / folder / "s1.csv").write_text(table(bright()[0]))
    (tmp_path / "roof" / "Thumbs.db").write_bytes(bytes(range(256)))
    assert sorted(each["string"] for each in Watcher(tmp_path).wait(A_WHILE)) == ["#3/s1", "snapshot/s1"]
    assert not caplog.records


def test_only_an_iv_swingers_measurements_are_sent_and_only_what_might_be_one_is_a_warning(tmp_path, caplog):
    home = shutil.copytree(FAILING / "iv-swinger-2", tmp_path / "tracer")
    first, calibration, model, late = sorted(home.iterdir())
    for folder in ("Battery", "logs", "overlays/260603_10_00_00"):
        (home / folder).mkdir(parents=True)
    shutil.copytree(first, tmp_path / "Battery" / first.name)  # a string of that name, away from the program's folder
    calibration.rename(home / "Battery" / calibration.name)
    next(model.glob("adc_pairs*")).unlink()
    counts = next(late.glob("adc_pairs*")).rename(tmp_path / ".counts")
    for name in ("logs/log_260601_08_59_00.txt", "IV_Swinger2.cfg", "IV_Swinger2_starting.cfg", "pv_spec.csv"):
        (home / name).write_text("[General]\nx pixels = 1085\n")
    (home / "overlays/260603_10_00_00/overlaid_260603_10_00_00.pdf").write_bytes(bytes(range(256)))
    watcher = Watcher(tmp_path)
    assert sorted(each["string"] for each in watcher.wait(A_WHILE)) == ["Battery", "tracer"]
    counts.rename(late / f"adc_pairs_{late.name}.csv")  # a copy may bring the curve first
    assert [each["time"] for each in watcher.wait(A_WHILE)] == ["2026-06-02T15:00:00Z"]
    (warning,) = caplog.messages
    assert f"iv_swinger2_{model.name}.csv and 1 more: skipped" in warning and "copy that file too" in warning


def test_iv_swinger_run_that_is_still_being_copied_is_no_warning(tmp_path, caplog):
    run = shutil.copytree(FAILING / "iv-swinger-2" / "260601_09_00_00", tmp_path / "shed" / "260601_09_00_00")
    next(run.glob("adc_pairs*")).unlink()
    watcher = Watcher(tmp_path)
    watcher.clock = Clock(next(run.glob("iv_swinger2*")).stat().st_ctime)
    watcher.restart()
    assert watcher.wait(1.0) == [] and not caplog.records
    assert watcher.wait(A_WHILE) == [] and len(caplog.records) == 1
