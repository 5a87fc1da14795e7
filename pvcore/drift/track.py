"""All that is known of one string. `road` takes each of its days through it."""

from dataclasses import dataclass, field
from typing import NamedTuple

from pvcore.drift.ageing.assessment import Assessment, assess
from pvcore.drift.ageing.course import Course
from pvcore.drift.ageing.expectation import Aged
from pvcore.drift.ageing.recall import recall
from pvcore.drift.baseline.anchor import CONDUCTANCE, RESISTANCE, median
from pvcore.drift.baseline.healthy import Belief
from pvcore.drift.baseline.learning import Learning
from pvcore.drift.baseline.reference import Reference
from pvcore.drift.baseline.richer import Richer
from pvcore.drift.baseline.trend import Trend, Trust
from pvcore.drift.days import DAY
from pvcore.drift.evidence.ledger import Ledger
from pvcore.drift.evidence.shade import Shade
from pvcore.drift.expectation.comparison import SHAPE_KINDS
from pvcore.drift.expectation.peers import Usual
from pvcore.drift.losses import divide
from pvcore.drift.observation import Rows
from pvcore.drift.pairs import Pairs, Profile
from pvcore.drift.results import Values
from pvcore.drift.screen.output import Output
from pvcore.drift.screen.scans import Screen
from pvcore.drift.screen.sensors import Sensors
from pvcore.drift.thresholds import (
    DETERMINED,
    OF_A_VISIT,
    RARE,
)
from pvcore.drift.verdict import Look

KEPT_BY_REBASELINE = ("no_output", "bad_scans")  # no new baseline mends these

_SEASON = 60.0 * DAY


class Closed(NamedTuple):
    """A day that waits to be judged."""

    total: int
    sweeps: list[bytes]
    """Those that were kept. There are none under snow."""
    wired: bool = False
    refused: bool = False
    """None of its sweeps made a curve, and in its usual hours most were not dark."""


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
    acceptance: str = ""
    """The fault that a rebaseline has accepted."""
    spoilt: bool = False
    """Its baseline was learnt with a fault that has since been mended."""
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
    def blunt(self) -> bool:
        """A few scans do not say what the weather does, so their baseline shows only what the peers cannot."""
        few = self.profile is not None and self.profile.sweeps.shape[1] < OF_A_VISIT
        return self.rarely and (bool(self.trend and self.trend.padded) or (few and self.pairs is not None))

    def afresh(self, *, accepted: bool, kept: tuple[str, ...]) -> "Track":
        """A new baseline to learn, with only the `kept` kinds of episode. A dead string stays dead."""
        dead = {kind: episode for kind, episode in self.ledger.episodes.items() if kind in kept}
        learning = Learning(full_sun=self.full_sun)
        return Track(
            accepted,
            learning,
            output=self.output,
            screen=self.screen,
            sensors=self.sensors if "sensor" in dead else Sensors(),
            ledger=Ledger(dead),
            profile=self.profile,
            gaps=self.gaps,
        )

    def assess(self) -> Assessment | None:
        if self.trend is None or not self.usable_days:
            return None
        peers = self.pairs.now(self.season) if self.pairs else Belief()
        return assess(
            self.trend, self.course, self.aged, peers, self.brightest, self.season, not self.sensors.thermometer.wrong
        )

    def losses(self, now: Assessment | None) -> Values:
        padded = self.trend is not None and self.trend.determined[1, CONDUCTANCE] < DETERMINED
        return divide(self.ledger, now if self.tracking else None, padded=padded, rare=self.blunt)

    def upgrade(self, kept: Rows) -> None:
        """Give a state from before the measured series its trends, with the help of the sweeps that are kept."""
        if self.trend and self.tracking:
            recall(self.trend, kept, self.trust)
            onsets = [w.onset for w in self.ledger.episodes.values() if w.lasting and w.onset]
            if onsets and self.trend.surface.fortnights.times.size:  # it had aged until its faults began
                self.aged.follow(self.trend, self.trend.view(), self.pairs, [], min(onsets))
            self.follow_ageing()

    def follow_ageing(self) -> None:
        if self.trend and self.tracking and self.course.is_behind(self.trend):
            view, faults = (
                self.trend.view(),
                [kind for kind, episode in self.ledger.episodes.items() if episode.lasting],
            )
            reference = Reference.locate(self.trend, view, self.brightest)
            self.course.refit(self.trend, view, reference, self.richer, self.pairs, self.rarely, self.blunt)
            self.aged.follow(self.trend, view, self.pairs, faults)

    def discard_first_days(self) -> None:
        self.learning, self.trend, self.richer, self.pairs = Learning(full_sun=self.full_sun), None, None, None

    @property
    def season(self) -> float:
        """From 0 to 1, as the season moves away from the baseline's."""
        return min(abs(self.profile.last - self.since) / _SEASON, 1.0) if self.profile and self.since else 0.0

    @property
    def trust(self) -> Trust:
        ledger = self.ledger
        return Trust(
            thermometer=not self.sensors.thermometer.dead,
            pyranometer=not self.sensors.pyranometer.dead,
            teach_curves=not ledger.showing("ideality", "s_shape", "current_loss"),
            teach_sensors=not ledger.showing("sensor"),
            healthy=not ledger.showing(*SHAPE_KINDS),
        )
