"""The JSON documents under /api/v1/. docs/status-page.md gives their fields."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

from ivwatch.documents import alert_document, iso_or_none, status_document
from ivwatch.outputs.fleet import worklist
from ivwatch.outputs.fleet.census import Census
from ivwatch.outputs.history import string_log
from ivwatch.store.reader import CONDITIONS, Reader, StringRow
from ivwatch.store.records import Rejection, StoredSweep
from ivwatch.web.query import Listing, Refused, name_in, time_in
from ivwatch.web.views.fits import sample_fits
from ivwatch.web.views.plant import REJECTIONS, plant_view, site_census
from ivwatch.web.views.service import Problem
from ivwatch.web.views.string import find, find_sweep

Document = dict[str, Any]
Query = Mapping[str, str]


def service(problems: list[Problem]) -> Document:
    return {"problems": [problem._asdict() for problem in problems]}


def _plant(reader: Reader, query: Query) -> Document:
    view = plant_view(reader, Listing.of(query))
    found = view.census
    return {
        "summary": _summary(found) | {"unused": found.unused},
        "total": worklist.total_document(found.total),
        "causes": [cause._asdict() for cause in found.causes],
        "tasks": list(map(worklist.task_document, found.tasks)),
        "sites": list(map(_part, view.sites)),
        "inverters": list(map(_part, found.inverters() if view.listing.site else ())),
        "warnings": view.warnings,
        "matches": view.matches,
        "page": view.listing.page,
        "pages": view.pages,
        "strings": [_entry(entry) for entry in view.entries],
        "rejections": [_rejection(each) for each in reader.rejections(limit=REJECTIONS)],
    }


def _string(reader: Reader, query: Query) -> Document:
    entry = find(reader, name_in(query))
    name = entry.name
    return _entry(entry) | {
        "ended_alerts": [alert_document(alert) for alert in reader.alerts(name) if alert.end is not None],
        "days": [day.to_dict() | {"string": name, "day": iso_or_none(day.day)} for day in reader.days(name)],
        "log": [event._asdict() | {"time": iso_or_none(event.time)} for event in string_log(reader, name)],
        "curves": [iso_or_none(time) for time in reader.curve_times(name)],
        "rejections": [_rejection(each) for each in reader.rejections(name, limit=REJECTIONS)],
    }


def _sweep(reader: Reader, query: Query) -> Document:
    entry = find(reader, name_in(query))
    view = find_sweep(reader, entry, time_in(query))
    if view is None:
        raise Refused(404, "None of this string's sweeps has been fitted yet.")
    volts, fit, healthy = view.measured.voltage, view.stored.fit, view.circuit
    return _stored(view.stored) | {
        "voltage_v": volts.tolist(),
        "current_a": view.measured.current.tolist(),
        "fitted_current_a": fit and fit.parameters.current(volts).tolist(),
        "healthy_current_a": healthy and healthy.current(volts).tolist(),
        "healthy_parameters": healthy and dataclasses.asdict(healthy),
        "healthy_against": view.against,
    }


def _fits(reader: Reader, query: Query) -> Document:
    fits = sample_fits(reader, find(reader, name_in(query)).name)
    return {"fits": [_stored(sweep) for sweep in fits.earlier + fits.recent]}


DOCUMENTS: dict[str, Callable[[Reader, Query], Document]] = {
    "plant": _plant,
    "worklist": lambda reader, query: worklist.document(site_census(reader, query.get("site", "")).tasks),
    "string": _string,
    "sweep": _sweep,
    "fits": _fits,
}
"""Those that come from the store, by the last part of their path."""


def _summary(found: Census) -> Document:
    """A silent string may also have an alert, and is then in both counts."""
    counts = {"strings": len(found.members)} | {condition: found.counts[condition] for condition in CONDITIONS}
    counts["silent"] = sum(each.silent for each in found.members)
    counts["stale"] = sum(each.stale and each.condition == "unknown" for each in found.members)
    return counts | {"last_sweep": iso_or_none(found.last_sweep)}


def _part(found: Census) -> Document:
    facts = {"name": found.name, "condition": found.condition, "tasks": len(found.tasks)}
    return facts | {"summary": _summary(found), "total": worklist.total_document(found.total)}


def _entry(entry: StringRow) -> Document:
    facts = {"condition": entry.condition, "silent": entry.silent, "sweeps": entry.sweeps}
    return status_document(entry.status) | facts | {"last_sweep": iso_or_none(entry.last_sweep)}


def _rejection(rejection: Rejection) -> Document:
    return rejection._asdict() | {"time": iso_or_none(rejection.time)}


def _stored(sweep: StoredSweep) -> Document:
    return {
        "string": sweep.string,
        "time": iso_or_none(sweep.time),
        "result": sweep.result,
        "irradiance_w_m2": sweep.irradiance,
        "temperature_c": sweep.temperature,
        "fit": sweep.fit and sweep.fit.to_dict(),
    }
