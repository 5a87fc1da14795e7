"""When an alert is raised and when it ends. Only days that say something count, so it holds through everything else."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from pvcore.diagnosis.kinds import KINDS
from pvcore.diagnosis.kinds.kind import Change
from pvcore.drift.baseline.recent import Measured
from pvcore.drift.results import Alert
from pvcore.drift.settings import DriftSettings
from pvcore.drift.thresholds import PERSISTENCE

_ONE_SIDED_95 = 1.645
_BEYOND_CHANCE = 3.5  # standard errors: a string is looked at every day for years


class Finding(NamedTuple):
    """What one day says of one kind of fault."""

    today: int
    """1 if the day alone shows it, -1 if it speaks against it, and 0 if it cannot tell."""
    sure: bool
    """All the recent days together leave no doubt of it."""
    gone: bool
    change: Change
    loss: Measured | None = None
    days_to_raise: int = PERSISTENCE
    days_to_end: int = PERSISTENCE
    defect: str = ""
    """What was wrong from its first days, if that is the evidence."""


def surely_above(measured: Measured, threshold: float) -> bool:
    return measured.value >= max(threshold + _ONE_SIDED_95 * measured.error, _BEYOND_CHANCE * measured.error)


def vote(today: Measured | None, threshold: float) -> int:
    if today is None:
        return 0
    if today.value > max(0.75 * threshold, 1.5 * today.error):
        return 1
    return -1 if today.value < max(threshold - today.error, 0.25 * today.error) else 0


@dataclass(slots=True)
class Watch:
    """One kind of alert on one string."""

    run: int = 0
    """Days in a row for the fault, or against it if negative."""
    alert: Alert | None = None
    first_loss: float = 0.0

    def release_level(self, loss: Measured, threshold: float) -> float:
        """Well below what raised it, so that it does not flap; within the error, so that a repair does end it."""
        return max(0.6 * threshold, min(loss.error, 0.5 * self.first_loss))

    def step(
        self, string: str, kind: str, time: float, finding: Finding, pmp: float | None, settings: DriftSettings
    ) -> Alert | None:
        """Returns the alert if it is raised, or has just ended."""
        if self.alert is None:
            self.run = 0 if finding.today < 0 else self.run + finding.today
            if not (finding.today > 0 and finding.sure and self.run >= finding.days_to_raise):
                return None
            self.run, self.first_loss = 0, finding.loss.value if finding.loss else 0.0
        else:
            self.run = self.run - 1 if finding.gone else 0 if finding.today > 0 else self.run
            if -self.run >= finding.days_to_end:
                return self.end(time)
            if finding.gone or finding.today < 0:
                return None  # keep the words of the last day that showed it
        loss, critical = None, False
        if finding.loss:
            loss = min(max(finding.loss.value, 0.0), 1.0)
            was_critical = self.alert is not None and self.alert.severity == "critical"
            critical = loss >= (0.8 * settings.critical if was_critical else settings.critical + finding.loss.error)
        watts = None if loss is None or pmp is None else loss * pmp
        cost = "" if loss is None else f" It costs {100 * loss:.1f} % of the string's power"
        cost += "." * bool(cost) if watts is None else f", {_watts(watts)} in full sun."
        start, severity = self.alert.start if self.alert else time, "critical" if critical else "warning"
        words = KINDS[kind]
        evidence, advice = words.evidence(finding.change) + cost, words.advice(finding.change)
        if finding.defect:
            evidence = f"The string was already worse than its peers on its first days. {finding.defect}{cost}"
            advice += " If it was built differently, rebaseline it."
        text = f"{evidence} {advice}"
        self.alert = Alert(string, kind, severity, start, None, text, loss, watts, words.suspects, evidence, advice)
        return self.alert

    def end(self, time: float) -> Alert | None:
        alert, self.alert, self.run = self.alert, None, 0
        return alert and replace(alert, end=max(time, alert.start))


def _watts(watts: float) -> str:
    return f"{watts:,.0f} W" if watts >= 10.0 else f"{watts:.2g} W"
