"""Judge a rare visit once its scans have stopped coming. The tracker alone would wait for the next, months later."""

import time
from collections.abc import Iterable, Iterator

from pvcore.drift import Plant, Update
from pvcore.ids import group_of

_LOOK_AGAIN = 60.0  # s after a sweep: no visit is over sooner


class VisitWatch:
    """Peers are judged together, so it keeps the time at which each inverter was last heard."""

    def __init__(self, plant: Plant, strings: Iterable[str]) -> None:
        self._plant = plant
        self._heard: dict[str, tuple[str, float, float]] = {}  # one of its strings, when, and how long to wait
        for string in strings:
            self.hear(string, time.time())

    def hear(self, string: str, received: float) -> None:
        self._heard[group_of(string)] = string, received, _LOOK_AGAIN

    def check(self, now: float) -> Iterator[Update]:
        for inverter, (string, heard, wait) in list(self._heard.items()):
            if now - heard >= wait:
                strings, wait = self._plant.open_visit(string)
                self._heard[inverter] = string, heard, wait
                if now - heard >= wait:
                    del self._heard[inverter]
                    yield self._plant.finish(strings)
