"""From what was asked and what a search found to a `Fit`. It needs only a few facts of the curve, not its points."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from pvcore import physics
from pvcore.curve.curve import Curve
from pvcore.fitting.problem import Bounds, Search
from pvcore.fitting.result import Fit
from pvcore.fitting.selection import is_significant
from pvcore.frozen import quick_maker
from pvcore.models.circuit import Circuit, Scale

_LOW_IRRADIANCE = 100.0  # W/m²
_LOW_SIGNAL_TO_NOISE = 50.0
_POOR_RMSE = 0.01  # of Isc, or of Voc for the voltage residual
_POOR_NOISE_RATIO = 2.5
_FLAT_PLATEAU = 0.25  # of Voc
_make_fit = quick_maker(Fit)

# Voc, Isc, the noise, the number of points, whether the plateau is exactly flat, and the flags.
Facts = tuple[float, float, float, int, bool, tuple[str, ...]]


@dataclass(slots=True)
class Request:
    """The arguments of `fit` that every model shares, with what was left out filled in."""

    facts: Facts
    residual: str
    absolute: bool
    bounds: Bounds | None
    how: Search
    cells_in_series: int
    temperature: float
    thermal_voltage: float  # Ns·kT/q
    assumed: tuple[str, ...]
    low_light: bool


def facts_of(curve: Curve) -> Facts:
    flat = curve.flat_top > 0 and curve.points.item(0, curve.flat_top - 1) > _FLAT_PLATEAU * curve.voc
    return curve.voc, curve.isc, curve.noise, curve.points.shape[1], flat, curve.flags


def check_cells(cells_in_series: float | None) -> None:
    if cells_in_series is not None and not 1 <= cells_in_series < 1e9:
        raise ValueError(f"cells_in_series must be at least 1, not {cells_in_series}")


def make_request(
    facts: Facts,
    residual: str,
    loss: str,
    bounds: Bounds | None,
    how: Search,
    cells_in_series: float | None,
    temperature: float | None,
    irradiance: float | None,
) -> Request:
    voc, isc, noise = facts[:3]
    assumed: tuple[str, ...] = ()
    coldest, hottest = physics.POSSIBLE_TEMPERATURES
    if temperature is None or not coldest <= temperature <= hottest:
        temperature, assumed = physics.REFERENCE_TEMPERATURE, ("temperature",)
    if cells_in_series is None:
        cells_in_series, assumed = physics.estimate_cells(voc, temperature), ("cells_in_series", *assumed)
    else:
        check_cells(cells_in_series)
    cells, temperature = int(cells_in_series), float(temperature)
    thermal_voltage = cells * physics.thermal_voltage(temperature)
    low_light = isc < _LOW_SIGNAL_TO_NOISE * noise or (irradiance is not None and abs(irradiance) < _LOW_IRRADIANCE)
    absolute = loss == "absolute"
    return Request(facts, residual, absolute, bounds, how, cells, temperature, thermal_voltage, assumed, low_light)


def describe(
    request: Request,
    circuit: Circuit,
    scale: Scale,
    x: list[float],
    covariance: list[list[float]],
    rmse: float,
    solver_rmse: float,
    evaluations: int,
    warm: bool = False,
    branch: int | None = None,
    simpler: Fit | None = None,
    trace: Sequence[float] = (),
) -> Fit:
    """The errors are in the units of `scale`. `solver_rmse` is infinite if the solver did not run."""
    (voc, isc, noise, points, flat_plateau, flags), how = request.facts, request.how
    parameters, stderr, undetermined, conductance_stderr = circuit.describe(x, covariance, scale)
    if flat_plateau:
        shunt = "resistance_shunt_1" if parameters.model == "opposed" else "resistance_shunt"
        undetermined += () if shunt in undetermined else (shunt,)
    if flags and parameters.model == "opposed":
        flags = tuple(flag for flag in flags if flag != "s_shaped")  # which is what this model is for
    if flags and parameters.model == "bypass" and parameters.groups:
        flags = tuple(flag for flag in flags if flag != "stepped")
    if request.low_light:
        flags += ("low_light",)
    if rmse > _POOR_RMSE and rmse * isc > _POOR_NOISE_RATIO * noise:
        flags += ("poor_fit",)
    unit = voc if request.residual == "voltage" else isc
    if (
        simpler is not None
        and simpler.residual == request.residual
        and not is_significant(rmse * unit, simpler.rmse, points - len(x))
    ):  # a diode fitted to the noise can have a small standard error
        undetermined = tuple(dict.fromkeys(undetermined + circuit.added))
    # A solver's cost takes a short cut, and can lie a few parts in a million under the true one.
    if solver_rmse < math.inf and (not how.polish or (solver_rmse < rmse and not request.absolute)):
        solver_rmse = rmse
    return _make_fit(
        parameters,
        stderr,
        rmse * unit,
        evaluations,
        flags,
        undetermined,
        how.solver,
        request.residual,
        request.cells_in_series,
        request.temperature,
        request.assumed,
        conductance_stderr,
        warm,
        branch,
        simpler,
        0,
        tuple([cost * unit for cost in trace]) if trace else (),
        how.polish,
        solver_rmse * unit if solver_rmse < math.inf else None,
    )
