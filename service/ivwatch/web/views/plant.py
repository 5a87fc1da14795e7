"""What the plant's page shows."""

import math
from typing import NamedTuple

from ivwatch.store.reader import Cause, Reader, StringRow, Summary
from ivwatch.store.records import DAY, Rejection
from ivwatch.web.charts.chart import Chart
from ivwatch.web.charts.history import sparkline
from ivwatch.web.query import Listing
from pvcore.drift import Alert, StringStatus

TREND_DAYS = 60
REJECTIONS = 10
_STALE = 14 * DAY


class Entry(NamedTuple):
    """A string at a glance."""

    name: str
    last_sweep: float | None
    sweeps: int
    status: StringStatus
    silent: bool

    @property
    def alerts(self) -> list[Alert]:
        """Those raised, worst first."""
        return sorted(self.status.alerts, key=lambda alert: (alert.severity != "critical", -(alert.power_loss or 0.0)))

    @property
    def condition(self) -> str:
        if self.status.alerts:
            return self.alerts[0].severity
        return "silent" if self.silent else "ok" if self.status.state == "tracking" else "learning"

    @property
    def stale(self) -> bool:
        """Its sweeps have long been too dim or too misshapen to judge it by."""
        judged = self.status.last_day
        return judged is not None and self.last_sweep is not None and self.last_sweep - judged > _STALE

    @property
    def watts(self) -> float | None:
        """Lost to all causes together."""
        loss, power = self.status.total_power_loss, self.status.baseline.get("pmp")
        return None if loss is None or power is None else loss * power


def entry_of(reader: Reader, row: StringRow) -> Entry:
    return Entry(*row, silent=row.last_sweep is not None and row.last_sweep < reader.silent_before)


class PlantView(NamedTuple):
    summary: Summary
    causes: list[Cause]
    listing: Listing
    matches: int
    entries: list[Entry]

    @property
    def pages(self) -> int:
        return max(1, math.ceil(self.matches / self.listing.per_page))

    @property
    def troubled(self) -> int:
        return self.summary.strings - self.summary.ok - self.summary.learning

    @property
    def watts(self) -> float:
        return sum(cause.watts or 0.0 for cause in self.causes)


def plant_view(reader: Reader, listing: Listing) -> PlantView:
    rows = reader.strings(listing.q, only=listing.show, offset=listing.offset, limit=listing.per_page)
    entries = [entry_of(reader, row) for row in rows]
    return PlantView(reader.summary(), reader.causes(), listing, reader.count(listing.q, only=listing.show), entries)


class PlantPage(NamedTuple):
    view: PlantView
    trends: dict[str, Chart | None]
    rejections: list[Rejection]


def plant_page(reader: Reader, listing: Listing) -> PlantPage:
    view = plant_view(reader, listing)
    if listing.page > view.pages:  # the list has shrunk since the link was made
        view = plant_view(reader, listing._replace(page=view.pages))
    trends = {entry.name: _trend(reader, entry) for entry in view.entries}
    return PlantPage(view, trends, reader.rejections(limit=REJECTIONS))


def _trend(reader: Reader, entry: Entry) -> Chart | None:
    if entry.last_sweep is None:
        return None
    first = entry.last_sweep - TREND_DAYS * DAY
    return sparkline(reader.days(entry.name, since=first), first, entry.last_sweep)
