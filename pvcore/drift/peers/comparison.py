"""A string against its neighbours, which share its sun and its weather and need no sensor."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvcore.drift.baseline.anchor import median
from pvcore.drift.baseline.recent import Level, Measured, RecentDays
from pvcore.drift.days import HOUR, OpenDay
from pvcore.drift.observation import Rows
from pvcore.drift.thresholds import STALE_DAYS, VOC_PER_LIGHT

VOLTAGE, CURRENT, BEST_CURRENT = range(3)

_SAME_MOMENT = 0.5 * HOUR
_BRIGHT = math.log(0.25)
# For voltage and current: the wander expected, what the seasons add, and the most that two strings in one sun show.
_WANDER = np.array([0.002, 0.005, 0.005])
_SEASONAL = (0.001, 0.002)
_UNRELATED = (0.01, 0.025)
_PARTING = 0.01
_PER_UNEVEN_LIGHT = (0.05, 2.0)  # the error that comes of light that differs from moment to moment
_CURRENT_NOISE = 0.003
_SPLIT = (0.01, 0.02)
_NO_SLOPES = np.zeros((3, 0))
_MOST_PAIR_DAYS = 14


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

    @classmethod
    def of(cls, day: OpenDay, rows: Rows, full_sun: float, output: int, hours: int) -> "Profile":
        first, current = day.first, np.log(rows["photocurrent"])
        sweeps = np.array([rows["time"] - first, np.log(rows["junction"]) - VOC_PER_LIGHT * current, current], "f4")
        return cls(first, day.last, sweeps, math.log(full_sun or 1.0), output, hours)

    def overlaps(self, other: "Profile") -> bool:
        return self.first < other.last + 3 * HOUR and other.first < self.last + 3 * HOUR

    def less(self, other: "Profile") -> tuple[float, float, float] | None:
        """The differences in voltage and current at the same moments, and how much the second varies over the day."""
        mine, theirs = self.sweeps, other.sweeps
        if not (mine.size and theirs.size):
            return None
        apart = np.abs(mine[0, :, None] - (theirs[0] + (other.first - self.first)))
        theirs = theirs[:, apart.argmin(1)]
        bright = np.maximum(mine[2] - self.full_sun, theirs[2] - other.full_sun) > _BRIGHT
        voltage, current = (mine[1:] - theirs[1:])[:, bright & (apart.min(1) < _SAME_MOMENT)].tolist()
        if not current:
            return None
        middle = median(current)
        return median(voltage), middle, median([abs(value - middle) for value in current])


class Peer(NamedTuple):
    id: str
    generation: int
    profile: Profile
    alerts: tuple[str, ...]


@dataclass(slots=True)
class Pair:
    """The usual difference from one peer."""

    generation: int
    learning: NDArray[Any] | None
    usual: tuple[float, ...] = ()
    """The differences in voltage and current, the scatter of each, and the variation of the second within a day."""

    def learn(self, difference: tuple[float, float, float], days: int) -> None:
        assert self.learning is not None
        self.learning = np.vstack([self.learning, np.array(difference, "f4")])
        if len(self.learning) >= days:
            middle = np.median(self.learning, 0)
            scatter = 1.48 * np.median(np.abs(self.learning - middle), 0)
            # Strings that face different ways part steadily as the sun's path moves.
            current = self.learning[:, CURRENT]
            parting = abs(median(current[: days // 2]) - median(current[days // 2 :]))
            if parting > max(_PARTING, 4.0 * median(np.abs(np.diff(current)))):
                scatter[CURRENT] = math.inf
            self.usual, self.learning = (*middle[:2].tolist(), *scatter[:2].tolist(), float(middle[2])), None

    def in_one_sun(self, quantity: int) -> bool:
        return bool(self.usual) and all(self.usual[2 + k] < _UNRELATED[k] for k in (VOLTAGE, quantity))


@dataclass(slots=True)
class Comparison:
    pairs: dict[str, Pair] = field(default_factory=dict)
    recent: RecentDays = field(default_factory=lambda: RecentDays.start(_WANDER, 0))
    idle: list[int] = field(default_factory=lambda: [STALE_DAYS + 1] * 3)
    unlike: list[float] = field(default_factory=lambda: [0.0, 0.0])
    """How much the seasons may move each difference: more for strings that face different ways."""
    lost: tuple[float, float] = (0.0, 0.0)
    """The string's own known change of voltage and current, which a new pair must not learn as usual."""
    compared_today: bool = False

    def add_day(self, own: Profile, peers: list[Peer], learning_days: int) -> None:
        self.pairs = {
            p.id: self.pairs[p.id] for p in peers if p.id in self.pairs and self.pairs[p.id].generation == p.generation
        }
        found: tuple[list[tuple[float, float, float]], ...] = ([], [])
        compared = False
        for peer in peers:
            difference = own.less(peer.profile) if own.overlaps(peer.profile) else None
            if difference is None:
                continue
            compared = True
            sound = ({"voltage_loss", "ideality"}.isdisjoint(peer.alerts), "current_loss" not in peer.alerts)
            pair = self.pairs.setdefault(peer.id, Pair(peer.generation, np.zeros((0, 3), "f4")))
            if not pair.usual:
                if all(sound):
                    healthy = (difference[0] - self.lost[0], difference[1] - self.lost[1], difference[2])
                    pair.learn(healthy, min(max(learning_days - 1, 3), _MOST_PAIR_DAYS))
                continue
            for k in (VOLTAGE, CURRENT):
                if sound[k] and pair.in_one_sun(k):
                    unlike = 0.5 * pair.usual[2 + k] + _PER_UNEVEN_LIGHT[k] * max(pair.usual[4] - _CURRENT_NOISE, 0.0)
                    found[k].append(
                        (
                            difference[k] - pair.usual[k],
                            unlike,
                            _PER_UNEVEN_LIGHT[k] * max(difference[2] - _CURRENT_NOISE, 0.0),
                        )
                    )
        self.compared_today = bool(found[CURRENT])
        if own.sweeps.size and (compared or own.output > 0):
            self._push(found)

    def readings(self, age: float) -> tuple[list[Measured | None], list[Measured | None]]:
        """Today's differences from the usual, and their level now. `age` goes from 0 to 1 as the season changes."""
        if min(self.idle) > STALE_DAYS:
            return [None] * 3, [None] * 3
        seasonal = [age * math.hypot(_SEASONAL[k], self.unlike[k]) for k in (VOLTAGE, CURRENT, CURRENT)]
        # The usual difference is a median of a fortnight's days, which wander as today does.
        extra_variance = np.square(seasonal) + 0.25 * self.recent.wander

        def read(level: Level, most_idle: int) -> list[Measured | None]:
            rows = zip(level.value.tolist(), np.sqrt(level.variance + extra_variance).tolist(), self.idle, strict=True)
            return [Measured(value, error) if idle <= most_idle else None for value, error, idle in rows]

        today, now = self.recent.levels(_NO_SLOPES)
        return read(today, 0), read(now, STALE_DAYS)

    def _push(self, found: tuple[list[tuple[float, float, float]], ...]) -> None:
        values, errors = np.zeros(3), np.zeros(3)
        for k, entries in enumerate(found):
            if entries:
                differences, unlike, noise = zip(*entries, strict=True)
                values[k], self.unlike[k], errors[k] = _consensus(differences, _SPLIT[k]), median(unlike), median(noise)
        values[BEST_CURRENT], _, errors[BEST_CURRENT] = min(found[CURRENT], default=(0.0, 0.0, 0.0))
        present = np.array([bool(found[k]) for k in (VOLTAGE, CURRENT, CURRENT)])
        self.idle = [0 if seen else idle + 1 for seen, idle in zip(present, self.idle, strict=True)]
        if present.any():
            before = self.recent.levels(_NO_SLOPES)[1]
            self.recent.push(present, values, errors**2, np.ones(3), _NO_SLOPES)
            self.recent.learn_wander(present, values - before.value, before.variance)
            self.recent.find_level(_NO_SLOPES)


def _consensus(differences: tuple[float, ...], split: float) -> float:
    """The median. If the peers fall into two equal camps, the string is given the benefit of the doubt."""
    ordered = sorted(differences)
    low, high = ordered[(len(ordered) - 1) // 2], ordered[len(ordered) // 2]
    return 0.5 * (low + high) if high - low < split else min(low, high, key=abs)
