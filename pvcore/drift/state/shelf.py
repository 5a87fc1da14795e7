"""Strings at rest. Between the ends of their days most are kept packed, in less than half the memory."""

import dataclasses
import zlib
from collections import OrderedDict
from dataclasses import dataclass, field

from pvcore.drift.ageing.course import Course
from pvcore.drift.ageing.expectation import Aged
from pvcore.drift.alerts.ledger import Ledger
from pvcore.drift.alerts.shade import Shade
from pvcore.drift.alerts.symptoms import Output, Sensor, Sensors
from pvcore.drift.alerts.watch import Watch
from pvcore.drift.baseline.anchor import Anchor
from pvcore.drift.baseline.fortnights import Fortnights
from pvcore.drift.baseline.learning import Learning
from pvcore.drift.baseline.pattern import Pattern
from pvcore.drift.baseline.recent import RecentDays
from pvcore.drift.baseline.richer import Richer
from pvcore.drift.baseline.surface import Surface
from pvcore.drift.baseline.trend import Trend, Trust
from pvcore.drift.days import Calendar, OpenDay
from pvcore.drift.peers.comparison import Comparison, Pair, Profile
from pvcore.drift.results import Alert
from pvcore.drift.state.codec import Codec
from pvcore.drift.track import Closed, Track
from pvcore.drift.visits.glance import Glance
from pvcore.drift.visits.record import Record
from pvcore.drift.visits.sight import Sight, Sighting

_UNPACKED = 128


@dataclass(slots=True)
class Entry:
    """What each sweep needs of a string, and what its peers read. The rest is its `Track`."""

    generation: int = 0
    """How often it has been given a new baseline."""
    calendar: Calendar = field(default_factory=Calendar)
    profile: Profile | None = None
    alerts: tuple[str, ...] = ()
    losses: dict[str, float] = field(default_factory=dict)
    pending: bool = False
    packed: bytes = b""
    """Empty if the track is new, or has changed since it was packed."""


_CODEC = Codec(
    Entry, Calendar, OpenDay, Profile, Track, Learning, Trust, Trend, Anchor, Surface, RecentDays, Pattern, Richer,
    Comparison, Pair, Sensors, Sensor, Shade, Output, Ledger, Watch, Alert, Closed, Sight, Sighting,
    Glance, Record, Fortnights, Course, Aged,
)  # fmt: skip


class Shelf:
    def __init__(self) -> None:
        self.entries: dict[str, Entry] = {}
        self._tracks: OrderedDict[str, Track] = OrderedDict()

    def put(self, string: str, entry: Entry) -> None:
        self.entries[string] = entry
        self._tracks.pop(string, None)

    def remove(self, string: str) -> None:
        del self.entries[string]
        self._tracks.pop(string, None)

    def track(self, string: str) -> Track:
        """Call `changed` after changing it, and before asking for another."""
        if string in self._tracks:
            self._tracks.move_to_end(string)
            return self._tracks[string]
        entry = self.entries[string]
        track: Track = _CODEC.load(zlib.decompress(entry.packed)) if entry.packed else Track()
        track.profile = entry.profile
        if len(self._tracks) >= _UNPACKED:
            self._pack(next(iter(self._tracks)))
            self._tracks.popitem(last=False)
        self._tracks[string] = track
        return track

    def replace(self, string: str, track: Track) -> None:
        self.track(string)
        self._tracks[string] = track
        self.changed(string)

    def changed(self, string: str) -> None:
        entry, track = self.entries[string], self._tracks[string]
        entry.profile, entry.losses, entry.pending = track.profile, track.ledger.levels(), track.pending is not None
        entry.alerts, entry.packed = tuple(alert.kind for alert in track.ledger.alerts), b""

    def dump(self, string: str) -> bytes:
        self._pack(string)
        return _CODEC.dump(self.entries[string])

    @staticmethod
    def read(blob: bytes) -> Entry:
        entry = _CODEC.load(blob)
        if not isinstance(entry, Entry):
            raise ValueError("this is not a string's drift state")
        return entry

    @staticmethod
    def is_old(blob: bytes) -> bool:
        return _CODEC.is_old(blob)

    def _pack(self, string: str) -> None:
        entry = self.entries[string]
        if string in self._tracks and not entry.packed:
            rest = dataclasses.replace(self._tracks[string], profile=None)
            entry.packed = zlib.compress(_CODEC.dump(rest), 1)
