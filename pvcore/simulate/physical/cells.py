"""The state of every cell, diode and cable on one input, through one day's sweeps."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pvcore import physics
from pvcore.compiled.jit import Floats
from pvcore.simulate.physical import network
from pvcore.simulate.physical.module import Module, Places
from pvcore.simulate.physical.mount import Plane


@dataclass
class Cells:
    """Faults edit it. A cell's axes are (string in parallel, module, substring, half, cell)."""

    module: Module
    places: Places
    plane: Plane
    front: Floats
    """The W/m² that each cell takes in at its front, by sweep and cell."""
    rear: Floats | float
    response: Floats
    """Each cell's photocurrent, over a nominal cell's in the same light."""
    traits: Floats
    """By cell, and then as `network` lists them."""
    bridges: NDArray[np.int8]
    """By (string, module, substring)."""
    cables: Floats
    """Ω, by (sweep, string)."""
    laws: Floats
    temperature: Floats

    def cover(self, where: tuple[int | slice | NDArray[np.intp], ...], share: Floats | float) -> None:
        """Keep a share of all light from the front of some cells."""
        self.front[(slice(None), *where)] *= 1.0 - share

    def shade(self, share: Floats) -> None:
        """Keep a share of the beam from cells, by sweep and cell."""
        beam = self.plane.beam / np.maximum(self.plane.beam + self.plane.diffuse, 1e-9)
        self.front *= 1.0 - share * by_sweep(beam)

    def below(self, edge: Floats | float) -> Floats:
        """The share of each cell of a module that lies below an edge, which is at a share of the module's height."""
        return np.clip((edge - self.places.bottom) / self.places.height, 0.0, 1.0).round(9)

    def solve(self, shares: Floats) -> tuple[Floats, Floats, Floats]:
        """Each sweep's current at shares of its Voc, its Voc, and its Pmp."""
        module, (strings, _, _, halves, cells) = self.module, self.response.shape
        warming = self.temperature - physics.REFERENCE_TEMPERATURE
        amperes = module.photocurrent / halves * (1.0 + module.photocurrent_per_kelvin * warming)
        light = (self.front + self.rear) * self.response * by_sweep(amperes / physics.REFERENCE_IRRADIANCE)
        return network.solve(
            light.reshape(warming.size, strings, -1, halves, cells),
            self.traits.reshape(strings, -1, halves, cells, self.traits.shape[-1]),
            self.bridges.reshape(strings, -1),
            self.cables,
            self.laws,
            np.array(shares, dtype=np.float64),
        )


def by_sweep(values: Floats) -> Floats:
    """One value for each sweep, shaped to apply to all its cells."""
    return values.reshape(-1, 1, 1, 1, 1, 1)
