"""Years of slow loss, from `simulate` through `replay` to what the owner, the desk and the operator read."""

import csv
import dataclasses
import io
import itertools
import json
import re
import shutil

import numpy as np
import pytest
from click.testing import CliRunner

from ivwatch.cli import cli
from ivwatch.web import words
from ivwatch.web.charts.chart import SIDE
from pvcore.simulate.physical import MODULES, Fault, String
from tests.deploy.stack import check_dashboard
from tests.support.browser import printed_pages
from tests.support.datasheets import datasheet_of
from tests.support.pages import Html, numbers, serving, sheets_of
from tests.support.programs import Daemon, Prometheus
from tests.support.states import changing

VALUES = itertools.islice(dataclasses.asdict(datasheet_of(MODULES["mono"])).items(), 8)
CONFIG = (
    "[site]\ncommissioned = 2023-12-24\nwarranty_first_year = 0.02\nwarranty_per_year = 0.005\n"
    '[fit]\nsolver = "lm"\n'
    '[[string]]\nmatch = "*"\nmodule = "Acme"\nmodules = 20\n[[module]]\nname = "Acme"\n'
) + "".join(f"{key} = {value}\n" for key, value in VALUES)
THREE_YEARS = "--start 2023-12-24 --days 1096 --points 50 --seed 7"
S1, S2, S3 = (f"sim/inv1/s{k}" for k in (1, 2, 3))
FAST, USUAL = 0.018, 0.0047  # sizes of `ageing`: the second costs 0.5 % a year


def run(*arguments):
    result = CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


class Replayed:
    def __init__(self, folder, options):
        self.state, self.file, config = folder / "state", folder / "report.html", folder / "plant.toml"
        self._options = "--state", self.state, "--config", config
        config.write_text(CONFIG)
        run("simulate", *options.split(), "-o", folder / "sweeps.jsonl")
        run("replay", folder / "sweeps.jsonl", "--jobs", 1, *self._options)
        found = json.loads(self.run("status", "--json"))
        self.strings, self.alerts = found["strings"], found["alerts"]

    def run(self, *arguments):
        return run(*arguments, *self._options)

    def report(self, *options):
        self.run("report", "-o", self.file, *options)
        return sheets_of(self.file)

    def kinds(self, string):
        return [alert["kind"] for alert in self.alerts if alert["string"] == string]


@pytest.fixture(scope="module")
def all_ageing(tmp_path_factory):
    options = f"--strings 3 {THREE_YEARS} --sweeps-per-day 4 --fault ageing,string=0,day=0,size={FAST}"
    return Replayed(tmp_path_factory.mktemp("all"), options)


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    """The first string ages fast. The others age as usual, and the second is open for 14 days of the third year."""
    faults = [f"ageing,string={k},day=0,size={size}" for k, size in enumerate((FAST, USUAL, USUAL), 1)]
    faults.append("open_string,string=2,day=930,repaired=944")
    options = f"--strings 3 {THREE_YEARS} --sweeps-per-day 4 --every 3 --fault {' --fault '.join(faults)}"
    return Replayed(tmp_path_factory.mktemp("mixed"), options)


@pytest.fixture(scope="module")
def letid(tmp_path_factory):
    options = "--strings 3 --start 2024-03-01 --days 200 --sweeps-per-day 4 --points 50"
    return Replayed(tmp_path_factory.mktemp("letid"), f"{options} --fault letid,string=0,day=25,ramp=120,cost=0.05")


def true_loss(size, day=1095):
    """In percent, at STC."""
    return 100 * String("s", faults=(Fault("ageing", size=size),)).power_loss(day)


def test_a_plant_that_ages_beyond_its_warranty_has_a_page_that_says_so(browser, all_ageing):
    sheets = all_ageing.report()
    assert len(sheets) == printed_pages(browser, all_ageing.file) == 5
    for page in sheets[2:]:
        assert "the string has lost more than the warranty allows" in page
        lost, low, high, allowed = numbers("It has lost # % (# % to # %) of its power, and # % is allowed", page)
        assert allowed == 3.0 < low < 4.9 < true_loss(FAST) < high  # 4.9 % is the loss in the last day's own light
        assert lost == pytest.approx(true_loss(FAST), abs=0.7)
        rate, low, high = numbers("lost in a year # % # % to # %", page)
        assert low < true_loss(FAST) / 3 < high < low + 1.5
        assert rate == pytest.approx(true_loss(FAST) / 3, rel=0.15)
        assert "The current rests on the pyranometer" in page
        assert "allow for it to drift by 0.2 % a year" in page


def test_the_verdict_the_tables_and_the_curves_have_the_one_loss_and_rate_of_the_status(all_ageing):
    page, status = all_ageing.report("--string", S1)[2], all_ageing.strings[S1]
    lost, rate = round(100 * status["total_power_loss"], 1), round(-100 * status["rate_per_year"]["pmp"], 2)
    assert numbers("It has lost # %", page) == numbers("Loss by 23 Dec 2026 # %", page) == [lost]
    assert numbers("It loses # % a year", page) == numbers("lost in a year # %", page) == [rate]
    assert numbers("± # % # % Isc", page)[-1] == -lost
    parts = [numbers(f"{part} # % # % to", page)[0] for part in ("Current", "Voltage", "Fill factor")]
    assert sum(parts) == pytest.approx(rate, abs=0.1)
    assert re.search(
        r"First days: the sweep of \d+ (Dec 2023|Jan 2024).* Latest: the sweep of \d+ (Nov|Dec) 2026", page
    )

    drawn = all_ageing.file.read_text().partition('aria-label="Curves before and after"')[2]
    before, after = (re.search(f'class="line {style}" d="M(.*?)h', drawn)[1] for style in ("healthy", "faulty"))
    before, after = (np.array([point.split(",") for point in path.split()], float) for path in (before, after))
    before, after = (max(points[:, 0] * (SIDE - points[:, 1])) for points in (before, after))
    assert 100 * (1 - after / before) == pytest.approx(lost, abs=0.2)


def test_the_owner_reads_the_energy_that_ageing_took_and_one_thing_to_do(all_ageing):
    owner = all_ageing.report()[0]
    (lost,), (aged,) = numbers("Energy lost # kWh", owner), numbers("ageing accounts for # kWh", owner)
    assert (lost, aged) == pytest.approx((3 * 700, 3 * 700), rel=0.15)
    assert [alert["kind"] for alert in all_ageing.alerts] == ["degradation"] * 3
    assert sum(alert["energy_lost_kwh"] for alert in all_ageing.alerts) == pytest.approx(aged, rel=0.01)
    assert owner.count("Compare the loss with the warranty") == 1
    assert "What was fixed" not in owner


def test_the_fullest_page_is_still_one_page(browser, all_ageing, tmp_path):
    state, file = shutil.copytree(all_ageing.state, tmp_path / "state"), tmp_path / "report.html"
    with changing(state) as database:
        copy = "INSERT INTO alerts (kind, end, power_loss, details, string, severity, start, text, watts) "
        copy += "SELECT ?, start + ?, ?, json_set(details, '$.recovered', 0.03), string, severity, start, text, watts "
        for row in (
            ("mismatch", None, 0.2),
            *((kind, 1e6, 0.03) for kind in ("series_resistance", "shunt_resistance", "ideality")),
            *((kind, None, None) for kind in ("sensor", "bad_scans", "silent")),
        ):
            database.execute(f"{copy} FROM alerts WHERE kind = 'degradation'", row)
        for time in (1.72e9, 1.73e9):
            database.execute("INSERT INTO log SELECT id, ?, 'note', ? FROM strings", (time, "Word " * 380))
        database.execute("UPDATE strings SET name = ? WHERE name = ?", (S1.ljust(200, "w"), S1))
    (tmp_path / "plant.toml").write_text(CONFIG)
    run("report", "--state", state, "--config", tmp_path / "plant.toml", "--string", f"{S1}*", "-o", file)
    assert "Parts of the rate" in sheets_of(file)[2]
    assert printed_pages(browser, file) == 3


def test_a_past_year_has_the_figures_of_its_own_end(all_ageing):
    page = all_ageing.report("--string", S1, "--until", "2025-12-24")[2]
    lost, _, _, allowed = numbers("It has lost # % (# % to # %) of its power, and # % is allowed", page)
    assert (lost, allowed) == (pytest.approx(true_loss(FAST, 730), abs=0.7), 2.5)
    early = all_ageing.report("--string", S1, "--until", "2024-03-01")[2]
    assert "No rate was measured in this period" in early
    assert "line fitted" not in Html(all_ageing.file.read_text()).values("class")


def test_one_string_that_ages_is_blamed_on_neither_dirt_nor_a_connector(mixed):
    assert (mixed.kinds(S1), mixed.kinds(S3)) == (["degradation"], [])
    owner, _, page = mixed.report("--string", S1)
    assert re.search("Likeliest causes?: ageing", page)
    assert "lost more than the warranty allows" in page
    for phrase in ("does not usually cover", "Fire risk", "risk of fire", "What was fixed"):
        assert phrase not in owner + page


def test_a_fuse_that_was_out_for_a_fortnight_is_in_neither_the_rate_nor_the_loss(mixed):
    assert mixed.kinds(S2) == ["no_output"]
    owner, _, page = mixed.report("--string", S2)
    assert true_loss(USUAL) / 3 == pytest.approx(0.5, abs=0.03)
    rate, low, high = numbers("lost in a year # % # % to # %", page)
    assert low < 0.5 < high
    assert rate == pytest.approx(0.5, abs=0.2)
    assert numbers("It has lost # %", page) == pytest.approx([true_loss(USUAL)], abs=0.7)
    assert re.search("(no loss beyond|cannot be told apart from) what the warranty allows", page)
    assert "What was fixed" in owner


def test_letid_on_all_strings_raises_degradation(letid):
    assert [[alert["kind"] for alert in status["alerts"]] for status in letid.strings.values()] == [["degradation"]] * 3
    for page in letid.report()[2:]:
        assert re.search("(lost more than|ageing faster than|age beyond what) the warranty allows", page)
        _, low, high = numbers("It has lost # % (# % to # %)", page)
        assert 2.0 < low < 5.0 < high  # the pyranometer's season is still unknown


def test_letid_is_blamed_on_nothing_else_and_lists_no_repair(letid):
    assert {alert["suspects"][0] for alert in letid.alerts} == {"ageing"}
    assert "What was fixed" not in letid.report()[0]


def test_status_and_the_page_give_each_parameter_its_drift_rate_and_dependences_with_intervals(all_ageing):
    status, printed = all_ageing.strings[S1], " ".join(all_ageing.run("status", S1).split())
    with serving(all_ageing.state) as pages:
        page = Html(pages.get("/string", id=S1)[1])
    for name in ("resistance_series", "resistance_shunt", "ideality", "voc", "photocurrent"):
        expected = [
            pytest.approx(scale * value, abs=0.51 * 10**-decimals)
            for values, intervals, scale, decimals in (
                ("drift", "drift_interval", 100, 1),
                ("rate_per_year", "rate_interval", 100, 2),
                ("per_kelvin", "per_kelvin_interval", 100, 2),
                ("light_exponent", "light_exponent_interval", 1, 2),
            )
            for value in (status[values][name], *status[intervals][name])
        ]
        share, plain = "# % # % to # %", "# # to #"
        assert numbers(f"{words.quantity(name).label} {share} {share} {share} {plain}", page.text) == expected
        in_print = numbers(f"{name} # # {share} {share}", printed)[2:] + numbers(f"{name} {share} {plain}", printed)
        assert in_print == expected
    for name in ("pmp", "fill_factor"):
        rate = [100 * value for value in (status["rate_per_year"][name], *status["rate_interval"][name])]
        assert numbers(f"{words.quantity(name).label} {share} {share}", page.text)[3:] == pytest.approx(rate, abs=0.006)
        assert "{:+.2f} % {:+.2f} % to {:+.2f} %".format(*rate) in printed
    assert "The voltage rests on the thermometer" in printed and "The voltage rests on the thermometer" in page.text
    assert page.values("class").count("dots day") == 7  # six charts and their legend


def test_the_exports_have_each_days_own_values_and_the_rates(mixed):
    rows = list(csv.DictReader(io.StringIO(mixed.run("export", "--what", "days", "--string", S1))))
    status, last = mixed.strings[S1], rows[-1]
    assert float(last["total_power_loss"]) == pytest.approx(status["total_power_loss"])
    rate = [float(last[f"rate_pmp{end}"]) for end in ("", "_lower", "_upper")]
    assert rate == pytest.approx([status["rate_per_year"]["pmp"], *status["rate_interval"]["pmp"]], rel=1e-3)
    # One day's power errs by 2 %, so two medians of 122 days differ by 0.35 points by chance.
    first_year, third_year = (
        np.median([float(r["pmp"]) for r in part if r["pmp"]]) for part in (rows[:122], rows[-122:])
    )
    assert 100 * (1 - third_year / first_year) == pytest.approx(2 / 3 * true_loss(FAST), abs=3 * 0.35)
    history = mixed.run("export", "--format", "openmetrics", "--string", S1, "--since", "2026-12-01")
    assert f'ivwatch_string_annual_drift_bound_ratio{{string="{S1}",parameter="fill_factor",bound="lower"}}' in history


def test_the_dashboards_show_the_rates_that_the_daemon_serves(mixed, tmp_path, broker):
    shutil.copytree(mixed.state, tmp_path / "state")
    with Daemon(tmp_path, broker.url, config=CONFIG) as daemon, Prometheus(tmp_path, [daemon.address]) as prometheus:
        prometheus.wait_for(lambda: prometheus.query("ivwatch_string_annual_drift_ratio"), "the first scrape")
        for name, count in (("plant", 6), ("string", 8)):
            assert check_dashboard(prometheus, name, {"string": S1}, lambda query: "annual_drift" in query) == count
