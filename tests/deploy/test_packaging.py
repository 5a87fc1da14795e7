"""Installed away from the checkout, with no extras, the daemon runs."""

import json
import subprocess
import sys
import tomllib
import venv

import pytest

from tests.support.data import ROOT, published
from tests.support.programs import IVWATCH, Daemon, Mosquitto, require

pytestmark = pytest.mark.packaging


def wheel(folder):
    """By way of the source distribution, so that this is complete too."""
    subprocess.run([sys.executable, "-m", "build", "--outdir", folder / "dist", ROOT], check=True)
    (file,) = (folder / "dist").glob("*.whl")
    return file


def last_commit(_folder):
    require("git")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, last_commit])
def test_the_installed_daemon_fits_a_sweep_and_serves_its_page(source, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PYTHONPATH", raising=False)
    venv.create(tmp_path / "venv", with_pip=True)
    programs = tmp_path / "venv" / "bin"
    subprocess.run([programs / "pip", "install", "--quiet", "--no-compile", source(tmp_path)], check=True)
    code = "import importlib.metadata as m, json; print(json.dumps(m.packages_distributions()))"
    installed = json.loads(subprocess.check_output([programs / "python", "-c", code]))
    assert {name for name, owners in installed.items() if "ivwatch" in owners} == {"ivwatch", "pvcore"}
    assert not {"pvlib", "amqtt", "matplotlib"} & set(installed)
    assert b"rebaseline" in subprocess.check_output([programs / "ivwatch", "--help"])

    voltage, current = published("rtc-france")
    with Mosquitto(tmp_path) as broker:
        daemon = Daemon(tmp_path, broker.url)
        daemon.command[: len(IVWATCH)] = [str(programs / "ivwatch")]
        with daemon:
            broker.publish("ivwatch/sweep/cell", {"voltage_v": voltage.tolist(), "current_a": current.tolist()})
            daemon.wait_for_sweeps(1, result="fitted")
            assert daemon.value("ivwatch_string_series_resistance_ohms", at="measured") == pytest.approx(0.0365, 0.01)
            for path in ("/", "/string?id=cell"):
                status, page = daemon.get(path)
                assert status == 200 and "cell" in page
            assert daemon.stop() == 0


def test_the_lowest_versions_that_are_allowed_can_be_installed_together():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = [each for name, extra in project["optional-dependencies"].items() if name != "dev" for each in extra]
    lowest = [each.replace(">=", "==") for each in (*project["dependencies"], *extras)]
    command = [sys.executable, "-m", "pip", "install", "--quiet", "--dry-run", "--ignore-installed", *lowest]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
