"""Backups, and restoring one into a state that may have strings of its own. That is also how strings move."""

import contextlib
import os
import sqlite3
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

from ivwatch.errors import Failure
from ivwatch.store.database import FILE_NAME, Damaged, open_existing, open_for_writing, transaction
from ivwatch.store.filing import file_all
from ivwatch.store.records import PROGRESS_COLUMNS
from ivwatch.store.schema import TABLES_BY_STRING, migrate, version_of
from ivwatch.store.upkeep.merge import OTHER, alerts, days, lead, sweeps
from ivwatch.store.writer import delete_string

_STRING = ", ".join(
    ("tracking", "severity", "silent", "recovering", "loss", "judged", "verdict", "unused", *PROGRESS_COLUMNS)
)
_REJECTION = "name, time, reason, message, digest, packet"


class Counts(NamedTuple):
    sweeps: int
    days: int
    alerts: int
    log: int


@dataclass
class Restored:
    """What became of one string."""

    name: str
    baseline: Literal["new", "backup", "state"]  # whose goes on
    before: Counts  # in the state
    shelved: bool = False  # the other side's baseline is kept as an earlier one
    was_forgotten: bool = False
    added: Counts = field(init=False)
    ended_alerts: int = 0  # that only the other side had open
    taken_days: days.Taken | None = None  # if the tracker is to catch up on them
    taken_alerts: list[alerts.Theirs] = field(default_factory=list)


def back_up(state: Path, file: Path) -> None:
    """A consistent, compact copy. The writer carries on meanwhile, and `file` appears only when it is whole."""
    with contextlib.closing(open_existing(state / FILE_NAME)) as source:
        draft = file.with_name(f".{file.name}.{os.getpid()}.part")
        try:
            draft.write_bytes(b"")
            source.execute("VACUUM INTO ?", (str(draft.absolute()),))
            with draft.open("rb") as stream:
                os.fsync(stream.fileno())
            draft.replace(file)
        finally:
            draft.unlink(missing_ok=True)


@contextlib.contextmanager
def restoring(file: Path, state: Path) -> Iterator[sqlite3.Connection]:
    """The state's database, with the backup attached as `backup`. The caller holds the state's lock."""
    with contextlib.ExitStack() as stack:
        source = stack.enter_context(
            contextlib.closing(sqlite3.connect(f"{file.absolute().as_uri()}?mode=ro", uri=True))
        )
        try:
            version = version_of(source, file)
            if source.execute("PRAGMA quick_check(1)").fetchone() != ("ok",) or not version:
                raise Damaged("it is empty or damaged")
        except sqlite3.DatabaseError as error:
            raise Failure(f"{file} is not a sound backup ({error}). Nothing has been changed.") from None
        target = stack.enter_context(contextlib.closing(open_for_writing(state / FILE_NAME)))
        if version < version_of(target, state):
            file = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=state))) / FILE_NAME
            with contextlib.closing(sqlite3.connect(file)) as copy:
                source.backup(copy)
                migrate(copy, file)
        target.execute("ATTACH ? AS backup", (str(file.absolute()),))
        yield target


def names_in_backup(connection: sqlite3.Connection) -> list[str]:
    return [name for (name,) in connection.execute("SELECT name FROM backup.strings ORDER BY name")]


def restore(connection: sqlite3.Connection, names: Iterable[str]) -> list[Restored]:
    """Merge each string into the state. Then let a pipeline catch up, and call `settle`."""
    with transaction(connection):
        file_all(connection)
    done = []
    for name in names:
        with transaction(connection):
            done.append(_restore_string(connection, name))
    return done


def settle(connection: sqlite3.Connection, strings: Iterable[Restored]) -> None:
    with transaction(connection):
        for string in strings:
            number = _id_in(connection, "main", string.name)
            assert number is not None
            if string.taken_days:
                days.settle(connection, number, string.taken_days)
            string.ended_alerts = alerts.settle(connection, number, string.name, string.taken_alerts)
            counts = zip(_counts(connection, number), string.before, strict=True)
            string.added = Counts(*(max(after - before, 0) for after, before in counts))


def _restore_string(connection: sqlite3.Connection, name: str) -> Restored:
    run, own = connection.execute, _id_in(connection, "main", name)
    done = Restored(name, "new", _counts(connection, own))
    if own is None:
        (own,) = run("SELECT max(0, ifnull(max(id), 0)) + 1 FROM main.strings").fetchone()
        _copy_in(connection, name, own)
    else:
        chosen = lead.choose(lead.Side(connection, "main", name), lead.Side(connection, "backup", name))
        done.baseline, done.shelved = "state" if chosen.leader.schema == "main" else "backup", chosen.shelves
        if done.baseline == "backup":
            run("UPDATE main.strings SET id = ?, name = x'00' WHERE id = ?", (OTHER, own))
            for table in TABLES_BY_STRING:
                run(f"UPDATE main.{table} SET string = ? WHERE string = ?", (OTHER, own))
        _copy_in(connection, name, own if done.baseline == "backup" else OTHER)
        _merge(connection, own, done)
    run("REPLACE INTO main.outbox SELECT DISTINCT NULL, ?, kind FROM main.alerts WHERE string = ?", (name, own))
    _copy_rejections(connection, name)
    done.was_forgotten = bool(run("DELETE FROM main.forgotten WHERE name = ?", (name,)).rowcount)
    return done


def _copy_in(connection: sqlite3.Connection, name: str, new: int) -> None:
    run, old = connection.execute, _id_in(connection, "backup", name)
    run(
        f"INSERT INTO main.strings (id, name, {_STRING}) SELECT ?, ?, {_STRING} FROM backup.strings WHERE id = ?",
        (new, b"\0" if new == OTHER else name, old),
    )
    for table in TABLES_BY_STRING:
        columns = ", ".join(row[1] for row in run(f"PRAGMA main.table_info({table})") if row[1] != "string")
        source = "sweeps" if table == "filed_sweeps" else table
        run(
            f"INSERT INTO main.{table} (string, {columns}) SELECT ?, {columns} FROM backup.{source} WHERE string = ?",
            (new, old),
        )
    for time, serial, curve in run(
        "SELECT time, serial, curve FROM main.filed_sweeps WHERE string = ? AND curve IS NOT NULL", (new,)
    ).fetchall():
        copy = run("INSERT INTO main.curves (points) SELECT points FROM backup.curves WHERE id = ?", (curve,)).lastrowid
        run(
            "UPDATE main.filed_sweeps SET curve = ? WHERE string = ? AND time = ? AND serial = ?",
            (copy, new, time, serial),
        )


def _merge(connection: sqlite3.Connection, string: int, done: Restored) -> None:
    _merge_baselines(connection, string, shelve=done.shelved)
    days.price(connection, string, done.name)
    is_behind = sweeps.merge(connection, string)
    taken = days.merge(connection, string)
    done.taken_days = taken if is_behind else None
    done.taken_alerts = alerts.merge(connection, string, done.name)
    connection.execute(
        "UPDATE main.log SET string = ?1 WHERE string = ?2 "
        "AND (time, action, text) NOT IN (SELECT time, action, text FROM main.log WHERE string = ?1)",
        (string, OTHER),
    )
    delete_string(connection, OTHER)


def _merge_baselines(connection: sqlite3.Connection, string: int, *, shelve: bool) -> None:
    """Not those after the leader's last sweep, which would cut its energy short, nor one that it has taken back."""
    run, ids = connection.execute, (string, OTHER)
    undone = "SELECT time FROM main.log WHERE action = 'undo' AND string = "
    rows = run(
        "SELECT ended, status, dump FROM main.baselines WHERE string = ?2 "
        "AND ended NOT IN (SELECT ended FROM main.baselines WHERE string = ?1) "
        "AND ended < (SELECT last_sweep FROM main.strings WHERE id = ?1) "
        f"AND NOT EXISTS ({undone} ?1 EXCEPT {undone} ?2) ORDER BY rowid",
        ids,
    ).fetchall()
    if shelve:
        query = "SELECT last_sweep, status, dump FROM main.tracks JOIN main.strings ON id = string WHERE id = ?"
        rows += run(query, (OTHER,)).fetchall()
    if rows:  # `rebaseline --undo` takes the last row for the latest
        rows += run("SELECT ended, status, dump FROM main.baselines WHERE string = ? ORDER BY rowid", ids[:1])
        run("DELETE FROM main.baselines WHERE string = ?", ids[:1])
        ordered = [(string, *row) for row in sorted(rows, key=lambda row: row[0])]
        connection.executemany("INSERT INTO main.baselines VALUES (?, ?, ?, ?)", ordered)


def _copy_rejections(connection: sqlite3.Connection, name: str) -> None:
    """They are numbered before the state's own, so they are the first to be let go."""
    of_the_string = f"SELECT {_REJECTION} FROM {{}}.rejections WHERE name = ?1"
    connection.execute(
        "INSERT INTO main.rejections SELECT "
        "(SELECT ifnull(min(id), 1) FROM main.rejections) - row_number() OVER (ORDER BY time DESC), * "
        f"FROM ({of_the_string.format('backup')} EXCEPT {of_the_string.format('main')})",
        (name,),
    )


def _id_in(connection: sqlite3.Connection, schema: str, name: str) -> int | None:
    row = connection.execute(f"SELECT id FROM {schema}.strings WHERE name = ?", (name,)).fetchone()
    return row and row[0]


def _counts(connection: sqlite3.Connection, string: int | None) -> Counts:
    queries = (f"SELECT count(*) FROM main.{table} WHERE string = ?" for table in Counts._fields)
    return Counts(*(connection.execute(query, (string,)).fetchone()[0] for query in queries))
