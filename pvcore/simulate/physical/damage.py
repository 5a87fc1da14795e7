"""What each fault does to the cells. Each takes its present size, and how many parts it affects.

A local fault is on the first of the strings in parallel. Its places are spread along it, one to a module.
"""

import numpy as np
from numpy.typing import NDArray

from pvcore import physics
from pvcore.simulate.physical import network
from pvcore.simulate.physical.cells import Cells, by_sweep
from pvcore.simulate.physical.module import shunt_share

_LEAKY_CELL = 1.5  # Ω: the shunt of a cell that makes a hot spot
_PID_EDGE = 3.0  # how much more the cells along a module's lower frame leak
_CHIMNEY_WIDTH, _CHIMNEY_DISTANCE = 0.8, 1.5  # in modules' widths and heights: it stands before the row's first module
_ASPECT = 1.7  # a module's height over its width, in portrait


def connector(cells: Cells, ohms: float, count: int) -> None:
    cells.cables[:, 0] += ohms


def crack(cells: Cells, share: float, count: int) -> None:
    where = _spread(cells, count, 1)
    cells.response[where] *= 1.0 - share
    cells.traits[..., network.RECOMBINATION][where] += 5.0 * share


def microcracks(cells: Cells, strength: float, count: int) -> None:
    """Cracks that isolate nothing: their faces recombine and leak. They cross half the cells of each module."""
    cracked = cells.traits[0, :count, :, :, ::2]
    cracked[..., network.RECOMBINATION] += 2.0 * strength / max(cells.module.recombination, 0.01)
    cracked[..., network.LEAKAGE] += 0.03 * strength * _siemens(cells)


def covered_cell(cells: Cells, share: float, count: int) -> None:
    cells.cover(_spread(cells, count, 2), share)


def hot_spot(cells: Cells, share: float, count: int) -> None:
    covered_cell(cells, share, count)
    cells.traits[..., network.LEAKAGE][_spread(cells, count, 2)] += 1.0 / _LEAKY_CELL


def pid(cells: Cells, strength: float, count: int) -> None:
    """It grows towards the negative end of every string on the input, in three grades, and along the frame."""
    modules = min(count, cells.response.shape[1])
    grade = np.ceil(3.0 * (1.0 - np.arange(modules) / modules)) / 3.0
    harm = strength * grade.reshape(-1, 1, 1, 1) ** 2 * np.where(cells.places.bottom == 0.0, _PID_EDGE, 1.0)
    cells.traits[:, :modules, ..., network.LEAKAGE] += harm * _siemens(cells)
    cells.traits[:, :modules, ..., network.RECOMBINATION] += 10.0 * harm


def shorted_diode(cells: Cells, size: float, count: int) -> None:
    cells.bridges[_spread(cells, count, 3)[:3]] = network.SHORT


def open_substring(cells: Cells, size: float, count: int) -> None:
    cells.bridges[_spread(cells, count, 3)[:3]] = network.DIODE_ALONE


def open_diode(cells: Cells, size: float, count: int) -> None:
    """These are the substrings that `covered_cell` and `hot_spot` affect."""
    cells.bridges[_spread(cells, count, 2)[:3]] = network.NO_DIODE


def missing_module(cells: Cells, size: float, count: int) -> None:
    cells.bridges[0, -count:] = network.SHORT


def lost_parallel_string(cells: Cells, size: float, count: int) -> None:
    cells.cables[:, -count:] = np.inf


def open_string(cells: Cells, size: float, count: int) -> None:
    cells.cables[:] = np.inf


def soiling(cells: Cells, share: float, count: int) -> None:
    light = cells.plane.beam + cells.plane.diffuse
    cells.cover((), share)
    cells.laws[:, network.SHUNT] *= shunt_share(light * (1.0 - share)) / shunt_share(light)


def dirt_band(cells: Cells, share: float, count: int) -> None:
    """No two modules are equally dirty: the band's width takes five values, from half the mean to 1.5 times it."""
    widths = 0.5 + 0.25 * (np.arange(cells.response.shape[1]) * 2 % 5)
    lowest = min(cells.places.height, 0.1)  # a thin film's strips are as long as the module
    cells.cover((), cells.below(share * lowest * widths.reshape(-1, 1, 1, 1)))


def partial_snow(cells: Cells, share: float, count: int) -> None:
    """It has slid to the lower edge of some modules, and passes a tenth of the light."""
    cells.cover((slice(None), slice(count)), 0.9 * cells.below(share))


def row_shade(cells: Cells, ground_cover: float, count: int) -> None:
    """The shadow of the row in front, on endless rows."""
    _, front, up = cells.plane.sun
    reach = np.cos(cells.plane.tilt) + np.sin(cells.plane.tilt) * np.maximum(front, 0.0) / np.maximum(up, 1e-6)
    cells.shade(cells.below(by_sweep(1.0 - 1.0 / np.maximum(ground_cover * reach, 1.0))))


def chimney_shade(cells: Cells, height: float, count: int) -> None:
    """An upright post. Its shadow crosses the first modules during half of the day, and is longest in winter."""
    along, front, up = cells.plane.sun
    front, tilt, places = np.maximum(front, 1e-6), cells.plane.tilt, cells.places
    slope = np.maximum(up, 0.0) / front
    top = (height - _CHIMNEY_DISTANCE * slope) / np.maximum(np.sin(tilt) + np.cos(tilt) * slope, 1e-6)
    middle = by_sweep(-_ASPECT * _CHIMNEY_DISTANCE * along / front)
    left = places.left + np.arange(cells.response.shape[1]).reshape(-1, 1, 1, 1)
    overlap = (0.5 * (_CHIMNEY_WIDTH + places.width) - np.abs(left + 0.5 * places.width - middle)) / places.width
    cells.shade(np.clip(overlap, 0.0, 1.0) * cells.below(by_sweep(top)))


def ageing(cells: Cells, share: float, count: int) -> None:
    """The encapsulant yellows, the joints tire and the passivation fades. It costs about `share` of the power."""
    cells.response *= 1.0 - 0.55 * share
    cells.traits[..., network.RESISTANCE] *= 1.0 + 4.5 * share
    cells.traits[..., network.SATURATION] *= 1.0 + 4.0 * share


def browning(cells: Cells, share: float, count: int) -> None:
    cells.response *= 1.0 - share


def lost_passivation(cells: Cells, strength: float, count: int) -> None:
    cells.traits[..., network.SATURATION] *= 1.0 + strength


def solder_fatigue(cells: Cells, strength: float, count: int) -> None:
    cells.traits[..., network.RESISTANCE] *= 1.0 + strength


def letid(cells: Cells, strength: float, count: int) -> None:
    """The bulk lifetime falls, twice as far in every third cell, which costs voltage and some current."""
    harm = strength * np.where(np.arange(cells.response.shape[-1]) % 3, 0.75, 1.5)
    cells.response *= (1.0 + harm) ** -0.03
    cells.traits[..., network.SATURATION] *= 1.0 + harm
    cells.traits[..., network.RECOMBINATION] *= 1.0 + harm


def barrier(cells: Cells, strength: float, count: int) -> None:
    module, modules = cells.module, cells.response.shape[1]
    thermal = (cells.temperature + physics.ZERO_CELSIUS) * physics.BOLTZMANN_VOLTS_PER_KELVIN
    cells.laws[:, network.BARRIER_CURRENT] = 0.02 * module.photocurrent
    cells.laws[:, network.BARRIER_SLOPE] = strength * thermal * module.cells * modules
    cells.laws[:, network.BARRIER_RESISTANCE] = strength * module.voc * modules / module.photocurrent


def nothing(cells: Cells, size: float, count: int) -> None:
    """The fault is in the sensors or on the ground."""


def _siemens(cells: Cells) -> float:
    """The conductance that would take a cell's whole photocurrent at its Voc."""
    module = cells.module
    return module.photocurrent / module.shape[1] / (module.voc / module.cells)


def _spread(cells: Cells, count: int, first: int) -> tuple[NDArray[np.intp], ...]:
    """One cell in each of `count` substrings, on successive modules from the `first`."""
    _, modules, substrings, _, length = cells.response.shape
    k = np.arange(min(count, modules * substrings))
    return 0 * k, (first + k) % modules, (first + k // modules) % substrings, 0 * k, 0 * k + length // 4
