"""Starting, stopping and dying, as systemd sees them."""

import shutil
import socket
import sys
import threading
import time

import pytest

from pvcore.compiled.cache import cache_folder
from tests.support.programs import IVWATCH, Daemon, Mosquitto, free_port
from tests.support.states import stored_count
from tests.support.sweeps import bright, messages


class NotifySocket:
    def __init__(self, folder, watchdog_seconds):
        name = f"ivwatch-test-{folder.name}-{free_port()}"
        self.env = {"NOTIFY_SOCKET": f"@{name}", "WATCHDOG_USEC": str(round(watchdog_seconds * 1e6))}
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._socket.bind(f"\0{name}")
        self.heard = []
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self):
        with self._socket:
            while (message := self._socket.recv(4096).decode()) != "STOPPING=1":
                self.heard.append(message)
            self.heard.append(message)


def with_fault(daemon, code):
    """Run `code` in the daemon's process before it starts."""
    daemon.command[: len(IVWATCH)] = [sys.executable, "-c", f"{code}\nfrom ivwatch.cli import main\nmain()"]
    return daemon


def test_watchdog_is_fed_only_while_the_pipeline_is_alive(tmp_path, broker):
    systemd, stuck = NotifySocket(tmp_path, 0.4), tmp_path / "stuck"
    hang = f"""
import pathlib, time, pvcore.drift
observe_quickly = pvcore.drift.Plant.observe
def observe(plant, string, *rest, **options):
    if string != "stuck":  # the start runs the tracker too
        return observe_quickly(plant, string, *rest, **options)
    pathlib.Path({str(stuck)!r}).touch()
    time.sleep(600)
pvcore.drift.Plant.observe = observe
"""
    with with_fault(Daemon(tmp_path, broker.url, env=systemd.env), hang) as daemon:
        daemon.wait_for(lambda: systemd.heard.count("WATCHDOG=1") >= 3, "the watchdog to be fed while idle")
        assert systemd.heard.count("READY=1") == 1
        assert "STATUS=receiving sweeps" in systemd.heard
        broker.publish_all(messages(bright("stuck")))
        daemon.wait_for(stuck.exists)
        fed = systemd.heard.count("WATCHDOG=1")
        time.sleep(1.5)  # long enough for a dozen feeds
        assert systemd.heard.count("WATCHDOG=1") <= fed + 2
        assert daemon.stop() == 0  # SIGTERM does not wait for it either


def test_corrupt_cache_costs_a_compile_and_a_fresh_process_but_no_sweep(tmp_path, broker):
    systemd = NotifySocket(tmp_path, 60)
    cache = shutil.copytree(cache_folder(), tmp_path / "cache" / "kernels", ignore=shutil.ignore_patterns("tmp*"))
    for file in cache.glob("pvcore.solvers.mnms.search-*"):
        file.write_bytes(b"")
    with Daemon(tmp_path, broker.url, env=systemd.env | {"IVWATCH_CACHE_DIR": str(cache.parent)}).unready() as daemon:
        daemon.wait_for(lambda: "Subscribed" in daemon.log)
        broker.publish_all(messages(bright(count=2)))
        daemon.wait_for_sweeps(2, result="fitted")
        assert daemon.log.count("is damaged") == daemon.log.count("Starting again") == 1
        daemon.wait_for(lambda: "READY=1" in systemd.heard)
        assert "STOPPING=1" not in systemd.heard


def test_first_compile_extends_the_start_timeout_and_keeps_the_keepalive(tmp_path, broker):
    """The cache cannot be written either, which must cost no more than the compile."""
    systemd = NotifySocket(tmp_path, 60)
    missing = shutil.ignore_patterns("tmp*", "pvcore.objectives.bypass.*")  # several keepalives' worth
    cache = shutil.copytree(cache_folder(), tmp_path / "cache" / "kernels", ignore=missing)
    read_only = """
import errno, tempfile
def refuse(**_):
    raise OSError(errno.EROFS, "Read-only file system")
tempfile.mkstemp = refuse
"""
    env, config = systemd.env | {"IVWATCH_CACHE_DIR": str(cache.parent)}, "[broker]\nkeepalive_seconds = 2"
    with with_fault(Daemon(tmp_path, broker.url, env=env, config=config), read_only) as daemon:
        daemon.wait_for(lambda: "READY=1" in systemd.heard)
        starting = systemd.heard[: systemd.heard.index("READY=1")]
        assert sum(each.startswith("EXTEND_TIMEOUT_USEC=") for each in starting) >= 2
        assert "WATCHDOG=1" not in starting
        assert "Cannot keep compiled code" in daemon.log and "Starting again" not in daemon.log
        broker.publish_all(messages(bright(count=2)))
        daemon.wait_for_sweeps(2, result="fitted")
        assert daemon.value("ivwatch_mqtt_connections_total") == 1


def test_slow_fits_do_not_cost_the_keepalive(tmp_path, broker):
    slow = """
import time, pvcore
quick = pvcore.fit
def fit(*arguments, **options):
    until = time.monotonic() + 5.0 * ("irradiance" in options)
    while time.monotonic() < until:
        quick(*arguments, **options)
    return quick(*arguments, **options)
pvcore.fit = fit
"""
    with with_fault(Daemon(tmp_path, broker.url, config="[broker]\nkeepalive_seconds = 2"), slow) as daemon:
        broker.publish_all(messages(bright()))
        daemon.wait_for_sweeps(1, result="fitted")
        assert daemon.value("ivwatch_fit_duration_seconds_sum") >= 5.0
        assert (daemon.value("ivwatch_mqtt_connections_total"), daemon.value("ivwatch_mqtt_connected")) == (1, 1)


@pytest.mark.parametrize(
    ("thread", "fault"),
    [
        ("network", "import paho.mqtt.client as paho; paho.MQTTMessage.topic = property(lambda _: 1 / 0)"),
        ("pipeline", "from ivwatch.formats.messages.reader import MessageReader as M; M.read = lambda *_: 1 / 0"),
    ],
    ids=["network", "pipeline"],
)
def test_dead_thread_ends_the_process_and_its_sweep_is_not_lost(tmp_path, broker, thread, fault):
    with with_fault(Daemon(tmp_path, broker.url), fault) as daemon:
        broker.publish_all(messages(bright()))
        assert daemon.wait() == 1
        assert f"the {thread} thread ended" in daemon.log and "ZeroDivisionError" in daemon.log
    with Daemon(tmp_path, broker.url) as daemon:
        daemon.wait_for_sweeps(1, result="fitted")
        assert stored_count(daemon.state) == 1


def test_missing_broker_is_reported_and_waited_for(tmp_path):
    systemd, broker = NotifySocket(tmp_path, 60), Mosquitto(tmp_path)
    with Daemon(tmp_path, broker.url, env=systemd.env).unready() as daemon:
        daemon.wait_for(lambda: "READY=1" in systemd.heard and "cannot reach the broker" in daemon.get("/readyz")[1])
        time.sleep(1.0)  # for a few retries
        assert (daemon.get("/readyz")[0], daemon.get("/healthz")[0]) == (503, 200)
        assert daemon.value("ivwatch_mqtt_connected") == 0
        assert daemon.log.count("Cannot reach the broker") == 1
        with broker:
            daemon.wait_for(daemon.answers, "readiness")
            assert daemon.value("ivwatch_mqtt_connected") == 1
        daemon.wait_for(lambda: daemon.value("ivwatch_mqtt_connected") == 0)
        assert daemon.stop() == 0
        assert "STOPPING=1" in systemd.heard


def test_port_in_use_is_a_plain_error(tmp_path, broker):
    daemon = Daemon(tmp_path, broker.url)
    with socket.create_server(("127.0.0.1", daemon.port)):
        assert daemon.start(wait=False).wait() == 1
    assert f"cannot listen on {daemon.address}" in daemon.log and "Traceback" not in daemon.log
