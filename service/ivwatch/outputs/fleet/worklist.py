"""The tasks as text, JSON and CSV."""

import csv
from collections.abc import Sequence
from typing import Any, TextIO

from ivwatch.documents import iso_or_none
from ivwatch.outputs.export import as_text
from ivwatch.outputs.fleet.tasks import Task
from ivwatch.outputs.fleet.totals import Total, total_of
from ivwatch.outputs.history import kilowatt_hours, money, rounded, sums
from ivwatch.outputs.plant_table import print_paragraph
from ivwatch.outputs.terminal import print_table

COLUMNS = (
    "site", "site_name", "inverter", "strings", "check", "yearly_kwh", "yearly_cost", "currency", "kind", "suspects",
    "severity", "fire_risk", "confirmed", "acknowledged", "whole_inverter", "since", "power_loss", "watts",
    "energy_lost_kwh", "money_lost", "unpriced", "text",
)  # fmt: skip
_HEADERS = ("#", "Site", "Inverter", "kWh a year", "A year", "What to check")


def task_document(task: Task) -> dict[str, Any]:
    first, total = task.first, task.total
    values = (
        task.site, first.site_name, task.inverter, [fault.string for fault in task.faults], task.check,
        total.yearly_kwh, task.yearly_cost, first.currency, first.kind, list(first.suspects), task.severity,
        total.fire_risk, task.confirmed, first.acknowledged, task.whole_inverter,
        iso_or_none(min(fault.onset or fault.start for fault in task.faults)),
        max((fault.power_loss for fault in task.faults if fault.power_loss is not None), default=None), total.watts,
        total.energy_lost_kwh, task.money_lost, total.unsized + total.unpriced, task.text,
    )  # fmt: skip
    return dict(zip(COLUMNS, values, strict=True))


def total_document(total: Total) -> dict[str, Any]:
    names = ("watts", "yearly_kwh", "yearly_cost", "energy_lost_kwh", "money_lost", "untariffed")
    return {name: getattr(total, name) for name in names} | {"unpriced": total.unsized + total.unpriced}


def document(tasks: Sequence[Task]) -> dict[str, Any]:
    return {"tasks": list(map(task_document, tasks)), "total": total_document(_total(tasks))}


def write_csv(tasks: Sequence[Task], stream: TextIO) -> None:
    writer = csv.writer(stream)
    writer.writerow(COLUMNS)
    writer.writerows(map(_cell, task_document(task).values()) for task in tasks)


def print_tasks(tasks: Sequence[Task]) -> None:
    rows = [
        (
            str(place), task.first.site_name or "-", task.inverter or "-",
            "-" if task.total.yearly_kwh is None else rounded(task.total.yearly_kwh),
            "-" if task.yearly_cost is None else _plain(money(task.yearly_cost, task.first.currency)), task.text,
        )
        for place, task in enumerate(tasks, 1)
    ]  # fmt: skip
    shown = [k for k in range(len(_HEADERS)) if any(row[k] != "-" for row in rows)]
    print_table([_HEADERS[k] for k in shown], ([row[k] for k in shown] for row in rows), numeric=("#", *_HEADERS[3:5]))
    total = _total(tasks)
    if total.yearly_kwh is not None:
        price = f", worth {sums(total.yearly_cost)}" if total.yearly_cost else ""
        print(_plain(f"\nIf left, these cost about {kilowatt_hours(total.yearly_kwh)} a year{price}."))
    if words := left_out(total):
        print_paragraph(words)


def left_out(total: Total) -> str:
    """What the sums lack. Empty if they are whole."""

    def faults(count: int) -> str:
        return f"{count:,} fault{'s' * (count != 1)}"

    parts = []
    if total.unpriced:
        lacking = f"The energy leaves out {faults(total.unpriced)} of {total.unpriced_watts:,.0f} W"
        lacking = "The energy is not known" if total.yearly_kwh is None else lacking
        parts.append(f"{lacking}, since the sweeps are too few to show it: set specific_yield for the site.")
    if total.untariffed and total.yearly_cost:
        parts.append(f"The money leaves out {faults(total.untariffed)} at a site with no tariff.")
    if total.unsized:
        parts.append(f"No sum has the {faults(total.unsized)} on a string of unknown power: configure its modules.")
    return " ".join(parts)


def _total(tasks: Sequence[Task]) -> Total:
    return total_of(fault for task in tasks for fault in task.faults)


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list):
        return as_text(", ".join(value))
    return as_text(value) if isinstance(value, str) else f"{value:.7g}" if isinstance(value, float) else value


def _plain(text: str) -> str:
    return text.replace("\N{NO-BREAK SPACE}", " ")
