"""A string against its neighbours, which share its sun and its weather and need no sensor."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvcore.compiled.jit import Floats, kernel
from pvcore.datasheet import Design
from pvcore.diagnosis import Layout, Measured
from pvcore.drift.baseline.anchor import median
from pvcore.drift.baseline.fortnights import Fortnights
from pvcore.drift.baseline.healthy import Belief
from pvcore.drift.baseline.recent import RecentDays
from pvcore.drift.days import HOUR, OpenDay
from pvcore.drift.observation import UNSTABLE, Rows, outlines_of
from pvcore.drift.scan import is_unsteady
from pvcore.drift.thresholds import GROSS_CURRENT, OF_A_VISIT, STALE_DAYS, VOC_PER_LIGHT
from pvcore.measured import spread

VOLTAGE, CURRENT = range(2)

_SAME_MOMENT = 0.5 * HOUR
_BRIGHT = math.log(0.25)  # of full sun, for the brighter of the two
# For voltage and current: the wander expected, what the seasons add, and the most that two strings in one sun show.
_WANDER = np.array([0.002, 0.005])
_SEASONAL = (0.001, 0.002)
_UNRELATED = (0.01, 0.025)
_PARTING = 0.01  # in current, between the halves of a pair's first days
_PER_UNEVEN_LIGHT = (0.05, 2.0)  # the error that comes of light that differs from moment to moment
_CURRENT_NOISE = 0.003  # what differs from moment to moment even in one sun
_SPLIT = (0.01, 0.02)  # peers further apart than this are two camps
_UNPROVEN = 0.05  # the error in current of a pair that may yet turn out to face different ways
_ONE_SCAN = (0.003, 0.012)  # the spread among the peers at a quiet visit
_OF_ITS_OWN = 1.1  # what the errors of the median and of the usual difference add to that
_LEVEL, _PROVEN = 0.4, 3  # of a fall; and the days that show a difference to be the usual one
NO_SLOPES = np.zeros((2, 0))
_MOST_PAIR_DAYS = 14
_AS_BRIGHT = 0.75  # of the day's most current


class Profile(NamedTuple):
    """What a string's peers may read of its last closed day."""

    first: float
    last: float
    sweeps: NDArray[Any]
    """Seconds after `first`, and the logarithms of voltage at equal light and of current, of each good sweep."""
    full_sun: float
    """The logarithm of its photocurrent."""
    output: int
    """1 if it had a fair current, -1 if it had none, and 0 in between."""
    hours: int
    """A bit for each hour (UTC) in which that was so."""
    sample: bytes = b""
    """The row of its best sweep."""

    @classmethod
    def of(cls, day: OpenDay, rows: Rows, full_sun: float, output: int, hours: int) -> "Profile":
        calm = rows["flags"] & UNSTABLE == 0
        rows = rows[calm if calm.any() or not len(rows) else np.array([not is_unsteady(o) for o in outlines_of(rows)])]
        # Voc itself, which no fit of a faulty curve can get wrong.
        first, current = day.first, np.log(rows["photocurrent"])
        voltage = np.log([outline.voc for outline in outlines_of(rows)]) - VOC_PER_LIGHT * current
        sweeps = np.array([rows["time"] - first, voltage, current], "f4")
        return cls(first, day.last, sweeps, math.log(full_sun or 1.0), output, hours, _best(rows))

    def overlaps(self, other: "Profile | OpenDay") -> bool:
        return self.first < other.last + 3 * HOUR and other.first < self.last + 3 * HOUR

    def less(self, other: "Profile") -> tuple[float, float, float] | None:
        """The differences in voltage and current at the same moments, and how much the second varies over the day."""
        if not (self.sweeps.size and other.sweeps.size):
            return None
        later, suns = float(other.first - self.first), (self.full_sun, other.full_sun)
        voltage, current = _at_the_same_moments(self.sweeps, other.sweeps, later, suns).tolist()
        if not current:
            return None
        middle = median(current)
        return median(voltage), middle, median([abs(value - middle) for value in current])


def _best(rows: Rows) -> bytes:
    """The middle one of the bright ones by fullness, or the fuller of two: what passes seldom makes a curve better."""
    if not len(rows):
        return b""
    bright = rows[rows["photocurrent"] >= _AS_BRIGHT * rows["photocurrent"].max()]
    # Dimmer curves are fuller, by about a twentieth of their lack of light.
    return bright[np.argsort(bright["fill"] * bright["photocurrent"] ** 0.06)[len(bright) // 2]].tobytes()


@kernel
def _at_the_same_moments(mine: Any, theirs: Any, later: float, full_suns: tuple[float, float]) -> Floats:
    """The differences in voltage and in current, of the bright sweeps that the other has one near to."""
    differences, count = np.empty((2, mine.shape[1])), 0
    for k in range(mine.shape[1]):
        nearest, least = 0, math.inf
        for other in range(theirs.shape[1]):
            apart = abs(mine[0, k] - (theirs[0, other] + later))
            nearest, least = (other, apart) if apart < least else (nearest, least)
        if least < _SAME_MOMENT and max(mine[2, k] - full_suns[0], theirs[2, nearest] - full_suns[1]) > _BRIGHT:
            differences[0, count], differences[1, count] = (
                mine[1, k] - theirs[1, nearest],
                mine[2, k] - theirs[2, nearest],
            )
            count += 1
    return differences[:, :count]


class Peer(NamedTuple):
    id: str
    generation: int
    profile: Profile
    alerts: tuple[str, ...]
    losses: dict[str, float]
    """What it has lost, by kind."""
    built: Design | Layout = Layout()


@dataclass(slots=True)
class Pair:
    """The usual difference from one peer."""

    generation: int
    learning: NDArray[Any] | None
    usual: tuple[float, ...] = ()
    """The differences in voltage and current, the scatter of each, and the variation of the second within a day."""

    def learn(self, difference: tuple[float, float, float], days: int) -> None:
        """It serves from the first day, and is settled after `days`."""
        assert self.learning is not None
        self.learning = np.vstack([self.learning, np.array(difference, "f4")])
        middle = medians(self.learning)
        scatter = 1.48 * medians(np.abs(self.learning - middle))
        if len(self.learning) >= days:
            # Strings that face different ways part steadily as the sun's path moves.
            current, self.learning = self.learning[:, CURRENT], None
            parting = abs(median(current[: days // 2]) - median(current[days // 2 :]))
            if parting > max(_PARTING, 4.0 * median(np.abs(np.diff(current)))):
                scatter[CURRENT] = math.inf
        self.usual = (*middle[:2].tolist(), *scatter[:2].tolist(), float(middle[2]))

    @property
    def days(self) -> int:
        """Those that it has learnt from, or 0 once it is settled."""
        return 0 if self.learning is None else len(self.learning)

    def change(self, k: int, difference: tuple[float, float, float], rare: bool) -> "_Difference":
        scatter = self.usual[2 + k]
        usual, today = (_PER_UNEVEN_LIGHT[k] * max(x - _CURRENT_NOISE, 0.0) for x in (self.usual[4], difference[2]))
        if self.days:
            today = math.hypot(today, _WANDER[k] / math.sqrt(self.days), scatter, _UNPROVEN * k * (not rare))
        related = all(self.usual[2 + each] < _UNRELATED[each] for each in (VOLTAGE, k))
        return _Difference(difference[k] - self.usual[k], 0.5 * scatter + usual, today, not self.days, related)

    def has_levelled(self, difference: tuple[float, float, float]) -> bool:
        """Whether the string has only come down to the peer's level: that peer was faulty, or under a cloud."""
        falls = [(self.usual[k] - difference[k], difference[k], _SPLIT[k]) for k in (VOLTAGE, CURRENT)]
        return any(fall > least and abs(gap) < _LEVEL * fall for fall, gap, least in falls)


def medians(rows: NDArray[Any]) -> NDArray[Any]:
    """Of each column, in a fifth of `np.median`'s time."""
    ordered = np.sort(rows, 0)
    return 0.5 * (ordered[(len(rows) - 1) // 2] + ordered[len(rows) // 2])


@dataclass(slots=True)
class Pairs:
    pairs: dict[str, Pair] = field(default_factory=dict)
    recent: RecentDays = field(default_factory=lambda: RecentDays.start(_WANDER, 0))
    idle: list[int] = field(default_factory=lambda: [STALE_DAYS + 1] * 2)
    unlike: list[float] = field(default_factory=lambda: [0.0, 0.0])
    """How much the seasons may move each difference: more for strings that face different ways."""
    fortnights: Fortnights = field(default_factory=Fortnights)

    def add_day(self, own: Profile, peers: list[Peer], age: float, rare: bool) -> Belief:
        """Returns what the peers witness today. `age` goes from 0 to 1 as the season changes."""
        generations = {peer.id: peer.generation for peer in peers}
        self.pairs = {name: pair for name, pair in self.pairs.items() if generations.get(name) == pair.generation}
        found: tuple[list[_Difference], ...] = ([], [])
        for peer in peers:
            pair = self.pairs.get(peer.id)
            if not (pair and pair.usual and own.overlaps(peer.profile) and (difference := own.less(peer.profile))):
                continue
            if (len(self.pairs) == 1 or (pair.days or _PROVEN) < _PROVEN) and pair.has_levelled(difference):
                del self.pairs[peer.id]
                continue
            for k in (k for k in (VOLTAGE, CURRENT) if _is_sound(peer, k)):
                found[k].append(pair.change(k, difference, rare))
        if not own.sweeps.size:
            return Belief()
        related = [[entry for entry in entries if entry.in_one_sun] for entries in found]
        values, errors, present = np.zeros(2), np.zeros(2), np.array([bool(entries) for entries in related])
        for k in np.flatnonzero(present).tolist():
            values[k], errors[k], self.unlike[k] = _consensus(related[k], _SPLIT[k])
        self.idle = [0 if seen else idle + 1 for seen, idle in zip(present, self.idle, strict=True)]
        witnessed = self._belief(values, errors**2 + self.recent.wander, age, 0)
        if present.any():
            before = self.recent.now(NO_SLOPES)
            self.recent.push(present, values, errors**2, np.ones(2), NO_SLOPES)
            self.recent.learn_wander(present, values - before.value, before.variance)
            self.recent.find_level(NO_SLOPES)
            self.fortnights.add_day(own.last, self.recent, NO_SLOPES)
        if not (rare and own.sweeps.shape[1] < OF_A_VISIT):
            return witnessed
        # So few scans say little of how the strings wander, but today's spread among the peers does.
        changes = [sorted(entry.value for entry in entries) for entries in found]
        voltage, current = (
            Measured(each[len(each) // 2], _OF_ITS_OWN * spread(each, quiet)) if each else None
            for each, quiet in zip(changes, _ONE_SCAN, strict=True)
        )
        return Belief(current, voltage)

    def learn(self, own: Profile, peers: list[Peer], lost: tuple[float, float], learning_days: int) -> None:
        """`lost` is the string's own known change of voltage and current, which a pair must not learn as usual."""
        for peer in peers:
            pair = self.pairs.get(peer.id)
            if (pair and pair.learning is None) or not (_is_sound(peer, VOLTAGE) and _is_sound(peer, CURRENT)):
                continue
            if own.overlaps(peer.profile) and (difference := own.less(peer.profile)):
                pair = self.pairs.setdefault(peer.id, Pair(peer.generation, np.zeros((0, 3), "f4")))
                healthy = (difference[0] - lost[0], difference[1] - lost[1], difference[2])
                pair.learn(healthy, min(max(learning_days - 1, 3), _MOST_PAIR_DAYS))

    def now(self, age: float) -> Belief:
        level = self.recent.now(NO_SLOPES)
        return self._belief(level.value, level.variance, age, STALE_DAYS)

    def _belief(self, values: Floats, variance: Floats, age: float, most_idle: int) -> Belief:
        # The usual difference is a median of a fortnight's days, which wander as today does.
        lasting = np.square(age * np.hypot(_SEASONAL, self.unlike)) + 0.25 * self.recent.wander
        rows = zip(values.tolist(), np.sqrt(variance + lasting).tolist(), self.idle, strict=True)
        voltage, current = (Measured(value, error) if idle <= most_idle else None for value, error, idle in rows)
        return Belief(current, voltage)


class _Difference(NamedTuple):
    """From one peer today, less the usual."""

    value: float
    unlike: float
    error: float
    settled: bool
    in_one_sun: bool


def _is_sound(peer: Peer, quantity: int) -> bool:
    if "current_loss" in peer.alerts and peer.losses.get("current_loss", 0.0) > GROSS_CURRENT:
        return False
    return ({"current_loss"} if quantity == CURRENT else {"voltage_loss", "ideality"}).isdisjoint(peer.alerts)


def _consensus(differences: list[_Difference], split: float) -> tuple[float, float, float]:
    """The median, its error and `unlike`. If they fall into two camps, the string has the benefit of the doubt."""
    # Peers that face another way are left out if there are any that do not.
    best = min(entry.error + entry.unlike for entry in differences)
    differences = [entry for entry in differences if entry.error + entry.unlike < 2.0 * best + split]
    ordered, error = sorted(entry.value for entry in differences), median([entry.error for entry in differences])
    low, high = ordered[(len(ordered) - 1) // 2], ordered[len(ordered) // 2]
    if not any(entry.settled for entry in differences) and len(ordered) > 2:
        # Too few visits say how far the strings wander, but today's spread among the peers does.
        spread = 1.48 * median([abs(value - low) for value in ordered])
        low, high, error = ordered[len(ordered) // 4], ordered[-1 - len(ordered) // 4], max(error, spread)
        split = max(split, 2.0 * error)
    value = median(ordered) if high - low < split else min(low, high, key=abs)
    return value, error, median([entry.unlike for entry in differences])
