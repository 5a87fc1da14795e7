"""What is thought of a string now. `ok` means measured and found sound. Anything less is `unknown`, with a reason."""

from typing import NamedTuple

from pvcore.diagnosis import Circumstances, Finding, rank_suspects
from pvcore.drift.evidence.episode import Episode
from pvcore.drift.evidence.ledger import Ledger
from pvcore.drift.policy import BEYOND_SOUND, LIKELY
from pvcore.drift.results import Alert
from pvcore.drift.settings import DriftSettings
from pvcore.measured import Measured

_DOUBT = 0.1  # the probability of a fault from which a string is not `ok`
_SURE_SHORTFALL = 1.645  # standard errors below the nameplate's promise: 95 % on one side
_OF_THE_MEASUREMENT = {
    "sensor": "A sensor disagrees with its curves, so what rests on that sensor is not judged.",
    "bad_scans": "Its scans keep failing, so it cannot be judged.",
}


class Look(NamedTuple):
    """What the last visit that could be judged says beyond its sightings; or why none could."""

    sound: bool = False
    """It was measured closely enough that a fault would have shown."""
    notes: tuple[str, ...] = ()
    time: float = 0.0
    """Of the sweep that stands for it."""
    nameplate: tuple[float, ...] = ()
    """The share of the nameplate's power that it gives, the error of that, and the share that is promised."""
    defect: bool = False
    """It could not be judged through a defect of the tracker."""


class Judgement(NamedTuple):
    verdict: str
    findings: tuple[Finding, ...]
    notes: tuple[str, ...]


def judgement(look: Look, ledger: Ledger, settings: DriftSettings) -> Judgement:
    findings, doubts = [], []
    for kind, episode in ledger.episodes.items():
        if not episode.present or episode.untold:
            continue
        if kind in _OF_THE_MEASUREMENT:
            doubts += [_OF_THE_MEASUREMENT[kind]] * bool(episode.alert)
        elif episode.alert or (episode.probability >= LIKELY and episode.size >= settings.warning):
            findings.append(_finding(kind, episode, episode.alert))
        if kind not in _OF_THE_MEASUREMENT and not episode.alert and episode.size >= settings.warning:
            gross = episode.beyond >= BEYOND_SOUND and episode.size >= settings.critical
            if gross or episode.probability >= _DOUBT:
                doubts.append(f"Its last visit suggests a fault, which the next may confirm. {episode.evidence}")
    if look.nameplate and not findings:
        share, promised = Measured(*look.nameplate[:2]), look.nameplate[2]
        words = (
            f"It gives {100 * share.value:.0f} ± {100 * share.error:.0f} % of the nameplate's power. The tolerance "
            f"and the warranty promise {100 * promised:.0f} %, after the cable."
        )
        if share.value < promised - _SURE_SHORTFALL * share.error:
            suspects = "soiling", "ageing", "sensor"
            loss, error = 1.0 - share.value / promised, share.error / promised
            findings.append(Finding("unexplained", suspects, loss, error, "datasheet", words, probability=0.8))
        elif share.value < promised - share.error:
            doubts.append(f"{words} Dirt or the sensors could account for that.")
    findings.sort(key=lambda finding: -finding.power_loss)
    verdict = "fault" if findings else "ok" if look.sound and not doubts else "unknown"
    return Judgement(verdict, tuple(findings), (*look.notes, *doubts))


def _finding(kind: str, episode: Episode, alert: Alert | None) -> Finding:
    loss = min(max((alert.power_loss or 0.0) if alert else episode.loss, 0.0), 1.0)
    suspects = (alert.suspects if alert else episode.suspects) or rank_suspects(kind, Circumstances())
    evidence = alert.evidence if alert else f"{episode.evidence} It costs {100 * loss:.1f} % of the power."
    against = (
        "earlier" if episode.against == "peers" and not episode.inborn and kind != "no_output" else episode.against
    )
    return Finding(kind, suspects, loss, episode.error, against, evidence, probability=max(episode.probability, LIKELY))
