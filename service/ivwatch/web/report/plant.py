"""A plant's report: a page for the owner, a table of the strings, and a page of evidence for each faulty one."""

import math
from collections.abc import Sequence
from datetime import tzinfo
from pathlib import Path
from typing import Any, NamedTuple

from ivwatch.config import Config
from ivwatch.outputs.grounds import PARTS
from ivwatch.store.reader import Reader
from ivwatch.store.records import DEGRADATION, NOT_FAULTS
from ivwatch.web.render import Templates
from ivwatch.web.report import comparison
from ivwatch.web.report.standing import standing
from ivwatch.web.report.statement import SLIGHT, Line, Period, Row, statement
from ivwatch.web.report.warranty import Decline, decline
from ivwatch.web.report.writing import write
from ivwatch.web.views.healthy import lacks_a_sound_past
from ivwatch.web.views.string import string_page
from pvcore import Design
from pvcore.degradation import PYRANOMETER_DRIFT

MOST_DETAILED = 100  # strings with a page of evidence, or with their charts, which take about 70 kB


class Evidence(NamedTuple):
    line: Line
    design: Design | None
    curves: comparison.Comparison
    decline: Decline | None
    alike: int = 0
    """The other strings of its inverter, for which it stands."""


def write_report(
    path: Path,
    reader: Reader,
    config: Config,
    counts: dict[str, Any] | None = None,
    *,
    period: Period = Period(),  # noqa: B008
    names: Sequence[str] = (),
    site: str = "",
    charts: bool = False,
) -> None:
    """`counts` are a replay's. `names` limit it to those strings, and give each a page, faulty or not."""
    templates = Templates(config)
    covered = names or reader.names(only="all", site=site)
    found = statement(reader, covered, period, templates.zone)
    rows = found.rows()
    alike = {} if names else {row.lines[0].name: len(row.lines) - 1 for row in rows if row.lines[0].faults}
    proved = [line for line in found.lines if names or line.name in alike]
    own_name = config.title_of(covered)
    if (site or not own_name) and len(sites := set(map(config.site_name, covered))) == 1:
        own_name = sites.pop() or own_name
    charted = found.lines[:MOST_DETAILED] if charts else []
    write(
        path,
        templates,
        "plant.html",
        statement=found,
        rows=[Row([line]) for line in found.lines] if charts else rows,  # each then leads to its charts
        title=own_name or "Solar plant",
        terms=sorted({(own.tariff, own.currency) for own in map(config.site_of, covered) if own.tariff is not None}),
        commissioned={own.commissioned for own in map(config.site_of, covered)},
        unused=0 if names else reader.count(only="unused", site=site),
        SLIGHT=SLIGHT,
        chosen=bool(names),
        evidence=(
            _evidence(reader, config, line, period, templates.zone)._replace(alike=alike.get(line.name, 0))
            for line in proved[:MOST_DETAILED]
        ),
        evidence_at={line.name: f"evidence-{k}" for k, line in enumerate(proved[:MOST_DETAILED], 1)},
        left_out=len(proved[MOST_DETAILED:]),
        pages=(string_page(reader, line.entry, templates.zone) for line in charted),
        charts_at={line.name: f"string-{k}" for k, line in enumerate(charted, 1)},
        rejections=reader.rejections(limit=10) if charts else [],
        counts=counts,
        PARTS=PARTS,
        PYRANOMETER_DRIFT=PYRANOMETER_DRIFT,
        LEAST_LIGHT=comparison.LEAST_LIGHT,
    )


def _evidence(reader: Reader, config: Config, line: Line, period: Period, zone: tzinfo) -> Evidence:
    name, fault = line.name, next(iter(line.faults), None)
    # A new baseline starts a new record, so the days are those of the one that the fault was found against.
    moment, baselines = fault.start if fault else period.until, reader.baselines(name)
    since = max((ended for ended, _ in baselines if ended < moment), default=-math.inf)
    until, status = next((each for each in baselines if each.ended >= moment), (math.inf, line.entry.status))
    days = [day for day in reader.days(name, since=since) if since < day.day <= until and day.day < period.until]
    design = config.design_of(name, days[-1].day if days else None)
    found = standing(days, status, current=line.current or until < period.until)
    alerted = any(
        alert.kind == DEGRADATION
        for alert in line.alerts
        if alert.start < until and (alert.end is None or alert.end >= until)
    )
    shown = [alert for alert in line.open if alert.kind not in NOT_FAULTS] or line.faults[:1]
    if shown and (found is None or (not alerted and lacks_a_sound_past(reader, line.entry.status, shown))):
        return Evidence(line, design, comparison.against_others(reader, line, shown, period), None)
    curves = comparison.compare(reader, name, days, found, design, period)
    return Evidence(line, design, curves, found and decline(days, found, alerted, config.warranty_of(name), zone))
