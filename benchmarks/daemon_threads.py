"""What fitting on two threads gains, in wall time. It needs two idle cores."""

import tempfile
import time
from pathlib import Path

from ivwatch.pipeline.warm_up import warm_up
from tests.support.states import configured, deliver, running
from tests.support.sweeps import simulated

CASES = {
    "cold single, mnms": ("", 400, 1),
    "warm single, coa": ('[fit]\nsolver = "coa"', 20, 20),
    "warm double, mnms": ('[fit]\nmodel = "double"', 20, 10),
}


def seconds(sweeps, config, threads):
    with tempfile.TemporaryDirectory() as folder, running(Path(folder), config, threads=threads) as pipeline:
        began = time.perf_counter()
        deliver(pipeline, sweeps)
        return time.perf_counter() - began


def main():
    for name, (config, strings, each) in CASES.items():
        warm_up(configured(config))
        sweeps = simulated([f"s{k}" for k in range(strings)], sweeps_per_day=each, points=200)
        rounds = [(seconds(sweeps, config, 1), seconds(sweeps, config, 2)) for _ in range(3)]
        one, two = map(min, zip(*rounds, strict=True))
        print(f"{name}: {1e3 * one / len(sweeps):.2f} ms a sweep on one thread, {one / two:.2f} times as fast on two")


if __name__ == "__main__":
    main()
