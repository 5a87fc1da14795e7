"""The trends in a string's measured series. They are fitted anew each fortnight, and nothing in them is excused."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvcore.compiled.jit import Floats
from pvcore.degradation import rates
from pvcore.degradation import trend as fitted
from pvcore.degradation.series import DAY, FORTNIGHT, YEAR, Series, by_fortnight
from pvcore.degradation.trend import Habits, fit_trend
from pvcore.drift.ageing.changes import changes
from pvcore.drift.baseline.anchor import THERMOMETER
from pvcore.drift.baseline.fortnights import Fortnights
from pvcore.drift.baseline.reference import Reference
from pvcore.drift.baseline.richer import Richer
from pvcore.drift.baseline.trend import Trend, View
from pvcore.drift.pairs import CURRENT, NO_SLOPES, VOLTAGE, Pairs
from pvcore.measured import Measured

UNSEEN = 0.004  # a year: the standard deviation of what modules lose in current, or in voltage, that nothing witnesses

_HABITS = {
    "current": rates.CURRENT,
    "voltage": rates.VOLTAGE,
    "fill_factor": rates.FILL_FACTOR,
    "resistance_series": Habits(0.1, 0.02, step=0.15),
    "resistance_shunt": Habits(0.3, 0.08, step=0.5),
    "ideality": Habits(0.02, 0.005, step=0.04),
    "current_by_peers": Habits(seasonal=0.002, soiling=True),
    "voltage_by_peers": Habits(seasonal=0.001),
}
# At a rare visit a cloud may be on either string, and two such visits in a row would pass for a step.
_UNDER_CLOUDS, _ONE_VISIT = Habits(seasonal=0.002, step=0.5), 0.03
_RICHER = Habits(0.1, 0.03, step=0.1)
_THIN_FILM = {"voltage": 0.012, "fill_factor": 0.01, "resistance_series": 0.1}  # light and heat anneal it each summer
_PER_VOLTAGE = {"fill_factor": 0.45, "resistance_series": 1.0, "ideality": 1.0}  # what lost voltage passes for
_CARRYING = 0.05  # of a change: the error of taking it from the light and heat of the days to reference conditions
_OF_THE_BASELINE = 0.03  # the same of a resistance, which the surface carries itself: the error of its first value
_FEWEST = 4  # fortnights: in fewer a step cannot be told from a slope
STALE = 0.25 * YEAR  # a sensor that has been absent for longer says nothing of the present
_AHEAD = FORTNIGHT  # from the middle of the last fortnight to that of the next, in which the trends are used


@dataclass(slots=True)
class Course:
    names: tuple[str, ...] = ()
    numbers: NDArray[Any] | None = None
    """Each one's trend, with its times in days."""
    fitted_to: float = math.nan

    def trends(self) -> dict[str, fitted.Trend]:
        rows = zip(self.names, [] if self.numbers is None else self.numbers.tolist(), strict=True)
        return {
            name: fitted.Trend(
                Measured(*r[:2]), Measured(*r[2:4]), Measured(*r[4:6]), r[6] * DAY, r[7] * DAY, int(r[8])
            )
            for name, r in rows
        }

    def is_behind(self, trend: Trend) -> bool:
        times = trend.surface.fortnights.times
        return bool(times.size) and times[-1] != self.fitted_to

    def refit(
        self,
        trend: Trend,
        view: View,
        reference: Reference,
        richer: Richer | None,
        peers: Pairs | None,
        rare: bool,
        single: bool,
    ) -> None:
        """`single` is whether its rare visits are single scans."""
        fortnights, found = trend.surface.fortnights, {}
        self.fitted_to = float(fortnights.times[-1])

        def fit(name: str, of: Fortnights, values: Floats, errors: Floats, habits: Habits) -> None:
            known = np.isfinite(values) & np.isfinite(errors)
            if known.any() and (known.sum() >= _FEWEST or np.ptp(of.times[known]) > STALE):
                series = Series(of.times[known], values[known], errors[known])
                its = fit_trend(series, habits, series.times[0] - 0.5 * FORTNIGHT, series.times[-1] + _AHEAD)
                carrying = _OF_THE_BASELINE if name.startswith("resistance") else _CARRYING
                change, rate = (
                    m._replace(error=math.hypot(m.error, carrying * m.value)) for m in (its.change, its.rate)
                )
                found[name] = its._replace(change=change, rate=rate)

        measured, voltage = fortnights.read(view.shape.slopes), None
        by_thermometer = np.isfinite(measured[0][THERMOMETER, -1])
        among, among_errors, _ = (peers.fortnights if peers else Fortnights()).read(NO_SLOPES)
        if peers and not by_thermometer and (known := np.isfinite(among[VOLTAGE])).any():
            voltage = np.interp(fortnights.times, peers.fortnights.times[known], among[VOLTAGE, known])
        for name, (values, errors) in changes(trend, view, reference, measured, voltage).items():
            habits = rates.beside(_HABITS[name], found.get("voltage")) if name == "current" else _HABITS[name]
            if trend.anchor.thin_film:
                habits = habits._replace(seasonal=_THIN_FILM.get(name, habits.seasonal))
            if name in _PER_VOLTAGE and not by_thermometer:
                habits = habits._replace(sensor_drift=_PER_VOLTAGE[name] * UNSEEN)
            fit(name, fortnights, values, errors, habits)
        for k, name in ((VOLTAGE, "voltage_by_peers"), (CURRENT, "current_by_peers")) if peers else ():
            habits, errors = _HABITS[name], among_errors[k]
            if rare and k == CURRENT:
                habits, errors = (
                    _UNDER_CLOUDS._replace(sensor_drift=_ONE_VISIT * single),
                    np.maximum(errors, _ONE_VISIT),
                )
            fit(name, peers.fortnights, among[k], errors, habits)  # type: ignore[union-attr]
        if richer:
            values, errors, _ = richer.surface.fortnights.read(richer.view().shape.slopes)
            for k, name in enumerate(richer.names):
                fit(f"richer_{name}", richer.surface.fortnights, values[k], errors[k], _RICHER)
        self.names = tuple(found)
        rows = [(*t.change, *t.rate, *t.origin, t.first / DAY, t.last / DAY, t.fortnights) for t in found.values()]
        self.numbers = np.array(rows, "f4").reshape(-1, 9)
        self.numbers[:, :6] = self.numbers[:, :6].astype("f2")  # three digits are enough, and pack well


def rate_per_year(times: Iterable[float], values: Iterable[float], error: float) -> Measured | None:
    """The slope of daily values in time order, found as the tracker finds its own. None for under about half a year.

    `error` is the standard error that a value shares with those of its season. See also `pvcore.degradation`.
    """
    seconds, numbers = np.array([*zip(times, values, strict=True)], np.float64).reshape(-1, 2).T
    if not seconds.size:
        return None
    habits = Habits(max(10.0 * error, float(np.ptp(numbers)), Habits().yearly), error, step=5.0 * error)
    trend = fit_trend(
        by_fortnight(seconds, numbers - np.median(numbers)), habits, float(seconds[0]), float(seconds[-1])
    )
    return trend.rate if trend.has_rate else None
