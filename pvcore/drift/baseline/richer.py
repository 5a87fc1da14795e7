"""The idealities and resistances of the double, triple and opposed models, each on a surface of its own."""

from dataclasses import dataclass

import numpy as np

from pvcore.compiled.jit import Floats
from pvcore.drift.baseline.surface import LOG_TEMPERATURE, Prior, Surface
from pvcore.drift.baseline.trend import View
from pvcore.drift.observation import RICHER, richer_of, time_of

_SWITCH_DAYS = 5


@dataclass(slots=True)
class Richer:
    """A sweep that does not determine a parameter adds nothing to it. Alerts come from the string's main trend."""

    model: int
    surface: Surface
    determined: Floats
    """The share of recent sweeps that determine each parameter."""
    absent_days: int = 0

    @classmethod
    def start(cls, model: int) -> "Richer":
        return cls(model, Surface.start(_prior(model)), np.zeros(len(RICHER[model])))

    @property
    def names(self) -> tuple[str, ...]:
        return RICHER[self.model]

    @property
    def abandoned(self) -> bool:
        """The string has been fitted with another model for some days."""
        return self.absent_days >= _SWITCH_DAYS

    def view(self) -> View:
        return View.of(self.surface, self.surface.shape(_prior(self.model)))

    def add_day(self, sweeps: list[bytes], features: Floats, learning_days: int) -> None:
        self.absent_days = 0 if sweeps else self.absent_days + 1
        if sweeps:
            view = self.view()
            values, errors = richer_of(sweeps)
            self.determined += 0.25 * (np.isfinite(values).mean(1) - self.determined)
            teach = np.ones(len(values), bool)
            self.surface.add_day(_prior(self.model), view.shape, view.now, (features, values, errors), teach)
            self.surface.settle(time_of(sweeps[-1]), view.shape, learning_days)


def _prior(model: int) -> Prior:
    names = RICHER[model]
    # Shunts vary most with the weather, and idealities least.
    looseness = np.array([1.0 if name.startswith("nNsVth") else 6.0 if "shunt" in name else 2.0 for name in names])
    slopes = np.zeros((len(names), 4))
    slopes[looseness == 1.0, LOG_TEMPERATURE] = 1.0
    errors = looseness[:, None] * np.array([0.1, 0.15, 0.6, 0.5])
    return Prior(slopes, errors, 0.02 * looseness, 0.012 * looseness, 0.01 * looseness, np.full(len(names), 0.5))
