"""The measured loss of power, divided among its causes. No allowance enters into it."""

import math

from pvcore.drift.ageing.assessment import Assessment
from pvcore.drift.evidence.episode import Episode
from pvcore.drift.evidence.ledger import Ledger
from pvcore.drift.expectation.comparison import POWER_KINDS, SHAPE_KINDS
from pvcore.drift.results import Values

_MEASURED = ("degradation", "unexplained")  # their losses are found here, and their alerts follow
_BEYOND_THE_CIRCUIT = ("mismatch", "s_shape")  # no circuit carries these to full sun, so their own alerts must
_UNEVEN = ("leaky_modules", "recombination", "dirt_band", "weak_group")  # nor these, whatever their kind
_OVERREAD = 1.6  # one diode takes uneven cells for a resistance, and so may carry them to this much of their cost
_A_SEASON = 0.25  # years: in a shorter record, nothing has shown itself to be slow
_ROUGH = 0.15  # of a fault's loss: the series and the diagnosis each carry it to full sun, and differ by as much
_APART = 0.05  # of a fault's loss, and more for a gross one: a remainder within it is their difference, and no loss
_LEAST_REST = 0.009  # of the power: less is within the error of an alert's own loss, or of a padded scan's


def divide(ledger: Ledger, now: Assessment | None, *, padded: bool, rare: bool) -> Values:
    """Each alert keeps the loss that was measured on its own curves. The trend comes next, and then the lesser causes.

    A fault from the first day, or one that only some sweeps show, is not in the series, and adds to it. If scans are
    `rare`, the last one's cloud is in the series, so nothing but the trend is added to what the peers have shown.
    """
    faults = {kind: episode for kind, episode in ledger.episodes.items() if episode.alert and kind not in _MEASURED}
    raised = {a.kind: 0.0 if a.recovering else a.power_loss for a in ledger.alerts if a.power_loss is not None}
    losses: Values = {}
    if now:
        witnessed = [
            kind for kind, part in (("voltage_loss", now.voltage), ("current_loss", now.current)) if part.witness
        ]
        losses = dict.fromkeys((*SHAPE_KINDS, *witnessed, "voltage_loss", "degradation", "unexplained"), 0.0)
        measured, trend = -math.expm1(now.power.value), now.ageing
        seen = [episode for kind, episode in faults.items() if kind in POWER_KINDS and not episode.inborn]
        if trend and (trend.has_rate if seen else trend.years >= _A_SEASON):  # in less, a fault's onset is a slope
            claimed = sum(map(_claimed, seen))
            losses["degradation"] = max(min(-math.expm1(trend.change.value), measured - claimed), 0.0)
        named = sum(episode.size for episode in seen)
        rest = measured - named - losses["degradation"]
        bent = any(kind in _BEYOND_THE_CIRCUIT or episode.hypothesis in _UNEVEN for kind, episode in faults.items())
        apart = (_APART + named) * named + _LEAST_REST * max(padded, 0.5 * bool(faults))
        if not (bent or rare) and rest > max(apart, now.power.error * bool(named)):
            lesser = {
                kind: loss for kind, loss in ledger.levels().items() if kind in POWER_KINDS and kind not in raised
            }
            share = min(rest / sum(lesser.values()), 1.0 + _ROUGH) if lesser else 0.0
            losses |= {kind: share * loss for kind, loss in lesser.items()}
            losses["unexplained"] = max(rest - share * sum(lesser.values()), 0.0)
    if raised.get("no_output") == 1.0:
        return dict.fromkeys(losses | raised, 0.0) | {"no_output": 1.0}
    losses |= {kind: loss for kind, loss in raised.items() if kind not in _MEASURED or not now}
    return {kind: float(loss / max(sum(losses.values()), 1.0)) for kind, loss in losses.items()}


def _claimed(episode: Episode) -> float:
    """What of the series' change is this fault's, and so no ageing."""
    if episode.moves or episode.intermittent or episode.recovering:
        return 0.0
    if episode.sudden:
        return episode.size * (1.0 - _ROUGH)
    return episode.size * (_OVERREAD if episode.hypothesis in _UNEVEN else 1.0)
