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
from pvcore.drift.alerts import findings
from pvcore.drift.alerts.degradation import judge_ageing
from pvcore.drift.alerts.examination import PEER_REGAINED, Background, Examination
from pvcore.drift.alerts.findings import Setting
from pvcore.drift.alerts.ledger import Ledger
from pvcore.drift.alerts.reading import CELL_KINDS, POWER_KINDS, SHAPE_KINDS
from pvcore.drift.alerts.shade import Shade
from pvcore.drift.alerts.symptoms import Output, Sensors
from pvcore.drift.alerts.watch import AGAINST, SHOWS, Sighting, Watch
from pvcore.drift.baseline.anchor import CONDUCTANCE, FILL, RESISTANCE, median, well_fitted
from pvcore.drift.baseline.healthy import Belief, Healthy
from pvcore.drift.baseline.learning import ANCHOR_DAYS, Learning, is_odd
from pvcore.drift.baseline.recent import Mask
from pvcore.drift.baseline.reference import Reference
from pvcore.drift.baseline.richer import Richer
from pvcore.drift.baseline.trend import Trend, Trust, View
from pvcore.drift.days import DAY, OpenDay
from pvcore.drift.losses import divide
from pvcore.drift.observation import GROUPS, Rows, rows_of
from pvcore.drift.peers.comparison import Comparison, Peer, Profile
from pvcore.drift.results import Alert, Values
from pvcore.drift.screen import FAILURES, Screen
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
from pvcore.drift.visits.glance import scan_of
from pvcore.drift.visits.sight import STANDARD, Sight, Visit
from pvcore.expectation import alone
from pvcore.expectation.scan import DIM, FLAWS, sunshine, too_dim
from pvcore.measured import Measured

KEPT_BY_REBASELINE = ("no_output", "bad_scans")  # no new baseline mends these

_SEASON = 60.0 * DAY
_ONE_DAY = 0.02  # of the power: what a baseline of one day may be off by, with an instrument that bends the curve
_SPOILT = 0.04  # of the fill factor: no weather makes a day so much better than a baseline of a few days
_FAR_BRIGHTER = 2.5  # times what was taken for full sun: a baseline of a few days cannot be carried so far
_OWN_PATTERN = 10  # visits: dirt or a leaf that bends the fits seldom stays so long
_SLIGHT = 0.4  # of the warning's loss: a day that has lost less is not diagnosed, which saves a third of the time
_AGED_SHAPE = "aged_shape"  # among the losses that peers read: what ageing has taken of the fill factor
_IN_FULL_SUN = 2.0  # times what it costs on a usual day: the most that aged joints cost in full sun
_NO_STANDARD = "It has no sound peers, no datasheet and no earlier visit, so only steps and gross faults can show."
_UNUSED = "It has never given current: it is open, or it is an unused input to forget."
_NO_SWEEP = "Its last visit gave no sweep that was bright and steady enough to judge by."
_AGEING_VARIES = 1.25  # times its trend, at one visit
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
    comparison: Comparison | None = None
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
    sight: Sight | None = None
    """While its baseline is not enough."""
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

    def afresh(self, *, accepted: bool) -> "Track":
        """A new baseline to learn. It is still known to have given current, so a dead string stays dead."""
        dead = {kind: watch for kind, watch in self.ledger.watches.items() if kind in KEPT_BY_REBASELINE}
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
        peers = self.comparison.now(self._age) if self.comparison else Belief()
        if peers.voltage and peers.voltage.value < PEER_REGAINED and "voltage_loss" not in self.ledger.watches:
            alone_with_one = self.comparison and len(self.comparison.pairs) == 1
            peers = peers._replace(voltage=None) if alone_with_one else peers  # its curves say that the peer gained
        return assess(
            self.trend, self.course, self.aged, peers, self.brightest, self._age, not self.sensors.thermometer.wrong
        )

    def losses(self, now: Assessment | None) -> Values:
        padded = self.trend is not None and self.trend.determined[1, CONDUCTANCE] < DETERMINED
        rare = bool(self.sight and self.sight.blunt)
        return divide(self.ledger, now if self.tracking else None, padded=padded, rare=rare)

    def close(self, day: OpenDay) -> None:
        rows, screen = rows_of(day.sweeps), self.screen
        if self.full_sun and len(rows) and not screen.scale:  # a state from before there was a screen
            screen.scale = self.full_sun, self.trend.anchor.junction if self.trend else float(rows["junction"].max())
        sound, other_unit = screen.sound(rows, self.full_sun, settled=self.tracking or self.usable_days >= PERSISTENCE)
        if other_unit:
            self._discard_first_days()
            self.learning.full_sun, self.sight = 0.0, None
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
        rows, rare = rows_of(day.sweeps), bool(self.gaps) and self.gaps[-1] > RARE
        warning, told = settings.warning, self.ledger.told
        settings = settings if warning <= SENSITIVITY else replace(settings, warning=SENSITIVITY)
        witnessed = Belief()
        if peers or self.comparison:
            self.comparison = self.comparison or Comparison()
            witnessed = self.aged.beyond(self.comparison.add_day(self.profile, peers, self._age, rare))
        exam, before, setting = None, None, None
        if self.trend:
            view = self.trend.view()
            before = Reference.locate(self.trend, view, self.brightest)
            setting = self._setting(rows, before, peers, settings, rare)
            exam = self._examine(rows, self.aged.view(view), witnessed, setting, built) if len(rows) else None
            if exam and not self.tracking and _outshines(exam, self.usable_days):
                self._discard_first_days()
                exam, before, setting = None, None, None
        found, excused = self._findings(rows, exam, setting), setting.excused if setting else {}
        found = self._output_sightings(day, peers, built, rare, site_lit) | found
        found = self._with_sight(found, peers, built, settings)

        alerts, pmp = [], before.pmp if before else None
        for kind, finding in found.items():
            alerts.append(self.ledger.step(string, kind, time, finding, excused.get(kind, 0.0), pmp, settings))
        days_before = self.usable_days
        usable = self._learn(day.sweeps, rows, exam, found, settings) if len(rows) else 0
        if usable:
            self.last_usable = time
            current = np.sort(rows["photocurrent"])
            self.brightest += 0.3 * max(float(current[-1 - len(current) // 8]) - self.brightest, 0.0)
        self.unusable_days = 0 if usable else self.unusable_days + 1
        self.since = time if self.since is None or not self.tracking else self.since
        self._follow_ageing()
        assessment = self.assess()
        self._carry_over(None if self.sight and self.sight.blunt else exam, assessment, peers, settings, rare)
        if assessment and usable and self.tracking:
            alerts.append(self._judge_ageing(string, time, assessment, peers, terms, settings))
            alerts.append(self._judge_the_rest(string, time, assessment, settings))
        self.look = self._look(rows, exam, assessment, peers, built)
        leaks = exam.steady_loss() if exam and self.ledger.showing("shunt_resistance", "ideality") else None
        news = self.ledger.tell([alert for alert in alerts if alert], told, time, warning)
        return Judged(day.total, usable, assessment, news, leaks, self.usable_days > days_before)

    def upgrade(self, kept: Rows) -> None:
        """Give a state from before the measured series its trends, with the help of the sweeps that are kept."""
        if self.trend and self.tracking:
            recall(self.trend, kept, self._trust())
            onsets = [w.onset for w in self.ledger.watches.values() if w.lasting and w.onset]
            if onsets and self.trend.surface.fortnights.times.size:  # it had aged until its faults began
                self.aged.follow(self.trend, self.trend.view(), self.comparison, [], min(onsets))
            self._follow_ageing()

    def _follow_ageing(self) -> None:
        if self.trend and self.tracking and self.course.is_behind(self.trend):
            view, faults = self.trend.view(), [kind for kind, watch in self.ledger.watches.items() if watch.lasting]
            reference = Reference.locate(self.trend, view, self.brightest)
            self.course.refit(self.trend, view, reference, self.richer, self.comparison, self.rarely)
            self.aged.follow(self.trend, view, self.comparison, faults)

    def _judge_ageing(
        self, string: str, time: float, now: Assessment, peers: list[Peer], terms: Warranty, settings: DriftSettings
    ) -> Alert | None:
        ledger, lost = self.ledger, self.losses(now)["degradation"]
        theirs = [peer.losses.get("degradation", 0.0) for peer in peers if peer.profile.output > 0]
        shared = median(theirs) > 0.5 * lost if theirs else None
        watch = ledger.watches.get("degradation")
        alert = judge_ageing(string, time, watch.alert if watch else None, now, lost, shared, terms, settings)
        shape = (
            min(lost, -now.fill.slow.change.value, -_IN_FULL_SUN * float(self.aged.moved[FILL]))
            if now.fill.slow
            else 0.0
        )
        ledger.slow |= {"degradation": lost, _AGED_SHAPE: shape}
        if alert and alert.end is None:
            ledger.watches["degradation"] = Watch(
                alert=alert, size=lost, error=now.ageing.change.error if now.ageing else 0.0
            )
        elif watch:
            del ledger.watches["degradation"]
        return alert

    def _judge_the_rest(self, string: str, time: float, now: Assessment, settings: DriftSettings) -> Alert | None:
        sighting = findings.unexplained(Measured(self.losses(now)["unexplained"], now.power.error), settings)
        return self.ledger.step(string, "unexplained", time, sighting, 0.0, now.reference.pmp, settings)

    def _look(
        self, rows: Rows, exam: Examination | None, now: Assessment | None, peers: list[Peer], built: Design | Layout
    ) -> Look:
        assert self.profile
        own, sight = self.profile, self.sight
        scan = scan_of(own.sample, built) if own.sample else None
        by_baseline = bool(exam and exam.reading and not (sight and sight.blunt))
        if scan and scan.outline and (by_baseline or (sight and sight.sharp is not None)):
            notes = (*self.remarks, *sight.standard_notes) if sight else self.remarks
            sound = by_baseline or bool(sight and sight.sharp)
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
        light = sunshine(scan, [scan_of(p.profile.sample, p.built) for p in peers if p.profile.sample])
        return Look(notes=(too_dim(scan, light) if light < DIM else _NO_SWEEP,), time=scan.time or 0.0)

    def _discard_first_days(self) -> None:
        self.learning, self.trend, self.richer, self.comparison = Learning(full_sun=self.full_sun), None, None, None

    def _with_sight(
        self, found: dict[str, Sighting], peers: list[Peer], built: Design | Layout, settings: DriftSettings
    ) -> dict[str, Sighting]:
        assert self.profile
        inborn = [kind for kind, watch in self.ledger.watches.items() if watch.inborn and kind in POWER_KINDS]
        if self.tracking and not (self.rarely or inborn or (self.sight and self.sight.watched)):
            self.sight = None
            return found
        self.sight = self.sight or Sight()
        self.sight.adopt({kind: self.ledger.watches[kind].size for kind in inborn})
        trusted = not self.sensors.pyranometer.dead, not self.sensors.thermometer.dead
        aged = self.ledger.slow.get(_AGED_SHAPE, 0.0)
        visit = Visit(
            self.profile, peers, built, self.rarely, bool(self.trend), self.accepted, trusted, settings.warning, aged
        )
        found = self.sight.findings(visit, found, self.ledger)
        # Its first visits are the standard there, so a string that ages comes to differ from it.
        for kind, followed in self.sight.watched.items():
            loss = found[kind].loss if kind in found and found[kind].verdict == SHOWS and found[kind].lasting else None
            slow = self._slowly_lost(kind, peers if followed.sign != STANDARD else []) if loss else 0.0
            if not (loss and slow > 0.0):
                continue
            if loss.value - _AGEING_VARIES * slow < settings.warning and not self.ledger.raised(kind):
                found[kind], self.sight.doubts = Sighting(AGAINST, lasting=True), ()
            elif found[kind].against != "datasheet":
                found[kind] = found[kind]._replace(loss=loss._replace(value=max(loss.value - slow, 0.5 * loss.value)))
        self.remarks = self.remarks if self.sight.notes is None else self.sight.notes
        return found

    def _slowly_lost(self, kind: str, peers: list[Peer]) -> float:
        """What ageing has taken in this way, beyond what it has taken from these peers."""
        if kind in SHAPE_KINDS:
            theirs = median([peer.losses.get(_AGED_SHAPE, 0.0) for peer in peers] or [0.0])
            return self.ledger.slow.get(_AGED_SHAPE, 0.0) - theirs
        if kind == "current_loss":  # whose trend may be dirt's, so only the pace of ageing counts
            return -self.aged.current("peers" if peers else "pyranometer")
        trend = self.course.trends().get("voltage_by_peers" if peers else "voltage")
        return -trend.change.value if trend else 0.0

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

    def _setting(
        self, rows: Rows, before: Reference, peers: list[Peer], settings: DriftSettings, rare: bool
    ) -> Setting:
        assert self.profile
        assert self.trend
        lit = [peer for peer in peers if peer.profile.output > 0 and peer.profile.overlaps(self.profile)]
        excused = self.ledger.excused(lit, self.trend.anchor.thin_film, self.aged.creep)
        unproven = 0.0 if self.tracking else _ONE_DAY / max(self.usable_days, 1)
        return Setting(
            settings, before.healthy, rare, lit, self.sensors.freezing(rows), excused, unproven, self.aged.creep
        )

    def _examine(
        self, rows: Rows, view: View, witnessed: Belief, setting: Setting, built: Design | Layout
    ) -> Examination:
        assert self.trend
        known = self.ledger.known()
        calm = self.tracking and not (known or setting.rare or self.trend.anchor.barrier)
        background = Background(
            self._age,
            setting.reference,
            self.trend.anchor.layout(Layout(built.modules, built.substrings, built.parallel)),
            known,
            not self.sensors.thermometer.wrong,
            len(setting.peers),
            setting.excused,
            _SLIGHT * setting.settings.warning * calm,
        )
        return Examination(Healthy(self.trend, view, rows, self._trust()), witnessed, background)

    def _output_sightings(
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
        found = {"bad_scans": screen.add_visit(current, lit=output.today > 0, zero=zero, rare=day.total <= OF_A_VISIT)}
        if output.open_share and self.trend and self.trend.padded and screen.overloaded(current, came_back=True):
            output.open_share = 0.0
        if screen.failure:
            self.profile = own._replace(output=0)
        elif self.full_sun or day.wired or built.modules:
            dead = findings.no_output(output, own, peers, rare, site_lit)
            found["no_output"] = dead if self.full_sun else dead._replace(inborn=True, against="datasheet")
        return found

    def _findings(self, rows: Rows, exam: Examination | None, setting: Setting | None) -> dict[str, Sighting]:
        found, freezing = {}, setting.freezing if setting else None
        if (exam.reading if exam else len(rows)) or self.sensors.any_dead:
            found["sensor"] = findings.sensor(self.sensors, exam if self.tracking else None, freezing)
        if exam and exam.reading and setting and self.trend:
            exam.reading = self.ledger.name(exam.reading)
            for kind in _CHANGES:
                found[kind] = findings.degradation(kind, exam, setting, self.ledger.watches.get(kind) or Watch())
            if self.trend.anchor.barrier:
                found["s_shape"] = findings.barrier(exam, setting)
            else:
                found["mismatch"] = findings.mismatch(exam, self.shade, setting)
        return found

    def _learn(
        self,
        sweeps: list[bytes],
        rows: Rows,
        exam: Examination | None,
        found: dict[str, Sighting],
        settings: DriftSettings,
    ) -> int:
        """Returns how many of the sweeps were usable."""
        trend, trust = self.trend, self._trust()
        good = well_fitted(rows, trend.anchor.barrier if trend else None)
        judged = int(exam.steady.sum()) if exam else 0
        if trend and exam:
            voltage = self.ledger.watches.get("voltage_loss")
            lost = voltage.size if voltage and voltage.present and not voltage.inborn else 0.0
            trend.scale = math.log(max(1.0 - lost, 0.05))
            changed = [k for k in _CHANGES if k in found and found[k].verdict == SHOWS and not found[k].inborn]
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
        if self.comparison and self.profile:
            lost = [ledger.watches.get(kind) for kind in ("voltage_loss", "current_loss")]
            known = [math.log(max(1.0 - w.size, 0.01)) if w and w.alert and not w.inborn else 0.0 for w in lost]
            if not any(w and w.present and not w.alert and not w.inborn for w in lost):
                trends = now.trends if now else {}
                slow = [
                    trends[name].change.value if name in trends else 0.0
                    for name in ("voltage_by_peers", "current_by_peers")
                ]
                self.comparison.learn(
                    self.profile, peers, (known[0] + slow[0], known[1] + slow[1]), settings.learning_days
                )
