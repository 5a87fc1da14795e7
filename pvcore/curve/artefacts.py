"""Points that the instrument made, not the device. Each function drops one kind and says whether it found any."""

from pvcore.compiled.jit import Floats, any_int, internal, kernel
from pvcore.curve.key_points import (
    COUNT,
    CURRENT,
    FACTS,
    IMP,
    ISC,
    NOISE,
    PLATEAU_CURRENT,
    PLATEAU_SLOPE,
    VOC,
    VOLTAGE,
    first_above,
)

_SPIKE = 0.15  # of Isc


@kernel
def drop(curve: Floats, first: int, end: int) -> bool:
    count = int(curve[FACTS, COUNT])
    if end <= first or count - (end - first) < 4:
        return False
    for k in range(end, count):
        curve[VOLTAGE, first + k - end] = curve[VOLTAGE, k]
        curve[CURRENT, first + k - end] = curve[CURRENT, k]
    curve[FACTS, COUNT] = count - (end - first)
    return True


@internal
def drop_false_start(curve: Floats) -> bool:
    """Readings near 0 V taken before the switch closed, far below the current that follows."""
    end = first_above(curve, 0.05 * curve[FACTS, VOC])
    found = False
    for k in range(end - 1, -1, -1):
        if curve[CURRENT, k] < 0.8 * curve[FACTS, IMP] - 6.0 * curve[FACTS, NOISE] or (
            curve[CURRENT, k] < 0.2 * curve[FACTS, IMP]
        ):
            found |= drop(curve, k, k + 1)
    return found


@internal
def drop_spikes(curve: Floats) -> bool:
    """A few lone readings far from two neighbours that agree. Many of them are noise, and stay."""
    count = int(curve[FACTS, COUNT])
    size = _SPIKE * max(curve[FACTS, ISC], curve[FACTS, IMP])
    spikes = 0
    for dropping in range(2):
        for k in range(count - 2, 0, -1):
            before, after = curve[CURRENT, k - 1], curve[CURRENT, k + 1]
            outside = abs(2.0 * curve[CURRENT, k] - before - after) - abs(before - after)
            if outside > 2.0 * size and abs(before - after) < 0.2 * size:
                spikes += 1
                if dropping:
                    drop(curve, k, k + 1)
        if spikes == 0 or (not dropping and spikes > 1 + count // 50):
            return False
    return True


@internal
def drop_end_spikes(curve: Floats) -> bool:
    """A first reading far from the two after it, or a last one at which the current leaps back up."""
    count = int(curve[FACTS, COUNT])
    size = _SPIKE * max(curve[FACTS, ISC], curve[FACTS, IMP]) + 6.0 * curve[FACTS, NOISE]
    if curve[CURRENT, count - 1] > max(curve[CURRENT, count - 2], curve[CURRENT, count - 3]) + size:
        return drop(curve, count - 1, count)
    steady = abs(curve[CURRENT, 1] - curve[CURRENT, 2]) < 0.2 * size
    near = curve[VOLTAGE, 1] - curve[VOLTAGE, 0] < 0.15 * curve[FACTS, VOC]
    return steady and near and abs(curve[CURRENT, 0] - curve[CURRENT, 1]) > size and drop(curve, any_int(0), 1)


@internal
def drop_reverse_conduction(curve: Floats) -> bool:
    """Reverse bias is kept while it continues the plateau, and dropped once bypass diodes or breakdown show."""
    voltage = curve[VOLTAGE, 0]
    if voltage >= 0.0:
        return False
    plateau = max(curve[FACTS, PLATEAU_CURRENT], curve[FACTS, ISC]) + curve[FACTS, PLATEAU_SLOPE] * voltage
    if curve[CURRENT, 0] - plateau < 0.01 * curve[FACTS, IMP] + 5.0 * curve[FACTS, NOISE]:
        return False
    return drop(curve, any_int(0), first_above(curve, -1e-300))


@internal
def drop_clipped_current(curve: Floats) -> bool:
    """A steep fall that turns flat: the compliance limit, or zero on an instrument that cannot drive current."""
    count, isc = int(curve[FACTS, COUNT]), curve[FACTS, ISC]
    limit = curve[CURRENT, count - 1]
    tolerance = 1e-3 * (isc - limit) + 5.0 * curve[FACTS, NOISE]
    if limit > 0.02 * isc or tolerance > 0.2 * isc:
        return False
    first = count - 1
    while first > 2 and abs(curve[CURRENT, first - 1] - limit) <= tolerance:
        first -= 1
    before = first - 1
    while before > 0 and curve[CURRENT, before] - limit < 10.0 * tolerance + 0.05 * isc:
        before -= 1
    run = curve[VOLTAGE, count - 1] - curve[VOLTAGE, first]
    slope = (curve[CURRENT, before] - limit) / (curve[VOLTAGE, first] - curve[VOLTAGE, before])
    if run < 0.005 * curve[FACTS, VOC] or slope * run < 6.0 * tolerance:
        return False
    return drop(curve, first, count)


@internal
def drop_clipped_voltage(curve: Floats) -> bool:
    """The voltage reading stuck at the top of its range while the current goes on falling."""
    count = int(curve[FACTS, COUNT])
    first = count - 1
    while first > 0 and curve[VOLTAGE, first - 1] == curve[VOLTAGE, first]:
        first -= 1
    if count - first < 3 or curve[CURRENT, first] - curve[CURRENT, count - 1] < 0.1 * curve[FACTS, ISC]:
        return False
    return drop(curve, first, count)
