"""The image that scripts/build-image has built, and systemd/install on its Debian base. `make image` runs these."""

import contextlib
import json
import subprocess

import psutil
import pytest

from tests.support.data import ROOT, published
from tests.support.programs import Daemon, Mosquitto, require

WORK = ROOT / "build" / "image"
STORAGE = ("--root", WORK / "storage", "--runroot", WORK / "run", "--storage-driver", "vfs")


def buildah(*arguments):
    return subprocess.check_output([require("buildah"), *STORAGE, *arguments], text=True).strip()


@contextlib.contextmanager
def container(image, *options):
    """The start of a command line that runs in a new container. It shares this machine's network."""
    name = buildah("from", "--pull-never", image)
    try:
        yield lambda *more: [
            "buildah",
            *map(str, (*STORAGE, "run", "--isolation", "chroot", *options, *more, name, "--")),
        ]
    finally:
        buildah("rm", name)


def test_the_image_fits_sweeps_as_an_ordinary_user_and_reports_its_health(tmp_path):
    settings = json.loads(buildah("inspect", "--type", "image", "ivwatch"))["Docker"]["config"]
    voltage, current = published("rtc-france")
    with Mosquitto(tmp_path) as broker, container("ivwatch") as inside:
        daemon = Daemon(tmp_path, broker.url)
        run = inside("--env", f"IVWATCH_BROKER__URL={broker.url}", "--env", f"IVWATCH_HTTP__LISTEN={daemon.address}")
        daemon.command = [*run, *settings["Entrypoint"], *settings["Cmd"]]
        health_check = [*run, *settings["Healthcheck"]["Test"][1:]]
        assert subprocess.run(health_check).returncode != 0
        try:
            daemon.start(wait=False).wait_for(daemon.answers, "the first compile", timeout=1800, interval=1.0)
            children = psutil.Process(daemon.process.pid).children(recursive=True)
            (process,) = [each for each in children if not each.children()]  # the others are buildah's
            assert set(process.uids()) == set(process.gids()) == {9472}
            broker.publish("ivwatch/sweep/cell", {"voltage_v": voltage.tolist(), "current_a": current.tolist()})
            daemon.wait_for_sweeps(1, result="fitted")
            assert daemon.value("ivwatch_string_fit_rmse_amperes") == pytest.approx(7.73006269e-4)
            assert subprocess.run(health_check).returncode == 0
            process.terminate()
            assert daemon.wait() == 0
        finally:
            if daemon.process.poll() is None:  # killing buildah alone would leave the daemon running
                psutil.Process(daemon.process.pid).children(recursive=True)[-1].kill()
            daemon.kill()
        assert "Cannot keep compiled code" not in daemon.log
        assert "cell" in subprocess.check_output([*run, "ivwatch", "status"], text=True)


def test_one_command_installs_and_upgrades_and_a_failed_upgrade_changes_nothing():
    mounts = "--volume", f"{ROOT}:/source:ro", "--volume", f"{WORK}/wheels:/wheels:ro"
    with container("ivwatch-base", *mounts, "--env", "PIP_NO_INDEX=1", "--env", "PIP_FIND_LINKS=/wheels") as inside:

        def shell(script, status=0):
            command = [*inside(), "sh", "-ec", f"PATH=/usr/local/bin:/usr/sbin:/usr/bin; {script}"]
            done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
            assert done.returncode == status, done.stdout
            return done.stdout.strip()

        assert "next boot" in shell("umask 077; /source/systemd/install")
        assert shell("systemctl is-enabled ivwatch; systemd-analyze verify ivwatch.service") == "enabled"
        assert shell("stat -c %a:%U /etc/ivwatch/*-password").split() == ["600:root"] * 3
        assert "version" in shell("runuser -u nobody -- ivwatch --version")

        shell("ivwatch simulate --days 2 --strings 1 | ivwatch replay - --state /var/lib/ivwatch")
        assert shell("find /var/lib/ivwatch /var/cache/ivwatch ! -user ivwatch") == ""
        shell("echo secret >/etc/ivwatch/broker-password; echo 'timezone = \"Europe/Rome\"' >/etc/ivwatch/ivwatch.toml")
        listing = "cat /etc/ivwatch/*; runuser -u ivwatch ivwatch status"
        before, first = shell(listing), shell("readlink /opt/ivwatch/current")
        assert "sim/inv1/s1" in before

        assert "has not been changed" in shell("PIP_FIND_LINKS=/var/tmp /source/systemd/install", status=1)
        assert shell("readlink /opt/ivwatch/current; ls -d /opt/ivwatch/release-*").split() == [first, first]

        shell("/source/systemd/install")
        assert shell("readlink /opt/ivwatch/previous") == first != shell("readlink /opt/ivwatch/current")
        assert shell(listing) == before
