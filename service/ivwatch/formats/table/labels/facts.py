"""The metadata above, beside or below a table."""

import re
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC
from typing import NamedTuple

from ivwatch.formats.table.labels.headings import DOUBTFUL, ELECTRICAL, GIVEN, Heading, heading, mentions_unit, unit_in
from ivwatch.formats.table.labels.vocabulary import DEVICES, STRING_LEVEL
from ivwatch.formats.table.rows import Row
from ivwatch.text.numbers import is_missing, is_reading, split_list, with_unit
from ivwatch.text.times import from_spreadsheet_days, has_date, is_clock, iso_time, may_be_duration
from ivwatch.text.units import Unit

_NUMERIC = ("area", "temperature", "irradiance", "cells", "isc", "jsc", "voc")
_WEATHER = ("irradiance", "temperature")
_WIDEST = 2000  # cells of one row
_ASSIGNMENT = re.compile(r"([^:=]*[^\W\d_][^:=]*?)(?!(?<=\s\d):\d|(?<=\s\d\d):\d)\s*[:=]+\s*(\S.*)")
_KEY_THEN_NUMBER = re.compile(r"(.*?[^\d\s].*?)\s+([-+]?\d[\d.,]*(?:[eE][-+]?\d+)?(?: ?[^\d\s]\S*)?)")
_NEXT_ASSIGNMENT = re.compile(r"[,;]\s+(?=[^\W\d][^:=,;]*[:=])|[,;]?\s+(?!(?i:suns?)\s?=)(?=[^\W\d]\w*\s?=)")
_DATE = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{2,4}(?:[T ]\d\d?:[\d:.]+(?:Z|[-+][\d:]+| [AP]M)?)?")
_LASTS = re.compile(r"sweep|scan|trace|run|acqui", re.IGNORECASE).search  # its "time" is often how long it took
_NAMES_A_DATE = re.compile(r"dat[eu]|fecha|stamp", re.IGNORECASE).search
_SPREADSHEET_DAY = re.compile(r"[3-6]\d{4}(?:[.,]\d+)?")  # 1982 to 2091
_BRACKETED = re.compile(r"\([^()]*\)")
_KEY_THEN_ANYTHING = re.compile(r"((?:[^\d:=(\[]|[(\[][^()\[\]]*[)\]])*)[:=\s]*(.*)")
_IN_LUX = re.compile(r"[(\[]k?lu?x[)\]]", re.IGNORECASE)

Keys = Callable[[str], Heading]  # `heading`, or one that knows which keys the options name


class Fact(NamedTuple):
    """`role` is that of a heading, or `date`, `clock`, `voltage_unit` or `current_unit`.

    An `unread irradiance` or `unread temperature` has the words that seem to state one, and were not understood.
    """

    role: str
    value: str
    unit: Unit | None = None
    column: int = 0
    rank: int = 0
    key: str = ""


class Facts:
    def __init__(self, facts: Sequence[Fact] = ()) -> None:
        self._by_role: dict[str, list[Fact]] = {}
        for fact in facts:
            self._by_role.setdefault(fact.role, []).append(fact)

    def __bool__(self) -> bool:
        return bool(self._by_role)

    def __or__(self, newer: "Facts") -> "Facts":
        merged = Facts()
        merged._by_role = self._by_role | newer._by_role
        if "date" in newer._by_role and "clock" not in newer._by_role:
            merged._by_role.pop("clock", None)
        for role in _WEATHER:  # an earlier table's value must not stand in for one that was not understood
            if f"unread {role}" in newer._by_role and role not in newer._by_role:
                merged._by_role.pop(role, None)
        return merged

    def get(self, role: str) -> Fact | None:
        """The first of the best rank that has a value."""
        return next(iter(self.best(role)), None)

    def best(self, role: str) -> list[Fact]:
        if role not in self._by_role:
            return []
        known = [fact for fact in self._by_role[role] if not is_missing(fact.value)]
        rank = max((fact.rank for fact in known), default=0)
        return [fact for fact in known if fact.rank == rank]

    def given(self) -> set[str]:
        """The roles for which an option has named a key."""
        roles = {role for role, facts in self._by_role.items() if any(fact.rank >= GIVEN for fact in facts)}
        return roles | ({"time"} if roles & {"date", "clock"} else set())

    def shared_out(self, spans: list[range]) -> list["Facts"]:
        """The facts of each of several curves that stand side by side, in these columns."""
        if len(spans) == 1:
            return [self]
        shares: list[list[Fact]] = [[] for _ in spans]
        for facts in self._by_role.values():
            by_column: dict[int, Fact] = {}
            for each in sorted(facts, key=lambda fact: -fact.rank):
                by_column.setdefault(each.column, each)
            own = [next((by_column[c] for c in span if c in by_column), None) for span in spans]
            best = max(by_column.values(), key=lambda fact: fact.rank)
            common = len({fact.value for fact in by_column.values() if fact.rank == best.rank}) == 1
            for share, fact in zip(shares, own, strict=True):
                share += [best] if common else [fact] if fact and all(own) else []
        return [Facts(share) for share in shares]


def facts_above(rows: Sequence[Row], separator: str | None, keys: Keys = heading) -> Facts:
    """From rows of `key, value` or `key: value`, and from a row of keys over a row of values."""
    table = [_cells(row, separator) for row in rows if row.cells]
    facts: list[Fact] = []
    place = 0
    while place < len(table):
        cells, below = table[place], table[place + 1] if place + 1 < len(table) else []
        if _are_keys(cells, keys) and _are_values(below):
            for column, (key, value) in enumerate(zip(cells, below, strict=False)):
                facts += [fact._replace(column=0) for fact in _facts(keys(key), value, column)]
            place += 1
        else:
            found = list(_along(cells, keys))
            facts += found + [fact for fact in _unread(cells) if not any(fact.role.endswith(f.role) for f in found)]
        place += 1
    return Facts(facts)


def facts_beside(rows: Sequence[Row], columns: Sequence[int], of_keys: Sequence[int]) -> Facts:
    """From the spare `columns` of a table. A value may stand to the right of its key, or to the left."""
    facts: list[Fact] = []
    spare = set(columns)
    for column in of_keys:
        keyed = [(row, heading(cell)) for row in rows if (cell := row.cell(column)) and not is_reading(cell)]
        facts += [fact for row, _ in keyed for fact in _within(row.cells[column], column, heading)]
        # In the row of headings, a key is followed by a value. A heading is followed by another.
        keyed = [
            (row, key) for row, key in keyed if key.role and (row is not rows[0] or _is_value(row.cell(column + 1)))
        ]
        sides = [
            [fact for row, key in keyed for fact in _facts(key, row.cell(side), side, row.cell(side + 1))]
            for side in (column + 1, column - 1)
            if side in spare
        ]
        facts += max(sides, key=lambda found: sum(bool(fact.value) for fact in found), default=[])
    return Facts(facts)


def facts_in(text: str) -> Facts:
    """From a curve's heading, such as `800 W/m²` or a date."""
    facts = [
        Fact(unit.quantity, number, unit) for number, unit, _ in filter(None, map(with_unit, heading(text).conditions))
    ]
    return Facts([*facts, *([Fact("date", date[0])] if (date := _DATE.search(text)) and has_date(date[0]) else [])])


def _cells(row: Row, separator: str | None) -> list[str]:
    cells = row.cells
    if separator == " " or (len(cells) == 1 and row.text):
        text = row.text.strip() if separator == " " else cells[0]
        cells = re.split(r"\t|\s{2,}|(?<=\D)[,;](?=\S)|[,;](?=[^\d\s])", text[:1000])
        if len(cells) > 1 and cells[1] in (":", "="):
            del cells[1]
    return [cell.strip().lstrip("#%").strip() for cell in cells[:_WIDEST]]


def _is_value(cell: str) -> bool:
    return is_reading(cell) or (cell[:1].isdigit() and (has_date(cell) or is_clock(cell)))


def _are_keys(cells: list[str], keys: Keys) -> bool:
    if any(_is_value(cell) or cell.endswith((":", "=")) for cell in cells):
        return False
    return sum(keys(cell).role is not None for cell in cells) >= 2


def _are_values(cells: list[str]) -> bool:
    return any(map(_is_value, cells)) and (
        _is_value(cells[0]) or (heading(cells[0]).role in (None, "string") and sum(map(_is_value, cells)) > 1)
    )


def _along(cells: list[str], keys: Keys) -> Iterator[Fact]:
    key, taken = None, False
    for column, cell in enumerate(cells):
        if not cell:
            continue
        following = cells[column + 1] if column + 1 < len(cells) else ""
        if key is not None and not taken and unit_in(cell) and not mentions_unit(key.text) and following:
            key = keys(f"{key.text.rstrip(':= ')} ({cell.strip('()[]')})")
        elif key is not None and (
            _is_value(cell) or is_missing(cell) or cell[0] == "[" or (not taken and _takes_text(key))
        ):
            yield from _facts(key, cell.lstrip(":= ") if _takes_text(key) else cell, column, following)
            taken = True
        elif key is None and cell[:1].isdigit() and (has_date(cell) or is_clock(cell)):
            yield Fact("date" if has_date(cell) else "clock", cell, None, column, -2)
        elif found := list(_within(cell, column, keys, following)):
            yield from found
            key, taken = Heading(), True
        else:
            key, taken = keys(cell.rstrip(":= ")), False
            if len(cells) == 1 and key.role in ELECTRICAL and key.unit and not re.search(r"\d\b", key.label):
                yield Fact(_unit_role(key.unit), cell, key.unit)  # a title such as "Currents in mA"


def _takes_text(key: Heading) -> bool:
    return key.role in ("string", "time") or mentions_unit(key.text)


def _within(cell: str, column: int, keys: Keys, following: str = "") -> Iterator[Fact]:
    """From one cell that holds keys and values: `Area = 0.16 cm²`, `G=800 T=45`."""
    for part in _NEXT_ASSIGNMENT.split(cell[:300]):
        masked = _BRACKETED.sub(lambda aside: aside[0].replace(":", " ").replace("=", " "), part)
        if pair := _ASSIGNMENT.fullmatch(masked):
            yield from _facts(keys(pair[1].strip()), part[pair.start(2) :].strip(), column, following)
        elif (pair := _KEY_THEN_NUMBER.fullmatch(part)) and not _is_value(following):
            key, words = keys(pair[1]), _BRACKETED.sub(" ", pair[1]).lower().split()
            if key.unit or with_unit(pair[2]):
                if key.role in _NUMERIC and len(words) <= 3:
                    yield from _facts(key, pair[2], column)
            elif key.role in _WEATHER and key.rank != DOUBTFUL and not (following and is_missing(following)):
                is_its_number = len(pair[2]) == 1 or any(map(DEVICES.fullmatch, words[-1:]))  # "Temperature 2"
                if key.rank >= GIVEN or not is_its_number:
                    yield from _facts(key, pair[2], column)


def _unread(cells: list[str]) -> Iterator[Fact]:
    """Each condition that the cells seem to state, whether or not its value can be read."""
    for cell, following in zip(cells[:20], [*cells[1:20], ""], strict=False):
        name, value = _KEY_THEN_ANYTHING.match(cell[:300]).groups()  # type: ignore[union-attr]
        key, value = heading(_IN_LUX.sub("", name).strip()), value or following
        if key.role in _WEATHER and key.rank != DOUBTFUL and not is_missing(value) and not mentions_unit(name):
            is_a_device = any(map(DEVICES.fullmatch, name.lower().split()[-1:])) and not is_reading(value)
            if not is_a_device and (value is not following or re.search(r"\d", value) or not heading(value).role):
                yield Fact(f"unread {key.role}", f"{name.strip()} {value}")
    if len(cells) == 1 and not _ASSIGNMENT.fullmatch(cells[0][:300]):  # a title: "Measured at 850 W/m²"
        for _, unit, _ in filter(None, map(with_unit, heading(cells[0]).conditions)):
            yield Fact(f"unread {unit.quantity}", cells[0])


def _first_reading(value: str) -> str:
    """Without what follows it, as in `0.16 cm² (mask)`, unless that is another number."""
    words = split_list(value) if value.startswith("[") else value.split()
    if len(words) < 2 or is_reading(value) or len(set(filter(is_reading, words))) != 1:
        return value
    return next(filter(is_reading, (" ".join(words[:2]), words[0])), value)


def _unit_role(unit: Unit) -> str:
    return "voltage_unit" if unit.quantity == "voltage" else "current_unit"


def _facts(key: Heading, value: str, column: int, following: str = "") -> Iterator[Fact]:
    if mentions_unit(key.text):
        units = filter(None, map(unit_in, [*re.split(r"[,;]", value), following]))
        yield from (Fact(_unit_role(unit), value, unit) for unit in units if unit.quantity in ELECTRICAL)
    elif key.role == "time":
        if key.unit is None and _SPREADSHEET_DAY.fullmatch(value) and (_NAMES_A_DATE(key.text) or key.rank >= GIVEN):
            moment = iso_time(from_spreadsheet_days(float(value.replace(",", ".")), UTC))
            value = moment.removesuffix("Z").removesuffix("T00:00:00")  # in the file's zone, which comes later
        if may_be_duration(value) and key.rank < GIVEN:
            if key.rank == DOUBTFUL or _LASTS(key.text):
                return
            key = key._replace(rank=DOUBTFUL + 1)  # just after midnight, unless another time is stated
        if has_date(value) or is_clock(value) or (value.isdigit() and len(value) in (10, 13) and key.unit is None):
            yield Fact("clock" if is_clock(value) else "date", value, None, column, key.rank, key.text)
            if has_date(value) and is_clock(following):
                yield Fact("clock", following, None, column, key.rank, key.text)
    elif key.role == "string":
        if key.rank >= GIVEN or (key.rank == STRING_LEVEL and key.text.lower().strip() != "location"):
            yield Fact("string", value, None, column, key.rank, key.text)
    elif is_reading(value := _first_reading(value)) or is_missing(value):
        reading = with_unit(value)
        unit = (reading[1] if reading else None) or key.unit or unit_in(following)
        # The unit may be what gives the key its meaning, as in "T = 45 °C" and "Intensity, 100, mW/cm²".
        named = (
            key
            if key.unit or not unit or key.rank >= GIVEN
            else heading(f"{key.text} ({reading[2] if reading else following})")
        )
        if named.role in _NUMERIC and (key.role or key.unit or len(key.text) < 20):
            yield Fact(named.role, reading[0] if reading else value, unit, column, named.rank, key.text)
