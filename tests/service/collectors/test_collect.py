"""`ivwatch collect` as a process, with Mosquitto and the daemon."""

import contextlib
import json
import re
import subprocess
import time
import tomllib

import numpy as np
import pytest

from ivwatch.collectors.modbus import Bus
from ivwatch.collectors.outbox import FILE_NAME, Outbox
from ivwatch.config import Config, load
from ivwatch.config.collect import Collect, Folder, Inverter
from ivwatch.errors import ConfigError
from ivwatch.text.times import iso_time
from tests.support.collecting import Clock
from tests.support.data import FAILING, ROOT
from tests.support.inverter import QUICK_PROFILE, Sofar, served
from tests.support.link import Link
from tests.support.programs import Collector, Daemon, Mosquitto, free_port, ivwatch, require
from tests.support.states import configured, query, stored_count
from tests.support.sweeps import (
    AGEING_DAYS,
    DAY,
    QUICK_LEARNING,
    SPRING,
    ageing,
    bright,
    document,
    simulated,
    write_sweeps,
)

WATCHING = '[[collect.folder]]\npath = "in"\nsettle_seconds = 0.1\n'
ALL_DAY = '[collect]\nhours = ["00:00", "23:59:59.999"]\n'


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "in").mkdir()
    return tmp_path / "in"


def inverter_at(url, profile="sofar"):
    strings = '{"roof/s1" = 0, "roof/s2" = 1, "roof/s3" = 2}'
    return f'[[collect.modbus]]\nurl = "{url}"\nprofile = "{profile}"\nstrings = {strings}\n'


def alerts(broker):
    return sorted(broker.retained("ivwatch/alert/#"))


def waiting(collector):
    with contextlib.closing(Outbox(collector.state)) as outbox:
        return len(outbox)


def test_files_dropped_in_a_folder_reach_an_alert(tmp_path, broker, folder, plant_sweeps):
    with (
        Daemon(tmp_path, broker.url, config=QUICK_LEARNING) as daemon,
        Collector(tmp_path, broker.url, "--folder", folder, "--string", "roof/{folder}"),
    ):
        for k, sweep in enumerate(sorted(plant_sweeps, key=lambda each: each.string)):
            facts = f"time,{iso_time(sweep.time)}\nirradiance (W/m2),{sweep.irradiance}\n"
            facts += f"Module temp (C),{sweep.temperature}"
            path = folder / sweep.string.removeprefix("roof/") / f"{k}.csv"
            path.parent.mkdir(exist_ok=True)
            np.savetxt(path, np.transpose(sweep[2:4]), "%.4f", ",", header=f"{facts}\nV,I", comments="")
        daemon.wait_for_sweeps(len(plant_sweeps))
        assert daemon.wait_for(lambda: alerts(broker)) == ["ivwatch/alert/roof/s2/series_resistance"]


def test_simulated_sofar_inverter_reaches_an_alert(tmp_path, broker, folder):
    """Weeks of scans are made on the test's clock, into the outbox of a running collector."""
    sweeps = simulated(["roof/s1", ageing("roof/s2"), "roof/s3"], days=AGEING_DAYS, sweeps_per_day=8, points=64)
    scans = [sweeps[k : k + 3] for k in range(0, len(sweeps), 3)]
    clock = Clock(SPRING)
    inverter = Sofar(lambda _now: dict(enumerate(scans[len(inverter.scans) - 1])), clock.now)
    inverter.scan_seconds = 30.0
    with (
        served(inverter) as url,
        Daemon(tmp_path, broker.url, config=QUICK_LEARNING) as daemon,
        Collector(tmp_path, broker.url, config=WATCHING) as collector,
    ):
        config = configured(ALL_DAY + inverter_at(url) + "every_minutes = 30")
        bus = Bus(config.collect.modbus, config, Outbox(collector.state, durable=False), clock)
        for scan in scans:
            clock.sleep(scan[0].time - clock.now())
            bus.poll()
        daemon.wait_for_sweeps(len(sweeps))
        assert daemon.wait_for(lambda: alerts(broker)) == ["ivwatch/alert/roof/s2/series_resistance"]


def test_twenty_kills_and_a_broker_outage_leave_each_sweep_stored_once(tmp_path, broker, folder, daemon):
    timed, untimed = bright("log", 420, step=10.0), iter(bright("files", 21, time=None))
    random, inverter = np.random.default_rng(0), Sofar(lambda _now: dict(enumerate(bright(count=3))))
    (tmp_path / "quick.toml").write_text(QUICK_PROFILE)
    left_behind = []
    with served(inverter) as url:
        config = ALL_DAY + WATCHING + 'string = "files"\n' + inverter_at(url, "quick.toml")
        collector = Collector(tmp_path, broker.url, config=config)
        with collector:
            collector.wait_for(lambda: "scanned 3 of 3" in collector.log)
            for kill in range(21):
                with (folder / "log.jsonl").open("a") as log:
                    log.writelines(json.dumps(document(each)) + "\n" for each in timed[20 * kill : 20 * kill + 20])
                (folder / f"{kill}.json").write_text(json.dumps(document(next(untimed))))
                if kill == 20:
                    break
                if kill in (8, 11):
                    broker.stop() if kill == 8 else broker.start()
                if kill % 2:  # in the midst of sending
                    stored = stored_count(daemon.state)
                    collector.wait_for(lambda n=stored, k=kill: k == 9 or stored_count(daemon.state) > n or k == 11)
                else:
                    time.sleep(random.uniform(0.0, 0.3))
                collector.kill()
                left_behind.append(waiting(collector))
                collector.start()
            daemon.wait_for(lambda: stored_count(daemon.state) >= 444 and not waiting(collector))
            assert collector.stop() == 0
    broker.publish("ivwatch/sweep/last", document(bright("last")[0]))
    daemon.wait_for(lambda: daemon.value("ivwatch_string_info", string="last"))
    counts = query(daemon.state, "SELECT name, count(*) FROM sweeps JOIN strings ON strings.id = string GROUP BY name")
    assert dict(counts) == {"log": 420, "files": 21, "roof/s1": 1, "roof/s2": 1, "roof/s3": 1, "last": 1}
    assert len(inverter.scans) == 1 and any(left_behind)


def test_sweeps_wait_for_the_broker_and_for_a_listener_even_if_their_file_is_gone(tmp_path, folder):
    broker, sweeps = Mosquitto(tmp_path), bright("roof/s1", 3)
    write_sweeps(folder / "a.jsonl", sweeps)
    with Collector(tmp_path, broker.url, config=WATCHING) as collector:
        collector.wait_for(lambda: waiting(collector) == 3 and "cannot reach the broker" in collector.log)
        (folder / "a.jsonl").unlink()
        with broker:
            collector.wait_for(lambda: "nobody listens for roof/s1" in collector.log)
            with broker.listen("ivwatch/sweep/roof/s1") as heard:
                collector.wait_for(lambda: len(heard) == 3)
    assert [json.loads(each.payload)["time"] for each in heard] == [iso_time(each.time) for each in sweeps]


def test_sweep_that_the_broker_will_not_take_holds_up_no_other_and_is_kept(tmp_path, folder):
    (tmp_path / "acl").write_text("topic read #\ntopic write ivwatch/sweep/good\n")
    (large,) = simulated(["good"], sweeps_per_day=1, points=2000, start=SPRING - DAY)
    write_sweeps(folder / "a.jsonl", [large, *bright("forbidden", 2), *bright("good", 2)])
    with (
        Mosquitto(tmp_path, f"acl_file {tmp_path}/acl", "max_packet_size 10000") as broker,
        broker.listen("ivwatch/#") as heard,
        Collector(tmp_path, broker.url, config=WATCHING) as collector,
    ):
        collector.wait_for(lambda: len(heard) == 2 and waiting(collector) == 3)
    assert "max_packet_size" in collector.log and "may write to ivwatch/sweep/#" in collector.log


def test_sweep_whose_connection_is_lost_is_sent_again(tmp_path, broker, folder):
    write_sweeps(folder / "a.jsonl", bright())
    with (
        Link(broker.port, hangs_up_on=b"voltage_v") as link,
        broker.listen("ivwatch/#") as heard,
        Collector(tmp_path, link.url, config=WATCHING) as collector,
    ):
        collector.wait_for(lambda: "the connection to the broker was lost" in collector.log)
        link.hangs_up_on = None
        collector.wait_for(lambda: heard and not waiting(collector))


def test_damaged_state_is_set_aside_and_a_second_collector_is_refused(tmp_path, broker, folder):
    collector = Collector(tmp_path, broker.url, config=WATCHING)
    collector.state.mkdir()
    (collector.state / FILE_NAME).write_bytes(b"rubbish" * 1000)
    write_sweeps(folder / "a.jsonl", bright())
    with broker.listen("ivwatch/#") as heard, collector:
        collector.wait_for(lambda: heard)
        second = ivwatch(*collector.command[3:])
    assert "is damaged" in collector.log
    assert second.returncode == 1 and "another collector" in second.stderr


def test_collector_has_a_login_of_its_own_and_check_tries_it(tmp_path, folder):
    (tmp_path / "users").write_text("ivwatch:one\ntracer:two\n")
    subprocess.run([require("mosquitto_passwd"), "-U", tmp_path / "users"], check=True, capture_output=True)
    for name, password in (("broker-password", "one"), ("collect-password", "two")):
        (tmp_path / name).write_text(password)
    config, env = (
        f'[broker]\nusername = "ivwatch"\n[collect]\nusername = "tracer"\n{WATCHING}',
        {"CREDENTIALS_DIRECTORY": str(tmp_path)},
    )
    with Mosquitto(tmp_path, f"password_file {tmp_path}/users", anonymous=False) as broker:
        with Collector(tmp_path, broker.url, config=config, env=env) as collector:
            collector.wait_for(lambda: "Connected to" in collector.log and "u'tracer'" in broker.log)
        assert "u'ivwatch'" not in broker.log
        (tmp_path / "collect-password").write_text("wrong")
        folder.rmdir()
        done = ivwatch("check", "--config", tmp_path / "collect.toml", "--broker", broker.url, env=env)
    assert done.returncode == 1 and f"The folder {folder} is watched" in done.stdout
    assert "collect.username" in done.stderr and f"cannot look in {folder}" in done.stderr


def test_dry_run_touches_nothing_and_numba_is_not_loaded_whatever_the_daemon_is_given(tmp_path):
    inverter = Sofar(None)
    with served(inverter) as url:
        daemons = '[fit]\nmodel = "bypass"\n[[string]]\nmatch = "a"\nsolver = "lm"\n'
        collector = Collector(tmp_path, f"mqtt://127.0.0.1:{free_port()}", config=daemons + ALL_DAY + inverter_at(url))
        done = ivwatch(*collector.command[3:], "--folder", FAILING, "--dry-run", env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert "write 1 to 0x1027 to start a scan" in done.stdout and "4 of iv-swinger-2" in done.stdout
    assert not inverter.writes and not collector.state.exists()
    imported = set(re.findall(r"\| +(\w+)", done.stderr))
    assert "pymodbus" in imported and not imported & {"numba", "llvmlite", "scipy"}


def test_nothing_to_collect_and_a_missing_extra_are_mistakes_of_configuration(tmp_path):
    arguments = ("collect", "--state", tmp_path, "--broker", f"mqtt://127.0.0.1:{free_port()}")
    done = ivwatch(*arguments)
    assert done.returncode == 2 and "nothing to collect" in done.stderr
    (tmp_path / "pymodbus.py").write_text("raise ImportError")
    (tmp_path / "c.toml").write_text(ALL_DAY + inverter_at("tcp://127.0.0.1:1"))
    path = f"{tmp_path}:{ROOT}:{ROOT / 'service'}"
    done = ivwatch(*arguments, "--config", tmp_path / "c.toml", env={"PYTHONPATH": path})
    assert done.returncode == 2 and "ivwatch[modbus]" in done.stderr


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ('[collect.folder]\npath = "a"', "write [[collect.folder]] with two brackets"),
        ('[[collect.folder]]\npath = "a"\nsettle = 1', "Did you mean settle_seconds?"),
        ('[[collect.folder]]\npath = "a"\n[[collect.folder]]\npath = "a/b"', "would be read twice"),
        ("[colect]", "Did you mean collect?"),
        ('[collect]\npassword = "x"', "keep passwords out"),
        ("[collect]\nlatitude = 40", "go together"),
    ],
)
def test_mistake_is_named(tmp_path, text, advice):
    (tmp_path / "c.toml").write_text(text)
    with pytest.raises(ConfigError) as refusal:
        load(tmp_path / "c.toml", only=["collect"])
    assert advice in refusal.value.message


def test_manual_has_every_key_and_its_examples_are_valid():
    manual = (ROOT / "docs/collect.md").read_text()
    assert [
        key
        for each in (Collect, Folder, Inverter)
        for key in each.model_fields
        if f"{key}`" not in manual and f"{key}]]`" not in manual
    ] == []
    assert [Config.model_validate(tomllib.loads(each)) for each in re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)]
