"""Energy lost so far, and in a year if nothing is done, from a string's ledger and what is configured of the site."""

import math
import sqlite3
from functools import cached_property
from typing import NamedTuple

from ivwatch.config.sections import Site
from ivwatch.store.energy.ledger import NEXT_DAY, Hours, Ledger, ledger_at
from ivwatch.store.records import DAY, DEGRADATION
from pvcore.drift import Alert

YEAR_DAYS = 365.25
# For each kWh/kWp of yield. Most of a year's energy comes at less than full sun, where a series resistance costs less
# and a shunt more. benchmarks/energy.py measures these under real weather years.
_HOURS_FOR_YIELD = Hours(share=1.0, series=0.64, shunt=2.1)
_FEWEST_DAYS = 3  # of sweeps, before their mean stands for other days
_WHOLE_YEAR = 330  # days of sweeps that cover every season
_NEGLIGIBLE = 0.05  # of the time: a gap this small does not change what an estimate is said to rest on


class Energy(NamedTuple):
    lost_kwh: float | None = None
    healthy_kwh: float | None = None  # what the string would have given in the same time
    basis: str | None = None  # `sweeps`, `yield`, or `sweeps and yield`


class Costs:
    """Of one string."""

    def __init__(self, connection: sqlite3.Connection, string: int, site: Site) -> None:
        self._connection, self._string, self._site = connection, string, site

    @cached_property
    def last_day(self) -> float | None:
        return self._connection.execute("SELECT max(day) FROM days WHERE string = ?", (self._string,)).fetchone()[0]

    @property
    def has_days(self) -> bool:
        """Whether any have been priced."""
        return bool(self._now.seen_days or self._now.unseen_days)

    def _at(self, time: float) -> Ledger:
        """Time between two visits is entered with the later one, and is spread evenly back over it here."""
        if time == -math.inf:
            return Ledger()
        before = ledger_at(self._connection, self._string, time)
        last, coming = (None, None) if time == math.inf else self._days_around(time)
        if last is None or coming is None or coming - last <= NEXT_DAY:
            return before
        step = ledger_at(self._connection, self._string, math.nextafter(coming, math.inf)).plus(before, -1.0)
        unseen = Ledger()._replace(
            **{name: getattr(step, name) for name in Ledger._fields if name.startswith("unseen")}
        )
        return before.plus(unseen, (time - last) / (coming - last))

    def _days_around(self, time: float) -> tuple[float | None, float | None]:
        days = "FROM days WHERE string = ?1 AND day"
        query = f"SELECT (SELECT max(day) {days} < ?2), (SELECT min(day) {days} >= ?2)"
        return self._connection.execute(query, (self._string, time)).fetchone()

    @cached_property
    def _now(self) -> Ledger:
        return self._at(math.inf)

    @cached_property
    def _year(self) -> tuple[Hours, str] | None:
        """A year's hours, and what they rest on: `season` is the mean of less than a year of sweeps."""
        recent = self._now
        if recent.seen_days > _WHOLE_YEAR and self.last_day is not None:
            recent = recent.plus(self._at(self.last_day - YEAR_DAYS * DAY), -1.0)
        if recent.seen_days < _WHOLE_YEAR and self._site.specific_yield:
            return Hours(*(self._site.specific_yield * hours for hours in _HOURS_FOR_YIELD)), "yield"
        if recent.seen_days < _FEWEST_DAYS:
            return None
        hours = Hours(*(YEAR_DAYS * hours / recent.seen_days for hours in recent.hours))
        return hours, "sweeps" if recent.seen_days >= _WHOLE_YEAR else "season"

    @property
    def yearly_basis(self) -> str | None:
        return self._year[1] if self._year else None

    def yearly_kwh(self, watts: dict[str, float]) -> float | None:
        """If these losses, by cause, are left as they are."""
        if not watts or self._year is None:
            return None
        return max(0.0, sum(lost * self._year[0].of(kind) for kind, lost in watts.items()) / 1000.0)

    def of_alert(self, alert: Alert, since: float = -math.inf, until: float = math.inf) -> Energy:
        """Within a period. Ageing has no onset, so its alert has all of it since the baseline or the last alert."""
        onset = alert.onset or alert.start
        began = -math.inf if (sound := self._days_around(onset)[0]) is None else math.nextafter(sound, math.inf)
        if alert.kind == DEGRADATION:
            (ended,) = self._connection.execute(
                "SELECT max(ended) FROM (SELECT ended FROM baselines WHERE string = ?1 UNION ALL "
                "SELECT end FROM alerts WHERE string = ?1 AND kind = ?2 AND start < ?3) WHERE ended <= ?3",
                (self._string, alert.kind, alert.start),
            ).fetchone()
            began = -math.inf if ended is None else ended
        since, until = max(began, since), min(alert.end or math.inf, until)
        lost = self.between(since, until, alert.kind) if since < until else Energy()
        return self.nothing_yet() if lost.lost_kwh is None and onset > (self.last_day or math.inf) - DAY else lost

    def nothing_yet(self) -> Energy:
        """Energy is counted up to the last sweep, so a fault that this was the first to show has cost none."""
        return Energy(0.0, 0.0, "yield") if self.yearly_basis == "yield" else Energy()

    def between(self, since: float, until: float = math.inf, kind: str | None = None) -> Energy:
        """Lost to one kind of fault, or to all. Unknown if most of the time had no sweeps, and no yield is given."""
        period = (self._now if until == math.inf else self._at(until)).plus(self._at(since), -1.0)
        seen, unseen = period.seen_days, period.unseen_days
        by_yield = self.yearly_basis == "yield"
        if seen + unseen < 0.5 or (unseen > seen and not by_yield):
            return Energy()
        hours = self._year[0] if self._year else Hours()
        lost = sum(kwh for cause, kwh in period.lost_kwh.items() if kind in (None, cause))
        for cause, kw_days in period.unseen_lost_kw_days.items():
            lost += kw_days * hours.of(cause) / YEAR_DAYS if kind in (None, cause) else 0.0
        healthy = period.healthy_kwh + period.unseen_kw_days * hours.share / YEAR_DAYS
        share = unseen / (seen + unseen) if by_yield else 0.0
        basis = "sweeps" if share < _NEGLIGIBLE else "yield" if share > 1.0 - _NEGLIGIBLE else "sweeps and yield"
        return Energy(max(0.0, lost), healthy, basis)
