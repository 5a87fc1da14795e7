"""A watched folder: whatever a tracer or a portal writes there is read, and each sweep in it is taken once.

The folder is polled, because a network share sends no events. Its files are only ever opened for reading.
A file is read when its size and time have stood still for a while, and again whenever they change.
"""

import itertools
import logging
import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from ivwatch.collectors.folder.half_written import CUT_SHORT, DOUBTFUL, WHOLE
from ivwatch.collectors.folder.reading import Reading, Stamp
from ivwatch.collectors.outbox import Outbox
from ivwatch.config import Config
from ivwatch.config.collect import Folder
from ivwatch.formats.files import MODEL_CURVE, FileOptions, walk
from ivwatch.logs import Throttle

log = logging.getLogger(__name__)

_TEMPORARY = (".tmp", ".part", ".partial", ".filepart", ".crdownload", "~")
# In multiples of `settle_seconds`:
_RESTLESS = 10.0  # a file that never stands still is read this often
_LONGEST_HOLD = 10.0  # while new files keep coming, what has been read is sent this often
_BUSY_SHARE = 0.1  # of the time, in going over a large or slow folder
_LONGEST_PAUSE = 600.0  # s
_FULL_OUTBOX = 500_000_000  # bytes; beyond this the files themselves are the better queue
_DAY = 86400.0
_MEMORY = 90 * _DAY  # for a file that has gone, in case it comes back
_BATCH = 500


class WatchedFolder:
    def __init__(
        self, settings: Folder, config: Config, outbox: Outbox, clock: Callable[[], float] = time.time
    ) -> None:
        self.name = name_of(settings)
        self._root, self._settle = Path(self.name), settings.settle_seconds
        self._outbox, self._run, self._clock = outbox, outbox.run, clock
        given = settings.model_dump(exclude={"path", "settle_seconds"})
        given["timezone"] = settings.timezone or config.timezone
        self._options = FileOptions(**given, limits=config.limits, is_memory_short=True)
        self._state = Path(os.path.abspath(config.state))
        self._warnings, self._notes = Throttle(log, seconds=_DAY), Throttle(log, seconds=_DAY)
        self._released, self._tidied = clock(), 0.0
        self._told_of: set[Path] = set()  # the model curves

    def poll(self) -> float:
        """Take what is ready, and return the seconds until the next look."""
        began = time.monotonic()
        found = self._look()
        looking = time.monotonic() - began
        rereading = self._read_what_is_ready()
        self._release()
        if found and abs(self._clock() - self._tidied) > _DAY:  # an unmounted share looks empty
            self._forget_what_has_gone()
        return min(max(self._settle / 3.0, (looking + rereading) / _BUSY_SHARE), _LONGEST_PAUSE)

    def _look(self) -> int:
        """Note the files that are new or have changed, and return how many there are in all."""
        found, stamped = 0, self._stamped()
        while batch := list(itertools.islice(stamped, _BATCH)):
            found += len(batch)
            query = "SELECT size, modified FROM files WHERE folder = ? AND path = ?"
            changed = [each for each in batch if self._run(query, (self.name, each[0])).fetchone() != each[1]]
            if changed:
                with self._outbox.transaction():
                    for path, stamp in changed:
                        self._note_change(path, stamp)
        return found

    def _stamped(self) -> Iterator[tuple[bytes, Stamp]]:
        def unlisted(error: OSError) -> None:
            self._warnings.warn(error.filename, "Cannot look in %s: %s. Still trying.", error.filename, error.strerror)

        start, models = len(os.fsencode(self._root).rstrip(b"/")) + 1, list[Path]()
        for path in walk(self._root, unlisted, models.append):
            if not path.name.lower().endswith(_TEMPORARY) and not self._is_state(path):
                try:
                    yield os.fsencode(path)[start:], Stamp.of(path.stat())
                except OSError:
                    continue  # it has just gone
        self._tell_of(models)

    def _tell_of(self, models: list[Path]) -> None:
        """Once for each, since it may be a measurement that was copied without its raw counts."""
        if new := [path for path in models if path not in self._told_of and self._has_settled(path)]:
            self._told_of.update(new)
            more = f" and {len(new) - 1:,} more" * (len(new) > 1)
            log.warning("%s%s: skipped, since %s.", new[0], more, MODEL_CURVE)

    def _has_settled(self, path: Path) -> bool:
        """Until then the rest of its run may be on its way. A share's clock may be ahead."""
        try:
            return abs(self._clock() - path.stat().st_ctime) > self._settle
        except OSError:
            return False

    def _is_state(self, path: Path) -> bool:
        return path.name.startswith(("collector.", "ivwatch.")) and path.parent == self._state

    def _note_change(self, path: bytes, stamp: Stamp) -> None:
        self._run(
            "INSERT INTO files (folder, path, size, modified, noticed, needs, waiting_since) "
            "VALUES (:folder, :path, :size, :modified, :now, :needs, :now) ON CONFLICT (folder, path) DO UPDATE SET "
            "size = :size, modified = :modified, noticed = :now, needs = :needs, "
            "pause = iif(needs > :needs, max(pause, (:now - noticed) / :settle), iif(needs IS NULL, 0, pause)), "
            "waiting_since = coalesce(waiting_since, :now)",
            {"folder": self.name, "path": path, "now": self._clock(), "needs": WHOLE, "settle": self._settle}
            | stamp._asdict(),
        )

    def _read_what_is_ready(self) -> float:
        """Returns the seconds spent on files that had been read before."""
        file, rereading = 0, 0.0
        query = (
            "SELECT id, path, size, modified, noticed, needs, waiting_since, is_new FROM files INDEXED BY unread "
            "WHERE folder = ? AND needs IS NOT NULL AND id > ? ORDER BY id LIMIT 1"
        )
        while row := self._run(query, (self.name, file)).fetchone():
            file, path, size, modified, noticed, needs, waiting_since, is_new = row
            now, began = self._clock(), time.monotonic()
            if noticed > now:  # the clock was set back
                self._run("UPDATE files SET noticed = ?, waiting_since = ? WHERE id = ?", (now, now, file))
                continue
            still, restless = (now - noticed) / self._settle, (now - (waiting_since or now)) / self._settle
            if still < needs and restless < _RESTLESS:
                continue
            if self._outbox.size > _FULL_OUTBOX:
                self._warnings.warn("full", "The outbox is full, so %s waits for the broker.", self._root)
                self._outbox.release(self.name)
                break
            self._read(file, self._root / os.fsdecode(path), Stamp(size, modified), still)
            rereading += 0.0 if is_new else time.monotonic() - began
        return rereading

    def _read(self, file: int, path: Path, stamp: Stamp, still: float) -> None:
        """`still` is how long it has stood still, and `needs` how long it must to be worth reading again."""
        needs: float | None
        try:
            reading = Reading(self._outbox, self.name, file, path, self._clock())
            needs = reading.take(self._options, stamp, still)
            reading.pass_on_notes(self._notes)
        except OSError as error:  # that is no bad file: a share may be away, or its owner still writing
            if not isinstance(error, FileNotFoundError):
                self._warnings.warn(path, "Cannot read %s: %s. Still trying.", path, error.strerror)
                needs = still + min(max(still, DOUBTFUL), CUT_SHORT)
            else:
                self._run("UPDATE files SET size = NULL WHERE id = ?", (file,))  # so that it is new when it is back
                needs = None
        is_soon_done = needs is not None and needs <= DOUBTFUL and still >= WHOLE
        self._run(
            "UPDATE files SET needs = ?, waiting_since = NULL, is_new = is_new AND ? WHERE id = ?",
            (needs, is_soon_done, file),
        )

    def _release(self) -> None:
        """The tracker needs sweeps in order of time, so a heap of files that is being copied is sent when all is in."""
        query = "SELECT 1 FROM files INDEXED BY unread WHERE folder = ? AND needs IS NOT NULL AND is_new LIMIT 1"
        now = self._clock()
        if self._run(query, (self.name,)).fetchone() and 0.0 <= now - self._released < _LONGEST_HOLD * self._settle:
            return
        self._released = now
        self._outbox.release(self.name)

    def _forget_what_has_gone(self) -> None:
        self._tidied = now = self._clock()
        file, query = 0, "SELECT id, path, gone FROM files WHERE id > ? AND +folder = ? ORDER BY id LIMIT 1"
        while row := self._run(query, (file, self.name)).fetchone():
            file, path, gone = row
            if os.path.exists(self._root / os.fsdecode(path)) == (gone is not None):
                self._run("UPDATE files SET gone = ? WHERE id = ?", (None if gone else now, file))
        with self._outbox.transaction():
            long_gone = "files WHERE folder = ? AND gone < ?"
            self._run(f"DELETE FROM taken WHERE file IN (SELECT id FROM {long_gone})", (self.name, now - _MEMORY))
            self._run(f"DELETE FROM {long_gone}", (self.name, now - _MEMORY))


def name_of(settings: Folder) -> str:
    return os.path.abspath(settings.path)
