"""The packed form of a curve, and its key points.

A packed curve has three rows: the facts below, the voltages in rising order, and the delivered currents.
"""

import math

from pvcore.compiled.jit import Floats, any_int, internal

FACTS, VOLTAGE, CURRENT = range(3)
(
    COUNT,
    VERDICT,
    ISC,
    VOC,
    IMP,
    VMP,
    NOISE,
    PLATEAU_CURRENT,  # of the line through the plateau, at 0 V
    PLATEAU_SLOPE,
    STEP,
    SHAPE,
    FLAT_TOP,  # how many leading points have exactly the same current, if that is more than chance
    END_VOLTAGE,  # open circuit, or the last point if the sweep stops before it; in units of Voc and Isc
    END_CURRENT,
    FACT_COUNT,
) = range(15)


@internal
def first_above(curve: Floats, voltage: float) -> int:
    low, high = 0, int(curve[FACTS, COUNT])
    while low < high:
        middle = (low + high) // 2
        if curve[VOLTAGE, middle] > voltage:
            high = middle
        else:
            low = middle + 1
    return low


@internal
def line_through(curve: Floats, first: int, end: int) -> tuple[float, float]:
    """The current at 0 V and the slope of the least-squares line through points `first` to `end`."""
    origin = curve[VOLTAGE, first]
    sum_v = sum_i = sum_vv = sum_vi = 0.0
    for k in range(first, end):
        v, i = curve[VOLTAGE, k] - origin, curve[CURRENT, k]
        sum_v += v
        sum_i += i
        sum_vv += v * v
        sum_vi += v * i
    count = end - first
    variance = sum_vv - sum_v * sum_v / count
    slope = (sum_vi - sum_v * sum_i / count) / variance if variance > 0.0 else 0.0
    return (sum_i - slope * sum_v) / count - slope * origin, slope


@internal
def _scatter(curve: Floats, first: int, end: int) -> float:
    """The standard deviation of the current, from how far each point lies off the line between its neighbours."""
    total = 0.0
    for k in range(first + 1, end - 1):
        span = curve[VOLTAGE, k + 1] - curve[VOLTAGE, k - 1]
        share = (curve[VOLTAGE, k] - curve[VOLTAGE, k - 1]) / span if span > 0.0 else 0.5
        total += abs(curve[CURRENT, k] - (1.0 - share) * curve[CURRENT, k - 1] - share * curve[CURRENT, k + 1])
    return total / max(end - first - 2, 1) * math.sqrt(math.pi / 3.0)


@internal
def _open_circuit_voltage(curve: Floats, count: int, imp: float, peak: int) -> float:
    """Where the current first reaches zero beyond the peak of power; extrapolated if it never does."""
    after = peak
    while after < count - 1 and curve[CURRENT, after] > 0.0:
        after += 1
    before = max(after - 1, 0)
    last_v, last_i = curve[VOLTAGE, after], curve[CURRENT, after]
    while last_i > 0.0 and before > 0 and curve[CURRENT, before] < last_i + 0.05 * imp:
        before -= 1
    fall = curve[CURRENT, before] - last_i
    if fall <= 0.0:
        return last_v
    chords = last_i / fall
    plateau = curve[CURRENT, min(first_above(curve, 0.5 * last_v), before)]
    if 0.0 < last_i < plateau:
        # The diode's current grows exponentially, so a straight line from the knee would overshoot by far.
        diode = plateau - last_i
        chords = min(chords, math.log(plateau / diode) / math.log(diode / max(diode - fall, 0.05 * diode)))
    return min(last_v + chords * (last_v - curve[VOLTAGE, before]), 1.25 * last_v)


@internal
def find_key_points(curve: Floats) -> None:
    """Fill in Isc, Voc, the point of most power, the plateau's line and the noise. Isc is 0 if there is no power."""
    count = int(curve[FACTS, COUNT])
    peak, power = any_int(0), 0.0
    for k in range(count):
        if curve[VOLTAGE, k] * curve[CURRENT, k] > power and curve[VOLTAGE, k] > 0.0:
            peak, power = k, curve[VOLTAGE, k] * curve[CURRENT, k]
    if power == 0.0:
        curve[FACTS, ISC] = 0.0
        return
    voc = _open_circuit_voltage(curve, count, curve[CURRENT, peak], peak)
    curve[FACTS, VOC], curve[FACTS, VMP], curve[FACTS, IMP] = voc, curve[VOLTAGE, peak], curve[CURRENT, peak]

    first = min(first_above(curve, -0.02 * voc), count - 3)
    plateau_end = max(first_above(curve, 0.55 * voc), first + 2)
    curve[FACTS, PLATEAU_CURRENT], curve[FACTS, PLATEAU_SLOPE] = line_through(curve, first, plateau_end)
    # An inverter that repeats one current near 0 V shows its noise only beyond that.
    varied = first
    while varied < plateau_end - 1 and curve[CURRENT, varied + 1] == curve[CURRENT, first]:
        varied += 1
    noise_end = plateau_end if varied < first + 3 else max(plateau_end, first_above(curve, 0.7 * voc))
    curve[FACTS, NOISE] = _scatter(curve, first if varied < first + 3 else varied, noise_end)

    # A sweep that starts late needs a longer stretch to extrapolate from.
    end = first_above(curve, max(0.1 * voc, 2.5 * curve[VOLTAGE, first]))
    end = min(max(end, first + 2), plateau_end)
    while end < plateau_end and curve[VOLTAGE, end - 1] - curve[VOLTAGE, first] < 0.03 * voc:
        end += 1
    curve[FACTS, ISC] = max(line_through(curve, first, end)[0], curve[CURRENT, peak] * 1e-9)
    curve[FACTS, END_VOLTAGE] = min(curve[VOLTAGE, count - 1] / voc, 1.0)
    curve[FACTS, END_CURRENT] = (
        curve[CURRENT, count - 1] / curve[FACTS, ISC] if curve[VOLTAGE, count - 1] < voc else 0.0
    )
