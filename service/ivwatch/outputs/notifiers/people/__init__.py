"""`[[notify]]`: messages to people, through Apprise. Each receiver has a thread, so none waits for another."""

import time

from ivwatch.config import Config
from ivwatch.health import Health
from ivwatch.outputs.notifiers.people.channel import channels
from ivwatch.outputs.notifiers.people.courier import Courier
from ivwatch.pipeline.tally import Tally
from ivwatch.store.writer import Store

_LAST_WORDS = 1.0  # s to finish a delivery at a stop, since one that is cut short is made again


class People:
    def __init__(self, config: Config, health: Health) -> None:
        self._couriers = [Courier(config, health, channel) for channel in channels(config)]

    def resume(self, store: Store) -> None:
        for courier in self._couriers:
            courier.begin()

    def update(self, store: Store, tally: Tally) -> None:
        if tally.alerts:
            for courier in self._couriers:
                courier.wake()

    def close(self) -> None:
        deadline = time.monotonic() + _LAST_WORDS
        for courier in self._couriers:
            courier.finish(deadline)
