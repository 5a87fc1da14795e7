import contextlib
import sqlite3

import numpy as np
import pytest

from ivwatch.errors import Failure
from ivwatch.store import codec
from ivwatch.store.database import FILE_NAME
from ivwatch.store.reader import Reader
from ivwatch.store.writer import KEPT_REJECTIONS
from ivwatch.sweep import Rejected
from pvcore import Curve, fit, with_bypass
from tests.support.brute_force import CellString, traced
from tests.support.states import changing, contents, curves_are_accounted_for, deliver, query, running
from tests.support.sweeps import DAY, QUICK_LEARNING, SPRING, bright, dark, simulated

SHORT = QUICK_LEARNING + "[retention]\ncurves_days = 1\nfits_days = 4\n"


def live_through(state, sweeps, config):
    with running(state, config) as pipeline:
        for first in range(0, len(sweeps), 10):
            deliver(pipeline, sweeps[first : first + 10])


@pytest.mark.parametrize("model", ["single", "double", "triple", "opposed"])
def test_fit_comes_back_exactly(model):
    (sweep,) = bright()
    found = fit(Curve(sweep.voltage, sweep.current), model=model, solver="lm", irradiance=50.0)
    assert codec.unpack_fit(codec.pack_fit(found)) == found


@pytest.mark.parametrize("model", ["single", "double", "bypass"])
def test_fit_with_weak_groups_comes_back_exactly(model):
    curve = Curve(*traced(CellString({0: [0.3], 1: [0.6] * 20}, substrings=6), noise=0.001))
    found = fit(curve, model=model, solver="lm")
    found = found if model == "bypass" else with_bypass(curve, found)
    assert len((found.bypass or found).parameters.groups) == 2
    assert codec.unpack_fit(codec.pack_fit(found)) == found


def test_latest_sweep_comes_back_with_its_points_and_weather(history, plant_sweeps):
    with Reader(history) as reader:
        latest = reader.latest_good("roof/s2")
        healthy = reader.healthy(latest)
    sent = next(each for each in plant_sweeps if (each.string, each.time) == ("roof/s2", latest.time))
    np.testing.assert_allclose([latest.voltage, latest.current], [sent.voltage, sent.current], rtol=1e-7)
    assert (latest.irradiance, latest.temperature) == (sent.irradiance, sent.temperature)
    assert latest.fit.parameters.resistance_series > 1.5 * healthy.resistance_series


def test_strings_come_worst_first_with_search_and_paging(history):
    with Reader(history) as reader:
        names = [row.name for row in reader.strings()]
        assert names[0] == "roof/s2"
        assert [row.name for row in reader.strings(offset=1, limit=1)] == names[1:2]
        assert [row.name for row in reader.strings("F/S3")] == ["roof/s3"]
        assert (reader.count("%"), reader.count(only="alerting")) == (0, 1)
        assert reader.string("nobody") is reader.latest("nobody") is None


def test_retention_keeps_recent_curves_daily_samples_and_the_first(state):
    sweeps = simulated(["s1"], days=10)
    live_through(state, sweeps, SHORT)
    with Reader(state) as reader:
        fitted, first = reader.sweeps("s1"), reader.first("s1")
        curve_days = [(time - SPRING) // DAY for time in reader.curve_times("s1")]
        assert first.time == sweeps[0].time and first.voltage.size == sweeps[0].voltage.size
        assert {(each.time - SPRING) // DAY for each in fitted[1:]} == {5, 6, 7, 8, 9}
        assert curve_days == [0, 5, 6, 7] + [8] * 12 + [9] * 12
        brightest = max((each for each in fitted if (each.time - SPRING) // DAY == 6), key=lambda each: each.pmp)
        assert reader.curve("s1", brightest.time) is not None
    assert curves_are_accounted_for(state)


def test_retention_spares_daily_summaries_alerts_and_drift(tmp_path, plant_sweeps):
    live_through(tmp_path / "long", plant_sweeps, QUICK_LEARNING)
    for first in range(0, len(plant_sweeps), 100):
        live_through(tmp_path / "short", plant_sweeps[first : first + 100], SHORT)
    long, short = (contents(tmp_path / name)["roof/s2"] for name in ("long", "short"))
    assert len(short.pop("sweeps")) < len(long.pop("sweeps")) / 3
    assert short == long and long["alerts"]


def test_clock_that_jumps_ahead_does_not_expire_the_history(state):
    sweeps = simulated(["s1"], days=3)
    live_through(state, [*sweeps, *bright(time=SPRING + 3000 * DAY)], SHORT)
    assert len(contents(state)["s1"]["sweeps"]) == len(sweeps) + 1


def test_string_that_has_gone_dark_keeps_its_last_curve(state):
    (last,) = bright(time=SPRING + 1.5 * DAY)
    live_through(state, [*bright(), last, *(dark(time=SPRING + day * DAY) for day in range(2, 40))], SHORT)
    with Reader(state) as reader:
        assert reader.latest("s1").time == last.time


def test_junk_and_sweeps_with_no_time_do_not_pile_up(state):
    with running(state, SHORT) as pipeline:
        deliver(pipeline, [Rejected(None, None, "malformed", f"{k}") for k in range(KEPT_REJECTIONS + 50)], SPRING)
        for day, sweep in enumerate(bright(count=30, time=None)):
            deliver(pipeline, [sweep], SPRING + day * DAY)
    counts = [query(state, f"SELECT count(*) FROM {table}")[0][0] for table in ("rejections", "receipts", "calendar")]
    assert counts == [KEPT_REJECTIONS, 6, 5]


def test_failed_commit_stores_nothing(history):
    before = contents(history)
    with changing(history) as database:
        database.execute("CREATE TRIGGER refuse BEFORE INSERT ON calendar BEGIN SELECT RAISE(ABORT, 'no'); END")
    with running(history) as pipeline, pytest.raises(sqlite3.DatabaseError):
        deliver(pipeline, bright("roof/s1", time=SPRING + 30 * DAY))
    assert contents(history) == before


def test_another_programs_database_is_left_alone(state):
    state.mkdir()
    with contextlib.closing(sqlite3.connect(state / FILE_NAME)) as database:
        database.execute("CREATE TABLE invoices (total)")
    before = (state / FILE_NAME).read_bytes()
    with pytest.raises(Failure, match="not a database of ivwatch"), running(state):
        pass
    assert (state / FILE_NAME).read_bytes() == before
