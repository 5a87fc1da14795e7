"""Tables with a sweep in each row, under a row of voltages."""

import itertools
from collections.abc import Iterator

import numpy as np

from ivwatch.formats.table.columns import BESIDE_THE_CURVE, Column, columns_of
from ivwatch.formats.table.labels.facts import Facts, facts_above
from ivwatch.formats.table.labels.header import Header, grid_of, is_header, is_total, label_of
from ivwatch.formats.table.labels.headings import CURRENTS, Heading, heading
from ivwatch.formats.table.layouts.ids import adopt_ids_of_rows
from ivwatch.formats.table.rows import Row, Rows
from ivwatch.formats.table.series import Circumstances, Pair, looks_like_current
from ivwatch.formats.table.source import Readings, Source
from ivwatch.sweep import Rejected, Sweep
from ivwatch.text.errors import Unreadable
from ivwatch.text.numbers import is_missing, is_reading
from pvcore.limits import MIN_POINTS

_SAMPLE_ROWS = 40


class _NoReadings(Unreadable):
    reason = "too_few_points"


def along(cells: list[str], key: Heading, source: Source) -> Column:
    """Cells that run along a row, read as a column's are. `cells` show the decimal mark and the unit."""
    return columns_of([key], [Row(0, [cell]) for cell in cells[:400]], source, optional=())[0]


def row_sweep(
    row: Row, blank: Readings, columns: Pair, cells: tuple[list[str], list[str]], around: Circumstances, source: Source
) -> Sweep | Rejected:
    """The sweep of those points that have a current."""
    try:
        kept = [place for place, cell in enumerate(cells[1]) if cell]
        lines = [row.line] * len(kept)
        voltage, current = (
            column.numbers([own[place] for place in kept], lines) for column, own in zip(columns, cells, strict=True)
        )
        known = ~np.isnan(current)
        if not known.any():
            raise _NoReadings(f"line {row.line} has no readings, as when a tracer rests at night")
        return source.sweep(around.describe(blank._replace(voltage=voltage[known], current=current[known]), [row]))
    except Unreadable as error:
        return source.refusal(around.identify(blank, [row]), error)


def voltages_below(row: Row, rows: Rows) -> tuple[Row, dict[int, str]] | None:
    """The next row and its voltages, if this one is labelled as their currents."""
    if len(row.cells) < MIN_POINTS or not any(heading(cell).role in CURRENTS for cell in row.cells[:6]):
        return None
    below = next(rows.ahead(), None)
    if below is None or not (grid := grid_of(below)) or label_of(below, grid) != "voltage":
        return None
    return (below, grid) if label_of(row, grid) in CURRENTS else None


class GridTable:
    """The voltages are in one row, and the currents in the rows below it."""

    def __init__(self, top: Row, grid: dict[int, str], rows: Rows, facts: Facts, source: Source) -> None:
        self._waiting: list[Row] | None = None  # currents whose voltages are still to come
        if (below := voltages_below(top, rows)) is not None:
            self._waiting, (top, grid) = [top], below
        self.facts, self._source, self._top, self._spaced = facts, source, top, rows.separator == " "
        self._start, self._end = min(grid), max(grid) + 1
        names = [heading("" if index in grid else cell) for index, cell in enumerate(top.cells)]
        self._names_rows = next((index for index, name in enumerate(names) if name.role == "voltage"), None)
        labelled = self._names_rows is not None and self._names_rows > 0
        self._is_numbered = self._names_rows is None and self._find_labels(rows)
        self._corner = next((name for name in names if name.role in CURRENTS), Heading())
        sweeps = (row for row in itertools.islice(rows.ahead(), 400) if self._fits(row) and not self._is_voltages(row))
        sample = [*(self._waiting or ()), *itertools.islice(sweeps, _SAMPLE_ROWS)]
        currents = [cell for row in sample for cell in row.cells[self._start : self._end : 3] if cell]
        self._set_voltages(top, list(grid.values()))
        self._current = along(currents[::-1], self._corner, source)
        if not currents:  # it was night: the voltages have to show the decimal mark
            self._current.decimal = self._voltage.decimal
        # Where the first row is labelled like the others, it is no header: their ids stand in it too.
        outside = [Row(row.line, self._outside(row)) for row in sample]
        headings = [] if labelled else names[: self._start] + names[self._end :]
        columns = columns_of(headings, outside, source, BESIDE_THE_CURVE, facts.given())
        for column in columns:
            if column.index == self._names_rows and column.role != "time":
                column.become("other")
            elif column.role in (None, *CURRENTS) and column.sample and not column.is_numeric:
                column.become("curve" if any(each.role == "string" for each in columns) else "string")
            elif column.role is None and column.index == 0 and column.sample:
                column.become("curve")
        adopt_ids_of_rows(columns, outside, facts, source)
        self._around = Circumstances(columns, source)
        self._sample = sample

    def _find_labels(self, rows: Rows) -> bool:
        """The top row may only number the points, while each row below says whether it holds voltages or currents."""
        pair = list(itertools.islice(rows.ahead(), 2))
        for index in range(self._start):
            roles = [heading(row.cell(index)).role for row in pair]
            if "voltage" in roles and any(role in CURRENTS for role in roles):
                self._names_rows, self._waiting = index, None if roles[0] == "voltage" else []
                return True
        return False

    @property
    def has_curves(self) -> bool:
        """Whether the first rows with readings run like currents, and are not points of curves side by side."""
        voltage = self._voltage.numbers(self._voltages, [self._top.line] * len(self._voltages), strict=False)
        for row in self._sample[:8]:
            current = self._current.numbers(self._readings(row), [row.line] * voltage.size, strict=False)
            known = np.abs(current[np.isfinite(current)])
            if looks_like_current(voltage, current) and known.min() < 0.5 * known.max():
                return True
        return self._is_numbered

    def read(self, rows: Rows) -> Iterator[Sweep | Rejected]:
        counts = ([str(k + first) for k in range(len(self._voltages))] for first in (0, 1))
        if self._voltages in counts and not self._is_numbered:
            self._source.note(f"the headings {self._voltages[0]} to {self._voltages[-1]} are taken as voltages.")
        for row in rows:
            if not row.cells or is_total(row):
                continue
            if self._is_voltages(row):
                self._set_voltages(row, row.cells[self._start :])
                if self._waiting:
                    yield from map(self._read_row, self._waiting)
                    self._waiting.clear()
            elif row.cells[0] == self._top.cells[0] != "" and self._names_rows is None and grid_of(row):
                rows.put_back([row])
                return
            elif not self._fits(row):
                if is_header(row, Header([], []), rows.separator):
                    rows.put_back([row])
                    return
                self.facts |= facts_above([row], rows.separator, self._source.key)
            elif self._waiting is not None:
                self._waiting.append(row)
            else:
                yield self._read_row(row)
        if self._waiting:
            raise Unreadable(f"no voltages follow the currents in line {self._waiting[0].line}")

    def _read_row(self, row: Row) -> Sweep | Rejected:
        own = heading(row.cell(self._names_rows)) if self._names_rows is not None else Heading()
        key = own if own.role in CURRENTS else self._current.heading
        label = own.label if own.role in CURRENTS else "" if own.text[:1].isdigit() and len(own.text) > 7 else own.text
        blank = Readings(self._voltage.heading, key, self.facts, label=label)
        if len(row.cells) > max(self._end, len(self._top.cells)):
            error = Unreadable(f"line {row.line} has more values than there are voltages")
            return self._source.refusal(self._around.identify(blank, [Row(row.line, self._outside(row))]), error)
        if self._spaced and self._start + MIN_POINTS <= len(row.cells) < self._end:
            self._source.note(
                f"line {row.line} has fewer values than there are voltages, and spaces cannot show which are missing. "
                "They are taken to be the last. Otherwise save the table with commas or tabs.",
                "short row",
            )
        cells, beside = (self._voltages, row.cells[self._start : self._end]), Row(row.line, self._outside(row))
        return row_sweep(beside, blank, Pair(self._voltage, self._current), cells, self._around, self._source)

    def _set_voltages(self, row: Row, cells: list[str]) -> None:
        key = Heading() if self._names_rows is None else heading(row.cells[self._names_rows])
        self._voltages, self._end = cells, self._start + len(cells)
        self._voltage = along(cells, key, self._source)

    def _is_voltages(self, row: Row) -> bool:
        if self._names_rows is not None:
            return heading(row.cell(self._names_rows)).role == "voltage"
        if self._start or not (grid := grid_of(row)) or min(grid):
            return False
        # Rows without any label may still be voltages and currents in turn. A current falls as the voltage rises.
        own, top = (
            np.abs(along(cells, Heading(), self._source).numbers(cells, [row.line] * len(cells), strict=False))
            for cells in (list(grid.values()), self._top.cells)
        )
        return bool((own[-1] - own[0]) * (top[-1] - top[0]) > 0.0) and not looks_like_current(
            top[: own.size], own[: top.size]
        )

    def _fits(self, row: Row) -> bool:
        """Whether it is a sweep, be it an empty one, and not a remark."""
        if self._names_rows is not None and heading(row.cell(self._names_rows)).role in ("other", "temperature"):
            return False  # a row of powers
        cells = [cell for cell in row.cells[self._start : self._end] if cell]
        if len(cells) < MIN_POINTS and row.cells[0][:1] in ("#", "%"):
            return False
        if len(cells) < MIN_POINTS and heading(row.cells[0]).role not in (None, "string", "curve", *CURRENTS):
            return False
        if not cells:
            return row.cells[0][:1].isdigit() or len(row.cells) > 1
        return sum(is_reading(cell) or is_missing(cell) for cell in cells[:10]) > len(cells[:10]) / 2

    def _readings(self, row: Row) -> list[str]:
        cells = row.cells[self._start : self._end]
        return cells + [""] * (len(self._voltages) - len(cells))

    def _outside(self, row: Row) -> list[str]:
        return [row.cell(index) for index in range(self._start)] + row.cells[self._end :]
