"""What the plant's page says to do first, and what it leaves out."""

import re

from ivwatch.web.views.tasks import tasks_of

from ivwatch.pipeline.replay import replay
from ivwatch.store.records import StoredAlert
from pvcore.simulate import Fault, String
from tests.support.pages import serving
from tests.support.states import configured
from tests.support.sweeps import QUICK_LEARNING, ageing, simulated


def alert(string, kind, suspect, watts, **more):
    return StoredAlert(string, kind, "warning", 0.0, None, "", watts / 5000, watts, (suspect,), **more)


def order(*alerts):
    return [[each.string for each in task.alerts] for task in tasks_of(alerts)]


def test_a_connector_comes_before_dirt_that_costs_more():
    dirt, joint = alert("a/1", "current_loss", "soiling", 900), alert("b/1", "series_resistance", "connector", 60)
    assert order(dirt, joint) == [["b/1"], ["a/1"]]


def test_the_rest_go_by_energy_and_not_by_watts_in_full_sun():
    leak = alert("a/1", "shunt_resistance", "pid", 100, yearly_kwh=300.0)
    dirt = alert("b/1", "current_loss", "soiling", 150, yearly_kwh=200.0)
    assert order(dirt, leak) == [["a/1"], ["b/1"]]


def test_one_visit_is_one_task_and_what_is_known_comes_last():
    dead = [alert(f"a/{k}", "no_output", "inverter", 5000) for k in range(3)]
    known = alert("b/1", "series_resistance", "connector", 60, acknowledged=True)
    mended = alert("c/1", "series_resistance", "connector", 60, recovering=True)
    assert order(known, mended, *dead) == [["a/0", "a/1", "a/2"], ["b/1"]]


def test_strings_that_age_together_are_one_task_across_inverters_but_a_connector_is_its_own():
    aged = [alert(f"{inverter}/1", "degradation", "ageing", watts) for inverter, watts in (("a", 200), ("b", 300))]
    joint, odd = alert("a/2", "degradation", "connector", 100), alert("b/2", "unexplained", "cell_damage", 400)
    assert order(*aged, joint, odd) == [["a/2"], ["b/1", "a/1"], ["b/2"]]


def test_the_page_prices_a_fault_and_says_what_the_price_rests_on(recorded):
    with serving(recorded, site={"tariff": 0.2, "currency": "<b>€"}) as pages:
        task, text = pages.json("plant")["tasks"][0], pages.text("/")
    assert (task["strings"], task["fire_risk"]) == (["roof/corroded"], True)
    assert task["yearly_cost"] == 0.2 * task["yearly_kwh"] > 0
    assert re.search(r"What to do first Safety, then money .*Fire risk.* <b>€ a year", text)
    assert "which do not span a year" in text


def test_a_repaired_string_is_recovering_and_leaves_the_plants_total(tmp_path):
    leaky = String("roof/leaky", faults=(Fault("shunt_resistance", day=12, size=0.03),))
    sweeps = simulated([ageing("roof/mended", day=10, repaired=20), leaky, "roof/a", "roof/b"], days=22)
    replay(sweeps, configured(QUICK_LEARNING), tmp_path, durable=False)
    with serving(tmp_path) as pages:
        plant, text = pages.json("plant"), pages.text("/")
        own = pages.text("/string", id="roof/mended")
    assert [(each["string"], each["condition"]) for each in plant["strings"][:2]] == [
        ("roof/leaky", "warning"),
        ("roof/mended", "recovering"),
    ]
    assert [cause["kind"] for cause in plant["causes"]] == ["shunt_resistance"]
    assert "1 of 4 strings needs attention" in text
    assert "Series resistance is back to normal" in own
    assert "has risen" not in text + own


def test_the_headline_never_calls_well_what_it_cannot_judge(tmp_path):
    sweeps = simulated(["roof/old", "shed/new"], days=10)
    late = sweeps[-1].time - 100_000
    replay([s for s in sweeps if s.string == "roof/old" or s.time > late], configured(QUICK_LEARNING), tmp_path)
    with serving(tmp_path) as pages:
        text = pages.text("/")
    assert "1 of 2 strings cannot be judged yet" in text
    assert "No alerts on" not in text
