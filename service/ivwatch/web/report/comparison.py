"""A string's curves on its first days and its last. Sweeps give their shapes, and the tracker their key points."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ivwatch.store.reader import Reader
from ivwatch.store.records import DAY, NOT_FAULTS, StoredAlert, StoredSweep
from ivwatch.web.charts.chart import Chart
from ivwatch.web.charts.curves import overlay
from ivwatch.web.report.shapes import Points, Shape, of_circuit, scaled
from ivwatch.web.report.standing import Standing
from ivwatch.web.report.statement import Line, Period
from ivwatch.web.views.healthy import like_a_sound_string
from ivwatch.web.views.sweep import Trace, trace_of
from pvcore import Curve, Design, Refusal, Sensors, physics, translate
from pvcore.drift import Day

MOST_SWEEPS = 9  # on either side, each from a day of its own
LEAST_LIGHT, _GOOD_LIGHT = 400.0, 700.0  # W/m²: IEC 61829 asks for the latter, which a winter may not give
_ENOUGH_SWEEPS = 3  # for a median to outvote one in passing shade
_MOST_SCATTER = 0.08  # of Isc at standard conditions: sound sensors leave a quarter of this
_NEARLY_DEAD = 0.95  # of the power lost
_UNFIT = {"unstable_light", "clipped", "straight_tail"}


class Side(NamedTuple):
    shape: Shape
    sweep: StoredSweep | None = None
    """The one whose shape it has. With none, it is the baseline's circuit."""
    sensors: Sensors | None = None
    """The offsets that were taken out of the readings."""

    @property
    def points(self) -> Points:
        return self.shape.points


class Comparison(NamedTuple):
    before: Side | None
    after: Side | None
    chart: Chart | None
    obstacle: str | None
    """Why they are not at standard conditions: `unread`, `dim`, `sensor`, `no_curves`, `no_past` or `dead`."""
    against: str = "baseline"
    """Or `peers` or `datasheet`, for a string with no sound past; or `nothing`."""


def compare(
    reader: Reader, name: str, days: Sequence[Day], standing: Standing | None, design: Design | None, period: Period
) -> Comparison:
    """`days` are those of one baseline, up to the end of the period."""
    alerts = reader.alerts(name)
    start, end = (days[0].day - DAY, standing.day + 1.0) if standing else (period.since, period.until)
    kept = [s for s in reader.curves(name, start, end) if s.fit and not _UNFIT & set(s.fit.flags)]
    kept = [s for s in kept if not any(_during(s, alert) for alert in alerts if alert.kind == "bad_scans")]
    day_of = _day_finder(days)

    def offsets(sweep: StoredSweep) -> Sensors | None:
        """None while a sensor is known to be wrong, but not by how much."""
        learnt = day.sensor_offsets if (day := day_of(sweep.time) or (days[-1] if days else None)) else {}
        doubted = any(_during(sweep, alert) for alert in alerts if alert.kind == "sensor")
        return Sensors(**learnt) if learnt or not doubted else None

    def shown(sweeps: list[StoredSweep]) -> tuple[Side | None, str | None]:
        found = _at_stc(sweeps, offsets, design)
        if isinstance(found, Side):
            return found, None
        return (side, found) if (side := _as_measured(sweeps)) else (None, "no_curves")

    if standing is None:
        return _charted(None, *shown(kept))
    faults = [alert for alert in alerts if alert.kind not in NOT_FAULTS]
    learnt = next((day.day for day in days if day.baseline), end)
    early = [s for s in kept if s.time <= learnt and not any(_during(s, a) for a in faults if not a.ageing)]
    first, hindrance = shown(early)
    # Of days long past only the very first sweep is kept, which may be one of dawn.
    if (hindrance or len(early) < _ENOUGH_SWEEPS) and (circuit := of_circuit(standing.baseline)):
        first = Side(circuit)

    baseline = [standing.baseline[name] for name in ("photocurrent", "voc", "pmp")]
    if standing.dead:
        if hindrance not in (None, "no_curves"):
            return _charted(shown(early)[0], None, hindrance)
        return _charted(_through(first, baseline), None, None)
    late = [sweep for sweep in kept if sweep.time >= max(period.since, learnt - DAY)]
    last, obstacle = shown(_like_the_last(late, faults, standing, day_of))
    if last is None:
        return Comparison(None, None, None, obstacle)
    left = np.array(
        [1.0 + standing.drift.get(name, 0.0) for name in ("photocurrent", "voc")] + [1 - standing.lost.value]
    )
    if obstacle:  # the last sweep stays in its own weather, and the first curve is brought to that
        measured = np.array([last.points.i_sc, last.points.v_oc, last.points.p_mp])
        return _charted(_through(first, (measured / left).tolist()), last, obstacle)
    return _charted(_through(first, baseline), _through(last, (left * baseline).tolist()), None)


def against_others(reader: Reader, line: Line, faults: list[StoredAlert], period: Period) -> Comparison:
    """A sweep with the faults, as measured, beside a sound string's shape that is scaled to show the loss."""
    began = max(fault.onset or fault.start for fault in faults) - 0.5 * DAY
    ended = min(period.until, *(fault.end or math.inf for fault in faults))
    kept = [s for s in reader.curves(line.name, -math.inf, ended) if s.fit and not _UNFIT & set(s.fit.flags)]
    loss = (line.loss if faults[0] in line.open else faults[0].power_loss) or 0.0
    if faults[0].kind == "no_output" or loss > _NEARLY_DEAD:
        before = _as_measured([sweep for sweep in kept if sweep.time < began])
        return _charted(before, None, "dead" if before else "no_curves")._replace(against="nothing")
    after = _as_measured([sweep for sweep in kept if sweep.time >= began])
    if after is None or after.sweep is None or (sound := like_a_sound_string(reader, after.sweep, faults)) is None:
        return _charted(None, after, "no_past" if after else "no_curves")._replace(against="nothing")
    trace = trace_of(sound.circuit)
    isc, voc = float(trace.current[0]), float(np.interp(0.0, -trace.current, trace.voltage))
    shape = Shape(Trace(trace.voltage, trace.current.clip(0.0)), Points(isc, voc, 0.0, 0.0, trace.pmp))
    before = Side(scaled(shape, isc, voc, after.points.p_mp / (1.0 - loss)))
    return _charted(before, after, "no_past")._replace(against=sound.against)


def _during(sweep: StoredSweep, alert: StoredAlert) -> bool:
    return (alert.onset or alert.start) - 0.5 * DAY <= sweep.time < (alert.end or math.inf)


def _like_the_last(
    sweeps: list[StoredSweep], faults: list[StoredAlert], standing: Standing, day_of: Callable[[float], Day | None]
) -> list[StoredSweep]:
    """Those of days that had the faults of the last day, and none that has been repaired since."""
    sizes = {fault.kind: fault.power_loss for fault in faults if fault.power_loss and fault.start <= standing.day}

    def present(losses: dict[str, float]) -> set[str]:
        return {kind for kind, size in sizes.items() if losses.get(kind, 0.0) > 0.5 * size}

    now = present(standing.causes)
    return [s for s in sweeps if (day := day_of(s.time)) and present(day.power_loss) == now]


def _through(side: Side | None, points: Sequence[float]) -> Side | None:
    return side and side._replace(shape=scaled(side.shape, *points))


def _day_finder(days: Sequence[Day]) -> Callable[[float], Day | None]:
    ends = np.array([day.day for day in days])

    def find(time: float) -> Day | None:
        place = int(np.searchsorted(ends, time))
        return days[place] if place < len(days) and ends[place] - time < DAY else None

    return find


def _charted(before: Side | None, after: Side | None, obstacle: str | None) -> Comparison:
    traces = [(style, side.shape.trace) for style, side in (("healthy", before), ("faulty", after)) if side]
    chart = overlay("Curves before and after", traces, gap=len(traces) > 1) if traces else None
    return Comparison(before, after, chart, obstacle)


def _at_stc(
    sweeps: list[StoredSweep], offsets: Callable[[StoredSweep], Sensors | None], design: Design | None
) -> Side | str:
    """The most typical of the last bright ones, or else the obstacle."""
    read = [s for s in sweeps if s.irradiance is not None and s.temperature is not None]
    trusted = [s for s in read if offsets(s) and _possible(s)]
    bright = [s for s in trusted if (s.irradiance or 0.0) >= _GOOD_LIGHT]
    bright = bright if len(bright) >= _ENOUGH_SWEEPS else [s for s in trusted if (s.irradiance or 0.0) >= LEAST_LIGHT]
    found = []
    for sweep, curve in _brightest_daily(bright):
        assert sweep.fit
        cells = None if "cells_in_series" in sweep.fit.assumed else sweep.fit.cells_in_series
        light, warmth, sensors = sweep.irradiance or 0.0, sweep.temperature or 0.0, offsets(sweep)
        try:
            moved = translate(curve, light, warmth, design, sensors=sensors, cells_in_series=cells)
        except ValueError:  # corrected readings that cannot be
            continue
        points = Points(moved.i_sc, moved.v_oc, moved.i_mp, moved.v_mp, moved.p_mp)
        shape = Shape(Trace(moved.voltage, moved.current), points)
        found.append(Side(shape, sweep, None if sensors == Sensors() else sensors))
    if not found:
        return "no_curves" if not sweeps else "unread" if not read else "dim" if trusted else "sensor"
    every = np.array([side.points for side in found])
    apart = every / np.median(every, axis=0) - 1.0
    if 1.48 * np.median(np.abs(apart[:, 0])) > _MOST_SCATTER:
        return "sensor"
    return found[int(np.argmin(np.linalg.norm(apart, axis=1)))]


def _as_measured(sweeps: list[StoredSweep]) -> Side | None:
    """The middle one of the brightest, so that no passing shadow is shown as the fault."""
    brightest = sorted(_brightest_daily(sweeps), key=lambda pair: -pair[1].isc)[:_ENOUGH_SWEEPS]
    sides = [
        Side(Shape(Trace(c.voltage, c.current), Points(c.isc, c.voc, c.imp, c.vmp, c.pmp)), sweep)
        for sweep, c in brightest
    ]
    return sorted(sides, key=lambda side: side.points.fill_factor)[len(sides) // 2] if sides else None


def _possible(sweep: StoredSweep) -> bool:
    light, warmth = sweep.irradiance or 0.0, sweep.temperature or 0.0
    return 0.0 < light <= physics.MAX_IRRADIANCE and physics.is_possible_temperature(warmth)


def _brightest_daily(sweeps: list[StoredSweep]) -> Iterator[tuple[StoredSweep, Curve]]:
    """Of the last days, newest first."""
    best = {sweep.time // DAY: sweep for sweep in sorted(sweeps, key=lambda sweep: sweep.isc or 0.0)}
    for _, sweep in sorted(best.items(), reverse=True)[:MOST_SWEEPS]:
        assert sweep.voltage is not None
        assert sweep.current is not None
        try:
            yield sweep, Curve(sweep.voltage, sweep.current)
        except Refusal:  # points are stored in single precision, which can tip a borderline sweep
            continue
