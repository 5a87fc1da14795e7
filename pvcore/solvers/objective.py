"""What a solver sees of a problem: the address of a C function, and an array of data to hand to it.

    double objective(double *x, double *data, double *normal)

returns the cost at `x`: never negative, never NaN. When `normal` is not null it also receives the mean
Gauss-Newton terms, row by row: JᵀJ (D x D) and then Jᵀr (D), where the cost is the root mean square of r.

Calling through an address lets each solver and each model be compiled and cached once, not once for every pair.

Every solver is a kernel of this form:

    search(objective, data, lower, upper, best, spread, budget, seed, trace, tolerance) -> (cost, evaluations)

- `best` receives the best point found, which lies within `lower` and `upper`. A bound pair may be equal.
- `spread` is empty (0 x 0) for a cold start. For a warm start `best` holds the start, and the columns of the D x D
  `spread` are independent steps, each of about the size by which the optimum may be away.
- No more than `budget` evaluations are made. A solver that has converged may stop sooner.
- `trace` (which may be empty) receives the best cost after each `budget / len(trace)` evaluations.
- From a warm start, costs that differ by less than `tolerance`, relatively, may count as converged. A solver that
  would gain little by it keeps its own rule.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from pvcore.compiled.jit import Floats, c_function, inlined

Search = Callable[[int, Floats, Floats, Floats, Floats, Floats, int, int, Floats, float], tuple[float, int]]

_POINTER = types.CPointer(types.float64)
objective_function = c_function(types.float64(_POINTER, _POINTER, _POINTER))


def _call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    pointer = context.get_value_type(_POINTER)
    pointers = [
        context.make_array(kind)(context, builder, value).data
        for kind, value in zip(signature.args[1:], arguments[1:], strict=True)
    ]
    pointers += [pointer(None)] * (3 - len(pointers))
    function = builder.inttoptr(arguments[0], ir.FunctionType(ir.DoubleType(), [pointer] * 3).as_pointer())
    return builder.call(function, pointers)


def _contiguous(*arrays: Any) -> bool:
    return all(isinstance(a, types.Array) and a.layout == "C" and a.dtype == types.float64 for a in arrays)


@intrinsic  # type: ignore[untyped-decorator]
def evaluate(context: Any, objective: Any, x: Any, data: Any) -> Any:
    """`evaluate(objective, x, data)`: the cost at `x`."""
    return (types.float64(types.int64, x, data), _call) if _contiguous(x, data) else None


@intrinsic  # type: ignore[untyped-decorator]
def linearise(context: Any, objective: Any, x: Any, data: Any, normal: Any) -> Any:
    """`linearise(objective, x, data, normal)`: the cost at `x`, with the Gauss-Newton terms left in `normal`."""
    return (types.float64(types.int64, x, data, normal), _call) if _contiguous(x, data, normal) else None


@intrinsic  # type: ignore[untyped-decorator]
def is_null(context: Any, pointer: Any) -> Any:
    """`is_null(normal)`, inside an objective."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.icmp_unsigned("==", arguments[0], arguments[0].type(None))

    return types.boolean(pointer), generate


@inlined
def record(trace: Floats, budget: int, evaluations: int, cost: float) -> None:
    """Note the best cost so far. `close_trace` fills what an early stop leaves."""
    if trace.size:
        trace[min((evaluations - 1) * trace.size // budget, trace.size - 1)] = cost


@inlined
def close_trace(trace: Floats, cost: float) -> None:
    """Give the slots that were not recorded, which the caller set to infinity, the best cost before them."""
    for k in range(1, trace.size):
        trace[k] = min(trace[k], trace[k - 1])
    if trace.size:
        trace[-1] = cost
