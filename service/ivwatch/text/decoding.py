"""From bytes to text: compression, byte-order marks and code pages."""

import codecs
import io
import itertools
import zlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import IO, TypeVar

from ivwatch.text.errors import TooLarge, Unreadable

Line = TypeVar("Line")

GZIP = b"\x1f\x8b"
LONGEST_TEXT = 64_000_000  # bytes in memory of a line or a document, of which reading makes up to two copies
_PIECE = 1 << 20  # characters

# Readings pack 3- to 30-fold. Only one sweep over and over packs 200-fold, and only a few bytes over and over 400-fold.
# For each of these, the bytes that may pass without a sweep: the readers look ahead before they give the first.
_MOST_BARREN = {400: 50_000, 200: 400_000}

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_AS_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)}
_PADDING = "\ufeff\x00\x1a"  # the marks of joined files, the unused end of a logger's block, and DOS's end of file


def encoding_of(start: bytes, given: str | None = None) -> str:
    """What a byte-order mark or the pattern of zero bytes shows; else `given`; else UTF-8."""
    if start.startswith(codecs.BOM_UTF8):
        return "utf-8"
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if given is None and b"\0" in start[:16]:
        even, odd = start[0:200:2], start[1:200:2]
        for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
            if 2 * zeros.count(0) > len(zeros) and 10 * others.count(0) < len(others):
                return encoding
    return given or "utf-8"


def payload_text(data: bytes, on_guess: Callable[[], None] | None = None) -> str:
    """From UTF-8, UTF-16, UTF-32 or Windows-1252, with `\\n` ending its lines."""
    return "".join(lines_of(io.BytesIO(data), encoding_of(data), on_guess))


def lines_of(stream: IO[bytes], encoding: str, on_guess: Callable[[], None] | None = None) -> Iterator[str]:
    """A byte that is not the UTF-8 it should be is read as Windows-1252, and `on_guess` is told."""
    utf8 = codecs.lookup(encoding).name == "utf-8"
    text = io.TextIOWrapper(stream, encoding, errors="surrogateescape" if utf8 else "replace")

    def mended(piece: str) -> str:
        if utf8 and not piece.isascii():
            try:
                piece.encode()
            except UnicodeEncodeError:
                piece = piece.translate(_AS_WINDOWS_1252)
                if on_guess:
                    on_guess()
        return piece.strip(_PADDING)

    def pieces(piece: str) -> Iterator[str]:
        yield mended(piece)
        while piece and not piece.endswith("\n"):
            yield mended(piece := text.readline(_PIECE))

    while start := text.readline(_PIECE):
        yield (
            mended(start)
            if len(start) < _PIECE
            else joined(pieces(start), LONGEST_TEXT, "a line", "Break it into lines")
        )


def looked_into(
    lines: Iterator[Line], count: int, length: Callable[[Line], int], test: Callable[[list[Line]], bool]
) -> tuple[bool, Iterator[Line]]:
    """A test of the first lines, and then all lines. No more than one long line is held, and none once it is read."""
    start = deque[Line]()
    for line in itertools.islice(lines, count):
        start.append(line)
        if length(line) > _PIECE:
            break
    return test(list(start)), itertools.chain((start.popleft() for _ in range(len(start))), lines)


def joined(pieces: Iterable[str], most: int, what: str, advice: str) -> str:
    """Raises `TooLarge` before it would take `most` bytes of memory."""
    parts, batch, size, width = list[str](), list[str](), 0, 1
    for piece in filter(None, pieces):
        batch.append(piece)
        if len(batch) == 1000:  # each takes 50 bytes beside its text
            parts.append("".join(batch))
            batch.clear()
        size += len(piece)
        if not piece.isascii():  # Python gives every character the room of the widest
            width = max(width, 1 if (widest := max(piece)) <= "\xff" else 2 if widest <= "\uffff" else 4)
        if size * width >= most:
            limit = f"{most // width:,} characters{' of this script' * (width > 1)}"
            raise TooLarge(f"{what} is longer than the limit of {limit}. {advice}")
    return "".join([*parts, *batch])


class Unpacking(io.RawIOBase):
    """A gzip stream of any length, as long as the reader finds something in it and says so by `found`."""

    def __init__(self, packed: io.BufferedIOBase) -> None:
        self._packed, self._inflater, self._taken, self._given = packed, zlib.decompressobj(wbits=31), 0, 0

    def found(self) -> None:
        self._taken = self._given = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "memoryview") -> int:  # type: ignore[override]
        data = b""
        while not data:
            packed = (
                self._inflater.unused_data if self._inflater.eof else self._inflater.unconsumed_tail
            ) or self._read()
            while self._inflater.eof:  # files that were joined are members of one stream, perhaps padded
                if not packed:
                    return 0
                if packed := packed.lstrip(b"\0"):
                    self._inflater = zlib.decompressobj(wbits=31)
                packed = packed or self._read()
            data = self._inflater.decompress(packed, len(buffer))
            self._taken += len(packed) - len(self._inflater.unconsumed_tail) - len(self._inflater.unused_data)
            if not (data or packed or self._inflater.eof):
                raise EOFError("it ends before its end mark")
        self._given += len(data)
        for fold, most in _MOST_BARREN.items():
            if self._given > max(most, fold * self._taken):
                raise TooLarge(
                    f"it unpacks to more than the limit of {most:,} bytes without a sweep, for data packed "
                    f"{fold}-fold. If it is sound, unpack it first"
                )
        buffer[: len(data)] = data
        return len(data)

    def _read(self) -> bytes:
        return self._packed.read1(1 << 14)


def unpack(payload: bytes, limit: int) -> bytes:
    """The payload, decompressed if it is gzip. No more than `limit` bytes are ever made."""
    if len(payload) > limit:
        raise TooLarge(f"the payload has {len(payload):,} bytes, and limits.payload_bytes is {limit:,}")
    if not payload.startswith(GZIP):
        return payload
    inflater = zlib.decompressobj(wbits=31)
    try:
        data = inflater.decompress(payload, limit + 1)
    except zlib.error as error:
        raise Unreadable(f"the gzip payload is damaged ({error})") from None
    if len(data) > limit:
        raise TooLarge(f"the payload unpacks to more than limits.payload_bytes, which is {limit:,}")
    if not inflater.eof or inflater.unused_data.strip(b"\0\r\n"):
        raise Unreadable("the gzip payload is cut short, or has something after its end")
    return data
