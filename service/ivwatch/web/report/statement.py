"""A period's account of a plant: what was lost, what was found and fixed, and what was left open."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta, tzinfo
from itertools import pairwise
from typing import NamedTuple

from ivwatch.config import Config
from ivwatch.store.energy.costs import Energy
from ivwatch.store.reader import Logged, Reader
from ivwatch.store.records import DAY, DEGRADATION, NOT_FAULTS, SILENT, StoredAlert
from ivwatch.web import words
from ivwatch.web.charts.axes import Axis, Tick, linear
from ivwatch.web.charts.chart import Chart
from ivwatch.web.charts.history import LossChart
from ivwatch.web.formats import local
from ivwatch.web.views.plant import Entry
from ivwatch.web.views.tasks import Task, tasks_of, total
from pvcore.drift import Day

_MOST_BARS, _MOST_LABELS = 26, 4
_BAR = 0.36  # half its width, as a share of its interval
_CONDITIONS = ("critical", "warning", "silent", "recovering", "learning", "stale", "ok")


class Period(NamedTuple):
    since: float = -math.inf
    until: float = math.inf


class Line(NamedTuple):
    """One string, as it stood at the end of the period."""

    entry: Entry
    """As it stands now."""
    alerts: list[StoredAlert]
    """Those of the period. One that outlasted it has no end, and each one's energy is what it lost within it."""
    day: Day | None
    """Its last."""
    energy: Energy
    aged_kwh: float
    """The part of it that ageing took, with an alert or without."""
    notes: list[Logged]
    current: bool
    """Whether the period takes in all that is known of it."""
    span: tuple[float, float] | None
    """Of its sweeps in the period."""

    @property
    def name(self) -> str:
        return self.entry.name

    @property
    def open(self) -> list[StoredAlert]:
        """Those that still showed, worst first."""
        found = [alert for alert in self.alerts if alert.end is None and not alert.recovering]
        return sorted(found, key=lambda alert: (alert.kind == SILENT, alert.severity != "critical", -alert.urgency))

    @property
    def faults(self) -> list[StoredAlert]:
        """Open ones first, and then by their loss."""
        found = [alert for alert in self.alerts if alert.kind not in NOT_FAULTS]
        return sorted(found, key=lambda alert: (alert.end is not None, alert.recovering, -(alert.power_loss or 0.0)))

    @property
    def condition(self) -> str:
        if shown := self.open:
            return SILENT if shown[0].kind == SILENT else shown[0].severity
        if any(alert.end is None for alert in self.alerts):
            return "recovering"
        if self.span is None and self.day:
            return "stale"
        if self.current:
            return "stale" if self.entry.stale else self.entry.condition
        return "ok" if self.day and self.day.baseline else "learning"

    @property
    def loss(self) -> float | None:
        if self.current:
            return self.entry.status.total_power_loss
        return min(sum(self.day.power_loss.values()), 1.0) if self.day and self.day.power_loss else None

    def note_on(self, alert: StoredAlert) -> str:
        """The last thing that an operator wrote while it was raised."""
        return next((note.text for note in self.notes[::-1] if alert.start <= note.time <= (alert.end or math.inf)), "")


class Statement(NamedTuple):
    first: float | None
    last: float | None
    """The part of the period that has sweeps."""
    lines: list[Line]
    """Worst first."""
    tasks: list[Task]
    losses: LossChart | None
    nameplate: float | None
    """W, if every string has a module."""

    def count(self, *conditions: str) -> int:
        return sum(line.condition in conditions for line in self.lines)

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
    def energy(self) -> Energy:
        """Of the strings for which it is known."""
        known = [line.energy for line in self.lines if line.energy.lost_kwh is not None]
        if not known:
            return Energy()
        bases = {each.basis for each in known}
        basis = bases.pop() if len(bases) == 1 else "sweeps and yield"
        return Energy(sum(e.lost_kwh or 0.0 for e in known), sum(e.healthy_kwh or 0.0 for e in known), basis)

    @property
    def unpriced(self) -> int:
        return sum(line.energy.lost_kwh is None for line in self.lines)

    @property
    def lost_to_faults(self) -> float:
        """Other than ageing."""
        return total((alert for alert in self.faults if alert.kind != DEGRADATION), "energy_lost_kwh") or 0.0

    @property
    def lost_to_ageing(self) -> float:
        return sum(line.aged_kwh for line in self.lines)

    def if_left(self, field: str) -> float | None:
        return total((alert for task in self.tasks for alert in task.alerts), field)


def statement(reader: Reader, config: Config, names: Sequence[str], period: Period, zone: tzinfo) -> Statement:
    lines = []
    for name in names:
        if (row := reader.string(name)) is None:  # forgotten meanwhile
            continue
        line = _line(reader, Entry(*row), period)
        if line.span or line.day or line.current:  # or else it was not there yet
            lines.append(line)
    times = [time for line in lines for time in line.span or ()]
    if not times and period != Period():
        lines = []
    lines.sort(key=_rank)
    tasks = tasks_of(alert for line in lines for alert in line.open)
    first, last = (min(times), max(times)) if times else (None, None)
    designs = [config.design_of(line.name) for line in lines]
    nameplate = sum(design.p_mp for design in designs if design) if lines and all(designs) else None
    faults = [alert for line in lines for alert in line.faults if alert.energy_lost_kwh]
    losses = _loss_chart(reader, faults, _edges(first, last, zone), period) if first and last and faults else None
    return Statement(first, last, lines, tasks, losses, nameplate)


def _rank(line: Line) -> tuple[int, float, bool, float]:
    urgency = sum(alert.urgency for alert in line.open)
    return _CONDITIONS.index(line.condition), -urgency, not line.faults, 0.0 if not line.faults else -(line.loss or 0.0)


def _line(reader: Reader, entry: Entry, period: Period) -> Line:
    name, (since, until) = entry.name, period
    day, every = reader.day_before(name, until), reader.alerts(name)
    changes = [entry.last_sweep, *(alert.start for alert in every), *(alert.end for alert in every)]
    current = all(time is None or time < until for time in changes)
    alerts = []
    for alert in every:
        if alert.start >= until or (alert.end is not None and alert.end < since):
            continue
        if not current and (alert.end is None or alert.end >= until):
            alert = _as_of(alert, day)
        if alert.power_loss is not None:
            lost = reader.energy_of(alert, since, until).lost_kwh
            alert = replace(alert, energy_lost_kwh=lost, money_lost=reader.site.price(lost))
        alerts.append(alert)
    notes = [each for each in reader.log(name) if each.text and since <= each.time < until]
    energy, aged = reader.energy(name, since, until), reader.energy(name, since, until, DEGRADATION).lost_kwh or 0.0
    return Line(entry, alerts, day, energy, aged, notes, current, reader.span(name, since, until))


def _as_of(alert: StoredAlert, day: Day | None) -> StoredAlert:
    """Only an alert's latest words and figures are stored, so its loss at the time comes from the day's summary."""
    loss = day.power_loss.get(alert.kind) if day and alert.power_loss is not None else None
    watts = loss * day.baseline["pmp"] if day and loss and "pmp" in day.baseline else None
    alert = replace(alert, end=None, recovered=None, recovering=False, acknowledged=False, evidence="")
    return replace(alert, power_loss=loss, watts=watts, yearly_kwh=None, yearly_cost=None)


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
    y = linear(0.0, 1.05 * tallest or 1.0, steps=3)
    chart, tops = Chart("Energy lost to faults", Axis(-0.5, len(bars) - 0.5, tuple(ticks)), y), [0.0] * len(bars)
    for kind, values in kwh.items():
        for k, value in enumerate(values):
            if value:
                chart.band(f"cause {kind}", [k - _BAR, k + _BAR], [tops[k]] * 2, [tops[k] + value] * 2)
                tops[k] += value
    return LossChart(chart, list(kwh))
