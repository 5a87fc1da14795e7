"""A string's status, its daily summary and its healthy curve."""

import math

import numpy as np

from pvcore import physics
from pvcore.degradation.rates import added
from pvcore.drift.ageing.assessment import Assessment
from pvcore.drift.ageing.figures import last_day, rates_of
from pvcore.drift.ageing.offsets import sensor_offsets
from pvcore.drift.baseline.surface import features_of
from pvcore.drift.observation import DARK, UNFITTED, Observation, rows_of
from pvcore.drift.quantities import Quantity, dependence, quantities
from pvcore.drift.results import Day, Intervals, StringStatus, Values
from pvcore.drift.road import Judged
from pvcore.drift.settings import DriftSettings
from pvcore.drift.track import Track
from pvcore.drift.verdict import judgement
from pvcore.ids import place_of
from pvcore.measured import Measured
from pvcore.models.parallel import SingleDiode

_LONG_WAIT = 10  # days
_PARTS = ("pmp", "photocurrent", "voc", "fill_factor")
_DIGITS = 5  # of a day's own values, which are stored for ever


def summarise_day(string: str, track: Track, day: Judged, time: float) -> Day:
    now = day.assessment
    named = _named(track, now)
    reference, interval, baseline = _values(named)
    losses, offsets = track.losses(now), {}
    # Without the alert, the first day of a fault in the string would pass for a sensor's offset.
    if track.trend and now and track.ledger.raised("sensor"):
        offsets = sensor_offsets(track.trend, now)
    drifts = {name: drift for name in _PARTS if name in named and (drift := named[name].drift())}
    rates = rates_of(drifts, now)[0] if now else {}
    measured = last_day(track.trend, now) if track.trend and now and day.in_series else {}
    return Day(
        *(string, time, day.sweeps, day.usable_sweeps, reference, interval, baseline, losses, offsets, day.steady_loss),
        measured={
            name: _short(value)
            for name, (value, _) in measured.items()
            if name in reference or name in ("isc", "fill_factor")
        },
        measured_error={
            name: _short(error)
            for name, (_, error) in measured.items()
            if name in reference or name in ("isc", "fill_factor")
        },
        drift={name: _short(drift.value) for name, drift in drifts.items()},
        rate_per_year={name: _short(rate.value) for name, rate in rates.items()},
        rate_interval={name: (_short(rate.interval[0]), _short(rate.interval[1])) for name, rate in rates.items()},
        total_loss_interval=_total_interval(losses, named),
    )


def status_of(string: str, track: Track, settings: DriftSettings) -> StringStatus:
    now = track.assess()
    named = _named(track, now)
    reference, interval, baseline = _values(named)
    drift: Values = {}
    drift_interval: Intervals = {}
    per_kelvin: dict[str, Measured] = {}
    exponents: dict[str, Measured] = {}
    for name, quantity in named.items():
        if change := quantity.drift():
            assert quantity.now
            assert quantity.baseline
            low, high = quantity.interval(quantity.now, quantity.change_error or 0.0, quantity.baseline)
            drift[name] = change.value
            drift_interval[name] = None if low is None else low - 1.0, None if high is None else high - 1.0
        if now and quantity.baseline:
            for found, slope in zip((per_kelvin, exponents), dependence(quantity, name, now), strict=True):
                found.update({name: slope} if slope and math.isfinite(slope.value + slope.error) else {})
    for found in (per_kelvin, exponents):
        if {"photocurrent", "voc", "fill_factor"} <= found.keys():
            found["pmp"] = added(found[name] for name in ("photocurrent", "voc", "fill_factor"))
    rates, rate_notes = rates_of(drift, now) if now and track.tracking else ({}, {})
    parts = {"photocurrent": now.current, "voc": now.voltage, "fill_factor": now.fill} if now and drift else {}
    losses, verdict = track.losses(now), judgement(track.look, track.ledger, settings)
    return StringStatus(
        string,
        "tracking" if track.tracking else "learning",
        track.usable_days,
        track.last_usable,
        baseline,
        reference,
        interval,
        drift=drift,
        drift_interval=drift_interval,
        rate_per_year={name: rate.value for name, rate in rates.items()},
        rate_interval={name: rate.interval for name, rate in rates.items()},
        rate_notes=rate_notes if track.tracking else dict.fromkeys(named, "It has no baseline yet."),
        rests_on={name: part.witness for name, part in parts.items() if part.witness},
        per_kelvin={name: slope.value for name, slope in per_kelvin.items()},
        per_kelvin_interval={name: slope.interval for name, slope in per_kelvin.items()},
        light_exponent={name: slope.value for name, slope in exponents.items()},
        light_exponent_interval={name: slope.interval for name, slope in exponents.items()},
        power_loss=losses,
        watts={kind: loss * now.reference.pmp for kind, loss in losses.items()} if now else {},
        total_power_loss=min(sum(losses.values()), 1.0) if losses else None,
        total_loss_interval=_total_interval(losses, named),
        alerts=track.ledger.told,
        notes=tuple(dict.fromkeys([*_notes(track, now, reference, settings), *verdict.notes])),
        verdict=verdict.verdict,
        findings=verdict.findings,
        defect=track.look.defect,
        site=place_of(string).site,
        inverter=place_of(string).inverter,
        visit_interval=track.visit_interval,
        shade=track.shade.table(),
    )


def healthy_circuit(track: Track, observation: Observation) -> SingleDiode | None:
    assessment = track.assess() if track.tracking else None
    if not (track.trend and assessment) or track.trend.anchor.barrier or observation.flags & (DARK | UNFITTED):
        return None
    anchor, row, now = track.trend.anchor, rows_of([observation.packed])[0], assessment
    light = float(np.log(float(row["photocurrent"]) / anchor.photocurrent))
    aged = [part.slow.change.value if part.slow else 0.0 for part in (now.voltage, now.current)]
    voltage = now.voltage.change.value if track.ledger.raised("ideality") else now.scale + aged[0]
    log_temperature = float(anchor.log_temperature(light, float(row["junction"]) / math.exp(voltage)))
    light -= now.current.change.value if track.ledger.raised("current_loss") else aged[1]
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
        if name == "fill_factor":  # it is Pmp over the other two
            continue
        if quantity.now and (value := quantity.shown(quantity.now)):
            reference[name], interval[name] = value, quantity.interval(quantity.now, quantity.error)
        if quantity.baseline and (value := quantity.shown(quantity.baseline)):
            baseline[name] = value
    return reference, interval, baseline


def _total_interval(losses: Values, named: dict[str, Quantity]) -> tuple[float, float] | None:
    drift, total = named["pmp"].drift() if "pmp" in named else None, min(sum(losses.values()), 1.0)
    if drift is None or losses.get("no_output"):
        return None
    low, high = Measured(total, drift.error).interval
    return _short(low), _short(min(high, 1.0))


def _short(value: float) -> float:
    return float(f"{value:.{_DIGITS}g}")


def _notes(track: Track, assessment: Assessment | None, reference: Values, settings: DriftSettings) -> list[str]:
    notes = []
    if track.profile is None:
        return ["Its first visit is judged when the next begins, or two hours after its inverter's last scan."]
    if not track.full_sun:
        return []
    if not track.tracking:
        notes.append(f"Learning its baseline: {track.usable_days} of {settings.learning_days} usable days.")
    if track.unusable_days >= _LONG_WAIT:
        notes.append(f"Its last {track.unusable_days} days were too dim, or their curves too misshapen, to be used.")
    if (episode := track.ledger.episodes.get("no_output")) and episode.run > 0 and not episode.alert:
        notes.append(f"It has given no current in daylight for {episode.run} day{'s' * (episode.run > 1)}.")
    notes += [*track.remarks, *[track.acceptance] * bool(track.acceptance)]
    if not (assessment and track.trend):
        return notes
    anchor = track.trend.anchor
    if not assessment.reference.by_pyranometer:
        notes.append("No irradiance reading: the brightest light that it often sees is taken for 1000 W/m².")
    if not assessment.reference.by_thermometer:
        notes.append("No temperature reading: Voc is the thermometer, and its first days are taken to be at 35 °C.")
    if track.tracking and not assessment.current.witness:
        notes.append("With no irradiance reading and no peer, a loss of current cannot be seen.")
    if track.tracking and not assessment.voltage.witness:
        notes.append("With no trusted temperature and no peer, a small loss of voltage cannot be told from warmth.")
    if not anchor.cells_given:
        notes.append(f"The ideality assumes {anchor.cells} cells, estimated from Voc. Its drift does not depend on it.")
    if anchor.thin_film:
        notes.append(
            f"With {anchor.cells} cells it is a thin film, whose seasons are allowed for. If not, check that count."
        )
    if anchor.barrier:
        notes.append("Its curves have had a barrier from the start. Only a deeper kink raises s_shape.")
    expected = ["resistance_series", "resistance_shunt", "ideality"]
    expected += [name.replace("nNsVth", "ideality") for name in (track.richer.names if track.richer else ())]
    if missing := [name for name in dict.fromkeys(expected) if name not in reference]:
        notes.append(f"The curves do not determine {', '.join(missing)}.")
    return notes
