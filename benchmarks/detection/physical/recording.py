"""A scene's sweeps and observations, kept on disk for as long as the code that made them stays the same."""

import functools
import hashlib
import os
import pickle
from pathlib import Path
from typing import NamedTuple

import numpy as np

import pvcore
from pvcore import Curve, Refusal, fit, with_bypass
from pvcore.drift import Observation

SIMULATING = ("simulate", "physics.py")
OBSERVING = ("curve", "fitting", "models", "objectives", "solvers", "drift/observation.py", "diagnosis/outline.py")
TRUTH = np.dtype([("string", "i2"), *((name, "f8") for name in ("time", "irradiance", "pmp", "healthy", "shadow"))])


class Recording(NamedTuple):
    """Both are in time order, with an item for each sweep."""

    truth: np.ndarray
    observations: list


def record(scene, folder=None, *, stale=False, frozen=False):
    """With `stale`, whatever is in the folder serves, though the code has changed.

    With `frozen`, only its sweeps do, so that two checkouts are given the same ones.
    """

    def observed():
        return _observe(scene, *sweeps_of(scene, folder, stale=stale or frozen))

    sources = OBSERVING if frozen else SIMULATING + OBSERVING
    truth, packed = _kept(scene, folder, "observations", sources, stale, observed)
    return Recording(truth, [Observation.from_bytes(data) for data in packed])


def sweeps_of(scene, folder=None, *, stale=False):
    """The truth, the points and the sensors' readings, each with an item for each sweep."""
    return _kept(scene, folder, "sweeps", SIMULATING, stale, lambda: _simulate(scene))


def _kept(scene, folder, what, sources, stale, make):
    """Each version of the code has its own file, so that checkouts can share a folder."""
    if folder is None:
        return make()
    name = hashlib.sha256(repr(scene).encode()).hexdigest()[:20]
    path = Path(folder) / f"{name}.{_version(sources)[:12]}.{what}"
    if found := list(Path(folder).glob(f"{name}.*.{what}" if stale else path.name)):
        return pickle.loads(max(found, key=os.path.getmtime).read_bytes())
    value, partial = make(), path.with_suffix(f".{os.getpid()}")
    path.parent.mkdir(parents=True, exist_ok=True)
    partial.write_bytes(pickle.dumps(value))
    partial.replace(path)
    return value


@functools.cache
def _version(sources):
    paths = [Path(pvcore.__file__).parent / source for source in sources]
    files = sorted(file for path in paths for file in (path.rglob("*.py") if path.is_dir() else [path]))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files if file.exists())).hexdigest()


def _simulate(scene):
    places = {string.id: k for k, string in enumerate(scene.strings)}
    truth, points, readings = [], [], []
    for sweep in scene.sweeps():
        true = sweep.truth
        truth.append((places[sweep.string], sweep.time, true.irradiance, *true[:2], true.passing_shade))
        points.append(np.array([sweep.voltage, sweep.current], np.float32))
        readings.append((sweep.irradiance, sweep.temperature))
    return np.array(truth, TRUTH), np.array(points), readings


def _observe(scene, truth, points, readings):
    packed, last, stepped = [], {}, {}
    rows = zip(truth["string"].tolist(), truth["time"].tolist(), points, readings, strict=True)
    for place, time, (voltage, current), sensors in rows:
        try:
            curve = Curve(voltage, current)
            result = fit(curve, last.get(place), solver="lm", cells_in_series=scene.strings[place].cells)
        except Refusal as refusal:
            packed.append(Observation.of_refusal(time, refusal.reason, *sensors).to_bytes())
            continue
        if not result.flags:
            last[place] = result
        result = with_bypass(curve, result, stepped.get(place))
        if result.bypass:
            stepped[place] = result
        packed.append(Observation.of_fit(time, curve, result, *sensors).to_bytes())
    return truth, packed
