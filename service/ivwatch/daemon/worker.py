"""The pipeline's thread: take what has arrived, process it, commit, and only then have it acknowledged."""

import gc
import logging
import sqlite3
import threading
import time
from collections.abc import Callable

from ivwatch.config import Config
from ivwatch.daemon.memory import release_compiler
from ivwatch.errors import Failure
from ivwatch.formats.messages.reader import MessageReader
from ivwatch.health import Health
from ivwatch.logs import Throttle
from ivwatch.mqtt.connection import RECEIVE_MAXIMUM
from ivwatch.mqtt.inbox import Message
from ivwatch.mqtt.session import Session
from ivwatch.mqtt.subscriber import Subscriber
from ivwatch.outputs import notifiers
from ivwatch.outputs.metrics.service import Metrics
from ivwatch.pipeline.admission import Arrival
from ivwatch.pipeline.clock import GatewayClock
from ivwatch.pipeline.pipeline import Pipeline
from ivwatch.pipeline.renaming import join_histories
from ivwatch.pipeline.warm_up import warm_up
from ivwatch.store.database import may_pass
from ivwatch.store.upkeep import recovery
from ivwatch.store.writer import Store
from ivwatch.topics import DEFAULT_FILTER, TopicFilter
from pvcore.drift import Alert

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.25
_BATCH_SECONDS = 1.0  # slow fits go in small batches, so that a stop or a request never waits long
_RETRY_SECONDS = 2.0
_WATCH_SECONDS = 2.0  # how long the inbox must have been empty before a string that is not in it is missed
_BUSY_WATCH_SECONDS = 600.0  # a large plant's inbox is never empty for long
_CATCH_UP_SECONDS = 3600.0  # after a start, for a backlog to arrive and for the gateway's clock to be set


def message_reader(config: Config, *first_topics: str) -> MessageReader:
    return MessageReader(
        topics=(*first_topics, *config.broker.topics),
        mappings=config.mapping,
        weather=config.weather,
        limits=config.limits,
        timezone=config.timezone,
    )


class Worker:
    def __init__(
        self,
        config: Config,
        health: Health,
        subscriber: Subscriber,
        metrics: Metrics,
        on_alert: Callable[[Alert], None],
        may_restart: bool,
    ) -> None:
        self._config, self._health, self._subscriber, self._metrics = config, health, subscriber, metrics
        self._on_alert, self._may_restart = on_alert, may_restart
        self.wants_restart = False
        self._filters = [TopicFilter(each) for each in message_reader(config).subscriptions]
        # An id is the topic after ivwatch/sweep/ under any filter, so that it stays the same on another worker.
        self._reader = message_reader(config, DEFAULT_FILTER)
        self._warnings = Throttle(log)
        self._stop = threading.Event()
        self._compiled = False
        self._batch_size = 16
        self._clock = GatewayClock()
        self._notifiers = notifiers.configured(config, health, subscriber.publisher)
        # Taken from the inbox and not yet committed. They are kept through a failure of the disk.
        self._messages: list[Message] = []
        self._arrivals: list[Arrival] = []

    def stop(self) -> None:
        """Finish what is in the inbox, and return from `run`."""
        self._stop.set()

    def run(self) -> None:
        try:
            self._work_through_failures()
        finally:
            for notifier in self._notifiers:
                notifier.close()

    def _work_through_failures(self) -> None:
        damage: Exception | None = None
        while not self._stop.is_set():
            began, failing = time.monotonic(), self._health.storage_problem is not None
            try:
                if damage is not None:
                    self._replace_database(damage)
                    damage = None
                self._work()
                return
            except Exception as error:
                self._metrics.storage_errors.inc()
                if damage is None and recovery.is_the_cause(self._config.state, error, self._health.beat):
                    damage = error.with_traceback(None)
                    continue
                self._note_failure(error)
            # The commit that failed may have reached the disk all the same.
            self._arrivals = [arrival._replace(redelivered=True) for arrival in self._arrivals]
            # Each attempt loads the whole state again, so a large plant tries less often.
            until = time.monotonic() + _RETRY_SECONDS + (min(time.monotonic() - began, 30.0) if failing else 0.0)
            while time.monotonic() < until and not self._stop.wait(_POLL_SECONDS):
                self._health.beat()

    def _note_failure(self, error: Exception) -> None:
        cause = getattr(error, "strerror", None) or error
        if not isinstance(error, sqlite3.DatabaseError | OSError):
            raise error
        if not may_pass(error):
            raise Failure(f"cannot use the state in {self._config.state}: {cause}.") from error
        problem = f"cannot write to {self._config.state} ({cause}): the disk may be full or read-only"
        if self._health.storage_problem is None:
            log.error("C%s. Sweeps wait at the broker until it clears.", problem[1:])
        self._health.storage_problem = problem

    def _replace_database(self, damage: Exception) -> None:
        aside = recovery.set_aside(self._config.state)
        log.error("The database is corrupt (%s). It has been set aside as %s, and a new one begun.", damage, aside)
        saved = recovery.salvage(aside, self._config.state, self._health.beat)
        log.error("What had been learnt of %d strings was saved from it. `ivwatch restore` reads a backup.", saved)

    def _work(self) -> None:
        config = self._config
        store = Store(config.state, config)
        try:
            filters = [each.text for each in self._filters]
            self._subscriber.begin(Session(config.state, config.broker.client_id, filters))
            if not self._compiled:
                self._compiled = True
                compiled = warm_up(config, should_stop=self._stop.is_set)
                if compiled and self._may_restart and self._subscriber.inbox.would_come_again():
                    self.wants_restart = True
                    return
                release_compiler()
                gc.freeze()  # what is loaded by now stays, and need not be searched for garbage again and again
            join_histories(config.state, config, self._health.beat)
            store.enrol_receivers([receiver.key for receiver in config.notify])
            pipeline = Pipeline(store, config, heartbeat=self._health.beat)
            pipeline.commit()
            self._metrics.strings.load(pipeline.strings())
            for notifier in self._notifiers:
                notifier.resume(store)
            pipeline.process(self._arrivals)
            self._commit(pipeline, store)
            if self._health.storage_problem:
                log.info("The database can be written again.")
            self._health.storage_problem, self._health.started = None, True
            self._loop(pipeline, store)
        finally:
            store.close()

    def _loop(self, pipeline: Pipeline, store: Store) -> None:
        inbox = self._subscriber.inbox
        polled = 0.0
        started = watched = fed = time.monotonic()
        while len(inbox) or not self._stop.is_set():
            self._health.beat()
            if messages := inbox.take(self._batch_size, _POLL_SECONDS):
                began = time.monotonic()
                self._messages, self._arrivals = messages, [each for one in messages for each in self._read(one)]
                pipeline.process(self._arrivals)
                affordable = int(len(messages) * _BATCH_SECONDS / max(time.monotonic() - began, 1e-6))
                self._batch_size = max(1, min(affordable, RECEIVE_MAXIMUM))
                self._commit(pipeline, store)
                fed = time.monotonic()
            if time.monotonic() - polled >= _POLL_SECONDS:
                polled = time.monotonic()
                if self._clock.look():
                    pipeline.note_clock_set(time.time())
                due = polled - max(watched, fed) >= _WATCH_SECONDS or polled - watched >= _BUSY_WATCH_SECONDS
                if not pipeline.serve_requests() and due:
                    watched = polled
                    pipeline.keep_watch(time.time(), caught_up=polled - started >= _CATCH_UP_SECONDS)
                self._commit(pipeline, store)

    def _read(self, message: Message) -> list[Arrival]:
        topic, payload, received, _, packet, _, redelivered, retained = message
        if notifiers.is_own(self._config, topic, payload):
            return []
        if not any(each.matches(topic) for each in self._filters):
            self._warnings.warn("stale", "Ignoring a message on %s, queued under a filter no longer configured.", topic)
            return []
        items = self._reader.read(topic, payload, received, retained)
        return [
            Arrival(item, received, packet, redelivered, retained, self._clock.vouches_for(received)) for item in items
        ]

    def _commit(self, pipeline: Pipeline, store: Store) -> None:
        began = time.perf_counter()
        tally = pipeline.commit()
        messages, self._messages, self._arrivals = self._messages, [], []
        self._subscriber.acknowledge(messages)
        if messages:
            self._metrics.commit_seconds.observe(time.perf_counter() - began)
        self._metrics.count(tally)
        for alert in tally.alerts:
            self._on_alert(alert)
        for notifier in self._notifiers:
            notifier.update(store, tally)
