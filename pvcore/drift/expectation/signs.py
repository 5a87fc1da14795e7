"""The signs of faults in a curve's shape, each read off by a matched filter as the share of power that it costs.

A filter is only as sharp as its idea of the noise is right, but its readings are weighed against the peers' own, so a
wrong idea raises no false alarm.
"""

import functools
import math

import numpy as np

from pvcore.compiled.jit import Floats
from pvcore.diagnosis import Expectation, Outline
from pvcore.diagnosis.explanation import alteration as a
from pvcore.diagnosis.explanation.uncertainty import whitener
from pvcore.drift.expectation.alone import ORDINARY
from pvcore.drift.scan import SHOULDERS


def _step(share: float, lost: float) -> dict[int, float]:
    return {a.SHARE_1: share, a.LOST_1: lost, a.LOG_WIDTH_1: math.log(0.1), a.CELLS_1: 0.1}


_FAULTS: tuple[dict[int, float], ...] = (
    {a.SERIES: 0.025},
    {a.SHUNT: 0.03},
    {a.RECOMBINATION: 0.1, a.STEEPNESS: 0.55},
    *(_step(0.03, lost) for lost in (0.2, 0.27, 0.35, 0.6, 0.9)),
    *(_step(0.08, lost) for lost in (0.12, 0.18)),
    _step(0.25, 0.1),
)
"""Each costs two or three percent. The last sign, after these, is the fill factor itself."""
SIGNS, SERIES, SHUNT, KNEE, FILL = len(_FAULTS) + 1, 0, 1, 2, len(_FAULTS)

_PADDING = 0.6  # of Voc
_WANDER = 0.003  # of the power, in each of Rs and the ideality, between healthy peers
_SCATTER = 0.002  # of the shape, both smooth and from point to point
_FILL_ERROR = {False: 0.003, True: 0.0055}  # in a traced curve and in a padded one
_QUIET = {False: 0.4, True: 1.0}  # what a good tracer leaves of these errors


@functools.cache
def filters(padded: bool) -> tuple[Floats, Floats]:
    """The matrix that takes a change of `vector_of` to the signs, and the standard error of each on a quiet plant."""
    healthy = Outline.of_circuit(*ORDINARY)
    line = a.Line.of(healthy.shape, -0.0032)

    def scanned(fault: dict[int, float]) -> Outline:
        sizes = np.zeros(a.SIZES)
        sizes[list(fault)] = list(fault.values())
        points = line.altered(sizes)
        if padded and a.SHUNT not in fault:  # what a shunt leaves under the padding, the knee and the fill factor show
            points[1] = np.minimum(points[1], np.interp(_PADDING, *points))
        return Outline.of_line(points)

    sound, shapes = scanned({}), []
    for fault in _FAULTS:
        faulty = scanned(fault)
        shapes.append((faulty.shape - sound.shape) / (1.0 - faulty.fill / sound.fill))
    changes = np.array(shapes)
    patterns = np.vstack([_WANDER * changes[[SERIES, KNEE]], *[SHOULDERS] * padded])
    white = whitener(sound, Expectation(sound._replace(noise=_SCATTER), scatter=_SCATTER, patterns=patterns))
    whitened = changes @ white.T
    information = (whitened**2).sum(1)
    matrix = np.zeros((SIGNS, a.NODES + 1))
    matrix[:FILL, :-1], matrix[FILL, -1] = whitened @ white / information[:, None], -1.0
    return matrix, np.append(_QUIET[padded] * information**-0.5, _FILL_ERROR[padded])
