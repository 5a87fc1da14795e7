"""One receiver's thread: wait until the news has settled, send it, and only then note it as told.

A message that the receiver refuses is halved until it is taken, so that it holds up nothing that comes after it.
"""

import functools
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
from ivwatch.outputs.notifiers.people.layout import bare, size
from ivwatch.store.deliveries import Deliveries, Delivery
from ivwatch.store.records import SILENT

log = logging.getLogger(__name__)

_FIRST_RETRY, _LAST_RETRY = 1.0, 600.0  # s
_LONGEST_GATHERING = 6  # times `group_seconds`, for news that keeps coming
_LOOK_AT_THE_CALENDAR = 60.0  # s
_TRACERS_ROUND = 900.0  # s that the end of a silence waits for the next string to come back
_SAME_SILENCE = 6 * 3600.0  # s between the starts of two strings' alerts
_MOST_PARTS = 5  # messages for one batch of news, so that a storm does not ring a phone a hundred times
_LEAST_ROOM = 128  # bytes: even an SMS takes this much, so what is still refused is not too long
_FAILURES_BY_CHANCE = 2  # in a row, before an answer such as "internal error" is put down to the message


class _Undelivered(Exception):
    pass


class Courier:
    def __init__(self, config: Config, health: Health, channel: Channel) -> None:
        self._config, self._health, self._channel, self._receiver = config, health, channel, channel.receiver
        self._deliveries = Deliveries(config, self._receiver.key)
        self._news, self._sending = threading.Event(), threading.Lock()
        self._unrecorded: Callable[[], None] | None = None  # a message has gone, and the database does not know yet
        self._thread = threading.Thread(target=self._run, name="courier", daemon=True)
        self._warnings = Throttle(log)
        self._back, self._back_at = 0, 0.0  # how many ends of a silence wait, and when the last of them came
        self._failures = 0  # in a row
        self._refuses_all = False  # even the last resort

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
                self._failures += 1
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
                pause, self._failures = _FIRST_RETRY, 0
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
            changes = [(each, news.change_for(self._receiver, each)) for each in due]
            if untold := [(each, False) for each, change in changes if change is None]:
                self._record(functools.partial(self._deliveries.settle, untold))
            told = [(each, change) for each, change in changes if change is not None]
            if not self._more_are_coming_back([change for _, change in told]):
                self._tell(told)
        if self._receiver.digest:
            now, last = time.time(), self._deliveries.last_digest()
            if last < digest.last_due(self._receiver.digest, self._config.timezone, now):
                self._send_digest(now)
                self._record(lambda: self._deliveries.note_digest(now))
            elif last > now + digest.WEEK:  # it was noted by a clock that ran ahead
                self._deliveries.note_digest(now)

    def _more_are_coming_back(self, told: list[news.Change]) -> bool:
        """A silence ends string by string, as the tracer goes round, and should be one message all the same."""
        if not told or any((what, alert.kind) != (news.ENDED, SILENT) for what, alert, *_ in told):
            self._back = 0
            return False
        if len(told) != self._back:
            self._back, self._back_at = len(told), time.monotonic()
        starts = [change.alert.start for change in told]
        return time.monotonic() - self._back_at < _TRACERS_ROUND and self._deliveries.has_open(
            SILENT, min(starts) - _SAME_SILENCE, max(starts) + _SAME_SILENCE
        )

    def _tell(self, waiting: list[tuple[Delivery, news.Change]]) -> None:
        """The most urgent first. Each part is noted as it goes, so that a failure repeats none."""
        room, parts_left = self._channel.room, _MOST_PARTS
        while waiting:
            part = [change for _, change in waiting]
            if parts_left > 1:
                part = news.first_part(part, self._config, room)
            if smaller := self._offer(news.message(part, self._config, room), room, news.bare_message(part)):
                room = smaller
                continue
            sent = {(alert.string, alert.kind, alert.start) for _, alert, *_ in part}
            done = [(each, True) for each, _ in waiting if each.key in sent]
            waiting = [(each, change) for each, change in waiting if each.key not in sent]
            self._record(functools.partial(self._deliveries.settle, done))
            parts_left -= 1
            if room <= _LEAST_ROOM or parts_left == 1:  # what was refused may have been that part's words alone
                room = self._channel.room

    def _send_digest(self, now: float) -> None:
        room: int | None = self._channel.room
        while room:
            message = digest.message(self._config, self._health, self._receiver, now, room)
            room = self._offer(message, room, bare("The weekly digest is due, and ivwatch is running"))

    def _offer(self, message: Message, room: int, last_resort: Message) -> int | None:
        """None once it or the last resort has been taken. Or else the smaller room in which to try again."""
        name = self._channel.name
        if fault := self._channel.send(message):
            persists = self._failures >= _FAILURES_BY_CHANCE
            if not (fault.of_the_message == "likely" or (fault.of_the_message == "perhaps" and persists)):
                raise _Undelivered(fault.cause)
            if self._refuses_all:  # one recipient of several may, and the others would get each attempt
                self._send_last_resort(last_resort)
            self._warnings.warn("refused", "%s refused a message: %s. Trying a shorter one.", name, fault.cause)
            if room > _LEAST_ROOM:
                return max(min(room, size(message.title + message.body)) // 2, _LEAST_ROOM)
            self._send_last_resort(last_resort)
            log.warning("%s would take only a message with no names in it, for: %s", name, message.title)
        else:
            log.info("Told %s: %s", name, message.title)
        self._back, self._refuses_all = 0, False
        return None

    def _send_last_resort(self, message: Message) -> None:
        fault = self._channel.send(message)
        self._refuses_all = fault is not None
        if fault:
            raise _Undelivered(fault.cause)

    def _record(self, write: Callable[[], None] | None = None) -> None:
        """On a full disk it is the writing that is tried again, and not the sending."""
        self._unrecorded = write or self._unrecorded
        if self._unrecorded:
            self._unrecorded()
            self._unrecorded = None
