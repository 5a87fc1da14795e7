"""What each column of a table holds, from its heading, the options and a sample of its cells."""

import itertools
import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ivwatch.formats.table.labels.headings import (
    DOUBTFUL,
    ELECTRICAL,
    GIVEN,
    Heading,
    as_given,
    heading,
    in_role,
    matches,
    unit_in,
)
from ivwatch.formats.table.rows import Row
from ivwatch.formats.table.source import Source, Stated
from ivwatch.sweep import Floats
from ivwatch.text.errors import TooLarge, Unreadable, quoted
from ivwatch.text.numbers import (
    AmbiguousNumber,
    could_be_thousands,
    decimal_marks,
    is_list,
    is_missing,
    is_number,
    is_reading,
    parse_number,
    with_unit,
)
from ivwatch.text.times import has_date, is_clock, may_be_duration
from ivwatch.text.units import Unit
from pvcore.limits import MIN_POINTS

CONDITIONS = ("irradiance", "temperature", "cells")
KEYS = ("string", "curve")
BESIDE_THE_CURVE = ("string", "time", "irradiance", "temperature")

MOST_HEADINGS = 4096  # each is worked out, which takes a tenth of a millisecond

_NO_READING = (-9999.0, -99999.0)  # as data loggers write it
_MOST_SPOILT = 0.1  # of a sweep's cells


@dataclass
class Column:
    index: int
    heading: Heading
    sample: list[str]  # its cells in the first rows, less the empty ones
    source: Source
    decimal: str | None = "."

    @property
    def given(self) -> bool:
        """Whether an option names it."""
        return self.heading.rank >= GIVEN

    @property
    def role(self) -> str | None:
        return self.heading.role

    @property
    def name(self) -> str:
        return quoted(self.heading.text) if self.heading.text else f"column {self.index + 1}"

    def become(self, role: str | None) -> None:
        self.heading = in_role(self.heading, role)

    @cached_property
    def is_numeric(self) -> bool:
        known = [cell for cell in self.sample[:30] if not is_missing(cell)]
        return bool(known) and sum(map(is_reading, known)) >= 0.7 * len(known)

    @cached_property
    def holds_lists(self) -> bool:
        return any(map(is_list, self.sample[:20]))

    @cached_property
    def is_counter(self) -> bool:
        counts = [int(cell) for cell in self.sample if cell.isdecimal() and len(cell) < 10]
        steps = sum(later - earlier == 1 for earlier, later in itertools.pairwise(counts))
        return len(counts) == len(self.sample) > 3 and steps >= 0.85 * (len(counts) - 1)

    def number(self, cell: str) -> float:
        """In the column's unit. NaN stands for no reading."""
        if is_number(cell) or not (reading := with_unit(cell)):
            return parse_number(cell, self.decimal)
        own = self.heading.unit or Unit(reading[1].quantity)
        if reading[1].quantity != own.quantity or reading[1].scale != own.scale:
            raise Unreadable(f"{quoted(cell)} is not in the unit of its column")
        return parse_number(reading[0], self.decimal) * reading[1].factor / own.factor

    def numbers(self, cells: Sequence[str], lines: Sequence[int], *, strict: bool = True) -> Floats:
        """A few cells that are no numbers cost a note. Many raise `Unreadable`, unless not `strict`."""
        try:
            if (self.decimal != "." and any("." in cell for cell in cells)) or self.decimal is None:
                raise ValueError
            plain = cells if self.decimal == "." else [cell.replace(",", ".") for cell in cells]
            values = np.fromiter(map(float, [cell or "nan" for cell in plain] if "" in plain else plain), np.float64)
        except ValueError:
            values = self._one_by_one(cells, lines, strict)
        for code in (*_NO_READING, *self.source.options.missing):
            values[values == code] = np.nan
        return values

    def of(self, rows: Sequence[Row], *, strict: bool = True) -> Floats:
        return self.numbers(self.cells(rows), [row.line for row in rows], strict=strict)

    def cells(self, rows: Sequence[Row]) -> list[str]:
        try:
            return [row.cells[self.index] for row in rows]
        except IndexError:
            return [row.cell(self.index) for row in rows]

    def condition(self, rows: Sequence[Row]) -> Stated:
        """The irradiance, temperature or number of cells during these rows."""
        cells = self.cells(rows)
        same = cells.count(cells[0]) == len(cells)
        values = self.of(rows[:1] if same else rows, strict=False)
        known = np.sort(values[np.isfinite(values)])
        middle = known[known.size // 2].item() if known.size else math.nan
        value = self.source.condition(self.role or "", middle, self.heading.unit)
        return Stated(self.heading.text or str(self.index + 1), self.heading.rank, value)

    def _one_by_one(self, cells: Sequence[str], lines: Sequence[int], strict: bool) -> Floats:
        values, spoilt, first = np.full(len(cells), math.nan), 0, ""
        for place, cell in enumerate(cells):
            try:
                values[place] = self.number(cell)
            except Unreadable as error:
                spoilt, first = spoilt + 1, first or f"in line {lines[place]}, {error}"
                if isinstance(error, AmbiguousNumber) or (strict and spoilt > max(_MOST_SPOILT * len(cells), 1)):
                    raise Unreadable(f"in line {lines[place]}, {error}") from None
        if spoilt:
            self.source.note(f"{first}, and is left out.")
        return values


def columns_of(
    headings: Sequence[Heading],
    sample: Sequence[Row],
    source: Source,
    optional: Sequence[str] = ("voltage", "current", *BESIDE_THE_CURVE),
    stated: Collection[str] = (),
) -> list[Column]:
    """`optional` are the roles whose columns the options may name. For those `stated`, they have named a key."""
    width = max(len(headings), *(len(row.cells) for row in sample), 0)
    if width > MOST_HEADINGS:
        raise TooLarge(f"the table has {width:,} columns, and the limit is {MOST_HEADINGS:,} unless they are voltages")
    cells: list[list[str]] = [[] for _ in range(width)]
    for row in sample:
        for own, cell in zip(cells, row.cells, strict=False):
            if cell:
                own.append(cell)
    padded = [*headings, *[Heading()] * (width - len(headings))]
    columns = [Column(index, padded[index], cells[index], source) for index in range(width)]
    for column, neighbour in itertools.pairwise(columns):
        _take_unit_from(neighbour, column)
    for column in columns:
        _check_against_cells(column)
    _choose_decimals(columns, source.options.decimal)
    _apply_options(columns, source, optional, stated)
    return columns


def best(columns: Sequence[Column], role: str) -> list[Column]:
    """Those of the best rank in a role."""
    found = [column for column in columns if column.role == role and column.sample]
    found = found or [column for column in columns if column.role == role]
    rank = max((column.heading.rank for column in found), default=0)
    return [column for column in found if column.heading.rank == rank]


def _take_unit_from(neighbour: Column, column: Column) -> None:
    """A unit may have a column of its own, beside its numbers."""
    units = neighbour.sample
    if column.heading.unit or len(units) < max(len(column.sample), 2) or is_number(units[0]) or not unit_in(units[0]):
        return
    if column.is_numeric and column.role in (None, *ELECTRICAL, *CONDITIONS) and all(map(unit_in, set(units))):
        if len(set(units)) > 1:
            raise Unreadable(f"the unit of {column.name} changes from row to row. Write each beside its number")
        column.heading = heading(f"{column.heading.text} ({units[0]})".strip())._replace(text=column.heading.text)
        neighbour.become("other")


def _check_against_cells(column: Column) -> None:
    sample, key = column.sample, column.heading
    if key.unit is None and sample and not is_number(sample[0]) and (reading := with_unit(sample[0])):
        if column.is_numeric and key.role not in KEYS:
            column.heading = heading(f"{key.text} ({reading[2]})".strip())._replace(text=key.text)
    elif key.role is None and key.text in ("t", "T") and column.is_numeric:
        # By custom t is a time and T a temperature, but no temperature has ten digits.
        column.become("time" if key.text == "t" or re.match(r"\d{10}", sample[0]) else "temperature")
        if key.text == "t" and len(set(sample)) < MIN_POINTS and not re.match(r"\d{4}", sample[0]):
            column.heading = Heading("t", "temperature", rank=DOUBTFUL)  # it does not run like a clock
    may_be_time = column.role not in ("string", "other", "time")
    if may_be_time and sample and all(c[:1].isalnum() and (has_date(c) or is_clock(c)) for c in sample[:20]):
        column.heading = Heading(key.text, "time", rank=DOUBTFUL if key.text else 0)
    elif column.role in (*CONDITIONS, *ELECTRICAL) and not column.is_numeric and not column.holds_lists:
        if sum(not is_missing(cell) and not re.search(r"\d", cell) for cell in sample) > len(sample) / 2:
            column.become(None)  # the first key of some metadata beside the table
    elif column.role in KEYS and column.is_numeric:
        fractions = {cell for cell in sample if not re.fullmatch(r"\d+(?:[.,]0)?", cell)}
        if len(fractions) > len(sample) / 4 and len(fractions) > 4:
            column.become(None)  # "String 2" over that string's currents
    if column.role == "time" and column.heading.rank == DOUBTFUL and sample and all(map(may_be_duration, sample[:50])):
        column.become("other")


def _choose_decimals(columns: list[Column], given: str | None) -> None:
    marks = [decimal_marks(column.sample[:: len(column.sample) // 16 + 1]) for column in columns]
    common = set().union(*(own for column, own in zip(columns, marks, strict=True) if column.role not in KEYS))
    for column, own in zip(columns, marks, strict=True):
        shown = own or decimal_marks({cell for cell in column.sample if "," in cell or "." in cell}) or common
        if given or len(shown) == 1:
            column.decimal = given or next(iter(shown))
        elif could_be_thousands(column.sample):
            column.decimal = None
        else:
            column.decimal = "," if sum(("," in cell) - ("." in cell) for cell in column.sample) > 0 else "."


def _apply_options(columns: list[Column], source: Source, roles: Sequence[str], stated: Collection[str]) -> None:
    chosen = {
        role: [] if role in stated else [each for name in names for each in _find(columns, name, role)]
        for role, names in source.options.named().items()
        if role in roles
    }
    taken = {column.index for own in chosen.values() for column in own}
    if len(taken) < sum(map(len, chosen.values())):
        raise Unreadable("one column is named for two things")
    halves = {_is_time_of_day(column) for column in chosen.get("time", ())}
    for column in columns:
        role = "current" if column.role == "density" else column.role
        other_half = role == "time" and halves == {not _is_time_of_day(column)}
        if role in chosen and column.index not in taken and not other_half:
            column.become("curve" if role == "string" else "other")
    for role, own in chosen.items():
        for place, column in enumerate(own):
            column.heading = as_given(column.heading, role, place if role == "string" else 0)


def _is_time_of_day(column: Column) -> bool:
    return any(map(is_clock, column.sample[:5]))


def _find(columns: list[Column], name: str, role: str) -> list[Column]:
    exact = [column for column in columns if column.heading.text == name]
    if found := exact or [column for column in columns if matches(column.heading.text, name)]:
        return found
    if name.isdecimal() and 1 <= int(name[:9]) <= len(columns):
        return [columns[int(name) - 1]]
    raise Unreadable(f"there is no column {quoted(name)} for the {role}. {describe(columns)}")


def describe(columns: Sequence[Column]) -> str:
    if not any(column.heading.text for column in columns):
        return f"The table has {len(columns)} columns and no headings"
    return f"The columns are {', '.join(column.name for column in columns[:12])}{', …' * (len(columns) > 12)}"
