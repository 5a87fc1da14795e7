"""Alerts and statuses as JSON shows them, on MQTT and from the commands."""

from dataclasses import fields
from typing import Any

from ivwatch.text.times import iso_time
from pvcore.drift import Alert, StringStatus
from pvcore.ids import place_of


def iso_or_none(seconds: float | None) -> str | None:
    return None if seconds is None else iso_time(round(seconds, 3))


def alert_document(alert: Alert) -> dict[str, Any]:
    times = {"start": iso_or_none(alert.start), "end": iso_or_none(alert.end)}
    place = place_of(alert.string)
    document: dict[str, Any] = alert.to_dict() | {"site": place.site, "inverter": place.inverter}
    if "history" in document:
        document["history"] = [each._asdict() | {"time": iso_or_none(each.time)} for each in document["history"]]
    times |= {name: iso_or_none(document[name]) for name in ("onset", "acknowledged_until") if name in document}
    state = "suspected" if not document.get("confirmed", True) else "raised" if alert.end is None else "ended"
    return document | times | {"state": state}


def status_document(status: StringStatus) -> dict[str, Any]:
    document = {field.name: getattr(status, field.name) for field in fields(status)}  # `to_dict` copies, and is slow
    document |= {"last_day": iso_or_none(status.last_day), "findings": [each.to_dict() for each in status.findings]}
    for name in document.keys() & {"alerts", "suspected"}:
        document[name] = [alert_document(alert) for alert in getattr(status, name)]
    return document | {"loss": getattr(status, "loss", status.total_power_loss)}
