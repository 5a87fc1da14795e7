"""What the daemon writes to its card for a sweep of 200 points, over whole days, once retention is at work.

Give `--beside` the checkout of another version to measure that too. The figure is the kernel's count for the process,
so the file system's own journal is not in it.
"""

import argparse
import itertools
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import psutil

from benchmarks.daemon_plant import SWEEPS_A_DAY, copied, sweeps_of_one_inverter
from benchmarks.soak import CONFIG, FITS_DAYS, Soak
from ivwatch.store.database import FILE_NAME
from tests.support.programs import Daemon, Mosquitto, of_checkout


def written(daemon):
    """With what it still owes: the pages in its log."""
    with closing(sqlite3.connect(daemon.state / FILE_NAME, timeout=60)) as database:
        before = psutil.Process().io_counters().write_bytes
        database.execute("PRAGMA wal_checkpoint(RESTART)")
        owed = psutil.Process().io_counters().write_bytes - before
    return psutil.Process(daemon.process.pid).io_counters().write_bytes, owed


def measure(strings, env):
    messages = copied(sweeps_of_one_inverter(None), strings)
    with (
        tempfile.TemporaryDirectory() as folder,
        Mosquitto(folder) as broker,
        Daemon(folder, broker.url, config=CONFIG, env=env) as daemon,
    ):
        soak = Soak(broker, daemon)
        for _ in range(FITS_DAYS + 2):
            soak.send(itertools.islice(messages, strings * SWEEPS_A_DAY))
        for together in (strings, 1):
            before, _ = written(daemon)
            soak.send_in_groups(itertools.islice(messages, strings * SWEEPS_A_DAY), together)
            yield (sum(written(daemon)) - before) / (strings * SWEEPS_A_DAY) / 1e3


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--strings", type=int, default=250)
    parser.add_argument("--beside", type=Path, metavar="DIR")
    options = parser.parse_args()
    print("kB for each sweep: when all strings send together, and when each sweep comes alone")
    for checkout in (None, options.beside) if options.beside else (None,):
        figures = measure(options.strings, checkout and of_checkout(checkout))
        print(f"{checkout or 'this version'!s:30}", *(f"{each:6.1f}" for each in figures), flush=True)


if __name__ == "__main__":
    main()
