"""One visit's report: for each inverter its curves overlaid, and a table of its strings, worst first."""

import collections
import itertools
import statistics
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ivwatch.config import Config
from ivwatch.outputs.verdicts import Verdicts, worst_first
from ivwatch.web.charts.axes import linear
from ivwatch.web.charts.chart import Chart
from ivwatch.web.charts.curves import overlay
from ivwatch.web.render import Templates
from ivwatch.web.report.writing import write
from ivwatch.web.views.sweep import Trace
from pvcore import Sensors, Verdict
from pvcore.ids import group_of

_COLOURS = 6  # that can be told apart: any further faults share the last
_MOST_CURVES = 60  # in one chart


class Row(NamedTuple):
    name: str
    verdict: Verdict
    style: str
    """Of its curve."""


class Inverter(NamedTuple):
    name: str
    rows: list[Row]
    idle: list[str]
    """Inputs with no current, of which nothing is known to have been expected."""
    notes: dict[str, list[str]]
    """With the strings that share each."""
    curves: Chart | None
    shapes: Chart | None
    at_stc: bool
    undrawn: int


def write_commissioning_report(path: Path, verdicts: Verdicts, config: Config) -> None:
    used = {name: verdict for name, verdict in verdicts.items() if not _is_idle(verdict)}
    rated = [
        (v.stc.p_mp if v.stc else 0.0, v.scan.design.p_mp)
        for v in used.values()
        if v.scan.design and (v.stc or any(finding.kind == "no_output" for finding in v.findings))
    ]
    errors = [v.translation.stderr.p_mp / v.translation.p_mp for v in used.values() if v.translation]
    faulty = [(name, verdict) for name, verdict in worst_first(used) if verdict.findings]
    write(
        path,
        Templates(config),
        "commissioning.html",
        verdicts=list(used.values()),
        idle=len(verdicts) - len(used),
        faulty=sorted(faulty, key=lambda pair: not _may_burn(pair[1])),
        fire_risks={name for name, verdict in faulty if _may_burn(verdict)},
        rated=len(rated),
        performance=sum(power for power, _ in rated) / sum(plate for _, plate in rated) if errors and rated else None,
        uncertainty=1.96 * statistics.median(errors) if errors else None,
        inverter_count=len({group_of(name) for name in verdicts}),
        inverters=_inverters(verdicts),
        SENSORS=Sensors(),
    )


def _is_idle(verdict: Verdict) -> bool:
    return verdict.scan.outline is None and not verdict.scan.flaw and not verdict.findings and not verdict.scan.design


def _may_burn(verdict: Verdict) -> bool:
    return any(finding.suspects[:1] == ("connector",) for finding in verdict.findings)


def _inverters(verdicts: Verdicts) -> Iterator[Inverter]:
    """That with the worst string comes first."""
    groups = collections.defaultdict(list)
    for name, verdict in worst_first(verdicts):
        groups[group_of(name)].append((name, verdict))
    for group, strings in groups.items():
        used = [(name, verdict) for name, verdict in strings if not _is_idle(verdict)]
        colours = (f"fault-{min(place, _COLOURS)}" for place in itertools.count(1))
        rows = [Row(n, v, next(colours) if v.findings and v.curve else f"peer {v.verdict}") for n, v in used]
        notes = collections.defaultdict(list)
        for name, verdict in used:
            for note in verdict.notes:
                notes[note].append(name)
        idle = [name for name, verdict in strings if _is_idle(verdict)]
        yield Inverter(group, rows, idle, notes, *_charts([row for row in rows if row.verdict.scan.curve]))


def _charts(rows: list[Row]) -> tuple[Chart | None, Chart | None, bool, int]:
    if not rows:
        return None, None, False, 0
    faulty = [row for row in rows if row.verdict.findings][: _MOST_CURVES // 2]
    drawn = faulty + [row for row in rows if not row.verdict.findings][: _MOST_CURVES - len(faulty)]
    at_stc = all(row.verdict.translation for row in drawn)
    curves, shapes = [], []
    for _, verdict, style in reversed(drawn):  # the worst on top
        curve = verdict.scan.curve
        assert curve
        shown = verdict.translation if at_stc and verdict.translation else curve
        curves.append((style, Trace(shown.voltage, shown.current)))
        shapes.append((style, Trace(100.0 * curve.voltage / curve.voc, 100.0 * curve.current / curve.isc)))
    # Close up on the knee, where a loss of a few percent is more than a line's width.
    axes = linear(50.0, 101.0, "% of its own Voc"), linear(50.0, 103.0, "% of its own Isc")
    shape_chart = overlay("The curves' shapes", shapes, axes=axes)
    return overlay("The strings' curves", curves), shape_chart, at_stc, len(rows) - len(drawn)
