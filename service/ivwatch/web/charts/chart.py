"""A chart's marks, as SVG paths in a square that the browser stretches to fit."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ivwatch.sweep import Floats
from ivwatch.web import words
from ivwatch.web.charts.axes import Axis, linear, logarithmic

SIDE = 2000  # whole numbers are then finer than any screen's pixels


class Mark(NamedTuple):
    style: str  # CSS classes
    path: str


@dataclass
class Chart:
    """Marks are drawn in the order in which they are added. A point with a NaN is left out."""

    description: str
    x: Axis
    y: Axis
    marks: list[Mark] = field(default_factory=list)

    def line(self, style: str, x: ArrayLike, y: ArrayLike) -> None:
        # The short stroke at the end shows a run of only one point.
        self._add(f"line {style}", "".join(f"M{' '.join(run)}h.1" for run in self._runs(x, y)))

    def dots(self, style: str, x: ArrayLike, y: ArrayLike) -> None:
        """Each is a stroke of no length with round ends, which stays round when the chart is stretched."""
        self._add(f"dots {style}", "".join(f"M{point}h.1" for run in self._runs(x, y) for point in run))

    def band(self, style: str, x: ArrayLike, low: ArrayLike, high: ArrayLike) -> None:
        missing = np.isnan(low) | np.isnan(high)
        lower, upper = (self._runs(x, np.where(missing, np.nan, edge)) for edge in (low, high))
        outlines = (" ".join(there + back[::-1]) for there, back in zip(lower, upper, strict=True))
        self._add(f"band {style}", "".join(f"M{outline}z" for outline in outlines))

    def level(self, style: str, y: float) -> None:
        self.line(style, [self.x.low, self.x.high], [y, y])

    def _add(self, style: str, path: str) -> None:
        if path:
            self.marks.append(Mark(style, path))

    def _runs(self, x: ArrayLike, y: ArrayLike) -> Iterator[list[str]]:
        across, down = np.clip([self.x.place(x), 1.0 - self.y.place(y)], -2.0, 3.0) * SIDE
        run: list[str] = []
        for a, d, known in zip(across.tolist(), down.tolist(), np.isfinite(across + down).tolist(), strict=True):
            if known:
                run.append(f"{a:z.0f},{d:z.0f}")
            elif run:
                yield run
                run = []
        if run:
            yield run


def parameter_axis(name: str, values: Floats) -> Axis:
    """One that holds all of these finite values. Shunt resistance spans decades, so its axis is logarithmic."""
    low, high, least = float(values.min()), float(values.max()), words.quantity(name).least_span
    if name.startswith("resistance_shunt") and low > 0.0:
        widening = max(((1.0 + least) * low / high) ** 0.5, (high / low) ** 0.08)
        return logarithmic(low / widening, high * widening)
    margin = max((least * abs(high + low) / 2 - (high - low)) / 2, 0.08 * (high - low))
    return linear(max(low - margin, min(low, 0.0)), high + margin, steps=4)
