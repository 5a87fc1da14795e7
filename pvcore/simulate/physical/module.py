"""How a module is built, and how its healthy cells depend on light and temperature."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pvcore import physics
from pvcore.compiled.jit import Floats
from pvcore.simulate.physical import network

_DARK_CONDUCTANCE = 0.25  # of the shunt conductance in full sun
_BUILT_IN = 1.35  # a thin film's built-in voltage, over its Voc


class Places(NamedTuple):
    """Where the cells lie on a mounted module, by (substring, half, cell), as shares of its height and its width."""

    bottom: Floats
    height: float
    left: Floats
    width: float


@dataclass(frozen=True)
class Module:
    """A module of two-diode cells. The values are the whole module's, at 1000 W/m² and 25 °C."""

    cells: int = 60
    """In series. A half-cut module has twice as many half cells."""
    substrings: int = 3
    half_cut: bool = False
    """Each substring is two chains of half cells in parallel, one in each half of the module."""
    thin_film: bool = False
    """The cells are strips as long as the module, and there are no bypass diodes."""
    photocurrent: float = 9.0
    voc: float = 38.0
    ideality: float = 1.0
    recombination: float = 0.1
    """The share of the photocurrent that the second diode, of ideality 2, carries at open circuit."""
    resistance_series: float = 0.3
    resistance_shunt: float = 500.0
    breakdown: float = -18.0
    """A cell's avalanche voltage."""
    band_gap: float = physics.SILICON_BAND_GAP
    """eV, extrapolated to 0 K."""
    photocurrent_per_kelvin: float = 0.0005
    resistance_per_kelvin: float = 0.003
    collection_loss: float = 0.0
    """The share of the photocurrent that is not collected at 0 V. It grows with the voltage."""
    bifaciality: float = 0.0
    seasons: float = 0.0
    """About how much more power it gives after the warm season than the year's mean, in the same conditions."""

    def __post_init__(self) -> None:
        positive = ("cells", "substrings", "photocurrent", "voc", "ideality", "resistance_shunt", "band_gap")
        for name in (*positive, "resistance_series"):
            if not 0.0 < getattr(self, name) < math.inf:
                raise ValueError(f"a module's {name} must be positive and finite, not {getattr(self, name)}")
        for name, most in (("recombination", 0.9), ("collection_loss", 0.2), ("bifaciality", 1.0), ("seasons", 0.1)):
            if not 0.0 <= getattr(self, name) <= most:
                raise ValueError(f"a module's {name} must be from 0 to {most:g}, not {getattr(self, name)}")
        if self.cells > 1000 or self.cells % (self.substrings * (1 if self.thin_film else 2)):
            raise ValueError(f"{self.cells} cells do not make {self.substrings} substrings of two equal columns")
        if not (-math.inf < self.breakdown < 0.0 and 0.2 < self.voc / self.cells < self.band_gap):
            raise ValueError("a cell needs a negative breakdown voltage, and a Voc between 0.2 V and its band gap")

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.substrings, 1 + self.half_cut, self.cells // self.substrings

    def laws(self, irradiance: Floats, temperature: Floats, season: float = 0.0) -> Floats:
        """A healthy cell in each sweep, as `network.solve` takes it. `season` is 1 after summer and -1 after winter."""
        _, halves, _ = self.shape
        amperes, volts, gain = self.photocurrent / halves, self.voc / self.cells, self.seasons * season
        warming = temperature - physics.REFERENCE_TEMPERATURE
        ratio = 1.0 + warming / physics.REFERENCE_KELVIN
        thermal = physics.thermal_voltage(physics.REFERENCE_TEMPERATURE)
        # The square of the intrinsic carrier density, over its value at 25 °C. A diode's I0 goes as its n-th root.
        carriers = ratio**3 * np.exp(self.band_gap / thermal * (1.0 - 1.0 / ratio))
        built_in, conductance = _BUILT_IN * volts, self.cells / (halves * self.resistance_shunt)
        diodes = amperes * (1.0 - self.collection_loss * built_in / (built_in - volts)) - conductance * volts
        volts *= 1.0 + 0.6 * gain
        laws = np.zeros((ratio.size, network.LAWS))
        for i0, a, n, share in (
            (network.I01, network.A1, self.ideality, 1.0 - self.recombination),
            (network.I02, network.A2, 2.0, self.recombination),
        ):
            laws[:, i0] = share * diodes / math.expm1(volts / (n * thermal)) * carriers ** (1.0 / n)
            laws[:, a] = n * thermal * ratio
        series = self.resistance_series * halves / self.cells * (1.0 - 5.0 * gain)
        laws[:, network.SERIES] = series * (1.0 + self.resistance_per_kelvin * warming)
        laws[:, network.SHUNT] = conductance * shunt_share(irradiance)
        laws[:, network.BREAKDOWN], laws[:, network.BUILT_IN] = self.breakdown, built_in
        laws[:, network.COLLECTION] = self.collection_loss * built_in
        return laws


def shunt_share(irradiance: Floats) -> Floats:
    """A healthy cell's shunt conductance, as a share of that in full sun."""
    return _DARK_CONDUCTANCE + (1.0 - _DARK_CONDUCTANCE) * irradiance / physics.REFERENCE_IRRADIANCE


@functools.lru_cache(maxsize=64)
def places(module: Module, landscape: bool) -> Places:
    """In portrait, a substring is two neighbouring columns. Landscape turns the module on its side."""
    substring, half, cell = np.indices(module.shape)
    substrings, halves, cells = module.shape
    rows = 1 if module.thin_film else cells // 2
    columns = substrings * cells // rows
    along = (half * rows + cell % rows) / (halves * rows), 1.0 / (halves * rows)
    across = (substring * cells + cell) // rows / columns, 1.0 / columns
    return Places(*across, *along) if landscape else Places(*along, *across)


MODULES = {
    "mono": Module(),
    "half_cut": Module(72, half_cut=True, photocurrent=13.9, voc=49.6, resistance_series=0.19, recombination=0.06),
    "bifacial": Module(
        72, half_cut=True, photocurrent=14.0, voc=51.5, resistance_series=0.18, recombination=0.04, bifaciality=0.8
    ),
    "hjt": Module(
        half_cut=True,
        photocurrent=10.6,
        voc=44.5,
        ideality=1.05,
        recombination=0.04,
        resistance_series=0.24,
        resistance_shunt=2500.0,
        breakdown=-30.0,
        photocurrent_per_kelvin=0.00035,
        resistance_per_kelvin=-0.004,
    ),
    "back_contact": Module(96, photocurrent=6.4, voc=65.0, resistance_series=0.4, resistance_shunt=900, breakdown=-5.5),
    "cdte": Module(
        108,
        1,
        thin_film=True,
        photocurrent=1.86,
        voc=88.0,
        ideality=1.4,
        recombination=0.3,
        resistance_series=3.6,
        resistance_shunt=3500.0,
        breakdown=-6.0,
        band_gap=1.45,
        photocurrent_per_kelvin=0.0004,
        resistance_per_kelvin=-0.003,
        collection_loss=0.015,
        seasons=0.02,
    ),
}
"""A typical module of each technology. None is a particular product."""
