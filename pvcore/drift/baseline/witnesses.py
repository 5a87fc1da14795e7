"""Lost current looks like cloud, and lost voltage like warmth. The peers and the sensors can tell them apart."""

import math
from typing import NamedTuple

from pvcore.diagnosis import Measured
from pvcore.drift.baseline.healthy import Belief
from pvcore.drift.thresholds import GROSS_CURRENT, SIGNIFICANT, VOC_PER_LIGHT

_MOST_VOC_PER_LIGHT = 1.5 * VOC_PER_LIGHT  # that of a thin film


class Witnesses(NamedTuple):
    """What each says of the change in the logarithm of one quantity."""

    sensor: Measured | None
    peers: Measured | None
    allowed: float = 0.0
    """The gain that a fault can explain."""
    sure: float = SIGNIFICANT
    """The standard errors at which the sensor is believed over the peers."""

    @property
    def shared(self) -> Measured | None:
        """What the sensor sees and the peers do not: a change in them all, or the sensor's own error."""
        if self.sensor is None:
            return None
        if self.peers is None:
            return self.sensor._replace(value=self.sensor.value - min(max(self.sensor.value, 0.0), self.allowed))
        # A string that gains on its peers has lost nothing with them.
        own = min(self.peers.value, self.allowed if self.sensor.value < 0.0 else max(self.sensor.value, self.allowed))
        return Measured(self.sensor.value - own, math.hypot(self.sensor.error, self.peers.error))

    def choice(self, *, gains: bool = False) -> tuple[Measured | None, str]:
        """The peers are the sharper, unless they have all lost something. No fault adds, so a gain is the witness's."""
        shared = self.shared
        if self.peers and not (shared and shared.value < -self.sure * shared.error):
            most = math.inf if gains else self.allowed + self.peers.error
            return Measured(min(self.peers.value, most), self.peers.error), "peers"
        if self.sensor and self.sensor.value < self.allowed + SIGNIFICANT * self.sensor.error:
            return self.sensor, "sensor"
        return None, ""


def voltage_beside(current: Witnesses, sensor: Measured | None, peers: Measured | None) -> Witnesses:
    """When one of parallel strings is lost, Voc stays, and so is high for the current that is left."""
    amperes = current.choice()[0]
    if current.peers and current.peers.value > GROSS_CURRENT:  # that may have happened to the peer
        peers = None
    if sensor and peers and peers.error > sensor.error:
        # Peers that are the blunter witness, and that the thermometer contradicts, are under another sky.
        peers = None if abs(sensor.value - peers.value) > SIGNIFICANT * peers.error else peers
    return Witnesses(
        sensor, unless_warmer(sensor, peers), -_MOST_VOC_PER_LIGHT * min(amperes.value, 0.0) if amperes else 0.0
    )


def unless_warmer(sensor: Measured | None, peers: Measured | None) -> Measured | None:
    """What the peers say of the voltage, unless the string's own thermometer accounts for it and shows no loss."""
    if sensor and peers and sensor.value - peers.value > SIGNIFICANT * math.hypot(sensor.error, peers.error):
        return None if abs(sensor.value) < 0.5 * -peers.value else peers
    return peers


def belief_of(current: Witnesses, voltage: Witnesses) -> Belief:
    (amperes, by), (volts, through) = current.choice(), voltage.choice()
    return Belief(amperes, volts, by, through)
