"""A scan that failed is evidence about its scanner, and no slip of one sweep or one day leaves a string stuck."""

import datetime
import functools
import json

import numpy as np
import pytest

from pvcore import Scan, inspect
from pvcore.drift import Observation, Plant, road
from pvcore.drift.road import Road
from pvcore.drift.track import Track
from pvcore.simulate import Fault, String
from tests.support import fleet
from tests.support.data import ROOT
from tests.support.tracking import APRIL, DAY, NO_SENSORS, observed, simulated, track

RIGHT = {
    "mall/bright-zeros/pv1": "bad_scans",
    "mall/bright-zeros/pv2": "bad_scans",
    "cafe/limited-self/pv1": "bad_scans",
    "shop/limited-peers/pv1": "bad_scans",
    "shop/limited-peers/pv2": "bad_scans",
    "barn/dead-string/pv3": "no_output",
} | {f"works/dark-inverter/pv{k}": "no_output" for k in range(1, 7)}


@functools.cache
def failed_scans():
    rows = map(json.loads, (ROOT / "data/failing/failed-scans.jsonl").read_text().splitlines())
    times = datetime.datetime.fromisoformat
    sweeps = [(r["string"], times(r["time"]).timestamp(), r["voltage_v"], r["current_a"], *[None] * 3) for r in rows]
    return sorted(sweeps, key=lambda sweep: sweep[1])


def test_each_kind_of_failed_scan_is_told_from_a_dead_string_and_has_no_price():
    result = track(observed(failed_scans()))
    assert result.raised == sorted(RIGHT.items())
    for alert in result.alerts:
        assert (alert.power_loss, alert.end) == (None if alert.kind == "bad_scans" else 1.0, None)
        assert (alert.suspects[0] == "inverter") == ("works" in alert.string)
        assert "snow" not in alert.suspects
    tailed = result.plant.status("hall/straight-tail/pv2")
    assert (tailed.verdict, tailed.site, tailed.inverter) == ("unknown", "hall", "straight-tail")
    assert any("Scan it again" in note for note in tailed.notes)


def test_inspect_finds_the_same_in_them():
    scans = {}
    for name, time, voltage, current, *_ in failed_scans():
        scans.setdefault(name, []).append(Scan.of_points(voltage, current, time=time))
    verdicts = inspect(scans)
    assert {name for name, verdict in verdicts.items() if verdict.findings} == {
        n for n, k in RIGHT.items() if k == "no_output"
    }
    assert {verdicts[name].verdict for name, kind in RIGHT.items() if kind == "bad_scans"} == {"unknown"}
    assert verdicts["cafe/limited-self/pv2"].verdict == "ok"


def test_the_alert_for_failed_scans_ends_with_the_first_sound_one_in_such_light():
    sweeps = fleet.visits(1, range(0, 240, 30), count=5, start=APRIL)
    cut = [
        (
            name,
            time,
            v,
            np.minimum(i, 0.5 * i.max()) if name == "inv/s0" and 50 < (time - APRIL) / DAY < 170 else i,
            *rest,
        )
        for name, time, v, i, *rest in sweeps
    ]
    [alert] = track(observed(cut)).alerts
    assert (alert.string, alert.kind, round((alert.start - APRIL) / DAY)) == ("inv/s0", "bad_scans", 120)
    assert alert.end >= APRIL + 180 * DAY


def test_sweeps_that_are_all_rejected_for_days_are_bad_scans_and_never_ok():
    def stopped(sweep):
        return sweep._replace(voltage=sweep.voltage[:40], current=sweep.current[:40])

    sweeps = [stopped(s) if s.time > APRIL + 20 * DAY else s for s in simulated([String("s")], 26)]
    result = track(observed(sweeps))
    assert (result.raised, result.plant.status("s").verdict) == ([("s", "bad_scans")], "unknown")


@pytest.mark.parametrize("sensors", [{}, NO_SENSORS], ids=["sensors", "no sensors"])
@pytest.mark.parametrize(("first", "count"), [(3, 1), (0, 8), (8 * 20 + 4, 1)], ids=["one", "a day", "later"])
@pytest.mark.parametrize("unit", [1e3, 1e-3])
def test_sweeps_in_another_unit_never_become_full_sun(unit, first, count, sensors):
    sweeps = simulated([String("s")], 26, **sensors)
    sweeps[first : first + count] = [s._replace(current=unit * s.current) for s in sweeps[first : first + count]]
    result = track(observed(sweeps))
    assert result.raised == []
    assert result.plant.status("s").baseline["photocurrent"] == pytest.approx(9.0, rel=0.15)


def test_a_lasting_change_of_unit_is_bad_scans_until_a_rebaseline():
    sweeps = simulated([String("s")], 48)
    observations = observed(s._replace(current=s.current * (1e3 if s.time > APRIL + 20 * DAY else 1.0)) for s in sweeps)
    result = track(observations[:208])
    assert result.raised == [("s", "bad_scans")]
    result.plant.rebaseline("s")
    status = track(observations[208:], result.plant).plant.status("s")
    assert (status.alerts, status.verdict) == ((), "ok")


@pytest.mark.parametrize("peers", [0, 2])
def test_a_string_that_is_open_on_a_third_of_its_sweeps_is_told_with_that_loss(peers):
    random, strings = np.random.default_rng(0), [String(f"inv/s{k}") for k in range(1 + peers)]

    def broken(sweep):
        opened = sweep.string == "inv/s0" and sweep.time > APRIL + 18 * DAY and random.random() < 0.3
        return sweep._replace(current=sweep.current * (not opened), voltage=sweep.voltage * (not opened))

    result = track(observed(map(broken, simulated(strings, 50, sweeps_per_day=12))))
    [alert] = result.alerts
    assert (alert.string, alert.kind, alert.end) == ("inv/s0", "no_output", None)
    assert "comes and goes" in alert.text and "connector" in alert.suspects
    assert result.plant.status("inv/s0").total_power_loss == pytest.approx(0.3, abs=0.1)


@pytest.mark.parametrize("step", ["close", "Road"])
def test_a_defect_costs_one_string_its_day_and_stops_nothing_else(step, monkeypatch):
    strings = [String("inv/a"), String("inv/b", faults=(Fault("series_resistance", 20, 0.05),)), String("inv/c")]
    observations, plant, sound = observed(simulated(strings, 30)), Plant(), getattr(road, step)
    track(observations[:432], plant)

    def defective(its, *arguments):
        if its is plant._shelf.track("inv/a"):
            raise ZeroDivisionError("by design")
        return sound(its, *arguments)

    with monkeypatch.context() as patch:
        patch.setattr(road, step, defective)
        assert track(observations[432:624], plant).raised == [("inv/b", "series_resistance")]
        status = plant.status("inv/a")
    assert (status.verdict, status.defect) == ("unknown", True)
    assert any("ZeroDivisionError" in note for note in status.notes)
    assert track(observations[624:], plant).plant.status("inv/a").verdict == "ok"


def test_a_status_that_cannot_be_worked_out_keeps_its_alerts_and_says_so(monkeypatch):
    plant = track(observed(simulated([String("s", faults=(Fault("series_resistance", 18, 0.05),))], 24))).plant
    monkeypatch.setattr(Track, "assess", lambda _: 1 / 0)
    status = plant.status("s")
    assert (status.verdict, [alert.kind for alert in status.alerts]) == ("unknown", ["series_resistance"])
    with pytest.raises(KeyError):
        plant.status("other")


def test_a_string_says_that_its_first_visit_waits():
    plant = Plant()
    plant.observe("s", Observation.of_refusal(APRIL, "dark"))
    assert "first visit is judged" in plant.status("s").notes[0]


def test_an_alert_that_ends_on_the_day_of_a_defect_is_still_told_to_have_ended(monkeypatch):
    observations = observed(simulated([String("s", faults=(Fault("series_resistance", 18, 0.05, repaired=28),))], 36))
    plant = track(observations[:208]).plant
    monkeypatch.setattr(Road, "_look", lambda *_: 1 / 0)
    [alert] = track(observations[208:], plant).alerts
    assert alert.end is not None and plant.status("s").alerts == ()


def test_one_rejected_sweep_a_day_hides_no_dead_string():
    observations = observed(simulated([String("s", faults=(Fault("no_output", 18),))], 24))
    for k in range(18 * 8 + 3, len(observations), 8):
        observations[k] = "s", Observation.of_refusal(observations[k][1].time, "malformed")
    assert track(observations).raised == [("s", "no_output")]
