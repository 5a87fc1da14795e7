"""Loading or compiling the kernels before the first sweep. The installer runs this as a module."""

import itertools
from collections.abc import Callable

import numpy as np
from numba.core import event

from ivwatch.config import Config
from pvcore import MODELS, Curve, fit, with_bypass
from pvcore.ahead import compile_ahead
from pvcore.compiled import cache_changed_at
from pvcore.drift import DriftSettings, Observation, Plant
from pvcore.limits import POSSIBLE_TIMES


def warm_up(config: Config, jobs: int | None = None, should_stop: Callable[[], bool] = lambda: False) -> bool:
    """Returns whether it compiled anything into the cache, from where a new process could load it."""
    before = cache_changed_at()
    compiles: list[float] = []
    with event.install_timer("numba:compile", compiles.append):
        compile_ahead(jobs=jobs, should_stop=should_stop)
        junction = np.linspace(0.0, 0.62, 60)
        current = 8.0 - 8.0 * np.exp((junction - 0.62) / 0.03) - junction / 10.0
        curve = Curve(junction - 0.004 * current + 0.032, current)
        for model, solver in config.fittings():
            for each in MODELS if model == "auto" else (model,):
                fit(curve, fit(curve, None, each, solver), each, solver)
        for solver in {"lm", *(solver for _, solver in config.fittings())}:
            fit(curve, solver=solver, budget=1)  # the wide search, which only a doubtful sweep needs
        # Any string may be shaded, whatever its model.
        shaded = Curve(curve.voltage, np.where(curve.voltage < 0.3, curve.current, np.minimum(curve.current, 4.0)))
        with_bypass(shaded, fit(shaded, solver="lm"))
        _track(curve)
    return bool(compiles) and cache_changed_at() != before


def _track(curve: Curve) -> None:
    """Two peers for some days, on the last of which one has a bad joint, so that it is diagnosed."""
    plant, faulty = Plant(DriftSettings(learning_days=3)), Curve(curve.voltage - 0.01 * curve.current, curve.current)
    sound, bad = ((each, fit(each, solver="lm")) for each in (curve, faulty))
    for day, hour, name in itertools.product(range(5), (10, 12, 14), ("a/1", "a/2")):
        time = POSSIBLE_TIMES[0] + 3600.0 * (24 * day + hour)
        plant.observe(
            name, Observation.of_fit(time, *(bad if (day, name) == (4, "a/2") else sound), 900.0, 25.0 + hour)
        )
    plant.finish()


if __name__ == "__main__":
    warm_up(Config())
