"""Rows from an xlsx workbook. It needs openpyxl, which is the `xlsx` extra."""

import contextlib
import datetime
import warnings
import zipfile
from collections.abc import Callable, Iterator
from typing import IO, Any

from ivwatch.formats.table.rows import Row, Rows, rows_of
from ivwatch.text.errors import NoSweeps, TooLarge, Unreadable
from ivwatch.text.numbers import exact_text

_MOST_UNPACKED = 2_000_000_000  # bytes


@contextlib.contextmanager
def sheets_of(stream: IO[bytes]) -> Iterator[dict[str, Callable[[], Rows]]]:
    """By name, a way to read each visible sheet from its start."""
    with _explained(), zipfile.ZipFile(stream) as archive:
        if not any(name.startswith("xl/") for name in archive.namelist()):
            raise NoSweeps("it is an archive, or a workbook other than xlsx. Unpack it, or save it as xlsx or CSV")
        if sum(member.file_size for member in archive.infolist()) > _MOST_UNPACKED:
            raise TooLarge(f"the workbook unpacks to more than {_MOST_UNPACKED:,} bytes. Save it as CSV")
    try:
        import openpyxl
    except ImportError:
        raise Unreadable("reading xlsx needs openpyxl. Install it with: pip install 'ivwatch[xlsx]'") from None
    with _explained():
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
    with contextlib.closing(book):
        visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        yield {sheet.title: _opener(sheet) for sheet in visible}


@contextlib.contextmanager
def _explained() -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which hold no readings
            yield
    except Unreadable:
        raise
    except Exception as error:  # openpyxl raises whatever its parsers meet
        raise Unreadable(f"the workbook is damaged ({str(error)[:100]})") from None


def _opener(sheet: Any) -> Callable[[], Rows]:
    def open_sheet() -> Rows:
        rows = Rows(_rows(sheet))
        first = [row for row, _ in zip(rows.ahead(), range(100), strict=False)]
        if all(len(row.cells) == 1 for row in first):  # a CSV file, opened with the wrong separator
            return rows_of(row.cell(0) + "\n" for row in rows)
        return rows

    return open_sheet


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs state them wrongly
    values, line = sheet.iter_rows(values_only=True), 0
    while True:
        with _explained():
            row = next(values, None)
        if row is None:
            return
        line += 1
        cells = [_text(value) for value in row]
        while cells and not cells[-1]:
            cells.pop()
        yield Row(line, cells)


def _text(value: Any) -> str:
    if isinstance(value, float):
        return exact_text(value)
    if isinstance(value, datetime.datetime):
        moment = (value + datetime.timedelta(microseconds=500)).isoformat(timespec="milliseconds")
        return moment.removesuffix(".000").removesuffix("T00:00:00")
    return "" if value is None else str(value).strip()
