"""What the plant's page says to do first, and what it leaves out."""

import re

import pytest

from ivwatch.outputs.fleet.tasks import tasks_of
from ivwatch.outputs.fleet.totals import total_of
from ivwatch.outputs.fleet.worklist import left_out
from ivwatch.pipeline.replay import replay
from ivwatch.store.records import StoredAlert
from pvcore.simulate import Fault, String
from tests.support.pages import serving
from tests.support.states import configured
from tests.support.sweeps import DAY, QUICK_LEARNING, SPRING, ageing, dark, simulated


def alert(string, kind, suspect, watts, **more):
    return StoredAlert(string, kind, "warning", 0.0, None, "", watts / 5000, watts, (suspect,), **more)


def order(*alerts):
    return [[each.string for each in task.faults] for task in tasks_of(alerts)]


def test_a_connector_comes_before_dirt_that_costs_more():
    dirt, joint = alert("a/1", "current_loss", "soiling", 900), alert("b/1", "series_resistance", "connector", 200)
    assert order(dirt, joint) == [["b/1"], ["a/1"]]


@pytest.mark.parametrize(
    ("watts", "more", "burns"),
    [
        (90, {}, False),  # 1.8 %
        (90, {"confirmed": False, "probability": 0.99}, False),
        (480, {"confirmed": False, "probability": 0.55}, False),
        (480, {"confirmed": False, "probability": 0.95}, True),
        (480, {}, True),
    ],
)
def test_only_a_sure_and_hot_joint_is_a_fire_risk_that_comes_before_a_dead_string(watts, more, burns):
    joint = alert("a/1", "series_resistance", "connector", watts, **more)
    first, _ = tasks_of([joint, alert("b/1", "no_output", "open_string", 5000)])
    assert (joint.fire_risk, first.first is joint) == (burns, burns)


def test_money_orders_the_tasks_of_one_currency_and_energy_places_the_others_among_them():
    def priced(string, kwh, tariff, currency):
        return alert(string, "mismatch", "shade", kwh, yearly_kwh=kwh, yearly_cost=kwh * tariff, currency=currency)

    cheap, dear, yen = priced("a/1", 900, 0.05, "EUR"), priced("b/1", 300, 0.3, "EUR"), priced("c/1", 500, 20, "JPY")
    faults = [cheap, dear, yen, alert("d/1", "mismatch", "shade", 5000)]
    assert order(*faults) == [["d/1"], ["b/1"], ["c/1"], ["a/1"]]
    total = total_of(faults)
    assert (total.yearly_cost, total.unpriced) == ({"EUR": 135.0, "JPY": 10_000.0}, 1)
    assert "leaves out 1 fault of 5,000 W" in left_out(total)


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
    joint, odd = alert("a/2", "degradation", "connector", 200), alert("b/2", "unexplained", "cell_damage", 400)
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
    sweeps = [*simulated(["roof/old"], days=10), dark("shed/new", SPRING + 9.5 * DAY)]
    replay(sweeps, configured(QUICK_LEARNING), tmp_path)
    with serving(tmp_path) as pages:
        text = pages.text("/")
    assert "1 of 2 strings cannot be judged yet" in text
    assert "No alerts on" not in text
