"""The physical stories that a curve is tried against. A new one is a row here, and its effect in `alteration`."""

import math
from typing import NamedTuple

from pvcore.diagnosis.explanation import alteration as a

DEEPEST_DIRT = 0.4  # of the current. A band that takes more is a row's shadow, or snow.
LEAKY_IDEALITY = 3.0  # times the cells' own. Recombination gives about 2, so a diode with more is a shunt that bends.


class Size(NamedTuple):
    place: int
    lower: float
    upper: float
    typical: float
    """About how far it moves between one fault and another."""
    start: float = 0.0
    usual: bool = False
    """Whether it is likeliest at `start`, with `typical` as its standard deviation."""


class Hypothesis(NamedTuple):
    name: str
    kind: str
    price: float
    """What it must gain in -2·ln likelihood. 9 is three standard errors; rarer and more pliable stories pay more."""
    sizes: tuple[Size, ...]
    needs: str = ""
    """`light` that is known, a `thermometer`, strings that may be in `parallel`, or another hypothesis. To see
    `backfeed` between parallel strings takes a known temperature too."""


def _weak_group(first: int) -> tuple[Size, ...]:
    return (
        Size(first, 0.002, 0.9, 0.3, 0.12),
        Size(first + 1, 0.02, 0.99, 0.3, 0.15),
        Size(first + 2, math.log(0.003), math.log(0.72), 1.5, math.log(0.15)),
        Size(first + 3, 0.03, 1.0, 0.5, 0.2),
    )


_ALL = (
    Hypothesis("less_light", "current_loss", 7.0, (Size(a.DIMMING, -5.0, 0.0, 0.5),), "light"),
    Hypothesis("lost_parallel_string", "current_loss", 10.0, (Size(a.STRINGS, -5.0, 0.0, 0.5),), "light"),
    Hypothesis("lost_substrings", "voltage_loss", 7.0, (Size(a.SUBSTRINGS, -4.0, 0.0, 0.3),)),
    Hypothesis("wrong_thermometer", "sensor", 11.0, (Size(a.MISREAD_KELVIN, 0.0, 70.0, 20.0),), "thermometer"),
    Hypothesis("series_resistance", "series_resistance", 8.0, (Size(a.SERIES, 0.0, 5.0, 0.3),)),
    Hypothesis(
        "shunt",
        "shunt_resistance",
        8.0,
        (Size(a.SHUNT, 0.0, 0.95, 0.3), Size(a.SHUNT_OUTSIDE, 0.0, 1.0, 0.7, 0.5, usual=True)),
    ),
    Hypothesis(
        "recombination",
        "ideality",
        10.0,
        (
            Size(a.RECOMBINATION, 0.0, 30.0, 2.0, 0.05),
            Size(a.STEEPNESS, 0.15, 0.7, 0.18, 0.55, usual=True),
            Size(a.OUTSIDE, 0.0, 1.0, 0.7, 0.1, usual=True),
        ),
    ),
    Hypothesis("rounder_knee", "ideality", 11.0, (Size(a.IDEALITY, 0.0, 1.5, 0.5),)),
    Hypothesis("weak_group", "mismatch", 14.0, _weak_group(a.SHARE_1)),
    Hypothesis("second_weak_group", "mismatch", 14.0, _weak_group(a.SHARE_2), "weak_group"),
    Hypothesis(
        "dirt_band",
        "current_loss",
        13.0,
        (Size(a.BAND_LOST, 0.01, 0.9, 0.3, 0.1), Size(a.BAND_LOG_WIDTH, math.log(0.01), 0.0, 1.5, math.log(0.06))),
    ),
    Hypothesis(
        "leaky_modules",
        "shunt_resistance",
        16.0,
        (
            Size(a.LEAKY_SHARE, 0.25, 0.8, 0.3, 0.3),
            Size(a.LEAKY_LOG_SHUNT, -4.5, 0.7, 1.5, -1.8),
            Size(a.LEAKY_GRADING, 0.05, 1.8, 1.0, 0.7),
            Size(a.LEAKY_RECOMBINATION, 0.0, 15.0, 2.0, 1.0, usual=True),
        ),
    ),
    Hypothesis(
        "barrier",
        "s_shape",
        15.0,
        (Size(a.BARRIER, 0.0, 1.0, 0.2, 0.02), Size(a.BARRIER_LOG_CURRENT, -7.0, math.log(0.3), 1.5, -3.0)),
    ),
    Hypothesis("branch_resistance", "series_resistance", 12.0, (Size(a.BRANCH_SERIES, 0.0, 20.0, 0.5),), "parallel"),
    Hypothesis("branch_substrings", "voltage_loss", 13.0, (Size(a.BRANCH_SHORT, 0.0, 0.2, 0.2, 0.05),), "backfeed"),
)
HYPOTHESES = {hypothesis.name: hypothesis for hypothesis in _ALL}
