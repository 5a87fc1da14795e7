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
_PATIENCE = 30.0  # s without an answer
_ADVICE = "Check its ACL for this user"
_CERTAIN = 2  # hang-ups on one message; one can be chance


class Publication(NamedTuple):
    topic: str
    payload: bytes
    lasting: bool = False  # whether to send it again to a broker that has forgotten it
    on_confirmed: Callable[[], None] = lambda: None


@dataclass(slots=True)
class _Suspect:
    publication: Publication
    failures: int = 0
    until: float = 0.0  # by the monotonic clock


class _Sent(NamedTuple):
    publication: Publication
    topic: str  # as it was spelt
    time: float


def _pause(failures: int) -> float:
    return min(_FIRST_PAUSE * _PAUSE_GROWTH ** min(failures - 1, 10), _LONGEST_PAUSE) if failures else 0.0


class Publisher:
    """Any thread may `post`. The network thread calls the rest."""

    def __init__(self, status_topic: str) -> None:
        self._status_topic = status_topic
        self._posted: deque[Publication] = deque()
        # By topic, each with its newest message.
        self._waiting: dict[str, Publication] = {}
        self._suspects: dict[str, _Suspect] = {}
        self._lasting: dict[str, Publication] = {}
        self._causes: dict[str, str] = {}  # of the suspects that are certainly refused
        self._in_flight: dict[int, _Sent] = {}
        self._hang_ups = self._failures = 0  # in a row, with nothing confirmed between them
        self._news_at = self._retry_at = 0.0  # when the waiting, and the suspects, may go
        self._refused_at = -math.inf
        self._plain = False  # whether this broker has shown that it needs plain topics
        self._connection: Connection | None = None
        self._warnings = Throttle(logging.getLogger(__name__), most=10)

    def post(self, publication: Publication) -> None:
        self._posted.append(publication)

    def refusal(self) -> str | None:
        """What the broker will not take, as a sentence."""
        if not self._causes:
            return None
        topic, cause = next(reversed(self._causes.items()))
        others = f", and on {len(self._causes) - 1:,} more" if len(self._causes) > 1 else ""
        return f"It does not take what ivwatch publishes on {topic}{others}: {cause}."

    def connected(self, connection: Connection) -> None:
        self._connection = connection
        connection.on_answer(self._on_answer)
        if self._status_topic:
            self._queue(Publication(self._status_topic, ONLINE))
        if not connection.session_present:  # it has then lost its retained messages too
            for each in self._lasting.values():
                self._queue(each)

    def disconnected(self) -> bool:
        """Returns whether one of our messages may have been the cause."""
        now, unanswered = time.monotonic(), self._in_flight.values()
        self._connection, self._in_flight = None, {}
        blamed, self._refused_at = now - self._refused_at < _PROMPT, -math.inf  # some refuse, and then hang up
        for publication, _, sent in unanswered:
            if now - sent < _PROMPT:
                blamed = True
                self._suspect(publication, f"it hangs up. {_ADVICE}", certain_after=_CERTAIN)
            elif publication.topic not in self._suspects:
                self._waiting.setdefault(publication.topic, publication)
        if blamed:
            self._hang_ups += 1
            self._retry_at = now + _pause(self._hang_ups)
            self._news_at = now + min(_pause(self._hang_ups - 1), _LONGEST_PAUSE_FOR_NEWS)
        return blamed

    def leave(self) -> None:
        """A broker drops the last will of a client that says goodbye."""
        if self._connection and self._status_topic and self._status_topic not in self._causes:
            self._connection.publish(self._spelling(self._status_topic), OFFLINE, retain=True)

    def send(self) -> None:
        while self._posted:
            self._queue(each := self._posted.popleft())
            self._lasting[each.topic] = each
            if not each.lasting:
                del self._lasting[each.topic]
        now = time.monotonic()
        for packet, (publication, _, sent) in list(self._in_flight.items()):
            if now - sent > _PATIENCE:
                del self._in_flight[packet]
                self._suspect(publication, f"it does not answer. {_ADVICE}")
        while (connection := self._connection) and connection.client.socket() and (due := self._take(connection, now)):
            topic = self._spelling(due.topic)
            if connection.terms.fits(topic, due.payload):
                self._in_flight[connection.publish(topic, due.payload, retain=True)] = _Sent(due, topic, now)
            else:
                self._suspect(due, f"it allows only {connection.terms.packet_bytes:,} bytes")

    def _queue(self, publication: Publication) -> None:
        if suspect := self._suspects.get(publication.topic):
            suspect.publication = publication
        else:
            self._waiting[publication.topic] = publication

    def _take(self, connection: Connection, now: float) -> Publication | None:
        flying = {each.publication.topic for each in self._in_flight.values()}
        if len(self._in_flight) >= connection.terms.window or not self._suspects.keys().isdisjoint(flying):
            return None
        if self._waiting:
            topic = next((topic for topic in self._waiting if topic not in flying), None)
            return None if topic is None or now < self._news_at else self._waiting.pop(topic)
        if flying or now < self._retry_at:
            return None
        if due := [each for each in self._suspects.values() if each.until <= now]:
            return min(due, key=_turn).publication
        self._retry_at = now + _FIRST_PAUSE
        return None

    def _spelling(self, topic: str) -> str:
        """NATS hangs up on a topic with a space or a dot. Only a broker that does so gets another spelling."""
        wordless = self._connection is not None and self._connection.version != "5"
        suspected = wordless and topic in self._suspects and self._suspects[topic].failures >= _CERTAIN
        return plain(topic) if self._plain or suspected else topic

    def _on_answer(self, packet: int, reason: ReasonCode) -> None:
        if (sent := self._in_flight.pop(packet, None)) is None:
            return
        publication, topic = sent.publication, sent.publication.topic
        if reason.is_failure:
            self._refused_at = time.monotonic()
            self._suspect(publication, f"{reason}. {_ADVICE}")
            return
        if sent.topic != topic and not self._plain:
            self._plain = True
            self._warnings.warn("plain", "The broker refuses %s, so it is spelt %s.", topic, sent.topic)
        self._hang_ups = self._failures = 0
        self._causes.pop(topic, None)
        if (suspect := self._suspects.pop(topic, None)) and suspect.publication is not publication:
            self._queue(suspect.publication)
        publication.on_confirmed()

    def _suspect(self, publication: Publication, cause: str, certain_after: int = 1) -> None:
        topic, now = publication.topic, time.monotonic()
        suspect = self._suspects.setdefault(topic, _Suspect(self._waiting.pop(topic, publication)))
        suspect.failures += 1
        suspect.until = now + _pause(suspect.failures)
        if suspect.failures > 1:  # of thousands that an ACL refuses, one a minute shows when it has been mended
            self._failures += 1
            self._retry_at = max(self._retry_at, now + min(_pause(self._failures), _LONGEST_PAUSE_FOR_NEWS))
        if suspect.failures >= certain_after:
            self._causes[topic] = cause
            self._warnings.warn(topic, "The broker refused the message on %s: %s. Retrying later.", topic, cause)


def _turn(suspect: _Suspect) -> tuple[bool, int]:
    """First settle whether the spelling is at fault, since that mends many. Then the least tried."""
    topic = suspect.publication.topic
    return not (suspect.failures == _CERTAIN and plain(topic) != topic), suspect.failures
