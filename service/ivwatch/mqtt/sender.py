"""From sweeps to standard messages, each confirmed by the broker."""

import math
import time
from typing import Any, Self

import paho.mqtt.client as paho
from pydantic_core import to_json

from ivwatch.errors import Failure
from ivwatch.sweep import Sweep
from ivwatch.text.times import iso_time
from ivwatch.topics import topic_for

_WINDOW = 10  # unconfirmed messages; brokers allow 20 or, in old versions, 10
_BURST = 1.0  # s worth of sweeps that may go at once
_PATIENCE = 60.0  # s without a confirmation
_NO_SUBSCRIBERS = 16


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
    """Publishes at QoS 1 through a connected client. Raises `Failure` unless the broker confirms every message."""

    def __init__(self, client: paho.Client, prefix: str, rate: float) -> None:
        self.confirmed = self.unheard = self._sent = 0
        self._client, self._prefix = client, prefix
        self._interval, self._due = 1.0 / rate if rate else 0.0, -math.inf
        self._trouble: str | None = None
        client.on_publish, client.on_disconnect = self._on_answer, self._on_loss

    def __enter__(self) -> Self:
        # A thread keeps the connection alive while the input, which may be a pipe, has nothing to say.
        self._client.loop_start()
        return self

    def __exit__(self, *_exception: object) -> None:
        self._client.disconnect()
        self._client.loop_stop()

    def send(self, sweep: Sweep) -> None:
        self._wait(_WINDOW - 1)
        now = time.monotonic()
        self._due = max(self._due + self._interval, now - _BURST)
        if self._due > now:
            time.sleep(self._due - now)
        self._sent += 1
        self._client.publish(topic_for(sweep.string, self._prefix), standard_message(sweep), qos=1)

    def finish(self) -> None:
        self._wait(0)

    def _on_answer(self, _client: paho.Client, _data: Any, _id: int, reason: Any, _properties: Any) -> None:
        if reason.is_failure:
            self._trouble = f"the broker refused a sweep: {reason}. Check that this user may write to {self._prefix}/#"
        else:
            self.unheard += reason.value == _NO_SUBSCRIBERS
            self.confirmed += 1

    def _on_loss(self, *_details: Any) -> None:
        self._trouble = self._trouble or "the connection to the broker was lost. Check its log, and its limit on size"

    def _wait(self, outstanding: int) -> None:
        deadline = time.monotonic() + _PATIENCE
        while self._sent - self.confirmed > outstanding:
            if self._trouble:
                raise self._failure(self._trouble)
            if time.monotonic() > deadline:
                raise self._failure(f"the broker has confirmed nothing for {_PATIENCE:.0f} s")
            time.sleep(0.0005)

    def _failure(self, cause: str) -> Failure:
        return Failure(
            f"{cause}. It confirmed {self.confirmed:,} of the first {self._sent:,} sweeps. "
            "Sweeps that have a time can be sent again: the daemon counts each once."
        )
