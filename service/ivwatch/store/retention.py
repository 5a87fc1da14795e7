"""Letting old curves and fits go.

Age is counted in the days on which a string has sweeps, not by any clock: a clock that jumps ahead then costs one
day's data at most, and a silent string keeps what it had.
"""

import sqlite3

from ivwatch.config.sections import Retention
from ivwatch.store.records import DAY, Progress

# Beyond one for each new day. It spreads the work out when the retention is lowered.
_MOST_DAYS_AT_ONCE = 10
_OLDER_DAYS = "SELECT day, thinned FROM calendar WHERE string = ? ORDER BY day DESC LIMIT -1 OFFSET ?"


def trim(connection: sqlite3.Connection, string: Progress, retention: Retention, new_days: int) -> None:
    older = connection.execute(_OLDER_DAYS, (string.id, retention.curves_days + 1)).fetchall()
    most = new_days + _MOST_DAYS_AT_ONCE
    kept = retention.fits_days - retention.curves_days
    for day in [day for day, thinned in older[:kept] if not thinned and day != string.day][-most:]:
        _thin(connection, string, day)
    if expired := [day for day, _ in older[kept:] if day != string.day][-most:]:
        _expire(connection, string, (expired[0] + 1) * DAY)


def _thin(connection: sqlite3.Connection, string: Progress, day: int) -> None:
    """Keep the day's brightest curve as its sample."""
    rows = connection.execute(
        "SELECT time, serial, curve FROM sweeps WHERE string = ? AND time >= ? AND time < ? AND curve IS NOT NULL "
        "ORDER BY fit IS NULL, pmp DESC, serial",
        (string.id, day * DAY, (day + 1) * DAY),
    ).fetchall()
    dropped = [row for row in rows[1:] if row[0] not in (string.first, string.latest)]
    connection.executemany("DELETE FROM curves WHERE id = ?", [row[2:] for row in dropped])
    connection.executemany(
        "UPDATE sweeps SET curve = NULL WHERE string = ? AND time = ? AND serial = ?",
        [(string.id, time, serial) for time, serial, _ in dropped],
    )
    connection.execute("UPDATE calendar SET thinned = 1 WHERE string = ? AND day = ?", (string.id, day))


def _expire(connection: sqlite3.Connection, string: Progress, before: float) -> None:
    """All but the first, the latest and the warm start, and the day that sweeps are now arriving for."""
    today = (string.day or 0) * DAY
    old = "string = ?1 AND time < ?2 AND NOT (time >= ?3 AND time < ?3 + 86400)"
    old += " AND time IS NOT ?4 AND time IS NOT ?5 AND time IS NOT ?6"
    values = (string.id, before, today, string.first, string.latest, string.start_time)
    connection.execute(f"DELETE FROM curves WHERE id IN (SELECT curve FROM sweeps WHERE {old})", values)
    connection.execute(f"DELETE FROM sweeps WHERE {old}", values)
    connection.execute(f"DELETE FROM receipts WHERE {old}", values)
    connection.execute(
        "DELETE FROM calendar WHERE string = ? AND day < ? AND day != ?", (string.id, before / DAY, string.day)
    )
