"""Move what is stored under an id that an `[[alias]]` renames. It is a restore, from a copy with the new ids."""

import contextlib
import logging
import sqlite3
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from ivwatch.config import Config
from ivwatch.pipeline.pipeline import Pipeline
from ivwatch.store.database import FILE_NAME, transaction
from ivwatch.store.reader import Reader
from ivwatch.store.upkeep import transfer
from ivwatch.store.writer import Store, delete_string

log = logging.getLogger(__name__)


def join_histories(state: Path, config: Config, heartbeat: Callable[[], None] = lambda: None) -> None:
    """The caller holds the lock on `state`. If it is cut short, the next call finishes it."""
    while config.alias and (old_ids := _due(state, config)):
        with tempfile.TemporaryDirectory(dir=state) as folder:
            transfer.back_up(state, copy := Path(folder) / FILE_NAME)
            with contextlib.closing(sqlite3.connect(copy)) as connection, connection:
                connection.executemany("DELETE FROM strings WHERE name = ?", zip(old_ids))
                for table in ("strings", "rejections"):
                    connection.executemany(f"UPDATE {table} SET name = ? WHERE name = ?", old_ids.items())
            with transfer.restoring(copy, state) as connection:
                done = transfer.restore(connection, _beating(old_ids, heartbeat))
                with transaction(connection):
                    for new, old in old_ids.items():
                        _retire(connection, old, new)
                with contextlib.closing(Store(state, config)) as store:
                    Pipeline(store, config, heartbeat=heartbeat).commit()
                transfer.settle(connection, done)
        log.info("The history of %d strings now goes under the ids that [[alias]] gives them.", len(old_ids))


def _beating(names: Iterable[str], heartbeat: Callable[[], None]) -> Iterator[str]:
    for name in names:
        heartbeat()
        yield name


def _due(state: Path, config: Config) -> dict[str, str]:
    """By the new id. Where several become one, they take turns."""
    with Reader(state) as reader:
        return {new: old for old in reader.names() if (new := config.aliased(old)) != old}


def _retire(connection: sqlite3.Connection, old: str, new: str) -> None:
    """Receivers go on knowing its alerts, and the broker and Home Assistant lose the old id."""
    run = connection.execute
    (string,) = run("SELECT id FROM main.strings WHERE name = ?", (old,)).fetchone()
    run("REPLACE INTO main.outbox SELECT DISTINCT NULL, ?, kind FROM main.alerts WHERE string = ?", (old, string))
    run("UPDATE OR REPLACE main.deliveries SET name = ? WHERE name = ?", (new, old))
    run("DELETE FROM main.rejections WHERE name = ?", (old,))
    run("REPLACE INTO main.forgotten VALUES (?)", (old,))
    delete_string(connection, string)
