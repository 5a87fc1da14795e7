"""Faults that were found without the baseline: what becomes of them at a repair, a rebaseline or a lost standard."""

import pytest

from pvcore import Design
from pvcore.drift import Plant
from pvcore.simulate import Fault, String
from tests.support import fleet
from tests.support.datasheets import ACME, acme_curve
from tests.support.tracking import APRIL, DAY, observed, run, simulated, track

PEERS = [String("inv/b"), String("inv/c")]


def test_a_first_days_fault_ends_at_its_repair_though_its_peers_have_gone():
    faulty = String("inv/a", faults=(Fault("series_resistance", 0, 0.06, repaired=24),))
    sweeps = simulated([faulty, *PEERS], 34, sweeps_per_day=4)
    [alert] = track(observed(s for s in sweeps if s.string == "inv/a" or s.time < APRIL + 16 * DAY)).alerts
    assert 24 <= (alert.end - APRIL) / DAY < 32


def test_a_mended_first_days_fault_leaves_the_baseline_though_a_sensor_is_dead():
    faults = Fault("series_resistance", 0, 0.08, repaired=18), Fault("temperature_dead", 10)
    plant = run([String("inv/a", faults=faults), *PEERS], 46, sweeps_per_day=4).plant
    mended, sound = (plant.status(name) for name in ("inv/a", "inv/b"))
    assert [alert.kind for alert in mended.alerts] == ["sensor"]
    assert mended.baseline["resistance_series"] == pytest.approx(sound.baseline["resistance_series"], rel=0.15)


def test_a_fault_too_slight_to_raise_does_not_stop_the_learning():
    status = run([String("s", faults=(Fault("series_resistance", 8, 0.009),))], 40).plant.status("s")
    assert status.state == "tracking"


def test_a_rebaseline_accepts_what_the_datasheet_shows_then_and_nothing_later():
    def scans(months, harm=None):
        curve = fleet.harmed(acme_curve(900.0, 45.0, 16), harm, 0.08, 16)
        return observed(("s", APRIL + 30 * DAY * n, *curve, 900.0, 45.0, None) for n in months)

    plant = Plant(built=lambda _string, _time: Design(ACME, 18))
    assert track(scans(range(3)), plant).raised == [("s", "voltage_loss")]
    plant.rebaseline("s")
    assert track(scans(range(3, 8)), plant).raised == []
    assert plant.status("s").verdict == "ok"
    assert track(scans(range(8, 11), "series_resistance"), plant).raised == [("s", "series_resistance")]


@pytest.mark.parametrize("seed", [1, 2])
def test_a_current_that_has_always_been_lower_is_accepted_once_and_for_all(seed):
    observations, plant = observed(fleet.visits(seed, range(0, 360, 30), "current_loss", 0.2, start=APRIL)), Plant()
    found = [track(observations[k : k + 8], plant).plant.status("inv/s0").findings for k in range(0, 96, 8)]
    low = [any(finding.kind == "current_loss" for finding in each) for each in found]
    assert any(low) and not any(low[8:])
