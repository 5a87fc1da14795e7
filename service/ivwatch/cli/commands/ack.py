"""`ivwatch ack`."""

import re
import time
from pathlib import Path

import click

from ivwatch.cli.options.state import config_option, log_text, reading, select, state_option, time_given
from ivwatch.errors import Failure
from ivwatch.text.escaping import printable
from ivwatch.text.times import iso_time

_SECONDS = {"h": 3600.0, "d": 86_400.0, "w": 7 * 86_400.0}


@click.command()
@click.argument("patterns", metavar="STRING...", nargs=-1, required=True)
@click.option("--kind", metavar="KIND", help="Only the alert of this kind, such as series_resistance.")
@click.option("--until", metavar="TIME", help="Notify again after this: a date or time, or 12h, 10d or 2w from now.")
@click.option("--note", type=log_text, metavar="TEXT", help="Words for the string's log.")
@click.option("--undo", is_flag=True, help="Take the acknowledgement back.")
@state_option
@config_option
def command(
    patterns: tuple[str, ...],
    kind: str | None,
    until: str | None,
    note: str | None,
    undo: bool,
    state: Path | None,
    config_file: Path | None,
) -> None:
    """Say that a string's alerts are known, so that they stop notifying. It works while the daemon runs.

    STRING is an id, or a pattern such as 'roof/*'. An alert notifies again if it worsens, or when --until has passed.
    """
    from ivwatch.pipeline.operator_requests import carry_out
    from ivwatch.store.records import ACK, UNACK
    from pvcore.drift import KINDS

    if kind is not None and kind not in KINDS:
        raise click.BadParameter(f"choose from {', '.join(KINDS)}.", param_hint="--kind")
    if undo and until:
        raise click.UsageError("--until does not go with --undo.")
    with reading(config_file, state) as (config, reader):
        end = None if until is None else _end(until, config.timezone)
        period = "" if end is None else f", until {iso_time(round(end))}"
        raised: dict[str, list[str]] = {}
        for name in select(reader.names(), patterns):
            for alert in reader.alerts(name, raised=True):
                if kind in (None, alert.kind) and (alert.acknowledged or not undo):
                    raised.setdefault(name, []).append(alert.kind)
        if not raised:
            where, which = ", ".join(map(printable, patterns)), f"{kind} alert" if kind else "alert"
            nothing = f"no {which} is acknowledged on {where}, so there is nothing to take back."
            raise Failure(nothing if undo else f"no {which} is raised on {where}.")
        text = f"{kind or 'Every raised alert'}{period}. {note or ''}".rstrip()
        carry_out(UNACK if undo else ACK, list(raised), config, kind=kind, until=end, text=text)
    for name, kinds in raised.items():
        print(f"{printable(name)}: {', '.join(kinds)} {'no longer ' * undo}acknowledged{period}")


def _end(text: str, zone: str) -> float:
    if span := re.fullmatch(r"(\d{1,4}(?:\.\d+)?) ?([hdw])", text.strip()):
        end = time.time() + float(span[1]) * _SECONDS[span[2]]
    else:
        end = time_given(text, "--until", zone, 0.0)
    if end <= time.time():
        raise click.BadParameter(f"{text!r} has already passed.", param_hint="--until")
    return end
