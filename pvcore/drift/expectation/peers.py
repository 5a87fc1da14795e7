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
from pvcore.drift.expectation.alike import OTHER_WIDTH, Alike, alike, in_one_light
from pvcore.drift.expectation.alone import voc_per_kelvin
from pvcore.drift.expectation.comparison import Comparison, Part
from pvcore.drift.expectation.levels import Level
from pvcore.drift.expectation.signs import FILL, SERIES, filters
from pvcore.drift.pairs import Peer, Profile, medians
from pvcore.drift.scan import PADDED, SHOULDERS, Scan
from pvcore.drift.thresholds import OF_A_VISIT, VOC_PER_LIGHT
from pvcore.measured import spread

FIRST_VISITS = 3  # at which a low current or voltage may be inborn. After them, only a change is a fault.

_LEARNT_FROM = 8  # visits. They are the first ones, so that no slow fault can creep in.
_OF_THE_MEDIAN = 1.15  # what the error of the peers' median adds to a string's own
_NAMING = 0.0015  # of the power and of the shape: the signs have the doubts, so the diagnosis is only to name
_ROUGH = 0.06  # of the loss: a fault moves the end of the padding too, which no hypothesis knows
_RESISTIVE = 0.75  # of the fall of the fill factor, for the sign of a resistance to account for it
_PLAINLY = 5.0  # standard errors, at which a plain gap is given to the diagnosis
_BENT = 0.98  # of the peers' fill factor
_BEST_KNOWN = 2.0  # times less than that, once it is learnt: the seasons move the rest
_LONG_CABLE = 0.005  # more of the shape, where it is that of a resistance
_ODD = 2.5  # standard errors
_STILL_WORSE = 0.7  # of a change
_POOLED = 5  # visits
_ALIKE, _ROUGHNESS = 0.5, 0.04  # how far apart two of them may be: a share of the change, and noise
_SUSPECT, _BESIDE_AN_END = 2.0, 3.5  # standard errors from which a shape is named: alone, and beside a low end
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
_ANY = Measured(1.0, 0.0)
_FULLER = "Its fill factor keeps {:.1f} % below its peers': a long cable, other modules, or a slight fault."


@dataclass(slots=True)
class Usual:
    """How the string's shape differs from its peers'."""

    visits: int = 0
    firsts: NDArray[Any] | None = None
    """A row for each visit that it has learnt from: `vector_of` its curve, less theirs."""
    lately: NDArray[Any] | None = None
    """The same, for each of the last visits since a change of shape was suspected."""
    odd: bool = False
    """The last visit was too unlike the peers' to learn from."""

    @property
    def learnt(self) -> int:
        return 0 if self.firsts is None else len(self.firsts)

    @property
    def offset(self) -> Any:
        """Peers are built alike, which counts as one more visit."""
        return np.zeros(NODES + 1) if self.firsts is None else medians(np.vstack([self.firsts, np.zeros(NODES + 1)]))

    def add(self, difference: Floats) -> Floats:
        """Returns a row for this visit, and for each of the last that was like it, beyond the usual."""
        rows = difference[None, :] if self.lately is None else np.vstack([self.lately[1 - _POOLED :], difference])
        self.visits, self.lately, changes = self.visits + 1, rows.astype("f2"), rows - self.offset
        apart = np.linalg.norm(changes - changes[-1], axis=1)  # shadows that pass are each of another shape
        return changes[apart < _ALIKE * np.linalg.norm(changes[-1]) + _ROUGHNESS]

    def settle(self, *, suspected: bool) -> None:
        """After a visit. A fault must not become what is usual."""
        if self.lately is not None and not suspected:
            if self.learnt < _LEARNT_FROM and not (self.odd and self.visits <= _LEARNT_FROM):
                self.firsts = self.lately[-1:] if self.firsts is None else np.vstack([self.firsts, self.lately[-1]])
            self.lately = None


def against_peers(
    own: Scan,
    profile: Profile,
    peers: list[Peer],
    usual: Usual,
    changes: Belief,
    *,
    light: float,
    inborn: bool,
    daily: bool,
) -> Comparison | None:
    """None if no peer can serve. `changes` are what they witness of its current and voltage since earlier visits.

    If a fault may be `inborn`, the levels of those two are looked at as well. A `daily` string has a
    baseline to show its changes, so they need show only what is more than strings are built to differ by.
    """
    seen, several = own.outline, profile.sweeps.shape[1] >= OF_A_VISIT
    assert seen
    shapes, in_one_sun = alike(own, seen, profile, peers, several)
    if not shapes:
        return None
    current, voltage, notes = _ends(seen, in_one_sun, changes, usual.visits, several=several, inborn=inborn)
    # The weather moves the ends far more than the shape, so a slight gap in them must lend it nothing.
    dimming, shortening = (
        -math.log1p(-end.loss.value) if end.loss and end.plain else 0.0 for end in (current, voltage)
    )
    isc, voc = seen.isc * math.exp(dimming), seen.voc * math.exp(shortening + VOC_PER_LIGHT * dimming)
    gap = min(abs(median([math.log(peer.outline.isc / seen.isc) for peer in shapes])), math.log(OTHER_WIDTH))
    outlines = in_one_light([peer.outline for peer in shapes], isc)
    typical, caution, first = Outline.median(outlines), levels.caution(len(outlines)), not usual.learnt
    padded, healthy = max(seen.flat, typical.flat) > PADDED, vector_of(typical) + usual.offset
    shape = _Shape.of(
        seen, typical, outlines, usual, _BESIDE_AN_END if dimming or shortening else _SUSPECT, padded=padded
    )
    usual.odd = shape.odd or (gap > _OTHER_MODULES and usual.visits <= FIRST_VISITS)
    expected = Expectation(
        typical._replace(isc=isc, voc=voc, shape=healthy[:-1], fill=math.exp(healthy[-1])),
        light=min(levels.CURRENT_SPREAD, dimming / _PLAINLY or 1.0),
        temperature=0.1 + (not shortening) + _VOC_PER_CLOUD * dimming / -voc_per_kelvin(own),
        voltage=min(levels.VOLTAGE_SPREAD, shortening / _PLAINLY or 1.0),
        series=math.hypot(_NAMING, _FILL_PER_LIGHT * gap),
        shunt=_NAMING,
        ideality=_NAMING,
        scatter=math.hypot(_NAMING * (0.6 + 0.4 * padded), _ROUGH * padded * shape.change[-1]),
        layout=own.built,
        voc_per_kelvin=voc_per_kelvin(own),
        patterns=SHOULDERS if padded else None,
        full_sun=isc / light,
        suspected=bool(shape.change.any()),
        knows_knee=not shape.resistive,  # the sign of a resistance is the surer
    )
    sound = Measured(
        _SHAPE_DIFFERS.value * caution / (1.0 if daily else min(1.0 + usual.learnt, _BEST_KNOWN))
        + _LONG_CABLE * (daily and shape.resistive)
        + _FILL_PER_LIGHT * gap * first,
        _SHAPE_DIFFERS.error + 0.5 * _OTHER_MODULES * (first and gap > _OTHER_MODULES),
    )
    if usual.learnt > 1 and (lacking := -float(usual.offset[-1])) > _WORTH_A_NOTE:
        notes += (_FULLER.format(100 * lacking),)
    common = seen._replace(shape=healthy[:-1] + shape.change[:-1], fill=math.exp(healthy[-1] + shape.change[-1]))
    parts, sharp = (Part(shape.today, sound, inborn=first), current, voltage), shape.unsure * caution < _BLIND
    return Comparison("peers", common, expected, *parts, light, sharp=sharp, notes=notes, pooled=shape.pooled)


class _Shape(NamedTuple):
    """By the sign that stands out most. Each is weighed against how the peers' own readings of it spread."""

    today: Measured
    pooled: float
    """The loss at this visit, and the mean of the last that were like it."""
    change: Floats
    """What those have in common, or nothing if it is too slight to name."""
    resistive: bool
    unsure: float
    """The spread of the peers' fill factors."""
    odd: bool

    @classmethod
    def of(
        cls, seen: Outline, typical: Outline, peers: list[Outline], usual: Usual, suspect: float, *, padded: bool
    ) -> "_Shape":
        (matrix, quietest), changes = filters(padded), usual.add(vector_of(seen) - vector_of(typical))
        theirs = matrix @ (np.array([vector_of(each) for each in peers]) - vector_of(typical)).T
        spreads = np.array([_OF_THE_MEDIAN * spread(*both) for both in zip(theirs.tolist(), quietest, strict=True)])
        signs, today = matrix @ changes.mean(0), matrix @ changes[-1]
        k = int(np.argmax(signs / spreads))
        # A string that is no worse than its peers has only seen them mended, or had an odd first visit.
        lost = min(today[k], max(today[k] + matrix[k] @ usual.offset, 0.0) / _STILL_WORSE)
        return cls(
            Measured(float(lost), float(spreads[k])),
            float(signs[k]),
            changes.mean(0) * (signs[k] > suspect * spreads[k] / math.sqrt(len(changes))),
            bool(signs[SERIES] > _RESISTIVE * signs[FILL]),
            float(spreads[FILL]),
            bool(np.any(np.abs(today) > _ODD * spreads + _SHAPE_DIFFERS.value / (1.0 + usual.learnt))),
        )


def _ends(
    seen: Outline, peers: list[Alike], changes: Belief, visits: int, *, several: bool, inborn: bool
) -> tuple[Part, Part, tuple[str, ...]]:
    """The current and the voltage, each by its level if that is low or is all there is, and else by its change."""
    gaps = [peer.gap for peer in peers]
    counted = [peer.gap for peer in peers if peer.counted and peer.gap.voltage is not None]
    both = levels.current_level(gaps), levels.voltage_level(counted or gaps, seen.voc, bool(counted))
    lower = median([gap.current for gap in gaps if gap.current is not None] or [0.0])

    def part(level: Level, change: Measured | None, differs: Measured, seasons: Measured) -> Part:
        low = inborn and level.low and len(peers) > 1  # against one peer, it may as well be built so
        if change and not (low and -change.value < 0.5 * level.gap):
            # The visits that it is a change from had their errors too, and those last.
            lasting = math.hypot(seasons.error, change.error / max(visits, 1) * (not several))
            return Part(Measured(-math.expm1(change.value), change.error), Measured(seasons.value, lasting))
        if level.error >= 1.0 or (level.low and not low):
            return Part(None)
        return Part(Measured(-math.expm1(-level.gap), level.error), differs if low else _ANY, inborn=True)

    change, seasons = changes.current, _SEASONS[0]
    if change and not several:
        # A cloud may have been on its peers at their first visits, and then it is no lower than they are now.
        change = change._replace(error=math.hypot(_CLOUDS * change.error, _UNSEEN_CLOUDS / max(visits, 1)))
        seasons = seasons._replace(value=seasons.value + min(abs(change.value + lower), _OTHER_ROOF))
    current = part(both[0], change, _CURRENT_DIFFERS[several], seasons)._replace(witness="one scan" * (not several))
    if current.inborn:
        bent = seen.voc < LARGEST_MODULE and seen.fill < _BENT * median([peer.outline.fill for peer in peers])
        by_cells = Measured(-math.expm1(-lower), max(lower, levels.CURRENT_SPREAD) / _PLAINLY)  # and by no cloud
        current = current._replace(loss=by_cells if bent else current.loss, witness="")
    notes = tuple(level.note for level in both if level.note and level.error < 1.0)
    return current, part(both[1], changes.voltage, _VOLTAGE_DIFFERS, _SEASONS[1]), notes
