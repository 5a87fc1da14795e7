"""The programs of the compose file, from Debian's packages, on the shipped configuration with other addresses."""

import contextlib
import http.server
import json
import math
import re
import shutil
import tempfile
import threading
import time
import urllib.parse
from pathlib import Path

import yaml

from tests.support.data import ROOT
from tests.support.programs import Program, Prometheus, free_port, http_get, require

DEPLOY = ROOT / "deploy"
PASSWORDS = {"IVWATCH_PASSWORD": "for-the-daemon", "TRACER_PASSWORD": "for-the-tracers"}


def read_yaml(name):
    return yaml.safe_load((DEPLOY / name).read_text())


def rules():
    files = read_yaml("prometheus/prometheus.yml")["rule_files"]
    return [rule for file in files for group in read_yaml(f"prometheus/{file}")["groups"] for rule in group["rules"]]


def edited(text, old, new):
    assert old in text
    return text.replace(old, new)


@contextlib.contextmanager
def shipped_mosquitto():
    require("mosquitto"), require("mosquitto_passwd")
    with tempfile.TemporaryDirectory() as name:
        folder, port = Path(name), free_port()
        folder.chmod(0o755)  # it gives up root, and could not enter pytest's folders
        source = shutil.copytree(DEPLOY / "mosquitto", folder / "source")
        settings = source / "ivwatch.conf"
        settings.write_text(edited(settings.read_text(), "listener 1883", f"listener {port} 127.0.0.1"))
        command = ["sh", source / "start", folder / "run", folder / "data"]
        with Program(command, port, PASSWORDS | {"PATH": "/usr/local/sbin:/usr/sbin:/usr/bin:/bin"}) as broker:
            broker.url = f"mqtt://127.0.0.1:{port}"
            yield broker


def login(user):
    return {"IVWATCH_BROKER__USERNAME": user, "IVWATCH_BROKER__PASSWORD": PASSWORDS[f"{user.upper()}_PASSWORD"]}


@contextlib.contextmanager
def webhook():
    """Its URL, and a list that grows with the documents posted to it."""
    received = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(200)
            self.end_headers()

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/", received
        finally:
            server.shutdown()


class Alertmanager(Program):
    """With the example webhook turned on, and seconds for minutes."""

    def __init__(self, folder, webhook_url):
        text = (DEPLOY / "alertmanager/alertmanager.yml").read_text()
        text, count = re.subn(r"# (webhook_configs:\n +)# (  - url: ).*", rf"\1\2{webhook_url}", text)
        assert count == 1
        (folder / "alertmanager.yml").write_text(re.sub(r"(group_wait|group_interval): \w+", r"\1: 1s", text))
        port = free_port()
        self.address = f"127.0.0.1:{port}"
        options = [f"--config.file={folder}/alertmanager.yml", f"--storage.path={folder}/alertmanager"]
        listen = [f"--web.listen-address={self.address}", "--cluster.listen-address="]
        super().__init__([require("prometheus-alertmanager"), *options, *listen], port)

    def answers(self):
        return http_get(f"http://{self.address}/-/ready")[0] == 200


def shipped_prometheus(folder, daemon, alertmanager):
    """It scrapes every second, and the strings' alerts do not wait their minute."""
    text = (DEPLOY / "prometheus/prometheus.yml").read_text()
    config = yaml.safe_load(edited(edited(text, "ivwatch:9472", daemon), "alertmanager:9093", alertmanager))
    del config["global"]
    (folder / "prometheus").mkdir()
    for name in config["rule_files"]:
        text = (DEPLOY / "prometheus" / name).read_text()
        (folder / "prometheus" / name).write_text(text.replace("for: 1m\n", "for: 1s\n"))
    return Prometheus(folder, [], config)


def check_dashboard(prometheus, name, chosen, wanted):
    """Each wanted query must return data, with these values of the variables. Gives how many there are."""
    board = json.loads((DEPLOY / f"grafana/dashboards/{name}.json").read_text())
    values = {"__rate_interval": "5m"}
    for variable in board["templating"]["list"]:
        if variable["type"] == "query":
            selector, label = re.fullmatch(r"label_values\((.+), (\w+)\)", variable["query"]).groups()
            assert chosen[label] in [labels[label] for labels, _ in prometheus.query(selector)]
            values[variable["name"]] = chosen[label]
        elif variable["type"] == "textbox":
            values[variable["name"]] = variable["query"]

    targets = [(panel["title"], target) for panel in board["panels"] for target in panel.get("targets", ())]
    targets = [(title, target) for title, target in targets if wanted(target["expr"])]
    for title, target in targets:
        expression = re.sub(r"\$(\w+)", lambda match: values[match[1]], target["expr"])
        # `or vector(0)` would give an answer even with a misspelt metric.
        expression = expression.replace(" == 0) or vector(0)", ")").removesuffix(" or vector(0)")
        series = _ask(prometheus, expression, target["instant"])
        assert any(math.isfinite(value) for _, value in series), f"{title}: {expression}"
        for label in re.findall(r"{{(\w+)}}", target.get("legendFormat", "")):
            assert all(label in labels for labels, _ in series), f"{title}: the legend's {label}"
    return len(targets)


def _ask(prometheus, expression, instant):
    if instant:
        return prometheus.query(expression)
    now = time.time()
    parameters = urllib.parse.urlencode({"query": expression, "start": now - 120, "end": now, "step": 2})
    status, text = http_get(f"{prometheus.url}/api/v1/query_range?{parameters}")
    assert status == 200, text
    return [(series["metric"], float(series["values"][-1][1])) for series in json.loads(text)["data"]["result"]]
