"""A short form of `python -m benchmarks.detection`: real modules under pvlib's laws, at random sites and seasons."""

import collections

import numpy as np
import pytest

from benchmarks.detection.fleet import SETUPS, fault_scene, make_scene
from benchmarks.detection.rivals import RIVALS
from benchmarks.detection.scores import DEGRADATION, coverage, detected, track


def test_healthy_strings_raise_nothing_where_the_rivals_do_and_the_intervals_hold_the_truth():
    hits, false_alarms = [], collections.Counter()
    for seed in range(12):
        scene = make_scene("alone with sensors", seed, 200)
        tracked = track(scene)
        assert tracked.alerts == []
        hits += [hit for column in coverage(scene, tracked.statuses).values() for hit in column]
        false_alarms.update({name: len(rival(scene.strings[0], scene.start)) for name, rival in RIVALS.items()})
    assert 0.90 <= np.mean(hits) <= 0.99
    assert min(false_alarms.values()) > 0


@pytest.mark.parametrize("setup", SETUPS)
def test_the_interval_of_each_reference_value_holds_the_truth(setup):
    hits = collections.defaultdict(list)
    for seed in range(60, 70):
        scene = make_scene(setup, seed, 45, count=1)
        for (part, name), column in coverage(scene, track(scene).statuses).items():
            hits[name] += column * (part == "value")
    assert {"resistance_series", "ideality", "voc"} <= hits.keys()
    assert {name: np.mean(column) for name, column in hits.items() if column and np.mean(column) < 0.9} == {}


@pytest.mark.parametrize("kind", DEGRADATION)
@pytest.mark.parametrize("seed", [1, 2])
def test_sudden_fault_of_two_percent_is_named_within_five_usable_days(kind, seed):
    scene = fault_scene("alone with sensors", seed, kind, slow=False)
    assert detected(scene, *track(scene)[:2])


@pytest.mark.parametrize("kind", ["series_resistance", "shunt_resistance", "ideality"])
def test_slow_fault_is_named_before_it_costs_two_and_a_half_percent(kind):
    scene = fault_scene("alone with sensors", 3, kind, slow=True)
    assert detected(scene, *track(scene)[:2])


@pytest.mark.parametrize("setup", [name for name, (strings, _) in SETUPS.items() if strings > 1])
def test_one_shorted_bypass_diode_in_twenty_modules_is_found_with_peers(setup):
    scene = fault_scene(setup, 4, "bypass_diode", slow=False)
    assert detected(scene, *track(scene)[:2])
