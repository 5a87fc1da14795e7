"""The options that `fit` and `compare` share."""

from pathlib import Path

import click

from ivwatch.errors import ConfigError
from ivwatch.text.escaping import printable

loss_option = click.option(
    "--loss", type=click.Choice(["squared", "absolute"]), default="squared", help="[default: squared]"
)
bounds_option = click.option(
    "--bounds",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    metavar="FILE",
    help="A TOML file of parameter = [low, high].",
)


def read_bounds(path: Path) -> dict[str, tuple[float, float]]:
    import tomllib

    from ivwatch.text.decoding import decode

    try:
        table = tomllib.loads(decode(path.read_bytes()))
    except OSError as error:
        raise ConfigError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise ConfigError(f"{path} is not valid TOML: {error}. Write lines such as ideality = [1, 2]") from None
    if list(table) == ["bounds"] and isinstance(table["bounds"], dict):
        table = table["bounds"]
    for name, bound in table.items():
        if not (isinstance(bound, list) and len(bound) == 2 and all(type(end) in (int, float) for end in bound)):
            raise ConfigError(f"{path}: {printable(name)} must be two numbers, [low, high]")
    return {name: (float(str(low)), float(str(high))) for name, (low, high) in table.items()}
