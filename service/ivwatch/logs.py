"""Logging to standard error: one line for each event, and no flood from a device that repeats its mistake."""

import logging
import os
import sys
import time
from collections.abc import Hashable

from ivwatch.text.escaping import printable

_PRIORITIES = {logging.DEBUG: 7, logging.INFO: 6, logging.WARNING: 4, logging.ERROR: 3}


class _OneLine(logging.Formatter):
    def __init__(self, timed: bool) -> None:
        super().__init__()
        self._timed, self._journal = timed, _is_journal()

    def formatMessage(self, record: logging.LogRecord) -> str:
        message = printable(record.message)
        if self._journal:
            return f"<{_PRIORITIES.get(record.levelno, 2)}>{message}"
        stamp = time.strftime("%Y-%m-%dT%H:%M:%SZ ", time.gmtime(record.created)) if self._timed else ""
        return f"{stamp}{record.levelname.lower()}: {message}"


def _is_journal() -> bool:
    try:
        stream = os.fstat(2)
    except OSError:
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"


def start_logging(level: str, *, timed: bool = False) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_OneLine(timed))
    logging.basicConfig(level=logging.ERROR if level == "error" else logging.WARNING, handlers=[handler], force=True)
    for package in ("ivwatch", "pvcore"):  # numba's own debug log runs to megabytes
        logging.getLogger(package).setLevel(level.upper())


class Throttle:
    """Lets each subject through once in a period, and only so many subjects."""

    def __init__(self, log: logging.Logger, seconds: float = 3600.0, most: int = 200) -> None:
        self._log, self._seconds, self._most = log, seconds, most
        self._since = time.monotonic()
        self._seen: set[Hashable] = set()

    def warn(self, subject: Hashable, message: str, *values: object, trace: bool = False) -> None:
        if time.monotonic() - self._since > self._seconds:
            self._since, self._seen = time.monotonic(), set()
        if subject in self._seen or len(self._seen) >= self._most:
            self._log.debug(message, *values)
            return
        self._seen.add(subject)
        self._log.warning(message, *values, exc_info=trace)
        if len(self._seen) == self._most:
            self._log.warning("More warnings of this sort are left out for now. The log level debug shows them all.")
