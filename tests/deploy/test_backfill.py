"""`export --format openmetrics`, through promtool into a real Prometheus."""

import csv
import datetime
import io
import subprocess
import time

import pytest
from prometheus_client.openmetrics.parser import text_string_to_metric_families

from ivwatch.config import Config
from ivwatch.pipeline.replay import replay
from ivwatch.store.reader import Reader
from ivwatch.sweep import Sweep
from pvcore.simulate import Fault, Site, String, Tracer, simulate
from tests.support.programs import Prometheus, ivwatch, require

FAULTY, ODD = "roof/s1", 'roof/é "s2"\\{}\n# EOF'
DAYS = 40
START = (time.time() // 86400 - DAYS - 2) * 86400


@pytest.fixture(scope="module")
def state(tmp_path_factory):
    folder = tmp_path_factory.mktemp("state")
    strings = [String(FAULTY, faults=(Fault("series_resistance", day=22, size=0.04),)), String(ODD)]
    site, tracer = Site(latitude=20.0, cloudiness=0.1), Tracer(sweeps_per_day=8)
    sweeps = [Sweep(*sweep) for sweep in simulate(strings, START, DAYS, site=site, tracer=tracer)]
    again = sweeps[8]._replace(current=sweeps[8].current * 1.001)  # another sweep at the very same time
    replay([*sweeps, again], Config(), folder, durable=False)
    return folder


def export(state, *options):
    done = ivwatch("export", "--state", state, "--format", "openmetrics", *options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def samples_in(text):
    """By the strict parser, which refuses a family or a series that is split or out of order."""
    return [sample for family in text_string_to_metric_families(text) for sample in family.samples]


def test_a_replayed_history_can_be_queried_in_prometheus(state, tmp_path):
    (tmp_path / "history.om").write_text(export(state, "--label", "job=ivwatch"))
    prometheus = Prometheus(tmp_path, [])
    prometheus.command.append("--storage.tsdb.retention.time=10y")
    backfill = [require("promtool"), "tsdb", "create-blocks-from", "openmetrics", "--max-block-duration=720h"]
    subprocess.run([*backfill, tmp_path / "history.om", prometheus.data], check=True, capture_output=True)
    rows = csv.DictReader(io.StringIO(ivwatch("export", "--state", state, "--string", FAULTY).stdout))
    last = [row for row in rows if not row["flags"]][-1]
    with Reader(state) as reader:
        status, (alert,) = reader.string(FAULTY).status, reader.alerts(FAULTY)

    def value(name, labels, when):
        found = prometheus.query(f'ivwatch_string_{name}{{job="ivwatch", string="{FAULTY}", {labels}}}', time=when + 1)
        return found[0][1] if found else None

    with prometheus:
        taken = datetime.datetime.fromisoformat(last["time"]).timestamp()
        assert value("series_resistance_ohms", 'at="measured"', taken) == pytest.approx(
            float(last["resistance_series"])
        )
        for name, labels, expected in (
            ("series_resistance_ohms", 'at="reference"', status.reference["resistance_series"]),
            ("series_resistance_ohms", 'at="baseline"', status.baseline["resistance_series"]),
            ("drift_ratio", 'parameter="resistance_series"', status.drift["resistance_series"]),
            ("power_loss_ratio", 'cause="series_resistance"', status.power_loss["series_resistance"]),
            ("power_loss_watts", 'cause="series_resistance"', status.watts["series_resistance"]),
            ("total_power_loss_ratio", "", status.total_power_loss),
        ):
            assert value(name, labels, status.last_day) == pytest.approx(expected, rel=1e-3), name
        raised = [value("alert", 'kind="series_resistance"', alert.start + 86400 * days) for days in (-1, 0, 5)]
        assert raised == [None, 1, 1]
        tracked = prometheus.query("last_over_time(ivwatch_string_tracking[10d])")
        assert {labels["string"] for labels, _ in tracked} == {FAULTY, ODD}


def test_the_export_is_valid_openmetrics_and_keeps_to_the_strings_and_times_asked_for(state):
    assert {sample.labels["string"] for sample in samples_in(export(state))} == {FAULTY, ODD}
    since, until = START + 30 * 86400, START + 33 * 86400
    samples = samples_in(export(state, "--string", FAULTY, "--since", int(since), "--until", int(until)))
    assert {sample.labels["string"] for sample in samples} == {FAULTY}
    assert {"ivwatch_string_alert", "ivwatch_string_drift_ratio"} <= {sample.name for sample in samples}
    assert all(since <= float(sample.timestamp) < until for sample in samples)
    assert export(state, "--until", "2001-06-01") == "# EOF\n"


@pytest.mark.parametrize("label", ["job", "1st=a", "__name__=a", "string=a"])
def test_a_label_that_would_spoil_the_file_is_refused(state, label):
    done = ivwatch("export", "--state", state, "--format", "openmetrics", "--label", label)
    assert (done.returncode, done.stdout) == (2, "") and "--label" in done.stderr
