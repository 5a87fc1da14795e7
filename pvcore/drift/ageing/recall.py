"""Add kept sweeps to the measured series of a state from before there was one."""

import numpy as np

from pvcore.degradation.series import DAY, FORTNIGHT
from pvcore.drift.baseline.anchor import well_fitted
from pvcore.drift.baseline.recent import masked_median
from pvcore.drift.baseline.surface import LIGHT
from pvcore.drift.baseline.trend import Trend, Trust
from pvcore.drift.observation import Rows
from pvcore.drift.thresholds import USABLE_LIGHT


def recall(trend: Trend, rows: Rows, trust: Trust) -> None:
    """Their fortnights replace what the series has of that time. A median leaves out the shaded sweeps."""
    surface, view = trend.surface, trend.view()
    fortnights, slopes = surface.fortnights, view.shape.slopes
    rows = rows[well_fitted(rows, trend.anchor.barrier) & (rows["time"] < fortnights.closed)]
    rows = rows[trend.anchor.light(rows) > np.log(USABLE_LIGHT)]
    rows = rows[rows["time"] > fortnights.times[0] + 0.5 * FORTNIGHT] if fortnights.times.size else rows[:0]
    if not len(rows):
        return
    features, values, _ = trend.quantities(rows, trust)
    values += np.add(*trend.responses(view.shape))[:, None] * trend.scale - slopes @ features.T
    numbers = (fortnights.closed - rows["time"]) // FORTNIGHT
    fortnights.drop_from(float(rows["time"].min()))
    for number in np.unique(numbers)[::-1]:
        own = np.flatnonzero(numbers == number)
        own = own[features[own, LIGHT] >= np.median(features[own, LIGHT])]
        known, days = np.isfinite(values[:, own]), len(np.unique(rows["time"][own] // DAY))
        middle = np.where(
            known.any(1), masked_median(np.ascontiguousarray(values[:, own]), np.ascontiguousarray(known)), np.nan
        )
        variance = surface.recent.wander * (1.0 / days + 1.0 / 7.0)  # the days of one week are alike
        fortnights.append(float(rows["time"][own].mean()), middle, variance, features[own].mean(0), slopes)
