"""What `ivwatch check` tries, and prints."""

import contextlib
import os
import queue
import time
from pathlib import Path
from typing import Any, BinaryIO

import click
import numpy as np

from ivwatch import mqtt
from ivwatch.cli import access
from ivwatch.cli.fit_results import fit_each
from ivwatch.collectors.collector import described
from ivwatch.config import Config
from ivwatch.daemon.systemd import sandbox_advice
from ivwatch.daemon.worker import message_reader
from ivwatch.errors import Failure
from ivwatch.mqtt.connection import check_credentials
from ivwatch.mqtt.terms import Terms
from ivwatch.outputs.notifiers import is_own
from ivwatch.outputs.notifiers.people.channel import channels
from ivwatch.outputs.notifiers.people.layout import laid_out, page_link
from ivwatch.sweep import Floats, Rejected, Sweep
from ivwatch.text.decoding import unpack
from ivwatch.text.errors import Unreadable
from ivwatch.text.escaping import printable
from ivwatch.text.times import iso_time
from ivwatch.topics import DEFAULT_FILTER, DEFAULT_STATUS, TopicFilter, overlap

_PATIENCE = 10.0  # s, for the answer to a subscription
_MOST_SHOWN = 30  # sweeps of one message
_UNITS = {"irradiance": "W/m²", "temperature": "°C"}


def _say(text: str) -> None:
    click.echo(printable(text))


class Inspection:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._reader = message_reader(config, DEFAULT_FILTER)
        self._filters = message_reader(config).subscriptions
        self._weather_shown: set[str] = set()
        self._channels = channels(config)
        self.problems: list[str] = []

    def show_configuration(self) -> None:
        config = self._config
        check_credentials(config.broker)
        config.http.read_password()
        _say("The configuration is valid.")
        _say(f"  state: {config.state}")
        if advice := sandbox_advice(config.state):
            _say(f"    {advice}")
        _say(f"  time zone: {config.timezone}")
        for topic in config.broker.topics:
            _say(f"  {topic}: standard messages")
        if config.broker.status_topic == DEFAULT_STATUS and any(
            topic != DEFAULT_FILTER and TopicFilter(DEFAULT_FILTER).covers(topic) for topic in config.broker.topics
        ):
            _say("  If other workers take the other strings, give each its own broker.status_topic.")
        for place, mapping in enumerate(config.mapping):
            hidden = any(TopicFilter(earlier.topic).covers(mapping.topic) for earlier in config.mapping[:place])
            _say(f"  {mapping.topic}: mapped {mapping.format.upper()}")
            if hidden:
                self.problems.append(
                    f"The mapping for {mapping.topic} is never used: an earlier one covers its topics."
                )
        for weather in config.weather:
            _say(f"  {weather.topic}: weather for {weather.strings}, for {weather.max_age_seconds:g} s")
        self._show_notifiers()
        self._show_collectors()

    def _show_collectors(self) -> None:
        collect = self._config.collect
        if not (collect.folder or collect.modbus):
            return
        check_credentials(collect.logged_in(self._config.broker))
        _say(f"`ivwatch collect` sends to {collect.prefix}/#:")
        for line in described(self._config):
            _say(f"  {line}")
        if not any(overlap(each, f"{collect.prefix}/#") for each in self._filters):
            _say("  This daemon's topics do not cover that, so the sweeps need another.")

    def try_access(self, config_file: Path | None, user_name: str | None, *, offline: bool) -> None:
        if user := access.service_user(self._config, user_name):
            _say(f"Files and folders are tried as the user {user.pw_name}.")
        folders = user is not None or not offline  # the installer checks offline as root, to whom a share may be closed
        self.problems += map(printable, access.denied(self._config, config_file, user, folders=folders))
        for advice in access.hidden_by_the_units(self._config):
            _say(f"  {advice}")

    def try_collectors(self) -> None:
        """The folders and the login. No inverter is spoken to, since a running collector may be using the line."""
        collect = self._config.collect
        for folder in collect.folder:
            try:
                os.scandir(folder.path).close()
            except PermissionError:
                continue  # `try_access` has said so
            except OSError as error:
                self.problems.append(f"The collector cannot look in {printable(str(folder.path))}: {error.strerror}.")
        if collect.username or collect.cert_file:
            try:
                mqtt.connect(collect.logged_in(self._config.broker)).leave()
                _say("The broker accepts the collector's login.")
            except mqtt.BrokerError as error:
                self.problems.append(
                    f"For the collector, {error.message.replace('broker.username', 'collect.username')}"
                )

    def _show_notifiers(self) -> None:
        config = self._config
        if config.home_assistant.discovery:
            _say(f"  Home Assistant's discovery: under {config.home_assistant.discovery_prefix}")
        for channel in self._channels:
            wanted = channel.receiver
            alerts = {"warning": "all alerts", "critical": "critical alerts", "none": "no alerts"}[wanted.severity]
            digest = f", and a digest each {wanted.digest.capitalize()}" if wanted.digest else ""
            _say(f"  {channel.name}: {alerts} of {', '.join(wanted.strings)}{digest}")
        if self._channels:
            _say(f"  messages link to {page_link(config)}")

    def try_receivers(self) -> None:
        if not self._channels:
            raise click.UsageError("--notify needs a [[notify]] in the configuration.")
        for channel in self._channels:
            text = f"This is a test from `ivwatch check`. Alerts for {channel.name} will come this way."
            if fault := channel.send(laid_out(self._config, "test", [[text]], page_link(self._config), channel.room)):
                self.problems.append(f"The test message to {channel.name} failed: {fault.cause}.")
            else:
                _say(f"{channel.name} has taken a test message.")

    def show_sample(self, sample: BinaryIO, topic: str | None) -> None:
        topic = topic or self._likely_topic()
        if "+" in topic or "#" in topic:
            raise click.BadParameter("a message's topic has no + or #: write out its levels", param_hint="--topic")
        if not any(TopicFilter(each).matches(topic) for each in self._filters):
            self.problems.append(f"The daemon would not receive {printable(topic)}: none of its filters covers it.")
        self._show_message(topic, sample.read(self._config.limits.payload_bytes + 1), retained=False)

    def try_broker(self, only: str | None, timeout: float | None) -> None:
        """With a `timeout`, also wait for a sweep. The session is a new one, so the daemon's messages stay its own."""
        broker, events = self._config.broker, queue.SimpleQueue[Any]()
        messages = queue.SimpleQueue[Any]()
        try:
            connection = mqtt.connect(broker, on_message=lambda _client, _data, message: messages.put(message))
        except mqtt.BrokerError as error:
            self.problems.append(error.message[:1].upper() + error.message[1:])
            return
        _say(f"The broker at {broker.address} accepts the connection (MQTT {connection.version}).")
        client, filters, terms = connection.client, [only] if only else self._filters, connection.terms
        if connection.session_present:
            connection.leave()
            shared = "This broker gives all clients of a user one session, so listening would take the daemon's sweeps."
            if timeout is not None:
                self.problems.append(f"{shared} Use --live with another user, or read `ivwatch status`.")
            _say(f"  {shared} The subscriptions are not tried. A running daemon reconnects, and its queue is whole.")
            self._show_terms(terms, connection.version)
            return
        client.on_subscribe = lambda _client, _data, _id, reasons, _properties: events.put(reasons)

        def on_disconnect(*_details: object) -> None:
            events.put(None)
            messages.put(None)

        client.on_disconnect = on_disconnect
        client.loop_start()
        try:
            if filters:
                client.subscribe([(each, 1) for each in filters])
                terms = terms.granted(self._judge_subscriptions(filters, events))
            self._show_terms(terms, connection.version)
            if timeout is not None:
                click.echo(f"Waiting up to {timeout:g} s for a sweep…", err=True)
                self._await_sweep(messages, time.monotonic() + timeout)
        finally:
            client.disconnect()
            client.loop_stop()

    def _show_terms(self, terms: Terms, version: str) -> None:
        if shortfalls := terms.shortfalls(self._config.broker):
            _say("What this broker cannot promise:")
        for each in shortfalls:
            _say(f"  {each}")
        if version != "5":
            _say("Under MQTT 3.1.1 a broker does not state its limits. The page shows any that the daemon meets.")

    def _judge_subscriptions(self, filters: list[str], events: queue.SimpleQueue[Any]) -> list[Any]:
        try:
            reasons = events.get(timeout=_PATIENCE)
        except queue.Empty:
            raise Failure("the broker does not answer a subscription.") from None
        if reasons is None:
            raise Failure(f"the broker hangs up on a subscription. Check that this user may read {', '.join(filters)}.")
        for topic, reason in zip(filters, reasons, strict=False):
            if reason.is_failure:
                self.problems.append(f"The broker refuses a subscription to {topic}: {reason}.")
            else:
                _say(f"  {topic}: subscribed{'' if reason.value else ', but at QoS 0, so sweeps can be lost'}")
        return reasons

    def _await_sweep(self, messages: queue.SimpleQueue[Any], deadline: float) -> None:
        with contextlib.suppress(queue.Empty):
            while (left := deadline - time.monotonic()) > 0.0:
                if (message := messages.get(timeout=left)) is None:
                    raise Failure("the connection to the broker was lost.")
                if is_own(self._config, message.topic, message.payload):
                    continue
                if self._show_message(message.topic, message.payload, message.retain):
                    return
        self.problems.append(
            "No sweep arrived. Check the tracer's topic (--topic '#' listens to all), and that this user may read it: "
            "a broker may grant a subscription and still withhold its messages."
        )

    def _likely_topic(self) -> str:
        if len(self._config.mapping) > 1:
            raise click.UsageError("there are several mappings: give the sample's topic with --topic.")
        filters = [*(mapping.topic for mapping in self._config.mapping), *self._config.broker.topics, "#"]
        return filters[0].replace("+", "sample").replace("#", "sample")

    def _show_message(self, topic: str, payload: bytes, retained: bool) -> bool:
        """Whether it held sweeps, or was meant to."""
        received = time.time()
        items = self._reader.read(topic, payload, received, retained)
        if items or topic not in self._weather_shown:
            _say(f"A message of {len(payload):,} bytes on {topic}{' (retained)' * retained}:")
        if not items and topic not in self._weather_shown:
            self._weather_shown.add(topic)
            self._show_weather(topic, payload, received, retained)
        for item in items[:_MOST_SHOWN]:
            self._show_item(item)
        if len(items) > _MOST_SHOWN:
            _say(f"  and {len(items) - _MOST_SHOWN:,} more")
        if any(isinstance(item, Rejected) for item in items):
            self.problems.append("The message cannot be read in full.")
        return bool(items)

    def _show_weather(self, topic: str, payload: bytes, received: float, retained: bool) -> None:
        try:
            found = self._reader.read_weather(
                topic, unpack(payload, self._config.limits.payload_bytes), received, retained
            )
        except Unreadable as error:
            raise Failure(f"{error}.") from None
        for readings in found:
            for name, reading in readings.items():
                _say(f"  {name}: {_reading(reading, _UNITS[name])}")
            if all(reading is None for reading in readings.values()):
                self.problems.append(f"The weather message on {printable(topic)} has no reading at the paths given.")

    def _show_item(self, item: Sweep | Rejected) -> None:
        _say(f"  string {item.string!r}" if item.string is not None else "  no string")
        if isinstance(item, Rejected):
            _say(f"    refused as {item.reason}: {item.message}")
            return
        fitting = self._config.fitting_for(item.string)
        item = item._replace(cells_in_series=item.cells_in_series or fitting.cells_in_series)
        _say(f"    time: {'absent, so the time of receipt' if item.time is None else iso_time(item.time)}")
        _say(f"    {item.voltage.size} points: {_range(item.voltage, 'V')}, {_range(item.current, 'A')}")
        for name, unit in _UNITS.items():
            _say(f"    {name}: {_reading(getattr(item, name), unit)}")
        _say(f"    cells in series: {item.cells_in_series or 'absent, so estimated from Voc'}")
        outcome = next(fit_each([item], {"model": fitting.model, "solver": fitting.solver}))
        if outcome.fit is None or outcome.curve is None:
            _say(f"    read, but not fitted ({outcome.reason}): {outcome.message}")
            if outcome.reason != "dark":
                self.problems.append(f"The sweep of {printable(item.string)} cannot be fitted.")
            return
        curve, single = outcome.curve, outcome.fit.single.parameters
        _say(
            f"    fitted: Isc {curve.isc:.4g} A, Voc {curve.voc:.4g} V, Pmp {curve.pmp:.4g} W, "
            f"Rs {single.resistance_series:.4g} Ω, ideality {single.ideality:.3g}"
            + "".join(f", {flag}" for flag in outcome.fit.flags)
        )
        for mistake in outcome.mistakes:
            _say(f"    warning: {mistake.message}")


def _reading(value: float | None, unit: str) -> str:
    return "absent" if value is None else f"{value:.5g} {unit}"


def _range(values: Floats, unit: str) -> str:
    known = values[np.isfinite(values)]
    return f"{known.min():.5g} to {known.max():.5g} {unit}" if known.size else f"no {unit}"
