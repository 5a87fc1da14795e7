import logging

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ivwatch.pipeline.admission import Arrival
from ivwatch.store.filing import file_all
from ivwatch.store.reader import Reader
from ivwatch.sweep import Rejected, Sweep
from pvcore.drift import Plant
from tests.support.brute_force import CellString, traced
from tests.support.states import changing, contents, deliver, running, stored_count
from tests.support.sweeps import DAY, QUICK_LEARNING, SPRING, bright, dark, simulated

NOON = SPRING + DAY / 2


def fits(state, name="s1"):
    with Reader(state) as reader:
        return [sweep.fit for sweep in reader.sweeps(name)]


def test_restarts_and_batch_sizes_change_nothing(tmp_path, plant_sweeps):
    with running(tmp_path / "unbroken", QUICK_LEARNING) as pipeline:
        deliver(pipeline, plant_sweeps)
    for first in range(0, len(plant_sweeps), 23):
        with running(tmp_path / "broken", QUICK_LEARNING) as pipeline:
            deliver(pipeline, plant_sweeps[max(0, first - 5) : first + 23], redelivered=True)
            pipeline.process(Arrival(each, each.time) for each in plant_sweeps[first + 23 : first + 30])  # then killed
    unbroken = contents(tmp_path / "unbroken")
    assert unbroken["roof/s2"]["alerts"]
    assert contents(tmp_path / "broken") == unbroken


def test_threads_change_nothing(tmp_path):
    sweeps = simulated([f"s{k}" for k in range(6)], sweeps_per_day=4)
    for threads in (1, 3):
        with running(tmp_path / str(threads), '[fit]\nsolver = "coa"', threads=threads) as pipeline:
            deliver(pipeline, sweeps)
    assert contents(tmp_path / "1") == contents(tmp_path / "3")


def test_fits_are_warm_from_the_second_sweep_on_and_after_a_restart(state):
    first, second, third = bright(count=3)
    with running(state) as pipeline:
        deliver(pipeline, [first, second, dark(time=second.time + 1)])
    with running(state) as pipeline:
        deliver(pipeline, [third])
    assert [fit.warm for fit in fits(state)] == [False, True, True]


def test_only_a_sweep_that_one_diode_misses_gets_a_bypass_fit_warm_from_the_last(tmp_path):
    cracked = CellString({0: [0.7]})
    strings = [CellString(), cracked, cracked, cracked, CellString()]
    sweeps = [Sweep("s1", NOON + 60 * k, *traced(each, noise=0.001, seed=k)) for k, each in enumerate(strings)]
    for state, batches in (("unbroken", [sweeps]), ("restarted", [sweeps[:3], sweeps[3:]])):
        for batch in batches:
            with running(tmp_path / state) as pipeline:
                deliver(pipeline, batch)
    found = fits(tmp_path / "unbroken")
    assert [fit.bypass and fit.bypass.warm for fit in found] == [None, False, True, True, None]
    assert found[3].bypass.parameters.power_loss == pytest.approx(0.025, abs=0.002)
    assert fits(tmp_path / "restarted") == found


def test_each_pattern_has_its_own_model_solver_and_cell_count(state):
    config = """
        [fit]
        cells_in_series = 1100
        [[string]]
        match = "lab/*"
        solver = "lm"
        [[string]]
        match = "lab/b"
        model = "double"
        cells_in_series = 1300
    """
    sweeps = [each._replace(cells_in_series=None) for name in ("roof", "lab/a", "lab/b") for each in bright(name)]
    with running(state, config) as pipeline:
        deliver(pipeline, [*sweeps, *bright("lab/c")])
    found = {name: fits(state, name)[0] for name in ("roof", "lab/a", "lab/b", "lab/c")}
    assert {name: (fit.model, fit.solver, fit.cells_in_series) for name, fit in found.items()} == {
        "roof": ("single", "mnms", 1100),
        "lab/a": ("single", "lm", 1100),
        "lab/b": ("double", "lm", 1300),
        "lab/c": ("single", "lm", 1200),  # the sweep's own count comes first
    }


def test_estimated_cell_count_does_not_follow_the_light(state):
    sweeps = [each._replace(cells_in_series=None) for each in simulated(["s1"], sweeps_per_day=20)]
    for half in (sweeps[:14], sweeps[14:]):
        with running(state) as pipeline:
            deliver(pipeline, half)
    afternoon = fits(state)[12:]
    (cells,) = {fit.cells_in_series for fit in afternoon}
    assert cells == pytest.approx(1200, rel=0.1)
    assert all("cells_in_series" in fit.assumed for fit in afternoon)


@pytest.mark.parametrize("time", [NOON, None, 0.0, 4_070_908_800.0], ids=["timed", "untimed", "1970", "2099"])
def test_repeated_sweep_is_stored_once_across_restarts(state, time):
    sweep, other = (each._replace(time=time) for each in bright(count=2))
    with running(state) as pipeline:
        assert deliver(pipeline, [sweep, sweep], NOON + 1).results == {"fitted": 1, "duplicate": 1}
    with running(state) as pipeline:
        assert deliver(pipeline, [sweep, other], NOON + 3600).results == {"fitted": 1, "duplicate": 1}
    assert stored_count(state) == 2


@pytest.mark.parametrize("item", [dark(), Rejected(None, None, "malformed", "it is not JSON.")], ids=["dark", "junk"])
def test_equal_refusals_with_no_time_are_repeats_only_when_mqtt_says_so(state, item):
    def result(**delivery):
        with running(state) as pipeline:
            return next(iter(deliver(pipeline, [item], NOON, **delivery).results))

    assert result(packet=1) != "duplicate"
    assert result(packet=2) != "duplicate"
    assert result(packet=1, redelivered=True) == "duplicate"
    assert result(packet=3, redelivered=True) != "duplicate"  # its first delivery never reached us
    assert result(packet=4, retained=True) == "duplicate"


def test_late_sweep_is_stored_in_its_place_and_does_not_become_the_latest(state):
    first, second, third = bright(count=3)
    with running(state) as pipeline:
        deliver(pipeline, [first, third])
        tally = deliver(pipeline, [second], third.time + 5)
    (string,) = tally.changed
    assert (tally.late, string.last_sweep, string.start_time) == (1, third.time, third.time)
    with Reader(state) as reader:
        assert [each.time for each in reader.sweeps("s1")] == [first.time, second.time, third.time]
        assert reader.latest("s1").time == third.time


def test_sweeps_shuffled_within_their_days_give_the_same_alert(tmp_path, plant_sweeps):
    random = np.random.default_rng(0)
    shuffled = sorted(plant_sweeps, key=lambda each: (each.time // DAY, random.random()))
    found = []
    for name, sweeps in (("ordered", plant_sweeps), ("shuffled", shuffled)):
        with running(tmp_path / name, QUICK_LEARNING) as pipeline:
            deliver(pipeline, sweeps, plant_sweeps[-1].time)
        with Reader(tmp_path / name) as reader:
            found.append([(alert.string, alert.kind, alert.start // DAY) for alert in reader.alerts()])
    assert found[0] == found[1] != []


def test_new_strings_past_the_limit_are_refused_and_known_ones_carry_on(state, caplog):
    with running(state, "[limits]\nstrings = 2") as pipeline:
        tally = deliver(pipeline, [each for k in range(10) for each in bright(f"s{k}")])
        assert tally.results == {"fitted": 2, "too_many_strings": 8}
        assert deliver(pipeline, bright("s1", time=NOON + 60)).results == {"fitted": 1}
    assert list(contents(state)) == ["s0", "s1"]
    assert caplog.text.count("limits.strings") == 1


def test_unreadable_message_makes_no_string_and_its_cause_is_kept(state):
    with running(state) as pipeline:
        deliver(pipeline, [Rejected("ghost", None, "malformed", "it has no voltages.")], NOON)
    with Reader(state) as reader:
        assert reader.names() == []
        assert reader.rejections("ghost") == [("ghost", NOON, "malformed", "it has no voltages.")]


def test_repeated_mistake_is_logged_once_and_the_night_not_at_all(state, caplog):
    caplog.set_level(logging.INFO)
    milliamperes = [each._replace(current=1000 * each.current) for each in bright(count=5)]
    with running(state) as pipeline:
        deliver(pipeline, [*milliamperes, dark(time=NOON + DAY / 2)])
    assert [record.getMessage().count("mA") for record in caplog.records] == [1]


def test_failure_of_the_tracker_on_one_string_spares_the_others(state, monkeypatch):
    observe = Plant.observe
    monkeypatch.setattr(
        Plant, "observe", lambda plant, name, seen: 1 / 0 if name == "bad" else observe(plant, name, seen)
    )
    with running(state) as pipeline:
        tally = deliver(pipeline, [*bright("bad"), *bright("good")])
    assert (tally.results, tally.errors) == ({"fitted": 2}, 1)


def test_unreadable_baseline_is_kept_and_only_that_string_learns_anew(history, caplog):
    before = contents(history)
    with changing(history) as database:
        database.execute(
            "UPDATE tracks SET dump = x'ff00' WHERE string = (SELECT id FROM strings WHERE name = 'roof/s2')"
        )
    for _ in range(2):
        with running(history, QUICK_LEARNING) as pipeline:
            pipeline.commit()
    assert "roof/s2: its baseline cannot be read" in caplog.text
    assert contents(history)["roof/s1"] == before["roof/s1"]
    with Reader(history) as reader:
        assert reader.string("roof/s2").status.state == "learning"
        ((_, kept),) = reader.baselines("roof/s2")
        assert kept == before["roof/s2"]["status"].status
        assert not reader.alerts("roof/s2", raised=True)


def test_stored_values_that_cannot_be_read_are_skipped(history, plant_sweeps, caplog):
    with changing(history) as database:
        file_all(database)
        database.execute("UPDATE filed_sweeps SET fit = x'00', observation = x'00'")
        database.execute("UPDATE tracks SET status = '{'")
        database.execute("UPDATE strings SET dumped = 0, open_from = last_sweep")
    with running(history, QUICK_LEARNING) as pipeline:
        assert len(list(pipeline.strings())) == 3
        assert deliver(pipeline, bright("roof/s1", time=plant_sweeps[-1].time + DAY)).results == {"fitted": 1}
    assert "is skipped" in caplog.text


(GOOD,) = bright()
READINGS = st.none() | st.floats(allow_nan=False, allow_infinity=False)
POINTS = st.just((GOOD.voltage, GOOD.current)) | st.lists(st.tuples(st.floats(), st.floats()), max_size=14).map(
    lambda points: tuple(np.array(points).reshape(-1, 2).T.copy())
)
SWEEPS = st.builds(
    lambda string, time, points, irradiance, temperature: Sweep(string, time, *points, irradiance, temperature),
    st.sampled_from(["a/1", "a/2", "\0'\n"]),
    st.none() | st.floats(-6e10, 2.5e11) | st.floats(NOON - 9 * DAY, NOON + 9 * DAY),
    POINTS,
    READINGS,
    READINGS,
)


@settings(max_examples=40)
@given(st.lists(st.tuples(SWEEPS, st.sampled_from([60.0, NOON, NOON + DAY, 4.1e9])), max_size=10))
def test_any_sweeps_and_clocks_are_each_counted_once_and_can_be_resumed(tmp_path_factory, arrivals):
    state = tmp_path_factory.mktemp("any")
    for _ in range(2):
        with running(state, "[retention]\ncurves_days = 0\nfits_days = 1") as pipeline:
            pipeline.process(Arrival(*each) for each in arrivals)
            tally = pipeline.commit()
        assert (tally.results.total(), tally.errors) == (len(arrivals), 0)
