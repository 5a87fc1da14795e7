"""What programs may rely on. Add to `surface.txt` freely; a line that has been released must stay."""

import dataclasses
import inspect
import re
from pathlib import Path

import click
import pydantic

import pvcore
import pvcore.degradation
import pvcore.drift
import pvcore.simulate
import pvcore.simulate.physical
from ivwatch.cli import cli
from ivwatch.config import Config

# The simulator's parts call these on each other, and the tracker packs observations into those.
INTERNAL = re.compile(
    r"pvcore\.simulate\.physical\.(Fault\.progress|Module\.(laws|shape)|Mount\.plane|String\.(build|harms?)"
    r"|WeatherYear\.sky)\b|"
    r"pvcore\.Fits\(|pvcore\.simulate\.(Circuit\.(current|in_series|pmp|row|table|voltage)|Fault\.(full_size|progress)"
    r"|Site\.(days|season)|String\.at|Tracer\.(hours|measure))\b|pvcore\.drift\.Observation\.(flags|irradiance|packed)"
)


def arguments(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.name != "self":
            position = f"{place}: " if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else ""
            yield f"{name}({position}{parameter.name})"


def library():
    for module in (pvcore, pvcore.degradation, pvcore.drift, pvcore.simulate, pvcore.simulate.physical):
        for short_name in module.__all__:
            name, value = f"{module.__name__}.{short_name}", getattr(module, short_name)
            yield name
            if isinstance(value, tuple | dict):
                yield from (f"{name}[{item}]" for item in value)
            elif inspect.isfunction(value):
                yield from arguments(name, value)
            elif inspect.isclass(value):
                yield from members(name, value)


def members(name, kind):
    if not dataclasses.is_dataclass(kind) and "__init__" in vars(kind):
        yield from arguments(name, kind)
    inherited = set(dir(tuple)) | set(dir(ValueError))
    for attribute in dir(kind):
        if not attribute.startswith("_") and attribute not in inherited:
            yield f"{name}.{attribute}"
            if inspect.isroutine(method := getattr(kind, attribute)):
                yield from arguments(f"{name}.{attribute}", method)


def commands():
    context = click.Context(cli)
    for name in cli.list_commands(context):
        yield f"ivwatch {name}"
        for option in cli.get_command(context, name).params:
            if isinstance(option, click.Option):
                yield from (f"ivwatch {name} {flag}" for flag in option.opts + option.secondary_opts)


def settings(model=Config, prefix="config "):
    for name, field in model.model_fields.items():
        yield prefix + (field.alias or name)
        for kind in (field.annotation, *getattr(field.annotation, "__args__", ())):
            if inspect.isclass(kind) and issubclass(kind, pydantic.BaseModel):
                yield from settings(kind, f"{prefix}{name}.")


def surface():
    return {line for line in (*library(), *commands(), *settings()) if not INTERNAL.match(line)}


def test_the_public_surface_is_the_declared_one():
    declared = set(Path(__file__).with_name("surface.txt").read_text().splitlines())
    actual = surface()
    assert not declared - actual, "these are gone"
    assert not actual - declared, "these are new: declare them, or make them private"
