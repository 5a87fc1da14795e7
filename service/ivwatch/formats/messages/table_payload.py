"""Sweeps from a payload that is a table, by the columns of a mapping."""

import io
import itertools
import logging
import re
from datetime import tzinfo

from ivwatch.config.mapping import Limits, Mapping
from ivwatch.config.paths import parse_template
from ivwatch.formats.messages.json_payload import fill_template
from ivwatch.formats.options import FileOptions
from ivwatch.formats.table.reader import read_tables
from ivwatch.formats.table.rows import rows_of
from ivwatch.formats.table.source import Source
from ivwatch.formats.values import checked_id
from ivwatch.sweep import Rejected, Sweep
from ivwatch.text.decoding import encoding_of, lines_of
from ivwatch.text.errors import TooLarge, Unreadable
from ivwatch.text.times import zone_named

log = logging.getLogger(__name__)

_MOST_NOTES = 20
_LINES_PER_POINT = 5
_UNNAMED = "\0"  # where a file's name would stand in an id: it shows which ids the table gave itself
_KEYS_FOR_OPTIONS = {
    "--voltage-column": "voltage",
    "--current-column": "current",
    "--time-column": "time",
    "--irradiance-column": "irradiance",
    "--temperature-column": "temperature",
    "--temperature-unit": "temperature_unit",
    "--voltage-unit": "scale.voltage",
    "--current-unit": "scale.current",
    "--area": "scale.current",
    "--date-order": "date_order",
    "--decimal": "decimal",
}


class CsvMapping:
    def __init__(self, mapping: Mapping, zone: tzinfo, limits: Limits) -> None:
        self._mapping, self._limits, self._zone = mapping, limits, zone_named(mapping.timezone or zone)
        self._template = None if mapping.string is None else parse_template(mapping.string)
        self._noted: set[str] = set()
        # A factor takes the place of the heading's unit: with both, milliamperes would be scaled twice.
        factors = {name: repr(getattr(mapping.scale, name)) for name in mapping.scale.model_fields_set}
        self._options = FileOptions(
            voltage_column=mapping.voltage,
            current_columns=(mapping.current,) if mapping.current else (),
            time_column=mapping.time,
            irradiance_column=mapping.irradiance,
            temperature_column=mapping.temperature,
            voltage_unit=factors.get("voltage"),
            current_unit=factors.get("current"),
            date_order=mapping.date_order,
            decimal=mapping.decimal,
            missing=mapping.missing,
            limits=limits,
        )

    def read(self, payload: bytes, topic: str, default_id: str) -> list[Sweep | Rejected]:
        """Raises `Unreadable` if the message as a whole is."""
        if max(payload.count(b"\n"), payload.count(b"\r")) > _LINES_PER_POINT * self._limits.points:
            raise TooLarge(f"the table has more than {_LINES_PER_POINT} times as many lines as limits.points")
        source = Source(_UNNAMED, self._options, self._note, zone=self._zone, weather=self._mapping)
        most, items = self._limits.sweeps_per_message, list[Sweep | Rejected]()
        try:
            rows = rows_of(lines_of(io.BytesIO(payload), encoding_of(payload)))
            for item in itertools.islice(read_tables(rows, source), most + 1):
                items.append(item)
                if isinstance(item, Rejected) and item.reason == TooLarge.reason:
                    break  # reading on would only hold up other strings
        except Unreadable as error:
            raise type(error)(_for_a_mapping(str(error))) from None
        source.check_count(len(items))
        return [self._finished(item, topic, default_id) for item in items]

    def _finished(self, item: Sweep | Rejected, topic: str, default_id: str) -> Sweep | Rejected:
        try:
            string = checked_id(self._id(item.string or _UNNAMED, topic, default_id), self._limits)
        except Unreadable as error:
            return Rejected(None, item.time, error.reason, f"{error}.")
        if isinstance(item, Rejected):
            return item._replace(string=item.string and string, message=_for_a_mapping(item.message))
        cells = self._mapping.cells_in_series
        return item._replace(string=string, cells_in_series=cells if isinstance(cells, int) else item.cells_in_series)

    def _id(self, own: str, topic: str, default_id: str) -> str:
        key = own.removeprefix(_UNNAMED).removeprefix("/")
        if self._template is None:
            return default_id + own[1:] if own.startswith(_UNNAMED) else own
        string = fill_template(self._template, topic, default_id, key or None)
        return f"{string}/{key}" if key and ("key",) not in self._template else string

    def _note(self, text: str) -> None:
        if text not in self._noted and len(self._noted) < _MOST_NOTES:
            self._noted.add(text)
            log.warning("the mapping for %r: %s", self._mapping.topic, _for_a_mapping(text))


def _for_a_mapping(message: str) -> str:
    message = re.sub(r"give --string-column[^.]*", "head it 'string'", message)
    message = re.sub(r"(?:Give|with) --(?:irradiance|temperature)\.", "Name one in the mapping.", message)
    for option, key in _KEYS_FOR_OPTIONS.items():
        message = message.replace(option, f"the mapping's {key}")
    return message
