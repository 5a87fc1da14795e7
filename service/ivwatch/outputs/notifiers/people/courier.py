"""One receiver's thread: wait until the news has settled, send it as one message, and only then note it as told."""

import logging
import sqlite3
import threading
import time
from collections.abc import Callable

from ivwatch.config import Config
from ivwatch.errors import Failure
from ivwatch.health import Health
from ivwatch.logs import Throttle
from ivwatch.outputs.notifiers.people import digest, news
from ivwatch.outputs.notifiers.people.channel import Channel, Message
from ivwatch.store.deliveries import Deliveries
from ivwatch.store.records import SILENT

log = logging.getLogger(__name__)

_FIRST_RETRY, _LAST_RETRY = 1.0, 600.0  # s
_LONGEST_GATHERING = 6  # times `group_seconds`, for news that keeps coming
_LOOK_AT_THE_CALENDAR = 60.0  # s
_TRACERS_ROUND = 900.0  # s that the end of a silence waits for the next string to come back
_SAME_SILENCE = 6 * 3600.0  # s between the starts of two strings' alerts


class _Undelivered(Exception):
    pass


class Courier:
    def __init__(self, config: Config, health: Health, channel: Channel) -> None:
        self._config, self._health, self._channel, self._receiver = config, health, channel, channel.receiver
        self._deliveries = Deliveries(config.state, config.site, self._receiver.key)
        self._news, self._sending = threading.Event(), threading.Lock()
        self._unrecorded: Callable[[], None] | None = None  # a message has gone, and the database does not know yet
        self._thread = threading.Thread(target=self._run, name="courier", daemon=True)
        self._warnings = Throttle(log)
        self._back, self._back_at = 0, 0.0  # how many ends of a silence wait, and when the last of them came

    def begin(self) -> None:
        self.wake()
        if self._thread.ident is None:
            self._thread.start()

    def wake(self) -> None:
        self._news.set()

    def finish(self, deadline: float) -> None:
        """Let a delivery that is under way end, and start no other."""
        self._sending.acquire(timeout=max(0.0, deadline - time.monotonic()))

    def _run(self) -> None:
        pause, name = _FIRST_RETRY, self._channel.name
        while True:
            self._gather(0.0 if pause > _FIRST_RETRY else _LOOK_AT_THE_CALENDAR)
            try:
                with self._sending:
                    self._deliver()
            except _Undelivered as cause:
                self._health.undelivered[name] = str(cause)
                self._warnings.warn(str(cause), "Cannot notify %s: %s. Retrying.", name, cause)
            except (sqlite3.Error, Failure):  # the pipeline reports the database's trouble, and mends it
                log.debug("The deliveries to %s cannot be read or written.", name, exc_info=True)
            except Exception:
                self._health.undelivered[name] = "the message cannot be made, as the log shows"
                self._warnings.warn("fault", "Making the message for %s failed.", name, trace=True)
            else:
                if self._health.undelivered.pop(name, None):
                    log.info("Nothing waits for %s any more.", name)
                pause = _FIRST_RETRY
                continue
            time.sleep(pause)
            pause = min(2.0 * pause, _LAST_RETRY)

    def _gather(self, timeout: float) -> None:
        if self._news.wait(timeout):
            quiet = self._receiver.group_seconds
            deadline = time.monotonic() + _LONGEST_GATHERING * quiet
            self._news.clear()
            while time.monotonic() < deadline and self._news.wait(quiet):
                self._news.clear()

    def _deliver(self) -> None:
        self._record()
        if due := self._deliveries.due():
            changes = [news.change_for(self._receiver, each) for each in due]
            told = [change for change in changes if change is not None]
            waiting = self._more_are_coming_back(told)
            if told and not waiting:
                self._send(news.message(told, self._config, self._channel.room))
            done = [(each, bool(change)) for each, change in zip(due, changes, strict=True) if not (change and waiting)]
            self._record(lambda: self._deliveries.settle(done))
        if self._receiver.digest:
            now, last = time.time(), self._deliveries.last_digest()
            if last < digest.last_due(self._receiver.digest, self._config.timezone, now):
                self._send(digest.message(self._config, self._health, self._receiver, now, self._channel.room))
                self._record(lambda: self._deliveries.note_digest(now))
            elif last > now + digest.WEEK:  # it was noted by a clock that ran ahead
                self._deliveries.note_digest(now)

    def _more_are_coming_back(self, told: list[news.Change]) -> bool:
        """A silence ends string by string, as the tracer goes round, and should be one message all the same."""
        if not told or any((what, alert.kind) != (news.ENDED, SILENT) for what, alert in told):
            self._back = 0
            return False
        if len(told) != self._back:
            self._back, self._back_at = len(told), time.monotonic()
        starts = [alert.start for _, alert in told]
        return time.monotonic() - self._back_at < _TRACERS_ROUND and self._deliveries.has_open(
            SILENT, min(starts) - _SAME_SILENCE, max(starts) + _SAME_SILENCE
        )

    def _send(self, message: Message) -> None:
        if cause := self._channel.send(message):
            raise _Undelivered(cause)
        self._back = 0
        log.info("Told %s: %s", self._channel.name, message.title)

    def _record(self, write: Callable[[], None] | None = None) -> None:
        """On a full disk it is the writing that is tried again, and not the sending."""
        self._unrecorded = write or self._unrecorded
        if self._unrecorded:
            self._unrecorded()
            self._unrecorded = None
