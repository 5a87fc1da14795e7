"""How many strings are in each condition, at the whole plant, a site or an inverter, and what their faults cost."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from ivwatch.config import Config
from ivwatch.outputs.fleet.tasks import Task, tasks_of
from ivwatch.outputs.fleet.totals import Total, ranked, total_of
from ivwatch.store.reader import CONDITIONS, NO_SITE, Listed, Reader
from ivwatch.store.records import SILENT, StoredAlert
from pvcore.ids import group_of, in_order

TROUBLED, UNJUDGED = ("critical", "warning", "suspected", SILENT), ("unknown", "learning")


class Cause(NamedTuple):
    """The open faults of one kind."""

    kind: str
    strings: int
    watts: float | None


class Census(NamedTuple):
    name: str
    members: list[Listed]
    """Without the unused inputs."""
    unused: int
    tasks: list[Task]
    total: Total
    counts: Counter[str]
    """Each string is in one."""

    def count(self, *conditions: str) -> int:
        return sum(self.counts[condition] for condition in conditions)

    @property
    def condition(self) -> str:
        """That of its worst string."""
        return next((condition for condition in CONDITIONS if self.counts[condition]), "unknown")

    @property
    def last_sweep(self) -> float | None:
        return max((each.last_sweep for each in self.members if each.last_sweep is not None), default=None)

    @property
    def groups(self) -> list[str]:
        """The ids of its inverters."""
        return sorted({group_of(each.name) for each in self.members} - {""}, key=in_order)

    @property
    def hit(self) -> tuple[int, int]:
        """The inverters that need attention as a whole, and the strings that do for a reason of their own."""
        inverters = {task.group for task in self.tasks if task.whole_inverter}
        strings = {fault.string for task in self.tasks if not task.whole_inverter for fault in task.faults}
        return len(inverters), len(strings)

    @property
    def causes(self) -> list[Cause]:
        """The costliest first."""
        kinds = _grouped((fault for task in self.tasks for fault in task.faults), lambda fault: fault.kind)
        found = [Cause(kind, len(own), total_of(own).watts) for kind, own in kinds.items() if kind != SILENT]
        return sorted(found, key=lambda cause: (-(cause.watts or 0.0), cause.kind))

    def sites(self, config: Config) -> list["Census"]:
        return self._parts(lambda string: config.site_name(string) or NO_SITE)

    def inverters(self) -> list["Census"]:
        return [part for part in self._parts(group_of) if part.name]

    def _parts(self, name_of: Callable[[str], str]) -> list["Census"]:
        """Worst first."""
        faults = _grouped((fault for task in self.tasks for fault in task.faults), lambda fault: name_of(fault.string))
        members: dict[str, list[Listed]] = {}
        for each in self.members:
            members.setdefault(name_of(each.name), []).append(each)
        parts = [census_of(own, faults.get(name, []), name) for name, own in members.items()]
        parts.sort(key=lambda part: (CONDITIONS.index(part.condition), in_order(part.name)))
        return ranked(parts, lambda part: part.total)


def census_of(listed: Sequence[Listed], faults: Iterable[StoredAlert], name: str = "") -> Census:
    members = [each for each in listed if each.condition != "unused"]
    tasks = tasks_of(faults, (each.name for each in members))
    total, counts = total_of(fault for task in tasks for fault in task.faults), Counter(m.condition for m in members)
    return Census(name, members, len(listed) - len(members), tasks, total, counts)


def census(reader: Reader, site: str = "") -> Census:
    listed = reader.listed(site)
    name = (reader.config.site_name(listed[0].name) or NO_SITE) if site and listed else ""
    return census_of(listed, reader.faults(site), name)


def _grouped(faults: Iterable[StoredAlert], key: Callable[[StoredAlert], str]) -> dict[str, list[StoredAlert]]:
    groups: dict[str, list[StoredAlert]] = {}
    for fault in faults:
        groups.setdefault(key(fault), []).append(fault)
    return groups
