"""What each receiver of notifications has been told of each alert, and what it is still owed.

A row is marked as due in the transaction that changes its alert. The words are made from the alert as it stands when
they are sent, so a receiver that was away gets the present state, once.
"""

import contextlib
import sqlite3
import time
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ivwatch.config import Config
from ivwatch.store.alerts import has_worsened, hits_the_inverter, read_alerts
from ivwatch.store.database import FILE_NAME, open_existing, transaction
from ivwatch.store.records import DROPPED, UNDO, StoredAlert

_ROW = "receiver = ? AND name = ? AND kind = ? AND start = ?"
# `WHERE true` is for SQLite's parser. Of the two severities, 'critical' sorts first.
_MARK = (
    "INSERT INTO deliveries (receiver, name, kind, start, worst, acknowledged) SELECT key, ?, ?, ?, ?, ? "
    "FROM receivers WHERE true ON CONFLICT (receiver, name, kind, start) DO UPDATE SET due = due + 1, "
    "worst = min(worst, excluded.worst), acknowledged = max(acknowledged, excluded.acknowledged)"
)
_DROPPED = (
    f"SELECT text FROM log JOIN strings ON string = id WHERE name = ? AND action = '{DROPPED}' ORDER BY time DESC"
)


class Delivery(NamedTuple):
    key: tuple[str, str, float]  # the alert's string, kind and start
    alert: StoredAlert | None  # None if a restore has taken it away
    told: str | None  # the severity that the receiver last knew it by
    worst: str  # its highest severity so far
    was_acknowledged: bool  # at some time since the receiver was last told
    outgrown: bool  # whether its loss has worsened since that acknowledgement
    due: int
    whole_inverter: bool = False
    dropped: str = ""  # the baseline that an undo gave up, if that is the alert's last change


def mark_due(connection: sqlite3.Connection, alerts: Iterable[StoredAlert]) -> None:
    """Call it within the transaction that writes them. With no receivers it writes nothing."""
    connection.executemany(_MARK, [(a.string, a.kind, a.start, a.severity, a.acknowledged) for a in alerts])


def enrol(connection: sqlite3.Connection, receivers: Sequence[str], raised: Iterable[StoredAlert]) -> None:
    """From now on these are the receivers. Each looks again at every raised alert, which a restore may have changed."""
    with transaction(connection):
        known = {key for (key,) in connection.execute("SELECT key FROM receivers")}
        connection.executemany("DELETE FROM receivers WHERE key = ?", zip(known.difference(receivers)))
        connection.execute("DELETE FROM deliveries WHERE receiver NOT IN (SELECT key FROM receivers)")
        connection.executemany("INSERT OR IGNORE INTO receivers VALUES (?, ?)", [(k, time.time()) for k in receivers])
        connection.execute("UPDATE deliveries SET due = due + 1")
        mark_due(connection, raised)


class Deliveries:
    """One receiver's, for its own thread. It holds no connection between calls, so none is open while it sends."""

    def __init__(self, config: Config, receiver: str) -> None:
        self._file, self._config, self._receiver = config.state / FILE_NAME, config, receiver

    def due(self) -> list[Delivery]:
        query = (
            "SELECT name, kind, start, told, worst, acknowledged, due, acknowledged_loss FROM deliveries "
            "LEFT JOIN (SELECT name, kind, start, acknowledged_loss FROM alerts JOIN strings ON string = id) "
            "USING (name, kind, start) WHERE receiver = ? AND due"
        )
        found = []
        with self._connection() as connection:
            connection.execute("BEGIN")  # so that each count belongs to the alert that is read with it
            for *key, told, worst, acknowledged, due, loss in connection.execute(query, (self._receiver,)):
                alerts = read_alerts(connection, self._config, "name = ? AND kind = ? AND start = ?", *key)
                alert = next(iter(alerts), None)
                outgrown = bool(acknowledged and alert and has_worsened(alert, alert.severity, loss))
                whole = alert is not None and hits_the_inverter(connection, alert)
                dropped = (
                    connection.execute(_DROPPED, key[:1]).fetchone() if alert and alert.changed_by == UNDO else None
                )
                found.append(
                    Delivery(tuple(key), alert, told, worst, acknowledged, outgrown, due, whole, *dropped or ())
                )
        return found

    def has_open(self, kind: str, since: float, until: float) -> bool:
        """Whether an alert of this kind that began in this period is still open, and the receiver knows of it."""
        query = (
            "SELECT 1 FROM deliveries WHERE receiver = ? AND kind = ? AND start BETWEEN ? AND ? "
            "AND told IS NOT NULL AND NOT due LIMIT 1"
        )
        with self._connection() as connection:
            return bool(connection.execute(query, (self._receiver, kind, since, until)).fetchall())

    def settle(self, done: Iterable[tuple[Delivery, bool]]) -> None:
        """Each with whether it was in the message. One whose alert has changed meanwhile stays due."""
        with self._connection() as connection, transaction(connection):
            for (key, alert, told, _, _, _, due, *_), sent in done:
                row = (self._receiver, *key)
                if alert is None or alert.end is not None:
                    connection.execute(f"DELETE FROM deliveries WHERE {_ROW} AND due = ?", (*row, due))
                    continue
                connection.execute(
                    f"UPDATE deliveries SET told = ?, acknowledged = iif(due = ?, ?, acknowledged), due = due - ? "
                    f"WHERE {_ROW}",
                    (alert.severity if sent or told else None, due, alert.acknowledged, due, *row),
                )

    def last_digest(self) -> float:
        """Or when the receiver was enrolled."""
        with self._connection() as connection:
            row = connection.execute("SELECT digest_at FROM receivers WHERE key = ?", (self._receiver,)).fetchone()
        return row[0] if row else time.time()

    def note_digest(self, when: float) -> None:
        with self._connection() as connection:
            connection.execute("UPDATE receivers SET digest_at = ? WHERE key = ?", (when, self._receiver))

    @contextlib.contextmanager
    def _connection(self) -> Iterator[sqlite3.Connection]:
        with contextlib.closing(open_existing(self._file, "rw")) as connection:
            yield connection
