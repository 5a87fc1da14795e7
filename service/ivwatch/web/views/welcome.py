"""The commands that the empty page offers a newcomer, made for this daemon's own broker and topics."""

import json
import shlex
from typing import NamedTuple

from ivwatch.config import Config

_STRING = "test/s1"
# One 60-cell module in full sun, in few enough points to paste.
_SWEEP = {
    "string": _STRING,
    "irradiance_w_m2": 1000,
    "temperature_c": 25,
    "cells_in_series": 60,
    "voltage_v": [0, 6, 12, 18, 24, 27, 29, 31, 32, 33, 34, 35, 36, 37, 37.9],
    "current_a": [8.99, 8.98, 8.97, 8.95, 8.93, 8.86, 8.69, 8.19, 7.7, 6.98, 6.01, 4.78, 3.32, 1.66, 0.02],
}


class Welcome(NamedTuple):
    broker: str
    topics: list[str]
    forget: str  # the command that removes the test string
    first_sweep: str | None  # None if only mappings are configured, since their messages have another form
    needs_login: bool


def welcome(config: Config) -> Welcome:
    broker = config.broker
    topics = [*broker.topics, *(mapping.topic for mapping in config.mapping)]
    command = _publish_command(config) if broker.topics else None
    forget = shlex.join(["ivwatch", "forget", _STRING, "--state", str(config.state.absolute())])
    return Welcome(_url(config), topics, forget, command, needs_login=bool(broker.user or broker.cert_file))


def _url(config: Config) -> str:
    """Without the user, or a query that may hold a token."""
    broker = config.broker
    return f"{broker.url.partition(':')[0]}://{broker.address}{(broker.websocket_path or '').partition('?')[0]}"


def _publish_command(config: Config) -> str:
    host, port = config.broker.address
    topic = "/".join({"+": "test", "#": _STRING}.get(level, level) for level in config.broker.topics[0].split("/"))
    if config.broker.websocket_path:  # which mosquitto_pub does not speak
        words = ["ivwatch", "publish", "-", "--prefix", topic.removesuffix(f"/{_STRING}"), "--broker", _url(config)]
        return f"echo {shlex.quote(json.dumps(_SWEEP))} \\\n  | {shlex.join(words)}"
    words = ["mosquitto_pub", "-h", host, "-p", str(port), "-q", "1", "-t", topic]
    if config.broker.tls:
        words += ["--cafile", str(config.broker.ca_file)] if config.broker.ca_file else ["--tls-use-os-certs"]
    message = json.dumps(_SWEEP).replace(' "voltage_v"', '\n  "voltage_v"').replace(' "current_a"', '\n  "current_a"')
    return f"{shlex.join(words)} \\\n  -m {shlex.quote(message)}"
