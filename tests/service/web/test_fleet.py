"""A fleet's Monday: from a Parquet file to the work list, the pages and a site's report."""

import csv
import io
import re
import shutil
import tomllib

import pytest
from prometheus_client.parser import text_string_to_metric_families

from ivwatch.health import Health
from ivwatch.outputs.history import rounded
from ivwatch.outputs.notifiers.people import digest
from ivwatch.text.times import parse_time
from tests.support.browser import printed_pages
from tests.support.pages import Html, numbers, serving, sheets_of
from tests.support.sites import CONFIG, DEAD, DEPOT, JOINT, MALL, MALL_FAULTS, MENDED, NEW, ODD, QUIET, Fleet, run
from tests.support.states import changing, configured

MALL_STRINGS = {f"{MALL}/{inverter}/pv{fault[0]}" for inverter, faults in MALL_FAULTS.items() for fault in faults}


def table(text):
    return list(csv.DictReader(io.StringIO(text.removeprefix("\ufeff"), newline="")))


def shown(value):
    """As three digits give it."""
    return pytest.approx(value, rel=0.006, abs=0.51 if value >= 10 else 0.051)


def test_every_fault_is_on_the_work_list_at_its_own_sites_yield_and_tariff(fleet):
    tasks = fleet.json("worklist", "--site", MALL)["tasks"]
    assert {string for task in tasks for string in task["strings"]} >= MALL_STRINGS
    assert [task["strings"] for task in tasks[:2]] == [[JOINT], [DEAD]]
    assert [task["fire_risk"] for task in tasks[:2]] == [True, False]
    for task in tasks:
        assert (task["site"], task["inverter"], task["currency"]) == (MALL, task["strings"][0].split("/")[1], "EUR")
        assert (task["yearly_cost"], task["money_lost"]) == pytest.approx(
            (0.11 * task["yearly_kwh"], 0.11 * task["energy_lost_kwh"])
        )
    dead = tasks[1]
    assert dead["yearly_kwh"] == pytest.approx(1.4 * dead["watts"])
    # Dead at four monthly visits, and as likely as not for half of the month before them.
    assert dead["energy_lost_kwh"] == pytest.approx(dead["yearly_kwh"] * 105 / 365.25, rel=0.1)
    (mended,) = [alert for alert in fleet.replayed["alerts"] if alert["string"] == MENDED]
    assert mended["money_lost"] == pytest.approx(0.3 * 0.9 * mended["watts"] * 90 / 365.25, rel=0.15)


def test_the_page_the_api_the_metrics_the_work_list_and_the_report_agree(fleet, fleet_pages, tmp_path):
    listed, api = fleet.json("worklist", "--site", MALL), fleet_pages.json("plant", site=MALL)
    assert listed == fleet_pages.json("worklist", site=MALL) == {"tasks": api["tasks"], "total": api["total"]}
    rows = table(fleet.run("worklist", "--site", MALL, "--csv").stdout)
    assert rows == table(fleet_pages.get("/worklist.csv", site=MALL)[1])
    samples = [s for family in text_string_to_metric_families(fleet_pages.get("/metrics")[1]) for s in family.samples]

    def metric(name, string):
        return sum(s.value for s in samples if (s.name, s.labels.get("string")) == (f"ivwatch_string_{name}", string))

    owner, register, *evidence = sheets_of(fleet.report(tmp_path / "mall.html", "--site", MALL))
    site_page, list_page = fleet_pages.text("/", site=MALL), fleet_pages.text("/worklist", site=MALL)
    printed, checked = " ".join(fleet.run("worklist", "--site", MALL).stdout.split()), set()
    for task, row in zip(listed["tasks"], rows, strict=True):
        (name,) = task["strings"]
        status, page = fleet_pages.json("string", id=name), fleet_pages.text("/string", id=name)
        (fault,) = [each for each in status["alerts"] + status["suspected"] if each["kind"] == task["kind"]]
        for field in ("power_loss", "watts", "yearly_kwh", "yearly_cost", "energy_lost_kwh", "money_lost"):
            assert task[field] == fault[field] == pytest.approx(float(row[field]), rel=1e-6)
        yearly = shown(task["yearly_cost"]), shown(task["yearly_kwh"])
        for text in (list_page, owner):
            assert tuple(numbers("# EUR a year # kWh a year", text[text.index(f"on {name}") :])) == yearly
        assert f"{task['inverter']} {rounded(task['yearly_kwh'])} " in printed
        if len(status["alerts"] + status["suspected"]) > 1:
            continue
        checked.add(name)
        for field, family in (("yearly_kwh", "yearly_loss_kwh"), *((f, f) for f in ("yearly_cost", "money_lost"))):
            assert metric(f"fault_{family}", name) == pytest.approx(task[field], rel=1e-6)
            assert metric(family, name) == pytest.approx(status[field], rel=1e-6)
        assert metric("fault_power_loss_ratio", name) == pytest.approx(task["power_loss"], rel=1e-6)
        assert metric("energy_lost_kwh", name) == pytest.approx(status["energy_lost_kwh"], rel=1e-6)
        if fault["confirmed"]:
            assert metric("total_power_loss_ratio", name) == pytest.approx(status["loss"], rel=1e-6)
            assert metric("power_loss_watts", name) == pytest.approx(status["loss"] * status["healthy_watts"], rel=1e-6)
            so_far = [shown(task["energy_lost_kwh"]), shown(task["money_lost"])]
            assert numbers("About # kWh (# EUR) lost since", page) == so_far
        assert tuple(numbers("If left, about # kWh (# EUR) a year", page)[::-1]) == yearly

        loss = [pytest.approx(100 * status["loss"], abs=0.051)]
        (proof,) = [sheet for sheet in evidence if f" {name} " in sheet]
        in_table = numbers("# % # kWh # EUR", register[register.index(name) :])
        assert numbers("# % lost", page) == numbers("It has lost # %", proof) == in_table[:1] == loss
        assert numbers("# %", site_page[site_page.rindex(name) :]) == loss
        assert in_table[1:] == [shown(status["energy_lost_kwh"]), shown(status["money_lost"])]
        assert "It costs" not in proof + page.partition("History")[0]
        if "Change" in proof:
            assert [-numbers("# % Isc", proof)[0]] == loss
    assert checked >= MALL_STRINGS

    total, strings = listed["total"], api["strings"]
    assert total["yearly_cost"] == {"EUR": pytest.approx(sum(task["yearly_cost"] for task in listed["tasks"]))}
    assert numbers("or about # kWh a year, worth # EUR", site_page) == [
        shown(total["yearly_kwh"]),
        shown(total["yearly_cost"]["EUR"]),
    ]
    assert numbers("will cost about # EUR a year", owner) == [shown(total["yearly_cost"]["EUR"])]
    lost = [shown(sum(each[field] or 0.0 for each in strings)) for field in ("energy_lost_kwh", "money_lost")]
    assert (
        numbers("In all # kWh # EUR", register)
        == numbers("Energy lost # kWh", owner) + numbers("Money lost # EUR", owner)
        == lost
    )


def test_a_sites_report_is_a_few_pages_with_its_own_title_and_evidence_only_for_faults(browser, fleet, tmp_path):
    file = fleet.report(tmp_path / "mall.html", "--site", MALL)
    owner, register, *evidence = sheets_of(file)
    assert re.search(f"<title>{MALL},", file.read_text())
    assert all(name in owner and name in register for name in MALL_STRINGS)
    assert len(evidence) == len(
        {name for task in fleet.json("worklist", "--site", MALL)["tasks"] for name in task["strings"]}
    )
    assert printed_pages(browser, file) == 2 + len(evidence) <= 8
    assert "6 inputs that never gave current are taken for unused" in register
    assert not re.search(f"pv[78]|{DEPOT}|USD", owner + register)
    (joint,) = [sheet for sheet in evidence if JOINT in sheet]
    assert "A sound peer" in joint and "First days" not in joint and "allows" not in joint


def test_a_report_has_fixed_faults_in_its_table_and_spreads_a_gap_over_its_periods(fleet, tmp_path):
    def lost(*period):
        owner, register, *_ = sheets_of(fleet.report(tmp_path / "depot.html", "--site", "North Depot", *period))
        assert " North Depot " in owner and "EUR" not in owner + register
        return numbers("No output # kWh # USD", register), register

    (kwh, money), register = lost()
    (alert,) = [alert for alert in fleet.replayed["alerts"] if alert["string"] == MENDED]
    assert [kwh, money] == [shown(alert["energy_lost_kwh"]), shown(alert["money_lost"])]
    assert re.search(f"{MENDED} OK No output [^%]*, fixed", register)
    # Both periods lie between two visits that found it dead.
    month = lost("--since", "2025-04-01T13:00Z", "--until", "2025-05-01T13:00Z")[0][0]
    assert month == pytest.approx(kwh / 3, rel=0.15)
    assert lost("--since", "2025-04-21T13:00Z", "--until", "2025-05-01T13:00Z")[0][0] == shown(month / 3)


def test_currencies_are_never_added_and_a_sum_says_what_it_lacks(fleet, fleet_pages, tmp_path):
    total = fleet.json("worklist")["total"]
    assert (list(total["yearly_cost"])[:1], total["untariffed"]) == (["EUR"], 1)
    assert "worth at least" in fleet_pages.text("/")
    for text in (fleet_pages.text("/"), fleet.run("worklist").stdout):
        assert "The money leaves out 1 fault at a site with no tariff" in text
    owner = sheets_of(fleet.report(tmp_path / "all.html"))[0]
    assert re.search(r"Acme's fleet .* Money lost [\d,.]+ EUR and [\d,.]+ USD at each site's tariff", owner)

    config = configured(f'state = "{fleet.state}"\n{CONFIG}[[notify]]\nurl = "json://127.0.0.1:1"')
    weekly = digest.message(config, Health(), config.notify[0], parse_time("2025-05-01"), 20_000).body
    assert re.search(r"Faults cost about [\d,]+ kWh \([\d.]+ EUR and [\d.]+ USD", weekly)

    settings = tomllib.loads(CONFIG)
    settings["sites"][0]["specific_yield"] = settings["site"].pop("specific_yield")
    with serving(fleet.state, **settings) as pages:
        text, lacking = pages.text("/"), pages.json("worklist", site=ODD)["total"]["watts"]
    assert "and at least" in text
    assert numbers("The energy leaves out 1 fault of # W", text) == [round(lacking)]


def test_a_silent_inverter_is_one_task_and_counts_once(fleet, fleet_pages):
    (task,) = [task for task in fleet.json("worklist")["tasks"] if task["kind"] == "silent"]
    assert (task["site"], task["site_name"], task["inverter"], task["whole_inverter"]) == (
        DEPOT,
        "North Depot",
        "SN700002",
        True,
    )
    assert task["strings"] == [f"{QUIET}/pv{k}" for k in range(1, 6)]
    assert "1 inverter needs attention" in fleet_pages.text("/", site=DEPOT)
    assert re.search(r"1 inverter and \d of 35 strings need attention", fleet_pages.text("/"))


def test_unused_inputs_are_in_no_count_or_list_unless_asked_for(fleet, fleet_pages):
    spare = f"{MALL}/inv1/pv8"
    plant, metrics = fleet_pages.json("plant"), fleet_pages.get("/metrics")[1]
    assert (plant["summary"]["strings"], plant["summary"]["unused"], plant["matches"]) == (35, 12, 35)
    assert sum(map(float, re.findall(r"^ivwatch_strings\{.*\} (\S+)", metrics, re.MULTILINE))) == 35
    assert len(re.findall(r"^ivwatch_string_tracking\{", metrics, re.MULTILINE)) == 35
    for command in (["status"], ["status", f"{MALL}/*"], ["export", "--what", "days"], ["worklist"]):
        assert spare not in fleet.run(*command).stdout
    assert not [alert for alert in fleet.replayed["alerts"] if fleet.replayed["strings"][alert["string"]]["unused"]]
    assert spare in fleet.run("status", "--unused").stdout and spare in fleet_pages.text("/", show="unused")
    assert "unused" in fleet.run("status", spare, DEAD).stdout


def test_an_unused_input_that_is_named_in_full_can_be_reported_on(fleet, tmp_path):
    spare = f"{MALL}/inv1/pv8"
    assert f"{spare} Not judged" in " ".join(sheets_of(fleet.report(tmp_path / "spare.html", "--string", spare)))


@pytest.mark.parametrize("command", [["rebaseline", f"{MALL}/inv1/*"], ["note", f"{MALL}/inv1/*", "Washed"]])
def test_a_pattern_passes_over_unused_inputs(fleet, tmp_path, command):
    assert re.findall(r"pv(\d):", Fleet(tmp_path, like=fleet).run(*command).stdout) == list("123456")


def test_after_one_scan_the_bad_string_is_first_with_its_loss_and_suspect_and_the_rest_can_be_ok(fleet_pages):
    first, *rest = fleet_pages.json("plant", site=ODD)["strings"]
    assert (first["string"], first["findings"][0]["suspects"][0]) == (f"{NEW}/pv7", "connector")
    assert first["loss"] == pytest.approx(0.12, abs=0.03)
    assert "ok" in {each["condition"] for each in rest}
    row = f"{NEW}/pv7 Series resistance has risen Check connectors and fuse holders"
    assert re.search(
        f"(Likely fault|Critical) {re.escape(row)}[^%]* {100 * first['loss']:.1f} %", fleet_pages.text("/", site=ODD)
    )


def test_a_string_that_was_faulty_from_its_first_day_is_drawn_against_its_peers_or_its_datasheet(
    fleet, fleet_pages, tmp_path
):
    def shortfall(sweep):
        powers = [
            max(v * i for v, i in zip(sweep["voltage_v"], sweep[key], strict=True))
            for key in ("current_a", "healthy_current_a")
        ]
        return sweep["healthy_against"], 1 - powers[0] / powers[1]

    for name in (JOINT, f"{NEW}/pv7"):
        assert shortfall(fleet_pages.json("sweep", id=name)) == ("peers", pytest.approx(0.12, abs=0.025))
        text = fleet_pages.text("/string", id=name)
        assert "A sound peer, scaled to this string" in text and "Healthy, in the same weather" not in text

    state = shutil.copytree(fleet.state, tmp_path / "state")
    with changing(state) as database:
        database.execute("DELETE FROM strings WHERE name != ?", (JOINT,))
    module = {"name": "m", "i_sc": 9.5, "v_oc": 46.0, "i_mp": 9.0, "v_mp": 37.0, "cells_in_series": 72}
    module |= {"alpha_sc_percent": 0.05, "beta_voc_percent": -0.3, "gamma_pmp_percent": -0.4}
    with serving(state, module=[module], string=[{"match": "*", "module": "m", "modules": 21}]) as pages:
        assert shortfall(pages.json("sweep", id=JOINT)) == ("datasheet", pytest.approx(0.12, abs=0.05))
    with serving(state) as pages:
        assert "There is no sound baseline, peer or datasheet" in pages.text("/string", id=JOINT)


def test_monthly_scans_give_unbroken_lines(fleet_pages):
    html = Html(fleet_pages.get("/string", id=JOINT)[1])
    lines = [each["d"] for _, each in html.elements if each.get("class") in ("line fitted", "line total")]
    assert len(lines) > 5
    assert {line.count("M") for line in lines} == {1}
    assert "dots fitted visit" in html.values("class")


def test_site_and_inverter_are_in_the_exports_and_the_metrics_and_stay_text(fleet, fleet_pages):
    for what in ("fits", "days", "alerts"):
        assert {
            (row["site"], row["inverter"])
            for row in table(fleet.run("export", "--what", what, "--string", DEAD).stdout)
        } == {(MALL, "inv1")}
    assert {row["site"] for row in table(fleet.run("export", "--site", ODD).stdout)} == {f"'{ODD}"}
    (row,) = table(fleet_pages.get("/worklist.csv", site=ODD)[1])
    assert [cell for cell in row.values() if cell.startswith(("=", "+", "-", "@"))] == []
    (family,) = [
        f
        for f in text_string_to_metric_families(fleet_pages.get("/metrics")[1])
        if f.name == "ivwatch_string_place_info"
    ]
    places = {sample.labels.pop("string"): sample.labels for sample in family.samples}
    assert places[MENDED] == {"site": DEPOT, "site_name": "North Depot", "inverter": "SN700001", "currency": "USD"}
    assert places[f"{NEW}/pv1"]["site"] == ODD


def test_an_alias_joins_a_renamed_sites_scans_and_counts_those_under_both_names_once(fleet):
    assert fleet.replayed["sweeps"]["duplicate"] == 5
    assert fleet.json("status", f"{DEPOT}/SN700001/pv1")["strings"][f"{DEPOT}/SN700001/pv1"]["sweeps"] == 8
    assert not [name for name in fleet.replayed["strings"] if name.startswith("LOG")]


def test_one_serial_number_under_two_sites_is_told(fleet, tmp_path):
    own = Fleet(tmp_path, like=fleet)
    with changing(own.state) as database:
        database.execute(
            "UPDATE strings SET name = replace(name, ?, 'Old/SN700001') WHERE name LIKE ?", (QUIET, f"{QUIET}/%")
        )
    warning = "The inverter SN700001 turns up under the sites"
    with serving(own.state) as pages:
        page = pages.text("/")
    for text in (own.run("worklist").stderr, page):
        assert warning in text
        assert f'from = "Old/" and to = "{DEPOT}/"' in text  # the site whose scans ended first is the old one
    assert warning not in fleet.run("worklist").stderr  # every site may have an inv1


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        (["--site", "Harbor Mall"], 1, "Did you mean 'Harbour Mall'?"),
        (["--site", ""], 1, "The sites are"),
        (["--json", "--csv"], 2, "choose --json or --csv"),
        (["--top", "0"], 2, "--top"),
        (["--top", "1"], 0, "more tasks are not shown"),
    ],
)
def test_the_work_list_explains_a_slip(fleet, options, status, words):
    assert words in fleet.run("worklist", *options, status=status).output


def test_with_no_configuration_the_work_list_has_watts_and_says_what_to_set(fleet):
    assert "set specific_yield" in " ".join(run("worklist", "--state", fleet.state).stdout.split())
