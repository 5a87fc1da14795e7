"""`model="auto"`: the simplest circuit that the curve supports, without flipping from sweep to sweep."""

import dataclasses
from collections.abc import Callable

import numpy as np

from pvcore.curve.curve import Curve
from pvcore.fitting.groups import one_diode_misses
from pvcore.fitting.result import Fit

_PERSUASIVE_SWEEPS = 5
_NEGLIGIBLE_RMSE = 1e-6  # of Isc
# A richer model must cut the RMSE to this share to be chosen, and keeps its place for a smaller gain.
_GAIN_TO_ENTER, _GAIN_TO_STAY = 0.6, 0.85
_FALSE_CHOICE_RATE = 1e-4


def select(curve: Curve, start: Fit | None, fit_as: Callable[[str], Fit]) -> Fit:
    incumbent = None if start is None else start.model
    favoured = _favoured(curve, incumbent, fit_as)
    if start is None or favoured == start.model:
        return fit_as(favoured or "single")
    dissent = start.dissent + (favoured is not None)
    if favoured is not None and dissent >= _PERSUASIVE_SWEEPS:
        return fit_as(favoured)
    return dataclasses.replace(fit_as(start.model), dissent=dissent)


def _favoured(curve: Curve, incumbent: str | None, fit_as: Callable[[str], Fit]) -> str | None:
    """The model that this curve alone supports, or None if it cannot say."""
    best = fit_as("single")
    if {"unstable_light", "low_light"}.intersection(best.flags):
        return None  # more diodes would only be fitted to the noise
    if "stepped" in best.flags:  # passing shade must not unseat the diodes that a string has earned
        return "bypass" if incumbent in (None, "single", "bypass") and fit_as("bypass").parameters.groups else None
    kinked = "s_shaped" in best.flags
    for model in ("opposed",) if kinked else ("double", "triple", "opposed"):
        if not _leaves_a_pattern(best, curve):
            break
        if model == "triple" and best.model != "double":
            continue
        richer = fit_as(model)
        held = incumbent == model or (incumbent, model) == ("triple", "double")
        # A barrier that makes no kink yet could be any misfit, so it has to remove the pattern altogether.
        explains = kinked or model != "opposed" or not _leaves_a_pattern(richer, curve)
        if explains and _earns_its_place(richer, best, len(curve), _GAIN_TO_STAY if held else _GAIN_TO_ENTER):
            best = richer
    if one_diode_misses(curve, best.single) and (weak := fit_as("bypass")).parameters.groups:
        gain = _GAIN_TO_STAY if incumbent == "bypass" else _GAIN_TO_ENTER
        return "bypass" if best.model == "single" or weak.rmse < gain * best.rmse else best.model
    return best.model


def _leaves_a_pattern(fit: Fit, curve: Curve) -> bool:
    """Noise leaves neighbouring residuals uncorrelated, and a missing diode does not."""
    if fit.rmse < _NEGLIGIBLE_RMSE * curve.isc:
        return False
    residuals = fit.residuals(curve)
    return float(np.dot(residuals[1:], residuals[:-1]) / np.dot(residuals, residuals)) > 0.25


def is_significant(richer_rmse: float, simpler_rmse: float, freedom: int) -> bool:
    """The F test for two more parameters, whose p-value is the ratio of the RMSEs to the power of `freedom`."""
    return freedom > 0 and richer_rmse < simpler_rmse * _FALSE_CHOICE_RATE ** (1.0 / freedom)


def _earns_its_place(richer: Fit, simpler: Fit, points: int, gain: float) -> bool:
    significant = is_significant(richer.rmse, simpler.rmse, points - len(dataclasses.fields(richer.parameters)))
    measurable = richer.model == "opposed" or not any(name.startswith("ideality") for name in richer.undetermined)
    return richer.rmse < gain * simpler.rmse and significant and measurable
