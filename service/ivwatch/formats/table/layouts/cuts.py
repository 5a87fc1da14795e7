"""Where one sweep ends and the next begins, in rows that no id tells apart."""

import itertools
from collections.abc import Callable, Mapping

import numpy as np

from ivwatch.sweep import Floats
from pvcore.limits import MIN_POINTS

_TICK = 2.0  # s; a time that moves on by no more than this may just be the clock, during one sweep
_PAUSE = 300.0  # s; no sweep waits so long for its next point


def cuts_in(voltage: Floats, marks: Mapping[int, float | None]) -> list[int]:
    """The rows at which a new sweep begins, 0 among them.

    `marks` are the rows before which something changes: by how many seconds the time does, or None for anything else,
    such as a blank line. A row without a reading has NaN.
    """
    if marks.keys() <= {0} and _runs_one_way(voltage):
        return [0]
    starts = [*_at_marks(voltage, marks), voltage.size]
    for finer in (_at_restarts, _at_turns):
        starts = [*(a + cut for a, b in itertools.pairwise(starts) for cut in finer(voltage[a:b])), voltage.size]
    return starts[:-1]


def _runs_one_way(voltage: Floats) -> bool:
    """As most do that have an id and a time of their own."""
    rising = voltage if voltage.size and voltage[0] < voltage[-1] else voltage[::-1]
    return bool(rising.size and rising[0] < rising[-1] and (rising[1:] >= rising[:-1]).all())


def _at_marks(voltage: Floats, marks: Mapping[int, float | None]) -> list[int]:
    cuts, edges = [0], [0, *sorted(mark for mark in marks if 0 < mark < voltage.size), voltage.size]
    last_gap = 0.0
    for before, mark, end in zip(edges, edges[1:], edges[2:], strict=False):
        gap, earlier, later = marks[mark], voltage[before:mark], voltage[mark:end]
        if gap is not None and gap > _TICK:
            if max(earlier.size, later.size) < MIN_POINTS:  # each point has its own time
                cut = gap > _PAUSE or (gap > 20.0 * last_gap > 0.0 and mark - cuts[-1] >= MIN_POINTS)
            else:  # times rounded to the minute may change within a sweep
                cut = not (gap == 60.0 and before == cuts[-1] and _continues(earlier, later))
        elif min(earlier.size, later.size) < MIN_POINTS:
            cut = False
        else:
            cut = _overlap(earlier, later, max) and (gap is not None or (_is_smooth(earlier) and _is_smooth(later)))
        cuts += [mark] * cut
        last_gap = gap or last_gap
    return cuts


def _at_restarts(voltage: Floats) -> list[int]:
    """Where the voltage jumps back, to run over the same range again. Shuffled points jump too, but never run."""
    if voltage.size < 2 * MIN_POINTS:
        return [0]
    rows = np.flatnonzero(np.isfinite(voltage))
    known = voltage[rows]
    if known.size < 2 * MIN_POINTS:
        return [0]
    steps, span = np.diff(known), np.ptp(known)
    jumps = np.flatnonzero(np.abs(steps) > 0.3 * span) + 1
    if jumps.size > known.size // 4:
        return [0]
    direction = np.sign(steps[np.abs(steps) <= 0.3 * span].sum())
    # Judged by three points on each side, so that one wild reading does not end a sweep.
    edges = [
        jump
        for jump in jumps.tolist()
        if steps[jump - 1] * direction < 0.0
        and (np.median(known[max(jump - 3, 0) : jump]) - np.median(known[jump : jump + 3])) * direction > 0.2 * span
    ]
    small = _falls(known) if direction > 0.0 else [known.size - fall for fall in _falls(known[::-1])]
    cuts, last, in_runs = [0], None, 0
    for start, end in itertools.pairwise([0, *sorted({*edges, *small}), known.size]):
        if end - start >= MIN_POINTS and _is_smooth(run := known[start:end]):
            cuts += [int(rows[start])] if last is not None and _overlap(last, run, min) else []
            last, in_runs = run, in_runs + run.size
    return cuts if in_runs > known.size / 2 else [0]


def _falls(voltage: Floats) -> list[int]:
    """Where a steady rise ends in a fall to the bottom. At dawn that is too small to count as a jump."""
    height, steps = voltage - voltage.min(), np.diff(voltage)
    falls = (np.flatnonzero(height[1:] < 0.2 * height[:-1]) + 1).tolist()
    return [
        fall
        for fall in falls
        if MIN_POINTS <= fall < voltage.size - 2
        and np.all(steps[fall - MIN_POINTS : fall - 1] > 0.0)
        and height[fall + 1] < 0.7 * height[fall - 1]
    ]


def _at_turns(voltage: Floats) -> list[int]:
    """Where sweeps run up and down in turn. Once there and back is one sweep."""
    rows = np.flatnonzero(np.isfinite(voltage))
    known = voltage[rows]
    if known.size < 3 * MIN_POINTS or np.abs(np.diff(known)).sum() < 2.5 * np.ptp(known):
        return [0]
    height = (known - known.min()) / np.ptp(known)
    outer = np.flatnonzero((height < 0.3) | (height > 0.7))
    stays = np.split(outer, np.flatnonzero(np.diff(height[outer] > 0.5)) + 1)  # at the bottom and the top, in turn
    if len(stays) > known.size // 4:
        return [0]
    turns = [int(stay[np.argmax(np.abs(height[stay] - 0.5))]) + 1 for stay in stays[1:-1]]
    passes = np.split(known, turns)
    is_zigzag = len(passes) > 2 and all(each.size >= MIN_POINTS and _is_smooth(each) for each in passes)
    return [0, *rows[turns].tolist()] if is_zigzag else [0]


def _known(voltage: Floats) -> Floats:
    return voltage[np.isfinite(voltage)]


def _is_smooth(voltage: Floats) -> bool:
    known = _known(voltage)
    return known.size > 1 and bool(0.0 < np.abs(np.diff(known)).sum() < max(2.5, known.size / 20) * np.ptp(known))


def _overlap(one: Floats, other: Floats, which: Callable[[float, float], float]) -> bool:
    """Whether they share half the range of the wider or the narrower: `which` is `max` or `min`."""
    one, other = _known(one), _known(other)
    if not (one.size and other.size):
        return False
    shared = min(one.max(), other.max()) - max(one.min(), other.min())
    return bool(shared > 0.5 * which(np.ptp(one), np.ptp(other)))


def _continues(earlier: Floats, later: Floats) -> bool:
    earlier, later = _known(earlier), _known(later)
    if min(earlier.size, later.size) < 2:
        return False
    direction = np.sign(earlier[-1] - earlier[0])
    return bool((later[0] - earlier[-1]) * direction >= 0.0 and (later[-1] - later[0]) * direction > 0.0)
