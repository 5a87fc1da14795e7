"""What the tracker and RdTools each make of a plant, beside the truth."""

from typing import NamedTuple

import numpy as np

from benchmarks.detection.physical.scores import loss_is_right, track
from pvcore import physics
from pvcore.drift.observation import DARK, UNFITTED, outlines_of, rows_of

RATE_POINTS, RATE_SHARE = 0.002, 0.15


class Score(NamedTuple):
    setting: str
    part: str
    nominal: float
    true_rate: float
    rate: float | None
    interval: tuple | None
    true_loss: float
    loss: float | None
    told: int | None
    """The day on which `degradation` was raised."""
    others: list
    """The alerts that name no fault of the string."""
    peer_rate: float | None = None
    peer_interval: tuple | None = None

    @property
    def loss_is_right(self):
        return self.loss is not None and loss_is_right(self.loss, self.true_loss)

    def is_right(self, rate):
        return rate is not None and abs(rate - self.true_rate) <= max(RATE_POINTS, RATE_SHARE * abs(self.true_rate))

    def holds(self, interval):
        return interval is not None and interval[0] <= self.true_rate <= interval[1]


def score(scene, recording):
    alerts, plant = track(scene, recording)
    string = scene.strings[0]
    status = plant.status(string.id)
    told = min((alert.day for alert in alerts if alert.place == 0 and alert.kind == "degradation"), default=None)
    others = [a for a in alerts if a.kind not in {fault.alert for fault in scene.strings[a.place].faults}]
    rate, interval = status.rate_per_year.get("pmp"), status.rate_interval.get("pmp")
    truth = string.power_loss((status.last_day - scene.start) // 86400.0)
    return Score(
        scene.setup,
        scene.part,
        scene.rate,
        scene.true_rate(),
        rate,
        interval,
        truth,
        status.total_power_loss,
        told,
        others,
    )


def by_rdtools(scene, recording):
    """Its year-on-year rate and 95 % interval, from the same sweeps' power and the same sensors.

    It is given the string's true temperature coefficient, and filters as its own `TrendAnalysis` does.
    """
    import pandas as pd
    import rdtools

    own = (o for place, o in zip(recording.truth["string"], recording.observations, strict=True) if place == 0)
    rows = rows_of([observation.packed for observation in own if not observation.flags & (DARK | UNFITTED)])
    index = pd.to_datetime(rows["time"] - scene.start, unit="s")
    power = pd.Series([outline.pmp for outline in outlines_of(rows)], index)
    light, warmth = (pd.Series(rows[name].astype(float), index) for name in ("irradiance", "temperature"))
    if light.isna().all():
        return None, None
    new, hot = (np.prod(scene.strings[0].curve(-1.0, temperature=t), axis=0).max() for t in (25.0, 50.0))
    gamma = (hot / new - 1.0) / (50.0 - physics.REFERENCE_TEMPERATURE)
    expected = rdtools.normalization.pvwatts_dc_power(light, new, warmth, gamma_pdc=gamma)
    normalized = power / expected
    kept = rdtools.normalized_filter(normalized) & rdtools.poa_filter(light) & rdtools.tcell_filter(warmth)
    daily = rdtools.aggregation_insol(normalized[kept], light[kept], frequency="D").dropna()
    try:
        np.random.seed(0)  # of its bootstrap
        rate, interval, _ = rdtools.degradation_year_on_year(daily[daily > 0.0], confidence_level=95)
    except ValueError:
        return None, None
    return 0.01 * rate, tuple(0.01 * interval)
