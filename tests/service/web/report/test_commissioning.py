"""`ivwatch inspect --report`."""

import json
import re

import numpy as np
import pytest
from click.testing import CliRunner

from ivwatch.cli import cli
from ivwatch.sweep import Sweep
from pvcore.simulate.physical import Fault, String
from tests.support.browser import printed_pages
from tests.support.pages import AWKWARD_IDS, Html
from tests.support.sweeps import SPRING, dark, write_sweeps

FAULTS = {"b/s4": Fault("connector", cost=0.07), "b/s9": Fault("soiling", cost=0.3)}
CONFIG = """
[[module]]
name = "acme"
i_sc = 8.98
v_oc = 38.0
i_mp = 8.38
v_mp = 30.7
cells_in_series = 60
alpha_sc_percent = 0.05
beta_voc_percent = -0.35
gamma_pmp_percent = -0.45

[[string]]
match = "?/s*"
module = "acme"
modules = 14
"""


def scan(name, sensors=True):
    curve = String(name, faults=(FAULTS[name],) if name in FAULTS else ()).curve(0, 850.0, 48.0, 80)
    return Sweep(name, SPRING, *curve, *((850.0, 48.0) if sensors else ()))


@pytest.fixture
def inspected(tmp_path):
    def inspect(sweeps, config=""):
        (tmp_path / "plant.toml").write_text(config)
        files = write_sweeps(tmp_path / "visit.jsonl", sweeps), "--config", tmp_path / "plant.toml"
        arguments = ["inspect", "--json", "--report", inspect.file, *files]
        result = CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return Html(inspect.file.read_text()), json.loads(result.stdout)["strings"]

    inspect.file = tmp_path / "report.html"
    return inspect


def test_each_inverter_has_its_curves_and_its_table_worst_first_on_a_few_pages(browser, inspected):
    sweeps = [scan(f"{inverter}/s{k}") for inverter in "abc" for k in range(1, 11)]
    html, verdicts = inspected([*sweeps, dark("a/spare", SPRING), dark("c/x", SPRING)], CONFIG)
    assert "3 of 31 strings have a fault" in html.text
    assert re.search("What to do first.*Fire risk.* b/s4 .* a/spare .* b/s9 ", html.text)
    assert re.search(r"Performance s9 Fault [^F]* s4 Fault [^F]* s1 OK", html.text)
    curve, performance = (verdicts["b/s4"][key] for key in ("curve", "performance"))
    fill = curve["p_mp"] / curve["i_sc"] / curve["v_oc"]
    row = f"{curve['i_sc']:.2f} A {curve['v_oc']:.1f} V {curve['p_mp'] / 1000:.2f} kW {100 * fill:.1f} %"
    assert re.search(rf"s4 Fault \S+ % {row} \S+ kW {100 * performance:.0f} %", html.text)
    assert html.text.count("Curves at STC") == 3
    assert sum(style.startswith("line ") for style in html.values("class")) == 3 * 30  # in two charts and the table
    assert re.search("x ?: No current. Taken for unused", html.text)
    assert printed_pages(browser, inspected.file) <= 3


def test_a_dead_string_counts_against_the_plants_performance(inspected):
    html, verdicts = inspected([*(scan(f"a/s{k}") for k in (1, 2, 3)), dark("a/s4", SPRING)], CONFIG)
    assert f"Performance {75 * verdicts['a/s1']['performance']:.0f} % of the nameplate" in html.text


def test_with_no_sensors_nothing_is_claimed_at_stc_and_ids_stay_text(browser, inspected):
    html, _ = inspected([scan(name, sensors=False) for name in AWKWARD_IDS])
    assert "nothing can be given at STC or against the nameplate" in html.text
    assert "Curves at STC" not in html.text
    assert "script" not in {tag for tag, _ in html.elements}
    assert printed_pages(browser, inspected.file) <= 4


def test_a_visit_with_no_usable_curve_is_not_passed(inspected):
    cut = Sweep("a/s1", None, np.linspace(0.0, 100.0, 30), np.full(30, 8.0))
    html, _ = inspected([cut, dark("a/s2")])
    assert "No string could be judged" in html.text


def test_a_forgotten_name_does_not_overwrite_the_first_scan(tmp_path):
    files = [str(write_sweeps(tmp_path / f"{name}.jsonl", [scan(name)])) for name in "ab"]
    result = CliRunner().invoke(cli, ["inspect", "--report", *files])
    assert (result.exit_code, "is not a report" in result.output) == (2, True)


def test_dim_scans_are_left_out_of_the_headline(inspected):
    def dim(name):
        return Sweep(name, SPRING, *String(name).curve(0, 160.0, 20.0, 80), 230.0, 20.0)  # the sensor reads high

    bright = [scan(f"a/s{k}") for k in (1, 2, 3)]
    html, verdicts = inspected([*bright, *(dim(f"c/s{k}") for k in (1, 2, 3))], CONFIG)
    assert verdicts["c/s1"]["performance"] < 0.8
    assert f"Performance {100 * verdicts['a/s1']['performance']:.0f} % over 3 strings" in html.text
    assert "The performance leaves out 3 strings scanned in less than 400 W/m²" in html.text
    assert "Performance Unknown Too dim" in inspected([dim("c/s1")], CONFIG)[0].text


@pytest.mark.parametrize("counted", [True, False])
def test_it_names_the_module_the_count_and_the_nameplate_and_says_when_the_count_is_assumed(inspected, counted):
    html, _ = inspected([scan(f"a/s{k}") for k in (1, 2, 3)], CONFIG if counted else CONFIG.replace("modules = 14", ""))
    assert "3 strings of 14 × acme (257 W), with a nameplate of 3.60 kWp each" in html.text
    assert "The nameplate is 10.8 kWp in all" in html.text
    assert ("That count is assumed from Voc" in html.text) != counted
