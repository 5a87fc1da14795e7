"""Scans that failed: the instrument cut the current flat, or drew a line in place of the tail.

Both tests rest on one fact. A diode takes a current that grows as exp(V/a), so its knee has a least width and its tail
a least bow, each in proportion to a. A series resistance shears the curve, and takes away neither.
"""

import math

from pvcore.compiled.jit import Floats, any_int, internal
from pvcore.curve import thresholds as t
from pvcore.curve.key_points import KeyPoints, first_above, resolution, roughness


@internal
def _stair(i: Floats) -> float:
    """The step of coarse readings, or 0 if the smallest change of current is not the unit of the others."""
    step = resolution(i)
    for k in range(1, i.size):
        if abs(((i[0] - i[k]) / step + 0.5) % 1.0 - 0.5) > t.WHOLE_STAIR:
            return 0.0
    return step


@internal
def _sharpest(key: KeyPoints) -> float:
    return t.SHARPEST_CELL if key.voc < t.ONE_CELL else t.SHARPEST_DIODE


@internal
def cut_top(v: Floats, i: Floats, key: KeyPoints, flat: int) -> int:
    """How many points lie at the instrument's limit, or 0. `flat` of the first have exactly the same current.

    The most power lies on such a top, and the curve leaves it more sharply than any diode could.
    """
    end = first_above(v, key.vmp)
    # The usual estimate would read the corner beyond a flat top as noise.
    noise = t.SIGMAS * (roughness(v, i, flat - 1, end, any_int(-1)) if flat else key.noise)
    level = (1.0 - t.JUST_UNDER) * key.isc - noise
    if key.imp < level or key.vmp < t.LEAST_VMP * key.voc:
        return 0
    if not flat and key.imp * key.vmp < t.MAX_FILL_FACTOR * key.isc * key.voc:
        return 0  # a weak cell with no bypass diode also makes a corner, under a top that is nearly level
    while end < v.size and i[end] >= level:
        end += 1
    below = end
    while below < v.size - 1 and i[below] > (1.0 - t.CORNER_FALL) * key.isc:
        below += 1
    if below == v.size:
        return 0
    doubt = noise + _stair(i) + t.LEAST_DENT * key.isc
    for k in range(end):
        least_fall = (key.isc - i[below]) * math.exp(_sharpest(key) * (v[k] - v[below]) / key.voc)
        if max(key.isc - i[k], 0.0) + doubt < least_fall:
            return end
    return 0


@internal
def has_straight_tail(v: Floats, i: Floats, key: KeyPoints) -> bool:
    """Whether the tail surely bows less than any diode's: V = Voc - R·I + a·ln(1 - I/Isc) is fitted, and a is nil."""
    count = sx = sy = sz = sxx = sxy = syy = sxz = syz = szz = 0.0
    for k in range(v.size - 1, -1, -1):
        x = i[k] / key.isc
        if x > t.TAIL:
            break
        if x > t.SHAPE_CURRENT:
            y, z = math.log(1.0 - x), v[k] / key.voc - 1.0
            count, sx, sy, sz = count + 1.0, sx + x, sy + y, sz + z
            sxx, sxy, syy, sxz, syz, szz = sxx + x * x, sxy + x * y, syy + y * y, sxz + x * z, syz + y * z, szz + z * z
    if count < t.RULER_POINTS or key.imp < t.TAIL * key.isc:
        return False
    x, y, z = sx / count, sy / count, sz / count
    sxx, sxy, syy, sxz, syz, szz = sxx - x * sx, sxy - x * sy, syy - y * sy, sxz - x * sz, syz - y * sz, szz - z * sz
    determinant = sxx * syy - sxy * sxy
    if determinant <= 0.0:
        return False
    slope, a = (sxz * syy - syz * sxy) / determinant, (syz * sxx - sxz * sxy) / determinant
    variance = max(szz - slope * sxz - a * syz, 0.0) / (count - 3.0) * sxx / determinant
    return abs(a) + t.SIGMAS * math.sqrt(variance) < 1.0 / _sharpest(key)
