"""From files, folders and standard input to sweeps. What a file is, its content tells, not its name."""

import contextlib
import io
import logging
import os
import re
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, NamedTuple

from ivwatch.formats.instruments import Export, converted, is_by_product, is_model_curve
from ivwatch.formats.json_files import LONG_ARRAY, is_array_of_messages, is_json, read_array, read_documents, read_lines
from ivwatch.formats.options import FileOptions
from ivwatch.formats.parquet import PARQUET, parquet_rows
from ivwatch.formats.table.reader import read_tables
from ivwatch.formats.table.rows import Rows, rows_of
from ivwatch.formats.table.source import Source
from ivwatch.formats.values import without_empty_registers
from ivwatch.formats.workbooks import sheets_of
from ivwatch.sweep import Rejected, Sweep
from ivwatch.text.decoding import GZIP, LONGEST_TEXT, Unpacking, encoding_of, lines_of, looked_into
from ivwatch.text.errors import NoSweeps, TooLarge, Unreadable, quoted
from ivwatch.text.escaping import printable
from ivwatch.text.times import date_order, iso_time
from pvcore.limits import MIN_POINTS

__all__ = [
    "File",
    "FileOptions",
    "Lines",
    "Notes",
    "files_of",
    "name_in",
    "read_file",
    "read_files",
    "walk",
]

log = logging.getLogger(__name__)

_DATA_SUFFIXES = (".csv", ".tsv", ".jsonl", ".ndjson", ".parquet")
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_SHORT_DATE = re.compile(r"(?<![\d/-])\d\d?([/-])\d\d?\1\d{2,4}")
_START = 4096  # bytes that show what a file is
_LONGEST_ROW = 2_500_000  # characters, where memory is short: two lists of 20,000 points have fewer
_MOST_MALFORMED = 10_000  # in a row; after so many, the file holds something else
_NAME_IT = "name each column or key that says which with --string-column"
_MOST_ALIKE = 3  # files that get the same note
MODEL_CURVE = (
    "an IV Swinger run with no adc_pairs file is taken for a model's curve. If it was measured, copy that file too"
)
# What Synology, QNAP, NetApp, Windows, macOS and Linux put on a share. Most hold copies of files, or deleted ones.
_OF_THE_SYSTEM = re.compile(
    r"\..*|~\$.*|__MACOSX.*|#(?:snapshot|recycle)|@(?:Recently-Snapshot|Recycle|eaDir|sharebin|tmp)|~snapsh(?:ot|t)"
    r"|\$RECYCLE\.BIN|RECYCLER|System Volume Information|Network Trash Folder|lost\+found|Thumbs\.db|desktop\.ini",
    re.IGNORECASE | re.DOTALL,
)


def read_files(paths: Iterable[str | Path], options: FileOptions | None = None) -> Iterator[Sweep | Rejected]:
    """The sweeps in order, as they are read. `-` is standard input. Notes on what was assumed go to the log."""
    notes = Notes()
    for entry in files_of(list(paths), options or FileOptions(), notes):
        yield from entry.all_items(notes.tell) if isinstance(entry, File) else [entry]
    notes.sum_up()


def files_of(paths: Sequence[str | Path], options: FileOptions, notes: "Notes") -> Iterator["File | Rejected"]:
    for given in map(Path, paths):
        if len(paths) > 1 and (is_by_product(given) or is_model_curve(given)):
            why = MODEL_CURVE if is_model_curve(given) else "it is not the curve of its IV Swinger run"
            notes.tell(given, f"skipped, since {why}.")
            continue
        in_folder = str(given) != "-" and given.is_dir()
        files, models = [given], list[Path]()
        if in_folder:
            found = walk(given, lambda error: notes.tell(Path(error.filename), f"{error.strerror}."), models.append)
            files = sorted(found, key=lambda path: _natural(str(path)))
        elif is_model_curve(given):
            notes.tell(given, "it has no adc_pairs file beside it, so it may be a model's curve, and no measurement.")
        if not files:
            why = MODEL_CURVE if models else "the folder is empty"
            yield Rejected(_name(Path(given.name)), None, "malformed", f"{_shown(given)}: {why}.")
            continue
        for path in models:
            notes.tell(path, f"skipped, since {MODEL_CURVE}.")
        for path in files:
            may_be_other = in_folder and path.suffix.lower() not in _DATA_SUFFIXES
            yield File(path, name_in(given if in_folder else path.parent, path), options, may_be_other)


def read_file(path: Path, name: str, options: FileOptions, note: Callable[[str], None]) -> Iterator[Sweep | Rejected]:
    """One file, whose sweeps have the id `name` unless they have their own. `note` is told what was assumed."""
    return File(path, name, options).all_items(lambda _path, text: note(text))


class Lines(NamedTuple):
    """Some whole lines of a file of JSON Lines."""

    start: int  # in bytes
    size: int
    number: int  # of the first


class File(NamedTuple):
    path: Path
    name: str
    options: FileOptions
    may_be_other: bool = False  # if it holds no sweeps, it is only skipped
    lines: Lines | None = None

    def all_items(self, tell: Callable[[Path, str], None]) -> Iterator[Sweep | Rejected]:
        reading = _Reading(self, tell)
        try:
            yield from reading.items()
        except Unreadable as error:
            if self.may_be_other and isinstance(error, NoSweeps):
                tell(self.path, f"skipped, since {str(error).partition('. ')[0]}.")
            else:
                yield reading.refused(error)


class Notes:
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


class _Reading:
    def __init__(self, file: File, tell: Callable[[Path, str], None]) -> None:
        self._path, self.name, self._options, _, self._only = file
        self._tell = tell
        self._guessed_code_page = False

    def items(self) -> Iterator[Sweep | Rejected]:
        for item in self.read():
            if isinstance(item, Rejected):
                yield self._located(item)
            else:
                yield _overridden(without_empty_registers(item), self._options)

    def refused(self, error: Unreadable) -> Rejected:
        string = (self._options.string or self.name)[: self._options.limits.id_length]
        return self._located(Rejected(string, None, error.reason, f"{error}."))

    def _located(self, item: Rejected) -> Rejected:
        return item._replace(message=f"{_shown(self._path)}: {item.message}")

    def read(self) -> Iterator[Sweep | Rejected]:
        """Raises `Unreadable` when the rest of the file is."""
        try:
            if is_by_product(self._path):
                raise NoSweeps("it is not the curve of its IV Swinger run. Give the run's folder")
            with self._open() as (start, stream, found):
                if start.startswith(_ZIP):
                    yield from self._watched(self._read_workbook(stream), found)
                elif start.startswith(PARQUET):
                    yield from self._watched(self._read_parquet(stream), found)
                elif is_array_of_messages(start) and self._is_long() and not self._options.encoding:
                    yield from self._watched(read_array(stream, self._source(self.name)), found)
                else:
                    yield from self._watched(self._read_text(self._lines(start, stream)), found)
        except (EOFError, zlib.error) as error:
            raise Unreadable(f"the gzip file is damaged or cut short ({error})") from None
        except OSError as error:
            raise Unreadable(f"it cannot be read: {error.strerror or error}") from None
        except UnicodeError as error:
            raise Unreadable(f"it is not text in this encoding ({error}). Give --encoding") from None

    def _watched(self, items: Iterator[Sweep | Rejected], found: Callable[[], None]) -> Iterator[Sweep | Rejected]:
        """Gives up on what yields nothing, and points out curves that claim one id and one time."""
        malformed, time, strings, is_told = 0, None, set[str](), False
        for item in items:
            yield item
            if item.time != time:
                time, strings = item.time, set()
                found()
            if isinstance(item, Rejected) or item.voltage.size < MIN_POINTS:
                malformed = malformed + 1 if time is None else 0
                if malformed >= _MOST_MALFORMED:
                    raise TooLarge(
                        f"the rest is not read, after the limit of {malformed:,} entries in a row that are no sweeps"
                    )
                continue
            found()
            if time is not None and item.string in strings and not is_told:
                same, is_told = f"the id {quoted(item.string)} and the time {iso_time(time)}", True
                self._tell(self._path, f"several curves have {same}. If they are of different strings, {_NAME_IT}.")
            malformed = 0
            strings.add(item.string if time is not None else "")

    @contextlib.contextmanager
    def _open(self) -> Iterator[tuple[bytes, IO[bytes], Callable[[], None]]]:
        """The start, the stream, and what to call when a sweep is found in it."""
        with contextlib.ExitStack() as stack:
            raw = sys.stdin.buffer if str(self._path) == "-" else stack.enter_context(self._path.open("rb"))
            if self._only:
                raw.seek(self._only.start)
                raw = io.BytesIO(raw.read(self._only.size))
            start, stream = _peeked(raw)
            if start.startswith(GZIP):
                unpacking = Unpacking(stream)
                yield *_peeked(io.BufferedReader(unpacking, 1 << 16)), unpacking.found
            else:
                yield start, stream, lambda: None

    def _lines(self, start: bytes, stream: IO[bytes]) -> Iterator[str]:
        if start.startswith(_OLD_EXCEL):
            raise Unreadable("it is in the old format of Excel, or locked by a password. Save it as xlsx or CSV")
        encoding = encoding_of(start, self._options.encoding)
        if encoding == "utf-8" and len(re.findall(rb"[\x01-\x08\x0e-\x19]", start)) > len(start) / 50:
            raise NoSweeps("it is not text. Export it as CSV")
        return lines_of(stream, encoding, self._on_guess)

    def _is_long(self) -> bool:
        return str(self._path) != "-" and self._path.stat().st_size > LONG_ARRAY

    def _on_guess(self) -> None:
        self._guessed_code_page = True

    def _source(self, name: str, options: FileOptions | None = None) -> Source:
        return Source(name, options or self._options, lambda text: self._tell(self._path, text), self._date_order)

    def _read_text(self, lines: Iterator[str]) -> Iterator[Sweep | Rejected]:
        source, (is_document, lines) = self._source(self.name), looked_into(lines, 8, len, is_json)
        if self._only:
            items = read_lines(lines, source, self._only.number)
        elif is_document:
            items = read_documents(lines, source)
        else:
            rows = rows_of(map(_short, lines) if self._options.is_memory_short else lines)
            items = read_tables(converted(Export(self._path, {"": lambda: rows}, source)) or rows, source)
        for item in items:
            if self._guessed_code_page and item.string and not item.string.isascii() and item.string != self.name:
                guess = f"it is not UTF-8, and Windows-1252 gives {item.string!r}. Otherwise give --encoding."
                source.note(guess, "page")
            yield item

    def _read_workbook(self, stream: IO[bytes]) -> Iterator[Sweep | Rejected]:
        source = self._source(self.name)
        with self._seekable(stream) as archive, sheets_of(archive, source.note) as sheets:
            if known := converted(Export(self._path, sheets, source)):
                yield from read_tables(known, source)
                return
            failures = {title: self._failure(rows) for title, rows in sheets.items()}
            readable = [title for title, failure in failures.items() if failure is None]
            for title, failure in failures.items():
                if failure is not None and not isinstance(failure, NoSweeps):
                    if not readable:
                        raise failure
                    self._tell(self._path, f"the sheet {title!r} is left out: {failure}.")
            if not readable:
                raise next(filter(None, failures.values()), NoSweeps("it is empty"))
            for title in readable:
                base = self._options.string or self.name
                name = base if len(readable) == 1 else f"{base}/{title}"
                options = self._options if len(readable) == 1 else replace(self._options, string=None)
                yield from read_tables(sheets[title](), self._source(name, options))

    def _read_parquet(self, stream: IO[bytes]) -> Iterator[Sweep | Rejected]:
        if self._options.is_memory_short:
            raise TooLarge("Parquet takes more memory than the collector has. Send it with `ivwatch publish`")
        source = self._source(self.name)
        with self._seekable(stream) as file:
            yield from read_tables(parquet_rows(file, source.note), source)

    def _seekable(self, stream: IO[bytes]) -> IO[bytes]:
        """An archive is read from its end. A file stays on disk, and only what is piped or packed is held."""
        if str(self._path) != "-" and self._path.is_file():
            with self._path.open("rb") as file:
                if file.read(len(_ZIP)) in (_ZIP, PARQUET):
                    return self._path.open("rb")
        if len(data := stream.read(LONGEST_TEXT + 1)) > LONGEST_TEXT:
            raise TooLarge(f"it is past the limit of {LONGEST_TEXT:,} bytes. Give it as a file, and unpacked")
        return io.BytesIO(data)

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
        with contextlib.suppress(TooLarge), self._open() as (start, stream, _):
            lines = () if start.startswith((_ZIP, PARQUET)) else self._lines(start, stream)
            return date_order(date[0] for line in lines for date in _SHORT_DATE.finditer(line))
        return None


def _short(line: str) -> str:
    if len(line) > _LONGEST_ROW:
        raise TooLarge(f"a line of the table is longer than the collector's limit of {_LONGEST_ROW:,} characters")
    return line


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


def _peeked(stream: IO[bytes]) -> tuple[bytes, "io.BufferedReader[_Rejoined]"]:
    start = stream.read(_START)
    return start, io.BufferedReader(_Rejoined(start, stream), 1 << 16)


def walk(
    folder: Path,
    on_error: Callable[[OSError], None] | None = None,
    on_model_curve: Callable[[Path], None] | None = None,
) -> Iterator[Path]:
    """One folder at a time. What is hidden, the system's own, a by-product or a model's curve is left out."""

    def wanted(parent: str, names: list[str]) -> Iterator[Path]:
        paths = (Path(parent, name) for name in sorted(names, key=_natural) if not _OF_THE_SYSTEM.fullmatch(name))
        return (path for path in paths if not is_by_product(path))

    for parent, folders, names in os.walk(folder, onerror=on_error):
        folders[:] = [path.name for path in wanted(parent, folders)]
        for path in filter(os.path.isfile, wanted(parent, names)):
            if not is_model_curve(path):
                yield path
            elif on_model_curve:
                on_model_curve(path)


def _natural(text: str) -> str:
    """A key that puts 2 before 10."""
    return re.sub(r"\d+", lambda number: number[0].zfill(20), text)


def name_in(folder: Path, path: Path) -> str:
    return _name(path.relative_to(folder))


def _shown(path: Path) -> str:
    return "standard input" if str(path) == "-" else os.fsencode(path).decode(errors="replace")


def _name(path: Path) -> str:
    """The id that a file gives its sweeps: its name, or its path within the folder, without the suffix."""
    if str(path) == "-":
        return "stdin"
    return re.sub(r"(?<=[^/])(\.[a-z]\w{0,5})?(\.gz)?$", "", _shown(path), count=1, flags=re.IGNORECASE)


def _overridden(sweep: Sweep, options: FileOptions) -> Sweep:
    if options.cells is None and options.temperature is None and options.irradiance is None:
        return sweep
    return sweep._replace(
        cells_in_series=options.cells or sweep.cells_in_series,
        temperature=sweep.temperature if options.temperature is None else options.temperature,
        irradiance=sweep.irradiance if options.irradiance is None else options.irradiance,
    )
