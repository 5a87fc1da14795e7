"""One reading of one file. A digest of each sweep that was taken tells the new from the old, so a file may grow, be
rewritten or be renamed. Faults have digests too, so each is logged once."""

import hashlib
import json
import logging
import os
import re
from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, Self

from ivwatch.collectors.folder.half_written import CUT_SHORT, DOUBTFUL, WHOLE, ending_of, is_dark, patience
from ivwatch.collectors.outbox import Outbox
from ivwatch.config.collect import Folder
from ivwatch.formats.files import FileOptions, name_in, read_file
from ivwatch.formats.instruments import folder_of
from ivwatch.logs import Throttle
from ivwatch.sweep import Rejected, Sweep
from pvcore.limits import POSSIBLE_TIMES

log = logging.getLogger(__name__)

_MOST_ENTRIES, _MOST_POINTS = 256, 100_000  # in memory at once
_MOST_TOLD = 5  # of one file's new faults, and of its notes
_APART = 0.001  # s, between sweeps that take their time from one file
_INTEGER = 2**63  # SQLite's limit


class Stamp(NamedTuple):
    size: int
    modified: int  # only for comparing

    @classmethod
    def of(cls, status: os.stat_result) -> Self:
        # A copy may bring its own time of writing along, but not its time of change.
        return cls(status.st_size, (status.st_mtime_ns + status.st_ctime_ns) % _INTEGER)


class _Entry(NamedTuple):
    digest: int
    item: Sweep | Rejected
    place: int
    own_id: tuple[str, ...] = ()  # without what it has from the path, which changes when the file is moved

    @property
    def points(self) -> int:
        return self.item.voltage.size if isinstance(self.item, Sweep) else 0


class _Heap:
    """Entries that know when there are enough of them."""

    def __init__(self) -> None:
        self.entries, self._points = deque[_Entry](), 0

    def push(self, entry: _Entry) -> None:
        self.entries.append(entry)
        self._points += entry.points

    def pop(self) -> _Entry:
        self._points -= self.entries[0].points
        return self.entries.popleft()

    def drain(self) -> Iterator[_Entry]:
        while self.entries:
            yield self.pop()

    @property
    def is_full(self) -> bool:
        return len(self.entries) > _MOST_ENTRIES or (self._points > _MOST_POINTS and len(self.entries) > 2)


class Reading:
    """Raises `OSError` if the file cannot be opened."""

    def __init__(self, outbox: Outbox, folder: str, file: int, path: Path, now: float) -> None:
        self._outbox, self._run, self._folder, self._file, self._path = outbox, outbox.run, folder, file, path
        ending_of(path)
        self._status = path.stat()
        # A share's clock may be ahead, and a camera card's at 1980.
        self._written = self._status.st_mtime if POSSIBLE_TIMES[0] < self._status.st_mtime < now else now
        self._pause, ends = self._run("SELECT pause, ends FROM files WHERE id = ?", (file,)).fetchone()
        self._earlier_ends, self._ends = set[int](json.loads(ends)), set[int]()
        self._ready = _Heap()
        self._notes: list[str] = []
        self._told = self._put = 0

    def pass_on_notes(self, warnings: Throttle) -> None:
        """What was assumed of the sweeps that were taken. A tracer's files are all alike, so once will do."""
        for text in self._notes if self._put else ():
            warnings.warn(text, "%s: %s", self._path, _with_keys(text))

    def take(self, options: FileOptions, stamp: Stamp, still: float) -> float | None:
        """Put what is new and whole in the outbox. Returns how long the file must stand still for the rest, if any."""
        last, moment = _Heap(), None  # curves side by side share their time, and are written together
        for entry in self._entries(options):
            if isinstance(entry.item, Sweep) and entry.item.time != moment:
                moment = entry.item.time
                for earlier in last.drain():
                    self._add(earlier)
            last.push(entry)
            if last.is_full:
                self._add(last.pop())
        ending = ending_of(self._path)
        still = still if Stamp.of(self._path.stat()) == stamp else 0.0
        final = max((entry.place for entry in last.entries if isinstance(entry.item, Sweep)), default=None)
        waits = [] if still >= WHOLE else [WHOLE]
        for entry in last.drain():
            if isinstance(entry.item, Sweep):
                wait = patience(entry.item, ending, self._pause, is_last=entry.place == final)
            else:
                wait = WHOLE if ending == "line" or (stamp.size and not entry.place) else DOUBTFUL
                waits.append(CUT_SHORT)  # the fault may have been the network's
            waits.append(wait)
            if still >= wait:
                self._ends.add(entry.points)
                self._add(entry)
        self._commit()
        return min((wait for wait in waits if wait > still), default=None)

    def _entries(self, options: FileOptions) -> Iterator[_Entry]:
        root = Path(self._folder)
        name = name_in(root, self._path)
        given = (options.string or "").replace("{folder}", folder_of(name) or root.name).replace("{file}", name)
        from_path = {root.name, *name.split("/")}
        alike, moment, place = Counter[int](), None, 0
        try:
            for item in read_file(self._path, name, replace(options, string=given or None), self._note):
                if isinstance(item, Rejected):
                    yield _Entry(_digest(item.message), item, place)
                else:
                    if item.time != moment:
                        alike, moment = Counter(), item.time
                    parts = item.string.removeprefix(given).split("/")
                    own = tuple(part for part in parts if part and part not in from_path)
                    digest = _digest_of(item, own, item.voltage.size)
                    alike[digest] += 1
                    yield _Entry(_digest((digest, alike[digest])), item, place, own)
                place += 1
        except Exception as error:  # one file that breaks the reader must not stop the others
            item = Rejected(None, None, "malformed", f"{self._path}: the reader failed on it ({error!r}).")
            yield _Entry(_digest(item.message), item, place)

    def _note(self, text: str) -> None:
        if len(self._notes) < _MOST_TOLD:
            self._notes.append(text)

    def _add(self, entry: _Entry) -> None:
        if not self._is_taken(entry.digest):
            self._ready.push(entry)
            if self._ready.is_full:
                self._commit()

    def _is_taken(self, digest: int) -> bool:
        return bool(self._run("SELECT 1 FROM taken WHERE digest = ? AND file = ?", (digest, self._file)).fetchone())

    def _commit(self) -> None:
        entries = [(entry, self._has_grown(entry) or self._has_moved_here(entry)) for entry in self._ready.drain()]
        if not entries:
            return
        with self._outbox.transaction():
            if self._ends:
                self._run("UPDATE files SET ends = ? WHERE id = ?", (json.dumps(list(self._ends)), self._file))
            for (digest, item, place, _), is_known in entries:
                row = digest, self._file, self._status.st_ino % _INTEGER, self._status.st_size
                if not self._run("INSERT OR IGNORE INTO taken VALUES (?, ?, ?, ?)", row).rowcount or is_known:
                    continue
                if isinstance(item, Rejected):
                    self._tell(item.message)
                else:
                    dated = item._replace(time=self._written + place * _APART) if item.time is None else item
                    self._outbox.put(dated, held_by=self._folder)
                    self._put += 1

    def _has_grown(self, entry: _Entry) -> bool:
        """Whether most of it was taken while its writer paused. The rest would make it two sweeps."""
        sweep = entry.item
        return isinstance(sweep, Sweep) and any(
            self._is_taken(_digest((_digest_of(sweep, entry.own_id, end), 1)))
            for end in self._earlier_ends
            if entry.points / 2 < end < entry.points
        )

    def _has_moved_here(self, entry: _Entry) -> bool:
        """Whether it was taken from a file that has since been renamed or rotated."""
        if isinstance(entry.item, Rejected) or is_dark(entry.item):
            return False
        query = "SELECT folder, path, inode, taken.size FROM taken JOIN files ON id = file WHERE digest = ? LIMIT 10"
        for folder, path, inode, size in self._run(query, (entry.digest,)).fetchall():
            try:
                status = Path(folder, os.fsdecode(path)).stat()
            except OSError:
                return True
            if status.st_ino % _INTEGER != inode or status.st_size < size:
                return True
        return False

    def _tell(self, message: str) -> None:
        self._told += 1
        if self._told <= _MOST_TOLD:
            log.warning("%s", _with_keys(message))
        elif self._told == _MOST_TOLD + 1:
            log.warning("%s has more faults. `ivwatch fit` lists them all.", self._path)


def _with_keys(text: str) -> str:
    """The reader's advice names flags of `ivwatch fit`, which are keys here."""

    def key(flag: re.Match[str]) -> str:
        name = flag[1].replace("-", "_")
        return next((each for each in (name, f"{name}s") if each in Folder.model_fields), flag[0])

    changed = re.sub(r"(?<= )--([a-z-]+)", key, text)
    return text if changed == text else f"{changed} The keys go under [[collect.folder]]."


def _digest_of(sweep: Sweep, own_id: tuple[str, ...], points: int) -> int:
    """Of so many points but the last, whose digits may have been cut."""
    return _digest((own_id, sweep.time), sweep.voltage[: points - 1].tobytes(), sweep.current[: points - 1].tobytes())


def _digest(head: object, *parts: bytes) -> int:
    return int.from_bytes(hashlib.sha256(b"".join([ascii(head).encode(), *parts])).digest()[:8], signed=True)
