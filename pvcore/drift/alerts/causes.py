"""From the drift of each quantity to its causes, and the power that each costs.

Faults have directions. A resistance or a shunt moves only itself. Shorted cells scale Voc, a and Rs alike.
Recombination rounds the knee, and lowers Voc and the fitted Rs. Mismatch sharpens the knee and raises the fitted Rs.
"""

import math
from typing import NamedTuple

from pvcore.drift.baseline.circuit import Diode
from pvcore.drift.baseline.recent import Measured
from pvcore.drift.thresholds import VOC_PER_IDEALITY

# Recombination lowers Voc by up to a quarter of what it adds to the ideality: more, the warmer the cells.
_TELLING_VOC_PER_KNEE, _MOST_VOC_PER_KNEE = 0.07, 0.28
_ROUNDING = 0.02  # a smaller rise of the ideality explains nothing
_SHUNT_PER_RECOMBINATION = 0.15  # in power: a fit puts some of a second diode's current into the shunt
_SERIES_PER_KNEE = 2.3  # mismatch adds this many times a/Iph to Rs for each unit that it takes from ln a
_KNEE_ALONE = 0.004  # the error in Voc that unseen mismatch leaves when the knee is the only witness
_MOST_MISMATCH = 0.15  # the most voltage that it can pass for without showing a step
_SHARED_LOSS = 0.03  # a loss of voltage that the knee alone can show in all the peers at once
_SIGNIFICANT = 2.5
_CLEAR_CURRENT_LOSS = 0.03


class Evidence(NamedTuple):
    """Changes from the baseline: of the logarithm, but for `series` and `conductance`. None where nothing is known."""

    series: Measured
    conductance: Measured
    nNsVth: Measured
    voltage_by_sensor: Measured | None
    voltage_by_peers: Measured | None
    current_by_sensor: Measured | None
    current_by_peers: Measured | None
    current_by_best_peer: Measured | None
    misreading: tuple[float, float, float]
    """What a change of voltage adds to the first three by passing for a change of temperature."""
    fits_better: bool


class Diagnosis(NamedTuple):
    series: Measured
    conductance: Measured
    ideality: Measured
    """These three are the changes in the cells that still work."""
    voltage: Measured
    scale: float
    """The part of `voltage` that surely comes from cells that no longer work."""
    witness: str
    """What measured the voltage: `peers`, `sensor` or `shape`."""
    current: Measured | None
    current_witness: str
    losses: dict[str, Measured]
    """Shares of the baseline's power, by alert kind. Negative for a gain."""
    thermometer: Measured | None
    """What the sensor gets wrong, as a change of voltage."""
    pyranometer: Measured | None
    """What the sensor gets wrong, or all the strings have lost alike, as a change of current."""

    def apply(self, healthy: Diode) -> Diode:
        """The circuit now."""
        share = math.exp(self.scale)
        return Diode(
            healthy.photocurrent * math.exp(self.current.value if self.current else 0.0),
            healthy.junction * math.exp(self.voltage.value),
            healthy.nNsVth * share * math.exp(self.ideality.value),
            max(healthy.series + self.series.value, 0.0) * share,
            max(healthy.conductance + self.conductance.value, 0.0) / share,
        )


def diagnose(evidence: Evidence, healthy: Diode, power: float, anchor: tuple[float, float]) -> Diagnosis:
    """`healthy` is the baseline, of that `power`. `anchor` is the Rs and 1/Rsh that scaling was reckoned on."""
    voltage, witness = _voltage(evidence, healthy)
    # Removing an insignificant change of voltage from the others would only add its noise to them.
    z4 = (voltage.value / voltage.error) ** 4
    belief = z4 / (z4 + _SIGNIFICANT**4)
    sure = belief * voltage.value
    series, conductance, nNsVth = (
        drift.value - sure * misread for drift, misread in zip(evidence[:3], evidence.misreading, strict=True)
    )
    by_recombination = _voltage_of_recombination(voltage.value, Measured(nNsVth - sure, evidence.nNsVth.error))
    scale = belief * (voltage.value - by_recombination)
    series, conductance, nNsVth = series - anchor[0] * scale, conductance + anchor[1] * scale, nNsVth - scale
    nNsVth_error = math.hypot(evidence.nNsVth.error, belief * (1.0 + evidence.misreading[2]) * voltage.error)

    iph, u, a, rs, g = healthy

    def cost(*circuit: float) -> float:
        return 1.0 - Diode(*circuit).pmp() / power

    new_a, new_rs = a * math.exp(nNsVth), max(rs + series, 0.0)
    per_ohm, per_siemens, per_nNsVth = 0.9 * iph * iph / power, 0.7 * u * u / power, 3.3 * a / u
    rounding, rounding_error = 0.0, per_nNsVth * nNsVth_error
    if nNsVth > 0.0:
        # Mismatch that has gone leaves a rounder knee too, with a lower Rs, a better fit and the same Voc.
        confirmed = min(-by_recombination / (_TELLING_VOC_PER_KNEE * nNsVth), 1.0) if evidence.fits_better else 1.0
        rounding = confirmed * cost(iph, u, new_a, rs, g)
        if by_recombination or evidence.fits_better:
            rounding = max(rounding, cost(iph, u * math.exp(by_recombination), new_a, min(new_rs, rs), g))
        unconfirmed = (1.0 - confirmed) * per_ohm * evidence.series.error * (series < 0.0)
        rounding_error = math.hypot(rounding_error, unconfirmed, 0.5 * min(voltage.error, -by_recombination))
    losses = {
        # A sharper knee gives back what a higher Rs takes, so mismatch that shows no step costs nothing here.
        "series_resistance": Measured(cost(iph, u, min(new_a, a), new_rs, g), per_ohm * evidence.series.error),
        "shunt_resistance": Measured(
            cost(iph, u, a, rs, max(g + conductance, 0.0)) - _SHUNT_PER_RECOMBINATION * max(rounding, 0.0),
            per_siemens * evidence.conductance.error,
        ),
        "ideality": Measured(rounding, rounding_error),
        "voltage_loss": Measured(-math.expm1(voltage.value - by_recombination), voltage.error),
    }
    current, current_witness, pyranometer = _current(evidence)
    if current:
        losses["current_loss"] = Measured(-math.expm1(current.value), current.error)
    sensor = evidence.voltage_by_sensor
    return Diagnosis(
        Measured(series, evidence.series.error),
        Measured(conductance, evidence.conductance.error),
        Measured(nNsVth, nNsVth_error),
        voltage,
        scale,
        witness,
        current,
        current_witness,
        losses,
        sensor and Measured(sensor.value - (sensor.value if witness == "sensor" else sure), sensor.error),
        pyranometer,
    )


def _voltage(evidence: Evidence, healthy: Diode) -> tuple[Measured, str]:
    """Low voltage looks like warm cells. The sensor, the peers and the knee can each tell the two apart."""
    sensor, peers, nNsVth = evidence.voltage_by_sensor, evidence.voltage_by_peers, evidence.nNsVth
    misread = evidence.misreading[2]

    def confirmed(change: float, nNsVth_change: float) -> bool:
        """A wrong witness leaves the knee alone. A real change of voltage moves it, or comes of recombination."""
        by_recombination = 0.0 < -change < 2.0 * _MOST_VOC_PER_KNEE * (nNsVth_change - _ROUNDING)
        return by_recombination or nNsVth_change * change > 0.6 * misread * change**2

    if peers and significant(peers):
        # The string may only have become warmer than its peers, or one of them may have gained.
        contradicted = abs(nNsVth.value - (1.0 + misread) * peers.value) > 3.0 * math.hypot(nNsVth.error, peers.error)
        peers = None if contradicted and not confirmed(peers.value, nNsVth.value) else peers
    own = peers.value if peers else 0.0
    unexplained = nNsVth.value - (1.0 + misread) * own
    if sensor:
        shared = Measured(sensor.value - own, sensor.error)
        if confirmed(shared.value, unexplained) if significant(shared) else not peers:
            return sensor, "sensor"

    error = math.hypot(nNsVth.error / (1.0 + misread), _KNEE_ALONE)
    valley = _SERIES_PER_KNEE * healthy.nNsVth / healthy.photocurrent
    without_mismatch = (unexplained + evidence.series.value / valley) / (1.0 + misread + healthy.series / valley)
    alone = unexplained / (1.0 + misread)
    alone = min(alone if alone < -_MOST_MISMATCH else max(alone, without_mismatch), 0.0)
    # A doubtful witness may overstate a loss, but would hardly be wrong in just the way that hides one.
    for witness in (sensor, None if peers else evidence.voltage_by_peers):
        alone = max(alone, min(witness.value, 0.0)) if witness else alone
    if peers and (sensor or alone > -max(_SHARED_LOSS, 4.0 * error)):
        return peers, "peers"
    return Measured(own + alone - VOC_PER_IDEALITY * max(unexplained - _ROUNDING, 0.0), error), "shape"


def significant(measured: Measured) -> bool:
    return abs(measured.value) > _SIGNIFICANT * measured.error


def _voltage_of_recombination(voltage: float, nNsVth: Measured) -> float:
    """The part of a fall of voltage that a rounder knee accounts for. None of it, if the fall is the greater change."""
    if voltage >= 0.0:
        return 0.0
    leads = min(max(nNsVth.value / -voltage - 1.5, 0.0), 1.0)
    return -leads * min(-voltage, _MOST_VOC_PER_KNEE * max(nNsVth.value - max(_ROUNDING, 2.0 * nNsVth.error), 0.0))


def _current(evidence: Evidence) -> tuple[Measured | None, str, Measured | None]:
    """The string's own change of current, what measured it, and what is left for the sensor."""
    sensor, peers, best = evidence.current_by_sensor, evidence.current_by_peers, evidence.current_by_best_peer
    if not (peers and best):
        # No fault adds current, so a gain is the sensor's.
        return sensor and Measured(min(sensor.value, 0.0), sensor.error), "sensor", sensor and _at_least(sensor, 0.0)
    if not sensor:
        return peers, "peers", None
    # When most strings are dirty, one clean peer that agrees with the sensor shows it.
    if max(sensor.value, best.value) < min(peers.value, 0.0) - _CLEAR_CURRENT_LOSS:
        peers = best
    shared = sensor.value - (min(peers.value, 0.0) if sensor.value < 0.0 else 0.0)
    return peers, "peers", Measured(shared, sensor.error)


def _at_least(measured: Measured, least: float) -> Measured:
    return Measured(max(measured.value, least), measured.error)
