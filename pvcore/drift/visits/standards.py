"""What all the peers may share, and what a lone string has: its datasheet shows that, or else its own first visits."""

from pvcore.degradation.series import YEAR
from pvcore.diagnosis import Cause
from pvcore.drift.visits.glance import scan_of
from pvcore.inspection import Finding, Scan, alone

FIRST = "against its first visits"
FIRST_VISITS = 3  # of which the middle one is the standard, since any one may be odd

_AGEING_A_YEAR = 0.004  # of the fill factor
_BY_WEATHER = 0.04  # of the fill factor: what is left of the weather once Isc and Voc have told it
_BESIDE_PEERS = 0.025  # more of that, where there are peers to show the string's own faults
_BEYOND_WARMTH = 0.85  # of Voc
_FILL_PER_CURRENT, _FILL_PER_VOLTAGE = -0.085, 0.5  # the exponents by which light and cold move the fill factor
_EASED = 0.6  # of the usual floors, for a fault that is there already, so that its alert does not flap


def compare(
    own: Scan, firsts: list[bytes], shared: bool | None, aged: float, *, present: bool
) -> tuple[str, list[Cause]]:
    """What it was set against, in words, and what that shows. `shared` is None if it has no peers.

    `aged` is the share of the fill factor that it is known to have slowly lost.
    """
    assert own.outline
    ease = _EASED if present else 1.0
    if own.design:
        opinion = alone.against_datasheet(own, own.outline, own.design, shared, ease)
        return "against its datasheet" * opinion.sharp, _causes(opinion.findings)
    if shared is None and (misshapen := _causes(alone.by_shape(own, own.outline))):
        return "by the shape of the curve alone", misshapen
    if not firsts:
        return FIRST * (shared is None), []
    earlier = sorted((scan_of(first, own.layout) for first in firsts), key=_fullness)[(len(firsts) - 1) // 2]
    assert earlier.outline
    aged = max(aged, _AGEING_A_YEAR * own.apart(earlier) / YEAR)
    allowed = ease * (_BY_WEATHER + _BESIDE_PEERS * (shared is not None)) + aged
    fell = _fullness(own) < (1.0 - allowed) * _fullness(earlier)
    sensed = (own.light and earlier.light) or (own.celsius is not None and earlier.celsius is not None)
    if not (fell or sensed or own.outline.voc < _BEYOND_WARMTH * earlier.outline.voc):
        return FIRST, []
    causes = _causes(alone.against_earlier(own, own.outline, earlier, earlier.outline, aged, ease).findings)
    return FIRST, [cause for cause in causes if fell or cause.kind in ("current_loss", "voltage_loss")]


def _causes(findings: tuple[Finding, ...]) -> list[Cause]:
    return [finding.cause for finding in findings if finding.cause]


def _fullness(scan: Scan) -> float:
    """The fill factor, with the weather taken out."""
    assert scan.outline
    return float(scan.outline.fill / scan.outline.isc**_FILL_PER_CURRENT / scan.outline.voc**_FILL_PER_VOLTAGE)
