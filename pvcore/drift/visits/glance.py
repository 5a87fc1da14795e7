"""One visit to a string, set beside its peers' at that visit. It needs no baseline and no sensor."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvcore.datasheet import Design
from pvcore.diagnosis import Layout, Outline
from pvcore.drift.baseline.pattern import vector_of
from pvcore.drift.observation import CELLS_GIVEN, ROW, outlines_of
from pvcore.drift.peers.comparison import Peer, Profile
from pvcore.drift.thresholds import VOC_PER_LIGHT
from pvcore.drift.visits.signs import filters
from pvcore.expectation import levels
from pvcore.expectation.alone import voc_per_kelvin
from pvcore.expectation.peers import Alike, in_one_light, levels_of, like
from pvcore.expectation.scan import PADDED, Scan

_ONE_SUN = 0.02  # in ln current: strings whose ratio varies by more within a day face different ways
_MOST_WARMING = 30.0  # K, between two bright sweeps of one day
_SEVERAL = 3  # sweeps
_OF_THE_MEDIAN = 1.15  # what the error of the peers' median adds to a string's own


class Glance(NamedTuple):
    light: float
    """As a share of full sun."""
    several: bool
    """Whether it rests on several sweeps, so that nothing passing is in it."""
    change: NDArray[Any]
    """The string's shape less its peers', and last the same of the logarithm of the fill factor."""
    signs: NDArray[Any]
    """A row of what `change` reads as, and a row of how the peers' own readings spread."""
    peers: tuple[str, ...]
    gaps: NDArray[Any]
    """The logarithms of each peer's current over the string's, and of its Voc in one light. NaN is unknown."""
    low: tuple[float, float]
    """The gaps in those two that no design would explain, or 0."""


class Seen(NamedTuple):
    """A glance, and what is not kept of it."""

    glance: Glance
    healthy: Outline
    flat: float
    """Of the string's own curve."""
    notes: tuple[str, ...]


def scan_of(sample: bytes, built: Design | Layout) -> Scan:
    rows = np.frombuffer(sample, ROW)
    time, irradiance, temperature, cells, flags = rows[["time", "irradiance", "temperature", "cells", "flags"]][
        0
    ].item()
    design, layout = (built, Layout()) if isinstance(built, Design) else (None, built)
    return Scan(
        outlines_of(rows)[0], time, irradiance, temperature, design, layout, int(cells) if flags & CELLS_GIVEN else None
    )


def glance_at(own: Scan, profile: Profile, peers: list[Peer], light: float) -> Seen | None:
    """None if no peer can serve."""
    seen, names, alike, gaps, in_one_sun = own.outline, [], [], [], []
    assert seen
    several = profile.sweeps.shape[1] >= _SEVERAL
    for peer in peers:
        scan, difference = scan_of(peer.profile.sample, peer.built), profile.less(peer.profile) if several else None
        if difference:
            scan = _at_once(own, seen, scan, difference)
        if not (compared := like(own, seen, scan)):
            continue
        steady = not difference or difference[2] < _ONE_SUN
        # Gaps are kept as measured, so that a change of the configuration is no change of the string.
        bare = (like(_bare(own), seen, _bare(scan)) if compared.counted or own.built.parallel else None) or compared
        unsound = [
            not steady or "current_loss" in peer.alerts,
            not steady or bool({"voltage_loss", "ideality"} & {*peer.alerts}),
        ]
        gaps.append(
            [
                math.nan if no or gap is None else gap
                for gap, no in zip((bare.gap.current, bare.gap.in_one_light), unsound, strict=True)
            ]
        )
        names.append(peer.id)
        in_one_sun += [compared] * (not any(unsound))
        alike += [compared] * (compared.unbroken and {*peer.alerts} <= {"sensor", "voltage_loss", "current_loss"})
    if not alike:
        return None
    outlines = in_one_light([peer.outline for peer in alike], seen.isc)
    healthy = Outline.median(outlines)._replace(isc=seen.isc, voc=seen.voc)
    matrix, errors = filters(max(seen.flat, healthy.flat) > PADDED)
    theirs = (np.array([vector_of(outline) for outline in outlines]) - vector_of(healthy)) @ matrix.T
    spreads = [
        _OF_THE_MEDIAN * levels.spread(column, error) for column, error in zip(theirs.T.tolist(), errors, strict=True)
    ]
    change = vector_of(seen) - vector_of(healthy)
    low, notes = _levels(seen, in_one_sun)
    signs = np.array([matrix @ change, spreads], "f2")
    glance = Glance(round(light, 3), several, change.astype("f2"), signs, tuple(names), np.array(gaps, "f4"), low)
    return Seen(glance, healthy, seen.flat, notes)


def _levels(seen: Outline, peers: list[Alike]) -> tuple[tuple[float, float], tuple[str, ...]]:
    if not peers:
        return (math.nan, math.nan), ()
    both = levels_of(seen, peers)
    # Against one peer, a string that has always been lower may as well be built so.
    current, voltage = (round(level.gap, 4) * (level.low and len(peers) > 1) for level in both)
    return (current, voltage), tuple(level.note for level in both if level.note and level.error < 1.0)


def _at_once(own: Scan, seen: Outline, scan: Scan, difference: tuple[float, float, float]) -> Scan:
    """A peer's best sweep, moved to the moment of the string's by how the two have differed all day."""
    assert scan.outline
    isc = seen.isc / math.exp(difference[1])
    voc = seen.voc / math.exp(difference[0] + VOC_PER_LIGHT * difference[1])
    light = min(max(isc / scan.outline.isc, 0.2), 5.0)
    warming = (math.log(voc / scan.outline.voc) - VOC_PER_LIGHT * math.log(light)) / voc_per_kelvin(own)
    moved = scan.outline.translated(light, min(max(warming, -_MOST_WARMING), _MOST_WARMING), voc_per_kelvin(own))
    return scan._replace(outline=moved._replace(isc=isc, voc=voc), time=own.time, irradiance=None, temperature=None)


def _bare(scan: Scan) -> Scan:
    return scan._replace(design=None, layout=Layout(), cells_in_series=None)
