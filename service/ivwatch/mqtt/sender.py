"""From sweeps to standard messages, each confirmed by the broker."""

import math
import queue
import time
from typing import Self

from paho.mqtt.reasoncodes import ReasonCode
from pydantic_core import to_json

from ivwatch.config.sections import Broker
from ivwatch.errors import Failure
from ivwatch.mqtt.connection import connect
from ivwatch.sweep import Sweep
from ivwatch.text.times import iso_time
from ivwatch.topics import plain, topic_for

_BURST = 1.0  # s worth of sweeps that may go at once
_PATIENCE = 60.0  # s without a confirmation
_NO_SUBSCRIBERS = 16


class TooLarge(Failure):
    """The broker has said that it takes no message of this size. It was not sent, and others can be."""


def standard_message(sweep: Sweep) -> bytes:
    fields = {
        "string": sweep.string,
        "time": None if sweep.time is None else iso_time(sweep.time),
        "irradiance_w_m2": sweep.irradiance,
        "temperature_c": sweep.temperature,
        "cells_in_series": sweep.cells_in_series,
        "voltage_v": sweep.voltage.tolist(),
        "current_a": sweep.current.tolist(),
    }
    return to_json({name: value for name, value in fields.items() if value is not None}, inf_nan_mode="null")


class Sender:
    """Connects, and publishes on the broker's terms. Raises `Failure` unless the broker confirms every message.

    `confirmed` counts in the order of sending. `unheard` counts those of them that nobody was subscribed to.
    """

    def __init__(self, broker: Broker, prefix: str, rate: float) -> None:
        self.confirmed = self.unheard = 0
        self._broker, self._prefix = broker, prefix
        self._interval, self._due = 1.0 / rate if rate else 0.0, -math.inf
        self._unconfirmed: dict[int, tuple[str, bytes]] = {}  # by packet id, oldest first
        self._hang_ups, self._plain = 0, False
        self._connect()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self._connection.client.disconnect()
        self._connection.client.loop_stop()

    def send(self, sweep: Sweep) -> None:
        self.send_message(sweep.string, standard_message(sweep))

    def send_message(self, string: str, payload: bytes) -> None:
        topic = topic_for(string, self._prefix)
        if not self.terms.fits(plain(topic), payload):
            raise TooLarge(
                f"its message has {len(payload):,} bytes, and the broker allows {self.terms.packet_bytes:,} with the "
                "topic, so the connection would be lost. Raise the broker's limit (max_packet_size in Mosquitto)."
            )
        self._wait(self.terms.window - 1)
        now = time.monotonic()
        self._due = max(self._due + self._interval, now - _BURST)
        if self._due > now:
            time.sleep(self._due - now)
        self._publish(topic, payload)

    def finish(self) -> None:
        self._wait(0)

    def _connect(self) -> None:
        self._connection = connection = connect(self._broker)
        self.terms = connection.terms
        self._answers: dict[int, ReasonCode] = {}
        self._events = events = queue.SimpleQueue[tuple[int, ReasonCode] | None]()  # None for a lost connection
        connection.on_answer(lambda packet, reason: events.put((packet, reason)))
        connection.client.on_disconnect = lambda *_details: events.put(None)
        # A thread keeps the connection alive while the input, which may be a pipe, has nothing to say.
        connection.client.loop_start()

    def _publish(self, topic: str, payload: bytes) -> None:
        self._unconfirmed[self._connection.publish(plain(topic) if self._plain else topic, payload)] = (topic, payload)

    def _wait(self, outstanding: int) -> None:
        while len(self._unconfirmed) > outstanding or (self._unconfirmed and not self._events.empty()):
            try:
                event = self._events.get(timeout=_PATIENCE)
            except queue.Empty:
                raise self._failure(f"the broker has confirmed nothing for {_PATIENCE:.0f} s") from None
            if event is None:
                self._try_other_spelling()
                continue
            self._answers[event[0]] = event[1]
            while (oldest := next(iter(self._unconfirmed), None)) in self._answers:
                if (reason := self._answers.pop(oldest)).is_failure:
                    advice = f"Check that this user may write to {self._prefix}/#"
                    raise self._failure(f"the broker refused a sweep: {reason}. {advice}")
                del self._unconfirmed[oldest]
                self.unheard += reason.value == _NO_SUBSCRIBERS
                self.confirmed += 1
                self._hang_ups = 0

    def _try_other_spelling(self) -> None:
        """NATS hangs up on a topic with a space or a dot. Once can be chance. The id is in the payload too."""
        again = list(self._unconfirmed.values())
        if self._connection.session_present:
            raise self._failure(
                "another client of this user took the connection over: this broker allows each user only one. "
                "Give the sender and the daemon a user each"
            )
        if self._plain or self._connection.version == "5" or all(plain(topic) == topic for topic, _ in again):
            raise self._failure(
                f"the connection to the broker was lost. Check its log, its limit on size, and that this user may "
                f"write to {self._prefix}/#"
            )
        self._hang_ups += 1
        self._plain = self._hang_ups > 1
        self._connection.client.loop_stop()
        self._connect()
        self._unconfirmed = {}
        for each in again:
            self._publish(*each)

    def _failure(self, cause: str) -> Failure:
        sent = self.confirmed + len(self._unconfirmed)
        return Failure(
            f"{cause}. It confirmed {self.confirmed:,} of the first {sent:,} sweeps. "
            "Sweeps that have a time can be sent again: the daemon counts each once."
        )
