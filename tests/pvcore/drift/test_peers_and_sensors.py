from dataclasses import replace

import pytest

from pvcore.simulate import Fault, Module, Site, String
from tests.support.tracking import APRIL, DAY, NO_SENSORS, observed, run, simulated, track

IDS = ["inv/a", "inv/b", "inv/c"]


def peers(first=(), shared=()):
    return [String(name, faults=(*shared, *(first if name == IDS[0] else ()))) for name in IDS]


@pytest.mark.parametrize("tracer", [{}, NO_SENSORS | {"inverter": True, "points": 64}], ids=["tracer", "inverter"])
@pytest.mark.parametrize(("kind", "size"), [("voltage_loss", 1 / 60), ("current_loss", 0.025), ("no_output", 1.0)])
def test_peers_show_one_strings_small_loss(kind, size, tracer):
    result = run(peers([Fault(kind, 24, size)]), 34, **tracer)
    assert result.raised == [("inv/a", kind)]
    assert result.alerts[0].power_loss == pytest.approx(size, rel=0.25)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (Fault("sensor", 24, 0.15), "too low"),
        (Fault("temperature_offset", 24, -10.0), "K too low"),
        (Fault("temperature_offset", 24, 10.0), "K too high"),
    ],
)
def test_wrong_sensor_is_blamed_and_not_the_strings(fault, words):
    result = run(peers(shared=[fault]), 36)
    assert result.raised == [(name, "sensor") for name in IDS]
    assert words in result.alerts[0].text


def test_less_current_on_all_the_peers_is_a_loss_and_the_sensor_is_a_suspect():
    result = run(peers(shared=[Fault("sensor", 24, -0.15)]), 36)
    assert result.raised == [(name, "current_loss") for name in IDS]
    assert "cannot tell" in result.alerts[0].text
    assert set(result.alerts[0].suspects[:2]) == {"soiling", "sensor"}


def test_shape_of_the_curve_tells_a_cold_sensor_from_lost_voltage_with_no_peer():
    assert run([String("s", faults=(Fault("temperature_offset", 24, -12.0),))], 36).raised == [("s", "sensor")]


def test_current_loss_with_no_peer_says_that_it_may_be_the_sensor():
    [alert] = run([String("s", faults=(Fault("sensor", 24, -0.15),))], 34).alerts
    assert alert.kind == "current_loss"
    assert "sensor that reads high" in alert.text


@pytest.mark.parametrize("size", [0.6, 0.9999])
@pytest.mark.parametrize("sensors", [{}, NO_SENSORS], ids=["sensors", "no sensors"])
def test_a_week_of_snow_on_all_the_strings_raises_nothing(size, sensors):
    assert run(peers(shared=[Fault("snow", 22, size, repaired=29)]), 34, **sensors).raised == []


def test_all_the_strings_dark_for_a_summer_fortnight_is_not_snow():
    result = run(peers(shared=[Fault("no_output", 20)]), 34, start=APRIL + 70 * DAY)
    assert result.raised == [(name, "no_output") for name in IDS]
    assert "Nor do its peers" in result.alerts[0].text


@pytest.mark.parametrize("kind", ["voltage_loss", "ideality", "series_resistance"])
def test_fault_that_all_the_peers_share_is_still_found(kind):
    assert run(peers(shared=[Fault(kind, 24, 0.05)]), 34).raised == [(name, kind) for name in IDS]


def test_large_loss_of_voltage_that_all_the_peers_share_is_found_with_no_sensor():
    result = run(peers(shared=[Fault("voltage_loss", 24, 0.1)]), 34, **NO_SENSORS)
    assert result.raised == [(name, "voltage_loss") for name in IDS]


@pytest.mark.parametrize("count", [2, 3])
def test_peer_that_gains_voltage_does_not_make_the_others_look_low(count):
    strings = peers([Fault("voltage_loss", 0, 0.1, repaired=26)])[:count]
    sweeps = (sweep._replace(cells_in_series=None) for sweep in simulated(strings, 38, **NO_SENSORS))
    assert track(observed(sweeps)).raised == []


def test_one_clean_peer_shows_that_the_others_are_dirty():
    strings = [String(f"inv/{k}", faults=(Fault("current_loss", 24, 0.12),) * (k > 0)) for k in range(4)]
    assert run(strings, 34).raised == [(f"inv/{k}", "current_loss") for k in (1, 2, 3)]


@pytest.mark.parametrize("kind", ["series_resistance", "shunt_resistance", "ideality", "voltage_loss"])
def test_string_that_was_bad_on_its_first_day_is_pointed_out_until_it_is_repaired(kind):
    result = run(peers([Fault(kind, 0, 0.05, repaired=32)]), 44)
    [alert] = [alert for alert in result.alerts if alert.kind != "sensor"]
    assert (alert.string, alert.kind) == ("inv/a", kind)
    assert "first days" in alert.text
    assert 32 <= (alert.end - APRIL) / DAY < 42


def test_peers_of_other_lengths_and_modules_raise_nothing():
    other = Module(cells=72, voc=48.0, photocurrent=11.0, resistance_series=0.7)
    strings = [String("inv/a", modules=16), String("inv/b"), String("inv/c"), String("inv/d", other)]
    assert run(strings, 30).raised == []


def test_shorter_string_of_unknown_length_is_only_noted():
    sweeps = simulated([String("inv/a", modules=19), String("inv/b"), String("inv/c")], 26)
    result = track(observed(sweep._replace(cells_in_series=None) for sweep in sweeps))
    assert result.raised == []
    assert any("fewer modules" in note for note in result.plant.status("inv/a").notes)


def test_strings_that_share_a_prefix_and_not_a_sky_raise_nothing():
    sweeps = [sweep for k, name in enumerate(IDS) for sweep in simulated([String(name)], 70, seed=k)]
    assert track(observed(sorted(sweeps, key=lambda sweep: sweep.time))).raised == []


def test_peers_that_face_another_way_raise_nothing_as_the_sun_climbs():
    sites = {"inv/a": Site(tilt=60.0, cloudiness=0.1), "inv/b": Site(cloudiness=0.1), "inv/c": Site(cloudiness=0.1)}
    sweeps = [s for name, site in sites.items() for s in simulated([String(name)], 90, site=site, **NO_SENSORS)]
    assert track(observed(sorted(sweeps, key=lambda sweep: sweep.time))).raised == []


def test_peers_swept_minutes_apart_are_compared():
    sweeps = simulated(peers([Fault("voltage_loss", 24, 1 / 60)]), 34, **NO_SENSORS)
    staggered = [sweep._replace(time=sweep.time + 240.0 * IDS.index(sweep.string)) for sweep in sweeps]
    assert track(observed(staggered)).raised == [("inv/a", "voltage_loss")]


@pytest.mark.parametrize(
    ("kind", "value"),
    [("temperature_dead", 400.0), ("temperature_dead", -100.0), ("temperature_dead", 21.5), ("irradiance_dead", 0.0),
     ("irradiance_dead", 640.0)],
)  # fmt: skip
@pytest.mark.parametrize(("day", "sweeps_per_day"), [(0, 8), (22, 8), (22, 1)])
def test_dead_sensor_is_reported_and_the_string_is_still_tracked(kind, value, day, sweeps_per_day):
    string = String("s", faults=(Fault(kind, day, value), Fault("series_resistance", 32, 0.04)))
    result = run([string], 42, sweeps_per_day=sweeps_per_day)
    assert result.raised == [("s", "sensor"), ("s", "series_resistance")]


def test_sensor_alert_ends_when_the_sensor_is_mended():
    [alert] = run([String("s", faults=(Fault("temperature_dead", 20, repaired=28),))], 36).alerts
    assert 28 <= (alert.end - APRIL) / DAY < 34


def test_missing_sensors_widen_the_intervals_and_are_noted():
    healthy = replace(String("s"), wander=0.0)
    known, unknown = (run([healthy], 24, **sensors).plant.status("s") for sensors in ({}, NO_SENSORS))
    for name in ("voc", "resistance_series", "photocurrent"):
        (low, high), (wide_low, wide_high) = known.interval[name], unknown.interval[name]
        assert wide_high - wide_low > 1.5 * (high - low)
    assert known.notes == ()
    assert any("No temperature" in note for note in unknown.notes)
    assert "current_loss" not in unknown.power_loss
    assert "photocurrent" not in unknown.drift


@pytest.mark.parametrize("cells", [20, 60, 600, 1000])
def test_a_wrong_count_of_cells_makes_no_thin_film_and_hides_no_slow_fault(cells):
    string = String("s", faults=(Fault("series_resistance", 16, 0.04, ramp_days=30),))
    result = track(
        observed(sweep._replace(cells_in_series=cells) for sweep in simulated([string], 46, sweeps_per_day=4))
    )
    assert result.raised == [("s", "series_resistance")]
    assert not any("thin film" in note for note in result.plant.status("s").notes)


def test_a_string_that_its_own_thermometer_shows_to_be_warmer_than_its_peers_has_lost_nothing():
    def warmed(sweep):
        later = sweep.string == "inv/a" and sweep.time > APRIL + 20 * DAY
        return sweep._replace(voltage=0.974 * sweep.voltage, temperature=sweep.temperature + 8.0) if later else sweep

    assert track(observed(map(warmed, simulated(peers(), 30, sweeps_per_day=4)))).raised == []
