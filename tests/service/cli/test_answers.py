"""`ack`, `note`, `rebaseline --undo` and the exports of alerts and curves."""

import csv
import dataclasses
import io
import json
import os
import pty
import re
import subprocess
import time

import numpy as np
import pytest
from click.testing import CliRunner

from ivwatch.cli import cli
from ivwatch.config import Config
from ivwatch.formats.files import read_files
from ivwatch.formats.options import FileOptions
from ivwatch.outputs.export import as_text
from ivwatch.store.reader import Reader
from ivwatch.store.records import Acknowledgement, AlertChange, Batch, Progress
from ivwatch.store.writer import Store
from pvcore.drift import Alert
from tests.support.pages import serving
from tests.support.programs import IVWATCH, Daemon
from tests.support.states import deliver, running
from tests.support.sweeps import AGEING_DAYS, QUICK_LEARNING, ageing, simulated


def run(state, *words, status=0):
    result = CliRunner().invoke(cli, [*map(str, words), "--state", str(state)])
    assert result.exit_code == status, result.output
    return result.stderr if status else result.stdout


def string(state, name="roof/s2"):
    return json.loads(run(state, "status", "--json"))["strings"][name]


def test_an_acknowledgement_shows_everywhere_and_can_be_taken_back(history):
    assert [alert["acknowledged"] for alert in string(history)["alerts"]] == [False]
    assert (
        run(history, "ack", "roof/*", "--note", "Parts <b>ordered</b>") == "roof/s2: series_resistance acknowledged\n"
    )
    assert [alert["acknowledged"] for alert in string(history)["alerts"]] == [True]
    assert "critical, acknowledged" in run(history, "status")
    with serving(history) as pages:
        assert pages.json("string", id="roof/s2")["alerts"][0]["acknowledged"] is True
        assert "Parts <b>ordered</b>" in pages.text("/string", id="roof/s2")
    run(history, "ack", "roof/s2", "--undo")
    assert [alert["acknowledged"] for alert in string(history)["alerts"]] == [False]
    assert [event["action"] for event in string(history)["log"]] == ["raised", "ack", "unack"]


def test_the_terminal_says_what_a_fault_has_cost(history):
    assert re.search(r"About [\d.]+ kWh lost since it began", run(history, "status"))


def test_a_running_daemon_exports_an_acknowledgement_until_its_time_is_up(tmp_path, history, broker):
    known = {"string": "roof/s2", "kind": "series_resistance"}
    with Daemon(tmp_path, broker.url, config=QUICK_LEARNING) as daemon:
        run(history, "ack", "roof/s2", "--until", "10d")
        daemon.wait_for(lambda: daemon.value("ivwatch_string_alert_acknowledged", **known) == 1)
        run(history, "ack", "roof/s2", "--until", "0.001h")
        daemon.wait_for(lambda: not daemon.value("ivwatch_string_alert_acknowledged", **known))
        assert daemon.value("ivwatch_string_alert", **known) == 1


def test_an_alert_whose_acknowledgement_runs_out_is_news_once(history):
    run(history, "ack", "roof/s2", "--until", "2d")
    with running(history, QUICK_LEARNING) as pipeline:
        news = []
        for days in (1, 3, 4):
            pipeline.keep_watch(time.time() + days * 86_400, caught_up=False)
            news.append([(alert.kind, alert.acknowledged) for alert in pipeline.commit().alerts])
    assert news == [[], [("series_resistance", False)], []]


@pytest.mark.parametrize(
    ("change", "still_known"),
    [({"power_loss": 0.028}, True), ({"power_loss": 0.035}, False), ({"severity": "critical"}, False)],
)
def test_an_acknowledged_alert_is_news_again_only_when_it_worsens(tmp_path, change, still_known):
    store, progress = Store(tmp_path, Config()), Progress(1, "s")
    alert = Alert("s", "series_resistance", "warning", 100.0, None, "", 0.02, 100.0)
    store.commit(Batch(created=[progress], changed={1: progress}, alerts=[AlertChange(1, alert)]))
    store.commit(Batch(changed={1: progress}, acknowledgements=[Acknowledgement(1, None, float("inf"))]))
    news = store.commit(Batch(changed={1: progress}, alerts=[AlertChange(1, dataclasses.replace(alert, **change))]))
    assert [each.acknowledged for each in news] == ([] if still_known else [False])
    assert store.raised_alerts()[0].acknowledged is still_known
    store.close()


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (("ack", "roof/s1"), 1, "no alert is raised on roof/s1"),
        (("ack", "roof/s2", "--kind", "mismatch"), 1, "no mismatch alert"),
        (("ack", "roof/s2", "--kind", "rust"), 2, "choose from series_resistance"),
        (("ack", "roof/s2", "--until", "2020-01-01"), 2, "has already passed"),
        (("ack", "roof/s2", "--until", "soon"), 2, "--until"),
        (("note", "roof/s9", "text"), 1, "no string matches"),
        (("note", "roof/s2", " "), 2, "it is empty"),
        (("note", "roof/s2", "x" * 2001), 2, "the limit is 2,000"),
        (("rebaseline", "roof/s2", "--undo"), 1, "no earlier baseline"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_an_answer_that_cannot_apply_says_why_and_changes_nothing(history, words, status, message):
    before = string(history)
    assert message in run(history, *words, status=status)
    assert string(history) == before


def test_a_note_is_kept_through_a_backup_and_shown_as_text(history, tmp_path):
    run(history, "note", "roof/s1", "Washed \x1b[31m☀")
    run(history, "backup", tmp_path / "copy")
    run(tmp_path / "other", "restore", tmp_path / "copy")
    assert [event["text"] for event in string(tmp_path / "other", "roof/s1")["log"]] == ["Washed \x1b[31m☀"]
    printed = run(history, "status", "roof/s1")
    assert "Note: Washed" in printed and "\x1b" not in printed


def test_an_undone_rebaseline_brings_back_the_baseline_and_the_alert(history):
    before = string(history)
    later = simulated(["roof/s1", ageing("roof/s2"), "roof/s3"], days=AGEING_DAYS + 6)
    later = [sweep for sweep in later if sweep.time > later[0].time + (AGEING_DAYS - 0.1) * 86_400]
    run(history, "rebaseline", "roof/s2", "--note", "Wrong string")
    assert (string(history)["state"], string(history)["alerts"]) == ("learning", [])
    with running(history, QUICK_LEARNING) as pipeline:
        deliver(pipeline, later[: len(later) // 3])
    run(history, "rebaseline", "roof/s2", "--undo")
    after = string(history)
    assert (after["baseline"], after["earlier_baselines"]) == (before["baseline"], [])
    with running(history, QUICK_LEARNING) as pipeline:
        assert deliver(pipeline, later[len(later) // 3 :]).errors == 0
    after = string(history)
    assert [(each["kind"], each["start"]) for each in after["alerts"]] == [
        (each["kind"], each["start"]) for each in before["alerts"]
    ]
    assert after["last_day"] > before["last_day"]
    assert [event["action"] for event in after["log"]][-2:] == ["rebaseline", "undo"]


@pytest.mark.parametrize(("answer", "left"), [("n", "tracking"), ("y", "learning")])
def test_a_rebaseline_by_pattern_asks_at_a_terminal(history, answer, left):
    keyboard, terminal = pty.openpty()
    os.write(keyboard, f"{answer}\n".encode())
    command = [*IVWATCH, "rebaseline", "*", "--state", history]
    done = subprocess.run(command, stdin=terminal, capture_output=True, text=True, timeout=300)
    for end in (keyboard, terminal):
        os.close(end)
    assert "3 strings (roof/s1, roof/s2, roof/s3)" in done.stderr
    assert string(history)["state"] == left


def test_alerts_are_exported_with_their_costs(history):
    (row,) = csv.DictReader(io.StringIO(run(history, "export", "--what", "alerts")))
    (alert,) = string(history)["alerts"]
    assert (row["string"], row["kind"], row["start"]) == ("roof/s2", "series_resistance", alert["start"])
    assert float(row["energy_lost_kwh"]) == alert["energy_lost_kwh"] > 0
    assert run(history, "export", "--what", "alerts", "--until", "2025-04-05").count("\n") == 1


def test_exported_curves_are_read_back_as_they_came(history, plant_sweeps, tmp_path):
    (tmp_path / "curves.csv").write_text(run(history, "export", "--what", "curves"))
    originals = {(sweep.string, round(sweep.time)): sweep for sweep in plant_sweeps}
    found = list(read_files([tmp_path / "curves.csv"], FileOptions()))
    with Reader(history) as reader:
        assert len(found) == sum(len(reader.curve_times(name)) for name in reader.names()) > 60
    for sweep in found:
        original = originals[sweep.string, round(sweep.time)]
        np.testing.assert_allclose([sweep.voltage, sweep.current], [original.voltage, original.current], rtol=1e-6)
        assert sweep.irradiance == pytest.approx(original.irradiance)


@pytest.mark.parametrize("text", ["x;=1+1", "=1", "a;b; @x", 'a;"=1', "a\t-2", "a\n+1", "a,b;=1", "roof/s-1;x"])
@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
def test_text_stays_text_whatever_a_spreadsheet_splits_on(text, delimiter):
    stream = io.StringIO()
    csv.writer(stream).writerow(["first", as_text(text), 1.5])
    cells = [cell for row in csv.reader(io.StringIO(stream.getvalue()), delimiter=delimiter) for cell in row]
    assert not [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@"))]
    assert as_text(text).replace("'", "") == text
