"""Points that the instrument made, not the device. Each function drops one kind, and returns how many are left."""

import math

from pvcore.compiled.jit import Floats, any_int, internal
from pvcore.curve import thresholds as t
from pvcore.curve.glitches import drop_glitches
from pvcore.curve.key_points import KeyPoints, first_above
from pvcore.limits import MIN_POINTS


@internal
def _drop(v: Floats, i: Floats, count: int, first: int, end: int) -> int:
    """Close the gap from `first` to `end`, unless too few would be left to find key points by."""
    if end <= first or count - (end - first) < MIN_POINTS // 2:
        return count
    for k in range(end, count):
        v[first + k - end], i[first + k - end] = v[k], i[k]
    return count - (end - first)


@internal
def _false_start(v: Floats, i: Floats, key: KeyPoints) -> int:
    """Readings near 0 V taken before the switch closed, far below the current that follows."""
    count = v.size
    least = max((1.0 - t.SWITCH_OPEN) * key.imp - (t.SIGMAS + 1.0) * key.noise, t.SWITCH_OPEN * key.imp)
    for k in range(first_above(v, t.FALSE_START * key.voc) - 1, -1, -1):
        if i[k] < least:
            count = _drop(v, i, count, k, k + 1)
    return count


@internal
def _far_forward(v: Floats, i: Floats, key: KeyPoints) -> int:
    """A dim cell that is swept to its usual voltage takes far more current than it ever gives."""
    end = v.size
    while end > MIN_POINTS and i[end - 1] < -t.MOST_FORWARD * key.isc:
        end -= 1
    return end


@internal
def _overshot_end(v: Floats, i: Floats, key: KeyPoints) -> int:
    """A reading at open circuit that the rest of the sweep overshoots, as when Voc is measured apart from it.

    The tail is V = a + b·I + c·ln(Ip - I), the diode's equation with Ip the plateau's current, fitted by least squares.
    """
    first, lowest, ends = v.size, v.size - 1, 0
    while first > 0 and i[first - 1] < (t.TAIL if v.size - first > t.TAIL_POINTS else t.LONGEST_TAIL) * key.isc:
        first -= 1
        lowest = first if i[first] < i[lowest] else lowest
        ends += i[first] <= 0.0
    count = v.size - first - 1
    # An inverter's scan, known by its flat top, begins at Voc, so nothing in it has had time to drift.
    trusted = i[0] == i[1] and lowest == v.size - 1 and i[lowest] == 0.0
    if count < t.TAIL_POINTS // 2 + 1 or i[lowest] > t.ZERO_CURRENT * key.isc or ends > 1 or trusted:
        return v.size
    # The plateau is followed only so far: a step tilts its line, which would then pass below the tail.
    plateau = max(key.plateau_current + key.plateau_slope * key.vmp, 0.5 * (1.0 + t.LONGEST_TAIL) * key.isc)
    total = sx = sy = sz = sxx = sxy = syy = sxz = syz = szz = 0.0
    for k in range(first, v.size):
        if k != lowest:
            # Each term is measured from the last reading. Towards the knee, noise in the current moves V ever more.
            share = (plateau - i[k]) / (plateau - i[lowest])
            x, y, z, weight = 1.0 - share, math.log(share), (v[k] - v[lowest]) / key.voc, share * share
            total, sx, sy, sz = total + weight, sx + weight * x, sy + weight * y, sz + weight * z
            sxx, sxy, syy = sxx + weight * x * x, sxy + weight * x * y, syy + weight * y * y
            sxz, syz, szz = sxz + weight * x * z, syz + weight * y * z, szz + weight * z * z
    x, y, z = sx / total, sy / total, sz / total
    sxx, sxy, syy, sxz, syz, szz = sxx - x * sx, sxy - x * sy, syy - y * sy, sxz - x * sz, syz - y * sz, szz - z * sz
    determinant = sxx * syy - sxy * sxy
    b, c = (sxz * syy - syz * sxy) / determinant, (syz * sxx - sxz * sxy) / determinant
    short = z - b * x - c * y
    leverage = 1.0 / total + (x * x * syy - 2.0 * x * y * sxy + y * y * sxx) / determinant
    variance = (szz - b * sxz - c * syz) / (count - 3) * (1.0 + leverage)
    if short > t.OVERSHOOT and short * short > t.SIGMAS**2 * variance:
        return _drop(v, i, v.size, lowest, lowest + 1)
    return v.size


@internal
def _reverse_conduction(v: Floats, i: Floats, key: KeyPoints) -> int:
    """Reverse bias is kept while it continues the plateau, and dropped once bypass diodes or breakdown show."""
    plateau = max(key.plateau_current, key.isc) + key.plateau_slope * v[0]
    if v[0] >= 0.0 or i[0] - plateau < t.REVERSE_CONDUCTION * key.imp + t.SIGMAS * key.noise:
        return v.size
    return _drop(v, i, v.size, any_int(0), first_above(v, -1e-300))


@internal
def _clipped_current(v: Floats, i: Floats, key: KeyPoints) -> int:
    """A steep fall that turns flat: the compliance limit, or zero on an instrument that cannot drive current."""
    limit = i[-1]
    tolerance = t.CLIPPED_TOLERANCE * (key.isc - limit) + t.SIGMAS * key.noise
    if limit > t.ZERO_CURRENT * key.isc or t.SIGMAS * tolerance > key.isc:
        return v.size
    first = v.size - 1
    while first > 2 and abs(i[first - 1] - limit) <= tolerance:
        first -= 1
    before = first - 1
    while before > 0 and i[before] - limit < 2.0 * t.SIGMAS * tolerance + t.CLEAR_FALL * key.isc:
        before -= 1
    run, slope = v[-1] - v[first], (i[before] - limit) / (v[first] - v[before])
    if run < t.CLIPPED_RUN * key.voc or slope * run < (t.SIGMAS + 1.0) * tolerance:
        return v.size
    return _drop(v, i, v.size, first, v.size)


@internal
def _clipped_voltage(v: Floats, i: Floats, key: KeyPoints) -> int:
    """The voltage reading stuck at the top of its range while the current goes on falling."""
    first = v.size - 1
    while first > 0 and v[first - 1] == v[first]:
        first -= 1
    stuck = v.size - first > 2 and i[first] - i[-1] >= t.CLIPPED_FALL * key.isc
    return _drop(v, i, v.size, first, v.size) if stuck else v.size


@internal
def drop_artefact(v: Floats, i: Floats, key: KeyPoints) -> int:
    """Drop the first kind that shows: each distorts the key points by which the next is judged."""
    count = drop_glitches(v, i, key, any_int(0) > 0)
    count = _false_start(v, i, key) if count == v.size else count
    count = _reverse_conduction(v, i, key) if count == v.size else count
    count = _far_forward(v, i, key) if count == v.size else count
    count = _clipped_voltage(v, i, key) if count == v.size else count
    count = _clipped_current(v, i, key) if count == v.size else count
    return _overshot_end(v, i, key) if count == v.size else count
