"""What each physical change does to a healthy curve.

The healthy curve is a line of close points in units of its Isc and Voc, and need not be any circuit's. Each change
moves the points as Kirchhoff's laws say. With Vj = V + I·Rs the junction's voltage and a = nNsVth:

    light k            I·k at Vj + a·ln k
    temperature τ      τ·Vj - (τ - 1)·Eg, for an absolute temperature τ times as high
    ideality           the distance of Vj from Voc, stretched
    a shunt g          I - g·Vj
    recombination x    I - x·exp(s·(Vj - Voc)/a), whose steepness s is the first diode's ideality over its own
    a resistance R     V - I·R
    a barrier          V - b·ln(1 + I/c)
    a weak group       its share f of V falls as I passes its own photocurrent r, until its bypass diodes conduct

A shunt or recombination near the busbars or in the wiring lies outside a share of Rs, and so sees less than Vj.
"""

import math
from typing import NamedTuple

import numpy as np

from pvcore.compiled.fastmath import fast_exp
from pvcore.compiled.jit import Floats, any_int, internal, kernel

NODES = 32
DIAGONALS = np.interp(np.arange(NODES), [0, 6, 9, 20, 23, 31], [-1.0, -0.5, -0.32, 0.12, 0.3, 1.0])
"""v - i at each sample of an outline. They are closest around the knee."""

# fmt: off
(
    # What may differ on a healthy string. LIGHT and LENGTH are logarithms, and WARMING is in kelvins.
    LIGHT, WARMING, LENGTH, USUAL_SERIES, USUAL_SHUNT, USUAL_IDEALITY,
    # Faults. The first three are logarithms of what is left.
    DIMMING, STRINGS, SUBSTRINGS, MISREAD_KELVIN, SERIES, SHUNT, SHUNT_OUTSIDE, IDEALITY,
    RECOMBINATION, STEEPNESS, OUTSIDE,
    BRANCH_SERIES, BRANCH_SHORT, BARRIER, BARRIER_LOG_CURRENT,
    LEAKY_SHARE, LEAKY_LOG_SHUNT, LEAKY_GRADING, LEAKY_RECOMBINATION,
    # Weak groups: the share of the voltage, the current lost, the logarithm of the range of current over which the
    # group goes into bypass, and the share of its cells that are weak. A band of dirt is a group that spans the string.
    SHARE_1, LOST_1, LOG_WIDTH_1, CELLS_1, SHARE_2, LOST_2, LOG_WIDTH_2, CELLS_2, BAND_LOST, BAND_LOG_WIDTH,
    SIZES,
) = range(36)
# fmt: on
USUAL = DIMMING  # how many sizes are not faults

_KNEE, _RS, _GAP, _BRANCH = range(4)
_KELVIN = 310.0  # of cells in daylight; only the ratio of two such temperatures matters
_BYPASS_DROP = 0.04  # a diode's 0.5 V over a substring's 13 V
_FOOT = 0.002  # of the current: just short of a weak group's own, where its voltage has begun to fall
_BAND_CELLS = 0.1  # one row of ten
_SECOND_DIODE = 0.55  # a usual cell's ideality of 1.1, over 2
_BEYOND = -np.array([0.03, 0.08, 0.16, 0.3, 0.5, 0.8, 1.3])  # currents past Voc, which a parallel string can force
_KNEES, _RESISTANCES = (0.03, 0.09), (0.0, 0.3)  # from heterojunction cells to thin films


def _cubics() -> tuple[Floats, Floats]:
    """Three diagonals for each of the outline's, and the matrix that interpolates a shape to them."""
    fine = np.interp(np.arange(3 * NODES - 2) / 3.0, np.arange(NODES), DIAGONALS)
    matrix = np.zeros((fine.size, NODES))
    for row, at in enumerate(fine.tolist()):
        first = min(max(row // 3 - 1, 0), NODES - 4)
        near = DIAGONALS[first : first + 4].tolist()
        matrix[row, first : first + 4] = [math.prod((at - b) / (a - b) for b in near if b != a) for a in near]
    return fine, matrix


_FINE, _TO_FINE = _cubics()
POINTS = 1 + _FINE.size + _BEYOND.size
WORK = (5, POINTS)
"""The shape of the array in which `alter` works. It leaves v and i in the first two rows."""


class Line(NamedTuple):
    """A healthy curve, ready to be altered."""

    points: Floats
    constants: Floats

    @classmethod
    def of(cls, shape: Floats, voc_per_kelvin: float, parallel: int | None = None) -> "Line":
        along = _TO_FINE @ shape
        points = np.empty((2, POINTS))
        points[0, 1 : 1 + _FINE.size], points[1, 1 : 1 + _FINE.size] = 0.5 * (along + _FINE), 0.5 * (along - _FINE)
        constants = np.array([0.0, 0.0, 1.0 - voc_per_kelvin * _KELVIN, 1.0 / max(parallel or 2, 2)])
        _complete(points, constants)
        return cls(points, constants)

    @property
    def resistance_series(self) -> float:
        return float(self.constants[_RS])

    @property
    def nNsVth(self) -> float:
        return float(self.constants[_KNEE])

    def altered(self, sizes: Floats) -> Floats:
        """A row of voltages and one of currents."""
        work = np.empty(WORK)
        alter(self.points, self.constants, sizes, work)
        return work[:2]

    def power(self, sizes: Floats) -> float:
        return alter(self.points, self.constants, sizes, np.empty(WORK))


@kernel
def _complete(points: Floats, constants: Floats) -> None:
    """Read a and Rs off the fall to Voc, where 1 - v = Rs·i - a·ln(1 - i), and extend the line at both ends."""
    v, i = points[0], points[1]
    last = POINTS - _BEYOND.size
    tilt = min(max((i[1] - i[13]) / (v[13] - v[1]), 0.0), 0.3)
    v[0], i[0] = -1.0, i[1] + tilt
    ii = il = ll = iy = ly = 0.0
    for k in range(1, last):
        diode = (1.0 - i[k] - tilt * v[k]) / (1.0 - tilt)
        if diode > 0.15:
            log = -math.log(diode)
            ii, il, ll = ii + i[k] * i[k], il + i[k] * log, ll + log * log
            iy, ly = iy + i[k] * (1.0 - v[k]), ly + log * (1.0 - v[k])
    knee = min(max((ii * ly - il * iy) / (ii * ll - il * il + 1e-12), _KNEES[0]), _KNEES[1])
    series = min(max((iy - knee * il) / (ii + 1e-12), _RESISTANCES[0]), _RESISTANCES[1])
    constants[_KNEE], constants[_RS] = knee, series
    for k in range(_BEYOND.size):
        v[last + k], i[last + k] = 1.0 + knee * math.log(1.0 - _BEYOND[k]) - series * _BEYOND[k], _BEYOND[k]


@internal
def interpolate(x: Floats, y: Floats, at: float, cursor: int) -> tuple[float, int]:
    """y at `at`, for rising x, searching from `cursor`. Returns the next cursor too."""
    while cursor < x.size - 2 and x[cursor + 1] < at:
        cursor += 1
    while cursor > 0 and x[cursor] > at:
        cursor -= 1
    run = x[cursor + 1] - x[cursor]
    return y[cursor] + (y[cursor + 1] - y[cursor]) * ((at - x[cursor]) / run if run > 0.0 else 0.0), cursor


@internal
def _log_softplus(x: float) -> float:
    """ln ln(1 + e^x): a cell's voltage, logarithmic while it conducts forward and linear in reverse."""
    if x < -8.0:
        return x
    return math.log(x if x > 8.0 else math.log(1.0 + fast_exp(x)))


@internal
def _weaken(work: Floats, knee: float, share: float, lost: float, log_width: float, cells: float) -> None:
    """`work[2]` holds the voltage of a string of healthy cells, and `work[3]` their current over its photocurrent."""
    sharpness = 1.0 / (cells * knee * math.exp(log_width))
    for k in range(POINTS):
        spare = (1.0 - work[3, k]) * sharpness
        left = spare - lost * sharpness
        fall = math.log(spare / left) if left > 8.0 else _log_softplus(spare) - _log_softplus(left)
        work[0, k] -= share * min(cells * knee * fall, max(work[2, k], 0.0) + _BYPASS_DROP)


@internal
def _place_corners(work: Floats, foot: float, top: float) -> None:
    """Slide two points along the line to these currents, since a step's shelf can be narrower than their spacing."""
    k = POINTS - 2
    for corner in (foot, top):
        while k > 1 and work[1, k] + work[1, k - 1] < 2.0 * corner:
            k -= 1
        other = k - 1 if work[1, k] < corner else k + 1
        share = (corner - work[1, k]) / (work[1, other] - work[1, k])
        if 0.0 < share < 1.0:
            work[0, k], work[1, k] = work[0, k] + share * (work[0, other] - work[0, k]), corner
        k = max(k - 1, 1)


@internal
def _alter_groups(work: Floats, knee: float, rs: float, voc: float, light: float, sizes: Floats) -> None:
    for first in range(SHARE_1, BAND_LOST, SHARE_2 - SHARE_1):
        if sizes[first] > 0.0:
            own = 1.0 - sizes[first + 1]
            _place_corners(work, light * (own - _FOOT), light * (own + math.exp(sizes[first + 2])))
    if sizes[BAND_LOST] > 0.0:
        own = 1.0 - sizes[BAND_LOST]
        _place_corners(work, light * (own - _FOOT), light * (own + _FOOT))
    for k in range(POINTS):
        work[2, k], work[3, k] = work[0, k], work[1, k] / light
    for first in range(SHARE_1, BAND_LOST, SHARE_2 - SHARE_1):
        if sizes[first] > 0.0:
            _weaken(work, knee, sizes[first], sizes[first + 1], sizes[first + 2], sizes[first + 3])
    if sizes[BAND_LOST] > 0.0:
        _weaken(work, knee, 1.0, sizes[BAND_LOST], sizes[BAND_LOG_WIDTH], _BAND_CELLS)
    for third in range(3 * (sizes[LEAKY_SHARE] > 0.0)):  # PID is worse with each module nearer the string's end
        shunt, cursor = math.exp(sizes[LEAKY_LOG_SHUNT] + (third - 1) * sizes[LEAKY_GRADING]), any_int(0)
        for k in range(POINTS):
            junction = work[2, k] + rs * work[1, k]
            recombined = sizes[LEAKY_RECOMBINATION] * fast_exp(_SECOND_DIODE * (junction - voc) / knee)
            work[4, k] = shunt * (junction + recombined) - work[1, k]
        for k in range(POINTS):
            current, cursor = interpolate(work[4], work[3], -work[1, k], cursor)
            leaky = interpolate(work[4], work[2], -work[1, k], cursor)[0] + rs * (light * current - work[1, k])
            work[0, k] -= sizes[LEAKY_SHARE] / 3.0 * (work[2, k] - max(leaky, -_BYPASS_DROP))


@internal
def _alter_branch(work: Floats, share: float, resistance: float, short: float) -> None:
    """One of several parallel strings has a fault, and the others are healthy."""
    cursor = any_int(0)
    for k in range(POINTS):
        work[2, k], work[3, k] = work[0, k] * (1.0 - short) - work[1, k] * resistance, work[1, k]
    for k in range(POINTS):
        faulty, cursor = interpolate(work[2], work[3], work[0, k], cursor)
        work[1, k] += share * (faulty - work[1, k])


@kernel
def alter(points: Floats, constants: Floats, sizes: Floats, work: Floats) -> float:
    """Leave the altered line in `work`, and return its greatest power."""
    log_light, rs = sizes[LIGHT] + sizes[DIMMING], constants[_RS]
    light, heat = math.exp(log_light), 1.0 + (sizes[WARMING] + sizes[MISREAD_KELVIN]) / _KELVIN
    stretch = heat * math.exp(sizes[USUAL_IDEALITY] + sizes[IDEALITY])
    knee, shunt = constants[_KNEE] * stretch, sizes[USUAL_SHUNT] + sizes[SHUNT]
    voc = heat - (heat - 1.0) * constants[_GAP] + knee * log_light
    for k in range(POINTS):
        junction = voc + stretch * (points[0, k] + rs * points[1, k] - 1.0)
        current, extra = light * points[1, k], 0.0
        if sizes[RECOMBINATION] > 0.0:
            across = junction - sizes[OUTSIDE] * rs * current
            extra = light * sizes[RECOMBINATION] * fast_exp((across - voc) * sizes[STEEPNESS] / knee)
        leak = light * shunt * (junction - sizes[SHUNT_OUTSIDE] * rs * current)
        passed = current - (1.0 - sizes[OUTSIDE]) * extra - (1.0 - sizes[SHUNT_OUTSIDE]) * leak
        work[0, k], work[1, k] = junction - rs * passed, current - extra - leak
    if sizes[SHARE_1] + sizes[SHARE_2] + sizes[BAND_LOST] + sizes[LEAKY_SHARE] > 0.0:
        _alter_groups(work, knee, rs, voc, light, sizes)
    if sizes[BARRIER] > 0.0:
        per_current = math.exp(-sizes[BARRIER_LOG_CURRENT])
        for k in range(POINTS):
            passed = work[1, k] * per_current
            work[0, k] -= sizes[BARRIER] * (math.log(1.0 + passed) if passed > 0.0 else passed)
    if sizes[BRANCH_SERIES] + sizes[BRANCH_SHORT] > 0.0:
        _alter_branch(work, constants[_BRANCH], sizes[BRANCH_SERIES], sizes[BRANCH_SHORT])
    length, strings = math.exp(sizes[LENGTH] + sizes[SUBSTRINGS]), math.exp(sizes[STRINGS])
    power = 1e-12
    for k in range(POINTS):
        work[1, k] *= strings
        work[0, k] = length * work[0, k] - (sizes[USUAL_SERIES] + sizes[SERIES]) * work[1, k]
        power = max(power, work[0, k] * max(work[1, k], 0.0))
    return power
