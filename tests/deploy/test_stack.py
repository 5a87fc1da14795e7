"""A simulated fault, through Mosquitto, the daemon, Prometheus and Alertmanager, to a webhook and the dashboards."""

import contextlib
import json
import math
import re
import subprocess
import sys
from types import SimpleNamespace

import pytest

from ivwatch.demo.plant import FAULTS
from tests.deploy.stack import (
    Alertmanager,
    check_dashboard,
    login,
    rules,
    shipped_mosquitto,
    shipped_prometheus,
    webhook,
)
from tests.support.programs import Daemon, Program, http_get, ivwatch, require, wait_until

CORRODED = "roof/inv1/s3"
LASTING = {(name, fault.kind) for name, (fault, _) in FAULTS.items() if fault.repaired == math.inf}


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stack")
    with contextlib.ExitStack() as programs:
        start = programs.enter_context
        url, posts = start(webhook())
        alertmanager, broker = start(Alertmanager(folder, url)), start(shipped_mosquitto())
        site = {"IVWATCH_SITE__TARIFF": "0.1", "IVWATCH_SITE__CURRENCY": "EUR"}
        daemon = start(Daemon(folder, broker.url, env=login("ivwatch") | site))
        prometheus = start(shipped_prometheus(folder, daemon.address, alertmanager.address))
        environment = login("tracer") | {"IVWATCH_BROKER__URL": broker.url}
        simulator = Program([sys.executable, "-m", "ivwatch.demo.feed", daemon.address], None, environment)
        programs.callback(simulator.kill)
        simulator.start(wait=False)
        # The live sweeps have begun once each string has one of the last ten minutes.
        recent = "count(time() - ivwatch_string_last_sweep_timestamp_seconds < 600) == 10"
        live = f"{recent} and on () rate(ivwatch_fit_duration_seconds_count[5m]) > 0"
        simulator.wait_for(lambda: prometheus.query(live), "the simulator's history", interval=0.5)
        yield SimpleNamespace(broker=broker, daemon=daemon, prometheus=prometheus, posts=posts)


def test_each_fault_reaches_the_webhook_grouped_by_inverter(stack):
    def firing():
        latest = {post["groupKey"]: post for post in list(stack.posts)}
        alerts = [(post, alert) for post in latest.values() for alert in post["alerts"] if alert["status"] == "firing"]
        return {(alert["labels"]["string"], alert["labels"]["kind"]): (post, alert) for post, alert in alerts}

    found = wait_until(lambda: set(alerts := firing()) == LASTING and alerts, "the alerts of the lasting faults")
    for (name, _), (post, _) in found.items():
        assert post["groupLabels"] == {"instance": stack.daemon.address, "inverter": name.rpartition("/")[0]}
    alert = found[CORRODED, "series_resistance"][1]
    assert alert["labels"]["alertname"] == "IvwatchSeriesResistance"
    assert re.fullmatch(
        rf"{CORRODED} is losing [\d.]+% of its power to series resistance", alert["annotations"]["summary"]
    )


def test_the_rules_give_the_true_loss_and_a_healthy_service_raises_nothing(stack):
    query = f'string:ivwatch_alert_power_loss:ratio{{string="{CORRODED}", severity="critical"}}'
    ((_, loss),) = wait_until(lambda: stack.prometheus.query(query), "the recorded loss")
    assert loss == pytest.approx(FAULTS[CORRODED][0].size, rel=0.2)
    assert not stack.prometheus.query('ALERTS{string="", alertstate="firing"}')
    groups = json.loads(http_get(f"{stack.prometheus.url}/api/v1/rules")[1])["data"]["groups"]
    assert [rule["lastError"] for group in groups for rule in group["rules"] if rule.get("lastError")] == []


def test_every_metric_that_a_rule_reads_is_one_that_the_daemon_serves(stack):
    names = {name for rule in rules() for name in re.findall(r"(?<![\w:])(?:ivwatch|process)_\w+", rule["expr"])}
    assert len(names) > 10
    # These two appear only after their events, which the tests of `ack` and of brokers bring about.
    absent = {"ivwatch_string_alert_acknowledged", "ivwatch_mqtt_session_lost_timestamp_seconds"}
    assert {name for name in names if not stack.prometheus.query(name)} == absent


def test_promtool_finds_nothing_wrong_with_the_metrics_of_a_faulty_plant(stack):
    text = stack.daemon.get("/metrics")[1]
    assert "ivwatch_string_alert{" in text
    checked = subprocess.run([require("promtool"), "check", "metrics"], input=text, capture_output=True, text=True)
    assert (checked.returncode, checked.stdout + checked.stderr) == (0, "")


@pytest.mark.parametrize("name", ["plant", "string", "service"])
def test_every_dashboard_query_returns_data(stack, name):
    """This plant is too young for yearly rates, so test_ageing.py runs the queries of those."""
    chosen = {"string": CORRODED, "instance": stack.daemon.address}
    assert check_dashboard(stack.prometheus, name, chosen, lambda query: "annual_drift" not in query) > 10


def test_the_broker_wants_a_password_and_lets_tracers_write_only_sweeps(stack, tmp_path):
    sweeps = tmp_path / "sweeps.jsonl"
    sweeps.write_text('{"string": "s1", "voltage_v": [0, 1], "current_a": [1, 0]}\n')
    anonymous = ivwatch("publish", sweeps, "--broker", stack.broker.url)
    assert anonymous.returncode == 1 and "refused the connection" in anonymous.stderr
    misplaced = ivwatch(
        "publish", sweeps, "--broker", stack.broker.url, "--prefix", "ivwatch/alert", env=login("tracer")
    )
    assert misplaced.returncode == 1 and "refused a sweep" in misplaced.stderr
    assert "refused" not in stack.daemon.log
