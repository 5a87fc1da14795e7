"""Whether to tell of a string's ageing. This is the only use of the warranty's line."""

import math
from dataclasses import replace

from pvcore.degradation import Warranty
from pvcore.degradation.rates import rate_of
from pvcore.diagnosis import advice
from pvcore.drift.ageing.assessment import Assessment
from pvcore.drift.results import Alert
from pvcore.drift.settings import DriftSettings
from pvcore.measured import Z95

_PAST_SETTLING = 2.0  # years: in a shorter record, the first year's allowance may be all that makes a rate steep
_SETTLED = 0.75  # years: the least in which a sound module spends its first year's allowance as a steady fall
_ALONE = 0.75  # of a loss: one part that has taken so much is the reason for it
_WITNESSES = {"peers": " against its peers", "pyranometer": " by the pyranometer", "thermometer": " by the thermometer"}


def judge_ageing(
    string: str,
    time: float,
    raised: Alert | None,
    now: Assessment,
    lost: float,
    shared: bool | None,
    terms: Warranty,
    settings: DriftSettings,
) -> Alert | None:
    """The alert as it stands, or as it ends. `lost` is the slow loss that no other alert accounts for."""
    trend = now.ageing
    if trend is None:
        return raised
    whole = -math.expm1(trend.change.value)
    share = lost / whole if whole > 0.0 else 0.0
    allowed = terms.between(trend.first, trend.last)
    slope = (
        terms.per_year if trend.years >= _PAST_SETTLING else max(terms.per_year, allowed / max(trend.years, _SETTLED))
    )
    counts = trend.has_rate and (trend.years >= _PAST_SETTLING or lost > allowed)
    # It is raised on the ends of the intervals and held on their middles, so it does not flap.
    sigmas, over = 0.0 if raised else Z95, False
    # Ageing adds no current, so the other two parts prove a loss even where the pyranometer is too unsure to.
    for found in (rate_of(each) for each in (trend, now.slow(current=0.0)) if each):
        over |= found.change is not None and -share * found.change.value - sigmas * found.change.error > allowed
        over |= (
            counts
            and found.per_year is not None
            and -share * found.per_year.value - sigmas * found.per_year.error > slope
        )
    if not over or (lost < settings.warning and not raised):
        if raised is None:
            return None
        regained = (raised.power_loss or 0.0) + math.expm1(now.power.value)
        return replace(raised, end=max(time, raised.start), recovered=regained if regained > now.power.error else None)

    months = round(12.0 * trend.years)
    span = f"{trend.years:.1f} years" if trend.years > 1.5 else f"{months} months"
    evidence = f"It has slowly lost {100 * lost:.1f} % of its power in {span}"
    if rate := rate_of(trend).per_year:
        high, low = (-100.0 * end for end in rate.interval)
        evidence += f". Its power falls by {-100 * rate.value:.1f} % a year ({low:.1f} to {high:.1f})"
    line = "Its warranty" if terms.stated else "With no terms set, the line"
    evidence += (
        f". {_parts(now)} {line} allows {100 * allowed:.1f} % in that time: {100 * terms.first_year:g} % in the first "
        f"year and {100 * terms.per_year:g} % in each later one."
    )
    evidence += {True: " Its peers age alike.", False: " Its peers have lost much less.", None: ""}[shared]
    watts = lost * now.reference.pmp
    evidence += f" It costs {watts:{',.0f' if watts >= 10.0 else '.2g'}} W in full sun."
    suspects = _suspects(now, whole, shared)
    critical = lost - allowed >= settings.critical * (0.8 if raised and raised.severity == "critical" else 1.0)
    look, start = advice(suspects), raised.start if raised else time
    severity, text = "critical" if critical else "warning", f"{evidence} {look}"
    return Alert(string, "degradation", severity, start, None, text, lost, watts, suspects, evidence, look, trend.first)


def _parts(now: Assessment) -> str:
    parts = {"current": now.current, "voltage": now.voltage, "fill factor": now.fill}
    known = sorted((part.slow.change.value, name, part.witness) for name, part in parts.items() if part.slow)
    said = [
        f"the {name} by {-100 * math.expm1(change):.1f} %{_WITNESSES.get(witness, '')}"
        for change, name, witness in known
        if change < 0.15 * known[0][0] or name == known[0][1]
    ]
    unseen = " and ".join(name for name, part in parts.items() if not part.slow)
    return f"What fell is {', and '.join(said)}." + f" Nothing witnesses its {unseen}." * bool(unseen)


def _suspects(now: Assessment, whole: float, shared: bool | None) -> tuple[str, ...]:
    series, shunt, _ = now.reference.healthy.costs()
    if now.series.value * series > _ALONE * whole and not shared:
        return "ageing", "connector", "cell_damage"
    if now.conductance.value * shunt > (1.0 - _ALONE) * whole:
        return "ageing", "pid", "cell_damage"
    if now.current.slow and -now.current.slow.change.value > _ALONE * whole:
        return ("ageing", "soiling", "sensor")[: 2 + (shared is not False and now.current.witness == "pyranometer")]
    return ("ageing",)
