"""What `ivwatch fit` makes of each sweep."""

import statistics
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ivwatch.errors import ConfigError, Failure
from ivwatch.pipeline.mistakes import Mistake, likely_mistakes
from ivwatch.sweep import Rejected, Sweep
from ivwatch.text.times import iso_time
from pvcore import Curve, Fit, Refusal, fit, fit_joint

Choices = dict[str, Any]  # keyword arguments of `pvcore.fit`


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

    def to_dict(self, choices: Choices) -> dict[str, Any]:
        head = {
            "string": self.string,
            "time": None if self.time is None else iso_time(self.time),
            "status": "rejected" if self.fit is None else "ok",
            "reason": self.reason,
        }
        if self.fit is None or (curve := self.curve) is None:
            asked = {name: choices[name] for name in ("model", "solver", "residual")}
            empty = {"parameters": None, "stderr": None, "rmse": None, "evaluations": 0}
            return head | {"message": self.message, "flags": []} | asked | empty
        measured = {"i_sc": curve.isc, "v_oc": curve.voc, "i_mp": curve.imp, "v_mp": curve.vmp, "p_mp": curve.pmp}
        tail = {
            "irradiance_w_m2": self.irradiance,
            "curve": {"points": len(curve)} | measured,
            "warnings": [mistake._asdict() for mistake in self.mistakes],
        }
        return head | self.fit.to_dict() | tail | ({} if self.sweeps is None else {"sweeps": self.sweeps})


def fit_each(items: Iterable[Sweep | Rejected], choices: Choices) -> Iterator[Outcome]:
    previous: dict[str, Fit] = {}
    for item in items:
        if isinstance(item, Rejected):
            yield Outcome(*item)
            continue
        try:
            curve = Curve(item.voltage, item.current)
            result = fit(curve, **_conditions(item), **choices)
        except Refusal as refusal:
            yield Outcome(item.string, item.time, refusal.reason, refusal.message)
            continue
        except ValueError as error:  # the bounds do not suit the model
            raise ConfigError(str(error)) from None
        mistakes = likely_mistakes(item, curve, result, previous.get(item.string))
        if not result.flags:
            previous[item.string] = result
        yield Outcome(item.string, item.time, None, None, curve, result, mistakes, item.irradiance)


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
    return {"cells_in_series": sweep.cells_in_series, "temperature": sweep.temperature, "irradiance": sweep.irradiance}


def _median(readings: Iterable[float | None]) -> float | None:
    known = [reading for reading in readings if reading is not None]
    return statistics.median_low(known) if known else None
