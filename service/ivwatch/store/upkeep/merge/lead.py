"""Whose tracker goes on: the one that has seen the most, once it has been given the sweeps that it lacks."""

import contextlib
import math
import sqlite3
from typing import Any, NamedTuple

from ivwatch.store import codec
from ivwatch.store.database import Damaged
from ivwatch.store.records import DAY
from pvcore.drift import Plant


class Side:
    """One string in the database `main` or `backup`."""

    def __init__(self, connection: sqlite3.Connection, schema: str, name: str) -> None:
        self._connection, self.schema, self._name = connection, schema, name
        query = f"SELECT id, ifnull(last_sweep, -1e999), tracking FROM {schema}.strings WHERE name = ?"
        self.id, self.last_sweep, self.is_tracking = connection.execute(query, (name,)).fetchone()

    def column(self, what: str, table: str, since: str = "1", *values: object) -> list[Any]:
        query = f"SELECT {what} FROM {self.schema}.{table} WHERE string = ? AND {since}"
        return [value for (value,) in self._connection.execute(query, (self.id, *values)) if value is not None]

    def has_tracker(self) -> bool:
        return any(map(self._loads, self.column("dump", "tracks")))

    def first_day(self, after: float = -math.inf) -> float:
        return min(self.column("min(day)", "days", "day > ?", after), default=math.inf)

    def rebaselines(self) -> set[float]:
        """When an operator asked for one, or took one back."""
        return set(self.column("time", "log", "action IN ('rebaseline', 'undo')"))

    def was_rebaselined(self, since: float) -> bool:
        """A baseline that was given up because it could not be read does not count."""
        return any(map(self._loads, self.column("dump", "baselines", "ended >= ?", since)))

    def learnt_anew(self, since: float) -> bool:
        for summary in self.column("summary", "days", "day > ?", since):
            with contextlib.suppress(Damaged):
                if not codec.unpack_day(summary).baseline:
                    return True
        return not self.is_tracking

    def has_every_sweep(self, since: float) -> bool:
        """Whether retention has spared those of each later day."""
        oldest = min(self.column("min(day)", "calendar"), default=math.inf)
        return oldest * DAY <= self.first_day(since)

    def _loads(self, dump: bytes) -> bool:
        try:
            Plant().load(self._name, dump)
        except Exception:  # as at a start of the daemon
            return False
        return True


class Lead(NamedTuple):
    leader: Side
    other: Side
    shelves: bool = False  # whether the other's tracker is kept as an earlier baseline


def choose(state: Side, backup: Side) -> Lead:
    def progress(side: Side) -> tuple[float, float]:
        return side.last_sweep, max(side.rebaselines(), default=-math.inf)

    earlier, later = (state, backup) if progress(backup) > progress(state) else (backup, state)
    since = earlier.last_sweep
    if not earlier.has_tracker():
        return Lead(later, earlier)
    if not later.has_tracker():
        return Lead(earlier, later)
    if later.was_rebaselined(since) or _continues(later, earlier):
        return Lead(later, earlier)
    # The later side began from nothing, or missed a rebaseline. The earlier is the truer one, if it can catch up.
    if later.has_every_sweep(since) or not later.is_tracking:
        return Lead(earlier, later)
    return Lead(later, earlier, shelves=bool(earlier.is_tracking))


def _continues(later: Side, earlier: Side) -> bool:
    if later.first_day() > earlier.first_day() or earlier.rebaselines() - later.rebaselines():
        return False
    # Daily summaries may have been saved from a damaged database whose tracker was lost.
    return not (earlier.is_tracking and later.learnt_anew(earlier.last_sweep))
