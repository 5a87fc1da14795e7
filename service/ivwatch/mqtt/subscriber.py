"""The network thread: it keeps the session alive, fills the inbox, and acknowledges what has been committed.

It alone touches the client, and each connection gets a new one, so nothing of an old connection reaches the next.
"""

import contextlib
import logging
import random
import select
import socket
import threading
import time
from collections import deque
from typing import Any

import paho.mqtt.client as paho

from ivwatch.config.sections import Broker
from ivwatch.errors import Failure
from ivwatch.health import Health
from ivwatch.logs import Throttle
from ivwatch.mqtt.connection import RECEIVE_MAXIMUM, BrokerError, Connection, connect
from ivwatch.mqtt.inbox import Inbox, Message
from ivwatch.mqtt.publisher import Publisher
from ivwatch.mqtt.session import Session
from ivwatch.mqtt.terms import Terms
from ivwatch.topics import overlap

log = logging.getLogger(__name__)

_FIRST_RETRY, _LAST_RETRY = 0.25, 15.0  # s
_STEADY = 5.0  # s; a connection that lasted this long resets the back-off
_QUIET = 1.0  # s with nothing to acknowledge, after which the broker has no backlog
_LONGEST_DRAIN = 3600.0  # s; a large plant is never quiet


class _BackOff:
    def __init__(self) -> None:
        self._seconds = _FIRST_RETRY

    def next(self) -> float:
        seconds, self._seconds = self._seconds, min(2.0 * self._seconds, _LAST_RETRY)
        return seconds * random.uniform(0.7, 1.0)


class Subscriber:
    def __init__(self, broker: Broker, health: Health) -> None:
        self.inbox, self.publisher = Inbox(), Publisher(broker.status_topic)
        self._broker, self._health = broker, health
        self._session: Session | None = None
        self._begun, self._closing = threading.Event(), threading.Event()
        self._committed: deque[list[Message]] = deque()
        self._burst: list[Message] = []
        self._room = 0
        self._warnings, self._shortfall_warnings = Throttle(log, seconds=600.0), Throttle(log, seconds=86_400.0)
        self._bell, self._ringer = socket.socketpair()
        self._ringer.setblocking(False)
        # Of the present connection.
        self._terms: Terms | None = None  # once the subscription has been answered
        self._stale: list[str] = []
        self._unacknowledged, self._connected_at, self._busy_at = 0, 0.0, 0.0
        self._subscribe_at: float | None = None
        self._refusals = _BackOff()

    def begin(self, session: Session) -> None:
        self._session, self._health.session_lost_at = session, session.lost_at
        self._begun.set()

    def acknowledge(self, messages: list[Message]) -> None:
        self._committed.append(messages)
        self._wake()

    def _wake(self) -> None:
        with contextlib.suppress(BlockingIOError):
            self._ringer.send(b"\0")

    def close(self) -> None:
        """Send the last acknowledgements and disconnect."""
        self._closing.set()
        self._begun.set()
        self._wake()

    def run(self) -> None:
        self._begun.wait()
        back_off = _BackOff()
        while not self._closing.is_set():
            began = time.monotonic()
            try:
                if self.inbox.room:
                    self._serve()
            except Failure as error:
                # The publisher keeps its own pauses, and the sweeps need not wait with it.
                if self.publisher.disconnected() or (self._health.connected and time.monotonic() - began > _STEADY):
                    back_off = _BackOff()
                self._report(error.message)
            self._health.connected = False
            self._committed.clear()
            self._closing.wait(back_off.next())

    def _report(self, problem: str) -> None:
        self._warnings.warn(problem, "%s%s Retrying.", problem[0].upper(), problem[1:])
        self._health.broker_problem = problem

    def _serve(self) -> None:
        assert self._session is not None
        connection = connect(self._broker, session=self._session.client_id, on_message=self._on_message)
        client, farewells = connection.client, list[Any]()
        self._note_connection(connection, self._session)
        client.on_disconnect = lambda _client, _data, _flags, reason, _properties: farewells.append(reason)
        client.on_subscribe = lambda _client, _data, _packet, reasons, _more: self._on_subscribe(connection, reasons)
        self._subscribe_at, self._refusals, self._terms = 0.0, _BackOff(), None
        self._stale = list(self._session.stale) if connection.session_present else []
        self._connected_at = self._busy_at = time.monotonic()
        self._unacknowledged = 0
        while client.socket():
            closing = self._closing.is_set()
            self._send(client)
            if closing:
                self.publisher.leave()
                connection.leave()
                return
            self._receive(client)
            client.loop_misc()
        cause = f" ({farewells[0]})" if farewells and farewells[0] not in (0, 128) else ""
        raise BrokerError(
            f"the connection to the broker at {self._broker.address} was lost{cause}. If this keeps happening, read "
            "the broker's log, and check that no other client has the same id."
        )

    def _note_connection(self, connection: Connection, session: Session) -> None:
        health, address = self._health, self._broker.address
        health.connections += 1
        health.connected = True
        kept = "resuming the session" if connection.session_present else "with a new session"
        log.info("Connected to %s as %s (MQTT %s), %s.", address, session.client_id, connection.version, kept)
        if session.should_be_at(address) and not connection.session_present:
            health.sessions_lost += 1
            health.session_lost_at = time.time()
            session.note_lost(health.session_lost_at)
            self._warnings.warn(
                "session",
                "The broker has lost our session, and with it any sweeps that came while we were away. Check that it "
                "saves its state (persistence in Mosquitto), and how long it keeps a session.",
            )

    def _send(self, client: paho.Client) -> None:
        assert self._session is not None
        if self._subscribe_at is not None and time.monotonic() >= self._subscribe_at:
            self._subscribe_at = None
            client.subscribe([(each, 1) for each in self._session.filters])
        # On a later connection the same packet id stands for another message, which is not yet stored.
        current = self._health.connections
        while self._committed:
            for each in self._committed.popleft():
                if each.connection == current:
                    client.ack(each.packet, each.qos)
                    self._unacknowledged -= 1
        if self._stale:
            self._leave_stale_filters(client, self._session.filters)
        self.publisher.send()
        if self._terms is not None:
            refusal = self.publisher.refusal()
            self._health.broker_shortfalls = self._terms.shortfalls(self._broker) + ([refusal] if refusal else [])

    def _leave_stale_filters(self, client: paho.Client, wanted: list[str]) -> None:
        """A filter that covers sweeps which we still want stays until its successor is granted and its queue is empty.

        Some brokers keep a queue for each filter, and drop it with the filter.
        """
        now = time.monotonic()
        if self._unacknowledged:
            self._busy_at = now
        drained = now - self._busy_at > _QUIET or now - self._connected_at > _LONGEST_DRAIN
        replaced = drained and self._health.broker_problem is None and self._terms is not None
        if done := [old for old in self._stale if replaced or not any(overlap(old, new) for new in wanted)]:
            client.unsubscribe(done)
            self._stale = [each for each in self._stale if each not in done]

    def _receive(self, client: paho.Client) -> None:
        if not (sock := client.socket()):
            return
        self._room = 0 if self._health.stopping else self.inbox.room
        buffered = self._room > 0 and getattr(sock, "pending", int)() > 0  # in TLS, where select cannot see it
        readable, writable, _ = select.select(
            [self._bell, sock] if self._room else [self._bell],
            [sock] if client.want_write() else [],
            [],
            0.0 if buffered else 0.25,
        )
        if self._bell in readable:
            self._bell.recv(4096)
        if writable:
            client.loop_write()
        if sock in readable or buffered:
            # Hand over a whole burst at once: two busy threads would spend their time passing the GIL.
            count = -1
            while count < len(self._burst) < RECEIVE_MAXIMUM and self._room > 0:
                count = len(self._burst)
                client.loop_read()
            if self._burst:
                self._health.last_message = self._burst[-1].received
                self._unacknowledged += len(self._burst)
                self.inbox.put(self._burst)
                self._burst = []

    def _on_message(self, _client: paho.Client, _data: Any, message: paho.MQTTMessage) -> None:
        try:
            topic = message.topic
        except UnicodeDecodeError:
            topic = ""
        payload, connection = bytes(message.payload), self._health.connections
        self._room -= len(payload)
        self._burst.append(
            Message(topic, payload, time.time(), connection, message.mid, message.qos, message.dup, message.retain)
        )

    def _on_subscribe(self, connection: Connection, reasons: list[Any]) -> None:
        assert self._session is not None
        if self._terms is None:
            self._terms = connection.terms.granted(reasons)
            self.publisher.connected(connection._replace(terms=self._terms))
            self._health.broker_shortfalls = self._terms.shortfalls(self._broker)
            for shortfall in self._health.broker_shortfalls:
                self._shortfall_warnings.warn(shortfall, "The broker has a limit. %s", shortfall)
        answers = zip(self._session.filters, reasons, strict=False)
        if refused := [f"{each} ({reason})" for each, reason in answers if reason.is_failure]:
            self._report(f"the broker refused the subscription to {', '.join(refused)}. Check its ACL for this user.")
            self._subscribe_at = time.monotonic() + self._refusals.next()
            return
        self._session.note_subscribed(self._broker.address)
        log.info("Subscribed to %s.", ", ".join(self._session.filters))
        self._health.broker_problem = None
