"""The unit, the example configuration and the installer's refusals. `make image` runs the installer itself."""

import json
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from ivwatch.config import Config, load
from ivwatch.config.collect import Collect
from ivwatch.config.sections import Broker, Http
from ivwatch.daemon.worker import message_reader
from tests.deploy.stack import edited
from tests.support.data import ROOT
from tests.support.programs import ivwatch, require

SYSTEMD = ROOT / "systemd"
UNIT = (SYSTEMD / "ivwatch.service").read_text()
UNITS = {"ivwatch.service": (Broker, Http), "ivwatch-collect.service": (Broker, Collect)}
EXAMPLE = (SYSTEMD / "ivwatch.toml").read_text()


def analyze(*arguments):
    return subprocess.run([require("systemd-analyze"), *arguments], capture_output=True, text=True)


@pytest.mark.parametrize("name", UNITS)
def test_systemd_has_no_complaint_about_the_unit(tmp_path, name):
    unit, text = tmp_path / name, (SYSTEMD / name).read_text()  # verify wants the program to exist
    unit.write_text(edited(text, "ExecStart=/opt/ivwatch/current/bin", f"ExecStart={Path(sys.executable).parent}"))
    done = analyze("verify", unit)
    assert done.returncode == 0 and "ivwatch" not in done.stdout + done.stderr, done.stderr


def test_state_on_an_ssd_is_explained_by_check_and_the_manuals_lines_are_valid(tmp_path):
    env = {"STATE_DIRECTORY": str(tmp_path / "usual"), "IVWATCH_STATE": str(tmp_path / "ssd")}
    assert f"ReadWritePaths={tmp_path}/ssd" in ivwatch("check", "--offline", env=env).stdout
    assert "ReadWritePaths" not in ivwatch("check", "--offline", env=env | {"IVWATCH_STATE": ""}).stdout
    (lines,) = re.findall(r"```ini\n(.*ReadWritePaths.*?)```", (ROOT / "docs/install.md").read_text(), re.DOTALL)
    unit = tmp_path / "ivwatch.service"
    unit.write_text(edited(UNIT, "/opt/ivwatch/current/bin/ivwatch", sys.executable) + lines)
    done = analyze("verify", unit)
    assert done.returncode == 0 and "ivwatch" not in done.stdout + done.stderr, done.stderr


@pytest.mark.parametrize("name", UNITS)
def test_the_unit_is_hardened(name):
    done = analyze("security", "--offline=true", SYSTEMD / name)
    assert float(re.search(rf"Overall exposure level for {name}: ([\d.]+)", done.stdout)[1]) < 2.0


@pytest.mark.parametrize("name", UNITS)
def test_the_unit_passes_the_credentials_that_its_program_looks_for(name):
    passed = re.findall(r"^LoadCredential=([\w-]+):", (SYSTEMD / name).read_text(), re.MULTILINE)
    assert passed == [section.CREDENTIAL for section in UNITS[name]]


def test_the_unit_may_ask_about_the_clock_and_may_not_set_it():
    assert not re.search("^ProtectClock", UNIT, re.MULTILINE) and "\nCapabilityBoundingSet=\n" in UNIT
    assert re.findall("^SystemCallFilter=(.*)", UNIT, re.MULTILINE)[-1].split() == ["adjtimex", "clock_adjtime"]


def test_the_installers_empty_password_files_mean_no_password(tmp_path, monkeypatch):
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    for section in (Broker, Http):
        (tmp_path / section.CREDENTIAL).touch()
        assert section().read_password() is None


def uncommented(tmp_path, *, examples):
    lines = [line for line in EXAMPLE.splitlines() if examples or not line.endswith("# example")]
    (tmp_path / "ivwatch.toml").write_text(re.sub(r"^#(?=\S)", "", "\n".join(lines), flags=re.MULTILINE))
    return tmp_path / "ivwatch.toml"


def test_the_example_configuration_changes_nothing_and_shows_the_true_defaults(tmp_path):
    assert load(SYSTEMD / "ivwatch.toml").model_dump() == Config().model_dump()
    defaults = uncommented(tmp_path, examples=False)
    assert tomllib.loads(defaults.read_text())["drift"]
    assert load(defaults).model_dump() == Config().model_dump()


def test_the_examples_in_it_work(tmp_path):
    config = load(uncommented(tmp_path, examples=True))
    assert config.fitting_for("carport/s1").cells_in_series == 864
    reader = message_reader(config)
    reader.read("station/roof", b'{"poa": 800, "module_c": 41}', 1.8e9)
    message = {"channel": "s2", "curve": {"millivolts": [0, 30000], "milliamperes": [8000, 0]}}
    (sweep,) = reader.read("tracers/inv1/iv", json.dumps(message).encode(), 1.8e9)
    assert (sweep.string, sweep.voltage[1], sweep.current[0], sweep.irradiance) == ("inv1/s2", 30, 8, 800)


def install_with_only(folder, **answers):
    """The installer finds no programs but these stand-ins, so it cannot change this machine."""
    for program, answer in answers.items():
        (folder / program).write_text(f"#!/bin/sh\necho {answer}\n")
        (folder / program).chmod(0o755)
    return subprocess.run([SYSTEMD / "install"], env={"PATH": str(folder)}, capture_output=True, text=True)


def test_a_32_bit_system_is_told_what_to_do(tmp_path):
    done = install_with_only(tmp_path, getconf=32)
    assert done.returncode == 1 and "32-bit" in done.stderr and "install 64-bit Raspberry Pi OS" in done.stderr


def test_an_ordinary_user_is_told_to_use_sudo(tmp_path):
    done = install_with_only(tmp_path, getconf=64, id=1000)
    assert done.returncode == 1 and "Run: sudo" in done.stderr
