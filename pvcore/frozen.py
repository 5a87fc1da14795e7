"""Making frozen results quickly."""

import functools
import operator
from collections.abc import Callable
from dataclasses import field, fields, make_dataclass
from typing import Any, TypeVar

Frozen = TypeVar("Frozen")


@functools.cache
def quick_maker(kind: type[Frozen]) -> Callable[..., Frozen]:
    """The constructor of a frozen dataclass with slots, several times as fast.

    Its own calls `object.__setattr__` for each field. This fills in a twin that is not frozen, and changes its class.
    """

    def freeze(twin: Any) -> None:
        twin.__class__ = kind

    names = [(each.name, each.type, field(default=each.default)) for each in fields(kind)]  # type: ignore[arg-type]
    return make_dataclass(
        kind.__name__, names, bases=kind.__bases__, namespace={"__post_init__": freeze}, slots=True, eq=False
    )


def replace(record: Frozen, **changes: Any) -> Frozen:
    """As `dataclasses.replace`, for those with slots."""
    kind: Any = record.__class__
    copy = _copier(kind)(record)
    for name, value in changes.items():
        object.__setattr__(copy, name, value)
    return copy


@functools.cache
def _copier(kind: Any) -> Callable[[Any], Any]:
    make, values = quick_maker(kind), operator.attrgetter(*(each.name for each in fields(kind)))
    return lambda record: make(*values(record))
