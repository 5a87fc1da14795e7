"""What every standard gives, and how that is read: the loss is measured, and then divided among its causes."""

import math
from dataclasses import replace
from typing import NamedTuple

from pvcore.diagnosis import Cause, Diagnosis, Expectation, Measured, Outline, diagnose
from pvcore.diagnosis.expectation import LARGEST_MODULE
from pvcore.drift.scan import PADDED
from pvcore.drift.thresholds import SIGNIFICANT

CELL_KINDS = ("shunt_resistance", "ideality", "mismatch")
"""Damage to cells is partly each of these, so one fault may be called now one and now another."""
SHAPE_KINDS = ("series_resistance", *CELL_KINDS, "s_shape")
AGEING_KINDS = (*SHAPE_KINDS, "voltage_loss")
POWER_KINDS = (*AGEING_KINDS, "current_loss")

_WANDERING, _EVEN = ("series_resistance", "shunt_resistance", "ideality"), 0.001  # these share a loss that is new
_MOSTLY_DIRT = 4.0  # times the loss of shape
_HINT = 1.5  # standard errors
# A second change of shape must cost this much of the power, and of the first's loss, and be needed by this many errors.
_SECOND, _BESIDE, _NEEDED = 0.02, 0.3, 5.5
_NONE = Measured(0.0, 0.0)


class Part(NamedTuple):
    """The shape, the current or the voltage, as one standard sees it."""

    loss: Measured | None
    """As measured, with the error that is new at each visit. None if the standard cannot see it."""
    sound: Measured = _NONE
    """The most that a sound string shows at every visit, and how sure that limit is."""
    inborn: bool = False
    """The standard is not the string's own past."""
    witness: str = ""

    @property
    def plain(self) -> bool:
        """Whether the loss stands out of its error."""
        return self.loss is not None and self.loss.value > SIGNIFICANT * self.loss.error


class Comparison(NamedTuple):
    """A visit's typical curve, beside what one standard expects of it."""

    against: str
    """`earlier`, `peers`, `datasheet` or `shape`."""
    seen: Outline
    expected: Expectation
    shape: Part
    current: Part
    voltage: Part
    light: float = 1.0
    """As a share of full sun."""
    cooling: float = 1.0
    """The voltage at reference conditions, over that of the visit."""
    sharp: bool = True
    """Whether it would show a fault of ordinary size."""
    doubtful: bool = False
    """The light or the peers were so poor that what it does show may well be theirs."""
    notes: tuple[str, ...] = ()
    pooled: float | None = None
    """If `seen` is what several visits have in common: the loss of `shape` that it shows, where that has today's."""

    @property
    def rough(self) -> bool:
        """An inverter's padded scan, whose shoulder is never twice alike."""
        return self.seen.flat > PADDED

    def part(self, kind: str, cause: Cause | None = None) -> Part:
        if kind in SHAPE_KINDS or (cause and cause.of_shape):
            return self.shape
        return self.current if kind == "current_loss" else self.voltage


class Reading(NamedTuple):
    comparison: Comparison
    diagnosis: Diagnosis
    losses: dict[str, Measured]
    """By kind, in full sun."""
    causes: dict[str, Cause]
    """The costliest of each kind."""

    @classmethod
    def of(cls, comparison: Comparison, **more: object) -> "Reading":
        """`more` is added to what is expected."""
        diagnosis = diagnose(comparison.seen, replace(comparison.expected, **more))  # type: ignore[arg-type]
        causes = {cause.kind: cause for cause in reversed(diagnosis.causes)}
        losses = {
            kind: _in_full_sun(loss, kind, causes.get(kind), comparison) for kind, loss in diagnosis.losses.items()
        }
        reading = cls(comparison, diagnosis, losses, causes)._of_today()
        bent = [kind for kind, cause in reading.causes.items() if cause.of_shape and kind != "series_resistance"]
        if bent and comparison.seen.voc < LARGEST_MODULE and "current_loss" not in bent:
            # With a broken cell in each substring, a module loses Isc. Even dirt would have left its shape alone.
            cells = max(bent, key=lambda kind: reading.losses[kind].value)
            if 0.0 < losses["current_loss"].value < _MOSTLY_DIRT * reading.losses[cells].value:
                return reading.renamed("current_loss", cells)
        return reading

    @classmethod
    def quiet(cls, comparison: Comparison, usual: dict[str, float]) -> "Reading":
        """A visit with no cause to look for. Its slight loss of shape is divided as the `usual` one is."""
        loss = comparison.shape.loss or _NONE
        weights = {kind: usual.get(kind, 0.0) + _EVEN * (kind in _WANDERING) for kind in SHAPE_KINDS}
        losses = {k: loss._replace(value=loss.value * weights.get(k, 0.0) / sum(weights.values())) for k in POWER_KINDS}
        return cls(comparison, Diagnosis(loss, losses, (), True, _NONE, _NONE, comparison.seen), losses, {})

    def _of_today(self) -> "Reading":
        """Several visits name a change of shape better than one does, but each must count as evidence only once."""
        pooled, today = self.comparison.pooled, self.comparison.shape.loss
        shapes = sorted((c for c in self.causes.values() if c.of_shape), key=lambda cause: -cause.loss.value)
        if pooled is None or today is None or not shapes:
            return self
        if min(pooled, today.value) < _HINT * today.error:
            return self.without({cause.kind for cause in shapes})
        reading, first = self, shapes[0]
        for cause in shapes[1:]:
            if cause.loss.value < max(_SECOND, _BESIDE * first.loss.value) or cause.strength < _NEEDED:
                reading = reading.without({cause.kind})
        losses, causes = dict(reading.losses), dict(reading.causes)
        kinds, share, comparison = (
            {cause.kind for cause in shapes} & causes.keys(),
            today.value / pooled,
            self.comparison,
        )
        if comparison.rough and not (comparison.current.plain or comparison.voltage.plain):
            # Much of a loss under a padded top is inferred, and only what is measured counts.
            measured = max(1.0 - comparison.seen.fill / comparison.expected.outline.fill, pooled)
            share *= min(measured / max(sum(causes[kind].loss.value for kind in kinds), 1e-9), 1.0)
        for kind in kinds:
            losses[kind] = losses[kind]._replace(value=min(share * losses[kind].value, 1.0))
            causes[kind] = causes[kind]._replace(strength=today.value / today.error)
        return reading._replace(losses=losses, causes=causes)

    def lost(self, kinds: tuple[str, ...]) -> float:
        return sum(self.losses[kind].value for kind in kinds)

    def without(self, kinds: set[str]) -> "Reading":
        losses = {kind: loss._replace(value=0.0) if kind in kinds else loss for kind, loss in self.losses.items()}
        return self._replace(losses=losses, causes={k: cause for k, cause in self.causes.items() if k not in kinds})

    def renamed(self, old: str, new: str) -> "Reading":
        """With the loss of one kind counted as another's. Its cause keeps its own kind."""
        losses, causes = dict(self.losses), dict(self.causes)
        error = losses[new].error if new in causes else losses[old].error
        losses[new], losses[old] = (
            Measured(losses[new].value + losses[old].value, error),
            losses[old]._replace(value=0.0),
        )
        if cause := causes.pop(old, None):
            first = causes.setdefault(new, cause)
            causes[new] = (
                cause if first is cause else first._replace(strength=math.hypot(first.strength, cause.strength))
            )
        return self._replace(losses=losses, causes=causes)


def _in_full_sun(loss: Measured, kind: str, cause: Cause | None, comparison: Comparison) -> Measured:
    """A resistance takes a share of the power that goes as I/V, and a leak one that goes as V/I."""
    light, cooling = comparison.light, comparison.cooling
    factor = {"series_resistance": 1.0 / light / cooling, "shunt_resistance": light * cooling}.get(kind, 1.0)
    if cause and cause.hypothesis == "recombination":
        # A diode n times as soft as the cells' takes a share of the current that goes as the light to 1/n - 1.
        factor = light ** (1.0 - 1.0 / cause.sizes["ideality_ratio"])
    elif cause and cause.in_full_sun:
        factor = cause.in_full_sun * cooling
    factor /= 1.0 + (factor - 1.0) * max(loss.value, 0.0) ** 2  # a gross loss cannot grow in proportion
    return Measured(min(factor * loss.value, 1.0), factor * loss.error)
