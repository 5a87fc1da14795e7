"""What to expect of a string that has aged. A fault is measured against that, so no age can hide one or pass for one.

The expectation follows the measured series from a season behind, and no faster than modules age. So what has come in
the last months is all there to be diagnosed, and so is most of anything quicker.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvcore.compiled.jit import Floats
from pvcore.degradation.series import DAY, FORTNIGHT, YEAR
from pvcore.drift.baseline.anchor import PYRANOMETER, THERMOMETER
from pvcore.drift.baseline.fortnights import Fortnights
from pvcore.drift.baseline.healthy import Belief
from pvcore.drift.baseline.trend import Trend, View
from pvcore.drift.pairs import CURRENT, NO_SLOPES, VOLTAGE, Pairs

_BEHIND = 50.0 * DAY  # a fault that takes 8 % a year has passed a warning's loss by then
_AVERAGED = 3  # fortnights
_FASTEST = 0.04  # of the power in a year: twice what the worst fleets lose
_POWER_PER_UNIT = np.array([1.15, 0.87, 0.17, np.inf, 1.0, 1.0, 1.0, 1.0, 1.0])
_PEERS = PYRANOMETER + 1
_SHAPE, _VOLTAGES, _CURRENTS = [*range(THERMOMETER)], [THERMOMETER, _PEERS + VOLTAGE], [PYRANOMETER, _PEERS + CURRENT]
_MOVED_BY = {
    "series_resistance": _SHAPE,
    "shunt_resistance": _SHAPE + _VOLTAGES,
    "ideality": _SHAPE + _VOLTAGES,
    "mismatch": _SHAPE,
    "s_shape": _SHAPE,
    "voltage_loss": _SHAPE + _VOLTAGES,
    "current_loss": _CURRENTS,
    "sensor": [THERMOMETER, PYRANOMETER],
}


@dataclass(slots=True)
class Aged:
    moved: NDArray[Any] = field(default_factory=lambda: np.zeros(_PEERS + 2, "f4"))
    """How far ageing has moved each of the surface's quantities, and last the two differences from the peers."""
    faulty: NDArray[Any] = field(default_factory=lambda: np.zeros(_PEERS + 2, "f4"))
    """The last day on which a fault was moving each."""
    followed_to: float = 0.0
    creep: float = 0.0
    """The share of the voltage that the trend has lost since."""

    def follow(self, trend: Trend, view: View, peers: Pairs | None, faults: list[str], until: float = math.inf) -> None:
        """Go a fortnight on. In what a fault is moving, it keeps the pace that it has had."""
        fortnights = trend.surface.fortnights
        now, first = min(float(fortnights.times[-1]), until), float(fortnights.times[0])
        self.faulty[[k for kind in faults for k in _MOVED_BY.get(kind, ())]] = (now + FORTNIGHT) / DAY
        since = self.faulty.astype(np.float64) * DAY
        # A thin film gains each summer. If that were followed, its return would look like a fault.
        count = round(YEAR / FORTNIGHT) if trend.anchor.thin_film else _AVERAGED
        if trend.anchor.thin_film and now - first < YEAR + _BEHIND:
            return
        own = _earlier(fortnights, view.shape.slopes, since[:_PEERS], now, count) - view.baseline.value
        among = _earlier(peers.fortnights if peers else Fortnights(), NO_SLOPES, since[_PEERS:], now, count)
        target = np.append(own, among)
        elapsed, self.followed_to = now - (self.followed_to if first <= self.followed_to < now else first), now
        pace = self.moved / max(now - first, YEAR)
        target += pace * (_BEHIND + 0.5 * (_AVERAGED + count) * FORTNIGHT)
        target[THERMOMETER:] = np.minimum(target[THERMOMETER:], 0.0)  # ageing adds no current and no voltage
        most = _FASTEST * elapsed / YEAR / _POWER_PER_UNIT
        self.moved += np.clip(
            np.where(np.isnan(target), pace * elapsed * (since > 0.0), target - self.moved), -most, most
        ).astype("f4")

        self.moved = self.moved.astype("f2").astype("f4")

    def view(self, view: View) -> View:
        return view._replace(baseline=view.baseline._replace(value=view.baseline.value + self.moved[:_PEERS]))

    def beyond(self, peers: Belief) -> Belief:
        """What the peers witness, less this."""
        current, voltage = (
            change and change._replace(value=change.value - float(self.moved[_PEERS + k]))
            for change, k in ((peers.current, CURRENT), (peers.voltage, VOLTAGE))
        )
        return peers._replace(current=current, voltage=voltage)

    def voltage(self, trend: Trend, view: View, witness: str) -> float:
        per_volt = trend.responses(view.shape)[1][THERMOMETER]
        return float(self.moved[_PEERS + VOLTAGE] if witness == "peers" else self.moved[THERMOMETER] / per_volt)

    def current(self, witness: str) -> float:
        return float(self.moved[_PEERS + CURRENT if witness == "peers" else PYRANOMETER])


def _earlier(fortnights: Fortnights, slopes: Floats, since: Floats, now: float, count: int) -> Floats:
    chosen = np.flatnonzero(fortnights.times < now - _BEHIND)[-count:]
    values = fortnights.read(slopes)[0][:, chosen]
    known = np.isfinite(values) & (fortnights.times[chosen] > since[:, None])
    return np.where(known, values, 0.0).sum(1) / np.where(known.any(1), known.sum(1), np.nan)
