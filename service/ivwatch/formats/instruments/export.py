"""What an instrument's converter is given, and the rows that it gives back."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path

from ivwatch.formats.table.rows import Row, Rows
from ivwatch.formats.table.source import Source
from ivwatch.text.numbers import is_missing

_TOP = 120  # rows in which a signature is looked for


class Export:
    """A file, as a way to open each of its sheets by name. A text file has one sheet."""

    def __init__(self, path: Path, sheets: Mapping[str, Callable[[], Rows]], source: Source) -> None:
        self.path, self.sheets, self.source = path, sheets, source

    @cached_property
    def rows(self) -> Rows:
        """Of the first sheet."""
        return next(iter(self.sheets.values()), lambda: Rows(()))()

    @cached_property
    def top(self) -> list[Row]:
        """The first of `rows` that are not blank. They stay in `rows`."""
        top, size = list[Row](), 0
        for row in itertools.islice(self.rows.ahead(), _TOP):
            top.append(row)
            if (size := size + len(row.cells)) > 100 * _TOP and len(top) > 8:
                break
        return top

    def find(self, *starts: str) -> Row | None:
        """The first row at the top whose first cell starts with one of these, in lower case."""
        return next((row for row in self.top if row.cells[0].lower().startswith(starts)), None)

    def from_row(self, first: Row) -> Rows:
        self.rows.skip_to(first)
        return self.rows


def table_under(facts: Mapping[str, str], table: Iterable[Row]) -> Iterator[Row]:
    """A table of points, with these keys and values above it."""
    yield from (Row(0, [key, value]) for key, value in facts.items() if not is_missing(value))
    yield from table


def listed(line: int, facts: Sequence[str], voltages: Sequence[str], currents: Sequence[str]) -> Row:
    """A row that holds a whole sweep, in two lists after its facts."""
    return Row(line, [*facts, *(";".join(cell or "nan" for cell in cells) for cells in (voltages, currents))])
