"""The yearly rate of one quantity, and that of power with its three parts."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pvcore.degradation.series import Floats, by_fortnight
from pvcore.degradation.trend import LEAST_FORTNIGHTS, Habits, Trend, fit_trend
from pvcore.measured import Measured

PYRANOMETER_DRIFT = 0.002  # a year, assumed: 95 % of sound sensors are taken to move by under 0.4 %
THERMOMETER_DRIFT = 0.0003  # of Voc in a year, assumed: 0.1 K
# The seasons move a pyranometer by the sun's angle and spectrum, and a thermometer by the wind behind the module.
CURRENT = Habits(seasonal=0.011, sensor_drift=PYRANOMETER_DRIFT, soiling=True)
VOLTAGE = Habits(seasonal=0.002, sensor_drift=THERMOMETER_DRIFT)
FILL_FACTOR = Habits(seasonal=0.002)
_CURRENT_WITH_VOLTAGE = 0.5  # between none, for a surface that recombines, and as much, for a bulk that does


class Rate(NamedTuple):
    """Both numbers are shares of the first value, so a loss is negative. Sudden steps are in neither."""

    per_year: Measured | None
    change: Measured | None
    """From the start of the record to its end."""
    rests_on: tuple[str, ...] = ()
    """The sensors that it takes on trust."""
    reason: str = ""
    """Why there is no `per_year`, as a sentence."""


class PowerRates(NamedTuple):
    power: Rate
    current: Rate
    voltage: Rate
    fill_factor: Rate


def yearly_rate(
    times: ArrayLike, values: ArrayLike, *, seasonal: float = 0.003, sensor_drift: float = 0.0, soiling: bool = False
) -> Rate:
    """Of positive values in any unit, at Unix seconds or datetimes in any order. NaN and zero are gaps.

    `seasonal` is how far the seasons may move the values, and `sensor_drift` how far their sensor may move in a year.
    Both are relative standard deviations. With `soiling`, the rate is that of the cleanest days.
    """
    if not (0.0 <= seasonal < 1.0 and 0.0 <= sensor_drift < 1.0):
        raise ValueError("seasonal and sensor_drift are fractions from 0 to below 1 (0.01 is 1 %)")
    yearly = max(Habits().yearly, 3.0 * seasonal)
    trend = _trend(times, values, Habits(yearly, seasonal, sensor_drift, soiling, yearly))
    return rate_of(trend) if trend else Rate(None, None, (), "There are no positive values.")


def power_rates(
    times: ArrayLike,
    *,
    isc: ArrayLike | None = None,
    voc: ArrayLike | None = None,
    fill_factor: ArrayLike | None = None,
    pyranometer_drift: float = PYRANOMETER_DRIFT,
) -> PowerRates:
    """From values at reference conditions, given as to `yearly_rate`. Leave out what no sensor could put there."""
    voltage = None if voc is None else _trend(times, voc, VOLTAGE)
    parts = (
        ("Isc", isc, beside(CURRENT._replace(sensor_drift=pyranometer_drift), voltage), ("pyranometer",)),
        ("Voc", voc, VOLTAGE, ("thermometer",)),
        ("fill factor", fill_factor, FILL_FACTOR, ()),
    )
    trends, rates, missing = [], [], []
    for name, values, habits, rests_on in parts:
        if values is not None and (trend := _trend(times, values, habits)):
            trends.append(trend)
            rates.append(rate_of(trend, rests_on))
        else:
            missing.append(name)
            needs = f", which takes a {rests_on[0]}" if rests_on else ""
            rates.append(Rate(None, None, rests_on, f"There is no {name} at reference conditions{needs}."))
    both = "pyranometer", "thermometer"
    unknown = Rate(None, None, both, f"The rate of power needs that of {' and of '.join(missing)}.")
    return PowerRates(unknown if missing else rate_of(together(trends), both), *rates)


def beside(habits: Habits, voltage: Trend | None) -> Habits:
    """What takes the voltage, as LeTID does, takes some current too. A short record needs to know that."""
    along = _CURRENT_WITH_VOLTAGE * min(voltage.rate.value, 0.0) if voltage else 0.0
    return habits._replace(expected=along, yearly=math.hypot(habits.yearly, 0.5 * along))


def rate_of(trend: Trend, rests_on: tuple[str, ...] = ()) -> Rate:
    """From the trend of a logarithm."""
    left, midway = math.exp(trend.change.value), math.exp(0.5 * trend.change.value)
    change = Measured(left - 1.0, left * trend.change.error)
    if not trend.has_rate:
        return Rate(None, change, rests_on, too_short(trend))
    return Rate(Measured(midway * trend.rate.value, midway * trend.rate.error), change, rests_on)


def together(trends: list[Trend]) -> Trend:
    """Of the product of the quantities whose logarithms these are."""
    shortest = min(trends, key=lambda trend: (trend.has_rate, trend.years))
    change, rate, origin = (added(trend[field] for trend in trends) for field in range(3))  # type: ignore[misc]
    last = max(trend.last for trend in trends) if shortest.has_rate else shortest.last
    return shortest._replace(change=change, rate=rate, origin=origin, last=last)


def added(parts: Iterable[Measured]) -> Measured:
    values, errors = zip(*parts, strict=True)
    return Measured(sum(values), math.hypot(*errors))


def too_short(trend: Trend | None) -> str:
    months, fortnights = (int(12.0 * trend.years), trend.fortnights) if trend else (0, 0)
    return (
        f"A rate needs about six months with {LEAST_FORTNIGHTS} measured fortnights, or a season would pass for a "
        f"trend. So far there {'is 1 month' if months == 1 else f'are {months} months'} with {fortnights}."
    )


def _trend(times: ArrayLike, values: ArrayLike, habits: Habits) -> Trend | None:
    seconds, numbers = _seconds(times), np.asarray(values, dtype=np.float64)
    if seconds.ndim != 1 or seconds.shape != numbers.shape:
        raise ValueError(f"there must be one value for each time, not {numbers.shape} for {seconds.shape}")
    kept = np.flatnonzero(np.isfinite(seconds) & np.isfinite(numbers) & (numbers > 0.0))
    kept = kept[np.argsort(seconds[kept])]
    if not kept.size:
        return None
    logarithms = np.log(numbers[kept])
    return fit_trend(
        by_fortnight(seconds[kept], logarithms - np.median(logarithms)), habits, *seconds[kept[[0, -1]]].tolist()
    )


def _seconds(times: Any) -> Floats:
    array = np.asarray(times)
    if array.dtype.kind == "O":  # datetimes with a zone, as pandas gives them
        array = np.array([time.timestamp() if hasattr(time, "timestamp") else time for time in array.ravel().tolist()])
    if array.dtype.kind == "M":
        array = (array - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    seconds: Floats = array.astype(np.float64)
    if (np.abs(seconds) > 1e11).any():
        raise ValueError("times are Unix seconds or datetimes, and these look like milliseconds or nanoseconds")
    return seconds
