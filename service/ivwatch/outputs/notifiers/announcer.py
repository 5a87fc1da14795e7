"""Alerts as retained messages: one topic for each string and kind, holding its last change."""

import json
from collections import deque
from functools import partial

from ivwatch.documents import alert_document
from ivwatch.mqtt.publisher import Publication, Publisher
from ivwatch.pipeline.tally import Tally
from ivwatch.store.records import Notice
from ivwatch.store.writer import Store
from ivwatch.topics import topic_for


class Announcer:
    def __init__(self, prefix: str, publisher: Publisher) -> None:
        self._prefix, self._publisher = prefix, publisher

    def resume(self, store: Store) -> None:
        self._last = 0  # in the outbox, whose ids begin again in a new database
        self._confirmed: deque[int | None] = deque()
        self._post([Notice(None, alert.string, alert.kind, alert) for alert in store.raised_alerts()])

    def update(self, store: Store, tally: Tally) -> None:
        if notices := store.notices(self._last):
            self._last = notices[-1].id or 0
            self._post(notices)
        if self._confirmed:
            store.confirm_notices([self._confirmed.popleft() for _ in range(len(self._confirmed))])

    def close(self) -> None:
        pass

    def _post(self, notices: list[Notice]) -> None:
        for number, string, kind, alert in notices:
            confirm = partial(self._confirmed.append, number)
            if self._prefix:
                payload = b"" if alert is None else json.dumps(alert_document(alert)).encode()
                raised = alert is not None and alert.end is None
                self._publisher.post(Publication(f"{topic_for(string, self._prefix)}/{kind}", payload, raised, confirm))
            else:
                confirm()
