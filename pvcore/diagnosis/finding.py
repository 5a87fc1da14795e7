"""A fault that a string is thought to have."""

from dataclasses import dataclass, field
from typing import Any

from pvcore.diagnosis.advice import advice


@dataclass(frozen=True, slots=True)
class Finding:
    kind: str
    """A kind of alert."""
    suspects: tuple[str, ...]
    """Likeliest first."""
    power_loss: float
    """A share of the healthy string's power."""
    error: float
    """The standard error of that."""
    against: str
    """What showed it: the `peers`, the `datasheet`, its `earlier` visits, or the curve's own `shape`."""
    evidence: str
    """What was seen, and its cost."""
    probability: float = field(default=0.5, kw_only=True)
    """That the string has it."""

    @property
    def advice(self) -> str:
        return advice(self.suspects)

    @property
    def text(self) -> str:
        return f"{self.evidence} {self.advice}"

    def to_dict(self) -> dict[str, Any]:
        names = "kind", "suspects", "power_loss", "error", "probability", "against", "evidence", "advice", "text"
        return {name: getattr(self, name) for name in names} | {"suspects": list(self.suspects)}
