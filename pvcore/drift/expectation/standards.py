"""Which standards a visit is held against, besides its baseline."""

import math
from collections.abc import Callable
from typing import NamedTuple

from pvcore.datasheet import Design
from pvcore.diagnosis import Known, Layout
from pvcore.drift.baseline.anchor import median
from pvcore.drift.baseline.healthy import Belief
from pvcore.drift.expectation import alone
from pvcore.drift.expectation.comparison import POWER_KINDS, Comparison, Reading
from pvcore.drift.expectation.peers import FIRST_VISITS, Usual, against_peers
from pvcore.drift.pairs import Peer, Profile
from pvcore.drift.scan import DIM, scan_of, sunshine
from pvcore.drift.thresholds import USABLE_LIGHT

_TWILIGHT = 0.12  # of a usual string's current: less is dim, even for a string that has known no better
_BRIGHTEST = 1.2  # of what it has known as full sun
_QUIET = 2.0  # standard errors: a visit that has lost less in each part is not diagnosed
_FIRST_DAYS = 5  # visits, after which a daily string is left to its baseline


class Visit(NamedTuple):
    profile: Profile
    peers: list[Peer]
    built: Design | Layout
    changes: Belief
    """What its peers witness of its current and its voltage."""
    trusted: tuple[bool, bool]
    """The pyranometer and the thermometer."""
    by_baseline: bool
    """Its baseline has read this visit, and sharply."""
    young: bool
    """It has no such baseline yet, or never will."""


def other_readings(
    visit: Visit, usual: Usual, following: set[str], known: Callable[[str], tuple[Known, ...]]
) -> tuple[list[Reading], tuple[str, ...]]:
    """Sharpest first, and why a standard could not serve. `following` are those that have found a fault."""
    young = visit.young and not (visit.by_baseline and usual.visits >= _FIRST_DAYS)
    if not (visit.profile.sample and (young or following - {"earlier"})):
        return [], ()
    own = scan_of(visit.profile.sample, visit.built)
    irradiance, celsius = (
        value if trusted else None for value, trusted in zip((own.light, own.celsius), visit.trusted, strict=True)
    )
    own, seen = own._replace(irradiance=irradiance, temperature=celsius), own.outline
    peers = [peer for peer in visit.peers if peer.profile.sample and peer.profile.overlaps(visit.profile)]
    # The share of full sun: as any string has it, and as this one and its peers have known it.
    absolute = sunshine(own, [scan_of(peer.profile.sample, peer.built) for peer in peers])
    shares = [float(each.sweeps[2].max()) - each.full_sun for each in (visit.profile, *(p.profile for p in peers))]
    light = (
        absolute if irradiance is not None or own.design else min(math.exp(max(shares[0], median(shares))), _BRIGHTEST)
    )
    if seen is None or light < USABLE_LIGHT or absolute < _TWILIGHT:
        return [], ()

    readings, notes = list[Reading](), tuple[str, ...]()
    inborn = usual.visits < FIRST_VISITS or "peers" in following
    if by_peers := against_peers(
        own, visit.profile, peers, usual, visit.changes, light=light, inborn=inborn, daily=visit.by_baseline
    ):
        # A first visit may be the only one, so what stands out of uneven peers is worth a finding then.
        doubtful = absolute < DIM or (usual.visits > 1 and not by_peers.sharp)
        by_peers = by_peers._replace(
            sharp=by_peers.sharp and absolute > DIM, doubtful=doubtful, light=light if usual.visits > 1 else 1.0
        )
        readings.append(_read(by_peers, known("peers"), asked="peers" in following))
    if own.design and light > DIM:
        by_datasheet = alone.against_datasheet(own, seen, own.design, light)
        if isinstance(by_datasheet, str):
            notes = (by_datasheet,)
        else:
            readings.append(_read(by_datasheet, known("datasheet"), asked="datasheet" in following))
    elif (min(light, absolute) > DIM and not (readings or visit.by_baseline)) or "shape" in following:
        by_shape, kinds = alone.against_shape(own, seen), alone.misshapen(seen)
        readings.append(
            (Reading.of(by_shape) if kinds else Reading.quiet(by_shape, {})).without({*POWER_KINDS} - kinds)
        )
    return readings, notes


def _read(comparison: Comparison, known: tuple[Known, ...], *, asked: bool) -> Reading:
    parts = [part for part in (comparison.shape, comparison.current, comparison.voltage) if part.loss]
    lost = any(part.loss and part.loss.value > max(_QUIET * part.loss.error, 0.5 * part.sound.value) for part in parts)
    return Reading.of(comparison, known=known) if lost or asked else Reading.quiet(comparison, {})
