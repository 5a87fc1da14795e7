"""Tops of curves that would bend the groups, and are left out."""

import copy
import math

from pvcore.compiled.jit import Floats, kernel
from pvcore.curve.curve import Curve
from pvcore.fitting.groups.search import one_diode_misses
from pvcore.fitting.result import Fit
from pvcore.frozen import replace
from pvcore.models.bypass import with_groups
from pvcore.objectives.bypass import GROUP, HEALTHY

_PADDED = 0.25  # of Voc: a top that is exactly flat this far
_FEWEST = 2 * (HEALTHY + GROUP)  # points that must be left
# A few cells that get more light, as at the end of a bifacial row, lift the current near short circuit.
_LIFT_ENDS, _PLATEAU_ENDS = 0.2, 0.5  # of Voc
_LEAST_LIFT, _MOST_LIFT = 0.003, 0.05  # of Isc; beyond that, it is the rest of the string that is in shade
_LIFT_SIGMAS = 2.0


def without_top(curve: Curve) -> Curve:
    """An inverter's flat top was never read, and the shunt then takes up its round shoulder. A lifted one would make
    all the other cells a weak group."""
    first, flags = curve.flat_top - 1, curve.flags
    if not _is_padded(curve):
        first = _end_of_lift(curve.points, curve.voc, curve.isc, curve.noise) if "stepped" in flags else 0
        flags = tuple(flag for flag in flags if flag != "stepped")  # another step shows in the residuals
    if first < 1 or len(curve) - first < _FEWEST:
        return curve
    read = copy.copy(curve)
    read.points, read.flat_top, read.flags = curve.points[:, first:].copy(), 0, flags
    return read


def _is_padded(curve: Curve) -> bool:
    return curve.flat_top > 1 and curve.points.item(0, curve.flat_top - 1) >= _PADDED * curve.voc


@kernel
def _end_of_lift(points: Floats, voc: float, isc: float, noise: float) -> int:
    """Or 0, unless Isc lies a little above the line through the plateau."""
    first = count = 0
    sum_v = sum_i = sum_vv = sum_vi = 0.0
    for k in range(points.shape[1]):
        v, i = points[0, k] / voc, points[1, k] / isc
        first += v < _LIFT_ENDS
        if _LIFT_ENDS <= v < _PLATEAU_ENDS:
            count, sum_v, sum_i, sum_vv, sum_vi = count + 1, sum_v + v, sum_i + i, sum_vv + v * v, sum_vi + v * i
    spread = count * sum_vv - sum_v * sum_v
    if count < 4 or spread <= 0.0 or sum_i < (1.0 - 2.0 * _MOST_LIFT) * count:
        return 0
    lift, error = 1.0 - (sum_vv * sum_i - sum_v * sum_vi) / spread, noise / isc * math.sqrt(sum_vv / spread)
    return first if max(_LEAST_LIFT, _LIFT_SIGMAS * error) < lift < _MOST_LIFT else 0


def qualified(found: Fit, curve: Curve, read: Curve, rival: Fit) -> Fit:
    """`found`, with what it cannot claim. `read` is the curve without its top, and `rival` its single diode."""
    unknown, has_groups = found.undetermined, bool(found.parameters.groups)
    padded = read is not curve and _is_padded(curve)
    if padded and has_groups:
        unknown += ("photocurrent", "resistance_shunt")
        found = replace(found, parameters=replace(found.parameters, padding=float(read.points[1, 0])))
    elif padded:  # with nothing to tell, the circuit that lies on the plateau is the better one
        single = found.single
        unknown = single.undetermined
        found = replace(
            found,
            parameters=with_groups(single.parameters),
            stderr=with_groups(single.stderr),
            conductance_stderr=single.conductance_stderr,
            rmse=single.rmse,
        )
    if "poor_fit" in found.flags or (not has_groups and one_diode_misses(read, rival)):
        unknown += ("groups", "power_loss")
    return found if unknown is found.undetermined else replace(found, undetermined=tuple(dict.fromkeys(unknown)))
