"""A seeded generator (SplitMix64) whose state the caller holds, so that threads never share a stream."""

import math

import numpy as np
from numpy.typing import NDArray

from pvcore.compiled.jit import inlined, kernel

Stream = NDArray[np.uint64]


@kernel
def new_stream(seed: int) -> Stream:
    stream = np.empty(1, np.uint64)
    stream[0] = seed
    return stream


@inlined
def uniform(stream: Stream) -> float:
    """A number in (0, 1)."""
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    z = stream[0]
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    z ^= z >> np.uint64(31)
    return (float(z >> np.uint64(12)) + 0.5) * 2.0**-52


@inlined
def below(stream: Stream, count: int) -> int:
    """An integer in [0, count)."""
    return int(uniform(stream) * count)


@kernel
def gaussian(stream: Stream) -> float:
    return math.sqrt(-2.0 * math.log(uniform(stream))) * math.cos(2.0 * math.pi * uniform(stream))
