"""One I-V sweep, tidied and ready to fit."""

import contextlib
import copy
import math

import numpy as np
from numpy.typing import ArrayLike

from pvcore.compiled.jit import Floats
from pvcore.curve import cleaning, directions, thresholds
from pvcore.curve.refusal import Refusal
from pvcore.curve.shape import CLIPPED, S_SHAPED, SHARP_TOP, STEPPED, STRAIGHT_TAIL, UNSTABLE_LIGHT
from pvcore.limits import MAX_POINTS, MIN_POINTS

_SHAPE_NAMES = (
    (STEPPED, "stepped"),
    (S_SHAPED, "s_shaped"),
    (UNSTABLE_LIGHT, "unstable_light"),
    (CLIPPED, "clipped"),
    (STRAIGHT_TAIL, "straight_tail"),
)
_SHAPE_FLAGS = [tuple(name for bit, name in _SHAPE_NAMES if shape & bit) for shape in range(2 * SHARP_TOP)]
FAILED_SCAN = frozenset(("clipped", "straight_tail"))
"""The flags of a sweep that shows its instrument, and not its string."""


class Curve:
    """A sweep in volts and amperes.

    The points may come in any order, with either sign, and with gaps (None or NaN). Padding, glitches, clipped
    readings and reverse conduction are dropped. What is left is in `voltage` (rising) and `current` (positive when
    delivered). Raises `Refusal` if it cannot be fitted.

    Attributes:
        points: `voltage` and `current` as two rows. Unlike those it is no copy, so it must not be written to.
        isc: Short-circuit current, A.
        voc: Open-circuit voltage, V. Extrapolated, to within a few percent, if the sweep stops short of it.
        imp, vmp: The measured point with most power.
        noise: Standard deviation of the current on the plateau, A.
        step: Depth of the deepest step below the curve's concave hull, as a fraction of Isc. Noise adds to it.
        flat_top: How many of the first points have exactly the same current, if that is more than chance, or
            lie at the limit of a `clipped` sweep.
        sharp_top: The flat top ends in a corner on the knee, so it may be the instrument's limit and not padding.
        flags: Any of `stepped`, `s_shaped`, `unstable_light`, `clipped`, `straight_tail` and `hysteresis`.
        forward, reverse: With `hysteresis`, the sweep towards open circuit and the one away from it, of which this
            curve is the mean. Otherwise None.
    """

    __slots__ = (
        "flags",
        "flat_top",
        "forward",
        "imp",
        "isc",
        "noise",
        "points",
        "reverse",
        "sharp_top",
        "step",
        "vmp",
        "voc",
    )

    def __init__(self, voltage: ArrayLike, current: ArrayLike) -> None:
        volts, amperes = _readings(voltage, "voltage"), _readings(current, "current")
        if volts.size != amperes.size:
            raise Refusal("malformed", f"the sweep has {volts.size} voltages but {amperes.size} currents.")
        if volts.size > MAX_POINTS:
            raise Refusal("too_large", f"the sweep has {volts.size} points, and the limit is {MAX_POINTS}.")
        self.forward: Curve | None = None
        self.reverse: Curve | None = None
        points = np.empty((2, volts.size))
        points[0], points[1] = volts, amperes
        verdict = self._tidy(points)
        if verdict == cleaning.TURNS_BACK:
            verdict = self._join_directions()
        if verdict:
            raise self._refusal(verdict, volts.size)

    def _tidy(self, points: Floats) -> int:
        verdict, count, self.flat_top, shape, self.step, self.isc, self.voc, self.imp, self.vmp, self.noise = (
            cleaning.tidy(points)
        )
        self.points: Floats = points if count == points.shape[1] else points[:, :count].copy()
        self.flags, self.sharp_top = _SHAPE_FLAGS[shape], shape >= SHARP_TOP
        return verdict

    def _join_directions(self) -> int:
        """Take the mean of two directions that differ, and all the points of two that agree."""
        both = self.points
        with contextlib.suppress(Refusal):  # a way back that is no curve on its own adds only points
            forward, reverse = (Curve(*each) for each in directions.split(both))
            mean = directions.mean_if_apart(forward.points, reverse.points, forward.voc, forward.isc)
            if mean is not None and self._tidy(mean) == cleaning.USABLE:
                # Where one direction was interpolated, the mean has dents that the device has not.
                shared = (flag for flag in forward.flags if flag in reverse.flags)
                self.forward, self.reverse, self.flags = forward, reverse, (*shared, "hysteresis")
                return cleaning.USABLE
        return self._tidy(np.ascontiguousarray(both[:, np.argsort(both[0])]))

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

    def after(self, isc: float, voc: float, pmp: float) -> "Curve":
        """This curve, flagged `clipped` if an earlier sweep with these key points had the same top in other light."""
        same_top = self.sharp_top and math.isclose(isc, self.isc, rel_tol=thresholds.SAME_LIMIT)
        if not same_top or math.isclose(pmp * self.voc, self.pmp * voc, rel_tol=thresholds.OTHER_LIGHT):
            return self
        clipped = copy.copy(self)
        clipped.flags = tuple(dict.fromkeys((*self.flags, "clipped")))
        return clipped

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
        """A shapeless trickle: barely above the noise, or a few counts of the converter. That is the meter's offset."""
        trickle = self.isc < thresholds.OFFSET_CURRENT and np.unique(self.current).size <= thresholds.OFFSET_LEVELS
        return trickle or self.isc < thresholds.OFFSET_SIGNAL_TO_NOISE * self.noise


def _readings(values: ArrayLike, name: str) -> Floats:
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise Refusal("malformed", f"the {name} is not a list of numbers ({str(error)[:120]}).") from None
    if array.ndim != 1:
        raise Refusal("malformed", f"the {name} must be one flat list of numbers, but its shape is {array.shape}.")
    return array
