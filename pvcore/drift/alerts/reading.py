"""A diagnosis as the alerts take it: at reference conditions, and with one name for one fault."""

from typing import NamedTuple

from pvcore.diagnosis import Cause, Diagnosis, Measured, Outline
from pvcore.drift.baseline.healthy import Belief
from pvcore.drift.circuit import Diode

CELL_KINDS = ("shunt_resistance", "ideality", "mismatch")
"""Damage to cells is partly each of these, so one fault may be called now one and now another."""
SHAPE_KINDS = ("series_resistance", *CELL_KINDS, "s_shape")
AGEING_KINDS = (*SHAPE_KINDS, "voltage_loss")
POWER_KINDS = (*AGEING_KINDS, "current_loss")

_WANDERING, _EVEN = ("series_resistance", "shunt_resistance", "ideality"), 0.001  # these share a loss that is new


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
        for kind, cause in causes.items():
            # A diode n times as soft as the cells' takes a share of the current that goes as the light to 1/n - 1.
            if cause.hypothesis == "recombination":
                factors[kind] = light ** (1.0 - 1.0 / cause.sizes["ideality_ratio"])
            elif cause.in_full_sun:
                factors[kind] = cause.in_full_sun * reference.junction / then.junction  # a leak goes as the voltage
        losses = {
            kind: Measured(min(value * factors.get(kind, 1.0), 1.0), error * factors.get(kind, 1.0))
            for kind, (value, error) in diagnosis.losses.items()
        }
        return cls(diagnosis, belief, losses, causes)

    @classmethod
    def quiet(cls, loss: Measured, belief: Belief, usual: dict[str, float], outline: Outline) -> "Reading":
        """A day with no cause to look for. Its slight loss of shape is divided as the usual one is."""
        weights = {kind: usual.get(kind, 0.0) + _EVEN * (kind in _WANDERING) for kind in SHAPE_KINDS}
        losses = {
            k: Measured(loss.value * weights.get(k, 0.0) / sum(weights.values()), loss.error) for k in POWER_KINDS
        }
        same = Measured(0.0, 0.0)
        return cls(Diagnosis(loss, losses, (), True, same, same, outline), belief, losses, {})

    def lost(self, kinds: tuple[str, ...]) -> float:
        return sum(self.losses[kind].value for kind in kinds)

    def without(self, kinds: set[str]) -> "Reading":
        losses = {kind: loss._replace(value=0.0) if kind in kinds else loss for kind, loss in self.losses.items()}
        return self._replace(losses=losses, causes={k: cause for k, cause in self.causes.items() if k not in kinds})

    def renamed(self, old: str, new: str) -> "Reading":
        """With the loss of one kind counted as another's. Its cause keeps its own kind."""
        losses, causes = dict(self.losses), dict(self.causes)
        losses[new] = Measured(losses[new].value + losses[old].value, max(losses[new].error, losses[old].error))
        losses[old] = losses[old]._replace(value=0.0)
        causes.setdefault(new, causes.pop(old))
        return self._replace(losses=losses, causes=causes)
