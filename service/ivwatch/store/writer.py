"""The pipeline's side of the database: what it needs to resume, and one transaction for each batch."""

import contextlib
import json
import logging
import math
import operator
import sqlite3
from collections import Counter
from collections.abc import Iterator
from itertools import accumulate, islice, repeat
from pathlib import Path

from ivwatch.config import Config
from ivwatch.logs import Throttle
from ivwatch.store import alerts, codec, deliveries
from ivwatch.store.database import FILE_NAME, Damaged, open_for_writing, transaction
from ivwatch.store.energy import ledger
from ivwatch.store.filing import Filing
from ivwatch.store.records import (
    DAY,
    DEGRADATION,
    PROGRESS_COLUMNS,
    Batch,
    Measurement,
    Notice,
    Progress,
    Request,
    StoredAlert,
    StoredStatus,
)
from ivwatch.store.schema import TABLES_BY_STRING
from ivwatch.store.upkeep.retention import trim
from pvcore.drift import Observation, StringStatus

_warnings = Throttle(logging.getLogger(__name__))

KEPT_REJECTIONS = 5000
_MOST_KEPT = 5000  # observations: a few for each day of years
_PAGE = 256  # observations of one string that are in memory at once
_progress_row = operator.attrgetter(*PROGRESS_COLUMNS, "id")
_SAVE_PROGRESS = f"UPDATE strings SET {', '.join(f'{name} = ?' for name in PROGRESS_COLUMNS)} WHERE id = ?"


class Store:
    """The caller holds the lock on `state`."""

    def __init__(self, state: Path, config: Config, *, durable: bool = True) -> None:
        self._retention, self._config = config.retention, config
        self._connection = open_for_writing(state / FILE_NAME, durable=durable)
        self._filing: Filing | None = None
        self._names: list[str] | None = None  # if it is not for all strings

    def close(self) -> None:
        self._connection.close()

    def strings(self) -> Iterator[tuple[Progress, bytes | None]]:
        """Each string, with the tracker's dump of it."""
        query = f"SELECT id, name, {', '.join(PROGRESS_COLUMNS)}, dump FROM strings LEFT JOIN tracks ON string = id"
        run = self._connection.execute
        rows = (
            run(query)
            if self._names is None
            else (run(f"{query} WHERE name = ?", (n,)).fetchone() for n in self._names)
        )
        for number, name, *columns, dump in rows:
            string = Progress(number, name, **dict(zip(PROGRESS_COLUMNS, columns, strict=True)))
            with _sparing(string):
                self._recall(string)
            yield string, dump

    def _recall(self, string: Progress) -> None:
        run = self._connection.execute
        top = run("SELECT time FROM sweeps WHERE string = ? ORDER BY time DESC LIMIT 1", (string.id,)).fetchone()
        if top is None:
            return
        (string.top,) = top
        fitted = (
            "SELECT received, irradiance, temperature, isc, voc, pmp, fit FROM sweeps WHERE string = ? AND time = ?"
        )
        if row := run(f"{fitted} AND serial = ?", (string.id, string.start_time, string.start_serial)).fetchone():
            string.start = Measurement._make((*row[:-1], codec.unpack_fit(row[-1])))
            string.flags, string.bypass = string.start.fit.flags, string.start.fit.bypass
        if string.latest != string.start_time and (
            row := run(f"{fitted} AND fit IS NOT NULL ORDER BY serial DESC", (string.id, string.latest)).fetchone()
        ):
            latest = codec.unpack_fit(row[-1])
            string.flags, string.bypass = latest.flags, latest.bypass

    def dark_for_a_day(self) -> list[str]:
        days = f"SELECT string FROM sweeps GROUP BY string, CAST(time / {DAY} AS INTEGER) HAVING NOT count(isc)"
        return [name for (name,) in self._connection.execute(f"SELECT name FROM strings WHERE id IN ({days})")]

    def backlog(self) -> dict[str, int]:
        """How many sweeps of each string its dump lacks."""
        return dict(self._connection.execute("SELECT name, serial - dumped FROM strings ORDER BY id"))

    def kept(self, string: Progress) -> Iterator[Observation]:
        """An even sample of the observations that retention has left."""
        where = "FROM sweeps WHERE string = ? AND fit IS NOT NULL AND observation IS NOT NULL"
        with _sparing(string):
            (count,) = self._connection.execute(f"SELECT count(*) {where}", (string.id,)).fetchone()
            rows = self._connection.execute(f"SELECT observation {where} ORDER BY time", (string.id,))
            yield from [codec.unpack_observation(each) for (each,) in islice(rows, 0, None, 1 + count // _MOST_KEPT)]

    def observations_since_dump(self, string: Progress) -> Iterator[tuple[float, Progress, Observation]]:
        """In their order of arrival, each with its turn among other strings': the earliest time from it on."""
        run = self._connection.execute
        lacking = "FROM sweeps WHERE string = ? AND time BETWEEN ? AND ? AND serial BETWEEN ? AND ?"
        pages = [(string.open_from, math.inf, string.dumped + 1, string.serial)]
        if string.serial - string.dumped > _PAGE:
            bounds = "min(time), max(time), min(serial), max(serial)"
            pages = run(
                f"SELECT {bounds} {lacking} GROUP BY serial / {_PAGE} ORDER BY 3", (string.id, *pages[0])
            ).fetchall()
        for number, page in enumerate(pages, 1):
            query = f"SELECT observation {lacking} AND observation IS NOT NULL ORDER BY serial"
            observations = []
            with _sparing(string):
                observations = [codec.unpack_observation(each) for (each,) in run(query, (string.id, *page)).fetchall()]
            later = min((first for first, *_ in pages[number:] if first is not None), default=math.inf)
            turns = list(accumulate((each.time for each in reversed(observations)), min, initial=later))
            yield from zip(reversed(turns), repeat(string), observations, strict=False)

    def status(self, string: Progress, fresh: StringStatus | None = None) -> StoredStatus:
        """`fresh` is the one just committed, which spares reading it back."""
        with _sparing(string):
            if fresh is None:
                row = self._connection.execute("SELECT status FROM tracks WHERE string = ?", (string.id,)).fetchone()
                fresh = codec.unpack_status(string.name, row and row[0])
            return alerts.Account(self._connection, self._config, string.id, string.name, fresh).status()
        return StoredStatus(string.name)

    def earlier_baseline(self, string: int) -> tuple[float, bytes] | None:
        """When the last rebaseline ended it, and the tracker's dump from before that."""
        query = "SELECT ended, dump FROM baselines WHERE string = ? ORDER BY rowid DESC LIMIT 1"
        return next(iter(self._connection.execute(query, (string,)).fetchall()), None)

    def days_with_sweeps(self, string: int, count: int) -> list[int]:
        """The last few, oldest first."""
        query = "SELECT day FROM calendar WHERE string = ? ORDER BY day DESC LIMIT ?"
        return [day for (day,) in self._connection.execute(query, (string, count))][::-1]

    def last_arrival(self, time: float) -> float | None:
        """When the last sweep with this time was received."""
        run, query = self._connection.execute, "SELECT received FROM sweeps WHERE string = ? AND time = ?"
        strings = run("SELECT id FROM strings WHERE heard = ?", (time,)).fetchall()
        return max((received for (string,) in strings for (received,) in run(query, (string, time))), default=None)

    def has_sweep(self, string: int, time: float, digest: int) -> bool:
        return self._exists("sweeps WHERE string = ? AND time = ? AND digest = ?", string, time, digest)

    def has_receipt(self, string: int, digest: int, packet: int | None) -> bool:
        """With no `packet`, any will do."""
        return self._exists(
            "receipts WHERE string = ? AND digest = ? AND packet = ifnull(?, packet)", string, digest, packet
        )

    def has_rejection(self, digest: int, packet: int | None) -> bool:
        return self._exists("rejections WHERE digest = ? AND packet = ifnull(?, packet)", digest, packet)

    def is_unused(self, string: int) -> bool:
        return self._exists(f"strings WHERE id = ? AND {alerts.UNUSED}", string)

    def was_forgotten(self, name: str) -> bool:
        return self._exists("forgotten WHERE name = ?", name)

    def _exists(self, where: str, *values: object) -> bool:
        return bool(self._connection.execute(f"SELECT 1 FROM {where} LIMIT 1", values).fetchall())

    def requests(self) -> list[Request]:
        rows = self._connection.execute("SELECT id, action, name, details FROM requests ORDER BY id LIMIT 200")
        return [Request(number, action, name, json.loads(details or "{}")) for number, action, name, details in rows]

    def lapsed_acknowledgements(self, now: float) -> list[tuple[str, str]]:
        """The string and kind of each raised alert whose acknowledgement has run out."""
        return self._connection.execute(
            "SELECT name, kind FROM alerts JOIN strings ON string = id "
            "WHERE acknowledged_until IS NOT NULL AND end IS NULL AND acknowledged_until <= ?",
            (now,),
        ).fetchall()

    def raised_alerts(self, string: int | None = None, kind: str | None = None) -> list[StoredAlert]:
        where = f"end IS NULL AND kind = ifnull(?, kind) AND {'? IS NULL' if string is None else 'string = ?'}"
        return self._alerts(where, kind, string)

    def _alerts(self, where: str, *values: object) -> list[StoredAlert]:
        return alerts.read_alerts(self._connection, self._config, where, *values)

    def notices(self, after: int = 0) -> list[Notice]:
        """The outbox, from the id after `after`."""
        run = self._connection.execute
        last = (
            "alerts.rowid = (SELECT alerts.rowid FROM alerts JOIN strings ON string = id WHERE name = ? AND kind = ? "
            "ORDER BY end IS NULL DESC, start DESC LIMIT 1)"
        )
        notices = []
        for number, name, kind in run("SELECT * FROM outbox WHERE id > ? ORDER BY id", (after,)).fetchall():
            notices.append(Notice(number, name, kind, next(iter(self._alerts(last, name, kind)), None)))
        return notices

    def confirm_notices(self, numbers: list[int | None]) -> None:
        with transaction(self._connection):
            self._connection.executemany("DELETE FROM outbox WHERE id = ?", zip(numbers))

    def enrol_receivers(self, keys: list[str]) -> None:
        """Only the daemon calls it: a command may not have been given the configuration, and still owes them."""
        deliveries.enrol(self._connection, keys, self.raised_alerts() if keys else [])

    def forgotten(self) -> list[str]:
        return [name for (name,) in self._connection.execute("SELECT name FROM forgotten")]

    def commit(self, batch: Batch) -> list[StoredAlert]:
        """Write all of it or none.

        Returns the news: the alerts that were raised, ended, changed in severity, acknowledged, or are so no longer.
        """
        filing, self._filing = self._filing or Filing(self._connection), None
        with transaction(self._connection):
            self._write_sweeps(batch, filing)
            self._write_drift(batch)
            news = self._write_alerts(batch)
            self._connection.executemany("INSERT INTO log VALUES (?, ?, ?, ?)", batch.log)
            for number, new_days in Counter(string for string, _ in batch.calendar).items():
                trim(self._connection, batch.changed[number], self._retention, new_days)
            for string in batch.forgotten:
                self._forget(string)
            self._connection.executemany("DELETE FROM requests WHERE id = ?", zip(batch.requests_done))
        self._filing = filing
        return news

    def _write_sweeps(self, batch: Batch, filing: Filing) -> None:
        run_many = self._connection.executemany
        run_many("INSERT INTO strings (id, name) VALUES (?, ?)", [(each.id, each.name) for each in batch.created])
        run_many("DELETE FROM forgotten WHERE name = ?", [(each.name,) for each in batch.created])
        run_many(_SAVE_PROGRESS, map(_progress_row, batch.changed.values()))
        # Retention and `forget` work on filed sweeps.
        filing.add(batch.sweeps, [*(string for string, _ in batch.calendar), *(each.id for each in batch.forgotten)])
        run_many("REPLACE INTO receipts VALUES (?, ?, ?, ?)", batch.receipts)
        run_many("REPLACE INTO calendar VALUES (?, ?, 0)", batch.calendar)
        if batch.rejections:
            run_many("INSERT INTO rejections VALUES (NULL, ?, ?, ?, ?, ?, ?)", batch.rejections)
            self._connection.execute(
                "DELETE FROM rejections WHERE id <= (SELECT max(id) FROM rejections) - ?", (KEPT_REJECTIONS,)
            )

    def _write_drift(self, batch: Batch) -> None:
        run, run_many = self._connection.execute, self._connection.executemany
        run_many("DELETE FROM tracks WHERE string = ?", zip(batch.unreadable))
        run_many(
            "UPDATE strings SET tracking = 0, severity = 0, loss = NULL, verdict = 'unknown' WHERE id = ?",
            zip(batch.unreadable),
        )
        for number, dump in batch.dumps.items():
            status = batch.statuses.get(number)
            run(
                "INSERT INTO tracks VALUES (?1, ?2, ?3) "
                "ON CONFLICT (string) DO UPDATE SET status = ifnull(?2, status), dump = ?3",
                (number, status and codec.pack_status(status), dump),
            )
        run_many(
            "UPDATE strings SET tracking = ?, loss = ?, judged = ?, verdict = ? WHERE id = ?",
            [
                (its.state == "tracking", _loss(its), 0.0 if its.defect else its.last_day, its.verdict, n)
                for n, its in batch.statuses.items()
            ],
        )
        for number, day in batch.days:
            ledger.reopen(self._connection, number, day.day)
            run("REPLACE INTO days VALUES (?, ?, ?, NULL)", (number, day.day, codec.pack_day(day)))
        run_many(
            "DELETE FROM baselines WHERE rowid = (SELECT max(rowid) FROM baselines WHERE string = ?)",
            zip(batch.restored),
        )
        run_many(
            "INSERT INTO baselines VALUES (?, ?, ?, ?)",
            [(n, ended, status and codec.pack_status(status), dump) for n, ended, status, dump in batch.baselines],
        )

    def _write_alerts(self, batch: Batch) -> list[StoredAlert]:
        connection, keys = self._connection, []
        for change in batch.alerts:
            number, alert = change[:2]
            if alerts.write_alert(connection, change):
                keys.append((number, alert.kind, alert.start))
                # The days that it took to be sure were lost too.
                if alert.kind == "no_output" or (alert.kind != DEGRADATION and change.time == alert.start):
                    ledger.reopen(connection, number, alert.onset or alert.start)
        keys += [key for answer in batch.acknowledgements for key in alerts.acknowledge(connection, answer)]
        alerted = dict.fromkeys(change.string for change in batch.alerts)
        for number in alerted:
            alerts.rank(connection, number)
        for number in dict.fromkeys([*(number for number, _ in batch.days), *alerted, *batch.statuses]):
            string = batch.changed[number]
            if string.first is None:
                alerts.note_use(connection, number)
            with _sparing(string):
                ledger.enter_days(connection, string, None if string.first else self._config.nameplate_of(string.name))
        news = [
            alert for key in dict.fromkeys(keys) for alert in self._alerts("(string, kind, start) = (?, ?, ?)", *key)
        ]
        connection.executemany("REPLACE INTO outbox VALUES (NULL, ?, ?)", [(each.string, each.kind) for each in news])
        deliveries.mark_due(connection, news)
        return news

    def _forget(self, string: Progress) -> None:
        run = self._connection.execute
        run("REPLACE INTO outbox SELECT DISTINCT NULL, ?, kind FROM alerts WHERE string = ?", (string.name, string.id))
        run("DELETE FROM rejections WHERE name = ?", (string.name,))
        run("DELETE FROM deliveries WHERE name = ?", (string.name,))
        run("REPLACE INTO forgotten VALUES (?)", (string.name,))
        delete_string(self._connection, string.id)


def _loss(status: StringStatus) -> float | None:
    found = sum(finding.power_loss for finding in status.findings)
    return max(found, status.total_power_loss or 0.0) if found else status.total_power_loss


@contextlib.contextmanager
def _sparing(string: Progress) -> Iterator[None]:
    """One value that cannot be read is no reason to give up a sound database: the next sweeps replace it."""
    try:
        yield
    except Damaged as error:
        _warnings.warn(string.id, "%s: %s, and is skipped.", string.name, error)


def delete_string(connection: sqlite3.Connection, string: int) -> None:
    connection.execute(
        "DELETE FROM main.curves WHERE id IN (SELECT curve FROM main.filed_sweeps WHERE string = ?)", (string,)
    )
    for table in TABLES_BY_STRING:
        connection.execute(f"DELETE FROM main.{table} WHERE string = ?", (string,))
    connection.execute("DELETE FROM main.strings WHERE id = ?", (string,))
