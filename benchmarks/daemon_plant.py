"""A large plant with a history, made by copying one inverter's strings, and the messages that continue it."""

import itertools
import json
import sqlite3
from contextlib import closing

from ivwatch.config import Config
from ivwatch.pipeline.replay import replay
from ivwatch.store.database import FILE_NAME
from ivwatch.store.filing import file_all
from ivwatch.sweep import Sweep
from pvcore.simulate import Site, String, Tracer, simulate
from tests.support.sweeps import DAY, SPRING, document

PEERS = 10
SWEEPS_A_DAY = 72
HISTORY_DAYS = 20


def name(number):
    return f"site/inv{number // PEERS:04}/s{number % PEERS}"


def sweeps_of_one_inverter(days):
    strings, tracer = [String(name(k)) for k in range(PEERS)], Tracer(sweeps_per_day=SWEEPS_A_DAY, points=200)
    return map(
        Sweep._make, simulate(strings, start=SPRING, days=days, site=Site(cloudiness=0.1), tracer=tracer, seed=0)
    )


def copied(sweeps, count):
    """The same sweeps from every inverter of a plant of `count` strings, as messages."""
    sweeps = iter(sweeps)
    while one_round := list(itertools.islice(sweeps, PEERS)):
        payloads = [json.dumps(document(each) | {"string": None}).encode() for each in one_round]
        for number in range(count):
            yield f"ivwatch/sweep/{name(number)}", payloads[number % PEERS]


class LargePlant:
    def __init__(self, count):
        self.count = count
        sweeps = list(sweeps_of_one_inverter(HISTORY_DAYS + 2))
        today = SPRING + HISTORY_DAYS * DAY
        self._history = [each for each in sweeps if each.time < today]
        self._today = [each for each in sweeps if today + 0.36 * DAY < each.time < today + DAY]
        self._tomorrow = [each for each in sweeps if each.time > today + 1.5 * DAY]

    def write_state(self, state):
        """Every string has a baseline, and the last day's fits."""
        replay(self._history, Config(), state, durable=False)
        with closing(sqlite3.connect(state / FILE_NAME)) as database, database:
            run = database.execute
            file_all(database)
            run("DELETE FROM spare")
            run("DELETE FROM released")
            run("DELETE FROM filed_sweeps WHERE time < ?", (self._history[-1].time - DAY / 2,))
            run("UPDATE filed_sweeps SET curve = NULL")
            run("DELETE FROM curves")
            columns = {
                table: ", ".join(row[1] for row in run(f"PRAGMA table_info({table})").fetchall()[skipped:])
                for table, skipped in (("strings", 2), ("filed_sweeps", 1), ("calendar", 1))
            }
            ids = dict(run("SELECT name, id FROM strings"))
            for number in range(PEERS, self.count):
                original = name(number % PEERS)
                copy = (number + 1, name(number), ids[original], original)
                run(f"INSERT INTO strings SELECT ?1, ?2, {columns['strings']} FROM strings WHERE id = ?3", copy[:3])
                run("INSERT INTO tracks SELECT ?1, replace(status, ?4, ?2), dump FROM tracks WHERE string = ?3", copy)
                for table in ("filed_sweeps", "calendar"):
                    run(f"INSERT INTO {table} SELECT ?1, {columns[table]} FROM {table} WHERE string = ?3", copy[:3])

    def today(self, first, rounds):
        """A sweep from every string in each round."""
        return copied(self._today[first * PEERS : (first + rounds) * PEERS], self.count)

    def tomorrow(self):
        """The round that closes the day."""
        return copied(self._tomorrow[:PEERS], self.count)
