"""Sweeps that run there and back.

A capacitive module, or a perovskite cell, gives less current while its voltage rises than while it falls. Sorted
together, the two directions would make a zigzag. Their mean cancels the lag to first order.
"""

import numpy as np

from pvcore.compiled.jit import Floats, kernel
from pvcore.curve import thresholds as t
from pvcore.limits import MIN_POINTS


@kernel
def turning_point(v: Floats) -> int:
    """The first point of the way back, or 0 unless the voltage runs over its range and back once."""
    # Some of the points tell the way: from each to the next, noise would add to the distance.
    stride = 1 + v.size // t.SAMPLE
    low, high, travel = min(v[0], v[-1]), max(v[0], v[-1]), 0.0
    for k in range(stride, v.size, stride):
        low, high = v[k] if v[k] < low else low, v[k] if v[k] > high else high
        travel += abs(v[k] - v[k - stride])
    span = high - low
    if abs(v[-1] - v[0]) > t.LEAST_PASS * span or travel > t.MOST_TRAVEL * span:
        return 0
    outwards, apex = 1.0 if v[0] + v[-1] < low + high else -1.0, 0
    for k in range(v.size):
        apex = k if (v[k] - v[apex]) * outwards > 0.0 else apex
    if not MIN_POINTS - 1 <= apex < v.size - MIN_POINTS or abs(v[apex + 1] - v[apex]) > t.LEAST_PASS * span:
        return 0  # a jump back begins a second sweep in the same direction
    return apex + 1


def split(points: Floats) -> tuple[Floats, Floats]:
    """The points of the rising voltage, and those of the falling one."""
    turn = turning_point(points[0])
    there, back = points[:, :turn], points[:, turn:]
    return (there, back) if there[0, -1] > there[0, 0] else (back, there)


def mean_if_apart(forward: Floats, reverse: Floats, voc: float, isc: float) -> Floats | None:
    """The mean current at the voltages of `forward` that both cover. None if the two differ only by noise."""
    shared = (forward[0] >= reverse[0, 0]) & (forward[0] <= reverse[0, -1])
    v, i = forward[:, shared]
    own = reverse[:, (reverse[0] >= forward[0, 0]) & (reverse[0] <= forward[0, -1])]
    if min(v.size, own.shape[1]) < MIN_POINTS // 2:
        return None
    # A chord runs below the curve. Taken from each direction in turn, that error cancels.
    gap = 0.5 * (np.interp(v, *reverse) - i + np.interp(v, own[0], own[1] - np.interp(own[0], *forward)))
    parts = min(t.STRETCHES, v.size // (MIN_POINTS // 2))
    for part in np.array_split(np.arange(v.size), parts):
        first, last = part[0], part[-1]
        across = np.hypot(isc, (i[first] - i[last]) * voc / max(v[last] - v[first], t.CLIPPED_RUN * voc))
        error = np.sqrt(np.mean(np.diff(gap[part]) ** 2) / (2.0 * part.size))
        if abs(gap[part].mean()) > max(t.LEAST_DENT * across, t.SIGMAS * error):
            return np.array((v, i + 0.5 * gap))
    return None
