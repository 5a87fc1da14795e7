"""The network thread: it keeps the session alive, fills the inbox, and acknowledges what has been committed.

It alone touches the client, and each connection gets a new one, so nothing of an old connection reaches the next.
"""

import contextlib
import logging
import random
import select
import socket
import ssl
import threading
import time
from collections import deque
from typing import Any

import paho.mqtt.client as paho

from ivwatch.config.sections import Broker
from ivwatch.errors import Failure
from ivwatch.health import Health
from ivwatch.logs import Throttle
from ivwatch.mqtt.connection import RECEIVE_MAXIMUM, BrokerError, connect
from ivwatch.mqtt.inbox import Inbox, Message
from ivwatch.mqtt.publisher import Publisher
from ivwatch.mqtt.session import Session

log = logging.getLogger(__name__)

_FIRST_RETRY, _LAST_RETRY = 0.25, 15.0  # s
_STEADY_SECONDS = 5.0  # a connection that lasted this long resets the back-off


class _BackOff:
    def __init__(self) -> None:
        self._seconds = _FIRST_RETRY

    def next(self) -> float:
        seconds, self._seconds = self._seconds, min(2.0 * self._seconds, _LAST_RETRY)
        return seconds * random.uniform(0.7, 1.0)


class Subscriber:
    def __init__(self, broker: Broker, health: Health) -> None:
        self.inbox, self.publisher = Inbox(), Publisher()
        self._broker, self._health = broker, health
        self._session: Session | None = None
        self._begun, self._closing = threading.Event(), threading.Event()
        self._committed: deque[list[Message]] = deque()
        self._burst: list[Message] = []
        self._room = 0
        self._subscribe_at: float | None = None
        self._refusals = _BackOff()
        self._warnings = Throttle(log, seconds=600.0)
        self._bell, self._ringer = socket.socketpair()
        self._ringer.setblocking(False)

    def begin(self, session: Session) -> None:
        self._session = session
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
                if self._health.connected and time.monotonic() - began > _STEADY_SECONDS:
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
        client, version, session_present = connect(
            self._broker, session=self._session.client_id, on_message=self._on_message
        )
        self._health.connections += 1
        self._health.connected = True
        kept = "resuming the session" if session_present else "with a new session"
        log.info("Connected to %s as %s (MQTT %s), %s.", self._broker.address, self._session.client_id, version, kept)
        farewells: list[Any] = []
        client.on_disconnect = lambda _client, _data, _flags, reason, _properties: farewells.append(reason)
        client.on_subscribe = self._on_subscribe
        self.publisher.reconnected(client, session_present)
        self._subscribe_at, self._refusals = 0.0, _BackOff()
        if self._session.stale and session_present:
            client.unsubscribe(self._session.stale)
        while client.socket():
            closing = self._closing.is_set()
            self._send(client)
            if closing:
                _leave(client)
                return
            self._receive(client)
            client.loop_misc()
        cause = f" ({farewells[0]})" if farewells and farewells[0] not in (0, 128) else ""
        raise BrokerError(
            f"the connection to the broker at {self._broker.address} was lost{cause}. If this keeps happening, check "
            "that no other client has the same id."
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
        self.publisher.send(client)

    def _receive(self, client: paho.Client) -> None:
        if not (sock := client.socket()):
            return
        self._room = 0 if self._health.stopping else self.inbox.room
        buffered = self._room > 0 and isinstance(sock, ssl.SSLSocket) and sock.pending() > 0  # unseen by select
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

    def _on_subscribe(self, _client: paho.Client, _data: Any, _packet: int, reasons: list[Any], _more: Any) -> None:
        assert self._session is not None
        answers = list(zip(self._session.filters, reasons, strict=False))
        if refused := [f"{each} ({reason})" for each, reason in answers if reason.is_failure]:
            self._report(f"the broker refused the subscription to {', '.join(refused)}. Check its ACL for this user.")
            self._subscribe_at = time.monotonic() + self._refusals.next()
            return
        if any(reason.value == 0 for _, reason in answers):
            self._warnings.warn("qos", "The broker grants only QoS 0, so sweeps sent while we are away will be lost.")
        log.info("Subscribed to %s.", ", ".join(self._session.filters))
        self._health.broker_problem = None


def _leave(client: paho.Client) -> None:
    """Closing a socket that has unread data resets it, and the broker may then lose our last acknowledgements."""
    sock = client.socket()
    if not isinstance(sock, socket.socket):
        return
    with contextlib.suppress(OSError), socket.fromfd(sock.fileno(), sock.family, sock.type) as twin:
        client.disconnect()
        deadline = time.monotonic() + 1.0
        twin.settimeout(0.5)
        while twin.recv(1 << 20) and time.monotonic() < deadline:
            pass
