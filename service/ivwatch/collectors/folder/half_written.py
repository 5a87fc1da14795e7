"""How long a file must stand still before its last sweeps are believed, in multiples of `settle_seconds`.

A writer may pause at any byte, so the less whole a sweep looks, the longer it waits.
"""

from pathlib import Path
from typing import Literal

import numpy as np

from ivwatch.formats.instruments import lacks_companion
from ivwatch.sweep import Floats, Sweep
from ivwatch.text.decoding import GZIP
from pvcore.limits import MIN_POINTS

WHOLE, DOUBTFUL, CUT_SHORT = 1.0, 5.0, 200.0
_AT_AN_END, _NEAR_AN_END = 0.02, 0.2  # of the highest current or voltage

Ending = Literal["closed", "line", "open"]


def ending_of(path: Path) -> Ending:
    """`closed` is JSON, gzip or a workbook, which cannot be read at all if it is cut. Raises `OSError`."""
    with path.open("rb") as file:
        start = file.read(2)
        file.seek(max(file.seek(0, 2) - 16, 0))
        end = file.read(16).removesuffix(b"\0")  # which follows a newline in UTF-16
    if start in (GZIP[:2], b"PK") or (start.lstrip()[:1] in b"{[\xef" and end.rstrip().endswith((b"}", b"]"))):
        return "closed"
    return "line" if end.endswith((b"\n", b"\r")) and not lacks_companion(path) else "open"


def patience(sweep: Sweep, ending: Ending, pause: float, *, is_last: bool) -> float:
    """For a sweep among those that a file ends with. `pause` is the longest that its writer has made so far."""
    shape = WHOLE if ending == "closed" else max(_by_shape(sweep), min(2.0 * pause, DOUBTFUL))
    if is_last:
        return max(shape, DOUBTFUL if ending == "open" else WHOLE)
    return shape if shape > WHOLE else 0.0


def _by_shape(sweep: Sweep) -> float:
    """A whole curve reaches both of its ends. A dark one has none to reach."""
    finite = np.isfinite(sweep.voltage) & np.isfinite(sweep.current)
    if finite.sum() < MIN_POINTS:
        return CUT_SHORT
    if is_dark(sweep):
        return DOUBTFUL
    volts, amperes = sweep.voltage[finite], sweep.current[finite]
    # Some tracers begin with false points at the origin.
    first = int(np.argmin((amperes == 0.0) & (abs(volts) <= _NEAR_AN_END * abs(volts).max())))
    volts, amperes = volts[first:], amperes[first:]
    # The end that comes last in the file is the one that may be missing.
    if abs(volts[-1]) > abs(volts[0]):
        gap = _short_of_zero(amperes)
    elif abs(amperes[-1]) > 2.0 * abs(amperes[0]):
        gap = _short_of_zero(volts)
    else:  # it began in reverse bias, or beyond open circuit
        gap = max(_short_of_zero(amperes), _short_of_zero(volts))
    return WHOLE if gap <= _AT_AN_END else DOUBTFUL if gap <= _NEAR_AN_END else CUT_SHORT


def _short_of_zero(readings: Floats) -> float:
    """As a share of the largest."""
    return 0.0 if readings.min() <= 0.0 <= readings.max() else float(abs(readings).min() / abs(readings).max())


def is_dark(sweep: Sweep) -> bool:
    """With one current throughout, it is like any other dark sweep."""
    return bool(np.all(sweep.current == sweep.current[:1]))
