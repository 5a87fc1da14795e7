"""From points as an instrument gives them to a tidy curve, with a verdict on whether it can be fitted."""

import math

from pvcore.compiled.jit import Floats, any_int, internal, kernel
from pvcore.curve import thresholds as t
from pvcore.curve.artefacts import drop_artefact
from pvcore.curve.directions import turning_point
from pvcore.curve.glitches import drop_glitches
from pvcore.curve.key_points import KeyPoints, find_key_points, flat_end, line_through, roughness
from pvcore.curve.screen import cut_top, has_straight_tail
from pvcore.curve.shape import CLIPPED, SHARP_TOP, STRAIGHT_TAIL, UNSTABLE_LIGHT, find_shape, judge_top
from pvcore.limits import MIN_POINTS

USABLE, MOSTLY_MISSING, ALL_ZERO, TOO_FEW, NO_POWER, ONLY_NOISE, NO_KNEE, NO_PLATEAU, STRAIGHT, TURNS_BACK = range(10)

_INSERTION_POINTS = 300  # real sweeps are nearly in order, and so few are then sorted soonest by plain insertion


@internal
def _keep_readings(v: Floats, i: Floats) -> tuple[int, int]:
    """Keep all but missing readings and (0, 0), which is padding. Returns how many are kept, and were missing."""
    count = missing = 0
    for k in range(v.size):
        if not (abs(v[k]) < t.OVERFLOW and abs(i[k]) < t.OVERFLOW):
            missing += 1
        elif v[k] != 0.0 or i[k] != 0.0:
            v[count], i[count] = v[k], i[k]
            count += 1
    return count, missing


@internal
def _orient(v: Floats, i: Floats) -> None:
    """Choose the signs so that the current falls with the voltage and the power quadrant is the first."""
    sample = range(0, v.size, 1 + v.size // t.SAMPLE)
    low = high = 0  # the extreme readings have no say, since one may be a glitch
    for k in sample:
        low, high = k if i[k] < i[low] else low, k if i[k] > i[high] else high
    sum_v = sum_i = sum_vi = count = 0.0
    lowest, highest = math.inf, -math.inf
    for k in sample:
        if k != low and k != high:
            sum_v, sum_i, sum_vi, count = sum_v + v[k], sum_i + i[k], sum_vi + v[k] * i[k], count + 1.0
            lowest, highest = i[k] if i[k] < lowest else lowest, i[k] if i[k] > highest else highest
    if lowest > 0.5 * highest or highest < 0.5 * lowest:  # all plateau: the slope says nothing
        sign_v, sign_i = math.copysign(1.0, sum_v), math.copysign(1.0, sum_i)
    else:
        sign_i = -1.0 if sum_vi > sum_v * sum_i / count else 1.0
        balance = 0.0  # power in the first quadrant less power in the third
        for k in sample:
            power = v[k] * i[k] * sign_i
            balance += math.copysign(power, v[k]) if power > 0.0 and k != low and k != high else 0.0
        sign_v = math.copysign(1.0, balance)
        sign_i *= sign_v
    if sign_v < 0.0 or sign_i < 0.0:
        for k in range(v.size):
            v[k], i[k] = v[k] * sign_v, i[k] * sign_i


@internal
def _precedes(v: float, i: float, other_v: float, other_i: float) -> bool:
    return v < other_v or (v == other_v and i > other_i)


@internal
def _order(v: Floats, i: Floats) -> None:
    """Shell sort, by voltage and then by falling current, so that the order of arrival leaves no trace."""
    if v[0] > v[-1]:  # a falling sweep then needs no sorting
        for k in range(v.size // 2):
            v[k], i[k], v[-1 - k], i[-1 - k] = v[-1 - k], i[-1 - k], v[k], i[k]
    disorder = 0
    for k in range(1, v.size):
        disorder += _precedes(v[k], i[k], v[k - 1], i[k - 1])
    gap = 0 if not disorder else 1 if v.size <= _INSERTION_POINTS else v.size * 4 // 9
    while gap:
        for k in range(gap, v.size):
            volts, amperes, place = v[k], i[k], k
            while place >= gap and _precedes(volts, amperes, v[place - gap], i[place - gap]):
                v[place], i[place] = v[place - gap], i[place - gap]
                place -= gap
            v[place], i[place] = volts, amperes
        gap = 1 if gap == 2 else gap * 4 // 9


@internal
def _is_noise(i: Floats, key: KeyPoints) -> bool:
    """Steps inflate the scatter but never make the current rise, so noise must show in both, within a factor of 2."""
    rises = 0.0
    for k in range(1, i.size):
        rises += i[k] - i[k - 1] if i[k] > i[k - 1] else 0.0
    rising_noise = rises * math.sqrt(math.pi) / (i.size - 1)
    noise = min(max(key.noise, 0.5 * rising_noise), 2.0 * rising_noise)
    return min(key.isc, max(key.plateau_current, 0.0)) < t.LEAST_SIGNAL_TO_NOISE * noise


@internal
def _is_straight(v: Floats, i: Floats, key: KeyPoints) -> bool:
    intercept, slope = line_through(v, i, any_int(0), v.size)
    squares = 0.0
    for k in range(v.size):
        squares += (i[k] - intercept - slope * v[k]) ** 2
    return math.sqrt(squares / v.size) < t.LEAST_DENT * key.isc + (1.0 + 1.0 / t.SIGMAS) * key.noise


@internal
def _is_dark(key: KeyPoints, last_v: float, last_i: float) -> bool:
    """Whether the power is only a meter's offset on a dark curve that ended at this point."""
    dim = key.isc * t.MOST_FORWARD < -last_i
    return key.isc < -t.LEAST_LIGHT * last_i or (dim and key.voc < t.DARK_VOC * last_v)


@internal
def _judge(v: Floats, i: Floats, key: KeyPoints) -> int:
    if key.isc < t.LEAST_CURRENT or key.voc < t.LEAST_VOLTAGE:
        return NO_POWER
    if _is_noise(i, key):
        return ONLY_NOISE
    distinct = 1
    for k in range(1, v.size):
        distinct += v[k] > v[k - 1]
    if distinct < MIN_POINTS:
        return TOO_FEW
    if v[0] > t.LATEST_START * min(key.voc, v[-1]):
        return NO_PLATEAU
    plateau = key.plateau_current + min(key.plateau_slope, 0.0) * v[-1]
    if i[-1] > 0.5 * key.isc and plateau - i[-1] < t.LEAST_KNEE * key.isc + (t.SIGMAS - 1.0) * key.noise:
        return NO_KNEE
    if key.vmp * key.imp < t.STRAIGHT_FILL_FACTOR * key.isc * key.voc and _is_straight(v, i, key):
        return STRAIGHT
    return USABLE


@kernel
def tidy(points: Floats) -> tuple[int, int, int, int, float, float, float, float, float, float]:
    """Tidy in place. Returns the verdict, the count, the flat top, the shape, the step and the key points.

    A sweep that turns back is only given its signs: its points stay in their order.
    """
    count, missing = _keep_readings(points[0], points[1])
    if 2 * missing > points.shape[1] or count < MIN_POINTS:
        verdict = ALL_ZERO if count == 0 and points.shape[1] > 1 else TOO_FEW
        return MOSTLY_MISSING if 2 * missing > points.shape[1] else verdict, count, 0, 0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    v, i = points[0, :count], points[1, :count]
    _orient(v, i)
    if turning_point(v):
        return TURNS_BACK, count, 0, 0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    _order(v, i)
    last_v, last_i = v[-1], min(max(i[-1], i[-2]), 0.0)  # of two, since one may be a glitch
    verdict, shape, step, key = NO_POWER, 0, 0.0, find_key_points(v, i)
    for rounds_left in range(t.ROUNDS, -1, -1):
        count = drop_artefact(v, i, key) if key.isc and rounds_left else count
        if count == v.size:
            verdict = NO_POWER if _is_dark(key, last_v, last_i) else _judge(v, i, key)
            shape, step = find_shape(v, i, key) if verdict == USABLE else (0, 0.0)
            count = drop_glitches(v, i, key, shape > 0) if shape and rounds_left else count
        if count == v.size:
            break
        v, i = points[0, :count], points[1, :count]
        key = find_key_points(v, i)
    flat = flat_end(i, any_int(0), count)
    flat *= flat >= t.FLAT_POINTS
    shape |= judge_top(v, i, key, flat) if flat else 0
    noise, cut = key.noise, 0
    if verdict == USABLE and not shape & UNSTABLE_LIGHT:
        cut = cut_top(v, i, key, flat)
    if cut:
        flat, shape = cut, shape | CLIPPED | SHARP_TOP
        noise = min(noise, roughness(v, i, cut, count, any_int(-1)))  # without the corner
    elif verdict == USABLE and not shape & CLIPPED and has_straight_tail(v, i, key):
        shape |= STRAIGHT_TAIL
    return verdict, count, flat, shape, step, key.isc, key.voc, key.imp, key.vmp, noise
