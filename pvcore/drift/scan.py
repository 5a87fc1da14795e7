"""One sweep, with what is known of its string and its weather."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pvcore import physics
from pvcore.curve.curve import Curve
from pvcore.curve.refusal import Refusal
from pvcore.datasheet import Design
from pvcore.diagnosis import Layout, Outline
from pvcore.diagnosis.explanation.alteration import DIAGONALS
from pvcore.drift.observation import CELLS_GIVEN, ROW, outlines_of

SAME_MOMENT = 900.0  # s: an inverter scans all its inputs in less, and the sun has barely moved
DIM = 0.3  # of full sun. Below it a resistance barely shows, and the sky's unevenness does.
PADDED = 0.25  # of Voc: a top that is exactly flat so far is an inverter's
_BUMPS = np.exp(-0.5 * ((DIAGONALS - np.array([[-0.4], [-0.32], [-0.24], [-0.16]])) / 0.06) ** 2)
SHOULDERS = 0.008 * np.vstack([_BUMPS, np.interp(DIAGONALS, (-0.4, -0.2, 0.0, 0.4, 1.0), (0.0, 1.0, 0.6, 0.15, 0.0))])
"""Changes of shape that mean nothing in a padded scan, whose shoulder the instrument makes, and never twice alike."""

FLAWS = {
    "clipped": "The current is cut off at the instrument's limit. Scan it again in a higher range.",
    "straight_tail": "The curve ends in a ruler-straight line, which no module gives. Scan it again.",
    "unstable_light": "The light changed during the scan. Scan it again under a steady sky.",
}

_USUAL_ISC = 9.0  # A in full sun, of a silicon module
_SMALLEST_PANEL = 25.0  # V. Of a smaller device, the current tells nothing of the light.
_DEAD_PYRANOMETER = 5.0  # W/m²
_UNSTEADY = 0.015  # of Isc: a smaller rise during a scan moves its power by less than any finding costs


class Scan(NamedTuple):
    outline: Outline | None
    """None if it is dark, or has a `flaw` that leaves no curve."""
    time: float | None = None
    """Unix seconds. Scans with none are taken to be of one moment."""
    irradiance: float | None = None
    temperature: float | None = None
    design: Design | None = None
    layout: Layout = Layout()
    """What is known of a string that has no `design`."""
    cells_in_series: int | None = None
    flaw: str = ""
    """Why it cannot be judged, as a sentence."""
    curve: Curve | None = None
    wired: bool = False
    """It is dark, and yet no unused input: see `is_wired`."""
    earlier: "Scan | None" = None
    """The string at an earlier visit, which is judged as one more of its scans."""

    @classmethod
    def of_curve(cls, curve: Curve, **facts: Any) -> "Scan":
        """`facts` are the fields from `time` to `cells_in_series`."""
        outline = Outline.of_curve(curve)
        flaw = next(
            (
                FLAWS[flag]
                for flag in curve.flags
                if flag in FLAWS and (flag != "unstable_light" or is_unsteady(outline))
            ),
            "",
        )
        return cls(outline, flaw=flaw, curve=curve, **facts)

    @classmethod
    def of_points(cls, voltage: ArrayLike, current: ArrayLike, **facts: Any) -> "Scan":
        """Points that make no curve give a scan that is dark, or has a flaw."""
        try:
            return cls.of_curve(Curve(voltage, current), **facts)
        except Refusal as refusal:
            if refusal.reason != "dark":
                return cls(None, flaw=f"It cannot be judged: {refusal}", **facts)
            return cls(None, wired=is_wired(current, facts.get("cells_in_series")), **facts)

    @property
    def light(self) -> float | None:
        """The irradiance, if it could be true."""
        least = _DEAD_PYRANOMETER if self.outline else 0.0
        return self.irradiance if least <= (self.irradiance or -1.0) <= physics.MAX_IRRADIANCE else None

    @property
    def celsius(self) -> float | None:
        """The temperature, if it could be true."""
        possible = self.temperature is not None and physics.is_possible_temperature(self.temperature)
        return self.temperature if possible else None

    @property
    def built(self) -> Layout:
        design = self.design
        return Layout(design.modules, design.substrings, design.parallel) if design else self.layout

    def apart(self, other: "Scan") -> float:
        """In seconds."""
        return abs((self.time or 0.0) - (other.time or 0.0))


def scan_of(sample: bytes, built: Design | Layout) -> Scan:
    """Of a sweep that the tracker has kept."""
    rows = np.frombuffer(sample, ROW)
    time, irradiance, temperature, cells, flags = rows[["time", "irradiance", "temperature", "cells", "flags"]][
        0
    ].item()
    design, layout = (built, Layout()) if isinstance(built, Design) else (None, built)
    return Scan(
        outlines_of(rows)[0], time, irradiance, temperature, design, layout, int(cells) if flags & CELLS_GIVEN else None
    )


def is_wired(current: ArrayLike, cells_in_series: int | None) -> bool:
    """An unused input reads exactly zero. If it reads noise, and its cells are counted, a string should be there."""
    return bool(cells_in_series) and bool(np.any(np.nan_to_num(np.asarray(current, dtype=np.float64))))


def is_unsteady(outline: Outline) -> bool:
    """Whether the light rose by enough to matter."""
    return bool(np.max(outline.current - np.minimum.accumulate(outline.current)) > _UNSTEADY * outline.isc)


def sunshine(own: Scan, peers: Sequence[Scan]) -> float:
    """The share of full sun: by the sensor, or by the brighter strings of that moment, since this one may be ill."""
    if own.light is not None:
        return own.light / physics.REFERENCE_IRRADIANCE
    lights = sorted(_by_current(scan) for scan in (own, *peers) if scan.outline and own.apart(scan) <= SAME_MOMENT)
    return lights[3 * len(lights) // 4] if lights else 0.0


def too_dim(own: Scan, light: float) -> str:
    advice = f"Scan it in at least {1000 * DIM:.0f} W/m², and best above 600."
    if own.light is not None:
        return f"The light is too dim to judge by: {own.light:.0f} W/m². {advice}"
    note = f"The light is too dim to judge by: the current suggests {100 * light:.0f} % of full sun. {advice}"
    return note if own.design else f"{note} If these modules give little current, configure their datasheet."


def _by_current(scan: Scan) -> float:
    assert scan.outline
    if scan.design:
        return scan.outline.isc / (scan.design.module.i_sc * scan.design.parallel)
    return scan.outline.isc / (_USUAL_ISC * (scan.layout.parallel or 1)) if scan.outline.voc > _SMALLEST_PANEL else 1.0
