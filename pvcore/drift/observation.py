"""What the tracker keeps of one sweep: its outline, and the circuit of its healthy cells, in about 150 bytes."""

import math
import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvcore.curve.curve import Curve
from pvcore.diagnosis import Outline
from pvcore.drift.circuit import Diode
from pvcore.fitting.fit import with_bypass
from pvcore.fitting.result import Fit

Rows = NDArray[np.void]
"""Fitted sweeps, with the fields of `ROW`."""

DARK, UNFITTED, STEPPED, KINKED, UNSTABLE, PATTERN, BARRIER, CELLS_GIVEN = (1 << bit for bit in range(8))
NO_SERIES, NO_SHUNT, NO_IDEALITY, MISSED, GROUPS, WIRED, CUT_FLAT, STRAIGHT_TAIL = (1 << bit for bit in range(8, 16))
"""PATTERN: the residuals are more than noise. BARRIER: the values are those of an opposed-diode fit's junction.
NO_...: the curve does not determine it. MISSED: the fit misses the curve, or there is too little light for one.
GROUPS: the values are those of the healthy cells in a fit with weak groups. WIRED: a dark one of no unused input."""

RICHER = {
    1: ("resistance_series", "resistance_shunt", "nNsVth_1", "nNsVth_2"),
    2: ("resistance_series", "resistance_shunt", "nNsVth_1", "nNsVth_2", "nNsVth_3"),
    3: ("resistance_series", "resistance_shunt_1", "resistance_shunt_2", "nNsVth_1", "nNsVth_2"),
}
"""What is also tracked of the richer models. Each value's logarithm and its error follow the fixed fields."""

_MODELS = {"double": 1, "triple": 2, "opposed": 3}
_VERSION = 2  # version 1 had no outline
# `junction` is nNsVth·ln(Iph/I0), which is Voc but for the shunt. `misfit` and `step` are shares of Isc.
_MEASURES = (
    "irradiance", "temperature", "photocurrent", "junction", "nNsVth", "series", "conductance",
    "nNsVth_error", "series_error", "conductance_error", "misfit", "step", "fill", "cells",
)  # fmt: skip
_OUTLINE_BYTES = 80
ROW = np.dtype(
    [
        *(("version", "u1"), ("model", "u1"), ("flags", "<u2"), ("time", "<f8")),
        *((measure, "<f4") for measure in _MEASURES),
        ("outline", f"V{_OUTLINE_BYTES}"),
    ]
)
_FITTED = struct.Struct(f"<BBHd{len(_MEASURES)}f")
_REFUSED = struct.Struct("<BBHd2f")
_FLAGS = {
    "stepped": STEPPED,
    "s_shaped": KINKED,
    "unstable_light": UNSTABLE,
    "clipped": UNSTABLE | CUT_FLAT,  # its Isc is not the light's
    "straight_tail": UNSTABLE | STRAIGHT_TAIL,
    "resistance_series": NO_SERIES,
    "resistance_shunt": NO_SHUNT,
    "resistance_shunt_1": NO_SHUNT,
    "ideality": NO_IDEALITY,
    "ideality_1": NO_IDEALITY,
}
_HUGE = 1e30  # still a float32
_LEAST_SIGNAL_TO_NOISE = 15.0  # of Isc; a noisier sweep cannot show a loss of a few percent
_PATTERN_TO_NOISE = 1.3  # of the RMSE: more than the noise's own estimate errs by
_BARRIER_GAIN = 2.0  # in the RMSE: a barrier that helps the fit less may not be there
_FAINT_STEP = 0.05  # of Isc: one diode reads through a shallower step, such as uneven light from behind makes
_FAINT_GROUPS = 0.005  # of the power
_SHALLOW_GROUP = 0.12  # of the current: the cells' usual spread, and uneven light from behind, take less
_NARROW_GROUP = 0.2  # of the voltage: a group with less stands out at half of that depth
_WORST_MISFIT = 0.03  # of Isc


class Observation(NamedTuple):
    """Make one with `of_fit` or `of_refusal`. Only `time` (Unix seconds) is public."""

    time: float
    flags: int
    irradiance: float
    packed: bytes

    @classmethod
    def of_fit(
        cls,
        time: float,
        curve: Curve,
        fit: Fit,
        irradiance: float | None = None,
        temperature: float | None = None,
        *,
        searched: bool = False,
    ) -> "Observation":
        """Give the sensors' readings as they came (W/m² and °C): the tracker judges them.

        `searched` says that the fit has been through `with_bypass`, which then need not look for weak groups again.
        """
        if curve.isc < _LEAST_SIGNAL_TO_NOISE * curve.noise:
            return cls.of_refusal(time, "too_noisy", irradiance, temperature)
        used, flags = _telling_fit(curve, fit, searched)
        p, model = used.parameters, _MODELS.get(fit.model, 0)
        try:
            if flags & BARRIER:
                a, a_error, photocurrent = p.nNsVth_1, used.stderr.nNsVth_1, p.photocurrent
                junction = a * math.log1p(photocurrent / p.saturation_current_1)
            else:
                # From the curve's own ends, since a padded top or a step can carry a fit's far off.
                a, a_error, leak = p.nNsVth, used.stderr.nNsVth, 0.0 if flags & MISSED else 1.0 / p.resistance_shunt
                photocurrent = curve.isc * (1.0 + p.resistance_series * leak)
                junction = curve.voc - a * math.log(max(1.0 - leak * curve.voc / photocurrent, 0.05))
            outline = Outline.of_curve(curve)
            packed = _FITTED.pack(
                _VERSION,
                model,
                flags,
                time,
                _reading(irradiance),
                _reading(temperature),
                photocurrent,
                junction,
                a,
                p.resistance_series,
                1.0 / p.resistance_shunt,
                min(_HUGE, a_error / a),
                min(_HUGE, used.stderr.resistance_series),
                min(_HUGE, used.conductance_stderr),
                _misfit(curve, used),
                curve.step,
                curve.pmp / (curve.isc * curve.voc),
                fit.cells_in_series,
            )
            packed += outline.to_bytes()
        except (ArithmeticError, ValueError):  # a circuit that only the caller's bounds could have forced
            return cls.of_refusal(time, "unphysical", irradiance, temperature)
        return cls.from_bytes(packed + _pack_richer(fit, RICHER[model]) if model else packed)

    @classmethod
    def of_refusal(
        cls,
        time: float,
        reason: str,
        irradiance: float | None = None,
        temperature: float | None = None,
        *,
        wired: bool = False,
    ) -> "Observation":
        """A sweep that could not be fitted. Dark ones in daylight raise `no_output`: on a new string, if `wired`."""
        flags = DARK | WIRED * wired if reason == "dark" else UNFITTED | MISSED * (reason == "too_noisy")
        return cls.from_bytes(_REFUSED.pack(_VERSION, 0, flags, time, _reading(irradiance), _reading(temperature)))

    def to_bytes(self) -> bytes:
        return self.packed

    @classmethod
    def from_bytes(cls, data: bytes) -> "Observation":
        if len(data) < _REFUSED.size or not 1 <= data[0] <= _VERSION:
            raise ValueError("this is not an observation, or it was stored by a newer version")
        version, model, flags, time, irradiance, _ = _REFUSED.unpack_from(data)
        size = _FITTED.size + _OUTLINE_BYTES * (version > 1) + 8 * len(RICHER.get(model, ()))
        if len(data) != (size := _REFUSED.size if flags & (DARK | UNFITTED) else size):
            raise ValueError(f"this observation is damaged: it has {len(data)} bytes, not {size}")
        return cls(time, flags, irradiance, bytes(data))


def time_of(packed: bytes) -> float:
    return _REFUSED.unpack_from(packed)[3]


def temperature_of(observation: Observation) -> float:
    return _REFUSED.unpack_from(observation.packed)[5]


def rows_of(sweeps: Sequence[bytes]) -> Rows:
    return np.frombuffer(
        b"".join([s[: ROW.itemsize] if s[0] == _VERSION else _row_of_version_1(s) for s in sweeps]), ROW
    )


def outlines_of(rows: Rows) -> list[Outline]:
    return Outline.unpack(rows["outline"].tobytes())


def circuits_of(rows: Rows) -> list[Diode]:
    return [Diode(*values) for values in rows[list(Diode._fields)].tolist()]


def richer_of(sweeps: Sequence[bytes]) -> NDArray[Any]:
    """Logarithms and their errors, by (value or error, parameter, sweep), of sweeps that share a model."""
    size = 8 * len(RICHER[sweeps[0][1]])
    tails = np.frombuffer(b"".join([sweep[-size:] for sweep in sweeps]), "<f4")
    return tails.reshape(len(sweeps), -1, 2).T.astype(np.float64)


def _telling_fit(curve: Curve, fit: Fit, searched: bool) -> tuple[Fit, int]:
    """The fit whose values are those of the healthy cells, and its flags."""
    used, flags = fit.single, 0 if "cells_in_series" in fit.assumed else CELLS_GIVEN
    if fit.model == "opposed" and ("s_shaped" in curve.flags or used.rmse > _BARRIER_GAIN * fit.rmse):
        used, flags = fit, flags | BARRIER
    elif "s_shaped" in curve.flags:
        flags |= MISSED
    elif (groups := (fit if searched else with_bypass(curve, fit)).bypass) and _faulty_loss(groups) > _FAINT_GROUPS:
        used, flags = groups, flags | GROUPS | MISSED * ("poor_fit" in groups.flags)
    elif "stepped" in curve.flags and curve.step >= (_SHALLOW_GROUP if groups else _FAINT_STEP):
        flags |= MISSED
    for name in curve.flags + used.undetermined:
        flags |= _FLAGS.get(name, 0)
    flags |= PATTERN * (used.rmse > _PATTERN_TO_NOISE * curve.noise)
    return used, flags | MISSED * (_misfit(curve, used) >= _WORST_MISFIT)


def _faulty_loss(fit: Fit) -> float:
    """What the weak groups cost, but for those that are only the string's own unevenness."""
    return sum(
        group.power_loss
        for group in fit.parameters.groups
        if group.current_loss > _SHALLOW_GROUP * (0.5 if group.voltage_share < _NARROW_GROUP else 1.0)
    )


def _misfit(curve: Curve, fit: Fit) -> float:
    return fit.rmse / (curve.voc if fit.residual == "voltage" else curve.isc)


def _row_of_version_1(sweep: bytes) -> bytes:
    """Its circuit stands in for its outline. One whose circuit missed the curve is as good as lost to the weather."""
    row = np.frombuffer(sweep[: _FITTED.size] + bytes(_OUTLINE_BYTES), ROW).copy()
    flags = int(row["flags"][0])
    if (flags & (STEPPED | KINKED) and not flags & BARRIER) or row["misfit"][0] >= _WORST_MISFIT:
        row["flags"] |= MISSED | UNSTABLE
    outline = circuits_of(row)[0].outline()._replace(noise=float(row["misfit"][0]))
    return row.tobytes()[: _FITTED.size] + outline.to_bytes()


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
