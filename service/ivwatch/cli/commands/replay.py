"""`ivwatch replay`."""

import contextlib
import dataclasses
import json
import logging
import os
import tempfile
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ivwatch.cli.options.files import file_options
from ivwatch.cli.options.fit import jobs_option
from ivwatch.cli.options.report import REPORT_FILE, check_report
from ivwatch.cli.options.state import config_option
from ivwatch.errors import Failure
from ivwatch.outputs.terminal import compiling, progress

if TYPE_CHECKING:
    from ivwatch.formats.options import FileOptions
    from ivwatch.store.reader import Reader

log = logging.getLogger(__name__)


@click.command()
@click.option("--json", "as_json", is_flag=True, help="Print one JSON document.")
@config_option
@click.option(
    "--state",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Add the sweeps to this state folder, to give the daemon a history.",
)
@click.option(
    "--report", type=REPORT_FILE, metavar="FILE", help="Also write the HTML report, with each string's charts."
)
@jobs_option
@file_options
def command(
    paths: tuple[Path, ...],
    options: "FileOptions",
    as_json: bool,
    config_file: Path | None,
    state: Path | None,
    report: Path | None,
    jobs: int | None,
) -> None:
    """Find drift and alerts in recorded sweeps, as the daemon would have, with no broker."""
    from ivwatch.config import load
    from ivwatch.formats.parts import Files
    from ivwatch.logs import start_logging
    from ivwatch.pipeline.replay import replay
    from ivwatch.store.reader import Reader
    from ivwatch.store.upkeep.stale_log import set_stale_log_aside
    from pvcore.ahead import compile_ahead
    from pvcore.bulk import usable_cores

    if report is not None:
        check_report(report)
    config = load(config_file)
    start_logging(config.log_level)
    options = dataclasses.replace(options, timezone=options.timezone or config.timezone, limits=config.limits)
    if state:
        set_stale_log_aside(state)
    compile_ahead(jobs=jobs, shown=compiling)
    with contextlib.ExitStack() as stack:
        folder = state or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="ivwatch-", dir=_scratch())))
        results, untracked = replay(
            Files(paths, options),
            config,
            folder,
            durable=state is not None,
            jobs=jobs or usable_cores(),
            watch=lambda shares, stage, total: progress(shares, stage, total=total),
        )
        if untracked:
            log.warning("%s sweeps have no usable time, so they say nothing about drift.", f"{untracked:,}")
        reader = stack.enter_context(Reader(folder, config))
        if report is not None:
            from ivwatch.web.report.plant import write_report

            write_report(report, reader, config, _counts(results), charts=True)
            log.info("Wrote the report to %s.", report)
        (_print_document if as_json else _print_tables)(_counts(results), reader)
    if not results["fitted"] and not results["duplicate"]:
        raise Failure("no sweep could be fitted.")


def _scratch() -> str | None:
    """/tmp is often held in memory, and a replay's input may be larger."""
    return "/var/tmp" if "TMPDIR" not in os.environ and os.access("/var/tmp", os.W_OK) else None


def _counts(results: Counter[str]) -> dict[str, Any]:
    rejected = {reason: count for reason, count in results.most_common() if reason not in ("fitted", "duplicate")}
    return {
        "received": results.total(),
        "fitted": results["fitted"],
        "duplicate": results["duplicate"],
        "rejected": rejected,
    }


def _print_document(counts: dict[str, Any], reader: "Reader") -> None:
    from ivwatch.documents import alert_document, status_document

    strings = {row.name: status_document(row.status) for row in reader.strings(only="every")}
    alerts = [alert_document(alert) for alert in reader.alerts()]
    print(json.dumps({"sweeps": counts, "strings": strings, "alerts": alerts}, indent=2, allow_nan=False))


def _print_tables(counts: dict[str, Any], reader: "Reader") -> None:
    from ivwatch.outputs.plant_table import print_alerts, print_strings

    parts = {"fitted": counts["fitted"], "duplicate": counts["duplicate"]} | counts["rejected"]
    listed = ", ".join(f"{count:,} {result}" for result, count in parts.items() if count or result == "fitted")
    print(f"{counts['received']:,} sweeps: {listed}.")
    if reader.count():
        print()
        print_strings(reader.strings())
        if unused := reader.count(only="unused"):
            print(f"Left out: {unused:,} unused input{'s' * (unused > 1)}, which never gave current.")
        if alerts := reader.alerts() + [fault for fault in reader.faults() if not fault.confirmed]:
            print_alerts(alerts)
        else:
            print("\nNo alerts.")
