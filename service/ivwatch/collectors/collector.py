"""The process: a thread for each source and one for the broker, so that none waits for another's trouble."""

import contextlib
import functools
import itertools
import logging
import math
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Protocol

from ivwatch.collectors.delivery import Delivery
from ivwatch.collectors.folder import WatchedFolder, name_of
from ivwatch.collectors.modbus import Bus, daylight_in_words, planned_writes
from ivwatch.collectors.outbox import Outbox, claimed
from ivwatch.config import Config
from ivwatch.errors import ConfigError, Failure
from ivwatch.logs import Throttle
from ivwatch.mqtt.connection import check_credentials

log = logging.getLogger(__name__)

SECTIONS = ("state", "timezone", "log_level", "broker", "limits", "collect")
"""Those of the configuration that a collector uses. Checking the others would load the fitting code."""
_AFTER_A_FAULT = 30.0  # s
_STUCK = 3600.0  # s in one poll
_GRACE = 5.0  # s for the broker to confirm what is on its way, at a stop


class Source(Protocol):
    def poll(self) -> float:
        """Do what is due, and return the seconds until the next call."""


Maker = Callable[[Outbox], Source]


def sources(config: Config) -> dict[str, Maker]:
    """By name. A new kind of source is a line here. Raises `ConfigError`."""
    found: dict[str, Maker] = {}
    for folder in config.collect.folder:
        found[name_of(folder)] = functools.partial(WatchedFolder, folder, config)
    for url in dict.fromkeys(inverter.url for inverter in config.collect.modbus):
        found[url] = functools.partial(Bus, [each for each in config.collect.modbus if each.url == url], config)
    if not found:
        raise ConfigError("there is nothing to collect. Give --folder, or [[collect.folder]] or [[collect.modbus]].")
    for make in found.values():
        with contextlib.closing(Outbox(None)) as outbox:
            make(outbox)  # a mistake in a profile shows now
    return found


def run(config: Config, should_stop: Callable[[], bool]) -> None:
    """Threads may be left running: whatever they are doing, the process can end at any moment."""
    makers, stopping = sources(config), threading.Event()
    broker = config.collect.logged_in(config.broker)
    check_credentials(broker)
    with claimed(config.state):
        with contextlib.closing(Outbox(config.state)) as outbox:
            outbox.release_all_but(makers)
        log.info("Collecting from %s.", ", ".join(makers))
        deliver = functools.partial(Delivery, broker=broker, prefix=config.collect.prefix, stopping=stopping)
        # A deletion that a power cut undoes only sends a message again.
        sender = _Worker("the broker", deliver, config.state, stopping, durable=False)
        workers = [_Worker(name, make, config.state, stopping) for name, make in makers.items()]
        warnings = Throttle(log)
        while not should_stop():
            time.sleep(0.2)
            for worker in (sender, *workers):
                if not worker.is_alive():
                    raise Failure(f"the collector's state in {config.state} is damaged. Start it again to mend it.")
                if time.monotonic() - worker.busy_since > _STUCK:
                    warnings.warn(worker.name, "One pass over %s has taken more than an hour.", worker.name)
        stopping.set()
        sender.join(_GRACE)


class _Worker(threading.Thread):
    """Ends only when it is told to, or when the database is damaged."""

    def __init__(self, name: str, make: Maker, state: Path, stopping: threading.Event, *, durable: bool = True) -> None:
        super().__init__(name=name, daemon=True)
        self._make, self._stopping = lambda: make(Outbox(state, durable=durable)), stopping
        self.busy_since = math.inf
        self.start()

    def run(self) -> None:
        warnings, source, wait = Throttle(log), None, 0.0
        while not self._stopping.wait(wait):
            self.busy_since, wait = time.monotonic(), _AFTER_A_FAULT
            try:
                source = source or self._make()
                wait = source.poll()
            except sqlite3.OperationalError as error:
                warnings.warn(str(error), "Cannot write the collector's state, for %s: %s.", self.name, error)
            except Exception as error:
                warnings.warn(type(error).__name__, "Trouble with %s: %r.", self.name, error, trace=True)
                if type(error) is sqlite3.DatabaseError:
                    return
            self.busy_since = math.inf


def described(config: Config) -> Iterator[str]:
    """The sources in words, with each register that may be written. Raises `ConfigError`."""
    sources(config)
    for inverter in config.collect.modbus:
        yield from planned_writes(inverter)
    if config.collect.modbus:
        yield f"Scans today: {daylight_in_words(config, time.time())}"
    for folder in config.collect.folder:
        yield f"The folder {name_of(folder)} is watched."


def dry_run(config: Config) -> Iterator[str]:
    """What a first run would write and send. It connects to nothing, and keeps nothing."""
    yield from described(config)
    for folder in config.collect.folder:
        outbox, ticks = Outbox(None), itertools.count(time.time(), 86400.0)  # so that no file is waited for
        WatchedFolder(folder, config, outbox, ticks.__next__).poll()
        yield f"{name_of(folder)} holds {len(outbox):,} sweeps" + ":" * bool(len(outbox))
        for string, count in outbox.run("SELECT string, count(*) FROM messages GROUP BY string"):
            yield f"  {count:,} of {string}"
