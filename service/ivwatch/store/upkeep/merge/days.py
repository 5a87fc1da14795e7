"""The other side's daily summaries.

Each day holds the running totals of energy up to it. These cannot be worked out again once retention has dropped the
day's sweeps, so each day brings along what it added on its own side.
"""

import bisect
import contextlib
import math
import sqlite3
from collections.abc import Sequence
from typing import NamedTuple

from pydantic_core import to_json

from ivwatch.store.database import Damaged
from ivwatch.store.energy.ledger import Ledger, enter_days, ledger_at
from ivwatch.store.records import DAY, Progress
from ivwatch.store.upkeep.merge import OTHER

_SAME_DAY = DAY / 2  # a day is known by its last sweep, which need not be the same on both sides


class Taken(NamedTuple):
    days: list[float]
    without_sweeps: dict[float, Ledger]  # and what each added


def price(connection: sqlite3.Connection, string: int, name: str) -> None:
    """Version 1 stored no energy. Call it while each side still has its own sweeps."""
    for side in (string, OTHER):
        with contextlib.suppress(Damaged):
            enter_days(connection, Progress(side, name))


def merge(connection: sqlite3.Connection, string: int) -> Taken:
    own = _times(connection, string)
    taken = [day for day in _times(connection, OTHER) if not _has_twin(day, own)]
    if not taken:
        return Taken([], {})
    theirs = _additions(connection, OTHER)
    added = {day: theirs[day] for day in taken if day in theirs}
    additions = _additions(connection, string) | added
    connection.executemany(
        "UPDATE main.days SET string = ? WHERE string = ? AND day = ?", [(string, OTHER, day) for day in taken]
    )
    _add_up(connection, string, additions)
    swept = {day for (day,) in connection.execute("SELECT day FROM main.calendar WHERE string = ?", (string,))}
    return Taken(taken, {day: each for day, each in added.items() if day // DAY not in swept})


def settle(connection: sqlite3.Connection, string: int, taken: Taken) -> None:
    """After the tracker has caught up: it has judged again the days that have sweeps, and found none for the others."""
    if taken.without_sweeps:
        _add_up(connection, string, _additions(connection, string) | taken.without_sweeps)
    others = sorted(set(_times(connection, string)).difference(taken.days))
    twins = [(string, day) for day in taken.days if _has_twin(day, others)]
    connection.executemany("DELETE FROM main.days WHERE string = ? AND day = ?", twins)


def _times(connection: sqlite3.Connection, string: int) -> list[float]:
    return [day for (day,) in connection.execute("SELECT day FROM main.days WHERE string = ? ORDER BY day", (string,))]


def _has_twin(day: float, days: Sequence[float]) -> bool:
    return bisect.bisect(days, day - _SAME_DAY) < bisect.bisect(days, day + _SAME_DAY)


def _additions(connection: sqlite3.Connection, string: int) -> dict[float, Ledger]:
    additions, before = {}, Ledger()
    query = "SELECT day FROM main.days WHERE string = ? AND ledger IS NOT NULL ORDER BY day"
    for (day,) in connection.execute(query, (string,)).fetchall():
        with contextlib.suppress(Damaged):
            total = ledger_at(connection, string, math.nextafter(day, math.inf))
            additions[day], before = total.plus(before, -1.0), total
    return additions


def _add_up(connection: sqlite3.Connection, string: int, additions: dict[float, Ledger]) -> None:
    total, before = Ledger(), None
    for day, addition in sorted(additions.items()):
        total = total.plus(addition if before is None else _within(addition, (day - before) / DAY))
        update = "UPDATE main.days SET ledger = ? WHERE string = ? AND day = ?"
        connection.execute(update, (to_json(total).decode(), string, day))
        before = day


def _within(addition: Ledger, days: float) -> Ledger:
    """A gap that one side could only estimate must not be counted beside the other side's days that fill it."""
    gap = max(days - addition.seen_days, 0.0)
    if addition.unseen_days < gap + _SAME_DAY / DAY:
        return addition
    seen = Ledger(addition.seen_days, addition.hours, addition.healthy_kwh, addition.lost_kwh)
    return seen.plus(addition.plus(seen, -1.0), gap / addition.unseen_days)
