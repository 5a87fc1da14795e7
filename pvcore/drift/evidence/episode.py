"""One fault on one string, from its first sighting to its repair. It may come and go in between."""

import math
from dataclasses import dataclass, field, replace
from statistics import NormalDist
from typing import NamedTuple

from pvcore.degradation.series import DAY, YEAR
from pvcore.diagnosis import Cause, Circumstances, Measured
from pvcore.drift import policy
from pvcore.drift.evidence.shiryaev import ABSENT, PRESENT, TAILS, Likelihoods, weigh
from pvcore.drift.policy import Policy
from pvcore.drift.results import Alert
from pvcore.drift.thresholds import RARE

_LONGEST_WAIT = 30.0 * DAY  # a longer gap adds no odds: most of what a lone odd visit shows then is gone at the next
_REPAIRS = 1.0 / (1000.0 * DAY)
_MOST_ODDS = 1e4
_FORGOTTEN = 2e-4  # odds: no more than those of any string on any day
_SUREST = 0.85, 0.999  # before it has lasted, and after: the test takes errors to be new at each visit, and some repeat
_NAMED_SURELY = 0.05  # of the power: peers give a slighter change of shape the wrong kind about one time in four
_AGAINST = 0.2  # of the odds: a visit that leaves less is plainly without the fault
_OF_THE_ENDS = ("", "less_light", "lost_parallel_string", "lost_substrings", "branch_substrings")
_PAUSES = 0.3  # the visits that a fault that may recur is taken to have missed, before it has missed any
_STEADY = 15  # visits in a row: a fault that shows for so long has come to stay
_MEMORY = 60.0  # visits, for the share that show it
_MOSTLY = 0.8  # of the sweeps or visits: a fault that shows in more is steady, and was overlooked in the rest
_SETTLED = 5  # sightings, which give its first size
_GROWN = 2.0  # times that: a fault that has grown so much did not come at once
_RECENT = 6.0  # the visits in full sun that its loss is a mean of
_AGREES = 0.3  # of its loss: what a dim visit may misread it by


class Sighting(NamedTuple):
    """What one visit says of one kind of fault. A visit that could not tell gives none."""

    shows: bool
    loss: Measured | None = None
    """In full sun, while it shows."""
    evidence: str = ""
    cause: Cause | None = None
    circumstances: Circumstances = Circumstances()
    against: str = "earlier"
    """The standard that it was seen against."""
    excused: float = 0.0
    """The part of the loss that is ageing's, or another fault's."""
    sound: Measured = Measured(0.0, 0.0)
    """What a sound string may show beyond that at every visit, against this standard."""
    inborn: bool = False
    """It is no change: the string may have had it from its first days."""
    share: float = 1.0
    """Of the visit's sweeps that show it."""
    felt: float = 1.0
    """What it costs in the real light, over `loss`. That is what counts for a fault that is not always there."""
    weight: float = 1.0
    advice: str = ""
    """In place of the suspects' own."""
    tails: float = TAILS
    passing: float | None = None
    days: int | None = None
    """These two stand in place of its kind's `Policy`."""


@dataclass(slots=True)
class Episode:
    odds: float = 0.0
    """That it lasts, by Shiryaev's test."""
    beyond: float = 1.0
    """The probability that its loss is more than a sound string shows."""
    alert: Alert | None = None
    untold: bool = False
    """It costs too little for its alert to be given out."""
    onset: float | None = None
    last: float | None = None
    """The time of the last visit that said anything of it."""
    run: int = 0
    """The visits in a row that have shown it, or that have not if negative."""
    seen: float = 0.0
    missed: float = 0.0
    """The visits that showed it, and those between them that did not. Old ones fade."""
    idle: int = 0
    """The visits in a row that have said nothing."""
    size: float = 0.0
    error: float = 0.0
    weight: float = 0.0
    """The mean loss while it shows, one visit's error, and the weight behind the mean."""
    first: float = 0.0
    """Its size after its first few sightings."""
    excused: float = 0.0
    """What ageing had taken in this way when it began."""
    sound: float = 0.0
    sound_error: float = 1.0
    """What a sound string might have shown at the same visits, and the least error that this has had."""
    share: float = 1.0
    felt: float = 1.0
    sudden: bool | None = None
    inborn: bool = False
    moves: bool = False
    """It keeps to certain hours."""
    washed: bool = False
    """It has grown slowly and then gone at once."""
    fits: dict[str, float] = field(default_factory=dict)
    """How well each suspect has fitted the curves, over the last visits."""
    names: dict[str, float] = field(default_factory=dict)
    """The same of each kind, since one fault of the cells may be called now one and now another."""
    hypothesis: str = ""
    fitted: tuple[float, ...] = ()
    against: str = "earlier"
    evidence: str = ""
    suspects: tuple[str, ...] = ()
    """These five are of the last sighting."""

    @property
    def probability(self) -> float:
        misnamed = self.against == "peers" and self.of_shape and self.size < _NAMED_SURELY
        return min(round(self.beyond * self.odds / (1.0 + self.odds), 3), _SUREST[bool(self.alert and not misnamed)])

    @property
    def of_shape(self) -> bool:
        return self.hypothesis not in _OF_THE_ENDS

    @property
    def intermittent(self) -> bool:
        return self.share < _MOSTLY or (self.missed >= 2.0 and self.seen < _MOSTLY * (self.seen + self.missed))

    @property
    def duty(self) -> float:
        return self.share * self.seen / (self.seen + self.missed - min(self.run, 0)) if self.intermittent else 1.0

    @property
    def loss(self) -> float:
        """Over time: a fault that comes and goes costs only while it is there."""
        return self.size * self.duty * self.felt if self.intermittent or self.moves else self.size

    @property
    def recovering(self) -> bool:
        """It is more likely gone than not, or else steady and plainly absent."""
        return self.run < 0 and (self.odds < 1.0 or not (self.intermittent or self.moves or self.run == -1))

    @property
    def present(self) -> bool:
        return self.run > 0 or (self.alert is not None and not self.recovering)

    @property
    def lasting(self) -> bool:
        """It is raised, is in the string's steady sweeps, and has not always been."""
        return self.alert is not None and not (self.inborn or self.moves)

    @property
    def over(self) -> bool:
        return self.odds < (policy.GONE if self.alert else _FORGOTTEN) or self.run <= -policy.LONGEST_PAUSE

    def take(self, sighting: Sighting, time: float, gap: float | None, rules: Policy) -> bool:
        """Weigh a visit, which is `gap` after the last or is the first. Returns whether the fault is established."""
        wait, rare = min(gap or _LONGEST_WAIT, _LONGEST_WAIT), gap is None or gap > RARE
        recurs = (
            self.share < _MOSTLY
            or sighting.share < _MOSTLY
            or self.moves
            or (rules.recurs and not (rare or self.against == "peers"))
        )
        pauses = _PAUSES + self.missed - min(self.run, 0)
        odds, begins = weigh(
            self.odds,
            self._likelihoods(sighting),
            onset=rules.inborn if sighting.inborn else onset(rules, gap),
            repair=_REPAIRS * wait,
            passing=sighting.passing or rules.passing,
            missed=pauses / (pauses + self.seen + 1.0) if recurs else rules.missed,
        )
        plainly_absent = odds < _AGAINST * self.odds
        self.odds, self.idle, self.last = min(odds, _MOST_ODDS), 0, time
        if not sighting.shows:
            self.run = min(self.run, 0) - 1
            if plainly_absent and not (recurs or self.alert):  # it has not lasted through this visit
                self.seen = max(self.seen - 1.0, 0.0)
            return False
        if begins and not self.alert:
            self.onset, self.run, self.seen, self.missed, self.weight = time, 0, 0.0, 0.0, 0.0
        self._count(sighting, recurs)
        self._measure(sighting)
        days = sighting.days or (min(rules.days, policy.RARE_VISITS) if rare else rules.days)
        lasted = self.seen >= max(days, policy.RECURRENCES * (self.missed > 0.0 or self.share < _MOSTLY))
        lasted &= self.seen >= policy.LEAST_DUTY * (self.seen + self.missed)
        return lasted and self.odds / (1.0 + self.odds) >= policy.SURE and self.beyond >= policy.BEYOND_SOUND

    def end(self, time: float, left: float | None = None) -> Alert | None:
        """`left` is what is still lost, if the string is known to have recovered."""
        alert, self.alert = self.alert, None
        if alert is None:
            return None
        back = None if left is None or alert.power_loss is None else max(alert.power_loss - max(left, 0.0), 0.0)
        return replace(alert, end=max(time, alert.start), recovering=False, recovered=back)

    def _likelihoods(self, sighting: Sighting) -> Likelihoods:
        if sighting.loss is None or not sighting.loss.error:
            return PRESENT if sighting.shows else ABSENT
        seen = sighting.loss._replace(value=sighting.loss.value - sighting.excused)
        size = Measured(max(self.size - self.excused, 0.0), self.error / math.sqrt(max(self.seen, 1.0)))
        return (Likelihoods.of_loss if sighting.shows else Likelihoods.of_no_loss)(seen, size, sighting.tails)

    def _count(self, sighting: Sighting, recurs: bool) -> None:
        self.missed = (self.missed - min(self.run, 0)) * recurs
        self.run, self.seen = max(self.run, 0) + 1, self.seen + 1.0
        if self.run >= _STEADY and self.share > _MOSTLY:
            self.missed = 0.0
        if self.seen + self.missed > _MEMORY:
            self.seen, self.missed = _MOSTLY * self.seen, _MOSTLY * self.missed
        gain, self.moves = 1.0 / min(self.seen, _RECENT), bool(sighting.circumstances.some_hours)
        self.share += gain * (sighting.share - self.share)
        self.felt += (1.0 if self.moves else gain) * (sighting.felt - self.felt)
        self.against, self.inborn = sighting.against, self.inborn if self.seen > 1.0 else sighting.inborn
        if cause := sighting.cause:
            self.fits = _mixed(self.fits, cause.odds, gain)
            self.names = _mixed(self.names, cause.kinds or {cause.kind: 1.0}, gain)
            if not self.moves:
                self.hypothesis, self.fitted = cause.hypothesis, cause.fitted

    def _measure(self, sighting: Sighting) -> None:
        if sighting.loss is None:
            return
        value, error = map(float, sighting.loss)
        if self.weight:  # a passing shadow on top of it must not multiply its cost in a day
            value = min(value, _GROWN * self.size + error)
        # What is far from the mean is a new state of the fault, and the mean follows it within a few visits.
        near = abs(value - self.size) < 2.0 * math.hypot(error, self.error) + _AGREES * self.size * (
            1.0 - sighting.weight
        )
        self.weight = min(self.weight, _RECENT if near else sighting.weight) + sighting.weight
        gain = sighting.weight / self.weight
        self.size, self.error = self.size + gain * (value - self.size), self.error + gain * (error - self.error)
        self.sound += gain * (sighting.sound.value + sighting.excused - self.sound)
        self.sound_error = min(self.sound_error, sighting.sound.error) if self.inborn else sighting.sound.error
        self.first = self.size if self.seen <= _SETTLED else self.first
        if self.sudden and near and self.size > _GROWN * self.first > 0.0:
            self.sudden = False
        error = math.hypot(self.sound_error, self.error / math.sqrt(min(self.seen, _RECENT)))
        self.beyond = NormalDist(self.sound, error).cdf(self.size) if error else 1.0


def onset(rules: Policy, gap: float | None) -> float:
    """The chance that a fault has begun since the last visit."""
    return rules.per_year * min(gap or _LONGEST_WAIT, _LONGEST_WAIT) / YEAR


def _mixed(before: dict[str, float], today: dict[str, float], gain: float) -> dict[str, float]:
    total = sum(today.values())
    mixed = {k: (1.0 - gain) * before.get(k, 0.0) + gain * today.get(k, 0.0) / total for k in before | today}
    return {name: round(odds, 3) for name, odds in mixed.items() if odds > 0.002}
