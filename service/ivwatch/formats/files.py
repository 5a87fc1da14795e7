"""From files, folders and standard input to sweeps. What a file is, its content tells, not its name."""

import contextlib
import gzip
import io
import itertools
import logging
import os
import re
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO, cast

from ivwatch.formats.json_files import is_json, read_documents
from ivwatch.formats.options import FileOptions
from ivwatch.formats.table.reader import read_tables
from ivwatch.formats.table.rows import Rows, rows_of
from ivwatch.formats.table.source import Source
from ivwatch.formats.workbooks import sheets_of
from ivwatch.sweep import Rejected, Sweep
from ivwatch.text.decoding import GZIP, encoding_of, lines_of
from ivwatch.text.errors import NoSweeps, Unreadable
from ivwatch.text.escaping import printable
from ivwatch.text.times import date_order

__all__ = ["FileOptions", "read_files"]

log = logging.getLogger(__name__)

_DATA_SUFFIXES = (".csv", ".tsv", ".jsonl", ".ndjson")
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_SHORT_DATE = re.compile(r"(?<![\d/-])\d\d?([/-])\d\d?\1\d{2,4}")
_START = 4096  # bytes that show what a file is
_MOST_ALIKE = 3  # files that get the same note


def read_files(paths: Iterable[str | Path], options: FileOptions | None = None) -> Iterator[Sweep | Rejected]:
    """The sweeps in order, as they are read. `-` is standard input. Notes on what was assumed go to the log."""
    options, notes = options or FileOptions(), _Notes()
    for given in map(Path, paths):
        in_folder = str(given) != "-" and given.is_dir()
        files = _files_in(given, notes) if in_folder else [given]
        if not files:
            yield Rejected(_name(Path(given.name)), None, "malformed", f"{_shown(given)}: the folder is empty.")
        for path in files:
            file = _File(path, _name(path.relative_to(given) if in_folder else Path(path.name)), options, notes)
            try:
                for item in file.read():
                    yield file.located(item) if isinstance(item, Rejected) else _overridden(item, options)
            except Unreadable as error:
                if in_folder and isinstance(error, NoSweeps) and path.suffix.lower() not in _DATA_SUFFIXES:
                    notes.tell(path, f"skipped, since {str(error).partition('. ')[0]}.")
                else:
                    string = (options.string or file.name)[: options.limits.id_length]
                    yield file.located(Rejected(string, None, error.reason, f"{error}."))
    notes.sum_up()


class _Notes:
    def __init__(self) -> None:
        self._counts: dict[str, int] = {}

    def tell(self, path: Path, text: str) -> None:
        self._counts[text] = self._counts.get(text, 0) + 1
        if self._counts[text] <= _MOST_ALIKE:
            log.warning("%s", printable(f"{_shown(path)}: {text}"))

    def sum_up(self) -> None:
        for text, count in self._counts.items():
            if count > _MOST_ALIKE:
                log.warning("%s", printable(f"{count - _MOST_ALIKE:,} more files: {text}"))


class _File:
    def __init__(self, path: Path, name: str, options: FileOptions, notes: _Notes) -> None:
        self._path, self.name, self._options, self._notes = path, name, options, notes
        self._guessed_code_page = False

    def located(self, item: Rejected) -> Rejected:
        return item._replace(message=f"{_shown(self._path)}: {item.message}")

    def read(self) -> Iterator[Sweep | Rejected]:
        """Raises `Unreadable` when the rest of the file is."""
        try:
            with self._open() as (start, stream):
                if start.startswith(_ZIP):
                    yield from self._read_workbook(io.BytesIO(stream.read()))
                else:
                    yield from self._read_text(self._lines(start, stream))
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise Unreadable(f"the gzip file is damaged or cut short ({error})") from None
        except OSError as error:
            raise Unreadable(f"it cannot be read: {error.strerror or error}") from None
        except UnicodeError as error:
            raise Unreadable(f"it is not text in this encoding ({error}). Give --encoding") from None

    @contextlib.contextmanager
    def _open(self) -> Iterator[tuple[bytes, IO[bytes]]]:
        with contextlib.ExitStack() as stack:
            raw = sys.stdin.buffer if str(self._path) == "-" else stack.enter_context(self._path.open("rb"))
            start, stream = _peeked(raw)
            if start.startswith(GZIP):
                start, stream = _peeked(cast(IO[bytes], gzip.GzipFile(fileobj=stream)))
            yield start, stream

    def _lines(self, start: bytes, stream: IO[bytes]) -> Iterator[str]:
        if start.startswith(_OLD_EXCEL):
            raise Unreadable("it is in the old format of Excel, or locked by a password. Save it as xlsx or CSV")
        encoding = encoding_of(start, self._options.encoding)
        if encoding == "utf-8" and len(re.findall(rb"[\x01-\x08\x0e-\x19]", start)) > len(start) / 50:
            raise NoSweeps("it is not text. Export it as CSV")
        return lines_of(stream, encoding, self._on_guess)

    def _on_guess(self) -> None:
        self._guessed_code_page = True

    def _source(self, name: str, options: FileOptions | None = None) -> Source:
        return Source(name, options or self._options, lambda text: self._notes.tell(self._path, text), self._date_order)

    def _read_text(self, lines: Iterator[str]) -> Iterator[Sweep | Rejected]:
        start, source = list(itertools.islice(lines, 8)), self._source(self.name)
        lines = itertools.chain(start, lines)
        for item in read_documents(lines, source) if is_json(start) else read_tables(rows_of(lines), source):
            if self._guessed_code_page and item.string and not item.string.isascii() and item.string != self.name:
                guess = f"it is not UTF-8, and Windows-1252 gives {item.string!r}. Otherwise give --encoding."
                source.note(guess, "page")
            yield item

    def _read_workbook(self, stream: IO[bytes]) -> Iterator[Sweep | Rejected]:
        with sheets_of(stream) as sheets:
            failures = {title: self._failure(rows) for title, rows in sheets.items()}
            readable = [title for title, failure in failures.items() if failure is None]
            for title, failure in failures.items():
                if failure is not None and not isinstance(failure, NoSweeps):
                    if not readable:
                        raise failure
                    self._notes.tell(self._path, f"the sheet {title!r} is left out: {failure}.")
            if not readable:
                raise next(filter(None, failures.values()), NoSweeps("it is empty"))
            for title in readable:
                base = self._options.string or self.name
                name = base if len(readable) == 1 else f"{base}/{title}"
                options = self._options if len(readable) == 1 else replace(self._options, string=None)
                yield from read_tables(sheets[title](), self._source(name, options))

    def _failure(self, rows: Callable[[], Rows]) -> Unreadable | None:
        try:
            next(read_tables(rows(), Source(self.name, self._options, lambda _note: None)), None)
        except Unreadable as error:
            return error
        return None

    def _date_order(self) -> str | None:
        """From all the file's dates, where it can be read a second time."""
        if str(self._path) == "-" or not self._path.is_file():
            return None
        with self._open() as (start, stream):
            lines = () if start.startswith(_ZIP) else self._lines(start, stream)
            return date_order(date[0] for line in lines for date in _SHORT_DATE.finditer(line))


class _Rejoined(io.RawIOBase):
    """A stream with its start put back: a pipe cannot seek."""

    def __init__(self, start: bytes, rest: IO[bytes]) -> None:
        self._start, self._read = start, getattr(rest, "read1", rest.read)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "memoryview") -> int:  # type: ignore[override]
        data, self._start = self._start[: len(buffer)] or self._read(len(buffer)), self._start[len(buffer) :]
        buffer[: len(data)] = data
        return len(data)


def _peeked(stream: IO[bytes]) -> tuple[bytes, IO[bytes]]:
    start = stream.read(_START)
    return start, io.BufferedReader(_Rejoined(start, stream), 1 << 16)


def _files_in(folder: Path, notes: _Notes) -> list[Path]:
    """In natural order, so that 2 comes before 10. Hidden files and a spreadsheet's lock files are left out."""
    files = []
    for parent, folders, names in os.walk(folder, onerror=lambda e: notes.tell(Path(e.filename), f"{e.strerror}.")):
        folders[:] = [name for name in folders if not name.startswith((".", "__MACOSX"))]
        files += [Path(parent, name) for name in names if not name.startswith((".", "~$"))]
    return sorted(filter(Path.is_file, files), key=lambda path: re.sub(r"\d+", lambda n: n[0].zfill(20), str(path)))


def _shown(path: Path) -> str:
    return "standard input" if str(path) == "-" else os.fsencode(path).decode(errors="replace")


def _name(path: Path) -> str:
    """The id that a file gives its sweeps: its name, or its path within the folder, without the suffix."""
    if str(path) == "-":
        return "stdin"
    return re.sub(r"(?<=[^/])(\.[a-z]\w{0,5})?(\.gz)?$", "", _shown(path), count=1, flags=re.IGNORECASE)


def _overridden(sweep: Sweep, options: FileOptions) -> Sweep:
    return sweep._replace(
        cells_in_series=options.cells or sweep.cells_in_series,
        temperature=sweep.temperature if options.temperature is None else options.temperature,
        irradiance=sweep.irradiance if options.irradiance is None else options.irradiance,
    )
