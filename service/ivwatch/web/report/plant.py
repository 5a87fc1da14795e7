"""A plant's report: a page for the owner, a table of the strings, and a page of evidence for each faulty one."""

import math
from collections.abc import Sequence
from datetime import tzinfo
from pathlib import Path
from typing import Any, NamedTuple

from ivwatch.config import Config
from ivwatch.outputs.grounds import PARTS
from ivwatch.store.reader import Reader
from ivwatch.store.records import DEGRADATION
from ivwatch.web.render import Templates
from ivwatch.web.report import comparison
from ivwatch.web.report.standing import standing
from ivwatch.web.report.statement import Line, Period, statement
from ivwatch.web.report.warranty import Decline, decline
from ivwatch.web.report.writing import write
from ivwatch.web.views.string import string_page
from pvcore import Design
from pvcore.degradation import PYRANOMETER_DRIFT

MOST_DETAILED = 100  # strings with a page of evidence, or with their charts, which take about 70 kB


class Evidence(NamedTuple):
    line: Line
    design: Design | None
    curves: comparison.Comparison
    decline: Decline | None


def write_report(
    path: Path,
    reader: Reader,
    config: Config,
    counts: dict[str, Any] | None = None,
    *,
    period: Period = Period(),  # noqa: B008
    names: Sequence[str] = (),
    charts: bool = False,
) -> None:
    """`counts` are a replay's. `names` limit it to those strings, and give each a page, faulty or not."""
    templates = Templates(config)
    found = statement(reader, config, names or reader.names(), period, templates.zone)
    proved = [line for line in found.lines if names or line.faults]
    charted = found.lines[:MOST_DETAILED] if charts else []
    write(
        path,
        templates,
        "plant.html",
        statement=found,
        period=period,
        chosen=bool(names),
        evidence=(_evidence(reader, config, line, period, templates.zone) for line in proved[:MOST_DETAILED]),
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
    curves = comparison.compare(reader, name, days, found, design, period)
    alerted = any(
        alert.kind == DEGRADATION
        for alert in line.alerts
        if alert.start < until and (alert.end is None or alert.end >= until)
    )
    return Evidence(line, design, curves, found and decline(days, found, alerted, config.warranty_of(name), zone))
