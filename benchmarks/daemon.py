"""The daemon's CPU time for each 200-point sweep beside a bare paho subscriber's, its memory, and a scrape.

All get the same messages from one Mosquitto at the same time. There are two bare subscribers, because paho is cheaper
with MQTT 3.1.1 than with the 5 that the daemon speaks. Every string has a baseline. A day has 72 sweeps, so the cost of
closing a day is measured and spread over 72.
"""

import argparse
import sqlite3
import sys
import tempfile
import time
from contextlib import closing

import psutil
from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.daemon_plant import SWEEPS_A_DAY, LargePlant
from ivwatch.store.database import FILE_NAME
from tests.support.programs import Daemon, Mosquitto, Program, wait_until

BARE_SUBSCRIBER = """
import sys
import paho.mqtt.client as paho
client = paho.Client(paho.CallbackAPIVersion.VERSION2, protocol=getattr(paho, sys.argv[2]))
client.on_connect = lambda *_: client.subscribe("ivwatch/sweep/#", 1)
client.on_subscribe = lambda *_: print("subscribed", flush=True)
count = 0
def on_message(*_):
    global count
    count += 1
    if count % 1000 == 0:
        print(count, flush=True)
client.on_message = on_message
client.connect("127.0.0.1", int(sys.argv[1]))
client.loop_forever()
"""


def cpu_seconds(program):
    return sum(psutil.Process(program.process.pid).cpu_times()[:2])


def peak_megabytes(program):
    with open(f"/proc/{program.process.pid}/status") as lines:
        return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) * 1024 / 1e6


def stored(daemon):
    """Asked of the database, so that watching costs the daemon nothing."""
    with closing(sqlite3.connect(f"file:{daemon.state / FILE_NAME}?mode=ro", uri=True)) as database:
        return database.execute("SELECT sum(serial) FROM strings").fetchone()[0]


class Race:
    def __init__(self, broker, daemon, *bare):
        self.broker, self.daemon, self.bare = broker, daemon, bare
        self.sent, self.history = 0, stored(daemon)

    def run(self, messages):
        """The microseconds that each spends on a sweep."""
        messages = list(messages)
        before = [cpu_seconds(each) for each in (self.daemon, *self.bare)]
        self.broker.publish_all(messages)
        self.sent += len(messages)
        self.daemon.wait_for(lambda: stored(self.daemon) >= self.history + self.sent, timeout=900, interval=0.2)
        wait_until(lambda: all(f"\n{self.sent}\n" in each.log for each in self.bare))
        after = [cpu_seconds(each) for each in (self.daemon, *self.bare)]
        return [1e6 * (end - start) / len(messages) for start, end in zip(before, after, strict=True)]


def scrape(daemon):
    before = cpu_seconds(daemon)
    text = daemon.get("/metrics")[1]
    return cpu_seconds(daemon) - before, text


def peer_scrape(text):
    """Only the rendering is timed: the samples are built beforehand."""
    families = list(text_string_to_metric_families(text))
    registry = CollectorRegistry()
    registry.register(type("Collector", (), {"collect": lambda _: families})())
    began = time.process_time()
    generate_latest(registry)
    return time.process_time() - began, sum(len(family.samples) for family in families)


def measure(count, sweeps):
    plant = LargePlant(count)
    with tempfile.TemporaryDirectory() as folder, Mosquitto(folder) as broker:
        daemon = Daemon(folder, broker.url)
        plant.write_state(daemon.state)
        bare, older = (
            Program([sys.executable, "-c", BARE_SUBSCRIBER, broker.port, version], broker.port)
            for version in ("MQTTv5", "MQTTv311")
        )
        with daemon, bare, older:
            wait_until(lambda: "subscribed" in bare.log and "subscribed" in older.log)
            race = Race(broker, daemon, bare, older)
            race.run(plant.today(0, 1))
            scrape(daemon)
            ordinary, peer, older_peer = race.run(plant.today(1, sweeps // count))
            new_day, *_ = race.run(plant.tomorrow())
            changed, text = scrape(daemon)
            unchanged, _ = scrape(daemon)
            megabytes = peak_megabytes(daemon)
            assert daemon.value("ivwatch_sweeps_total", result="fitted") == race.sent
            assert daemon.value("ivwatch_strings", state="tracking") == count
    cost = ordinary + (new_day - ordinary) / SWEEPS_A_DAY
    peer_seconds, series = peer_scrape(text)
    print(f"{count:,} strings")
    print(f"  a sweep: {cost:.0f} µs ({ordinary:.0f} within a day, {new_day:.0f} to close one)")
    print(f"  bare paho: {peer:.0f} µs, so the daemon takes {cost / peer:.1f} times as much")
    print(f"  bare paho on MQTT 3.1.1: {older_peer:.0f} µs, or {cost / older_peer:.1f} times")
    print(f"  peak memory: {megabytes:.0f} MB")
    print(
        f"  a scrape of {series:,} series: {changed:.2f} s when every string has changed, {unchanged:.2f} s when none"
    )
    print(f"  generate_latest: {peer_seconds:.2f} s, {peer_seconds / max(changed, 0.01):.1f} times the slower of them")
    return cost, peer, megabytes


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--strings", type=int, nargs="+", default=[1000, 10_000], help="multiples of 1000")
    parser.add_argument("--sweeps", type=int, default=30_000)
    options = parser.parse_args()
    (small, small_peer, _), *others = [measure(count, options.sweeps) for count in options.strings]
    for count, (cost, peer, _) in zip(options.strings[1:], others, strict=True):
        beside = cost / peer / (small / small_peer)
        print(f"A sweep at {count:,} strings costs {cost / small:.2f} times as much, or {beside:.2f} beside bare paho.")


if __name__ == "__main__":
    main()
