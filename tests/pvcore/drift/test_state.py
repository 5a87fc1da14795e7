"""Restarts, wrong clocks, disorder and nonsense."""

import base64
import functools
import gzip
import json
import math
import random
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pvcore import Design
from pvcore.drift import Observation, Plant
from pvcore.simulate import MODULES, Fault, String
from tests.support.datasheets import ACME
from tests.support.tracking import APRIL, DAY, observed, simulated, track

IN_1970, IN_2036, IN_2099 = 86400.0, 2.09e9, 4.08e9


@functools.cache
def sweeps():
    return simulated([String("s", faults=(Fault("series_resistance", 24),))], 36)


@functools.cache
def unbroken():
    return track(observed(sweeps()))


def test_restart_at_any_moment_changes_nothing():
    faults = (Fault("voltage_loss", 20, 0.05), Fault("temperature_dead", 26))
    observations = observed(simulated([String("inv/a", faults=faults), String("inv/b"), String("inv/c")], 32))
    steady, restarted, dumps, since = Plant(), Plant(), {}, {}
    for k, (string, observation) in enumerate(observations):
        update = restarted.observe(string, observation)
        assert update == steady.observe(string, observation)
        since.setdefault(string, []).append(observation.to_bytes())
        for changed in update.strings if update else ():
            dumps[changed], since[changed] = restarted.dump(changed), []
        if k % 23 == 0:
            restarted = Plant()
            for name in reversed(dumps):
                restarted.load(name, dumps[name])
                assert not any(restarted.observe(name, Observation.from_bytes(stored)) for stored in since[name])
    assert [restarted.dump(name) for name in dumps] == [steady.dump(name) for name in dumps]
    assert {alert.kind for alert in restarted.status("inv/a").alerts} == {"voltage_loss", "sensor"}


def test_richer_models_survive_a_restart():
    plant = track(observed(simulated([String("s", MODULES["double"])], 10, noise=0.0002), "double")).plant
    copy = Plant()
    copy.load("s", plant.dump("s"))
    assert "ideality_2" in copy.status("s").reference
    assert copy.status("s") == plant.status("s")


def test_state_does_not_grow_with_history_or_with_the_number_of_sweeps():
    observations = observed(simulated([String("s")], 500, sweeps_per_day=2))
    young, old = (len(track(observations[:count]).plant.dump("s")) for count in (100, 1000))
    busy = Plant()
    for string, observation in observed(simulated([String("s")], 1, sweeps_per_day=2000)):
        busy.observe(string, observation)
    assert old < young + 975 < 7500
    assert len(busy.dump("s")) < 5000


def test_damaged_or_newer_state_is_refused():
    blob = unbroken().plant.dump("s")
    bad = {"not a string's": b"", "damaged": blob[:-9], "upgrade": blob[:4] + b"\xff" + blob[5:]}
    for words, damaged in bad.items():
        with pytest.raises(ValueError, match=words):
            Plant().load("s", damaged)
    packed = observed(sweeps()[4:5])[0][1].to_bytes()
    for damaged in (b"", packed[:-1], b"\xff" + packed[1:]):
        with pytest.raises(ValueError, match="observation"):
            Observation.from_bytes(damaged)


def test_repeated_and_shuffled_sweeps_give_the_same_status():
    observations, chance = observed(sweeps()), random.Random(1)
    days = [observations[k : k + 8] for k in range(0, len(observations), 8)]
    jumbled = [one for day in days for one in chance.sample(day * 2, 16)]
    assert track(jumbled + observations).plant.status("s") == unbroken().plant.status("s")


@pytest.mark.parametrize("wrong", [IN_1970, IN_2036, IN_2099, APRIL - 400 * DAY, math.nan, math.inf])
def test_stray_times_change_nothing(wrong):
    mixed = [one for sweep in sweeps() for one in (sweep, sweep._replace(time=wrong))]
    status, expected = track(observed(mixed)).plant.status("s"), unbroken().plant.status("s")
    assert (status.usable_days, status.last_day) == (expected.usable_days, expected.last_day)
    assert status.reference == pytest.approx(expected.reference, rel=1e-3)


@pytest.mark.parametrize("wrong", [IN_1970, IN_2036, IN_2099])
@pytest.mark.parametrize("first_wrong_day", [1, 17])
def test_clock_that_is_wrong_for_days_does_not_stop_the_tracking(wrong, first_wrong_day):
    def told(time):
        return time - APRIL + wrong if 0 <= (time - APRIL) / DAY - first_wrong_day < 4 else time

    result = track(observed(sweep._replace(time=told(sweep.time)) for sweep in sweeps()))
    [alert] = result.alerts
    assert 24 <= (alert.start - APRIL) / DAY < 30
    assert result.plant.status("s").last_day == unbroken().plant.status("s").last_day


def test_tracking_goes_on_after_months_of_silence():
    later = [sweep._replace(time=sweep.time + 100 * DAY * (sweep.time > APRIL + 22 * DAY)) for sweep in sweeps()]
    result = track(observed(later))
    assert result.raised == [("s", "series_resistance")]
    assert result.plant.status("s").usable_days == unbroken().plant.status("s").usable_days


def test_forgotten_string_ends_its_alerts_and_leaves_its_peers_working():
    faults = (Fault("series_resistance", 18),)
    observations = observed(simulated([String("inv/a", faults=faults), String("inv/b")], 32))
    plant = track(observations[:448]).plant
    [ended] = plant.forget("inv/a").alerts
    assert ended.end is not None
    assert (plant.strings, "inv/a" in plant, plant.forget("inv/a").alerts) == (["inv/b"], False, ())
    assert len(track([o for o in observations[448:] if o[0] == "inv/b"], plant).days) == 4


READINGS = st.one_of(st.none(), st.floats(), st.floats(-50.0, 1400.0))
SCALES = st.sampled_from([1.0, 1e-4, 0.02, 0.3, 3.0, 1e3])


@settings(max_examples=25)
@given(st.lists(st.tuples(st.integers(0, 35), st.integers(1, 12), SCALES, SCALES, READINGS, READINGS), max_size=4))
def test_no_nonsense_makes_it_raise_or_report_what_is_not_a_number(spells):
    changed = sweeps()[::2]
    for first, length, volts, amperes, irradiance, temperature in spells:
        for k in range(4 * first, min(4 * (first + length), len(changed))):
            points = {"voltage": changed[k].voltage * volts, "current": changed[k].current * amperes}
            changed[k] = changed[k]._replace(irradiance=irradiance, temperature=temperature, **points)
    with np.errstate(all="raise"):
        result = track(observed(changed))
        for item in (*result.days, *result.alerts, result.plant.status("s")):
            json.dumps(item.to_dict(), allow_nan=False)


def test_state_stored_by_the_first_release_still_loads_and_goes_on():
    plant = Plant()
    plant.load("inv/a", (Path(__file__).parent / "state-1.bin").read_bytes())
    status = plant.status("inv/a")
    assert (status.usable_days, [alert.kind for alert in status.alerts]) == (24, ["series_resistance"])
    assert status.reference["ideality_2"] == pytest.approx(2.0, rel=0.02)
    assert len(plant.finish().days) == 1


FIRST_RELEASE = json.loads(gzip.decompress((Path(__file__).parent / "states-1.json.gz").read_bytes()))
"""By string: what the first release dumped, the status that it gave then, and the observations that came next."""


@pytest.mark.parametrize("string", FIRST_RELEASE)
def test_every_kind_of_state_of_the_first_release_loads_whole(string):
    stored, plant = FIRST_RELEASE[string], Plant()
    plant.load(string, base64.b64decode(stored["dump"]))
    status, then = plant.status(string), stored["status"]
    assert (status.state, status.usable_days) == (then["state"], then["usable_days"])
    assert status.baseline == pytest.approx(then["baseline"])
    assert [(a.kind, a.start, a.text) for a in status.alerts] == [
        (a["kind"], a["start"], a["text"]) for a in then["alerts"]
    ]
    assert all(a.suspects and f"{a.evidence} {a.advice}".strip() == a.text for a in status.alerts)
    result = track([(string, Observation.from_bytes(base64.b64decode(each))) for each in stored["next"]], plant)
    assert len(result.days) >= 2
    assert plant.status(string).usable_days >= then["usable_days"]
    assert {alert.start for alert in plant.status(string).alerts} >= {alert["start"] for alert in then["alerts"]}


SECOND_RELEASE = json.loads(gzip.decompress((Path(__file__).parent / "states-2.json.gz").read_bytes()))
"""The same of the second. `kept` are the earlier observations that a daemon would still have had."""


def unpacked(observations):
    return [Observation.from_bytes(base64.b64decode(each)) for each in observations]


@pytest.mark.parametrize("string", SECOND_RELEASE)
def test_every_kind_of_state_of_the_second_release_loads_whole(string):
    stored, plant = SECOND_RELEASE[string], Plant()
    assert plant.load(string, base64.b64decode(stored["dump"]))
    status, then = plant.status(string), stored["status"]
    assert (status.state, status.usable_days) == (then["state"], then["usable_days"])
    assert status.baseline == pytest.approx(then["baseline"])
    assert json.loads(json.dumps([alert.to_dict() for alert in status.alerts])) == then["alerts"]
    assert not Plant().load(string, plant.dump(string))
    result = track([(string, observation) for observation in unpacked(stored["next"])], plant)
    assert len(result.days) >= 2
    seen = [*result.alerts, *plant.status(string).alerts]
    now = {(alert.kind, alert.start) for alert in seen if alert.kind != "degradation"}
    assert now == {(alert["kind"], alert["start"]) for alert in then["alerts"]}


FIRST_DAYS = json.loads(gzip.decompress((Path(__file__).parent / "states-2-first-days.json.gz").read_bytes()))
"""What the second release dumped of plants with a fault from the first day, and the observations that came next."""


@pytest.mark.parametrize("case", FIRST_DAYS)
def test_an_alert_for_a_fault_from_the_first_day_keeps_its_start_through_the_upgrade(case):
    stored = FIRST_DAYS[case]
    plant = Plant(built=(lambda *_: Design(ACME, 18, cable=0.0)) if stored["datasheet"] else None)
    for string, dump in stored["dumps"].items():
        plant.load(string, base64.b64decode(dump))
    [then] = [alert for string in plant.strings for alert in plant.status(string).alerts]
    strings, observations = zip(*stored["next"], strict=True)
    [now] = track(zip(strings, unpacked(observations), strict=True), plant).alerts
    assert (now.kind, now.start, now.end, now.recovering) == (then.kind, then.start, None, False)


def test_an_older_state_gives_a_corrected_rate_as_far_as_its_stored_days_and_sweeps_allow():
    stored, bare, helped = SECOND_RELEASE["aged/s0"], Plant(), Plant()
    bare.load("s", base64.b64decode(stored["dump"]))
    helped.load("s", base64.b64decode(stored["dump"]), unpacked(stored["kept"]))
    then, truth = stored["status"], stored["true_rate"]
    assert then["rate_interval"]["pmp"][0] > truth
    status = bare.status("s")
    assert status.rate_per_year["resistance_series"] == pytest.approx(
        then["rate_per_year"]["resistance_series"], rel=0.2
    )
    assert "pmp" in status.rate_notes.keys() - status.rate_per_year.keys()
    status = helped.status("s")
    assert status.rate_interval["pmp"][0] < truth < status.rate_interval["pmp"][1] < 0.0
    assert abs(status.rate_per_year["pmp"] - truth) < then["rate_interval"]["pmp"][0] - truth
