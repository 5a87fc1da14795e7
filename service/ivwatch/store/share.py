"""Some strings' part of a database that several processes write to in turn."""

from collections.abc import Iterable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from ivwatch.config import Config
from ivwatch.store.records import Batch, StoredAlert
from ivwatch.store.writer import KEPT_REJECTIONS, Store


class Share(Store):
    """The strings must exist already. Its `rejections` are not stored: the order of those is the whole plant's."""

    def __init__(
        self, state: Path, config: Config, names: Iterable[str], turn: AbstractContextManager[Any], *, durable: bool
    ) -> None:
        with turn:
            super().__init__(state, config, durable=durable)
        self._names, self._turn = list(names), turn
        self.rejections: list[tuple[Any, ...]] = []

    def commit(self, batch: Batch) -> list[StoredAlert]:
        self.rejections, batch.rejections = (self.rejections + batch.rejections)[-KEPT_REJECTIONS:], []
        with self._turn:
            self._filing = None  # the others have taken slots meanwhile
            return super().commit(batch)
