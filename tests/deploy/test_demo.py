"""`ivwatch demo`."""

import datetime
import itertools
import math
import re
import signal
import socket
import subprocess
import sys
import time

import psutil
import pytest

from ivwatch.config import Config
from ivwatch.demo.plant import FAULTS, IDS, LIVE_SECONDS, DemoPlant
from ivwatch.pipeline.replay import replay
from ivwatch.store.reader import Reader
from pvcore.bulk import usable_cores
from tests.support.programs import IVWATCH, Program, http_get, ivwatch

PLANTED = {(name, fault.kind) for name, (fault, _) in FAULTS.items()}
LASTING = {(name, fault.kind) for name, (fault, _) in FAULTS.items() if fault.repaired == math.inf}


@pytest.fixture
def demo(tmp_path):
    """The variables name a broker, a state and a configuration that it must leave alone."""
    (tmp_path / "temporary").mkdir()
    with socket.create_server(("127.0.0.1", 0)) as other_broker:
        environment = {
            "TMPDIR": str(tmp_path / "temporary"),
            "IVWATCH_BROKER__URL": f"mqtt://127.0.0.1:{other_broker.getsockname()[1]}",
            "IVWATCH_STATE": str(tmp_path / "state"),
            "IVWATCH_CONFIG": str(tmp_path / "absent.toml"),
        }
        program = Program([*IVWATCH, "demo", "--listen", "127.0.0.1:0"], None, environment)
        try:
            yield program
        finally:
            program.kill()
        other_broker.setblocking(False)
        with pytest.raises(BlockingIOError):
            other_broker.accept()
    assert [path.name for path in tmp_path.rglob("*") if "cache" not in path.parts] == ["temporary"]


def test_the_demo_finds_the_planted_faults_goes_live_and_stops_cleanly(demo):
    demo.start(wait=False).wait_for(lambda: "Ctrl-C stops" in demo.log, "the history to be played")
    assert set(re.findall(r"ALERT  (\S+): (\w+)", demo.log)) == PLANTED
    assert re.findall(r"FIRST VISIT  (\S+): (\w+)", demo.log) == [("roof/inv1/s1", "series_resistance")]
    assert demo.log.index("FIRST VISIT") < demo.log.index("ALERT")
    assert set(re.findall(r"ended  (\S+): (\w+)", demo.log)) == PLANTED - LASTING
    assert re.search(r"If left, these cost about [\d,]+ kWh a year, worth [1-9][\d,.]* EUR\.", demo.log), demo.log
    url = re.search(r"Status page +(\S+)", demo.log)[1]
    assert http_get(url)[0] == 200

    def sweeping_now():
        text = http_get(f"{url}metrics")[1]
        times = re.findall(r"^ivwatch_string_last_sweep_timestamp_seconds\S+ (\S+)", text, re.MULTILINE)
        return time.time() - max(map(float, times)) < 2 * LIVE_SECONDS and text

    metrics = demo.wait_for(sweeping_now, "a live sweep", interval=0.5)
    assert set(re.findall(r'^ivwatch_string_alert{string="(\S+?)",kind="(\w+)"', metrics, re.MULTILINE)) == LASTING
    listening = [each.laddr.ip for each in psutil.Process(demo.process.pid).net_connections() if not each.raddr]
    assert listening == ["127.0.0.1", "127.0.0.1"]
    assert demo.stop(signal.SIGINT) == 0
    assert not re.search(r"Traceback|^(warning|error):", demo.log, re.MULTILINE), demo.log


def test_ctrl_c_during_the_first_compile_is_clean_too(demo, tmp_path):
    demo.env["IVWATCH_CACHE_DIR"] = str(tmp_path / "cache")
    demo.start(wait=False).wait_for(lambda: "Starting" in demo.log, "the demo to start")
    children = psutil.Process(demo.process.pid).children
    children = demo.wait_for(children, "another compiler") if usable_cores() > 1 else []
    assert demo.stop(signal.SIGINT) == 0
    assert "Traceback" not in demo.log
    assert not any(child.is_running() for child in children)


@pytest.mark.parametrize("moment", ["2027-01-05T21:29", "2027-07-20T21:31"])
def test_in_any_season_and_at_any_hour_the_sun_is_up_and_the_alerts_are_the_planted_ones(moment, tmp_path):
    now = datetime.datetime.fromisoformat(f"{moment}Z").timestamp()  # on either side of the date line
    plant = DemoPlant(now)
    history = list(itertools.chain.from_iterable(plant.history()))
    replay(history, Config(), tmp_path, durable=False)
    with Reader(tmp_path) as reader:
        assert {(alert.string, alert.kind) for alert in reader.alerts()} == PLANTED
    coming = list(itertools.islice((sweep for due, sweep in plant.live() if due > now), 2 * len(IDS)))
    assert {sweep.string for sweep in coming} == set(IDS)
    assert history[-1].time < now - LIVE_SECONDS < coming[0].time <= coming[-1].time < now + 3 * LIVE_SECONDS
    assert max(sweep.irradiance for sweep in coming) > 100


def test_a_taken_port_is_explained():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = ivwatch("demo", "--listen", f"127.0.0.1:{taken.getsockname()[1]}")
    assert (done.returncode, done.stdout) == (1, "")
    assert "already in use" in done.stderr and "--listen 127.0.0.1:0" in done.stderr


def test_a_bad_address_is_wrong_usage():
    done = ivwatch("demo", "--listen", "9472")
    assert done.returncode == 2 and "HOST:PORT" in done.stderr


def test_without_its_extra_the_demo_says_what_to_install():
    code = "import sys; sys.modules['amqtt'] = None; from ivwatch.cli import main; main()"
    done = subprocess.run([sys.executable, "-c", code, "demo"], capture_output=True, text=True, timeout=180)
    assert done.returncode == 1 and "pip install '.[demo]'" in done.stderr
