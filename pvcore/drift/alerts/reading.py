"""A diagnosis as the alerts take it: at reference conditions, and with one name for one fault."""

from typing import NamedTuple

from pvcore.diagnosis import Cause, Diagnosis, Measured
from pvcore.drift.baseline.healthy import Belief
from pvcore.drift.circuit import Diode

CELL_KINDS = ("shunt_resistance", "ideality", "mismatch")
"""Damage to cells is partly each of these, so one fault may be called now one and now another."""
SHAPE_KINDS = ("series_resistance", *CELL_KINDS, "s_shape")
POWER_KINDS = (*SHAPE_KINDS, "voltage_loss", "current_loss")

# A second diode's share of the current goes as the light to the power -0.5, and a shunt's as its inverse. Modules
# that leak are partly each, and cannot lose more than all that they give.
_LIGHT_EXPONENTS = {"recombination": 0.4, "leaky_modules": 0.5}


class Reading(NamedTuple):
    diagnosis: Diagnosis
    belief: Belief
    losses: dict[str, Measured]
    """By kind, at reference conditions."""
    causes: dict[str, Cause]
    """The costliest of each kind."""

    @classmethod
    def of(cls, diagnosis: Diagnosis, belief: Belief, then: Diode, reference: Diode) -> "Reading":
        """`then` and `reference` are the healthy circuit in the day's conditions, and at reference conditions."""
        causes = {cause.kind: cause for cause in reversed(diagnosis.causes)}
        light = then.photocurrent / reference.photocurrent
        factors = {"series_resistance": 1.0 / light, "shunt_resistance": light}
        for k, (kind, name) in enumerate((("series_resistance", "series"), ("shunt_resistance", "conductance"))):
            if kind in causes:
                size = max(diagnosis.losses[kind].value, 1e-3) / then.costs()[k]
                there, here = (
                    1.0 - c._replace(**{name: getattr(c, name) + size}).pmp() / c.pmp() for c in (reference, then)
                )
                factors[kind] = there / here if here > 0.0 else 1.0
        factors |= {
            k: light ** _LIGHT_EXPONENTS[c.hypothesis] for k, c in causes.items() if c.hypothesis in _LIGHT_EXPONENTS
        }
        losses = {
            kind: Measured(min(value * factors.get(kind, 1.0), 1.0), error * factors.get(kind, 1.0))
            for kind, (value, error) in diagnosis.losses.items()
        }
        return cls(diagnosis, belief, losses, causes)

    def lost(self, kinds: tuple[str, ...]) -> float:
        return sum(self.losses[kind].value for kind in kinds)

    def renamed(self, old: str, new: str) -> "Reading":
        """With the loss of one kind counted as another's. Its cause keeps its own kind."""
        losses, causes = dict(self.losses), dict(self.causes)
        losses[new] = Measured(losses[new].value + losses[old].value, max(losses[new].error, losses[old].error))
        losses[old] = losses[old]._replace(value=0.0)
        causes.setdefault(new, causes.pop(old))
        return self._replace(losses=losses, causes=causes)
