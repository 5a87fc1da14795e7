"""What the daemon leaves on the broker, as retained messages.

They share the connection that brings the sweeps, since some brokers allow a user only one. And MQTT 3.1.1 can refuse
a message only by hanging up. So a message that was unanswered at a hang-up is a suspect: it goes again alone, after
ever longer pauses, and between them the sweeps flow.
"""

import logging
import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from paho.mqtt.reasoncodes import ReasonCode

from ivwatch.logs import Throttle
from ivwatch.mqtt.connection import OFFLINE, ONLINE, Connection
from ivwatch.topics import plain

_FIRST_PAUSE, _PAUSE_GROWTH, _LONGEST_PAUSE = 1.0, 5.0, 3600.0  # s
_LONGEST_PAUSE_FOR_NEWS = 60.0  # s; what has not been tried yet may well be allowed
_PROMPT = 5.0  # s; a connection that outlasts a message by this much was not closed because of it
_CERTAIN = 2  # hang-ups on one message; one can be chance


class Publication(NamedTuple):
    topic: str
    payload: bytes
    lasting: bool = False  # whether to send it again to a broker that has forgotten it
    on_confirmed: Callable[[], None] = lambda: None


@dataclass(slots=True)
class _Trouble:
    """With one topic."""

    times: int = 0
    until: float = 0.0  # by the monotonic clock
    cause: str | None = None  # once it is certain


class _Sent(NamedTuple):
    publication: Publication
    topic: str  # as it was spelt
    time: float


def _pause(failures: int) -> float:
    return min(_FIRST_PAUSE * _PAUSE_GROWTH ** min(failures - 1, 10), _LONGEST_PAUSE)


class Publisher:
    """Any thread may `post`. The network thread calls the rest."""

    def __init__(self, status_topic: str) -> None:
        self._status_topic = status_topic
        self._posted: deque[Publication] = deque()
        self._waiting: dict[str, Publication] = {}
        self._lasting: dict[str, Publication] = {}
        self._in_flight: dict[int, _Sent] = {}
        self._troubles: dict[str, _Trouble] = {}
        self._hang_ups, self._hung_up_at = 0, 0.0  # in a row, with nothing confirmed between them
        self._refused_at = -math.inf
        self._plain = False  # whether this broker has shown that it needs plain topics
        self._connection: Connection | None = None
        self._warnings = Throttle(logging.getLogger(__name__), most=10)

    def post(self, publication: Publication) -> None:
        self._posted.append(publication)

    def refusal(self) -> str | None:
        """What the broker will not take, as a sentence."""
        refused = [(topic, each.cause) for topic, each in self._troubles.items() if each.cause]
        if not refused:
            return None
        topic, cause = refused[-1]
        others = f", and on {len(refused) - 1:,} more" if len(refused) > 1 else ""
        return f"It does not take what ivwatch publishes on {topic}{others}: {cause}."

    def connected(self, connection: Connection) -> None:
        self._connection = connection
        connection.on_answer(self._on_answer)
        status = {self._status_topic: Publication(self._status_topic, ONLINE)} if self._status_topic else {}
        # A broker that has lost our session has lost its retained messages too.
        self._waiting = status | ({} if connection.session_present else self._lasting) | self._waiting

    def disconnected(self) -> bool:
        """Returns whether one of our messages may have been the cause."""
        now, unanswered = time.monotonic(), list(self._in_flight.values())
        self._connection, self._in_flight = None, {}
        suspects = [each.publication.topic for each in unanswered if now - each.time < _PROMPT]
        for each in reversed(unanswered):  # the newest for a topic wins
            self._waiting.setdefault(each.publication.topic, each.publication)
        for topic in dict.fromkeys(suspects):
            self._note(topic, "it hangs up. Check its ACL for this user", certain_after=_CERTAIN)
        if blamed := bool(suspects) or now - self._refused_at < _PROMPT:  # some brokers refuse, and then hang up
            self._hang_ups, self._hung_up_at = self._hang_ups + 1, now
        self._refused_at = -math.inf
        return blamed

    def leave(self) -> None:
        """A broker drops the last will of a client that says goodbye."""
        if self._connection and self._status_topic and self._status_topic not in self._troubles:
            self._connection.publish(self._spelling(self._status_topic), OFFLINE, retain=True)

    def send(self) -> None:
        while self._posted:
            each = self._posted.popleft()
            self._waiting[each.topic] = self._lasting[each.topic] = each
            if not each.lasting:
                del self._lasting[each.topic]
        while (connection := self._connection) and connection.client.socket() and (due := self._next(connection)):
            topic = self._spelling(due.topic)
            if connection.terms.fits(topic, due.payload):
                del self._waiting[due.topic]
                sent = _Sent(due, topic, time.monotonic())
                self._in_flight[connection.publish(topic, due.payload, retain=True)] = sent
            else:
                self._note(due.topic, f"it allows only {connection.terms.packet_bytes:,} bytes")

    def _next(self, connection: Connection) -> Publication | None:
        flying = {each.publication.topic for each in self._in_flight.values()}
        if len(self._in_flight) >= connection.terms.window or any(topic in self._troubles for topic in flying):
            return None
        now, pause = time.monotonic(), _pause(self._hang_ups) if self._hang_ups else 0.0
        if now < self._hung_up_at + min(pause / _PAUSE_GROWTH, _LONGEST_PAUSE_FOR_NEWS):
            return None
        suspects = []
        for topic in self._waiting:
            if topic in self._troubles:
                suspects.append(topic)
            elif topic not in flying:
                return self._waiting[topic]
        if flying or now < self._hung_up_at + pause:
            return None
        due = [topic for topic in suspects if self._troubles[topic].until <= now]
        return self._waiting[min(due, key=self._turn)] if due else None

    def _turn(self, topic: str) -> tuple[bool, int]:
        """First settle whether the spelling is at fault, since that mends many. Then the least tried."""
        times = self._troubles[topic].times
        return not (times == _CERTAIN and plain(topic) != topic), times

    def _spelling(self, topic: str) -> str:
        """NATS hangs up on a topic with a space or a dot. Only a broker that does so gets another spelling."""
        suspected = topic in self._troubles and self._troubles[topic].times >= _CERTAIN
        wordless = self._connection is not None and self._connection.version != "5"
        return plain(topic) if self._plain or (suspected and wordless) else topic

    def _on_answer(self, packet: int, reason: ReasonCode) -> None:
        if (sent := self._in_flight.pop(packet, None)) is None:
            return
        publication = sent.publication
        if reason.is_failure:
            self._refused_at = time.monotonic()
            self._waiting.setdefault(publication.topic, publication)
            self._note(publication.topic, f"{reason}. Check its ACL for this user")
            return
        if sent.topic != publication.topic and not self._plain:
            self._plain = True
            self._warnings.warn("plain", "The broker refuses %s, so it is spelt %s.", publication.topic, sent.topic)
        self._hang_ups = 0
        self._troubles.pop(publication.topic, None)
        publication.on_confirmed()

    def _note(self, topic: str, cause: str, certain_after: int = 1) -> None:
        trouble = self._troubles.setdefault(topic, _Trouble())
        trouble.times += 1
        trouble.until = time.monotonic() + _pause(trouble.times)
        if trouble.times >= certain_after:
            trouble.cause = cause
            self._warnings.warn(topic, "The broker refused the message on %s: %s. Retrying later.", topic, cause)
