"""`ivwatch note`."""

from pathlib import Path

import click

from ivwatch.cli.options.state import config_option, in_use, log_text, reading, select, state_option
from ivwatch.text.escaping import printable


@click.command()
@click.argument("pattern", metavar="STRING")
@click.argument("text", type=log_text)
@state_option
@config_option
def command(pattern: str, text: str, state: Path | None, config_file: Path | None) -> None:
    """Write in a string's log, which its page and the report show. It works while the daemon runs.

    STRING is an id, or a pattern such as 'roof/*'.
    """
    from ivwatch.pipeline.operator_requests import carry_out
    from ivwatch.store.records import NOTE

    with reading(config_file, state) as (config, reader):
        names = in_use(reader, [pattern]) or select(reader.names(), [pattern])
        carry_out(NOTE, names, config, text=text)
    for name in names:
        print(f"{printable(name)}: noted")
