"""A string that was bad from the start has a bad baseline. Only its peers can show that."""

import math
from typing import NamedTuple

from pvcore.drift.baseline.anchor import median
from pvcore.drift.baseline.circuit import Diode
from pvcore.drift.days import DAY
from pvcore.drift.peers.comparison import CURRENT, VOLTAGE, Pair
from pvcore.drift.thresholds import VOC_PER_IDEALITY

_SAME_MODULES = 0.12  # in the logarithm of current
_SAME_WEATHER = 10 * DAY
_SUBSTRING = 0.012  # one of a long string's, or about 4 K
_CLEAR_VOLTAGE_LOSS = 0.025
_CLOSE_VOLTAGES = 0.005
_LOW_CURRENT = 0.05


class Standard(NamedTuple):
    """What a string's peers may read of its baseline."""

    circuit: Diode
    cells: int
    """0 if they were not given."""
    since: float
    by_thermometer: bool


class Defect(NamedTuple):
    loss: float
    certain: bool
    """Certain enough for an alert. Otherwise it is only noted."""
    text: str
    nNsVth: float = 0.0
    """For recombination, by how much the logarithm of the ideality exceeds the peers'."""


def find_defects(own: Standard, peers: list[tuple[Standard, Pair]], threshold: float) -> dict[str, Defect]:
    """By alert kind. A defect must show against all the peers, but for one if there are four or more."""
    peers = [(standard, pair) for standard, pair in peers if pair.in_one_sun(VOLTAGE)]
    defects: dict[str, Defect] = {}
    currents = [-math.expm1(pair.usual[CURRENT]) for _, pair in peers if pair.in_one_sun(CURRENT)]
    if currents and _least(currents) > _LOW_CURRENT:
        text = f"Its photocurrent was {100 * median(currents):.0f} % below its peers': dirt, or another module or tilt."
        defects["current_loss"] = Defect(median(currents), False, text)
    alike = [(standard, pair) for standard, pair in peers if abs(pair.usual[CURRENT]) < _SAME_MODULES]
    if not alike:
        return defects

    mine = own.circuit
    theirs = [_like(mine, own, standard, pair) for standard, pair in alike]
    rises = [math.log(mine.nNsVth / circuit.nNsVth) for circuit in theirs]
    changed = {
        "series_resistance": [c._replace(series=mine.series, nNsVth=min(mine.nNsVth, c.nNsVth)) for c in theirs],
        "shunt_resistance": [c._replace(conductance=mine.conductance) for c in theirs],
        "ideality": [
            Diode(c[0], c[1] * math.exp(-VOC_PER_IDEALITY * k), mine.nNsVth, min(mine.series, c.series), c[4])
            if k > 0
            else c
            for c, k in zip(theirs, rises, strict=True)
        ],
    }
    usual = Diode(*(median(column) for column in zip(*theirs, strict=True)))
    texts = {
        "series_resistance": f"Its series resistance was {mine.series:.3g} Ω against its peers' {usual.series:.3g} Ω.",
        "shunt_resistance": f"Its shunt resistance was {1.0 / max(mine.conductance, 1e-12):,.0f} Ω, below its peers'.",
        "ideality": f"Its ideality was {100 * math.expm1(median(rises)):.0f} % above its peers'.",
    }
    for kind, circuits in changed.items():
        losses = [1.0 - worse.pmp() / circuit.pmp() for worse, circuit in zip(circuits, theirs, strict=True)]
        if _least(losses) > threshold:
            certain = len(losses) > 1 and _least(losses) > 1.5 * threshold and median(losses) > 2.0 * threshold
            defects[kind] = Defect(median(losses), certain, texts[kind], median(rises) * (kind == "ideality"))

    counted = bool(own.cells) and all(standard.cells for standard, _ in alike)
    gaps = [pair.usual[VOLTAGE] - (math.log(own.cells / s.cells) if counted else 0.0) for s, pair in alike]
    losses = [-math.expm1(gap + 3.0 * VOC_PER_IDEALITY * defects.get("ideality", _NONE).nNsVth) for gap in gaps]
    if _least(losses) > max(_SUBSTRING, threshold):
        clear = _least(losses) > _CLEAR_VOLTAGE_LOSS or max(losses) - _least(losses) < _CLOSE_VOLTAGES
        text = f"Its Voc was {100 * median(losses):.1f} % below its peers'"
        text += ", cell for cell." if counted else ": a fault, unless it has fewer modules. Give cells_in_series."
        defects["voltage_loss"] = Defect(median(losses), counted and clear and len(losses) > 1, text)
    return defects


_NONE = Defect(0.0, False, "")


def _least(losses: list[float]) -> float:
    return sorted(losses)[len(losses) >= 4]


def _like(mine: Diode, own: Standard, peer: Standard, pair: Pair) -> Diode:
    """The peer's circuit, at this string's length and light."""
    length = math.exp(pair.usual[VOLTAGE])
    _, junction, nNsVth, series, conductance = peer.circuit
    # With no sensor, two baselines from different seasons stand at different temperatures, and so have other knees.
    comparable = (own.by_thermometer and peer.by_thermometer) or abs(own.since - peer.since) < _SAME_WEATHER
    nNsVth = nNsVth * mine.junction / junction if comparable else mine.nNsVth
    return Diode(mine.photocurrent, mine.junction, nNsVth, series * length, conductance / length)
