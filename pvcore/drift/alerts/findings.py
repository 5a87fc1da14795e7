"""What a visit says of each kind of alert."""

import math
from typing import NamedTuple

import numpy as np

from pvcore.diagnosis import KINDS, Cause, Circumstances, Measured
from pvcore.diagnosis.kinds.kind import Change
from pvcore.drift.alerts.examination import Examination
from pvcore.drift.alerts.reading import AGEING_KINDS, CELL_KINDS, SHAPE_KINDS, Reading
from pvcore.drift.alerts.shade import SHADE_DAYS, Shade
from pvcore.drift.alerts.symptoms import Output, Sensors
from pvcore.drift.alerts.watch import AGAINST, NEVER, SHOWS, SILENT, Finding, Watch
from pvcore.drift.circuit import Diode
from pvcore.drift.peers.comparison import Peer, Profile
from pvcore.drift.settings import DriftSettings
from pvcore.drift.thresholds import PERSISTENCE, STRONG_SUN, WRONG_LIGHT

_SHOWS, _GONE = 0.75, 0.6  # of the warning's loss: a visit's own error must not break a run, nor end an alert
_BESIDE = 0.2  # of a loss of shape: no hypothesis is exact, so as much may be put down to a second cause
_BESIDE_DIMMING = 0.08, 0.16  # the same, of a loss of current; and to a shunt, which a padded top makes look like one
_AGEING_VARIES = 1.25, 2.2  # times its slow mean on one day: for silicon, and for a thin film, whose seasons outrun it
_SURE = 3.0  # standard errors
_MEASURED = 2.0  # standard errors, of the measured loss behind a cause
_UNHIDDEN = 0.25  # of a loss of shape: at least so much shows in the fill factor, even of a padded scan
_BY_PYRANOMETER = 3.5, 2.5  # standard errors, at first and after ten days: its errors last, so more days add little
_PADDED_KNEE = 0.12  # of the voltage: an inverter's shoulder lets the knee alone tell no smaller loss from warmth
_WRONG_KELVIN = 4.0  # wind alone moves a module's back by less
_SEASONS_KELVIN = 3.5  # more, in another season: light and heat move some cells' Voc by 1 %
_SEASONS_LIGHT = 0.05  # the same, of the current: a bifacial module's back gets more of a high sun
_SNOW_LIKE = 0.35  # of the power: dirt seldom takes more
_SNOW_DAYS, _WINTER_DAYS = 10, 30  # how long snow may lie, in a thaw and in frost
_STILL = 0.55  # of a day's sweeps: if fewer share one loss, it moves with the sun


class Setting(NamedTuple):
    """What is known of a visit beyond its curves."""

    settings: DriftSettings
    reference: Diode
    rare: bool
    """The last visit was long ago."""
    peers: list[Peer]
    """Those that were lit on the same day."""
    freezing: bool | None
    excused: dict[str, float]
    """By kind, the loss that is ordinary ageing."""
    unproven: float = 0.0
    """The loss that a baseline of so few days may show by its own error."""
    creep: float = 0.0
    """The voltage that has slowly gone in the last months. No diode shorts slowly, so that is ageing."""

    def shared(self, kind: str, loss: float) -> bool | None:
        if not self.peers:
            return None
        return 2 * sum(peer.losses.get(kind, 0.0) > 0.5 * loss for peer in self.peers) > len(self.peers)

    def is_clear(self, loss: Measured, shared: bool | None) -> bool:
        """Whether a second visit is enough. Nothing passing comes back weeks later, nor is gross and alone."""
        gross = shared is False and loss.value > max(self.settings.critical, 2.0 * _SURE * loss.error)
        return self.rare or gross

    def backlit_days(self, shared: bool | None) -> int:
        """With no sensor, damage that all the peers show at once may be only light from snow."""
        return _WINTER_DAYS if shared and self.freezing is not False and not self.rare else 0

    def snow_days(self, loss: float, shared: bool | None, *, uneven: bool) -> int:
        """How long to wait for snow to go, if it could be that."""
        if self.rare or shared is False or self.freezing is False or not (uneven or loss > _SNOW_LIKE or self.freezing):
            return 0
        return _WINTER_DAYS if self.freezing and shared else _SNOW_DAYS if shared or loss > _SNOW_LIKE else 0


def degradation(kind: str, exam: Examination, setting: Setting, watch: Watch) -> Finding:
    assert exam.reading
    reading, warning, share = exam.reading, setting.settings.warning, 1.0
    finding = _steady(kind, reading, exam, setting, watch)
    if finding.verdict != SHOWS and kind == "series_resistance" and exam.joint:
        jolt = _steady(kind, exam.joint, exam, setting, watch)
        if jolt.verdict == SHOWS and jolt.loss and jolt.loss.value > 1.5 * warning:
            share = float(exam.light[exam.jolted].sum() / exam.light[exam.judged].sum())
            return jolt._replace(share=share, alike=NEVER, to_raise=PERSISTENCE + 1)
    return finding


def _steady(kind: str, reading: Reading, exam: Examination, setting: Setting, watch: Watch) -> Finding:
    loss, cause, belief, warning = (
        reading.losses[kind],
        reading.causes.get(kind),
        reading.belief,
        setting.settings.warning,
    )
    if not (cause or watch.onset):
        return Finding(AGAINST)
    if watch.inborn and not cause:  # it is in the baseline, so only a gain on that is its repair
        change = {"voltage_loss": exam.voltage.peers, "current_loss": exam.current.peers}.get(kind)
        gain = -exam.fill.value if kind in SHAPE_KINDS else change.value if change else 0.0
        return Finding(AGAINST if gain > 0.5 * watch.size else SILENT, Measured(0.0, loss.error))
    band = watch.hypothesis == "dirt_band"
    if cause and cause.hypothesis == "dirt_band":  # its shape tells its size, with no witness of the light
        loss = Measured(loss.value, cause.loss.error)
    elif band and not belief.current:
        loss = Measured(loss.value, exam.fill.error)
    if not reading.diagnosis.explained or (kind == "current_loss" and not (belief.current or cause or band)):
        return Finding(SILENT)
    creeping = watch.sudden is False and not watch.alert
    excused = setting.excused.get(kind, 0.0) if watch.onset is None or creeping else watch.excused
    excused *= kind != "current_loss" or belief.current_witness != "peers"  # they do not witness what they share
    if kind in ("voltage_loss", "ideality") and not watch.alert:
        excused = max(excused, _AGEING_VARIES[0] * setting.creep)
    unproven = 0.0 if watch.alert else setting.unproven
    beside = _beside(reading, kind) + unproven
    # Ageing is put down now to one cause and now to another, so the whole loss must be more than it too.
    aged = sum(setting.excused.get(each, 0.0) for each in AGEING_KINDS)
    unexcused = (
        reading.lost(AGEING_KINDS) - _AGEING_VARIES[exam.healthy.trend.anchor.thin_film] * aged
        if kind in AGEING_KINDS
        else math.inf
    )
    if kind == "voltage_loss" and belief.voltage_witness == "peers":  # they tell its own loss from theirs
        unexcused = math.inf
    brightest = exam.brightest
    if not (cause and loss.value - excused - beside > _SHOWS * warning and (watch.alert or unexcused > 0.5 * warning)):
        could_see = brightest > STRONG_SUN or _SURE * loss.error + beside < watch.size
        hidden = beside > watch.size or (kind == "current_loss" and _dimmed(exam, belief.current) > 0.5 * watch.size)
        hidden |= kind in SHAPE_KINDS and _unclaimed(reading) > 0.5 * watch.size + sum(setting.excused.values())
        gone = loss.value - excused < max(_GONE * warning, min(loss.error, 0.5 * watch.size))
        could_see &= beside - unproven < 0.5 * watch.size or kind != "series_resistance"
        verdict = AGAINST if gone and could_see and not (hidden and (watch.alert or kind == "current_loss")) else SILENT
        return Finding(verdict, loss, gone=setting.rare or watch.size - loss.value > 2.0 * _SURE * loss.error)

    if kind in SHAPE_KINDS and reading is exam.reading and not (watch.alert or _is_measured(exam, cause)):
        return Finding(SILENT, loss)
    shared, least = setting.shared(kind, loss.value), warning + excused + unproven + 0.5 * loss.error
    witness = {"current_loss": belief.current_witness, "voltage_loss": belief.voltage_witness}.get(kind, "")
    among = {"current_loss": exam.current.peers, "voltage_loss": exam.voltage.peers}.get(kind)
    if witness == "sensor" and among and -among.value < 0.5 * loss.value + excused:
        shared = True
    days = PERSISTENCE
    if kind in CELL_KINDS and watch.sudden is not False and not exam.current.sensor:
        days = max(days, setting.backlit_days(shared))
    if kind == "voltage_loss" and not witness:
        least = max(least, _SURE * cause.loss.error, _PADDED_KNEE * exam.healthy.padded)
    if kind == "current_loss":
        days = max(PERSISTENCE + 1, setting.snow_days(loss.value, shared, uneven=False))  # rain often ends it first
        if cause.hypothesis == "less_light" and belief.current and -belief.current.value < 0.5 * loss.value:
            return Finding(SILENT, loss)  # only a witness can show it
        if witness == "sensor" and cause.hypothesis != "dirt_band":
            if unproven and shared:  # a pyranometer in another plane agrees under cloud, and then parts in the sun
                return Finding(SILENT, loss)
            least = max(least, _BY_PYRANOMETER[watch.run >= _SNOW_DAYS] * loss.error)
            witness = "sensor and peers" if setting.peers else witness
    return Finding(
        SHOWS,
        loss,
        KINDS[kind].evidence(_change(cause, setting.reference, witness)),
        cause,
        Circumstances(shared=shared, freezing=setting.freezing, some_hours=False if exam.steady.sum() > 2 else None),
        least,
        days,
        2 if setting.is_clear(loss, shared) and days < _SNOW_DAYS else NEVER,
        weight=min(brightest, 1.0) ** 2,
    )


def _is_measured(exam: Examination, cause: Cause) -> bool:
    """Whether the power itself bears out a loss of shape, of which a padded top would hide most."""
    assert exam.reading
    fill, current, loss = exam.fill, exam.reading.belief.current, cause.loss.value
    # Recombination lowers Voc, which passes for warmth, and warmth excuses the fill factor.
    if not exam.healthy.padded and (cause.kind == "ideality" or fill.value + fill.error > _UNHIDDEN * loss):
        return True
    if fill.value > _MEASURED * fill.error and fill.value + fill.error > _UNHIDDEN * loss:
        return True
    if current is None or "current_loss" in exam.reading.causes:
        return False
    return fill.value - current.value > max(_MEASURED * math.hypot(fill.error, current.error), 2.0 * _UNHIDDEN * loss)


def _beside(reading: Reading, kind: str) -> float:
    """What the day's other causes may have lent to this one."""
    others = sum(max(reading.losses[other].value, 0.0) for other in SHAPE_KINDS if other != kind)
    halved = reading.losses["current_loss"].value * (kind in SHAPE_KINDS)  # the healthy curve is carried far in light
    return _BESIDE * others + _BESIDE_DIMMING[kind == "shunt_resistance"] * max(halved, 0.0)


def _unclaimed(reading: Reading) -> float:
    """The measured loss of shape that no cause accounts for."""
    return reading.lost(tuple(kind for kind in SHAPE_KINDS if kind not in reading.causes))


def _dimmed(exam: Examination, believed: Measured | None) -> float:
    """The loss of current that either witness sees, even within its error."""
    return max((-one.value for one in (exam.current.sensor, exam.current.peers, believed) if one), default=0.0)


def _change(cause: Cause, reference: Diode, witness: str) -> Change:
    if cause.hypothesis == "series_resistance":
        return Change(reference.series, reference.series + cause.sizes["ohms"], seen=cause.evidence)
    if cause.hypothesis == "shunt":
        return Change(reference.conductance, reference.conductance + 1.0 / cause.sizes["ohms"], seen=cause.evidence)
    return Change(witness=witness, seen=cause.evidence)


def barrier(exam: Examination, setting: Setting) -> Finding:
    """A barrier that the string has always had takes whatever fill factor the junction's changes leave."""
    assert exam.reading
    fill, warning = exam.healthy.fill_loss(exam.judged), setting.settings.warning
    others = sum(cause.loss.value for cause in exam.reading.diagnosis.causes if cause.kind in SHAPE_KINDS)
    loss = Measured(fill.value - others, fill.error)
    verdict = SHOWS if loss.value > max(warning, _SURE * loss.error) else AGAINST if loss.value < loss.error else SILENT
    return Finding(verdict, loss, KINDS["s_shape"].evidence(Change(witness="baseline")), least=warning)


def mismatch(exam: Examination, shade: Shade, setting: Setting) -> Finding:
    """Also adds the day to `shade`."""
    assert exam.reading
    reading, judged, warning = exam.reading, exam.judged, setting.settings.warning
    cause, steady = reading.causes.get("mismatch"), reading.losses["mismatch"]
    beside = _beside(reading, "mismatch")
    everywhere = cause is not None and steady.value - beside > 0.5 * warning
    if cause and everywhere and shade.days < SHADE_DAYS and exam.healthy.padded:
        everywhere = _is_measured(exam, cause)
    losses = np.where(exam.jolted, 0.0, exam.excess) + steady.value * everywhere
    seen = losses > exam.gain  # light from behind is uneven too
    back = np.zeros(len(judged), bool)
    back[judged] = shade.add_day(exam.healthy.rows["time"][judged], exam.light[judged], losses[judged], seen[judged])
    if shade.today <= 0 or shade.loss is None or shade.loss < 0.5 * warning:
        hidden = shade.all_day and shade.loss and _unclaimed(reading) > 0.5 * shade.loss
        return Finding(
            AGAINST if shade.today and not hidden else SILENT, Measured(0.0, 0.0), to_end=_shade_ending(shade)
        )
    if not everywhere:
        causes = exam.read_typical(back).diagnosis.causes
        cause = next((c for c in causes if c.kind in ("mismatch", "s_shape") or c.hypothesis == "dirt_band"), None)
    if cause is None:
        return Finding(SILENT)
    # One size at every hour is damage, or something that lies on the glass. Shadows move.
    moving = not everywhere or exam.steady.sum() < _STILL * judged.sum()
    loss = Measured(shade.loss if moving else shade.add_steady(exam.brightest, steady.value), steady.error)
    shared, sweeps = setting.shared("mismatch", loss.value), int(judged.sum())
    days = max(
        PERSISTENCE if setting.rare else SHADE_DAYS, setting.snow_days(0.0, shared, uneven=not moving) * (not moving)
    )
    if not (moving or exam.current.sensor):
        days = max(days, setting.backlit_days(shared))
    clear = (setting.rare or sweeps > 2) and setting.is_clear(loss, shared)
    error = exam.fill.error if exam.fill.value > _SURE * exam.fill.error else steady.error
    when = shade.when() if sweeps > 2 or not everywhere else ""
    return Finding(
        SHOWS,
        loss,
        KINDS["mismatch"].evidence(Change(witness=when, seen=cause.evidence)),
        cause,
        Circumstances(shared=shared, freezing=setting.freezing, some_hours=moving if moving or sweeps > 2 else None),
        warning + setting.excused.get("mismatch", 0.0) + (0.0 if moving else max(setting.unproven, error)),
        1 if shade.today >= days else days if days > SHADE_DAYS else NEVER,
        NEVER if moving or days > SHADE_DAYS else 2 if clear else PERSISTENCE + (loss.value < 2.0 * warning),
        _shade_ending(shade),
        felt=1.0 if shade.all_day and not moving else min(shade.mean_loss / shade.loss, 1.5),
    )


def _shade_ending(shade: Shade) -> int:
    """Bright days with no shadows are common, so shade takes longer to rule out."""
    return SHADE_DAYS - 1 if shade.all_day else 2 * SHADE_DAYS


def no_output(output: Output, own: Profile, peers: list[Peer], rare: bool) -> Finding:
    others = [peer.profile for peer in peers if peer.profile.overlaps(own) and peer.profile.hours & own.hours]
    company = "lit" if any(p.output > 0 for p in others) else "dark" if any(p.output < 0 for p in others) else ""
    if output.snowless and company != "lit":
        days = 1
    elif company == "dark" and any(peer.profile.output < 0 and "no_output" not in peer.alerts for peer in peers):
        days = _WINTER_DAYS if output.freezing else _SNOW_DAYS  # a peer that went dark long ago says nothing of snow
    else:
        days = 2 + output.freezing + (not company and (output.freezing or output.daylight == "habit"))
    dark = output.today < 0 and (company == "lit" or bool(output.daylight))
    cold = False if output.snowless else output.freezing or None
    return Finding(
        SHOWS if dark else AGAINST if output.today > 0 else SILENT,
        Measured(1.0, 0.0),
        KINDS["no_output"].evidence(Change(witness=company + " and warm" * (output.snowless and company != "lit"))),
        circumstances=Circumstances(shared=company == "dark" if company else None, freezing=cold),
        to_raise=min(days, 2 + (company != "lit")) if rare else days,
        to_end=1,
    )


def sensor(sensors: Sensors, exam: Examination | None, freezing: bool | None) -> Finding:
    """The worst of the ways in which the two sensors can fail."""
    for name, one in (("temperature", sensors.thermometer), ("irradiance", sensors.pyranometer)):
        if one.dead:
            return _of_sensor(SHOWS, Change(now=one.value, witness=f"{name} {one.state}"))._replace(to_raise=2)
    found = [Finding(AGAINST)]
    if exam and exam.reading and (volts := exam.voltage.shared):
        per_kelvin = exam.healthy.trend.anchor.per_kelvin
        kelvin = Measured(volts.value / per_kelvin, volts.error / per_kelvin)
        # Only the curves' shape can tell a thermometer that reads low from cells that are lost.
        size = abs(kelvin.value) if kelvin.value > 0.0 or exam.wrong_kelvin or sensors.thermometer.wrong else 0.0
        verdict = _verdict(Measured(size, kelvin.error), _WRONG_KELVIN + _SEASONS_KELVIN * exam.background.age)
        found.append(_of_sensor(verdict, Change(now=kelvin.value, witness="temperature")))
    if exam and exam.reading and (amperes := exam.current.shared):
        # Snow covers sensors, and on the ground it lights the modules' backs, unevenly.
        snow = freezing or exam.backlit
        verdict = _verdict(amperes, WRONG_LIGHT + _SEASONS_LIGHT * exam.background.age)
        change = Change(ratio=math.exp(amperes.value), witness="irradiance")
        found.append(_of_sensor(SILENT if snow and verdict == SHOWS else verdict, change))
    return max(found, key=lambda finding: finding.verdict)


def _verdict(misreading: Measured, threshold: float) -> int:
    if misreading.value > max(threshold, _SURE * misreading.error):
        return SHOWS
    return AGAINST if misreading.value < max(_GONE * threshold, misreading.error) else SILENT


def _of_sensor(verdict: int, change: Change) -> Finding:
    words = KINDS["sensor"]
    if verdict != SHOWS or not words.advice:
        return Finding(verdict)
    return Finding(verdict, evidence=words.evidence(change), advice=words.advice(change), to_raise=PERSISTENCE + 1)
