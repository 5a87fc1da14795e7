"""Reading the state, while the daemon runs or after it. Each call is one short query, so none holds the writer up."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, Self

from ivwatch.config.sections import Site
from ivwatch.store import codec
from ivwatch.store.alerts import complete_status, read_alerts
from ivwatch.store.database import FILE_NAME, open_for_reading
from ivwatch.store.energy.costs import Costs, Energy
from ivwatch.store.records import Rejection, StoredAlert, StoredStatus, StoredSweep
from pvcore import SingleDiode
from pvcore.drift import KINDS, Day, Plant

_ID = "(SELECT id FROM strings WHERE name = :name)"
_SWEEP = "time, received, result, irradiance, temperature, isc, voc, pmp, fit, observation"

# A suspected connector counts double: it can burn.
_URGENCY = (
    "(SELECT total(power_loss * iif(json_extract(details, '$.suspects[0]') = 'connector', 2, 1)) FROM alerts "
    "WHERE string = strings.id AND end IS NULL AND NOT alerts.recovering)"
)
_WORST_FIRST = (
    f"ORDER BY severity DESC, iif(severity, {_URGENCY}, 0) DESC, silent DESC, recovering DESC, "
    "loss IS NULL, loss DESC, name"
)
_QUIET = "NOT severity AND NOT silent"
STALE_SECONDS = 14 * 86_400.0  # of sweeps too dim or too misshapen to judge it by

SELECTIONS = {
    "all": "1",
    "alerting": "(severity OR silent OR recovering)",
    "critical": "severity = 2",
    "warning": "severity = 1",
    "silent": "silent",
    "recovering": f"{_QUIET} AND recovering",
    "learning": f"{_QUIET} AND NOT recovering AND NOT tracking",
    "ok": f"{_QUIET} AND NOT recovering AND tracking",
    "stale": f"{_QUIET} AND NOT recovering AND tracking AND last_sweep - judged > {STALE_SECONDS}",
} | {kind: f"id IN (SELECT string FROM alerts WHERE end IS NULL AND kind = '{kind}')" for kind in KINDS}
"""What `only` may be."""


class StringRow(NamedTuple):
    name: str
    last_sweep: float | None
    sweeps: int  # ever stored, fitted or not
    status: StoredStatus


class Summary(NamedTuple):
    """The counts are those of `SELECTIONS`. A silent string may also have an alert."""

    strings: int
    critical: int
    warning: int  # strings whose worst alert is a warning
    silent: int
    recovering: int
    learning: int
    ok: int
    stale: int  # among those that are `ok`
    last_sweep: float | None


class Cause(NamedTuple):
    """The raised alerts of one kind."""

    kind: str
    strings: int
    watts: float | None


class Baseline(NamedTuple):
    """A baseline that `rebaseline` ended, with the string's status at that moment."""

    ended: float
    status: StoredStatus


class Logged(NamedTuple):
    """What an operator did or wrote."""

    time: float
    action: str  # `note`, `ack`, `unack`, `rebaseline` or `undo`
    text: str


class Reader:
    """For one thread. An unknown name gives None or nothing."""

    def __init__(self, state: Path, site: Site | None = None) -> None:
        self.site = site or Site()
        self._connection = open_for_reading(state / FILE_NAME)
        self._connection.create_function("contains", 2, _contains, deterministic=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._connection.close()

    def _rows(self, query: str, **values: object) -> list[Any]:
        return self._connection.execute(query, values).fetchall()

    def _id(self, name: str) -> int | None:
        return self._column("id", name)

    def _column(self, column: str, name: str) -> Any:
        return next(
            (value for (value,) in self._rows(f"SELECT {column} FROM strings WHERE name = :name", name=name)), None
        )

    def summary(self) -> Summary:
        counts = ", ".join(f"count(*) FILTER (WHERE {SELECTIONS[name]})" for name in Summary._fields[1:-1])
        query = f"SELECT count(*), {counts}, max(last_sweep) FROM strings"
        return Summary(*self._rows(query)[0])

    def causes(self) -> list[Cause]:
        """The costliest first. A string whose alerts add up to more than all its power is counted once."""
        share = "watts / max(1.0, total(power_loss) OVER (PARTITION BY string))"
        raised = f"SELECT kind, {share} AS lost FROM alerts WHERE end IS NULL AND NOT recovering AND kind != 'silent'"
        query = f"SELECT kind, count(*), sum(lost) FROM ({raised}) GROUP BY kind ORDER BY 3 DESC, kind"
        return [Cause(*row) for row in self._rows(query)]

    def names(self) -> list[str]:
        return [name for (name,) in self._rows("SELECT name FROM strings ORDER BY name")]

    def count(self, search: str = "", *, only: str = "all") -> int:
        return self._selected("count(*)", search, only)[0][0]

    def strings(self, search: str = "", *, only: str = "all", offset: int = 0, limit: int = -1) -> Iterator[StringRow]:
        """Worst first: by the severity of their alerts, by their urgency, by silence, then by power lost.

        `search` is text in the id."""
        for (name,) in self._selected("name", search, only, f"{_WORST_FIRST} LIMIT {limit:d} OFFSET {offset:d}"):
            if row := self.string(name):
                yield row

    def _selected(self, columns: str, search: str, only: str, ending: str = "") -> list[Any]:
        where = f"(:search = '' OR contains(name, :search)) AND {SELECTIONS[only]}"
        query = f"SELECT {columns} FROM strings WHERE {where} {ending}"
        return self._rows(query, search=search)

    def string(self, name: str) -> StringRow | None:
        query = "SELECT id, last_sweep, serial, status FROM strings LEFT JOIN tracks ON string = id WHERE name = :name"
        for number, last_sweep, sweeps, packed in self._rows(query, name=name):
            status = complete_status(self._connection, self.site, number, codec.unpack_status(name, packed))
            return StringRow(name, last_sweep, sweeps, status)
        return None

    def sweeps(
        self, name: str, *, since: float = -math.inf, until: float = math.inf, fitted: bool = True, limit: int = -1
    ) -> list[StoredSweep]:
        """The last `limit`, oldest first and without their points. With `fitted=False`, the refused ones too."""
        rows = self._rows(
            f"SELECT {_SWEEP}, serial FROM sweeps WHERE string = :id AND time >= :since AND time < :until "
            "AND (NOT :fitted OR fit IS NOT NULL) ORDER BY time DESC, serial DESC LIMIT :limit",
            id=self._id(name), since=since, until=until, fitted=fitted, limit=limit,
        )  # fmt: skip
        return [_sweep(name, *row[:-1]) for row in reversed(rows)]

    def sample(self, name: str, count: int, *, since: float = -math.inf, until: float = math.inf) -> list[StoredSweep]:
        """Fitted sweeps, oldest first. Their digests pick them, since every n-th could be the same hour of each day."""
        period = "string = :id AND time >= :since AND time < :until AND fit IS NOT NULL"
        query = f"SELECT * FROM (SELECT {_SWEEP} FROM sweeps WHERE {period} ORDER BY digest LIMIT :count) ORDER BY time"
        return [
            _sweep(name, *row) for row in self._rows(query, id=self._id(name), since=since, until=until, count=count)
        ]

    def curve_times(self, name: str) -> list[float]:
        """The times of the sweeps whose points are still kept."""
        query = "SELECT DISTINCT time FROM sweeps WHERE string = :id AND curve IS NOT NULL ORDER BY time"
        return [time for (time,) in self._rows(query, id=self._id(name))]

    def curve(self, name: str, time: float) -> StoredSweep | None:
        """The sweep at this time, with its points."""
        return self._with_points(name, time)

    def curves(self, name: str, since: float, until: float) -> list[StoredSweep]:
        """Every sweep of the period whose points are still kept, oldest first."""
        rows = self._rows(
            f"SELECT {_SWEEP}, points FROM sweeps JOIN curves ON curve = curves.id "
            f"WHERE string = :id AND time >= :since AND time < :until ORDER BY time, serial",
            id=self._id(name), since=since, until=until,
        )  # fmt: skip
        return [_sweep(name, *row) for row in rows]

    def first(self, name: str) -> StoredSweep | None:
        return self._with_points(name, self._column("first", name))

    def latest(self, name: str) -> StoredSweep | None:
        """The latest fitted sweep, with its points."""
        return self._with_points(name, self._column("latest", name))

    def latest_good(self, name: str) -> StoredSweep | None:
        """The latest with no flags, if there is one and its points are still kept: at night, the last in good light."""
        return self._with_points(name, self._column("start_time", name))

    def _with_points(self, name: str, time: float | None) -> StoredSweep | None:
        rows = self._rows(
            f"SELECT {_SWEEP}, points FROM sweeps JOIN curves ON curve = curves.id "
            "WHERE string = :id AND time = :time ORDER BY fit IS NULL, serial DESC LIMIT 1",
            id=self._id(name), time=time,
        )  # fmt: skip
        return _sweep(name, *rows[0]) if rows else None

    def healthy(self, sweep: StoredSweep) -> SingleDiode | None:
        """The circuit that the string's baseline would have in this sweep's weather."""
        rows = self._rows(f"SELECT dump FROM tracks WHERE string = {_ID}", name=sweep.string)
        if not rows or sweep.observation is None:
            return None
        plant = Plant()
        try:
            plant.load(sweep.string, rows[0][0])
        except ValueError:  # the pipeline reports it, and learns anew
            return None
        return plant.healthy(sweep.string, sweep.observation)

    def days(self, name: str, *, since: float = -math.inf) -> list[Day]:
        query = f"SELECT summary FROM days WHERE string = {_ID} AND day >= :since ORDER BY day"
        return [codec.unpack_day(packed) for (packed,) in self._rows(query, name=name, since=since)]

    def day_before(self, name: str, time: float) -> Day | None:
        query = f"SELECT summary FROM days WHERE string = {_ID} AND day < :time ORDER BY day DESC LIMIT 1"
        return next((codec.unpack_day(packed) for (packed,) in self._rows(query, name=name, time=time)), None)

    def span(self, name: str, since: float, until: float) -> tuple[float, float] | None:
        """The first and last times in this period of which it has a sweep, or the summary of a day."""
        ends = ", ".join(
            f"(SELECT {time} FROM {table} WHERE string = :id AND {time} >= :since AND {time} < :until "
            f"ORDER BY 1 {order} LIMIT 1)"
            for table, time in (("sweeps", "time"), ("days", "day"))
            for order in ("ASC", "DESC")
        )
        times = [time for time in self._rows(f"SELECT {ends}", id=self._id(name), since=since, until=until)[0] if time]
        return (min(times), max(times)) if times else None

    def alerts(self, name: str | None = None, *, raised: bool = False) -> list[StoredAlert]:
        """Of one string or of all, in the order in which they were raised."""
        where = f"(NOT ? OR end IS NULL) AND {'? IS NULL' if name is None else 'name = ?'}"
        return read_alerts(self._connection, self.site, where, raised, name)

    def energy(self, name: str, since: float, until: float, kind: str | None = None) -> Energy:
        """Lost on the days that ended in this period, to one kind of fault or to all."""
        return self._costs(name).between(since, until, kind)

    def energy_of(self, alert: StoredAlert, since: float, until: float) -> Energy:
        """The part of an alert's energy that it lost in this period."""
        return self._costs(alert.string).of_alert(alert, since, until)

    def _costs(self, name: str) -> Costs:
        ((number, last_day),) = self._rows(f"SELECT string, max(day) FROM days WHERE string = {_ID}", name=name)
        return Costs(self._connection, number, self.site, last_day)

    def log(self, name: str) -> list[Logged]:
        query = f"SELECT time, action, text FROM log WHERE string = {_ID} ORDER BY time, rowid"
        return [Logged(*row) for row in self._rows(query, name=name)]

    def baselines(self, name: str) -> list[Baseline]:
        rows = self._rows(f"SELECT ended, status FROM baselines WHERE string = {_ID} ORDER BY rowid", name=name)
        return [Baseline(ended, codec.unpack_status(name, status)) for ended, status in rows]

    def rejections(self, name: str | None = None, *, limit: int = 20) -> list[Rejection]:
        """The last to arrive come first. Dark sweeps are not among them."""
        query = "SELECT name, time, reason, message FROM rejections WHERE :name IS NULL OR name = :name"
        return [Rejection(*row) for row in self._rows(f"{query} ORDER BY id DESC LIMIT :limit", name=name, limit=limit)]


def _contains(name: str, search: str) -> bool:
    return search.casefold() in name.casefold()


def _sweep(name: str, *row: Any) -> StoredSweep:
    time, received, result, irradiance, temperature, isc, voc, pmp, fit, observation, *points = row
    return StoredSweep(
        name, time, received, result, irradiance, temperature, isc, voc, pmp,
        fit and codec.unpack_fit(fit),
        observation and codec.unpack_observation(observation),
        *(codec.unpack_points(*points) if points else ()),
    )  # fmt: skip
