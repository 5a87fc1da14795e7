"""The weekly digest. That it comes at all shows that the box is alive."""

from datetime import datetime, timedelta

from ivwatch.config import Config
from ivwatch.config.notifiers import WEEKDAYS, Receiver
from ivwatch.health import Health
from ivwatch.outputs.history import kilowatt_hours, money
from ivwatch.outputs.notifiers.people.channel import Message
from ivwatch.outputs.notifiers.people.layout import laid_out, page_link
from ivwatch.store.reader import Reader, StringRow
from ivwatch.store.records import DAY, StoredAlert
from ivwatch.text.escaping import printable
from ivwatch.text.times import zone_named
from pvcore.diagnosis import KINDS

WEEK = 7 * DAY
_HOUR = 8  # local time
_MOST_NAMED = 4  # strings of one line


def last_due(weekday: str, zone: str, now: float) -> float:
    local = datetime.fromtimestamp(now, zone_named(zone))
    due = local.replace(hour=_HOUR, minute=0, second=0, microsecond=0)
    due -= timedelta(days=(local.weekday() - WEEKDAYS.index(weekday)) % 7)
    return (due if due <= local else due - timedelta(days=7)).timestamp()


def message(config: Config, health: Health, receiver: Receiver, now: float, room: int) -> Message:
    count = learning = 0
    last_sweep, raised, ended, lost = 0.0, list[StoredAlert](), [], []
    with Reader(config.state, config.site) as reader:
        for row in reader.strings():  # worst first
            if receiver.covers(row.name):
                count, learning = count + 1, learning + (row.status.state != "tracking")
                last_sweep = max(last_sweep, row.last_sweep or 0.0)
                raised += row.status.alerts
                recent = [each for each in reader.alerts(row.name) if each.end is not None and each.end > now - WEEK]
                ended += recent
                lost += _lost(reader, row, [*row.status.alerts, *recent], now)
    newest = datetime.fromtimestamp(last_sweep, zone_named(config.timezone))
    state = f"ivwatch is running. Strings: {count:,}, of which {learning:,} still learning."
    state += f" The newest sweep is of {newest:%Y-%m-%d %H:%M %Z}." if last_sweep else " No sweep has arrived yet."
    paragraphs = [state]
    if problems := health.problems():
        paragraphs.append(printable(f"But it is not ready: {'; '.join(problems)}"))
    if lost:
        paragraphs.append(f"Faults cost about {_amount(sum(lost), config)} in the last seven days.")
    still_open = _events(raised)
    for heading, events in (("Open", still_open), ("Ended in the last seven days", _events(ended))):
        paragraphs += ["\n".join([f"{heading}:", *(_line(event, config) for event in events)])] * bool(events)
    title = f"weekly digest, {len(still_open) or 'no'} open alert{'s' * (len(still_open) != 1)}"
    return laid_out(config, title, [paragraphs], page_link(config), room)


def _lost(reader: Reader, row: StringRow, alerts: list[StoredAlert], now: float) -> list[float]:
    kinds = {alert.kind for alert in alerts if alert.power_loss is not None}
    found = (reader.energy(row.name, now - WEEK, now, kind).lost_kwh for kind in kinds)
    return [kwh for kwh in found if kwh is not None]


def _events(alerts: list[StoredAlert]) -> list[list[StoredAlert]]:
    """In their order. Strings that age together are one."""
    events: dict[object, list[StoredAlert]] = {}
    for place, alert in enumerate(alerts):
        events.setdefault((alert.recovering, alert.acknowledged) if alert.ageing else place, []).append(alert)
    return list(events.values())


def _line(event: list[StoredAlert], config: Config) -> str:
    alert, facts = max(event, key=lambda each: (each.severity == "critical", each.urgency)), []
    subject = ", ".join(each.string for each in event[:_MOST_NAMED])
    subject += f" and {len(event) - _MOST_NAMED:,} more" * (len(event) > _MOST_NAMED)
    if alert.end is None:
        facts = ["recovering" if alert.recovering else alert.severity, *["acknowledged"] * alert.acknowledged]
        if alert.power_loss is not None and not alert.recovering:
            lost = f"{100 * alert.power_loss:.1f} %"
            facts.append(f"up to {lost} of their power" if event[1:] else f"{lost} of its power")
        if yearly := [each.yearly_kwh for each in event if each.yearly_kwh is not None]:
            facts.append(f"about {_amount(sum(yearly), config)} a year if left")
    return printable(", ".join([f"- {subject}: {KINDS[alert.kind].cause.lower()}", *facts]))


def _amount(kwh: float, config: Config) -> str:
    price = config.site.price(kwh)
    text = kilowatt_hours(kwh) + ("" if price is None else f" ({money(price, config.site.currency)})")
    return text.replace("\N{NO-BREAK SPACE}", " ")
