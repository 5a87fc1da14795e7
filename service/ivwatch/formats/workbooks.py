"""Rows from an xlsx workbook. It needs openpyxl, which is the `xlsx` extra."""

import contextlib
import datetime
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from typing import IO, Any

from ivwatch.formats.table.rows import Row, Rows, rows_of
from ivwatch.text.errors import NoSweeps, TooLarge, Unreadable, quoted
from ivwatch.text.numbers import exact_text

_MOST_UNPACKED = 2_000_000_000  # bytes
# openpyxl loads these parts whole, and makes an object of each tag. By a pattern of its name: the most bytes and tags.
_PARTS = {
    "sharedstrings": (16_000_000, 200_000),
    r"styles|workbook|content_types|\.rels|docprops/.*xml|theme|chart": (4_000_000, 15_000),
}
_LONGEST_ROW = 1_000_000  # bytes: 16,384 cells of numbers
_MOST_PACKED = 100  # a sheet packs about tenfold, since it spells out the place of each cell
_MOST_BLANK_ROWS = 10_000  # in a row. What stands below so many is a stray cell, or formatting.
_WIDEST_GAP = 1000  # empty cells in a row, likewise


@contextlib.contextmanager
def sheets_of(stream: IO[bytes], note: Callable[[str], None]) -> Iterator[dict[str, Callable[[], Rows]]]:
    """By name, a way to read each visible sheet from its start."""
    with _explained(), zipfile.ZipFile(stream) as archive:
        if not any(name.startswith("xl/") for name in archive.namelist()):
            raise NoSweeps("it is an archive, or a workbook other than xlsx. Unpack it, or save it as xlsx or CSV")
        if sum(member.file_size for member in archive.infolist()) > _MOST_UNPACKED:
            raise TooLarge(f"the workbook unpacks to more than the limit of {_MOST_UNPACKED:,} bytes. Save it as CSV")
        for member in archive.infolist():
            if excess := _excess(archive, member):
                raise TooLarge(f"the workbook's {quoted(member.filename)} {excess}. Save it as CSV")
    try:
        import openpyxl
    except ImportError:
        raise Unreadable("reading xlsx needs openpyxl. Install it with: pip install 'ivwatch[xlsx]'") from None
    with _explained():
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
    with contextlib.closing(book):
        visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        yield {sheet.title: _opener(sheet, note) for sheet in visible}


def _excess(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> str | None:
    """The limit that a part is past, if any."""
    name = member.filename.lower()
    for pattern, (size, tags) in _PARTS.items():
        if re.search(pattern, name) and (member.file_size > size or archive.read(member).count(b"<") > tags):
            return f"is past the limit of {size:,} bytes or {tags:,} tags"
    if "worksheets/" in name and member.file_size > _LONGEST_ROW:
        if member.file_size > _MOST_PACKED * member.compress_size:
            return f"is packed more than the limit of {_MOST_PACKED}-fold"
        with archive.open(member) as sheet:
            while len(piece := sheet.read(_LONGEST_ROW)) == _LONGEST_ROW:
                if not re.search(rb"[<:]row[ >]", piece):
                    return f"has a row or a cell past the limit of {_LONGEST_ROW:,} bytes"
    return None


@contextlib.contextmanager
def _explained() -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which hold no readings
            yield
    except Unreadable:
        raise
    except Exception as error:  # openpyxl raises whatever its parsers meet
        raise Unreadable(f"the workbook is damaged ({str(error)[:100]})") from None


def _opener(sheet: Any, note: Callable[[str], None]) -> Callable[[], Rows]:
    def open_sheet() -> Rows:
        rows = Rows(_rows(sheet, note))
        first = itertools.islice(rows.ahead(), 100)
        if all(len(row.cells) == 1 for row in first):  # a CSV file, opened with the wrong separator
            return rows_of(row.cell(0) + "\n" for row in rows)
        return rows

    return open_sheet


def _rows(sheet: Any, note: Callable[[str], None]) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs state them wrongly
    values, last = enumerate(sheet.iter_rows(values_only=True), 1), 0
    while True:
        with _explained():
            batch = list(itertools.islice(values, 100))
        for line, row in batch:
            if cells := _cells(row, note):
                last = line
            elif line - last > _MOST_BLANK_ROWS:
                note(f"what follows row {last:,} is left out, past the limit of {_MOST_BLANK_ROWS:,} empty rows.")
                return
            yield Row(line, cells)
        if not batch:
            return


def _cells(row: Sequence[Any], note: Callable[[str], None]) -> list[str]:
    for start in range(0, len(row) - _WIDEST_GAP, _WIDEST_GAP):
        if start and row[start : start + _WIDEST_GAP].count(None) == _WIDEST_GAP:
            if row[-1] is not None:
                note(f"a cell is left out, past the limit of {_WIDEST_GAP:,} empty columns.")
            row = row[:start]
            break
    cells = ["" if value is None else _text(value) for value in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _text(value: Any) -> str:
    if isinstance(value, float):
        return exact_text(value)
    if isinstance(value, datetime.datetime):
        moment = (value + datetime.timedelta(microseconds=500)).isoformat(timespec="milliseconds")
        return moment.removesuffix(".000").removesuffix("T00:00:00")
    return str(value).strip()
