"""What to do first: safety, then money."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from ivwatch.outputs.fleet.totals import Total, ranked, total_of
from ivwatch.store.records import SILENT, StoredAlert
from pvcore.diagnosis import ADVICE, KINDS
from pvcore.ids import group_of, in_order, place_of

_FOUND_ON = {"degradation": "Fast ageing", "unexplained": "An unexplained loss", "bad_scans": "Scans keep failing"}
_FOUND_ON[SILENT] = "No sweeps are arriving"
_OF_AN_INVERTER = {SILENT: "Check the inverter, its logger and its link", "no_output": ADVICE["inverter"].check}
_MOST_NAMED = 6


def check(fault: StoredAlert) -> str:
    """What to do about it, in a few words."""
    by_suspect = fault.suspects and fault.kind not in (SILENT, "bad_scans", "sensor")
    return ADVICE[fault.suspects[0]].check if by_suspect else KINDS[fault.kind].check


def found_on(kind: str) -> str:
    """A kind's headline, in a form that "on" and the names of strings can follow."""
    return _FOUND_ON.get(kind, KINDS[kind].finding)


class Task(NamedTuple):
    """Faults that one visit deals with: of one kind on one inverter, or all of a site's ageing."""

    faults: list[StoredAlert]
    """The most urgent first."""
    total: Total
    whole_inverter: bool

    @property
    def first(self) -> StoredAlert:
        return self.faults[0]

    @property
    def group(self) -> str:
        """The id of its inverter, if it has just one."""
        groups = {group_of(fault.string) for fault in self.faults}
        return groups.pop() if len(groups) == 1 else ""

    @property
    def site(self) -> str | None:
        return place_of(self.first.string).site or self.first.site_name

    @property
    def inverter(self) -> str | None:
        return place_of(self.first.string).inverter if self.group else None

    @property
    def severity(self) -> str:
        return "critical" if any(fault.severity == "critical" for fault in self.faults) else "warning"

    @property
    def confirmed(self) -> bool:
        return any(fault.confirmed for fault in self.faults)

    @property
    def check(self) -> str:
        return (self.whole_inverter and _OF_AN_INVERTER.get(self.first.kind)) or check(self.first)

    @property
    def yearly_cost(self) -> float | None:
        return self.total.yearly_cost.get(self.first.currency)

    @property
    def money_lost(self) -> float | None:
        return self.total.money_lost.get(self.first.currency)

    @property
    def text(self) -> str:
        """For a crew that has the site and the inverter beside it."""
        names = [place_of(fault.string).string if self.group else fault.string for fault in self.faults]
        losses = [f" ({100 * fault.power_loss:.1f} %)" if fault.power_loss else "" for fault in self.faults]
        where = ", ".join(name + loss for name, loss in zip(names[:_MOST_NAMED], losses, strict=False))
        where += f" and {len(names) - _MOST_NAMED:,} more" * (len(names) > _MOST_NAMED)
        where = f"all {len(names):,} strings of the inverter" if self.whole_inverter else where
        remarks = ["It may be a risk of fire."] * self.total.fire_risk
        remarks += ["A further scan has yet to confirm it."] * (not self.confirmed)
        remarks += ["It has been acknowledged."] * self.first.acknowledged
        left_out = self.total.unsized + self.total.unpriced
        remarks += [f"The cost leaves out {left_out} of them."] * bool(left_out and self.total.yearly_kwh is not None)
        return " ".join([f"{self.check}. {found_on(self.first.kind)} on {where}.", *remarks])


def tasks_of(faults: Iterable[StoredAlert], in_use: Iterable[str] = ()) -> list[Task]:
    """Those that someone has acknowledged come last, and repairs that are only waiting to be confirmed not at all.

    `in_use` are the ids of all the strings, which show when a whole inverter is hit.
    """
    sizes, groups = Counter(map(group_of, in_use)), dict[tuple[object, ...], list[StoredAlert]]()
    for fault in sorted(faults, key=lambda each: (not each.fire_risk, -(each.watts or 0.0), in_order(each.string))):
        if not fault.recovering:
            where = "" if fault.ageing else group_of(fault.string) or fault.string
            groups.setdefault((fault.site_name, where, fault.kind, fault.currency, fault.acknowledged), []).append(
                fault
            )
    tasks = [Task(own, total_of(own), False) for own in groups.values()]
    tasks = [
        task._replace(whole_inverter=bool(task.group) and 1 < len(task.faults) == sizes[task.group]) for task in tasks
    ]
    tasks.sort(key=lambda task: (not task.whole_inverter, -len(task.faults)))  # for those that have no price
    fresh, known = ([task for task in tasks if task.first.acknowledged == answer] for answer in (False, True))
    return [task for some in (fresh, known) for task in ranked(some, lambda task: task.total)]
