"""Where a curve shows steps: the starts of the bypass model's groups. Everything is in units of Voc and Isc."""

import itertools
import math

import numpy as np

from pvcore.compiled.jit import Floats
from pvcore.curve.curve import Curve
from pvcore.objectives.bypass import LOSS, SPAN, TILT

_BINS = 96
_LEAST_DENT = 0.001  # of Isc or Voc
_SHARP, _ROUND = 0.1, 0.9  # the weak share of one cell, and of even shade
_WIDE = 0.1  # of Voc: a narrower step says little about its knee


def dents(curve: Curve) -> list[list[float]]:
    """A group for each stretch that lies below the curve's concave hull, deepest first.

    The deepest point is where the bypass diodes let go. Its current is the group's, and the hull returns at its knee.
    """
    voltage, current = _averaged(curve)
    found = []
    for left, right in itertools.pairwise(_hull(voltage.tolist(), current.tolist())):
        if right - left < 2:
            continue
        run, fall = voltage[right] - voltage[left], current[left] - current[right]
        below = run * (current[left] - current[left:right]) - fall * (voltage[left:right] - voltage[left])
        corner, depth = left + int(below.argmax()), below.max() / (math.hypot(run, fall) or 1.0)
        if depth > _LEAST_DENT:
            tilt = 0.5 * (current[corner] - current[right])
            found.append((depth, group(voltage[right] - voltage[corner], 1.0 - current[corner] + tilt, tilt)))
    return [start for _, start in sorted(found, reverse=True)]


def shortfall(curve: Curve, residuals: Floats) -> list[float]:
    """A narrow group where the curve falls furthest below a fit. It finds a step too slight to dent the curve."""
    window = max(residuals.size // 64, 1)
    worst = int(np.convolve(residuals, np.ones(window), "same").argmax())
    return group(0.03, 1.03 - curve.current[worst] / curve.isc, 0.04)


def group(span: float, loss: float, tilt: float) -> list[float]:
    """A group's coordinates."""
    return [span, min(max(loss, 0.01), 0.99), math.log(max(tilt, 0.005)), _ROUND if span > _WIDE else _SHARP]


def halves(whole: Floats) -> tuple[list[float], list[float]]:
    """Two steps in place of one that slopes. Neighbouring steps can lie in one dent, and one group then spans both."""
    span, loss, tilt = whole[SPAN], whole[LOSS], math.exp(whole[TILT])
    return group(0.5 * span, loss - 0.125 * tilt, 0.25 * tilt), group(0.5 * span, loss - 0.625 * tilt, 0.25 * tilt)


def _averaged(curve: Curve) -> tuple[Floats, Floats]:
    """The points in the first quadrant, averaged over equal lengths of the curve."""
    voltage, current = curve.voltage / curve.voc, curve.current / curve.isc
    place = np.floor((voltage - current + 1.0) * 0.5 * _BINS).clip(-1, _BINS + 1).astype(np.intp) + 1
    count, *sums = (np.bincount(place, weights, _BINS + 3)[1:-1] for weights in (None, voltage, current))
    return sums[0][count > 0] / count[count > 0], sums[1][count > 0] / count[count > 0]


def _hull(voltage: list[float], current: list[float]) -> list[int]:
    corners: list[int] = []
    for k, (v, i) in enumerate(zip(voltage, current, strict=True)):
        while len(corners) > 1:
            a, b = corners[-2:]
            if (voltage[b] - voltage[a]) * (i - current[a]) < (current[b] - current[a]) * (v - voltage[a]):
                break
            corners.pop()
        corners.append(k)
    return corners
