"""A simulated fault, through Mosquitto, the daemon, Prometheus and Alertmanager, to a webhook and the dashboards."""

import contextlib
import json
import math
import re
import subprocess
import sys
import time
import urllib.parse
from types import SimpleNamespace

import pytest

from ivwatch.demo.plant import FAULTS
from tests.deploy.stack import DEPLOY, Alertmanager, login, rules, shipped_mosquitto, shipped_prometheus, webhook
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
        daemon = start(Daemon(folder, broker.url, env=login("ivwatch") | {"IVWATCH_SITE__TARIFF": "0.1"}))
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
    board = json.loads((DEPLOY / f"grafana/dashboards/{name}.json").read_text())
    chosen = {"string": CORRODED, "instance": stack.daemon.address}
    values = {"__rate_interval": "5m"}
    for variable in board["templating"]["list"]:
        if variable["type"] == "query":
            selector, label = re.fullmatch(r"label_values\((.+), (\w+)\)", variable["query"]).groups()
            assert chosen[label] in [labels[label] for labels, _ in stack.prometheus.query(selector)]
            values[variable["name"]] = chosen[label]
        elif variable["type"] == "textbox":
            values[variable["name"]] = variable["query"]

    targets = [(panel["title"], target) for panel in board["panels"] for target in panel.get("targets", ())]
    assert len(targets) > 10
    for title, target in targets:
        expression = re.sub(r"\$(\w+)", lambda match: values[match[1]], target["expr"])
        # `or vector(0)` would give an answer even with a misspelt metric.
        expression = expression.replace(" == 0) or vector(0)", ")").removesuffix(" or vector(0)")
        series = ask(stack.prometheus, expression, target["instant"])
        assert any(math.isfinite(value) for _, value in series), f"{title}: {expression}"
        for label in re.findall(r"{{(\w+)}}", target.get("legendFormat", "")):
            assert all(label in labels for labels, _ in series), f"{title}: the legend's {label}"


def ask(prometheus, expression, instant):
    if instant:
        return prometheus.query(expression)
    now = time.time()
    parameters = urllib.parse.urlencode({"query": expression, "start": now - 120, "end": now, "step": 2})
    status, text = http_get(f"{prometheus.url}/api/v1/query_range?{parameters}")
    assert status == 200, text
    return [(series["metric"], float(series["values"][-1][1])) for series in json.loads(text)["data"]["result"]]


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
