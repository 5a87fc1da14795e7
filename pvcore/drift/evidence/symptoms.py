"""The sightings that are not of a day's typical curve: in only some sweeps, of no current, of a sensor, of no cause."""

import math

import numpy as np

from pvcore.diagnosis import KINDS, Circumstances, Measured
from pvcore.diagnosis.kinds.kind import Change
from pvcore.drift import policy
from pvcore.drift.evidence.episode import Episode, Sighting, onset
from pvcore.drift.evidence.shade import Shade
from pvcore.drift.evidence.sightings import Setting, of_fault
from pvcore.drift.expectation.baseline import Examination
from pvcore.drift.expectation.comparison import SHAPE_KINDS
from pvcore.drift.pairs import Peer, Profile
from pvcore.drift.policy import POLICY
from pvcore.drift.screen.output import Output
from pvcore.drift.screen.scans import FAILURES, Screen
from pvcore.drift.screen.sensors import Sensors
from pvcore.drift.thresholds import PERSISTENCE, RARE, STRONG_SUN, WRONG_LIGHT

_SURE = 3.0  # standard errors
_JOLT = 1.5  # times the warning's loss, for one sweep to show a bad joint
_STILL = 0.55  # of a day's sweeps: if fewer share one loss, it moves with the sun
_WRONG_KELVIN = 4.0  # wind alone moves a module's back by less
_SEASONS_KELVIN = 3.5  # more, in another season: light and heat move some cells' Voc by 1 %
_SEASONS_LIGHT = 0.05  # the same, of the current: a bifacial module's back gets more of a high sun
_LEAST_OPEN, _MOST_OPEN = 0.03, 0.75  # of the sweeps: a tracer may miss the first, and some were lit beside any more
_IN_SUNSHINE, _UNWITNESSED = 1e-6, 0.05  # of a sound string's visits read zero: in warm sun, and with no sign of day
_AS_LIKELY = 0.7  # times the chance that it has failed: one visit's zeros are nearly as often the scanner's
_ALL = Measured(1.0, 0.0)


def of_joint(exam: Examination, episode: Episode | None, setting: Setting) -> Sighting | None:
    """A resistance that only some of the day's sweeps met."""
    jolt = of_fault("series_resistance", exam.joint, episode, setting) if exam.joint else None
    if not (jolt and jolt.shows and jolt.loss and jolt.loss.value > _JOLT * setting.warning):
        return None
    return jolt._replace(share=float(exam.light[exam.jolted].sum() / exam.light[exam.judged].sum()))


def of_shade(exam: Examination, shade: Shade, steady: Sighting | None, setting: Setting) -> Sighting | None:
    """In place of `steady`, which is the mismatch of the day's best sweeps. It also adds the day to `shade`."""
    judged, everywhere = exam.judged, steady.loss.value if steady and steady.shows and steady.loss else 0.0
    losses = np.where(exam.jolted, 0.0, exam.excess) + everywhere
    seen = losses > exam.gain  # light from behind is uneven too
    back = np.zeros(len(judged), bool)
    back[judged] = shade.add_day(exam.healthy.rows["time"][judged], exam.light[judged], losses[judged], seen[judged])
    if everywhere and exam.steady.sum() >= _STILL * judged.sum():
        return steady  # one size at every hour is damage, or something that lies on the glass
    if not back.any() or (shade.loss or 0.0) < policy.HELD * setting.warning:
        clear = exam.brightest > STRONG_SUN and not seen[judged].any()
        return steady if steady and (clear or not (steady.shows or max(shade.hours) > 1)) else None
    causes = exam.read_typical(back).diagnosis.causes
    cause = next((c for c in causes if c.kind in ("mismatch", "s_shape") or c.hypothesis == "dirt_band"), None)
    if cause is None or not shade.loss:
        return None
    return Sighting(
        True,
        Measured(shade.loss, 0.1 * shade.loss),
        KINDS["mismatch"].evidence(Change(witness=shade.when(), seen=cause.evidence)),
        cause._replace(kind="mismatch", kinds=None),
        Circumstances(shared=setting.shared("mismatch", shade.loss), freezing=setting.freezing, some_hours=True),
        excused=setting.excused.get("mismatch", 0.0),
        felt=min(shade.mean_loss / shade.loss, 1.5),
        days=policy.RARE_STEPS if setting.rare else policy.SHADE_DAYS,
    )


def of_barrier(exam: Examination, setting: Setting) -> Sighting:
    """A barrier that the string has always had takes whatever fill factor the junction's changes leave."""
    assert exam.reading
    fill = exam.healthy.fill_loss(exam.judged)
    others = sum(cause.loss.value for cause in exam.reading.diagnosis.causes if cause.kind in SHAPE_KINDS)
    loss, evidence = fill._replace(value=fill.value - others), KINDS["s_shape"].evidence(Change(witness="baseline"))
    return Sighting(loss.value > max(setting.warning, _SURE * loss.error), loss, evidence)


def of_the_rest(rest: Measured, warning: float) -> Sighting:
    """`rest` is the measured loss that no cause has taken."""
    evidence = KINDS["unexplained"].evidence(
        Change(seen="Its curves have lost power in a way that no one fault gives.")
    )
    rest = rest._replace(error=max(rest.error, 0.3 * warning))
    return Sighting(rest.value > warning + rest.error, rest, evidence, sound=Measured(2.0 * warning, rest.error))


def of_scans(screen: Screen, *, sound: bool) -> Sighting | None:
    """`sound` is whether the visit has shown the scanner to work."""
    if screen.failure and screen.failures >= PERSISTENCE:
        change, kind = Change(seen=FAILURES[screen.failure]), KINDS["bad_scans"]
        assert kind.advice
        return Sighting(True, evidence=kind.evidence(change), advice=kind.advice(change))
    return Sighting(False) if sound else None


def of_output(output: Output, own: Profile, peers: list[Peer], gap: float | None, site_lit: bool) -> Sighting | None:
    """`site_lit` is whether another inverter of the site gave current at the time."""
    rare = gap is not None and gap > RARE
    words = KINDS["no_output"].evidence
    if output.open_share > _LEAST_OPEN:
        return Sighting(True, _ALL, words(Change(witness="itself")), share=min(output.open_share, _MOST_OPEN))
    others = [peer for peer in peers if peer.profile.overlaps(own) and peer.profile.hours & own.hours]
    lit, dark = (any(peer.profile.output == sign for peer in others) for sign in (1, -1))
    if not (output.today < 0 and (lit or site_lit or output.daylight)):
        return Sighting(False) if output.today > 0 else None
    company, warm = "lit" if lit else "dark" * dark, output.snowless and not lit
    circumstances = Circumstances(
        shared=not lit if company else None, freezing=False if output.snowless or site_lit else output.freezing or None
    )
    if warm or site_lit:
        days = 1 if warm else 2
    elif company == "dark" and any(peer.profile.output < 0 and "no_output" not in peer.alerts for peer in peers):
        days = policy.snow_days(circumstances, 1.0, uneven=False)  # a peer that went dark long ago says nothing of snow
    else:
        days = 2 + output.freezing + (not company and (output.freezing or output.daylight == "habit"))
    witnessed = lit or site_lit or (output.daylight == "sensor" and not company)
    return Sighting(
        True,
        _ALL,
        words(Change(witness=company if lit else "site" if site_lit else company + " and warm" * warm)),
        circumstances=circumstances,
        against="peers" if lit else "earlier",
        passing=_IN_SUNSHINE if warm else _AS_LIKELY * onset(POLICY["no_output"], gap) if witnessed else _UNWITNESSED,
        days=min(days, policy.RARE_VISITS + (not lit)) if rare else days,
    )


def of_sensors(sensors: Sensors, exam: Examination | None, freezing: bool | None) -> Sighting | None:
    """The first of the ways in which the two sensors have failed."""
    for name, one in (("temperature", sensors.thermometer), ("irradiance", sensors.pyranometer)):
        if one.dead:
            return _of_sensor(Change(now=one.value, witness=f"{name} {one.state}"))._replace(days=2)
    misreadings = []
    if exam and exam.reading and (volts := exam.voltage.shared):
        per_kelvin = exam.healthy.trend.anchor.per_kelvin
        kelvin = Measured(volts.value / per_kelvin, volts.error / per_kelvin)
        # Only the curves' shape can tell a thermometer that reads low from cells that are lost.
        size = abs(kelvin.value) if kelvin.value > 0.0 or exam.wrong_kelvin or sensors.thermometer.wrong else 0.0
        limit = _WRONG_KELVIN + _SEASONS_KELVIN * exam.background.age
        misreadings.append((size, kelvin.error, limit, Change(now=kelvin.value, witness="temperature"), False))
    if exam and exam.reading and (amperes := exam.current.shared):
        # Snow covers sensors, and on the ground it lights the modules' backs, unevenly.
        change, snow = Change(ratio=math.exp(amperes.value), witness="irradiance"), bool(freezing or exam.backlit)
        misreadings.append((*amperes, WRONG_LIGHT + _SEASONS_LIGHT * exam.background.age, change, snow))
    for size, error, limit, change, excused in misreadings:
        if size > max(limit, _SURE * error) and not excused:
            return _of_sensor(change)
    return (
        Sighting(False)
        if all(size < max(policy.HELD * limit, error) for size, error, limit, *_ in misreadings)
        else None
    )


def _of_sensor(change: Change) -> Sighting:
    words = KINDS["sensor"]
    assert words.advice
    return Sighting(True, evidence=words.evidence(change), advice=words.advice(change))
