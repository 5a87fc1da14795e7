"""What the tracker keeps of one sweep: about 70 bytes."""

import math
import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvcore.curve.curve import Curve
from pvcore.fitting.result import Fit

Rows = NDArray[np.void]
"""Fitted sweeps, with the fields of `ROW`."""

DARK, UNFITTED, STEPPED, KINKED, UNSTABLE, PATTERN, BARRIER, CELLS_GIVEN, NO_SERIES, NO_SHUNT, NO_IDEALITY = (
    1 << bit for bit in range(11)
)
"""PATTERN: the residuals are more than noise. BARRIER: the values are those of an opposed-diode fit's junction.
NO_...: the curve does not determine it."""

RICHER = {
    1: ("resistance_series", "resistance_shunt", "nNsVth_1", "nNsVth_2"),
    2: ("resistance_series", "resistance_shunt", "nNsVth_1", "nNsVth_2", "nNsVth_3"),
    3: ("resistance_series", "resistance_shunt_1", "resistance_shunt_2", "nNsVth_1", "nNsVth_2"),
}
"""What is also tracked of the richer models. Each value's logarithm and its error follow the fixed fields."""

_MODELS = {"single": 0, "double": 1, "triple": 2, "opposed": 3, "bypass": 0}
_VERSION = 1
# `junction` is a·ln(Iph/I0), which is Voc but for the shunt. `misfit` and `step` are shares of Isc.
_MEASURES = (
    "irradiance", "temperature", "photocurrent", "junction", "nNsVth", "series", "conductance",
    "nNsVth_error", "series_error", "conductance_error", "misfit", "step", "fill", "cells",
)  # fmt: skip
ROW = np.dtype(
    [("version", "u1"), ("model", "u1"), ("flags", "<u2"), ("time", "<f8"), *((m, "<f4") for m in _MEASURES)]
)
_FITTED = struct.Struct(f"<BBHd{len(_MEASURES)}f")
_REFUSED = struct.Struct("<BBHd2f")
_FLAGS = {
    "stepped": STEPPED,
    "s_shaped": KINKED,
    "unstable_light": UNSTABLE,
    "clipped": UNSTABLE,  # its Isc is not the light's
    "resistance_series": NO_SERIES,
    "resistance_shunt": NO_SHUNT,
    "resistance_shunt_1": NO_SHUNT,
    "ideality": NO_IDEALITY,
    "ideality_1": NO_IDEALITY,
}
_HUGE = 1e30  # still a float32
_LEAST_SIGNAL_TO_NOISE = 15.0
_PATTERN_TO_NOISE = 1.3
_BARRIER_GAIN = 2.0


class Observation(NamedTuple):
    """Make one with `of_fit` or `of_refusal`. Only `time` (Unix seconds) is public."""

    time: float
    flags: int
    irradiance: float
    packed: bytes

    @classmethod
    def of_fit(
        cls, time: float, curve: Curve, fit: Fit, irradiance: float | None = None, temperature: float | None = None
    ) -> "Observation":
        """Give the sensors' readings as they came (W/m² and °C): the tracker judges them."""
        if curve.isc < _LEAST_SIGNAL_TO_NOISE * curve.noise:
            return cls.of_refusal(time, "too_noisy", irradiance, temperature)
        used, model = fit.single, _MODELS[fit.model]
        flags = 0 if "cells_in_series" in fit.assumed else CELLS_GIVEN
        if fit.model == "opposed" and ("s_shaped" in curve.flags or used.rmse > _BARRIER_GAIN * fit.rmse):
            used, flags, p = fit, flags | BARRIER, fit.parameters
            i0, a, a_error = p.saturation_current_1, p.nNsVth_1, fit.stderr.nNsVth_1
        else:
            p = used.parameters
            i0, a, a_error = p.saturation_current, p.nNsVth, used.stderr.nNsVth
        for name in curve.flags + used.undetermined:
            flags |= _FLAGS.get(name, 0)
        if used.rmse > _PATTERN_TO_NOISE * curve.noise:
            flags |= PATTERN
        try:
            packed = _FITTED.pack(
                _VERSION,
                model,
                flags,
                time,
                _reading(irradiance),
                _reading(temperature),
                p.photocurrent,
                a * math.log1p(p.photocurrent / i0),
                a,
                p.resistance_series,
                1.0 / p.resistance_shunt,
                min(_HUGE, a_error / a),
                min(_HUGE, used.stderr.resistance_series),
                min(_HUGE, used.conductance_stderr),
                used.rmse / (curve.voc if used.residual == "voltage" else curve.isc),
                curve.step,
                curve.pmp / (curve.isc * curve.voc),
                fit.cells_in_series,
            )
        except (ArithmeticError, ValueError):  # a circuit that only the caller's bounds could have forced
            return cls.of_refusal(time, "unphysical", irradiance, temperature)
        return cls.from_bytes(packed + _pack_richer(fit, RICHER[model]) if model else packed)

    @classmethod
    def of_refusal(
        cls, time: float, reason: str, irradiance: float | None = None, temperature: float | None = None
    ) -> "Observation":
        """A sweep that could not be fitted. Dark ones in daylight raise `no_output`."""
        flags = DARK if reason == "dark" else UNFITTED
        return cls.from_bytes(_REFUSED.pack(_VERSION, 0, flags, time, _reading(irradiance), _reading(temperature)))

    def to_bytes(self) -> bytes:
        return self.packed

    @classmethod
    def from_bytes(cls, data: bytes) -> "Observation":
        if len(data) < _REFUSED.size or data[0] != _VERSION:
            raise ValueError("this is not an observation, or it was stored by a newer version")
        _, model, flags, time, irradiance, _ = _REFUSED.unpack_from(data)
        size = _REFUSED.size if flags & (DARK | UNFITTED) else _FITTED.size + 8 * len(RICHER.get(model, ()))
        if len(data) != size:
            raise ValueError(f"this observation is damaged: it has {len(data)} bytes, not {size}")
        return cls(time, flags, irradiance, bytes(data))


def time_of(packed: bytes) -> float:
    return _REFUSED.unpack_from(packed)[3]


def temperature_of(observation: Observation) -> float:
    return _REFUSED.unpack_from(observation.packed)[5]


def rows_of(sweeps: Sequence[bytes]) -> Rows:
    return np.frombuffer(b"".join([sweep[: ROW.itemsize] for sweep in sweeps]), ROW)


def richer_of(sweeps: Sequence[bytes]) -> NDArray[Any]:
    """Logarithms and their errors, by (value or error, parameter, sweep), of sweeps that share a model."""
    tails = np.frombuffer(b"".join([sweep[ROW.itemsize :] for sweep in sweeps]), "<f4")
    return tails.reshape(len(sweeps), -1, 2).T.astype(np.float64)


def _reading(value: float | None) -> float:
    return math.nan if value is None else value if not abs(value) > _HUGE else _HUGE


def _pack_richer(fit: Fit, names: tuple[str, ...]) -> bytes:
    numbers = []
    for name in names:
        value = getattr(fit.parameters, name)
        if name in fit.undetermined or not 0.0 < value < math.inf:
            numbers += [math.nan, math.nan]
        else:
            numbers += [math.log(value), min(_HUGE, getattr(fit.stderr, name) / value)]
    return struct.pack(f"<{len(numbers)}f", *numbers)
