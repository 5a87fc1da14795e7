"""What a broker offers on one connection, and what that leaves of the daemon's promises."""

from typing import NamedTuple, Self

from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from ivwatch.config.sections import Broker

_LARGEST_PACKET = 268_435_455  # bytes; the protocol's own limit
_HEADERS = 10  # bytes around a topic and its payload, at most
_AMPLE_PACKET = 100_000  # bytes; a sweep of 5,000 points
_UNSTATED_WINDOW = 10  # MQTT 3.1.1 states none. Brokers allow 20 or, in old versions, 10.
_WIDEST_WINDOW = 20


class Terms(NamedTuple):
    qos: int = 1
    retain: bool = True
    window: int = _UNSTATED_WINDOW  # how many of our messages may be unconfirmed
    packet_bytes: int = _LARGEST_PACKET
    session_seconds: int | None = None  # where the broker has put its own figure in place of ours
    will: bool = True  # False if it has refused our last will

    @classmethod
    def of_connack(cls, properties: Properties) -> Self:
        """paho itself obeys Server Keep Alive."""
        return cls(
            qos=min(getattr(properties, "MaximumQoS", 1), 1),
            retain=bool(getattr(properties, "RetainAvailable", True)),
            window=min(getattr(properties, "ReceiveMaximum", _UNSTATED_WINDOW), _WIDEST_WINDOW),
            packet_bytes=getattr(properties, "MaximumPacketSize", _LARGEST_PACKET),
            session_seconds=getattr(properties, "SessionExpiryInterval", None),
        )

    def granted(self, answers: list[ReasonCode]) -> Self:
        """With the answers to a subscription, which under 3.1.1 are the one sign of the broker's highest QoS."""
        return self._replace(qos=min([self.qos, *(each.value for each in answers)]))

    def fits(self, topic: str, payload: bytes) -> bool:
        return len(topic.encode()) + len(payload) + _HEADERS <= self.packet_bytes

    def shortfalls(self, broker: Broker) -> list[str]:
        """What cannot be promised on this broker, a sentence each."""
        found = []
        if not self.qos:
            found.append("It grants only QoS 0, so sweeps that are sent while ivwatch is away are lost.")
        elif self.session_seconds == 0:
            found.append("It keeps no session, so sweeps that are sent while ivwatch is away are lost.")
        elif self.session_seconds is not None and self.session_seconds < broker.session_seconds:
            kept = _duration(self.session_seconds)
            found.append(f"It keeps our session for only {kept}, so a longer absence loses the sweeps that wait there.")
        if self.packet_bytes < _AMPLE_PACKET:
            found.append(f"It takes no message over {self.packet_bytes:,} bytes, and a sweep is about 20 a point.")
        if not self.retain and (broker.alert_topic or broker.status_topic):
            found.append("It retains no messages, so only those who are listening at the time hear alerts and status.")
        if not self.will:
            found.append(f"It refuses our last will, so {broker.status_topic} does not turn offline after a crash.")
        return found


def _duration(seconds: int) -> str:
    unit, size = next(each for each in (("days", 86400), ("hours", 3600), ("s", 0)) if seconds >= 2 * each[1])
    return f"{seconds / (size or 1):.4g} {unit}"
