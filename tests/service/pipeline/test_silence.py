"""The `silent` alert."""

import pytest

from ivwatch.pipeline.replay import replay
from ivwatch.store.reader import Reader
from tests.support.states import configured, deliver, running
from tests.support.sweeps import DAY, SPRING, bright

HOUR = 3600.0
(SWEEP,) = bright()


def sweeps(names, days, hours=(9, 12, 15), stagger=60.0):
    times = [SPRING + day * DAY + hour * HOUR for day in days for hour in hours]
    return [SWEEP._replace(string=name, time=time + k * stagger) for time in times for k, name in enumerate(names)]


def watch(pipeline, now=0.0, caught_up=False):
    pipeline.keep_watch(now, caught_up=caught_up)
    return sorted((alert.string, alert.end is None) for alert in pipeline.commit().alerts if alert.kind == "silent")


def test_a_whole_inverter_and_a_flat_id_are_silent_once_and_together(state):
    stopped = ["inv2/s1", "inv2/s2", "lone"]
    with running(state) as pipeline:
        deliver(pipeline, sweeps(["inv1/s1", *stopped], range(5), stagger=600.0))
        news = []
        for sweep in sweeps(["inv1/s1"], range(5, 10), hours=[hour / 6 for hour in range(6 * 24)]):
            deliver(pipeline, [sweep])
            news += filter(None, [watch(pipeline)])
    assert news == [[(name, True) for name in stopped]]
    with Reader(state) as reader:
        assert [row.name for row in reader.strings(only="silent")] == stopped
        assert reader.count(only="warning") == 0
    with running(state) as pipeline:
        assert watch(pipeline) == []
        (ended,) = [alert for alert in deliver(pipeline, sweeps(["lone"], [10])).alerts if alert.kind == "silent"]
    assert (ended.string, ended.end) == ("lone", SPRING + 10 * DAY + 9 * HOUR)


def test_a_plant_that_stops_is_silent_by_the_gateways_clock_once_the_backlog_is_in(state):
    last = SPRING + 4 * DAY + 15 * HOUR
    with running(state) as pipeline:
        deliver(pipeline, sweeps(["a", "b"], range(5)))
    with running(state) as pipeline:
        assert watch(pipeline, last + 5 * DAY) == []
        assert watch(pipeline, last + 29 * HOUR, caught_up=True) == []
        assert watch(pipeline, last + 30.001 * HOUR, caught_up=True) == [("a", True), ("b", True)]


def test_strings_that_come_back_in_turn_after_a_power_cut_are_not_silent(state):
    with running(state) as pipeline:
        deliver(pipeline, sweeps(["a", "b"], range(5)))
        deliver(pipeline, sweeps(["a"], [9], hours=[9]))
        assert watch(pipeline) == []
        deliver(pipeline, sweeps(["a"], [9], hours=[15]))
        assert watch(pipeline) == [("b", True)]


def test_a_logger_that_uploads_two_days_late_is_not_silent(state):
    with running(state) as pipeline:
        for day in range(2, 10):
            deliver(pipeline, sweeps(["live"], [day]) + sweeps(["late"], [day - 2]), SPRING + (day + 0.9) * DAY)
            assert watch(pipeline) == []


@pytest.mark.parametrize(
    ("visits", "quiet_until", "silent_by"),
    [
        (range(0, 43, 7), 42 + 16, 42 + 19),
        (range(0, 121, 30), 120 + 70, 120 + 77),
        ([0, 1, 2, 3, 4, 7, 8, 9, 10, 11, 14, 15, 16, 17, 18], 18 + 4, 18 + 9),  # working days
        ([0], 200, None),
        ([0, 60], 200, None),
    ],
)
def test_what_counts_as_silent_follows_the_strings_own_rhythm(tmp_path, visits, quiet_until, silent_by):
    for end, expected in ((quiet_until, []), (silent_by, ["rare"]))[: 2 if silent_by else 1]:
        recorded = sweeps(["rare"], visits, hours=[12]) + sweeps(["other"], [end - 1, end], hours=[12])
        replay(recorded, configured(), tmp_path / str(end), durable=False)
        with Reader(tmp_path / str(end)) as reader:
            assert [alert.string for alert in reader.alerts() if alert.kind == "silent"] == expected


def test_the_least_wait_can_be_lengthened(state):
    recorded = sweeps(["a", "b"], range(5)) + sweeps(["a"], range(5, 8))
    replay(recorded, configured("[silence]\nhours = 96"), state, durable=False)
    with Reader(state) as reader:
        assert reader.count(only="silent") == 0
