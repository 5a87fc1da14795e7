"""Sweeps that take more than one fit: those with hysteresis, and those whose top may be the instrument's limit."""

import copy
import math
from collections.abc import Callable
from dataclasses import fields
from typing import Any

from pvcore.curve.curve import Curve
from pvcore.fitting.result import Fit
from pvcore.frozen import replace
from pvcore.limits import MIN_POINTS

_CLEAR_GAIN = 0.7  # of the RMSE: a top that costs less than this does not pull the fit


def has_parts(curve: Curve) -> bool:
    return curve.sharp_top or curve.forward is not None


def without_top(curve: Curve) -> Curve | None:
    """The points after the flat top, if they are enough to fit."""
    if len(curve) - curve.flat_top < MIN_POINTS:
        return None
    rest = copy.copy(curve)
    rest.points, rest.flat_top, rest.sharp_top = curve.points[:, curve.flat_top :].copy(), 0, False
    return rest


def in_parts(curve: Curve, start: Any, fit: Callable[[Curve, Any], Fit]) -> Fit:
    """`fit` fits just the points that it is given, from a start."""
    found = fit(curve, start)
    if curve.sharp_top and (rest := without_top(curve)) is not None:
        found = _weigh_top(curve, found, fit(rest, found))
    elif has_parts(curve) and "clipped" in curve.flags:  # too little is left to measure anything by
        found = replace(found, undetermined=tuple(found.to_dict()["parameters"]))
    if curve.forward is None or curve.reverse is None:
        return found
    return replace(found, forward=in_parts(curve.forward, found, fit), reverse=in_parts(curve.reverse, found, fit))


def _weigh_top(curve: Curve, whole: Fit, rest: Fit) -> Fit:
    """Leave out a top that is known to be clipped. If it may as well be padding, keep it, and let the errors say so."""
    evaluations = whole.evaluations + rest.evaluations
    if "clipped" in curve.flags:
        unseen = tuple(name for name in whole.undetermined if name.startswith("resistance_shunt"))
        unknown = tuple(dict.fromkeys(("photocurrent", *rest.undetermined, *unseen)))
        return replace(rest, evaluations=evaluations, undetermined=unknown, warm=whole.warm)
    if rest.rmse > _CLEAR_GAIN * whole.rmse or rest.model != whole.model:
        return replace(whole, evaluations=evaluations)
    errors = {}
    for name in (field.name for field in fields(whole.stderr) if field.type is float):
        apart = getattr(whole.parameters, name) - getattr(rest.parameters, name)
        if math.isfinite(apart):  # two standard errors then reach the other fit
            errors[name] = math.hypot(getattr(whole.stderr, name), 0.5 * apart)
    return replace(whole, evaluations=evaluations, stderr=replace(whole.stderr, **errors))
