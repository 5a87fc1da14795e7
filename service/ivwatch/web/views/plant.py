"""What the plant's page shows."""

import math
from typing import NamedTuple

from ivwatch.store.reader import STALE_SECONDS, Cause, Reader, Summary
from ivwatch.store.records import DAY, SILENT, Rejection, StoredAlert, StoredStatus
from ivwatch.web.charts.chart import Chart
from ivwatch.web.charts.history import sparkline
from ivwatch.web.query import Listing
from ivwatch.web.views.tasks import Task, tasks_of, total

TREND_DAYS = 60
REJECTIONS = 10
MOST_TASKS = 5


class Entry(NamedTuple):
    """A string at a glance."""

    name: str
    last_sweep: float | None
    sweeps: int
    status: StoredStatus

    @property
    def silent(self) -> bool:
        return any(alert.kind == SILENT for alert in self.status.alerts)

    @property
    def alerts(self) -> list[StoredAlert]:
        """Those raised, worst first."""
        return sorted(
            self.status.alerts,
            key=lambda alert: (alert.recovering, alert.kind == SILENT, alert.severity != "critical", -alert.urgency),
        )

    @property
    def faults(self) -> list[StoredAlert]:
        """Those that the latest sweeps still show."""
        return [alert for alert in self.alerts if alert.kind != SILENT and not alert.recovering]

    @property
    def condition(self) -> str:
        if self.faults:
            return self.faults[0].severity
        if self.status.alerts:
            return SILENT if self.silent else "recovering"
        return "ok" if self.status.state == "tracking" else "learning"

    @property
    def stale(self) -> bool:
        """Its sweeps have long been too dim or too misshapen to judge it by, or its last day was lost."""
        judged = self.status.last_day
        return self.status.defect or (
            judged is not None and self.last_sweep is not None and self.last_sweep - judged > STALE_SECONDS
        )

    @property
    def watts(self) -> float | None:
        """Lost to all causes together."""
        loss, power = self.status.total_power_loss, self.status.baseline.get("pmp")
        return None if loss is None or power is None else loss * power


class PlantView(NamedTuple):
    summary: Summary
    causes: list[Cause]
    listing: Listing
    matches: int
    entries: list[Entry]
    tasks: list[Task]

    @property
    def pages(self) -> int:
        return max(1, math.ceil(self.matches / self.listing.per_page))

    @property
    def troubled(self) -> int:
        return self.summary.strings - self.summary.ok - self.summary.learning - self.summary.recovering

    @property
    def unjudged(self) -> int:
        return self.summary.learning + self.summary.stale

    def total(self, field: str) -> float | None:
        return total((alert for task in self.tasks for alert in task.alerts), field)

    @property
    def watts(self) -> float:
        return sum(cause.watts or 0.0 for cause in self.causes)


def plant_view(reader: Reader, listing: Listing) -> PlantView:
    rows = reader.strings(listing.q, only=listing.show, offset=listing.offset, limit=listing.per_page)
    entries = [Entry(*row) for row in rows]
    matches, tasks = reader.count(listing.q, only=listing.show), tasks_of(reader.alerts(raised=True))
    return PlantView(reader.summary(), reader.causes(), listing, matches, entries, tasks)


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
