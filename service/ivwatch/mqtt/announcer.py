"""Alerts as retained messages: one topic for each string and kind, holding its last change."""

import json
import logging
from collections import deque
from collections.abc import Iterable
from typing import Any

import paho.mqtt.client as paho

from ivwatch.documents import alert_document
from ivwatch.logs import Throttle
from ivwatch.store.records import Notice
from ivwatch.topics import topic_for
from pvcore.drift import KINDS

log = logging.getLogger(__name__)

_MOST_IN_FLIGHT = 20


class Announcer:
    """The pipeline calls `post` and `confirmed`, and the network thread the rest."""

    def __init__(self, prefix: str) -> None:
        self._prefix = prefix
        self._posted: deque[Notice] = deque()
        self._confirmed: deque[int] = deque()
        self._waiting: dict[str, Notice] = {}
        self._in_flight: dict[int, tuple[str, Notice]] = {}
        self._raised: dict[str, Notice] = {}
        self._warnings = Throttle(log)

    def post(self, notices: Iterable[Notice]) -> None:
        self._posted.extend(notices)

    def confirmed(self) -> list[int]:
        """The ids that can leave the outbox."""
        return [self._confirmed.popleft() for _ in range(len(self._confirmed))]

    def is_own(self, topic: str) -> bool:
        """A wide subscription brings our own announcements back."""
        return bool(self._prefix) and topic.startswith(f"{self._prefix}/") and topic.rpartition("/")[2] in KINDS

    def reconnected(self, client: paho.Client, session_present: bool) -> None:
        client.on_publish = self._on_publish
        # A broker that has lost our session has lost its retained messages too.
        self._waiting = ({} if session_present else self._raised) | dict(self._in_flight.values()) | self._waiting
        self._in_flight = {}

    def send(self, client: paho.Client) -> None:
        while self._posted:
            notice = self._posted.popleft()
            if not self._prefix:
                self._confirm(notice)
                continue
            topic = f"{topic_for(notice.string, self._prefix)}/{notice.kind}"
            self._waiting[topic] = self._raised[topic] = notice
            if notice.alert is None or notice.alert.end is not None:
                del self._raised[topic]
        while self._waiting and len(self._in_flight) < _MOST_IN_FLIGHT:
            topic = next(iter(self._waiting))
            notice = self._waiting.pop(topic)
            payload = b"" if notice.alert is None else json.dumps(alert_document(notice.alert)).encode()
            self._in_flight[client.publish(topic, payload, qos=1, retain=True).mid] = (topic, notice)

    def _on_publish(self, _client: paho.Client, _data: Any, packet: int, reason: Any, _properties: Any) -> None:
        topic, notice = self._in_flight.pop(packet)
        if reason.is_failure:  # it stays in the outbox for the next start
            self._warnings.warn("refused", "The broker refused the alert on %s (%s). Check its ACL.", topic, reason)
        else:
            self._confirm(notice)

    def _confirm(self, notice: Notice) -> None:
        if notice.id is not None:
            self._confirmed.append(notice.id)
