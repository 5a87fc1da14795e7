"""One connection to the broker: TLS, login, and version 5 of the protocol or else 3.1.1."""

import contextlib
import select
import ssl
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from ivwatch.config.sections import Broker
from ivwatch.errors import ConfigError, Failure

# How many messages the broker may send ahead of our acknowledgements. Its default of 20 would throttle group commits.
RECEIVE_MAXIMUM = 500
_TIMEOUT = 10.0  # s
_UNSUPPORTED_VERSION, _BAD_LOGIN, _NOT_AUTHORISED = 132, 134, 135


class BrokerError(Failure):
    """The broker cannot be reached, or refuses us."""


class _NotUnderstood(BrokerError):
    """What a broker does when it does not speak this version of the protocol."""


class Connection(NamedTuple):
    client: paho.Client
    version: str  # "5" or "3.1.1"
    session_present: bool


def connect(
    broker: Broker,
    *,
    session: str | None = None,
    on_message: Callable[[paho.Client, Any, paho.MQTTMessage], None] | None = None,
) -> Connection:
    """Connect, and return once the broker has agreed. The caller runs the client's loop; it does not reconnect.

    With `session`, a client id, the broker keeps messages while we are away and until `client.ack` confirms them.
    """
    if broker.protocol == "auto":
        with contextlib.suppress(_NotUnderstood):
            return _connect(broker, paho.MQTTv5, session, on_message)
    return _connect(broker, paho.MQTTv311, session, on_message)


def check_credentials(broker: Broker) -> None:
    """Raise `ConfigError` now if the password or the certificates cannot be read."""
    broker.read_password()
    if broker.tls:
        _tls_context(broker)


def _tls_context(broker: Broker) -> ssl.SSLContext:
    files = str(broker.ca_file)
    try:
        context = ssl.create_default_context(cafile=broker.ca_file)
        if broker.cert_file:
            files = f"{broker.cert_file} with {broker.key_file}"
            context.load_cert_chain(broker.cert_file, broker.key_file, password="")  # never prompt
    except OSError as error:
        raise ConfigError(f"cannot load {files} as unencrypted PEM: {error.strerror}") from None
    return context


def _connect(broker: Broker, protocol: MQTTProtocolVersion, session: str | None, on_message: Any) -> Connection:
    client = paho.Client(
        CallbackAPIVersion.VERSION2,
        client_id=session or "",
        clean_session=None if protocol == paho.MQTTv5 else session is None,
        protocol=protocol,
        reconnect_on_failure=False,
        manual_ack=session is not None,
    )
    client.connect_timeout = _TIMEOUT
    if broker.user:
        client.username_pw_set(broker.user, broker.read_password())
    if broker.tls:
        client.tls_set_context(_tls_context(broker))
    answers: list[tuple[Any, Any]] = []
    client.on_connect = lambda _client, _data, flags, reason, _properties: answers.append((flags, reason))
    client.on_message = on_message

    options: dict[str, Any] = {}
    if protocol == paho.MQTTv5:
        properties = Properties(PacketTypes.CONNECT)
        properties.ReceiveMaximum = RECEIVE_MAXIMUM
        if session is not None:
            properties.SessionExpiryInterval = round(broker.session_expiry_days * 86400)
        options = {"clean_start": session is None, "properties": properties}
    try:
        client.connect(*broker.address, keepalive=broker.keepalive_seconds, **options)
    except ssl.SSLCertVerificationError as error:
        raise BrokerError(
            f"the certificate of the broker at {broker.address} is not trusted ({error.verify_message}). Check "
            "broker.ca_file, that the URL has the name in the certificate, and this machine's clock."
        ) from None
    except OSError as error:
        hint = "that it is running, and broker.url"
        if isinstance(error, ssl.SSLError | ConnectionResetError):
            hint = "that this port speaks TLS, and whether it wants a client certificate"
        cause = error.strerror or error
        raise BrokerError(f"cannot reach the broker at {broker.address} ({cause}). Check {hint}.") from None

    _await_answer(client, answers)
    client.on_connect = None
    if answers and not answers[0][1].is_failure:
        return Connection(client, "5" if protocol == paho.MQTTv5 else "3.1.1", answers[0][0].session_present)
    if sock := client.socket():
        sock.close()
    raise _refusal(broker, answers[0][1] if answers else None)


def _await_answer(client: paho.Client, answers: list[Any]) -> None:
    deadline = time.monotonic() + _TIMEOUT
    while not answers and (sock := client.socket()) and time.monotonic() < deadline:
        select.select([sock], [], [], 0.1)
        try:
            if client.loop_write() or client.loop_read():
                return
        except Exception:  # paho raises whatever its parser meets in an answer that is not of this version
            return


def _refusal(broker: Broker, reason: Any) -> BrokerError:
    if reason is None or reason.value == _UNSUPPORTED_VERSION:
        hint = "a client certificate (broker.cert_file)" if broker.tls else "TLS (mqtts://)"
        return _NotUnderstood(
            f"{broker.address} does not answer as an MQTT broker. Check the port: it may want {hint}."
        )
    hint = " Check broker.username and the password." if reason.value in (_BAD_LOGIN, _NOT_AUTHORISED) else ""
    return BrokerError(f"the broker at {broker.address} refused the connection: {reason}.{hint}")
