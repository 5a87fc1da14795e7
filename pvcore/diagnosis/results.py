"""What a diagnosis says."""

from typing import NamedTuple

from pvcore.diagnosis.outline import Outline
from pvcore.measured import Measured as Measured


class Cause(NamedTuple):
    """A change that the curve cannot be explained without."""

    kind: str
    hypothesis: str
    """A name in `HYPOTHESES`; or `wrong_pyranometer`; or `unexplained`, for a shape that none of them gives."""
    loss: Measured
    strength: float
    """By about how many standard errors the curve needs it."""
    sizes: dict[str, float]
    """Those that apply of `ohms`, `volts`, `voltage_share`, `current_loss`, `ideality_ratio`, `kelvin` and `light`."""
    evidence: str
    """What was seen, as a sentence."""
    odds: dict[str, float]
    """How well each suspect fits its shape and size, in proportion."""
    suspects: tuple[str, ...] = ()
    """Likeliest first, in the circumstances given."""
    fitted: tuple[float, ...] = ()
    """The hypothesis's own sizes, from which the search for the next curve can start."""
    in_full_sun: float | None = None
    """Its loss in the expectation's full sun, over `loss`. Only for leaky modules, whose loss follows no simple law."""
    kinds: dict[str, float] | None = None
    """How well each kind fits it, in proportion."""

    @property
    def of_shape(self) -> bool:
        """Whether the curve's shape tells its size, with no witness of the light or the temperature."""
        return self.hypothesis == "dirt_band" or self.kind not in ("current_loss", "voltage_loss", "sensor")


class Diagnosis(NamedTuple):
    total: Measured
    """The share of the healthy curve's power that the seen one lacks. It is measured, and not the sum of any fit."""
    losses: dict[str, Measured]
    """`total`, divided by kind. A shortfall of light or of voltage counts only as far as it stands out of its error."""
    causes: tuple[Cause, ...]
    """Costliest first."""
    explained: bool
    """If not, no hypothesis fits the shape, so only Isc and Voc are read and the rest is called `mismatch`."""
    light: Measured
    """The logarithm of the light that the curve shows, over that believed."""
    warming: Measured
    """The temperature that the curve shows, less that believed, K."""
    healthy: Outline
    """The healthy curve in those conditions."""
