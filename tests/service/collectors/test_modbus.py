import itertools
import re

import numpy as np
import pandas as pd
import pvlib
import pytest
from pymodbus.constants import ExcCodes

from ivwatch.collectors.collector import described
from ivwatch.collectors.modbus import Bus
from ivwatch.collectors.modbus.daylight import sun_elevation
from ivwatch.collectors.modbus.points import curve_of
from ivwatch.collectors.modbus.profile import Points
from ivwatch.collectors.outbox import Outbox
from ivwatch.errors import ConfigError
from ivwatch.text.times import parse_time
from tests.support.collecting import Clock, emptied
from tests.support.inverter import ALLOWED, BLOCKS, CHANNEL, PROFILE, START, Kstar, Sofar, Solis, gateway, served
from tests.support.programs import free_port
from tests.support.states import configured
from tests.support.sweeps import DAY, SPRING, dark, simulated

HOUR = 3600.0
CHANNELS = {"inv/a": 0, "inv/b": 1, "inv/c": 5}


def settings(url, more="", profile="sofar", site='hours = ["06:00", "20:00"]', channels=CHANNELS):
    strings = ", ".join(f'"{name}" = {channel}' for name, channel in channels.items())
    return (
        f'[collect]\n{site}\n[[collect.modbus]]\nurl = "{url}"\nprofile = "{profile}"\nstrings = {{{strings}}}\n{more}'
    )


class Plant:
    """An inverter whose every scan differs, and a collector's side of the line."""

    def __init__(self, points=64, make=Sofar, channels=CHANNELS):
        self.clock, self.outbox, self.measured = Clock(), Outbox(None), []
        self._sweeps = iter(simulated(CHANNELS, sweeps_per_day=90, points=points)[90:])
        self.inverter, self._channels = make(self._measure, self.clock.now), channels
        self._step = 0.1 if make is Solis else 0.01  # A

    def _measure(self, _now):
        self.measured.append(scan := {each.string: each for each in itertools.islice(self._sweeps, 3)})
        return {self._channels[name]: sweep for name, sweep in scan.items()}

    def connect(self, url, more="", **options):
        self.config = configured(settings(url, more, channels=self._channels, **options))
        self.restart()

    def restart(self):
        self._bus = Bus(self.config.collect.modbus, self.config, self.outbox, self.clock)

    def run(self, seconds=0.0):
        """The messages of so many seconds. Each must hold what its string gave in the scan of its time."""
        end = self.clock.steady() + seconds
        while self._bus.poll() and self.clock.steady() < end:
            self.clock.sleep(60.0)
        found = emptied(self.outbox)
        for message in found:
            when = parse_time(message["time"])
            (scan,) = [scan for scan, at in zip(self.measured, self.inverter.scans, strict=True) if abs(at - when) < 1]
            assert message["voltage_v"] == pytest.approx(scan[message["string"]].voltage.clip(0), abs=0.051)
            assert message["current_a"] == pytest.approx(scan[message["string"]].current.clip(0), abs=0.51 * self._step)
        return [message["string"] for message in found]


@pytest.fixture
def plant():
    plant = Plant()
    with served(plant.inverter) as plant.url:
        plant.connect(plant.url)
        yield plant


@pytest.mark.parametrize(("scheme", "points"), [("tcp", 150), ("tcp", 30), ("rtu+tcp", 61), ("rtu", 150)])
def test_each_strings_points_are_read_over_each_kind_of_line(scheme, points):
    plant = Plant(points)
    with served(plant.inverter, scheme=scheme) as url:
        plant.connect(url, "baud = 115200")
        assert plant.run() == list(CHANNELS)


def test_only_what_the_dry_run_shows_is_written_and_scanning_is_turned_on_only_if_asked(plant, caplog):
    plant.inverter.allowed, plant.inverter.channel = 0, 7
    assert (plant.run(HOUR), plant.inverter.writes) == ([], [])
    assert len(caplog.records) == 1 and "enable = true" in caplog.text
    plant.connect(plant.url, "enable = true")
    assert len(plant.run(1.5 * HOUR)) == 6
    shown = re.findall(r"write (\d+) to (0x\w+)", "\n".join(described(plant.config)))
    assert plant.inverter.writes[:5] == [(int(address, 16), int(value)) for value, address in shown]
    assert plant.inverter.writes[5:] == [(START, 1), (CHANNEL, 0), (CHANNEL, 1), (CHANNEL, 5)]
    assert plant.inverter.writes[0] == (ALLOWED, 1)


def test_scans_are_in_daylight_only(plant):
    plant.clock.offset = SPRING
    plant.connect(plant.url, "every_minutes = 120", site="latitude = 40.4\nlongitude = -3.7")
    plant.run(DAY)
    heights = pvlib.solarposition.get_solarposition(
        pd.to_datetime(plant.inverter.scans, unit="s"), 40.4, -3.7
    ).elevation
    assert len(heights) == 5 and heights.min() == pytest.approx(15.0, abs=0.4)
    assert re.search(r"from \d\d:\d\d to \d\d:\d\d, UTC", list(described(plant.config))[-1])


def test_sun_is_where_pvlib_has_it():
    random = np.random.default_rng(0)
    for latitude, longitude in ((40.4, -3.7), (-33.9, 151.2), (69.6, 18.9), (0.0, -179.0)):
        times = random.uniform(1.7e9, 2.3e9, 50)
        wanted = pvlib.solarposition.get_solarposition(pd.to_datetime(times, unit="s"), latitude, longitude).elevation
        assert [sun_elevation(each, latitude, longitude) for each in times] == pytest.approx(list(wanted), abs=0.1)


def test_neither_restarts_nor_a_clock_that_is_set_bring_a_scan_forward(plant):
    plant.run()
    for _ in range(5):
        plant.restart()
        plant.run(600.0)
    assert len(plant.inverter.scans) == 1
    plant.run(600.0)
    assert len(plant.inverter.scans) == 2
    plant.clock.offset += DAY
    plant.run(600.0)
    plant.clock.offset -= 3 * DAY
    plant.restart()
    plant.run(600.0)
    assert len(plant.inverter.scans) == 2
    assert len(plant.run(HOUR)) == 3


@pytest.mark.parametrize("says_done_early", [False, True])
def test_slow_inverter_never_lends_a_string_an_older_scan_or_anothers_points(plant, says_done_early):
    plant.run()
    plant.inverter.scan_seconds, plant.inverter.switch_seconds = 100.0, 7.0
    plant.inverter.says_done_early = says_done_early
    assert plant.run(2.5 * HOUR) == list(CHANNELS) * 2


def test_channel_that_is_too_slow_is_left_out_with_advice(plant, caplog):
    plant.inverter.switch_seconds = 13.0
    assert plant.run() == ["inv/a"]
    assert "inv/b and the strings after it are left out" in caplog.text and "wait_seconds" in caplog.text


def test_dark_inputs_are_sent_each_time_and_lend_their_zeros_to_no_other(plant):
    def measure(now, lit=plant.inverter.measure):
        lit(now)
        plant.measured[-1] |= {"inv/a": dark(), "inv/b": dark()}
        return {CHANNELS[name]: sweep for name, sweep in plant.measured[-1].items()}

    plant.inverter.measure, plant.inverter.switch_seconds = measure, 7.0
    assert plant.run(1.5 * HOUR) == list(CHANNELS) * 2


def test_result_that_does_not_change_is_not_sent_as_a_new_scan(plant, caplog):
    plant.run()
    plant.inverter.scan_seconds, plant.inverter.says_done_early = np.inf, True
    assert plant.run(2.5 * HOUR) == [] and "still shows an older scan" in caplog.text


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"failure": 0xFFFB}, "it made no scan: it refused"),
        ({"failure": 0x1234}, "its status is 0x1234"),
        ({"scan_seconds": 1000.0}, "has not ended after 300 s"),
        ({"interfere": lambda _, value: value and ExcCodes.ILLEGAL_VALUE}, "it refused writing 1 to 0x1027"),
        ({"interfere": lambda *_: ExcCodes.DEVICE_BUSY}, "it is busy"),
        ({"interfere": lambda address, _: address in BLOCKS and ExcCodes.ILLEGAL_ADDRESS}, "no such register"),
    ],
)
def test_refusal_is_named_and_not_pressed_and_scans_resume_after_it(plant, caplog, change, cause):
    healthy = {name: getattr(plant.inverter, name) for name in change}
    vars(plant.inverter).update(change)
    assert plant.run(0.9 * HOUR) == []
    assert plant.inverter.writes.count((START, 1)) <= 1
    assert cause in caplog.text and len(caplog.records) <= len(CHANNELS)
    vars(plant.inverter).update(healthy)
    assert plant.run(0.5 * HOUR) == list(CHANNELS)


@pytest.mark.parametrize("scheme", ["tcp", "rtu"])
@pytest.mark.parametrize("late", [START, BLOCKS[1]])
def test_answer_that_comes_too_late_starts_no_second_scan_and_is_not_taken_for_the_next(scheme, late):
    plant, delays = Plant(), iter([0.7])
    plant.inverter.scan_seconds = 10.0
    plant.inverter.interfere = lambda address, value: address == late and (value or late != START) and next(delays, 0)
    with served(plant.inverter, scheme=scheme) as url:
        plant.connect(url, "timeout_seconds = 0.5\nbaud = 115200")
        assert plant.run(0.5 * HOUR) == list(CHANNELS)
    assert len(plant.inverter.scans) == 1 and not list(delays)


def test_inverter_that_is_gone_is_waited_for_and_a_scan_that_was_cut_off_is_fetched(caplog):
    plant, port = Plant(), free_port()
    plant.connect(f"tcp://127.0.0.1:{port}")
    assert plant.run(600.0) == []
    assert len(caplog.records) == 1 and "cannot connect" in caplog.text
    plant.inverter.interfere = lambda *_: plant.inverter.channel == 1 and ExcCodes.GATEWAY_NO_RESPONSE
    with served(plant.inverter, port=port):
        assert plant.run(120.0) == []
    assert plant.run(120.0) == []
    plant.inverter.interfere = lambda *_: None
    plant.restart()
    with served(plant.inverter, port=port):
        assert plant.run(120.0) == list(CHANNELS)
    assert len(plant.inverter.scans) == 1


def test_silent_inverter_does_not_hold_up_another_on_its_line(caplog):
    plant = Plant()
    with served(plant.inverter, scheme="rtu") as url:
        other = f'[[collect.modbus]]\nurl = "{url}"\nprofile = "sofar"\nunit = 2\nstrings = {{x = 0}}\n'
        plant.config = configured(other + "timeout_seconds = 0.1\n" + settings(url))
        plant.restart()
        assert plant.run() == list(CHANNELS)
    assert "unit 2: no answer" in caplog.text


def test_profile_of_ones_own_may_have_signed_current_first_and_function_6(tmp_path, plant):
    own = PROFILE.replace("write_function = 16", "write_function = 6") + "current_first = true\nsigned = true\n"
    (tmp_path / "own.toml").write_text(own)
    plant.inverter.measure = lambda _: {0: dark()._replace(voltage=np.full(20, 6553.5), current=np.arange(20.0))}
    plant.connect(plant.url, profile=tmp_path / "own.toml")
    Bus(plant.config.collect.modbus, plant.config, plant.outbox, plant.clock).poll()
    (message,) = emptied(plant.outbox)
    assert (message["voltage_v"][:2], message["current_a"][:2]) == ([0.0, 10.0], [-0.01, -0.01])


@pytest.mark.parametrize(
    ("old", "new", "advice"),
    [
        ('"sofar"', '"huawei"', "choose from kstar, sofar, solis"),
        ('"sofar"', '"none.toml"', "cannot read the profile"),
        ("= 5", "= 32", "has 0 to 31"),
        ("= 5", "= 1", "same channel"),
        ("tcp:", "http:", "expected tcp://"),
        ("hours =", "#", "set latitude and longitude"),
        ("profile", "every_minutes = 1\nprofile", "every_minutes"),
        ("profile", "unit = 0\nprofile", "unit"),
    ],
)
def test_mistake_is_refused_before_anything_is_written(old, new, advice):
    with pytest.raises((ConfigError, ValueError), match=advice):
        list(described(configured(settings("tcp://127.0.0.1:1").replace(old, new))))


@pytest.mark.parametrize("code", [ExcCodes.DEVICE_BUSY, ExcCodes.NEGATIVE_ACKNOWLEDGE])
@pytest.mark.parametrize("when", ["scanning", "asked to write"])
def test_inverter_that_says_it_is_busy_is_waited_for(plant, caplog, code, when):
    inverter, offers = plant.inverter, itertools.cycle([code, code, None])
    inverter.scan_seconds = 100.0

    def interfere(_address, value):
        if when == "scanning":
            return code if inverter.scans and plant.clock.now() < inverter.scans[-1] + 100.0 else None
        return None if value is None else next(offers)

    inverter.interfere = interfere
    assert plant.run(3.5 * HOUR) == list(CHANNELS) * 4
    assert len(inverter.writes) == 4 * 4 - 1 and not caplog.records


@pytest.mark.parametrize("scan_seconds", [0.0, 30.0])
@pytest.mark.parametrize("stick", [{"on_writes": "muted"}, {"on_writes": "garbled"}, {"hangs_up": True}], ids=str)
def test_stick_that_answers_no_write_or_hangs_up_costs_no_sweep_and_no_further_write(
    plant, caplog, stick, scan_seconds
):
    plant.inverter.allowed, plant.inverter.scan_seconds = 0, scan_seconds
    with gateway(plant.url, **stick) as url:
        plant.connect(url, "timeout_seconds = 0.15\nenable = true")
        assert plant.run(1.5 * HOUR) == list(CHANNELS) * 2
    assert len(plant.inverter.writes) == 2 * 4 and not caplog.records


@pytest.mark.parametrize("shown", ["lit", "dark"])
def test_request_that_is_lost_sends_no_older_scan_as_new_and_blames_no_unit_number(plant, caplog, shown):
    def measure(now, lit=plant.inverter.measure):
        return lit(now) | ({5: dark()} if shown == "dark" else {})

    plant.inverter.measure = measure
    Bus(plant.config.collect.modbus, plant.config, Outbox(None), plant.clock).poll()  # someone else's scan
    with gateway(plant.url, on_writes="lost") as url:
        plant.connect(url, "timeout_seconds = 0.15")
        assert plant.run(1.5 * HOUR) == []
    assert "got no answer" in caplog.text and "unit number" not in caplog.text


def test_fetch_that_keeps_failing_chooses_no_channel_twice(plant):
    inverter = plant.inverter
    inverter.interfere = lambda address, _: address in BLOCKS and inverter.channel == 5 and ExcCodes.GATEWAY_NO_RESPONSE
    assert plant.run(0.5 * HOUR) == []
    inverter.interfere = lambda *_: None
    assert plant.run(120.0) == list(CHANNELS)
    assert inverter.writes == [(START, 1), (CHANNEL, 1), (CHANNEL, 5)]


def test_points_that_hold_no_data_are_not_sent(plant, caplog):
    def measure(now, lit=plant.inverter.measure):
        def padded(sweep, kept):
            voltage, current = (
                np.append(sweep.voltage[:kept], [6553.5] * 4),
                np.append(sweep.current[:kept], [655.35] * 4),
            )
            return sweep._replace(voltage=voltage, current=current)

        return {channel: padded(sweep, 0 if channel == 1 else None) for channel, sweep in lit(now).items()}

    plant.inverter.measure = measure
    assert plant.run() == ["inv/a", "inv/c"] and "inv/b is left out: the inverter has no data" in caplog.text


def test_signed_current_one_step_below_zero_is_a_reading_only_at_open_circuit():
    points = Points(blocks=[0], pairs_per_block=6, volts=0.1, amperes=0.01, signed="current")
    voltage, current = curve_of([0, 900, 2000, 0xFFFF, 5000, 800, 6000, 0xFFFF, 0xFFFF, 0xFFFF], points)
    assert (voltage.tolist(), current.tolist()) == ([0.0, 500.0, 600.0], [9.0, 8.0, -0.01])


MAKES = {
    "sofar": (64, Sofar, CHANNELS),
    "solis": (60, Solis, CHANNELS),
    "kstar": (90, Kstar, {"inv/a": 1, "inv/b": 2, "inv/c": 12}),
}


@pytest.mark.parametrize(("profile", "pause", "most"), [("sofar", 0.5, 48), ("solis", 0.3, 50), ("kstar", 0.3, 50)])
def test_each_make_is_scanned_at_its_pace_with_only_the_writes_of_the_dry_run(caplog, profile, pause, most):
    plant = Plant(*MAKES[profile])
    with served(plant.inverter) as url:
        plant.connect(url, profile=profile)
        assert plant.run(2.5 * HOUR) == list(CHANNELS) * 3
    times, counts = zip(*plant.inverter.frames, strict=True)
    assert np.diff(times).min() > 0.999 * pause and max(counts) == most and not caplog.records
    told = "\n".join(described(plant.config))
    assert set(plant.inverter.writes) == {(int(a, 16), int(v)) for v, a in re.findall(r"write (\d+) to (0x\w+)", told)}
    assert ("its own timer" if profile == "sofar" else "no real inverter") in told


@pytest.fixture
def solis():
    plant = Plant(*MAKES["solis"])
    with served(plant.inverter) as plant.url:
        plant.connect(plant.url, profile="solis")
        yield plant


def test_solis_whose_count_stays_from_the_last_scan_lends_none_of_its_curves(solis):
    solis.inverter.keeps_its_count = True
    assert solis.run(2.5 * HOUR) == list(CHANNELS) * 3


@pytest.mark.parametrize("kind", [0, 2])
def test_solis_without_the_60_point_scan_is_not_written_to(solis, caplog, kind):
    solis.inverter.kind = kind
    assert (solis.run(600.0), solis.inverter.writes) == ([], []) and "lacks the 60-point scan" in caplog.text


def test_solis_has_no_curve_past_its_count(solis, caplog):
    solis.config = configured(settings(solis.url, profile="solis", channels=CHANNELS | {"inv/d": 9}))
    solis.restart()
    assert solis.run() == list(CHANNELS) and "the inverter has only 6 curves" in caplog.text


@pytest.mark.parametrize(
    ("volts", "amperes", "limit"), [(1, 10, "most_amperes"), (10, 1, "most_volts"), (0.1, 1, "least_volts")]
)
def test_scan_whose_scale_is_implausible_is_refused_whole(solis, caplog, volts, amperes, limit):
    def measure(now, true=solis.inverter.measure):
        scan = {
            k: s._replace(voltage=s.voltage * volts / 1.3, current=s.current * amperes) for k, s in true(now).items()
        }
        return scan | {0: dark()._replace(voltage=np.zeros(60), current=np.zeros(60))}

    solis.inverter.measure = measure
    assert solis.run(HOUR / 2) == [] and "the scan is refused" in caplog.text and limit in caplog.text
    assert len(solis.inverter.scans) == 1


def test_kstar_input_with_no_data_is_left_out_and_a_scan_under_way_is_not_disturbed(caplog):
    plant = Plant(*MAKES["kstar"])
    plant.inverter._scan(100)
    with served(plant.inverter) as url:
        plant.config = configured(settings(url, profile="kstar", channels={"inv/unused": 3} | MAKES["kstar"][2]))
        plant.restart()
        assert plant.run(300.0) == list(CHANNELS)
    assert plant.inverter.writes == [(4035, 1)] and "inv/unused is left out" in caplog.text
