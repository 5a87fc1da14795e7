"""A baseline of a few days must not raise what a whole one would not."""

from dataclasses import replace

import pytest

from benchmarks.detection.physical.cases import HEALTHY
from benchmarks.detection.physical.recording import record
from benchmarks.detection.physical.scores import track
from pvcore import Curve, Refusal, fit
from pvcore.drift import Observation, Plant
from pvcore.simulate import Fault, String, simulate

OCTOBER_24 = 1_792_800_000.0


def test_a_shadow_on_the_first_day_is_not_learnt_and_hides_no_later_fault():
    """With these dice, the second brightest sweep of the first day has a faint step."""
    string = String("sim/inv1/s2", faults=(Fault("series_resistance", day=25),))
    plant, kinds, flags = Plant(), set(), []
    for sweep in simulate([string], OCTOBER_24, 33):
        readings = sweep.irradiance, sweep.temperature
        try:
            curve = Curve(sweep.voltage, sweep.current)
        except Refusal as refusal:
            observation = Observation.of_refusal(sweep.time, refusal.reason, *readings)
        else:
            flags += curve.flags * (sweep.time < OCTOBER_24 + 86_400)
            observation = Observation.of_fit(sweep.time, curve, fit(curve, solver="lm"), *readings)
        if update := plant.observe(string.id, observation):
            kinds |= {alert.kind for alert in update.alerts}
    assert "stepped" in flags
    assert kinds == {"series_resistance"}


@pytest.mark.parametrize(
    ("build", "seed", "days"),
    [
        pytest.param("tracker", 3143003, 45, id="a faint step from behind"),
        pytest.param("bifacial", 3628003, 75, id="a shadow on the only sweep of the first day"),
        pytest.param("bifacial", 5628007, 30, id="a slight shadow on it"),
        pytest.param("bifacial", 20628004, 20, id="snow on the ground behind all the peers"),
        pytest.param("CdTe", 20836001, 30, id="a thin film's padded scans"),
        pytest.param("HJT", 5152005, 30, id="a very dull first day with no sensor"),
        pytest.param("east-west", 3890000, 30, id="a pyranometer in another plane"),
        pytest.param("east-west", 3890003, 195, id="a summer noon after a winter baseline"),
    ],
)
def test_a_healthy_plant_learns_its_baseline_and_raises_nothing(build, seed, days):
    scene = replace(HEALTHY[build](seed), days=days)
    alerts, plant = track(scene, record(scene))
    assert alerts == []
    assert {plant.status(string.id).state for string in scene.strings} == {"tracking"}
