"""The results of a batch of single-diode fits, kept as numbers until each is asked for."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pvcore.curve.curve import Curve
from pvcore.curve.refusal import Refusal
from pvcore.fitting import usual
from pvcore.fitting.description import Request, facts_of, make_request
from pvcore.fitting.fit import conclude
from pvcore.fitting.parts import has_parts
from pvcore.fitting.problem import Search
from pvcore.fitting.result import Fit


class Task(NamedTuple):
    curve: Curve | Refusal
    cells_in_series: float | None
    temperature: float | None
    irradiance: float | None


def bare(refusal: Refusal) -> Refusal:
    """Without its traceback, which would keep the points in memory."""
    return Refusal(refusal.reason, refusal.message)


class Batch:
    """A table of numbers takes a third of the memory of a `Fit`, and no time under the GIL."""

    def __init__(
        self, tasks: Sequence[Task], residual: str, how: Search, fit_alone: Callable[[Task], Fit | Refusal]
    ) -> None:
        self._residual, self._how = residual, how
        self._flags: list[tuple[str, ...]] = [()] * len(tasks)
        self._given, self._found = np.zeros((len(tasks), 8)), np.zeros((len(tasks), *usual.SHAPE))
        self._others: dict[int, Fit | Refusal] = {}
        plain: dict[int, Curve] = {}
        given = []
        for k, task in enumerate(tasks):
            if isinstance(curve := task.curve, Curve) and not has_parts(curve):
                facts = facts_of(curve)
                plain[k], self._flags[k] = curve, facts[-1]
                given.append(facts[:-1] + task[1:])
            else:
                self._others[k] = fit_alone(task)
        if plain:
            self._fit(plain, given)

    def _fit(self, curves: dict[int, Curve], given: Sequence[tuple[float | None, ...]]) -> None:
        places = np.array(list(curves))
        self._given[places] = given
        self._found[places] = found = usual.search_many(list(curves.values()), self._residual, self._how)
        isc, noise = self._given[places, 1:3].T
        for k in places[~usual.is_final(np.moveaxis(found, 0, -1), isc, noise)].tolist():
            try:
                self._others[k] = conclude(curves[k], self._request(k), self._found[k].tolist(), warm=False)
            except Refusal as refusal:
                self._others[k] = bare(refusal)

    def _request(self, k: int) -> Request:
        voc, isc, noise, points, flat, cells, temperature, irradiance = self._given[k].tolist()
        facts = voc, isc, noise, int(points), flat > 0.0, self._flags[k]
        cells = None if math.isnan(cells) else cells  # the others may stay NaN, which counts as not given
        return make_request(facts, self._residual, "squared", None, self._how, cells, temperature, irradiance)

    def __len__(self) -> int:
        return len(self._flags)

    def __iter__(self) -> Iterator[Fit | Refusal]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, k: int) -> Fit | Refusal:
        return self._others[k] if k in self._others else usual.fit_of(self._request(k), self._found[k].tolist())
