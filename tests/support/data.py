"""Where the tests and benchmarks find curves."""

import gzip
import json
import os
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[2]
PUBLISHED = ROOT / "data" / "published"
FAILING = ROOT / "data" / "failing"


def external(name):
    """The path of third-party data, which is not in the repository. The test skips unless IVWATCH_DATA is set."""
    if not (folder := os.environ.get("IVWATCH_DATA")):
        pytest.skip(f"it needs the third-party data {name}: set IVWATCH_DATA to the folder that holds it")
    path = Path(folder).absolute() / name
    if not path.exists():
        pytest.fail(f"IVWATCH_DATA is {folder}, which does not hold {name}")
    return path


def field_sweeps(name):
    """The sweeps of `sdle`, `sandia` or `nist`, as dictionaries."""
    with gzip.open(external(f"field/{name}.jsonl.gz"), "rt") as lines:
        return [json.loads(line) for line in lines]


def published(name):
    """The voltages and currents of a curve from the papers."""
    return np.loadtxt(PUBLISHED / f"{name}.csv", delimiter=",", skiprows=1, unpack=True)


def s_shaped_sweeps():
    """Empa's 99 S-shaped sweeps, in volts and amperes for each cm²."""
    files = sorted(external("lab/empa-s-shaped").glob("*.csv"))
    return [np.loadtxt(file, delimiter=";", skiprows=3, encoding="latin-1", unpack=True) / 1000.0 for file in files]


def ivcurves_case(name):
    """The sweeps of one of Hansen's cases, and its rows of true (Iph, I0, Rs, Rsh, n, cells)."""
    curves = json.loads(external(f"ivcurves/{name}.json").read_text())["IV Curves"]
    truths = np.loadtxt(external(f"ivcurves/{name}.csv"), delimiter=",", skiprows=1, ndmin=2)[:, 1:]
    return [np.array([curve["Voltages"], curve["Currents"]], dtype=float) for curve in curves], truths
