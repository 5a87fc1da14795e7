"""A million sweeps through Mosquitto and the daemon: its memory and its database."""

import argparse
import itertools
import tempfile

import psutil

from benchmarks.daemon import stored
from benchmarks.daemon_plant import SWEEPS_A_DAY, copied, sweeps_of_one_inverter
from ivwatch.store.database import FILE_NAME
from tests.support.programs import Daemon, Mosquitto
from tests.support.states import query

CURVES_DAYS, FITS_DAYS = 2, 7
CONFIG = f"[retention]\ncurves_days = {CURVES_DAYS}\nfits_days = {FITS_DAYS}"


class Soak:
    def __init__(self, broker, daemon):
        self._broker, self._daemon, self._process = broker, daemon, psutil.Process(daemon.process.pid)
        self.sent = 0

    def send(self, messages):
        messages = list(messages)
        self._broker.publish_all(messages)
        self._wait_for(len(messages), 0.2)

    def send_in_groups(self, messages, size):
        """Each is stored before the next is sent."""
        with self._broker.client() as client:
            while group := list(itertools.islice(messages, size)):
                for message in group:
                    client.publish(*message, qos=1)
                self._wait_for(len(group), 0.002 * size**0.5)

    def _wait_for(self, more, interval):
        self.sent += more
        self._daemon.wait_for(lambda: (stored(self._daemon) or 0) >= self.sent, timeout=900, interval=interval)

    def megabytes(self):
        return self._process.memory_info().rss / 1e6


def table_bytes(state, table):
    """With its indexes."""
    names = "SELECT name FROM sqlite_master WHERE tbl_name = ?"
    return query(state, f"SELECT sum(pgsize) FROM dbstat WHERE name IN ({names})", table)[0][0]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--strings", type=int, default=250)
    parser.add_argument("--days", type=int, default=56)
    options = parser.parse_args()
    messages, a_day = copied(sweeps_of_one_inverter(None), options.strings), options.strings * SWEEPS_A_DAY
    with (
        tempfile.TemporaryDirectory() as folder,
        Mosquitto(folder) as broker,
        Daemon(folder, broker.url, config=CONFIG) as daemon,
    ):
        soak, state = Soak(broker, daemon), daemon.state
        print("day     sweeps  memory MB  database MB  less summaries")
        for day in range(1, options.days + 1):
            soak.send(itertools.islice(messages, a_day))
            daemon.get("/metrics")
            if day % 4 == 0:
                size = (state / FILE_NAME).stat().st_size / 1e6
                bounded = size - table_bytes(state, "days") / 1e6
                figures = f"{soak.megabytes():10.1f} {size:12.1f} {bounded:15.1f}"
                print(f"{day:3} {soak.sent:10,} {figures}", flush=True)
        for table in ("filed_sweeps", "curves", "days", "tracks"):
            ((rows,),) = query(state, f"SELECT count(*) FROM {table}")
            print(f"{table}: {table_bytes(state, table) / rows:,.0f} bytes for each of {rows:,} rows")
        assert daemon.value("ivwatch_sweeps_total") == soak.sent
        assert daemon.value("ivwatch_internal_errors_total") == 0


if __name__ == "__main__":
    main()
