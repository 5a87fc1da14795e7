"""The JSON API, against what was simulated and against pvlib."""

import numpy as np
import pytest
from pvlib.pvsystem import i_from_v

from ivwatch.pipeline.replay import replay
from ivwatch.text.times import parse_time
from tests.support.data import ROOT
from tests.support.pages import AWKWARD_IDS, CUT_SHORT, DAYS, END, plant_sweeps, serving
from tests.support.states import changing, configured
from tests.support.sweeps import DAY, QUICK_LEARNING, bright, now

FIVE = ("photocurrent", "saturation_current", "resistance_series", "resistance_shunt", "nNsVth")


def names(document):
    return [each["string"] for each in document["strings"]]


def test_the_plant_comes_worst_first_with_a_silent_string_before_the_healthy(pages):
    plant = pages.json("plant")
    assert names(plant)[:3] == ["roof/corroded", "roof/leaky", "roof/silent"]
    assert [each["condition"] for each in plant["strings"][:5]] == ["critical", "warning", "silent", "ok", "ok"]
    new = [each["verdict"] for each in plant["strings"] if each["state"] == "learning"]
    counts = {"strings": 6 + len(AWKWARD_IDS), "critical": 1, "warning": 1, "silent": 1, "unused": 1}
    counts |= {"learning": new.count("unknown"), "ok": 2 + new.count("ok")}
    assert counts.items() <= plant["summary"].items()


def test_each_cause_is_priced_near_the_simulated_loss(pages):
    plant = pages.json("plant")
    power = plant["strings"][0]["baseline"]["pmp"]
    assert plant["causes"] == [
        {"kind": "series_resistance", "strings": 1, "watts": pytest.approx(0.08 * power, rel=0.2)},
        {"kind": "shunt_resistance", "strings": 1, "watts": pytest.approx(0.03 * power, rel=0.3)},
    ]


def test_a_dead_string_with_an_older_alert_costs_no_more_than_its_power(state):
    with changing(state) as database:
        database.execute(
            "INSERT INTO alerts (string, kind, severity, start, end, text, power_loss, watts) "
            "SELECT string, 'no_output', 'critical', start, NULL, '', 1.0, watts / power_loss "
            "FROM alerts WHERE kind = 'series_resistance' AND end IS NULL"
        )
    with serving(state) as pages:
        plant = pages.json("plant")
    lost = sum(cause["watts"] for cause in plant["causes"] if cause["kind"] != "shunt_resistance")
    assert lost == pytest.approx(plant["strings"][0]["baseline"]["pmp"], rel=1e-3)


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ({"show": "alerting"}, ["roof/corroded", "roof/leaky", "roof/silent"]),
        ({"show": "critical"}, ["roof/corroded"]),
        ({"show": "series_resistance"}, ["roof/corroded"]),  # not the repaired one
        ({"show": "silent"}, ["roof/silent"]),
        ({"show": "alerting", "q": " LEAK "}, ["roof/leaky"]),
        ({"q": "shed"}, ["shed/new"]),
        ({"show": "unused"}, ["shed/unused"]),
        ({"show": "connector"}, ["roof/corroded"]),
        ({"q": "Connect"}, ["roof/corroded"]),
        ({"q": "SÜD"}, ["Dach/Süd/chaîne/弦 ☀"]),
        ({"q": "%"}, ["100%/%2F%zz"]),
        ({"q": "' OR 1=1 --"}, []),
    ],
)
def test_filters_select_strings(pages, query, expected):
    plant = pages.json("plant", **query)
    assert (names(plant), plant["matches"]) == (expected, len(expected))


def test_paging_reaches_each_of_ten_thousand_strings_once(ten_thousand):
    with serving(ten_thousand) as pages:
        listed = [name for page in range(1, 21) for name in names(pages.json("plant", page=page, per_page=500))]
        assert names(pages.json("plant", page=21, per_page=500)) == []
        assert pages.json("plant", q="bulk/099")["matches"] == 100
        assert len(pages.get("/")[1]) < 150_000
        assert "9,951–10,000 of 10,000" in pages.text("/", page=999)
    assert len(listed) == len(set(listed)) == 10_000
    assert listed[:100] == [f"bulk/{k:05}" for k in range(0, 10_000, 100)]


def test_one_clock_running_ahead_does_not_make_the_other_strings_silent(state):
    with changing(state) as database:
        database.execute("UPDATE strings SET last_sweep = ? WHERE name = 'shed/new'", (now() + 1.9 * DAY,))
    with serving(state) as pages:
        assert names(pages.json("plant", show="silent")) == ["roof/silent"]


def test_replayed_sweeps_with_no_time_do_not_make_the_other_strings_silent(state):
    replay(bright("untimed", time=None), configured(QUICK_LEARNING), state, durable=False)
    with serving(state) as pages:
        assert names(pages.json("plant", show="silent")) == ["roof/silent"]


def test_a_sweep_is_still_shown_when_its_baseline_cannot_be_read(state):
    with changing(state) as database:
        database.execute("UPDATE tracks SET dump = substr(dump, 1, 40)")
    with serving(state) as pages:
        sweep = pages.json("sweep", id="roof/leaky")
    assert (sweep["result"], sweep["healthy_against"]) == ("fitted", "peers")


def test_a_string_has_its_days_and_its_ended_alerts(pages):
    string = pages.json("string", id="roof/repaired")
    assert (string["condition"], string["alerts"], len(string["days"])) == ("ok", [], DAYS)
    assert [(alert["kind"], alert["state"]) for alert in string["ended_alerts"]] == [("series_resistance", "ended")]
    losses = [day["power_loss"].get("series_resistance", 0.0) for day in string["days"]]
    assert max(losses) == pytest.approx(0.08, rel=0.25)
    assert losses[-1] < 0.01


def test_the_curves_are_those_of_their_parameters_and_the_healthy_one_lacks_the_fault(pages):
    sweep = pages.json("sweep", id="roof/corroded")
    volts, powers = np.array(sweep["voltage_v"]), []
    for curve, parameters in (("fitted", sweep["fit"]["parameters"]), ("healthy", sweep["healthy_parameters"])):
        expected = i_from_v(volts, *(parameters[name] for name in FIVE))
        assert sweep[f"{curve}_current_a"] == pytest.approx(expected, abs=1e-6)
        powers.append(max(volts * expected))
    assert sweep["current_a"] == pytest.approx(sweep["fitted_current_a"], abs=0.06)
    assert 1 - powers[0] / powers[1] == pytest.approx(0.08 * sweep["irradiance_w_m2"] / 1000, rel=0.3)


def test_at_night_the_sweep_shown_is_the_last_in_good_light(pages):
    day = [each for each in plant_sweeps() if each.string == "roof/leaky" and each.time > END - DAY]
    brightest = max(each.current.max() for each in day)
    expected = [each for each in day if each.current.max() > 0.6 * brightest][-1]
    assert expected is not day[-1]
    assert parse_time(pages.json("sweep", id="roof/leaky")["time"]) == pytest.approx(expected.time, abs=0.001)


def test_every_listed_curve_can_be_fetched_even_a_rejected_one(pages):
    string = pages.json("string", id="roof/healthy")
    sweeps = [pages.json("sweep", id="roof/healthy", time=time) for time in string["curves"][-12:]]
    assert [sweep["time"] for sweep in sweeps] == string["curves"][-12:]
    (rejected,) = [sweep for sweep in sweeps if sweep["result"] == "incomplete"]
    assert (len(rejected["voltage_v"]), rejected["fit"], rejected["fitted_current_a"]) == (30, None, None)
    assert pages.json("sweep", id="roof/healthy", time=CUT_SHORT) == rejected
    assert "has no knee" in string["rejections"][0]["message"]


def test_the_fits_are_good_ones_from_the_whole_history(pages):
    fits = pages.json("fits", id="roof/corroded")["fits"]
    series = [each["fit"]["parameters"]["resistance_series"] for each in fits]
    assert not any(each["fit"]["flags"] for each in fits)
    assert np.median(series[-40:]) > 1.6 * np.median(series[:40])


@pytest.mark.parametrize("name", AWKWARD_IDS)
def test_an_awkward_id_comes_back_as_it_was_sent(pages, name):
    assert pages.json("string", id=name)["string"] == pages.json("sweep", id=name)["string"] == name


@pytest.mark.parametrize(
    ("name", "query", "status", "words"),
    [
        ("plant", {"show": "bad"}, 400, "show must be one of all, alerting"),
        ("plant", {"page": 0}, 400, "page must be a whole number"),
        ("plant", {"page": "9" * 5000}, 400, "page must be a whole number"),
        ("plant", {"page": "²"}, 400, "page must be a whole number"),
        ("plant", {"per_page": 501}, 400, "from 1 to 500"),
        ("string", {}, 400, "Name the string"),
        ("string", {"id": "roof\0"}, 404, "No string has this id"),
        ("sweep", {"id": "roof/leaky", "time": "noon"}, 400, "time must be"),
        ("sweep", {"id": "roof/leaky", "time": "9" * 400}, 400, "time must be"),
        ("sweep", {"id": "roof/leaky", "time": "2001-01-01T00:00:00Z"}, 404, "No curve is kept"),
        ("sweep", {"id": "shed/unused"}, 404, "has been fitted"),
        ("nothing", {}, 404, "no such page"),
    ],
)
def test_a_wrong_request_is_told_why(pages, name, query, status, words):
    assert words in pages.json(name, status, **query)["error"]


def test_every_field_is_documented(pages):
    manual = (ROOT / "docs" / "status-page.md").read_text()
    for name in ("service", "plant", "string", "sweep", "fits"):
        assert f"/api/v1/{name}" in manual
        assert [field for field in pages.json(name, id="roof/corroded") if f"`{field}`" not in manual] == []
