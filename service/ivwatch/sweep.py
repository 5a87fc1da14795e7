"""What readers of messages and files hand to the pipeline."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class Sweep(NamedTuple):
    """One sweep in SI units, with its points as they came: `pvcore.Curve` orders and cleans them."""

    string: str
    time: float | None  # Unix seconds; None when the source gave none
    voltage: Floats
    current: Floats
    irradiance: float | None = None  # W/m², plane of array
    temperature: float | None = None  # °C, module
    cells_in_series: int | None = None


class Rejected(NamedTuple):
    """Input that could not be read as a sweep."""

    string: str | None  # None when not even the id could be read
    time: float | None
    reason: str  # one of pvcore.REASONS
    message: str
