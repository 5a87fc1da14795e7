"""Sweeps wait in a temporary file until they are fitted, so the input may be larger than memory."""

import itertools
import json
import math
import os
import struct
from array import array
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from ivwatch.errors import Failure
from ivwatch.sweep import Rejected, Sweep

# Time, irradiance, temperature and cells, with NaN for none; and how many voltages there are.
_HEAD = struct.Struct("<4dQ")
_AT_ONCE = 100  # records in one write
_COLUMNS = 4

UNREADABLE = "\ud800"  # no valid name
Places = dict[str, "array[float]"]
"""For each string, and for `UNREADABLE`: the time, the part of the input, the offset and the size of each record."""


def write(descriptor: int, turn: AbstractContextManager[Any], part: int, items: Iterable[Sweep | Rejected]) -> Places:
    """Other processes may be appending too."""
    places, records = Places(), map(_record, items)
    while some := list(itertools.islice(records, _AT_ONCE)):
        try:
            with turn, open(descriptor, "ab", closefd=False) as file:
                offset = file.tell()
                file.write(b"".join([record for _, _, record in some]))
        except OSError as error:
            advice = "It needs 16 bytes a point in the state folder, or without --state in TMPDIR."
            raise Failure(f"cannot keep the sweeps in a temporary file: {error.strerror}. {advice}") from None
        for name, time, record in some:
            if name not in places:
                places[name] = array("d")
            places[name].extend((-math.inf if time is None else time, part, offset, len(record)))
            offset += len(record)
    return places


def _record(item: Sweep | Rejected) -> tuple[str, float | None, bytes]:
    if isinstance(item, Rejected):
        valid = item._replace(string=item.string and _valid(item.string), message=_valid(item.message))
        return UNREADABLE, item.time, json.dumps(valid).encode()
    name, time, voltage, current, *conditions = item
    head = _HEAD.pack(*[math.nan if value is None else value for value in (time, *conditions)], len(voltage))
    return _valid(name), time, head + np.asarray(voltage, float).tobytes() + np.asarray(current, float).tobytes()


def _valid(text: str) -> str:
    """A file's name need not be valid Unicode."""
    return text if text.isascii() else text.encode(errors="backslashreplace").decode()


def joined(parts: Iterable[Places], aliased: Callable[[str], str]) -> Places:
    """With the strings under their new ids, in the order of their first sweeps."""
    places = Places()
    for part in parts:
        for name, own in part.items():
            places.setdefault(aliased(name), array("d")).extend(own)
    return dict(sorted(places.items(), key=lambda item: min(zip(*_columns(item[1])[:3].tolist(), strict=True))))


def _columns(own: Any) -> Any:
    return np.reshape(own, (-1, _COLUMNS)).T


def count(own: "array[float]") -> int:
    return len(own) // _COLUMNS


def last_time(places: Places) -> float:
    return max((float(_columns(own)[0].max()) for own in places.values()), default=-math.inf)


def in_order(descriptor: int, places: Mapping[str, "array[float]"]) -> Iterator[Sweep | Rejected]:
    """By time, and then as they stood in the input. Those with no time come first."""
    names = np.repeat(np.array(list(places), object), [count(own) for own in places.values()])
    times, parts, offsets, sizes = _columns(np.concatenate([[], *places.values()]))
    order = np.lexsort((offsets, parts, times))
    for name, offset, size in zip(names[order], offsets[order].astype(int), sizes[order].astype(int), strict=True):
        record = os.pread(descriptor, size, offset)
        if name == UNREADABLE:
            yield Rejected(*json.loads(record))
            continue
        *numbers, voltages = _HEAD.unpack_from(record)
        time, irradiance, temperature, cells = [None if math.isnan(value) else value for value in numbers]
        points = np.frombuffer(record, offset=_HEAD.size)
        yield Sweep(name, time, points[:voltages], points[voltages:], irradiance, temperature, cells and int(cells))
