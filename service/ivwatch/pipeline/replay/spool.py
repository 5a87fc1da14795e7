"""Sweeps wait in a temporary file until they are fitted, so the input may be larger than memory."""

import math
import os
import struct
from array import array
from collections.abc import Iterator, Mapping
from typing import IO

import numpy as np

from ivwatch.sweep import Sweep

# Time, irradiance, temperature and cells, with NaN for none; and how many voltages there are.
_HEAD = struct.Struct("<4dQ")
_NONE = math.nan

Places = dict[str, "array[float]"]
"""For each string: the time, the offset and the size of each of its sweeps, one after the other."""


def write(file: IO[bytes], sweep: Sweep, places: Places) -> None:
    name, time, voltage, current, *conditions = sweep
    numbers = [_NONE if value is None else value for value in (time, *conditions)]
    offset = file.tell()
    size = file.write(b"".join((_HEAD.pack(*numbers, len(voltage)), _packed(voltage), _packed(current))))
    if name not in places:
        places[name] = array("d")
    places[name].extend((-math.inf if time is None else time, offset, size))


def _packed(values: object) -> bytes:
    return np.asarray(values, np.float64).tobytes()


def first_place(own: "array[float]") -> tuple[float, float]:
    return min(zip(own[::3], own[1::3], strict=True))


def in_order(descriptor: int, places: Mapping[str, "array[float]"]) -> Iterator[Sweep]:
    """By time, and then as they were read. Those with no time come first."""
    names = np.repeat(np.array(list(places), object), [len(own) // 3 for own in places.values()])
    times, offsets, sizes = np.concatenate(list(places.values())).reshape(-1, 3).T
    order = np.lexsort((offsets, times))
    for name, offset, size in zip(names[order], offsets[order].astype(int), sizes[order].astype(int), strict=True):
        record = os.pread(descriptor, size, offset)
        *numbers, count = _HEAD.unpack_from(record)
        time, irradiance, temperature, cells = (None if value != value else value for value in numbers)
        points = np.frombuffer(record, offset=_HEAD.size)
        yield Sweep(name, time, points[:count], points[count:], irradiance, temperature, cells and int(cells))
