"""`ivwatch compare`, as a user runs it."""

import json
import sys

import numpy as np
import pytest
from click.testing import CliRunner
from pvlib.pvsystem import i_from_v

from ivwatch.cli import cli
from pvcore import SOLVERS, Curve, fit
from pvcore.comparison.cases import OLIKH_BOUNDS, olikh_single
from tests.support.data import PUBLISHED, published
from tests.support.oracles import sweep

RTC = PUBLISHED / "rtc-france.csv"
QUICK = ("--solver", "cwoa,lm,mnms", "--budget", 3000, "--runs", 7)


def compare(*arguments):
    return CliRunner().invoke(cli, ["compare", *map(str, arguments)], catch_exceptions=False)


def document(*arguments):
    result = compare(*arguments, "--json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout, parse_constant=pytest.fail)


def by_name(found):
    return {contender["name"]: contender for contender in found["contenders"]}


def write_sweeps(path, names):
    voltage, current = published("rtc-france")
    sweeps = [
        {"string": name, "voltage_v": voltage.tolist(), "current_a": (current * (name != "night")).tolist()}
        for name in names
    ]
    path.write_text("\n".join(map(json.dumps, sweeps)))
    return path


def test_every_solver_is_compared_by_default_and_keeps_the_budget():
    found = document(RTC, "--runs", 2, "--budget", 300)
    assert set(by_name(found)) == set(SOLVERS)
    assert max(contender["evaluations"]["max"] for contender in found["contenders"]) == 300
    assert len(found["tests"]["wilcoxon"]) == len(found["tests"]["friedman"]["all_pairs"]) == 18 * 17 // 2


def test_each_run_is_the_unpolished_fit_of_its_seed_whatever_the_number_of_jobs():
    curve = Curve(*published("rtc-france"))
    expected = [fit(curve, solver="cwoa", polish=False, budget=3000, seed=seed).rmse for seed in range(5, 12)]
    for jobs in (1, 3):
        cwoa = by_name(document(RTC, *QUICK, "--seed", 5, "--jobs", jobs))["cwoa"]
        assert cwoa["curves"][0]["runs"]["rmse"] == expected
    first, median, third = np.percentile(expected, (25, 50, 75))
    spread = {"mean": np.mean(expected), "median": median, "std": np.std(expected, ddof=1), "iqr": third - first}
    assert cwoa["rmse"] == pytest.approx(spread | {"min": min(expected), "max": max(expected)})


def test_solvers_at_the_optimum_tie_and_beat_one_that_misses_it():
    found = document(RTC, *QUICK)
    assert found["contenders"][-1]["name"] == "cwoa"
    assert {name: row["reached"] for name, row in by_name(found).items()} == {"lm": 1.0, "mnms": 1.0, "cwoa": 0.0}
    assert found["tests"]["friedman"]["ranks"] == {"lm": 1.5, "mnms": 1.5, "cwoa": 3.0}
    verdicts = {frozenset(pair["pair"]): (pair["better"], pair["p"]) for pair in found["tests"]["wilcoxon"]}
    assert verdicts[frozenset(("lm", "mnms"))] == (None, 1.0)
    assert verdicts[frozenset(("lm", "cwoa"))] == ("lm", 2 / 2**7)
    for test in ("friedman", "aligned_friedman", "quade"):
        against = found["tests"][test]["against_control"]["cwoa"]
        assert set(against) == {"p", "holm", "hochberg", "holland", "finner"}
        assert against["p"] < against["holm"] < 0.05


def test_the_best_of_poor_solvers_has_not_reached_the_optimum_unless_polished():
    poor = (RTC, "--solver", "cwoa", "--budget", 200, "--runs", 2)
    assert "No run reached the single model's least error" in compare(*poor).stdout
    assert by_name(document(*poor, "--polish"))["cwoa"]["reached"] == 1.0


def test_rmspe_agrees_with_pvlib():
    voltage, current = published("rtc-france")
    row = document(RTC, "--solver", "lm", "--runs", 1)["contenders"][0]
    names = ("photocurrent", "saturation_current", "resistance_series", "resistance_shunt", "nNsVth")
    modelled = i_from_v(voltage, *(row["curves"][0]["parameters"][name]["median"] for name in names))
    assert row["rmspe"]["median"] == pytest.approx(np.sqrt(np.mean((modelled / current - 1.0) ** 2)), rel=1e-6)


def test_olikhs_case_is_posed_as_he_poses_it_and_scored_against_the_truth():
    found = document("--case", "olikh-single", "--solver", "lm,de", "--budget", 500, "--runs", 1)
    assert (found["unit"], found["problems"], found["settings"]["rank_by"]) == ("V", 9, "parameters")
    assert found["settings"]["bounds"] == {name: list(ends) for name, ends in OLIKH_BOUNDS.items()}
    lm, de = found["contenders"]
    assert lm["name"] == "lm"
    assert lm["worst_parameter_error"]["max"] < 1e-6
    for name in OLIKH_BOUNDS:
        ratio = de["curves"][0]["parameters"][name]["median"] / getattr(olikh_single()[0].truth, name)
        assert de["parameter_errors"][name]["median"] == pytest.approx(abs(ratio - 1.0))


@pytest.mark.parametrize(("rank_by", "problems"), [("parameters", 90), ("ideality_2", 20), ("evaluations", 20)])
def test_the_set_can_be_ranked_by_other_measures(rank_by, problems):
    found = document("--case", "olikh-set", "--solver", "wwo,lm", "--budget", 600, "--runs", 2, "--rank-by", rank_by)
    assert (found["problems"], found["contenders"][0]["name"]) == (problems, "lm")


def test_models_are_compared_and_the_one_that_the_curve_needs_is_named():
    result = compare("--case", "olikh-single", "--model", "single,opposed", "--solver", "lm", "--runs", 2)
    assert [line.split()[0] for line in result.stdout.splitlines()[3:5]] == ["lm/opposed", "lm/single"]
    assert "opposed for 1 curve" in result.stdout


def test_solvers_tie_at_one_models_optimum_even_when_another_model_is_closer():
    ranks = document(RTC, "--model", "single,double", "--solver", "lm,mnms", "--polish")["tests"]["friedman"]["ranks"]
    assert ranks["lm/single"] == ranks["mnms/single"] == 3.5


def test_residuals_and_losses_are_set_against_each_other_by_one_yardstick():
    voltage, current = published("rtc-france")
    rivals = (RTC, "--solver", "mnms", "--residual", "implicit,exact,stf", "--loss", "squared,absolute", "--runs", 3)
    rows = by_name(document(*rivals))
    assert (len(rows), next(iter(rows))) == (6, "mnms/exact/squared")
    gao = {"implicit": 9.86021878e-4, "exact": 7.73006269e-4, "stf": 7.69962109e-4}
    assert {name: rows[f"mnms/{name}/squared"]["cost"]["min"] for name in gao} == pytest.approx(gao, rel=1e-6)
    names = ("photocurrent", "saturation_current", "resistance_series", "resistance_shunt", "nNsVth")
    for row in (rows[f"mnms/{name}/squared"] for name in gao):
        modelled = i_from_v(voltage, *(row["curves"][0]["parameters"][name]["median"] for name in names))
        assert row["rmse"]["median"] == pytest.approx(np.sqrt(np.mean((modelled - current) ** 2)), rel=1e-4)
        assert row["reached"] > 0.5
    assert "OWN COST" in compare(*rivals).stdout


def test_a_clipped_top_is_left_out_as_fit_leaves_it_out(tmp_path):
    voltage, current = sweep(noise=0.0005)
    current = np.minimum(current, 0.8 * current[0])
    (path := tmp_path / "clipped.json").write_text(json.dumps({"voltage_v": [*voltage], "current_a": [*current]}))
    expected = fit(Curve(voltage, current))
    assert "clipped" in expected.flags
    (row,) = document(path, "--solver", "lm", "--polish", "--runs", 1)["contenders"]
    assert row["rmse"]["median"] == pytest.approx(expected.rmse, rel=1e-3)


def test_each_model_takes_the_residuals_that_it_has():
    found = document(RTC, "--solver", "lm", "--model", "single,opposed", "--residual", "exact,voltage", "--runs", 1)
    assert (set(by_name(found)), found["unit"]) == ({"lm/single/exact", "lm/opposed/exact", "lm/opposed/voltage"}, "A")


def test_evaluations_to_a_threshold_are_the_least_budget_that_reaches_it():
    found = document(RTC, *QUICK, "--threshold", 0.001, "--rank-by", "evaluations_to_threshold")
    lm, mnms, cwoa = found["contenders"]
    assert [(row["name"], row["reached_threshold"]) for row in (lm, mnms, cwoa)] == [
        ("lm", 1),
        ("mnms", 1),
        ("cwoa", 0),
    ]
    assert cwoa["evaluations_to_threshold"] is None
    curve = Curve(*published("rtc-france"))
    for seed, count in enumerate(mnms["curves"][0]["runs"]["evaluations_to_threshold"]):
        before, then = (fit(curve, seed=seed, budget=budget, polish=False).rmse for budget in (count - 2, count))
        assert before > 0.001 >= then


def test_the_table_recommends_a_solver_and_details_add_the_post_hoc_tests():
    brief, detailed = compare(RTC, *QUICK).stdout, compare(RTC, *QUICK, "--details").stdout
    cwoa = brief.splitlines()[5].split()
    assert (cwoa[:2], cwoa[-1]) == (["cwoa", "0%"], "0/0/2")
    assert "is the quickest of those that reached the least error most often (100% of runs)" in brief
    for heading in ("HOLM", "HOCHBERG", "HOLLAND", "FINNER", "NEMENYI", "SHAFFER", "STD", "resistance_series"):
        assert heading in detailed
        assert heading not in brief


def test_bounds_from_a_file_hold_every_run(tmp_path):
    (bounds := tmp_path / "bounds.toml").write_text("resistance_series = [0.05, inf]")
    found = document(RTC, *QUICK, "--bounds", bounds)
    least = [row["curves"][0]["parameters"]["resistance_series"]["min"] for row in found["contenders"]]
    assert min(least) == pytest.approx(0.05)


def test_a_long_file_is_sampled_evenly_and_its_dark_sweeps_are_left_out(tmp_path):
    file = write_sweeps(tmp_path / "sweeps.jsonl", ["night", *(f"s{k}" for k in range(300)), "night"])
    result = compare(file, "--solver", "lm", "--runs", 1, "--sweeps", 3, "--json")
    assert [int(curve["name"][1:]) for curve in json.loads(result.stdout)["curves"]] == pytest.approx(
        [50, 150, 250], abs=5
    )
    assert "2 dark" in result.stderr
    assert "3 of 300 sweeps" in result.stderr


def test_files_with_nothing_to_fit_fail_with_the_cause(tmp_path):
    result = compare(write_sweeps(tmp_path / "sweeps.jsonl", ["night"]))
    assert (result.exit_code, result.stdout) == (1, "")
    assert "night: the sweep delivers no power" in result.stderr


def test_the_plot_shows_each_solver_and_keeps_a_name_as_text(tmp_path):
    file = write_sweeps(tmp_path / "sweeps.jsonl", [r"$\roof$<b>"])
    assert compare(file, *QUICK, "--plot", tmp_path / "plot.svg").exit_code == 0
    picture = (tmp_path / "plot.svg").read_text()
    assert all(word in picture for word in ("Convergence", "Spread", "cwoa", "mnms", r"$\roof$&lt;b&gt;"))


def test_a_plot_without_matplotlib_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    result = compare(RTC, "--plot", tmp_path / "plot.png")
    assert result.exit_code == 2
    assert "ivwatch[plot]" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ((), "give either files"),
        ((RTC, "--case", "olikh-set"), "give either files"),
        ((RTC, "--solver", "lm,ga"), "no solver 'ga'"),
        ((RTC, "--model", "auto"), "choose from single, double"),
        ((RTC, "--residual", "voltage"), "has no voltage residual"),
        ((RTC, "--rank-by", "parameters"), "needs the true parameters"),
        ((RTC, "--residual", "exact,voltage"), "has no voltage residual"),
        ((RTC, "--model", "single,opposed", "--residual", "implicit,stf"), "opposed model has no implicit"),
        ((RTC, "--loss", "squared,huber"), "no loss 'huber'"),
        ((RTC, "--threshold", "nan"), "above 0"),
        ((RTC, "--threshold", 0.001, "--polish"), "leave out --polish"),
        ((RTC, "--rank-by", "luck"), "choose from rmse"),
        ((RTC, "--alpha", "nan"), "between 0 and 1"),
        ((RTC, "--runs", 10**9), "Lower --runs"),
        ((RTC, "--plot", "plot.doc"), "end its name in .png"),
    ],
)
def test_wrong_usage_is_explained_before_any_run(arguments, advice):
    result = compare(*arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert advice in result.stderr


def test_a_bound_that_the_model_lacks_is_wrong_usage(tmp_path):
    (bounds := tmp_path / "bounds.toml").write_text("idealty = [1, 2]")
    result = compare(RTC, "--bounds", bounds)
    assert result.exit_code == 2
    assert "did you mean ideality?" in result.stderr
