"""Alerts as they are stored: what the tracker or the daemon said, what an operator answered, and what each costs."""

import math
import sqlite3
import time
from dataclasses import fields, replace
from itertools import groupby
from typing import Any

from ivwatch.config.sections import Site
from ivwatch.store import codec
from ivwatch.store.energy.costs import Costs
from ivwatch.store.records import SILENT, Acknowledgement, StoredAlert, StoredStatus
from pvcore.drift import Alert, StringStatus

_SEVERITIES = {"warning": 1, "critical": 2}
_SELECT = (
    "SELECT id, (SELECT max(day) FROM days WHERE days.string = id), acknowledged_until, details, "
    "name, kind, alerts.severity, start, end, text, power_loss, watts FROM alerts JOIN strings ON string = id"
)
# An acknowledged loss has worsened once it has grown by half, and by more than it wanders from day to day.
_WORSE_BY_FACTOR, _WORSE_BY_SHARE = 1.5, 0.01
_STATUS_FIELDS = [field.name for field in fields(StringStatus)]


def read_alerts(connection: sqlite3.Connection, site: Site, where: str, *values: object) -> list[StoredAlert]:
    """In the order in which they were raised."""
    rows = connection.execute(f"{_SELECT} WHERE {where} ORDER BY id", values).fetchall()
    alerts = []
    for (string, last_day), own in groupby(rows, key=lambda row: row[:2]):
        costs = Costs(connection, string, site, last_day)
        alerts += [_alert(costs, site, *row[2:]) for row in own]
    return sorted(alerts, key=lambda alert: (alert.start, alert.string, alert.kind))


def _alert(costs: Costs, site: Site, until: float | None, details: str | None, *columns: Any) -> StoredAlert:
    alert = codec.unpack_alert(columns, details)
    known = until is not None and (alert.end is not None or until > time.time())
    alert = replace(alert, acknowledged=known, acknowledged_until=until if known and until != math.inf else None)
    if alert.power_loss is None:
        return alert
    lost = costs.of_alert(alert)
    lasting = alert.end is None and not alert.recovering and alert.watts is not None
    yearly = costs.yearly_kwh({alert.kind: alert.watts or 0.0}) if lasting else None
    return replace(
        alert,
        energy_lost_kwh=lost.lost_kwh,
        energy_basis=lost.basis,
        money_lost=site.price(lost.lost_kwh),
        yearly_kwh=yearly,
        yearly_basis=None if yearly is None else costs.yearly_basis,
        yearly_cost=site.price(yearly),
    )


def complete_status(connection: sqlite3.Connection, site: Site, string: int, status: StringStatus) -> StoredStatus:
    """The tracker's status, with every raised alert as it is stored, and the energy lost since the baseline."""
    values = {name: getattr(status, name) for name in _STATUS_FIELDS}
    values["alerts"] = tuple(read_alerts(connection, site, "string = ? AND end IS NULL", string))
    if not status.baseline:
        return StoredStatus(**values)
    (reset,) = connection.execute("SELECT max(ended) FROM baselines WHERE string = ?", (string,)).fetchone()
    costs = Costs(connection, string, site, status.last_day)
    lost = costs.between(-math.inf if reset is None else math.nextafter(reset, math.inf))
    yearly = costs.yearly_kwh(status.watts)
    return StoredStatus(
        **values,
        energy_lost_kwh=lost.lost_kwh,
        energy_basis=lost.basis,
        money_lost=site.price(lost.lost_kwh),
        yearly_kwh=yearly,
        yearly_basis=None if yearly is None else costs.yearly_basis,
        yearly_cost=site.price(yearly),
    )


def write_alert(connection: sqlite3.Connection, string: int, alert: Alert) -> bool:
    """Returns whether it is news: raised, ended, changed in severity, or worse than when it was acknowledged."""
    key = (string, alert.kind, alert.start)
    severity, end, until, known_loss = connection.execute(
        "SELECT severity, end, acknowledged_until, acknowledged_loss FROM alerts "
        "WHERE string = ? AND kind = ? AND start = ?",
        key,
    ).fetchone() or ("", None, None, None)
    worse = until is not None and alert.end is None and has_worsened(alert, severity, known_loss)
    connection.execute(
        "REPLACE INTO alerts (string, kind, start, severity, end, text, power_loss, watts, recovering, details, "
        "acknowledged_until, acknowledged_loss) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
        (
            *key, alert.severity, alert.end, alert.text, alert.power_loss, alert.watts, alert.recovering,
            codec.pack_alert_details(alert), None if worse else until, known_loss,
        ),
    )  # fmt: skip
    return worse or (severity, end) != (alert.severity, alert.end)


def has_worsened(alert: Alert, severity: str, known_loss: float | None) -> bool:
    if _SEVERITIES[alert.severity] > _SEVERITIES[severity]:
        return True
    if alert.power_loss is None or known_loss is None:
        return False
    return alert.power_loss > max(_WORSE_BY_FACTOR * known_loss, known_loss + _WORSE_BY_SHARE)


def acknowledge(connection: sqlite3.Connection, change: Acknowledgement) -> list[tuple[int, str, float]]:
    """Returns the keys of the alerts that it changed."""
    where = "string = ? AND kind = ifnull(?, kind) AND end IS NULL"
    connection.execute(
        f"UPDATE alerts SET acknowledged_until = ?, acknowledged_loss = power_loss WHERE {where}",
        (change.until, change.string, change.kind),
    )
    return connection.execute(f"SELECT string, kind, start FROM alerts WHERE {where}", change[:2]).fetchall()


def rank(connection: sqlite3.Connection, string: int) -> None:
    """Copy what the string's raised alerts say of it to the columns that the page counts and sorts by."""
    rows = connection.execute(
        "SELECT kind, severity, recovering FROM alerts WHERE string = ? AND end IS NULL", (string,)
    ).fetchall()
    faults = [_SEVERITIES[severity] for kind, severity, recovering in rows if kind != SILENT and not recovering]
    connection.execute(
        "UPDATE strings SET severity = ?, silent = ?, recovering = ? WHERE id = ?",
        (max(faults, default=0), any(row[0] == SILENT for row in rows), any(row[2] for row in rows), string),
    )
