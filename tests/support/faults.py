"""A daemon that is killed at random moments, whose broker restarts and whose link drops."""

import random
import time
from collections import Counter

from ivwatch.formats.files import read_files
from ivwatch.pipeline.replay import replay
from tests.support.link import Link
from tests.support.programs import Daemon, Mosquitto
from tests.support.states import configured, contents, stored_count
from tests.support.sweeps import AGEING_DAYS, QUICK_LEARNING, ageing, messages, simulated, write_sweeps


def disturbed_and_undisturbed(folder, *, kills, restarts, cuts, strings, seed):
    """The contents of the daemon's state, those of a replay of the same sweeps, and where the kills fell."""
    plant = [ageing(f"inv{k // 3}/s{k}") if k % 3 == 0 else f"inv{k // 3}/s{k}" for k in range(strings)]
    sweeps = simulated(plant, days=AGEING_DAYS, sweeps_per_day=24, seed=seed)
    chance = random.Random(seed)
    events = ["kill"] * kills + ["restart"] * restarts + ["cut"] * cuts
    chance.shuffle(events)
    share, moments = -(-len(sweeps) // len(events)), Counter()
    with (
        Mosquitto(folder) as broker,
        Link(broker.port) as link,
        Daemon(folder, link.url, config=QUICK_LEARNING) as daemon,
    ):
        for turn, event in enumerate(events):
            # A backlog builds up while the daemon is frozen, so that the blow falls while it is at work.
            with daemon.frozen():
                broker.publish_all(messages(sweeps[turn * share : (turn + 1) * share]))
            sent, before = min(len(sweeps), (turn + 1) * share), stored_count(daemon.state)
            goal = chance.uniform(before - share, before + 0.5 * (sent - before))
            daemon.wait_for(lambda goal=goal: stored_count(daemon.state) >= goal, "progress", interval=0.002)
            time.sleep(chance.uniform(0.0, 0.08))
            if event == "kill":
                daemon.kill()
                moments["with sweeps pending" if stored_count(daemon.state) < sent else "when idle"] += 1
                daemon.start(wait=chance.random() < 0.7)
            elif event == "restart":
                broker.stop()
                broker.start()
            else:
                link.cut()
        daemon.wait_for(lambda: stored_count(daemon.state) >= len(sweeps) and daemon.answers(), "every sweep")
        assert daemon.stop() == 0

    config = configured(QUICK_LEARNING)
    replay([], config, daemon.state)  # judges the last day, as the end of any replay does
    replay(read_files([write_sweeps(folder / "sweeps.jsonl", sweeps)]), config, folder / "undisturbed", durable=False)
    return contents(daemon.state), contents(folder / "undisturbed"), moments
