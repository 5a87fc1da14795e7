"""What `ivwatch fit` makes of each sweep."""

import itertools
import statistics
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

import pvcore
from ivwatch.errors import ConfigError, Failure
from ivwatch.pipeline.mistakes import Mistake, likely_mistakes
from ivwatch.sweep import Rejected, Sweep
from ivwatch.text.times import iso_time
from pvcore import Curve, Fit, Refusal, fit_joint

Choices = dict[str, Any]  # keyword arguments of `pvcore.fit`

_CONDITIONS = ("cells_in_series", "temperature", "irradiance")
_REMEMBERED_STRINGS = 10_000  # to notice two devices under one id; an archive may give every sweep its own


class Outcome(NamedTuple):
    """Either `curve` and `fit`, or `reason` and `message`."""

    string: str | None
    time: float | None
    reason: str | None = None
    message: str | None = None
    curve: Curve | None = None
    fit: Fit | None = None
    mistakes: Sequence[Mistake] = ()
    irradiance: float | None = None
    sweeps: int | None = None  # in a joint fit

    @property
    def title(self) -> str:
        return f"{self.string}" if self.time is None else f"{self.string} {iso_time(self.time)}"

    @property
    def directions(self) -> list[tuple[str, Curve, Fit]]:
        """Of a sweep with hysteresis."""
        curve, found = self.curve, self.fit
        if not (found and found.forward and found.reverse and curve and curve.forward and curve.reverse):
            return []
        return [("forward", curve.forward, found.forward), ("reverse", curve.reverse, found.reverse)]

    def to_dict(self, choices: Choices) -> dict[str, Any]:
        head = {
            "string": self.string,
            "time": None if self.time is None else iso_time(self.time),
            "status": "rejected" if self.fit is None else "ok",
            "reason": self.reason,
        }
        if self.fit is None or (curve := self.curve) is None:
            asked = {name: choices[name] for name in ("model", "solver", "residual")}
            empty = {
                "parameters": None,
                "stderr": None,
                "rmse": None,
                "polished": False,
                "solver_rmse": None,
                "evaluations": 0,
            }
            return head | {"message": self.message, "flags": []} | asked | empty
        tail: dict[str, Any] = {
            "irradiance_w_m2": self.irradiance,
            "curve": _key_points(curve),
            "warnings": [mistake._asdict() for mistake in self.mistakes],
        }
        for name, way, fitted in self.directions:
            tail[name] = fitted.to_dict() | {"curve": _key_points(way)}
        return head | self.fit.to_dict() | tail | ({} if self.sweeps is None else {"sweeps": self.sweeps})


def _key_points(curve: Curve) -> dict[str, float]:
    measured = {"i_sc": curve.isc, "v_oc": curve.voc, "i_mp": curve.imp, "v_mp": curve.vmp, "p_mp": curve.pmp}
    return {"points": len(curve)} | measured


def fit_each(items: Iterable[Sweep | Rejected], choices: Choices, jobs: int | None = 1) -> Iterator[Outcome]:
    read, *ahead = itertools.tee(_with_curves(items), 5)
    curves = (curve for _, curve in ahead.pop())
    conditions = {name: _each(name, sweeps) for name, sweeps in zip(_CONDITIONS, ahead, strict=True)}
    previous: dict[str, Fit] = {}
    for result, (item, curve) in zip(_fitted(curves, jobs, conditions | choices), read, strict=True):
        if isinstance(result, Refusal):
            yield Outcome(item.string, item.time, result.reason, result.message)
            continue
        assert isinstance(item, Sweep) and isinstance(curve, Curve)
        mistakes = likely_mistakes(item, curve, result, previous.get(item.string))
        if result.is_sound:
            previous[item.string] = result
            if len(previous) > _REMEMBERED_STRINGS:
                previous.clear()
        yield Outcome(item.string, item.time, None, None, curve, result, mistakes, item.irradiance)


def _with_curves(items: Iterable[Sweep | Rejected]) -> Iterator[tuple[Sweep | Rejected, Curve | Refusal]]:
    tops: dict[str | None, tuple[float, float, float]] = {}  # of each string's last sweep that may have been clipped
    for item in items:
        curve = _curve(item)
        if isinstance(curve, Curve) and curve.sharp_top:
            if item.string in tops and (clipped := curve.after(*tops[item.string])) is not curve:
                curve = clipped
            else:
                if len(tops) > _REMEMBERED_STRINGS:
                    tops.clear()
                tops[item.string] = curve.isc, curve.voc, curve.pmp
        yield item, curve


def _curve(item: Sweep | Rejected) -> Curve | Refusal:
    if isinstance(item, Rejected):
        return Refusal(item.reason, item.message)
    try:
        return Curve(item.voltage, item.current)
    except Refusal as refusal:
        return refusal


def _each(condition: str, sweeps: Iterator[tuple[Sweep | Rejected, object]]) -> Iterator[float | None]:
    return (getattr(item, condition, None) for item, _ in sweeps)


def _fitted(curves: Iterator[Curve | Refusal], jobs: int | None, options: Choices) -> Iterator[Fit | Refusal]:
    try:
        yield from pvcore.fit_each(curves, jobs=jobs, **options)
    except ValueError as error:  # the bounds do not suit the model
        raise ConfigError(str(error)) from None


def fit_together(items: Iterable[Sweep | Rejected], choices: Choices) -> Iterator[Outcome]:
    """One fit for each id. If no id has two sweeps, as with a file for each, they are all of one device."""
    devices: dict[str, list[tuple[Sweep, Curve]]] = {}
    for item in items:
        if isinstance(item, Rejected):
            yield Outcome(*item)
            continue
        try:
            curve = Curve(item.voltage, item.current)
        except Refusal as refusal:
            yield Outcome(item.string, item.time, refusal.reason, refusal.message)
        else:
            devices.setdefault(item.string, []).append((item, curve))
    groups = list(devices.values())
    if groups and all(len(group) == 1 for group in groups):
        groups = [[group[0] for group in groups]]
    for group in groups:
        yield _joint_outcome([sweep for sweep, _ in group], [curve for _, curve in group], choices)


def _joint_outcome(sweeps: list[Sweep], curves: list[Curve], choices: Choices) -> Outcome:
    typical = sweeps[0]._replace(
        irradiance=_median(sweep.irradiance for sweep in sweeps),
        temperature=_median(sweep.temperature for sweep in sweeps),
    )
    try:
        result = fit_joint(curves, **_conditions(typical), **choices)
    except Refusal as refusal:
        return Outcome(typical.string, typical.time, refusal.reason, refusal.message)
    except ValueError as error:
        raise (ConfigError if "bound" in str(error) else Failure)(f"{typical.string}: {error}") from None
    pooled = Curve(np.concatenate([c.voltage for c in curves]), np.concatenate([c.current for c in curves]))
    mistakes = likely_mistakes(typical, pooled, result)
    return Outcome(typical.string, typical.time, None, None, pooled, result, mistakes, typical.irradiance, len(curves))


def _conditions(sweep: Sweep) -> dict[str, Any]:
    return {name: getattr(sweep, name) for name in _CONDITIONS}


def _median(readings: Iterable[float | None]) -> float | None:
    known = [reading for reading in readings if reading is not None]
    return statistics.median_low(known) if known else None
