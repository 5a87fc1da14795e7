"""Whether to tell of a string's ageing. This is the only use of the warranty's line."""

import math
from dataclasses import replace
from statistics import NormalDist, fmean

from pvcore.degradation import Warranty
from pvcore.degradation.rates import rate_of
from pvcore.diagnosis import advice
from pvcore.drift.ageing.assessment import Assessment
from pvcore.drift.results import Alert
from pvcore.drift.settings import DriftSettings
from pvcore.measured import Z95

_PAST_SETTLING = 2.0  # years: in a shorter record, the first year's allowance may be all that makes a rate steep
_SURE = 0.99  # since it is asked each fortnight
_GONE = 0.005  # of the power
_BESIDE_LID = 0.01  # of the power: ordinary LID runs along the line for a year, while the seasons are still unknown
_QUANTILES = 50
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
    share = 1.0 if raised and lost > _GONE else share  # a fault on top of it takes nothing back
    allowed = terms.between(trend.first, trend.last)
    least = allowed + _BESIDE_LID * (trend.years < _PAST_SETTLING and not raised)
    slope = terms.per_year if trend.years >= _PAST_SETTLING else max(terms.per_year, allowed / trend.years)
    rate = rate_of(trend).per_year
    # It is raised on what is sure and held on what is likely, so it does not flap.
    over = _chance_beyond(now, least / max(share, 1e-9)) > (0.5 if raised else _SURE)
    # The voltage and the fill factor need no pyranometer, so alone they can prove what all three are too unsure to.
    rest = now.slow(current=0.0)
    lines = (rate, slope), (rest and rate_of(rest).per_year, min(slope, max(terms.per_year, allowed)))
    for pace, steepest in lines if trend.years >= _PAST_SETTLING or lost > least else ():
        over |= pace is not None and -share * pace.value - (0.0 if raised else Z95) * pace.error > steepest
    if not over or (lost < settings.warning and not raised):
        if raised is None:
            return None
        regained = (raised.power_loss or 0.0) + math.expm1(now.power.value)
        return replace(raised, end=max(time, raised.start), recovered=regained if regained > now.power.error else None)

    months = round(12.0 * trend.years)
    span = f"{trend.years:.1f} years" if trend.years > 1.5 else f"{months} months"
    evidence = f"It has slowly lost {100 * lost:.1f} % of its power in {span}"
    if rate:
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


def _chance_beyond(now: Assessment, allowed: float) -> float:
    """That ageing has taken more than this. It adds no current, so an unsure pyranometer cannot hide the rest."""
    rest, current = now.slow(current=0.0), now.trends.get("current") or now.trends.get("current_by_peers")
    if rest is None or allowed >= 1.0:
        return 0.0
    lacking = NormalDist(-math.log1p(-allowed) + rest.change.value, max(rest.change.error, 1e-9))
    if current is None:
        return lacking.cdf(0.0)
    lost = NormalDist(-current.change.value, max(current.change.error, 1e-9))
    none = min(lost.cdf(0.0), 1.0 - 1e-6)
    return fmean(lacking.cdf(lost.inv_cdf(none + (1.0 - none) * (k + 0.5) / _QUANTILES)) for k in range(_QUANTILES))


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
