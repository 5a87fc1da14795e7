"""Do the last few visits agree that a string is worse than its peers?

Each sign of a fault, the current and the voltage is read at each visit, and weighed against how the peers' own readings
spread. Real scans have heavy tails, so the errors are Student's: however odd one visit is, it cannot raise an alert.
Two that agree can, or up to five that show a smaller loss.

A reading is taken twice. As a change, it is less what the string usually shows, and may be as small as a warning.
As inborn, it is the whole difference from the peers, and must be more than strings are built to differ by.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pvcore.compiled.jit import Floats
from pvcore.drift.baseline.anchor import median
from pvcore.drift.visits.glance import Glance
from pvcore.drift.visits.signs import FILL, SERIES, SHUNT, SIGNS
from pvcore.expectation import levels

CURRENT, VOLTAGE = SIGNS, SIGNS + 1
PROOF, SUSPICION = 9.5, 4.5  # ln of the odds. The first raises an alert, and the second a doubt.

_FREEDOM = np.array([*[3.0] * SIGNS, 1.5, 4.0])  # clouds give the current the heaviest tails
_AGREEMENT = 1.5  # in those: it is rarer for three readings than for two to agree by chance
_ONE_CLOUD = 0.58  # of the current's odds, from single sweeps: among such tails, odd visits are often alike
_BEYOND_CLOUDS = 0.45  # in ln current: clouds may take less at two visits running
_SPREADS = (0.012, 0.003)  # of the current and of Voc, between peers at a quiet visit
_QUIETEST = 0.25  # of that of the current
_INBORN_ERRORS, _STEADY_CURRENT = (0.03, 0.0045), 0.012  # the same in a real fleet, and over a day of sweeps
_DIMMEST = 0.3  # of full sun: no reading is scaled further
# The least losses, as shares of the power.
# Of shape, current and Voc, beyond cables, tilts and batches: by days of sweeps, and by single scans, which say less.
_INBORN = {True: (0.02, 0.15, 0.018), False: (0.03, 0.33, 0.022)}
_LONG_CABLE = 0.01  # more of the shape, where it is that of a resistance
_BEYOND_DOUBT = 1.5  # standard errors above that of the shape, since some healthy strings come near it
_SAME_MODULES, _OTHER_MODULES = 0.12, 0.1  # a current that is further off may be another type's, with its own shape
_LEAST_CURRENT, _LEAST_VOLTAGE = 0.02, 0.012  # beyond what seasons do to two roofs
_BEYOND_SEASONS = (0.15, 0.025)  # a change of current or voltage that is less must have come at once
_FILL_PER_LIGHT = 0.07  # less current alters the shape as less light does, or not at all, and nothing says which
_STILL_WORSE = 0.3  # of a change: a string that is no worse than its peers has only seen them mended
_ALIKE, _ROUGHNESS = 0.3, 0.02  # how far a visit's change of shape may be from the mean: a share of that, and noise


class Readings(NamedTuple):
    """By visit and by sign, as shares of the power in full sun. NaN is unknown."""

    values: Floats
    errors: Floats


class Case(NamedTuple):
    """What the last visits show."""

    window: Sequence[Glance]
    before: Sequence[Glance]
    inborn: bool
    sizes: Floats
    odds: Floats
    """By sign: the loss, and the logarithm of the odds that it is there. Those are 0 where it would be no fault."""
    hint: float
    """The best odds of any loss that is worth following."""


def light_factors(light: float) -> Floats:
    """What each fault costs in this light, over its cost in full sun."""
    factors, light = np.ones(SIGNS), min(max(light, _DIMMEST), 1.2)
    factors[SERIES], factors[SHUNT] = light, 1.0 / light
    return factors


def usual_change(before: Sequence[Glance]) -> Floats:
    """Of shape. Peers are built alike, which counts as one more visit."""
    return middle([*(glance.change for glance in before), 0.0 * before[0].change]) if len(before) > 1 else np.zeros(1)


def read(window: Sequence[Glance], before: Sequence[Glance], *, inborn: bool) -> Readings:
    glances, count = [*before, *window], len(before)
    signs = np.array([glance.signs for glance in glances], float)
    factors = np.array([light_factors(glance.light) for glance in glances])
    values, errors = signs[:, 0] / factors, signs[:, 1]
    if inborn:
        ends = np.array([glance.low for glance in glances])
        spreads = np.array([(_STEADY_CURRENT if g.several else _INBORN_ERRORS[0], _INBORN_ERRORS[1]) for g in glances])
    else:
        usual = middle([*values[:count], np.zeros(SIGNS)])
        values = values - (usual if count > 1 else np.maximum(usual, 0.0))  # one odd visit must not be held against it
        ends, spreads = np.array([_changes(glances, count, k) for k in range(2)]).transpose(2, 1, 0)
    # An unsteady visit counts for less, but six peers are too few to believe that one was very steady.
    errors = np.hstack([errors, spreads])
    errors = np.sqrt(0.65 * middle(errors) ** 2 + 0.35 * errors**2)
    values, errors[:, :SIGNS] = np.hstack([values, ends]), errors[:, :SIGNS] / factors
    if not inborn:
        # The peers' spread is tempered by the string's own, and the usual value has an error too.
        own = 1.48 * middle(np.abs(np.nan_to_num(values[:count]))) * (count > 2)
        errors = np.maximum(errors, 0.5 * (errors + own)) * math.sqrt(1.0 + 0.7 / (count + 1))
    return Readings(values[count:], errors[count:])


def weigh(
    window: Sequence[Glance], before: Sequence[Glance], last: Glance | None, warning: float, *, inborn: bool
) -> Case:
    """`last` is the visit just before the window."""
    values, errors = read([last, *window] if last else window, before, inborn=inborn)
    previous, values, errors = values[0] * bool(last), values[-len(window) :], errors[-len(window) :]
    unknown, values = np.isnan(values).any(0), np.nan_to_num(values)
    sizes = middle(values)
    for _ in range(2):
        weights = 1.0 / (_FREEDOM * errors**2 + (values - sizes) ** 2)
        sizes = (weights * values).sum(0) / weights.sum(0)
    misses = values - sizes
    misses[:, CURRENT] *= values[:, CURRENT].min() < _BEYOND_CLOUDS  # beyond that they agree, whatever clouds add
    each = np.log((_FREEDOM + (values / errors) ** 2) / (_FREEDOM + (misses / errors) ** 2))
    odds = 0.5 * (_FREEDOM + 1.0) * each.sum(0) + _AGREEMENT * (len(window) > 2)
    odds[CURRENT] *= 1.0 if window[-1].several or sizes[CURRENT] > _BEYOND_CLOUDS else _ONE_CLOUD

    gap = median([_median(glance.gaps[:, 0]) for glance in window])
    shape, *ends = _INBORN[window[-1].several] if inborn else (0.0, _LEAST_CURRENT, _LEAST_VOLTAGE)
    other_modules = _OTHER_MODULES
    if inborn and len(window) == 1:  # one visit raises no alert, so it may point out what is short of one
        shape, _, ends[1] = _INBORN[True]
        other_modules = 0.0
    least = np.maximum([*[shape * levels.caution(len(window[-1].peers))] * SIGNS, *ends], warning)
    least[:SIGNS] += _FILL_PER_LIGHT * min(abs(gap), 0.37) if gap == gap else 0.0
    least[:SIGNS] += other_modules * (inborn and abs(gap) > _SAME_MODULES)
    least[:SIGNS] += _LONG_CABLE * (inborn and window[-1].several and sizes[SERIES] > 0.75 * sizes[FILL])
    least[:SIGNS] += inborn * _BEYOND_DOUBT * middle(errors)[:SIGNS] / math.sqrt(len(window))
    # It must show at both ends of the window, or a shorter one says it better.
    holds = ~unknown & (sizes > least) & (each[0] > 0.0) & (each[-1] > 0.0)
    holds[:SIGNS] &= _of_one_fault(window, () if inborn else before)
    if inborn and len(before) > 2:
        # Sooner or later chance lifts a harmless difference over the line. What is inborn was over it all along.
        holds &= (middle(np.nan_to_num(read(before, (), inborn=True).values)) > least) | (sizes > 2.0 * least)
    if not inborn:
        whole = middle([glance.signs[0] / light_factors(glance.light) for glance in window])
        holds[:SIGNS] &= whole > _STILL_WORSE * sizes[:SIGNS]
        holds[SIGNS:] &= (previous[SIGNS:] < 0.4 * sizes[SIGNS:]) | (sizes[SIGNS:] > _BEYOND_SEASONS)
        # A string that never had its peers' current may face another way, and one odd visit is no standard.
        was = gap - sizes[CURRENT]
        holds[CURRENT] &= sizes[CURRENT] > (0.7 if len(before) > 2 else 1.5) * min(abs(was), 0.25)
        holds[CURRENT] &= len(before) > 2 or gap > 0.5 * sizes[CURRENT]
        holds[VOLTAGE] &= len(before) > 1 or sizes[VOLTAGE] > _BEYOND_SEASONS[1]
    holds[CURRENT] &= len(window) != 2 or window[-1].several or sizes[CURRENT] > _BEYOND_CLOUDS
    return Case(window, before, inborn, sizes, np.where(holds, odds, 0.0), float((odds * (sizes > 0.5 * least)).max()))


def _changes(glances: Sequence[Glance], count: int, quantity: int) -> list[tuple[float, float]]:
    """How each visit's gaps have grown from the first `count` visits', and how they spread."""
    gaps = [dict(zip(glance.peers, glance.gaps[:, quantity].tolist(), strict=True)) for glance in glances]
    # Of two middle visits, the string is given the one at which it did worse.
    then = {
        peer: sorted(gap for visit in gaps[:count] if (gap := visit.get(peer, math.nan)) == gap)
        for peer in glances[-1].peers
    }
    usual = {peer: known[len(known) // 2] for peer, known in then.items() if known}
    changes = []
    for visit in gaps:
        grown = [change for peer, gap in visit.items() if (change := gap - usual.get(peer, math.nan)) == change]
        mended = len(grown) == 1 and abs(_median([*visit.values()])) < _STILL_WORSE * grown[0]  # its one peer was
        changes.append([0.0] if mended else grown)
    values = [sorted(grown)[(len(grown) - 1) // 2] if grown else math.nan for grown in changes]
    quiet = _SPREADS[quantity]
    if quantity == 0 and count > 2:  # under a steady sky, strings that are swept at once keep far closer than that
        seen = median([levels.spread(grown or [0.0], 0.0) for grown in changes])
        quiet = max(min(1.5 * max(seen, _median(np.abs(values[:count]))), quiet), _QUIETEST * quiet)
    return [(value, levels.spread(grown or [0.0], quiet)) for value, grown in zip(values, changes, strict=True)]


def _of_one_fault(window: Sequence[Glance], before: Sequence[Glance]) -> bool:
    """Shadows that pass are each of another shape."""
    changes = np.array([glance.change for glance in window], float) - usual_change(before)
    centre = middle(changes)
    noise = _ROUGHNESS * (1.0 if len(window) > 2 else 0.75)  # two are each nearer to their mean
    return bool(median(np.linalg.norm(changes - centre, axis=1)) < _ALIKE * np.linalg.norm(centre) + noise)


def middle(rows: "Floats | Sequence[Floats]") -> Floats:
    """The median of each column. For a few rows it is five times as quick as numpy's."""
    ordered: Floats = np.sort(np.asarray(rows, float), axis=0)
    return 0.5 * (ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2])


def _median(values: "Floats | Sequence[float]") -> float:
    known = [float(value) for value in values if value == value]
    return median(known) if known else math.nan
