"""A plant's report: a page for the owner, a table of the strings, and a page of evidence for each faulty one."""

import math
from collections.abc import Sequence
from datetime import tzinfo
from pathlib import Path
from typing import Any, NamedTuple

from ivwatch.config import Config
from ivwatch.store.reader import Reader
from ivwatch.web.render import Templates
from ivwatch.web.report import comparison
from ivwatch.web.report.statement import Line, Period, statement
from ivwatch.web.report.warranty import Decline, decline
from ivwatch.web.report.writing import write
from ivwatch.web.views.string import string_page
from pvcore import Design, Sensors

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
        SENSORS=Sensors(),
        LEAST_LIGHT=comparison.LEAST_LIGHT,
    )


def _evidence(reader: Reader, config: Config, line: Line, period: Period, zone: tzinfo) -> Evidence:
    name, fault = line.name, next(iter(line.faults), None)
    # A new baseline starts a new record, so the days are those of the one that the fault was found against.
    moment = fault.start if fault else period.until
    resets = [baseline.ended for baseline in reader.baselines(name)]
    since = max((reset for reset in resets if reset < moment), default=-math.inf)
    until = min((reset for reset in resets if reset >= moment), default=math.inf)
    days = [day for day in reader.days(name, since=since) if since < day.day <= until and day.day < period.until]
    design = config.design_of(name, days[-1].day if days else None)
    status = line.entry.status if line.current and until == math.inf else None
    curves = comparison.compare(reader, name, days, fault, design, period)
    return Evidence(line, design, curves, decline(days, status, config.warranty_of(name), zone))
