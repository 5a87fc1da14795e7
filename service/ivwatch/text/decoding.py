"""From bytes to text: compression, byte-order marks and code pages."""

import codecs
import io
import zlib
from collections.abc import Callable, Iterator
from typing import IO

from ivwatch.text.errors import TooLarge, Unreadable

GZIP = b"\x1f\x8b"
LONGEST_LINE = 64_000_000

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
    while line := text.readline(LONGEST_LINE):
        if len(line) == LONGEST_LINE:
            raise TooLarge(f"a line is longer than the limit of {LONGEST_LINE:,} characters")
        if utf8 and not line.isascii():
            try:
                line.encode()
            except UnicodeEncodeError:
                line = line.translate(_AS_WINDOWS_1252)
                if on_guess:
                    on_guess()
        yield line.strip(_PADDING)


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
