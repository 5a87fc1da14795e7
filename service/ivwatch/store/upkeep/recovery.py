"""A damaged database is set aside, never deleted, and what took months to learn is copied out of it if it can be."""

import contextlib
import itertools
import os
import sqlite3
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from ivwatch.errors import Failure
from ivwatch.store import codec
from ivwatch.store.alerts import rank
from ivwatch.store.database import FILE_NAME, Damaged, is_damage, may_pass, open_existing, open_for_writing, transaction

_MARK = ".corrupt-"
_UNREADABLE = (sqlite3.DatabaseError, UnicodeError, MemoryError)


def damaged_files(state: Path) -> list[Path]:
    return sorted(file for file in state.glob(f"{FILE_NAME}{_MARK}*") if not file.name.endswith(("-wal", "-shm")))


def is_the_cause(state: Path, error: Exception, heartbeat: Callable[[], None]) -> bool:
    """Whether `error` comes of a corrupt database. Damage can also show as a broken constraint or a senseless value."""
    if is_damage(error) or may_pass(error) or isinstance(error, Failure | OSError):
        return is_damage(error)
    try:
        with contextlib.closing(open_existing(state / FILE_NAME)) as connection:
            connection.set_progress_handler(heartbeat, 100_000)
            return connection.execute("PRAGMA integrity_check(1)").fetchone() != ("ok",)
    except (Failure, sqlite3.DatabaseError) as second:
        return is_damage(second)


def set_aside(state: Path) -> Path:
    """Close every connection of this process first."""
    stem = f"{FILE_NAME}{_MARK}{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}"
    names = (state / (f"{stem}.{k}" if k else stem) for k in itertools.count())
    aside = next(name for name in names if not name.exists())
    for suffix in ("-wal", "-shm", ""):  # the log first, or a power cut could leave it to a new database
        with contextlib.suppress(FileNotFoundError):
            os.rename(state / f"{FILE_NAME}{suffix}", f"{aside}{suffix}")
    return aside


def salvage(damaged: Path, state: Path, heartbeat: Callable[[], None]) -> int:
    """Copy baselines, daily summaries and alerts to a new database. Returns how many strings kept their tracker."""
    try:
        source = open_existing(damaged)
    except (Failure, *_UNREADABLE):
        return 0
    saved = 0
    target = open_for_writing(state / FILE_NAME)
    with contextlib.closing(source), contextlib.closing(target), transaction(target):
        for row in _readable(source, "SELECT id, name, tracking, loss, last_sweep FROM strings"):
            heartbeat()
            saved += _copy_string(source, target, row)
    return saved


def _copy_string(source: sqlite3.Connection, target: sqlite3.Connection, string: tuple[Any, ...]) -> bool:
    def copy(table: str, check: Callable[[tuple[Any, ...]], object]) -> int:
        copied, columns = 0, [column[1] for column in target.execute(f"PRAGMA table_info({table})")]
        for row in _readable(source, f"SELECT * FROM {table} WHERE string = ?", number):
            with contextlib.suppress(sqlite3.IntegrityError, Damaged):
                check(row)
                # An older version has fewer columns: migrations add theirs at the end.
                names, marks = ", ".join(columns[: len(row)]), ", ".join("?" * len(row))
                copied += target.execute(f"INSERT INTO {table} ({names}) VALUES ({marks})", row).rowcount
        return copied

    number, name, *ranking, last_sweep = string
    if not isinstance(name, str) or not isinstance(last_sweep, float | None):
        return False
    insert = "INSERT OR IGNORE INTO strings (id, name, last_sweep) VALUES (?, ?, ?)"
    if not target.execute(insert, (number, name, last_sweep)).rowcount:
        return False
    copy("days", lambda row: codec.unpack_day(row[2]))
    copy("baselines", lambda row: codec.unpack_status(name, row[2]))
    copy("alerts", lambda row: codec.unpack_alert((name, *row[1:8]), row[8] if row[8:] else None))
    copy("log", lambda row: None)
    if tracked := copy("tracks", lambda row: codec.unpack_status(name, row[1])):
        target.execute("UPDATE OR IGNORE strings SET tracking = ?, loss = ? WHERE id = ?", (*ranking, number))
        verdict = "SELECT json_extract(status, '$.verdict') FROM tracks WHERE string = id"
        target.execute(f"UPDATE strings SET verdict = ifnull(({verdict}), verdict) WHERE id = ?", (number,))
    else:
        ending = "UPDATE alerts SET end = ifnull(?, start) WHERE string = ? AND end IS NULL"
        target.execute(ending, (last_sweep, number))
    rank(target, number)
    return bool(tracked)


def _readable(source: sqlite3.Connection, query: str, *values: object) -> Iterator[tuple[Any, ...]]:
    """The rows that come before the damage."""
    with contextlib.suppress(*_UNREADABLE):
        yield from source.execute(query, values)
