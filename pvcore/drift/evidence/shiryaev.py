"""Shiryaev's test: the odds that a fault has begun, after each visit.

Before a visit, the odds grow by the chance that a fault has come since the last one, and fall by that of a repair. So
daily and monthly visits need no separate rules. The visit then multiplies them by its likelihood ratio. As in Huber's
robust test, a share of a sound string's visits may show anything, which bounds what any one visit can prove.

A. N. Shiryaev, "On optimum methods in quickest detection problems", Theory Probab. Appl. 8 (1963) 22-46.
P. J. Huber, "A robust version of the probability ratio test", Ann. Math. Statist. 36 (1965) 1753-1758.
"""

import math
from typing import NamedTuple

from pvcore.measured import Measured

TAILS = 10.0  # Student's degrees of freedom of a visit's error

_USUAL_LOSS = 0.04  # of the power: half of all faults cost less
_VARIES = 0.2  # of a fault's loss, from one visit's light to another's
_RESIZED = 0.1  # the share of visits by which a fault has changed its size
_MOST_FOR_AGREEING = 5.0  # what it can add that two visits agree on a size


class Likelihoods(NamedTuple):
    """Of a visit: if the string is sound, if it has the fault as last seen, and if it has a new one."""

    sound: float
    same: float
    new: float

    @classmethod
    def of_loss(cls, seen: Measured, size: Measured, tails: float) -> "Likelihoods":
        """`size` is the fault's loss at the earlier visits."""
        new = 2.0 / (math.pi * _USUAL_LOSS * (1.0 + (seen.value / _USUAL_LOSS) ** 2))  # half of Cauchy's law
        same = _student(seen.value - size.value, math.hypot(seen.error, size.error, _VARIES * size.value), tails)
        same = min((1.0 - _RESIZED) * same + _RESIZED * new, _MOST_FOR_AGREEING * new)
        return cls(_student(seen.value, seen.error, tails), same, new)

    @classmethod
    def of_no_loss(cls, seen: Measured, size: Measured, tails: float) -> "Likelihoods":
        """Of a visit that names no such fault, and may have been too blunt to."""
        error, value = math.hypot(seen.error, size.error, _VARIES * size.value), min(max(seen.value, 0.0), size.value)
        return cls(_student(value, seen.error, tails), _student(value - size.value, error, tails), 0.0)


PRESENT, ABSENT = Likelihoods(0.0, 1.0, 1.0), Likelihoods(1.0, 0.0, 0.0)
"""Of a symptom that has no size."""


def weigh(
    odds: float, visit: Likelihoods, *, onset: float, repair: float, passing: float, missed: float
) -> tuple[float, bool]:
    """The odds after the visit, and whether the fault more likely began with it than before it.

    `onset` and `repair` are the chances of each since the last visit. `passing` is the share of a sound string's visits
    that look faulty, and `missed` that of a faulty string's that look sound.
    """
    held = odds * (1.0 - repair) / (1.0 + odds * repair) * ((1.0 - missed) * visit.same + missed * visit.sound)
    begun = onset * visit.new
    return (held + begun) / (visit.sound + passing * visit.new), begun > held


def _student(miss: float, error: float, freedom: float) -> float:
    peak = math.exp(math.lgamma(0.5 * (freedom + 1.0)) - math.lgamma(0.5 * freedom)) / math.sqrt(math.pi * freedom)
    return peak / error * math.pow(1.0 + (miss / error) ** 2 / freedom, -0.5 * (freedom + 1.0))
