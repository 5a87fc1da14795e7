"""A string against the others of its visit. Their shape is the sharp witness, and their current the blunt one."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from pvcore.diagnosis import Cause, Circumstances, Expectation, Measured, Outline, rank_suspects
from pvcore.diagnosis.causes import describe, suspect_odds
from pvcore.diagnosis.expectation import LARGEST_MODULE
from pvcore.diagnosis.explanation.hypotheses import HYPOTHESES
from pvcore.expectation import levels
from pvcore.expectation.alone import dent, voc_per_kelvin
from pvcore.expectation.levels import Gap, Level
from pvcore.expectation.scan import SAME_MOMENT, Scan

_DEEP_DENT = 0.01  # a peer with such a step is no standard
_HARDLY = 0.015  # of the light: less moves the fill factor by under 0.1 %
_SAME_LIGHT = 1.13  # a ratio of currents
_OTHER_WIDTH = 1.45  # a greater ratio of currents is more often another number of strings than another light
_OTHER_DEVICE = 4.0  # a ratio of voltages: no inverter takes strings that are more unlike
_ENOUGH = 3  # peers, to leave the less like ones out
_ALONE = Circumstances(shared=False)


class Alike(NamedTuple):
    """A peer as it would be if it were built like the string, and had been scanned in the same weather."""

    scan: Scan
    outline: Outline
    gap: Gap
    counted: bool

    @property
    def unbroken(self) -> bool:
        return dent(self.outline) < _DEEP_DENT


def of_level(name: str, level: Level, expected: Expectation, left: float = 1.0) -> Cause:
    """`left` is the share of the power that other faults leave."""
    lost = -math.expm1(-level.gap)
    sizes = {"current_loss": lost, "voltage_share": lost, "volts": lost * expected.outline.voc}
    evidence, odds = describe(name, sizes, expected), suspect_odds(name, sizes, expected)
    cause = Cause(
        HYPOTHESES[name].kind, name, Measured(left * lost, level.error), lost / level.error, sizes, evidence, odds
    )
    return cause._replace(suspects=rank_suspects(cause, _ALONE))


def like(own: Scan, seen: Outline, scan: Scan) -> Alike | None:
    """None if it cannot serve."""
    outline = scan.outline
    if outline is None or scan.flaw or abs(math.log(outline.voc / seen.voc)) > math.log(_OTHER_DEVICE):
        return None
    # Strings differ in length or in width. Lone modules that differ in both are of other types.
    unlike = min(abs(math.log(outline.voc / seen.voc)), abs(math.log(outline.isc / seen.isc))) > math.log(_SAME_LIGHT)
    if unlike and max(outline.voc, seen.voc) < LARGEST_MODULE:
        return None
    if own.design and scan.design and own.design.module != scan.design.module:
        return None
    at_once = own.apart(scan) <= SAME_MOMENT
    light = own.light / scan.light if own.light and scan.light else None
    warming = None if own.celsius is None or scan.celsius is None else own.celsius - scan.celsius
    if light and not 1.0 / 3.0 < light < 3.0:
        return None
    # Within a minute the cells have not changed, whatever two readings say.
    if own.apart(scan) > 60.0 or own.time is None or abs(math.log(light or 1.0)) > 0.1:
        outline = outline.translated(light or 1.0, warming or 0.0, voc_per_kelvin(own))
    mine, theirs = own.built, scan.built
    width = mine.parallel / theirs.parallel if mine.parallel and theirs.parallel else 1.0
    counts = (mine.modules, theirs.modules), (own.cells_in_series, scan.cells_in_series)
    length = next((ours / its for ours, its in counts if ours and its), None)
    outline = outline._replace(isc=outline.isc * width, voc=outline.voc * (length or 1.0))
    current = math.log(outline.isc / seen.isc) if at_once or light else None
    voltage = math.log(outline.voc / seen.voc) if at_once or warming is not None else None
    return Alike(scan, outline, Gap(current, voltage), length is not None)


def levels_of(seen: Outline, peers: Sequence[Alike]) -> tuple[Level, Level]:
    gaps = [peer.gap for peer in peers]
    counted = [peer.gap for peer in peers if peer.counted and peer.gap.voltage is not None]
    return levels.current_level(gaps), levels.voltage_level(counted or gaps, seen.voc, bool(counted))


def _in_light(outline: Outline, isc: float) -> Outline:
    return outline if abs(isc / outline.isc - 1.0) < _HARDLY else outline.translated(isc / outline.isc)


def in_one_light(outlines: list[Outline], isc: float) -> list[Outline]:
    """Each in the light that gives this Isc, since the fill factor moves with the light."""
    for ratio, enough in ((_SAME_LIGHT, 2 * _ENOUGH - 1), (_OTHER_WIDTH, _ENOUGH)):
        near = [outline for outline in outlines if 1.0 / ratio < isc / outline.isc < ratio]
        if len(near) >= min(enough, len(outlines)):
            return [_in_light(outline, isc) for outline in near]
    return [_in_light(outline, isc) if any(outline is o for o in near) else outline for outline in outlines]
