"""The key points of a curve. Here and in the rest of the package, `v` rises and `i` is the delivered current."""

import math
from typing import NamedTuple

from pvcore.compiled.jit import Floats, any_int, internal
from pvcore.curve import thresholds as t


class KeyPoints(NamedTuple):
    isc: float  # 0 if there is no power
    voc: float
    imp: float
    vmp: float
    noise: float
    plateau_current: float  # of the line through the plateau, at 0 V
    plateau_slope: float


@internal
def first_above(v: Floats, voltage: float) -> int:
    low, high = 0, v.size
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if v[middle] > voltage else (middle + 1, high)
    return low


@internal
def line_through(v: Floats, i: Floats, first: int, end: int) -> tuple[float, float]:
    """The current at 0 V and the slope of the least-squares line through points `first` to `end`."""
    sum_v = sum_i = sum_vv = sum_vi = 0.0
    for k in range(first, end):
        volts = v[k] - v[first]
        sum_v += volts
        sum_i += i[k]
        sum_vv += volts * volts
        sum_vi += volts * i[k]
    count = end - first
    variance = sum_vv - sum_v * sum_v / count
    slope = (sum_vi - sum_v * sum_i / count) / variance if variance > 0.0 else 0.0
    return (sum_i - slope * sum_v) / count - slope * v[first], slope


@internal
def flat_end(i: Floats, first: int, end: int) -> int:
    """Where the run of equal currents that begins at `first` ends."""
    k = first + 1
    while k < end and i[k] == i[first]:
        k += 1
    return k


@internal
def off_chord(v: Floats, i: Floats, left: int, k: int, right: int) -> float:
    """How far the current of point `k` is above the line between two others."""
    span = v[right] - v[left]
    share = (v[k] - v[left]) / span if span > 0.0 else 0.5
    return float(i[k] - (1.0 - share) * i[left] - share * i[right])


@internal
def resolution(i: Floats) -> float:
    """The smallest change of current. Coarse readings make stairs that no averaging removes."""
    smallest = math.inf
    for k in range(1, i.size):
        change = abs(i[k] - i[k - 1])
        smallest = change if 0.0 < change < smallest else smallest
    return smallest


@internal
def roughness(v: Floats, i: Floats, first: int, end: int, without: int) -> float:
    """The standard deviation of the current where the curve bends, from third divided differences.

    Those that hold point `without` are left out, and so are repeated currents, which may be padding.
    """
    total, count = 0.0, 0
    for k in range(max(first, 0), min(end, v.size) - 3):
        if k <= without <= k + 3 or i[k] == i[k + 1] == i[k + 2] == i[k + 3]:
            continue
        a, b, c = v[k + 1] - v[k], v[k + 2] - v[k + 1], v[k + 3] - v[k + 2]
        w0, w1, w2, w3 = b * c * (b + c), c * (a + b) * (a + b + c), a * (b + c) * (a + b + c), a * b * (a + b)
        gain = w0 * w0 + w1 * w1 + w2 * w2 + w3 * w3
        if gain > 0.0:
            total += abs(w0 * i[k] - w1 * i[k + 1] + w2 * i[k + 2] - w3 * i[k + 3]) / math.sqrt(gain)
            count += 1
    return total / max(count, 1) * math.sqrt(math.pi / 2.0)


@internal
def _scatter(v: Floats, i: Floats, first: int, end: int) -> float:
    """The standard deviation of the current, from how far each point lies off the line between its neighbours."""
    total = 0.0
    for k in range(first + 1, end - 1):
        total += abs(off_chord(v, i, k - 1, k, k + 1))
    return total / max(end - first - 2, 1) * math.sqrt(math.pi / 3.0)


@internal
def _bulge(v: Floats, i: Floats, k: int, plateau: float) -> float:
    """How far the curve's zero lies beyond its chord's from point `k` to the next, as a share of the way to that one.

    The diode's equation, V = a + b·I + c·ln(plateau - I), is laid through those two points and a neighbour.
    """
    third = k + 2 if k + 2 < v.size else k - 1
    if third < 0 or not (i[third] < i[k + 1] or i[k] < i[third]) or max(i[k], i[third]) >= plateau:
        return 0.0
    fall, bend = i[k] - i[k + 1], math.log((plateau - i[k + 1]) / (plateau - i[k]))
    run, at_zero, at_third = v[k + 1] - v[k], i[k] / fall, (i[k] - i[third]) / fall
    c = (v[third] - v[k] - at_third * run) / (math.log((plateau - i[third]) / (plateau - i[k])) - at_third * bend)
    most = run / bend  # with no series resistance
    beyond = min(c, most) * (math.log(plateau / (plateau - i[k])) - at_zero * bend)
    return beyond / ((1.0 - at_zero) * run) if beyond > 0.0 else 0.0


@internal
def _open_circuit_voltage(v: Floats, i: Floats, peak: int) -> float:
    """Where the current first reaches zero beyond the peak of power; extrapolated if it never does."""
    last = peak
    while last < v.size - 1 and i[last] > 0.0:
        last += 1
    before = max(last - 1, 0)
    while i[last] > 0.0 and before > 0 and i[before] < i[last] + t.CLEAR_FALL * i[peak]:
        before -= 1
    fall = i[before] - i[last]
    if fall <= 0.0:
        return float(v[last])
    chords = i[last] / fall
    plateau = i[min(first_above(v, 0.5 * v[last]), before)]
    if i[last] < 0.0 and fall > t.COARSE_FALL * plateau:
        chords *= 1.0 - _bulge(v, i, before, plateau)
    if 0.0 < i[last] < plateau:
        # The diode's current grows exponentially, so a straight line from the knee would overshoot by far.
        diode = plateau - i[last]
        chords = min(chords, math.log(plateau / diode) / math.log(diode / max(diode - fall, t.CLEAR_FALL * diode)))
    return float(min(v[last] + chords * (v[last] - v[before]), t.FURTHEST_VOC * v[last]))


@internal
def find_key_points(v: Floats, i: Floats) -> KeyPoints:
    peak, power = any_int(0), 0.0
    for k in range(v.size):
        if v[k] * i[k] > power and v[k] > 0.0:
            peak, power = k, v[k] * i[k]
    if power == 0.0:
        return KeyPoints(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    voc = _open_circuit_voltage(v, i, peak)
    first = min(first_above(v, -t.SHORT_CIRCUIT * voc), v.size - 3)
    plateau_end = max(first_above(v, t.PLATEAU_END * voc), first + 2)
    plateau_current, plateau_slope = line_through(v, i, first, plateau_end)

    varied = flat_end(i, first, v.size)
    if varied - first < t.FLAT_POINTS:
        noise = _scatter(v, i, first, plateau_end)
    else:  # an inverter that repeats one current near 0 V shows its noise only beyond that
        noise = roughness(v, i, varied - 1, max(varied + t.SHOULDER_POINTS, peak), any_int(-1))

    end = min(max(first_above(v, max(t.ISC_STRETCH * voc, t.LATE_START_STRETCH * v[first])), first + 2), plateau_end)
    while end < plateau_end and v[end - 1] - v[first] < t.LEAST_STRETCH * voc:
        end += 1
    isc = max(line_through(v, i, first, end)[0], i[peak] / t.OVERFLOW)
    return KeyPoints(isc, voc, i[peak], v[peak], noise, plateau_current, plateau_slope)
