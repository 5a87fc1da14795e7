"""A sweep changes few pages, and no reader can tell where its row is waiting."""

import contextlib
import random
import sqlite3

import numpy as np
import pytest

from ivwatch.store import filing
from ivwatch.store.database import FILE_NAME
from ivwatch.store.reader import Reader
from ivwatch.store.upkeep.transfer import back_up, restore, restoring
from tests.support.states import changing, contents, curves_are_accounted_for, deliver, query, running
from tests.support.sweeps import DAY, SPRING, bright, dark, simulated

SHORT = "[retention]\ncurves_days = 1\nfits_days = 3\n"
NAMES = ["a/1", "a/2", "a/3"]


def assert_each_curve_is_its_own(state, sweeps):
    sent = {(each.string, each.time): each for each in sweeps}
    with Reader(state) as reader:
        for name in reader.names():
            for kept in reader.curves(name, 0.0, np.inf):
                np.testing.assert_allclose(kept.current, sent[name, kept.time].current, rtol=1e-6)
    assert curves_are_accounted_for(state)


@pytest.mark.parametrize("seed", range(3))
def test_batches_and_restarts_leave_no_trace_in_what_is_stored(tmp_path, seed, monkeypatch):
    monkeypatch.setattr(filing, "_MOST_UNFILED", 20)
    chance = random.Random(seed)
    sweeps = simulated(NAMES, days=5, sweeps_per_day=45, points=30)
    sweeps = [dark(each.string, each.time) if chance.random() < 0.01 else each for each in sweeps]
    first = 0
    while first < len(sweeps):
        with running(tmp_path / "pieces", SHORT) as pipeline:
            for size in chance.choices((1, 2, 7, 40), k=4):
                tally = deliver(pipeline, sweeps[max(first - 1, 0) : first + size])
                assert tally.results["duplicate"] == (0 < first <= len(sweeps))
                first += size
        assert curves_are_accounted_for(tmp_path / "pieces")
    with running(tmp_path / "whole", SHORT) as pipeline:
        deliver(pipeline, sweeps)
    assert contents(tmp_path / "pieces") == contents(tmp_path / "whole")
    assert_each_curve_is_its_own(tmp_path / "pieces", sweeps)


def live_until_noon(state, days, **tracer):
    """Returns the sweeps so far, and those of the afternoon."""
    sweeps = simulated(NAMES, days=days, sweeps_per_day=40, **tracer)
    noon = len(sweeps) - 60
    with running(state, SHORT) as pipeline:
        for first in range(0, noon, 3):
            deliver(pipeline, sweeps[first : first + 3])
    assert query(state, "SELECT count(*) > 30 FROM unfiled_sweeps") == [(1,)]
    return sweeps[:noon], sweeps[noon:]


def test_a_sweep_that_comes_alone_changes_little_more_than_two_pages(state):
    _, afternoon = live_until_noon(state, 5, points=200)
    with running(state, SHORT) as pipeline:
        for sweep in afternoon:
            deliver(pipeline, [sweep])
        pages = (state / f"{FILE_NAME}-wal").stat().st_size / 4120
    assert 2.0 < pages / len(afternoon) < 2.8


def test_a_backup_and_a_restore_take_the_unfiled_sweeps_along(tmp_path, state):
    morning, afternoon = live_until_noon(state, 4)
    back_up(state, tmp_path / "backup.db")
    with running(state, SHORT) as pipeline:
        deliver(pipeline, afternoon[:9])
    with restoring(tmp_path / "backup.db", state) as connection:
        restore(connection, NAMES[:2])
    with running(state, SHORT) as pipeline:
        deliver(pipeline, afternoon[9:])
    with Reader(state) as reader:
        assert [len(reader.sweeps(name, since=SPRING + 3 * DAY, fitted=False)) for name in NAMES] == [40] * 3
    assert_each_curve_is_its_own(state, morning + afternoon)


def test_forgetting_a_string_leaves_none_of_its_curves_and_all_of_the_others(state):
    morning, afternoon = live_until_noon(state, 4)
    with changing(state) as database:
        database.execute("INSERT INTO requests (action, name) VALUES ('forget', 'a/1')")
    with running(state, SHORT) as pipeline:
        pipeline.serve_requests()
        pipeline.commit()
        deliver(pipeline, [each for each in afternoon if each.string != "a/1"])
    assert_each_curve_is_its_own(state, morning + afternoon)


def test_a_damaged_list_costs_only_its_own_sweeps(state):
    sweeps = bright(count=6)
    with running(state) as pipeline:
        for sweep in sweeps[:4]:
            deliver(pipeline, [sweep])
    with changing(state) as database:
        database.execute("UPDATE strings SET unfiled = '[2,'")
    with running(state) as pipeline, Reader(state) as reader:
        deliver(pipeline, sweeps[4:])
        assert [each.time for each in reader.sweeps("s1")] == [sweeps[k].time for k in (0, 4, 5)]


def test_reading_the_last_sweeps_costs_the_same_after_a_long_history_of_many_strings(tmp_path, monkeypatch):
    steps, connect = [0], sqlite3.connect

    def counting(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.set_progress_handler(lambda: steps.__setitem__(0, steps[0] + 1), 10)
        return connection

    def cost(state, names, days):
        sweeps = simulated(names, days=days, sweeps_per_day=20, points=30)
        with running(state) as pipeline:
            deliver(pipeline, sweeps[: -5 * len(names)])
            deliver(pipeline, sweeps[-5 * len(names) :])
        today = SPRING + (days - 1) * DAY
        with monkeypatch.context() as patch, contextlib.ExitStack() as stack:
            patch.setattr(sqlite3, "connect", counting)
            reader, before = stack.enter_context(Reader(state)), steps[0]
            assert reader.latest("s0") and reader.first("s0") and len(reader.sweeps("s0", limit=3)) == 3
            assert reader.curves("s0", today, np.inf) and reader.sample("s0", 5, since=today)
            assert reader.span("s0", 0.0, np.inf)
        return steps[0] - before

    assert cost(tmp_path / "large", [f"s{k}" for k in range(10)], 8) < 1.3 * cost(tmp_path / "small", ["s0"], 1)
