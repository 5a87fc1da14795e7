"""`ivwatch compare`: which solver and model suit these curves?"""

import contextlib
import itertools
import json
import math
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ivwatch.cli.options.files import file_options
from ivwatch.cli.options.fit import bounds_option, jobs_option, read_bounds
from ivwatch.errors import Failure

if TYPE_CHECKING:
    from ivwatch.formats.options import FileOptions
    from pvcore.comparison import Case, Study

_FORMAT = 1
_TRACE_POINTS = 1000
_MOST_RUNS = 200_000  # in all; each is kept in memory


@click.command()
@click.option(
    "--case",
    type=click.Choice(["olikh-single", "olikh-set"]),
    help="In place of files, Olikh's S-shaped curves, with his model, residual and bounds as the defaults.",
)
@click.option("--solver", "solvers", multiple=True, metavar="S,S", help="The solvers to compare.  [default: all]")
@click.option("--model", "models", multiple=True, metavar="M,M", help="Of single (default) and the others of fit.")
@click.option("--residual", multiple=True, metavar="R,R", help="Of exact (default), implicit, stf, voltage.")
@click.option("--loss", multiple=True, metavar="L,L", help="Of squared (default), absolute.")
@bounds_option
@click.option("--runs", type=click.IntRange(1), default=11, metavar="N", help="Seeds on each curve.  [default: 11]")
@click.option("--seed", type=int, default=0, metavar="N", help="The first run's seed.  [default: 0]")
@click.option(
    "--budget", type=click.IntRange(1, 10**12), metavar="N", help="Evaluations in a run.  [default: each solver's own]"
)
@click.option(
    "--threshold",
    type=float,
    metavar="ERROR",
    help="Count the evaluations until this error, in A or V.  [default: 1 % over the least known]",
)
@click.option("--polish", is_flag=True, help="Follow each solver with Gauss-Newton steps, as fit does.")
@click.option(
    "--sweeps",
    type=click.IntRange(1),
    default=10,
    metavar="N",
    help="The most sweeps to take from files.  [default: 10]",
)
@click.option(
    "--rank-by",
    metavar="WHAT",
    help="rmse (default), rmspe, evaluations, evaluations_to_threshold or time; for a case also parameters (default), "
    "or one parameter's name.",
)
@click.option("--alpha", type=float, default=0.05, metavar="P", help="Wilcoxon's level.  [default: 0.05]")
@jobs_option
@click.option("--details", is_flag=True, help="Also print each measure's spread, and the post-hoc tests.")
@click.option("--json", "as_json", is_flag=True, help="One JSON document, with everything.")
@click.option(
    "--plot",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE",
    help="Draw convergence and spread: .png, .svg or .pdf.",
)
@partial(file_options, required=False)
def command(
    paths: tuple[Path, ...],
    options: "FileOptions",
    jobs: int | None,
    details: bool,
    as_json: bool,
    plot: Path | None,
    **given: Any,
) -> None:
    """Compare solvers, models, residuals and losses on your curves, or on Olikh's.

    Each solver fits each curve from cold, once for each seed, and without polishing. All eighteen at their own budgets
    take some seconds for each curve and seed: narrow the field with --solver, or set --budget.
    """
    if bool(paths) == bool(given["case"]):
        raise click.UsageError("give either files of sweeps, or --case olikh-single or --case olikh-set.")

    from dataclasses import replace

    from ivwatch.cli import compare_runs, compare_tables
    from ivwatch.formats.files import read_files
    from ivwatch.outputs import plots
    from pvcore.comparison import CASES, Contender, Rules

    try:
        settings, goals = _settle(given)
        if plot:
            plots.check_plot(plot)
    except (ValueError, plots.PlotError) as error:
        raise click.UsageError(str(error)) from None
    if paths:
        cases = compare_runs.choose_cases(read_files(paths, replace(options, needs_time=False)), settings["sweeps"])
    else:
        cases = CASES[settings["case"]]()
    contenders = [Contender(solver, *goal) for goal in goals for solver in settings["solvers"]]
    if (total := len(cases) * len(contenders) * settings["runs"]) > _MOST_RUNS:
        raise click.UsageError(f"that is {total:,} runs, and the limit is {_MOST_RUNS:,}. Lower --runs or --sweeps.")

    shared = {name: settings[name] for name in ("yardstick", "bounds", "budget", "polish", "threshold")}
    rules = Rules(**shared, trace=_TRACE_POINTS if plot else 0)
    seeds = range(settings["seed"], settings["seed"] + settings["runs"])
    try:
        study = compare_runs.conduct(cases, contenders, rules, seeds, jobs)
    except ValueError as error:
        raise click.UsageError(str(error)) from None
    document = _document(study, settings)
    if as_json:
        print(json.dumps(document, allow_nan=False))
    else:
        compare_tables.show_summary(document)
        if details:
            compare_tables.show_details(document)
    try:
        if plot:
            _plot(plot, compare_tables.title(document), study, document)
    except plots.PlotError as error:
        raise Failure(str(error)) from None


def _settle(given: dict[str, Any]) -> tuple[dict[str, Any], list[tuple[str, str, str]]]:
    """The options with their defaults filled in, and the goals. Raises `ValueError` if they do not go together."""
    from pvcore import MODELS, RESIDUALS, SOLVERS
    from pvcore.comparison import CRITERIA, MEASURES, OLIKH_BOUNDS

    solvers = _names("solver", given["solvers"], SOLVERS) or list(SOLVERS)
    circuits = [model for model in MODELS if model != "auto"]
    models = _names("model", given["models"], circuits) or ["opposed" if given["case"] else "single"]
    as_olikh = given["case"] and models == ["opposed"]
    residuals = _names("residual", given["residual"], RESIDUALS) or ["voltage" if as_olikh else "exact"]
    losses = _names("loss", given["loss"], ("squared", "absolute")) or ["squared"]
    goals = _goals(models, residuals, losses)
    rank_by = given["rank_by"] or ("parameters" if as_olikh else "rmse")
    if rank_by not in CRITERIA:
        raise ValueError(f"cannot rank by {rank_by!r}: choose from {', '.join(CRITERIA if as_olikh else MEASURES)}")
    if rank_by not in MEASURES and not as_olikh:
        raise ValueError(f"ranking by {rank_by} needs the true parameters: use --case, with the opposed model alone.")
    if not 0.0 < given["alpha"] < 1.0:
        raise ValueError(f"--alpha must be between 0 and 1, not {given['alpha']}.")
    if (threshold := given["threshold"]) is not None and not 0.0 < threshold < math.inf:
        raise ValueError(f"--threshold must be an error above 0, not {threshold}.")
    if threshold and "voltage" in residuals and len(residuals) > 1:
        raise ValueError("one --threshold cannot be in both volts and amperes. Leave it out, or take fewer residuals.")
    if given["polish"] and (threshold or rank_by == "evaluations_to_threshold"):
        raise ValueError("evaluations to a threshold are counted for solvers alone: leave out --polish.")
    return given | {
        "solvers": solvers,
        "models": models,
        "residual": ",".join(residuals),
        "loss": ",".join(losses),
        "yardstick": residuals[0] if len(residuals) == 1 else "exact",
        "rank_by": rank_by,
        "bounds": read_bounds(given["bounds"]) if given["bounds"] else OLIKH_BOUNDS if as_olikh else None,
    }, goals


def _goals(models: list[str], residuals: list[str], losses: list[str]) -> list[tuple[str, str, str]]:
    """Each model with those of the residuals that it has. A model or residual that is left without any is an error."""
    from pvcore.fitting import check_choices

    pairs = []
    for pair in itertools.product(models, residuals):
        with contextlib.suppress(ValueError):
            check_choices(*pair)
            pairs.append(pair)
    used = set(itertools.chain(*pairs))
    for pair in itertools.product(models, residuals):
        if not used.issuperset(pair):
            check_choices(*pair)
    return [(*pair, loss) for pair in pairs for loss in losses]


def _names(kind: str, lists: Iterable[str], known: Iterable[str]) -> list[str]:
    names = [name.strip().lower() for text in lists for name in text.split(",") if name.strip()]
    for name in names:
        if name not in known:
            raise ValueError(f"there is no {kind} {name!r} to compare: choose from {', '.join(known)}")
    return list(dict.fromkeys(names))


def _document(study: "Study", settings: dict[str, Any]) -> dict[str, Any]:
    bounds = {
        name: [end if end < float("inf") else None for end in ends] for name, ends in (settings["bounds"] or {}).items()
    }
    curves = [
        {
            "name": case.name,
            "points": len(case.curve),
            "supported_model": _supported_model(case) if len(settings["models"]) > 1 else None,
        }
        for case in study.cases
    ]
    return {
        "format": _FORMAT,
        "settings": dict(sorted(settings.items())) | {"bounds": bounds},
        "unit": "V" if settings["yardstick"] == "voltage" else "A",
        "curves": curves,
        **study.describe(settings["rank_by"], settings["alpha"]),
    }


def _supported_model(case: "Case") -> str:
    from pvcore import fit

    return fit(case.curve, model="auto", cells_in_series=case.cells_in_series, temperature=case.temperature).model


def _plot(path: Path, title: str, study: "Study", document: dict[str, Any]) -> None:
    from ivwatch.outputs import plots
    from pvcore.comparison import Contender

    ranked = {row["name"]: Contender(*map(row.get, Contender._fields)) for row in document["contenders"]}
    convergence = {name: study.convergence(contender) for name, contender in ranked.items()}
    errors = {name: study.values(contender, "rmse").ravel() for name, contender in ranked.items()}
    plots.plot_comparison(path, title, document["unit"], convergence, errors)
