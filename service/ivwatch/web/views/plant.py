"""What the page of a fleet, a site or an inverter shows."""

import math
from typing import NamedTuple

from ivwatch.outputs.fleet.census import Census, census
from ivwatch.pipeline.serials import warnings_for
from ivwatch.store.reader import Reader, StringRow
from ivwatch.store.records import DAY, Rejection
from ivwatch.web.charts.chart import Chart
from ivwatch.web.charts.history import sparkline
from ivwatch.web.query import PAGE_SIZE, Listing, Refused

REJECTIONS = 10
MOST_TASKS = 5
_TREND_DAYS, _TREND_VISITS = 60, 8  # a row's chart covers whichever is longer


class PlantView(NamedTuple):
    census: Census
    """Of the listing's site, or of all."""
    sites: list[Census]
    """Worst first. Empty if there is only one."""
    listing: Listing
    matches: int
    entries: list[StringRow]
    warnings: list[str]

    @property
    def pages(self) -> int:
        return max(1, math.ceil(self.matches / self.listing.per_page))


def site_census(reader: Reader, site: str) -> Census:
    found = census(reader, site)
    if site and not found.name:
        raise Refused(404, "No site has this name. It may have been renamed.")
    return found


def plant_view(reader: Reader, listing: Listing, *, brief: bool = False) -> PlantView:
    """If it is `brief`, a large fleet's sites stand in for its strings until some are asked for."""
    found, (search, show, _, _, site) = site_census(reader, listing.site), listing
    sites = [] if site else found.sites(reader.config)
    sites, matches = sites if len(sites) > 1 else [], reader.count(search, only=show, site=site)
    limit = 0 if brief and sites and listing == Listing() and matches > PAGE_SIZE else listing.per_page
    entries = list(reader.strings(search, only=show, site=site, offset=listing.offset, limit=limit))
    warnings = warnings_for(reader.config, {each.name: each.last_sweep for each in found.members}) if sites else []
    return PlantView(found, sites, listing, matches, entries, warnings)


class PlantPage(NamedTuple):
    view: PlantView
    inverters: list[Census]
    """Of one of several sites."""
    trends: dict[str, Chart | None]
    rejections: list[Rejection]


def plant_page(reader: Reader, listing: Listing) -> PlantPage:
    view, site = plant_view(reader, listing, brief=True), listing.site
    if listing.page > view.pages:  # the list has shrunk since the link was made
        view = plant_view(reader, listing._replace(page=view.pages))
    trends = {entry.name: _trend(reader, entry) for entry in view.entries}
    recent = reader.rejections(limit=50 * REJECTIONS if site else REJECTIONS)
    own = [each for each in recent if not site or (each.string and reader.is_at(each.string, site))]
    return PlantPage(view, view.census.inverters() if site else [], trends, own[:REJECTIONS])


def _trend(reader: Reader, entry: StringRow) -> Chart | None:
    if entry.last_sweep is None:
        return None
    first = entry.last_sweep - max(_TREND_DAYS * DAY, _TREND_VISITS * (entry.status.visit_interval or 0.0))
    days = reader.days(entry.name, since=first)
    first = min(days[0].day if days else math.inf, entry.last_sweep - _TREND_DAYS * DAY)
    return sparkline(days, first, entry.last_sweep)
