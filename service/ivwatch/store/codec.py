"""How fits, curves and the tracker's results are laid out in the database. These layouts are part of the schema."""

import dataclasses
import functools
import operator
import struct
import zlib
from collections.abc import Callable, Sequence
from typing import Any, ParamSpec, TypeVar

import numpy as np
from pydantic import TypeAdapter
from pydantic_core import from_json, to_json

from ivwatch.store.database import Damaged
from ivwatch.store.records import Stage, StoredAlert, StoredStatus
from ivwatch.sweep import Floats
from pvcore import BypassDiodes, DoubleDiode, Fit, OpposedDiodes, SingleDiode, TripleDiode, WeakGroup
from pvcore.diagnosis import KINDS
from pvcore.drift import Alert, Day, Observation, StringStatus

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_CLASSES: dict[str, Any] = {
    each.model: each for each in (SingleDiode, DoubleDiode, TripleDiode, OpposedDiodes, BypassDiodes)
}
_NAMES = {
    model: [field.name for field in dataclasses.fields(each) if field.type is float] for model, each in _CLASSES.items()
}
_VALUES = {model: operator.attrgetter(*names) for model, names in _NAMES.items()}
# RMSE, temperature, the error of 1/Rsh, cells, evaluations, dissent, warm; then the parameters, and their errors.
_NUMBERS = {model: struct.Struct(f"<3d2IB?{2 * len(names)}d") for model, names in _NAMES.items()}
# After a bypass fit's numbers: how many groups, and `breakdown`; then each group's values, and their errors.
_GROUPS, _GROUP = struct.Struct("<B?"), struct.Struct(f"<{len(dataclasses.fields(WeakGroup))}d")
_ALONE = struct.Struct("<d")  # the solver's own RMSE comes first, if the line of words says "alone"
# A fit with hysteresis opens with this mark and the sizes of its directions' fits, which come before its own.
_BOTH_WAYS, _DIRECTIONS = b"<", struct.Struct("<c2H")


def checked(decode: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    @functools.wraps(decode)
    def checking(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        try:
            return decode(*arguments, **options)
        except (ValueError, TypeError, LookupError, AttributeError, struct.error, zlib.error) as error:
            raise Damaged(f"a stored value is damaged ({str(error)[:80]!r})") from None

    return checking


@functools.lru_cache(maxsize=1024)
def _heading(*groups: tuple[str, ...]) -> bytes:
    return ";".join(map(",".join, groups)).encode() + b"\n"


@functools.lru_cache(maxsize=1024)
def _groups(heading: bytes) -> list[tuple[str, ...]]:
    return [tuple(group.split(",")) if group else () for group in heading.decode().split(";")]


def pack_fit(fit: Fit) -> bytes:
    """A line of words, the exact numbers, and then the same for the simpler fit within. A `bypass` comes between."""
    if fit.forward and fit.reverse:
        forward, reverse = pack_fit(fit.forward), pack_fit(fit.reverse)
        mean = pack_fit(dataclasses.replace(fit, forward=None, reverse=None))
        return _DIRECTIONS.pack(_BOTH_WAYS, len(forward), len(reverse)) + forward + reverse + mean
    model = fit.parameters.model
    values = _VALUES[model]
    credit = ("alone",) * (fit.solver_rmse is not None) + ("unpolished",) * (not fit.polished)
    packed = _heading((model, fit.solver, fit.residual, *credit), fit.flags, fit.undetermined, fit.assumed)
    packed += b"" if fit.solver_rmse is None else _ALONE.pack(fit.solver_rmse)
    packed += _NUMBERS[model].pack(
        fit.rmse, fit.temperature, fit.conductance_stderr, fit.cells_in_series, fit.evaluations, fit.dissent, fit.warm,
        *values(fit.parameters), *values(fit.stderr),
    )  # fmt: skip
    if model == "bypass":
        packed += _GROUPS.pack(len(fit.parameters.groups), fit.parameters.breakdown)
        packed += b"".join(
            _GROUP.pack(*dataclasses.astuple(each)) for each in fit.parameters.groups + fit.stderr.groups
        )
    elif fit.bypass:
        packed += pack_fit(dataclasses.replace(fit.bypass, simpler=None))
    return packed if fit.simpler is None else packed + pack_fit(fit.simpler)


def _unpack_groups(packed: bytes) -> tuple[tuple[Any, ...], tuple[Any, ...], bytes]:
    """The last fields of a bypass fit's parameters and of their errors, and the bytes that follow."""
    count, breakdown = _GROUPS.unpack_from(packed)
    groups = tuple(WeakGroup(*_GROUP.unpack_from(packed, _GROUPS.size + k * _GROUP.size)) for k in range(2 * count))
    return (groups[:count], breakdown), (groups[count:],), packed[_GROUPS.size + 2 * count * _GROUP.size :]


@checked
def unpack_fit(packed: bytes) -> Fit:
    if packed.startswith(_BOTH_WAYS):
        _, first, second = _DIRECTIONS.unpack_from(packed)
        rest = packed[_DIRECTIONS.size :]
        forward, reverse, mean = map(unpack_fit, (rest[:first], rest[first : first + second], rest[first + second :]))
        return dataclasses.replace(mean, forward=forward, reverse=reverse)
    heading, _, rest = packed.partition(b"\n")
    (model, solver, residual, *credit), flags, undetermined, assumed = _groups(heading)
    solver_rmse, rest = (_ALONE.unpack_from(rest)[0], rest[_ALONE.size :]) if "alone" in credit else (None, rest)
    layout, count = _NUMBERS[model], len(_NAMES[model])
    rmse, temperature, conductance_stderr, cells, evaluations, dissent, warm, *values = layout.unpack_from(rest)
    rest = rest[layout.size :]
    groups, group_errors, rest = _unpack_groups(rest) if model == "bypass" else ((), (), rest)
    fit = Fit(
        parameters=_CLASSES[model](*values[:count], *groups),
        stderr=_CLASSES[model](*values[count:], *group_errors),
        rmse=rmse,
        evaluations=evaluations,
        flags=flags,
        undetermined=undetermined,
        solver=solver,
        residual=residual,
        cells_in_series=cells,
        temperature=temperature,
        assumed=assumed,
        conductance_stderr=conductance_stderr,
        warm=warm,
        simpler=unpack_fit(rest) if rest else None,
        dissent=dissent,
        polished="unpolished" not in credit,
        solver_rmse=solver_rmse,
    )
    if (bypass := fit.simpler) and bypass.model == "bypass":
        fit = dataclasses.replace(fit, simpler=bypass.simpler)
        return dataclasses.replace(fit, bypass=dataclasses.replace(bypass, simpler=fit.single))
    return fit


def pack_points(voltage: Floats, current: Floats) -> bytes:
    """In single precision: its seven digits are more than any tracer measures."""
    return np.concatenate((voltage, current), dtype="<f4").tobytes()


@checked
def unpack_points(packed: bytes) -> tuple[Floats, Floats]:
    voltage, current = np.frombuffer(packed, "<f4").astype(np.float64).reshape(2, -1)
    return voltage, current


unpack_observation = checked(Observation.from_bytes)


@functools.cache
def _adapter(kind: type) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def pack_status(status: StringStatus) -> str:
    return to_json(status).decode()


@checked
def unpack_status(name: str, packed: str | None) -> StoredStatus:
    return StoredStatus(name) if packed is None else _adapter(StoredStatus).validate_json(packed)


_ALERT_COLUMNS = ("string", "kind", "severity", "start", "end", "text", "power_loss", "watts")
_ALERT_DETAILS = [field.name for field in dataclasses.fields(Alert) if field.name not in _ALERT_COLUMNS]


def pack_alert_details(alert: Alert) -> str:
    return to_json({name: getattr(alert, name) for name in _ALERT_DETAILS}).decode()


@checked
def unpack_alert(columns: Sequence[Any], details: str | None) -> StoredAlert:
    values = dict(zip(_ALERT_COLUMNS, columns, strict=True))
    if details is None:  # version 1 had only the text
        evidence, marker, advice = values["text"].partition("Likely causes:")
        values |= {"evidence": evidence.strip(), "advice": marker + advice, "suspects": KINDS[values["kind"]].suspects}
    return _adapter(StoredAlert).validate_python(values | from_json(details or "{}"))


@checked
def unpack_history(packed: str | None) -> tuple[Stage, ...]:
    return tuple(Stage(*stage) for stage in from_json(packed)) if packed else ()


def pack_day(day: Day) -> bytes:
    return zlib.compress(to_json(day))


@checked
def unpack_day(packed: bytes) -> Day:
    return _adapter(Day).validate_json(zlib.decompress(packed))
