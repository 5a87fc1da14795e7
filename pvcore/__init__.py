"""Fit diode models to I-V curves.

    morning = fit(Curve(voltage, current))
    noon = fit(Curve(voltage_2, current_2), start=morning)
    noon.parameters.resistance_series, noon.stderr.resistance_series

The public names are those below and in the `__all__` of `pvcore.drift`, `pvcore.degradation` and `pvcore.simulate`.
Other modules may change.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pvcore.bulk import Fits, fit_each, fit_many
    from pvcore.curve.curve import Curve
    from pvcore.curve.refusal import REASONS, Refusal
    from pvcore.datasheet import Datasheet, Design
    from pvcore.fitting.fit import fit, fit_joint, with_bypass
    from pvcore.fitting.result import Fit
    from pvcore.inspection import Scan, Verdict, inspect
    from pvcore.models import MODELS, RESIDUALS
    from pvcore.models.bypass import BypassDiodes, WeakGroup
    from pvcore.models.opposed import OpposedDiodes
    from pvcore.models.parallel import DoubleDiode, SingleDiode, TripleDiode
    from pvcore.solvers import SOLVERS
    from pvcore.translation import Sensors, Translation, translate

__all__ = [
    "MODELS",
    "REASONS",
    "RESIDUALS",
    "SOLVERS",
    "BypassDiodes",
    "Curve",
    "Datasheet",
    "Design",
    "DoubleDiode",
    "Fit",
    "Fits",
    "OpposedDiodes",
    "Refusal",
    "Scan",
    "Sensors",
    "SingleDiode",
    "Translation",
    "TripleDiode",
    "Verdict",
    "WeakGroup",
    "fit",
    "fit_each",
    "fit_joint",
    "fit_many",
    "inspect",
    "translate",
    "with_bypass",
]
_HOMES = (
    "datasheet curve.curve curve.refusal fitting.fit fitting.result models models.bypass models.opposed "
    "models.parallel solvers bulk translation inspection"
)


def __getattr__(name: str) -> object:
    """Imported at first use, so that a program which needs only `limits` or `physics` does not load numba."""
    for home in _HOMES.split() if name in __all__ else ():
        if name in (names := vars(importlib.import_module(f"pvcore.{home}"))):
            return globals().setdefault(name, names[name])
    raise AttributeError(f"module 'pvcore' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
