"""A baseline of a few days must not raise what a whole one would not."""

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
