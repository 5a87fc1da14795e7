"""Who we are to the broker. It is a file beside the database, so it outlives a damaged one and is not in a backup."""

import contextlib
import json
import os
import secrets
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ivwatch.config.sections import Address

_FILE_NAME = "session.json"


class Session:
    def __init__(self, state: Path, client_id: str | None, filters: Sequence[str]) -> None:
        self._file = state / _FILE_NAME
        try:
            saved = json.loads(self._file.read_bytes())
            own_id, earlier = str(saved["client_id"]), [str(each) for each in saved["filters"]]
        except (FileNotFoundError, ValueError, LookupError, TypeError):
            saved, earlier = {}, []
            own_id = f"ivwatch-{secrets.token_hex(7)}"  # within the 23 characters that every broker allows
        self.client_id, self.filters = client_id or own_id, list(filters)
        # Once subscribed to, and so perhaps still in the broker's session.
        self.stale = [each for each in earlier if each not in filters]
        self._saved = saved | {"version": 1, "client_id": own_id, "filters": list(dict.fromkeys([*earlier, *filters]))}
        if self._saved != saved:
            _write(self._file, self._saved)

    def should_be_at(self, broker: Address) -> bool:
        """Whether this broker has taken our subscription before."""
        return self._saved.get("subscribed") == [self.client_id, str(broker)]

    def note_subscribed(self, broker: Address) -> None:
        if not self.should_be_at(broker):
            self._note("subscribed", [self.client_id, str(broker)])

    @property
    def lost_at(self) -> float | None:
        """When the broker was last found to have forgotten it, before a restart too."""
        when = self._saved.get("lost_at")
        return when if isinstance(when, float) else None

    def note_lost(self, when: float) -> None:
        self._note("lost_at", when)

    def _note(self, key: str, value: object) -> None:
        self._saved[key] = value
        with contextlib.suppress(OSError):  # the pipeline reports a failing disk
            _write(self._file, self._saved)


def _write(file: Path, document: dict[str, Any]) -> None:
    draft = file.with_suffix(".new")
    with draft.open("w") as stream:
        stream.write(json.dumps(document, indent=2) + "\n")
        stream.flush()
        os.fsync(stream.fileno())
    draft.replace(file)
    folder = os.open(file.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)
