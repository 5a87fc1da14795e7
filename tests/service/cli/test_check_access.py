"""`sudo ivwatch check` tries files as the service, since root may read anything."""

import os
import pwd
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from click.testing import CliRunner

from ivwatch.cli import cli
from tests.support.data import ROOT
from tests.support.datasheets import PAN
from tests.support.inverter import PROFILE

pytestmark = pytest.mark.skipif(os.geteuid() != 0, reason="only root can act as another user")

CONFIG = """
state = "state"
[broker]
username = "ivwatch"
password_file = "password"
[[notify]]
url_file = "secrets/phone.url"
[[module]]
name = "acme"
file = "acme.PAN"
[collect]
hours = ["09:00", "16:00"]
[[collect.folder]]
path = "sweeps"
[[collect.modbus]]
url = "rtu://{folder}/port"
profile = "own.toml"
strings = {{ s1 = 0 }}
"""


@pytest.fixture
def folder():
    """Everything in it is open to the user `nobody`, who owns the state. pytest's own folders are closed to others."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        files = {"c.toml": CONFIG.format(folder=folder), "password": "x", "secrets/phone.url": "json://127.0.0.1:1"}
        files |= {"acme.PAN": PAN, "own.toml": PROFILE, "sweeps/roof/s1.csv": "", "port": "", "state/ivwatch.db": ""}
        for name, text in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(text)
        for path in (folder, *folder.rglob("*")):
            path.chmod(0o777)
        shutil.chown(folder / "state", "nobody")
        yield folder


def check(folder, *more):
    result = CliRunner().invoke(cli, ["check", "--offline", "--config", str(folder / "c.toml"), *more])
    assert (os.geteuid(), os.getegid()) == (0, 0)
    return result


@pytest.mark.parametrize(
    ("closed", "denied"),
    [
        *((name, f"read {{}}/{name}") for name in ("c.toml", "password", "acme.PAN", "own.toml", "sweeps/roof/s1.csv")),
        *((name, f"look in {{}}/{name}") for name in ("sweeps", "sweeps/roof")),
        ("secrets", "read {}/secrets/phone.url"),
        ("port", "use {}/port"),
        ("state/ivwatch.db", "write to {}/state/ivwatch.db"),
    ],
)
def test_what_only_root_may_read_is_named(folder, closed, denied):
    (folder / closed).chmod(0o700)
    result = check(folder)
    assert result.exit_code == 1 and f"The user nobody may not {denied.format(folder)}." in result.output
    assert result.output.count("may not") == 1


def test_access_through_a_group_counts_and_the_credentials_stay_roots(folder, monkeypatch):
    shutil.chown(folder / "acme.PAN", group=pwd.getpwnam("nobody").pw_gid)
    (folder / "acme.PAN").chmod(0o640)
    (folder / "http-password").touch(0o600)
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(folder))
    result = check(folder)
    assert result.exit_code == 0 and "tried as the user nobody" in result.output


def test_user_can_be_named(folder):
    shutil.chown(folder / "state", "root")
    (folder / "password").chmod(0o600)
    assert [check(folder, *more).exit_code for more in ([], ["--user", "nobody"], ["--user", "no such"])] == [0, 1, 2]


def test_folder_that_the_unit_hides_is_pointed_out(folder, monkeypatch):
    monkeypatch.setenv("STATE_DIRECTORY", str(folder / "state"))
    (folder / "c.toml").write_text('[[collect.folder]]\npath = "/var/tmp/no-such-sweeps"')
    assert "The shipped unit hides /var/tmp from the service" in check(folder).output


def test_file_that_the_service_cannot_read_is_named_by_the_installer_and_stops_no_upgrade(folder):
    (folder / "sweeps/roof/s1.csv").chmod(0o600)
    step = re.search(r"(?ms)^check\(\).*?\n\n", (ROOT / "systemd/install").read_text())[0]
    step = re.sub(r"\w+_DIRECTORY=\S+", "", step).replace("/etc/ivwatch/ivwatch.toml", str(folder / "c.toml"))
    done = subprocess.run(["sh", "-ec", step], env=os.environ | {"release": sys.prefix}, capture_output=True, text=True)
    assert done.returncode == 0 and "may not read" in done.stderr and "Installing all the same" in done.stderr


def test_share_that_is_closed_to_the_caller_fails_no_offline_check(folder):
    assert check(folder).exit_code == 0  # which also loads the code, from where `nobody` may not
    (folder / "sweeps").chmod(0o700)
    os.seteuid(pwd.getpwnam("nobody").pw_uid)
    try:
        result = CliRunner().invoke(cli, ["check", "--offline", "--config", str(folder / "c.toml")])
    finally:
        os.seteuid(0)
    assert result.exit_code == 0, result.output
