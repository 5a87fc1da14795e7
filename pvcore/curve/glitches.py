"""Single wrong readings.

A diode's curve is concave, so a reading that is too low lies in a dent, and one that is too high leaves a dent on
either side. So does a step. But a step's dent only moves when a point is taken away, and a glitch's goes with it.
"""

import math

from pvcore.compiled.jit import Floats, any_int, internal
from pvcore.curve import thresholds as t
from pvcore.curve.key_points import KeyPoints, off_chord, resolution, roughness
from pvcore.limits import MIN_POINTS

_CHORD_NOISE = math.sqrt(1.5)  # of a point's distance from its neighbours' chord, in units of one reading's


@internal
def _deepest_dent(v: Floats, i: Floats, k: int, reach: int, skip: int) -> float:
    """Within `reach` points of `k`, which is left out if `skip` is 1."""
    deepest = 0.0
    for j in range(max(k - reach, 1), min(k + reach + 1, v.size - 1)):
        left, right = j - 1 - skip * (j - 1 == k), j + 1 + skip * (j + 1 == k)
        if not (skip and j == k) and left >= 0 and right < v.size:
            deepest = max(deepest, -off_chord(v, i, left, j, right))
    return deepest


@internal
def _size(v: Floats, i: Floats, key: KeyPoints, k: int) -> float:
    """How far point `k` is above its neighbours' line. At an end, only what no diode would do counts."""
    if 0 < k < v.size - 1:
        return off_chord(v, i, k - 1, k, k + 1)
    if k:  # a curve that levels off at or below zero is clipped
        rise = i[k] - i[k - 1] if min(i[k - 1], i[k]) <= 0.0 else -2.0 * off_chord(v, i, k - 2, k - 1, k)
        return float(max(rise, 0.0))
    if v[1] - v[0] > t.FIRST_GAP * key.voc:
        return 0.0
    return float(i[0] - i[1] if i[0] < i[1] else max(-2.0 * off_chord(v, i, k, k + 1, k + 2), 0.0))


@internal
def _is_glitch(v: Floats, i: Floats, key: KeyPoints, k: int, size: float, suspect: bool) -> bool:
    """Whether point `k`, which is off its neighbours' line by `size`, is alone in that."""
    dent = -size if size < 0.0 else _deepest_dent(v, i, k, any_int(1), any_int(0))
    if dent * t.LONE**2 < abs(size):  # it is the knee
        return False
    if k == 1 and abs(i[1] - i[0]) * t.LONE < abs(size):  # two readings agree
        return False
    # On a grid of voltages, the current reaches zero somewhere before the last point, and leaves a dent there.
    comes_to_rest = abs(i[-1]) < t.ZERO_CURRENT * key.isc and i[-1] < i[-2] < i[-3]
    if comes_to_rest and k >= v.size - (2 if size < 0.0 else 1):
        return False
    # Sizes are taken across the curve: where it is steep, a small error in the voltage is a large one in the current.
    left, right = (1, 2) if k == 0 else (k - 2, k - 1) if k == v.size - 1 else (k - 1, k + 1)
    slope = (i[left] - i[right]) / (v[right] - v[left]) if i[left] > i[right] else 0.0
    if abs(size) < min(t.LEAST_DENT * math.hypot(key.isc, slope * key.voc), t.GROSS_GLITCH * key.isc):
        return False
    noise = roughness(v, i, k - t.NEIGHBOURS, k + t.NEIGHBOURS + 1, k)
    noise = _CHORD_NOISE * (min(noise, key.noise) if suspect else noise)  # few points make the knee seem rough
    if abs(size) < t.SIGMAS * noise or abs(size) < 2.0 * resolution(i):
        return False
    return _deepest_dent(v, i, k, any_int(2), any_int(1)) < max(dent / t.LONE, min(t.LONE * noise, 0.5 * dent))


@internal
def drop_glitches(v: Floats, i: Floats, key: KeyPoints, suspect: bool) -> int:
    """Returns how many points are left. Slight ones are looked for only in a `suspect` sweep, whose shape is amiss."""
    count, least = v.size, (t.LEAST_DENT if suspect else t.CLEAR_GLITCH) * key.isc
    least = max(least, min(t.LONE * key.noise, t.GROSS_GLITCH * key.isc))
    for step in range(v.size):
        # The ends come last: a glitch beside one makes it look wrong too.
        k = v.size - 2 - step if step < v.size - 2 else count - 1 if step < v.size - 1 else 0
        if step < v.size - 2 and abs(i[k] - i[k - 1]) < least and abs(i[k] - i[k + 1]) < least:
            continue
        size = _size(v[:count], i[:count], key, k)
        if abs(size) > least and count > MIN_POINTS and _is_glitch(v[:count], i[:count], key, k, size, suspect):
            count -= 1
            for j in range(k, count):
                v[j], i[j] = v[j + 1], i[j + 1]
            if v.size - count > t.MOST_GLITCHES:
                break
    return count
