"""The weekly digest. That it comes at all shows that the box is alive."""

from collections import Counter
from datetime import datetime, timedelta

from ivwatch.config import Config
from ivwatch.config.notifiers import WEEKDAYS, Receiver
from ivwatch.health import Health
from ivwatch.outputs.fleet.totals import amounts
from ivwatch.outputs.history import kilowatt_hours, sums
from ivwatch.outputs.notifiers.people.channel import Message
from ivwatch.outputs.notifiers.people.layout import laid_out, page_link
from ivwatch.store.reader import Reader, StringRow
from ivwatch.store.records import DAY, StoredAlert
from ivwatch.text.escaping import printable
from ivwatch.text.times import zone_named
from pvcore.diagnosis import KINDS
from pvcore.ids import group_of

WEEK = 7 * DAY
_HOUR = 8  # local time
_MOST_NAMED = 4  # strings of one line


def last_due(weekday: str, zone: str, now: float) -> float:
    local = datetime.fromtimestamp(now, zone_named(zone))
    due = local.replace(hour=_HOUR, minute=0, second=0, microsecond=0)
    due -= timedelta(days=(local.weekday() - WEEKDAYS.index(weekday)) % 7)
    return (due if due <= local else due - timedelta(days=7)).timestamp()


def message(config: Config, health: Health, receiver: Receiver, now: float, room: int) -> Message:
    names, learning = list[str](), 0
    last_sweep, raised, ended, lost = 0.0, list[StoredAlert](), [], []
    with Reader(config.state, config) as reader:
        for row in reader.strings():  # worst first
            if receiver.covers(row.name):
                names.append(row.name)
                learning += row.status.state != "tracking"
                last_sweep = max(last_sweep, row.last_sweep or 0.0)
                raised += row.status.alerts
                recent = [each for each in reader.alerts(row.name) if each.end is not None and each.end > now - WEEK]
                ended += recent
                lost += _lost(reader, row, [*row.status.alerts, *recent], now)
    newest = datetime.fromtimestamp(last_sweep, zone_named(config.timezone))
    state = f"ivwatch is running. Strings: {len(names):,}, of which {learning:,} still learning."
    state += f" The newest sweep is of {newest:%Y-%m-%d %H:%M %Z}." if last_sweep else " No sweep has arrived yet."
    paragraphs = [state]
    if problems := health.problems():
        paragraphs.append(printable(f"But it is not ready: {'; '.join(problems)}"))
    if lost:
        paragraphs.append(f"Faults cost about {_amount(lost, config)} in the last seven days.")
    still_open = _events(raised, names)
    for heading, events in (("Open", still_open), ("Ended in the last seven days", _events(ended, names))):
        paragraphs += ["\n".join([f"{heading}:", *(_line(event, config) for event in events)])] * bool(events)
    title = f"weekly digest, {len(still_open) or 'no'} open alert{'s' * (len(still_open) != 1)}"
    return laid_out(config, title, [paragraphs], page_link(config), room, name=config.title_of(names))


def _lost(reader: Reader, row: StringRow, alerts: list[StoredAlert], now: float) -> list[tuple[str, float]]:
    kinds = {alert.kind for alert in alerts if alert.power_loss is not None}
    found = (reader.energy(row.name, now - WEEK, now, kind).lost_kwh for kind in kinds)
    return [(row.name, kwh) for kwh in found if kwh is not None]


def _events(alerts: list[StoredAlert], names: list[str]) -> list[list[StoredAlert]]:
    """In their order. A site's strings that age together are one, and so is what hits a whole inverter."""
    sizes = Counter(map(group_of, names))
    hit = Counter((group_of(string), kind) for string, kind in {(each.string, each.kind) for each in alerts})
    events: dict[object, list[StoredAlert]] = {}
    for place, alert in enumerate(alerts):
        group = group_of(alert.string)
        reach = (
            alert.site_name if alert.ageing else group if group and hit[group, alert.kind] == sizes[group] else place
        )
        events.setdefault((reach, alert.kind, alert.recovering, alert.acknowledged, alert.changed_by), []).append(alert)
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
        if yearly := [(each.string, each.yearly_kwh) for each in event if each.yearly_kwh is not None]:
            facts.append(f"about {_amount(yearly, config)} a year if left")
    elif alert.changed_by:
        facts = ["closed by an operator, with no repair measured"]
    return printable(", ".join([f"- {subject}: {KINDS[alert.kind].cause.lower()}", *facts]))


def _amount(lost: list[tuple[str, float]], config: Config) -> str:
    """`lost` are strings with their kWh."""
    prices = [(site.currency, site.price(kwh)) for name, kwh in lost for site in [config.site_of(name)]]
    whole = "" if all(price is not None for _, price in prices) else " where there is a tariff"
    text = kilowatt_hours(sum(kwh for _, kwh in lost)) + (
        f" ({sums(found)}{whole})" if (found := amounts(prices)) else ""
    )
    return text.replace("\N{NO-BREAK SPACE}", " ")
