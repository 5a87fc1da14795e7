"""Storing a sweep by changing as few pages as possible, since writes are what wears a card out.

A commit costs whole pages, so two things are done.

- A sweep's row waits in the slot of its curve, which is written anyway, and its string lists that slot as `unfiled`.
  A string's rows move to `filed_sweeps` together. The view `sweeps` shows both kinds, so no reader can tell.
- Curves that retention drops are not deleted: their slots become `spare`, and new curves overwrite them in the order
  of their ids. Neither the tree nor the list of free pages then changes.

A slot that has been taken may stay in `spare` for as long as it is unfiled, which spares that table's page too.
"""

import itertools
import json
import sqlite3
from collections.abc import Iterable, Iterator, Sequence

from ivwatch.store.records import NewSweep

_MOST_UNFILED = 96  # sweeps of one string: a long day's, at one in ten minutes. A reader looks at a page for each.
_MOST_TAKEN = 64  # slots that are in use and still listed as spare
_FILE = "INSERT INTO filed_sweeps SELECT * FROM unfiled_sweeps WHERE string = ?"
_SORT_IN = "INSERT OR IGNORE INTO spare SELECT value FROM released, json_each(slots) WHERE json_valid(slots) ORDER BY 1"


class Filing:
    """Its memory runs ahead of the database, so it must be thrown away if a transaction fails."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection
        lists = connection.execute("SELECT id, unfiled FROM strings WHERE json_valid(unfiled) AND unfiled IS NOT NULL")
        self._unfiled: dict[int, str] = {string: slots[1:-1] for string, slots in lists}  # with no brackets
        taken = "SELECT value FROM strings, json_each(iif(json_valid(unfiled), unfiled, '[]')) WHERE value IN spare"
        self._taken = {slot for (slot,) in connection.execute(taken)}

    def add(self, sweeps: Sequence[NewSweep], due: Iterable[int]) -> None:
        """Afterwards the strings that are `due` have no unfiled sweeps."""
        run_many, due = self._connection.executemany, set(due)
        lists: dict[int, str] = {}
        slots = self._take(sum(sweep.points is not None for sweep in sweeps))
        placed = [(sweep, None if sweep.points is None else next(slots)) for sweep in sweeps]
        for sweep, slot in placed:
            if (string := sweep.string) not in due:
                before = lists.get(string) or self._unfiled.get(string)
                lists[string] = f"{before},{slot}" if before else str(slot)
                if slot is None or lists[string].count(",") >= _MOST_UNFILED:
                    due.add(string)
        filed = [(sweep, slot) for sweep, slot in placed if sweep.string in due]
        waiting = [(slot, sweep.points, *sweep[1:-1]) for sweep, slot in placed if sweep.string not in due]
        lists = {string: own for string, own in lists.items() if string not in due}
        emptied = [(string,) for string in due if self._unfiled.pop(string, None)]
        self._unfiled |= lists
        run_many(_FILE, emptied)
        run_many("UPDATE strings SET unfiled = NULL WHERE id = ?", emptied)
        run_many("UPDATE strings SET unfiled = ? WHERE id = ?", [(f"[{own}]", string) for string, own in lists.items()])
        run_many(f"REPLACE INTO curves VALUES (?{', ?' * 13})", waiting)
        run_many("REPLACE INTO curves (id, points) VALUES (?, ?)", [(slot, s.points) for s, slot in filed if slot])
        run_many(f"INSERT INTO filed_sweeps VALUES (?{', ?' * 13})", [(*s[:-3], slot, *s[-3:-1]) for s, slot in filed])
        if due or len(self._taken) >= _MOST_TAKEN:
            run_many("DELETE FROM spare WHERE id = ?", zip(sorted(self._taken)))
            self._taken.clear()

    def _take(self, count: int) -> Iterator[int]:
        """Spare slots, and after them new ones."""
        run = self._connection.execute
        listed = "SELECT id FROM spare ORDER BY id LIMIT ?", (count + len(self._taken),)
        slots = run(*listed).fetchall()
        if len(slots) < count + len(self._taken) and run(_SORT_IN).rowcount:
            run("DELETE FROM released")
            slots = run(*listed).fetchall()
        spare = [slot for (slot,) in slots if slot not in self._taken][:count]
        self._taken.update(spare)
        (last,) = run("SELECT ifnull(max(id), 0) FROM curves").fetchone()
        return itertools.chain(spare, itertools.count(last + 1))


def release(connection: sqlite3.Connection, slots: list[int]) -> None:
    """One string's slots lie far apart, so they join `spare` only when it runs out, with those of other strings."""
    connection.execute("INSERT INTO released VALUES (?)", (json.dumps(slots),))


def file_all(connection: sqlite3.Connection) -> None:
    """For a writer that changes `filed_sweeps` itself, with no `Filing` open."""
    connection.execute("DELETE FROM main.spare WHERE id IN (SELECT curve FROM main.unfiled_sweeps)")
    connection.execute("INSERT INTO main.filed_sweeps SELECT * FROM main.unfiled_sweeps")
    connection.execute("UPDATE main.strings SET unfiled = NULL WHERE unfiled IS NOT NULL")
