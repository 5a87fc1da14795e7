"""What `fit_many` returns."""

import bisect
import itertools
import math
import operator
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import fields
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from pvcore.bulk.batch import Batch
from pvcore.curve.refusal import Refusal
from pvcore.fitting.result import Fit

Part = Batch | list[Fit | Refusal]

_WORDS = ("status", "reason", "message", "model", "flags", "undetermined", "assumed")
_NUMBERS = ("rmse", "solver_rmse", "evaluations", "cells_in_series", "temperature")


class Fits(Sequence[Fit | Refusal]):
    """A `Fit` or a `Refusal` for each curve, in the order of the curves."""

    def __init__(self, parts: Sequence[Part]) -> None:
        self._parts = parts
        self._starts = [0, *itertools.accumulate(map(len, parts))]

    def __len__(self) -> int:
        return self._starts[-1]

    def __iter__(self) -> Iterator[Fit | Refusal]:
        return itertools.chain.from_iterable(self._parts)

    @overload
    def __getitem__(self, place: int) -> Fit | Refusal: ...
    @overload
    def __getitem__(self, place: slice) -> list[Fit | Refusal]: ...
    def __getitem__(self, place: int | slice) -> Fit | Refusal | list[Fit | Refusal]:
        if isinstance(place, slice):
            return [self[k] for k in range(len(self))[place]]
        k = range(len(self))[place]
        part = bisect.bisect_right(self._starts, k) - 1
        return self._parts[part][k - self._starts[part]]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Fits | list):
            return NotImplemented
        return len(self) == len(other) and all(map(operator.eq, map(_value, self), map(_value, other)))

    def __repr__(self) -> str:
        return f"<Fits of {len(self):,} curves>"

    def to_columns(self) -> dict[str, NDArray[Any]]:
        """An array for each parameter, its error (`stderr_...`) and the rest, as `pandas.DataFrame` takes them.

        A number that a row lacks is NaN. Lists such as `flags` are joined by commas.
        """
        words = {name: np.full(len(self), "", dtype=object) for name in _WORDS}
        numbers = defaultdict[str, NDArray[Any]](lambda: np.full(len(self), math.nan))
        for start, part in zip(self._starts, self._parts, strict=False):
            by_model = defaultdict[str, dict[int, Fit]](dict)
            for k, result in enumerate(part, start):
                if isinstance(result, Fit):
                    by_model[result.parameters.model][k] = result
                else:
                    words["status"][k], words["reason"][k] = "rejected", result.reason
                    words["message"][k] = result.message
            for model, found in by_model.items():
                rows, fits = np.array(list(found)), list(found.values())
                words["status"][rows], words["model"][rows] = "ok", model
                for name in ("flags", "undetermined", "assumed"):
                    words[name][rows] = list(map(",".join, map(operator.attrgetter(name), fits)))
                own = [field.name for field in fields(fits[0].parameters) if field.type is float]
                for prefix, holder in (("", "parameters"), ("stderr_", "stderr")):
                    records = list(map(operator.attrgetter(holder), fits))
                    for name in own:
                        numbers[prefix + name][rows] = list(map(operator.attrgetter(name), records))
                for name in _NUMBERS:
                    numbers[name][rows] = list(map(operator.attrgetter(name), fits))
        return {"status": words["status"]} | numbers | {name: numbers[name] for name in _NUMBERS} | words


def _value(result: object) -> object:
    return (result.reason, result.message) if isinstance(result, Refusal) else result
