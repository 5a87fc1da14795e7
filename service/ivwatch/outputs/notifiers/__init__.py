"""Those who are told what has been committed, one file each. They may import `mqtt`, `pipeline` and `store`."""

from typing import Protocol

from ivwatch.config import Config
from ivwatch.mqtt.connection import OFFLINE, ONLINE
from ivwatch.mqtt.publisher import Publisher
from ivwatch.outputs.notifiers.announcer import Announcer
from ivwatch.pipeline.tally import Tally
from ivwatch.store.writer import Store
from ivwatch.topics import DEFAULT_STATUS
from pvcore.drift import KINDS


class Notifier(Protocol):
    """The pipeline's thread makes these calls, so they must never wait for the network."""

    def resume(self, store: Store) -> None:
        """The database has been opened: at the start, or again after a failure."""

    def update(self, store: Store, tally: Tally) -> None:
        """After each commit, and with an empty tally a few times a second."""


def configured(config: Config, publisher: Publisher) -> list[Notifier]:
    return [Announcer(config.broker.alert_topic, publisher)]


def is_own(config: Config, topic: str, payload: bytes) -> bool:
    """Whether this worker or another published it. A wide subscription brings such messages back."""
    alerts, status = config.broker.alert_topic, config.broker.status_topic
    if alerts and topic.startswith(f"{alerts}/") and topic.rpartition("/")[2] in KINDS:
        return True
    return topic == status or (payload in (ONLINE, OFFLINE) and topic.startswith(DEFAULT_STATUS))
