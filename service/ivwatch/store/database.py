"""Opening the database, and keeping a second writer out."""

import contextlib
import errno
import fcntl
import os
import sqlite3
import time
from collections.abc import Iterator
from pathlib import Path

from ivwatch.errors import Failure
from ivwatch.store.schema import MIGRATIONS, migrate, version_of

FILE_NAME = "ivwatch.db"
_BUSY_SECONDS = 5.0
_LOCK_SECONDS = 2.0  # a command that finds no daemon holds the lock for a moment


class InUse(Failure):
    """Another process writes to this state."""


class Damaged(sqlite3.DatabaseError):
    """SQLite can read the row, but it is not what was written."""


def is_damage(error: BaseException) -> bool:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    undecodable = isinstance(error, sqlite3.OperationalError) and str(error).startswith("Could not decode")
    return undecodable or code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def may_pass(error: BaseException) -> bool:
    """Whether this is the disk's trouble, which can clear while we wait."""
    if isinstance(error, OSError):
        return error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EIO, errno.EFBIG, errno.EPERM)
    return isinstance(error, sqlite3.OperationalError)


@contextlib.contextmanager
def explained(state: Path) -> Iterator[None]:
    """For commands, which do not wait for a disk to recover."""
    try:
        yield
    except sqlite3.DatabaseError as error:
        advice = "Check the disk's free space, and that this user may use the folder."
        if is_damage(error):
            advice = "`ivwatch run` sets a damaged database aside and saves what it can."
        raise Failure(f"cannot use the database in {state}: {error}. {advice}") from None


@contextlib.contextmanager
def locked(state: Path, patience: float = _LOCK_SECONDS) -> Iterator[None]:
    """Be the only writer. The lock is on the folder itself: it works on a full disk, and ends with the process."""
    try:
        state.mkdir(parents=True, exist_ok=True)
        folder = os.open(state, os.O_RDONLY | os.O_DIRECTORY)
    except OSError as error:
        raise Failure(f"cannot use {state} as the state folder: {error.strerror}. Choose one with --state.") from None
    try:
        deadline = time.monotonic() + patience
        while not _try_lock(folder):
            if time.monotonic() >= deadline:
                raise InUse(f"another ivwatch is already using {state}. Stop it, or give this one its own --state.")
            time.sleep(0.05)
        for path in (state, state / FILE_NAME):
            if path.exists() and not os.access(path, os.W_OK) and not os.statvfs(path).f_flag & os.ST_RDONLY:
                raise Failure(f"this user may not write to {path}. Run as its owner, or choose another --state.")
        yield
    finally:
        os.close(folder)


def is_in_use(state: Path) -> bool:
    """Whether a writer holds the lock. Raises `OSError`."""
    folder = os.open(state, os.O_RDONLY | os.O_DIRECTORY)
    try:
        return not _try_lock(folder)
    finally:
        os.close(folder)


def _try_lock(descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def open_for_writing(file: Path, *, durable: bool = True) -> sqlite3.Connection:
    """Create or upgrade the database. This always writes, so it also shows that the disk works."""
    connection = sqlite3.connect(file, timeout=_BUSY_SECONDS, isolation_level=None)
    try:
        version_of(connection, file)
        connection.execute("PRAGMA journal_mode = WAL")
        # FULL, because a sweep is acknowledged once it is committed, and the power may fail just then.
        connection.execute(f"PRAGMA synchronous = {'FULL' if durable else 'OFF'}")
        connection.execute("PRAGMA journal_size_limit = 33554432")
        connection.execute("PRAGMA wal_autocheckpoint = 4000")
        connection.execute("PRAGMA cache_size = -4000")
        connection.execute("PRAGMA secure_delete = OFF")  # Debian's default would write every expired page again
        connection.execute("PRAGMA cell_size_check = ON")
        migrate(connection, file)
    except BaseException:
        connection.close()
        raise
    return connection


def open_existing(file: Path, mode: str = "ro") -> sqlite3.Connection:
    """A connection beside the writer's, if there is one. The database may be of an older version."""
    try:
        file.stat()  # not `open`: closing any descriptor of the file would drop this process's locks on it
    except (FileNotFoundError, NotADirectoryError):
        raise Failure(f"there is no database at {file}. Give the daemon's --state, or its --config.") from None
    except OSError as error:
        raise Failure(f"cannot read {file}: {error.strerror}. Run as the daemon's user.") from None
    uri = f"{file.absolute().as_uri()}?mode={mode}"
    if mode == "ro" and not os.access(file.parent, os.W_OK) and not Path(f"{file}-wal").exists():
        uri += "&immutable=1"  # nobody has it open, and SQLite could not create its index of the log
    connection = sqlite3.connect(uri, uri=True, timeout=6 * _BUSY_SECONDS, isolation_level=None)
    try:
        if version_of(connection, file) == 0:
            raise Failure(f"{file} holds nothing yet.")
    except BaseException:
        connection.close()
        raise
    return connection


def open_for_reading(file: Path) -> sqlite3.Connection:
    """An older database is read through an upgraded copy, since an older daemon may still be using it."""
    connection = open_existing(file)
    if is_current(connection):
        return connection
    with contextlib.closing(connection):
        copy = sqlite3.connect("", isolation_level=None)  # a temporary file
        connection.backup(copy)
    migrate(copy, file)
    return copy


def is_current(connection: sqlite3.Connection) -> bool:
    return connection.execute("PRAGMA user_version").fetchone() == (len(MIGRATIONS),)


@contextlib.contextmanager
def transaction(connection: sqlite3.Connection) -> Iterator[None]:
    connection.execute("BEGIN IMMEDIATE")
    with connection:
        yield
