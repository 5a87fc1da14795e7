import pytest

from ivwatch.pipeline.replay import replay
from ivwatch.store.reader import Reader
from tests.support.states import configured, deliver, running
from tests.support.sweeps import DAY, QUICK_LEARNING, SPRING, bright

NOON = SPRING + DAY / 2
WRONG = {"1970": 86.0, "2000": 946_684_800.0, "2099": 4_070_908_800.0, "three months on": NOON + 90 * DAY}


def filed(state, *arrivals):
    """The times under which sweeps are stored, given each one's own time and the time of its receipt."""
    times = []
    for sweep, (claimed, received) in zip(bright(count=len(arrivals)), arrivals, strict=True):
        with running(state) as pipeline:
            (string,) = deliver(pipeline, [sweep._replace(time=claimed)], received).changed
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
