"""One string. A day is first closed, on the string's own sweeps, and then judged, once its peers have closed theirs."""

import itertools
import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from pvcore.datasheet import Design
from pvcore.degradation import Warranty
from pvcore.diagnosis import Layout
from pvcore.drift.ageing.assessment import Assessment, assess
from pvcore.drift.ageing.course import Course
from pvcore.drift.ageing.expectation import Aged
from pvcore.drift.ageing.recall import recall
from pvcore.drift.ageing.warranty import judge_ageing
from pvcore.drift.baseline.anchor import CONDUCTANCE, RESISTANCE, median, well_fitted
from pvcore.drift.baseline.healthy import Belief, Healthy
from pvcore.drift.baseline.learning import ANCHOR_DAYS, Learning, is_odd
from pvcore.drift.baseline.recent import Mask
from pvcore.drift.baseline.reference import Reference
from pvcore.drift.baseline.richer import Richer
from pvcore.drift.baseline.trend import Trend, Trust, View
from pvcore.drift.days import DAY, OpenDay
from pvcore.drift.evidence import sightings, symptoms
from pvcore.drift.evidence.episode import Episode, Sighting
from pvcore.drift.evidence.ledger import Ledger
from pvcore.drift.evidence.shade import Shade
from pvcore.drift.evidence.sightings import Setting
from pvcore.drift.expectation import alone
from pvcore.drift.expectation.baseline import Background, Examination
from pvcore.drift.expectation.comparison import AGEING_KINDS, CELL_KINDS, POWER_KINDS, SHAPE_KINDS, Reading
from pvcore.drift.expectation.peers import Usual
from pvcore.drift.expectation.standards import Visit, other_readings
from pvcore.drift.losses import divide
from pvcore.drift.observation import GROUPS, Rows, rows_of
from pvcore.drift.pairs import Pairs, Peer, Profile
from pvcore.drift.results import Alert, Values
from pvcore.drift.scan import DIM, FLAWS, scan_of, sunshine, too_dim
from pvcore.drift.screen.output import Output
from pvcore.drift.screen.scans import FAILURES, Screen
from pvcore.drift.screen.sensors import Sensors
from pvcore.drift.settings import DriftSettings
from pvcore.drift.thresholds import (
    BRIGHT,
    DETERMINED,
    OF_A_VISIT,
    PERSISTENCE,
    RARE,
    SENSITIVITY,
    SIGNIFICANT,
    STALE_DAYS,
)
from pvcore.drift.verdict import Look
from pvcore.measured import Measured

KEPT_BY_REBASELINE = ("no_output", "bad_scans")  # no new baseline mends these

_SEASON = 60.0 * DAY
_ONE_DAY = 0.02  # of the power: what a baseline of one day may be off by, with an instrument that bends the curve
_SPOILT = 0.04  # of the fill factor: no weather makes a day so much better than a baseline of a few days
_FAR_BRIGHTER = 2.5  # times what was taken for full sun: a baseline of a few days cannot be carried so far
_OWN_PATTERN = 10  # visits: dirt or a leaf that bends the fits seldom stays so long
_SLIGHT = 0.4  # of the warning's loss: a day that has lost less is not diagnosed, which saves a third of the time
_RARE_SCANS, _BESIDE_PEERS = (
    0.04,
    0.025,
)  # of the power: the same of rare scans, and more where peers show its own faults
_AGEING_VARIES = 1.25, 2.2  # times its slow mean on one day: for silicon, and for a thin film, whose seasons outrun it
_NO_STANDARD = "It has no sound peers, no datasheet and no earlier visit, so only steps and gross faults can show."
_UNUSED = "It has never given current: it is open, or it is an unused input to forget."
_NO_SWEEP = "Its last visit gave no sweep that was bright and steady enough to judge by."
_PROVEN = 100.0  # the odds at which ageing is told
_SUSPECTED = 0.05  # the probability of a fault from which a visit is not learnt from
_GAPS = 5  # between visits, for their usual interval
_CHANGES = tuple(kind for kind in POWER_KINDS if kind != "mismatch")
"""These spoil a baseline. Mismatch does not, since the healthy cells are read through it."""


def _outshines(exam: Examination, days: int) -> bool:
    """Nothing makes a curve better than the string is, so the days before were dull, shaded, or had a fault."""
    if days >= PERSISTENCE:  # so many days are seldom all spoilt, and are more to lose
        return exam.fill.value < -max(_SPOILT, 2.0 * SIGNIFICANT * exam.fill.error)
    fuller = exam.fill.value < -max(_SPOILT, SIGNIFICANT * exam.fill.error)
    return fuller or (exam.reading is not None and exam.brightest > _FAR_BRIGHTER)


class Closed(NamedTuple):
    """A day that waits to be judged."""

    total: int
    sweeps: list[bytes]
    """Those that were kept. There are none under snow."""
    wired: bool = False
    refused: bool = False
    """None of its sweeps made a curve, and in its usual hours most were not dark."""


class Judged(NamedTuple):
    sweeps: int
    usable_sweeps: int
    assessment: Assessment | None
    alerts: list[Alert]
    """Those that are raised, and those that have just ended."""
    steady_loss: float | None = None
    in_series: bool = False
    """Whether the day has entered the measured series."""


@dataclass(slots=True)
class Track:
    accepted: bool = False
    """The operator asked for this baseline, and so accepts the string as it is."""
    learning: Learning = field(default_factory=Learning)
    trend: Trend | None = None
    richer: Richer | None = None
    pairs: Pairs | None = None
    sensors: Sensors = field(default_factory=Sensors)
    shade: Shade = field(default_factory=Shade)
    screen: Screen = field(default_factory=Screen)
    look: Look = field(default_factory=Look)
    output: Output = field(default_factory=Output)
    ledger: Ledger = field(default_factory=Ledger)
    course: Course = field(default_factory=Course)
    aged: Aged = field(default_factory=Aged)
    remarks: tuple[str, ...] = ()
    """How it differed from its peers on its first days, short of an alert."""
    usual: Usual = field(default_factory=Usual)
    profile: Profile | None = None
    pending: Closed | None = None
    brightest: float = 0.0
    since: float | None = None
    """When its baseline was last added to."""
    gaps: tuple[float, ...] = ()
    last_usable: float | None = None
    unusable_days: int = 0
    bent_days: int = 0
    """The visits in a row on which most fits have missed by more than usual."""

    @property
    def usable_days(self) -> int:
        return int(self.trend.surface.recent.count[RESISTANCE]) if self.trend else len(self.learning.days)

    @property
    def tracking(self) -> bool:
        return self.trend is not None and bool(self.trend.surface.ready[RESISTANCE])

    @property
    def full_sun(self) -> float:
        return self.trend.anchor.photocurrent if self.trend else self.learning.full_sun

    @property
    def visit_interval(self) -> float | None:
        return median(self.gaps) if self.gaps else None

    @property
    def rarely(self) -> bool:
        return (self.visit_interval or 0.0) > RARE

    @property
    def _blunt(self) -> bool:
        """A few scans do not say what the weather does, so their baseline shows only what the peers cannot."""
        few = self.profile is not None and self.profile.sweeps.shape[1] < OF_A_VISIT
        return self.rarely and (bool(self.trend and self.trend.padded) or (few and self.pairs is not None))

    def afresh(self, *, accepted: bool) -> "Track":
        """A new baseline to learn. It is still known to have given current, so a dead string stays dead."""
        dead = {kind: episode for kind, episode in self.ledger.episodes.items() if kind in KEPT_BY_REBASELINE}
        learning = Learning(full_sun=self.full_sun)
        return Track(
            accepted,
            learning,
            output=self.output,
            screen=self.screen,
            ledger=Ledger(dead),
            profile=self.profile,
            gaps=self.gaps,
        )

    def assess(self) -> Assessment | None:
        if self.trend is None or not self.usable_days:
            return None
        peers = self.pairs.now(self._age) if self.pairs else Belief()
        return assess(
            self.trend, self.course, self.aged, peers, self.brightest, self._age, not self.sensors.thermometer.wrong
        )

    def losses(self, now: Assessment | None) -> Values:
        padded = self.trend is not None and self.trend.determined[1, CONDUCTANCE] < DETERMINED
        return divide(self.ledger, now if self.tracking else None, padded=padded, rare=self._blunt)

    def close(self, day: OpenDay) -> None:
        rows, screen = rows_of(day.sweeps), self.screen
        if self.full_sun and len(rows) and not screen.scale:  # a state from before there was a screen
            screen.scale = self.full_sun, self.trend.anchor.junction if self.trend else float(rows["junction"].max())
        sound, other_unit = screen.sound(rows, self.full_sun, settled=self.tracking or self.usable_days >= PERSISTENCE)
        if other_unit:
            self._discard_first_days()
            self.learning.full_sun, self.usual = 0.0, Usual()
        usual = [hour for hour in range(24) if (self.output.usual_hours or -1) >> hour & 1] if not len(rows) else []
        refused = bool(usual) and bool(day.tally[0, usual].sum() > day.tally[1, usual].sum())
        rows, sweeps = rows[sound], list(itertools.compress(day.sweeps, sound))
        if len(rows) and not self.trend:
            self.learning.full_sun = self.learning.full_sun or float(rows["photocurrent"].max())
        bright = rows["photocurrent"] > BRIGHT * self.full_sun
        if bright.any():
            self.sensors.check(rows[bright])
        snow = bool(self.trend) and self.sensors.under_snow(rows, self.full_sun)
        self.output.add_day(day, rows, self.full_sun, self.sensors)
        self.output.today *= not screen.failure
        if self.profile and day.first > self.profile.first:
            self.gaps = (*self.gaps, float(round(day.first - self.profile.first)))[-_GAPS:]
        lit = not snow and self.output.today >= 0
        output = self.output.today if self.full_sun else 0  # an unused input is no witness
        self.profile = Profile.of(day, rows if lit else rows[:0], self.full_sun, output, self.output.hours)
        self.pending = Closed(day.count, sweeps if lit else [], day.wired, refused)

    def judge(
        self,
        string: str,
        peers: list[Peer],
        settings: DriftSettings,
        built: Design | Layout,
        terms: Warranty,
        site_lit: bool,
    ) -> Judged:
        assert self.pending
        assert self.profile
        day, time, self.pending = self.pending, self.profile.last, None
        rows, gap = rows_of(day.sweeps), self.gaps[-1] if self.gaps else None
        rare, warning, told = gap is not None and gap > RARE, settings.warning, self.ledger.told
        settings = settings if warning <= SENSITIVITY else replace(settings, warning=SENSITIVITY)
        changes = Belief()
        if peers or self.pairs:
            self.pairs = self.pairs or Pairs()
            changes = self.aged.beyond(self.pairs.add_day(self.profile, peers, self._age, rare))
        setting, exam, pmp = self._examine(rows, changes, peers, settings, built, rare)
        trusted = not self.sensors.pyranometer.dead, not self.sensors.thermometer.dead
        sharp = bool(exam and exam.reading and not self._blunt)
        visit = Visit(
            self.profile, peers, built, changes, trusted, by_baseline=sharp, young=not self.tracking or self._blunt
        )
        following = {episode.against for episode in self.ledger.episodes.values() if episode.hypothesis}
        others, notes = other_readings(visit, self.usual, following, self.ledger.known)
        own = [exam.reading] if exam and exam.reading else []
        readings = [self.ledger.name(reading) for reading in ([*own, *others] if sharp else [*others, *own])]

        found = self._sightings(rows, exam, readings, setting) | self._of_output(day, peers, built, rare, site_lit)
        alerts: list[Alert | None] = [*self.ledger.step(string, time, gap, found, pmp, settings)]
        self._learn_usual(readings)
        days_before = self.usable_days
        usable = self._learn(day.sweeps, rows, exam, settings) if len(rows) else 0
        if usable:
            self.last_usable = time
            current = np.sort(rows["photocurrent"])
            self.brightest += 0.3 * max(float(current[-1 - len(current) // 8]) - self.brightest, 0.0)
        self.unusable_days = 0 if usable else self.unusable_days + 1
        self.since = time if self.since is None or not self.tracking else self.since
        self._follow_ageing()
        assessment = self.assess()
        self._carry_over(None if self._blunt else exam, assessment, peers, settings, rare)
        if assessment and usable and self.tracking:
            alerts.append(self._judge_ageing(string, time, assessment, peers, terms, settings))
            rest = symptoms.of_the_rest(
                Measured(self.losses(assessment)["unexplained"], assessment.power.error), settings.warning
            )
            alerts += self.ledger.step(string, time, gap, {"unexplained": rest}, assessment.reference.pmp, settings)
        self.ledger.wait(time)
        self.look = self._look(rows, readings, notes, assessment, peers, built)
        leaks = exam.steady_loss() if exam and self.ledger.showing("shunt_resistance", "ideality") else None
        news = self.ledger.tell([alert for alert in alerts if alert], told, time, warning)
        return Judged(day.total, usable, assessment, news, leaks, self.usable_days > days_before)

    def upgrade(self, kept: Rows) -> None:
        """Give a state from before the measured series its trends, with the help of the sweeps that are kept."""
        if self.trend and self.tracking:
            recall(self.trend, kept, self._trust())
            onsets = [w.onset for w in self.ledger.episodes.values() if w.lasting and w.onset]
            if onsets and self.trend.surface.fortnights.times.size:  # it had aged until its faults began
                self.aged.follow(self.trend, self.trend.view(), self.pairs, [], min(onsets))
            self._follow_ageing()

    def _follow_ageing(self) -> None:
        if self.trend and self.tracking and self.course.is_behind(self.trend):
            view, faults = (
                self.trend.view(),
                [kind for kind, episode in self.ledger.episodes.items() if episode.lasting],
            )
            reference = Reference.locate(self.trend, view, self.brightest)
            self.course.refit(self.trend, view, reference, self.richer, self.pairs, self.rarely)
            self.aged.follow(self.trend, view, self.pairs, faults)

    def _judge_ageing(
        self, string: str, time: float, now: Assessment, peers: list[Peer], terms: Warranty, settings: DriftSettings
    ) -> Alert | None:
        ledger, lost = self.ledger, self.losses(now)["degradation"]
        theirs = [peer.losses.get("degradation", 0.0) for peer in peers if peer.profile.output > 0]
        shared = median(theirs) > 0.5 * lost if theirs else None
        episode = ledger.episodes.get("degradation")
        alert = judge_ageing(string, time, episode.alert if episode else None, now, lost, shared, terms, settings)
        ledger.slow["degradation"] = lost
        if alert and alert.end is None:
            ledger.episodes["degradation"] = Episode(
                _PROVEN, alert=alert, size=lost, error=now.ageing.change.error if now.ageing else 0.0
            )
        elif episode:
            del ledger.episodes["degradation"]
        return alert

    def _look(
        self,
        rows: Rows,
        readings: list[Reading],
        notes: tuple[str, ...],
        now: Assessment | None,
        peers: list[Peer],
        built: Design | Layout,
    ) -> Look:
        assert self.profile
        own, standards = self.profile, [reading.comparison for reading in readings]
        scan = scan_of(own.sample, built) if own.sample else None
        light = (
            sunshine(scan, [scan_of(p.profile.sample, p.built) for p in peers if p.profile.sample])
            if scan and not any(each.sharp and each.against != "shape" for each in standards)
            else 1.0
        )
        if scan and scan.outline and (standards or notes) and light >= DIM:
            sound = not notes and any(each.sharp and each.against != "shape" for each in standards)
            notes += (*self.remarks, *(note for each in standards if each.against != "peers" for note in each.notes))
            nameplate = alone.of_nameplate(scan, scan.outline, scan.design) if scan.design else ()
            if scan.design and nameplate and now and self.tracking and not self.ledger.raised("sensor"):
                share = now.reference.pmp * math.exp(now.power.value) / scan.design.p_mp  # one sweep's would flap
                nameplate = share, *nameplate[1:]
            return Look(sound, notes if sound or notes else (_NO_STANDARD,), scan.time or 0.0, nameplate)
        if self.screen.failure:
            return Look(notes=(FAILURES[self.screen.failure],))
        if not self.full_sun:
            return Look(notes=(_UNUSED if self.output.today < 0 else _NO_SWEEP,))
        if self.output.today < 0:
            return Look(notes=("It gave no current at its last visit.",))
        if self.look.sound and own.last - self.look.time < STALE_DAYS * DAY:
            return self.look  # a dull day takes nothing back
        if scan is None:
            return Look(notes=(FLAWS["unstable_light"] if len(rows) else _NO_SWEEP,))
        return Look(notes=(too_dim(scan, light) if light < DIM else _NO_SWEEP,), time=scan.time or 0.0)

    def _discard_first_days(self) -> None:
        self.learning, self.trend, self.richer, self.pairs = Learning(full_sun=self.full_sun), None, None, None

    @property
    def _age(self) -> float:
        """From 0 to 1, as the season moves away from the baseline's."""
        return min(abs(self.profile.last - self.since) / _SEASON, 1.0) if self.profile and self.since else 0.0

    def _trust(self) -> Trust:
        ledger = self.ledger
        return Trust(
            thermometer=not self.sensors.thermometer.dead,
            pyranometer=not self.sensors.pyranometer.dead,
            teach_curves=not ledger.showing("ideality", "s_shape", "current_loss"),
            teach_sensors=not ledger.showing("sensor"),
            healthy=not ledger.showing(*SHAPE_KINDS),
        )

    def _examine(
        self,
        rows: Rows,
        changes: Belief,
        peers: list[Peer],
        settings: DriftSettings,
        built: Design | Layout,
        rare: bool,
    ) -> tuple[Setting, Examination | None, float | None]:
        """The day against the baseline, if there is one, and the baseline's power."""
        assert self.profile
        lit = [peer for peer in peers if peer.profile.output > 0 and peer.profile.overlaps(self.profile)]
        sensed, count = self.sensors.pyranometer.state == "alive", self.profile.sweeps.shape[1]
        setting = Setting(settings.warning, rare, count, lit, self.sensors.freezing(rows), sensed, {}, 0.0, None)
        if not (trend := self.trend):
            return setting, None, None
        view, known, creep = trend.view(), self.ledger.known("earlier"), self.aged.creep
        before, excused = (
            Reference.locate(trend, view, self.brightest),
            self.ledger.excused(lit, trend.anchor.thin_film, creep),
        )
        if not len(rows):
            return setting, None, before.pmp
        calm = self.tracking and not (known or trend.anchor.barrier)
        unproven = 0.0 if self.tracking else _ONE_DAY / max(self.usable_days, 1)
        unproven += (_RARE_SCANS + _BESIDE_PEERS * bool(lit)) * self._blunt
        layout = trend.anchor.layout(Layout(built.modules, built.substrings, built.parallel))
        slight = 0.5 * unproven if self._blunt and not known else _SLIGHT * settings.warning * calm
        background = Background(
            self._age, before.healthy, layout, known, not self.sensors.thermometer.wrong, excused, slight, unproven
        )
        exam = Examination(
            Healthy(trend, self.aged.view(view), rows, self._trust()), Belief() if self._blunt else changes, background
        )
        if not self.tracking and _outshines(exam, self.usable_days):
            self._discard_first_days()
            return setting, None, None
        ageing = _AGEING_VARIES[trend.anchor.thin_film] * sum(excused.get(kind, 0.0) for kind in AGEING_KINDS)
        excused = excused | {
            kind: max(excused.get(kind, 0.0), _AGEING_VARIES[0] * creep) for kind in ("voltage_loss", "ideality")
        }
        setting = setting._replace(
            sweeps=int(exam.steady.sum()), excused=excused, ageing=ageing, reference=before.healthy
        )
        return setting, exam, before.pmp

    def _sightings(
        self, rows: Rows, exam: Examination | None, readings: list[Reading], setting: Setting
    ) -> dict[str, Sighting]:
        found: dict[str, Sighting | None] = {**sightings.of_faults(readings, self.ledger, setting)}
        if exam and exam.reading and not self._blunt:
            series, steps = found.get("series_resistance"), found.get("mismatch")
            if not (series and series.shows):
                found["series_resistance"] = (
                    symptoms.of_joint(exam, self.ledger.episodes.get("series_resistance"), setting) or series
                )
            if exam.healthy.trend.anchor.barrier:
                found["s_shape"], found["mismatch"] = symptoms.of_barrier(exam, setting), None
            else:
                found["mismatch"] = symptoms.of_shade(exam, self.shade, steps, setting)
        if (exam.reading if exam else len(rows)) or self.sensors.any_dead:
            found["sensor"] = symptoms.of_sensors(self.sensors, exam if self.tracking else None, setting.freezing)
        for kind, sighting in found.items():
            if sighting and sighting.shows and sighting.inborn and self.accepted:
                self.remarks, found[kind] = (f"A rebaseline has accepted it as it is. {sighting.evidence}",), None
        return {kind: sighting for kind, sighting in found.items() if sighting}

    def _learn_usual(self, readings: list[Reading]) -> None:
        """A fault must not become what it usually differs from its peers by."""
        for comparison in (reading.comparison for reading in readings if reading.comparison.against == "peers"):
            self.remarks = (
                *comparison.notes,
                *(note for note in self.remarks if self.accepted and "rebaseline" in note),
            )
            shapes = [
                e for kind, e in self.ledger.episodes.items() if kind in SHAPE_KINDS or e.hypothesis == "dirt_band"
            ]
            self.usual.settle(suspected=any(e.alert or e.run > 0 or e.probability > _SUSPECTED for e in shapes))

    def _of_output(
        self, day: Closed, peers: list[Peer], built: Design | Layout, rare: bool, site_lit: bool
    ) -> dict[str, Sighting]:
        """Whether it gave no current, or its scans failed."""
        own, output, screen = self.profile, self.output, self.screen
        assert own
        lit = [peer.profile for peer in peers if peer.profile.output > 0 and peer.profile.overlaps(own)]
        current = median([math.exp(each.sweeps[2].max()) for each in lit if each.sweeps.size] or [0.0])
        if day.refused:
            screen.failure = "refused"
        zero = output.today < 0 and not (day.wired or screen.failure) and current > 0.0
        works = screen.add_visit(current, lit=output.today > 0, zero=zero, rare=day.total <= OF_A_VISIT)
        found = {"bad_scans": symptoms.of_scans(screen, sound=works)}
        if output.open_share and self.trend and self.trend.padded and screen.overloaded(current, came_back=True):
            output.open_share = 0.0
        if screen.failure:
            self.profile = own._replace(output=0)
        elif self.full_sun or day.wired or built.modules:
            dead = symptoms.of_output(output, own, peers, rare, site_lit)
            found["no_output"] = dead._replace(inborn=True, against="datasheet") if dead and not self.full_sun else dead
        return {kind: sighting for kind, sighting in found.items() if sighting}

    def _learn(
        self,
        sweeps: list[bytes],
        rows: Rows,
        exam: Examination | None,
        settings: DriftSettings,
    ) -> int:
        """Returns how many of the sweeps were usable."""
        trend, trust = self.trend, self._trust()
        good = well_fitted(rows, trend.anchor.barrier if trend else None)
        judged = int(exam.steady.sum()) if exam else 0
        if trend and exam:
            voltage = self.ledger.episodes.get("voltage_loss")
            lost = voltage.size if voltage and voltage.present and not voltage.inborn else 0.0
            trend.scale = math.log(max(1.0 - lost, 0.05))
            episodes = self.ledger.episodes.items()
            changed = [k for k, e in episodes if k in _CHANGES and e.run > 0 and not e.inborn and e.beyond > _SUSPECTED]
            if not self.tracking and changed:
                # A fault must not get into the baseline. Once it is sure, the days before it have to do.
                if not any(self.ledger.raised(kind) for kind in changed):
                    return judged
                trend.surface.freeze(exam.healthy.view.shape)
                self.learning = Learning()
            # A fit that has been bent lends no parameters, until the pattern proves to be the string's own.
            bent = exam.healthy.distorted
            if exam.reading:
                self.bent_days = self.bent_days + 1 if bent[exam.steady].mean() > 0.5 else 0
            patience = 0 if self.ledger.showing("shunt_resistance", "ideality") else _OWN_PATTERN
            if self.bent_days <= patience or self.ledger.showing("mismatch"):
                good &= ~bent
            plain = good & exam.steady & (rows["flags"] & GROUPS == 0)
            good = plain if plain.sum() > 0.5 * (good & exam.steady).sum() else good  # one diode's values are the surer
            good &= exam.steady | (~exam.judged & bool(self.learning.days))
        if trend and not self.learning.days:
            if good.any():
                self._add_to_trend(
                    trend, exam.healthy.view if exam else trend.view(), sweeps, rows, good, trust, settings
                )
            return judged
        usable = self.learning.add_day(sweeps, rows, good, trust)
        if usable:
            self.trend, self.richer = Trend.start(self.learning.anchor()), None
            self.brightest = self.learning.full_sun
            usual_misfit = self.learning.usual_misfit()
            for kept, its_trust in self.learning.days:
                its_rows = rows_of(kept)
                good = well_fitted(its_rows, self.trend.anchor.barrier) & ~is_odd(its_rows, usual_misfit)
                if good.any():
                    self._add_to_trend(self.trend, self.trend.view(), kept, its_rows, good, its_trust, settings)
            if len(self.learning.days) >= min(ANCHOR_DAYS, settings.learning_days):
                self.learning = Learning()
        return usable

    def _add_to_trend(
        self,
        trend: Trend,
        view: View,
        sweeps: list[bytes],
        rows: Rows,
        used: Mask,
        trust: Trust,
        settings: DriftSettings,
    ) -> None:
        features, models = trend.add_day(view, rows[used], trust, settings.learning_days), rows["model"][used]
        if self.richer is None or self.richer.abandoned:
            self.richer = Richer.start(int(models.max())) if models.any() else None
        if self.richer:
            chosen = models == self.richer.model
            kept = [sweeps[k] for k in np.flatnonzero(used)[chosen]]
            self.richer.add_day(kept, features[chosen], settings.learning_days)

    def _carry_over(
        self, exam: Examination | None, now: Assessment | None, peers: list[Peer], settings: DriftSettings, rare: bool
    ) -> None:
        """What the next visit should be read in the light of."""
        ledger = self.ledger
        if exam and exam.reading and exam.reading.diagnosis.explained:
            weight = min(exam.brightest, 1.0) ** 2 * (3.0 if rare else 1.0)
            for kind in SHAPE_KINDS:
                ledger.note(kind, exam.reading.losses[kind], weight)
            if ledger.raised("sensor") and exam.wrong_kelvin:
                self.sensors.thermometer.wrong = True
        self.sensors.thermometer.wrong &= ledger.raised("sensor")
        if now and self.tracking:
            assert self.trend
            voltage = self.aged.voltage(self.trend, now.view, now.voltage.witness)
            lately = now.voltage.lately - voltage, now.current.lately - self.aged.current(now.current.witness)
            if ledger.showing(*CELL_KINDS):  # the falls of Voc and Isc are counted with these
                lately = 0.0, 0.0
            ledger.slow |= {"voltage_loss": -math.expm1(lately[0]), "current_loss": -math.expm1(lately[1])}
            self.aged.creep = max(voltage - now.voltage.slow.change.value, 0.0) if now.voltage.slow else 0.0
        if self.pairs and self.profile:
            lost = [ledger.episodes.get(kind) for kind in ("voltage_loss", "current_loss")]
            known = [math.log(max(1.0 - w.size, 0.01)) if w and w.alert and not w.inborn else 0.0 for w in lost]
            if not any(w and w.present and not w.alert and (not w.inborn or w.probability > _SUSPECTED) for w in lost):
                trends = now.trends if now else {}
                slow = [
                    trends[name].change.value if name in trends else 0.0
                    for name in ("voltage_by_peers", "current_by_peers")
                ]
                self.pairs.learn(self.profile, peers, (known[0] + slow[0], known[1] + slow[1]), settings.learning_days)
