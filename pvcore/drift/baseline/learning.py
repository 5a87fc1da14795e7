"""A string's first days. They are kept, and its trend is made anew from them, until its units are settled."""

from dataclasses import dataclass, field

import numpy as np

from pvcore.drift.baseline.anchor import Anchor, full_sun, median
from pvcore.drift.baseline.recent import Mask
from pvcore.drift.baseline.trend import Trust
from pvcore.drift.observation import PATTERN, Rows, rows_of
from pvcore.drift.thresholds import BRIGHT, USABLE_LIGHT, USABLE_SHARE

ANCHOR_DAYS = 7  # a week seldom lacks a bright day

_SWEEPS_KEPT = 10  # of each day
_DIM_DAYS = 30  # a sensor in the wrong unit would otherwise make every day too dim to learn from
_ODD_MISFIT = 2.5  # times the usual: a healthy sweep's stays under twice


def is_odd(rows: Rows, usual_misfit: float) -> Mask:
    """Bent by something that passed. The first sweeps have no baseline to show that, so they check each other."""
    return (rows["flags"] & PATTERN > 0) & (rows["misfit"] > _ODD_MISFIT * usual_misfit)


@dataclass(slots=True)
class Learning:
    days: list[tuple[list[bytes], Trust]] = field(default_factory=list)
    full_sun: float = 0.0
    """The best guess so far at the photocurrent in full sun."""
    dim_days: int = 0

    def add_day(self, sweeps: list[bytes], rows: Rows, good: Mask, trust: Trust) -> int:
        """Returns how many of the sweeps are usable."""
        if not good.any():
            return 0
        pool = np.concatenate([self._rows(), rows[good]])
        self.full_sun = full_sun(pool, trust.pyranometer and self.dim_days < _DIM_DAYS)
        bright = rows["photocurrent"] > BRIGHT * self.full_sun
        chosen = np.flatnonzero(good & bright)
        if len(chosen) >= max(USABLE_SHARE * bright.sum(), 1):
            places = np.linspace(0, len(chosen) - 1, min(len(chosen), _SWEEPS_KEPT)).round().astype(int)
            self.days.append(([sweeps[k] for k in chosen[places].tolist()], trust))
        self.days = [day for day in self.days if rows_of(day[0])["photocurrent"].max() > USABLE_LIGHT * self.full_sun]
        usable = bool(self.days) and self.days[-1][0][-1] in sweeps
        self.dim_days += not self.days
        return len(chosen) * usable

    def anchor(self) -> Anchor:
        return Anchor.of(self._rows(), self.full_sun)

    def usual_misfit(self) -> float:
        return median(self._rows()["misfit"])

    def _rows(self) -> Rows:
        return rows_of([sweep for day, _ in self.days for sweep in day])
