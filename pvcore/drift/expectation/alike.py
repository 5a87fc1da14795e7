"""Which peers can serve as a standard, each carried to the string's own build and weather."""

import math
from typing import NamedTuple

from pvcore.diagnosis import Outline
from pvcore.diagnosis.expectation import LARGEST_MODULE
from pvcore.drift.expectation.alone import dent, voc_per_kelvin
from pvcore.drift.expectation.levels import Gap
from pvcore.drift.pairs import Peer, Profile
from pvcore.drift.scan import SAME_MOMENT, Scan, scan_of
from pvcore.drift.thresholds import VOC_PER_LIGHT

_DEEP_DENT = 0.01  # a peer with such a step is no standard
_HARDLY = 0.015  # of the light: less moves the fill factor by under 0.1 %
_SAME_LIGHT = 1.13  # a ratio of currents
OTHER_WIDTH = 1.45  # a greater ratio of currents is more often another number of strings than another light
_OTHER_DEVICE = 4.0  # a ratio of voltages: no inverter takes strings that are more unlike
_OTHER_WARMTH = 3.0  # K: two sound thermometers differ by less
_ENOUGH = 3  # peers, to leave the less like ones out
_ONE_SUN = 0.02  # in ln current: strings whose ratio varies by more within a day face different ways
_MOST_WARMING = 30.0  # K, between two bright sweeps of one day


class Alike(NamedTuple):
    """A peer as it would be if it were built like the string, and had been scanned in the same weather."""

    outline: Outline
    gap: Gap
    counted: bool


def alike(
    own: Scan, seen: Outline, profile: Profile, peers: list[Peer], several: bool
) -> tuple[list[Alike], list[Alike]]:
    """Those whose shape is sound, and those whose current and voltage are."""
    shapes, in_one_sun = [], []
    for peer in peers:
        scan, difference = scan_of(peer.profile.sample, peer.built), profile.less(peer.profile) if several else None
        if like := _like(own, seen, _at_once(own, seen, scan, difference) if difference else scan):
            steady, alerts = not difference or difference[2] < _ONE_SUN, {*peer.alerts}
            in_one_sun += [like] * (steady and not alerts & {"current_loss", "voltage_loss", "ideality"})
            shapes += [like] * (
                alerts <= {"sensor", "voltage_loss", "current_loss"} and dent(like.outline) < _DEEP_DENT
            )
    return shapes, in_one_sun


def _at_once(own: Scan, seen: Outline, scan: Scan, difference: tuple[float, float, float]) -> Scan:
    """A peer's best sweep, moved to the moment of the string's by how the two have differed all day."""
    assert scan.outline
    isc = seen.isc / math.exp(difference[1])
    voc = seen.voc / math.exp(difference[0] + VOC_PER_LIGHT * difference[1])
    light = min(max(isc / scan.outline.isc, 0.2), 5.0)
    warming = (math.log(voc / scan.outline.voc) - VOC_PER_LIGHT * math.log(light)) / voc_per_kelvin(own)
    moved = scan.outline.translated(light, min(max(warming, -_MOST_WARMING), _MOST_WARMING), voc_per_kelvin(own))
    return scan._replace(outline=moved._replace(isc=isc, voc=voc), time=own.time, irradiance=None, temperature=None)


def _like(own: Scan, seen: Outline, scan: Scan) -> Alike | None:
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
    # Within a minute the weather has not changed, so only readings that are far apart are believed.
    if (
        own.apart(scan) > 60.0
        or own.time is None
        or abs(math.log(light or 1.0)) > 0.1
        or abs(warming or 0.0) > _OTHER_WARMTH
    ):
        outline = outline.translated(light or 1.0, warming or 0.0, voc_per_kelvin(own))
    mine, theirs = own.built, scan.built
    width = mine.parallel / theirs.parallel if mine.parallel and theirs.parallel else 1.0
    counts = (mine.modules, theirs.modules), (own.cells_in_series, scan.cells_in_series)
    length = next((ours / its for ours, its in counts if ours and its), None)
    outline = outline._replace(isc=outline.isc * width, voc=outline.voc * (length or 1.0))
    current = math.log(outline.isc / seen.isc) if at_once or light else None
    voltage = math.log(outline.voc / seen.voc) if at_once or warming is not None else None
    return Alike(outline, Gap(current, voltage), length is not None)


def _in_light(outline: Outline, isc: float) -> Outline:
    return outline if abs(isc / outline.isc - 1.0) < _HARDLY else outline.translated(isc / outline.isc)


def in_one_light(outlines: list[Outline], isc: float) -> list[Outline]:
    """Each in the light that gives this Isc, since the fill factor moves with the light."""
    for ratio, enough in ((_SAME_LIGHT, 2 * _ENOUGH - 1), (OTHER_WIDTH, _ENOUGH)):
        near = [outline for outline in outlines if 1.0 / ratio < isc / outline.isc < ratio]
        if len(near) >= min(enough, len(outlines)):
            return [_in_light(outline, isc) for outline in near]
    return [_in_light(outline, isc) if any(outline is o for o in near) else outline for outline in outlines]
