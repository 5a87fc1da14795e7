"""The other side's sweeps, and how far the string has come."""

import math
import sqlite3

from ivwatch.store.upkeep.merge import OTHER

# Both workers may have had the same message. If it had no time, each gave it its own, within this many seconds.
_SAME_RECEIPT = 60
_TWIN = (
    f"SELECT time, serial, curve FROM main.filed_sweeps WHERE string = ?1 AND digest = ?3 "
    f"AND time BETWEEN ?2 - {_SAME_RECEIPT} * ?4 AND ?2 + {_SAME_RECEIPT} * ?4 ORDER BY abs(time - ?2)"
)
_ROW = "string = ? AND time = ? AND serial = ?"
_OF_THE_LAST_SWEEP = "last_sweep, day, newest, claimed, claimed_at, doubted, doubted_at, brightest"


def merge(connection: sqlite3.Connection, string: int) -> bool:
    """Returns whether the tracker has some to catch up on, which it does when the state is next loaded."""
    run = connection.execute
    (serial, closed) = run(
        "SELECT serial, max((SELECT ifnull(max(day), -1e999) FROM main.days WHERE string = ?1), "
        "(SELECT ifnull(max(ended), -1e999) FROM main.baselines WHERE string = ?1)) FROM main.strings WHERE id = ?1",
        (string,),
    ).fetchone()
    (below,) = run(
        "SELECT min(0, ifnull(min(serial), 0)) FROM main.filed_sweeps WHERE string = ?", (string,)
    ).fetchone()
    theirs = (
        "SELECT time, serial, digest, time = received, curve FROM main.filed_sweeps WHERE string = ? ORDER BY serial"
    )
    # Twins are looked for before any row moves, or the dark sweeps of one side could pass for each other.
    rows = [(row, run(_TWIN, (string, row[0], *row[2:4])).fetchone()) for row in run(theirs, (OTHER,)).fetchall()]
    open_from = math.inf
    for (time, own_serial, _, _, curve), twin in rows:
        if twin is None:
            if time > closed:
                number, serial, open_from = serial + 1, serial + 1, min(open_from, time)
            else:  # too late to count, so it is numbered before all that the tracker has yet to see
                number = below = below - 1
            run(
                f"UPDATE main.filed_sweeps SET string = ?, serial = ? WHERE {_ROW}",
                (string, number, OTHER, time, own_serial),
            )
        elif curve is not None and twin[2] is None:  # retention has dropped the leader's points
            if run(
                f"UPDATE main.filed_sweeps SET curve = ? WHERE {_ROW} AND curve IS NULL", (curve, string, *twin[:2])
            ).rowcount:
                run(f"UPDATE main.filed_sweeps SET curve = NULL WHERE {_ROW}", (OTHER, time, own_serial))
        else:
            continue
        run("REPLACE INTO main.calendar VALUES (?, CAST(? / 86400 AS INTEGER), 0)", (string, time))
    run("UPDATE OR IGNORE main.receipts SET string = ? WHERE string = ?", (string, OTHER))
    run(
        "UPDATE main.strings SET open_from = nullif(min(ifnull(open_from, 1e999), ?3), 1e999), "
        "serial = max(?2, (SELECT count(*) FROM main.filed_sweeps WHERE string = ?1)) WHERE id = ?1",
        (string, serial, open_from),
    )
    _merge_progress(connection, string)
    return open_from < math.inf


def _merge_progress(connection: sqlite3.Connection, string: int) -> None:
    def other(columns: str) -> str:
        return f"(SELECT {columns} FROM main.strings WHERE id = {OTHER})"

    def update(changes: str, condition: str) -> None:
        connection.execute(f"UPDATE main.strings SET {changes} WHERE id = ?1 AND {condition}", (string,))

    is_later = f"{other('last_sweep')} > ifnull(last_sweep, -1e999)"
    start = "SELECT time, serial FROM main.filed_sweeps WHERE string = ?1 AND fit IS NOT NULL AND time = "
    start += other("start_time")
    update(f"(start_time, start_serial) = ({start})", f"({is_later} OR start_time IS NULL) AND EXISTS ({start})")
    update(f"({_OF_THE_LAST_SWEEP}) = {other(_OF_THE_LAST_SWEEP)}", is_later)
    for column, beats in (("first", "<"), ("latest", ">"), ("heard", ">")):
        update(f"{column} = {other(column)}", f"({column} IS NULL OR {other(column)} {beats} {column})")
