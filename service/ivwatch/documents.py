"""Alerts and statuses as JSON shows them, on MQTT and from the commands."""

from typing import Any

from ivwatch.text.times import iso_time
from pvcore.drift import Alert, StringStatus


def iso_or_none(seconds: float | None) -> str | None:
    return None if seconds is None else iso_time(round(seconds, 3))


def alert_document(alert: Alert) -> dict[str, Any]:
    times = {"start": iso_or_none(alert.start), "end": iso_or_none(alert.end)}
    document = alert.to_dict()
    times |= {name: iso_or_none(document[name]) for name in ("onset", "acknowledged_until") if name in document}
    return document | times | {"state": "raised" if alert.end is None else "ended"}


def status_document(status: StringStatus) -> dict[str, Any]:
    alerts = [alert_document(alert) for alert in status.alerts]
    return status.to_dict() | {"last_day": iso_or_none(status.last_day), "alerts": alerts}
