"""The result of a fit."""

import functools
import math
from dataclasses import dataclass, fields
from typing import Any

from pvcore.compiled.jit import Floats
from pvcore.curve.curve import Curve
from pvcore.models import CIRCUITS
from pvcore.models.circuit import Scale


@dataclass(frozen=True, slots=True)
class Fit:
    """What `fit` found. Pass it as the `start` of the same string's next sweep."""

    parameters: Any
    """A `SingleDiode`, `DoubleDiode`, `TripleDiode`, `OpposedDiodes` or `BypassDiodes`."""
    stderr: Any
    """The standard error of each parameter, under the same names."""
    rmse: float
    """Of the chosen residual: A, or V for `voltage`."""
    evaluations: int
    """Passes over the points, in all searches and polishing."""
    flags: tuple[str, ...] = ()
    """Any of `stepped`, `s_shaped`, `unstable_light`, `clipped`, `straight_tail`, `hysteresis`, `low_light` and
    `poor_fit`."""
    undetermined: tuple[str, ...] = ()
    """The parameters that the curve does not pin down. Their values are not measurements."""
    solver: str = "mnms"
    residual: str = "exact"
    cells_in_series: int = 1
    temperature: float = 25.0
    """°C. With `cells_in_series`, it turns `nNsVth` into `ideality`; nothing else depends on the two."""
    assumed: tuple[str, ...] = ()
    """Which of `cells_in_series` (estimated from Voc) and `temperature` (25 °C) was absent or impossible."""
    conductance_stderr: float = math.inf
    """The standard error of 1/Rsh in siemens, which stays meaningful when Rsh is infinite."""
    warm: bool = False
    """A warm start was given and sufficed."""
    branch: int | None = None
    """The branch of the Special Trans function, for the `stf` residual."""
    simpler: "Fit | None" = None
    """For a richer model, the fit of the one that it contains."""
    dissent: int = 0
    """For `model="auto"`, how many sweeps in a row have favoured another model."""
    convergence: tuple[float, ...] = ()
    """With `trace`, the solver's best cost at even steps of its budget."""
    polished: bool = True
    """Gauss-Newton steps followed the solver, so `rmse` and the parameters are not its work alone."""
    solver_rmse: float | None = None
    """What the solver reached alone. None if it did not run, as when descents had already fitted the curve exactly."""
    bypass: "Fit | None" = None
    """From `with_bypass`: the bypass fit of a sweep that one diode misses."""
    forward: "Fit | None" = None
    """With `hysteresis`, the fit of the sweep towards open circuit. This fit is then of the mean of both directions."""
    reverse: "Fit | None" = None
    """With `hysteresis`, the fit of the sweep from open circuit."""

    @property
    def is_sound(self) -> bool:
        """No flag speaks against comparing it with other sweeps. Hysteresis does not: it is averaged out."""
        return not self.flags or self.flags == ("hysteresis",)

    @property
    def model(self) -> str:
        return self.parameters.model

    @property
    def single(self) -> "Fit":
        """The single-diode fit of the same curve: this fit, or the one that it contains."""
        return self if self.simpler is None else self.simpler.single

    def residuals(self, curve: Curve) -> Floats:
        """Model less measurement at each of the curve's points: A, or V for the `voltage` residual."""
        circuit = CIRCUITS[self.model]
        objective = circuit.objectives[self.residual]
        if self.branch:
            objective = objective._replace(variant=self.branch)
        scale = Scale(curve.voc, curve.isc, 1.0)
        unit = curve.voc if self.residual == "voltage" else curve.isc
        return circuit.residuals(self.parameters, curve.voltage, curve.current, scale, objective) * unit

    def to_dict(self) -> dict[str, Any]:
        """Plain values for JSON. What is infinite, such as the Rsh of a string with no leakage, becomes None."""
        document = {
            "flags": list(self.flags),
            "model": self.model,
            "solver": self.solver,
            "residual": self.residual,
            "parameters": _by_name(self.parameters),
            "stderr": _by_name(self.stderr),
            "undetermined": list(self.undetermined),
            "rmse": self.rmse,
            "polished": self.polished,
            "solver_rmse": self.solver_rmse,
            "evaluations": self.evaluations,
            "cells_in_series": self.cells_in_series,
            "temperature_c": self.temperature,
            "assumed": list(self.assumed),
        }
        if self.model == "bypass":
            document["breakdown"] = self.parameters.breakdown
            document["groups"] = [
                _numbers(group) | {"stderr": _numbers(error)}
                for group, error in zip(self.parameters.groups, self.stderr.groups, strict=True)
            ]
        elif self.bypass:
            document["bypass"] = self.bypass.to_dict()
        if self.forward and self.reverse:
            document |= {"forward": self.forward.to_dict(), "reverse": self.reverse.to_dict()}
        return document if self.branch is None else document | {"branch": self.branch}


@functools.cache
def _names(kind: type, others: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(dict.fromkeys([*(field.name for field in fields(kind) if field.type is float), *others]))


def _by_name(parameters: Any) -> dict[str, float | None]:
    return _numbers(parameters, "resistance_shunt")


def _numbers(record: Any, *others: str) -> dict[str, float | None]:
    values = {name: getattr(record, name) for name in _names(record.__class__, others)}
    return {name: value if math.isfinite(value) else None for name, value in values.items()}
