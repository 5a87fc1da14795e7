"""Mismatch that comes back: through most of each day, or at the same hours. A shadow that passes does neither."""

import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvcore.compiled.jit import Floats
from pvcore.drift.baseline.anchor import median
from pvcore.drift.baseline.recent import Mask
from pvcore.drift.days import HOUR
from pvcore.drift.thresholds import STRONG_SUN

_LONGEST_RUN = 10  # days: shade that has gone is forgotten within four bright ones
_RECORDED_FROM = 3  # days in a row
_FADING = 0.85
_GAIN = 0.3  # of a new day, in the record of hours and months


@dataclass(slots=True)
class Shade:
    hours: bytes = bytes(24)
    """For each hour (UTC), on how many days in a row it has shown."""
    share: float = 0.0
    loss: float | None = None
    """These two, of the light and of the power, are means over the last few days on which it showed."""
    lost: float = 0.0
    energy: float = 0.0
    """Sums over the last ten days or so, cloudy ones too."""
    record: dict[str, float] = field(default_factory=dict)
    """What it has cost, by month and hour (UTC), as in `12 09`."""

    def add_day(self, times: Floats, light: Floats, losses: Floats, seen: Mask) -> Mask:
        """Take each sweep's share of full sun and its loss to mismatch. Returns those in which it has come back."""
        strong = light > STRONG_SUN
        if not (seen.any() or any(self.hours) or self.record):
            self.lost, self.energy = 0.0, 0.0
            return seen
        hour = (times // HOUR % 24).astype(np.intp)
        showed, clean = np.bincount(hour[seen], minlength=24), np.bincount(hour[~seen], minlength=24)
        sunny = np.bincount(hour[~seen & strong], minlength=24) > 0
        runs = np.frombuffer(self.hours, np.uint8).astype(np.intp)
        recurs = (showed > 0) & (showed >= clean)
        # Shade from a fixed object goes with the sun, so dull hours say less against it.
        runs = np.where(recurs, np.minimum(runs + 1, _LONGEST_RUN), np.maximum(runs - 3 * sunny - (clean > 0), 0))
        self.hours = runs.astype(np.uint8).tobytes()
        run = int((runs * recurs).max())
        back = seen & (runs[hour] >= max(min(run, _RECORDED_FROM), 2))
        self.lost, self.energy = _FADING * self.lost, _FADING * self.energy + float(light.sum())
        if back.any():
            gain, share = 1.0 / min(max(run - 1, 1), 4), float(light[back].sum() / light.sum())
            # The cap keeps a passing shadow from adding to it.
            loss = float((light * np.minimum(losses, 2.0 * median(losses[back])))[back].sum() / light.sum())
            self.lost += loss * float(light.sum())
            if run <= 2:  # it has only just begun
                self.lost, self.energy = loss * float(light.sum()), float(light.sum())
            self.share += gain * (share - self.share)
            self.loss = loss if self.loss is None else self.loss + gain * (loss - self.loss)
        self._note(time.gmtime(times[0]).tm_mon, hour, losses, back & (runs[hour] >= _RECORDED_FROM), sunny)
        return back

    def when(self) -> str:
        """The hours at which it shows, as the end of a sentence."""
        hours = [hour for hour, run in enumerate(self.hours) if run >= min(_RECORDED_FROM, max(self.hours))]
        if self.all_day or not 0 < len(hours) < 24:
            return "at every hour"
        starts = [hour for hour in hours if {(hour - 1) % 24, (hour - 2) % 24}.isdisjoint(hours)] or hours[:1]
        spans = []
        for start in starts:
            length = next((n for n in range(1, 24) if {(start + n) % 24, (start + n + 1) % 24}.isdisjoint(hours)), 24)
            spans.append(f"from {start:02}:00 to {(start + length) % 24:02}:00")
        return f"{' and '.join(spans)} UTC"

    @property
    def all_day(self) -> bool:
        return self.share > 0.9

    @property
    def mean_loss(self) -> float:
        return self.lost / self.energy if self.energy else 0.0

    def table(self) -> tuple[tuple[int, int, float], ...]:
        return tuple((int(key[:2]), int(key[3:]), loss) for key, loss in sorted(self.record.items()))

    def _note(self, month: int, hours: NDArray[Any], losses: Floats, back: Mask, sunny: Mask) -> None:
        for hour in set(hours.tolist()):
            key, shaded = f"{month:02} {hour:02}", back & (hours == hour)
            if shaded.any():
                loss = median(losses[shaded])
                self.record[key] = round(self.record.get(key, loss) * (1.0 - _GAIN) + _GAIN * loss, 3)
            elif sunny[hour] and key in self.record:  # a month's last clear days must not erase its first ones at once
                self.record[key] = round(self.record[key] * (1.0 - 0.2 * _GAIN) - 0.001, 3)
                if self.record[key] < 0.005:
                    del self.record[key]
