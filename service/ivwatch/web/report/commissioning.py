"""One visit's report: for each inverter its curves overlaid, and a table of its strings, worst first."""

import collections
import itertools
import statistics
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ivwatch.config import Config
from ivwatch.outputs.verdicts import Verdicts, unused_inputs, worst_first
from ivwatch.store.records import may_burn
from ivwatch.web.charts.axes import linear
from ivwatch.web.charts.chart import Chart
from ivwatch.web.charts.curves import overlay
from ivwatch.web.render import Templates
from ivwatch.web.report.comparison import LEAST_LIGHT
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


class Build(NamedTuple):
    """Strings that are built alike."""

    module: str
    module_watts: float
    modules: int
    parallel: int
    assumed: bool
    """The number of modules was not configured, and is taken from Voc."""


def write_commissioning_report(path: Path, verdicts: Verdicts, config: Config) -> None:
    idle = unused_inputs(verdicts)
    used = {name: verdict for name, verdict in verdicts.items() if name not in idle}
    dim = {name for name, v in used.items() if v.scan.light is not None and v.scan.light < LEAST_LIGHT}
    bright = {name: verdict for name, verdict in used.items() if name not in dim}
    rated = [
        (v.stc.p_mp if v.stc else 0.0, v.scan.design.p_mp)
        for name, v in bright.items()
        if v.scan.design and (v.stc or (_is_dead(v) and config.nameplate_of(name)))
    ]
    errors = [v.translation.stderr.p_mp / v.translation.p_mp for v in bright.values() if v.translation]
    faulty = [(name, verdict) for name, verdict in worst_first(used) if verdict.findings]
    builds = collections.Counter(
        Build(design.module.name, design.module.p_mp, design.modules, design.parallel, not config.nameplate_of(name))
        for name, verdict in used.items()
        if (design := verdict.scan.design) and (verdict.scan.outline or config.nameplate_of(name))
    )
    sites = set(map(config.site_name, verdicts))
    write(
        path,
        Templates(config),
        "commissioning.html",
        verdicts=list(used.values()),
        title=config.title_of(verdicts) or (len(sites) == 1 and sites.pop()) or "Solar plant",
        idle=len(idle),
        dim=dim,
        LEAST_LIGHT=LEAST_LIGHT,
        builds=builds.most_common(),
        nameplate=sum(count * each.module_watts * each.modules * each.parallel for each, count in builds.items()),
        faulty=sorted(faulty, key=lambda pair: not _may_burn(pair[1])),
        fire_risks={name for name, verdict in faulty if _may_burn(verdict)},
        rated=len(rated),
        performance=sum(power for power, _ in rated) / sum(plate for _, plate in rated) if errors and rated else None,
        uncertainty=1.96 * statistics.median(errors) if errors else None,
        inverter_count=len({group_of(name) for name in verdicts}),
        inverters=_inverters(verdicts, idle),
        SENSORS=Sensors(),
    )


def _is_dead(verdict: Verdict) -> bool:
    return any(finding.kind == "no_output" for finding in verdict.findings)


def _may_burn(verdict: Verdict) -> bool:
    return any(may_burn(finding.suspects, finding.power_loss, confirmed=False) for finding in verdict.findings)


def _inverters(verdicts: Verdicts, unused: set[str]) -> Iterator[Inverter]:
    """That with the worst string comes first."""
    groups = collections.defaultdict(list)
    for name, verdict in worst_first(verdicts):
        groups[group_of(name)].append((name, verdict))
    for group, strings in groups.items():
        used = [(name, verdict) for name, verdict in strings if name not in unused]
        colours = (f"fault-{min(place, _COLOURS)}" for place in itertools.count(1))
        rows = [Row(n, v, next(colours) if v.findings and v.curve else f"peer {v.verdict}") for n, v in used]
        notes = collections.defaultdict(list)
        for name, verdict in used:
            for note in verdict.notes:
                notes[note].append(name)
        idle = [name for name, _ in strings if name in unused]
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
