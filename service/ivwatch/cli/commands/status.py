"""`ivwatch status`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ivwatch.cli.options.state import config_option, in_use, reading, select, site_given, site_option, state_option

if TYPE_CHECKING:
    from ivwatch.store.reader import Reader, StringRow


@click.command()
@click.argument("patterns", metavar="[STRING]...", nargs=-1)
@click.option("--alerting", is_flag=True, help="Only strings with a raised alert or a finding.")
@click.option("--unused", is_flag=True, help="Also list the inputs that have never given current.")
@site_option
@click.option("--json", "as_json", is_flag=True, help="Print one JSON document.")
@state_option
@config_option
def command(
    patterns: tuple[str, ...],
    alerting: bool,
    unused: bool,
    site: str | None,
    as_json: bool,
    state: Path | None,
    config_file: Path | None,
) -> None:
    """Show the strings, worst first. It works while the daemon runs.

    STRING is an id, or a pattern such as 'roof/*'. Name one string to see all that is known of it.
    """
    from ivwatch.outputs.plant_table import print_alerts, print_details, print_strings

    with reading(config_file, state) as (_, reader):
        site = site_given(reader, site)
        # The JSON has always had every id, and marks those that are unused.
        names = set(select(reader.names(site=site), patterns) if unused or as_json else in_use(reader, patterns, site))
        rows = [row for row in reader.strings(only="alerting" if alerting else "every") if row.name in names]
        if as_json:
            _print_document(rows, reader)
        elif not rows:
            print(
                "No string has an alert."
                if alerting and names
                else "Only unused inputs match."
                if patterns
                else "No sweeps have arrived yet."
            )
        elif patterns and len(names) == 1:
            print_details(rows[0], reader)
        else:
            print_strings(rows)
            print_alerts([fault for row in rows for fault in (*row.status.alerts, *row.status.suspected)])


def _print_document(rows: list["StringRow"], reader: "Reader") -> None:
    from ivwatch.documents import alert_document, iso_or_none, status_document
    from ivwatch.outputs.history import string_log

    strings = {
        row.name: status_document(row.status)
        | {
            "last_sweep": iso_or_none(row.last_sweep),
            "sweeps": row.sweeps,
            "condition": row.condition,
            "log": [event._asdict() | {"time": iso_or_none(event.time)} for event in string_log(reader, row.name)],
            "earlier_baselines": [
                {"ended": iso_or_none(ended), "baseline": status.baseline, "reference": status.reference}
                for ended, status in reader.baselines(row.name)
            ],
        }
        for row in rows
    }
    alerts = [alert_document(alert) for alert in reader.alerts() if alert.string in strings]
    print(json.dumps({"strings": strings, "alerts": alerts}, indent=2, allow_nan=False))
