"""Letting old curves and fits go.

Age is counted in the days on which a string has sweeps, not by any clock: a clock that jumps ahead then costs one
day's data at most, and a silent string keeps what it had.
"""

import sqlite3

from ivwatch.config.sections import Retention
from ivwatch.store.filing import release
from ivwatch.store.records import DAY, Progress

# Beyond one for each new day. It spreads the work out when the retention is lowered.
_MOST_DAYS_AT_ONCE = 10
_OLDER_DAYS = "SELECT day, thinned FROM calendar WHERE string = ? ORDER BY day DESC LIMIT -1 OFFSET ?"


def trim(connection: sqlite3.Connection, string: Progress, retention: Retention, new_days: int) -> None:
    older = connection.execute(_OLDER_DAYS, (string.id, retention.curves_days + 1)).fetchall()
    most = new_days + _MOST_DAYS_AT_ONCE
    kept = retention.fits_days - retention.curves_days
    unthinned = [day for day, thinned in older[:kept] if not thinned and day != string.day]
    for count, day in enumerate(unthinned[-most:]):
        _thin(connection, string, day, reuse=count < new_days)
    if expired := [day for day, _ in older[kept:] if day != string.day][-most:]:
        _expire(connection, string, (expired[0] + 1) * DAY)


def _thin(connection: sqlite3.Connection, string: Progress, day: int, *, reuse: bool) -> None:
    """Keep the day's brightest curve as its sample. With `reuse`, the day's slots are kept for new curves."""
    run, period = connection.execute, (string.id, day * DAY, (day + 1) * DAY)
    of_the_day = "string = ? AND time >= ? AND time < ? AND curve IS NOT NULL"
    order = "ORDER BY fit IS NULL, pmp DESC, serial"
    rows = run(f"SELECT time, serial, curve FROM filed_sweeps WHERE {of_the_day} {order}", period).fetchall()
    kept = rows[:1] + [row for row in rows[1:] if row[0] in (string.first, string.latest)]
    if len(kept) < len(rows):
        run(f"UPDATE filed_sweeps SET curve = NULL WHERE {of_the_day}", period)
        for time, serial, curve in kept:  # it moves, or it would come between the slots that are filled together
            moved = run("INSERT INTO curves (points) SELECT points FROM curves WHERE id = ?", (curve,))
            key = (moved.lastrowid if moved.rowcount else None, string.id, time, serial)
            run("UPDATE filed_sweeps SET curve = ? WHERE string = ? AND time = ? AND serial = ?", key)
        if reuse:
            release(connection, [curve for _, _, curve in rows])
        else:
            connection.executemany("DELETE FROM curves WHERE id = ?", [row[2:] for row in rows])
    run("UPDATE calendar SET thinned = 1 WHERE string = ? AND day = ?", (string.id, day))


def _expire(connection: sqlite3.Connection, string: Progress, before: float) -> None:
    """All but the first, the latest and the warm start, and the day that sweeps are now arriving for."""
    today = (string.day or 0) * DAY
    old = "string = ?1 AND time < ?2 AND NOT (time >= ?3 AND time < ?3 + 86400)"
    old += " AND time IS NOT ?4 AND time IS NOT ?5 AND time IS NOT ?6"
    values = (string.id, before, today, string.first, string.latest, string.start_time)
    connection.execute(f"DELETE FROM curves WHERE id IN (SELECT curve FROM filed_sweeps WHERE {old})", values)
    connection.execute(f"DELETE FROM filed_sweeps WHERE {old}", values)
    connection.execute(f"DELETE FROM receipts WHERE {old}", values)
    connection.execute(
        "DELETE FROM calendar WHERE string = ? AND day < ? AND day != ?", (string.id, before / DAY, string.day)
    )
