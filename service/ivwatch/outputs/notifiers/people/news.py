"""Which changes of an alert a receiver is told of, and in what words."""

import bisect
from collections import Counter, defaultdict
from typing import NamedTuple

from ivwatch.config import Config
from ivwatch.config.notifiers import Receiver
from ivwatch.outputs.history import costs, outcome
from ivwatch.outputs.notifiers.people.channel import Message
from ivwatch.outputs.notifiers.people.layout import bare, laid_out, page_link
from ivwatch.store.deliveries import Delivery
from ivwatch.store.records import REBASELINE, SILENT, UNDO, StoredAlert
from ivwatch.text.escaping import printable
from pvcore.diagnosis import KINDS
from pvcore.ids import group_of

_ORDER = ("New", "Worse", "Still open", "Rebaseline undone", "Rebaselined", "Ended", "Raised and ended")
NEW, WORSE, STILL_OPEN, UNDONE, REBASELINED, ENDED, CAME_AND_WENT = _ORDER
_MOST_IN_FULL = 10  # paragraphs; nobody reads more advice than that in one message
_MOST_NAMED = 24  # strings of one event; an inverter has no more


class Change(NamedTuple):
    what: str  # one of _ORDER
    alert: StoredAlert
    whole_inverter: bool = False
    dropped: str = ""  # the baseline that an undo gave up


def change_for(receiver: Receiver, delivery: Delivery) -> Change | None:
    if delivery.alert is None or (what := _what(receiver, delivery, delivery.alert)) is None:
        return None
    return Change(what, delivery.alert, delivery.whole_inverter, delivery.dropped)


def _what(receiver: Receiver, delivery: Delivery, alert: StoredAlert) -> str | None:
    """A receiver that knows of an alert always hears of its end, whatever the severity has become."""
    told = delivery.told
    if alert.end is not None:
        if not (told or receiver.wants(alert.string, delivery.worst)):
            return None
        return {REBASELINE: REBASELINED, UNDO: UNDONE}.get(alert.changed_by or "", ENDED if told else CAME_AND_WENT)
    if not receiver.wants(alert.string, alert.severity if told else delivery.worst):
        return None
    if told is None and alert.changed_by == UNDO:
        return UNDONE
    if alert.acknowledged:
        return None
    if told is None:
        return NEW
    if (told, alert.severity) == ("warning", "critical") or delivery.outgrown:
        return WORSE
    return STILL_OPEN if delivery.was_acknowledged else None


def message(changes: list[Change], config: Config, room: int) -> Message:
    """The most urgent events in full, as many as there is room for, and a line for each of the others."""
    events = _events(changes)
    title = _title(events[0]) if len(events) == 1 else _counted(events)
    brief = list(map(_heading, events))
    full = [f"{_heading(event)}\n{_details(event)}".rstrip() for event in events[:_MOST_IN_FULL]]
    forms = (filter(None, [*full[:count], "\n".join(brief[count:])]) for count in range(len(full), -1, -1))
    strings = {change.alert.string for change in changes}
    link = page_link(config, min(strings) if len(strings) == 1 else None)
    return laid_out(config, title, forms, link, room, _tone(changes), config.title_of(strings))


def first_part(changes: list[Change], config: Config, room: int) -> list[Change]:
    """Those of the most urgent events that one message can name, and at least those of one."""
    events = _events(changes)

    def first(count: int) -> list[Change]:
        return [change for event in events[:count] for change in event]

    def is_cut(count: int) -> bool:
        return _heading(events[count - 1]) not in message(first(count), config, room).body

    return first(1 + bisect.bisect(range(2, len(events) + 1), False, key=is_cut))


def bare_message(changes: list[Change]) -> Message:
    events = _events(changes)
    what, alert, *_ = events[0][0]
    worst = f"{what}: {KINDS[alert.kind].cause.lower()}" + (f", {alert.severity}" if alert.end is None else "")
    return bare(worst + f", and {len(events) - 1:,} more" * (len(events) > 1), _tone(changes))


def _counted(events: list[list[Change]]) -> str:
    counts = Counter(event[0].what for event in events)
    return f"{len(events)} alerts: " + ", ".join(f"{counts[k]} {k.lower()}" for k in _ORDER if counts[k])


def _tone(changes: list[Change]) -> str:
    """Green is for what has ended by itself."""
    severities = {change.alert.severity for change in changes if change.alert.end is None}
    ending = "info" if any(change.alert.changed_by for change in changes) else "success"
    return "failure" if "critical" in severities else "warning" if severities else ending


def _events(changes: list[Change]) -> list[list[Change]]:
    """What needs attention first."""
    events = defaultdict(list)
    for change in sorted(changes, key=lambda each: each.alert.string):
        alert = change.alert
        # A silence is one event however far it reaches, and so is what hits a whole inverter.
        shared = change.whole_inverter or alert.kind == "no_output"
        reach = "" if alert.kind == SILENT else _inverter(alert) if shared else (alert.string, alert.start)
        events[change.what, alert.kind, alert.end is None, alert.site_name if alert.ageing else reach].append(change)
    for event in events.values():
        if _worst_speaks(event):
            event.sort(key=lambda each: (each.alert.severity != "critical", -each.alert.urgency))
    return sorted(events.values(), key=_rank)


def _worst_speaks(event: list[Change]) -> bool:
    """For the others, whose figures differ."""
    return len(event) > 1 and event[0].alert.kind not in (SILENT, "no_output")


def _inverter(alert: StoredAlert) -> str:
    return group_of(alert.string)


def _rank(event: list[Change]) -> tuple[bool, bool, bool, float]:
    """As on the page: safety, then money."""
    alert = event[0].alert
    watts = sum(each.alert.watts or 0.0 for each in event)
    return alert.end is not None, not alert.fire_risk, alert.severity != "critical", -watts


def _title(event: list[Change]) -> str:
    what, alert, *_ = event[0]
    subject = alert.string
    if len(event) > 1:
        (inverter, *others) = {_inverter(each.alert) for each in event}
        subject = f"{len(event):,} strings" + (f" of {inverter}" if inverter and not others else "")
    severity = "" if alert.end is not None else f" {alert.severity}" if what == NEW else f", {alert.severity}"
    return printable(f"{what}{severity}: {subject}, {KINDS[alert.kind].cause.lower()}")


def _heading(event: list[Change]) -> str:
    """All that there may be room for. It has the kind as the runbook and the commands spell it."""
    alert = event[0].alert
    heading = _title(event) + (f" ({alert.kind})" if alert.kind != KINDS[alert.kind].cause.lower() else "")
    if len(event) > 1:
        more = f" and {len(event) - _MOST_NAMED:,} more" if len(event) > _MOST_NAMED else ""
        return printable(f"{heading}: {', '.join(each.alert.string for each in event[:_MOST_NAMED])}{more}")
    if alert.end is not None:
        return heading + (f", {100 * alert.recovered:.1f} % back" if alert.recovered else "")
    if alert.recovering:
        return f"{heading}, recovering"
    return heading + (f", {100 * alert.power_loss:.1f} % lost" if alert.power_loss else "")


def _details(event: list[Change]) -> str:
    what, alert, _, dropped = event[0]
    lines = [
        "Its acknowledgement has ended." if what == STILL_OPEN else "",
        "An operator has reset the baseline, so the string is learnt anew as it is." if what == REBASELINED else "",
        dropped + " The earlier alert stands again." * (alert.end is None) if what == UNDONE else "",
        alert.text if alert.end is None else alert.evidence if what == CAME_AND_WENT else "",
    ]
    if _worst_speaks(event) and lines[-1]:
        lines[-1] = f"The worst is {alert.string}. {lines[-1]}"
    if alert.kind == SILENT:
        lines.append("" if alert.end is None else "Sweeps are arriving again.")
    for _, each, *_ in event[:_MOST_NAMED]:
        figures = costs(each) if each.end is None else outcome(each)
        lines.append(f"{each.string}: {figures}" if figures and len(event) > 1 else figures)
    return "\n".join(printable(line.replace("\N{NO-BREAK SPACE}", " ")) for line in lines if line)
