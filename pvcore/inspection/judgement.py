"""One string's verdict: whether its scan can be judged at all, and what the sources of expectation say together."""

from collections.abc import Sequence

from pvcore import physics
from pvcore.diagnosis import Circumstances, Outline, rank_suspects
from pvcore.inspection import alone
from pvcore.inspection.peers import against_peers
from pvcore.inspection.results import Finding, Opinion, Verdict
from pvcore.inspection.scan import SAME_MOMENT, Scan

DIM = 0.3  # of full sun. Below it a resistance barely shows, and the sky's unevenness does.

_USUAL_ISC = 9.0  # A in full sun, of a silicon module
_SMALLEST_PANEL = 25.0  # V. Of a smaller device, the current tells nothing of the light.
_FREEZING = 4.0  # °C
_CLEARLY_MORE = 0.04  # of the power: what the datasheet must show beyond the peers to speak as well


def judge(own: Scan, peers: Sequence[Scan] = ()) -> Verdict:
    """`peers` are the other strings of its inverter at the same visit: one scan of each, the nearest in time."""
    seen = own.outline
    if own.flaw:
        return Verdict("unknown", (), (own.flaw,), own)
    if seen is None:
        return _dark(own, peers)
    if (light := sunshine(own, peers)) < DIM:
        return Verdict("unknown", (), (_dim(own, light),), own)
    opinion = _opinion(own, seen, peers)
    findings = tuple(sorted(opinion.findings, key=lambda finding: -finding.power_loss))
    return Verdict("fault" if findings else "ok" if opinion.sharp else "unknown", findings, opinion.notes, own)


def sunshine(own: Scan, peers: Sequence[Scan]) -> float:
    """The share of full sun: by the sensor, or by the brighter strings of that moment, since this one may be ill."""
    if own.light is not None:
        return own.light / physics.REFERENCE_IRRADIANCE
    lights = sorted(_by_current(scan) for scan in (own, *peers) if scan.outline and own.apart(scan) <= SAME_MOMENT)
    return lights[3 * len(lights) // 4] if lights else 0.0


def _by_current(scan: Scan) -> float:
    assert scan.outline
    if scan.design:
        return scan.outline.isc / (scan.design.module.i_sc * scan.design.parallel)
    full_sun = _USUAL_ISC * (scan.layout.parallel or 1) if scan.outline.voc > _SMALLEST_PANEL else scan.outline.isc
    return scan.outline.isc / max(full_sun, scan.earlier.outline.isc if scan.earlier and scan.earlier.outline else 0.0)


def _dim(own: Scan, light: float) -> str:
    advice = f"Scan it in at least {1000 * DIM:.0f} W/m², and best above 600."
    if own.light is not None:
        return f"The light is too dim to judge by: {own.light:.0f} W/m². {advice}"
    note = f"The light is too dim to judge by: the current suggests {100 * light:.0f} % of full sun. {advice}"
    return note if own.design else f"{note} If these modules give little current, configure their datasheet."


def _opinion(own: Scan, seen: Outline, peers: Sequence[Scan]) -> Opinion:
    opinion = against_peers(own, seen, peers)
    shape = () if opinion and opinion.sharp else alone.by_shape(own, seen)
    if own.design:
        shared = None if opinion is None else not opinion.findings
        opinion = _together(opinion, alone.against_datasheet(own, seen, own.design, shared))
    elif opinion is None and own.earlier and own.earlier.outline:
        opinion = alone.against_earlier(own, seen, own.earlier, own.earlier.outline)
    elif opinion is None:
        note = "It has no sound peers, no datasheet and no earlier visit, so only steps and gross faults can show."
        opinion = Opinion(notes=(note,), sharp=False)
    return opinion if opinion.findings else opinion._replace(findings=shape)


def _together(peers: Opinion | None, datasheet: Opinion) -> Opinion:
    """The peers are the finer witness. The datasheet adds what they all share."""
    if peers is None:
        return datasheet
    findings = {finding.kind: finding for finding in peers.findings}
    if not findings or datasheet.power_loss > peers.power_loss + _CLEARLY_MORE:
        findings |= {finding.kind: finding for finding in datasheet.findings}
    return Opinion(tuple(findings.values()), peers.notes + datasheet.notes, datasheet.sharp)


def _dark(own: Scan, peers: Sequence[Scan]) -> Verdict:
    if not (own.earlier or own.design or own.layout.modules or own.wired):
        note = "It gives no current. It is taken for an unused input, since no earlier visit or configuration has it."
        lit = any(peer.outline for peer in peers) or (own.light or 0.0) > 1000.0 * DIM
        return Verdict("unknown", (), (note if lit else "It gives no current, and nothing says that it was day.",), own)
    lit = any(peer.outline and own.apart(peer) <= SAME_MOMENT for peer in peers)
    if sunshine(own, peers) < DIM * (0.5 if lit else 1.0):
        return Verdict("unknown", (), ("It gives no current, but nothing says that there was light enough.",), own)
    company = True if not lit and any(peer.earlier or peer.design for peer in peers) else False if lit else None
    freezing = None if own.celsius is None else own.celsius < _FREEZING
    suspects = rank_suspects("no_output", Circumstances(shared=company, freezing=freezing))
    now = "while its peers do" if lit else "in daylight, and nor do its peers" if company else "in daylight"
    known, against = ("It did at an earlier visit", "earlier") if own.earlier else ("It is configured", "datasheet")
    finding = Finding("no_output", suspects, 1.0, 0.0, against, f"The string gives no current {now}. {known}.")
    return Verdict("fault", (finding,), (), own)
