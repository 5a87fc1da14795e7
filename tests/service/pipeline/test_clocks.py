import subprocess
import sys
import time

import pytest

from ivwatch.pipeline import clock
from ivwatch.pipeline.replay import replay
from ivwatch.store.reader import Reader
from tests.support.states import configured, deliver, query, running
from tests.support.sweeps import DAY, QUICK_LEARNING, SPRING, bright

HOUR = 3600.0
NOON = SPRING + DAY / 2
WRONG = {"1970": 86.0, "2000": 946_684_800.0, "2099": 4_070_908_800.0, "three months on": NOON + 90 * DAY}


def filed(state, *arrivals, **delivery):
    """The times under which sweeps are stored, given each one's own time and the time of its receipt."""
    times = []
    for sweep, (claimed, received) in zip(bright(count=len(arrivals)), arrivals, strict=True):
        with running(state) as pipeline:
            (string,) = deliver(pipeline, [sweep._replace(time=claimed)], received, **delivery).changed
        times.append(string.last_sweep)
    return times


def test_sweep_with_no_time_gets_its_time_of_receipt(state):
    assert filed(state, (NOON - DAY, NOON), (None, NOON + 5)) == [NOON - DAY, NOON + 5]


@pytest.mark.parametrize("wrong", WRONG.values(), ids=WRONG)
def test_impossible_time_is_replaced_by_the_time_of_receipt(state, wrong, caplog):
    times = filed(state, (NOON, NOON), (wrong, NOON + 900), (NOON + 1800, NOON + 1800))
    assert times == [NOON, NOON + 900, NOON + 1800]
    assert "Set the tracer's clock" in caplog.text


def test_impossible_time_in_a_backlog_is_filed_with_its_neighbours(state):
    later = NOON + 30 * DAY
    times = filed(state, (NOON, later), (WRONG["2099"], later + 1), (NOON + 600, later + 2))
    assert times == [NOON, NOON + 1, NOON + 600]


@pytest.mark.parametrize("gateway", [60.0, NOON - 400 * DAY, 4.1e9], ids=["1970", "a year behind", "2099"])
def test_tracer_is_believed_when_the_gateway_is_the_one_that_is_wrong(state, gateway):
    times = [NOON, NOON + DAY, NOON + 9 * DAY]
    assert filed(state, (times[0], NOON), (times[1], gateway), (times[2], gateway + 8 * DAY)) == times


def test_tracer_is_believed_by_an_unsynchronised_gateway_that_was_off_for_three_days(state):
    hours = [NOON + 3 * DAY + k * HOUR for k in range(12)]
    arrivals = [(each, NOON + 900 + k) for k, each in enumerate(hours)]
    assert filed(state, (NOON, NOON), *arrivals, synchronised=False) == [NOON, *hours]


def test_unsynchronised_gateway_follows_the_tracer_although_a_sweep_from_before_the_power_cut_came_first(state):
    claims = [NOON, *(NOON + 3 * DAY + k * HOUR for k in range(4))]
    with running(state) as pipeline:
        for k, (sweep, claimed) in enumerate(zip(bright(count=5), claims, strict=True)):
            deliver(pipeline, [sweep._replace(time=claimed)], NOON + 900 + k, synchronised=False)
    assert [when for (when,) in query(state, "SELECT time FROM sweeps ORDER BY serial")][2:] == claims[2:]


def test_message_stamped_before_the_clock_was_put_right_is_not_vouched_for(monkeypatch):
    monkeypatch.setattr(clock, "is_synchronised", lambda: False)
    gateway, stale, real_time = clock.GatewayClock(), time.time(), time.time
    assert not gateway.look() and not gateway.vouches_for(stale)
    monkeypatch.setattr(clock, "is_synchronised", lambda: True)
    monkeypatch.setattr(time, "time", lambda: real_time() + 3 * DAY)
    assert (gateway.look(), gateway.look()) == (True, False)
    assert gateway.vouches_for(time.time()) and not gateway.vouches_for(stale)


@pytest.mark.parametrize("put_right", [True, False])
def test_jump_of_a_clock_that_is_put_right_is_no_silence(state, put_right):
    with running(state) as pipeline:
        deliver(pipeline, bright(count=30, time=NOON))
        if put_right:
            pipeline.note_clock_set(NOON + 3 * DAY)
        pipeline.keep_watch(NOON + 3 * DAY, caught_up=True)
        assert [alert.kind for alert in pipeline.commit().alerts] == ([] if put_right else ["silent"])


def test_unsynchronised_gateway_that_has_not_been_off_still_doubts_a_stray_date(state):
    first, stray = bright(count=2)
    with running(state) as pipeline:
        deliver(pipeline, [first._replace(time=NOON)], NOON, synchronised=False)
        tally = deliver(pipeline, [stray._replace(time=NOON + 90 * DAY)], NOON + 900, synchronised=False)
    assert tally.changed[0].last_sweep == NOON + 900


@pytest.mark.parametrize("wrong", WRONG.values(), ids=WRONG)
def test_backlog_keeps_its_spacing_when_its_times_are_replaced(state, wrong):
    arrivals = [(wrong + k * HOUR, NOON + 900 + k) for k in range(12)]
    assert filed(state, (NOON, NOON), *arrivals)[1:] == [NOON + 900 + k * HOUR for k in range(12)]


def test_backlog_of_a_clock_that_was_always_wrong_is_filed_when_it_was_taken(state):
    live = [(k * HOUR, NOON + k * HOUR) for k in range(2)]
    backlog = [(k * HOUR, NOON + 6.5 * HOUR + k) for k in range(2, 7)]
    assert filed(state, *live, *backlog, (7 * HOUR, NOON + 7 * HOUR)) == [NOON + k * HOUR for k in range(8)]


def test_backlog_that_was_filed_ahead_comes_back_to_the_present_after_a_night(state):
    arrivals = [(k * HOUR, NOON + k) for k in range(4)]
    assert filed(state, *arrivals, (15 * HOUR, NOON + 12 * HOUR))[-2:] == [NOON + 3 * HOUR, NOON + 12 * HOUR]


def test_clock_is_synchronised_when_the_kernels_own_figures_say_so():
    """The kernel's greatest error is the 4th word of its answer, and stays at 16 s while nothing sets the clock."""
    code = "import ctypes as c; t = (c.c_long * 64)(); print(c.CDLL(None).adjtimex(t), t[3], t[5] & 64)"
    state, error, unsynchronised = map(int, subprocess.check_output([sys.executable, "-c", code]).split())
    assert state < 0 or clock.is_synchronised() == (error < 16_000_000 and not unsynchronised)


def test_history_stays_in_place_while_both_clocks_are_wrong(state):
    assert filed(state, (NOON, NOON), (None, 60.0), (0.0, 120.0)) == [NOON] * 3


def test_clock_that_has_stopped_is_given_up_after_a_day(state):
    times = filed(state, (NOON, NOON), (NOON, NOON + 3600), (NOON, NOON + 2 * DAY))
    assert times == [NOON, NOON, NOON + 2 * DAY]


def test_clock_that_was_ahead_and_is_put_right_is_followed_at_once(state):
    assert filed(state, (NOON + 7200, NOON), (NOON + 600, NOON + 600)) == [NOON + 7200, NOON + 600]


@pytest.mark.parametrize("live", [True, False], ids=["daemon", "replay"])
def test_stray_dates_do_not_disturb_the_baseline_or_the_alert(tmp_path, plant_sweeps, live):
    strays = {100: WRONG["1970"], 200: WRONG["2099"], 301: WRONG["2000"], 502: WRONG["2099"]}
    spoilt = [sweep._replace(time=strays.get(k, sweep.time)) for k, sweep in enumerate(plant_sweeps)]
    found = []
    for name, sweeps in (("clean", plant_sweeps), ("spoilt", spoilt)):
        if live:
            with running(tmp_path / name, QUICK_LEARNING) as pipeline:
                deliver(pipeline, sweeps, NOON + 100 * DAY)
        else:
            replay(sweeps, configured(QUICK_LEARNING), tmp_path / name, durable=False)
        with Reader(tmp_path / name) as reader:
            alerts = [(alert.string, alert.kind, alert.start // DAY, alert.end) for alert in reader.alerts()]
            found.append((alerts, reader.string("roof/s2")))
    (clean_alerts, clean), (alerts, string) = found
    assert alerts == clean_alerts != []
    assert string.last_sweep == clean.last_sweep
    assert string.status.baseline["resistance_series"] == pytest.approx(
        clean.status.baseline["resistance_series"], 0.02
    )
