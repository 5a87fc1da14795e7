"""A string's episodes by kind, and the slow losses that are no episode."""

from dataclasses import dataclass, field, replace

from pvcore.diagnosis import Known, Measured
from pvcore.drift import policy
from pvcore.drift.baseline.anchor import median
from pvcore.drift.evidence.episode import Episode, Sighting
from pvcore.drift.evidence.wording import alert_of, suspects_of
from pvcore.drift.expectation.comparison import AGEING_KINDS, CELL_KINDS, SHAPE_KINDS, Reading
from pvcore.drift.pairs import Peer
from pvcore.drift.policy import POLICY
from pvcore.drift.results import Alert
from pvcore.drift.settings import DriftSettings
from pvcore.drift.thresholds import SENSITIVITY

_SHARED_SEASONS = 0.025  # of the power: LID, and the dust between two rains
_THIN_FILM_SEASONS = 0.07  # of the power: from a thin film's best month to its worst
_SUDDEN = 0.4  # of a loss: if less was there before its first sighting, it came at once
_GAIN = 0.2  # of a day in full sun, in the slow losses
_INTACT = 0.7  # of a fault's loss: if a visit finds less, the rest may have gone under another name
_SECOND_FAULT = 0.02  # of the power
_LEAST_STEP = 0.002  # of the power: what a day may move the slow losses by, beyond its error
_BY_DESIGN = 5  # sightings: what has always been there, and is still not sure, is how the string was built
_BUILT = 0.25  # of the power: no more than this, which is what another roof takes
_PATIENCE = 10  # visits that say nothing, after which a fault that was never sure is forgotten


@dataclass(slots=True)
class Ledger:
    episodes: dict[str, Episode] = field(default_factory=dict)
    slow: dict[str, float] = field(default_factory=dict)
    """By kind, the loss as it stands, alert or not. One odd day hardly moves it, and nor at first does a fault."""
    washed: bool = False
    """A slow loss of current has gone at once before, as after rain."""
    accepted: dict[str, float] = field(default_factory=dict)
    """By kind, the losses that it has had from the start, and that are taken to be how it was built."""

    @property
    def alerts(self) -> tuple[Alert, ...]:
        return tuple(episode.alert for episode in self.episodes.values() if episode.alert)

    @property
    def told(self) -> tuple[Alert, ...]:
        return tuple(episode.alert for episode in self.episodes.values() if episode.alert and not episode.untold)

    def raised(self, kind: str) -> bool:
        return kind in self.episodes and self.episodes[kind].alert is not None

    def showing(self, *kinds: str) -> bool:
        """Whether the last visit that could tell showed one of these."""
        return any(kind in self.episodes and self.episodes[kind].present for kind in kinds)

    def known(self, against: str) -> tuple[Known, ...]:
        """What this standard's last curves have needed."""
        there = [e for e in self.episodes.values() if e.present and e.fitted and e.against == against and not e.moves]
        return tuple({e.hypothesis: Known(e.hypothesis, e.fitted, round(e.seen)) for e in there}.values())

    def levels(self) -> dict[str, float]:
        """What its peers may read, to tell whether they share a loss."""
        present = {kind: episode.size for kind, episode in self.episodes.items() if episode.present}
        return {kind: round(loss, 4) for kind, loss in (self.slow | present).items() if loss > _LEAST_STEP}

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

    def note(self, kind: str, loss: Measured, weight: float) -> None:
        most, before = 2.0 * loss.error + _LEAST_STEP, self.slow.get(kind, 0.0)
        self.slow[kind] = before + min(_GAIN * weight, 1.0) * min(max(loss.value - before, -most), most)

    def name(self, reading: Reading) -> Reading:
        """One change of shape is one episode, whatever today's curve calls it. A second must come on top of it."""
        kinds = (*CELL_KINDS, "current_loss", *("series_resistance", "s_shape") * reading.comparison.rough)
        today = {k: reading.losses[k].value for k in kinds if k in reading.causes and reading.causes[k].of_shape}
        there = {k: e for k in kinds if (e := self.episodes.get(k)) and not e.moves and (e.present or e.odds > 0.01)}
        there = {k: e for k, e in there.items() if k != "current_loss" or e.of_shape}
        if not (today and reading.diagnosis.explained):
            return reading
        leader = (
            max(there, key=lambda k: (self.raised(k), there[k].odds)) if there else max(today, key=today.__getitem__)
        )
        size = there[leader].size if there else sum(today.values())
        most = size / _INTACT**2 + 2.0 * there[leader].error if there else size
        displaced = today.get(leader, 0.0) < _INTACT * size and sum(today.values()) <= most
        for kind, loss in today.items():
            # Leakage and recombination grow together. Only what comes at once on top of the other is a second fault.
            new = loss - self.slow.get(kind, 0.0) > _SECOND_FAULT or self.showing(kind)
            together = {kind, leader} == {"shunt_resistance", "ideality"} and not (new and self.raised(leader))
            if kind != leader and not self.raised(kind) and (displaced or together):
                reading = reading.renamed(kind, leader)
        return reading

    def step(
        self,
        string: str,
        time: float,
        gap: float | None,
        sightings: dict[str, Sighting],
        pmp: float | None,
        settings: DriftSettings,
    ) -> list[Alert]:
        """Take a visit, which is `gap` after the last. Returns the alerts that it has raised, changed or ended."""
        alerts = []
        for kind, sighting in sightings.items():
            if kind not in self.episodes and (not sighting.shows or self._is_accepted(kind, sighting)):
                continue
            episode = self.episodes.get(kind) or self._open(kind, sighting, settings.warning)
            established = episode.take(sighting, time, gap, POLICY[kind])
            if not sighting.shows:
                alerts.append(self._against(kind, episode, sighting, time))
                continue
            name = self._rename(kind, episode)
            if not (episode.evidence and sighting.cause and sighting.cause.kind != name):
                episode.evidence = sighting.evidence
            episode.suspects = suspects_of(name, episode, sighting)
            if name == "voltage_loss" and episode.suspects[:1] == ("ageing",) and episode.size < _SHARED_SEASONS:
                established = False  # it is LID, which the warranty's line is there to judge
            costly = not sighting.loss or episode.size - sighting.excused >= settings.warning + 0.5 * episode.error
            if episode.alert or (established and costly):
                episode.alert = alert_of(string, name, time, episode, sighting, pmp, settings)
                alerts.append(episode.alert)
            elif episode.inborn and episode.seen >= _BY_DESIGN and episode.against == "peers" and episode.size < _BUILT:
                self.accepted[name] = self.episodes.pop(name).size
        return [alert for alert in alerts if alert]

    def wait(self, time: float) -> None:
        """After a visit's steps. Only visits that say something count, so an alert holds through all the others."""
        for kind, episode in list(self.episodes.items()):
            episode.idle += episode.last != time
            faded = episode.idle > _PATIENCE or (episode.run < -_PATIENCE and episode.odds < policy.GONE)
            if faded and not episode.alert and kind not in ("no_output", "bad_scans"):
                del self.episodes[kind]

    def tell(self, alerts: list[Alert], before: tuple[Alert, ...], time: float, warning: float) -> list[Alert]:
        """Of a visit's alerts, those that cost as much as `warning` asks. `before` are those that were told until then.

        The rest are followed all the same, so that the threshold changes nothing that is measured.
        """
        known, told = {alert.kind for alert in before}, []
        for alert in alerts:
            episode = self.episodes.get(alert.kind)
            if episode is None or alert.end is not None:
                told += [alert] * (alert.kind in known)
                continue
            least = warning * (policy.HELD if alert.kind in known else 1.0) * (warning > SENSITIVITY)
            episode.untold = alert.power_loss is not None and episode.size < least
            if episode.untold:
                told += [replace(alert, end=max(time, alert.start))] * (alert.kind in known)
            else:
                episode.alert = alert if alert.kind in known else replace(alert, start=time)
                told.append(episode.alert)
        return told

    def _is_accepted(self, kind: str, sighting: Sighting) -> bool:
        if not (sighting.inborn and sighting.loss and self.accepted):
            return False
        alike = SHAPE_KINDS if kind in SHAPE_KINDS else (kind,)
        return _INTACT * sighting.loss.value - sighting.loss.error < sum(self.accepted.get(each, 0.0) for each in alike)

    def _open(self, kind: str, sighting: Sighting, warning: float) -> Episode:
        before, loss = self.slow.get(kind, 0.0), sighting.loss.value if sighting.loss else None
        sudden = None if sighting.inborn or loss is None else bool(before < _SUDDEN * loss)
        if sudden and loss and sighting.circumstances.shared and loss < _SHARED_SEASONS + warning:
            sudden = False  # parts do not fail together, and so slight a change can creep up unseen
        washed = self.washed and kind == "current_loss"
        return self.episodes.setdefault(kind, Episode(excused=sighting.excused, sudden=sudden, washed=washed))

    def _rename(self, kind: str, episode: Episode) -> str:
        """Until it is raised, an episode goes by the name that its visits have favoured."""
        name = max(episode.names, key=episode.names.__getitem__, default=kind)
        if episode.alert or name in self.episodes or name not in POLICY:
            return kind
        self.episodes[name] = self.episodes.pop(kind)
        return name

    def _against(self, kind: str, episode: Episode, sighting: Sighting, time: float) -> Alert | None:
        if not episode.over:
            episode.alert = episode.alert and replace(episode.alert, recovering=episode.recovering)
            return episode.alert
        del self.episodes[kind]
        left = sighting.loss.value if sighting.loss else 0.0
        if episode.alert and kind in self.slow:
            self.slow[kind] = left
            self.washed |= kind == "current_loss" and episode.sudden is False
        return episode.end(time, left)
