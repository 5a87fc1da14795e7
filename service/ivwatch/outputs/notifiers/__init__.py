"""Those who are told what has been committed, one file each. They may import `mqtt`, `pipeline` and `store`."""

from typing import Protocol

from ivwatch.config import Config
from ivwatch.mqtt.publisher import Publisher
from ivwatch.outputs.notifiers.announcer import Announcer
from ivwatch.pipeline.tally import Tally
from ivwatch.store.writer import Store


class Notifier(Protocol):
    """The pipeline's thread makes these calls, so they must never wait for the network."""

    def resume(self, store: Store) -> None:
        """The database has been opened: at the start, or again after a failure."""

    def update(self, store: Store, tally: Tally) -> None:
        """After each commit, and with an empty tally a few times a second."""


def configured(config: Config, publisher: Publisher) -> list[Notifier]:
    return [Announcer(config.broker.alert_topic, publisher)]
