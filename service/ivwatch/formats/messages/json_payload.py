"""Sweeps from a JSON document, by the paths of a mapping. The standard message is the mapping with no paths."""

import re
import struct
from datetime import tzinfo
from typing import Any

import numpy as np
from pydantic import ConfigDict, TypeAdapter, ValidationError, with_config
from pydantic_core import from_json
from typing_extensions import TypedDict

from ivwatch.config.mapping import Limits, Mapping
from ivwatch.config.paths import Path, follow, parse_path, parse_template
from ivwatch.formats.values import cell_count, check_points, checked_id, weather_reading
from ivwatch.sweep import Floats, Rejected, Sweep
from ivwatch.text.decoding import payload_text
from ivwatch.text.errors import TooLarge, Unreadable, quoted
from ivwatch.text.numbers import json_number, json_numbers, split_list
from ivwatch.text.times import AmbiguousDate, parse_time, zone_named
from pvcore.limits import MAX_CELLS

NESTING = 200  # the JSON parser's own limit

_STANDARD_PATHS = {
    "voltage": "voltage_v",
    "current": "current_a",
    "time": "time",
    "irradiance": "irradiance_w_m2",
    "temperature": "temperature_c",
    "cells_in_series": "cells_in_series",
}
STANDARD_FIELDS = frozenset({"string", *_STANDARD_PATHS.values()})


@with_config(ConfigDict(strict=True, allow_inf_nan=False))
class _CleanMessage(TypedDict, total=False):
    """A standard message that needs no repair, as nearly all are."""

    string: str | None
    time: str | float | None
    irradiance_w_m2: float | None
    temperature_c: float | None
    cells_in_series: int | None
    voltage_v: list[float]
    current_a: list[float]


_validate_clean = TypeAdapter(_CleanMessage).validator.validate_json


def read_clean(payload: bytes | str, default_id: str, zone: tzinfo, limits: Limits) -> Sweep | None:
    """The quick way for a flawless standard message. For any other, None: `JsonMapping` repairs or explains it."""
    try:
        message = _validate_clean(payload)
        voltage, current = message["voltage_v"], message["current_a"]
        time = parse_time(message.get("time"), zone)
    except (ValidationError, KeyError, Unreadable):
        return None
    string, cells, count = message.get("string") or default_id, message.get("cells_in_series"), len(voltage)
    if not count == len(current) <= limits.points or len(string) > limits.id_length:
        return None
    if cells is not None and not 1 <= cells <= MAX_CELLS:
        return None
    layout = f"{count}d"  # struct converts a list of floats three times as fast as numpy
    return Sweep(
        string if string.isascii() else checked_id(string, limits),
        time,
        np.frombuffer(struct.pack(layout, *voltage)),
        np.frombuffer(struct.pack(layout, *current)),
        message.get("irradiance_w_m2"),
        message.get("temperature_c"),
        cells,
    )


def parse_json(data: bytes | str) -> Any:
    try:
        return from_json(data)
    except ValueError as error:
        if "recursion limit" in str(error):
            raise TooLarge(f"the JSON is nested more than {NESTING} levels deep") from None
        if isinstance(data, bytes):
            return parse_json(payload_text(data))
        if not data.strip():
            raise Unreadable("the payload is empty") from None
        where = str(error) if "\n" in data.strip() else re.sub(r"line \d+ ", "", str(error))
        raise Unreadable(f"{quoted(data.strip())} is not JSON ({where})") from None


def message_time(value: Any, zone: tzinfo, order: str | None) -> float | None:
    try:
        return parse_time(value, zone, order)
    except AmbiguousDate as error:
        raise Unreadable(f"{error}. Write it like 2026-06-01, or set date_order") from None


def fill_template(template: list[str | Path], topic: str, remainder: str, key: str | None, *scopes: Any) -> str:
    text = ""
    for part in template:
        value: Any
        if isinstance(part, str):
            value = part
        elif part == ("topic",):
            value = remainder
        elif part == ("key",) and key is not None:
            value = key
        elif len(part) == 2 and part[0] == "topic":
            value = follow([None, *topic.split("/")], part[1:])
        else:
            value = _first(part, scopes)
        if value is None or value == "":
            raise Unreadable(f"the mapping's string needs {{{'.'.join(part)}}}, which this message does not have")
        text += _id_text(value)
    return text


def _first(path: Path, scopes: tuple[Any, ...]) -> Any:
    """From the first scope that has the field. A null there is an answer too."""
    for scope in scopes:
        value = follow(scope, path)
        if value is not None or (path and isinstance(parent := follow(scope, path[:-1]), dict) and path[-1] in parent):
            return value
    return None


def _id_text(value: Any) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e30:
        raise Unreadable(f"the string's id must be text, not {quoted(value)}")
    return str(int(value) if value == int(value) else value)


class JsonMapping:
    def __init__(self, mapping: Mapping, zone: tzinfo, limits: Limits) -> None:
        self._mapping, self._limits = mapping, limits
        self._zone = zone_named(mapping.timezone or zone)
        self._template = None if mapping.string is None else parse_template(mapping.string)
        self._names = {
            name: given if isinstance(given := getattr(mapping, name), str) else standard
            for name, standard in _STANDARD_PATHS.items()
        }
        self._paths = {name: parse_path(text) for name, text in self._names.items()}
        self._sweeps = None if mapping.sweeps is None else parse_path(mapping.sweeps)
        self._points = None if mapping.points is None else parse_path(mapping.points)

    def read(self, document: Any, topic: str, default_id: str) -> list[Sweep | Rejected]:
        """Raises `Unreadable` if the message as a whole is. One bad sweep in it does not spoil the others."""
        if self._sweeps is None and not (isinstance(document, list) and document and self._is_sweep(document[0])):
            return [self._sweep((document,), topic, default_id, None)]
        group = follow(document, self._sweeps or ())
        if not isinstance(group, list | dict) or not group:
            raise Unreadable(f"the message has no sweeps at {self._mapping.sweeps!r}{_offer(document)}")
        if len(group) > (most := self._limits.sweeps_per_message):
            raise TooLarge(f"the message holds {len(group):,} sweeps, and limits.sweeps_per_message is {most:,}")
        members = group.items() if isinstance(group, dict) else enumerate(group, 1)
        return [
            self._sweep((member, document), topic, default_id, None if self._sweeps is None else str(key))
            for key, member in members
            # Beside its strings, an object may hold the plain values that they share.
            if isinstance(member, list | dict) or isinstance(group, list)
        ] or [self._sweep((group, document), topic, default_id, None)]

    def _is_sweep(self, value: Any) -> bool:
        return self._points is None and isinstance(value, dict) and follow(value, self._paths["voltage"]) is not None

    def _sweep(self, scopes: tuple[Any, ...], topic: str, default_id: str, key: str | None) -> Sweep | Rejected:
        string = time = None
        mapping, paths = self._mapping, self._paths
        try:
            string = checked_id(self._id(scopes, topic, default_id, key), self._limits)
            time = message_time(_first(paths["time"], scopes), self._zone, mapping.date_order)
            voltage, current = self._readings("voltage", scopes), self._readings("current", scopes)
            if voltage.size != current.size:
                raise Unreadable(f"the sweep has {voltage.size} voltages but {current.size} currents")
            irradiance = weather_reading(_first(paths["irradiance"], scopes), "irradiance", mapping)
            temperature = weather_reading(_first(paths["temperature"], scopes), "temperature", mapping)
            return Sweep(string, time, voltage, current, irradiance, temperature, self._cells(scopes))
        except Unreadable as error:
            return Rejected(string, time, error.reason, f"{error}.")

    def _id(self, scopes: tuple[Any, ...], topic: str, default_id: str, key: str | None) -> str:
        if self._template is not None:
            return fill_template(self._template, topic, default_id, key, *scopes)
        if (own := follow(scopes[0], ("string",))) not in (None, ""):
            return _id_text(own)
        return default_id if key is None else f"{default_id}/{key}"

    def _cells(self, scopes: tuple[Any, ...]) -> int | None:
        if isinstance(self._mapping.cells_in_series, int):
            return self._mapping.cells_in_series
        try:
            number = json_number(_first(self._paths["cells_in_series"], scopes))
        except Unreadable as error:
            raise Unreadable(f"the number of cells in series: {error}") from None
        return cell_count(number)

    def _readings(self, name: str, scopes: tuple[Any, ...]) -> Floats:
        where = self._mapping.points or self._names[name]
        values = _first(self._paths[name] if self._points is None else self._points, scopes)
        if isinstance(values, str) and self._points is None and len(items := split_list(values)) > 1:
            values = items
        if values is None:
            raise Unreadable(f"the sweep has no {where!r}{_offer(scopes[0])}")
        if not isinstance(values, list):
            raise Unreadable(f"{where!r} must be a list, not {quoted(values)}")
        check_points(len(values), self._limits)
        if self._points is not None and values:
            values = self._from_points(name, values)
        readings = json_numbers(values, f"the {name}")
        if self._mapping.missing:
            readings[np.isin(readings, self._mapping.missing)] = np.nan
        with np.errstate(over="ignore"):
            return readings * getattr(self._mapping.scale, name)

    def _from_points(self, name: str, points: list[Any]) -> list[Any]:
        path = self._paths[name]
        example = next((point for point in points if point is not None), None)
        if getattr(self._mapping, name) is None and isinstance(example, list):
            if len(example) != 2:
                raise Unreadable(f"a point has {len(example)} values: give the place of the {name} in it, from 0")
            path = ("0",) if name == "voltage" else ("1",)
        values = [follow(point, path) for point in points]
        if all(value is None for value in values):
            raise Unreadable(f"no point has a {name} at {'.'.join(path)!r}{_offer(example)}")
        return values


def _offer(value: Any) -> str:
    if not isinstance(value, dict) or not value:
        return f": it is {'empty' if value == {} else quoted(value)}"
    fields = ", ".join(quoted(key, 24) for key in list(value)[:8]) + (", …" if len(value) > 8 else "")
    return f": its fields are {fields}. A [[mapping]] can name others"
