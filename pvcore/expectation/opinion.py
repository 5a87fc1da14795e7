"""Which of a diagnosis's causes are gross enough to call a fault on the strength of one scan."""

from typing import NamedTuple

from pvcore.diagnosis import Cause, Diagnosis, Outline

_COMPANION = 0.6  # of the floor: what a second change of shape must cost to be reported beside the first
_BY_DESIGN = 0.025  # of the power: a long cable, or modules of another batch, take less
_UNMISTAKABLE = 4.8  # standard errors: a change of shape that is so plain need cost no more than a second one
_SHOWN, _SHOWN_IF_DIMMED = 0.6, 0.35  # of the floor
_DIMMED = 0.02  # of Isc, with the light within as much of that believed
_NOTED = 0.5  # of the floor


class Floors(NamedTuple):
    """The least shares of power that make a finding. Healthy strings differ by less."""

    shape: float
    voltage: float
    current: float


class Opinion(NamedTuple):
    """What one standard says."""

    causes: tuple[Cause, ...] = ()
    notes: tuple[str, ...] = ()
    sharp: bool = True
    """Whether it would have shown a fault of ordinary size."""


def opinion_of(diagnosis: Diagnosis, seen: Outline, floors: Floors) -> Opinion:
    """Changes of shape are summed, since two hypotheses may share one fault."""
    by_kind: dict[str, Cause] = {}
    for cause in diagnosis.causes:  # costliest first
        first = by_kind.setdefault(cause.kind, cause)
        if first is not cause:
            both = first.loss._replace(value=first.loss.value + cause.loss.value)
            by_kind[cause.kind] = first._replace(loss=both, evidence=f"{first.evidence} {cause.evidence}")
    notes = [sensor.evidence] if (sensor := by_kind.pop("sensor", None)) else []
    scales = {"voltage_loss": floors.voltage, "current_loss": floors.current}
    shapes = [c for c in by_kind.values() if c.kind not in scales or c.hypothesis == "dirt_band"]
    # Under a padded top, or in other weather, much of a loss is inferred. The fill factor must bear it out.
    dimmed = diagnosis.healthy.isc > seen.isc * (1.0 + _DIMMED) and abs(diagnosis.light.value) < _DIMMED
    fall = 1.0 - seen.fill / diagnosis.healthy.fill
    shown = fall > (_SHOWN_IF_DIMMED if dimmed else _SHOWN) * floors.shape
    least = floors.shape
    if shapes and shapes[0].strength > _UNMISTAKABLE:
        least = min(least, max(_COMPANION * least, _BY_DESIGN))
    misshapen = shown and max(sum(cause.loss.value for cause in shapes), fall) > least
    causes = []
    for cause in by_kind.values():
        loss = cause.loss.value
        if cause in shapes:
            found = misshapen and (cause is shapes[0] or loss > _COMPANION * floors.shape)
        else:
            found = loss > scales[cause.kind]
        if found:
            causes.append(cause)
        elif cause in shapes and loss > _NOTED * floors.shape:
            notes.append(f"{cause.evidence} That would cost {100 * loss:.1f} %, and one scan cannot be sure of that.")
    return Opinion(tuple(causes), tuple(notes))
