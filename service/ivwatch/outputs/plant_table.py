"""Strings and alerts as `status` and `replay` print them."""

import textwrap
from collections.abc import Callable, Iterable, Sequence

from ivwatch.outputs.grounds import missing_rates, witnesses
from ivwatch.outputs.history import costs, outcome, string_log
from ivwatch.outputs.terminal import print_table
from ivwatch.store.reader import Baseline, Reader, StringRow
from ivwatch.store.records import StoredAlert
from ivwatch.text.escaping import printable
from ivwatch.text.times import iso_time
from pvcore.drift import StringStatus

_HEADERS = (
    "String",
    "State",
    "Verdict",
    "Loss",
    "Rs Ω",
    "ΔRs",
    "Rsh Ω",
    "ΔRsh",
    "n",
    "Δn",
    "Last sweep (UTC)",
    "Alerts",
)
_INTERVAL = "95 % interval"


def minute(time: float | None) -> str:
    return "-" if time is None else iso_time(time)[:16].replace("T", " ")


def number(value: float | None) -> str:
    return "-" if value is None else f"{value:.0f}" if abs(value) >= 1000 else f"{value:#.4g}".rstrip(".")


def percent(ratio: float | None, sign: str = "+", decimals: int = 1) -> str:
    return "-" if ratio is None else f"{100 * ratio:{sign}z.{decimals}f} %"


def print_strings(rows: Iterable[StringRow]) -> None:
    print_table(_HEADERS, map(_cells, rows), numeric=_HEADERS[3:10])


def _cells(row: StringRow) -> list[str]:
    status = row.status
    cells = [row.name, "unused" if status.unused else state_of(status), status.verdict, percent(status.loss, "")]
    for name in ("resistance_series", "resistance_shunt", "ideality"):
        cells += number(status.reference.get(name)), percent(status.drift.get(name))
    alerts = ", ".join(f"{alert.kind} ({_standing(alert)})" for alert in (*status.alerts, *status.suspected))
    return [*cells, minute(row.last_sweep), alerts]


def state_of(status: StringStatus) -> str:
    days = status.usable_days
    return status.state if status.state == "tracking" else f"learning ({days} day{'s' * (days != 1)})"


def _standing(alert: StoredAlert) -> str:
    if not alert.confirmed:
        return "suspected"
    if alert.end is None and alert.recovering:
        return "recovering"
    return alert.severity + ", acknowledged" * (alert.end is None and alert.acknowledged)


def print_alerts(alerts: Sequence[StoredAlert]) -> None:
    for alert in alerts:
        start = minute(alert.start)[:10]
        period = f"since {start}" if alert.end is None else f"from {start} to {minute(alert.end)[:10]}"
        print(f"\n{printable(alert.string)}: {alert.kind} ({_standing(alert)}) {period}")
        print_paragraph(alert.text)
        if words := costs(alert) if alert.end is None else outcome(alert):
            print_paragraph(words)


def print_paragraph(text: str, indent: str = "  ") -> None:
    plain = printable(text.replace("\N{NO-BREAK SPACE}", " "))
    print(textwrap.fill(plain, 110, initial_indent=indent, subsequent_indent=indent))


def print_details(row: StringRow, reader: Reader) -> None:
    status = row.status
    print(f"{printable(row.name)}: {state_of(status)}, {row.sweeps:,} sweeps, the last at {minute(row.last_sweep)} UTC")
    print(f"Verdict: {status.verdict}")
    for finding in status.findings:
        if all(alert.kind != finding.kind for alert in status.alerts):
            print_paragraph(f"{finding.kind}, {finding.probability:.0%} likely and not yet an alert. {finding.text}")
    if status.reference:
        _print_drift(status)
    if status.power_loss:
        headers_of_loss = ("Cause", "Loss", "W")
        losses = sorted(status.power_loss.items(), key=lambda item: -item[1])
        cells = [(cause, percent(loss, ""), f"{status.watts.get(cause, 0.0):z.1f}") for cause, loss in losses]
        print()
        print_table(headers_of_loss, cells, numeric=headers_of_loss[1:])
        if status.total_loss_interval:
            low, high = (percent(end, "") for end in status.total_loss_interval)
            print(f"In all {percent(status.total_power_loss, '')}, with a 95 % interval of {low} to {high}.")
    if words := costs(status):
        print(f"\n{words}")
    print_alerts(reader.alerts(row.name))
    events = [event for event in string_log(reader, row.name) if event.action not in ("raised", "ended")]
    if events:
        print("\nLog")
    for time, _, title, text in events:
        first, *more = text.splitlines() or [""]
        print_paragraph(f"{minute(time)} {title}{': ' * bool(text)}{first}")
        for line in more:  # further in, so that none can pass for an entry
            print_paragraph(line, "      ")
    _print_list("Notes", status.notes)
    _print_list("Earlier baselines", [_baseline_text(baseline) for baseline in reader.baselines(row.name)])
    rejections = reader.rejections(row.name, limit=5)
    _print_list("Recent rejections", [f"{minute(time)} {reason}: {text}" for _, time, reason, text in rejections])


def _print_drift(status: StringStatus) -> None:
    def fine(ratio: float) -> str:
        return percent(ratio, decimals=2)

    def plain(value: float) -> str:
        return f"{value:+z.2f}"

    names = list(status.reference | status.drift)
    rows = [
        [
            name, number(status.baseline.get(name)), number(status.reference.get(name)),
            *_with_interval(percent, status.drift.get(name), status.drift_interval.get(name)),
            *_with_interval(fine, status.rate_per_year.get(name), status.rate_interval.get(name)),
        ]
        for name in names
    ]  # fmt: skip
    _print_numbers(("At 1000 W/m² and 25 °C", "Baseline", "Now", "Drift", _INTERVAL, "A year", _INTERVAL), rows)
    for reason, lacking in missing_rates(status.rate_notes, names).items():
        print_paragraph(f"No yearly rate of {', '.join(lacking)}. {reason}")
    if words := witnesses(status.rests_on):
        print_paragraph(words)
    rows = [
        [
            name,
            *_with_interval(fine, status.per_kelvin.get(name), status.per_kelvin_interval.get(name)),
            *_with_interval(plain, status.light_exponent.get(name), status.light_exponent_interval.get(name)),
        ]
        for name in names
        if name in status.per_kelvin or name in status.light_exponent
    ]  # fmt: skip
    _print_numbers(("With the weather", "Each kelvin", _INTERVAL, "Light exponent", _INTERVAL), rows)


def _print_numbers(headers: Sequence[str], rows: list[list[str]]) -> None:
    if rows:
        print()
        print_table(headers, rows, numeric=headers[1:])


def _with_interval(
    text: Callable[[float], str], value: float | None, interval: tuple[float | None, float | None] | None
) -> tuple[str, str]:
    if value is None or interval is None:
        return "-" if value is None else text(value), "-"
    low, high = interval
    return text(value), f"{'-∞' if low is None else text(low)} to {'∞' if high is None else text(high)}"


def _baseline_text(baseline: Baseline) -> str:
    values = ", ".join(f"{name} {number(value)}" for name, value in baseline.status.baseline.items())
    return f"until {minute(baseline.ended)}: {values or 'still learning'}"


def _print_list(title: str, paragraphs: Sequence[str]) -> None:
    if paragraphs:
        print(f"\n{title}")
    for paragraph in paragraphs:
        print_paragraph(paragraph)
