"""What became of the sweeps in one transaction. It is counted and shown only once that is committed."""

from collections import Counter
from dataclasses import dataclass, field

from ivwatch.store.records import Progress, StoredAlert, StoredStatus


@dataclass(slots=True)
class Tally:
    results: Counter[str] = field(default_factory=Counter)  # `fitted`, `duplicate`, or why not
    flags: Counter[str] = field(default_factory=Counter)
    fit_seconds: list[float] = field(default_factory=list)
    cold: int = 0
    late: int = 0
    wrong_clocks: int = 0
    untracked: int = 0
    errors: int = 0  # ours, not the sender's
    changed: list[Progress] = field(default_factory=list)
    statuses: list[StoredStatus] = field(default_factory=list)
    forgotten: list[str] = field(default_factory=list)
    alerts: list[StoredAlert] = field(default_factory=list)  # the news: see `Store.commit`
