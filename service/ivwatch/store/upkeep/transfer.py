"""Backups, and restoring one into a state that may have strings of its own. That is also how strings move."""

import contextlib
import os
import sqlite3
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from ivwatch.errors import Failure
from ivwatch.store.database import FILE_NAME, Damaged, open_existing, open_for_writing, transaction
from ivwatch.store.filing import file_all
from ivwatch.store.records import PROGRESS_COLUMNS
from ivwatch.store.schema import TABLES_BY_STRING, migrate, version_of
from ivwatch.store.writer import delete_string

_STRING = ", ".join(("name", "tracking", "severity", "silent", "recovering", "loss", "judged", *PROGRESS_COLUMNS))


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


def restore(connection: sqlite3.Connection, names: Iterable[str]) -> None:
    """Each string becomes what it is in the backup, followed by any sweeps that only the state has."""
    with transaction(connection):
        file_all(connection)
    for name in names:
        with transaction(connection):
            _restore_string(connection, name)


def _restore_string(connection: sqlite3.Connection, name: str) -> None:
    run = connection.execute
    (old,) = run("SELECT id FROM backup.strings WHERE name = ?", (name,)).fetchone()
    (own,) = run("SELECT id FROM main.strings WHERE name = ?", (name,)).fetchone() or (None,)
    # Its own rows wait under an id that no string has.
    run("UPDATE main.strings SET id = -1, name = x'00' WHERE id = ?", (own,))
    for table in TABLES_BY_STRING:
        run(f"UPDATE main.{table} SET string = -1 WHERE string = ?", (own,))
    (new,) = run("SELECT ifnull(?, max(0, ifnull(max(id), 0)) + 1) FROM main.strings", (own,)).fetchone()
    run(f"INSERT INTO main.strings (id, {_STRING}) SELECT ?, {_STRING} FROM backup.strings WHERE id = ?", (new, old))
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
    if own is not None:
        _append_own_sweeps(connection, new)
    run("REPLACE INTO main.outbox SELECT DISTINCT NULL, ?, kind FROM main.alerts WHERE string IN (?, -1)", (name, new))
    run("DELETE FROM main.forgotten WHERE name = ?", (name,))
    delete_string(connection, -1)


def _append_own_sweeps(connection: sqlite3.Connection, string: int) -> None:
    """They come after the backup's dump, so the tracker takes them in when the state is next loaded."""
    run = connection.execute
    # Both workers may have had the same message. If it had no time, each gave it its own.
    new = (
        "string = -1 AND NOT EXISTS (SELECT 1 FROM main.filed_sweeps AS theirs WHERE theirs.string = ?1 "
        "AND theirs.time BETWEEN own.time - 60 * (own.time = own.received) "
        "AND own.time + 60 * (own.time = own.received) AND theirs.digest = own.digest)"
    )
    rows = run(
        f"SELECT time, serial, fit IS NOT NULL FROM main.filed_sweeps AS own WHERE {new} ORDER BY serial", (string,)
    ).fetchall()
    (serial,) = run("SELECT serial FROM main.strings WHERE id = ?", (string,)).fetchone()
    own_start = run("SELECT start_time, start_serial FROM main.strings WHERE id = -1").fetchone()
    for time, own_serial, fitted in rows:
        serial += 1
        run(
            "UPDATE main.filed_sweeps SET string = ?, serial = ? WHERE string = -1 AND time = ? AND serial = ?",
            (string, serial, time, own_serial),
        )
        run("REPLACE INTO main.calendar VALUES (?, CAST(? / 86400 AS INTEGER), 0)", (string, time))
        changes = "serial = ?3, open_from = min(ifnull(open_from, ?2), ?2), last_sweep = max(last_sweep, ?2)"
        changes += ", first = ifnull(first, ?2), latest = max(ifnull(latest, ?2), ?2)" * fitted
        changes += ", start_time = ?2, start_serial = ?3" * ((time, own_serial) == own_start)
        run(f"UPDATE main.strings SET {changes} WHERE id = ?1", (string, time, serial))
    own_heard = "(SELECT heard FROM main.strings WHERE id = -1)"
    run(f"UPDATE main.strings SET heard = {own_heard} WHERE id = ? AND {own_heard} > ifnull(heard, 0)", (string,))
    logged = "SELECT time, action FROM main.log WHERE string = ?1"
    run(f"UPDATE main.log SET string = ?1 WHERE string = -1 AND (time, action) NOT IN ({logged})", (string,))
    run("UPDATE OR IGNORE main.receipts SET string = ? WHERE string = -1", (string,))
