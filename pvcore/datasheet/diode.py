"""The single diode through a datasheet's three points, in plain Python."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

_BISECTIONS = 48
_LEAST_NNSVTH = 1.0 / 200.0  # of Voc: far sharper than any real knee
# Of Isc, what the shunt takes at Voc. With less, Lambert's W loses digits. With more, the shunt alone would set Voc.
_SHUNT_SHARES = 1e-5, 0.5


@dataclass(frozen=True, slots=True)
class KeyPoints:
    """A, V and W."""

    i_sc: float
    v_oc: float
    i_mp: float
    v_mp: float
    p_mp: float


@dataclass(frozen=True, slots=True)
class Estimate(KeyPoints):
    stderr: KeyPoints
    """The standard error of each."""


class Diode(NamedTuple):
    """pvlib's five parameters, in its order."""

    photocurrent: float
    saturation_current: float
    resistance_series: float
    resistance_shunt: float
    nNsVth: float

    @classmethod
    def of_ends(cls, i_sc: float, v_oc: float, series: float, conductance: float, a: float) -> "Diode":
        """The one with this Isc and Voc."""
        least, most = (share * i_sc / v_oc for share in _SHUNT_SHARES)
        conductance = min(max(conductance, least), most)
        i0 = (i_sc - conductance * (v_oc - i_sc * series)) / (math.exp(v_oc / a) - math.exp(i_sc * series / a))
        return cls(i0 * math.expm1(v_oc / a) + conductance * v_oc, i0, series, 1.0 / conductance, a)

    def key_points(self) -> KeyPoints:
        """The current is explicit in the junction's voltage u, so each point is one root in u."""
        iph, i0, rs, rsh, a = self

        def current(u: float) -> float:
            return iph - i0 * math.expm1(u / a) - u / rsh

        def gain(u: float) -> float:
            """The slope of the power."""
            return current(u) - (i0 / a * math.exp(u / a) + 1.0 / rsh) * (u - 2.0 * rs * current(u))

        v_oc = root(current, 0.0, a * math.log1p(iph / i0))
        short = root(lambda u: current(u) * rs - u, 0.0, v_oc)
        best = root(gain, 0.0, v_oc)
        i_mp, v_mp = current(best), best - rs * current(best)
        return KeyPoints(current(short), v_oc, i_mp, v_mp, i_mp * v_mp)


def through(i_sc: float, v_oc: float, i_mp: float, v_mp: float, a: float) -> Diode:
    """The diode with these ends and this maximum. Its nNsVth is `a`, or the nearest that keeps Rs and Rsh positive."""

    def shunted(a: float, rs: float) -> tuple[float, float]:
        """The conductance that puts the curve through all three points, and the slope of the power at the third."""
        e_sc, e_mp = (math.exp((u - v_oc) / a) for u in (i_sc * rs, v_mp + i_mp * rs))
        u_sc, u_mp = v_oc - i_sc * rs, v_oc - v_mp - i_mp * rs
        determinant = (1.0 - e_sc) * u_mp - (1.0 - e_mp) * u_sc
        diode = (i_sc * u_mp - i_mp * u_sc) / determinant
        g = ((1.0 - e_sc) * i_mp - (1.0 - e_mp) * i_sc) / determinant
        return g, i_mp - (diode * e_mp / a + g) * (v_mp - i_mp * rs)

    def series(a: float) -> float:
        return root(lambda rs: shunted(a, rs)[1], 0.0, 0.999 * (v_oc - v_mp) / i_mp)

    def margin(a: float) -> float:
        return min(shunted(a, 0.0)[1], shunted(a, series(a))[0])

    if margin(a) < 0.0:
        a = root(margin, _LEAST_NNSVTH * v_oc, a)
    return Diode.of_ends(i_sc, v_oc, series(a), shunted(a, series(a))[0], a)


def root(falling: Callable[[float], float], low: float, high: float) -> float:
    """Where a function turns from positive to negative, or the end nearest to that."""
    for _ in range(_BISECTIONS):
        middle = 0.5 * (low + high)
        low, high = (middle, high) if falling(middle) > 0.0 else (low, middle)
    return low
