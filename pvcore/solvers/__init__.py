"""The solvers, one file each. `objective.py` gives the form they share. They may import `compiled`, and no model."""

import functools
import importlib

from pvcore.solvers.objective import Search

# Each name is a module of this package with a function `search` and a default budget, `EVALUATIONS_PER_DIMENSION`.
SOLVERS = (
    "mnms", "coa", "lm", "eoa", "de", "adeli", "nde", "eblshade", "pso",
    "mabc", "cwoa", "nna", "tlbo", "gotlbo", "stlbo", "wwo", "ijaya", "isca",
)  # fmt: skip


@functools.cache
def load(name: str) -> tuple[Search, int]:
    """A solver's kernel and its default budget for each dimension. Only solvers in use are imported."""
    if name not in SOLVERS:
        raise ValueError(f"there is no solver {name!r}: choose from {', '.join(SOLVERS)}")
    module = importlib.import_module(f"{__name__}.{name}")
    return module.search, module.EVALUATIONS_PER_DIMENSION
