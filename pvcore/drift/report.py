"""A string's status, its daily summary and its healthy curve."""

import math
from typing import Any

import numpy as np

from pvcore import physics
from pvcore.drift.alerts.assessment import Assessment
from pvcore.drift.alerts.offsets import sensor_offsets
from pvcore.drift.alerts.reading import SHAPE_KINDS
from pvcore.drift.baseline.anchor import CONDUCTANCE
from pvcore.drift.baseline.surface import features_of
from pvcore.drift.observation import DARK, UNFITTED, Observation, rows_of
from pvcore.drift.quantities import Z95, Quantity, dependence, quantities
from pvcore.drift.results import Day, Intervals, StringStatus, Values
from pvcore.drift.settings import DriftSettings
from pvcore.drift.thresholds import DETERMINED
from pvcore.drift.track import Judged, Track
from pvcore.models.parallel import SingleDiode

_LONG_WAIT = 10  # days
_LEAST_REST = 0.009  # of the power: less is within the error of an alert's own loss, or of a padded scan's


def summarise_day(string: str, track: Track, day: Judged, time: float) -> Day:
    """Also adds the day to the string's history."""
    named = _named(track, day.assessment)
    if day.usable_sweeps and track.tracking:
        drifts = {name: quantity.drift() for name, quantity in named.items() if name != "nNsVth"}
        track.history.add_day(time, {name: drift for name, drift in drifts.items() if drift})
    reference, interval, baseline = _values(named)
    losses = _losses(track, day.assessment)
    offsets = {}
    # Without the alert, the first day of a fault in the string would pass for a sensor's offset.
    if track.trend and day.assessment and track.ledger.raised("sensor"):
        offsets = sensor_offsets(track.trend, day.assessment)
    return Day(
        string, time, day.sweeps, day.usable_sweeps, reference, interval, baseline, losses, offsets, day.steady_loss
    )


def status_of(string: str, track: Track, settings: DriftSettings) -> StringStatus:
    assessment = track.assess()
    named = _named(track, assessment)
    reference, interval, baseline = _values(named)
    parts: dict[str, dict[str, Any]] = {
        part: {}
        for part in ("drift", "drift_interval", "rate_per_year", "rate_interval", "per_kelvin", "light_exponent")
    }
    for name, quantity in named.items():
        if drift := quantity.drift():
            assert quantity.now
            assert quantity.baseline
            ends = quantity.interval(quantity.now, quantity.change_error or 0.0, quantity.baseline)
            parts["drift"][name] = drift.value
            parts["drift_interval"][name] = tuple(None if end is None else end - 1.0 for end in ends)
            if rate := track.history.rate(name):
                parts["rate_per_year"][name] = rate.value
                parts["rate_interval"][name] = (rate.value - Z95 * rate.error, rate.value + Z95 * rate.error)
        if assessment and quantity.baseline:
            for part, value in zip(
                ("per_kelvin", "light_exponent"), dependence(quantity, name, assessment), strict=True
            ):
                if math.isfinite(value):
                    parts[part][name] = value
    losses = _losses(track, assessment)
    return StringStatus(
        string,
        "tracking" if track.tracking else "learning",
        track.usable_days,
        track.last_usable,
        baseline,
        reference,
        interval,
        **parts,
        power_loss=losses,
        watts={kind: loss * assessment.reference.pmp for kind, loss in losses.items()} if assessment else {},
        total_power_loss=min(sum(losses.values()), 1.0) if losses else None,
        alerts=track.ledger.alerts,
        notes=tuple(_notes(track, assessment, reference, settings)),
        visit_interval=track.visit_interval,
        shade=track.shade.table(),
    )


def healthy_circuit(track: Track, observation: Observation) -> SingleDiode | None:
    assessment = track.assess() if track.tracking else None
    if not (track.trend and assessment) or track.trend.anchor.barrier or observation.flags & (DARK | UNFITTED):
        return None
    anchor, row, now = track.trend.anchor, rows_of([observation.packed])[0], assessment
    light = float(np.log(float(row["photocurrent"]) / anchor.photocurrent))
    voltage = now.voltage.value if track.ledger.raised("ideality") else now.scale
    log_temperature = float(anchor.log_temperature(light, float(row["junction"]) / math.exp(voltage)))
    light -= now.current.value if now.current and track.ledger.raised("current_loss") else 0.0
    if not (-4.0 < light < 2.5 and abs(log_temperature) < 0.4):
        return None
    iph, junction, a, rs, g = track.trend.circuits(assessment.view, features_of(light, log_temperature)[None, :])[0]
    thermal = anchor.cells * physics.BOLTZMANN_VOLTS_PER_KELVIN * anchor.kelvin * math.exp(log_temperature)
    return SingleDiode(iph, iph / math.expm1(min(junction / a, 600.0)), rs, 1.0 / g if g else math.inf, a, a / thermal)


def _named(track: Track, assessment: Assessment | None) -> dict[str, Quantity]:
    return quantities(track.trend, track.richer, assessment, track.tracking) if track.trend and assessment else {}


def _values(named: dict[str, Quantity]) -> tuple[Values, Intervals, Values]:
    reference, interval, baseline = {}, {}, {}
    for name, quantity in named.items():
        if quantity.now and (value := quantity.shown(quantity.now)):
            reference[name], interval[name] = value, quantity.interval(quantity.now, quantity.error)
        if quantity.baseline and (value := quantity.shown(quantity.baseline)):
            baseline[name] = value
    return reference, interval, baseline


def _losses(track: Track, assessment: Assessment | None) -> Values:
    """The alerts' own losses, and the rest of the measured loss shared among the causes that are too small for one."""
    ledger = track.ledger
    raised = {a.kind: 0.0 if a.recovering else a.power_loss for a in ledger.alerts if a.power_loss is not None}
    slow = {}
    if assessment and track.tracking:
        slow = {kind: ledger.slow.get(kind, 0.0) for kind in SHAPE_KINDS}
        for kind, change in (("voltage_loss", assessment.voltage), ("current_loss", assessment.current)):
            if change:  # These two rest on witnesses, whose error is as large as a loss worth knowing of.
                slow[kind] = ledger.slow.get(kind, 0.0) if -change.value > Z95 * change.error else 0.0
    slow = {kind: loss for kind, loss in slow.items() if kind not in raised}
    if raised.get("no_output"):
        return dict.fromkeys(slow | raised, 0.0) | {"no_output": 1.0}
    lost, net = sum(loss for loss in slow.values() if loss > 0.0), sum(slow.values())
    hidden = track.trend is not None and track.trend.determined[1, CONDUCTANCE] < DETERMINED
    share = net / lost if net > (_LEAST_REST if hidden or any(raised.values()) else 0.0) else 0.0
    losses = {kind: max(loss, 0.0) * share for kind, loss in slow.items()} | raised
    return {kind: float(loss / max(sum(losses.values()), 1.0)) for kind, loss in losses.items()}


def _notes(track: Track, assessment: Assessment | None, reference: Values, settings: DriftSettings) -> list[str]:
    notes = []
    if not track.full_sun:
        return ["It has never given current: it is open, or it is an unused input to forget."] * bool(track.profile)
    if not track.tracking:
        notes.append(f"Learning its baseline: {track.usable_days} of {settings.learning_days} usable days.")
    if track.unusable_days >= _LONG_WAIT:
        notes.append(f"Its last {track.unusable_days} days were too dim, or their curves too misshapen, to be used.")
    if (watch := track.ledger.watches.get("no_output")) and watch.run > 0 and not watch.alert:
        notes.append(f"It has given no current in daylight for {watch.run} day{'s' * (watch.run > 1)}.")
    notes += track.remarks + (track.sight.doubts if track.sight else ())
    if not (assessment and track.trend):
        return notes
    anchor = track.trend.anchor
    if not assessment.reference.by_pyranometer:
        notes.append("No irradiance reading: the brightest light that it often sees is taken for 1000 W/m².")
    if not assessment.reference.by_thermometer:
        notes.append("No temperature reading: Voc is the thermometer, and its first days are taken to be at 35 °C.")
    if track.tracking and assessment.current is None:
        notes.append("With no irradiance reading and no peer, a loss of current cannot be seen.")
    if track.tracking and not assessment.voltage_witness:
        notes.append("With no trusted temperature and no peer, a small loss of voltage cannot be told from warmth.")
    if not anchor.cells_given:
        notes.append(f"The ideality assumes {anchor.cells} cells, estimated from Voc. Its drift does not depend on it.")
    if anchor.barrier:
        notes.append("Its curves have had a barrier from the start. Only a deeper kink raises s_shape.")
    expected = ["resistance_series", "resistance_shunt", "ideality"]
    expected += [name.replace("nNsVth", "ideality") for name in (track.richer.names if track.richer else ())]
    if missing := [name for name in dict.fromkeys(expected) if name not in reference]:
        notes.append(f"The curves do not determine {', '.join(missing)}.")
    return notes
