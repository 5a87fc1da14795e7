"""Where each descent begins."""

import math

import numpy as np

from pvcore.compiled.jit import Floats
from pvcore.diagnosis.expectation import Expectation
from pvcore.diagnosis.explanation import alteration as a
from pvcore.diagnosis.explanation.hypotheses import Hypothesis
from pvcore.diagnosis.outline import Outline

_LEVELS = np.linspace(0.96, 0.04, 24)  # of Isc, at which steps are looked for
_SHARP = math.log(0.03), 0.2  # a step's width and weak cells
_MOST_WARMING = 0.2  # of Voc; a greater difference is one of length


def aligned(seen: Outline, expected: Expectation, line: a.Line) -> Floats:
    """The healthy differences that give the expected curve the seen one's Isc and Voc."""
    sizes = np.zeros(a.SIZES)
    sizes[a.LIGHT] = light = math.log(seen.isc / expected.outline.isc)
    gap = math.log(seen.voc / expected.outline.voc / max(1.0 + line.nNsVth * light, 0.3))
    if expected.voltage > -expected.voc_per_kelvin * expected.temperature or abs(gap) > _MOST_WARMING:
        sizes[a.LENGTH] = gap
    else:
        sizes[a.WARMING] = gap / expected.voc_per_kelvin
    return sizes


def starts(hypothesis: Hypothesis, parent: Floats, seen: Outline, expected: Expectation, line: a.Line) -> list[Floats]:
    """For a hypothesis that is added to a fitted explanation."""
    sizes, first = parent.copy(), hypothesis.sizes[0].place
    for size in hypothesis.sizes:
        sizes[size.place] = size.start
    if len(hypothesis.sizes) > 1:  # the healthy differences were bent to imitate it
        sizes[a.USUAL_SERIES : a.USUAL] = 0.0
    if first == a.BAND_LOST:
        dimming = min(sizes[a.LIGHT], 0.0) * expected.knows_light - 0.5 * sizes[first]
        sizes[first], sizes[a.LIGHT] = min(0.5 * sizes[first] - math.expm1(dimming), 0.9), sizes[a.LIGHT] - dimming
    if first not in (a.SHARE_1, a.SHARE_2):
        return [sizes]
    stepped = sizes.copy()
    stepped[: a.USUAL], stepped[a.SHARE_1 : a.BAND_LOST] = aligned(seen, expected, line)[: a.USUAL], 0.0
    stepped[a.LIGHT] -= stepped[a.DIMMING] + stepped[a.STRINGS]
    stepped[a.SUBSTRINGS] = stepped[a.MISREAD_KELVIN] = 0.0
    v, i = line.altered(stepped)
    healthy = np.interp(-_LEVELS * seen.isc, -i * expected.outline.isc, v * expected.outline.voc)
    gaps = 1.0 - np.interp(-_LEVELS * seen.isc, -seen.current, seen.voltage) / np.maximum(healthy, 0.05 * seen.voc)
    for group, step in zip((a.SHARE_1, a.SHARE_2), _steps(gaps, two=first == a.SHARE_2), strict=False):
        stepped[group : group + 4] = *step, *_SHARP
    return [stepped, sizes]


def _steps(gaps: Floats, two: bool) -> list[tuple[float, float]]:
    """The share of the voltage and the loss of current of the steps that fit the gaps best, by least squares."""
    sums, counts = np.cumsum(gaps), np.arange(1.0, gaps.size + 1.0)
    gains = sums**2 / counts
    if not two:
        end = int(np.argmax(gains))
        found = [(sums[end] / counts[end], end)]
    else:
        between, spans = sums - sums[:, None], counts - counts[:, None]
        end, later = divmod(
            int(np.argmax((gains[:, None] + between**2 / np.maximum(spans, 1.0)) * (spans > 0))), gaps.size
        )
        lower = between[end, later] / max(spans[end, later], 1.0)
        found = [(sums[end] / counts[end] - lower, end), (lower, later)]
    return [(min(max(share, 0.005), 0.9), min(1.03 - _LEVELS[end], 0.98)) for share, end in found]
