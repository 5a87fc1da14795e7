"""Strings at rest. Between the ends of their days most are kept packed, in less than half the memory."""

import dataclasses
import zlib
from collections import OrderedDict

from pvcore.drift.state.codec import Codec
from pvcore.drift.state.schema import SCHEMA, Entry
from pvcore.drift.track import Track

_UNPACKED = 128
_CODEC = Codec(SCHEMA)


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

    def salvaged(self, string: str) -> Track:
        """As `track`, but a new one if it cannot be read."""
        try:
            return self.track(string)
        except (ValueError, zlib.error):
            self.entries[string].packed = b""
            return self.track(string)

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
            entry.packed = zlib.compress(_CODEC.dump(rest), 4)
