"""The measures, how they add up, and whether one run is worse than another by more than chance."""

import json
import re

from scipy.stats import binomtest, fisher_exact

from benchmarks.detection.__main__ import print_table

CHANCE = 0.05  # one-sided: the usual level, so among many equal rows an odd one is still marked

IN_TIME = "In time and alone"
NAMED = "Named at all"
SUSPECTED = "Suspect in first two"
SIZED = "Total loss right"
FOUND = "Found"
CELLS_FIRST = "Cell damage first"
TOLD = "Told of bad scans"
SURE = "Sure findings true"
FALSE = "False alerts"  # out of string-years; every other measure is a share of cases
NOT_ALONE = "With a false alert"
PRICED = "Failed scans priced"
EXCUSED = "Lost 5 % and ok"
ACCUSED = "Sound but accused"
DIFFER = "Verdicts differ"
OPPOSED = "Fault against ok"
MORE_IS_BETTER = (IN_TIME, NAMED, SUSPECTED, SIZED, FOUND, CELLS_FIRST, TOLD, SURE)
MEASURES = (*MORE_IS_BETTER, FALSE, NOT_ALONE, PRICED, EXCUSED, ACCUSED, DIFFER, OPPOSED)

SUMMARY = {
    "Healthy plants": (("healthy", "rare-healthy"), (FALSE,)),
    "Faults, swept daily": (("faults",), (IN_TIME, SUSPECTED, SIZED)),
    "Faults, scanned rarely": (("rare",), (IN_TIME, SUSPECTED, SIZED)),
    "Fleet": (("fleet",), (FALSE, PRICED)),
    "Everything": (("healthy", "rare-healthy", "faults", "rare", "fleet", "field", "cracks"), (DIFFER, OPPOSED, SURE)),
}
"""The parts that each headline adds up, and its measures."""


def share(results):
    results = list(results)
    return sum(map(bool, results)), len(results)


def added(many):
    total = {}
    for scores in many:
        for measure, (count, out_of) in scores.items():
            before = total.get(measure, (0, 0))
            if out_of:
                total[measure] = before[0] + int(count), round(before[1] + out_of, 3)
    return total


def has_miss(scores):
    """Verdicts that merely differ are too common to list."""
    return any(n < of if name in MORE_IS_BETTER else n for name, (n, of) in scores.items() if name != DIFFER)


def is_worse(measure, now, before):
    """By Fisher's exact test for shares, and by the conditional binomial test for two Poisson rates."""
    (count, out_of), (old, old_out_of) = now, before
    if measure == FALSE:
        return count > 0 and binomtest(count, count + old, out_of / (out_of + old_out_of), "greater").pvalue < CHANCE
    table = [[count, out_of - count], [old, old_out_of - old]]
    return fisher_exact(table, "less" if measure in MORE_IS_BETTER else "greater").pvalue < CHANCE


def show(part, rows, saved):
    """The saved total is of the same rows only."""
    saved = {row: saved[row] for row in rows if row in saved}
    if len(rows) > 1:
        rows, saved = rows | {"all": added(rows.values())}, saved | {"all": added(saved.values())}
    measures = [name for name in MEASURES if any(name in scores for scores in (*rows.values(), *saved.values()))]
    cells = [[row, *(_cell(name, rows[row], saved.get(row, {})) for name in measures)] for row in rows]
    print_table([part.capitalize(), *measures], cells)


def show_summary(parts, saved):
    cells = []
    for title, (names, measures) in SUMMARY.items():
        played = [(part, row) for part in names for row in parts.get(part, {})]
        now, before = (added(run.get(part, {}).get(row, {}) for part, row in played) for run in (parts, saved))
        cells += [[title, name, _cell(name, now, before)] for name in measures if name in now]
    print_table(["In all", "Measure", "Result"], cells)


def to_json(results):
    """A line for each measure."""
    return re.sub(r"\[\s+(\S+)\s+(\S+)\s+\]", r"[\1 \2]", json.dumps(results, indent=1)) + "\n"


def _cell(measure, now, before):
    text = _figure(measure, *now[measure]) if measure in now else "–"
    if measure not in before:
        return text
    worse = measure in now and is_worse(measure, now[measure], before[measure])
    return f"{text} (was {_figure(measure, *before[measure])}){' WORSE' * bool(worse)}"


def _figure(measure, count, out_of):
    if measure == FALSE:
        return f"{count} in {round(out_of, 1):g} y = {100 * count / out_of:.1f}/100 y"
    return f"{count}/{out_of}"
