"""What a closed day says of each kind of alert."""

import math

from pvcore.diagnosis.kinds.kind import Change
from pvcore.drift.alerts.assessment import Assessment
from pvcore.drift.alerts.causes import Diagnosis
from pvcore.drift.alerts.symptoms import SHADE_DAYS, Misshapen, Output, Sensors
from pvcore.drift.alerts.watch import Finding, Watch, surely_above, vote
from pvcore.drift.baseline.recent import Measured
from pvcore.drift.peers.comparison import Peer, Profile
from pvcore.drift.peers.defects import Defect
from pvcore.drift.thresholds import FAINT_STEP, PERSISTENCE

_WRONG_KELVIN = 4.0  # wind alone moves a module's back by less
_WRONG_LIGHT = 0.04  # in the logarithm: the spectrum and the sun's angle move a sound sensor by less
_SNOW_LIKE = math.log(0.65)  # of the current: dirt seldom takes more
_SNOW_DAYS, _WINTER_DAYS = 10, 30  # how long snow may lie, in a thaw and in frost


def loss_of(kind: str, diagnosis: Diagnosis, defects: dict[str, Defect]) -> Measured | None:
    """The power lost since the baseline, and what the string had already lost by then."""
    loss, defect = diagnosis.losses.get(kind), defects.get(kind)
    if loss is None or defect is None or not defect.certain:
        return loss
    left = max(1.0 + min(diagnosis.ideality.value, 0.0) / (0.8 * defect.nNsVth), 0.0) if defect.nNsVth else 1.0
    return Measured(1.0 - (1.0 - loss.value) * (1.0 - left * defect.loss), loss.error)


def degradation(
    kind: str, assessment: Assessment, defects: dict[str, Defect], watch: Watch, warning: float, determined: bool
) -> Finding | None:
    today, now = loss_of(kind, assessment.today, defects), loss_of(kind, assessment.now, defects)
    if today is None or now is None:
        return None
    release = watch.release_level(now, warning)
    defect = defects.get(kind)
    return Finding(
        vote(today, warning),
        determined and surely_above(now, warning),
        now.value < release and today.value < release + today.error,
        _change(kind, assessment),
        now,
        PERSISTENCE + (kind == "current_loss"),  # rain often ends it first
        defect=defect.text if defect and defect.certain else "",
    )


def _change(kind: str, assessment: Assessment) -> Change:
    found, then = assessment.now, assessment.reference.healthy
    now = found.apply(then)
    return {
        "series_resistance": Change(then.series, now.series),
        "shunt_resistance": Change(then.conductance, now.conductance),
        "ideality": Change(ratio=math.exp(found.ideality.value), witness=found.witness),
        "voltage_loss": Change(then.voc(), now.voc(), math.exp(found.voltage.value), found.witness),
        "current_loss": Change(ratio=now.photocurrent / then.photocurrent, witness=found.current_witness),
        "s_shape": Change(witness="baseline"),
    }[kind]


def misshapen(kind: str, symptom: Misshapen, warning: float) -> Finding:
    costly = symptom.depth > FAINT_STEP if symptom.loss is None else symptom.loss > warning
    loss = None if symptom.loss is None else Measured(symptom.loss, 0.0)
    days = SHADE_DAYS if kind == "mismatch" else PERSISTENCE + 1
    harmless = symptom.today > 0 and symptom.loss is not None and symptom.loss < 0.5 * warning
    return Finding(
        min(symptom.today, 1),
        symptom.today >= days and (costly or (kind == "s_shape" and loss is None)),
        symptom.today < 0 or harmless,
        Change(ratio=symptom.share),
        loss,
        days_to_raise=1,  # the symptom counts its own days
        days_to_end=days - 1,
    )


def no_output(output: Output, own: Profile, peers: list[Peer]) -> Finding:
    others = [peer.profile for peer in peers if peer.profile.overlaps(own) and peer.profile.hours & own.hours]
    company = 1 if any(p.output > 0 for p in others) else -1 if any(p.output < 0 for p in others) else 0
    # A peer that went dark long ago says nothing of snow.
    if company < 0 and any(peer.profile.output < 0 and "no_output" not in peer.alerts for peer in peers):
        days = _WINTER_DAYS if output.freezing else _SNOW_DAYS
    else:
        days = 2 + output.freezing + (company == 0 and (output.freezing or output.daylight == "habit"))
    dark = output.today < 0 and (company > 0 or bool(output.daylight))
    return Finding(
        1 if dark else -1 if output.today > 0 else 0,
        True,
        output.today > 0,
        Change(witness={1: "lit", -1: "dark", 0: ""}[company]),
        Measured(1.0, 0.0),
        days,
        days_to_end=1,
    )


def sensor(sensors: Sensors, assessment: Assessment | None) -> Finding:
    """The worst of the ways in which the two sensors can fail."""
    for name, one in (("temperature", sensors.thermometer), ("irradiance", sensors.pyranometer)):
        if one.dead:
            return Finding(1, True, False, Change(now=one.value, witness=f"{name} {one.state}"), days_to_raise=2)
    found = [Finding(-1, False, True, Change())]
    if assessment:
        today, now = assessment.today, assessment.now
        unit_kelvin = assessment.kelvin_per_voltage
        found += _misreading(today.thermometer, now.thermometer, unit_kelvin, _WRONG_KELVIN, "temperature")
        found += _misreading(today.pyranometer, now.pyranometer, 1.0, _WRONG_LIGHT, "irradiance")
    return max(found, key=lambda finding: (finding.sure, not finding.gone, finding.today))


def _misreading(
    today: Measured | None, now: Measured | None, unit: float, threshold: float, name: str
) -> list[Finding]:
    if now is None:
        return []
    signed = math.copysign(unit, now.value)
    size = Measured(now.value * signed, now.error * unit)
    snow_like = unit == 1.0 and now.value < _SNOW_LIKE
    return [
        Finding(
            vote(today and Measured(today.value * signed, today.error * unit), threshold),
            surely_above(size, threshold),
            size.value < max(0.6 * threshold, size.error),
            Change(now=now.value * unit, ratio=math.exp(now.value), witness=name),
            days_to_raise=_SNOW_DAYS if snow_like else PERSISTENCE + 1,
        )
    ]
