"""The `ivwatch` command. Each subcommand is the `command` of a module here, imported only when it is called."""

import importlib
import io
import os
import sys

import click

COMMANDS = (
    "run", "collect", "demo", "check", "status", "worklist", "report", "ack", "note", "rebaseline", "forget", "backup",
    "restore", "inspect", "fit", "compare", "replay", "publish", "export", "simulate",
)  # fmt: skip


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command = importlib.import_module(f"{__name__}.commands.{cmd_name}").command
        command.short_help = command.help.partition("\n")[0]  # click would cut it short
        return command


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="ivwatch")
def cli() -> None:
    """Watch solar strings age: which one is losing power, why, and how much."""


def main() -> None:
    # Our matrices are tiny: a pool of BLAS threads would only cost memory and start-up time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # the locale may have no Ω
    cli(prog_name="ivwatch")
