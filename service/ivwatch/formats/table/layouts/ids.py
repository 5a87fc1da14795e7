"""Which columns of a table say whose curve a row belongs to, where their headings mislead or are unknown."""

import itertools
import re
import shlex
from collections.abc import Callable, Sequence

import numpy as np

from ivwatch.formats.table.columns import KEYS, Column
from ivwatch.formats.table.labels.facts import Facts
from ivwatch.formats.table.labels.headings import GIVEN, Heading
from ivwatch.formats.table.labels.vocabulary import STRING_LEVEL
from ivwatch.formats.table.rows import Row
from ivwatch.formats.table.series import Circumstances
from ivwatch.formats.table.source import Source
from ivwatch.sweep import Floats
from pvcore.limits import MIN_POINTS

_NAME_OF_A_STRING = re.compile(r"(?:pv|str(?:ing|ang)?|input|mppt)[-_ #]?\d+", re.IGNORECASE).fullmatch
_HAS_TIME_OF_DAY = re.compile(r"\d:\d\d|\d{10}").search  # a date alone is no moment
_MOST_TRIED = 40  # columns


def adopt_ids(columns: list[Column], sample: Sequence[Row], voltage: Column, facts: Facts, source: Source) -> None:
    """For a table with a point in each row."""
    _drop_row_labels(columns, sample)

    def tells_apart(column: Column, known: list[Column]) -> bool:
        return _tells_apart(column, known, sample, voltage.of(sample, strict=False))

    _adopt(columns, MIN_POINTS, tells_apart, facts, source)


def adopt_ids_of_rows(columns: list[Column], sample: Sequence[Row], facts: Facts, source: Source) -> None:
    """For a table with a sweep in each row."""

    def tells_apart(column: Column, known: list[Column]) -> bool:
        moments = [tuple(row.cell(each.index) for each in known) for row in sample]
        labels = column.cells(sample)
        # Here a reading or a row's number differs within a moment too, but it does not come again at the next.
        recurs = len(set(moments)) == 1 or len(set(labels)) < len(labels)
        is_exact = any(each.role == "time" and _HAS_TIME_OF_DAY(sample[0].cell(each.index)) for each in known)
        is_apart = len(set(zip(moments, labels, strict=True))) > len(set(moments))
        return is_apart and recurs and is_exact and (not column.is_numeric or _is_numbering(column))

    _adopt(columns, 1, tells_apart, facts, source)


def _adopt(
    columns: list[Column], rows: int, tells_apart: Callable[[Column, list[Column]], bool], facts: Facts, source: Source
) -> None:
    """One string cannot give two curves at once, so a column that tells such curves apart is part of the id.

    A sweep has at least this many `rows`.
    """
    if source.options.string_column:
        return
    around = Circumstances(columns, source)
    clock = around.clock.columns if around.clock and not around.clock.is_elapsed else []
    names, named = list(around.names), {column.index for column in around.names}
    spare = [c for c in columns if c.role in (None, "string") and c.index not in named and _holds_labels(c, rows)]
    known = [*names, *clock, *(column for column in columns if column.role == "curve")]
    for column in sorted(spare[:_MOST_TRIED], key=lambda c: (c.is_numeric, -len(set(c.sample)))):
        is_named = column.role is None and all(map(_NAME_OF_A_STRING, set(column.sample)))
        is_named &= not any(each.heading.rank == STRING_LEVEL for each in names)
        is_dated = bool(clock or facts.get("date"))
        if is_named or (is_dated and tells_apart(column, known)):
            column.heading = Heading(column.heading.text, "string")
            names, known = sorted([*names, column], key=lambda each: each.index), [*known, column]
            for place, each in enumerate(names):
                each.heading = each.heading._replace(rank=GIVEN + place)
            source.note(f"{column.name} is taken as part of the id. Otherwise give --string-column.")
        elif column.role is None and _may_name_strings(column, rows):
            options = " ".join(f"--string-column {shlex.quote(_name(each))}" for each in [*names, column])
            source.note(f"{column.name} is ignored. If it says which string a row belongs to, give {options}.")
    if len(names) > len(named):
        for column in columns:
            if column.role == "string" and not column.given:
                column.become("curve")


def _drop_row_labels(columns: list[Column], sample: Sequence[Row]) -> None:
    """In a table of points, an "id" or a "sample" that is new in each row tells no sweeps apart."""
    for column in columns:
        if column.role in KEYS and not column.given and (column.role, column.heading.rank) != ("string", STRING_LEVEL):
            cells, distinct = column.cells(sample), len(set(column.sample))
            changes = sum("" != later != earlier != "" for earlier, later in itertools.pairwise(cells))
            counts = column.is_counter and re.search("id|sample|meas|mess|medi|muestra", column.heading.text.lower())
            if distinct >= MIN_POINTS and changes > len(column.sample) / 2 and (counts or distinct > 0.6 * changes):
                column.become("other")


def _name(column: Column) -> str:
    return column.heading.text or str(column.index + 1)


def _holds_labels(column: Column, rows: int) -> bool:
    labels = set(column.sample)
    is_few = 0 < len(labels) <= len(column.sample) / rows + 1
    return is_few and not column.holds_lists and (not column.is_numeric or all(map(str.isdecimal, labels)))


def _is_numbering(column: Column) -> bool:
    """Whether it counts from 1, as an inverter's inputs do, if half of them may be missing."""
    numbers = {int(cell[:9]) for cell in column.sample}
    return max(numbers) <= 2 * len(numbers)


def _may_name_strings(column: Column, rows: int) -> bool:
    changes = sum(earlier != later for earlier, later in itertools.pairwise(column.sample))
    if not column.is_numeric:
        return changes > 0
    # Numbers that only rise count the sweeps, and a flag is 0 or 1.
    recurs = changes >= len(set(column.sample)) and "0" not in column.sample
    return recurs and changes <= len(column.sample) / rows and _is_numbering(column)


def _tells_apart(column: Column, known: list[Column], sample: Sequence[Row], voltage: Floats) -> bool:
    """Whether rows that are alike in all that is `known` differ in this column, and run over the same voltages."""
    groups: dict[tuple[str, ...], dict[str, list[float]]] = {}
    for row, volts in zip(sample, voltage.tolist(), strict=True):
        if np.isfinite(volts) and (label := row.cell(column.index)):
            groups.setdefault(tuple(row.cell(c.index) for c in known), {}).setdefault(label, []).append(volts)
    for group in groups.values():
        ranges = [(min(own), max(own)) for own in group.values() if len(own) >= MIN_POINTS]
        for (low, high), (other_low, other_high) in itertools.pairwise(ranges):
            if min(high, other_high) - max(low, other_low) >= 0.5 * min(high - low, other_high - other_low):
                return True
    return False
