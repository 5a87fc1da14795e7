"""What all the peers may share, and what a lone string has: its datasheet shows that, or else its own first visits."""

from pvcore.diagnosis import Cause, Outline
from pvcore.drift.baseline.history import YEAR
from pvcore.drift.visits.glance import scan_of
from pvcore.inspection import Finding, Scan, alone

FIRST = "against its first visits"
FIRST_VISITS = 3  # of which the middle one is the standard, since any one may be odd

_AGEING_A_YEAR = 0.004  # of the fill factor
_WORTH_ASKING = 0.97  # of the first visits' fill factor: above it no finding is possible
_EASED = 0.6  # of the usual floors, for a fault that is there already, so that its alert does not flap


def compare(own: Scan, firsts: list[bytes], shared: bool | None, *, present: bool) -> tuple[str, list[Cause]]:
    """What it was set against, in words, and what that shows. `shared` is None if it has no peers."""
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
    sensed = (own.light and earlier.light) or (own.celsius is not None and earlier.celsius is not None)
    if (
        not (present or sensed)
        and _fullness(own) > _WORTH_ASKING * _fullness(earlier)
        and own.outline.voc > 0.85 * earlier.outline.voc
    ):
        return FIRST, []
    aged = _AGEING_A_YEAR * own.apart(earlier) / YEAR
    opinion = alone.against_earlier(own, own.outline, earlier, earlier.outline, aged, ease)
    return FIRST, _causes(opinion.findings)


def _causes(findings: tuple[Finding, ...]) -> list[Cause]:
    return [finding.cause for finding in findings if finding.cause]


def _fullness(scan: Scan) -> float:
    assert isinstance(scan.outline, Outline)
    return float(scan.outline.fill * scan.outline.isc**0.06)
