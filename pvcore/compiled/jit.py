"""How pvcore compiles: without the GIL, lazily, and cached on disk."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from pvcore.compiled.cache import cached_c_function, cached_dispatcher
from pvcore.compiled.effort import spare_effort

Floats = NDArray[np.float64]
Function = TypeVar("Function", bound=Callable[..., Any])
# numba compiles a callee once for each literal that it is passed. `any_int(CONSTANT)` shares one compilation.
any_int = cast(Callable[[int], int], np.int64)

# No `reassoc`: it would optimise away the rounding trick in `fast_exp`. No `nnan` or `ninf`: kernels test for both.
_SAFE_MATH = {"contract", "arcp", "nsz"}

spare_effort()


def _compile(function: Function, **options: Any) -> Function:
    # What is left unsaid, a callee inherits from whichever caller compiles it first.
    options = {"fastmath": _SAFE_MATH, "forceinline": False, "counts_references": True, **options}
    return cast(
        Function, cached_dispatcher(function, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)
    )


def kernel(function: Function) -> Function:
    """Compile on first call."""
    return _compile(function)


def inlined(function: Function) -> Function:
    """A kernel for use inside loops: LLVM inlines it, so that the loop can be vectorised."""
    return _compile(function, forceinline=True)


def internal(function: Function) -> Function:
    """A kernel that makes and returns no array, and that only other kernels call: Python must not.

    It counts no references and has no Python wrapper, so it is quicker both to compile and to call.
    """
    return _compile(function, counts_references=False, no_cpython_wrapper=True)


def summing(function: Function) -> Function:
    """A kernel whose sums may be reordered, which lets LLVM vectorise them. It must not call `fast_exp`."""
    return _compile(function, fastmath=_SAFE_MATH | {"reassoc"})


def c_function(signature: Any) -> Callable[[Callable[..., Any]], Callable[[], int]]:
    """Turn a function into a getter of its C address, which compiles or loads it on first use."""

    def decorate(function: Callable[..., Any]) -> Callable[[], int]:
        compiled = cached_c_function(function, signature, error_model="numpy", fastmath=_SAFE_MATH)

        @functools.cache
        def address() -> int:
            compiled.compile()
            return int(compiled.address)

        return address

    return decorate
