"""What a healthy string should have given, and how sure that is."""

from dataclasses import dataclass
from typing import NamedTuple

from pvcore.compiled.jit import Floats
from pvcore.diagnosis.outline import SILICON_VOC_PER_KELVIN, Outline

SMALLEST_MODULE, LARGEST_MODULE = 27.0, 75.0  # V, the Voc of 54 hot silicon cells and of 96 cold ones

_KNOWN_LIGHT = 0.2  # with a wider error, no loss of current can be told from a cloud
_KNOWN_TEMPERATURE = 8.0  # K; with a wider error, only the knee can tell lost cells from warm ones


class Layout(NamedTuple):
    """How the string is built. None is unknown."""

    modules: int | None = None
    """In series."""
    substrings: int | None = None
    """In series, each behind a bypass diode."""
    parallel: int | None = None


class Known(NamedTuple):
    hypothesis: str
    fitted: tuple[float, ...]
    """As its `Cause` had them."""
    sightings: int


@dataclass(frozen=True, slots=True)
class Expectation:
    """The healthy curve in the conditions believed, from a datasheet, the peers or a baseline, with standard errors.

    Where nothing witnesses the light or the temperature, a wide error (1.0, or 20 K) lets the curve itself tell it.
    """

    outline: Outline
    light: float = 0.01
    """Relative."""
    temperature: float = 1.0
    """K."""
    voltage: float = 0.001
    """Relative: what is unknown of the string's length, or of the voltmeter."""
    series: float = 0.002
    shunt: float = 0.002
    ideality: float = 0.002
    """These three are the errors of the healthy Rs, Rsh and ideality, as the shares of power that they stand for."""
    scatter: float = 0.001
    """The smooth differences of shape that are left between healthy curves, in units of Isc and Voc."""
    by_pyranometer: bool = False
    by_thermometer: bool = False
    """Whether the belief rests on that sensor, which may then be what is wrong."""
    layout: Layout = Layout()  # noqa: RUF009 (it is immutable)
    voc_per_kelvin: float = SILICON_VOC_PER_KELVIN
    """Relative."""
    patterns: Floats | None = None
    """More such differences, where they have been seen: each row is a change of `shape` of one standard deviation."""
    knows_knee: bool = True
    """Whether the healthy knee has been seen. A datasheet's is assumed, so a rounder one is little evidence."""
    full_sun: float | None = None
    """Its healthy Isc at 1000 W/m², A."""
    known: tuple[Known, ...] = ()
    """What the string's earlier curves have needed. Faults last, so these are tried first and believed more readily."""
    ruled_out: tuple[str, ...] = ()
    """The hypotheses that something beyond this one curve contradicts."""
    suspected: bool = False
    """Something beyond this one curve has shown a change of shape, so the likeliest is named however slight."""

    @property
    def knows_light(self) -> bool:
        return self.light < _KNOWN_LIGHT

    @property
    def knows_temperature(self) -> bool:
        return self.temperature < _KNOWN_TEMPERATURE
