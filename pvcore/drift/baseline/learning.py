"""A string's first days, kept until there are enough of them to set its units."""

from dataclasses import dataclass, field

import numpy as np

from pvcore.drift.baseline.anchor import full_sun, well_shaped
from pvcore.drift.baseline.trend import Trust
from pvcore.drift.observation import Rows, rows_of
from pvcore.drift.thresholds import BRIGHT, FAINT_STEP, USABLE_LIGHT, USABLE_SHARE

ANCHOR_DAYS = 7

_SWEEPS_KEPT = 10
_DIM_DAYS = 30


@dataclass(slots=True)
class Learning:
    days: list[tuple[list[bytes], Trust]] = field(default_factory=list)
    full_sun: float = 0.0
    """The best guess so far at the photocurrent in full sun."""
    dim_days: int = 0

    def add_day(self, sweeps: list[bytes], rows: Rows, trust: Trust) -> int:
        """Returns how many of the sweeps are usable."""
        good = well_shaped(rows, FAINT_STEP, None)
        if not good.any():
            self.full_sun = self.full_sun or float(rows["photocurrent"].max())
            return 0
        kept = [sweep for day, _ in self.days for sweep in day]
        pool = np.concatenate([rows_of(kept), rows[good]])
        # A sensor in the wrong unit would otherwise make every day too dim to learn from.
        self.full_sun = full_sun(pool, trust.pyranometer and self.dim_days < _DIM_DAYS)
        bright = rows["photocurrent"] > BRIGHT * self.full_sun
        chosen = np.flatnonzero(good & bright)
        if trust.curves and len(chosen) >= max(USABLE_SHARE * bright.sum(), 1):
            places = np.linspace(0, len(chosen) - 1, min(len(chosen), _SWEEPS_KEPT)).round().astype(int)
            self.days.append(([sweeps[k] for k in chosen[places].tolist()], trust))
        self.days = [day for day in self.days if rows_of(day[0])["photocurrent"].max() > USABLE_LIGHT * self.full_sun]
        usable = bool(self.days) and self.days[-1][0][-1] in sweeps
        self.dim_days += not self.days
        return len(chosen) * usable

    def rows(self) -> Rows:
        return rows_of([sweep for day, _ in self.days for sweep in day])
