"""What was true at the time: an alert's log, a past period's report, rebaselines, notes, and stale good news."""

import json
import re
import shutil

import pytest

from ivwatch.outputs.notifiers.people import news
from ivwatch.pipeline.replay import replay
from ivwatch.store.deliveries import Deliveries
from ivwatch.store.reader import Reader
from ivwatch.store.writer import Store
from ivwatch.sweep import Rejected
from ivwatch.text.times import iso_time, parse_time
from pvcore.simulate import Fault, String
from tests.support.browser import tab
from tests.support.pages import numbers, serving, sheets_of
from tests.support.sites import run
from tests.support.states import changing, configured, deliver, running
from tests.support.sweeps import DAY, QUICK_LEARNING, SPRING, ageing, simulated

QUICK = f'{QUICK_LEARNING}[fit]\nsolver = "lm"\n'
GROWING, DAYS = "old/inv1/s1", 36


@pytest.fixture(scope="module")
def sweeps():
    strings = [ageing(GROWING, day=9, size=0.13, ramp_days=70), "old/inv1/s2", "old/inv1/s3"]
    return simulated(strings, days=DAYS + 4, sweeps_per_day=5)


@pytest.fixture(scope="module")
def _grown(sweeps, tmp_path_factory):
    state = tmp_path_factory.mktemp("grown")
    replay([each for each in sweeps if each.time < SPRING + DAYS * DAY], configured(QUICK), state, durable=False)
    return state


@pytest.fixture
def grown(_grown, tmp_path):
    """A warning that has become critical."""
    return shutil.copytree(_grown, tmp_path / "grown")


def status_of(state, name=GROWING):
    return json.loads(run("status", name, "--json", "--state", state).stdout)["strings"][name]


def report(state, *options):
    run("report", "--state", state, "-o", state / "report.html", *options)
    return sheets_of(state / "report.html")


def test_the_log_keeps_the_figures_of_each_day_and_has_the_rise_to_critical(grown):
    status = status_of(grown)
    raised, worse = status["log"]
    first, second = status["alerts"][0]["history"]
    assert (raised["action"], worse["title"]) == ("raised", "Now critical: series resistance")
    assert (first["severity"], second["severity"]) == ("warning", "critical")
    assert raised["time"] == first["time"] < worse["time"] == second["time"] < status["last_sweep"]
    assert first["power_loss"] < second["power_loss"] < status["alerts"][0]["power_loss"]
    assert (
        first["evidence"] in raised["text"] and second["evidence"] == worse["text"] != status["alerts"][0]["evidence"]
    )


@pytest.mark.parametrize("kept", [True, False], ids=["with its history", "from an earlier release"])
def test_a_past_period_has_the_severity_and_the_loss_of_its_time(grown, kept):
    first, _ = status_of(grown)["alerts"][0]["history"]
    run("ack", GROWING, "--state", grown)
    if not kept:
        with changing(grown) as database:
            database.execute("UPDATE alerts SET history = NULL")
        assert numbers("It then cost # %", status_of(grown)["log"][0]["text"]) == [round(100 * first["power_loss"], 1)]
    owner, register, _ = report(grown, "--until", iso_time(parse_time(first["time"]) + 60.0))
    with Reader(grown) as reader:
        then = sum(reader.day_before(GROWING, parse_time(first["time"]) + 60.0).power_loss.values())
    assert then < 0.6 * status_of(grown)["loss"]
    assert re.search(f"{GROWING} Warning [^%]* {100 * then:.1f} %", register), register
    assert "Acknowledged" not in owner and "Fire risk" not in owner
    assert f"{GROWING} Critical" in report(grown)[1]


def test_only_a_persons_words_are_quoted_and_they_keep_their_line_breaks(browser, grown):
    run("ack", GROWING, "--until", "2w", "--state", grown)
    assert "Noted" not in report(grown)[2]
    run("ack", GROWING, "--until", "2w", "--note", "Booked. Bring:\na <b>crimper</b>", "--state", grown)
    assert "Every raised alert" not in " ".join(report(grown))
    with tab(browser, grown.as_uri()) as page:
        page.goto((grown / "report.html").as_uri())
        assert "“Booked. Bring:\na <b>crimper</b>”" in page.locator(".findings").inner_text()
    with serving(grown) as pages, tab(browser, pages.url) as page:
        page.goto(f"{pages.url}/string?id={GROWING}")
        assert "Bring:\na <b>crimper</b>" in page.get_by_label("History").inner_text()


def test_taking_back_what_was_never_acknowledged_says_so(grown):
    assert "no alert is acknowledged on" in run("ack", GROWING, "--undo", "--state", grown, status=1).output
    assert [event["action"] for event in status_of(grown)["log"]] == ["raised", "worse"]


def test_a_rebaseline_and_its_undoing_are_announced_as_what_they_are(grown):
    config = configured(
        f'state = "{grown}"\n[[notify]]\nurl = "json://127.0.0.1:1"\n[[sites]]\nmatch = "old/*"\nname = "Quay"'
    )
    (receiver,) = config.notify
    store = Store(grown, config)
    store.enrol_receivers([receiver.key])
    store.close()

    def told():
        deliveries = Deliveries(config, receiver.key)
        due = deliveries.due()
        deliveries.settle((each, True) for each in due)
        return news.message([news.change_for(receiver, each) for each in due], config, 4000)

    assert told().title == f"Quay: New critical: {GROWING}, series resistance"
    run("rebaseline", GROWING, "--state", grown)
    message = told()
    assert (message.title, message.tone) == (f"Quay: Rebaselined: {GROWING}, series resistance", "info")
    assert "closed by a rebaseline, and no repair was measured" in message.body
    assert "Closed: series resistance" in [event["title"] for event in status_of(grown)["log"]]
    assert "What was fixed" not in report(grown)[0]

    run("rebaseline", GROWING, "--state", grown)
    dropped = "The baseline that was begun after 2025-05-06 is dropped. It had 0 usable days"
    printed = run("rebaseline", GROWING, "--undo", "--state", grown).stdout
    assert "back to learning, with 0 usable days, with no alert" in printed and dropped in printed
    printed = run("rebaseline", GROWING, "--undo", "--state", grown).stdout
    assert "back on its earlier baseline, with series_resistance (critical) raised" in printed
    message = told()
    assert (message.title, message.tone) == (
        f"Quay: Rebaseline undone, critical: {GROWING}, series resistance",
        "failure",
    )
    assert dropped in message.body


@pytest.mark.parametrize("how", ["unreadable", "cut short"])
def test_a_string_whose_sweeps_have_all_been_rejected_for_days_is_not_ok(grown, sweeps, how):
    name, later = "old/inv1/s2", [each for each in sweeps if each.time > SPRING + DAYS * DAY]

    def spoilt(sweep):
        cut = sweep._replace(voltage=sweep.voltage[:30], current=sweep.current[:30])
        return cut if how == "cut short" else Rejected(name, sweep.time, "malformed", "it is not JSON.")

    with serving(grown) as pages, running(grown, QUICK) as pipeline:
        assert pages.json("string", id=name)["condition"] == "ok"
        deliver(pipeline, [spoilt(each) if each.string == name else each for each in later])
        assert pages.json("string", id=name)["condition"] in ("unknown", "warning")
        assert [each["string"] for each in pages.json("plant", show="ok")["strings"]] == ["old/inv1/s3"]
    assert f"{name} OK" not in report(grown)[1]


@pytest.mark.parametrize("how", ["unreadable", "cut short"])
def test_a_bad_sweep_with_no_time_in_an_archive_is_not_taken_for_the_latest(grown, sweeps, how):
    name, later = "old/inv1/s2", [each for each in sweeps if each.time > SPRING + DAYS * DAY]
    cut = later[0]._replace(string=name, time=None, voltage=later[0].voltage[:3], current=later[0].current[:3])
    bad = cut if how == "cut short" else Rejected(name, None, "malformed", "it is not JSON.")
    replay([bad, *later], configured(QUICK), grown, durable=False)
    assert status_of(grown, name)["condition"] == "ok"


def test_an_undone_rebaseline_does_not_count_the_same_energy_twice(tmp_path):
    faults = tuple(Fault("series_resistance", day=day, size=0.08) for day in (9, 28))
    sweeps = simulated([String(GROWING, faults=faults), "old/inv1/s2", "old/inv1/s3"], days=40, sweeps_per_day=5)
    replay([each for each in sweeps if each.time < SPRING + 17 * DAY], configured(QUICK), tmp_path, durable=False)
    run("rebaseline", GROWING, "--state", tmp_path)
    replay([each for each in sweeps if each.time > SPRING + 17 * DAY], configured(QUICK), tmp_path, durable=False)
    run("rebaseline", GROWING, "--undo", "--state", tmp_path)
    with Reader(tmp_path) as reader:
        first, second = (alert.energy_lost_kwh for alert in reader.alerts(GROWING))
    whole = status_of(tmp_path)["energy_lost_kwh"]
    assert min(first, second) > 0
    assert numbers("In all # kWh", report(tmp_path)[1]) == [pytest.approx(whole, rel=0.02)]


@pytest.mark.parametrize("both", [False, True], ids=["only the old id", "both ids"])
def test_an_alias_that_comes_late_joins_the_history_that_is_stored(grown, sweeps, both):
    later, new = [each for each in sweeps if each.time > SPRING + DAYS * DAY], GROWING.replace("old", "new")
    run("note", GROWING, "Ours", "--state", grown)
    before = status_of(grown)
    if both:
        renamed = [each._replace(string=each.string.replace("old", "new")) for each in later[:30]]
        replay(renamed, configured(QUICK), grown, durable=False)
    (config := grown / "alias.toml").write_text(f'{QUICK}[[alias]]\nfrom = "old/"\nto = "new/"')
    assert "still stored under the old id" in run("status", "--state", grown, "--config", config).stderr
    replay(later, configured(config.read_text()), grown, durable=False)
    after = status_of(grown, new)
    with Reader(grown) as reader:
        assert reader.names() == [f"new/inv1/s{k}" for k in (1, 2, 3)]
        assert len(reader.days(new)) == DAYS + 4
    assert (after["sweeps"], after["site"], after["state"]) == (5 * (DAYS + 4), "new", "tracking")
    assert [(alert["string"], alert["start"]) for alert in after["alerts"]] == [(new, before["alerts"][0]["start"])]
    assert [event for event in after["log"] if "silent" not in event["title"]] == before["log"]
    assert after["energy_lost_kwh"] > before["energy_lost_kwh"]


def test_a_baseline_that_was_learnt_with_the_fault_is_not_drawn_as_healthy(tmp_path):
    strings = [ageing("inv/crimped", day=0, size=0.07), ageing("inv/later", day=9), "inv/a", "inv/b", "inv/c"]
    replay(simulated(strings, days=16, sweeps_per_day=4), configured(QUICK), tmp_path, durable=False)
    with serving(tmp_path) as pages:
        status, text = pages.json("string", id="inv/crimped"), pages.text("/string", id="inv/crimped")
        assert pages.json("sweep", id="inv/later")["healthy_against"] == "baseline"
    assert status["state"] == "tracking" and "A sound peer" in text
    power, healthy = numbers("Power # kW If healthy # kW", text)
    assert 0.03 < 1 - power / healthy < 0.09
    (page,) = [sheet for sheet in report(tmp_path)[2:] if "inv/crimped" in sheet]
    assert "Its baseline was learnt with the fault" in page
    assert numbers("It has lost # %", page) == [-numbers("# % Isc", page)[0]] == [round(100 * status["loss"], 1)]
