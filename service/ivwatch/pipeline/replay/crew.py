"""The processes that share a replay. Threads would not do: most of its time is spent in Python."""

import contextlib
import functools
import gc
import logging
import logging.handlers
import multiprocessing
import os
import queue
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import AbstractContextManager
from multiprocessing.connection import Connection
from multiprocessing.reduction import DupFd
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from ivwatch.config import Config
from ivwatch.errors import Failure
from ivwatch.logs import Throttle

Share = TypeVar("Share")
Result = TypeVar("Result")

log = logging.getLogger(__name__)


class Setting(NamedTuple):
    """What all the shares of one replay have in common."""

    state: Path
    config: Config
    durable: bool
    spool: int  # a file descriptor
    turn: AbstractContextManager[Any] = contextlib.nullcontext()  # held while writing to the database or the spool


class Crew:
    """Until it has two processes, the work is done in this one."""

    def __init__(self, setting: Setting) -> None:
        self._setting, self._size, self._warnings = setting, 1, Throttle(log)
        self._pool: ProcessPoolExecutor | None = None

    def grow(self, size: int) -> None:
        if size > self._size:
            self.close()
            context = multiprocessing.get_context("spawn")
            self._leash, self._handle = context.Pipe(duplex=False)
            shared = self._setting._replace(turn=context.Lock())
            given = (shared, _Inherited(shared.spool), self._leash, log.getEffectiveLevel())
            self._pool, self._size = ProcessPoolExecutor(size, context, _join, given), size

    def close(self) -> None:
        """What is still running stops at once, as in a power cut."""
        if self._pool:
            self._handle.close()
            self._pool.shutdown(cancel_futures=True)
            self._leash.close()

    def map(self, work: Callable[[Setting, Share], Result], shares: Iterable[Share]) -> Iterator[Result]:
        if self._pool is None:
            yield from (work(self._setting, share) for share in shares)
            return
        try:
            for result, records in self._pool.map(functools.partial(_do, work), shares):
                for record in records:
                    if record.levelno == logging.WARNING:
                        self._warnings.warn(record.msg, "%s", record.msg)
                    else:
                        log.handle(record)
                yield result
        except BrokenProcessPool:
            raise Failure("a process of the replay was killed, perhaps for want of memory. Try --jobs 1.") from None


class _Inherited:
    """A file descriptor that a new process is to have too."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor

    def __reduce__(self) -> tuple[Any, ...]:
        return _detach, (DupFd(self._descriptor),)


def _detach(duplicate: Any) -> int:
    return duplicate.detach()


_setting: Setting  # of a process of the crew
_records: "queue.SimpleQueue[logging.LogRecord]" = queue.SimpleQueue()


def _join(setting: Setting, spool: Any, leash: Connection, level: int) -> None:
    global _setting
    _setting = setting._replace(spool=spool)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    logging.getLogger().addHandler(logging.handlers.QueueHandler(_records))
    logging.getLogger("ivwatch").setLevel(level)
    gc.freeze()  # the collector need not search what is imported
    threading.Thread(target=_end_with, args=(leash,), daemon=True).start()


def _end_with(leash: Connection) -> None:
    """Only the replay holds the state's lock, so nothing may go on writing without it."""
    leash.poll(None)
    os._exit(0)


def _do(work: Callable[[Setting, Share], Result], share: Share) -> tuple[Result, list[logging.LogRecord]]:
    return work(_setting, share), [_records.get() for _ in range(_records.qsize())]
