"""From rows to sweeps: find each table, and read it in the way that suits it."""

import itertools
from collections.abc import Iterator

import numpy as np

from ivwatch.formats.table.columns import Column, columns_of
from ivwatch.formats.table.labels.facts import Facts, facts_above, facts_beside
from ivwatch.formats.table.labels.header import (
    MOST_ROWS_AROUND,
    Header,
    check_decimal_commas,
    grid_of,
    is_header,
    list_header,
    named_header,
    names_columns,
    unnamed_header,
)
from ivwatch.formats.table.layouts.listed import RowTable, listed_curves, numbered_curves
from ivwatch.formats.table.layouts.tall import TallTable
from ivwatch.formats.table.layouts.wide import GridTable, voltages_below
from ivwatch.formats.table.rows import Row, Rows
from ivwatch.formats.table.series import pairs_of
from ivwatch.formats.table.source import Source
from ivwatch.sweep import Rejected, Sweep
from ivwatch.text.errors import NoSweeps, TooLarge, Unreadable
from ivwatch.text.numbers import is_reading
from pvcore.limits import MIN_POINTS

Table = TallTable | GridTable | RowTable

_NO_READINGS = "it has headings, but no readings below them"
_LOOK_AHEAD = 60  # rows in which known headings may follow numbers that have none
_ROWS_BESIDE = 60
_MOST_CELLS_AROUND = 20_000
_MOST_FALSE_STARTS = 30  # before a sweep. Each costs a look far ahead, so text that is full of them is given up.


def read_tables(rows: Rows, source: Source) -> Iterator[Sweep | Rejected]:
    """Raises `NoSweeps` if the rows hold no table of readings."""
    items = _read_tables(rows, source)
    while True:
        # Absurd readings overflow, and `Curve` drops them. Numpy's state is restored before the caller goes on.
        with np.errstate(all="ignore"):
            item = next(items, None)
        if item is None:
            return
        yield item


def _read_tables(rows: Rows, source: Source) -> Iterator[Sweep | Rejected]:
    search = _Search(rows, source)
    while table := search.next_table():
        search.false_starts += 1
        for item in table.read(rows):
            search.found, search.false_starts = True, 0
            yield item
        search.facts = table.facts
    if not search.found:
        raise search.failure or NoSweeps(search.why_nothing())
    if search.failure and not isinstance(search.failure, NoSweeps):
        source.note(f"a table is left out: {search.failure}.")


def _may_hold_keys(column: Column) -> bool:
    """An ordinary column has readings or times under its heading, or the same few words in row after row."""
    return (
        not column.is_numeric
        and column.role != "time"
        and 2 * len(set(column.sample[:12])) >= len(column.sample[:12])
        and (len(column.sample) != 1 or column.role is None or column.sample[0].endswith(":"))
    )


class _Search:
    def __init__(self, rows: Rows, source: Source) -> None:
        self._rows, self._source = rows, source
        self._earlier: list[Row] = []
        self._expected: Row | None = None  # headings that have been seen ahead
        self._has_names, self._has_tables, self.false_starts = False, False, 0
        self.facts, self.found, self._lost = Facts(), False, ""
        self.failure: Unreadable | None = None

    def next_table(self) -> Table | None:
        self._earlier, size = [], 0
        for row in self._rows:
            if row.cells and self.false_starts <= _MOST_FALSE_STARTS and (table := self._table_at(row)):
                self._has_tables = True
                return table
            if row.cells or (self._earlier and self._earlier[-1].cells):
                self._earlier.append(row)
                size += len(row.cells)
            is_lost = self.false_starts > _MOST_FALSE_STARTS
            if is_lost or len(self._earlier) > MOST_ROWS_AROUND or size > _MOST_CELLS_AROUND:
                limits = f"{MOST_ROWS_AROUND:,} lines or {_MOST_CELLS_AROUND:,} cells"
                self._lost = f" within the limit of {limits} of text, which ends at line {row.line}"
                if self.found:
                    self._source.note(f"there is no further table{self._lost}, so the rest is left out.")
                break
        return None

    def why_nothing(self) -> str:
        last = next((row for row in reversed(self._earlier) if row.cells), None)
        if self._has_tables or (last and names_columns(last, self._rows.separator)):
            return _NO_READINGS + self._lost
        if last is None:
            return "it is empty"
        return f"it has no table of voltages and currents{self._lost}. Head the two columns like voltage_v,current_a"

    def _table_at(self, row: Row) -> Table | None:
        rows = self._rows
        header = list_header(row, rows) or named_header(row, self._earlier, rows, self._source.options)
        try:
            grid = below[1] if (below := voltages_below(row, rows)) else grid_of(row)
            if grid and not self._source.options.voltage_column:
                wide = GridTable(row, grid, rows, self._facts(), self._source)
                if wide.has_curves or not (header or self._names_follow()):
                    return wide
            if header is not None and len(header.sample) < MIN_POINTS and self._names_follow(unlike=row):
                return None  # metadata, with a word such as "voltage"
            if header is not None:
                table = self._table(header)
                self._has_names = True
                rows.skip_to(header.sample[0])
                return table
        except TooLarge:
            raise
        except Unreadable as error:
            if header is not None and len(header.sample) < MIN_POINTS:
                self.failure, self.false_starts = self.failure or NoSweeps(str(error)), self.false_starts + 1
                return None
            self._give_up(error)
            return None
        return self._unnamed_table(row)

    def _unnamed_table(self, row: Row) -> Table | None:
        if (header := unnamed_header(row, self._earlier, self._rows)) is None:
            return None
        if self._has_names:
            self._give_up(Unreadable(f"the numbers from line {row.line} have no heading that says voltage or current"))
            return None
        if len(header.sample) < _LOOK_AHEAD and self._names_follow():
            return None
        try:
            table = self._table(header)
        except TooLarge:
            raise
        except Unreadable as error:
            self._give_up(error)
            return None
        self._rows.put_back([row])
        return table

    def _table(self, header: Header) -> Table:
        if not header.sample:
            raise NoSweeps(_NO_READINGS)
        check_decimal_commas(header, self._rows.separator)
        above = facts_above([*self._earlier, *header.between], self._rows.separator, self._source.key)
        columns = columns_of(header.headings, header.sample, self._source, stated=(self.facts | above).given())
        spare = [c for c in columns if c.role in (None, "other", "string", "time") and not c.given][:40]
        top = [*([header.row] if header.row else []), *header.sample[:_ROWS_BESIDE]]
        beside = facts_beside(top, [c.index for c in spare], [c.index for c in spare if _may_hold_keys(c)])
        own = above | beside
        facts, header = self.facts | own, header._replace(has_facts=bool(own))
        if curves := listed_curves(columns, header.sample, facts, self._source):
            return RowTable(header, columns, curves, facts, self._source)
        pairs = pairs_of(columns, header.sample, facts, self._source)
        if curves := numbered_curves(pairs, header.sample, self._source):
            return RowTable(header, columns, curves, facts, self._source)
        return TallTable(header, columns, pairs, facts, self._source)

    def _facts(self) -> Facts:
        return self.facts | facts_above(self._earlier, self._rows.separator, self._source.key)

    def _names_follow(self, unlike: Row | None = None) -> bool:
        following = itertools.islice(self._rows.ahead(), _LOOK_AHEAD)
        names = next((row for row in following if names_columns(row, self._rows.separator)), None)
        self.false_starts += names is not None and names is not self._expected
        self._expected = names
        return names is not None and (unlike is None or names.cells != unlike.cells)

    def _give_up(self, error: Unreadable) -> None:
        """Pass over a table that cannot be read, up to the next that is headed as one of voltage and current."""
        self.failure, self.false_starts = self.failure or error, self.false_starts + 1
        for row in self._rows:
            if row.cells and not is_reading(row.cells[-1]) and is_header(row, Header([], []), self._rows.separator):
                self._rows.put_back([row])
                return
