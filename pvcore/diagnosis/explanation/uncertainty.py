"""An expectation's errors, in the form that a descent takes."""

import math

import numpy as np

from pvcore.compiled.jit import Floats
from pvcore.diagnosis.expectation import Expectation
from pvcore.diagnosis.explanation import alteration as a
from pvcore.diagnosis.explanation.descent import HARMFUL, LOWER, SPREAD, UPPER
from pvcore.diagnosis.explanation.hypotheses import HYPOTHESES
from pvcore.diagnosis.outline import Outline

_POWER_PER_SERIES, _POWER_PER_SHUNT, _POWER_PER_IDEALITY = 1.15, 0.87, 0.17  # for a usual silicon curve
_RS_ERROR = 0.015  # of the Rs that is read off the healthy curve, in Voc/Isc; it matters as the light changes
_ISC_ERROR, _VOC_ERROR = 0.004, 0.002  # relative, of the seen curve's
_HIDDEN_TILT = 0.1  # of Isc for each Voc: the slope that a padded top may hide
_HIDDEN_PER_SEEN = 2.7  # a slope that takes 0.6 of itself under the padding takes 0.22 more from the fill factor
_LEAST_NOISE = 4e-4  # what sampling and interpolation leave
_MODEL_ERROR = 0.04  # no hypothesis is exact: this share of the change that it makes is forgiven
_GUESSED = 0.05  # the error of the shape, for each unit of v - i beyond the sweep's end

# Healthy curves differ smoothly, and most at the shoulder, where the cells' mismatch shows.
_SHOULDER = 0.4 + 0.6 * np.exp(-0.5 * ((a.DIAGONALS + 0.15) / 0.25) ** 2)
_CORRELATION = np.exp(-0.5 * ((a.DIAGONALS[:, None] - a.DIAGONALS) / 0.12) ** 2) + 0.1 * np.eye(a.NODES)


def _table() -> Floats:
    table = np.zeros((5, a.SIZES))
    table[LOWER, : a.USUAL] = -12.0, -120.0, -12.0, -0.3, -0.5, -1.0
    table[UPPER, : a.USUAL] = 12.0, 120.0, 12.0, 5.0, 0.95, 1.5
    table[HARMFUL, : a.USUAL] = -1.0, 1.0, -1.0, 1.0, 1.0, 1.0
    for hypothesis in HYPOTHESES.values():
        for size in hypothesis.sizes:
            centre = size.start if size.usual else math.nan
            table[:HARMFUL, size.place] = size.lower, size.upper, size.typical, centre
    return table


_TABLE = _table()


def priors(seen: Outline, expected: Expectation, aligned: Floats) -> Floats:
    """`aligned` are the conditions that Isc and Voc show."""
    volts, amperes = seen.voc / expected.outline.voc, seen.isc / expected.outline.isc
    series = math.hypot(expected.series / _POWER_PER_SERIES, _RS_ERROR * (1.0 - amperes)) * volts / amperes
    shape = series, expected.shunt / _POWER_PER_SHUNT, expected.ideality / _POWER_PER_IDEALITY
    table = _TABLE.copy()
    table[SPREAD, : a.USUAL] = np.maximum((expected.light, expected.temperature, expected.voltage, *shape), 1e-5)
    # Better conditions than both the curve's ends and the witness show would make a loss that nothing measured.
    light, warming, length = aligned[: a.USUAL_SERIES].tolist()
    fallen = max(1.0 - seen.fill / expected.outline.fill, 0.0)
    light += _ISC_ERROR + min(_HIDDEN_TILT * seen.flat, _HIDDEN_PER_SEEN * fallen)
    table[UPPER, a.LIGHT] = max(light, 0.5 * expected.light) if expected.knows_light else light
    # A step that lies under the padding is not seen, and would only imitate less light.
    table[UPPER, [a.SHARE_1, a.SHARE_2]] = max(table[UPPER, a.SHARE_1] - seen.flat, 0.1)
    if expected.knows_temperature:
        gain = max(length + warming * expected.voc_per_kelvin, 0.0) + _VOC_ERROR
        table[LOWER, a.WARMING] = max(gain / expected.voc_per_kelvin - 0.5 * expected.temperature, -120.0)
        table[UPPER, a.LENGTH] = gain + 0.5 * expected.voltage
    else:  # it differs from warmth in little but the loss that it would claim
        table[UPPER, a.OUTSIDE] = 0.0
    return table


def whitener(seen: Outline, expected: Expectation) -> Floats:
    """The lower triangle that turns misses of the shape into independent errors of one."""
    healthy = expected.outline
    smooth = np.hypot(expected.scatter * _SHOULDER, _MODEL_ERROR * (seen.shape - healthy.shape))
    guessed = _GUESSED * np.maximum(a.DIAGONALS - min(seen.end, healthy.end), 0.0)
    covariance = smooth[:, None] * _CORRELATION * smooth
    if expected.patterns is not None:
        covariance += expected.patterns.T @ expected.patterns
    covariance.flat[:: a.NODES + 1] += seen.noise**2 + healthy.noise**2 + _LEAST_NOISE**2 + guessed**2
    return np.ascontiguousarray(np.linalg.inv(np.linalg.cholesky(covariance)))
