"""The options that `fit` and `compare` share."""

from pathlib import Path

import click

from ivwatch.errors import ConfigError
from ivwatch.text.errors import TooLarge
from ivwatch.text.escaping import printable
from ivwatch.text.settings import read_toml

loss_option = click.option(
    "--loss", type=click.Choice(["squared", "absolute"]), default="squared", help="[default: squared]"
)
jobs_option = click.option(
    "--jobs", "-j", type=click.IntRange(1, 1024), metavar="N", help="Cores to use.  [default: all cores]"
)
bounds_option = click.option(
    "--bounds",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    metavar="FILE",
    help="A TOML file of parameter = [low, high].",
)


def read_bounds(path: Path) -> dict[str, tuple[float, float]]:
    try:
        table = read_toml(path)
    except OSError as error:
        raise ConfigError(f"cannot read {path}: {error.strerror}") from None
    except TooLarge as error:
        raise ConfigError(f"{path}: {error}") from None
    except ValueError as error:
        raise ConfigError(f"{path} is not valid TOML: {error}. Write lines such as ideality = [1, 2]") from None
    if list(table) == ["bounds"] and isinstance(table["bounds"], dict):
        table = table["bounds"]
    for name, bound in table.items():
        if not (isinstance(bound, list) and len(bound) == 2 and all(type(end) in (int, float) for end in bound)):
            raise ConfigError(f"{path}: {printable(name)} must be two numbers, [low, high]")
    return {name: (float(str(low)), float(str(high))) for name, (low, high) in table.items()}
