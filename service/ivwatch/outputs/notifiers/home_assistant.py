"""Home Assistant's MQTT discovery: a device for each inverter, and sensors for each string's state and loss."""

import hashlib
import json
import re
from importlib.metadata import version
from typing import Any

from ivwatch.config import Config
from ivwatch.mqtt.publisher import Publication, Publisher
from ivwatch.pipeline.tally import Tally
from ivwatch.store.reader import Reader
from ivwatch.store.records import SILENT, StoredStatus
from ivwatch.store.writer import Store
from ivwatch.text.escaping import printable
from pvcore.ids import group_of, place_of

STATES = ["learning", "unjudged", "ok", "recovering", "silent", "suspected", "warning", "critical"]
_SLUG_LENGTH, _DIGEST_LENGTH = 40, 12
_ATTRIBUTES = "{{ {'string': value_json.string, 'alerts': value_json.alerts} | tojson }}"
# By the field of the state message that each shows.
_SENSORS: dict[str, dict[str, Any]] = {
    "state": {"name": "state", "device_class": "enum", "options": STATES},
    "loss_percent": {
        "name": "power lost", "unit_of_measurement": "%", "state_class": "measurement", "suggested_display_precision": 1
    },
    # With no state class: it is an estimate that is revised, which Home Assistant's statistics would take for a meter.
    "energy_lost_kwh": {
        "name": "energy lost", "device_class": "energy", "unit_of_measurement": "kWh", "suggested_display_precision": 1
    },
}  # fmt: skip


class Discovery:
    def __init__(self, config: Config, publisher: Publisher) -> None:
        self._config, self._publisher = config, publisher
        self._origin = {"name": "ivwatch", "sw_version": version("ivwatch")}
        self._shown: dict[str, bytes] = {}

    def resume(self, store: Store) -> None:
        for name in store.forgotten():  # perhaps while the daemon was stopped
            self._remove(name)
        with Reader(self._config.state, self._config) as reader:
            for row in reader.strings():
                self._show(row.status)

    def update(self, store: Store, tally: Tally) -> None:
        for status in tally.statuses:
            self._show(status)
        for string in tally.changed:
            if string.name not in self._shown and (string.first is not None or not store.is_unused(string.id)):
                self._show(store.status(string))
        for name in tally.forgotten:
            self._remove(name)

    def close(self) -> None:
        pass

    def _show(self, status: StoredStatus) -> None:
        name = status.string
        if status.unused:
            if name in self._shown:
                self._remove(name)
            return
        if name not in self._shown:
            for field in _SENSORS:
                self._post(self._config_topic(name, field), json.dumps(self._sensor(name, field)).encode())
        if (state := json.dumps(_state(status)).encode()) != self._shown.get(name):
            self._shown[name] = state
            self._post(self._state_topic(name), state)

    def _remove(self, name: str) -> None:
        self._shown.pop(name, None)
        for topic in (*(self._config_topic(name, field) for field in _SENSORS), self._state_topic(name)):
            self._post(topic, b"")

    def _post(self, topic: str, payload: bytes) -> None:
        self._publisher.post(Publication(topic, payload, lasting=bool(payload)))

    def _sensor(self, name: str, field: str) -> dict[str, Any]:
        inverter, string = group_of(name), place_of(name).string
        device = {"identifiers": [f"ivwatch_{self._slug(f'{inverter}/')}"], "name": printable(inverter) or "Strings"}
        if site := self._config.site_name(name):
            device["suggested_area"] = printable(site)
        if self._config.http.public_url:
            device["configuration_url"] = self._config.http.public_url
        sensor = _SENSORS[field] | {
            "name": f"{printable(string)} {_SENSORS[field]['name']}",
            "unique_id": f"ivwatch_{self._slug(name)}_{field}",
            "state_topic": self._state_topic(name),
            "value_template": f"{{{{ value_json.{field} }}}}",
            "device": device,
            "origin": self._origin,
        }
        if field == "state":
            sensor |= {"json_attributes_topic": self._state_topic(name), "json_attributes_template": _ATTRIBUTES}
        if self._config.broker.status_topic:
            sensor["availability_topic"] = self._config.broker.status_topic
        return sensor

    def _config_topic(self, name: str, field: str) -> str:
        return f"{self._config.home_assistant.discovery_prefix}/sensor/ivwatch/{self._slug(name)}_{field}/config"

    def _state_topic(self, name: str) -> str:
        return f"{self._config.home_assistant.state_topic}/{self._slug(name)}"

    def _slug(self, name: str) -> str:
        """The digest keeps ids apart, and workers too: one that forgets a string must not remove another's sensors."""
        digest = hashlib.sha256(ascii((self._config.broker.status_topic, name)).encode()).hexdigest()
        return f"{re.sub('[^a-zA-Z0-9]', '_', name)[:_SLUG_LENGTH]}_{digest[:_DIGEST_LENGTH]}"


def _state(status: StoredStatus) -> dict[str, Any]:
    """What is not known is null, which Home Assistant shows as unknown."""
    states = ["ok" if status.verdict == "ok" else "learning" if status.state != "tracking" else "unjudged"]
    states += ["suspected"] * bool(status.suspected)
    states += [SILENT if a.kind == SILENT else "recovering" if a.recovering else a.severity for a in status.alerts]
    loss, energy = status.loss, status.energy_lost_kwh
    return {
        "string": status.string,
        "state": max(states, key=STATES.index),
        "loss_percent": None if loss is None else round(100 * loss, 2),
        "energy_lost_kwh": None if energy is None else round(energy, 2),
        "alerts": [alert.kind for alert in status.alerts],
    }
