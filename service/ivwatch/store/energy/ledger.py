"""A string's running totals of energy, stored with each of its days.

The tracker gives each loss at 1000 W/m². In other light, a resistance in series takes I²R and a shunt takes V²/R, and
any other cause takes a fixed share. Each sweep stands for the time around it, so a day's sweeps give the hours at full
loss under each of those three laws. Damaged cells follow none of them well, so what they lose is taken from the day's
own curves where it can be. Time that no sweeps cover is kept apart, since only an assumed yield can price it.
"""

import math
import sqlite3
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from pydantic_core import from_json, to_json

from ivwatch.store import codec
from ivwatch.store.peers import PEERS, peers_of
from ivwatch.store.records import DAY, DEGRADATION, Progress
from pvcore.drift import Day

HOUR = 3600.0
_FEWEST_SWEEPS = 4  # in a day: fewer cannot trace the sun's arc
_LEAST_SPAN = 4 * HOUR  # from a day's first sweep to its last: less is one visit
_LONGEST_STEP = 4 * HOUR  # a sweep says nothing about the light further from it than half of this
NEXT_DAY = 1.5 * DAY  # days that end closer than this have no day missing between them
_DUSK = 0.1  # of full sun: below it a shunt pulls the voltage down, and its loss falls with the light
_NEARLY_DEAD = 0.9  # of its power lost: what is left no longer shows what the string could give
_TOWARDS_SHUNT = 0.3  # recombination's loss goes as the light to the power 0.6, which lies this far between two laws
_LEAKS = ("shunt_resistance", "ideality")
_MOST_PEERS = 8  # that are asked for their light
_POWER_PER_KELVIN = -0.004  # silicon's, for a dead string that has only sensors to go by


class Hours(NamedTuple):
    """Hours at 1000 W/m² that would cost as much, under each law."""

    share: float = 0.0
    series: float = 0.0
    shunt: float = 0.0

    def of(self, kind: str) -> float:
        if kind == "ideality":
            return self.share + _TOWARDS_SHUNT * (self.shunt - self.share)
        return {"series_resistance": self.series, "shunt_resistance": self.shunt}.get(kind, self.share)


class Ledger(NamedTuple):
    """The order of the fields is the stored form. Subtract an earlier one to get the totals of the time between."""

    seen_days: float = 0.0  # covered by sweeps
    hours: Hours = Hours()  # of those days
    healthy_kwh: float = 0.0  # what the string would have given on them
    lost_kwh: dict[str, float] = {}  # noqa: RUF012
    unseen_days: float = 0.0
    unseen_kw_days: float = 0.0  # the healthy power at 1000 W/m², times those days
    unseen_lost_kw_days: dict[str, float] = {}  # noqa: RUF012

    def plus(self, other: "Ledger", sign: float = 1.0) -> "Ledger":
        def merged(ours: dict[str, float], theirs: dict[str, float]) -> dict[str, float]:
            return ours | {kind: ours.get(kind, 0.0) + sign * value for kind, value in theirs.items()}

        return Ledger(
            self.seen_days + sign * other.seen_days,
            Hours(*(ours + sign * theirs for ours, theirs in zip(self.hours, other.hours, strict=True))),
            self.healthy_kwh + sign * other.healthy_kwh,
            merged(self.lost_kwh, other.lost_kwh),
            self.unseen_days + sign * other.unseen_days,
            self.unseen_kw_days + sign * other.unseen_kw_days,
            merged(self.unseen_lost_kw_days, other.unseen_lost_kw_days),
        )


class _Spell(NamedTuple):
    """An alert."""

    kind: str
    onset: float
    start: float
    end: float
    loss: float | None
    first_loss: float | None


class _Reading(NamedTuple):
    time: float
    light: float  # 1 is 1000 W/m²
    voltage: float  # as a share of Voc at reference conditions
    power: float  # what the healthy string would give, as a share of its Pmp at reference conditions


@codec.checked
def _unpack(packed: str) -> Ledger:
    seen_days, hours, *rest = from_json(packed)
    return Ledger(seen_days, Hours(*hours), *rest)


def _pack(ledger: Ledger) -> str:
    def short(value: object) -> object:
        if isinstance(value, dict):
            return {kind: short(each) for kind, each in value.items() if each}
        return [short(each) for each in value] if isinstance(value, tuple) else round(value, 5)  # type: ignore[call-overload]

    return to_json(short(ledger)).decode()


def ledger_at(connection: sqlite3.Connection, string: int, time: float = math.inf) -> Ledger:
    """The totals of the days that ended before `time`."""
    row = connection.execute(
        "SELECT ledger FROM days WHERE string = ? AND day < ? AND ledger IS NOT NULL ORDER BY day DESC LIMIT 1",
        (string, time),
    ).fetchone()
    return Ledger() if row is None else _unpack(row[0])


def reopen(connection: sqlite3.Connection, string: int, time: float) -> None:
    """Have the days from `time` on entered again."""
    connection.execute("UPDATE days SET ledger = NULL WHERE string = ? AND day >= ?", (string, time))


def enter_days(connection: sqlite3.Connection, string: Progress, nameplate: float | None = None) -> None:
    """Enter the days after the last that has a ledger. Without a baseline, only the time of a fault is entered."""
    run = connection.execute
    spells = [
        _Spell(*row)
        for row in run(
            "SELECT kind, ifnull(json_extract(details, '$.onset'), start), start, ifnull(end, 1e999), power_loss, "
            "json_extract(history, '$[0][2]') FROM alerts WHERE string = ? AND kind != ? ORDER BY start, kind",
            (string.id, DEGRADATION),
        )
    ]
    last = run(
        "SELECT day, summary, ledger FROM days WHERE string = ? AND ledger IS NOT NULL ORDER BY day DESC LIMIT 1",
        (string.id,),
    ).fetchone()
    since, ledger = (-math.inf, Ledger()) if last is None else (last[0], _unpack(last[2]))
    before = last and last[1]
    for time, summary in run(
        "SELECT day, summary FROM days WHERE string = ? AND day > ? ORDER BY day", (string.id, since)
    ).fetchall():
        day = codec.unpack_day(summary)
        losses = _losses(day, spells)
        earlier = None
        if before and not day.baseline:  # a fault ends with the baseline that it was measured against
            earlier = {} if (previous := codec.unpack_day(before)).baseline else _losses(previous, spells)
        if (day.baseline or losses or earlier) and (power := _power(connection, string, day, nameplate)):
            readings = _readings(connection, string, day, losses, max(since, time - DAY))
            if seen := _seen(readings, day, power, losses):
                ledger = ledger.plus(seen)
            if before and (not seen or time - since > NEXT_DAY):
                earlier = _losses(codec.unpack_day(before), spells) if earlier is None else earlier
                ledger = ledger.plus(_unseen((time - since) / DAY - bool(seen), power, earlier, losses))
        packed = _pack(ledger)
        run("UPDATE days SET ledger = ? WHERE string = ? AND day = ?", (packed, string.id, time))
        # Rounded as it is stored, so that the totals do not depend on how the days fall into batches.
        since, before, ledger = time, summary, _unpack(packed)


def _losses(day: Day, spells: list[_Spell]) -> dict[str, float]:
    """In an outage the string gave nothing, whatever a day says. A day may lack a fault that was not yet sure."""
    losses = day.power_loss
    for spell in spells:
        if spell.kind == "no_output" and spell.loss == 1.0 and spell.onset <= day.day < spell.end:
            return {"no_output": 1.0}
        if spell.onset <= day.day < spell.start and sum(losses.values()) < 0.5 * (first := spell.first_loss or 0.0):
            losses = losses | {spell.kind: first}
    return losses


def _peers_days(connection: sqlite3.Connection, name: str, time: float) -> list[tuple[int, Day]]:
    """The last day of each that was surely stored by that time, so that the order of arrival does not matter."""
    last = "SELECT summary FROM days WHERE string = strings.id AND day <= :time ORDER BY day DESC LIMIT 1"
    rows = connection.execute(
        f"SELECT id, ({last}) FROM strings WHERE {PEERS} AND first IS NOT NULL ORDER BY name LIMIT {_MOST_PEERS}",
        peers_of(name) | {"time": time - NEXT_DAY},
    )
    return [(peer, codec.unpack_day(summary)) for peer, summary in rows.fetchall() if summary]


def peers_power(connection: sqlite3.Connection, name: str, time: float) -> float | None:
    powers = [power for _, day in _peers_days(connection, name, time) if (power := own_power(day))]
    return median(powers) if powers else None


def own_power(day: Day) -> float | None:
    return day.baseline.get("pmp") or day.reference.get("pmp")


def _power(connection: sqlite3.Connection, string: Progress, day: Day, nameplate: float | None) -> float | None:
    return own_power(day) or nameplate or peers_power(connection, string.name, day.day)


def _readings(
    connection: sqlite3.Connection, string: Progress, day: Day, losses: dict[str, float], since: float
) -> list[_Reading]:
    """From the string's own sweeps. A dead string's come from a lit peer's, or else from its sensors."""
    if sum(losses.values()) < _NEARLY_DEAD:
        return _own_readings(connection, string.id, day, losses, since, day.day)
    for peer, theirs in _peers_days(connection, string.name, day.day):
        readings = _own_readings(connection, peer, theirs, theirs.power_loss, since, day.day)
        if any(reading.power for reading in readings):
            return readings
    rows = connection.execute(
        "SELECT time, max(0, irradiance) / 1000, ifnull(temperature, 25) FROM sweeps "
        "WHERE string = ? AND time > ? AND time <= ? AND irradiance < 2000 ORDER BY time",
        (string.id, since, day.day),
    )
    return [_Reading(time, light, 1.0, light * (1.0 + _POWER_PER_KELVIN * (hot - 25.0))) for time, light, hot in rows]


def _own_readings(
    connection: sqlite3.Connection, string: int, day: Day, losses: dict[str, float], since: float, until: float
) -> list[_Reading]:
    scale = [(day.baseline or day.reference).get(name) for name in ("photocurrent", "voc", "pmp")]
    series, shunt = losses.get("series_resistance", 0.0), losses.get("shunt_resistance", 0.0)
    kept = 1.0 - sum(losses.values()) + series + shunt
    if not all(scale) or kept < 1.0 - _NEARLY_DEAD:
        return []
    rows = connection.execute(
        "SELECT time, ifnull(isc, 0) / ?, ifnull(voc, 0) / ?, ifnull(pmp, 0) / ? FROM sweeps "
        "WHERE string = ? AND time > ? AND time <= ? AND result IN ('fitted', 'dark') ORDER BY time",
        (*scale, string, since, until),
    )
    return [
        _Reading(time, light, voltage, (power + series * light**2 + shunt * _shunting(light, voltage)) / kept)
        for time, light, voltage, power in rows
    ]


def _shunting(light: float, voltage: float) -> float:
    return voltage**2 * min(1.0, light / _DUSK)


def _seen(readings: list[_Reading], day: Day, watts: float, losses: dict[str, float]) -> Ledger | None:
    if len(readings) < _FEWEST_SWEEPS or readings[-1].time - readings[0].time < _LEAST_SPAN:
        return None
    steps = [min(later.time - earlier.time, _LONGEST_STEP) for earlier, later in pairwise(readings)]
    usual = median(steps)
    share = series = shunt = 0.0
    for (_, light, voltage, power), (back, ahead) in zip(readings, pairwise([usual, *steps, usual]), strict=True):
        hours = (back + ahead) / 2.0 / HOUR
        share += hours * power
        series += hours * light**2
        shunt += hours * _shunting(light, voltage)
    total, kilowatts = Hours(share, series, shunt), watts / 1000.0
    lost = {kind: loss * kilowatts * total.of(kind) for kind, loss in losses.items()}
    if day.steady_loss is not None and (leaks := sum(lost.get(kind, 0.0) for kind in _LEAKS)):
        others = sum(kwh for kind, kwh in lost.items() if kind not in (*_LEAKS, "current_loss"))
        # The steady loss leaves out the current, and so that part of the ageing.
        dimmed = max(-day.drift.get("photocurrent", 0.0) - losses.get("current_loss", 0.0), 0.0)
        others -= min(dimmed, losses.get(DEGRADATION, 0.0)) * kilowatts * share
        if others < leaks:  # or the error of their laws would be the larger part
            scale = max(day.steady_loss * kilowatts * share - others, 0.0) / leaks
            lost |= {kind: scale * lost[kind] for kind in _LEAKS if kind in lost}
    return Ledger(1.0, total, kilowatts * share, lost)


def _unseen(days: float, watts: float, before: dict[str, float], after: dict[str, float]) -> Ledger:
    """A change between two visits is as likely to have come early as late."""
    kw_days = days * watts / 1000.0
    lost = {kind: kw_days * (before.get(kind, 0.0) + after.get(kind, 0.0)) / 2.0 for kind in before | after}
    return Ledger(unseen_days=days, unseen_kw_days=kw_days, unseen_lost_kw_days=lost)
