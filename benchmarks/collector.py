"""The collector's peak memory and CPU time under each load, beside a Python that has only imported numba.

Each load has a process of its own, which also scans an inverter and takes a setting from the environment. The broker
is started only when all has been read, so every sweep passes through the disk.
"""

import argparse
import contextlib
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import openpyxl

from benchmarks.daemon import cpu_seconds, peak_megabytes
from ivwatch.collectors.outbox import Outbox
from ivwatch.text.times import iso_time
from tests.support.inverter import QUICK_PROFILE, Sofar, served
from tests.support.programs import Collector, Mosquitto
from tests.support.sweeps import SPRING, bright, document, simulated, write_sweeps

CONFIG = """
[collect]
hours = ["00:00", "23:59:59.999"]
[[collect.folder]]
path = "in"
[[collect.modbus]]
url = "{url}"
profile = "quick.toml"
strings = {{ s1 = 0 }}
"""
HEADINGS = ("time", "string", "voltage_v", "current_a")


def rows(sweeps):
    for sweep in sweeps:
        time = iso_time(sweep.time)
        for volts, amperes in np.transpose(sweep[2:4]).round(4).tolist():
            yield time, sweep.string, volts, amperes


def write_table(path, sweeps):
    with path.open("w") as file:
        file.write(",".join(HEADINGS) + "\n")
        file.writelines("{},{},{},{}\n".format(*row) for row in rows(sweeps))


def files(folder, sweeps):
    for k, sweep in enumerate(sweeps):
        write_table(folder / f"{k}.csv", [sweep])


def workbook(folder, sweeps):
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    sheet.append(HEADINGS)
    for row in rows(sweeps):
        sheet.append(row)
    book.save(folder / "all.xlsx")


# By name: how many sweeps, of how many points, and how they are written.
LOADS = {
    "inverter": (0, 200, files),
    "files": (10_000, 200, files),
    "table": (10_000, 200, lambda folder, sweeps: write_table(folder / "all.csv", sweeps)),
    "lines": (10_000, 200, lambda folder, sweeps: write_sweeps(folder / "all.jsonl", sweeps)),
    "array": (
        10_000,
        200,
        lambda folder, sweeps: (folder / "all.json").write_text(json.dumps([*map(document, sweeps)])),
    ),
    "workbook": (100, 200, workbook),
    "big-book": (500, 200, workbook),
    "longest": (50, 20_000, lambda folder, sweeps: write_table(folder / "all.csv", sweeps)),
}


def measure(folder, count, points, write):
    day = simulated([f"roof/s{k}" for k in range(10)], sweeps_per_day=3, points=points)[10:20]
    (folder / "in").mkdir()
    (folder / "quick.toml").write_text(QUICK_PROFILE)
    write(folder / "in", (day[k % 10]._replace(time=SPRING + k // 10 * 600.0) for k in range(count)))
    size = sum(path.stat().st_size for path in (folder / "in").iterdir())
    broker = Mosquitto(folder)
    with (
        served(Sofar(lambda _now: {0: bright()[0]})) as url,
        Collector(folder, broker.url, config=CONFIG.format(url=url), env={"IVWATCH_TIMEZONE": "CET"}) as collector,
        contextlib.closing(Outbox(collector.state)) as outbox,
    ):
        collector.wait_for(lambda: len(outbox) == count + 1, "the reading", timeout=3600, interval=1.0)
        with broker, broker.listen("ivwatch/#") as heard:
            collector.wait_for(lambda: len(heard) == count + 1, "the sending", timeout=3600, interval=1.0)
            busy = cpu_seconds(collector)
            time.sleep(30.0)
            return size / 1e6, peak_megabytes(collector), busy, (cpu_seconds(collector) - busy) / 30.0


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--loads", nargs="+", choices=LOADS, default=LOADS)
    options = parser.parse_args()
    script = "import numba; print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    print(f"`import numba` alone: {int(subprocess.check_output([sys.executable, '-c', script])) * 1024 / 1e6:.0f} MB")
    print("load       sweeps  files MB  peak MB  CPU s  CPU afterwards")
    for name in options.loads:
        with tempfile.TemporaryDirectory() as folder:
            size, peak, busy, idle = measure(Path(folder), *LOADS[name])
        print(f"{name:9} {LOADS[name][0]:7,} {size:9.1f} {peak:8.1f} {busy:6.1f} {idle:15.1%}", flush=True)


if __name__ == "__main__":
    main()
