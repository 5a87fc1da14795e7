"""The one road from a day's sweeps to a verdict: screen, expect, weigh, tell, and then learn.

A day is first closed, on the string's own sweeps, and then judged, once its peers have closed theirs.
"""

import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pvcore.datasheet import Design
from pvcore.degradation import Warranty
from pvcore.diagnosis import Layout
from pvcore.drift.ageing.assessment import Assessment
from pvcore.drift.ageing.warranty import judge_ageing
from pvcore.drift.baseline.anchor import median
from pvcore.drift.baseline.healthy import Belief, Healthy
from pvcore.drift.baseline.reference import Reference
from pvcore.drift.days import DAY, OpenDay
from pvcore.drift.evidence import sightings, symptoms
from pvcore.drift.evidence.episode import Episode, Sighting
from pvcore.drift.evidence.sightings import Setting
from pvcore.drift.expectation import alone
from pvcore.drift.expectation.baseline import Background, Examination
from pvcore.drift.expectation.comparison import AGEING_KINDS, POWER_KINDS, Comparison, Reading
from pvcore.drift.expectation.peers import Usual
from pvcore.drift.expectation.standards import Visit, other_readings
from pvcore.drift.learn import carry_over, learn_baseline, learn_usual
from pvcore.drift.observation import rows_of
from pvcore.drift.pairs import Pairs, Peer, Profile
from pvcore.drift.results import Alert
from pvcore.drift.scan import DIM, FLAWS, scan_of, sunshine, too_dim
from pvcore.drift.screen.scans import FAILURES
from pvcore.drift.settings import DriftSettings
from pvcore.drift.thresholds import (
    BRIGHT,
    OF_A_VISIT,
    PERSISTENCE,
    RARE,
    SENSITIVITY,
    SIGNIFICANT,
    STALE_DAYS,
)
from pvcore.drift.track import Closed, Track
from pvcore.drift.verdict import Look
from pvcore.measured import Measured

_ONE_DAY = 0.02  # of the power: what a baseline of one day may be off by, with an instrument that bends the curve
_SPOILT = 0.04  # of the fill factor: no weather makes a day so much better than a baseline of a few days
_FAR_BRIGHTER = 2.5  # times what was taken for full sun: a baseline of a few days cannot be carried so far
_SLIGHT = 0.4  # of the warning's loss: a day that has lost less is not diagnosed, which saves a third of the time
_AGEING_VARIES = 1.25, 2.2  # times its slow mean on one day: for silicon, and for a thin film, whose seasons outrun it
_NO_STANDARD = "It has no sound peers, no datasheet and no earlier visit, so only steps and gross faults can show."
_UNUSED = "It has never given current: it is open, or it is an unused input to forget."
_NO_SWEEP = "Its last visit gave no sweep that was bright and steady enough to judge by."
_PROVEN = 100.0  # the odds at which ageing is told
_GAPS = 5  # between visits, for their usual interval
_RARE_SCANS = 0.04  # of the power: what a baseline of rare scans may be off by
_BESIDE_PEERS = 0.025  # more of that, where there are peers to show the string's own faults
_METASTABLE = 0.007  # of the power: the last days' light and heat move a thin film by so much
_BRIGHTENING = 0.3  # of a brighter day's gain on what is taken for full sun


class Judged(NamedTuple):
    sweeps: int
    usable_sweeps: int
    assessment: Assessment | None
    alerts: list[Alert]
    """Those that are raised, and those that have just ended."""
    steady_loss: float | None = None
    in_series: bool = False
    """Whether the day has entered the measured series."""


def close(track: Track, day: OpenDay) -> None:
    rows, screen = rows_of(day.sweeps), track.screen
    if track.full_sun and len(rows) and not screen.scale:  # a state from before there was a screen
        screen.scale = track.full_sun, track.trend.anchor.junction if track.trend else float(rows["junction"].max())
    sound, other_unit = screen.sound(rows, track.full_sun, settled=track.tracking or track.usable_days >= PERSISTENCE)
    if other_unit:
        track.discard_first_days()
        track.learning.full_sun, track.usual = 0.0, Usual()
    usual = [hour for hour in range(24) if (track.output.usual_hours or -1) >> hour & 1] if not len(rows) else []
    refused = bool(usual) and bool(day.tally[0, usual].sum() > day.tally[1, usual].sum())
    rows, sweeps = rows[sound], list(itertools.compress(day.sweeps, sound))
    if len(rows) and not track.trend:
        track.learning.full_sun = track.learning.full_sun or float(rows["photocurrent"].max())
    bright = rows["photocurrent"] > BRIGHT * track.full_sun
    if bright.any():
        track.sensors.check(rows[bright])
    snow = bool(track.trend) and track.sensors.under_snow(rows, track.full_sun)
    track.output.add_day(day, rows, track.full_sun, track.sensors)
    track.output.today *= not screen.failure
    if track.profile and day.first > track.profile.first:
        track.gaps = (*track.gaps, float(round(day.first - track.profile.first)))[-_GAPS:]
    lit = not snow and track.output.today >= 0
    output = track.output.today if track.full_sun else 0  # an unused input is no witness
    track.profile = Profile.of(day, rows if lit else rows[:0], track.full_sun, output, track.output.hours)
    track.pending = Closed(day.count, sweeps if lit else [], day.wired, refused)


class Road:
    """One closed day of one string, on its way."""

    def __init__(
        self, track: Track, string: str, peers: list[Peer], settings: DriftSettings, built: Design | Layout
    ) -> None:
        assert track.pending
        assert track.profile
        self.track, self.string, self.peers, self.built, self.told_from = track, string, peers, built, settings.warning
        self.settings = settings if settings.warning <= SENSITIVITY else replace(settings, warning=SENSITIVITY)
        self.day, self.profile, track.pending = track.pending, track.profile, None
        self.rows, self.time, self.gap = (
            rows_of(self.day.sweeps),
            self.profile.last,
            track.gaps[-1] if track.gaps else None,
        )
        self.rare = self.gap is not None and self.gap > RARE
        self.lit = [peer for peer in peers if peer.profile.output > 0 and peer.profile.overlaps(self.profile)]
        self.baseline: Reference | None = None
        self.excused: dict[str, float] = {}

    def judge(self, terms: Warranty, site_lit: bool) -> Judged:
        """`site_lit` is whether another inverter of the site gave current at the time."""
        track, ledger, told = self.track, self.track.ledger, self.track.ledger.told
        exam, readings, notes = self._expect()
        inborn = [kind for kind in POWER_KINDS if ledger.raised(kind) and ledger.episodes[kind].inborn]
        alerts = self._weigh(self._sightings(exam, readings) | self._of_output(site_lit))
        track.spoilt |= not all(map(ledger.raised, inborn))
        days_before, usable = track.usable_days, self._learn(exam, readings)
        now = track.assess()
        carry_over(track, None if track.blunt else exam, now, self.peers, self.settings, self.rare)
        if now and usable and track.tracking:
            alerts += self._of_the_series(now, terms)
        ledger.wait(self.time)
        track.look = self._look([reading.comparison for reading in readings], notes, now)
        leaks = exam.steady_loss() if exam and ledger.showing("shunt_resistance", "ideality") else None
        news = ledger.tell(alerts, told, self.time, self.told_from)
        return Judged(self.day.total, usable, now, news, leaks, track.usable_days > days_before)

    def _expect(self) -> tuple[Examination | None, list[Reading], tuple[str, ...]]:
        """The day against its baseline; its readings against every standard, sharpest first; and why one is missing."""
        track, ledger, changes = self.track, self.track.ledger, Belief()
        if self.peers or track.pairs:
            track.pairs = track.pairs or Pairs()
            changes = track.aged.beyond(track.pairs.add_day(self.profile, self.peers, track.season, self.rare))
        exam = self._examine(Belief() if track.blunt else changes)
        own = [exam.reading] if exam and exam.reading else []
        sharp, trust = bool(own) and not track.blunt, track.trust
        visit = Visit(
            self.profile,
            self.peers,
            self.built,
            changes,
            (trust.pyranometer, trust.thermometer),
            sharp,
            not track.tracking or track.blunt,
        )
        following = {e.against for e in ledger.episodes.values() if e.hypothesis and (e.alert or e.against != "shape")}
        others, notes = other_readings(visit, track.usual, following, ledger.known)
        return exam, [ledger.name(reading) for reading in (own + others if sharp else others + own)], notes

    def _examine(self, changes: Belief) -> Examination | None:
        track, trend, built = self.track, self.track.trend, self.built
        if not trend:
            return None
        view, known = trend.view(), track.ledger.known("earlier")
        self.baseline = Reference.locate(trend, view, track.brightest)
        self.excused = track.ledger.excused(self.lit, trend.anchor.thin_film, track.aged.creep)
        if not len(self.rows):
            return None
        unproven = 0.0 if track.tracking else _ONE_DAY / max(track.usable_days, 1)
        unproven = 2.0 * unproven + _METASTABLE if trend.anchor.thin_film else unproven
        unproven += (_RARE_SCANS + _BESIDE_PEERS * bool(self.lit)) * track.blunt
        slight = 0.5 * unproven if track.blunt else _SLIGHT * self.settings.warning * track.tracking
        background = Background(
            track.season,
            self.baseline.healthy,
            trend.anchor.layout(Layout(built.modules, built.substrings, built.parallel)),
            known,
            not track.sensors.thermometer.wrong,
            self.excused,
            0.0 if known or trend.anchor.barrier else slight,
            unproven,
        )
        exam = Examination(Healthy(trend, track.aged.view(view), self.rows, track.trust), changes, background)
        if not track.tracking and _outshines(exam, track.usable_days):
            track.discard_first_days()
            self.baseline, self.excused = None, {}
            return None
        return exam

    def _sightings(self, exam: Examination | None, readings: list[Reading]) -> dict[str, Sighting | None]:
        track, ledger, setting = self.track, self.track.ledger, self._setting(exam)
        found: dict[str, Sighting | None] = {**sightings.of_faults(readings, ledger, setting)}
        if exam and exam.reading and not track.blunt:
            if not ((series := found.get("series_resistance")) and series.shows):
                found["series_resistance"] = (
                    symptoms.of_joint(exam, ledger.episodes.get("series_resistance"), setting) or series
                )
            if exam.healthy.trend.anchor.barrier:
                found["s_shape"], found["mismatch"] = symptoms.of_barrier(exam, setting), None
            else:
                found["mismatch"] = symptoms.of_shade(exam, track.shade, found.get("mismatch"), setting)
        if (exam.reading if exam else len(self.rows)) or track.sensors.any_dead:
            found["sensor"] = symptoms.of_sensors(track.sensors, exam if track.tracking else None, setting.freezing)
        accepting = track.accepted and track.usable_days < PERSISTENCE  # what comes later is a new fault
        for kind, sighting in found.items():
            if sighting and sighting.shows and sighting.loss and sighting.inborn and accepting:
                ledger.accepted[kind] = max(ledger.accepted.get(kind, 0.0), sighting.loss.value)
                track.acceptance = f"A rebaseline has accepted it as it is. {sighting.evidence}"
        return found

    def _setting(self, exam: Examination | None) -> Setting:
        track, excused = self.track, self.excused
        varies = _AGEING_VARIES[bool(track.trend and track.trend.anchor.thin_film)]
        crept = {
            k: max(excused.get(k, 0.0), _AGEING_VARIES[0] * track.aged.creep) for k in ("voltage_loss", "ideality")
        }
        theirs = median([peer.losses.get("degradation", 0.0) for peer in self.lit] or [0.0])
        return Setting(
            self.settings.warning,
            self.rare,
            int(exam.steady.sum()) if exam and exam.reading else self.profile.sweeps.shape[1],
            self.lit,
            track.sensors.freezing(self.rows),
            track.sensors.pyranometer.state == "alive" and track.tracking,
            excused | crept,
            varies * sum(excused.get(kind, 0.0) for kind in AGEING_KINDS),
            max(track.ledger.slow.get("degradation", 0.0) - theirs, 0.0),
            self.baseline.healthy if self.baseline else None,
            not track.tracking,
        )

    def _of_output(self, site_lit: bool) -> dict[str, Sighting | None]:
        """Whether it gave no current, or its scans failed."""
        track, day, output, screen = self.track, self.day, self.track.output, self.track.screen
        current = median([math.exp(p.profile.sweeps[2].max()) for p in self.lit if p.profile.sweeps.size] or [0.0])
        if day.refused:
            screen.failure = "refused"
        zero = output.today < 0 and not (day.wired or screen.failure) and current > 0.0
        works = screen.add_visit(current, lit=output.today > 0, zero=zero, rare=day.total <= OF_A_VISIT)
        dead = None
        if output.open_share and track.trend and track.trend.padded and screen.overloaded(current, came_back=True):
            output.open_share = 0.0
        if screen.failure:
            track.profile = self.profile._replace(output=0)
        elif track.full_sun or day.wired or self.built.modules:
            dead = symptoms.of_output(output, self.profile, self.peers, self.gap, site_lit)
            dead = dead._replace(inborn=True, against="datasheet") if dead and not track.full_sun else dead
        return {"bad_scans": symptoms.of_scans(screen, sound=works), "no_output": dead}

    def _weigh(self, found: dict[str, Sighting | None]) -> list[Alert]:
        said, pmp = {kind: each for kind, each in found.items() if each}, self.baseline.pmp if self.baseline else None
        return self.track.ledger.step(self.string, self.time, self.gap, said, pmp, self.settings)

    def _learn(self, exam: Examination | None, readings: list[Reading]) -> int:
        """Returns how many of the sweeps were usable."""
        track = self.track
        for reading in readings:
            if reading.comparison.against == "peers":
                learn_usual(track, reading.comparison)
        usable = learn_baseline(track, self.day.sweeps, self.rows, exam, self.settings) if len(self.rows) else 0
        if usable:
            current, track.last_usable = np.sort(self.rows["photocurrent"]), self.time
            track.brightest += _BRIGHTENING * max(float(current[-1 - len(current) // 8]) - track.brightest, 0.0)
        track.unusable_days = 0 if usable else track.unusable_days + 1
        track.since = self.time if track.since is None or not track.tracking else track.since
        track.follow_ageing()
        return usable

    def _of_the_series(self, now: Assessment, terms: Warranty) -> list[Alert]:
        """What only the measured series shows: ageing, and a loss that no cause has taken."""
        ledger, losses = self.track.ledger, self.track.losses(now)
        lost = ledger.slow["degradation"] = losses["degradation"]
        theirs = [peer.losses.get("degradation", 0.0) for peer in self.peers if peer.profile.output > 0]
        shared, before = median(theirs) > 0.5 * lost if theirs else None, ledger.episodes.pop("degradation", None)
        alert = judge_ageing(
            self.string, self.time, before.alert if before else None, now, lost, shared, terms, self.settings
        )
        if alert and alert.end is None:
            error = now.ageing.change.error if now.ageing else 0.0
            ledger.episodes["degradation"] = Episode(_PROVEN, alert=alert, size=lost, error=error)
        rest = symptoms.of_the_rest(Measured(losses["unexplained"], now.power.error), self.settings.warning)
        return ([alert] if alert else []) + self._weigh({"unexplained": rest})

    def _look(self, standards: list[Comparison], unserved: tuple[str, ...], now: Assessment | None) -> Look:
        """Whether a fault would have shown, and if not why."""
        track, own = self.track, self.profile
        scan = scan_of(own.sample, self.built) if own.sample else None
        sharp = any(each.sharp and each.against != "shape" for each in standards)
        theirs = (scan_of(peer.profile.sample, peer.built) for peer in self.peers if peer.profile.sample)
        light = sunshine(scan, list(theirs)) if scan and not sharp else 1.0
        if scan and scan.outline and (standards or unserved) and light >= DIM:
            notes = (
                *unserved,
                *track.remarks,
                *(n for each in standards if each.against != "peers" for n in each.notes),
            )
            nameplate = (
                alone.of_nameplate(scan, scan.outline, scan.design) if scan.design and not track.acceptance else ()
            )
            if scan.design and nameplate and now and track.tracking and not track.ledger.raised("sensor"):
                share = now.reference.pmp * math.exp(now.power.value) / scan.design.p_mp  # one sweep's would flap
                nameplate = share, *nameplate[1:]
            return Look(
                sharp and not unserved, notes if sharp or notes else (_NO_STANDARD,), scan.time or 0.0, nameplate
            )
        if track.screen.failure:
            return Look(notes=(FAILURES[track.screen.failure],))
        if not track.full_sun:
            return Look(notes=(_UNUSED if track.output.today < 0 else _NO_SWEEP,))
        if track.output.today < 0:
            return Look(notes=("It gave no current at its last visit.",))
        if track.look.sound and own.last - track.look.time < STALE_DAYS * DAY:
            return track.look  # a dull day takes nothing back
        if scan is None:
            return Look(notes=(FLAWS["unstable_light"] if len(self.rows) else _NO_SWEEP,))
        return Look(notes=(too_dim(scan, light) if light < DIM else _NO_SWEEP,), time=scan.time or 0.0)


def _outshines(exam: Examination, days: int) -> bool:
    """Nothing makes a curve better than the string is, so the days before were dull, shaded, or had a fault."""
    if days >= PERSISTENCE:  # so many days are seldom all spoilt, and are more to lose
        return exam.fill.value < -max(_SPOILT, 2.0 * SIGNIFICANT * exam.fill.error)
    fuller = exam.fill.value < -max(_SPOILT, SIGNIFICANT * exam.fill.error)
    return fuller or (exam.reading is not None and exam.brightest > _FAR_BRIGHTER)
