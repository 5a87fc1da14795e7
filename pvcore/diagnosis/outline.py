"""A curve in a few numbers that can be compared, averaged and stored.

In units of Isc and Voc, a curve is sampled where it crosses fixed diagonals v - i. Every falling curve crosses each
just once, so plateaus, steps and the steep fall to Voc are all held alike, and with no model.
"""

import math
import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pvcore.compiled.jit import Floats, any_int, internal, kernel
from pvcore.curve.curve import Curve
from pvcore.diagnosis.explanation import alteration
from pvcore.diagnosis.explanation.alteration import DIAGONALS, NODES, interpolate

SILICON_VOC_PER_KELVIN = -0.0032

_PACKED = struct.Struct(f"<2f4H{NODES}H")
_STORED = np.dtype([("ends", "<f4", 2), ("shares", "<u2", 4 + NODES)])
_UNIT = 2.0**-15  # of the packed shares, which all lie below 2
_LEAST_PADDING = 4  # equal readings; fewer may be chance
_CIRCUIT_POINTS = np.linspace(0.0, 1.0, 120) ** 0.5  # closest where the curve bends


class Outline(NamedTuple):
    isc: float
    voc: float
    shape: Floats
    """v + i on each diagonal. Shapes may be added, subtracted and averaged."""
    fill: float
    """The fill factor."""
    noise: float = 0.0
    """The standard error of each value of `shape`."""
    flat: float = 0.0
    """The share of Voc up to which the instrument repeated one current instead of measuring."""
    end: float = 1.0
    """The last diagonal that the sweep reached. Beyond it the shape is a guess."""

    @classmethod
    def of_curve(cls, curve: Curve) -> "Outline":
        shape = np.empty(NODES)
        fill, flat, end = _sample(curve.points, curve.voc, curve.isc, shape)
        averaged = max(len(curve) / (2.0 * NODES), 1.0)
        return cls(curve.isc, curve.voc, shape, fill, curve.noise / curve.isc / math.sqrt(averaged), flat, end)

    @classmethod
    def of_points(cls, voltage: ArrayLike, current: ArrayLike) -> "Outline":
        """Raises `Refusal` as `Curve` does."""
        return cls.of_curve(Curve(voltage, current))

    @classmethod
    def of_circuit(
        cls,
        photocurrent: float,
        saturation_current: float,
        resistance_series: float,
        resistance_shunt: float,
        nNsVth: float,
    ) -> "Outline":
        """A single diode's curve."""
        circuit = photocurrent, saturation_current, resistance_series, resistance_shunt, nNsVth
        return cls.of_line(_trace(np.array(circuit, dtype=np.float64)))

    @classmethod
    def median(cls, outlines: Sequence["Outline"]) -> "Outline":
        """The typical one of several, value by value."""
        rows = np.sort([[o.isc, o.voc, o.fill, o.noise, o.flat, o.end, *o.shape.tolist()] for o in outlines], axis=0)
        middle = 0.5 * (rows[(len(rows) - 1) // 2] + rows[len(rows) // 2])
        isc, voc, fill, noise, flat, end = middle[:6].tolist()
        return cls(isc, voc, middle[6:], fill, noise * min(1.25 / math.sqrt(len(rows)), 1.0), flat, end)

    @property
    def pmp(self) -> float:
        return self.fill * self.isc * self.voc

    @property
    def voltage(self) -> Floats:
        return 0.5 * self.voc * (self.shape + DIAGONALS)

    @property
    def current(self) -> Floats:
        return 0.5 * self.isc * (self.shape - DIAGONALS)

    def translated(
        self, light: float = 1.0, warming: float = 0.0, voc_per_kelvin: float = SILICON_VOC_PER_KELVIN
    ) -> "Outline":
        """The curve in `light` times the light, and `warming` kelvins warmer. It is meant for modest changes."""
        line = alteration.Line.of(self.shape, voc_per_kelvin)
        sizes = np.zeros(alteration.SIZES)
        unchanged = line.power(sizes)
        sizes[alteration.LIGHT], sizes[alteration.WARMING] = math.log(light), warming
        isc, voc, shape = self.of_line(line.altered(sizes))[:3]
        fill = self.fill * line.power(sizes) / unchanged / (isc * voc)
        return Outline(isc * self.isc, voc * self.voc, shape, fill, *self[4:])

    def to_bytes(self) -> bytes:
        shares = np.empty(4 + NODES, np.uint16)
        first = float(self.fill), float(self.noise), float(self.flat), float(self.end)
        _quantise(first, np.ascontiguousarray(self.shape, np.float64), shares)
        return _PACKED.pack(self.isc, self.voc, *shares.tolist())

    @classmethod
    def from_bytes(cls, data: bytes) -> "Outline":
        if len(data) != _PACKED.size:
            raise ValueError(f"this outline is damaged: it has {len(data)} bytes, not {_PACKED.size}")
        return cls.unpack(data)[0]

    @classmethod
    def unpack(cls, data: bytes) -> list["Outline"]:
        """Several, from their bytes end to end."""
        packed = np.frombuffer(data, _STORED)
        shares = packed["shares"] * _UNIT
        rows = zip(packed["ends"].tolist(), shares[:, 4:], shares[:, :4].tolist(), strict=True)
        return [cls(isc, voc, shape, *rest) for (isc, voc), shape, rest in rows]

    @classmethod
    def of_line(cls, points: Floats) -> "Outline":
        """From exact, close points: a row of voltages and one of currents."""
        shape = np.empty(NODES)
        isc, voc, fill = _sample_line(points, shape)
        return cls(isc, voc, shape, fill)


@kernel
def _quantise(first: tuple[float, float, float, float], shape: Floats, shares: NDArray[np.uint16]) -> None:
    for k in range(shares.size):
        units = (first[k] if k < len(first) else shape[k - len(first)]) / _UNIT
        shares[k] = int(min(units + 0.5, 65535.0)) if units > 0.0 else 0


@kernel
def _trace(circuit: Floats) -> Floats:
    photocurrent, saturation, series, shunt, knee = circuit
    points, highest = np.empty((2, _CIRCUIT_POINTS.size)), knee * math.log1p(photocurrent / saturation)
    for k in range(_CIRCUIT_POINTS.size):
        junction = highest * _CIRCUIT_POINTS[k]
        points[1, k] = photocurrent - saturation * (math.exp(junction / knee) - 1.0) - junction / shunt
        points[0, k] = junction - series * points[1, k]
    return points


@kernel
def _sample_line(points: Floats, shape: Floats) -> tuple[float, float, float]:
    """Fill in `shape`. Returns Isc, Voc and the fill factor."""
    i = np.empty(points.shape[1])
    for k in range(i.size):
        i[k] = -points[1, k]
    isc, voc = interpolate(points[0], points[1], 0.0, any_int(0))[0], interpolate(i, points[0], 0.0, any_int(0))[0]
    return isc, voc, _sample(points, voc, isc, shape)[0]


@internal
def _smoothed(across: Floats, along: Floats, at: float, reach: float) -> float:
    """A parabola through the points within `reach` of the diagonal, and at least two on either side."""
    low, high = 0, across.size
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if across[middle] < at else (low, middle)
    first, end = max(low - 2, 0), min(low + 2, across.size)
    while first > 0 and across[first - 1] > at - reach:
        first -= 1
    while end < across.size and across[end] < at + reach:
        end += 1
    s0 = s1 = s2 = s3 = s4 = t0 = t1 = t2 = 0.0
    for k in range(first, end):
        d = (across[k] - at) / reach
        weight = 1.0 / (1.0 + d * d) ** 2
        s0, s1, s2, s3, s4 = s0 + weight, s1 + weight * d, s2 + weight * d * d, s3 + weight * d**3, s4 + weight * d**4
        t0, t1, t2 = t0 + weight * along[k], t1 + weight * d * along[k], t2 + weight * d * d * along[k]
    # Points that crowd on two diagonals or one leave the parabola open: these keep it straight, then level.
    s4, ridged = s4 * (1.0 + 1e-6) + 1e-9 * s0, s2 + 1e-9 * s0
    c0, c1, c2 = ridged * s4 - s3 * s3, s2 * s3 - s1 * s4, s1 * s3 - ridged * s2
    return (c0 * t0 + c1 * t1 + c2 * t2) / (c0 * s0 + c1 * s1 + c2 * s2)


@kernel
def _sample(points: Floats, voc: float, isc: float, shape: Floats) -> tuple[float, float, float]:
    """Fill in `shape`. Returns the fill factor, `flat` and `end`."""
    v, i = np.empty(points.shape[1]), np.empty(points.shape[1])
    for k in range(v.size):
        v[k], i[k] = points[0, k] / voc, points[1, k] / isc
    across, along = np.empty(v.size + 2), np.empty(v.size + 2)
    # A sweep that starts late or stops early is pinned to its extrapolated ends.
    across[0], along[0] = -1.0, 1.0
    count, peak, equal = int(v[0] - i[0] > -1.0), 0, 1
    for k in range(v.size):
        place = count
        while place > 0 and across[place - 1] > v[k] - i[k]:  # noise leaves them only a little out of order
            across[place], along[place] = across[place - 1], along[place - 1]
            place -= 1
        across[place], along[place] = v[k] - i[k], v[k] + i[k]
        count += 1
        peak = k if v[k] > 0.0 and v[k] * i[k] > v[peak] * i[peak] else peak
        equal += k == equal and i[k] == i[0]
    end = min(across[count - 1], 1.0)
    across[count], along[count] = 1.0, 1.0
    count += end < 1.0
    for node in range(1, NODES - 1):
        reach = 0.25 * (DIAGONALS[node + 1] - DIAGONALS[node - 1])
        shape[node] = _smoothed(across[:count], along[:count], DIAGONALS[node], reach)
    shape[0] = shape[NODES - 1] = 1.0
    fill = 0.0
    for step in range(-4, 5):
        at = v[peak] - i[peak] + 0.008 * step
        fill = max(fill, 0.25 * (_smoothed(across[:count], along[:count], at, 0.02) ** 2 - at * at))
    flat = max(v[equal - 1], 0.0) if equal >= _LEAST_PADDING else 0.0
    return fill, flat, end
