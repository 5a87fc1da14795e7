"""From MQTT messages to sweeps."""

import logging
from collections.abc import Callable, Iterable
from datetime import tzinfo

from ivwatch.config.mapping import Limits, Mapping, WeatherTopic
from ivwatch.formats.messages.json_payload import JsonMapping, parse_json, read_clean
from ivwatch.formats.messages.weather import Station, with_weather
from ivwatch.formats.values import without_empty_registers
from ivwatch.sweep import Rejected, Sweep
from ivwatch.text.decoding import unpack
from ivwatch.text.errors import Unreadable
from ivwatch.text.times import zone_named
from ivwatch.topics import DEFAULT_FILTER, TopicFilter

log = logging.getLogger(__name__)


class MessageReader:
    """A topic is read as weather if a `[[weather]]` matches it, by the first `[[mapping]]` that does, or else as the
    standard message."""

    def __init__(
        self,
        *,
        topics: Iterable[str] = (DEFAULT_FILTER,),
        mappings: Iterable[Mapping] = (),
        weather: Iterable[WeatherTopic] = (),
        limits: Limits | None = None,
        timezone: str | tzinfo = "UTC",
    ) -> None:
        self._limits, self._zone = limits or Limits(), zone_named(timezone)
        self._topics = [TopicFilter(topic) for topic in topics]
        self._mappings = [(TopicFilter(mapping.topic), self._reader_for(mapping)) for mapping in mappings]
        self._standard = JsonMapping(Mapping(topic="#"), self._zone, self._limits)
        self._stations = [Station(settings, self._zone) for settings in weather]

    @property
    def subscriptions(self) -> list[str]:
        """Every filter to subscribe to, less those within another: a broker may send a copy for each that matches."""
        filters = [*self._topics, *(each for each, _ in self._mappings), *(each.filter for each in self._stations)]
        texts = dict.fromkeys(each.text for each in filters)
        return [text for text in texts if not any(each.text != text and each.covers(text) for each in filters)]

    def read(self, topic: str, payload: bytes, received: float, retained: bool = False) -> list[Sweep | Rejected]:
        """The sweeps in a message, or why it has none. A weather message gives nothing. Never raises."""
        try:
            payload = unpack(payload, self._limits.payload_bytes)
            if not self._stations:
                return self._sweeps(topic, payload)
            if self.read_weather(topic, payload, received, retained) and not self._is_mapped(topic):
                return []
            return [
                with_weather(item, self._stations, received) if isinstance(item, Sweep) else item
                for item in self._sweeps(topic, payload)
            ]
        except Unreadable as error:
            return [Rejected(None, None, error.reason, f"on {topic[:200]!r}, {error}.")]
        except Exception:
            log.exception("reading a message on %r failed", topic[:200])
            return [Rejected(None, None, "malformed", f"the message on {topic[:200]!r} could not be read.")]

    def read_weather(
        self, topic: str, payload: bytes, received: float, retained: bool = False
    ) -> list[dict[str, float | None]]:
        """What each `[[weather]]` on this topic finds in the payload. Raises `Unreadable`."""
        return [each.record(payload, received, retained) for each in self._stations if each.filter.matches(topic)]

    def _is_mapped(self, topic: str) -> bool:
        return any(each.text == station.filter.text for each, _ in self._mappings for station in self._stations
                   if each.matches(topic))  # fmt: skip

    def _reader_for(self, mapping: Mapping) -> Callable[[bytes, str, str], list[Sweep | Rejected]]:
        if mapping.format == "csv":
            from ivwatch.formats.messages.table_payload import CsvMapping  # most daemons never need the table reader

            return CsvMapping(mapping, self._zone, self._limits).read
        reader = JsonMapping(mapping, self._zone, self._limits)
        return lambda payload, topic, default_id: reader.read(parse_json(payload), topic, default_id)

    def _sweeps(self, topic: str, payload: bytes) -> list[Sweep | Rejected]:
        items = self._as_written(topic, payload)
        return [without_empty_registers(item) if isinstance(item, Sweep) else item for item in items]

    def _as_written(self, topic: str, payload: bytes) -> list[Sweep | Rejected]:
        for topic_filter, read in self._mappings:
            if topic_filter.matches(topic):
                return read(payload, topic, topic_filter.remainder(topic))
        default_id = topic
        for topic_filter in self._topics:
            if topic_filter.matches(topic):
                default_id = topic_filter.remainder(topic)
                break
        if sweep := read_clean(payload, default_id, self._zone, self._limits):
            return [sweep]
        return self._standard.read(parse_json(payload), topic, default_id)
