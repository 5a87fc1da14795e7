"""Choose the curves for `ivwatch compare`, and run every contender on them."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

import click
import numpy as np

from ivwatch.errors import Failure
from ivwatch.outputs.terminal import progress
from ivwatch.sweep import Rejected, Sweep
from ivwatch.text.escaping import printable
from ivwatch.text.times import iso_time
from pvcore import Curve, Refusal, fit
from pvcore.bulk import in_threads, usable_cores
from pvcore.comparison import Case, Contender, Rules, Study, run

_CANDIDATES_PER_CASE = 16
_QUEUED_PER_JOB = 32  # enough that one long run leaves no core idle


def choose_cases(sweeps: Iterable[Sweep | Rejected], most: int) -> list[Case]:
    """Up to `most` of the sweeps that can be fitted, evenly spaced. Only a thinned sample is ever held."""
    sample: list[Case] = []
    refused: Counter[str] = Counter()
    usable, stride, first_refusal = 0, 1, "the files hold no sweep."
    for sweep in progress(sweeps, "Reading"):
        case = sweep if isinstance(sweep, Rejected) else _case(sweep)
        if isinstance(case, Rejected):
            first_refusal = first_refusal if refused else printable(f"{case.string or 'input'}: {case.message}")
            refused[case.reason] += 1
            continue
        if usable % stride == 0:
            sample.append(case)
        usable += 1
        if len(sample) == 2 * _CANDIDATES_PER_CASE * most:
            sample, stride = sample[::2], 2 * stride
    if not sample:
        raise Failure(f"nothing can be fitted. {first_refusal}")
    if refused:
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in refused.most_common())
        click.echo(f"Left out, since they cannot be fitted: {reasons}.", err=True)
    if usable <= most:
        return sample
    click.echo(f"Comparing on {most:,} of {usable:,} sweeps, evenly spaced. Raise --sweeps to use more.", err=True)
    return [sample[k] for k in ((np.arange(most) + 0.5) * len(sample) / most).astype(int)]


def _case(sweep: Sweep) -> Case | Rejected:
    try:
        curve = Curve(sweep.voltage, sweep.current)
        fit(curve, solver="lm")
    except Refusal as refusal:
        return Rejected(sweep.string, sweep.time, refusal.reason, refusal.message)
    name = sweep.string if sweep.time is None else f"{sweep.string} {iso_time(sweep.time)}"
    return Case(name, curve, sweep.cells_in_series, sweep.temperature)


def conduct(
    cases: Sequence[Case], contenders: Sequence[Contender], rules: Rules, seeds: range, jobs: int | None
) -> Study:
    """Raises `ValueError`, before any long work, if the bounds do not suit a model."""
    polished = replace(rules, polish=True, budget=None, trace=0)
    references = {
        goal: [run(polished, case, Contender("mnms", *goal), 0) for case in cases]
        for goal in dict.fromkeys(contender.goal for contender in contenders)
    }
    for contender in progress(contenders, "Compiling"):  # which must not count as a solver's time
        run(replace(rules, budget=1), cases[0], contender, 0)

    tasks = (
        (rules, case, contender, seed, references[contender.goal][k].cost)
        for k, case in enumerate(cases)
        for seed in seeds
        for contender in contenders
    )
    total = len(cases) * len(seeds) * len(contenders)
    runs = in_threads(lambda task: run(*task), tasks, jobs or usable_cores(), _QUEUED_PER_JOB)
    done = list(progress(runs, "Comparing", total=total))
    outcomes = {}
    for k, contender in enumerate(contenders):
        own = done[k :: len(contenders)]
        outcomes[contender] = [own[first : first + len(seeds)] for first in range(0, len(own), len(seeds))]
    return Study(cases, rules, outcomes, references)
