"""Is a string's Isc or Voc low for a fault, or by design?

In a real fleet, strings on one inverter differ by whole modules, by orientation and by passing cloud. So a string is
only suspected where it stands alone, and where the gap is not one that a builder or the sky would leave.

A gap is the logarithm of a peer's value over the string's, and so is each number here that has no unit.
"""

import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple

from pvcore.diagnosis.expectation import LARGEST_MODULE, SMALLEST_MODULE
from pvcore.measured import spread

CURRENT_SPREAD, VOLTAGE_SPREAD = 0.02, 0.0035  # standard deviations among like strings of a real fleet
_SAME_CURRENT, _SAME_VOLTAGE = 0.04, 0.009  # about two of them
_LEAST_CURRENT_GAP, _CURRENT_SIGMAS = 0.115, 0.8  # one healthy string in twenty is lower, mostly under a cloud
_BEYOND_CLOUD, _CLOUD_SIGMAS = 0.155, 2.5  # for a string whose Voc is as a cloud would leave it
_LEAST_VOLTAGE_GAP, _VOLTAGE_SIGMAS = 0.006, 2.6  # 2 K between two roofs, and what chance adds
_CLEAR = 7.0  # standard errors: a gap that has passed the tests here is plain, however the peers spread
_WORTH_A_NOTE = 0.08  # of the current
_LONGEST_STRING, _MODULE_OF_LONG_STRINGS = 32, 37.0  # modules, and V: more would pass 1500 V
_WHOLE_SUBSTRINGS = 0.04  # of one module's Voc: how near a loss must be to a third or a half
_OUTVOTED = 4  # peers that agree, against a single one that is like the string
# What Voc gains for each e-fold of light: nNsVth over Voc at once, and less than nothing once the cells have warmed.
_VOC_PER_CLOUD, _VOC_PER_LIGHT, _VOC_PER_HEAT = 0.045, 0.03, -0.02


class Gap(NamedTuple):
    """From one peer. None if the weather may have changed between the two scans."""

    current: float | None
    voltage: float | None

    @property
    def in_one_light(self) -> float | None:
        """Of the voltage."""
        return None if self.voltage is None else self.voltage - _VOC_PER_LIGHT * (self.current or 0.0)


class Level(NamedTuple):
    gap: float
    """From what is expected."""
    error: float
    low: bool = False
    """Whether the gap is a fault's."""
    note: str = ""


def caution(peers: int) -> float:
    """What multiplies a threshold when there are few peers, any of which may be the odd one."""
    return 1.0 + 0.6 / math.pow(peers, 1.5)


def current_level(peers: Sequence[Gap]) -> Level:
    gaps = [peer.current for peer in peers if peer.current is not None]
    if not gaps:
        return _unread("current")
    gap, error = statistics.median(gaps), spread(gaps, CURRENT_SPREAD)
    alike = [other for other in gaps if abs(other) < _SAME_CURRENT]
    # Another orientation is shared, and lies apart from the rest. In an unsteady sky, a peer is alike by chance.
    rest = [other for other in gaps if other >= 2.0 * _SAME_CURRENT] or gaps
    apart = min(rest) > max(0.5 * statistics.median(rest), _CLOUD_SIGMAS * spread(rest, CURRENT_SPREAD))
    company = 4 * len(alike) > len(gaps) or (apart and (alike or len(gaps) - len(rest) > 1))
    least, sigmas = (_LEAST_CURRENT_GAP, _CURRENT_SIGMAS) if _lasts(peers) else (_BEYOND_CLOUD, _CLOUD_SIGMAS)
    low = not company and gap > max(least, sigmas * error) * caution(len(gaps)) ** 2
    if abs(gap) < _WORTH_A_NOTE:
        return Level(gap, error)
    note = f"Its current is {100 * abs(math.expm1(-gap)):.0f} % {'below' if gap > 0.0 else 'above'} most of its peers'"
    if alike:
        note += f", like that of {len(alike)} of them: another orientation, another number of strings, or a cloud."
    else:
        note += ". A cloud or another orientation could do that, and so could dirt." if gap > 0.0 else "."
    if low:
        return Level(gap, min(error, gap / _CLEAR), low, note)
    return Level(statistics.median(alike) if alike else 0.0, max(error, _WORTH_A_NOTE), note=note)


def voltage_level(peers: Sequence[Gap], voc: float, counted: bool) -> Level:
    """As `current_level`, but in one light. If `counted`, the gaps are module for module."""
    gaps = [peer.in_one_light for peer in peers if peer.in_one_light is not None]
    if not gaps:
        return _unread("voltage")
    dimmer = statistics.median([peer.current or 0.0 for peer in peers])
    slack = max(
        (_VOC_PER_CLOUD - _VOC_PER_LIGHT) * (dimmer - _SAME_CURRENT),
        (_VOC_PER_LIGHT - _VOC_PER_HEAT) * (-dimmer - _SAME_CURRENT),
        0.0,
    )
    alike = [other for other in gaps if abs(other) < _SAME_VOLTAGE + slack]
    above = sorted(other for other in gaps if other >= _SAME_VOLTAGE + slack)
    # Lengths that are known leave one right voltage. Otherwise the next cluster up is the least that it can have lost.
    cluster = gaps if counted else [other for other in above if other < above[0] + 2.5 * _SAME_VOLTAGE]
    if cluster and (counted or not alike or (len(alike) == 1 and len(cluster) >= _OUTVOTED)):
        gap, error = statistics.median(cluster), spread(cluster, VOLTAGE_SPREAD)
        least = (_LEAST_VOLTAGE_GAP + _VOLTAGE_SIGMAS * error) * caution(max(len(cluster), min(len(gaps), 2))) + slack
        if gap > least and (counted or not _by_design(gap, voc)):
            return Level(gap, min(error, gap / _CLEAR), low=True)
    gap, note = statistics.median_low(gaps), ""
    if abs(gap) > 1.0 / _LONGEST_STRING + slack:
        volts, side = voc * abs(math.expm1(gap)), "below" if gap > 0.0 else "above"
        note = f"Its Voc is {100 * abs(math.expm1(-gap)):.1f} % ({volts:.3g} V) {side} most of its peers'"
        if counted:
            note += ", module for module. Check the configured number of modules."
        else:
            note += f", as from {'fewer' if gap > 0.0 else 'more'} modules, or another type."
            note += " Configure `modules` to have that checked."
    if alike:
        return Level(statistics.median(alike), spread(alike, VOLTAGE_SPREAD) + slack, note=note)
    # A fault of shape takes a little of Voc too, so a small gap is still the best guess.
    near = above[0] if above and above[0] < 1.0 / _LONGEST_STRING else 0.0
    return Level(near, 1.0 / _LONGEST_STRING, note=note)


def _unread(quantity: str) -> Level:
    note = f"No peer was scanned within a quarter of an hour, so with no sensor its {quantity} is not compared."
    return Level(0.0, 1.0, note=note)


def _lasts(peers: Sequence[Gap]) -> bool:
    """Whether a shortfall of current is no passing cloud's, which would have taken some of Voc with it."""
    pairs = [(i, v) for i, v in peers if i is not None and v is not None and abs(v) < 1.0 / _LONGEST_STRING]
    if not pairs:
        return False
    kept = statistics.median(_VOC_PER_CLOUD * i - v for i, v in pairs)
    return kept > 0.5 * _VOC_PER_CLOUD * max(statistics.median(i for i, _ in pairs), _BEYOND_CLOUD)


def _by_design(gap: float, voc: float) -> bool:
    """Whether whole modules, or another type of module, could make the gap."""
    full, volts = voc * math.exp(gap), voc * math.expm1(gap)
    if full < LARGEST_MODULE:
        return min(abs(volts / full - share) for share in (1 / 3, 1 / 2, 2 / 3)) > _WHOLE_SUBSTRINGS
    return volts > max(SMALLEST_MODULE, min(full / _LONGEST_STRING, _MODULE_OF_LONG_STRINGS))
