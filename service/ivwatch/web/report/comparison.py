"""A string's curves before a fault and with it: at standard conditions, or as measured where those cannot be had."""

import math
import statistics
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ivwatch.store.reader import Reader
from ivwatch.store.records import DAY, StoredAlert, StoredSweep
from ivwatch.web.charts.chart import Chart
from ivwatch.web.charts.curves import overlay
from ivwatch.web.report.statement import NOT_FAULTS, Period
from ivwatch.web.views.sweep import Trace
from pvcore import Curve, Design, Refusal, Sensors, SingleDiode, physics, translate
from pvcore.drift import Day

MOST_SWEEPS = 9  # on either side, each from a day of its own
LEAST_LIGHT, _GOOD_LIGHT = 400.0, 700.0  # W/m²: IEC 61829 asks for the latter, which a winter may not give
_ENOUGH_SWEEPS = 3  # for a median to outvote one in passing shade
_MOST_SCATTER = 0.08  # of Isc at standard conditions: sound sensors leave a quarter of this
_SOUND = 0.005  # of the power: a day that had lost less shows the string as it was
_UNFIT = {"unstable_light", "clipped"}
_GRID = 200


class Points(NamedTuple):
    i_sc: float
    v_oc: float
    i_mp: float
    v_mp: float
    p_mp: float

    @property
    def fill_factor(self) -> float:
        return self.p_mp / (self.i_sc * self.v_oc)


class Side(NamedTuple):
    """Before, or with the fault. The points are the median of its sweeps', and the trace is the one nearest to them."""

    trace: Trace
    points: Points
    sweeps: Sequence[StoredSweep] = ()
    """Oldest first. With none, it is the baseline's circuit."""
    error: float | None = None
    """The standard error of the power, W."""
    sensors: Sensors | None = None
    """The offsets that were taken out of the readings."""


class Comparison(NamedTuple):
    before: Side | None
    after: Side | None
    chart: Chart | None
    obstacle: str | None
    """Why they are not at standard conditions: `unread`, `dim`, `sensor` or `no_curves`."""

    @property
    def alike(self) -> bool:
        """Whether both are in the same conditions."""
        return self.before is not None and self.after is not None and (not self.obstacle or not self.before.sweeps)


def compare(
    reader: Reader, name: str, days: Sequence[Day], fault: StoredAlert | None, design: Design | None, period: Period
) -> Comparison:
    """`days` are those of the baseline that was in use. With no fault, its first sweeps are set beside its last."""
    alerts = reader.alerts(name)
    start = days[0].day - DAY if days else -math.inf
    kept = [s for s in reader.curves(name, -math.inf, period.until) if s.fit and not _UNFIT & set(s.fit.flags)]
    day_of = _day_finder(days)

    def during(sweep: StoredSweep, alert: StoredAlert) -> bool:
        return (alert.onset or alert.start) - 0.5 * DAY <= sweep.time < (alert.end or math.inf)

    def sound(sweep: StoredSweep) -> bool:
        day = day_of(sweep.time)
        faulty = any(during(sweep, alert) for alert in alerts if alert.kind not in NOT_FAULTS)
        return day is not None and sum(day.power_loss.values()) < _SOUND and not faulty

    def shows(sweep: StoredSweep) -> bool:
        """An alert outlasts its fault by the days that it takes to be sure of the repair."""
        day = day_of(sweep.time)
        if fault is None or day is None:
            return fault is None or not (fault.recovering or fault.end)
        return day.power_loss.get(fault.kind, 0.0) > 0.5 * (fault.power_loss or 0.0)

    onset = (fault.onset or fault.start) if fault else start + min(30 * DAY, (days[-1].day - start) / 2 if days else 0)
    before = [sweep for sweep in kept if start <= sweep.time < onset and sound(sweep)]
    after = [sweep for sweep in kept if max(onset, period.since) <= sweep.time < _end(fault)]
    after = [sweep for sweep in after if shows(sweep)] or after
    if fault and fault.kind == "no_output":
        after = []
    elif not after:
        return Comparison(None, None, None, "no_curves")

    def standard(sweeps: list[StoredSweep]) -> Side | str:
        def offsets(sweep: StoredSweep) -> Sensors | None:
            """None while a sensor is known to be wrong, but not by how much."""
            learnt = day.sensor_offsets if (day := day_of(sweep.time) or (days[-1] if days else None)) else {}
            doubted = any(during(sweep, alert) for alert in alerts if alert.kind == "sensor")
            return Sensors(**learnt) if learnt or not doubted else None

        return _at_stc(sweeps, offsets, design)

    found = standard(after or before)
    if isinstance(found, str):
        return _as_measured(reader, before, after, fault, found)
    earlier = standard(before) if after else found
    if isinstance(earlier, str):
        return _charted(_of_baseline(days[-1]) if days and onset > start + DAY else None, found, None)
    return _charted(earlier, found if after else None, None)


def _end(fault: StoredAlert | None) -> float:
    return fault.end if fault and fault.end is not None else math.inf


def _day_finder(days: Sequence[Day]) -> Callable[[float], Day | None]:
    ends = np.array([day.day for day in days])

    def find(time: float) -> Day | None:
        place = int(np.searchsorted(ends, time))
        return days[place] if place < len(days) and ends[place] - time < DAY else None

    return find


def _charted(before: Side | None, after: Side | None, obstacle: str | None) -> Comparison:
    traces = [(style, side.trace) for style, side in (("healthy", before), ("faulty", after)) if side]
    found = Comparison(before, after, None, obstacle)
    chart = overlay("Curves before and after", traces, gap=found.alike) if traces else None
    return found._replace(chart=chart)


def _at_stc(
    sweeps: list[StoredSweep], offsets: Callable[[StoredSweep], Sensors | None], design: Design | None
) -> Side | str:
    """Or the obstacle."""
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
        found.append(Side(Trace(moved.voltage, moved.current), points, [sweep], moved.stderr.p_mp, sensors))
    if not found:
        return "no_curves" if not sweeps else "unread" if not read else "dim" if trusted else "sensor"
    every = np.array([side.points for side in found])
    middle = np.median(every, axis=0)
    scatter = 1.48 * np.median(np.abs(every / middle - 1.0), axis=0)
    if scatter[0] > _MOST_SCATTER:
        return "sensor"
    nearest = found[int(np.argmin(np.linalg.norm(every / middle - 1.0, axis=1)))]
    error = math.hypot(statistics.median(s.error or 0.0 for s in found), middle[-1] * scatter[-1] / len(found) ** 0.5)
    sensors = None if nearest.sensors == Sensors() else nearest.sensors
    return Side(nearest.trace, Points(*middle.tolist()), [side.sweeps[0] for side in found][::-1], error, sensors)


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


def _as_measured(
    reader: Reader, before: list[StoredSweep], after: list[StoredSweep], fault: StoredAlert | None, obstacle: str
) -> Comparison:
    """Beside the baseline's curve for the same weather, or else beside the earlier sweep that is most alike."""

    def side(sweep: StoredSweep, curve: Curve) -> Side:
        points = Points(curve.isc, curve.voc, curve.imp, curve.vmp, curve.pmp)
        return Side(Trace(curve.voltage, curve.current), points, [sweep])

    sides = sorted((side(*pair) for pair in _brightest_daily(after or before)), key=lambda each: -each.points.i_sc)
    if not sides:
        return Comparison(None, None, None, "no_curves")
    # The middle one of the brightest, so that no passing shadow is shown as the fault.
    sides = sorted(sides[:_ENOUGH_SWEEPS], key=lambda each: each.points.fill_factor)
    shown = sides[len(sides) // 2]
    if not after:
        return _charted(shown, None, obstacle)
    # The tracker tells the weather from the curve, which it can do only knowing the faults that it has now.
    raised = {alert.start for alert in reader.alerts(after[0].string, raised=True) if not alert.recovering}
    if (fault is None or fault.start in raised) and (circuit := reader.healthy(shown.sweeps[0])):
        return _charted(_of_circuit(circuit), shown, obstacle)
    alike = sorted(before, key=lambda sweep: abs((sweep.isc or 0.0) - shown.points.i_sc))[:1]
    return _charted(next((side(*pair) for pair in _brightest_daily(alike)), None), shown, obstacle)


def _of_baseline(day: Day) -> Side | None:
    """None unless one diode describes it."""
    try:
        iph, voc, series, a, pmp = (
            day.baseline[k] for k in ("photocurrent", "voc", "resistance_series", "nNsVth", "pmp")
        )
        shunt = day.baseline.get("resistance_shunt", 1e4 * voc / iph)
        found = _of_circuit(SingleDiode(iph, (iph - voc / shunt) / math.expm1(voc / a), series, shunt, a, 1.0))
    except (KeyError, ValueError, ArithmeticError):
        return None
    return found if abs(found.points.p_mp / pmp - 1.0) < _SOUND else None


def _of_circuit(circuit: SingleDiode) -> Side:
    grid = np.linspace(0.0, circuit.nNsVth * math.log1p(circuit.photocurrent / circuit.saturation_current), 10 * _GRID)
    current = circuit.current(grid)
    whole = Trace(grid, current)
    (v_mp,), (i_mp,) = whole.peak
    v_oc = float(np.interp(0.0, -current, grid))
    shown = np.linspace(0.0, v_oc, _GRID)
    return Side(Trace(shown, circuit.current(shown)), Points(float(current[0]), v_oc, i_mp, v_mp, whole.pmp))
