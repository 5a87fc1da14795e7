"""Curves to compare solvers on, among them Olikh's synthetic S-shaped ones.

O. Olikh, "Estimation of parameters for solar cells with S-shaped current-voltage characteristics using meta-heuristic
algorithms", sections 2.2 and 2.3. He fits the opposed model with the `voltage` residual.
"""

import math
from typing import NamedTuple

import numpy as np

from pvcore import physics
from pvcore.curve.curve import Curve
from pvcore.fitting.problem import Bounds
from pvcore.models.opposed import OpposedDiodes

# His search ranges, in A and Ω. They name the eight parameters that he estimates.
OLIKH_BOUNDS: Bounds = {
    "saturation_current_1": (1e-16, 1e-3),
    "ideality_1": (0.5, 50.0),
    "resistance_shunt_1": (10.0, 1e6),
    "saturation_current_2": (1e-10, 1e-2),
    "ideality_2": (0.5, 50.0),
    "resistance_shunt_2": (10.0, 5e4),
    "resistance_series": (0.1, 1000.0),
    "photocurrent": (1e-6, 0.1),
}

_VOLTAGES = np.linspace(0.0, 0.8, 81)


class Case(NamedTuple):
    """A curve, what `fit` should be told about it, and the circuit that made it if that is known."""

    name: str
    curve: Curve
    cells_in_series: int | None = None
    temperature: float | None = None  # °C
    truth: OpposedDiodes | None = None


def olikh_single() -> list[Case]:
    """His one curve (Eq. 5), which is hard because the two idealities are equal."""
    return [_simulate("olikh-single", 300.0, 8e-3, 45.0, (1.6e-9, 1.92, 190.0), (1.6e-4, 1.92, 190.0))]


def olikh_set() -> list[Case]:
    """His ten curves, from 260 to 350 K (Eqs. 6-9).

    The ranges that he prints settle two slips in the text: "n₁kT = 7 eV" means q/(n₁kT) = 7 per volt, and the
    photocurrent rises with temperature. He gives no voltages for the set, so they are those of the single curve.
    """
    cases = []
    for kelvin in range(260, 351, 10):
        kt, warming = physics.BOLTZMANN_VOLTS_PER_KELVIN * kelvin, kelvin - 300.0
        junction = (1.5e-5, 1.0 / (7.0 * kt), 1e4)
        barrier = (500.0 * math.exp(-0.40 / kt), 1.0 + 500.0 / kelvin, 9e-3 * math.exp(0.32 / kt))
        photocurrent, series = 1e-3 * (1.0 + 1e-3 * warming), 50.0 * (1.0 + 0.02 * warming)
        cases.append(_simulate(f"olikh-{kelvin}K", kelvin, photocurrent, series, junction, barrier))
    return cases


CASES = {"olikh-single": olikh_single, "olikh-set": olikh_set}


def _simulate(
    name: str,
    kelvin: float,
    photocurrent: float,
    series: float,
    junction: tuple[float, float, float],
    barrier: tuple[float, float, float],
) -> Case:
    """Each diode is given as its saturation current, ideality and shunt."""
    kt = physics.BOLTZMANN_VOLTS_PER_KELVIN * kelvin
    (i01, n1, rp1), (i02, n2, rp2) = junction, barrier
    truth = OpposedDiodes(photocurrent, i01, i02, series, rp1, rp2, n1 * kt, n2 * kt, n1, n2)
    return Case(name, Curve(_VOLTAGES, truth.current(_VOLTAGES)), 1, kelvin - physics.ZERO_CELSIUS, truth)
