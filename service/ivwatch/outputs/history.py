"""A string's log, with its alerts and what operators did and wrote, and the words for what a fault has cost."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from ivwatch.store.reader import Reader
from ivwatch.store.records import DROPPED, REBASELINE, UNDO, StoredAlert, StoredStatus
from pvcore.diagnosis import KINDS

_TITLES = {
    "note": "Note",
    "ack": "Acknowledged",
    "unack": "Acknowledgement taken back",
    "rebaseline": "Baseline reset",
    "undo": "Baseline reset undone",
}
_CLOSED_BY = {REBASELINE: "a rebaseline", UNDO: "the undoing of a rebaseline"}


BASES = {
    "sweeps": "from the sweeps' own light",
    "yield": "from the configured yield",
    "sweeps and yield": "from the sweeps' own light, and from the configured yield between them",
    "season": "at the rate of the days seen so far, which do not span a year",
}


class Event(NamedTuple):
    time: float
    action: str  # `raised`, `worse`, `eased`, `ended`, or one of `_TITLES`
    title: str
    text: str


def string_log(reader: Reader, name: str) -> list[Event]:
    """Oldest first."""
    logged = reader.log(name)
    dropped = {time: text for time, action, text in logged if action == DROPPED}
    events = [
        Event(time, action, _TITLES[action], f"{dropped.get(time, '')} {text}".strip() if action == UNDO else text)
        for time, action, text in logged
        if action != DROPPED
    ]
    # The first release logged nothing, so its resets are known only from the baselines that they ended.
    resets = sum((each.action == "rebaseline") - (each.action == "undo") for each in logged)
    baselines = reader.baselines(name)
    for ended, _ in baselines[: max(0, len(baselines) - resets)]:
        events.append(Event(ended, "rebaseline", _TITLES["rebaseline"], ""))
    for alert in reader.alerts(name):
        cause = KINDS[alert.kind].cause.lower()
        if not alert.history or alert.history[0].time != alert.start:  # an earlier release kept only its last words
            day = reader.day_before(name, math.nextafter(alert.start, math.inf))
            loss = day.power_loss.get(alert.kind) if day else None
            text = f"It then cost {100 * loss:.1f} % of the string's power." if loss else ""
            events.append(Event(alert.start, "raised", f"Raised: {cause}", text))
        for time, severity, _, evidence in alert.history:
            if time == alert.start:
                events.append(Event(time, "raised", f"Raised: {cause}", f"{severity.capitalize()}. {evidence}"))
            elif severity == "critical":
                events.append(Event(time, "worse", f"Now critical: {cause}", evidence))
            else:
                events.append(Event(time, "eased", f"Now a warning: {cause}", evidence))
        if alert.end is not None:
            title = f"{'Closed' if alert.changed_by else 'Ended'}: {cause}"
            events.append(Event(alert.end, "ended", title, outcome(alert)))
    return sorted(events, key=lambda event: event.time)


def outcome(alert: StoredAlert) -> str:
    """What an ended alert gave back, and what it had cost."""
    parts = []
    if alert.changed_by:
        parts.append(f"It was closed by {_CLOSED_BY[alert.changed_by]}, and no repair was measured.")
    elif alert.recovered:
        watts = alert.watts and alert.power_loss and alert.watts * alert.recovered / alert.power_loss
        parts.append(f"{100 * alert.recovered:.1f} % of its power came back{f', or {watts:,.0f} W' if watts else ''}.")
    elif alert.power_loss:
        parts.append("No power was measured to come back.")
    if alert.energy_lost_kwh:
        parts.append(f"It had cost about {kilowatt_hours(alert.energy_lost_kwh)}.")
    return " ".join(parts)


def costs(of: StoredAlert | StoredStatus) -> str:
    """What has been lost and what a year would cost, each with what it rests on. Empty if neither is known."""

    def amount(kwh: float, price: float | None) -> str:
        return kilowatt_hours(kwh) + ("" if price is None else f" ({money(price, of.currency)})")

    parts = []
    if of.energy_lost_kwh and of.energy_basis:
        since = "it began" if isinstance(of, StoredAlert) else "the baseline"
        parts.append(f"About {amount(of.energy_lost_kwh, of.money_lost)} lost since {since}, {BASES[of.energy_basis]}.")
    if of.yearly_kwh is not None and of.yearly_basis:
        parts.append(f"If left, about {amount(of.yearly_kwh, of.yearly_cost)} a year, {BASES[of.yearly_basis]}.")
    return " ".join(parts)


def rounded(value: float) -> str:
    """To the two or three digits that an estimate deserves."""
    value = float(f"{value:.3g}")
    return f"{value:,.0f}" if abs(value) >= 10 else f"{value:.2f}" if 0.005 <= abs(value) < 0.1 else f"{value:z.1f}"


def kilowatt_hours(kwh: float | None) -> str:
    return "–" if kwh is None else f"{rounded(kwh)}\N{NO-BREAK SPACE}kWh"


def money(amount: float | None, currency: str) -> str:
    if amount is None:
        return "–"
    return f"{rounded(amount) if amount >= 10 else f'{amount:.2f}'}\N{NO-BREAK SPACE}{currency}".rstrip()


def sums(amounts: Mapping[str, float]) -> str:
    """Side by side, since currencies cannot be added."""
    return " and ".join(money(amount, currency) for currency, amount in amounts.items()) or "–"
