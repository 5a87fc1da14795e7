"""What the visits of a case have in common, diagnosed as one curve."""

import math
from typing import NamedTuple

import numpy as np

from pvcore.diagnosis import Cause, Expectation, Layout, Measured, diagnose
from pvcore.drift.baseline.anchor import median
from pvcore.drift.visits.evidence import CURRENT, SUSPICION, VOLTAGE, Case, light_factors, middle, usual_change
from pvcore.drift.visits.glance import Seen
from pvcore.drift.visits.signs import FILL, SERIES, SHUNT, SIGNS
from pvcore.expectation.levels import Gap, Level
from pvcore.expectation.peers import of_level
from pvcore.expectation.scan import PADDED, SHOULDERS

SIGN_OF = {"series_resistance": SERIES, "shunt_resistance": SHUNT, "current_loss": CURRENT, "voltage_loss": VOLTAGE}

_ERROR = 0.0015  # of the power, and of the shape: the signs have decided, so the diagnosis is to name and not to doubt
_ROUGH = 0.06  # of the loss: a fault moves the end of the padding too, which no hypothesis knows
_MOSTLY = 0.75  # of the fall of the fill factor
# A second change of shape must cost this much of the power, and of the first's loss, and be needed by this many errors.
_SECOND, _BESIDE, _NEEDED = 0.02, 0.3, 5.5


class Named(NamedTuple):
    cause: Cause
    """With its loss as in full sun."""
    sign: int
    """The one to follow it by."""


def is_of_shape(cause: Cause) -> bool:
    return cause.kind not in ("current_loss", "voltage_loss") or cause.hypothesis == "dirt_band"


def causes_of(case: Case, odds: float, seen: Seen, layout: Layout) -> list[Named]:
    """The causes whose signs reach these odds."""
    expected, causes = _diagnose(case, seen, layout)
    shape_odds = float(case.odds[:SIGNS].max())
    shapes = [cause for cause in causes if is_of_shape(cause) and shape_odds >= min(odds, SUSPICION)]
    found = []
    for sign, name in ((CURRENT, "less_light"), (VOLTAGE, "lost_substrings")):
        gap = float(case.sizes[sign])
        own = next((cause for cause in causes if not is_of_shape(cause) and SIGN_OF[cause.kind] == sign), None)
        # Leaking cells lower Isc and Voc too.
        if case.odds[sign] >= odds and (own or not (shapes and shapes[0].loss.value > gap)):
            name = own.hypothesis if own and own.hypothesis == "lost_parallel_string" else name
            level = of_level(name, Level(gap, 0.1 * gap), expected)
            found.append(Named(own if own and shape_odds >= odds else level, sign))
    if not shapes or (found and shape_odds < odds):
        return found
    first, *others = shapes
    least = max(_SECOND, _BESIDE * first.loss.value)
    others = [c for c in others if c.kind != first.kind and c.loss.value > least and c.strength > _NEEDED]
    return found + [_in_full_sun(cause, case) for cause in (first, *others)]


def _diagnose(case: Case, seen: Seen, layout: Layout) -> tuple[Expectation, list[Cause]]:
    change = middle([glance.change for glance in case.window]) - usual_change(() if case.inborn else case.before)
    current, voltage = (float(case.sizes[k]) * (case.odds[k] > 0.0) for k in (CURRENT, VOLTAGE))
    healthy, padded = seen.healthy, max(seen.flat, seen.healthy.flat) > PADDED
    lengthened = math.exp(Gap(-current, voltage).in_one_light or 0.0)
    expected = Expectation(
        healthy._replace(isc=healthy.isc * math.exp(current), voc=healthy.voc * lengthened),
        light=0.02,
        voltage=0.002 if voltage else 0.005,
        series=_ERROR,
        shunt=_ERROR,
        ideality=_ERROR,
        scatter=math.hypot(_ERROR * (0.6 + 0.4 * padded), _ROUGH * padded * change[-1]),
        patterns=SHOULDERS if padded else None,
        layout=layout,
        knows_knee=bool(case.sizes[SERIES] < _MOSTLY * case.sizes[FILL]),  # the sign of a resistance is the surer
    )
    typical = healthy._replace(
        shape=healthy.shape + change[:-1], fill=healthy.fill * math.exp(change[-1]), flat=seen.flat
    )
    return expected, [cause for cause in diagnose(typical, expected).causes if cause.kind != "sensor"]


def _in_full_sun(cause: Cause, case: Case) -> Named:
    sign, factor = int(np.argmax(case.odds[:SIGNS])), 1.0
    if cause.hypothesis in ("series_resistance", "shunt"):
        own = SIGN_OF[cause.kind]
        if case.before or len(case.window) > 1:  # a first visit does not say what full sun is to this string
            factor = float(light_factors(median([glance.light for glance in case.window]))[own])
        sign = own if case.odds[own] > 0.0 else sign
    return Named(cause._replace(loss=Measured(min(cause.loss.value / factor, 1.0), cause.loss.error / factor)), sign)
