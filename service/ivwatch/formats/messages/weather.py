"""Irradiance and temperature from their own topics, joined to sweeps by time."""

import re
from bisect import bisect_right
from collections.abc import Iterable
from datetime import tzinfo

from ivwatch.config.mapping import WeatherTopic
from ivwatch.config.paths import follow, parse_path
from ivwatch.formats.messages.json_payload import message_time, parse_json
from ivwatch.formats.values import weather_reading
from ivwatch.sweep import Sweep
from ivwatch.text.decoding import payload_text
from ivwatch.text.errors import Unreadable
from ivwatch.text.numbers import is_missing, is_number
from ivwatch.text.times import zone_named
from ivwatch.topics import TopicFilter

QUANTITIES = ("irradiance", "temperature")

_KEPT = 4096  # readings of each quantity: an hour's, at one a second


class _Series:
    def __init__(self) -> None:
        self._times: list[float] = []
        self._values: list[float] = []

    def add(self, time: float, value: float) -> None:
        place = bisect_right(self._times, time)
        self._times.insert(place, time)
        self._values.insert(place, value)
        if len(self._times) > _KEPT:
            # From the end that is further from the new reading, so that a clock set back is followed too.
            end = 0 if 2 * place >= _KEPT else -1
            del self._times[end], self._values[end]

    def nearest(self, time: float, within: float) -> float | None:
        after = bisect_right(self._times, time)
        near = [(abs(self._times[k] - time), k) for k in (after - 1, after) if 0 <= k < len(self._times)]
        return self._values[min(near)[1]] if near and min(near)[0] <= within else None


class Station:
    """The recent readings of one `[[weather]]` topic."""

    def __init__(self, settings: WeatherTopic, zone: tzinfo) -> None:
        self.settings, self.filter = settings, TopicFilter(settings.topic)
        self.serves = re.compile(".*".join(map(re.escape, settings.strings.split("*"))), re.DOTALL).fullmatch
        self._zone = zone_named(settings.timezone or zone)
        self._time = parse_path(settings.time or "time")
        self._paths = {name: parse_path(path) for name in QUANTITIES if (path := getattr(settings, name))}
        self._series = {name: _Series() for name in self._paths}

    def record(self, payload: bytes, received: float, retained: bool) -> dict[str, float | None]:
        """Keep what the message says, and return it. Raises `Unreadable`."""
        bare = payload_text(payload).strip() if len(payload) < 40 else "{"
        document = bare if is_number(bare) or is_missing(bare) else parse_json(payload)
        time = message_time(follow(document, self._time), self._zone, self.settings.date_order)
        values = {name: follow(document, path) for name, path in self._paths.items()}
        readings = {name: weather_reading(value, name, self.settings) for name, value in values.items()}
        if time is None and self.settings.time is not None:
            raise Unreadable(f"the weather message has no time at {self.settings.time!r}")
        if time is not None or not retained:  # the broker may have kept a retained reading for months
            for name, reading in readings.items():
                if reading is not None:
                    self._series[name].add(received if time is None else time, reading)
        return readings

    def reading(self, name: str, time: float) -> float | None:
        return self._series[name].nearest(time, self.settings.max_age_seconds) if name in self._series else None


def with_weather(sweep: Sweep, stations: Iterable[Station], received: float) -> Sweep:
    """Fill in what the sweep lacks, from the first station that serves its string and has a reading near its time."""
    time = received if sweep.time is None else sweep.time
    irradiance, temperature = sweep.irradiance, sweep.temperature
    for station in stations:
        if station.serves(sweep.string):
            irradiance = station.reading("irradiance", time) if irradiance is None else irradiance
            temperature = station.reading("temperature", time) if temperature is None else temperature
    return sweep._replace(irradiance=irradiance, temperature=temperature)
