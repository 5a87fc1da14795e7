"""What passes between the pipeline and the database."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ivwatch.sweep import Floats
from pvcore import Fit
from pvcore.drift import Alert, Day, Observation, StringStatus

DAY = 86_400.0
FITTED = "fitted"
SILENT = "silent"
DEGRADATION = "degradation"
NOT_FAULTS = (SILENT, "sensor", "bad_scans")
"""Kinds of alert that are about the measurement, and not the string."""
REBASELINE, UNDO, FORGET, ACK, UNACK, NOTE = "rebaseline", "undo", "forget", "ack", "unack", "note"
DROPPED = "dropped"  # in a log, after an undo: which baseline it gave up

# Of the power. Judgement: a joint that takes 3 % of a string's is as hot as a soldering iron, and a lesser resistance
# is as likely spread over the cells. One visit may read a sound string's 2 % too high.
_HOT_JOINT, _HOT_JOINT_UNCONFIRMED = 0.03, 0.05
_SURE = 0.75  # the probability from which a finding may come before a dead string


def may_burn(suspects: tuple[str, ...], loss: float | None, *, confirmed: bool) -> bool:
    return suspects[:1] == ("connector",) and (loss or 0.0) >= (_HOT_JOINT if confirmed else _HOT_JOINT_UNCONFIRMED)


class Measurement(NamedTuple):
    """A fitted sweep, without its points."""

    received: float
    irradiance: float | None
    temperature: float | None
    isc: float
    voc: float
    pmp: float
    fit: Fit


@dataclass(slots=True, eq=False)
class Progress:
    """How far one string has come. The fields in `PROGRESS_COLUMNS` are stored."""

    id: int
    name: str
    serial: int = 0  # the number of sweeps stored so far
    last_sweep: float | None = None  # the time of the last sweep that was not late
    day: int | None = None  # the UTC day of the last sweep to arrive
    newest: float | None = None  # the latest time that its own clock has given, and we believed
    claimed: float | None = None  # the last such time to arrive,
    claimed_at: float | None = None  # and when it first did
    dumped: int = 0  # the serial up to which the stored dump includes the observations
    open_from: float | None = None  # the earliest time among those after it
    first: float | None = None  # the time of the first fitted sweep
    latest: float | None = None  # and of the last that was not late
    start_time: float | None = None  # the key of the sweep in `start`
    start_serial: int | None = None
    brightest: float = 0.0  # the Isc of the sweep from which the cells were counted, if they are not given
    heard: float | None = None  # the time of the plant's newest sweep, when one of its own last arrived
    doubted: float | None = None  # the time that its last sweep gave, if we did not believe it,
    doubted_at: float | None = None  # and when that arrived

    top: float = float("-inf")  # no stored sweep has a later time
    start: Measurement | None = None  # the last good fit: the warm start, and what is exported as measured
    flags: tuple[str, ...] = ()  # of the latest fit
    bypass: Fit | None = None  # of the latest fit, if it needed one: the warm start of the next


PROGRESS_COLUMNS = (
    "serial", "last_sweep", "day", "newest", "claimed", "claimed_at", "dumped", "open_from", "first", "latest",
    "start_time", "start_serial", "brightest", "heard", "doubted", "doubted_at",
)  # fmt: skip


class Stage(NamedTuple):
    """An alert as it was raised, or as its severity changed. The order of the fields is the stored form."""

    time: float
    severity: str
    power_loss: float | None
    evidence: str


@dataclass(frozen=True, slots=True)
class StoredAlert(Alert):
    """Energy is in kWh, and money in `currency`. What cannot be estimated is None."""

    acknowledged: bool = False
    acknowledged_until: float | None = None
    energy_lost_kwh: float | None = None  # since its onset
    energy_basis: str | None = None
    money_lost: float | None = None
    yearly_kwh: float | None = None  # if it is left
    yearly_basis: str | None = None
    yearly_cost: float | None = None
    currency: str = ""
    site_name: str | None = None
    confirmed: bool = True  # or else it is a finding that has yet to last, and nobody has been told
    probability: float | None = None  # of such a finding
    changed_by: str | None = None  # `rebaseline` or `undo`, if that is what last ended it or brought it back
    history: tuple[Stage, ...] = ()  # empty, or without its start, if an earlier release raised it

    @property
    def fire_risk(self) -> bool:
        """A joint that comes and goes is critical by its heat, though its mean loss is small."""
        loss = 1.0 if self.confirmed and self.severity == "critical" else self.power_loss
        sure = self.probability is None or self.probability >= _SURE
        return sure and may_burn(self.suspects, loss, confirmed=self.confirmed)

    @property
    def ageing(self) -> bool:
        """All of these are one thing to tell a person. A suspected connector needs a visit of its own."""
        return self.kind == DEGRADATION and self.suspects[:1] != ("connector",)

    def stage_before(self, time: float) -> Stage | None:
        return next((stage for stage in reversed(self.history) if stage.time < time), None)


@dataclass(frozen=True, slots=True)
class StoredStatus(StringStatus):
    """With the daemon's own alerts among the tracker's, and the costs of all causes together."""

    alerts: tuple[StoredAlert, ...] = ()
    energy_lost_kwh: float | None = None  # since the baseline
    energy_basis: str | None = None
    money_lost: float | None = None
    yearly_kwh: float | None = None
    yearly_basis: str | None = None
    yearly_cost: float | None = None
    currency: str = ""
    site_name: str | None = None
    suspected: tuple[StoredAlert, ...] = ()  # the findings that are no alerts yet, with their costs
    healthy_watts: float | None = None  # what its losses are shares of
    unused: bool = False

    @property
    def faults(self) -> list[StoredAlert]:
        """Those that the latest sweeps show, worst first."""
        shown = [each for each in (*self.alerts, *self.suspected) if each.kind != SILENT and not each.recovering]
        return sorted(shown, key=lambda each: (not each.confirmed, each.severity != "critical", -each.urgency))

    @property
    def causes(self) -> dict[str, float]:
        """The tracker's division of the loss, with any finding that its total does not hold yet."""
        found = {each.kind: each.power_loss for each in self.faults if each.power_loss}
        if not self.suspected or sum(found.values()) <= (self.total_power_loss or 0.0):
            return self.power_loss
        return {kind: loss / max(sum(found.values()), 1.0) for kind, loss in found.items()}

    @property
    def loss(self) -> float | None:
        """The one figure that every page and report gives."""
        causes = self.causes
        return self.total_power_loss if causes is self.power_loss else sum(causes.values())


class AlertChange(NamedTuple):
    string: int
    alert: Alert
    time: float | None = None  # of the day on which the tracker said so
    by: str | None = None  # the operator's action, if it came of one


class Acknowledgement(NamedTuple):
    string: int
    kind: str | None  # None for every raised alert
    until: float | None  # None takes it back


class Request(NamedTuple):
    """What a command asks of whoever holds the state's lock."""

    id: int
    action: str
    name: str
    details: dict[str, Any]


class Rejection(NamedTuple):
    string: str | None
    time: float
    reason: str
    message: str


class NewSweep(NamedTuple):
    """Its fit, its observation and its points are packed."""

    string: int
    time: float
    serial: int
    received: float
    digest: int
    result: str
    irradiance: float | None
    temperature: float | None
    isc: float | None
    voc: float | None
    pmp: float | None
    fit: bytes | None
    observation: bytes | None
    points: bytes | None


@dataclass(slots=True)
class Batch:
    """Everything that one transaction writes. The rows are in the order of their tables' columns."""

    sweeps: list[NewSweep] = field(default_factory=list)
    receipts: list[tuple[int, int, int, float]] = field(default_factory=list)
    rejections: list[tuple[Any, ...]] = field(default_factory=list)
    calendar: set[tuple[int, int]] = field(default_factory=set)
    created: list[Progress] = field(default_factory=list)
    changed: dict[int, Progress] = field(default_factory=dict)
    dumps: dict[int, bytes] = field(default_factory=dict)
    statuses: dict[int, StringStatus] = field(default_factory=dict)
    days: list[tuple[int, Day]] = field(default_factory=list)
    alerts: list[AlertChange] = field(default_factory=list)
    baselines: list[tuple[int, float, StringStatus | None, bytes]] = field(default_factory=list)
    unreadable: list[int] = field(default_factory=list)  # strings whose dump is to be dropped
    forgotten: list[Progress] = field(default_factory=list)
    requests_done: list[int] = field(default_factory=list)
    acknowledgements: list[Acknowledgement] = field(default_factory=list)
    log: list[tuple[int, float, str, str]] = field(default_factory=list)
    restored: list[int] = field(default_factory=list)  # strings whose last earlier baseline is in use again

    def __bool__(self) -> bool:
        return bool(self.changed or self.rejections or self.forgotten or self.requests_done)


class Notice(NamedTuple):
    """What the broker should retain for one string and kind: the last alert, or nothing."""

    id: int | None  # in the outbox
    string: str
    kind: str
    alert: StoredAlert | None


@dataclass(frozen=True, slots=True)
class StoredSweep:
    string: str
    time: float
    received: float
    result: str  # `fitted`, or why not
    irradiance: float | None
    temperature: float | None
    isc: float | None
    voc: float | None
    pmp: float | None
    fit: Fit | None
    observation: Observation | None
    voltage: Floats | None = None  # the points as they came, if they were asked for and are still kept
    current: Floats | None = None
