"""One connection to the broker: TLS or websockets, login, and version 5 of the protocol or else 3.1.1."""

import contextlib
import os
import secrets
import select
import socket
import ssl
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from ivwatch.config.sections import Broker
from ivwatch.errors import Failure
from ivwatch.mqtt.terms import Terms
from ivwatch.mqtt.tls import distrust, tls_context

# How many messages the broker may send ahead of our acknowledgements. Its default of 20 would throttle group commits.
RECEIVE_MAXIMUM = 500
ONLINE, OFFLINE = b"online", b"offline"
_TIMEOUT = 10.0  # s
_UNSUPPORTED_VERSION, _BAD_ID, _BAD_LOGIN, _NOT_AUTHORISED, _UNAVAILABLE, _NO_RETAIN = 132, 133, 134, 135, 136, 154
_NOT_THE_WILL = (_UNSUPPORTED_VERSION, _BAD_ID, _BAD_LOGIN, _UNAVAILABLE)
_HINTS = {
    _BAD_ID: " Check broker.client_id. Under MQTT 3.1.1 it may also want a lower broker.keepalive_seconds.",
    _BAD_LOGIN: " Check broker.username and the password.",
    _NOT_AUTHORISED: " Check broker.username and the password.",
}
_UNUSED_FILTER = "ivwatch/none"

OnMessage = Callable[[paho.Client, Any, paho.MQTTMessage], None]


class BrokerError(Failure):
    """The broker cannot be reached, or refuses us."""


class _Refused(BrokerError):
    """The broker was reached. Without a `code`, it hung up or stayed `silent`."""

    def __init__(self, broker: Broker, reason: ReasonCode | None, silent: bool) -> None:
        self.code, self.silent = None if reason is None else reason.value, silent
        if self.code is None or self.code == _UNSUPPORTED_VERSION:
            wanted = "a client certificate (broker.cert_file)" if broker.tls else "TLS (mqtts://)"
            wanted += "" if broker.websocket_path else " or websockets (ws://, wss://)"
            text = f"{broker.address} does not answer as an MQTT broker. Check the port: it may want {wanted}."
        else:
            text = f"the broker at {broker.address} refused the connection: {reason}.{_HINTS.get(self.code, '')}"
        super().__init__(text)


class Connection(NamedTuple):
    client: paho.Client
    version: str  # "5" or "3.1.1"
    session_present: bool
    terms: Terms

    def publish(self, topic: str, payload: bytes, *, retain: bool = False) -> int:
        """Send within the broker's terms, and return the packet id that `on_answer` will be called with."""
        packet = self.client.publish(topic, payload, self.terms.qos, retain and self.terms.retain).mid
        # QoS 0 has no answer. But a broker reads in order, so its answer to the next request stands for one.
        return packet if self.terms.qos else self.client.unsubscribe(_UNUSED_FILTER)[1] or packet

    def on_answer(self, answered: Callable[[int, ReasonCode], None]) -> None:
        """Set it before publishing. It may also be called with packet ids that are not of a message."""
        if self.terms.qos:
            self.client.on_publish = lambda _client, _data, packet, reason, _more: answered(packet, reason)
        else:
            self.client.on_unsubscribe = lambda _client, _data, packet, *_: answered(
                packet, ReasonCode(PacketTypes.PUBACK)
            )

    def leave(self) -> None:
        """Closing a socket that has unread data resets it, and the broker may then lose the last that we sent."""
        if sock := self.client.socket():
            with contextlib.suppress(OSError), socket.socket(fileno=os.dup(sock.fileno())) as twin:
                self.client.disconnect()
                deadline = time.monotonic() + 1.0
                twin.settimeout(0.5)
                while twin.recv(1 << 20) and time.monotonic() < deadline:
                    pass


class _Request(NamedTuple):
    client_id: str
    lasting: bool
    on_message: OnMessage | None
    will: str = ""  # its topic
    retained_will: bool = True
    version: str = "5"


def connect(broker: Broker, *, session: str | None = None, on_message: OnMessage | None = None) -> Connection:
    """Connect, and return once the broker has agreed. The caller runs the client's loop; it does not reconnect.

    With `session`, a client id, this is the daemon: the broker keeps messages while we are away and until
    `client.ack` confirms them, and holds our last will.

    Without it, `session_present` means that the broker has handed us another client's session, because it names
    sessions after their user. That session is left whole, as long as the caller does not subscribe.
    """
    version = "5" if broker.protocol == "auto" else "3.1.1"
    if session is not None:
        return _negotiate(broker, _Request(session, True, on_message, broker.status_topic, version=version))
    request = _Request(f"ivwatch-visit-{secrets.token_hex(4)}", False, on_message, version=version)
    # A clean start could erase the daemon's queue, so look first. The second connection erases our own session.
    look = _negotiate(broker, request._replace(lasting=True, on_message=None))
    if look.session_present:
        return look
    look.leave()
    visit = _negotiate(broker, request._replace(version=look.version))
    return visit._replace(terms=visit.terms._replace(session_seconds=look.terms.session_seconds))


def check_credentials(broker: Broker) -> None:
    """Raise `ConfigError` now if the password or the certificates cannot be read."""
    broker.read_password()
    if broker.tls:
        tls_context(broker)


def _negotiate(broker: Broker, request: _Request) -> Connection:
    """Ask for less until the broker agrees. No last will is worth going without sweeps."""
    wanted_will = request.will
    while True:
        try:
            connection = _connect(broker, request)
            break
        except _Refused as refusal:
            code = refusal.code
            if request.version == "5" and code in (None, _UNSUPPORTED_VERSION):
                request = request._replace(version="3.1.1")
            elif not request.will or refusal.silent or code in _NOT_THE_WILL:
                raise
            elif request.retained_will and code in (None, _NO_RETAIN):
                request = request._replace(retained_will=False)
            else:
                request = request._replace(will="")
    # Under 3.1.1, a will that is taken only unretained is the one sign that nothing may be retained.
    retain = connection.terms.retain and (request.retained_will or not request.will)
    return connection._replace(terms=connection.terms._replace(retain=retain, will=request.will == wanted_will))


def _client(broker: Broker, request: _Request) -> paho.Client:
    client = paho.Client(
        CallbackAPIVersion.VERSION2,
        client_id=request.client_id,
        clean_session=None if request.version == "5" else not request.lasting,
        protocol=paho.MQTTv5 if request.version == "5" else paho.MQTTv311,
        transport="websockets" if broker.websocket_path else "tcp",
        reconnect_on_failure=False,
        manual_ack=request.lasting,
    )
    client.connect_timeout, client.on_message = _TIMEOUT, request.on_message
    if broker.websocket_path:
        client.ws_set_options(broker.websocket_path)
    if broker.user:
        client.username_pw_set(broker.user, broker.read_password())
    if broker.tls:
        client.tls_set_context(tls_context(broker))
    if request.will:
        client.will_set(request.will, OFFLINE, qos=0, retain=request.retained_will)  # every broker takes QoS 0
    return client


def _connect(broker: Broker, request: _Request) -> Connection:
    client = _client(broker, request)
    answers: list[Any] = []
    client.on_connect = lambda _client, _data, *answer: answers.append(answer)
    options: dict[str, Any] = {}
    if request.version == "5":
        properties = Properties(PacketTypes.CONNECT)
        properties.ReceiveMaximum = RECEIVE_MAXIMUM
        if request.lasting:
            properties.SessionExpiryInterval = broker.session_seconds
        options = {"clean_start": not request.lasting, "properties": properties}
    try:
        client.connect(*broker.address, keepalive=broker.keepalive_seconds, **options)
    except ssl.SSLCertVerificationError as error:
        raise BrokerError(distrust(broker, error)) from None
    except OSError as error:
        hint = "that it is running, and broker.url"
        if isinstance(error, paho.WebsocketConnectionError):
            hint = "that this port speaks websockets, and the path in broker.url"
        elif isinstance(error, ssl.SSLError | ConnectionResetError):
            hint = "that this port speaks TLS, and whether it wants a client certificate"
        cause = error.strerror or error
        raise BrokerError(f"cannot reach the broker at {broker.address} ({cause}). Check {hint}.") from None

    silent = not _await_answer(client, answers)
    client.on_connect = None
    reason = None
    for flags, reason, offer in answers:
        if not reason.is_failure:
            return Connection(client, request.version, flags.session_present, Terms.of_connack(offer))
    if sock := client.socket():
        sock.close()
    raise _Refused(broker, reason, silent)


def _await_answer(client: paho.Client, answers: list[Any]) -> bool:
    """False if the time ran out."""
    deadline = time.monotonic() + _TIMEOUT
    # paho raises whatever its parser meets in an answer that is not of this version.
    with contextlib.suppress(Exception):
        while not answers and (sock := client.socket()):
            if time.monotonic() > deadline:
                return False
            select.select([sock], [], [], 0.1)
            if client.loop_write() or client.loop_read():
                break
    return True
