"""The results of a batch of single-diode fits, kept as numbers until each is asked for."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeGuard

import numpy as np

from pvcore.bulk import kernel
from pvcore.bulk.kernel import COVARIANCE, EVALUATIONS, RMSE, SIZE, SOLVER_RMSE, X
from pvcore.curve.curve import Curve
from pvcore.curve.refusal import Refusal
from pvcore.fitting.description import describe, facts_of, make_request
from pvcore.fitting.fit import HOPELESS_RMSE
from pvcore.fitting.parts import has_parts
from pvcore.fitting.problem import Search
from pvcore.fitting.result import Fit
from pvcore.fitting.strategy import is_suspect
from pvcore.models import CIRCUITS
from pvcore.models.circuit import Scale

_SINGLE = CIRCUITS["single"]


class Task(NamedTuple):
    curve: Curve | Refusal
    cells_in_series: float | None
    temperature: float | None
    irradiance: float | None


def _is_plain(curve: Curve | Refusal) -> TypeGuard[Curve]:
    return isinstance(curve, Curve) and not has_parts(curve)


class Batch:
    """A row of numbers takes a third of the memory of a `Fit`, and no time under the GIL."""

    def __init__(
        self, tasks: Sequence[Task], residual: str, how: Search, fit_alone: Callable[[Task], Fit | Refusal]
    ) -> None:
        self._residual, self._how = residual, how
        usable = [(k, task.curve) for k, task in enumerate(tasks) if _is_plain(task.curve)]
        self._flags: list[tuple[str, ...]] = [()] * len(tasks)
        self._given = np.zeros((len(tasks), 8))
        self._found = np.zeros((len(tasks), COVARIANCE + SIZE * SIZE))
        unusual = [k for k, task in enumerate(tasks) if not _is_plain(task.curve)]
        if usable:
            places, curves = zip(*usable, strict=True)
            unusual += self._fit(places, curves, tasks)
        self._others = {k: fit_alone(tasks[k]) for k in unusual}

    def _fit(self, places: Sequence[int], curves: Sequence[Curve], tasks: Sequence[Task]) -> list[int]:
        """Returns the places of the curves that need more than the usual steps."""
        *numbers, flags = zip(*map(facts_of, curves), strict=True)
        given = np.array([*numbers, *list(zip(*[tasks[k] for k in places], strict=True))[1:]], dtype=np.float64)
        voc, isc, noise, counts = given[:4]
        address, variant = _SINGLE.objectives[self._residual]
        found = kernel.fit_batch(
            address(),
            variant,
            np.concatenate([curve.points for curve in curves], axis=None),
            2 * counts.astype(np.int64).cumsum(),
            voc,
            isc,
            (_SINGLE.lower, _SINGLE.upper, _SINGLE.hidden_bounds),
            kernel.SOLVERS.index(self._how.solver),
            self._how.seed,
        )
        rows = np.array(places)
        self._given[rows], self._found[rows] = given.T, found
        for k, own in zip(places, flags, strict=True):
            self._flags[k] = own
        beyond = found[:, X + SIZE - 1] >= _SINGLE.upper[-1]
        return list(rows[is_suspect(found[:, RMSE], isc, noise) | beyond | ~(found[:, RMSE] < HOPELESS_RMSE)].tolist())

    def __len__(self) -> int:
        return len(self._flags)

    def __iter__(self) -> Iterator[Fit | Refusal]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, k: int) -> Fit | Refusal:
        if k in self._others:
            return self._others[k]
        voc, isc, noise, points, flat, cells, temperature, irradiance = self._given[k].tolist()
        facts = voc, isc, noise, int(points), flat > 0.0, self._flags[k]
        cells = None if math.isnan(cells) else cells  # the others may stay NaN, which counts as not given
        request = make_request(facts, self._residual, "squared", None, self._how, cells, temperature, irradiance)
        row = self._found[k].tolist()
        covariance = [row[first : first + SIZE] for first in range(COVARIANCE, len(row), SIZE)]
        found = row[X:COVARIANCE], covariance, row[RMSE], row[SOLVER_RMSE], int(row[EVALUATIONS])
        return describe(request, _SINGLE, Scale(voc, isc, request.thermal_voltage), *found)
