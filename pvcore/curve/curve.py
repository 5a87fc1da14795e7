"""One I-V sweep, tidied and ready to fit."""

import numpy as np
from numpy.typing import ArrayLike

from pvcore.compiled.jit import Floats
from pvcore.curve import cleaning, thresholds
from pvcore.curve.refusal import Refusal
from pvcore.curve.shape import S_SHAPED, STEPPED, UNSTABLE_LIGHT
from pvcore.limits import MAX_POINTS, MIN_POINTS

_SHAPE_NAMES = ((STEPPED, "stepped"), (S_SHAPED, "s_shaped"), (UNSTABLE_LIGHT, "unstable_light"))
_SHAPE_FLAGS = [tuple(name for bit, name in _SHAPE_NAMES if shape & bit) for shape in range(8)]


class Curve:
    """A sweep in volts and amperes.

    The points may come in any order, with either sign, and with gaps (None or NaN). Padding, lone spikes, clipped
    readings and reverse conduction are dropped. What is left is in `voltage` (rising) and `current` (positive when
    delivered). Raises `Refusal` if it cannot be fitted.

    Attributes:
        points: `voltage` and `current` as two rows. Unlike those it is no copy, so it must not be written to.
        isc: Short-circuit current, A.
        voc: Open-circuit voltage, V. Extrapolated, to within a few percent, if the sweep stops short of it.
        imp, vmp: The measured point with most power.
        noise: Standard deviation of the current on the plateau, A.
        step: Depth of the deepest step below the curve's concave hull, as a fraction of Isc. Noise adds to it.
        flat_top: How many of the first points have exactly the same current, if that is more than chance.
        flags: Any of `stepped`, `s_shaped` and `unstable_light`.
    """

    __slots__ = ("flags", "flat_top", "imp", "isc", "noise", "points", "step", "vmp", "voc")

    def __init__(self, voltage: ArrayLike, current: ArrayLike) -> None:
        volts, amperes = _readings(voltage, "voltage"), _readings(current, "current")
        if volts.size != amperes.size:
            raise Refusal("malformed", f"the sweep has {volts.size} voltages but {amperes.size} currents.")
        if volts.size > MAX_POINTS:
            raise Refusal("too_large", f"the sweep has {volts.size} points, and the limit is {MAX_POINTS}.")
        points = np.array((volts, amperes))
        verdict, count, self.flat_top, shape, self.step, self.isc, self.voc, self.imp, self.vmp, self.noise = (
            cleaning.tidy(points)
        )
        self.points: Floats = points if count == volts.size else points[:, :count].copy()
        self.flags = _SHAPE_FLAGS[shape]
        if verdict:
            raise self._refusal(verdict, volts.size)

    def __len__(self) -> int:
        return int(self.points.shape[1])

    def __repr__(self) -> str:
        return f"<Curve of {len(self)} points: Isc {self.isc:.4g} A, Voc {self.voc:.4g} V, {self.pmp:.4g} W>"

    @property
    def voltage(self) -> Floats:
        return self.points[0, :].copy()

    @property
    def current(self) -> Floats:
        return self.points[1, :].copy()

    @property
    def pmp(self) -> float:
        """The most power measured, W."""
        return self.imp * self.vmp

    def _refusal(self, verdict: int, given: int) -> Refusal:
        if verdict == cleaning.MOSTLY_MISSING:
            return Refusal("malformed", f"more than half of the {given} points are missing, infinite or beyond 1e9.")
        if verdict == cleaning.ALL_ZERO:
            return Refusal("dark", "every reading is zero: it is night, or nothing is connected to this input.")
        if verdict == cleaning.TOO_FEW:
            distinct = np.unique(self.voltage).size
            return Refusal(
                "too_few_points",
                f"the sweep has readings at {distinct} voltage{'s' * (distinct != 1)}, and a fit needs "
                f"{MIN_POINTS}. Raise the tracer's number of points.",
            )
        if verdict == cleaning.NO_POWER:
            return Refusal("dark", "the sweep delivers no power: it was taken in the dark, or the string is open.")
        if verdict == cleaning.ONLY_NOISE or self._is_offset():
            peak = np.abs(self.current).max()
            return Refusal(
                "dark", f"the current (at most {peak:.2g} A) is only noise: it is dark, or the string is open."
            )
        if verdict == cleaning.NO_PLATEAU:
            return Refusal(
                "incomplete",
                f"the sweep starts at {self.voltage[0]:.4g} V and ends at {self.voltage[-1]:.4g} V, so it has no "
                "plateau to fit. Start it nearer to 0 V.",
            )
        if verdict == cleaning.NO_KNEE:
            return Refusal(
                "incomplete",
                f"the sweep stops at {self.voltage[-1]:.4g} V with {100 * self.current[-1] / self.isc:.0f} % of Isc "
                "still flowing, so it has no knee to fit. Raise the tracer's voltage limit.",
            )
        return Refusal("incomplete", "the sweep is a straight line, as from a resistor, so it has no knee to fit.")

    def _is_offset(self) -> bool:
        """A shapeless trickle: barely above the noise, or milliamperes from a module. That is the meter's offset."""
        trickle = self.isc < thresholds.OFFSET_CURRENT and self.voc > thresholds.MODULE_VOLTAGE
        return trickle or self.isc < thresholds.OFFSET_SIGNAL_TO_NOISE * self.noise


def _readings(values: ArrayLike, name: str) -> Floats:
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise Refusal("malformed", f"the {name} is not a list of numbers ({str(error)[:120]}).") from None
    if array.ndim != 1:
        raise Refusal("malformed", f"the {name} must be one flat list of numbers, but its shape is {array.shape}.")
    return array
