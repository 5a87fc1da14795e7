"""CPU time to read sweeps: at the usual size, at ten times that size, and beside a parser that knows the format.

Also the memory that a long file takes, and the cost of input past each limit. With `limits [WORD]`, only the last.
"""

import contextlib
import csv
import gzip
import json
import logging
import multiprocessing
import re
import sys
import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np

from ivwatch.config import load
from ivwatch.config.mapping import Mapping
from ivwatch.errors import ConfigError
from ivwatch.formats.files import read_files
from ivwatch.formats.messages.reader import MessageReader
from ivwatch.sweep import Sweep
from ivwatch.text.times import iso_time
from tests.support import oversized

POINTS, SWEEPS, ROUNDS = 200, 100, 3
START = 1.78e9


def curve(points):
    from pvlib.pvsystem import i_from_v  # not in the processes whose memory is measured

    voltage = np.linspace(0.0, 750.0, points)
    return voltage.round(3).tolist(), i_from_v(voltage, 8.0, 2e-9, 7.0, 8000.0, 34.0).round(5).tolist()


def json_lines(sweeps, points):
    voltage, current = curve(points)
    fields = {"string": "s1", "voltage_v": voltage, "current_a": current}
    return "".join(json.dumps(fields | {"time": iso_time(START + 600 * k)}) + "\n" for k in range(sweeps))


def tall(sweeps, points):
    rows = [f"{v},{i}\n" for v, i in zip(*curve(points), strict=True)]
    starts = [f"s1,{iso_time(START + 600 * k)}," for k in range(sweeps)]
    return "string,time,voltage_v,current_a\n" + "".join(start + row for start in starts for row in rows)


def wide(sweeps, points):
    voltage, current = (",".join(map(str, values)) for values in curve(points))
    return f"time,{voltage}\n" + "".join(f"{iso_time(START + 600 * k)},{current}\n" for k in range(sweeps))


def by_json(lines):
    return [[np.array(each[name]) for name in ("voltage_v", "current_a")] for each in map(json.loads, lines)]


def by_csv(lines, first):
    return [[float(cell) for cell in row[first:]] for row in list(csv.reader(lines))[1:]]


def seconds(*works):
    """The least CPU time of each. They take turns, so that a busy spell of the machine does not fall on one alone."""

    def once(work):
        start = time.process_time()
        work()
        return time.process_time() - start

    return np.min([[once(work) for work in works] for _ in range(ROUNDS)], axis=0)


def count_sweeps(items):
    return sum(isinstance(item, Sweep) for item in items)


def read(path, times=1):
    return count_sweeps(read_files([path] * times))


def peak_megabytes(path, sweeps):
    tracemalloc.start()
    assert read(path) == sweeps
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def time_file(folder, name, write, peer):
    usual, longer, finer = (folder / each for each in ("usual", "longer", "finer"))
    usual.write_text(write(SWEEPS, POINTS))
    longer.write_text(write(10 * SWEEPS, POINTS))
    finer.write_text(write(SWEEPS, 10 * POINTS))
    own, peers, long, fine = seconds(
        lambda: read(usual, 10),
        lambda: [len(peer(usual.read_text().splitlines())) for _ in range(10)],
        lambda: read(longer),
        lambda: read(finer),
    )
    print(
        f"{name:12}{1e5 * own / SWEEPS:12.0f}{own / peers:8.1f}{10 * long / own:12.1f}{10 * fine / own:12.1f}"
        f"{peak_megabytes(usual, SWEEPS):9.1f}{peak_megabytes(longer, 10 * SWEEPS):8.1f}"
    )


def time_message(reader, topic, write, peer):
    usual, finer = write(1, POINTS).encode(), write(1, 10 * POINTS).encode()
    assert count_sweeps(reader.read(topic, finer, START)) == 1
    own, peers, fine = seconds(
        lambda: [reader.read(topic, usual, START) for _ in range(100)],
        lambda: [peer(usual.decode().splitlines()) for _ in range(100)],
        lambda: [reader.read(topic, finer, START) for _ in range(10)],
    )
    print(f"{topic:12}{1e4 * own:12.0f}{own / peers:8.1f}{10 * fine / own:12.1f}")


def cost(work, *arguments):
    """The CPU time and peak memory of a process that imports the readers and does this, as a command would."""
    receiver, sender = multiprocessing.Pipe(False)
    process = multiprocessing.get_context("spawn").Process(target=measured, args=(sender, work, *arguments))
    process.start()
    process.join()
    return receiver.recv()


def measured(pipe, work, *arguments):
    logging.disable(logging.WARNING)
    start = time.process_time()
    work(*arguments)
    peak = int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1000
    pipe.send((time.process_time() - start, peak))


def read_payload(path, kind):
    MessageReader(mappings=[Mapping(topic="csv", format="csv")]).read(kind, path.read_bytes(), START)


def read_settings(path):
    with contextlib.suppress(ConfigError):
        load(path)


def oversized_inputs():
    for name, (make, _) in oversized.FILES.items():
        yield name, make(100_000_000), (read,)
    payloads = {
        "40 MB": b" " * 40_000_000,
        "gzip of 400 MB": gzip.compress(b" " * 400_000_000),
        "nested a million deep": b"[" * 1_000_000,
        "empty objects": b"[" + b"{}," * 1_300_000 + b"{}]",
        "200,000 points": json_lines(1, 200_000).encode(),
    }
    tables = oversized.TABLES | {
        "200,000 points": b"V,I\n" + b"1.5,2.5\n" * 200_000,
        "4 MB of prose": b"The voltage, and the current, of 1 or 2 strings\n" * 80_000,
    }
    yield from ((f"message: {name}", data, (read_payload, "standard")) for name, data in payloads.items())
    yield from ((f"CSV message: {name}", data, (read_payload, "csv")) for name, data in tables.items())
    yield from ((f"TOML: {name}", text.encode(), (read_settings,)) for name, text in oversized.SETTINGS.items())


def time_limits(path, only=""):
    print(f"\n{'past a limit':52}{'kB':>8}{'s of CPU':>10}{'peak MB':>9}")
    for name, data, (work, *arguments) in oversized_inputs():
        if only in name:
            path.write_bytes(data)
            cpu, peak = cost(work, path, *arguments)
            print(f"{name:52}{len(data) / 1e3:8.0f}{cpu:10.2f}{peak:9.0f}", flush=True)


def time_formats():
    logging.disable(logging.WARNING)
    print(f"{'file':12}{'µs a sweep':>12}{'× peer':>8}{'10× sweeps':>12}{'10× points':>12}{'peak MB':>9}{'at 10×':>8}")
    with tempfile.TemporaryDirectory() as folder:
        time_file(Path(folder), "JSON Lines", json_lines, by_json)
        time_file(Path(folder), "tall table", tall, partial(by_csv, first=2))
        time_file(Path(folder), "wide table", wide, partial(by_csv, first=1))
    reader = MessageReader(mappings=[Mapping(topic="mapped"), Mapping(topic="csv", format="csv")])
    print(f"\n{'message':12}{'µs':>12}{'× peer':>8}{'10× points':>12}")
    time_message(reader, "standard", json_lines, by_json)
    time_message(reader, "mapped", json_lines, by_json)
    time_message(reader, "csv", tall, partial(by_csv, first=2))


def main():
    if sys.argv[1:2] != ["limits"]:
        time_formats()
    with tempfile.TemporaryDirectory() as folder:
        time_limits(Path(folder, "input"), *sys.argv[2:])


if __name__ == "__main__":
    main()
