"""Sweeps from files of JSON: one message a line, one array of them, or one document."""

import io
import itertools
import json
import math
import re
from collections.abc import Iterable, Iterator
from typing import IO, Any

from ivwatch.config.mapping import Mapping
from ivwatch.formats.long_json import MOST_PARSED, LongList, end_of_value, is_small
from ivwatch.formats.messages.json_payload import NESTING, STANDARD_FIELDS, JsonMapping, parse_json, read_clean
from ivwatch.formats.table.labels.headings import CURRENTS, heading, matches
from ivwatch.formats.table.reader import read_tables
from ivwatch.formats.table.rows import Row, Rows
from ivwatch.formats.table.source import Source
from ivwatch.sweep import Rejected, Sweep
from ivwatch.text.decoding import LONGEST_TEXT, joined, looked_into, payload_text
from ivwatch.text.errors import NoSweeps, TooLarge, Unreadable
from ivwatch.text.numbers import exact_text, is_list, is_number, split_pairs
from ivwatch.text.units import CURRENT_UNITS, VOLTAGE_UNITS, given_unit

_LARGEST_DOCUMENT = 500_000_000  # characters of JSON that is not one message a line, and so is held whole
_MOST_CONTAINERS = 1_500_000  # lists and objects in one document, each of which takes time to find
_MOST_SEARCHED = 30_000  # lists and objects in a row that hold no sweep
_REMARKS = ("//", "#", "```")
_START = re.compile(r'\{\s*(?:["\'}]|$)|\[\s*(?:[\[{]|$)')
_TRAILING_COMMA = re.compile(r'("(?:[^"\\]|\\.)*+")|,(?=\s*[\]}])')
_BETWEEN = re.compile(r"[\s,\x1e]*")
_DEEPEST_SWEEP = 6
_ARRAY_OF_MESSAGES = re.compile(rb'\s*\[\s*\{(?:"[^"]*+"|[^\[\]{}"])*?"(?:voltage_v|current_a)"\s*:\s*\[')
LONG_ARRAY = 1_000_000  # bytes; a shorter one is read whole, which forgives more
_PIECE, _LONGEST_ELEMENT = 1 << 17, 24_000_000  # characters; a sweep of a million points has fewer
_Sequence = list | LongList  # type: ignore[type-arg]
_BETWEEN_ELEMENTS = re.compile(r"[\s,\[\]]*")


def is_json(lines: list[str]) -> bool:
    """From a file's first lines. One that was cut from a longer file may start in the middle of a message."""
    written = [text for line in lines if (text := line[:_PIECE].strip()) and not text.startswith(_REMARKS)]
    return bool(written) and (
        _START.match(written[0]) is not None or (any(t.startswith('{"') for t in written[1:3]) and ":" in written[1])
    )


def _written(lines: Iterator[str], first: int) -> Iterator[tuple[int, str]]:
    return ((n, text) for n, text in enumerate(map(str.strip, lines), first) if text and not text.startswith(_REMARKS))


def read_lines(lines: Iterator[str], source: Source, first: int) -> Iterator[Sweep | Rejected]:
    """One message a line, from the line with this number."""
    return _Reader(source).by_line(_written(lines, first))


def read_documents(lines: Iterator[str], source: Source) -> Iterator[Sweep | Rejected]:
    is_by_line, written = looked_into(_written(lines, 1), 3, lambda each: len(each[1]), _is_by_line)
    yield from _Reader(source).by_line(written) if is_by_line else _Reader(source).whole(written)


def _is_by_line(start: list[tuple[int, str]]) -> bool:
    return any(text.startswith("{") and text.endswith(("}", "},")) for _, text in start) and not _opens_document(start)


def is_array_of_messages(start: bytes) -> bool:
    return _ARRAY_OF_MESSAGES.match(start) is not None


def read_array(stream: IO[bytes], source: Source) -> Iterator[Sweep | Rejected]:
    """A long array of standard messages, one at a time: whole, it would take six times its size in memory."""
    elements = _elements(io.TextIOWrapper(stream, "latin-1"))  # a byte a character, until each is decoded
    return _Reader(source).by_line((line, payload_text(text.encode("latin-1"))) for line, text in elements)


def _elements(stream: IO[str]) -> Iterator[tuple[int, str]]:
    """Each with the number of its first line."""
    text, place, line = "", 0, 1
    while True:
        first = _BETWEEN_ELEMENTS.match(text, place).end()  # type: ignore[union-attr]
        line, place = line + text.count("\n", place, first), first
        if (end := end_of_value(text, first)) is None or end == len(text):  # which may have cut a number
            if len(text) - first > _LONGEST_ELEMENT:
                raise TooLarge(
                    f"the entry in line {line} is no JSON, or is past the limit of {_LONGEST_ELEMENT:,} characters"
                ) from None
            more = stream.read(max(_PIECE, len(text) - first))
            if not more and first == len(text):
                return
            if more:
                text, place = text[first:] + more, 0
                continue
        place = end or len(text)  # the reader says what is wrong with it
        yield line, text[first:place]
        line += text.count("\n", first, place)


def _opens_document(start: list[tuple[int, str]]) -> bool:
    first = start[0][1]
    return (first.startswith("[") and first != "[]") or (
        first.startswith("{") and first.endswith(("{", "[", ",", ":")) and first[-2:] != "},"
    )


class _Reader:
    def __init__(self, source: Source) -> None:
        self._source, options = source, source.options
        self._name = options.string or source.name
        self._limits = options.limits
        mapping = Mapping.model_validate({"topic": "#", "date_order": options.date_order})
        self._standard = JsonMapping(mapping, source.zone, self._limits)
        self._scale, self._searched = self._factors(), 0
        self._named = [name for names in options.named().values() for name in names]

    def by_line(self, lines: Iterator[tuple[int, str]]) -> Iterator[Sweep | Rejected]:
        for number, text in lines:
            if (
                not self._named
                and is_small(text)
                and (sweep := read_clean(text, self._name, self._source.zone, self._limits))
            ):
                yield self._scaled(sweep)
                continue
            try:
                self._searched, documents = 0, self._parsed(text)
                if isinstance(documents, list) and _is_point(documents[0]):
                    points = (next(iter(self._parsed(later)), None) for _, later in lines)
                    yield from self._as_table({}, itertools.chain(documents, points))
                    return
                for item in itertools.chain.from_iterable(map(self._read, documents)):
                    yield (
                        item if isinstance(item, Sweep) else item._replace(message=f"in line {number}, {item.message}")
                    )
            except Unreadable as error:
                yield Rejected(self._name, None, error.reason, f"in line {number}, {error}.")

    def whole(self, lines: Iterator[tuple[int, str]]) -> Iterator[Sweep | Rejected]:
        def in_their_lines() -> Iterator[str]:  # so that an error names the right one
            last = 1
            for number, text in lines:
                yield from ("\n" * (number - last), text)
                last = number

        most = LONGEST_TEXT if self._source.options.is_memory_short else _LARGEST_DOCUMENT
        for document in self._parsed(joined(in_their_lines(), most, "the JSON", "Write a sweep a line")):
            yield from self._read(document)

    def _parsed(self, text: str) -> Iterable[Any]:
        if text.count("{") + text.count("[") > _MOST_CONTAINERS:
            raise TooLarge(
                f"the JSON is past the limit of {_MOST_CONTAINERS:,} lists and objects. Write a sweep a line"
            )
        if not is_small(text):
            return LongList(text, 0, len(text), MOST_PARSED if self._source.options.is_memory_short else math.inf)
        try:
            return [parse_json(text)]
        except TooLarge:
            raise
        except Unreadable as error:
            # Perhaps several documents, or a comma too many.
            text, place, documents = _TRAILING_COMMA.sub(lambda match: match[1] or "", text), 0, []
            try:
                while (gap := _BETWEEN.match(text, place)) and gap.end() < len(text):
                    _, place = json.JSONDecoder().raw_decode(text, gap.end())
                    documents.append(parse_json(text[gap.end() : place]))
            except RecursionError:
                raise TooLarge(f"the JSON is nested more than {NESTING} levels deep") from None
            except ValueError:
                raise error from None
            if not documents:
                raise
            return documents

    def _read(self, document: Any) -> Iterator[Sweep | Rejected]:
        first = next(iter(document), document) if isinstance(document, _Sequence) else document
        found = False
        is_standard = isinstance(first, dict) and "voltage_v" in first and "current_a" in first and not _is_point(first)
        if self._named or not is_standard:
            for item in self._search(document, {}, 0):
                found = True
                yield item
        if not found:
            if document == []:
                raise NoSweeps("it is empty")
            for message in document if is_standard and isinstance(document, _Sequence) else [document]:
                for item in self._standard.read(message, "", self._name):
                    yield self._scaled(item) if isinstance(item, Sweep) else item

    def _search(self, node: Any, shared: dict[str, Any], depth: int) -> Iterator[Sweep | Rejected]:
        """Find sweeps under other names than the standard ones, by the words that would head a table's columns."""
        self._searched += 1
        if self._searched > _MOST_SEARCHED:
            raise TooLarge(f"there is no sweep within the limit of {_MOST_SEARCHED:,} lists and objects")
        head = _head(node)
        if any(map(_is_point, head[:3])):
            yield from self._as_table(shared, iter(node))
        elif len(head) > 4 and all(map(_is_pair, head)):
            yield from self._as_table(shared, ({"1": p[0], "2": p[1]} for p in node if _is_pair(p)), named=False)
        elif isinstance(node, dict) and depth < _DEEPEST_SWEEP:
            shared = shared | _plain_fields(node)
            lists = {key: value for key, value in node.items() if isinstance(value, list) and _is_flat(value)}
            if _names_both(lists):
                yield from self._from_lists(shared, lists)
            elif any(isinstance(value, str) and is_list(value) and split_pairs(value) for value in node.values()):
                yield from self._as_table(shared, iter([_plain_fields(node)]))
            else:
                keyed = [key for key, child in node.items() if _is_sweep(child)]
                for key, child in node.items():
                    own = {"string": f"{self._name}/{key}"} if len(keyed) > 1 else {}
                    yield from self._search(child, shared | own, depth + 1)
        elif head and depth < _DEEPEST_SWEEP:
            for child in node:
                if isinstance(node, LongList) and self._is_all_standard(child, shared):  # far quicker
                    yield from self._read(child)
                elif isinstance(child, _Sequence | dict):
                    yield from self._search(child, shared, depth + 1)

    def _is_all_standard(self, node: Any, shared: dict[str, Any]) -> bool:
        """Whether it is a standard message, to which neither the objects around it nor the options add anything."""
        if not (isinstance(node, dict) and {"voltage_v", "current_a"} <= node.keys() <= STANDARD_FIELDS):
            return False
        options = self._source.options
        if self._named or options.missing or options.temperature_unit or any(map(self._is_column, shared)):
            return False
        self._searched = 0
        return True

    def _from_lists(self, shared: dict[str, Any], lists: dict[str, list[Any]]) -> Iterator[Sweep | Rejected]:
        sizes = {key: len(values) for key, values in lists.items() if heading(key).role in ("voltage", *CURRENTS)}
        if len(set(sizes.values())) > 1:
            told = " but ".join(f"{size} of {key[:40]!r}" for key, size in list(sizes.items())[:2])
            yield Rejected(self._name, None, "malformed", f"the sweep has {told}.")
            return
        columns = {key: values for key, values in lists.items() if len(values) == max(sizes.values())}
        yield from self._as_table(
            shared, (dict(zip(columns, p, strict=True)) for p in zip(*columns.values(), strict=True))
        )

    def _as_table(
        self, shared: dict[str, Any], points: Iterator[Any], named: bool = True
    ) -> Iterator[Sweep | Rejected]:
        def rows() -> Iterator[Row]:
            first: dict[str, Any] = next((point for point in points if isinstance(point, dict)), {})
            keys = list(first)
            # What the sweep shares is repeated in each row, where the options can name it as a column.
            beside = {key: _text(value) for key, value in shared.items() if key not in first and self._is_column(key)}
            yield from (Row(0, [key, _text(value)]) for key, value in shared.items() if key not in beside)
            yield Row(0, [*(keys if named else ("voltage", "current")), *beside])
            for count, point in enumerate(itertools.chain([first], points), 1):
                if isinstance(point, dict):
                    yield Row(count, [*(_text(point.get(key)) for key in keys), *beside.values()])

        self._searched = 0
        return read_tables(Rows(rows()), self._source)

    def _is_column(self, key: str) -> bool:
        roles = ("string", "time", "irradiance", "temperature", "cells")
        return heading(key).role in roles or any(matches(key, name) for name in self._named)

    def _factors(self) -> tuple[float, float]:
        options = self._source.options
        volts = given_unit(options.voltage_unit or "V", VOLTAGE_UNITS)
        amperes = given_unit(options.current_unit or "A", CURRENT_UNITS)
        return volts.factor, amperes.factor * ((options.area or 1.0) if amperes.quantity == "density" else 1.0)

    def _scaled(self, sweep: Sweep) -> Sweep:
        if self._scale == (1.0, 1.0):
            return sweep
        return sweep._replace(voltage=sweep.voltage * self._scale[0], current=sweep.current * self._scale[1])


def _head(node: Any) -> list[Any]:
    """The first five elements of a list, with None for any that is no point, since it may be large."""
    elements = itertools.islice(node, 5) if isinstance(node, _Sequence) else ()
    return [each if _is_point(each) or _is_pair(each) else None for each in elements]


def _text(value: Any) -> str:
    if isinstance(value, float):
        return exact_text(value)
    return "" if value is None or isinstance(value, _Sequence | dict) else str(value).strip()


def _plain_fields(node: dict[str, Any]) -> dict[str, Any]:
    """With those of objects such as `"weather": {"irradiance": 812}`."""
    groups = [each for each in node.values() if isinstance(each, dict) and not _is_sweep(each)]
    fields = (field for group in [*groups, node] for field in itertools.islice(group.items(), 200))
    return {key: value for key, value in fields if not isinstance(value, _Sequence | dict)}


def _is_sweep(node: Any) -> bool:
    if isinstance(node, _Sequence):
        return any(_is_point(first) or _is_pair(first) for first in itertools.islice(node, 1))
    return isinstance(node, dict) and _names_both({key: each for key, each in node.items() if isinstance(each, list)})


def _is_flat(values: list[Any]) -> bool:
    return bool(values) and not isinstance(values[0], list | dict)


def _is_pair(point: Any) -> bool:
    return isinstance(point, list) and len(point) == 2 and _is_flat(point)


def _names_both(fields: dict[str, Any]) -> bool:
    roles = {heading(key).role for key in itertools.islice(fields, 200)}
    return "voltage" in roles and any(role in roles for role in CURRENTS)


def _is_point(node: Any) -> bool:
    if not isinstance(node, dict) or any(isinstance(value, _Sequence) for value in node.values()):
        return False
    return _names_both(
        {key: value for key, value in node.items() if isinstance(value, int | float) or is_number(str(value))}
    )
