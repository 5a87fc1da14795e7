"""Energy lost, against the cell-level simulator's truth. benchmarks/energy.py does the same for whole years."""

from collections import Counter

import pytest

from ivwatch.pipeline.replay import replay
from ivwatch.store.reader import Reader
from ivwatch.sweep import Sweep
from pvcore.simulate import Tracer
from pvcore.simulate.physical import Fault, String, simulate
from tests.support.states import configured
from tests.support.sweeps import DAY, QUICK_LEARNING, SPRING

ONSET, DAYS = 12, 45
FAULTS = {
    "roof/connector": Fault("connector", ONSET, cost=0.06),
    "roof/pid": Fault("pid", ONSET, cost=0.05),
    "roof/open": Fault("open_string", ONSET, repaired=ONSET + 10),
}


@pytest.fixture(scope="module")
def plant():
    strings = [String(name, faults=(fault,), passing_shade=0.0) for name, fault in FAULTS.items()]
    strings += [String(f"roof/{k}", passing_shade=0.0) for k in range(4)]
    sweeps, lost = list(simulate(strings, SPRING, DAYS, tracer=Tracer(12, 60), seed=3)), Counter()
    for sweep in sweeps:
        lost[sweep.string] += (sweep.truth.healthy_pmp - sweep.truth.pmp) / 1000  # each stands for an hour
    return [Sweep(*sweep[:7]) for sweep in sweeps], lost


def statuses(state, sweeps, site=""):
    config = configured(f"{QUICK_LEARNING}[site]\n{site}")
    replay(sweeps, config, state, durable=False)
    with Reader(state, config) as reader:
        return {row.name: row.status for row in reader.strings()}


def test_hourly_sweeps_give_the_energy_that_was_really_lost(plant, tmp_path):
    sweeps, lost = plant
    found = statuses(tmp_path, sweeps, "tariff = 0.25")
    for name in FAULTS:
        assert found[name].energy_lost_kwh == pytest.approx(lost[name], rel=0.15), name
        assert (found[name].energy_basis, found[name].money_lost) == ("sweeps", 0.25 * found[name].energy_lost_kwh)
    assert found["roof/0"].energy_lost_kwh < 0.1 * lost["roof/connector"]


def test_rare_scans_need_a_yield_and_say_so(plant, tmp_path):
    noons = [each for each in plant[0] if 12 < each.time % DAY / 3600 < 13]
    (tmp_path / "a").mkdir(), (tmp_path / "b").mkdir()
    unknown = statuses(tmp_path / "a", noons)["roof/connector"]
    assert (unknown.energy_lost_kwh, unknown.yearly_kwh) == (None, None)
    priced = statuses(tmp_path / "b", noons, "specific_yield = 1500")["roof/connector"]
    assert (priced.energy_basis, priced.yearly_basis) == ("yield", "yield")
    # In less than full sun a resistance takes a smaller share.
    assert 0.5 < priced.yearly_kwh / (1.5 * 0.06 * priced.baseline["pmp"]) < 0.8
