"""Points that the instrument made, not the device. Each function drops one kind, and returns how many are left."""

from pvcore.compiled.jit import Floats, any_int, internal
from pvcore.curve import thresholds as t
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
def _spikes(v: Floats, i: Floats, key: KeyPoints) -> int:
    """A few lone readings far from two neighbours that agree. Many of them are noise, and stay."""
    count, size, spikes = v.size, t.SPIKE * max(key.isc, key.imp), 0
    for dropping in range(2):
        for k in range(v.size - 2, 0, -1):
            apart = abs(i[k - 1] - i[k + 1])
            if abs(2.0 * i[k] - i[k - 1] - i[k + 1]) - apart > 2.0 * size and apart < t.AGREEMENT * size:
                spikes += 1
                count = _drop(v, i, count, k, k + dropping)
        if spikes == 0 or spikes > 1 + v.size // t.POINTS_PER_SPIKE:
            break
    return count


@internal
def _end_spikes(v: Floats, i: Floats, key: KeyPoints) -> int:
    """A first reading far from the two after it, or a last one at which the current leaps back up."""
    size = t.SPIKE * max(key.isc, key.imp) + (t.SIGMAS + 1.0) * key.noise
    if i[-1] > max(i[-2], i[-3]) + size:
        return _drop(v, i, v.size, v.size - 1, v.size)
    lone = abs(i[1] - i[2]) < t.AGREEMENT * size and abs(i[0] - i[1]) > size and v[1] - v[0] < t.FIRST_GAP * key.voc
    return _drop(v, i, v.size, any_int(0), any_int(lone))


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
    count = _spikes(v, i, key)
    count = _false_start(v, i, key) if count == v.size else count
    count = _reverse_conduction(v, i, key) if count == v.size else count
    count = _end_spikes(v, i, key) if count == v.size else count
    count = _clipped_voltage(v, i, key) if count == v.size else count
    return _clipped_current(v, i, key) if count == v.size else count
