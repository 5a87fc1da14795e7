"""The intake, alerts and the status on real brokers, as a table. It fails if a sweep that was promised is lost."""

import argparse
import contextlib
import json
import re
import shutil
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from benchmarks.brokers import servers
from ivwatch.config.sections import Broker
from ivwatch.mqtt import connect
from ivwatch.mqtt.sender import Sender
from ivwatch.pipeline.replay import replay
from ivwatch.topics import plain, topic_for
from tests.support.programs import Daemon, wait_until
from tests.support.states import configured, query
from tests.support.sweeps import AGEING_DAYS, DAY, QUICK_LEARNING, SPRING, ageing, bright, simulated

COUNT = 100
ALERTING = ("roof/s1", "roof east/s1")
SETTLE = 40.0  # s; long enough for the daemon to have given up waiting for an answer
PATIENCE = 60.0  # s; NATS sends an unacknowledged message again only after 30
COLUMNS = ("Broker", "MQTT", "Live", "While away", "Narrowed", "Alerts", "Retained", "Last will", "Connections", "Told")


def send(tracer, name):
    with Sender(tracer, "ivwatch/sweep", rate=0) as sender:
        for sweep in bright(name, COUNT, time=SPRING + (AGEING_DAYS - 0.6) * DAY):
            sender.send(sweep)
        sender.finish()


def stored(daemon, name):
    def count():
        return query(daemon.state, "SELECT count(*) FROM sweeps JOIN strings ON string = id WHERE name = ?", name)[0][0]

    with contextlib.suppress(AssertionError):
        wait_until(lambda: count() >= COUNT, timeout=PATIENCE)
    return count()


@contextlib.contextmanager
def listening(tracer, spaces):
    heard = []
    client = connect(tracer, on_message=lambda _client, _data, message: heard.append(message)).client
    # RabbitMQ gives retained messages only to a filter with no wildcard.
    named = [f"{topic_for(name, 'ivwatch/alert')}/series_resistance" for name in ALERTING]
    client.subscribe([(topic, 1) for topic in (*map(plain, named), *named[1:] * spaces, "ivwatch/status")])
    client.loop_start()
    time.sleep(2.0)
    yield heard
    client.disconnect()
    client.loop_stop()


def alerts_in(heard):
    return len({json.loads(each.payload)["string"] for each in heard if "/alert/" in each.topic} & set(ALERTING))


def trial(folder, port, spaces, log):
    url = f"mqtt://127.0.0.1:{port}"
    tracer = Broker(url=url, username="tracer", password=servers.PASSWORD)
    login = {"IVWATCH_BROKER__USERNAME": "ivwatch", "IVWATCH_BROKER__PASSWORD": servers.PASSWORD}
    with listening(tracer, spaces) as heard, Daemon(folder, url, config=QUICK_LEARNING, env=login) as daemon:
        began = time.monotonic()
        send(tracer, "plant/live one")
        live = stored(daemon, "plant/live one")
        time.sleep(max(0.0, began + SETTLE - time.monotonic()))
        connections = round(daemon.value("ivwatch_mqtt_connections_total"))
        problems = json.loads(daemon.get("/api/v1/service")[1])["problems"]
        told = " ".join(each["text"] for each in problems if each["kind"] == "broker_limits")
        daemon.kill()
        time.sleep(2.0)
        will = [each.payload for each in heard if each.topic == "ivwatch/status"][-1:] == [b"offline"]
        with listening(tracer, spaces) as found:
            pass
        send(tracer, "plant/away")
        away = stored(daemon.start(), "plant/away")
        daemon.stop()
        send(tracer, "plant/narrowed")
        daemon.command += ["--topic", "ivwatch/sweep/plant/#"]
        narrowed = stored(daemon.start(), "plant/narrowed")
    if log:
        print(daemon.log, file=sys.stderr)
    kept = any(each.payload == b"offline" for each in found)
    version = re.search(r"\(MQTT (.+?)\)", daemon.log)[1]
    last_will = ("retained" if kept else "not retained") if will else "no"
    sound = live == COUNT and (away == narrowed == COUNT or "QoS 0" in told)
    sound &= alerts_in(heard) == len(ALERTING) or "does not take" in told
    return (version, live, away, narrowed, alerts_in(heard), alerts_in(found), last_will, connections, told), sound


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--aedes", type=Path, required=True, help="the folder in which npm has installed aedes")
    parser.add_argument("--only", default="", help="a regular expression for the rows")
    parser.add_argument("--log", action="store_true", help="show the daemon's log")
    arguments = parser.parse_args()
    rows = {
        "Mosquitto": servers.mosquitto,
        "Mosquitto, `max_qos 0`": lambda folder: servers.mosquitto(folder, "max_qos 0"),
        "Mosquitto, `retain_available false`": lambda folder: servers.mosquitto(folder, "retain_available false"),
        "RabbitMQ": servers.rabbitmq,
        "RabbitMQ, read-only user": partial(servers.rabbitmq, read_only=True),
        "RabbitMQ, user with no topic to write": partial(servers.rabbitmq, no_topics=True),
        "NATS": servers.nats,
        "aedes": partial(servers.aedes, installed=arguments.aedes),
        "aedes, read-only user": partial(servers.aedes, installed=arguments.aedes, read_only=True),
    }
    print(f"| {' | '.join(COLUMNS)} |\n{'|---' * len(COLUMNS)}|")
    failed = []
    with tempfile.TemporaryDirectory() as scratch:
        history = Path(scratch, "history")
        replay(simulated(map(ageing, ALERTING), days=AGEING_DAYS), configured(QUICK_LEARNING), history, durable=False)
        for number, name in enumerate(filter(re.compile(arguments.only).search, rows)):
            folder = Path(scratch, str(number))
            shutil.copytree(history, folder / "state")
            with rows[name](folder) as port:
                cells, sound = trial(folder, port, name != "NATS", arguments.log)
            print(f"| {' | '.join(map(str, (name, *cells)))} |", flush=True)
            failed += [name] * (not sound)
    sys.exit(f"Failed on {'; '.join(failed)}." if failed else 0)


if __name__ == "__main__":
    main()
