"""A record of one quantity, as fortnights, and the sudden steps in it."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

DAY = 86400.0
YEAR = 365.25 * DAY
FORTNIGHT = 14.0 * DAY  # errors that come by the day average out in it, and a season does not

_MAD_TO_SIGMA = 1.48
# Few values may be quiet by chance. So their scatter is taken at its upper limit, and a fit may lower it only a little.
_ROUGH_SCATTER, _LEAST_SCATTER = 2.5, 0.75
_SIDE = 3  # fortnights on either side of a step: their median ignores an outage of one
_STEP_SIGMAS = 4.0  # of a jump between fortnights: noise makes one such in some centuries
_SUDDEN = 0.8  # of a step must come within a month, or it is a slope
_UNWATCHED = 0.25 * YEAR  # nothing says that a change across a longer gap was sudden
_UNDONE = 0.6  # of a step: a later one that takes back so much is its repair


class Series(NamedTuple):
    """In order of time, which is in Unix seconds. The values are changes that add, such as logarithms."""

    times: Floats
    values: Floats
    errors: Floats
    least: float = 0.5
    """The share of the errors that stands, however little the values scatter."""


def spread(values: Floats) -> float:
    """A standard deviation about zero that a few wild values do not move."""
    return _MAD_TO_SIGMA * float(np.median(np.abs(values))) if values.size else 0.0


def by_fortnight(times: Floats, values: Floats) -> Series:
    """The median of each. Errors come by the day, so the values of one day count once."""
    times, values, _ = _medians(times, values, DAY)
    scatter = spread(np.diff(values)) / np.sqrt(2.0)
    doubt = 1.0 + _ROUGH_SCATTER / np.sqrt(len(values))
    times, values, days = _medians(times, values, FORTNIGHT)
    return Series(times, values, doubt * scatter * np.minimum(1.25 / np.sqrt(days), 1.0), _LEAST_SCATTER)


def _medians(times: Floats, values: Floats, width: float) -> tuple[Floats, Floats, Any]:
    # The first value lies half a day into its bin, so that one day's values are not cut apart.
    bins = (times - times[0] + 0.5 * DAY) // width
    _, starts, counts = np.unique(bins, return_index=True, return_counts=True)
    ordered = values[np.lexsort((values, bins))]
    middles = 0.5 * (ordered[starts + (counts - 1) // 2] + ordered[starts + counts // 2])
    return np.add.reduceat(times, starts) / counts, middles, counts


def steps(series: Series, least: float, *, soiling: bool) -> list[tuple[int, int]]:
    """The stretches that a fault or a new sensor has shifted, as ranges of places. One that is not undone runs on.

    A step is at least `least`. With `soiling`, a rise to a level that has been seen before is only rain.
    """
    count = len(series.values)
    if count < 2 * (_SIDE - 1):
        return []
    jumps, gaps = np.diff(series.values), np.diff(series.times)
    jumps -= np.median(jumps / gaps) * gaps
    jumps[gaps > max(_UNWATCHED, _SIDE * np.median(gaps))] = 0.0
    values = np.append(0.0, np.cumsum(jumps))  # without their usual slope
    least = max(least, _STEP_SIGMAS * max(spread(jumps) / np.sqrt(2.0), float(np.median(series.errors))))
    # A fault may begin in the middle of a fortnight, which then shares its step between two jumps.
    earlier, later = np.append(0.0, jumps[:-1]), np.append(jumps[1:], 0.0)
    side = np.sign(jumps)
    greatest = (side * jumps > side * earlier) & (side * jumps >= side * later)
    sudden = np.abs(jumps) + np.maximum(np.maximum(side * earlier, side * later), 0.0)
    found: list[tuple[int, int, float]] = []
    for place in (1 + np.flatnonzero(greatest & (sudden > _SUDDEN * _UNDONE * least))).tolist():
        before, after = values[max(place - _SIDE, 0) : place], values[place : place + _SIDE]
        size = float(np.median(after) - np.median(before))
        if len(after) < 2 or size * jumps[place - 1] <= 0.0 or sudden[place - 1] < _SUDDEN * abs(size):
            continue
        lasting = [k for k, (_, end, other) in enumerate(found) if end == count and other * size < 0.0]
        if undone := [k for k in lasting if _UNDONE < -size / found[k][2] < 1.0 / _UNDONE]:
            found[undone[-1]] = found[undone[-1]][0], place, found[undone[-1]][2]
        elif abs(size) > least:
            rain = soiling and size > 0.0 and series.values[place] < series.values[:place].max() + least
            found += [(place, count, size)] * (bool(lasting) or not rain)
    return [(start, end) for start, end, _ in found]
