"""Files in parts that several processes can read at once. How they are cut does not depend on the processes."""

import itertools
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from ivwatch.formats.files import File, FileOptions, Lines, Notes, files_of, read_files
from ivwatch.formats.messages.json_payload import read_clean
from ivwatch.sweep import Rejected, Sweep
from ivwatch.text.times import zone_named

PART_BYTES = 16_000_000
_LEAST_BYTES = 50_000  # of JSON Lines take as long as opening a file and working out its layout
_DEARER = 10  # times as long as JSON Lines: about what a byte of a table or of an archive takes


class Part(NamedTuple):
    entries: list[File | Rejected]

    def read(self, notes: list[tuple[Path, str]]) -> Iterator[Sweep | Rejected]:
        for entry in self.entries:
            yield from entry.all_items(lambda *note: notes.append(note)) if isinstance(entry, File) else [entry]


class Files:
    """Iterating over it is `read_files`."""

    def __init__(self, paths: Iterable[str | Path], options: FileOptions | None = None) -> None:
        self._paths, self._options, self.notes = [Path(path) for path in paths], options or FileOptions(), Notes()

    def __iter__(self) -> Iterator[Sweep | Rejected]:
        return read_files(self._paths, self._options)

    def parts(self) -> list[Part]:
        """There are none if one of the files is a pipe, which no other process could open."""
        if not all(os.path.isdir(path) or _is_plain_file(path) for path in self._paths):
            return []
        parts, size = list[Part](), PART_BYTES
        for entry, cost in itertools.chain.from_iterable(map(_cut, files_of(self._paths, self._options, self.notes))):
            if size + cost / 2 >= PART_BYTES:
                parts.append(Part([]))
                size = 0
            parts[-1].entries.append(entry)
            size += max(cost, _LEAST_BYTES)
        return parts


def _is_plain_file(path: Path) -> bool:
    return str(path) != "-" and os.path.isfile(path) and not str(path.absolute()).startswith(("/dev/", "/proc/"))


def _cut(entry: File | Rejected) -> list[tuple[File | Rejected, int]]:
    """A file that starts with a flawless standard message is cut between its lines. Each piece comes with its cost."""
    if isinstance(entry, Rejected):
        return [(entry, 0)]
    options, pieces, line = entry.options, list[tuple[File | Rejected, int]](), 1
    try:
        with entry.path.open("rb") as stream:
            first = read_clean(
                stream.readline(PART_BYTES), entry.name, zone_named(options.timezone or "UTC"), options.limits
            )
            if first is None or options.encoding:
                return [(entry, _DEARER * entry.path.stat().st_size)]
            start = stream.seek(0)
            while text := stream.read(PART_BYTES):
                rest = stream.readline(PART_BYTES)
                if len(rest) == PART_BYTES:  # a line that long may not be cut
                    return [(entry, entry.path.stat().st_size)]
                size = len(text) + len(rest)
                pieces.append((entry._replace(lines=Lines(start, size, line)), size))
                start, line = start + size, line + text.count(b"\n") + rest.count(b"\n")
    except OSError:
        return [(entry, 0)]  # reading it will say why
    return pieces
