"""From the registers of one channel to volts and amperes, and whether those can be true."""

import numpy as np

from ivwatch.collectors.modbus.profile import Points
from ivwatch.sweep import Floats

_NO_DATA = 0xFFFF
_DARK_COUNTS = 10  # steps of the current's register; a curve that spans no more may come twice by chance
_GLITCHES = 2  # points that may be wild without the scale being wrong


def curve_of(words: list[int], points: Points) -> tuple[Floats, Floats]:
    """Without the pairs that hold no data."""
    first, second = np.array(words, np.uint16).reshape(-1, 2).T
    volts, amperes = (second, first) if points.current_first else (first, second)
    no_volts, no_amperes = volts == _NO_DATA, amperes == _NO_DATA
    voltage = volts.astype(np.int16 if points.signed is True else np.uint16) * points.volts
    current = amperes.astype(np.int16 if points.signed else np.uint16) * points.amperes
    # With a sign, the same word is one step below zero: a voltage may be that, and a current at open circuit.
    if points.signed is True:
        no_volts &= no_amperes
    if points.signed:
        no_amperes &= voltage < voltage[~no_volts & ~no_amperes].max(initial=-np.inf)
    known = ~(no_volts | no_amperes)
    return voltage[known].round(9), current[known].round(9)


def is_lit(words: list[int], points: Points) -> bool:
    _, current = curve_of(words, points)
    return bool(current.size and np.ptp(current) > _DARK_COUNTS * points.amperes)


def doubt_of_scale(words: list[int], points: Points) -> str | None:
    """What no input of such an inverter could give."""
    volts, amperes = (np.sort(np.abs(each))[:-_GLITCHES].max(initial=0.0) for each in curve_of(words, points))
    if amperes > points.most_amperes:
        return f"{amperes:g} A, and the profile's most_amperes is {points.most_amperes:g}"
    if volts > points.most_volts:
        return f"{volts:g} V, and the profile's most_volts is {points.most_volts:g}"
    if volts < points.least_volts and is_lit(words, points):
        return f"only {volts:g} V, and the profile's least_volts is {points.least_volts:g}"
    return None
