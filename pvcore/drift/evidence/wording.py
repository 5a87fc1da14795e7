"""An alert, from its episode and the last sighting that showed it."""

from pvcore.diagnosis import advice, rank_suspects
from pvcore.drift.evidence.episode import Episode, Sighting
from pvcore.drift.policy import HELD_CRITICAL
from pvcore.drift.results import CONNECTOR_WEIGHT, Alert
from pvcore.drift.settings import DriftSettings

COME_AND_GO = ("series_resistance", "no_output")  # a bad joint makes and breaks


def suspects_of(kind: str, episode: Episode, sighting: Sighting) -> tuple[str, ...]:
    circumstances = sighting.circumstances._replace(
        sudden=episode.sudden,
        intermittent=episode.intermittent and kind in COME_AND_GO,
        washes_off=episode.washed or None,
    )
    if kind == "no_output" and episode.intermittent:
        return "open_string", "connector"
    return rank_suspects(sighting.cause._replace(odds=episode.fits) if sighting.cause else kind, circumstances)


def alert_of(
    string: str,
    kind: str,
    time: float,
    episode: Episode,
    sighting: Sighting,
    pmp: float | None,
    settings: DriftSettings,
) -> Alert:
    suspects, circumstances = episode.suspects, sighting.circumstances
    evidence, look = episode.evidence, sighting.advice or advice(suspects)
    if episode.inborn:
        evidence = f"It has been so from its first days. {evidence}"
        look += " If the string was built differently, rebaseline it." * (kind not in ("mismatch", "s_shape"))
    elif episode.sudden is False:
        evidence += " It came slowly" + (", and its peers share it." if circumstances.shared else ".")
    if episode.intermittent and kind in COME_AND_GO:
        evidence += f" It comes and goes, in about {100 * episode.duty:.0f} % of the sweeps."

    loss, watts, critical = None, None, False
    if sighting.loss:
        loss = min(max(float(episode.loss), 0.0), 1.0)
        watts = None if pmp is None else loss * pmp
        evidence += f" It costs {100 * loss:.1f} % of the string's power"
        evidence += "." if watts is None else f", {watts:{',.0f' if watts >= 10.0 else '.2g'}} W in full sun."
        # A joint is as hot while it is bad, however seldom that is.
        worst = (loss if kind == "no_output" else episode.size) * (
            CONNECTOR_WEIGHT if suspects[0] == "connector" else 1.0
        )
        was_critical = episode.alert is not None and episode.alert.severity == "critical"
        critical = worst >= (
            HELD_CRITICAL * settings.critical if was_critical else settings.critical + sighting.loss.error
        )
    start, severity = episode.alert.start if episode.alert else time, "critical" if critical else "warning"
    text = f"{evidence} {look}"
    return Alert(string, kind, severity, start, None, text, loss, watts, suspects, evidence, look, episode.onset)
