"""A string's losses over time: those that are watched or raised, and the slow ones beneath them."""

from dataclasses import dataclass, field, replace

from pvcore.diagnosis import Known, Measured
from pvcore.drift.alerts.reading import AGEING_KINDS, CELL_KINDS, Reading
from pvcore.drift.alerts.watch import AGAINST, SHOWS, Sighting, Watch
from pvcore.drift.alerts.wording import alert_of, suspects_of
from pvcore.drift.baseline.anchor import median
from pvcore.drift.peers.comparison import Peer
from pvcore.drift.results import Alert
from pvcore.drift.settings import DriftSettings
from pvcore.drift.thresholds import SENSITIVITY

_SHARED_SEASONS = 0.025  # of the power: LID, and the dust between two rains
_THIN_FILM_SEASONS = 0.07  # of the power: from a thin film's best month to its worst
_STAYS = 0.6  # of the warning's loss
_SUDDEN = 0.4  # of a loss: if less was there before its first sighting, it came at once
_GAIN = 0.2  # of a day in full sun, in the slow losses
_VOTE_FADING = 0.8  # a visit
_INTACT = 0.7  # of a fault's loss: if a visit finds less, the rest may have gone under another name
_SECOND_FAULT = 0.02  # of the power
_LEAST_STEP = 0.002  # of the power: what a day may move them by, beyond its error


@dataclass(slots=True)
class Ledger:
    watches: dict[str, Watch] = field(default_factory=dict)
    slow: dict[str, float] = field(default_factory=dict)
    """By kind, the loss as it stands, alert or not. One odd day hardly moves it, and nor at first does a fault."""
    votes: dict[str, float] = field(default_factory=dict)
    """How many of the last visits have chosen each of the kinds that damaged cells may be called."""
    washed: bool = False
    """A slow loss of current has gone at once before, as after rain."""

    @property
    def alerts(self) -> tuple[Alert, ...]:
        return tuple(watch.alert for watch in self.watches.values() if watch.alert)

    @property
    def told(self) -> tuple[Alert, ...]:
        return tuple(watch.alert for watch in self.watches.values() if watch.alert and not watch.untold)

    def tell(self, alerts: list[Alert], before: tuple[Alert, ...], time: float, warning: float) -> list[Alert]:
        """Of a visit's alerts, those that cost as much as `warning` asks. `before` are those that were told until then.

        The rest are followed all the same, so that the threshold changes nothing that is measured.
        """
        known, told = {alert.kind for alert in before}, []
        for alert in alerts:
            watch = self.watches.get(alert.kind)
            if watch is None or alert.end is not None:
                told += [alert] * (alert.kind in known)
                continue
            least = warning * (_STAYS if alert.kind in known else 1.0) * (warning > SENSITIVITY)
            watch.untold = alert.power_loss is not None and watch.size < least
            if watch.untold:
                told += [replace(alert, end=max(time, alert.start))] * (alert.kind in known)
            else:
                watch.alert = alert if alert.kind in known else replace(alert, start=time)
                told.append(watch.alert)
        return told

    def raised(self, kind: str) -> bool:
        return kind in self.watches and self.watches[kind].alert is not None

    def showing(self, *kinds: str) -> bool:
        """Whether the last visit that could tell showed one of these."""
        return any(kind in self.watches and self.watches[kind].present for kind in kinds)

    def known(self) -> tuple[Known, ...]:
        there = [watch for watch in self.watches.values() if watch.present and watch.hypothesis and watch.sightings]
        return tuple({w.hypothesis: Known(w.hypothesis, w.fitted, w.sightings) for w in there}.values())

    def levels(self) -> dict[str, float]:
        """What its peers may read, to tell whether they share a loss."""
        watched = {kind: watch.size for kind, watch in self.watches.items() if watch.present}
        return {kind: round(loss, 4) for kind, loss in (self.slow | watched).items() if loss > _LEAST_STEP}

    def excused(self, peers: list[Peer], thin_film: bool, creep: float) -> dict[str, float]:
        """What crept up lately, and on the peers too, is no fault of a part. It is measured all the same."""
        allowed = _THIN_FILM_SEASONS if thin_film else (_SHARED_SEASONS + creep) * bool(peers)
        found: dict[str, float] = {}
        # Ageing is put down now to one cause and now to another, so it is their sum that peers share. Dirt is apart.
        for kinds in (AGEING_KINDS, ("current_loss",)):
            own = {kind: loss for kind in kinds if (loss := self.slow.get(kind, 0.0)) > 0.0}
            theirs = [sum(peer.losses.get(kind, 0.0) for kind in kinds) for peer in peers]
            if peers and "voltage_loss" in own:  # this is known at once, so a new fault may already be in it
                own["voltage_loss"] = min(
                    own["voltage_loss"], median([p.losses.get("voltage_loss", 0.0) for p in peers])
                )
            total = sum(own.values()) or 1.0
            found |= {kind: loss * min(total, allowed, median(theirs or [total])) / total for kind, loss in own.items()}
        return found

    def name(self, reading: Reading) -> Reading:
        """Give damaged cells the name that they have an alert under, or else the one that most visits have given."""
        today = {kind: reading.losses[kind].value for kind in CELL_KINDS if kind in reading.causes}
        whole = max(sum(today.values()), _LEAST_STEP)
        votes = {kind: _VOTE_FADING * self.votes.get(kind, 0.0) + today.get(kind, 0.0) / whole for kind in CELL_KINDS}
        self.votes = {kind: round(vote, 2) for kind, vote in votes.items() if vote > 0.1}
        steady = [k for k in CELL_KINDS if self.showing(k) and not self.watches[k].moves]
        if not (today and steady and reading.diagnosis.explained):
            return reading
        leader = max([k for k in steady if self.raised(k)] or [*steady, *today], key=lambda kind: votes[kind])
        size = self.watches[leader].size if leader in self.watches else sum(today.values())
        displaced = today.get(leader, 0.0) < _INTACT * size and sum(today.values()) < size / _INTACT**2
        for kind, loss in today.items():
            # Leakage and recombination grow together. Only what comes at once on top of the other is a second fault.
            new = loss - self.slow.get(kind, 0.0) > _SECOND_FAULT or self.showing(kind)
            together = "mismatch" not in (kind, leader) and not (new and self.raised(leader) and not displaced)
            if kind != leader and not self.raised(kind) and (displaced or together):
                reading = reading.renamed(kind, leader)
        return reading

    def note(self, kind: str, loss: Measured, weight: float) -> None:
        most, before = 2.0 * loss.error + _LEAST_STEP, self.slow.get(kind, 0.0)
        self.slow[kind] = before + min(_GAIN * weight, 1.0) * min(max(loss.value - before, -most), most)

    def step(
        self,
        string: str,
        kind: str,
        time: float,
        finding: Sighting,
        excused: float,
        pmp: float | None,
        settings: DriftSettings,
    ) -> Alert | None:
        """Returns the alert if it is raised and the visit had something to say, or if it has just ended."""
        if kind not in self.watches:
            if finding.verdict != SHOWS:
                return None
            before, loss = self.slow.get(kind, 0.0), finding.loss.value if finding.loss else None
            sudden = None if finding.inborn or loss is None else bool(before < _SUDDEN * loss)
            if sudden and loss and finding.circumstances.shared and loss < _SHARED_SEASONS + settings.warning:
                sudden = False  # parts do not fail together, and so slight a change can creep up unseen
            washed = self.washed and kind == "current_loss"
            self.watches[kind] = Watch(excused=excused, sudden=sudden, inborn=finding.inborn, washed=washed)
        watch, may_come_and_go = self.watches[kind], kind == "series_resistance" and not finding.lasting
        may_come_and_go |= kind == "no_output" and (finding.share < 1.0 or watch.share < 1.0)
        watch.inborn = finding.inborn if finding.verdict == SHOWS and not watch.alert else watch.inborn
        established = watch.take(finding, time, may_come_and_go)
        renamed = finding.cause is not None and finding.cause.kind != kind
        if finding.verdict == SHOWS and not (watch.evidence and (watch.odd or renamed)):
            watch.evidence = finding.evidence
        if finding.verdict == SHOWS:
            watch.suspects = suspects_of(kind, watch, finding)
        if kind == "voltage_loss" and watch.suspects[:1] == ("ageing",) and watch.size < _SHARED_SEASONS:
            established = False  # it is LID, which the warranty's line is there to judge
        if finding.verdict == SHOWS and (established or watch.alert):
            watch.alert = alert_of(string, kind, time, watch, finding, pmp, settings)
            return watch.alert
        if watch.forgotten and kind not in ("no_output", "bad_scans"):
            del self.watches[kind]
        if finding.verdict != AGAINST:
            return None
        if watch.is_over(finding, may_come_and_go):
            del self.watches[kind]
            left = finding.loss.value if finding.loss and kind != "no_output" else 0.0
            if watch.alert and kind in self.slow:
                self.slow[kind] = left
                self.washed |= kind == "current_loss" and watch.sudden is False
            return watch.end(time, left)
        watch.alert = watch.alert and replace(watch.alert, recovering=watch.recovering)
        return watch.alert
