"""The document of `ivwatch compare --json`, as tables for a person."""

from collections import Counter
from typing import Any

from ivwatch.outputs.terminal import print_table
from ivwatch.text.escaping import printable

Document = dict[str, Any]

_TEST_NAMES = {"friedman": "Friedman", "aligned_friedman": "Aligned Friedman", "quade": "Quade"}
_MEASURES = ("rmse", "rmspe", "evaluations", "evaluations_to_threshold", "time")
_SPREAD = {"mean": "MEAN", "median": "MEDIAN", "std": "STD", "iqr": "IQR"}


def title(document: Document) -> str:
    settings, curves = document["settings"], document["curves"]
    subject = curves[0]["name"] if len(curves) == 1 else f"{len(curves):,} curves"
    budget = f"up to {settings['budget']:,} evaluations" if settings["budget"] else "each solver's own budget"
    losses = "" if settings["loss"] == "squared" else f", {settings['loss'].replace(',', ' and ')} loss"
    polish = "polished" if settings["polish"] else "not polished"
    return (
        f"{_count(settings['runs'], 'run')} on {subject}: {', '.join(settings['models'])} model, "
        f"{settings['residual'].replace(',', ' and ')} residual{losses}, {budget}, {polish}"
    )


def show_summary(document: Document) -> None:
    tests, unit, settings = document["tests"], document["unit"], document["settings"]
    rival_costs, counted = "," in settings["residual"] + settings["loss"], not settings["polish"]
    known_truth = any(contender["parameter_errors"] for contender in document["contenders"])
    headers = ["SOLVER", "REACHED", f"RMSE ({unit})", "IQR", "RMSPE", *["WORST ERROR"] * known_truth]
    headers += [
        *["OWN COST"] * rival_costs,
        "EVALUATIONS",
        *["TO THRESHOLD"] * counted,
        "TIME (ms)",
        *(["FRIEDMAN", "ALIGNED", "QUADE", "W/T/L"] if tests else []),
    ]
    rows = []
    for contender in document["contenders"]:
        name = contender["name"]
        row = [name, _percent(contender["reached"]), _cell(contender["rmse"], digits=4)]
        row += [_cell(contender["rmse"], "iqr"), _cell(contender["rmspe"])]
        row += [_cell(contender["worst_parameter_error"])] * known_truth
        row += [_cell(contender["cost"], digits=4)] * rival_costs + [f"{contender['evaluations']['median']:,.0f}"]
        row += [_to_threshold(contender)] * counted + [f"{1000.0 * contender['time']['median']:,.1f}"]
        if tests:
            row += [f"{tests[test]['ranks'][name]:.1f}" for test in _TEST_NAMES] + [_record(name, tests["wilcoxon"])]
        rows.append(row)
    print(printable(title(document)), end="\n\n")
    print_table(headers, rows, numeric=headers[1:])
    print("\nREACHED is the share of runs that found the least error known. The other measures are medians.")
    if rival_costs:
        print(f"RMSE and RMSPE are of the {settings['yardstick']} residual for all. OWN COST is what each minimised.")
        print(f"That RMSE favours the {settings['yardstick']} residual with the squared loss, which minimises it.")
    if counted:
        threshold = f"{settings['threshold']:g}" if settings["threshold"] else "within 1 % of the least known"
        print(f"TO THRESHOLD: evaluations until the cost was {threshold}, and the share of runs if not all got there.")
    if tests:
        print(
            f"Ranks are by {settings['rank_by']}, over {_count(document['problems'], 'problem')}; lower is better. "
            f"W/T/L: Wilcoxon wins, ties and losses at p < {settings['alpha']:g}."
        )
        alike = ", ".join(f"{label} p = {_p(tests[test]['p'])}" for test, label in _TEST_NAMES.items())
        print(f"That all are alike: {alike}.")
    print()
    for line in _advice(document):
        print(line)


def show_details(document: Document) -> None:
    """Every measure's spread, and the post-hoc tests."""
    rows = [
        [contender["name"], measure, *(_cell(spread, key, 4) for key in _SPREAD)]
        for contender in document["contenders"]
        for measure, spread in {
            **{measure: contender[measure] for measure in _MEASURES},
            **{f"{name} error": spread for name, spread in contender["parameter_errors"].items()},
        }.items()
    ]
    _section("Spread over all runs", ["SOLVER", "MEASURE"], list(_SPREAD.values()), rows)
    if len(document["curves"]) == 1:
        rows = [
            [contender["name"], name, *(_cell(spread, key, 6) for key in _SPREAD)]
            for contender in document["contenders"]
            for name, spread in contender["curves"][0]["parameters"].items()
        ]
        _section("Fitted parameters", ["SOLVER", "PARAMETER"], list(_SPREAD.values()), rows)
    if not (tests := document["tests"]):
        return

    procedures = ["p", "holm", "hochberg", "holland", "finner"]
    for test, label in _TEST_NAMES.items():
        rows = [[name, *(_p(p[key]) for key in procedures)] for name, p in tests[test]["against_control"].items()]
        _section(f"{label}: each against {tests[test]['control']}", ["SOLVER"], list(map(str.upper, procedures)), rows)
    print("\nThe control was chosen because it ranked first, so these p-values are too small. Rely on all pairs.")
    procedures = ["p", "nemenyi", "holm", "shaffer"]
    rows = [
        [*pair["pair"], _p(signed["p"]), *(_p(pair[key]) for key in procedures)]
        for pair, signed in zip(tests["friedman"]["all_pairs"], tests["wilcoxon"], strict=True)
    ]
    _section("All pairs", ["HIGHER", "LOWER"], ["WILCOXON", "FRIEDMAN", *map(str.upper, procedures[1:])], rows)


def _advice(document: Document) -> list[str]:
    lines, settings = [], document["settings"]
    by_goal: dict[str, list[Document]] = {}
    for contender in sorted(document["contenders"], key=lambda contender: settings["models"].index(contender["model"])):
        rivalled = [f"{contender[key]} {key}" for key in ("residual", "loss") if "," in settings[key]]
        goal = f"{contender['model']} model" + f" ({', '.join(rivalled)})" * bool(rivalled)
        by_goal.setdefault(goal, []).append(contender)
    for goal, own in by_goal.items():
        choice = min(own, key=lambda contender: (-contender["reached"], contender["time"]["median"]))
        if choice["reached"]:
            lines.append(
                f"For the {goal}, {choice['solver']} is the quickest of those that reached the least error "
                f"most often ({_percent(choice['reached'])} of runs)."
            )
        else:
            lines.append(f"No run reached the {goal}'s least error. Raise --budget, or add --polish.")
    if supported := Counter(curve["supported_model"] for curve in document["curves"] if curve["supported_model"]):
        counts = ", ".join(f"{model} for {_count(count, 'curve')}" for model, count in supported.most_common())
        lines.append(f"A richer model can always fit as closely. The simplest that the data support: {counts}.")
    return lines


def _section(heading: str, labels: list[str], numbers: list[str], rows: list[list[str]]) -> None:
    print(f"\n{heading}")
    print_table([*labels, *numbers], rows, numeric=numbers)


def _to_threshold(contender: Document) -> str:
    if not (share := contender["reached_threshold"]):
        return "-"
    return f"{contender['evaluations_to_threshold']['median']:,.0f}" + f" ({_percent(share)})" * (share < 1.0)


def _record(name: str, wilcoxon: list[Document]) -> str:
    verdicts = [pair["better"] for pair in wilcoxon if name in pair["pair"]]
    wins, ties = verdicts.count(name), verdicts.count(None)
    return f"{wins}/{ties}/{len(verdicts) - wins - ties}"


def _cell(spread: dict[str, float] | None, key: str = "median", digits: int = 2) -> str:
    return "-" if spread is None else f"{spread[key]:.{digits - 1}e}"


def _percent(share: float) -> str:
    """Only none is 0 %, and only all is 100 %."""
    return f"{share:.0%}" if share in (0.0, 1.0) else f"{min(max(share, 0.01), 0.99):.0%}"


def _p(p: float | None) -> str:
    return "-" if p is None else f"{p:.2g}"


def _count(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
