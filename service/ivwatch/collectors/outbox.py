"""The collector's state on disk: the messages that the broker has not confirmed, and what each source has done.

A source commits its sweeps together with its own record of having read them, so a kill neither loses nor repeats one.
A kill after the broker's confirmation and before the message is deleted sends it again. Every message has a time, so
the daemon knows it for a repeat.
"""

import contextlib
import fcntl
import json
import logging
import math
import sqlite3
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

from ivwatch.errors import Failure
from ivwatch.mqtt.sender import standard_message
from ivwatch.sweep import Sweep

log = logging.getLogger(__name__)

FILE_NAME = "collector.db"
_VERSION = 1
_BUSY_SECONDS = 120.0
_TOO_LARGE = "too large"
_SCHEMA = f"""
PRAGMA auto_vacuum = FULL;
PRAGMA journal_mode = WAL;
BEGIN;
-- A message waits while `held` names its source, or says that it is too large.
CREATE TABLE IF NOT EXISTS messages (
    id INTEGER PRIMARY KEY, time REAL NOT NULL, string TEXT NOT NULL, held TEXT, payload BLOB NOT NULL
);
CREATE INDEX IF NOT EXISTS in_order ON messages (held, time, string);
-- `needs` is how long it must stand still to be read, and `ends` lists the lengths of the sweeps last taken at its end.
CREATE TABLE IF NOT EXISTS files (
    id INTEGER PRIMARY KEY, folder TEXT NOT NULL, path BLOB NOT NULL, size INTEGER, modified INTEGER,
    noticed REAL, needs REAL, waiting_since REAL, is_new INTEGER NOT NULL DEFAULT 1, gone REAL,
    pause REAL NOT NULL DEFAULT 0, ends TEXT NOT NULL DEFAULT '[]', UNIQUE (folder, path)
);
CREATE INDEX IF NOT EXISTS unread ON files (folder) WHERE needs IS NOT NULL;
CREATE TABLE IF NOT EXISTS taken (
    digest INTEGER, file INTEGER, inode INTEGER, size INTEGER, PRIMARY KEY (digest, file)
) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS inverters (name TEXT PRIMARY KEY, tried REAL NOT NULL, unread INTEGER NOT NULL, last BLOB);
PRAGMA user_version = {_VERSION};
COMMIT;
"""


class Message(NamedTuple):
    time: float
    string: str
    id: int
    payload: bytes


class Outbox:
    """One connection, for one thread. With no folder, nothing is kept."""

    def __init__(self, state: Path | None, *, durable: bool = True) -> None:
        file = state / FILE_NAME if state else ":memory:"
        self._connection = sqlite3.connect(file, timeout=_BUSY_SECONDS, isolation_level=None)
        self.run = self._connection.execute
        self.run(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
        self.run("PRAGMA journal_size_limit = 4000000")
        (version,) = self.run("PRAGMA user_version").fetchone()
        if version > _VERSION:
            raise Failure(f"{file} was written by a newer ivwatch. Upgrade, or choose another --state.")
        if version < _VERSION:
            self._connection.executescript(_SCHEMA)

    def close(self) -> None:
        self._connection.close()

    @contextlib.contextmanager
    def transaction(self) -> Iterator[None]:
        self.run("BEGIN IMMEDIATE")
        with self._connection:
            yield

    def put(self, sweep: Sweep, held_by: str | None = None) -> None:
        assert sweep.time is not None
        row = sweep.time, sweep.string, held_by, standard_message(sweep)
        self.run("INSERT INTO messages (time, string, held, payload) VALUES (?, ?, ?, ?)", row)

    def release(self, held_by: str) -> None:
        self.run("UPDATE messages SET held = NULL WHERE held = ?", (held_by,))

    def release_all_but(self, sources: Collection[str]) -> None:
        """At a start: what is too large may fit now, and a source that is no longer configured releases nothing."""
        self.run(
            "UPDATE messages SET held = NULL WHERE held NOT IN (SELECT value FROM json_each(?)) AND held IS NOT NULL",
            (json.dumps(list(sources)),),
        )

    def next_after(self, message: Message | None) -> Message | None:
        """By the sweeps' own times."""
        row = self.run(
            "SELECT time, string, id, payload FROM messages WHERE held IS NULL AND (time, string, id) > (?, ?, ?) "
            "ORDER BY time, string, id LIMIT 1",
            message[:3] if message else (-math.inf, "", 0),
        ).fetchone()
        return row and Message(*row)

    def confirm(self, message: Message) -> None:
        self.run("DELETE FROM messages WHERE id = ?", (message.id,))

    def set_aside(self, message: Message) -> None:
        self.run("UPDATE messages SET held = ? WHERE id = ?", (_TOO_LARGE, message.id))

    def __len__(self) -> int:
        return self.run("SELECT count(*) FROM messages").fetchone()[0]

    @property
    def size(self) -> int:
        """Bytes on disk."""
        return self.run("PRAGMA page_count").fetchone()[0] * self.run("PRAGMA page_size").fetchone()[0]


@contextlib.contextmanager
def claimed(state: Path) -> Iterator[None]:
    """Hold the state for this process, with a database in it that works."""
    with contextlib.ExitStack() as stack:
        try:
            state.mkdir(mode=0o750, parents=True, exist_ok=True)
            fcntl.flock(stack.enter_context((state / "collector.lock").open("a")), fcntl.LOCK_EX | fcntl.LOCK_NB)
            if not _is_sound(state):
                _set_aside(state / FILE_NAME)
                Outbox(state).close()
        except BlockingIOError:
            raise Failure(f"another collector is using {state}. Stop it, or choose another --state.") from None
        except (OSError, sqlite3.Error) as error:
            cause = getattr(error, "strerror", error)
            raise Failure(f"cannot keep the collector's state in {state}: {cause}. Choose another --state.") from None
        yield


def _is_sound(state: Path) -> bool:
    try:
        with contextlib.closing(Outbox(state)) as outbox:
            return outbox.run("PRAGMA quick_check(1)").fetchone() == ("ok",)
    except sqlite3.OperationalError:
        raise  # a full or read-only disk, not damage
    except sqlite3.DatabaseError:
        return False


def _set_aside(file: Path) -> None:
    for suffix in ("-wal", "-shm", ""):
        with contextlib.suppress(FileNotFoundError):
            Path(f"{file}{suffix}").replace(f"{file}.damaged{suffix}")
    log.error("%s is damaged, and is kept as %s.damaged. The folders are read again from the start.", file, file.name)
