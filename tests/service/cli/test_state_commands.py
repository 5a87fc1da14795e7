import json
import subprocess

import pytest
from click.testing import CliRunner

from ivwatch.cli import cli
from ivwatch.outputs.export import as_text
from ivwatch.store.database import FILE_NAME, locked
from ivwatch.store.reader import Reader
from pvcore import Curve, fit
from tests.support.programs import IVWATCH, ivwatch
from tests.support.states import contents, curves_are_accounted_for, deliver, query, running
from tests.support.sweeps import DAY, QUICK_LEARNING, SPRING, bright, dark, exported, write_sweeps


def invoke(*arguments, status=0):
    result = CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def test_replay_reports_sweeps_strings_and_alerts_whatever_the_order_of_the_files(tmp_path, plant_sweeps):
    (tmp_path / "quick.toml").write_text(QUICK_LEARNING)
    late = write_sweeps(tmp_path / "late.jsonl", [*plant_sweeps[400:], dark("roof/s1", SPRING), plant_sweeps[0]])
    early = write_sweeps(tmp_path / "early.jsonl", plant_sweeps[:400])
    early.write_text(early.read_text() + "{\n")
    result = ivwatch("replay", late, early, "--json", "--config", tmp_path / "quick.toml")
    document = json.loads(result.stdout, parse_constant=pytest.fail)
    count = len(plant_sweeps)
    rejected = {"dark": 1, "malformed": 1}
    assert document["sweeps"] == {"received": count + 3, "fitted": count, "duplicate": 1, "rejected": rejected}
    string = document["strings"]["roof/s2"]
    assert string["state"] == "tracking"
    assert string["reference"]["resistance_series"] > 1.5 * string["baseline"]["resistance_series"]
    assert string["power_loss"]["series_resistance"] == pytest.approx(0.08, rel=0.2)
    ((alert),) = document["alerts"]
    assert (alert["string"], alert["kind"], alert["end"]) == ("roof/s2", "series_resistance", None)
    assert "2025-04-13" <= alert["start"] < "2025-04-20" and alert["start"].endswith("Z")


def test_replay_of_sweeps_with_no_time_says_that_they_show_no_drift(tmp_path):
    result = ivwatch("replay", write_sweeps(tmp_path / "a.jsonl", bright(count=3, time=None)))
    assert (result.returncode, result.stdout.splitlines()[0]) == (0, "3 sweeps: 3 fitted.")
    assert "learning" in result.stdout and "no usable time" in result.stderr


def test_replay_is_refused_on_a_state_that_a_daemon_holds(tmp_path, state):
    with locked(state):
        result = ivwatch("replay", write_sweeps(tmp_path / "a.jsonl", bright()), "--state", state)
    assert result.returncode == 1 and "already using" in result.stderr


def test_export_has_a_row_for_each_fitted_sweep(state):
    first, second = bright(count=2)
    with running(state) as pipeline:
        deliver(pipeline, [second, dark(time=SPRING), first, *bright("other")])
    rows = exported(state, "--string", "s*")
    assert list(rows[0])[:2] == ["string", "time"]
    assert [(row["string"], row["time"]) for row in rows] == [("s1", f"2025-04-01T12:0{k}:00Z") for k in (0, 1)]
    alone = fit(Curve(first.voltage, first.current)).parameters
    assert float(rows[0]["resistance_series"]) == pytest.approx(alone.resistance_series, rel=1e-3)
    assert float(rows[0]["irradiance_w_m2"]) == first.irradiance
    for period, count in ((["--since", "2025-04-01 12:01"], 1), (["--until", "2025-04-01 12:01"], 2)):
        assert len(invoke("export", "--state", state, *period).stdout.splitlines()) == 1 + count


@pytest.mark.parametrize("name", ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "\t1", "'quoted"])
def test_id_that_a_spreadsheet_would_run_is_marked_as_text(name):
    assert as_text(name) == f"'{name}"


def test_export_to_a_closed_pipe_is_quiet(history):
    command = [*IVWATCH, "export", "--state", history]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert process.stderr.read() == b""


def test_status_lists_the_worst_first_and_explains_one_string(history):
    lines = invoke("status", "--state", history).stdout.splitlines()
    assert lines[1].startswith("roof/s2") and lines[1].endswith("series_resistance (critical)")
    assert "roof/s1" not in invoke("status", "--alerting", "--state", history).stdout
    details = invoke("status", "roof/s2", "--state", history).stdout
    assert all(part in details for part in ("Baseline", "95 % interval", "resistance_series", "since 2025-04-"))
    document = json.loads(invoke("status", "roof/s[12]", "--json", "--state", history).stdout)
    assert list(document["strings"]) == ["roof/s2", "roof/s1"]


def test_rebaseline_ends_the_alert_and_keeps_the_history_and_the_old_baseline(history):
    before = contents(history)
    invoke("rebaseline", "roof/s2", "--state", history)
    after = contents(history)
    assert after["roof/s1"]["status"].status.baseline == before["roof/s1"]["status"].status.baseline
    for part in ("sweeps", "days"):
        assert after["roof/s2"][part] == before["roof/s2"][part]
    assert after["roof/s2"]["status"].status.state == "learning"
    assert [alert.end is None for alert in after["roof/s2"]["alerts"]] == [False]
    (old,) = json.loads(invoke("status", "--json", "--state", history).stdout)["strings"]["roof/s2"][
        "earlier_baselines"
    ]
    assert old["baseline"] == before["roof/s2"]["status"].status.baseline


def test_forget_removes_every_row_and_frees_a_place(history):
    invoke("forget", "roof/s2", "--state", history)
    for table in ("sweeps", "calendar", "tracks", "days", "alerts"):
        assert query(history, f"SELECT * FROM {table} WHERE string NOT IN (SELECT id FROM strings)") == []
    assert curves_are_accounted_for(history)
    with running(history, "[limits]\nstrings = 3") as pipeline:
        assert deliver(pipeline, bright("roof/s2")).results == {"fitted": 1}
    assert contents(history)["roof/s2"]["status"].status.state == "learning"


def test_forget_by_pattern_needs_consent(history):
    assert "--yes" in invoke("forget", "roof/*", "--state", history, status=2).stderr
    assert len(contents(history)) == 3
    invoke("forget", "roof/*", "--yes", "--state", history)
    assert contents(history) == {}


def test_id_that_looks_like_a_pattern_names_only_itself(state):
    with running(state) as pipeline:
        deliver(pipeline, [*bright("s*"), *bright("s1")])
    invoke("forget", "s*", "--state", state)
    assert list(contents(state)) == ["s1"]


@pytest.mark.parametrize("command", ["status", "rebaseline", "forget"])
def test_misspelt_string_changes_nothing_and_gets_a_suggestion(history, command):
    before = contents(history)
    assert "Did you mean 'roof/s2'" in invoke(command, "roof/s1", "rof/s2", "--state", history, status=1).stderr
    assert contents(history) == before


@pytest.mark.parametrize("command", [["status"], ["export"], ["forget", "s1"], ["backup", "copy.db"]])
def test_missing_state_is_named_and_not_created(state, command):
    assert "there is no database" in invoke(*command, "--state", state, status=1).stderr
    assert not state.exists()


def test_backup_of_a_state_in_use_restores_to_the_same(tmp_path, history):
    copy, elsewhere = tmp_path / "copy.db", tmp_path / "elsewhere"
    with locked(history), running(history, QUICK_LEARNING) as pipeline:
        deliver(pipeline, bright("roof/s1", time=SPRING + 22.5 * DAY))
        invoke("backup", copy, "--state", history)
        assert "exists" in invoke("backup", copy, "--state", history, status=1).stderr
        invoke("backup", history / FILE_NAME, "--force", "--state", history, status=2)
    with running(elsewhere) as pipeline:
        deliver(pipeline, bright("its own"))
    own = contents(elsewhere)
    for _ in range(2):
        invoke("restore", copy, "--state", elsewhere)
        assert contents(elsewhere) == contents(history) | own
    with Reader(history) as original, Reader(elsewhere) as restored:
        assert restored.latest("roof/s2").current.tolist() == original.latest("roof/s2").current.tolist()
    assert curves_are_accounted_for(elsewhere)


def test_damaged_backup_is_refused_and_changes_nothing(tmp_path, history):
    before, copy = contents(history), tmp_path / "copy.db"
    invoke("backup", copy, "--state", history)
    copy.write_bytes(copy.read_bytes()[:100_000])
    assert "not a sound backup" in invoke("restore", copy, "--state", history, status=1).stderr
    assert contents(history) == before
