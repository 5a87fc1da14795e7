"""What the daemon leaves on the broker, as retained messages."""

import logging
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import paho.mqtt.client as paho

from ivwatch.logs import Throttle

_MOST_IN_FLIGHT = 20


class Publication(NamedTuple):
    topic: str
    payload: bytes
    lasting: bool  # whether to send it again to a broker that has forgotten it
    on_confirmed: Callable[[], None]


class Publisher:
    """Any thread may `post`. The network thread calls the rest."""

    def __init__(self) -> None:
        self._posted: deque[Publication] = deque()
        self._waiting: dict[str, Publication] = {}
        self._lasting: dict[str, Publication] = {}
        self._in_flight: dict[int, Publication] = {}
        self._warnings = Throttle(logging.getLogger(__name__))

    def post(self, publication: Publication) -> None:
        self._posted.append(publication)

    def reconnected(self, client: paho.Client, session_present: bool) -> None:
        client.on_publish = self._on_publish
        # A broker that has lost our session has lost its retained messages too.
        unconfirmed = {each.topic: each for each in self._in_flight.values()}
        self._waiting, self._in_flight = ({} if session_present else self._lasting) | unconfirmed | self._waiting, {}

    def send(self, client: paho.Client) -> None:
        while self._posted:
            each = self._posted.popleft()
            self._waiting[each.topic] = self._lasting[each.topic] = each
            if not each.lasting:
                del self._lasting[each.topic]
        while self._waiting and len(self._in_flight) < _MOST_IN_FLIGHT:
            each = self._waiting.pop(next(iter(self._waiting)))
            self._in_flight[client.publish(each.topic, each.payload, qos=1, retain=True).mid] = each

    def _on_publish(self, _client: paho.Client, _data: Any, packet: int, reason: Any, _properties: Any) -> None:
        topic, _, _, on_confirmed = self._in_flight.pop(packet)
        if reason.is_failure:  # it stays in the outbox for the next start
            self._warnings.warn("refused", "The broker refused the alert on %s (%s). Check its ACL.", topic, reason)
        else:
            on_confirmed()
