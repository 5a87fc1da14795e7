"""Strings and alerts as `status` and `replay` print them."""

import textwrap
from collections.abc import Iterable, Sequence

from ivwatch.outputs.history import costs, outcome, string_log
from ivwatch.outputs.terminal import print_table
from ivwatch.store.reader import Baseline, Reader, StringRow
from ivwatch.store.records import StoredAlert
from ivwatch.text.escaping import printable
from ivwatch.text.times import iso_time
from pvcore.drift import StringStatus

_HEADERS = ("String", "State", "Loss", "Rs Ω", "ΔRs", "Rsh Ω", "ΔRsh", "n", "Δn", "Last sweep (UTC)", "Alerts")


def minute(time: float | None) -> str:
    return "-" if time is None else iso_time(time)[:16].replace("T", " ")


def number(value: float | None) -> str:
    return "-" if value is None else f"{value:.0f}" if abs(value) >= 1000 else f"{value:#.4g}".rstrip(".")


def percent(ratio: float | None, sign: str = "+") -> str:
    return "-" if ratio is None else f"{100 * ratio:{sign}z.1f} %"


def print_strings(rows: Iterable[StringRow]) -> None:
    print_table(_HEADERS, map(_cells, rows), numeric=_HEADERS[2:9])


def _cells(row: StringRow) -> list[str]:
    status = row.status
    cells = [row.name, state_of(status), percent(status.total_power_loss, "")]
    for name in ("resistance_series", "resistance_shunt", "ideality"):
        cells += number(status.reference.get(name)), percent(status.drift.get(name))
    alerts = ", ".join(f"{alert.kind} ({_standing(alert)})" for alert in status.alerts)
    return [*cells, minute(row.last_sweep), alerts]


def state_of(status: StringStatus) -> str:
    days = status.usable_days
    return status.state if status.state == "tracking" else f"learning ({days} day{'s' * (days != 1)})"


def _standing(alert: StoredAlert) -> str:
    if alert.end is None and alert.recovering:
        return "recovering"
    return alert.severity + ", acknowledged" * (alert.end is None and alert.acknowledged)


def print_alerts(alerts: Sequence[StoredAlert], currency: str) -> None:
    for alert in alerts:
        start = minute(alert.start)[:10]
        period = f"since {start}" if alert.end is None else f"from {start} to {minute(alert.end)[:10]}"
        print(f"\n{printable(alert.string)}: {alert.kind} ({_standing(alert)}) {period}")
        print_paragraph(alert.text)
        if words := costs(alert, currency) if alert.end is None else outcome(alert):
            print_paragraph(words)


def print_paragraph(text: str) -> None:
    plain = printable(text.replace("\N{NO-BREAK SPACE}", " "))
    print(textwrap.fill(plain, 110, initial_indent="  ", subsequent_indent="  "))


def print_details(row: StringRow, reader: Reader) -> None:
    status = row.status
    print(f"{printable(row.name)}: {state_of(status)}, {row.sweeps:,} sweeps, the last at {minute(row.last_sweep)} UTC")
    if status.reference:
        headers = ("At 1000 W/m² and 25 °C", "Baseline", "Now", "Drift", "95 % interval", "A year")
        print()
        print_table(headers, (_parameter_cells(name, status) for name in status.reference), numeric=headers[1:])
    if status.power_loss:
        headers_of_loss = ("Cause", "Loss", "W")
        losses = sorted(status.power_loss.items(), key=lambda item: -item[1])
        cells = [(cause, percent(loss, ""), f"{status.watts.get(cause, 0.0):z.1f}") for cause, loss in losses]
        print()
        print_table(headers_of_loss, cells, numeric=headers_of_loss[1:])
    if words := costs(status, reader.site.currency):
        print(f"\n{words}")
    print_alerts(reader.alerts(row.name), reader.site.currency)
    events = [event for event in string_log(reader, row.name) if event.action not in ("raised", "ended")]
    _print_list("Log", [f"{minute(time)} {title}{': ' * bool(text)}{text}" for time, _, title, text in events])
    _print_list("Notes", status.notes)
    _print_list("Earlier baselines", [_baseline_text(baseline) for baseline in reader.baselines(row.name)])
    rejections = reader.rejections(row.name, limit=5)
    _print_list("Recent rejections", [f"{minute(time)} {reason}: {text}" for _, time, reason, text in rejections])


def _parameter_cells(name: str, status: StringStatus) -> list[str]:
    low, high = status.drift_interval.get(name, (None, None))
    interval = "-" if low is None and high is None else f"{percent(low)} to {percent(high)}"
    values = number(status.baseline.get(name)), number(status.reference[name])
    return [name, *values, percent(status.drift.get(name)), interval, percent(status.rate_per_year.get(name))]


def _baseline_text(baseline: Baseline) -> str:
    values = ", ".join(f"{name} {number(value)}" for name, value in baseline.status.baseline.items())
    return f"until {minute(baseline.ended)}: {values or 'still learning'}"


def _print_list(title: str, paragraphs: Sequence[str]) -> None:
    if paragraphs:
        print(f"\n{title}")
    for paragraph in paragraphs:
        print_paragraph(paragraph)
