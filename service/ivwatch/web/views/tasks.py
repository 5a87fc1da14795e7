"""What to do first: safety, then money."""

from collections.abc import Iterable
from typing import NamedTuple

from ivwatch.store.records import StoredAlert


class Task(NamedTuple):
    """Alerts that one visit deals with: of one kind on one inverter, or all the ageing. The costliest comes first."""

    alerts: list[StoredAlert]

    @property
    def first(self) -> StoredAlert:
        return self.alerts[0]

    @property
    def fire_risk(self) -> bool:
        return self.first.fire_risk

    @property
    def severity(self) -> str:
        return "critical" if any(alert.severity == "critical" for alert in self.alerts) else "warning"

    def total(self, field: str) -> float | None:
        return total(self.alerts, field)


def total(alerts: Iterable[StoredAlert], field: str) -> float | None:
    """Of those that are known. None if none is."""
    known = [value for alert in alerts if (value := getattr(alert, field)) is not None]
    return sum(known) if known else None


def tasks_of(raised: Iterable[StoredAlert]) -> list[Task]:
    """Those that someone has acknowledged come last, and repairs that are only waiting to be confirmed not at all."""
    groups: dict[tuple[str, str, bool, bool], list[StoredAlert]] = {}
    for alert in sorted(raised, key=lambda alert: -(alert.watts or 0.0)):
        if not alert.recovering:
            inverter = "" if alert.ageing else alert.string.rpartition("/")[0] or alert.string
            groups.setdefault((inverter, alert.kind, alert.fire_risk, alert.acknowledged), []).append(alert)
    tasks = [Task(alerts) for alerts in groups.values()]
    # Energy and watts cannot be ranked together.
    priced = all(task.total("yearly_kwh") is not None for task in tasks if task.total("watts"))
    cost = "yearly_kwh" if priced else "watts"
    return sorted(tasks, key=lambda task: (task.first.acknowledged, not task.fire_risk, -(task.total(cost) or 0.0)))
