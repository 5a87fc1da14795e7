"""Driving the pipeline without a broker, and looking into a state folder."""

import contextlib
import sqlite3
import tomllib

from ivwatch.config import Config
from ivwatch.pipeline.admission import Arrival
from ivwatch.pipeline.pipeline import Pipeline
from ivwatch.store.database import FILE_NAME
from ivwatch.store.reader import Reader
from ivwatch.store.writer import Store


def configured(text=""):
    return Config.model_validate(tomllib.loads(text))


@contextlib.contextmanager
def running(state, config="", **options):
    """A pipeline on this state, as after a start of the daemon."""
    config = configured(config)
    state.mkdir(parents=True, exist_ok=True)
    with contextlib.closing(Store(state, config, durable=False)) as store:
        yield Pipeline(store, config, **options)


def deliver(pipeline, sweeps, received=None, **delivery):
    """Commit the sweeps as one batch. Unless told otherwise, each arrives a second after it was taken."""
    pipeline.process(Arrival(sweep, received or sweep.time + 1.0, **delivery) for sweep in sweeps)
    return pipeline.commit()


def query(state, statement, *values):
    with contextlib.closing(sqlite3.connect(f"file:{state / FILE_NAME}?mode=ro", uri=True)) as database:
        return database.execute(statement, values).fetchall()


def stored_count(state):
    return query(state, "SELECT count(*) FROM sweeps")[0][0]


def curves_are_accounted_for(state):
    """Each slot holds the curve of one sweep, or is spare. Only that of an unfiled sweep may be both."""
    used, unfiled, spare, slots = (
        [slot for (slot,) in query(state, statement)]
        for statement in (
            "SELECT curve FROM sweeps WHERE curve IS NOT NULL",
            "SELECT curve FROM unfiled_sweeps",
            "SELECT id FROM spare UNION ALL SELECT value FROM released, json_each(slots)",
            "SELECT id FROM curves ORDER BY id",
        )
    )
    return sorted(used + [slot for slot in spare if slot not in unfiled]) == slots


@contextlib.contextmanager
def changing(state):
    """A write transaction of the test's own. While it lasts, the daemon cannot commit."""
    with contextlib.closing(sqlite3.connect(state / FILE_NAME, timeout=60)) as database, database:
        database.execute("BEGIN IMMEDIATE")
        yield database


def contents(state):
    """All that a user can learn from a state, except when each sweep arrived."""
    with Reader(state) as reader:
        return {
            name: {
                "sweeps": [(each.time, each.result, each.fit) for each in reader.sweeps(name, fitted=False)],
                "status": reader.string(name),
                "days": reader.days(name),
                "alerts": reader.alerts(name),
            }
            for name in reader.names()
        }
