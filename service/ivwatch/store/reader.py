"""Reading the state, while the daemon runs or after it. Each call is one short query, so none holds the writer up."""

import json
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, Self

from ivwatch.config import Config
from ivwatch.store import codec
from ivwatch.store.alerts import UNUSED, Account, read_alerts
from ivwatch.store.database import FILE_NAME, open_for_reading
from ivwatch.store.energy.costs import Costs, Energy
from ivwatch.store.peers import PEERS, peers_of
from ivwatch.store.records import ACK, DAY, DROPPED, UNACK, Rejection, StoredAlert, StoredStatus, StoredSweep
from pvcore import SingleDiode
from pvcore.diagnosis import ADVICE, KINDS
from pvcore.drift import Day, Plant
from pvcore.ids import place_of

_ID = "(SELECT id FROM strings WHERE name = :name)"
_SWEEP = "time, received, result, irradiance, temperature, isc, voc, pmp, fit, observation"
_MOST_PEERS = 30
_SHORTEST_WORD = 3  # letters of a search, before it is looked for among the causes

NO_SITE = "No site"  # where strings whose ids name none are listed, beside those that do
STALE_SECONDS = 14 * DAY  # of sweeps too dim or too misshapen to judge it by
_REFUSED_SECONDS = 3 * DAY  # of nothing but rejections: as long as the tracker waits before it believes a fault
_STALE = (
    f"(judged = 0 OR tracking AND last_sweep - judged > {STALE_SECONDS} OR EXISTS "
    f"(SELECT 1 FROM rejections WHERE rejections.name = strings.name AND time > latest + {_REFUSED_SECONDS} "
    "AND (time <= last_sweep OR digest IS NOT NULL)))"  # or else it had no time, and is filed under that of its replay
)
_CONDITIONS = {
    "critical": "severity = 2",
    "warning": "severity = 1",
    "suspected": "verdict = 'fault' AND NOT recovering",
    "silent": "silent",
    "recovering": "recovering",
    "unknown": f"{_STALE} OR tracking AND verdict != 'ok'",
    "learning": "verdict != 'ok'",
    "ok": "1",
}
CONDITIONS = tuple(_CONDITIONS)
"""Worst first. A string is in the first that holds for it, unless it is `unused`."""
_CASES = " ".join(f"WHEN {test} THEN '{name}'" for name, test in _CONDITIONS.items())
_CONDITION = f"CASE WHEN {UNUSED} THEN 'unused' {_CASES} END"

# A suspected connector counts double: it can burn.
_URGENCY = (
    "(SELECT total(power_loss * iif(json_extract(details, '$.suspects[0]') = 'connector', 2, 1)) FROM alerts "
    "WHERE string = strings.id AND end IS NULL AND NOT alerts.recovering)"
)
_WORST_FIRST = (
    f"ORDER BY severity DESC, iif(severity, {_URGENCY}, 0) DESC, verdict = 'fault' AND NOT recovering DESC, "
    "silent AND verdict != 'fault' DESC, recovering DESC, loss IS NULL, loss DESC, name"
)
# Those with a raised alert or a finding whose kind, or likeliest suspect, is in a JSON list.
_WITH = (
    "id IN (SELECT string FROM ("
    "SELECT string, kind, json_extract(details, '$.suspects[0]') AS suspect FROM alerts WHERE end IS NULL UNION ALL "
    "SELECT string, json_extract(value, '$.kind'), json_extract(value, '$.suspects[0]') FROM strings "
    "CROSS JOIN tracks ON string = strings.id "
    "CROSS JOIN json_each(iif(json_valid(status), status, '[]'), '$.findings') "
    "WHERE verdict = 'fault') JOIN json_each({0}) ON value IN (kind, suspect))"
)
_WORDS = {name: f"{name} {kind.cause}" for name, kind in KINDS.items()}
_WORDS |= {name: f"{_WORDS.get(name, name)} {advice.check.partition(' ')[2]}" for name, advice in ADVICE.items()}

SELECTIONS = (
    {"all": "1", "alerting": "(severity OR silent OR recovering OR verdict = 'fault')"}
    | {name: f"{_CONDITION} = '{name}'" for name in (*CONDITIONS, "unused")}
    | {"stale": f"{_CONDITION} = 'unknown' AND {_STALE}"}
    | {name: _WITH.format(f"json_array('{name}')") for name in _WORDS}
    | {"silent": "silent", "every": "1"}
)
"""What `only` may be. Only `unused` and `every` take in unused inputs."""


class StringRow(NamedTuple):
    name: str
    last_sweep: float | None
    sweeps: int  # ever stored, fitted or not
    status: StoredStatus
    condition: str
    stale: bool  # its sweeps have long been too dim, too misshapen or unreadable, or its last day was lost

    @property
    def silent(self) -> bool:
        return any(alert.kind == "silent" for alert in self.status.alerts)


class Listed(NamedTuple):
    """What the counts need of a string."""

    name: str
    condition: str
    silent: bool
    stale: bool
    last_sweep: float | None


class Baseline(NamedTuple):
    """A baseline that `rebaseline` ended, with the string's status at that moment."""

    ended: float
    status: StoredStatus


class Logged(NamedTuple):
    """What an operator did or wrote."""

    time: float
    action: str  # `note`, `ack`, `unack`, `rebaseline`, `undo` or `dropped`
    text: str

    @property
    def note(self) -> str:
        """The person's own words. An acknowledgement opens with a sentence of ours."""
        return self.text.partition(". ")[2] if self.action in (ACK, UNACK) else self.text * (self.action != DROPPED)


class Reader:
    """For one thread. An unknown name gives None or nothing."""

    def __init__(self, state: Path, config: Config | None = None) -> None:
        self.config = config or Config()
        self._connection = open_for_reading(state / FILE_NAME)
        self._connection.create_function("contains", 2, _contains, deterministic=True)
        self._connection.create_function("is_at", 2, self.is_at, deterministic=True)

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

    def is_at(self, name: str, site: str) -> bool:
        """A site goes by its part of the ids, or by its configured name."""
        return site in (self.config.site_name(name) or NO_SITE, place_of(name).site)

    def listed(self, site: str = "") -> list[Listed]:
        """Every string, and the unused inputs too."""
        columns = f"name, {_CONDITION}, silent, ifnull({_STALE}, 0), last_sweep"
        return list(map(Listed._make, self._selected(columns, "", "every", site)))

    def names(self, *, only: str = "every", site: str = "") -> list[str]:
        return [name for (name,) in self._selected("name", "", only, site, "ORDER BY name")]

    def count(self, search: str = "", *, only: str = "all", site: str = "") -> int:
        return self._selected("count(*)", search, only, site)[0][0]

    def strings(
        self, search: str = "", *, only: str = "all", site: str = "", offset: int = 0, limit: int = -1
    ) -> Iterator[StringRow]:
        """Worst first: by the severity and urgency of their alerts, by a finding, by silence, then by power lost.

        `search` is text in the id, or the start of a word for the kind or the suspect of a fault."""
        for (name,) in self._selected("name", search, only, site, f"{_WORST_FIRST} LIMIT {limit:d} OFFSET {offset:d}"):
            if row := self.string(name):
                yield row

    def _selected(self, columns: str, search: str, only: str, site: str, ending: str = "") -> list[Any]:
        word = re.compile(r"(?<![a-z])" + re.escape(search.replace("_", " ")), re.IGNORECASE)
        causes = [
            key for key, text in _WORDS.items() if len(search) >= _SHORTEST_WORD and word.search(text.replace("_", " "))
        ]
        tests = [SELECTIONS[only], *[f"NOT {UNUSED}"] * (only not in ("unused", "every"))]
        tests += [f"(contains(name, :search) OR {_WITH.format(':causes') if causes else 0})"] * bool(search)
        tests += ["is_at(name, :site)"] * bool(site)
        query = f"SELECT {columns} FROM strings WHERE {' AND '.join(tests)} {ending}"
        return self._rows(query, search=search, causes=json.dumps(causes), site=site)

    def string(self, name: str) -> StringRow | None:
        columns = f"id, last_sweep, serial, status, {_CONDITION}, {_STALE}"
        query = f"SELECT {columns} FROM strings LEFT JOIN tracks ON string = id WHERE name = :name"
        for number, last_sweep, sweeps, packed, condition, stale in self._rows(query, name=name):
            status = Account(self._connection, self.config, number, name, codec.unpack_status(name, packed)).status()
            return StringRow(name, last_sweep, sweeps, status, condition, bool(stale))
        return None

    def faults(self, site: str = "") -> list[StoredAlert]:
        """Every raised alert, and every finding that is not one yet."""
        where = f"end IS NULL AND NOT {UNUSED} AND (?1 = '' OR is_at(name, ?1))"
        found = read_alerts(self._connection, self.config, where, site)
        raised = "SELECT kind FROM alerts WHERE string = strings.id AND end IS NULL"
        findings = "tracks, json_each(iif(json_valid(status), status, '[]'), '$.findings') WHERE string = strings.id"
        more = f"EXISTS (SELECT 1 FROM {findings} AND json_extract(value, '$.kind') NOT IN ({raised}))"
        for (name,) in self._selected("name", "", "all", site, f"AND verdict = 'fault' AND {more} ORDER BY name"):
            found += row.status.suspected if (row := self.string(name)) else ()
        return found

    def sound_peers(self, name: str) -> list[str]:
        query = f"SELECT name FROM strings WHERE {PEERS} AND first IS NOT NULL AND NOT severity AND verdict != 'fault'"
        return [peer for (peer,) in self._rows(f"{query} ORDER BY name LIMIT {_MOST_PEERS}", **peers_of(name))]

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

    def days(self, name: str, *, since: float = -math.inf, until: float = math.inf) -> list[Day]:
        query = f"SELECT summary FROM days WHERE string = {_ID} AND day >= :since AND day < :until ORDER BY day"
        return [codec.unpack_day(packed) for (packed,) in self._rows(query, name=name, since=since, until=until)]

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
        return read_alerts(self._connection, self.config, where, raised, name)

    def energy(self, name: str, since: float, until: float, kind: str | None = None) -> Energy:
        """Lost on the days that ended in this period, to one kind of fault or to all."""
        return self._costs(name).between(since, until, kind)

    def energy_of(self, alert: StoredAlert, since: float, until: float) -> Energy:
        """The part of an alert's energy that it lost in this period."""
        return self._costs(alert.string).of_alert(alert, since, until)

    def _costs(self, name: str) -> Costs:
        return Costs(self._connection, self._id(name) or 0, self.config.site_of(name))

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
