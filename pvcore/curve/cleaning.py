"""From points as an instrument gives them to a packed curve, with a verdict on whether it can be fitted."""

import math

import numpy as np

from pvcore.compiled.jit import Floats, any_int, internal, kernel
from pvcore.curve.artefacts import (
    drop_clipped_current,
    drop_clipped_voltage,
    drop_end_spikes,
    drop_false_start,
    drop_reverse_conduction,
    drop_spikes,
)
from pvcore.curve.key_points import (
    COUNT,
    CURRENT,
    FACT_COUNT,
    FACTS,
    FLAT_TOP,
    IMP,
    ISC,
    NOISE,
    PLATEAU_CURRENT,
    PLATEAU_SLOPE,
    VERDICT,
    VMP,
    VOC,
    VOLTAGE,
    find_key_points,
    line_through,
)
from pvcore.curve.shape import find_shape
from pvcore.limits import MIN_POINTS

USABLE, MOSTLY_MISSING, ALL_ZERO, TOO_FEW, NO_POWER, ONLY_NOISE, NO_KNEE, NO_PLATEAU, STRAIGHT = range(9)

_OVERFLOW = 1e9  # instruments write 9.9e37 and the like for "no reading"
_LEAST_CURRENT = 1e-12
_LEAST_VOLTAGE = 0.02  # under one thermal voltage there is no diode to see
_LEAST_SIGNAL_TO_NOISE = 8.0


@internal
def _copy_readings(voltage: Floats, current: Floats, curve: Floats) -> int:
    """Copy all but missing readings and (0, 0), which is padding. Returns how many were missing."""
    count = missing = 0
    for k in range(voltage.size):
        v, i = voltage[k], current[k]
        if not (abs(v) < _OVERFLOW and abs(i) < _OVERFLOW):
            missing += 1
        elif v != 0.0 or i != 0.0:
            curve[VOLTAGE, count], curve[CURRENT, count] = v, i
            count += 1
    curve[FACTS, COUNT] = count
    return missing


@internal
def _orient(curve: Floats, count: int) -> None:
    """Choose the signs so that the current falls with the voltage and the power quadrant is the first."""
    sum_v = sum_i = sum_vi = 0.0
    lowest = highest = curve[CURRENT, 0]
    for k in range(count):
        v, i = curve[VOLTAGE, k], curve[CURRENT, k]
        sum_v += v
        sum_i += i
        sum_vi += v * i
        lowest = i if i < lowest else lowest
        highest = i if i > highest else highest
    if lowest > 0.5 * highest or highest < 0.5 * lowest:  # all plateau: the slope says nothing
        sign_v, sign_i = math.copysign(1.0, sum_v), math.copysign(1.0, sum_i)
    else:
        sign_i = -1.0 if sum_vi > sum_v * sum_i / count else 1.0
        balance = 0.0  # power in the first quadrant less power in the third
        for k in range(count):
            power = curve[VOLTAGE, k] * curve[CURRENT, k] * sign_i
            balance += math.copysign(power, curve[VOLTAGE, k]) if power > 0.0 else 0.0
        sign_v = math.copysign(1.0, balance)
        sign_i *= sign_v
    if sign_v < 0.0 or sign_i < 0.0:
        for k in range(count):
            curve[VOLTAGE, k] *= sign_v
            curve[CURRENT, k] *= sign_i


@internal
def _precedes(v: float, i: float, curve: Floats, k: int) -> bool:
    return v < curve[VOLTAGE, k] or (v == curve[VOLTAGE, k] and i > curve[CURRENT, k])


@internal
def _order(curve: Floats, count: int) -> None:
    """Shell sort, by voltage and then by falling current, so that the order of arrival leaves no trace."""
    disorder = 0
    for k in range(1, count):
        disorder += _precedes(curve[VOLTAGE, k], curve[CURRENT, k], curve, k - 1)
    gap = count * 4 // 9 if disorder else 0
    while gap:
        for k in range(gap, count):
            v, i = curve[VOLTAGE, k], curve[CURRENT, k]
            place = k
            while place >= gap and _precedes(v, i, curve, place - gap):
                curve[VOLTAGE, place], curve[CURRENT, place] = curve[VOLTAGE, place - gap], curve[CURRENT, place - gap]
                place -= gap
            curve[VOLTAGE, place], curve[CURRENT, place] = v, i
        gap = 1 if gap == 2 else gap * 4 // 9


@internal
def _is_noise(curve: Floats, count: int) -> bool:
    """Steps inflate the scatter but never make the current rise, so noise must show in both."""
    signal = min(curve[FACTS, ISC], max(curve[FACTS, PLATEAU_CURRENT], 0.0))
    rises = 0.0
    for k in range(1, count):
        rise = curve[CURRENT, k] - curve[CURRENT, k - 1]
        rises += rise if rise > 0.0 else 0.0
    rising_noise = rises * math.sqrt(math.pi) / (count - 1)
    return signal < _LEAST_SIGNAL_TO_NOISE * min(max(curve[FACTS, NOISE], 0.5 * rising_noise), 2.0 * rising_noise)


@internal
def _is_straight(curve: Floats, count: int) -> bool:
    intercept, slope = line_through(curve, any_int(0), count)
    squares = 0.0
    for k in range(count):
        squares += (curve[CURRENT, k] - intercept - slope * curve[VOLTAGE, k]) ** 2
    return math.sqrt(squares / count) < 0.003 * curve[FACTS, ISC] + 1.2 * curve[FACTS, NOISE]


@internal
def _judge(curve: Floats) -> int:
    count, isc, voc = int(curve[FACTS, COUNT]), curve[FACTS, ISC], curve[FACTS, VOC]
    last_v, last_i = curve[VOLTAGE, count - 1], curve[CURRENT, count - 1]
    if isc < _LEAST_CURRENT or voc < _LEAST_VOLTAGE or isc < -0.002 * last_i:
        return NO_POWER
    if _is_noise(curve, count):
        return ONLY_NOISE
    distinct = 1
    for k in range(1, count):
        distinct += curve[VOLTAGE, k] > curve[VOLTAGE, k - 1]
    if distinct < MIN_POINTS:
        return TOO_FEW
    if curve[VOLTAGE, 0] > 0.6 * min(voc, last_v):
        return NO_PLATEAU
    plateau = curve[FACTS, PLATEAU_CURRENT] + min(curve[FACTS, PLATEAU_SLOPE], 0.0) * last_v
    if last_i > 0.5 * isc and plateau - last_i < 0.04 * isc + 4.0 * curve[FACTS, NOISE]:
        return NO_KNEE
    if curve[FACTS, VMP] * curve[FACTS, IMP] < 0.4 * isc * voc and _is_straight(curve, count):
        return STRAIGHT
    return USABLE


@kernel
def tidy(voltage: Floats, current: Floats) -> Floats:
    curve = np.zeros((3, max(voltage.size, FACT_COUNT)))
    missing = _copy_readings(voltage, current, curve)
    count = int(curve[FACTS, COUNT])
    if 2 * missing > voltage.size:
        curve[FACTS, VERDICT] = MOSTLY_MISSING
    elif count < MIN_POINTS:
        curve[FACTS, VERDICT] = ALL_ZERO if count == 0 and voltage.size > 1 else TOO_FEW
    if curve[FACTS, VERDICT]:
        return curve

    _orient(curve, count)
    _order(curve, count)
    for _ in range(8):  # each kind of artefact distorts the key points by which the next is judged
        find_key_points(curve)
        if curve[FACTS, ISC] == 0.0 or not (
            drop_spikes(curve)
            or drop_false_start(curve)
            or drop_reverse_conduction(curve)
            or drop_end_spikes(curve)
            or drop_clipped_voltage(curve)
            or drop_clipped_current(curve)
        ):
            break
    curve[FACTS, VERDICT] = _judge(curve)
    if curve[FACTS, VERDICT] == USABLE:
        find_shape(curve)
        flat = 1
        while flat < curve[FACTS, COUNT] and curve[CURRENT, flat] == curve[CURRENT, 0]:
            flat += 1
        curve[FACTS, FLAT_TOP] = flat if flat >= 4 else 0
    return curve
