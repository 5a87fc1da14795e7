"""The standard of a string's peers at one visit. Their shape is the sharp witness, and their current the blunt one.

What a string usually differs from them by is learnt at its first visits, so the first visit is an ordinary one.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvcore.compiled.jit import Floats
from pvcore.diagnosis import Expectation, Measured, Outline
from pvcore.diagnosis.expectation import LARGEST_MODULE
from pvcore.diagnosis.explanation.alteration import NODES
from pvcore.drift.baseline.anchor import median
from pvcore.drift.baseline.healthy import Belief
from pvcore.drift.baseline.pattern import vector_of
from pvcore.drift.expectation import levels
from pvcore.drift.expectation.alone import dent, voc_per_kelvin
from pvcore.drift.expectation.comparison import Comparison, Part
from pvcore.drift.expectation.levels import Gap, Level
from pvcore.drift.expectation.signs import FILL, SERIES, filters
from pvcore.drift.pairs import Peer, Profile, medians
from pvcore.drift.scan import PADDED, SAME_MOMENT, SHOULDERS, Scan, scan_of
from pvcore.drift.thresholds import OF_A_VISIT, SIGNIFICANT, VOC_PER_LIGHT
from pvcore.measured import spread

FIRST_VISITS = 3  # at which a low current or voltage may be inborn. After them, only a change is a fault.

_LEARNT_FROM = 8  # visits. They are the first ones, so that no slow fault can creep in.
_DEEP_DENT = 0.01  # a peer with such a step is no standard
_HARDLY = 0.015  # of the light: less moves the fill factor by under 0.1 %
_SAME_LIGHT = 1.13  # a ratio of currents
_OTHER_WIDTH = 1.45  # a greater ratio of currents is more often another number of strings than another light
_OTHER_DEVICE = 4.0  # a ratio of voltages: no inverter takes strings that are more unlike
_ENOUGH = 3  # peers, to leave the less like ones out
_ONE_SUN = 0.02  # in ln current: strings whose ratio varies by more within a day face different ways
_MOST_WARMING = 30.0  # K, between two bright sweeps of one day
_OF_THE_MEDIAN = 1.15  # what the error of the peers' median adds to a string's own
_NAMING = 0.0015  # of the power and of the shape: the signs have the doubts, so the diagnosis is only to name
_ROUGH = 0.06  # of the loss: a fault moves the end of the padding too, which no hypothesis knows
_MOSTLY = 0.75  # of the fall of the fill factor
_PLAINLY = 5.0  # standard errors, at which a plain gap is given to the diagnosis
_BENT = 0.98  # of the peers' fill factor
_OTHER_WARMTH = 3.0  # K: two sound thermometers differ by less
_BEST_KNOWN = 3.0  # times less than that, once it is learnt: the seasons move the rest
_ODD = 2.5  # standard errors
_STILL_WORSE = 0.7  # of a change
_POOLED = 4.0  # visits
_CLOUDS, _UNSEEN_CLOUDS = 2.2, 0.04  # times the usual error of one scan's current; and what a first visit leaves open
_BLIND = 0.02  # peers whose fill factors spread by more vouch for nothing
# Sound strings differ from the start by their cables, tilts and batches. The current's is by one scan, and by several.
_SHAPE_DIFFERS, _VOLTAGE_DIFFERS = Measured(0.018, 0.002), Measured(0.015, 0.002)
_CURRENT_DIFFERS = {False: Measured(0.12, 0.1), True: Measured(0.1, 0.025)}
_SEASONS = Measured(0.012, 0.005), Measured(0.008, 0.002)  # what they do to the current and the voltage of two roofs
_OTHER_ROOF = 0.25  # of the current: a string that never had its peers' may face another way, and swing by so much
_OTHER_MODULES = 0.12  # a current that is further off may be another type's, whose shape differs by half as much
_FILL_PER_LIGHT = 0.04  # less current alters the shape as less light does, or not at all, and nothing says which
_VOC_PER_CLOUD = 0.03  # the error of Voc for each e-fold of light, since a cloud cools the cells or has not yet
_WORTH_A_NOTE = 0.015  # of the fill factor


class Alike(NamedTuple):
    """A peer as it would be if it were built like the string, and had been scanned in the same weather."""

    outline: Outline
    gap: Gap
    counted: bool


@dataclass(slots=True)
class Usual:
    """How the string's shape differs from its peers'."""

    visits: int = 0
    firsts: NDArray[Any] | None = None
    """A row for each visit that it has learnt from: `vector_of` its curve, less theirs."""
    lately: NDArray[Any] | None = None
    pooled: float = 0.0
    """The mean of that since a change of shape was first suspected, and the weight behind it."""
    odd: bool = False
    """The last visit was too unlike the peers' to learn from."""

    @property
    def learnt(self) -> int:
        return 0 if self.firsts is None else len(self.firsts)

    @property
    def offset(self) -> Any:
        """Peers are built alike, which counts as one more visit."""
        return np.zeros(NODES + 1) if self.firsts is None else medians(np.vstack([self.firsts, np.zeros(NODES + 1)]))

    def add(self, difference: Floats, light: float) -> Floats:
        """Returns what the last visits have in common, beyond the usual."""
        self.visits, self.pooled = self.visits + 1, min(self.pooled, _POOLED) + light**2
        before = difference if self.lately is None else self.lately
        self.lately = (before + (difference - before) * light**2 / self.pooled).astype("f2")
        return self.lately - self.offset

    def settle(self, *, suspected: bool) -> None:
        """After a visit. A fault must not become what is usual."""
        if self.lately is not None and not suspected:
            if self.learnt < _LEARNT_FROM and not (self.odd and self.visits <= _LEARNT_FROM):
                self.firsts = self.lately[None, :] if self.firsts is None else np.vstack([self.firsts, self.lately])
            self.lately, self.pooled = None, 0.0


def against_peers(
    own: Scan, profile: Profile, peers: list[Peer], usual: Usual, changes: Belief, *, light: float, inborn: bool
) -> Comparison | None:
    """None if no peer can serve. `changes` are what they witness of its current and voltage since earlier visits.

    If a fault may be `inborn`, the levels of those two are looked at as well.
    """
    seen, several = own.outline, profile.sweeps.shape[1] >= OF_A_VISIT
    assert seen
    shapes, in_one_sun = _alike(own, seen, profile, peers, several)
    if not shapes:
        return None
    current, voltage, notes = _ends(seen, in_one_sun, changes, usual.visits, several=several, inborn=inborn)
    if (
        current.inborn
        and seen.voc < LARGEST_MODULE
        and seen.fill < _BENT * median([peer.outline.fill for peer in shapes])
    ):
        lower = median([peer.gap.current or 0.0 for peer in in_one_sun] or [0.0])  # no cloud's doing, but the cells'
        current = current._replace(loss=Measured(-math.expm1(-lower), max(lower, 0.01) / _PLAINLY))
    # The weather moves the ends far more than the shape, so a slight gap in them must lend it nothing.
    dimming, shortening = (
        -math.log1p(-part.loss.value) if part.loss and part.plain else 0.0 for part in (current, voltage)
    )
    gap = min(abs(median([math.log(peer.outline.isc / seen.isc) for peer in shapes])), math.log(_OTHER_WIDTH))
    isc = seen.isc * math.exp(dimming)
    outlines = _in_one_light([peer.outline for peer in shapes], isc)
    typical = Outline.median(outlines)
    padded, healthy = max(seen.flat, typical.flat) > PADDED, vector_of(typical) + usual.offset
    today, lately = vector_of(seen) - healthy, usual.add(vector_of(seen) - vector_of(typical), light)
    # Each sign of a fault is weighed against how the peers' own readings of it spread.
    matrix, quietest = filters(padded)
    theirs = matrix @ (np.array([vector_of(each) for each in outlines]) - vector_of(typical)).T
    spreads = np.array([_OF_THE_MEDIAN * spread(*both) for both in zip(theirs.tolist(), quietest, strict=True)])
    signs, now = matrix @ lately, matrix @ today
    sign, unsure = int(np.argmax(signs / spreads)), float(spreads[FILL])
    if (
        now[sign] > signs[sign] + SIGNIFICANT * spreads[sign]
        or np.max(now / spreads) > 2.0 * np.max(signs / spreads) > 0
    ):
        lately, signs, sign = today, now, int(np.argmax(now / spreads))  # something new has come
    suspected = bool(signs[sign] > SIGNIFICANT * spreads[sign] / math.sqrt(max(usual.pooled, 1.0)))
    common, whole = healthy + lately * suspected, matrix @ (today + usual.offset)
    usual.odd = (
        bool(np.any(np.abs(now) > _ODD * spreads + _SHAPE_DIFFERS.value / (1.0 + usual.learnt))) or gap > _OTHER_MODULES
    )
    # A string that is no worse than its peers has only seen them mended, or had an odd first visit.
    lost = min(float(now[sign]), max(float(whole[sign]), 0.0) / _STILL_WORSE)
    expected = Expectation(
        typical._replace(
            isc=isc,
            voc=seen.voc * math.exp(shortening + VOC_PER_LIGHT * dimming),
            shape=healthy[:-1],
            fill=math.exp(healthy[-1]),
        ),
        light=min(levels.CURRENT_SPREAD, dimming / _PLAINLY or 1.0),
        temperature=1.0 - bool(shortening) + _VOC_PER_CLOUD * dimming / -voc_per_kelvin(own) + 0.1,
        voltage=min(levels.VOLTAGE_SPREAD, shortening / _PLAINLY or 1.0),
        series=math.hypot(_NAMING, _FILL_PER_LIGHT * gap),
        shunt=_NAMING,
        ideality=_NAMING,
        scatter=math.hypot(_NAMING * (0.6 + 0.4 * padded), _ROUGH * padded * lately[-1]),
        layout=own.built,
        voc_per_kelvin=voc_per_kelvin(own),
        patterns=SHOULDERS if padded else None,
        full_sun=isc / light,
        suspected=suspected,
        knows_knee=bool(signs[SERIES] < _MOSTLY * signs[FILL]),  # the sign of a resistance is the surer
    )
    caution, first = levels.caution(len(outlines)), not usual.learnt
    sound = Measured(
        _SHAPE_DIFFERS.value * caution / min(1.0 + usual.learnt, _BEST_KNOWN) + _FILL_PER_LIGHT * gap * first,
        _SHAPE_DIFFERS.error + 0.5 * _OTHER_MODULES * (first and gap > _OTHER_MODULES),
    )
    shape = Part(Measured(lost, float(spreads[sign])), sound, inborn=first)
    if usual.learnt > 1 and (lacking := -float(usual.offset[-1])) > _WORTH_A_NOTE:
        notes += (
            f"Its fill factor keeps {100 * lacking:.1f} % below its peers': a long cable, other modules, or a slight fault.",
        )
    return Comparison(
        "peers",
        seen._replace(shape=common[:-1], fill=math.exp(common[-1])),
        expected,
        shape,
        current,
        voltage,
        light,
        sharp=unsure * caution < _BLIND,
        notes=notes,
        pooled=float(signs[sign]),
    )


def _ends(
    seen: Outline, peers: list[Alike], changes: Belief, visits: int, *, several: bool, inborn: bool
) -> tuple[Part, Part, tuple[str, ...]]:
    """The current and the voltage, each by its level if that is low or is all there is, and else by its change."""
    gaps, counted = (
        [peer.gap for peer in peers],
        [peer.gap for peer in peers if peer.counted and peer.gap.voltage is not None],
    )
    both = levels.current_level(gaps), levels.voltage_level(counted or gaps, seen.voc, bool(counted))

    def part(level: Level, change: Measured | None, differs: Measured, seasons: Measured) -> Part:
        low = inborn and level.low and len(peers) > 1  # against one peer, it may as well be built so
        if change and not (low and -change.value < 0.5 * level.gap):
            return Part(Measured(-math.expm1(change.value), change.error), seasons)
        if level.error >= 1.0 or (level.low and not low):
            return Part(None)
        return Part(Measured(-math.expm1(-level.gap), level.error), differs if low else Measured(1.0, 0.0), inborn=True)

    change, seasons = changes.current, _SEASONS[0]
    if (
        change and not several
    ):  # a cloud may have been on it at its first visits too, and then it is no lower than its peers
        change = change._replace(error=math.hypot(_CLOUDS * change.error, _UNSEEN_CLOUDS / max(visits, 1)))
        level = median([gap.current for gap in gaps if gap.current is not None] or [0.0])
        seasons = seasons._replace(value=seasons.value + min(abs(change.value + level), _OTHER_ROOF))
    current = part(both[0], change, _CURRENT_DIFFERS[several], seasons)
    voltage = part(both[1], changes.voltage, _VOLTAGE_DIFFERS, _SEASONS[1])
    notes = tuple(level.note for level in both if level.note and level.error < 1.0)
    return current._replace(witness="" if several or current.inborn else "one scan"), voltage, notes


def _alike(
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


def _in_one_light(outlines: list[Outline], isc: float) -> list[Outline]:
    """Each in the light that gives this Isc, since the fill factor moves with the light."""
    for ratio, enough in ((_SAME_LIGHT, 2 * _ENOUGH - 1), (_OTHER_WIDTH, _ENOUGH)):
        near = [outline for outline in outlines if 1.0 / ratio < isc / outline.isc < ratio]
        if len(near) >= min(enough, len(outlines)):
            return [_in_light(outline, isc) for outline in near]
    return [_in_light(outline, isc) if any(outline is o for o in near) else outline for outline in outlines]
