"""One, two or three diodes in parallel, behind a series resistance. The coordinates are (Iph, Rs, g, u₁, b₁, u₂, ...).

`objectives/single.py` gives the equation and explains the coordinates.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from math import exp, inf, log, sqrt
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from pvcore.compiled.jit import Floats
from pvcore.curve.curve import Curve
from pvcore.frozen import quick_maker
from pvcore.models.circuit import (
    DETERMINED_IDEALITY,
    DETERMINED_LOG,
    DETERMINED_RESISTANCE,
    Circuit,
    Description,
    Objective,
    Scale,
)
from pvcore.models.estimate import TYPICAL_B, estimate
from pvcore.objectives import multi, single, stf

# The range of b = Voc/nNsVth that is searched, and that of gallium arsenide in liquid nitrogen.
_MIN_B, _MAX_B, _CRYOGENIC_B = 1.5, 70.0, 250.0
_DIODE_NAMES = ("saturation_current", "nNsVth", "ideality")
_NO_LEAKAGE = 1e-9  # of Isc, at Voc


class _Parallel:
    """The fields of a subclass are: photocurrent, each I0, Rs, Rsh, each nNsVth, each ideality."""

    __slots__ = ()
    model: ClassVar[str]
    photocurrent: float
    resistance_series: float
    resistance_shunt: float

    def _diodes(self) -> list[tuple[float, float]]:
        values = [getattr(self, name) for name in self.__slots__]  # type: ignore[var-annotated]
        count = len(values) // 3 - 1
        return list(zip(values[1 : 1 + count], values[3 + count : 3 + 2 * count], strict=True))

    def current(self, voltage: ArrayLike) -> Floats:
        """The delivered current at each voltage, A."""
        scale = Scale(TYPICAL_B * self._diodes()[0][1], abs(self.photocurrent) or 1.0, 1.0)
        return ParallelCircuit(self.model, type(self), simpler=None).solve(self, voltage, scale)


@dataclass(frozen=True, slots=True)
class SingleDiode(_Parallel):
    """pvlib's five parameters, in A, Ω and V for the whole string, and the ideality of one cell."""

    model: ClassVar[str] = "single"
    photocurrent: float
    saturation_current: float
    resistance_series: float
    resistance_shunt: float  # infinite when there is no leakage
    nNsVth: float
    ideality: float


@dataclass(frozen=True, slots=True)
class DoubleDiode(_Parallel):
    """As `SingleDiode`, with the diodes numbered by rising ideality."""

    model: ClassVar[str] = "double"
    photocurrent: float
    saturation_current_1: float
    saturation_current_2: float
    resistance_series: float
    resistance_shunt: float
    nNsVth_1: float
    nNsVth_2: float
    ideality_1: float
    ideality_2: float


@dataclass(frozen=True, slots=True)
class TripleDiode(_Parallel):
    """As `SingleDiode`, with the diodes numbered by rising ideality."""

    model: ClassVar[str] = "triple"
    photocurrent: float
    saturation_current_1: float
    saturation_current_2: float
    saturation_current_3: float
    resistance_series: float
    resistance_shunt: float
    nNsVth_1: float
    nNsVth_2: float
    nNsVth_3: float
    ideality_1: float
    ideality_2: float
    ideality_3: float


class ParallelCircuit(Circuit):
    def __init__(self, name: str, parameters: type, *, simpler: str | None) -> None:
        self.name, self.parameters, self.simpler = name, parameters, simpler
        self._make = quick_maker(parameters)
        count = len(fields(parameters)) // 3 - 1
        self._suffixes = [f"_{k + 1}" for k in range(count)] if count > 1 else [""]
        self.added = tuple(name + suffix for suffix in self._suffixes for name in _DIODE_NAMES)
        self.pivoted = tuple(range(3, 3 + 2 * count, 2))
        self.objectives = {
            "exact": Objective(multi.objective, multi.EXACT),
            "implicit": Objective(multi.objective, multi.IMPLICIT),
        }
        if count == 1:
            self.objectives |= {"exact": Objective(single.objective, 0), "stf": Objective(stf.objective, 0)}
        self.lower = np.array([0.8, 0.0, 0.0] + [-12.0 if count == 1 else -20.0, _MIN_B] * count)
        self.upper = np.array([2.0, 1.0, 2.0] + [2.5, _MAX_B] * count)
        self.outer_bound = _CRYOGENIC_B if count == 1 else None

    def estimate(self, data: Floats) -> Floats | None:
        return estimate(data) if self.simpler is None else None

    def coordinates(self, parameters: _Parallel, scale: Scale) -> list[float]:
        volts, amperes, pivot = scale.volts, scale.amperes, scale.pivot
        ohms = volts / amperes
        x = [parameters.photocurrent / amperes, parameters.resistance_series / ohms, ohms / parameters.resistance_shunt]
        for i0, a in parameters._diodes():
            x += (log(i0 / amperes) + pivot * volts / a, volts / a)
        return x

    def describe(self, x: list[float], covariance: list[list[float]], scale: Scale) -> Description:
        amperes, ohms = scale.amperes, scale.volts / scale.amperes
        rs, g = x[1], x[2]
        rs_error, g_error = sqrt(covariance[1][1]), sqrt(covariance[2][2])
        undetermined: tuple[str, ...] = ()
        if not covariance[0][0] < (DETERMINED_RESISTANCE * x[0]) ** 2:
            undetermined += ("photocurrent",)
        if not rs_error < DETERMINED_RESISTANCE * rs:
            undetermined += ("resistance_series",)
        if g < _NO_LEAKAGE or not g_error < DETERMINED_RESISTANCE * g:
            undetermined += ("resistance_shunt",)
        rsh, rsh_error = (inf, inf) if g < _NO_LEAKAGE else (ohms / g, ohms * g_error / (g * g))
        iph, iph_error, rs, rs_error = x[0] * amperes, sqrt(covariance[0][0]) * amperes, rs * ohms, rs_error * ohms

        if len(self.pivoted) == 1:
            i0, a, n, i0_error, a_error, n_error, unknown = _diode(x, covariance, self.pivoted[0], "", scale)
            values = self._make(iph, i0, rs, rsh, a, n)
            errors = self._make(iph_error, i0_error, rs_error, rsh_error, a_error, n_error)
            return values, errors, undetermined + unknown, g_error / ohms
        in_order = zip(sorted(self.pivoted, key=lambda u: -x[u + 1]), self._suffixes, strict=True)
        diodes = [_diode(x, covariance, u, suffix, scale) for u, suffix in in_order]
        i0s, knees, ns, i0_errors, knee_errors, n_errors, unknowns = zip(*diodes, strict=True)
        values = self._make(iph, *i0s, rs, rsh, *knees, *ns)
        errors = self._make(iph_error, *i0_errors, rs_error, rsh_error, *knee_errors, *n_errors)
        return values, errors, sum(unknowns, undetermined), g_error / ohms

    def guess(self, curve: Curve) -> list[float]:
        # The junction reaches its knee at about 0.85 Voc; what is missing at the terminals is lost in Rs.
        rs = min(max(0.85 - curve.vmp / curve.voc, 0.01), 0.5)
        count = len(self.pivoted)
        diodes = [(-1.5 * k, TYPICAL_B * 0.6**k) for k in range(count)]
        return _through_the_curve(rs, 0.02, diodes, curve)

    def adapt(self, parameters: _Parallel, curve: Curve) -> list[float]:
        ohms = curve.voc / curve.isc
        rs, g = parameters.resistance_series / ohms, ohms / parameters.resistance_shunt
        if type(parameters) is SingleDiode:
            diodes = [(0.0, curve.voc / parameters.nNsVth)]
        else:
            # Each diode keeps its share of the current at open circuit, whatever the light and temperature are now.
            old_voc = min(a * log(parameters.photocurrent / i0) for i0, a in parameters._diodes())
            diodes = [(log(i0) + old_voc / a, curve.voc / a) for i0, a in parameters._diodes()]
        return _through_the_curve(rs if rs < 0.9 else 0.9, g if g < 0.9 else 0.9, diodes, curve)

    def extend(self, simpler: _Parallel, curve: Curve) -> Iterator[list[float]]:
        x = self.coordinates(simpler, Scale(curve.voc, curve.isc, 1.0))
        strongest = max(range(3, len(x), 2), key=x.__getitem__)
        u, b = x[strongest : strongest + 2]
        before, after = x[:strongest], x[strongest + 2 :]
        yield [*before, u - log(2.0), b, u - log(2.0), b, *after]
        for new_share, new_b, old_b in ((0.05, 0.5, 1.1), (0.01, 0.2, 1.0), (0.3, 0.7, 1.3), (0.1, 2.0, 0.95)):
            yield [*before, u + log(1.0 - new_share), b * old_b, u + log(new_share), b * new_b, *after]

    def unpivot(self, x: list[float]) -> list[float]:
        return [value - x[j + 1] if j in self.pivoted else value for j, value in enumerate(x)]

    def locate(self, name: str, value: float, scale: Scale) -> dict[int, float]:
        volts, amperes = scale.volts, scale.amperes
        common = {
            "photocurrent": {0: value / amperes},
            "resistance_series": {1: value * amperes / volts},
            "resistance_shunt": {2: volts / amperes / value},
        }
        found: dict[int, Any] = common.get(name, {})
        for u, suffix in zip(self.pivoted, self._suffixes, strict=True):
            if name.removesuffix(suffix) == "saturation_current":
                found[u] = log(value / amperes)
            elif name.removesuffix(suffix) == "nNsVth":
                found[u + 1] = volts / value
            elif name.removesuffix(suffix) == "ideality":
                found[u + 1] = volts / (value * scale.thermal_voltage)
        return found


def _diode(
    x: list[float], covariance: list[list[float]], u: int, suffix: str, scale: Scale
) -> tuple[float, float, float, float, float, float, tuple[str, ...]]:
    """I0, nNsVth and the ideality of the diode at coordinate `u`, their errors, and which are not determined."""
    b, b_variance, pivot = x[u + 1], covariance[u + 1][u + 1], scale.pivot
    log_error = sqrt(abs(covariance[u][u] + pivot * (b_variance - 2.0 * covariance[u][u + 1])))
    i0, a, a_error = exp(x[u] - pivot * b) * scale.amperes, scale.volts / b, sqrt(b_variance) / b
    unknown: tuple[str, ...] = ()
    if not a_error < DETERMINED_IDEALITY:
        unknown = tuple([name + suffix for name in _DIODE_NAMES])
    elif not log_error < DETERMINED_LOG:
        unknown = ("saturation_current" + suffix,)
    n = a / scale.thermal_voltage
    return i0, a, n, i0 * log_error, a * a_error, n * a_error, unknown


def _through_the_curve(rs: float, g: float, diodes: list[tuple[float, float]], curve: Curve) -> list[float]:
    """Set the photocurrent, and scale the diodes (u, b), so that the model passes through Isc and the curve's end."""
    voltage = curve.points.item(0, -1) / curve.voc
    voltage, current = (voltage, curve.points.item(1, -1) / curve.isc) if voltage < 1.0 else (1.0, 0.0)
    photocurrent, junction = 1.0 + g * rs, voltage + current * rs
    carried = 0.0
    for u, b in diodes:
        carried += exp(u + (b if b < _MAX_B else _MAX_B) * (junction - 1.0))
    wanted = photocurrent - current - g * junction
    shift = log((wanted if wanted > 0.02 else 0.02) / carried)
    x = [photocurrent, rs, g]
    for u, b in diodes:
        x += (u + shift, b)
    return x
