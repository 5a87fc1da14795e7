"""One string. A day is first closed, on the string's own sweeps, and then judged, once its peers have closed theirs."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pvcore.drift.alerts import findings
from pvcore.drift.alerts.assessment import Assessment, assess
from pvcore.drift.alerts.symptoms import Misshapen, Output, Sensors
from pvcore.drift.alerts.watch import Finding, Watch, surely_above
from pvcore.drift.baseline.anchor import CONDUCTANCE, NNSVTH, RESISTANCE, Anchor, well_shaped
from pvcore.drift.baseline.history import History
from pvcore.drift.baseline.learning import ANCHOR_DAYS, Learning
from pvcore.drift.baseline.recent import Mask
from pvcore.drift.baseline.richer import Richer
from pvcore.drift.baseline.trend import Taken, Trend, Trust
from pvcore.drift.days import DAY, OpenDay
from pvcore.drift.observation import BARRIER, KINKED, STEPPED, Rows, rows_of
from pvcore.drift.peers.comparison import Comparison, Peer, Profile
from pvcore.drift.peers.defects import Defect, Standard, find_defects
from pvcore.drift.results import Alert
from pvcore.drift.settings import DriftSettings
from pvcore.drift.thresholds import BRIGHT, DETERMINED, FAINT_STEP

CURVE_KINDS = ("series_resistance", "shunt_resistance", "ideality", "voltage_loss")

_SEASON = 60.0 * DAY
_DEFECT_DAYS = 14


class Closed(NamedTuple):
    """A day that waits to be judged."""

    sweeps: int
    usable_sweeps: int
    bright: bool
    metered: bool


@dataclass(slots=True)
class Track:
    generation: int = 0
    learning: Learning = field(default_factory=Learning)
    trend: Trend | None = None
    richer: Richer | None = None
    comparison: Comparison | None = None
    sensors: Sensors = field(default_factory=Sensors)
    steps: Misshapen = field(default_factory=Misshapen)
    kinks: Misshapen = field(default_factory=Misshapen)
    output: Output = field(default_factory=Output)
    watches: dict[str, Watch] = field(default_factory=dict)
    history: History = field(default_factory=History)
    defects: dict[str, Defect] = field(default_factory=dict)
    standard: Standard | None = None
    profile: Profile | None = None
    pending: Closed | None = None
    brightest: float = 0.0
    last_usable: float | None = None
    unusable_days: int = 0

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
    def alerts(self) -> tuple[Alert, ...]:
        return tuple(watch.alert for watch in self.watches.values() if watch.alert)

    def raised(self, kind: str) -> bool:
        return kind in self.watches and self.watches[kind].alert is not None

    def assess(self) -> Assessment | None:
        if self.trend is None or not self.usable_days:
            return None
        age = abs(self.profile.last - self.standard.since) / _SEASON if self.standard and self.profile else 0.0
        return assess(self.trend, self.comparison, self.brightest, min(age, 1.0))

    def close(self, day: OpenDay, settings: DriftSettings) -> None:
        rows = rows_of(day.sweeps)
        full = self.full_sun or float(rows["photocurrent"].max(initial=0.0))
        bright = rows["photocurrent"] > BRIGHT * full
        if bright.any():
            self.sensors.check(rows[bright])
        snow = bool(self.trend) and self.sensors.under_snow(rows, full)
        usable, taken = 0, None
        if len(rows) and not snow:
            usable, taken = self._learn(day.sweeps, rows, bright, settings)
            if bright.any():
                self._look_at_shapes(rows, bright, full, taken)
        self.output.add_day(day, rows, self.full_sun, not self.sensors.pyranometer.dead)
        if usable:
            self.last_usable = day.last
            current = np.sort(rows["photocurrent"])
            self.brightest += 0.3 * max(float(current[-1 - len(current) // 8]) - self.brightest, 0.0)
        self.unusable_days = 0 if usable else self.unusable_days + 1

        limit = self.trend.anchor.step_limit if self.trend else FAINT_STEP / 3.0
        good = well_shaped(rows, limit, None) & (not snow and self.output.today >= 0)
        if taken:
            good = (good & ~taken.distorted) | taken.tolerated
        output = self.output.today if self.full_sun else 0  # an unused input is no witness
        self.profile = Profile.of(day, rows[good], self.full_sun, output, self.output.hours)
        self.pending = Closed(day.count, usable, bool(bright.any()) and not snow, bool(taken and taken.metered))

    def judge(
        self, string: str, peers: list[Peer], standards: dict[str, Standard], settings: DriftSettings
    ) -> tuple[Assessment | None, list[Alert]]:
        """Returns the alerts that are raised, and those that have just ended."""
        assert self.pending
        assert self.profile
        day, time, self.pending = self.pending, self.profile.last, None
        if peers or self.comparison:
            self.comparison = self.comparison or Comparison()
            self.comparison.add_day(self.profile, peers, settings.learning_days)
        assessment = self.assess()
        if assessment and self.tracking:
            self._set_standard(assessment, standards, time, settings)
            self._carry_over(assessment)

        alerts, pmp = [], assessment.reference.pmp if assessment else None
        for kind, finding in self._findings(day, assessment, peers, settings).items():
            watch = self.watches.setdefault(kind, Watch())
            alerts.append(watch.step(string, kind, time, finding, pmp, settings))
        if self.raised("s_shape") and not (self.trend and self.trend.anchor.barrier):
            # A barrier passes for these until it makes a kink. One fault raises one kind.
            alerts += [self.watches[kind].end(time) for kind in CURVE_KINDS if kind in self.watches]
        self.watches = {kind: watch for kind, watch in self.watches.items() if watch.alert or watch.run}
        return assessment, [alert for alert in alerts if alert]

    def _learn(
        self, sweeps: list[bytes], rows: Rows, bright: Mask, settings: DriftSettings
    ) -> tuple[int, Taken | None]:
        barrier = self.trend.anchor.barrier if self.trend else bool(np.any(rows["flags"] & BARRIER))
        kinked = self.raised("s_shape") or np.count_nonzero(rows["flags"][bright] & KINKED) > 0.25 * bright.sum()
        trust = Trust(
            thermometer=not self.sensors.thermometer.dead,
            pyranometer=not self.sensors.pyranometer.dead,
            curves=bool(barrier or not kinked),
            teach_curves=not self.raised("ideality"),
            teach_sensors=not self.raised("sensor"),
        )
        if self.trend:
            costly = self.steps.today > 0 and (self.steps.loss or 0.0) > 0.5 * settings.warning
            if (costly and not self.trend.tolerant) or self.raised("mismatch"):
                self.trend.flawed_days = 0
            taken = self._add_to_trend(self.trend, sweeps, rows, trust, settings)
            return int(taken.used.sum()), taken
        usable = self.learning.add_day(sweeps, rows, trust)
        if len(self.learning.days) >= min(ANCHOR_DAYS, settings.learning_days):
            self.trend = Trend.start(Anchor.of(self.learning.rows(), self.learning.full_sun))
            self.brightest = self.learning.full_sun
            for kept, its_trust in self.learning.days:
                self._add_to_trend(self.trend, kept, rows_of(kept), its_trust, settings)
            self.learning = Learning()
        return usable, None

    def _add_to_trend(
        self, trend: Trend, sweeps: list[bytes], rows: Rows, trust: Trust, settings: DriftSettings
    ) -> Taken:
        taken = trend.add_day(rows, trust, settings.learning_days)
        models = rows["model"][taken.used]
        if models.any() or (self.richer and len(models)):
            if self.richer is None or self.richer.abandoned:
                self.richer = Richer.start(int(models.max())) if models.any() else None
            if self.richer:
                chosen = np.flatnonzero(taken.used & (rows["model"] == self.richer.model))
                self.richer.add_day([sweeps[k] for k in chosen], taken.features[chosen], settings.learning_days)
        return taken

    def _look_at_shapes(self, rows: Rows, bright: Mask, full: float, taken: Taken | None) -> None:
        flags, anchor = rows["flags"], self.trend.anchor if self.trend else None
        stepped = (flags & STEPPED > 0) & (rows["step"] >= (anchor.step_limit if anchor else 0.0))
        kinked = flags & KINKED > 0
        # A kink that an opposed-diode baseline already has is the string's nature.
        kinked &= (not anchor.barrier) if anchor else flags & BARRIER == 0
        if taken:
            stepped &= ~taken.tolerated
            stepped |= taken.distorted & (not kinked.any() and not self.raised("s_shape"))
        fill_loss = None if taken is None or taken.fill_loss is None else taken.fill_loss[bright]
        rows = rows[bright]
        light = rows["photocurrent"] / full
        self.steps.add_day(rows, light, stepped[bright], fill_loss)
        self.kinks.add_day(rows, light, (kinked & ~stepped)[bright], fill_loss)

    def _set_standard(
        self, assessment: Assessment, standards: dict[str, Standard], time: float, settings: DriftSettings
    ) -> None:
        assert self.trend
        anchor, reference = self.trend.anchor, assessment.reference
        if self.standard and self.usable_days > settings.learning_days + _DEFECT_DAYS:
            return
        since = self.standard.since if self.standard else time
        self.standard = Standard(reference.healthy, anchor.cells * anchor.cells_given, since, reference.by_thermometer)
        if self.comparison and not anchor.barrier and not any(d.certain for d in self.defects.values()):
            pairs = [(standards[peer], pair) for peer, pair in self.comparison.pairs.items() if peer in standards]
            # Whoever sets a new baseline accepts the string as it is.
            self.defects = {
                kind: defect._replace(certain=defect.certain and not self.generation)
                for kind, defect in find_defects(self.standard, pairs, settings.warning).items()
            }

    def _carry_over(self, assessment: Assessment) -> None:
        """What tomorrow's sweeps should be read in the light of."""
        assert self.trend
        now = assessment.now
        loss = now.losses["voltage_loss"]
        sure = surely_above(loss._replace(value=abs(loss.value)), 0.0)
        self.trend.scale = max(min(now.scale, 1.0), -3.0) if sure else 0.0
        if self.comparison:
            current = now.current.value if now.current and self.raised("current_loss") else 0.0
            self.comparison.lost = (now.voltage.value if sure or self.raised("ideality") else 0.0, current)

    def _findings(
        self, day: Closed, assessment: Assessment | None, peers: list[Peer], settings: DriftSettings
    ) -> dict[str, Finding]:
        assert self.profile
        found: dict[str, Finding | None] = {}
        if self.full_sun:
            found["no_output"] = findings.no_output(self.output, self.profile, peers)
        if day.bright:
            found["mismatch"] = findings.misshapen("mismatch", self.steps, settings.warning)
            found["s_shape"] = findings.misshapen("s_shape", self.kinks, settings.warning)
        tracked = assessment if self.tracking else None
        if day.usable_sweeps or day.metered or (day.bright and not tracked) or self.sensors.any_dead:
            found["sensor"] = findings.sensor(self.sensors, tracked)
        if tracked and self.trend:
            compared = self.comparison is not None and self.comparison.compared_today
            kinds = [kind for kind in tracked.now.losses if day.usable_sweeps and kind != "current_loss"]
            # A flat top hides Rsh, but not a shunt large enough to matter: the rest of the plateau shows that.
            determined = {"ideality": bool(self.trend.determined[1, NNSVTH] >= DETERMINED)}
            determined["series_resistance"] = bool(self.trend.determined[1, RESISTANCE] >= DETERMINED)
            if self.trend.anchor.barrier:
                determined["shunt_resistance"] = bool(self.trend.determined[1, CONDUCTANCE] >= DETERMINED)
            for kind in kinds + ["current_loss"] * (day.metered or compared):
                watch, known = self.watches.get(kind, Watch()), determined.get(kind, True)
                found[kind] = findings.degradation(kind, tracked, self.defects, watch, settings.warning, known)
        return {kind: finding for kind, finding in found.items() if finding}
