"""An alert, from its watch and the last finding that showed it."""

from pvcore.diagnosis import advice, rank_suspects
from pvcore.drift.alerts.watch import Sighting, Watch
from pvcore.drift.results import CONNECTOR_WEIGHT, Alert
from pvcore.drift.settings import DriftSettings

COME_AND_GO = ("series_resistance", "no_output")  # a bad joint makes and breaks

_STAYS_CRITICAL = 0.8  # of the critical loss, so that the severity does not flap


def suspects_of(kind: str, watch: Watch, finding: Sighting) -> tuple[str, ...]:
    circumstances = finding.circumstances._replace(
        sudden=watch.sudden,
        intermittent=watch.intermittent and kind in COME_AND_GO,
        washes_off=watch.washed or None,
    )
    if kind == "no_output" and watch.intermittent:
        return "open_string", "connector"
    return rank_suspects(finding.cause._replace(odds=watch.odds) if finding.cause else kind, circumstances)


def alert_of(
    string: str, kind: str, time: float, watch: Watch, finding: Sighting, pmp: float | None, settings: DriftSettings
) -> Alert:
    suspects, circumstances = watch.suspects, finding.circumstances
    evidence, look = watch.evidence, finding.advice or advice(suspects)
    if watch.inborn:
        evidence = f"It has been so from its first days. {evidence}"
        look += " If the string was built differently, rebaseline it." * (kind not in ("mismatch", "s_shape"))
    elif watch.sudden is False:
        evidence += " It came slowly" + (", and its peers share it." if circumstances.shared else ".")
    if watch.intermittent and kind in COME_AND_GO:
        evidence += f" It comes and goes, in about {100 * watch.duty:.0f} % of the sweeps."

    loss, watts, critical = None, None, False
    if finding.loss:
        loss = min(max(float(watch.loss), 0.0), 1.0)
        watts = None if pmp is None else loss * pmp
        evidence += f" It costs {100 * loss:.1f} % of the string's power"
        evidence += "." if watts is None else f", {watts:{',.0f' if watts >= 10.0 else '.2g'}} W in full sun."
        # A joint is as hot while it is bad, however seldom that is.
        worst = (loss if kind == "no_output" else watch.size) * (
            CONNECTOR_WEIGHT if suspects[0] == "connector" else 1.0
        )
        was_critical = watch.alert is not None and watch.alert.severity == "critical"
        critical = worst >= (
            _STAYS_CRITICAL * settings.critical if was_critical else settings.critical + finding.loss.error
        )
    start, severity = watch.alert.start if watch.alert else time, "critical" if critical else "warning"
    text = f"{evidence} {look}"
    return Alert(string, kind, severity, start, None, text, loss, watts, suspects, evidence, look, watch.onset)
