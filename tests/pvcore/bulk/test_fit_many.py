"""`fit_many` and `fit_each` against `fit`, a curve at a time."""

import itertools
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from pvcore import Curve, Fit, Refusal, fit, fit_each, fit_many
from tests.support.data import field_sweeps
from tests.support.oracles import MODULE, in_weather, sweep

GOOD = [sweep(in_weather(MODULE, 200 + 40 * k, 30), points=30 + 9 * k, noise=0.001, seed=k) for k in range(20)]
VOLTAGE, CURRENT = sweep()
ODD = [
    (VOLTAGE, np.where(VOLTAGE > 18.0, np.minimum(CURRENT, 5.0 - 0.01 * VOLTAGE), CURRENT)),  # stepped
    sweep((0.03, 0.03 * np.exp(-95.0), 1.5, 4000.0, 0.014)),  # beyond the usual bounds
    (np.r_[VOLTAGE, VOLTAGE[::-1]], np.r_[CURRENT, 0.93 * CURRENT[::-1]]),  # there and back
    (VOLTAGE, np.minimum(CURRENT, CURRENT[100])),  # a flat top
    (VOLTAGE, np.zeros(200)),
    ([1, 2, 3], [3, 2]),
]


def alone(points, **options):
    try:
        return fit(Curve(*points), **options)
    except Refusal as refusal:
        return refusal


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"solver": "lm", "cells_in_series": 60, "temperature": 40.0, "irradiance": 50.0},
        {"solver": "coa", "residual": "implicit", "seed": 5},
        {"polish": False},
        {"loss": "absolute", "solver": "lm"},
        {"bounds": {"resistance_series": (0.0, 0.2)}},
        {"model": "double", "solver": "lm"},
    ],
)
def test_each_result_is_what_fit_gives(options):
    sweeps = GOOD[:10] + ODD + GOOD[10:]
    assert fit_many(sweeps, **options) == [alone(points, **options) for points in sweeps]


def test_real_sweeps_get_what_fit_gives_them():
    sweeps = [(each["voltage_v"], each["current_a"]) for each in field_sweeps("nist")[::3]]
    assert fit_many(sweeps) == [alone(points) for points in sweeps]


def test_the_results_and_their_order_do_not_depend_on_the_jobs():
    sweeps = (GOOD * 3 + ODD) * 20
    first, *others = (fit_many(iter(sweeps), jobs=jobs) for jobs in (1, 2, 7))
    assert others == [first, first]
    assert len(first) == len(sweeps)
    assert [first[660], first[-7], *first[1:3]] == [alone(GOOD[k]) for k in (0, 19, 1, 2)]
    assert pickle.loads(pickle.dumps(first)) == first
    with pytest.raises(IndexError):
        first[len(sweeps)]


def test_a_bad_item_is_refused_in_its_place():
    items = [None, Curve(*GOOD[0]), 7, ("a", "b"), (1, 2, 3), np.array(GOOD[1]), GOOD[2], GOOD[3]]
    results = fit_many(items, cells_in_series=[60] * 6 + [0, "many"])
    assert [isinstance(result, Fit) for result in results] == [False, True, False, False, False, True, False, False]
    assert {result.reason for result in results if isinstance(result, Refusal)} == {"malformed"}
    assert "cells_in_series" in results[6].message
    assert list(fit_many([])) == []


def test_each_curve_may_have_its_own_conditions():
    table = pd.DataFrame({"temperature": [45.0, None, 20.0], "cells": [60, 72, None]})
    results = fit_many(GOOD[:3], temperature=table.temperature, cells_in_series=table.cells, irradiance=[9, None, 900])
    assert [result.assumed for result in results] == [(), ("temperature",), ("cells_in_series",)]
    assert results[0] == alone(GOOD[0], temperature=45.0, cells_in_series=60, irradiance=9.0)


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"jobs": 0}, "at least 1"),
        ({"solver": "simplex"}, "choose from mnms"),
        ({"solvr": "lm"}, "no option 'solvr'"),
        ({"cells_in_series": 0}, "at least 1"),
        ({"temperature": [25.0]}, "fewer values of temperature"),
        ({"temperature": [25.0] * 3}, "more values of temperature"),
        ({"bounds": {"resistance_serie": (0, 1)}}, "did you mean"),
    ],
)
def test_a_wrong_argument_is_raised_and_not_blamed_on_the_curves(options, advice):
    with pytest.raises((ValueError, TypeError), match=advice):
        fit_many(GOOD[:2], **options)


def test_progress_counts_every_curve_as_it_goes():
    counts = []
    fit_many(GOOD * 40, solver="lm", progress=counts.append)
    assert sum(counts) == 800
    assert len(counts) > 2


def test_an_endless_stream_is_read_only_a_little_ahead():
    read = itertools.count()
    results = fit_each((GOOD[next(read) % 20] for _ in itertools.count()), jobs=2, solver="lm")
    assert len(list(itertools.islice(results, 1000))) == 1000
    assert next(read) < 4000


def test_the_points_are_not_kept():
    fit_many(GOOD, solver="lm")
    tracemalloc.start()
    try:
        results = fit_many(((VOLTAGE.copy(), CURRENT * (k % 2)) for k in range(2000)), solver="lm")
        kept = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert kept / len(results) < VOLTAGE.nbytes


def test_pandas_takes_the_columns():
    results = fit_many([GOOD[0], ODD[4], ODD[0]])
    table = pd.DataFrame(results.to_columns())
    assert table.status.tolist() == ["ok", "rejected", "ok"]
    assert table.reason.tolist() == ["", "dark", ""]
    assert table.resistance_series[0] == results[0].parameters.resistance_series
    assert table.stderr_ideality[2] == results[2].stderr.ideality
    assert table.rmse.isna().tolist() == [False, True, False]
    assert "stepped" in table["flags"][2]
