"""The alert rules, their runbook and their route."""

import re
import subprocess

import pytest
import yaml

from pvcore.drift import KINDS
from tests.deploy.stack import DEPLOY, Alertmanager, rules, webhook
from tests.support.data import ROOT
from tests.support.programs import require, wait_until

ALERTS = {rule["alert"]: rule for rule in rules() if "alert" in rule}
UNIT_TESTS = sorted((DEPLOY / "prometheus/tests").glob("*.yml"))


def passes(program, *arguments):
    done = subprocess.run([require(program), *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_prometheus_and_alertmanager_accept_their_configurations():
    passes("promtool", "check", "config", DEPLOY / "prometheus/prometheus.yml")
    passes("amtool", "check-config", DEPLOY / "alertmanager/alertmanager.yml")


@pytest.mark.parametrize("file", UNIT_TESTS, ids=lambda file: file.stem)
def test_the_rules_fire_when_they_should_and_only_then(file):
    passes("promtool", "test", "rules", file)


def test_every_rule_is_tested_both_firing_and_quiet():
    cases = [case for file in UNIT_TESTS for case in yaml.safe_load(file.read_text())["tests"]]
    tested = {(check["alertname"], bool(check["exp_alerts"])) for case in cases for check in case["alert_rule_test"]}
    assert tested == {(name, firing) for name in ALERTS for firing in (True, False)}


def test_every_kind_of_alert_has_a_rule():
    kinds = [kind for rule in ALERTS.values() for kind in re.findall(r'kind="(\w+)"', rule["expr"])]
    assert sorted(kinds) == sorted(KINDS)


def test_every_rule_has_a_severity_a_summary_and_its_own_entry_in_the_runbook():
    entries = re.findall(r"^### (\w+)\n\n\S", (ROOT / "docs/runbook.md").read_text(), re.MULTILINE)
    assert sorted(entries) == sorted(ALERTS)
    for name, rule in ALERTS.items():
        assert rule["labels"]["severity"] in ("warning", "critical", "{{ $labels.severity }}")
        assert rule["annotations"]["summary"]
        assert rule["annotations"]["runbook_url"] == f"docs/runbook.md#{name.lower()}"


def test_the_route_inhibits_by_names_that_exist():
    text = (DEPLOY / "alertmanager/alertmanager.yml").read_text()
    names = [name for choice in re.findall(r"Ivwatch\(?([\w|]+)", text) for name in choice.split("|")]
    assert names and {f"Ivwatch{name}" for name in names} <= set(ALERTS)


def test_strings_that_age_together_are_one_group_across_inverters(tmp_path):
    with webhook() as (url, posts), Alertmanager(tmp_path, url) as alertmanager:
        for name in ("IvwatchDegradation", "IvwatchUnexplained"):
            for inverter in ("east", "west"):
                labels = [f"alertname={name}", "instance=gw", f"inverter={inverter}", f"string={inverter}/s1"]
                passes("amtool", f"--alertmanager.url=http://{alertmanager.address}", "alert", "add", *labels)

        def groups():
            latest = {post["groupKey"]: post["alerts"] for post in list(posts)}
            return sorted([alert["labels"]["alertname"] for alert in alerts] for alerts in latest.values())

        wait_until(lambda: sum(map(len, groups())) == 4, "all four alerts")
    assert groups() == [["IvwatchDegradation"] * 2, ["IvwatchUnexplained"], ["IvwatchUnexplained"]]
