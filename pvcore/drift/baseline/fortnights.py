"""A string's whole life, as the level of some quantities in each fortnight.

A level is kept in the conditions in which it was measured. The surface that carries it to reference conditions goes on
improving, so all of them are carried there anew, by the same surface, whenever they are read.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvcore.compiled.jit import Floats
from pvcore.degradation.series import DAY, FORTNIGHT, YEAR
from pvcore.drift.baseline.recent import RecentDays

_HOUR = 4096.0  # s, near enough
_MOST = 80  # three years in full. After that the closest are thinned out, since a longer span makes up for them.
_FIRST_KEPT, _LAST_KEPT = 4, 10
_GRID = 32.0  # steps in each unit of a feature, for the same reason: the values are moved to the nearest
_LEVELS = 2  # that an error may take in each doubling: it is known no better, and they pack well
_LONGEST_GAP = 5.0 * YEAR  # a longer one is a wrong clock


@dataclass(slots=True)
class Fortnights:
    times: Floats = field(default_factory=lambda: np.zeros(0))
    rows: NDArray[np.float16] | None = None
    """The features, each quantity's value (NaN if it was not measured), and then each one's error."""
    counted: NDArray[Any] | None = None
    """How many days of each quantity are in the rows."""
    closed: float = math.nan
    """When the last one ended."""
    waiting: tuple[float, int] = (0.0, 0)
    """The sum of the times of the days since then, and their number."""

    def add_day(self, time: float, recent: RecentDays, slopes: Floats) -> None:
        """Call it after each day that `recent` has taken in."""
        if not 0.0 < time - self.closed < _LONGEST_GAP:  # the first day, or a clock that has been put right
            self.drop_from(time)
            self.closed, self.waiting = time - DAY, (0.0, 0)
        self.waiting = self.waiting[0] + round(time), self.waiting[1] + 1
        if time - self.closed >= FORTNIGHT - 0.5 * DAY:
            days = recent.count - (0 if self.counted is None else self.counted)
            level = recent.typical(slopes, days)
            values = np.where(days > 0, level.value, np.nan)
            self.append(
                self.waiting[0] / self.waiting[1], values, level.variance, level.features[days.argmax()], slopes
            )
            self.counted, self.closed, self.waiting = recent.count.copy(), time, (0.0, 0)

    def append(self, time: float, values: Floats, variance: Floats, features: Floats, slopes: Floats) -> None:
        """`values` are those where every feature is 0, and `features` the conditions that they were measured in."""
        features = np.round(features * _GRID) / _GRID
        errors = 2.0 ** (np.round(_LEVELS * 0.5 * np.log2(np.minimum(variance, 1e6))) / _LEVELS)
        row = np.concatenate([features, values + slopes @ features, errors]).astype("f2")
        self.times = np.append(self.times, _HOUR * round(time / _HOUR))
        self.rows = row[None, :] if self.rows is None else np.vstack([self.rows, row])
        if len(self.times) > _MOST:
            gaps = (self.times[2:] - self.times[:-2])[_FIRST_KEPT - 1 : 1 - _LAST_KEPT]
            closest = _FIRST_KEPT + int(np.argmin(gaps))
            self.times, self.rows = np.delete(self.times, closest), np.delete(self.rows, closest, 0)

    def drop_from(self, time: float) -> None:
        kept = self.times < time
        self.times, self.rows = self.times[kept], None if self.rows is None else self.rows[kept]

    def read(self, slopes: Floats) -> tuple[Floats, Floats, Floats]:
        """The values where every feature is 0 and their errors, by quantity; and the features, by fortnight."""
        quantities, count = slopes.shape
        rows = np.zeros((0, count + 2 * quantities)) if self.rows is None else self.rows.astype(np.float64)
        features = rows[:, :count]
        return rows[:, count:-quantities].T - slopes @ features.T, rows[:, -quantities:].T, features
