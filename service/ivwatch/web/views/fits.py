"""A sample of a string's good fits, few enough to draw however long its history is."""

from typing import NamedTuple

from ivwatch.store.reader import Reader
from ivwatch.store.records import DAY, StoredSweep

RECENT_DAYS = 7
_MOST_EARLIER, _MOST_RECENT = 400, 200


class Fits(NamedTuple):
    earlier: list[StoredSweep]
    recent: list[StoredSweep]  # of the week up to the latest fit


def sample_fits(reader: Reader, name: str) -> Fits:
    latest = reader.sweeps(name, limit=1)
    if not latest:
        return Fits([], [])
    split = latest[0].time - RECENT_DAYS * DAY
    samples = reader.sample(name, _MOST_EARLIER, until=split), reader.sample(name, _MOST_RECENT, since=split)
    return Fits(*([sweep for sweep in sample if sweep.fit and sweep.fit.is_sound] for sample in samples))
