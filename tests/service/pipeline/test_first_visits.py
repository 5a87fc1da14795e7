"""What a new user sees, before any string has a baseline."""

import json
import re

import pytest
from click.testing import CliRunner

from ivwatch.cli import cli
from ivwatch.pipeline.replay import replay
from ivwatch.store.reader import Reader
from ivwatch.sweep import Sweep
from pvcore.drift import Plant
from pvcore.simulate import Fault, String
from tests.support import fleet
from tests.support.states import configured, deliver, running
from tests.support.sweeps import DAY, SPRING, simulated, write_sweeps
from tests.support.tracking import observed, track

GROSS = {"series_resistance": 0.1, "shunt_resistance": 0.1, "voltage_loss": 0.1, "current_loss": 0.3, "mismatch": 0.15}


def strings(count, faults):
    faults = [(Fault(kind, 0, size),) for kind, size in faults.items()] + [()] * count
    return [String(f"inv/s{k}", faults=faults[k]) for k in range(count)]


def replayed(tmp_path, sweeps):
    """The raised alerts, and the report's text."""
    path, report = write_sweeps(tmp_path / "sweeps.jsonl", sweeps), tmp_path / "report.html"
    result = CliRunner().invoke(cli, ["replay", str(path), "--json", "--report", str(report)], catch_exceptions=False)
    alerts = sorted(
        (alert["string"], alert["kind"]) for alert in json.loads(result.stdout)["alerts"] if not alert["end"]
    )
    return alerts, " ".join(re.sub("<.*?>", " ", report.read_text("utf-8"), flags=re.DOTALL).split())


def zeros(sweeps, name):
    return [s._replace(voltage=0.0 * s.voltage, current=0.0 * s.current) if s.string == name else s for s in sweeps]


def test_five_gross_faults_among_eight_strings_alert_within_three_days(tmp_path):
    alerts, page = replayed(tmp_path, simulated(strings(8, GROSS), days=3, sweeps_per_day=8))
    assert alerts == [(f"inv/s{k}", kind) for k, kind in enumerate(GROSS)]
    assert "Still open 5" in page


def test_an_open_string_and_one_at_half_current_from_the_start_never_become_the_baseline(tmp_path):
    sweeps = simulated(strings(4, {"no_output": 1.0, "current_loss": 0.5}), days=30, sweeps_per_day=4)
    alerts, page = replayed(tmp_path, sweeps)
    assert alerts == [("inv/s0", "no_output"), ("inv/s1", "current_loss")]
    assert "Still open 2" in page


def test_an_input_of_zeros_is_never_called_well_and_is_a_fault_once_it_is_configured(tmp_path):
    sweeps = zeros(simulated(strings(3, {}), days=18, sweeps_per_day=4), "inv/s0")
    alerts, page = replayed(tmp_path, sweeps)
    assert alerts == []
    assert "1 input that never gave current is taken for unused" in page
    assert "inv/s0" not in page
    replay(sweeps[:48], configured('[[string]]\nmatch = "inv/*"\nmodules = 20'), tmp_path / "state", durable=False)
    with Reader(tmp_path / "state") as reader:
        assert [(alert.string, alert.kind) for alert in reader.alerts()] == [("inv/s0", "no_output")]


def test_a_rebaseline_does_not_end_the_alert_of_a_string_that_is_still_dead():
    plant = [String("inv/a", faults=(Fault("no_output", 2),)), "inv/b", "inv/c"]
    observations = observed(simulated(plant, days=10, sweeps_per_day=4))
    tracker = track(observations[:72]).plant
    assert tracker.rebaseline("inv/a").alerts == ()
    [alert] = track(observations[72:], tracker).plant.status("inv/a").alerts
    assert (alert.kind, alert.severity) == ("no_output", "critical")


def test_a_fault_that_a_rebaseline_accepts_stays_a_note():
    observations = observed(simulated(strings(4, {"series_resistance": 0.08}), days=8, sweeps_per_day=4))
    tracker = track(observations[:48], Plant()).plant
    assert [alert.kind for alert in tracker.rebaseline("inv/s0").alerts] == ["series_resistance"]
    status = track(observations[48:], tracker).plant.status("inv/s0")
    assert status.alerts == ()
    assert any("accepted" in note and "resistance in series" in note for note in status.notes)


@pytest.mark.parametrize("restart", [False, True])
def test_the_daemon_judges_a_rare_visit_minutes_after_its_last_scan(state, restart, monkeypatch):
    scans = [
        Sweep(*s) for s in fleet.visits(1, (0, 30, 130), "series_resistance", 0.08, since=1, count=6, start=SPRING)
    ]

    def news(pipeline, now):
        pipeline.keep_watch(now, caught_up=True)
        return [(alert.string, alert.kind) for alert in pipeline.commit().alerts]

    with running(state) as pipeline:
        for first in (0, 6):
            deliver(pipeline, scans[first : first + 6])
            assert news(pipeline, scans[first].time + 3 * 3600.0) == []
        deliver(pipeline, scans[12:15])
        assert news(pipeline, scans[14].time + 1200.0) == []  # its peers are still to come
        deliver(pipeline, scans[15:])
        assert news(pipeline, scans[-1].time + 100.0) == []
        if not restart:
            assert news(pipeline, scans[-1].time + 400.0) == [("inv/s0", "series_resistance")]
            return
    with monkeypatch.context() as patch:
        patch.setattr("time.time", lambda: scans[-1].time + 200.0)
        with running(state) as pipeline:
            assert news(pipeline, scans[-1].time + 600.0) == [("inv/s0", "series_resistance")]


def test_a_pause_in_a_daily_tracers_sweeps_does_not_cut_its_day_in_two(state):
    sweeps = simulated(["inv/a", "inv/b"], days=3, sweeps_per_day=8)
    with running(state) as pipeline:
        for sweep in sweeps:
            pipeline.keep_watch(sweep.time, caught_up=True)
            deliver(pipeline, [sweep])
        pipeline.keep_watch(sweeps[-1].time + 1.1 * DAY, caught_up=True)
        pipeline.commit()
    with Reader(state) as reader:
        assert [day.sweeps for day in reader.days("inv/a")] == [8, 8, 8]
