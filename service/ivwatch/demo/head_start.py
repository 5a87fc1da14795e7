"""Compile the fit's kernels into the cache. The demo runs this beside the daemon, which begins with the curve's."""

import numpy as np

from pvcore import Curve, fit
from pvcore.curve import key_points


class _ReadyMadeCurve(Curve):
    """Packed by hand, so that it needs none of the kernels that tidy a sweep."""

    def __init__(self) -> None:
        voltage = np.linspace(0.0, 1.0, 60)
        current = 1.0 - np.exp(20.0 * (voltage - 1.0))
        self._packed = np.array([np.zeros_like(voltage), voltage, current])
        self._packed[key_points.FACTS, [key_points.COUNT, key_points.ISC, key_points.VOC]] = voltage.size, 1.0, 1.0
        self._count, self._flat_top, self._end = voltage.size, 0, (1.0, 0.0)
        self.isc, self.voc, self.imp, self.vmp, self.noise, self.step, self.flags = 1.0, 1.0, 0.95, 0.85, 0.0, 0.0, ()


if __name__ == "__main__":
    curve = _ReadyMadeCurve()
    fit(curve, fit(curve))
