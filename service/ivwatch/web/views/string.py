"""What a string's page shows."""

import bisect
from datetime import tzinfo
from typing import NamedTuple

from ivwatch.outputs.history import Event, string_log
from ivwatch.store.reader import Reader, StringRow
from ivwatch.store.records import Rejection, StoredSweep
from ivwatch.web.charts.chart import Chart
from ivwatch.web.charts.curves import CurveCharts, curve_charts
from ivwatch.web.charts.history import LossChart, drift_charts, loss_chart
from ivwatch.web.charts.weather import WeatherCharts, weather_charts
from ivwatch.web.query import Refused
from ivwatch.web.views.fits import sample_fits
from ivwatch.web.views.plant import REJECTIONS
from ivwatch.web.views.shade import ShadeTable, shade_table
from ivwatch.web.views.sweep import SweepView, sweep_view
from pvcore.drift import Alert

_SAME_TIME = 0.001  # s; JSON gives times to the millisecond


class StringPage(NamedTuple):
    entry: StringRow
    sweep: SweepView | None
    curves: CurveCharts | None
    last: StoredSweep | None  # fitted or not
    curve_times: list[float]
    losses: LossChart | None
    shade: ShadeTable | None
    drift: dict[str, Chart]
    weather: WeatherCharts | None
    ended_alerts: list[Alert]
    log: list[Event]  # newest first
    rejections: list[Rejection]

    def neighbour(self, step: int) -> float | None:
        """The time of the kept sweep that is `step` places after the one shown."""
        if self.sweep is None:
            return None
        index = bisect.bisect_left(self.curve_times, self.sweep.stored.time) + step
        return self.curve_times[index] if 0 <= index < len(self.curve_times) else None


def find(reader: Reader, name: str) -> StringRow:
    row = reader.string(name)
    if row is None:
        raise Refused(404, "No string has this id. It may have been forgotten, or none of its sweeps could be read.")
    return row


def find_sweep(reader: Reader, entry: StringRow, time: float | None) -> SweepView | None:
    """Without a time, None if nothing has been fitted."""
    if time is None:
        return sweep_view(reader, entry.status, None)
    nearest = min(reader.curve_times(entry.name), key=lambda kept: abs(kept - time), default=None)
    if nearest is None or abs(nearest - time) > _SAME_TIME:
        raise Refused(404, "No curve is kept from that time. After retention.curves_days, only one a day is.")
    return sweep_view(reader, entry.status, nearest)


def string_page(reader: Reader, entry: StringRow, zone: tzinfo, time: float | None = None) -> StringPage:
    name = entry.name
    sweep, days, alerts = find_sweep(reader, entry, time), reader.days(name), reader.alerts(name)
    return StringPage(
        entry=entry,
        sweep=sweep,
        curves=None if sweep is None else curve_charts(sweep),
        last=next(iter(reader.sweeps(name, fitted=False, limit=1)), None),
        curve_times=reader.curve_times(name),
        losses=loss_chart(days, zone),
        shade=shade_table(entry.status, zone),
        drift=drift_charts(days, alerts, zone),
        weather=weather_charts(sample_fits(reader, name)),
        ended_alerts=[alert for alert in reversed(alerts) if alert.end is not None],
        log=string_log(reader, name)[::-1],
        rejections=reader.rejections(name, limit=REJECTIONS),
    )
