"""A database copied over `ivwatch.db` after a kill lies beside the write-ahead log of the one that it replaced.

SQLite would lay that log's pages over the copy, and write them into it for good when it closes.
"""

import contextlib
import logging
import sqlite3
import time
from pathlib import Path

from ivwatch.errors import Failure
from ivwatch.store.database import FILE_NAME, is_damage, is_in_use

log = logging.getLogger(__name__)

_MAGIC = b"SQLite format 3\0"
_JOURNAL_MODE = 18  # the byte of the header that is 2 in a database that has a log, and 1 in a backup


def set_stale_log_aside(state: Path) -> None:
    """Call it before this process opens the database: closing the file would drop SQLite's locks on it."""
    file, its_log = state / FILE_NAME, state / f"{FILE_NAME}-wal"
    try:
        if not (size := its_log.stat().st_size) or is_in_use(state) or not _is_foreign(file, its_log):
            return
        if is_in_use(state) or its_log.stat().st_size != size:  # that took a while, and a daemon may have started
            return
    except OSError:
        return  # there is no log, or opening the database will say what is wrong
    aside = state / f"{FILE_NAME}.stale-wal-{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}"
    try:
        (state / f"{FILE_NAME}-shm").unlink(missing_ok=True)
        its_log.rename(aside)
    except OSError as error:
        raise Failure(
            f"{file} is a copy, and {its_log} belongs to the database that it replaced. Move that file and "
            f"{FILE_NAME}-shm away, since this user cannot ({error.strerror})."
        ) from None
    log.warning(
        "%s is a copy, and is used as it is. The log of the database that it replaced has been set aside as %s. "
        "Next time use `ivwatch restore`, which keeps what both have.",
        file, aside,
    )  # fmt: skip


def _is_foreign(file: Path, its_log: Path) -> bool:
    with file.open("rb") as stream:
        header = stream.read(_JOURNAL_MODE + 1)
    if header == _MAGIC + header[len(_MAGIC) : _JOURNAL_MODE] + b"\1":
        return True
    # A plain copy of a stopped database has no such mark. Reading all of it is slow, so only a newer file is suspected.
    is_newer = file.stat().st_ctime_ns >= its_log.stat().st_mtime_ns
    return is_newer and _is_damaged(file, "mode=ro") and not _is_damaged(file, "immutable=1")


def _is_damaged(file: Path, how: str) -> bool:
    """Neither way of opening writes to the file, and `immutable` ignores the log."""
    try:
        with contextlib.closing(sqlite3.connect(f"{file.absolute().as_uri()}?{how}", uri=True)) as connection:
            return connection.execute("PRAGMA integrity_check(1)").fetchone() != ("ok",)
    except sqlite3.DatabaseError as error:
        return is_damage(error)
