"""A period's account of a plant: what was lost, what was found and fixed, and what was left open."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta, tzinfo
from itertools import pairwise
from typing import NamedTuple

from ivwatch.outputs.fleet.census import Census, census_of
from ivwatch.outputs.fleet.totals import Amounts, amounts, known_sum
from ivwatch.store.energy.costs import Energy
from ivwatch.store.energy.ledger import own_power
from ivwatch.store.reader import CONDITIONS, STALE_SECONDS, Listed, Logged, Reader, StringRow
from ivwatch.store.records import ACK, DAY, DEGRADATION, NOT_FAULTS, SILENT, UNACK, StoredAlert
from ivwatch.web import words
from ivwatch.web.charts.axes import Axis, Tick, linear
from ivwatch.web.charts.chart import Chart
from ivwatch.web.charts.history import LossChart
from ivwatch.web.formats import local
from pvcore.drift import Day
from pvcore.ids import group_of, in_order

SLIGHT = "slight"  # in place of a kind: the changes that raised no alert
_MOST_LISTED = 12  # strings: in a larger plant, those with nothing to tell share a row with their peers
_LONG_ID, _MANY_ALERTS = 60, 3
_MOST_BARS, _MOST_LABELS = 26, 3
_BAR = 0.36  # half its width, as a share of its interval


class Period(NamedTuple):
    since: float = -math.inf
    until: float = math.inf


class Lost(NamedTuple):
    """In a period."""

    kwh: float | None
    money: Amounts
    untariffed: bool
    """Whether the money leaves some of the energy out."""


def _together(parts: Iterable[Lost]) -> Lost:
    parts = list(parts)
    money = amounts(item for part in parts for item in part.money.items())
    return Lost(known_sum(part.kwh for part in parts), money, any(part.untariffed for part in parts))


class Line(NamedTuple):
    """One string, as it stood at the end of the period."""

    entry: StringRow
    """As it stands now."""
    alerts: list[StoredAlert]
    """Those of the period, and any finding. One that outlasted it has no end, and its energy is that within it."""
    day: Day | None
    """Its last."""
    energy: Energy
    causes: dict[str, Lost]
    """That energy by the kind of fault, with all the ageing, and the `SLIGHT` rest."""
    notes: list[Logged]
    current: bool
    """Whether the period takes in all that is known of it."""
    span: tuple[float, float] | None
    """Of its sweeps in the period."""
    stale: bool

    @property
    def name(self) -> str:
        return self.entry.name

    @property
    def open(self) -> list[StoredAlert]:
        """Those that still showed, worst first."""
        found = [alert for alert in self.alerts if alert.end is None and not alert.recovering]
        return sorted(found, key=lambda a: (a.kind == SILENT, not a.confirmed, a.severity != "critical", -a.urgency))

    @property
    def faults(self) -> list[StoredAlert]:
        """Open ones first, and then by their loss."""
        found = [alert for alert in self.alerts if alert.kind not in NOT_FAULTS]
        return sorted(found, key=lambda alert: (alert.end is not None, alert.recovering, -(alert.power_loss or 0.0)))

    @property
    def condition(self) -> str:
        if shown := self.open:
            return SILENT if shown[0].kind == SILENT else shown[0].severity if shown[0].confirmed else "suspected"
        if any(alert.end is None for alert in self.alerts):
            return "recovering"
        if self.stale or self.entry.condition == "unused":
            return "unknown"
        return self.entry.condition if self.current else "ok" if self.day and self.day.baseline else "learning"

    @property
    def loss(self) -> float | None:
        if self.current:
            return self.entry.status.loss
        return min(sum(self.day.power_loss.values()), 1.0) if self.day and self.day.power_loss else None

    @property
    def lost(self) -> Lost:
        return _together(self.causes.values())

    def note_on(self, alert: StoredAlert) -> str:
        """The last thing that an operator wrote while it was raised."""
        return next((each.note for each in self.notes[::-1] if alert.start <= each.time <= (alert.end or math.inf)), "")


class Row(NamedTuple):
    """Of the table of strings: one string, or an inverter's strings that have the same to tell."""

    lines: list[Line]

    @property
    def lost(self) -> Lost:
        return _together(line.lost for line in self.lines)


class Statement(NamedTuple):
    first: float | None
    last: float | None
    """The part of the period that has sweeps."""
    lines: list[Line]
    """Worst first."""
    census: Census
    losses: LossChart | None
    nameplate: float | None
    """W, if every string has a module."""

    @property
    def faults(self) -> list[StoredAlert]:
        return [alert for line in self.lines for alert in line.faults]

    @property
    def still_open(self) -> int:
        return sum(alert.end is None and not alert.recovering for alert in self.faults)

    @property
    def fixed(self) -> list[tuple[Line, StoredAlert]]:
        """The costliest first. An alert that ended with nothing regained is no repair, and nobody repairs ageing."""
        every = ((line, alert) for line in self.lines for alert in line.faults)
        found = [(line, a) for line, a in every if a.recovered or (a.end is None and a.recovering and not a.ageing)]
        return sorted(found, key=lambda pair: (-(pair[1].energy_lost_kwh or 0.0), -(pair[1].watts or 0.0)))

    @property
    def lost(self) -> Lost:
        return _together(line.lost for line in self.lines)

    @property
    def causes(self) -> dict[str, Lost]:
        """The costliest first. They add up to `lost`."""
        kinds = {kind for line in self.lines for kind, lost in line.causes.items() if lost.kwh or kind != SLIGHT}
        found = {kind: _together(line.causes[kind] for line in self.lines if kind in line.causes) for kind in kinds}
        return dict(sorted(found.items(), key=lambda item: (item[0] == SLIGHT, -(item[1].kwh or 0.0), item[0])))

    @property
    def basis(self) -> str | None:
        bases = {line.energy.basis for line in self.lines} - {None}
        return "sweeps and yield" if len(bases) > 1 else next(iter(bases), None)

    @property
    def healthy_kwh(self) -> float | None:
        """Only if every string has a baseline: of the others, just the time of a fault is counted."""
        whole = all(line.energy.healthy_kwh and line.day and line.day.baseline for line in self.lines)
        return known_sum(line.energy.healthy_kwh for line in self.lines) if whole else None

    @property
    def crowded(self) -> bool:
        """Whether whole ids or many alerts call for smaller type."""
        return any(len(line.name) > _LONG_ID or len(line.alerts) > _MANY_ALERTS for line in self.lines if line.alerts)

    @property
    def unpriced(self) -> int:
        """The faults whose energy is unknown."""
        return sum(alert.energy_lost_kwh is None for alert in self.faults)

    def rows(self) -> list[Row]:
        """A trouble that all of an inverter's strings have at once is one row."""
        shared = {fault for task in self.census.tasks if task.whole_inverter for fault in task.faults}
        rows: dict[object, list[Line]] = {}
        for line in self.lines:
            kinds = tuple(alert.kind for alert in line.alerts)
            alike = set(line.alerts) <= shared and set(kinds) <= {*NOT_FAULTS, "no_output"}
            together = alike and (kinds or len(self.lines) > _MOST_LISTED)
            rows.setdefault((group_of(line.name), line.condition, kinds) if together else line.name, []).append(line)
        return [Row(sorted(lines, key=lambda line: in_order(line.name))) for lines in rows.values()]


def statement(reader: Reader, names: Sequence[str], period: Period, zone: tzinfo) -> Statement:
    lines = []
    for name in names:
        if (row := reader.string(name)) is None:  # forgotten meanwhile
            continue
        line = _line(reader, row, period)
        if line.span or line.day or line.current:  # or else it was not there yet
            lines.append(line)
    times = [time for line in lines for time in line.span or ()]
    if not times and period != Period():
        lines = []
    lines.sort(key=_rank)
    listed = [Listed(line.name, line.condition, False, line.stale, line.span and line.span[1]) for line in lines]
    census = census_of(listed, (alert for line in lines for alert in line.open))
    in_part = set(map(group_of, set(reader.names(only="all")).difference(names)))
    census = census._replace(
        tasks=[t._replace(whole_inverter=False) if t.group in in_part else t for t in census.tasks]
    )
    first, last = (min(times), max(times)) if times else (None, None)
    plates = [reader.config.nameplate_of(line.name) for line in lines]
    faults = [alert for line in lines for alert in _counted(line.alerts) if alert.energy_lost_kwh]
    losses = _loss_chart(reader, faults, _edges(first, last, zone), period) if first and last and faults else None
    return Statement(first, last, lines, census, losses, known_sum(plates) if all(plates) else None)


def _rank(line: Line) -> tuple[object, ...]:
    urgency, loss = sum(alert.urgency for alert in line.open), (line.loss or 0.0) * bool(line.faults)
    return CONDITIONS.index(line.condition), -urgency, not line.faults, -loss, in_order(line.name)


def _line(reader: Reader, entry: StringRow, period: Period) -> Line:
    name, (since, until), site = entry.name, period, reader.config.site_of(entry.name)
    day, every, log = reader.day_before(name, until), reader.alerts(name), reader.log(name)
    changes = [entry.last_sweep, *(alert.start for alert in every), *(alert.end for alert in every)]
    current = all(time is None or time < until for time in changes)
    answers = [each.action for each in log if each.action in (ACK, UNACK) and each.time < until]
    alerts = []
    for alert in [*every, *entry.status.suspected * current]:
        if alert.start >= until or (alert.end is not None and alert.end < since):
            continue
        if not current and (alert.end is None or alert.end >= until):
            alert = _as_of(alert, day, until, reader.config.drift.critical)
        alert = replace(alert, acknowledged=alert.acknowledged and answers[-1:] == [ACK])
        if alert.power_loss is not None or alert.kind not in NOT_FAULTS:
            lost = reader.energy_of(alert, since, until).lost_kwh
            alert = replace(alert, energy_lost_kwh=lost, money_lost=site.price(lost))
        alerts.append(alert)

    energy, faults = reader.energy(name, since, until), _counted(alerts)
    kwh = {a.kind: known_sum(each.energy_lost_kwh for each in faults if each.kind == a.kind) for a in faults}
    if aged := reader.energy(name, since, until, DEGRADATION).lost_kwh:
        kwh[DEGRADATION] = aged
    if energy.lost_kwh is not None:
        kwh[SLIGHT] = max(round(energy.lost_kwh - (known_sum(kwh.values()) or 0.0), 3), 0.0)
    causes = {
        kind: Lost(own, amounts([(site.currency, site.price(own))]), bool(own) and site.tariff is None)
        for kind, own in kwh.items()
    }
    notes, span = [each for each in log if each.note and since <= each.time < until], reader.span(name, since, until)
    stale = bool(day) and (span is None or (not current and _was_stale(reader, name, span[1])))
    return Line(entry, alerts, day, energy, causes, notes, current, span, stale)


def _counted(alerts: list[StoredAlert]) -> list[StoredAlert]:
    """A string's faults. One that an undo brought back has the energy of any of its kind raised meanwhile."""

    def covers(one: StoredAlert, other: StoredAlert) -> bool:
        return one.kind == other.kind and one.start < other.start and (one.end or math.inf) >= (other.end or math.inf)

    faults = [alert for alert in alerts if alert.kind not in NOT_FAULTS]
    return [alert for alert in faults if not any(covers(each, alert) for each in faults)]


def _was_stale(reader: Reader, name: str, last: float) -> bool:
    days = reader.days(name, since=last - STALE_SECONDS, until=last + 1.0)
    return any(day.baseline for day in days) and not any(day.usable_sweeps for day in days)


def _as_of(alert: StoredAlert, day: Day | None, until: float, critical: float) -> StoredAlert:
    """Its severity comes from its history, and its loss from the day's summary."""
    stage = alert.stage_before(until)
    loss = day.power_loss.get(alert.kind) if day and alert.power_loss is not None else None
    power = own_power(day) if day else None
    # An earlier release kept no history. Its severity is then the one that the loss alone would give.
    severity = stage.severity if stage else "critical" if (loss or 0.0) >= critical else "warning"
    return replace(
        alert, severity=severity, power_loss=loss, watts=loss * power if loss and power else None, end=None,
        recovered=None, recovering=loss == 0.0 and not (day and day.power_loss.get("no_output")), changed_by=None,
        evidence="", yearly_kwh=None, yearly_cost=None, yearly_basis=None,
    )  # fmt: skip


def _edges(first: float, last: float, zone: tzinfo) -> list[Tick]:
    """The starts of days, weeks, months, quarters or years, up to the one after `last`."""
    start = local(first, zone).replace(hour=0, minute=0, second=0, microsecond=0)
    days = (last - first) / DAY
    moments: Iterable[datetime]
    if days < 7 * (_MOST_BARS - 6):
        step = 1 if days < _MOST_BARS + 6 else 7
        moments = (start + timedelta(days=k) for k in range(0, int(days) + 2 * step + 1, step))
        ticks = [Tick(moment.timestamp(), f"{moment.day} {moment:%b}") for moment in moments]
    else:
        step = next((each for each in (1, 3) if days / 30 / each < _MOST_BARS), 12)
        index = 12 * start.year + (start.month - 1) // step * step
        months = range(index, min(index + int(days / 30) + 3 * step, 12 * 9999), step)
        moments = (start.replace(year=k // 12, month=k % 12 + 1, day=1) for k in months)
        ticks = [Tick(moment.timestamp(), f"{moment:%Y}" if step == 12 else f"{moment:%b %Y}") for moment in moments]
    return ticks[: 1 + sum(tick.value <= last for tick in ticks)]


def _loss_chart(reader: Reader, faults: list[StoredAlert], edges: list[Tick], period: Period) -> LossChart:
    bars = [(max(a.value, period.since), min(b.value, period.until)) for a, b in pairwise(edges)]
    kwh = {kind: [0.0] * len(bars) for kind in words.KINDS if any(alert.kind == kind for alert in faults)}
    for alert in faults:
        for k, bar in enumerate(bars):
            kwh[alert.kind][k] += reader.energy_of(alert, *bar).lost_kwh or 0.0
    ticks = [Tick(k, edge.label) for k, edge in enumerate(edges[:-1])][:: math.ceil(len(bars) / _MOST_LABELS)]
    tallest = max(map(sum, zip(*kwh.values(), strict=True)))
    y = linear(0.0, 1.05 * tallest or 1.0, "Lost to faults, kWh", steps=3)
    chart, tops = Chart("Energy lost to faults", Axis(-0.5, len(bars) - 0.5, tuple(ticks)), y), [0.0] * len(bars)
    for kind, values in kwh.items():
        for k, value in enumerate(values):
            if value:
                chart.band(f"cause {kind}", [k - _BAR, k + _BAR], [tops[k]] * 2, [tops[k] + value] * 2)
                tops[k] += value
    return LossChart(chart, list(kwh))
