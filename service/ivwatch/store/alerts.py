"""Alerts as they are stored: what the tracker or the daemon said, what an operator answered, and what each costs."""

import contextlib
import math
import sqlite3
import time
from collections.abc import Sequence
from dataclasses import fields, replace
from functools import cached_property
from itertools import groupby
from typing import Any

from pydantic_core import to_json

from ivwatch.config import Config
from ivwatch.store import codec
from ivwatch.store.database import Damaged
from ivwatch.store.energy.costs import Costs, Energy
from ivwatch.store.energy.ledger import peers_power
from ivwatch.store.peers import PEERS, peers_of
from ivwatch.store.records import SILENT, Acknowledgement, AlertChange, Stage, StoredAlert, StoredStatus
from pvcore.diagnosis import Finding
from pvcore.drift import Alert, StringStatus
from pvcore.ids import place_of

_SEVERITIES = {"warning": 1, "critical": 2}
_SELECT = (
    "SELECT id, acknowledged_until, changed_by, history, details, "
    "name, kind, alerts.severity, start, end, text, power_loss, watts FROM alerts JOIN strings ON string = id"
)
# An acknowledged loss has worsened once it has grown by half, and by more than it wanders from day to day.
_WORSE_BY_FACTOR, _WORSE_BY_SHARE = 1.5, 0.01
_STATUS_FIELDS = [field.name for field in fields(StringStatus)]
UNUSED = "(unused AND first IS NULL)"  # its first curve ends that at once


def read_alerts(connection: sqlite3.Connection, config: Config, where: str, *values: object) -> list[StoredAlert]:
    """In the order in which they were raised."""
    rows = connection.execute(f"{_SELECT} WHERE {where} ORDER BY id", values).fetchall()
    alerts: list[StoredAlert] = []
    for (string, name), own in groupby(rows, key=lambda row: (row[0], row[5])):
        alerts += map(Account(connection, config, string, name).alert, own)
    return sorted(alerts, key=lambda alert: (alert.start, alert.string, alert.kind))


class Account:
    """Prices one string. Its alerts, its findings and its status all take their losses and its power from here."""

    def __init__(
        self, connection: sqlite3.Connection, config: Config, string: int, name: str, status: StringStatus | None = None
    ) -> None:
        self._connection, self._config, self._string, self._name = connection, config, string, name
        self._site, self._given = config.site_of(name), status
        self._costs = Costs(connection, string, self._site)
        self._place: dict[str, Any] = {"currency": self._site.currency, "site_name": config.site_name(name)}

    @cached_property
    def _status(self) -> StringStatus:
        if self._given is not None:
            return self._given
        row = self._connection.execute("SELECT status FROM tracks WHERE string = ?", (self._string,)).fetchone()
        try:
            return codec.unpack_status(self._name, row and row[0])
        except Damaged:  # its alerts can still be told
            return StringStatus(self._name)

    @cached_property
    def _power(self) -> float | None:
        """W in full sun, if it were sound. One that has never given current is taken to be like its peers."""
        status = self._status
        if (lost := sum(status.power_loss.values())) > 0.0 and (watts := sum(status.watts.values())) > 0.0:
            return watts / lost
        own = status.baseline.get("pmp") or status.reference.get("pmp")
        if own or not (status.findings or status.alerts):
            return own
        return self._config.nameplate_of(self._name) or peers_power(self._connection, self._name, math.inf)

    @cached_property
    def _losses(self) -> dict[str, float]:
        """Of each open fault. The status's share of an alert stands, so that the two agree."""
        query = "SELECT kind, iif(recovering, NULL, power_loss) FROM alerts WHERE string = ? AND end IS NULL"
        raised, status = dict(self._connection.execute(query, (self._string,))), self._status
        losses = {kind: status.power_loss.get(kind) or loss for kind, loss in raised.items() if loss is not None}
        return losses | {each.kind: each.power_loss for each in status.findings if each.kind not in raised}

    def _open(self, alert: StoredAlert) -> StoredAlert:
        """Its faults together cost no more than its power, and a dead string's other faults cost nothing."""
        loss = self._losses.get(alert.kind, alert.power_loss or 0.0)
        if self._losses.get("no_output") == 1.0:
            share = float(alert.kind == "no_output")
        else:
            share = loss / max(sum(self._losses.values()), 1.0)
        watts = share * self._power if self._power else alert.watts
        yearly = None if watts is None else self._costs.yearly_kwh({alert.kind: watts})
        return replace(alert, power_loss=loss, watts=watts, **self._yearly(yearly))

    def _yearly(self, kwh: float | None) -> dict[str, Any]:
        basis = None if kwh is None else self._costs.yearly_basis
        return {"yearly_kwh": kwh, "yearly_basis": basis, "yearly_cost": self._site.price(kwh)}

    def _lost(self, lost: Energy) -> dict[str, Any]:
        kwh = lost.lost_kwh
        return {"energy_lost_kwh": kwh, "energy_basis": lost.basis, "money_lost": self._site.price(kwh)}

    def _priced(self, alert: StoredAlert) -> StoredAlert:
        if alert.power_loss is None:
            return alert
        if alert.end is None and not alert.recovering:
            alert = self._open(alert)
        return replace(alert, **self._lost(self._costs.of_alert(alert)))

    def alert(self, row: Sequence[Any]) -> StoredAlert:
        _, until, changed_by, history, details, *columns = row
        alert = codec.unpack_alert(columns, details)
        known = until is not None and (alert.end is not None or until > time.time())
        until, stages = until if known and until != math.inf else None, codec.unpack_history(history)
        answers = {"acknowledged": known, "acknowledged_until": until, "changed_by": changed_by, "history": stages}
        return self._priced(replace(alert, **answers, **self._place))

    def _suspected(self, finding: Finding) -> StoredAlert:
        seen = self._costs.last_day or 0.0
        return self._priced(StoredAlert(
            self._name, finding.kind, "warning", seen, None, finding.text, finding.power_loss, None, finding.suspects,
            finding.evidence, finding.advice, seen, confirmed=False, probability=finding.probability, **self._place,
        ))  # fmt: skip

    def status(self) -> StoredStatus:
        """The tracker's, with every raised alert as it is stored, and the energy lost since the baseline."""
        run, string, place = self._connection.execute, (self._string,), place_of(self._name)
        values = {name: getattr(self._status, name) for name in _STATUS_FIELDS} | self._place
        rows = run(f"{_SELECT} WHERE string = ? AND end IS NULL ORDER BY start, kind", string).fetchall()
        alerts = tuple(map(self.alert, rows))
        raised = {alert.kind for alert in alerts}
        values |= {"string": self._name, "site": place.site, "inverter": place.inverter, "alerts": alerts}
        values["suspected"] = tuple(self._suspected(each) for each in self._status.findings if each.kind not in raised)
        if values["verdict"] == "ok" and SILENT in raised:
            values["verdict"] = "unknown"
        if not (self._status.reference or values["suspected"]):
            values["unused"] = run(f"SELECT 1 FROM strings WHERE id = ? AND {UNUSED}", string).fetchone() is not None
        status = StoredStatus(**values, healthy_watts=self._power)
        if not (self._power and (status.baseline or status.loss or self._costs.has_days)):
            return status
        (reset,) = run("SELECT max(ended) FROM baselines WHERE string = ?", string).fetchone()
        lost = self._costs.between(-math.inf if reset is None else math.nextafter(reset, math.inf))
        if lost.lost_kwh is None and status.loss:
            lost = self._costs.nothing_yet()
        yearly = self._costs.yearly_kwh({kind: loss * self._power for kind, loss in status.causes.items()})
        return replace(status, **self._lost(lost), **self._yearly(yearly))


def write_alert(connection: sqlite3.Connection, change: AlertChange) -> bool:
    """Returns whether it is news: raised, ended, changed in severity, or worse than when it was acknowledged."""
    string, alert, _, by = change
    key = (string, alert.kind, alert.start)
    severity, end, until, known_loss, history = connection.execute(
        "SELECT severity, end, acknowledged_until, acknowledged_loss, history FROM alerts "
        "WHERE string = ? AND kind = ? AND start = ?",
        key,
    ).fetchone() or ("", None, None, None, None)
    worse = until is not None and alert.end is None and has_worsened(alert, severity, known_loss)
    if severity != alert.severity:
        history = to_json(_with_stage(history, change, new=not severity)).decode()
    connection.execute(
        "REPLACE INTO alerts (string, kind, start, severity, end, text, power_loss, watts, recovering, details, "
        "acknowledged_until, acknowledged_loss, history, changed_by) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
        (
            *key, alert.severity, alert.end, alert.text, alert.power_loss, alert.watts, alert.recovering,
            codec.pack_alert_details(alert), None if worse else until, known_loss, history, by,
        ),
    )  # fmt: skip
    return worse or (severity, end) != (alert.severity, alert.end)


def _with_stage(history: str | None, change: AlertChange, *, new: bool) -> list[Stage]:
    """After a crash some days are judged again, and what they had added is then replaced."""
    alert, stages = change.alert, list[Stage]()
    with contextlib.suppress(Damaged):
        stages = list(codec.unpack_history(history))
    when = alert.start if new else max(change.time or (stages[-1].time if stages else 0.0), alert.start)
    stages = [stage for stage in stages if stage.time < when]
    if stages and stages[-1].severity == alert.severity:
        return stages
    return [*stages, Stage(when, alert.severity, alert.power_loss, alert.evidence)]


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
    note_use(connection, string)


def note_use(connection: sqlite3.Connection, string: int) -> None:
    """An input is unused if it has only been dark, with no fault found, beside a peer that has given current."""
    run = connection.execute
    row = run("SELECT name FROM strings WHERE id = ? AND first IS NULL", (string,)).fetchone()
    if row is not None and isinstance(row[0], str):
        run(
            "UPDATE strings SET unused = serial AND NOT tracking AND NOT severity AND verdict != 'fault' "
            "AND NOT EXISTS (SELECT 1 FROM rejections WHERE name = :name) "
            "AND NOT EXISTS (SELECT 1 FROM tracks WHERE string = :id AND instr(status, '\"pmp\"')) "
            f"AND EXISTS (SELECT 1 FROM strings WHERE {PEERS} AND first IS NOT NULL) WHERE id = :id",
            peers_of(row[0]) | {"id": string},
        )


def hits_the_inverter(connection: sqlite3.Connection, alert: StoredAlert) -> bool:
    """Whether it has peers in use, and each had an alert of this kind at the same time."""
    alike = "string = id AND kind = :kind AND start <= :end AND ifnull(end, 1e999) >= :start"
    peers, hit = connection.execute(
        f"SELECT count(*), total(EXISTS (SELECT 1 FROM alerts WHERE {alike})) "
        f"FROM strings WHERE {PEERS} AND NOT {UNUSED}",
        peers_of(alert.string) | {"kind": alert.kind, "start": alert.start, "end": alert.end or math.inf},
    ).fetchone()
    return place_of(alert.string).inverter is not None and 0 < peers == hit
