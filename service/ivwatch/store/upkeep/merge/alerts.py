"""The other side's alerts, and what operators said of them."""

import math
import sqlite3
from typing import NamedTuple

from ivwatch.store import codec
from ivwatch.store.alerts import has_worsened, rank
from ivwatch.store.records import SILENT
from ivwatch.store.upkeep.merge import OTHER

_ALERT = "string = ? AND kind = ? AND start = ?"


class Theirs(NamedTuple):
    """One of the other side's alerts, as it stood."""

    kind: str
    start: float
    severity: str
    acknowledged_until: float | None
    acknowledged_loss: float | None
    was_cut_off: bool  # it was open, and the leader's tracker does not know of it
    has_the_last_word: bool  # on its acknowledgement


def merge(connection: sqlite3.Connection, string: int, name: str) -> list[Theirs]:
    """Call it after the sweeps have been merged, and before the logs are. Returns those that `settle` must see to."""
    run, answered = connection.execute, "acknowledged_until IS NOT NULL OR acknowledged_loss IS NOT NULL"
    own_word, their_word = _last_word(connection, string, OTHER), _last_word(connection, OTHER, string)
    (last_sweep,) = run("SELECT last_sweep FROM main.strings WHERE id = ?", (OTHER,)).fetchone()
    found = []
    for *columns, is_open, is_answered in run(
        f"SELECT kind, start, severity, acknowledged_until, acknowledged_loss, end IS NULL, {answered} "
        "FROM main.alerts WHERE string = ?",
        (OTHER,),
    ).fetchall():
        key = (string, columns[0], columns[1])
        if own := run(f"SELECT {answered} FROM main.alerts WHERE {_ALERT}", key).fetchone():
            is_newer = is_answered and (not own[0] or their_word > own_word)
            if their_word > -math.inf and (own_word == -math.inf or is_newer):
                found.append(Theirs._make((*columns, False, True)))
                _acknowledge(connection, key, name, found[-1])  # now too, in case the restore is cut short
            continue
        run(f"UPDATE main.alerts SET string = ? WHERE {_ALERT}", (string, OTHER, *key[1:]))
        if cut_off := is_open and key[1] != SILENT:  # no tracker would ever end it
            run(f"UPDATE main.alerts SET end = max(start, ifnull(?, start)) WHERE {_ALERT}", (last_sweep, *key))
        if cut_off or is_answered:
            found.append(Theirs._make((*columns, cut_off, is_answered)))
    _end_silences(connection, string)
    rank(connection, string)
    return found


def settle(connection: sqlite3.Connection, string: int, name: str, alerts: list[Theirs]) -> int:
    """After the tracker has caught up. Returns how many that were open stay ended, since it does not find them."""
    run, ended = connection.execute, 0
    for theirs in alerts:
        kind, start = theirs[:2]
        if theirs.was_cut_off:
            query = "SELECT start FROM main.alerts WHERE string = ? AND kind = ? AND end IS NULL"
            if raised := run(query, (string, kind)).fetchone():
                _hand_over(connection, string, name, theirs, start := raised[0])
            ended += not raised
        if theirs.has_the_last_word:
            _acknowledge(connection, (string, kind, start), name, theirs)
    return ended


def _last_word(connection: sqlite3.Connection, string: int, unknown_to: int) -> float:
    """When an operator last acknowledged an alert or took that back, on this side alone."""
    acts = "SELECT time FROM main.log WHERE string = ? AND action IN ('ack', 'unack')"
    query = f"SELECT ifnull(max(time), -1e999) FROM ({acts} EXCEPT {acts})"
    return connection.execute(query, (string, unknown_to)).fetchone()[0]


def _end_silences(connection: sqlite3.Connection, string: int) -> None:
    """One side may have heard what the other missed. If both wait still, it is one silence."""
    silent = f"string = ?1 AND kind = '{SILENT}' AND end IS NULL"
    heard = "SELECT min(time) FROM main.filed_sweeps WHERE string = ?1 AND time > start"
    connection.execute(f"UPDATE main.alerts SET end = ({heard}) WHERE {silent}", (string,))
    last = f"(SELECT max(start) FROM main.alerts WHERE {silent})"
    connection.execute(f"UPDATE main.alerts SET end = {last} WHERE {silent} AND start < {last}", (string,))


def _hand_over(connection: sqlite3.Connection, string: int, name: str, theirs: Theirs, start: float) -> None:
    """Both sides have found one fault, so nobody is told that it has ended, or that it is new."""
    run, key = connection.execute, (theirs.kind, theirs.start)
    if start == theirs.start:
        return
    run(
        "UPDATE OR REPLACE main.deliveries SET start = ? WHERE name = ? AND kind = ? AND start = ?", (start, name, *key)
    )
    if start < theirs.start:
        run(f"DELETE FROM main.alerts WHERE {_ALERT}", (string, *key))
    else:  # it is the evidence of the time before
        run(f"UPDATE main.alerts SET end = min(end, ?) WHERE {_ALERT}", (start, string, *key))


def _acknowledge(connection: sqlite3.Connection, key: tuple[int, str, float], name: str, theirs: Theirs) -> None:
    """An acknowledgement does not cover what has become worse since."""
    columns = "kind, severity, start, end, text, power_loss, watts, details"
    *values, details = connection.execute(f"SELECT {columns} FROM main.alerts WHERE {_ALERT}", key).fetchone()
    alert = codec.unpack_alert((name, *values), details)
    is_worse = alert.end is None and has_worsened(alert, theirs.severity, theirs.acknowledged_loss)
    connection.execute(
        f"UPDATE main.alerts SET acknowledged_until = ?, acknowledged_loss = ? WHERE {_ALERT}",
        (None if is_worse else theirs.acknowledged_until, theirs.acknowledged_loss, *key),
    )
