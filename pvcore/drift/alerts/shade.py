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

SHADE_DAYS = 5  # in a row at one hour: shadows that pass over one sweep in twenty do that once in centuries

_RECORDED_FROM = 3  # days in a row
_STEADY_DAYS, _NEARLY = 7, 0.8  # the days that give a steady loss, and the share of their best light that counts
_FADING = 0.85
_GAIN = 0.3  # of a new day, in the record of hours and months


@dataclass(slots=True)
class Shade:
    hours: bytes = bytes(24)
    """For each hour (UTC), on how many days in a row it has shown."""
    days: int = 0
    """On how many days in a row it has shown in most of the light."""
    today: int = 0
    """For how many days it has come back, if it showed today; -1 if it surely did not, and 0 if the day cannot tell."""
    share: float = 0.0
    loss: float | None = None
    """These two, of the light and of the power, are means over the last few days on which it showed."""
    lost: float = 0.0
    energy: float = 0.0
    """Sums over the last ten days or so, cloudy ones too."""
    steady: tuple[float, ...] = ()
    """For each of the last days on which it was in every sweep: the light, and then the loss."""
    record: dict[str, float] = field(default_factory=dict)
    """What it has cost, by month and hour (UTC), as in `12 09`."""

    def add_day(self, times: Floats, light: Floats, losses: Floats, seen: Mask) -> Mask:
        """Take each sweep's share of full sun and its loss to mismatch. Returns those in which it has come back."""
        strong = light > STRONG_SUN
        if not (seen.any() or any(self.hours) or self.record):
            self.days, self.today, self.lost, self.energy = 0, -int(strong.any()), 0.0, 0.0
            return seen
        hour = (times // HOUR % 24).astype(np.intp)
        showed, clean = np.bincount(hour[seen], minlength=24), np.bincount(hour[~seen], minlength=24)
        sunny = np.bincount(hour[~seen & strong], minlength=24) > 0
        runs = np.frombuffer(self.hours, np.uint8).astype(np.intp)
        recurs = (showed > 0) & (showed >= clean)
        # Shade from a fixed object goes with the sun, so dull hours say less against it.
        runs = np.where(recurs, np.minimum(runs + 1, 2 * SHADE_DAYS), np.maximum(runs - 3 * sunny - (clean > 0), 0))
        self.hours = runs.astype(np.uint8).tobytes()
        all_day = light[seen].sum() >= 0.5 * light.sum()
        self.days = self.days + 1 if all_day else 0 if strong.any() else max(self.days - 1, 0)
        # Several sweeps that all show it, or two hours together, are worth a day more than a single sweep.
        second, longest = np.sort(runs * recurs)[-2:].tolist()
        run = max(longest, second + (second > 2), all_day * (self.days + (self.days > 1 and int(seen.sum()) > 2)))
        self.today = int(run) if all_day or run > 1 else -int(strong.any())
        back = seen & (all_day | (runs[hour] >= max(min(longest, _RECORDED_FROM), 2)))
        self.lost, self.energy = _FADING * self.lost, _FADING * self.energy + float(light.sum())
        if self.today > 0:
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

    def add_steady(self, light: float, loss: float) -> float:
        """Returns the loss in strong sun, where a weak cell costs most. A passing shadow does not move it."""
        self.steady = (*self.steady[2 - 2 * _STEADY_DAYS :] * (self.days > 1), round(light, 2), round(loss, 4))
        days = list(zip(self.steady[::2], self.steady[1::2], strict=True))
        losses = sorted(loss for light, loss in days if light >= _NEARLY * max(days)[0])
        return losses[(len(losses) - 1) // 2]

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
