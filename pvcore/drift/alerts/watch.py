"""When an alert is raised and when it ends. Only visits that say something count, so it holds through all else."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

from pvcore.diagnosis import Cause, Circumstances, Measured
from pvcore.drift.results import Alert
from pvcore.drift.thresholds import PERSISTENCE

SHOWS, SILENT, AGAINST = 1, 0, -1
NEVER = 10**6  # visits
# What a sighting multiplies the odds by. A daily one may be slight, so it takes two to make a fault likely.
DAILY_ODDS, ONE_SCAN = 5.0, 25.0

_PRIOR_ODDS = 0.06
_UNRAISED, _RAISED = 0.85, 0.97  # the most for what has not lasted, whose errors may; and the least for what has
_SIGHTINGS = 4  # of a fault that comes and goes, to raise it
_LEAST_SHARE = 0.12  # of the visits since the first of those: rarer sightings may be chance
_PATIENCE = 30  # visits: a fault that shows on 30 % of days stays away for longer once in a century
_STEADY = 5  # visits in a row: one that comes and goes seldom shows for so long, so a clean spell is a repair
_MOSTLY = 0.8  # of the sweeps or visits: a fault that shows in more is steady, and was overlooked in the rest
_GROWN = 2.0  # times its first size: a fault that has grown so much did not come at once
_RECENT = 6.0  # the visits in full sun that the loss is a mean of
_AGREES = 0.3  # of the loss, and of a step's size: two sightings within it are of the same thing


class Sighting(NamedTuple):
    """What one visit says of one kind of fault."""

    verdict: int
    loss: Measured | None = None
    """At reference conditions, while it shows."""
    evidence: str = ""
    cause: Cause | None = None
    circumstances: Circumstances = Circumstances()
    least: float = 0.0
    """The mean loss must reach this for an alert."""
    to_raise: int = PERSISTENCE
    """Visits in a row."""
    alike: int = NEVER
    """Visits in a row that are enough if they agree on its size, which nothing passing does."""
    to_end: int = PERSISTENCE
    share: float = 1.0
    """Of the visit's sweeps that show it."""
    weight: float = 1.0
    felt: float = 1.0
    """What it costs in the real light, over `loss`. That is what counts for a fault that is not always there."""
    advice: str = ""
    """In place of the suspects' own."""
    inborn: bool = False
    """The evidence is not a change: the string has had it from its first days."""
    gone: bool = False
    """It is against, beyond doubt."""
    lasting: bool = False
    """Its witness cannot see a fault come and go, so a clean spell is a repair."""
    against: str = "earlier"
    """What it was seen against, as a `Finding` has it."""
    odds: float = DAILY_ODDS
    """How much likelier such a visit is with the fault than without."""


@dataclass(slots=True)
class Watch:
    """One kind of fault on one string, from its first sighting."""

    run: int = 0
    """Visits in a row for the fault, or against it if negative."""
    alert: Alert | None = None
    onset: float | None = None
    excused: float = 0.0
    """What the string had lost in this way by then to ordinary ageing."""
    sudden: bool | None = None
    inborn: bool = False
    seen: float = 0.0
    missed: float = 0.0
    """The visits that showed it, and those between them that did not. Old ones fade."""
    longest: int = 0
    """The longest run for it since it last stayed away."""
    size: float = 0.0
    weight: float = 0.0
    """The mean loss while it shows, and the weight behind that."""
    share: float = 1.0
    felt: float = 1.0
    odds: dict[str, float] = field(default_factory=dict)
    """How well each suspect has fitted the curves, over the last visits."""
    evidence: str = ""
    hypothesis: str = ""
    fitted: tuple[float, ...] = ()
    """These two are what last explained it, when it was there all day."""
    sightings: int = 0
    """Of that, less the visits on which it kept to some hours."""
    first: float = 0.0
    """Its size after its first few sightings."""
    odd: bool = False
    """The last visit was far from a settled size. It is believed if the next is too."""
    idle: int = 0
    """The visits in a row that have said nothing."""
    gone: bool = False
    """The last visit left no doubt that it was not there."""
    depth: float = 0.0
    """The current lost in the last step seen."""
    agreed: int = 0
    """The visits in a row that have agreed on its size."""
    moves: bool = False
    """It keeps to certain hours."""
    washed: bool = False
    """It has grown slowly and then gone at once."""

    odds_for: float = _PRIOR_ODDS
    """That the fault is there, after the visits in a row that have shown it."""
    untold: bool = False
    """It has lasted, and costs too little for its alert to be given out."""
    error: float = 0.0
    against: str = "earlier"
    suspects: tuple[str, ...] = ()
    """These three are those of the last sighting."""

    @property
    def probability(self) -> float:
        chance = round(self.odds_for / (1.0 + self.odds_for), 3)
        return min(max(chance, _RAISED), 0.999) if self.alert else min(chance, _UNRAISED)

    @property
    def intermittent(self) -> bool:
        return self.share < _MOSTLY or (self.missed >= 2.0 and self.seen < _MOSTLY * (self.seen + self.missed))

    @property
    def loss(self) -> float:
        """Over time: a fault that comes and goes costs only while it is there."""
        return self.size * self.duty * self.felt if self.intermittent or self.moves else self.size

    @property
    def duty(self) -> float:
        return self.share * self.seen / (self.seen + self.missed - min(self.run, 0)) if self.intermittent else 1.0

    @property
    def recovering(self) -> bool:
        return self.run < -(_PATIENCE // 2 if self.intermittent else 0 if self.gone else 1)

    @property
    def forgotten(self) -> bool:
        """It was seen too long ago to count towards an alert."""
        return self.alert is None and not self.inborn and self.idle > _PATIENCE // 3

    @property
    def present(self) -> bool:
        return self.run > 0 or (self.alert is not None and not self.recovering)

    @property
    def lasting(self) -> bool:
        """It is raised, is in the string's steady sweeps, and has not always been."""
        return self.alert is not None and not (self.inborn or self.moves)

    def take(self, finding: Sighting, time: float, may_come_and_go: bool) -> bool:
        """Count a visit. Returns whether the fault is established by it."""
        self.idle = self.idle + 1 if finding.verdict == SILENT else 0
        if finding.verdict == AGAINST:
            self.run, self.gone, self.odds_for = min(self.run, 0) - 1, finding.gone, _PRIOR_ODDS
        if finding.verdict != SHOWS:
            return False
        if self.run < 0:
            self.missed, self.longest, self.run = (self.missed - self.run) * may_come_and_go, 0, 0
        self.onset = time if self.onset is None else self.onset
        self.run, self.seen = self.run + 1, self.seen + 1.0
        self.longest = max(self.longest, self.run if finding.share > _MOSTLY else 0)
        if self.longest >= 3 * _STEADY:  # it has come to stay
            self.missed = 0.0
        if self.seen + self.missed > 2 * _PATIENCE:
            self.seen, self.missed = 0.8 * self.seen, 0.8 * self.missed
        self.share += (finding.share - self.share) / min(self.seen, _RECENT)
        self.moves = bool(finding.circumstances.some_hours)
        self.felt += (finding.felt - self.felt) / (1.0 if self.moves else min(self.seen, _RECENT))
        if finding.cause:
            if finding.cause.fitted and not self.moves:
                self.hypothesis, self.fitted = finding.cause.hypothesis, finding.cause.fitted
            self.sightings = max(self.sightings - 2, 0) if self.moves else min(self.sightings + 1, 2 * _STEADY)
            total, gain = sum(finding.cause.odds.values()), 1.0 / min(self.seen, _RECENT)
            today = {suspect: odds / total for suspect, odds in finding.cause.odds.items()}
            mixed = {s: (1.0 - gain) * self.odds.get(s, 0.0) + gain * today.get(s, 0.0) for s in self.odds | today}
            self.odds = {suspect: round(odds, 3) for suspect, odds in mixed.items() if odds > 0.002}
        self.agreed = self.agreed + 1 if self._measure(finding) and self.run > 1 else 1
        self.first = self.size if self.seen <= _STEADY else self.first
        if self.sudden and self.size > _GROWN * self.first > 0.0 and self.agreed > _STEADY:
            self.sudden = False
        self.odds_for = min(self.odds_for * finding.odds, 1e3) if self.size >= finding.least else _PRIOR_ODDS
        self.error, self.against = float(finding.loss.error) if finding.loss else 0.0, finding.against
        scattered = self.seen >= _SIGHTINGS and self.seen >= _LEAST_SHARE * (self.seen + self.missed)
        lasts = self.run >= finding.to_raise or self.agreed >= finding.alike or (may_come_and_go and scattered)
        return lasts and self.size >= finding.least

    def is_over(self, finding: Sighting, may_come_and_go: bool) -> bool:
        """After `take`. Until a fault has been steady for a while, a clean spell may be only a pause."""
        if self.alert is None:
            return -self.run > (_PATIENCE // 2 if may_come_and_go else 0)
        unsure = may_come_and_go and (self.intermittent or self.missed or self.longest < _STEADY)
        return -self.run >= ((_PATIENCE if self.intermittent else _PATIENCE // 2) if unsure else finding.to_end)

    def end(self, time: float, left: float | None = None) -> Alert | None:
        """`left` is what is still lost, if the string is known to have recovered."""
        alert, self.alert = self.alert, None
        if alert is None:
            return None
        back = None if left is None or alert.power_loss is None else max(alert.power_loss - max(left, 0.0), 0.0)
        return replace(alert, end=max(time, alert.start), recovering=False, recovered=back)

    def _measure(self, finding: Sighting) -> bool:
        """Returns whether the finding agrees with the last."""
        if finding.loss is None:
            return True
        value, error = finding.loss
        depth = finding.cause.sizes.get("current_loss", 0.0) if finding.cause else 0.0
        agrees = abs(value - self.size) < _AGREES * max(value, self.size) + (0.0 if depth else error)
        agrees &= abs(depth - self.depth) <= _AGREES * max(depth, self.depth)
        # What is far from the mean is a new state of the fault, and the mean follows it within a few visits.
        near = abs(value - self.size) < 2.0 * error + _AGREES * self.size * (1.0 - finding.weight)
        self.odd = not self.odd and self.agreed > PERSISTENCE and value > _GROWN * self.size
        if self.odd:
            return True
        kept = min(self.weight, _RECENT if near else finding.weight)
        self.weight, self.depth = kept + finding.weight, depth
        self.size += (value - self.size) * finding.weight / self.weight
        return agrees
