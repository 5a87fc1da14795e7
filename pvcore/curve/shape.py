"""Shapes that no single diode can make. A diode's curve falls, and is concave throughout."""

import math

import numpy as np

from pvcore.compiled.jit import Floats, internal, kernel
from pvcore.curve import thresholds as t
from pvcore.curve.key_points import KeyPoints, first_above, resolution

STEPPED, S_SHAPED, UNSTABLE_LIGHT, CLIPPED, STRAIGHT_TAIL, SHARP_TOP = 1, 2, 4, 8, 16, 32
_MAX_BINS = 96  # more than a curve of the longest shape fills
_V, _I, _WEIGHT, _HULL = range(4)


@internal
def _average_in_bins(v: Floats, i: Floats, key: KeyPoints, bins: Floats) -> int:
    """Average neighbouring points, from short circuit to a little past open circuit."""
    per_volt, per_ampere = 1.0 / key.voc, 1.0 / key.isc
    count = 0
    sum_v = sum_i = weight = 0.0
    edge = -math.inf
    for k in range(first_above(v, -t.SHORT_CIRCUIT * key.voc), v.size):
        x, y = v[k] * per_volt, i[k] * per_ampere
        if y < t.SHAPE_CURRENT or x > t.SHAPE_VOLTAGE or count == _MAX_BINS - 1:
            break
        # The edge is crossed by the bin's mean current, so that one noisy point does not choose its own bin.
        if weight and (x - edge) * weight > sum_i:
            bins[_V, count], bins[_I, count], bins[_WEIGHT, count] = sum_v / weight, sum_i / weight, weight
            count += 1
            sum_v = sum_i = weight = 0.0
        if not weight:
            edge = x - y + t.BIN_LENGTH * (1.0 if y > t.KNEE_CURRENT else 0.5)
        sum_v += x
        sum_i += y
        weight += 1.0
    if weight:
        bins[_V, count], bins[_I, count], bins[_WEIGHT, count] = sum_v / weight, sum_i / weight, weight
        count += 1
    return count


@internal
def _depth_below_chord(bins: Floats, left: int, middle: int, right: int) -> float:
    run, rise = bins[_V, right] - bins[_V, left], bins[_I, right] - bins[_I, left]
    return rise * (bins[_V, middle] - bins[_V, left]) - run * (bins[_I, middle] - bins[_I, left])


@internal
def _concave_hull(bins: Floats, count: int) -> int:
    corners = 0
    for k in range(count):
        while (
            corners > 1
            and _depth_below_chord(bins, int(bins[_HULL, corners - 2]), int(bins[_HULL, corners - 1]), k) > 0
        ):
            corners -= 1
        bins[_HULL, corners] = k
        corners += 1
    return corners


@internal
def _steepness(bins: Floats, left: int, right: int) -> float:
    return (bins[_I, left] - bins[_I, right]) / (bins[_V, right] - bins[_V, left])


@internal
def _current_rises(bins: Floats, count: int, noise: float) -> bool:
    lowest, lowest_weight = bins[_I, 0], bins[_WEIGHT, 0]
    for k in range(1, count):
        if bins[_V, k] > t.RISE_VOLTAGE:
            break
        rise = bins[_I, k] - lowest
        if rise < 0.0:
            lowest, lowest_weight = bins[_I, k], bins[_WEIGHT, k]
        elif rise > t.LEAST_RISE and rise > t.SIGMAS * noise * math.sqrt(1.0 / lowest_weight + 1.0 / bins[_WEIGHT, k]):
            return True
    return False


@kernel
def find_shape(v: Floats, i: Floats, key: KeyPoints) -> tuple[int, float]:
    """Measure the dents below the curve's concave hull. A step has another knee after it; a kink does not."""
    bins = np.empty((4, _MAX_BINS))
    count = _average_in_bins(v, i, key, bins)
    noise = key.noise / key.isc
    shape = UNSTABLE_LIGHT if _current_rises(bins, count, noise) else 0
    step = 0.0
    for corner in range(1, _concave_hull(bins, count)):
        left, right = int(bins[_HULL, corner - 1]), int(bins[_HULL, corner])
        deepest, depth = left, 0.0
        for k in range(left + 1, right):
            if _depth_below_chord(bins, left, k, right) > depth:
                deepest, depth = k, _depth_below_chord(bins, left, k, right)
        if deepest == left:
            continue
        depth /= math.hypot(bins[_V, right] - bins[_V, left], bins[_I, right] - bins[_I, left])
        anchors = 0.5 / min(bins[_WEIGHT, left], bins[_WEIGHT, right])
        significant = depth > t.SIGMAS * noise * math.sqrt(1.0 / bins[_WEIGHT, deepest] + anchors)
        shelf = max(_steepness(bins, deepest, right), 0.0)
        knee_follows = right < count - 1 and _steepness(bins, right, count - 1) > 2.0 * shelf
        if knee_follows and bins[_I, right] > 0.0:
            step = max(step, depth)
            if (
                significant
                and depth > (t.LEAST_DENT if shelf < 1.0 else t.LEAST_KINK)
                and depth * key.isc > resolution(i)
            ):
                shape |= STEPPED
        elif significant and depth > t.LEAST_KINK:
            shape |= S_SHAPED if bins[_I, right] < t.KINK_CURRENT else STEPPED
    return shape, step


@internal
def judge_top(v: Floats, i: Floats, key: KeyPoints, flat: int) -> int:
    """Padding ends on the shoulder. A top that ends in a corner on the knee may be a limit, and one past Pmp is."""
    end = min(flat + t.FLAT_POINTS, v.size)
    if end - flat < 2 or v[flat] < t.KNEE_START * key.voc or key.noise * t.SIGMAS > t.CLEAR_FALL * key.isc:
        return 0
    for k in range(flat + 1, end):
        if i[k] == i[k - 1]:  # the top is only the first stair of coarse readings
            return 0
    if t.LEAST_VMP * key.voc < key.vmp <= v[flat] and v[flat + 1] * i[flat + 1] < v[flat] * i[flat]:
        return SHARP_TOP | CLIPPED
    below = flat
    while below < v.size - 1 and i[0] - i[below] < t.CLEAR_GLITCH * key.isc:
        below += 1
    return SHARP_TOP if (i[0] - i[below]) * key.voc > t.SHARP_SLOPE * key.isc * (v[below] - v[flat - 1]) else 0
