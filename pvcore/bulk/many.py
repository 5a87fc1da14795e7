"""`fit_many` and `fit_each`: read the curves in batches, and hand those to threads."""

import inspect
import itertools
import math
import operator
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from numpy.typing import ArrayLike

from pvcore.bulk.batch import Batch, Task, bare
from pvcore.bulk.results import Fits, Part
from pvcore.bulk.threads import in_threads, usable_cores
from pvcore.curve.curve import Curve
from pvcore.curve.refusal import Refusal
from pvcore.fitting import usual
from pvcore.fitting.description import check_cells
from pvcore.fitting.fit import check_choices, fit, make_search
from pvcore.fitting.result import Fit

Curves = Iterable[Curve | Refusal | tuple[ArrayLike, ArrayLike]]

_CONDITIONS = Task._fields[1:]
_DEFAULTS = {name: each.default for name, each in inspect.signature(fit).parameters.items() if name != "curve"}
# A batch is some milliseconds of work, and a few megabytes at most.
_USUAL_BATCH, _OTHER_BATCH, _BATCH_POINTS = 256, 4, 200_000
_BATCHES_AHEAD = 4
_ENDED = object()


def fit_many(
    curves: Curves, *, jobs: int | None = None, progress: Callable[[int], object] | None = None, **options: Any
) -> Fits:
    """Fit each curve on its own, as `fit` would. One that cannot be fitted gives a `Refusal` in its place.

    Args:
        curves: `Curve`s or (voltage, current) pairs. They are read as they are needed and not kept, so a generator
            may give any number.
        jobs: How many threads fit at once. The default is every core. The results do not depend on it.
        progress: Called with the number of curves that have been done since its last call, as tqdm's `update` is.
        options: Those of `fit`. `cells_in_series`, `temperature` and `irradiance` may also hold a value for each curve.

    Raises:
        ValueError: The arguments do not go together.
    """
    parts = []
    for part in _parts(curves, jobs, options):
        parts.append(part)
        if progress is not None:
            progress(len(part))
    return Fits(parts)


def fit_each(curves: Curves, *, jobs: int | None = None, **options: Any) -> Iterator[Fit | Refusal]:
    """As `fit_many`, but each result is given in its turn and then forgotten."""
    return itertools.chain.from_iterable(_parts(curves, jobs, options))


def _parts(curves: Curves, jobs: int | None, given: dict[str, Any]) -> Iterator[Part]:
    if unknown := given.keys() - _DEFAULTS.keys():
        raise TypeError(f"there is no option {min(unknown)!r}: choose from {', '.join(_DEFAULTS)}")
    if jobs is not None and operator.index(jobs) < 1:
        raise ValueError(f"jobs must be at least 1, not {jobs}")
    options = _DEFAULTS | given
    conditions = [options.pop(name) for name in _CONDITIONS]
    if not _is_series(conditions[0]):
        check_cells(conditions[0])
    check_choices(options["model"], options["residual"], options["loss"], options["solver"])
    how = make_search(*(options[name] for name in ("solver", "seed", "budget", "polish", "trace")))
    is_usual = usual.suits(options["residual"], options["loss"] == "absolute", options["bounds"], how)
    is_usual = is_usual and options["model"] == "single" and not options["start"]  # others go a curve at a time

    def fit_alone(task: Task) -> Fit | Refusal:
        if isinstance(task.curve, Refusal):
            return task.curve
        try:
            return fit(**task._asdict(), **options)
        except Refusal as refusal:
            return bare(refusal)

    def work(tasks: list[Task]) -> Part:
        return Batch(tasks, options["residual"], how, fit_alone) if is_usual else list(map(fit_alone, tasks))

    batches = _batches(_tasks(curves, conditions), _USUAL_BATCH if is_usual else _OTHER_BATCH)
    return in_threads(work, batches, jobs or usable_cores(), _BATCHES_AHEAD)


def _is_series(condition: Any) -> bool:
    return isinstance(condition, Iterable) and getattr(condition, "ndim", 1) > 0


def _tasks(curves: Curves, conditions: list[Any]) -> Iterator[Task]:
    series = {name: iter(each) for name, each in zip(_CONDITIONS, conditions, strict=True) if _is_series(each)}
    shared = dict(zip(_CONDITIONS, conditions, strict=True))
    conditions = [None if name in series else _reading(each) for name, each in shared.items()]
    for item in curves:
        curve = _curve(item)
        for name, values in series.items():
            if (value := next(values, _ENDED)) is _ENDED:
                raise ValueError(f"there are fewer values of {name} than curves")
            try:
                conditions[_CONDITIONS.index(name)] = reading = _reading(value)
                if name == "cells_in_series":
                    check_cells(reading)
            except (TypeError, ValueError, OverflowError):
                curve = Refusal("malformed", f"its {name} cannot be {str(value)[:40]}.")
        yield Task(curve, *conditions)
    for name, values in series.items():
        if next(values, _ENDED) is not _ENDED:
            raise ValueError(f"there are more values of {name} than curves")


def _reading(value: Any) -> float | None:
    """NaN is how a table says that it has no value."""
    return None if value is None or math.isnan(number := float(value)) else number


def _curve(item: Any) -> Curve | Refusal:
    if isinstance(item, Curve | Refusal):
        return item
    try:
        voltage, current = item
    except (TypeError, ValueError):
        return Refusal("malformed", f"a {type(item).__name__} is neither a Curve nor a pair (voltage, current).")
    try:
        return Curve(voltage, current)
    except Refusal as refusal:
        return bare(refusal)


def _batches(tasks: Iterator[Task], size: int) -> Iterator[list[Task]]:
    batch, points = [], 0
    for task in tasks:
        batch.append(task)
        points += task.curve.points.shape[1] if isinstance(task.curve, Curve) else 0
        if len(batch) == size or points > _BATCH_POINTS:
            yield batch
            batch, points = [], 0
    if batch:
        yield batch
