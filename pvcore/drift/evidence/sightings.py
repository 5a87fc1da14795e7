"""What a visit's readings say of each kind of fault, whichever standard they were taken against."""

import math
from typing import NamedTuple

from pvcore.diagnosis import KINDS, Cause, Circumstances, Measured
from pvcore.diagnosis.kinds.kind import Change
from pvcore.drift import policy
from pvcore.drift.circuit import Diode
from pvcore.drift.evidence.episode import Episode, Sighting
from pvcore.drift.evidence.ledger import Ledger
from pvcore.drift.evidence.shiryaev import TAILS
from pvcore.drift.expectation.comparison import AGEING_KINDS, CELL_KINDS, POWER_KINDS, SHAPE_KINDS, Comparison, Reading
from pvcore.drift.pairs import Peer
from pvcore.drift.policy import POLICY
from pvcore.drift.thresholds import STRONG_SUN

_BESIDE = 0.2  # of a loss of shape: no hypothesis is exact, so as much may be put down to a second cause
_BESIDE_DIMMING = 0.08, 0.16  # the same, of a loss of current; and to a shunt, which a padded top makes look like one
_UNHIDDEN = 0.25  # of a loss of shape: at least so much shows in the fill factor, even of a padded scan
_MEASURED = 1.5  # standard errors, of the fill factor's fall behind a cause in a padded scan
_SLIGHT = 0.3  # of the warning's loss: what a sound string shows beyond a visit's own error
_CAUTIOUS = 0.8  # of the error that a diagnosis implies, since it forgives part of every change as its own
_NEARLY = 0.8  # of what a sound string may show: a lesser loss is not worth a doubt
_CLOUD_TAILS = 3.0  # Student's degrees of freedom, of the current of strings that are scanned in turn
_CLOUDY = 0.03  # the share of their visits at which a cloud is on one alone
_BLUNT = 0.2  # the share of sound visits that look faulty, where the light is too poor for the standard
_AGAINST = {
    "peers": "against its peers",
    "datasheet": "against its datasheet",
    "shape": "by the shape of the curve alone",
}


class Setting(NamedTuple):
    """What is known of a visit beyond its curves."""

    warning: float
    rare: bool
    """The last visit was long ago."""
    sweeps: int
    """Those that were bright and steady."""
    peers: list[Peer]
    """Those that were lit on the same day."""
    freezing: bool | None
    sensed: bool
    """A pyranometer, which the baseline knows, has read the light."""
    excused: dict[str, float]
    """By kind, the loss against the baseline that is ordinary ageing."""
    ageing: float
    """The most that all of that may come to on one day."""
    aged_alone: float
    """What it has slowly lost beyond its peers."""
    reference: Diode | None
    young: bool
    """Its baseline is still being learnt."""
    all_alike: bool = False
    """Its peers' curves have the same shape."""

    def shared(self, kind: str, loss: float) -> bool | None:
        if not self.peers:
            return None
        return 2 * sum(peer.losses.get(kind, 0.0) > 0.5 * loss for peer in self.peers) > len(self.peers)


def of_faults(readings: list[Reading], ledger: Ledger, setting: Setting) -> dict[str, Sighting]:
    """`readings` come sharpest first. A blunter one is heard for the faults that it found, and for what it adds."""
    found: dict[str, Sighting] = {}
    stands_out = any(each.comparison.against == "peers" and each.comparison.shape.plain for each in readings)
    for reading in readings:
        if setting.young and setting.peers and not stands_out and reading.comparison.against in ("earlier", "shape"):
            # Its peers have it too, so it may be only what the weather does to these modules, which is not yet learnt.
            reading, setting = reading.without({"shunt_resistance", "ideality"}), setting._replace(all_alike=True)
        against, episodes = reading.comparison.against, ledger.episodes
        own = {kind: each for kind in POWER_KINDS if (each := of_fault(kind, reading, episodes.get(kind), setting))}
        others = {k: e.size for k, e in episodes.items() if k in POWER_KINDS and e.present and e.against != against}
        before, now = max(_total(found), sum(others.values()) * (reading is not readings[0])), _total(own)
        for kind, sighting in own.items():
            followed = episodes[kind].against if kind in episodes else ""
            follows = followed == against or (followed == "shape" and not episodes[kind].alert)
            adds = sighting.shows and (reading is readings[0] or (kind not in found and _total({kind: sighting}) > 0.0))
            adds = adds and (not before or now - before > max(before, sighting.sound.value))
            if (follows or adds) and not (kind in found and found[kind].shows):
                found[kind] = sighting
    heard = {reading.comparison.against: reading for reading in readings}
    for kind, episode in ledger.episodes.items() if "earlier" in heard else ():
        if episode.alert and kind in POWER_KINDS and kind not in found and episode.against not in heard:
            found |= _repaired(kind, episode, heard["earlier"].comparison)
    return found


def _repaired(kind: str, episode: Episode, baseline: Comparison) -> dict[str, Sighting]:
    """While the standard that found a fault is away, the baseline can still show that the string has gained it back."""
    change = (baseline.shape if episode.of_shape else baseline.part(kind)).loss
    left = change and change._replace(value=change.value + episode.size * episode.inborn)
    return {kind: Sighting(False, left)} if left and left.value + left.error < 0.5 * episode.size else {}


def of_fault(kind: str, reading: Reading, episode: Episode | None, setting: Setting) -> Sighting | None:
    comparison, loss, cause = reading.comparison, reading.losses[kind], reading.causes.get(kind)
    if not (cause or episode) or not (reading.diagnosis.explained or kind == "mismatch"):
        return None
    part, slight = comparison.part(kind, cause), _SLIGHT * setting.warning
    ageing = _ageing(kind, reading, episode, setting)
    excused, raised = ageing + _beside(reading, kind), bool(episode and episode.alert)
    lasting = comparison.against in ("datasheet", "shape")  # all their errors last, so a lesser loss is no evidence
    least = max(policy.HELD * setting.warning, lasting * part.sound.value * (policy.HELD if raised else _NEARLY))
    tails = _CLOUD_TAILS if part.witness == "one scan" else TAILS
    if not (cause and loss.value - excused > least and (raised or _is_measured(reading, cause))):
        return _absent(kind, reading, episode, ageing, slight, setting) if episode else None

    if part.loss and (lasting or not cause.of_shape):
        error = part.loss.error
    else:
        cautious = comparison.against == "earlier" and cause.of_shape
        error = loss.value / max(cause.strength, 1.0) * (_CAUTIOUS if cautious else 1.0)
    shared = setting.shared(kind, loss.value)
    if part.witness == "sensor and peers" or (setting.all_alike and cause.of_shape) or (lasting and setting.peers):
        shared = None if cause.suspects[:1] == ("missing_module",) else True  # a builder may miscount all alike
    elif comparison.against == "peers":
        shared = False
    circumstances = Circumstances(
        shared=shared, freezing=setting.freezing, some_hours=False if setting.sweeps > 2 else None
    )
    by_peers = comparison.against == "peers" and part.inborn and setting.sweeps > 2  # nothing passing is in so many
    return Sighting(
        True,
        Measured(loss.value, max(error, slight)),
        _evidence(kind, cause, reading, setting),
        cause,
        circumstances,
        comparison.against,
        excused,
        part.sound,
        part.inborn,
        weight=min(comparison.light, 1.0) ** 2,
        tails=tails,
        passing=_BLUNT if comparison.doubtful else _CLOUDY if part.witness == "one scan" else None,
        days=policy.RARE_VISITS if by_peers else _days(cause, loss.value, circumstances, episode, setting),
    )


def _absent(
    kind: str, reading: Reading, episode: Episode, ageing: float, slight: float, setting: Setting
) -> Sighting | None:
    """What the visit has measured of a fault that it does not name. None if it could not have seen it."""
    comparison = reading.comparison
    of_shape = kind in SHAPE_KINDS or episode.of_shape
    measured = (comparison.shape if of_shape else comparison.part(kind)).loss
    if kind == "voltage_loss" and not measured:  # the knee alone has shown it, and would again
        measured = reading.losses[kind]._replace(error=episode.error)
    if measured is None or (kind == "mismatch" and comparison.light < STRONG_SUN and episode.seen > 1.0):
        return None  # a weak cell passes a small current freely
    value, error = measured.value, math.hypot(measured.error, slight, _beside(reading, kind))
    if of_shape:  # what no other cause claims, and is not ageing
        value -= sum(c.loss.value for c in reading.causes.values() if c.of_shape and c.kind != kind)
        ageing = sum(setting.excused.get(k, 0.0) for k in SHAPE_KINDS if k == kind or k not in reading.causes)
        if kind == "series_resistance":
            value, error = value / comparison.light, error / comparison.light
    elif kind == "voltage_loss" and reading.causes.keys() & CELL_KINDS:  # which lower Voc too
        value = reading.losses[kind].value
    sound = comparison.part(kind).sound.value * policy.HELD * (comparison.against == "datasheet")
    return Sighting(False, Measured(value, error), excused=sound + ageing * (comparison.against == "earlier"))


def _ageing(kind: str, reading: Reading, episode: Episode | None, setting: Setting) -> float:
    """The part of a loss that has crept up, as ageing does. Once a fault is raised, it adds nothing to that."""
    against, own = reading.comparison.against, setting.excused.get(kind, 0.0)
    if against != "earlier":
        own = setting.aged_alone * (against == "peers")
    elif reading.comparison.part(kind).witness == "peers" and kind == "current_loss":
        own = 0.0  # they do not witness what they share
    if episode and episode.alert:
        return min(episode.excused, own)
    if against != "earlier" or kind not in AGEING_KINDS or reading.comparison.part(kind).witness == "peers":
        return own
    # Ageing is put down now to one cause and now to another, so the whole loss must be more than it too.
    rest = reading.lost(AGEING_KINDS) - reading.losses[kind].value
    return max(own, setting.ageing - rest - 0.5 * setting.warning)


def _is_measured(reading: Reading, cause: Cause) -> bool:
    """Whether the power itself bears out a cause."""
    comparison, loss = reading.comparison, cause.loss.value
    fill, current = comparison.shape.loss, comparison.current.loss
    if cause.hypothesis == "less_light":
        return current is not None and current.value > 0.5 * loss
    if fill is None or not cause.of_shape or comparison.against in ("peers", "shape"):  # whose loss is a measured one
        return True
    if comparison.rough and comparison.against == "earlier" and fill.value < comparison.shape.sound.value > 0.0:
        return False
    # Recombination lowers Voc, which passes for warmth and so excuses the fill factor. A band of dirt may only lower
    # Isc, and a step may be as old as the baseline.
    if cause.kind == "current_loss" or (cause.kind in ("ideality", "mismatch") and not comparison.rough):
        return True
    if fill.value + fill.error > _UNHIDDEN * loss and fill.value > _MEASURED * fill.error * comparison.rough:
        return True
    if current is None or "current_loss" in reading.causes:
        return False
    return fill.value + current.value > max(2.0 * math.hypot(fill.error, current.error), 2.0 * _UNHIDDEN * loss)


def _beside(reading: Reading, kind: str) -> float:
    """What the visit's other causes may have lent to this one."""
    others = sum(max(reading.losses[other].value, 0.0) for other in SHAPE_KINDS if other != kind)
    dimming = reading.losses["current_loss"].value * (kind in SHAPE_KINDS)  # the healthy curve is carried far in light
    return _BESIDE * others + _BESIDE_DIMMING[kind == "shunt_resistance"] * max(dimming, 0.0)


def _days(
    cause: Cause, loss: float, circumstances: Circumstances, episode: Episode | None, setting: Setting
) -> int | None:
    """The sightings to wait for, where its kind's own are too few."""
    step = cause.kind == "mismatch"
    if setting.rare:
        return policy.RARE_STEPS if step and setting.sweeps <= 2 else None
    days = policy.snow_days(circumstances, 0.0 if step else loss, uneven=step) * (step or cause.kind == "current_loss")
    if (
        (cause.kind in CELL_KINDS or cause.hypothesis == "dirt_band")
        and not setting.sensed
        and not (episode and episode.sudden is False)
    ):
        days = max(days, policy.backlit_days(circumstances))
    return max(days, POLICY[cause.kind].days + (step and setting.sweeps <= 2))


def _evidence(kind: str, cause: Cause, reading: Reading, setting: Setting) -> str:
    against, reference = reading.comparison.against, setting.reference
    if against != "earlier" or reference is None:
        return f"{cause.evidence} This is seen {_AGAINST[against]}."
    witness = reading.comparison.part(cause.kind, cause).witness
    change = Change(
        witness="sensor and peers" if witness == "sensor" and setting.peers else witness, seen=cause.evidence
    )
    if cause.hypothesis == "series_resistance":
        change = change._replace(before=reference.series, now=reference.series + cause.sizes["ohms"])
    elif cause.hypothesis == "shunt":
        change = change._replace(before=reference.conductance, now=reference.conductance + 1.0 / cause.sizes["ohms"])
    elif cause.kind == "mismatch" and setting.sweeps > 2:
        change = change._replace(witness="at every hour")
    return KINDS[cause.kind].evidence(change)


def _total(sightings: dict[str, Sighting]) -> float:
    return sum(
        each.loss.value
        for each in sightings.values()
        if each.shows and each.loss and each.loss.value > each.sound.value
    )
