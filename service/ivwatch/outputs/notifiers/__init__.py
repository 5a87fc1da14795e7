"""Those who are told what has been committed, one module each. They may import `mqtt`, `pipeline` and `store`."""

from typing import Protocol

from ivwatch.config import Config
from ivwatch.health import Health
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

    def close(self) -> None:
        """The daemon is stopping. This one may wait for up to a second."""


def configured(config: Config, health: Health, publisher: Publisher) -> list[Notifier]:
    """Those that are not configured are not even imported."""
    notifiers: list[Notifier] = [Announcer(config.broker.alert_topic, publisher)]
    if config.notify:
        from ivwatch.outputs.notifiers.people import People

        notifiers.append(People(config, health))
    if config.home_assistant.discovery:
        from ivwatch.outputs.notifiers.home_assistant import Discovery

        notifiers.append(Discovery(config, publisher))
    return notifiers


def is_own(config: Config, topic: str, payload: bytes) -> bool:
    """Whether this worker or another published it. A wide subscription brings such messages back."""
    alerts, status = config.broker.alert_topic, config.broker.status_topic
    if alerts and topic.startswith(f"{alerts}/") and topic.rpartition("/")[2] in KINDS:
        return True
    home = config.home_assistant
    if home.discovery and topic.startswith((f"{home.state_topic}/", f"{home.discovery_prefix}/sensor/ivwatch/")):
        return True
    return topic == status or (payload in (ONLINE, OFFLINE) and topic.startswith(DEFAULT_STATUS))
