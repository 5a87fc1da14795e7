"""What can be known of the compose file and the image with no container engine. `make image` builds the image."""

import os
import re
import shutil
import subprocess
import sys

import pytest
import yaml

from ivwatch.config import load
from tests.deploy.stack import DEPLOY, read_yaml
from tests.support.programs import Daemon, Mosquitto, free_port, require

SERVICES = read_yaml("compose.yaml")["services"]


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(DEPLOY, tmp_path / "deploy", ignore=shutil.ignore_patterns(".env"))


def resolve(folder):
    command = [require("docker-compose"), "--profile", "simulator", "--profile", "collector", "config"]
    return subprocess.run(command, cwd=folder, env={"PATH": os.defpath}, capture_output=True, text=True)


def test_nothing_starts_until_there_are_passwords(folder):
    done = resolve(folder)
    assert done.returncode != 0 and "run ./make-passwords first" in done.stderr


def test_the_passwords_are_random_private_and_never_replaced(folder):
    subprocess.run([folder / "make-passwords"], check=True)
    first = (folder / ".env").read_text()
    assert len(set(re.findall(r"_PASSWORD=([0-9a-f]{32})\n", first))) == 3
    assert (folder / ".env").stat().st_mode & 0o777 == 0o600
    subprocess.run([folder / "make-passwords"], check=True)
    assert (folder / ".env").read_text() == first


def test_only_what_asks_for_a_password_is_open_to_the_network(folder):
    subprocess.run([folder / "make-passwords"], check=True)
    done = resolve(folder)
    assert done.returncode == 0, done.stderr
    services = yaml.safe_load(done.stdout)["services"]
    assert set(services) == set(SERVICES)
    ports = [(name, str(port)) for name, service in services.items() for port in service.get("ports", ())]
    assert {name for name, port in ports if "127.0.0.1" not in port} == {"mosquitto", "grafana"}
    passwords = dict(line.split("=") for line in (folder / ".env").read_text().split())
    assert services["grafana"]["environment"]["GF_SECURITY_ADMIN_PASSWORD"] == passwords["GRAFANA_PASSWORD"]
    for name in ("ivwatch", "simulator", "collector"):
        environment = services[name]["environment"]
        variable = f"{environment['IVWATCH_BROKER__USERNAME'].upper()}_PASSWORD"
        assert environment["IVWATCH_BROKER__PASSWORD"] == services["mosquitto"]["environment"][variable]


def test_each_path_in_a_container_is_a_file_that_is_mounted_there():
    def source_of(service, path):
        mounts = [volume.removesuffix(":ro").rsplit(":", 1) for volume in SERVICES[service]["volumes"]]
        ((source, target),) = [mount for mount in mounts if f"{path}/".startswith(f"{mount[1]}/")]
        return DEPLOY / (source + path.removeprefix(target))

    for name in ("prometheus", "alertmanager"):
        assert source_of(name, SERVICES[name]["command"][0].removeprefix("--config.file=")).is_file()
    assert source_of("mosquitto", SERVICES["mosquitto"]["entrypoint"][1]).is_file()
    assert load(source_of("ivwatch", SERVICES["ivwatch"]["environment"]["IVWATCH_CONFIG"]))
    (watched,) = load(source_of("collector", SERVICES["collector"]["environment"]["IVWATCH_CONFIG"])).collect.folder
    assert "SWEEPS_FOLDER" in str(source_of("collector", str(watched.path)))
    home = source_of("grafana", SERVICES["grafana"]["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"])
    (provider,) = read_yaml("grafana/provisioning/dashboards/ivwatch.yml")["providers"]
    assert home in source_of("grafana", provider["options"]["path"]).iterdir()


def test_the_services_find_each_other_by_their_names_and_ports():
    prometheus = read_yaml("prometheus/prometheus.yml")
    (source,) = read_yaml("grafana/provisioning/datasources/prometheus.yml")["datasources"]
    for address in (
        *prometheus["scrape_configs"][0]["static_configs"][0]["targets"],
        *prometheus["alerting"]["alertmanagers"][0]["static_configs"][0]["targets"],
        source["url"].removeprefix("http://"),
        SERVICES["ivwatch"]["environment"]["IVWATCH_BROKER__URL"].removeprefix("mqtt://"),
        SERVICES["simulator"]["entrypoint"][-1],
    ):
        name, port = address.split(":")
        assert SERVICES[name]["ports"][0].endswith(f":{port}")
    assert source["jsonData"]["timeInterval"] == prometheus["global"]["scrape_interval"]


def check_health(port):
    command = [sys.executable, "-I", DEPLOY / "container/healthcheck.py"]
    return subprocess.run(command, env={"IVWATCH_HTTP__LISTEN": f"0.0.0.0:{port}"}, capture_output=True, text=True)


def test_the_health_check_fails_when_no_daemon_answers():
    done = check_health(free_port())
    assert done.returncode == 1 and "nothing answers" in done.stderr


def test_the_health_check_passes_through_tls_and_a_login(tmp_path):
    certificate = ["-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=gateway", "-keyout", "key", "-out", "cert"]
    subprocess.run([require("openssl"), "req", *certificate], cwd=tmp_path, check=True, capture_output=True)
    config = '[http]\ncert_file = "cert"\nkey_file = "key"\nusername = "operator"'
    with Mosquitto(tmp_path) as broker:
        daemon = Daemon(tmp_path, broker.url, config=config, env={"IVWATCH_HTTP__PASSWORD": "secret"})
        try:
            daemon.start(wait=False).wait_for(lambda: "Serving https" in daemon.log, "the daemon to serve")
            done = check_health(daemon.port)
        finally:
            daemon.kill()
    assert done.returncode == 0, done.stderr
