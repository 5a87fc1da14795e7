"""A junction and a barrier in series. `objectives/opposed.py` gives the equation and the coordinates."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from pvcore.compiled.jit import Floats
from pvcore.curve.curve import Curve
from pvcore.models.circuit import (
    DETERMINED_IDEALITY,
    DETERMINED_LOG,
    DETERMINED_RESISTANCE,
    Circuit,
    Description,
    Objective,
    Scale,
)
from pvcore.models.parallel import SingleDiode
from pvcore.objectives import opposed

_IPH, _RS, _U, _A1, _RP1, _I02, _A2, _RP2 = range(8)
_RANGES = (
    (0.8, 20.0),
    (1e-7, 5.0),
    (math.exp(-12.0), math.exp(8.0)),
    (1 / 70, 1.0),
    (0.02, 1e8),
    (1e-8, 100.0),
    (0.005, 2.0),
    (1e-7, 1e5),
)
# Each parameter's coordinate, and the relative error under which it counts as determined.
_PARAMETERS = {
    "photocurrent": (_IPH, DETERMINED_RESISTANCE),
    "saturation_current_1": (_U, DETERMINED_LOG),
    "saturation_current_2": (_I02, DETERMINED_LOG),
    "resistance_series": (_RS, DETERMINED_RESISTANCE),
    "resistance_shunt_1": (_RP1, DETERMINED_RESISTANCE),
    "resistance_shunt_2": (_RP2, DETERMINED_RESISTANCE),
    "nNsVth_1": (_A1, DETERMINED_IDEALITY),
    "nNsVth_2": (_A2, DETERMINED_IDEALITY),
    "ideality_1": (_A1, DETERMINED_IDEALITY),
    "ideality_2": (_A2, DETERMINED_IDEALITY),
}


@dataclass(frozen=True, slots=True)
class OpposedDiodes:
    """Diode 1 is the junction and diode 2 the barrier. A, Ω and V for the whole string; idealities are for one cell."""

    model: ClassVar[str] = "opposed"
    photocurrent: float
    saturation_current_1: float
    saturation_current_2: float
    resistance_series: float
    resistance_shunt_1: float
    resistance_shunt_2: float
    nNsVth_1: float
    nNsVth_2: float
    ideality_1: float
    ideality_2: float

    @property
    def resistance_shunt(self) -> float:
        """The leakage across the junction, under the name that the other models use."""
        return self.resistance_shunt_1

    def current(self, voltage: ArrayLike) -> Floats:
        """The delivered current at each voltage, A."""
        return OpposedCircuit().solve(self, voltage, self._scale())

    def voltage(self, current: ArrayLike) -> Floats:
        """The voltage at each delivered current, V."""
        return OpposedCircuit().solve(self, current, self._scale(), "voltage")

    def _scale(self) -> Scale:
        return Scale(10.0 * self.nNsVth_1, self.photocurrent, 1.0)


def _unit(name: str, scale: Scale) -> float:
    if name.startswith("resistance"):
        return scale.volts / scale.amperes
    if name.startswith("ideality"):
        return scale.volts / scale.thermal_voltage
    return scale.volts if name.startswith("nNsVth") else scale.amperes


def _start(iph: float, rs: float, a1: float, rp1: float, i02: float, a2: float, rp2: float) -> list[float]:
    """The junction is made to pass through Voc, where the barrier carries no current and so drops no voltage."""
    at_voc = max(iph - 1.0 / rp1, 0.05) / -math.expm1(-1.0 / a1)
    return [math.log(value) for value in (iph, max(rs, 1e-9), at_voc, a1, min(rp1, 1e9), i02, a2, rp2)]


class OpposedCircuit(Circuit):
    name = "opposed"
    simpler = "single"
    added = tuple(name for name in _PARAMETERS if name.endswith("_2"))
    parameters = OpposedDiodes
    objectives = {  # noqa: RUF012
        "exact": Objective(opposed.objective, opposed.EXACT),
        "voltage": Objective(opposed.objective, opposed.VOLTAGE),
    }
    lower, upper = np.log(_RANGES).T.copy()
    pivoted = (_U,)

    @property
    def natural_bounds(self) -> set[tuple[int, str]]:
        """These stand for zero and infinity, which have no logarithm."""
        return {(_RS, "lower"), (_RP1, "upper"), (_I02, "lower"), (_RP2, "lower"), (_RP2, "upper")}

    def coordinates(self, parameters: OpposedDiodes, scale: Scale) -> list[float]:
        x = [0.0] * 8
        for name, (j, _) in _PARAMETERS.items():
            if not name.startswith("ideality"):
                x[j] = math.log(min(max(getattr(parameters, name) / _unit(name, scale), 1e-300), 1e15))
        x[_U] += scale.pivot * math.exp(-x[_A1])
        return x

    def describe(self, x: list[float], covariance: list[list[float]], scale: Scale) -> Description:
        gain = scale.pivot * math.exp(-x[_A1])
        logs, variances = x.copy(), [covariance[j][j] for j in range(8)]
        logs[_U] -= gain
        variances[_U] += gain * (2.0 * covariance[_U][_A1] + gain * variances[_A1])
        values, errors, undetermined = {}, {}, []
        for name, (j, limit) in _PARAMETERS.items():
            relative_error = math.sqrt(abs(variances[j]))
            values[name] = math.exp(logs[j]) * _unit(name, scale)
            errors[name] = values[name] * relative_error
            if not relative_error < limit or x[j] in (self.lower[j], self.upper[j]):
                undetermined.append(name)
        conductance_error = errors["resistance_shunt_1"] / values["resistance_shunt_1"] ** 2
        return OpposedDiodes(**values), OpposedDiodes(**errors), tuple(undetermined), conductance_error

    def guess(self, curve: Curve) -> list[float]:
        return _start(1.05, 0.05, 0.08, 20.0, 0.05, 0.1, 1.0)

    def adapt(self, parameters: OpposedDiodes, curve: Curve) -> list[float]:
        scale = Scale(curve.voc, curve.isc, 1.0)
        _, rs, _, a1, rp1, i02, a2, rp2 = map(math.exp, self.coordinates(parameters, scale))
        photocurrent_to_isc = parameters.photocurrent / max(float(parameters.current(0.0)), 1e-300)
        return _start(min(photocurrent_to_isc, 20.0), rs, a1, rp1, i02, a2, rp2)

    def extend(self, simpler: SingleDiode, curve: Curve) -> Iterator[list[float]]:
        ohms, a1 = curve.voc / curve.isc, simpler.nNsVth / curve.voc
        rs, rp1 = simpler.resistance_series / ohms, simpler.resistance_shunt / ohms
        same = _start(simpler.photocurrent / curve.isc, rs - 1e-7, a1, rp1, 1.0, 1.0, 1e-7)
        same[_U] = math.log(simpler.saturation_current / curve.isc) + 1.0 / a1
        yield same
        # One diode fitted to a kinked curve says little of the junction, so try a spread of junctions and barriers.
        for a, i02, rp2 in itertools.product((0.06, 0.2), (0.003, 0.05, 0.6), (0.3, 5.0)):
            yield _start(1.05, 0.05, a, 20.0 if a < 0.1 else 8.0, i02, 0.08, rp2)

    def unpivot(self, x: list[float]) -> list[float]:
        return [value - math.exp(-x[_A1]) if j == _U else value for j, value in enumerate(x)]

    def locate(self, name: str, value: float, scale: Scale) -> dict[int, float]:
        names = [known for known in _PARAMETERS if name in (known, known.removesuffix("_1").removesuffix("_2"))]
        return {_PARAMETERS[known][0]: math.log(value / _unit(known, scale)) for known in names}
