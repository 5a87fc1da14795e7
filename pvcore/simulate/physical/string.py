"""What is wired to one input: modules in series, perhaps several such strings in parallel, and their cable."""

import functools
import math
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from pvcore import physics
from pvcore.compiled.jit import Floats
from pvcore.simulate.physical import network
from pvcore.simulate.physical.cells import Cells, by_sweep
from pvcore.simulate.physical.faults import FAULTS, Fault
from pvcore.simulate.physical.module import Module, places
from pvcore.simulate.physical.mount import Mount, Plane

_MOST_CELLS = 100_000
_MOST_AGEING = 0.9  # of the power
_BISECTIONS = 24
_LEAST_SIZE = 1e-6  # of the greatest
_REAR_AT_THE_END, _REAR_AT_THE_EDGE = (
    1.3,
    1.15,
)  # more light reaches the back of a row's last module, and its lower edge

Harm = tuple[Fault, float]
"""A fault, and what multiplies its size."""


@dataclass(frozen=True)
class String:
    """Strings whose ids differ only after the last `/` are peers."""

    id: str
    module: Module = field(default_factory=Module)
    modules: int = 14
    faults: tuple[Fault, ...] = ()
    parallel: int = 1
    mount: Mount = field(default_factory=Mount)
    cable: float = 0.4
    """Ω, of each string in parallel."""
    spread: float = 0.006
    """The standard deviation of the photocurrent among cells. Among modules it is half as much."""
    wander: float = 0.015
    """The day-to-day standard deviation of Rs. That of the ideality is a third of it, and that of Rsh four times it."""
    passing_shade: float = 0.03
    """The share of sweeps in direct sun that a passing shadow falls on."""
    flicker: float = 0.0
    """How far passing cloud takes a sweep's light from its peers', at the median. Real inverters' scans show 0.014."""

    def __post_init__(self) -> None:
        if not (self.modules >= 1 and self.parallel >= 1 and self.parallel * self.cells <= _MOST_CELLS):
            raise ValueError(f"an input has at least one string of one module, and at most {_MOST_CELLS:,} cells")
        if not (0.0 <= self.wander < 0.5 and 0.0 <= self.passing_shade <= 1.0):
            raise ValueError("wander must be from 0 to below 0.5, and passing_shade from 0 to 1")
        if not (0.0 <= self.cable < math.inf and 0.0 <= self.spread <= 0.1 and 0.0 <= self.flicker <= 0.1):
            raise ValueError("cable must be finite and at least 0, and spread and flicker from 0 to 0.1")
        for fault in self.faults:
            parts = {
                "lost_parallel_string": self.parallel,
                "missing_module": self.modules,
                "shorted_diode": self.substrings,
                "open_substring": self.substrings,
            }.get(fault.kind)
            if parts is not None and (fault.count or 1) >= parts:
                raise ValueError(f"{fault.kind} would leave nothing of {self.id}, which has only {parts} to lose")
            self.size(fault)

    @property
    def cells(self) -> int:
        """In series."""
        return self.module.cells * self.modules

    @property
    def substrings(self) -> int:
        return self.module.substrings * self.modules

    def curve(
        self,
        day: float = 0.0,
        irradiance: float = physics.REFERENCE_IRRADIANCE,
        temperature: float = physics.REFERENCE_TEMPERATURE,
        points: int = 200,
    ) -> tuple[Floats, Floats]:
        """The true voltages and currents under an overhead sun, with each of the day's faults present."""
        shares = np.linspace(0.0, 1.0, points)
        current, voc, _ = self._on_the_bench(self.harms(day), irradiance, temperature).solve(shares)
        return voc[0] * shares, current[0]

    def power_loss(self, day: float) -> float:
        """The share of its healthy power that the day's faults cost under an overhead sun of 1000 W/m², at 25 °C."""
        return self._cost(self.harms(day))

    def size(self, fault: Fault) -> float:
        """A fault's full size on this string, in its own unit."""
        if fault not in self._sizes:
            given = FAULTS[fault.kind].size if fault.size is None else fault.size
            self._sizes[fault] = given if fault.cost is None else self._size_costing(fault, fault.cost)
        return self._sizes[fault]

    def harms(self, day: float) -> list[Harm]:
        return [(fault, progress) for fault in self.faults if (progress := fault.progress(day))]

    def build(self, plane: Plane, temperature: Floats, season: float = 0.0) -> Cells:
        """Its healthy cells."""
        module, response, light = self.module, self._response, plane.beam + plane.diffuse
        rear = by_sweep(plane.rear) * self._rear if module.bifaciality else 0.0
        front, traits = np.empty((light.size, *response.shape)), np.ones((*response.shape, 4))
        front[:], traits[..., network.LEAKAGE] = by_sweep(light), 0.0
        bridges = np.full(response.shape[:3], network.NO_DIODE if module.thin_film else network.DIODE, np.int8)
        cables = np.full((light.size, self.parallel), float(self.cable))
        laws = module.laws(light + module.bifaciality * plane.rear, temperature, season)
        layout = places(module, self.mount.landscape)
        return Cells(module, layout, plane, front, rear, response.copy(), traits, bridges, cables, laws, temperature)

    def harm(self, cells: Cells, harms: Iterable[Harm]) -> Cells:
        for fault, progress in harms:
            kind, size = FAULTS[fault.kind], self.size(fault) * progress
            kind.damage(cells, min(size, _MOST_AGEING) if fault.kind == "ageing" else size, fault.count or kind.parts)
        return cells

    @functools.cached_property
    def _sizes(self) -> dict[Fault, float]:
        return {}

    @functools.cached_property
    def _response(self) -> Floats:
        """Three grades of cell in each of three grades of module stand for the spread, so that few parts differ."""
        random = np.random.default_rng(zlib.crc32(self.id.encode(errors="replace")))
        cell = math.sqrt(1.5) * (np.arange(self.module.shape[2]) % 3 - 1.0)
        module = 0.6 * random.integers(-1, 2, (self.parallel, self.modules, 1, 1, 1))
        return np.ones(self.module.shape) + self.spread * (cell + module)

    @functools.cached_property
    def _rear(self) -> Floats:
        ends = np.where(np.arange(self.modules) == self.modules - 1, _REAR_AT_THE_END, 1.0).reshape(-1, 1, 1, 1)
        edge = np.where(places(self.module, self.mount.landscape).bottom < 0.2, _REAR_AT_THE_EDGE, 1.0)
        return self.module.bifaciality * ends * edge

    @functools.cached_property
    def _healthy_pmp(self) -> float:
        return self._pmp([])

    def _on_the_bench(self, harms: list[Harm], irradiance: float, temperature: float) -> Cells:
        light, zero = np.array([float(irradiance)]), np.zeros(1)
        plane = Plane(light, light, zero, zero, zero, zero, np.array([[0.0], [0.0], [1.0]]))
        return self.harm(self.build(plane, np.array([float(temperature)])), harms)

    def _pmp(self, harms: list[Harm]) -> float:
        cells = self._on_the_bench(harms, physics.REFERENCE_IRRADIANCE, physics.REFERENCE_TEMPERATURE)
        return float(cells.solve(np.empty(0))[2][0])

    def _cost(self, harms: list[Harm]) -> float:
        return 1.0 - self._pmp(harms) / self._healthy_pmp

    def _size_costing(self, fault: Fault, cost: float) -> float:
        def costs(size: float) -> float:
            return self._cost([(Fault(fault.kind, size=size, count=fault.count), 1.0)])

        high = (FAULTS[fault.kind].limits or (0.0, 1.0))[1]
        if (most := costs(high)) < cost:
            raise ValueError(f"{fault.kind} costs {self.id} at most {most:.3g}, not {cost:g}: raise its count")
        low = _LEAST_SIZE * high
        for _ in range(_BISECTIONS):
            middle = math.sqrt(low * high)
            low, high = (middle, high) if costs(middle) < cost else (low, middle)
        return high
