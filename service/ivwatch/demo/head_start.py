"""Compile the fit's kernels into the cache. The demo runs this beside the daemon, which begins with the curve's."""

import numpy as np

from pvcore import Curve, fit


class _ReadyMadeCurve(Curve):
    """Described by hand, so that it needs none of the kernels that tidy a sweep."""

    def __init__(self) -> None:
        voltage = np.linspace(0.0, 1.0, 60)
        self.points, self.flat_top = np.array([voltage, 1.0 - np.exp(20.0 * (voltage - 1.0))]), 0
        self.forward, self.reverse, self.sharp_top = None, None, False
        self.isc, self.voc, self.imp, self.vmp, self.noise, self.step, self.flags = 1.0, 1.0, 0.95, 0.85, 0.0, 0.0, ()


if __name__ == "__main__":
    curve = _ReadyMadeCurve()
    fit(curve, fit(curve))
