"""`ivwatch export`."""

import io
import math
import re
import sys
from pathlib import Path

import click

from ivwatch.cli.options.state import config_option, in_use, reading, site_given, site_option, state_option, time_given
from ivwatch.errors import Failure
from ivwatch.outputs.terminal import progress

_OWN_LABELS = ("string", "at", "diode", "model", "solver", "source", "parameter", "cause", "kind", "severity", "bound")


@click.command()
@state_option
@config_option
@click.option("--string", "patterns", metavar="PATTERN", multiple=True, help="Only these: an id, or 'roof/*'.")
@site_option
@click.option("--since", metavar="TIME", help="Only sweeps from this date or time on, such as 2026-06-01.")
@click.option("--until", metavar="TIME", help="Only sweeps before it.")
@click.option(
    "--format",
    "form",
    type=click.Choice(["csv", "openmetrics"]),
    default="csv",
    show_default=True,
    help="openmetrics is the history of /metrics, which promtool can load into Prometheus.",
)
@click.option(
    "--what",
    type=click.Choice(["fits", "days", "alerts", "curves"]),
    default="fits",
    show_default=True,
    help="A row for each fitted sweep, each string's day, each alert, or each point of the curves that are kept.",
)
@click.option("--label", "pairs", metavar="NAME=VALUE", multiple=True, help="Add it to each openmetrics series.")
def command(
    state: Path | None,
    config_file: Path | None,
    patterns: tuple[str, ...],
    site: str | None,
    since: str | None,
    until: str | None,
    form: str,
    what: str,
    pairs: tuple[str, ...],
) -> None:
    """Write the stored fits, days, alerts or raw curves as CSV. It works while the daemon runs."""
    from ivwatch.outputs.export import write_csv
    from ivwatch.outputs.metrics.openmetrics import write_openmetrics

    labels = dict(map(_label, pairs))
    if labels and form != "openmetrics":
        raise click.UsageError("--label is for --format openmetrics.")
    if what != "fits" and form != "csv":
        raise click.UsageError("--what is for --format csv.")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", newline="")
    with reading(config_file, state) as (config, reader):
        start = time_given(since, "--since", config.timezone, -math.inf)
        end = time_given(until, "--until", config.timezone, math.inf)
        names = in_use(reader, patterns, site_given(reader, site))
        strings = progress(names, "Exporting", total=len(names))
        try:
            if form == "csv":
                write_csv(what, reader, strings, start, end, sys.stdout)
            else:
                write_openmetrics(reader, strings, start, end, labels, sys.stdout)
        except BrokenPipeError:
            raise
        except OSError as error:
            where = "the output" if form == "csv" else "the output, or its draft in the temporary folder (TMPDIR)"
            raise Failure(f"cannot write {where}: {error.strerror}.") from None


def _label(pair: str) -> tuple[str, str]:
    match = re.fullmatch(r"([a-zA-Z][a-zA-Z0-9_]*)=(.+)", pair)
    if match is None or not pair.isprintable():
        raise click.BadParameter(f"{pair!r} is not NAME=VALUE, such as job=ivwatch.", param_hint="--label")
    if match[1] in _OWN_LABELS:
        raise click.BadParameter(f"the series have a label {match[1]} already.", param_hint="--label")
    return match[1], match[2]
