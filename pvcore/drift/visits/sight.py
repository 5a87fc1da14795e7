"""What is seen of a string without its baseline, as findings, and when those are heard in place of the baseline's."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pvcore.datasheet import Design
from pvcore.diagnosis import Cause, Circumstances, Expectation, Layout, Measured
from pvcore.drift.alerts.ledger import Ledger
from pvcore.drift.alerts.reading import POWER_KINDS, SHAPE_KINDS
from pvcore.drift.alerts.watch import AGAINST, DAILY_ODDS, NEVER, ONE_SCAN, SHOWS, SILENT, Sighting
from pvcore.drift.baseline.anchor import median
from pvcore.drift.observation import GROUPS, MISSED, ROW, outlines_of
from pvcore.drift.peers.comparison import Peer, Profile
from pvcore.drift.thresholds import PERSISTENCE, USABLE_LIGHT
from pvcore.drift.visits import standards
from pvcore.drift.visits.evidence import CURRENT, PROOF, SUSPICION, Case
from pvcore.drift.visits.glance import Seen, glance_at, scan_of
from pvcore.drift.visits.naming import SIGN_OF, Named, causes_of, is_of_shape
from pvcore.drift.visits.record import Record, surest, was_always_so
from pvcore.drift.visits.signs import FILL
from pvcore.expectation import levels
from pvcore.expectation.peers import of_level
from pvcore.expectation.scan import DIM, PADDED, Scan, sunshine

STANDARD = -1  # in place of a sign
_GONE, _COULD_SEE = 0.35, 0.5  # of a sign's size: what a visit may still read, and its greatest error
_SECOND_FAULT = 0.02  # of the power: a change of shape that is no greater than this is the known one under another name
_PEERS_DIFFER = 0.02  # of the power: sound strings differ by as much from the start, in their cable and their leakage
_BEYOND_PEERS = 0.04  # of the power: what a datasheet must show beyond the other witnesses to be heard as well
_GROSS = 0.1  # of the power: no healthy scan is so odd twice
_FOR_A_STANDARD = 0.45  # of full sun: models of a string are poor in less
_TWILIGHT = 0.12  # of a usual string's current: less is dim, even for a string that has known no better
_SIGMAS, _BLIND = 3.0, 0.06  # peers that could hide so much of the power within so many errors vouch for nothing
_AGAINST = {
    "peers": "against its peers",
    "datasheet": "against its datasheet",
    "earlier": "against its first visits",
    "shape": "by the shape of the curve alone",
}
_VISITS_TO_END = 2
_ENOUGH = 3  # clean days, after which a daily string is left to its baseline


class Visit(NamedTuple):
    """What the track knows of a visit."""

    profile: Profile
    peers: list[Peer]
    built: Design | Layout
    rarely: bool
    """The string is seldom scanned."""
    has_baseline: bool
    accepted: bool
    """The operator has accepted the string as it was at its first visits."""
    trusted: tuple[bool, bool]
    """The pyranometer and the thermometer."""
    warning: float
    aged: float
    """The share of its fill factor that it has slowly lost."""


class Followed(NamedTuple):
    sign: int
    size: float
    inborn: bool


Heard = dict[str, tuple[Sighting, Followed]]


@dataclass(slots=True)
class Sight:
    record: Record = field(default_factory=Record)
    firsts: list[bytes] = field(default_factory=list)
    """Its first bright sweeps."""
    watched: dict[str, Followed] = field(default_factory=dict)
    """By kind, the faults that were found here, and so are followed here."""
    notes: tuple[str, ...] | None = None
    """How it differed from its peers when they were last compared, short of a fault."""
    doubts: tuple[str, ...] = ()
    """What the last visit showed, and the next must confirm."""
    clean: int = 0
    """Visits in a row at which nothing was even hinted at."""
    blunt: bool = False
    """Whether the baseline is no witness: a few scans do not say what the weather does, and a padded one is rough."""
    sharp: bool | None = None
    """Whether the last visit would have shown a fault. None if it was too dim, or was not looked at here."""
    standard_notes: tuple[str, ...] = ()

    def adopt(self, inborn: dict[str, float]) -> None:
        """Follow these losses too, which an earlier version found."""
        for kind, size in inborn.items():
            self.watched.setdefault(kind, Followed(SIGN_OF.get(kind, FILL), size, inborn=True))

    def findings(self, visit: Visit, by_baseline: dict[str, Sighting], ledger: Ledger) -> dict[str, Sighting]:
        """In place of `by_baseline`. It also keeps the visit."""
        self.sharp, self.standard_notes = None, ()
        self.watched = {kind: sighting for kind, sighting in self.watched.items() if kind in ledger.watches}
        if not any(ledger.raised(kind) and not s.inborn for kind, s in self.watched.items()):
            self.record.end_fault(_VISITS_TO_END)
        if self.clean >= _ENOUGH and not visit.rarely:
            self.record, self.firsts, self.blunt = Record(), [], False
            return by_baseline
        profile, rows = visit.profile, np.frombuffer(visit.profile.sample, ROW)
        peers = [peer for peer in visit.peers if peer.profile.sample and peer.profile.overlaps(profile)]
        self.blunt = visit.rarely and (bool(peers) or any(outline.flat > PADDED for outline in outlines_of(rows)))
        unheard = {*self.watched, *(kind for kind in POWER_KINDS if self.blunt and kind not in ledger.watches)}
        found = {kind: finding for kind, finding in by_baseline.items() if kind not in unheard}
        own, light, absolute = _bright_scan(visit, peers)
        if own is None:
            return found

        seen, heard = glance_at(own, profile, peers, light), Heard()
        hidden = _SIGMAS * float(seen.glance.signs[1, FILL]) * levels.caution(len(seen.glance.peers)) if seen else 1.0
        self.sharp = hidden < _BLIND
        if seen:
            by_peers = self._by_peers(seen, own.built, visit, ledger)
            heard = {kind: both for kind, both in by_peers.items() if self._is_heard(kind, both[0], found, ledger)}
        unfitted = not (seen or visit.has_baseline) and rows["flags"][0] & (MISSED | GROUPS)
        following = any(sighting.sign == STANDARD for sighting in self.watched.values())
        asked = light > DIM and bool(own.design or self.blunt or unfitted or following)
        if asked:
            by_standard = self._by_standard(
                own, seen, visit.aged, found | {kind: both[0] for kind, both in heard.items()}, ledger
            )
            heard |= (
                by_standard
                if light > _FOR_A_STANDARD
                else {
                    kind: (each._replace(to_raise=NEVER, alike=NEVER), how)
                    for kind, (each, how) in by_standard.items()
                    if each.verdict == SHOWS
                }
            )
        if absolute < DIM:
            self.sharp, heard = None, {kind: (each._replace(odds=1.0), how) for kind, (each, how) in heard.items()}
        self._merge(heard, found, visit, ledger)
        self.clean = 0 if self.watched else self.clean + ((asked and light > _FOR_A_STANDARD) or seen is not None)
        # A slight fall from the very first visit may as well be that visit's oddness.
        faulty = any(s.sign != STANDARD or _lost([kind], found, ledger) > _GROSS for kind, s in self.watched.items())
        if light > _FOR_A_STANDARD and len(self.firsts) < standards.FIRST_VISITS and not faulty:
            self.firsts.append(profile.sample)
        return found

    def _merge(self, heard: Heard, found: dict[str, Sighting], visit: Visit, ledger: Ledger) -> None:
        self.doubts = ()
        for kind, (finding, sighting) in heard.items():
            if finding.verdict != SHOWS:
                found[kind] = finding
            elif sighting.inborn and visit.accepted:
                self.notes = (*(self.notes or ()), f"A rebaseline has accepted it as it is. {finding.evidence}")[-4:]
                if kind in self.watched:
                    found[kind] = Sighting(AGAINST, lasting=True)
            elif kind in found and found[kind].verdict == SHOWS:  # the baseline's words say more, as of the hours
                if finding.to_raise == 1 and not found[kind].circumstances.some_hours:
                    found[kind] = found[kind]._replace(to_raise=1)
            else:
                found[kind], self.watched[kind] = finding, sighting
                if finding.to_raise > 1 and not ledger.raised(kind):
                    self.doubts += (f"Its last visit suggests a fault, which the next may confirm. {finding.evidence}",)

    def _by_peers(self, seen: Seen, layout: Layout, visit: Visit, ledger: Ledger) -> Heard:
        record = self.record
        record.add(seen.glance)
        self.notes = seen.notes + (() if ledger.alerts else record.remarks())
        cases = record.cases(visit.warning, inborn=True)
        self.clean *= cases[0].hint < SUSPICION
        cases += record.cases(visit.warning, inborn=False) if visit.rarely else []
        heard = Heard()
        for odds, able in (
            (PROOF, [c for c in cases if len(c.window) > 1]),
            (SUSPICION, [c for c in cases if len(c.window) == 1]),
        ):
            for case in surest(able, odds):
                causes = [each for each in causes_of(case, odds, seen, layout) if each.cause.loss.value > visit.warning]
                known = _of_shape(finding.cause for finding, _ in heard.values())
                if known and _of_shape(each.cause for each in causes) < known + _SECOND_FAULT:
                    causes = [each for each in causes if not is_of_shape(each.cause)]
                for each in causes:
                    kind = self._name(each.cause, [other.cause for other in causes], ledger)
                    by_design = each.cause.loss.value < _PEERS_DIFFER and was_always_so(case, each.sign)
                    if kind not in heard and (ledger.raised(kind) or not by_design):
                        heard[kind] = self._sighted(kind, each, case, ledger)
        if (gap := seen.glance.low[0]) > 0.0 and not (heard or record.usual or len(record.recent) > 1):
            # A cloud may have done it, which later visits will tell. At the first, nothing says so.
            cause = of_level("less_light", levels.Level(gap, 0.1 * gap), Expectation(seen.healthy, layout=layout))
            heard[cause.kind] = _finding(cause, "peers", NEVER, inborn=True, shared=False), Followed(CURRENT, gap, True)
        for kind, sighting in self.watched.items():
            if kind not in heard and sighting.sign != STANDARD:
                heard[kind] = (
                    self._absent(sighting) if ledger.raised(kind) else Sighting(AGAINST, lasting=True),
                    sighting,
                )
        return heard

    def _sighted(self, kind: str, named: Named, case: Case, ledger: Ledger) -> tuple[Sighting, Followed]:
        # Two passing shadows are now and then alike.
        sure = len(case.window) > 1 + (named.cause.kind == "mismatch" and not case.window[-1].several)
        raised = kind in self.watched and ledger.raised(kind)
        if raised and not sure:
            return Sighting(SILENT), self.watched[kind]
        inborn = self.watched[kind].inborn if raised else was_always_so(case, named.sign)
        if sure and not inborn:
            self.record.begin_fault(case)
        finding = _finding(named.cause, "peers", 1 if sure else NEVER, inborn=inborn, shared=False)
        finding = finding._replace(against="peers" if case.inborn else "earlier")
        if named.sign == CURRENT and not (sure or inborn):  # in a real fleet, most such strings were under a cloud
            finding = finding._replace(odds=DAILY_ODDS)
        return finding, Followed(named.sign, float(case.sizes[named.sign]), inborn)

    def _absent(self, sighting: Followed) -> Sighting:
        value, error = self.record.last_reading(sighting.sign, inborn=sighting.inborn)
        if not (value < _GONE * sighting.size and error < _COULD_SEE * sighting.size):
            return Sighting(SILENT)
        to_end = PERSISTENCE if self.record.recent[-1].several else _VISITS_TO_END
        return Sighting(AGAINST, Measured(max(value, 0.0), error), to_end=to_end, gone=True, lasting=True)

    def _name(self, cause: Cause, causes: list[Cause], ledger: Ledger) -> str:
        """A change of shape keeps the name that it has an alert under."""
        unnamed = [k for k, s in self.watched.items() if s.sign < CURRENT and k in SHAPE_KINDS and ledger.raised(k)]
        unnamed = [kind for kind in unnamed if all(other.kind != kind for other in causes)]
        return unnamed[0] if unnamed and is_of_shape(cause) and not ledger.raised(cause.kind) else cause.kind

    def _is_heard(self, kind: str, finding: Sighting, by_baseline: dict[str, Sighting], ledger: Ledger) -> bool:
        """Not if the baseline has a name of its own for it."""
        if kind in self.watched or finding.loss is None:
            return True
        rivals = [
            other
            for other in (SHAPE_KINDS if kind in SHAPE_KINDS else POWER_KINDS)
            if other not in (kind, *self.watched)
        ]
        showing = by_baseline.get(kind, Sighting(SILENT)).verdict == SHOWS
        return _lost(rivals, by_baseline, ledger) < 0.5 * finding.loss.value and (showing or kind not in ledger.watches)

    def _by_standard(
        self, own: Scan, seen: Seen | None, aged: float, found: dict[str, Sighting], ledger: Ledger
    ) -> Heard:
        mine = {kind: sighting for kind, sighting in self.watched.items() if sighting.sign == STANDARD}
        others = _lost([kind for kind in POWER_KINDS if kind not in mine], found, ledger)
        shared = None if seen is None else not others
        against, opinion = standards.compare(
            own, self.firsts * self.blunt, shared, aged, present=any(map(ledger.raised, mine))
        )
        causes, self.standard_notes = list(opinion.causes), opinion.notes
        self.sharp = bool(against and opinion.sharp) or (bool(self.sharp) and against != "datasheet")
        if not against or (against == "datasheet" and not opinion.sharp):
            return {}
        if others and not (own.design and sum(cause.loss.value for cause in causes) > others + _BEYOND_PEERS):
            causes = [cause for cause in causes if cause.kind in mine]
        heard = {kind: (Sighting(AGAINST, lasting=True), sighting) for kind, sighting in mine.items()}
        for cause in causes:
            kind = self._name(cause, causes, ledger)
            if kind in mine or (kind not in ledger.watches and found.get(kind, Sighting(SILENT)).verdict != SHOWS):
                inborn = mine[kind].inborn if kind in mine else against != "earlier" and not self.firsts
                clear = cause.kind != "mismatch" and (bool(own.design) or cause.loss.value > _GROSS)
                miscounted = cause.suspects[:1] == ("missing_module",)  # as all of a builder's strings may be
                finding = _finding(
                    cause, against, PERSISTENCE + 2, inborn=inborn, shared=None if miscounted else shared
                )
                heard[kind] = finding._replace(alike=PERSISTENCE - clear), Followed(STANDARD, 0.0, inborn)
        return heard


def _bright_scan(visit: Visit, peers: list[Peer]) -> tuple[Scan | None, float, float]:
    """Its best sweep if that is bright enough, and the share of full sun: as it has known it, and as any string has."""
    if not visit.profile.sample:
        return None, 0.0, 0.0
    own = scan_of(visit.profile.sample, visit.built)
    light, celsius = (
        reading if trusted else None for reading, trusted in zip((own.light, own.celsius), visit.trusted, strict=True)
    )
    own = own._replace(irradiance=light, temperature=celsius)
    absolute = sunshine(own, [scan_of(peer.profile.sample, peer.built) for peer in peers])
    shares = [
        float(each.sweeps[2].max()) - each.full_sun for each in (visit.profile, *(peer.profile for peer in peers))
    ]
    share = absolute if own.light is not None or own.design else min(math.exp(max(shares[0], median(shares))), 1.2)
    return own if share > USABLE_LIGHT and absolute > _TWILIGHT else None, share, absolute


def _of_shape(causes: Iterable[Cause | None]) -> float:
    return sum(cause.loss.value for cause in causes if cause and is_of_shape(cause))


def _lost(kinds: list[str], found: dict[str, Sighting], ledger: Ledger) -> float:
    total = 0.0
    for kind in kinds:
        if (finding := found.get(kind)) and finding.verdict == SHOWS and finding.loss:
            total += finding.loss.value
        elif ledger.showing(kind):
            total += ledger.watches[kind].size
    return total


def _finding(cause: Cause, against: str, to_raise: int, *, inborn: bool, shared: bool | None) -> Sighting:
    text, plain = f"{cause.evidence} This is seen {_AGAINST[against]}.", cause._replace(fitted=())
    return Sighting(
        SHOWS,
        cause.loss,
        text,
        plain,
        Circumstances(shared=shared),
        to_raise=to_raise,
        inborn=inborn,
        lasting=True,
        against=against,
        odds=ONE_SCAN,
    )
