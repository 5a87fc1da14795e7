"""A string against the others of its visit. Their shape is the sharp witness, and their current the blunt one."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pvcore.compiled.jit import Floats
from pvcore.diagnosis import Cause, Circumstances, Expectation, Measured, Outline, diagnose, rank_suspects
from pvcore.diagnosis.causes import describe, suspect_odds
from pvcore.diagnosis.expectation import LARGEST_MODULE
from pvcore.diagnosis.explanation.hypotheses import HYPOTHESES
from pvcore.inspection import levels
from pvcore.inspection.alone import dent, voc_per_kelvin
from pvcore.inspection.findings import Floors, finding_of, opinion_of
from pvcore.inspection.levels import Gap, Level
from pvcore.inspection.results import Opinion
from pvcore.inspection.scan import PADDED, SAME_MOMENT, SHOULDERS, Scan

# Standard deviations among healthy peers: of the fill factor, as an inverter scans it and as a tracer does.
_PADDED_SPREAD, _TRACED_SPREAD = 0.0055, 0.003
_LEAST_LOSS, _LOSS_SIGMAS = 0.016, 3.0
_GROSS = 0.04  # however unlike the peers, a change this great is a fault if none of their differences is like it
_BLIND = 0.08  # of the power: peers that could hide a loss as great as this vouch for nothing
_DEEP_DENT = 0.01  # a peer with such a step is no standard
_HARDLY = 0.015  # of the light: less moves the fill factor by under 0.1 %
_SAME_LIGHT = 1.13  # a ratio of currents
_OTHER_WIDTH = 1.45  # a greater ratio of currents is more often another number of strings than another light
_OTHER_DEVICE = 4.0  # a ratio of voltages: no inverter takes strings that are more unlike
_ENOUGH = 3  # peers, to leave the less like ones out
_NEVER = math.inf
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


def against_peers(own: Scan, seen: Outline, scans: Sequence[Scan]) -> Opinion | None:
    """None if no peer can serve."""
    peers = [peer for scan in scans if (peer := like(own, seen, scan))]
    standards = [peer for peer in peers if peer.unbroken]
    if not standards:
        return None
    current, voltage = levels_of(own, seen, peers)
    isc, voc = seen.isc * math.exp(current.gap), seen.voc * math.exp(Gap(-current.gap, voltage.gap).in_one_light or 0.0)
    outlines = in_one_light([peer.outline for peer in standards], isc)
    healthy = Outline.median(outlines)._replace(isc=isc, voc=voc)

    usual = _PADDED_SPREAD if max(seen.flat, healthy.flat) > PADDED else _TRACED_SPREAD
    spread = levels.spread([math.log(o.fill) for o in outlines], usual)
    floor = (_LEAST_LOSS + _LOSS_SIGMAS * spread) * levels.caution(len(outlines))
    expected = Expectation(
        healthy,
        light=current.error,
        temperature=1.0 if voltage.error < 1.0 else 15.0,
        voltage=voltage.error,
        series=usual,
        shunt=usual,
        ideality=0.7 * usual,
        scatter=usual * (0.6 + 1.0 / len(outlines)),
        patterns=np.vstack([_patterns(outlines, healthy), *[SHOULDERS] * (usual == _PADDED_SPREAD)]),
        layout=own.built,
        voc_per_kelvin=voc_per_kelvin(own),
    )
    least = min(floor, _GROSS * levels.caution(len(outlines)))
    floors = Floors(least, 0.5 * voltage.gap if voltage.low else _NEVER, 0.05 if current.low else _NEVER)
    against = "earlier" if current.changed or voltage.changed else "peers"
    opinion = opinion_of(diagnose(seen, expected, _ALONE), seen, floors, against)
    misshapen = [finding for finding in opinion.findings if finding.kind not in ("current_loss", "voltage_loss")]
    if not misshapen and seen.fill < (1.0 - least) * healthy.fill:
        # The loss is measured, so it is not to be forgiven as the peers' kind of difference. It only wants a name.
        strict = dataclasses.replace(expected, patterns=None, scatter=0.5 * expected.scatter)
        opinion = opinion_of(diagnose(seen, strict, _ALONE), seen, floors, against)
    findings = {finding.kind: finding for finding in opinion.findings}
    if current.low and not (misshapen or "current_loss" in findings):
        findings["current_loss"] = finding_of(of_level("less_light", current, expected), against)
    if voltage.low and not misshapen:  # Voc tells its size better than the power does
        left = math.exp(-current.gap) if current.low else 1.0
        findings["voltage_loss"] = finding_of(of_level("lost_substrings", voltage, expected, left), against)
    notes = [level.note for level in (current, voltage) if level.note]
    if own.time is None and (current.low or voltage.low):
        notes.append("The scans have no times, so they were taken to be of one moment. If not, the weather may differ.")
    if floor > _BLIND:
        notes.append(f"Its peers are too few or too unlike to show a loss of less than {100 * floor:.0f} %.")
    return Opinion(tuple(findings.values()), (*opinion.notes, *notes), sharp=floor <= _BLIND)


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


def levels_of(own: Scan, seen: Outline, peers: Sequence[Alike]) -> tuple[Level, Level]:
    before, currents, voltages = own.earlier, [], []
    for peer in peers:
        if before and before.outline and peer.scan.earlier and (was := like(before, before.outline, peer.scan.earlier)):
            now, then = peer.gap, was.gap
            if now.current is not None and then.current is not None:
                currents.append(now.current - then.current)
            if now.in_one_light is not None and then.in_one_light is not None:
                voltages.append(now.in_one_light - then.in_one_light)
    gaps = [peer.gap for peer in peers]
    counted = [peer.gap for peer in peers if peer.counted and peer.gap.voltage is not None]
    return levels.current_level(gaps, currents), levels.voltage_level(
        counted or gaps, voltages, seen.voc, bool(counted)
    )


def _patterns(outlines: list[Outline], healthy: Outline) -> Floats:
    """How the peers differ among themselves. One that differs much is scaled down, lest its fault excuse the same."""
    differences = np.array([outline.shape for outline in outlines]) - healthy.shape
    sizes = np.linalg.norm(differences, axis=1, keepdims=True) + 1e-12
    return differences * np.minimum(2.0 * np.median(sizes) / sizes, 1.0) / math.sqrt(len(outlines))


def _in_light(outline: Outline, isc: float) -> Outline:
    return outline if abs(isc / outline.isc - 1.0) < _HARDLY else outline.translated(isc / outline.isc)


def in_one_light(outlines: list[Outline], isc: float) -> list[Outline]:
    """Each in the light that gives this Isc, since the fill factor moves with the light."""
    for ratio, enough in ((_SAME_LIGHT, 2 * _ENOUGH - 1), (_OTHER_WIDTH, _ENOUGH)):
        near = [outline for outline in outlines if 1.0 / ratio < isc / outline.isc < ratio]
        if len(near) >= min(enough, len(outlines)):
            return [_in_light(outline, isc) for outline in near]
    return [_in_light(outline, isc) if any(outline is o for o in near) else outline for outline in outlines]
