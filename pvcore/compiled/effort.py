"""How hard the compiler works on each kernel.

numba optimises a kernel again within every caller, and by default LLVM unrolls and vectorises each loop. That pays for
a pass over a curve's points. A loop over five coordinates, or one full of branches, only takes longer to compile.
"""

import gc
from typing import Any

from numba import config
from numba.core import event

# How the names of such kernels begin. What they call has been compiled already, and stays as it is.
_PLAIN = (
    "pvcore.curve.",
    "pvcore.solvers.",
    "pvcore.models.",
    "pvcore.fitting.usual",
    "pvcore.fitting.local",
    "pvcore.fitting.groups.",
    "pvcore.fitting.covariance.covariance",
    "pvcore.fitting.covariance._release",
    "pvcore.fitting.covariance._unwhiten",
    "pvcore.objectives.bypass.power_lost",
    "pvcore.objectives.bypass._most_power",
    "pvcore.diagnosis.outline",
    "pvcore.diagnosis.explanation.descent",
)
_PLAIN_EFFORT = 1, 0  # numba's OPT and LOOP_VECTORIZE
_YOUNG_OBJECTS = 50_000  # the compiler makes millions that live on, and Python would search them after every 700


class _Effort(event.Listener):  # type: ignore[misc]
    """numba compiles in one thread at a time, and a callee within its caller's compile."""

    def __init__(self) -> None:
        self._outer: list[tuple[tuple[Any, int], tuple[int, ...]]] = []

    def on_start(self, compiling: Any) -> None:
        self._outer.append(((config.OPT, config.LOOP_VECTORIZE), gc.get_threshold()))
        function = compiling.data["dispatcher"].py_func
        if (name := f"{function.__module__}.{function.__name__}").startswith("pvcore."):
            config.OPT, config.LOOP_VECTORIZE = _PLAIN_EFFORT if name.startswith(_PLAIN) else self._outer[0][0]
            gc.set_threshold(_YOUNG_OBJECTS)
            gc.collect(1)  # what the last kernel left, before it is taken for old

    def on_end(self, _compiling: Any) -> None:
        (config.OPT, config.LOOP_VECTORIZE), thresholds = self._outer.pop()
        gc.set_threshold(*thresholds)


def spare_effort() -> None:
    """The settings are put back after each kernel, so a program's own numba code is compiled as it would have been."""
    event.register("numba:compile", _Effort())
