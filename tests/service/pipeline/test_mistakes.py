"""Sweeps that can be fitted, but were described wrongly."""

import pytest

from ivwatch.cli.fit_results import fit_each
from ivwatch.formats.files import FileOptions, read_files
from ivwatch.sweep import Sweep
from tests.service.formats.samples import CELL_J, CELL_V, I, V, module
from tests.support.data import external

GOOD = Sweep("s", None, V, I, 800.0, 25.0, 60)
STRING = Sweep("s", None, *module(modules=20), 800.0, 25.0, 1200)


def mistakes(*sweeps):
    return [mistake for outcome in fit_each(sweeps, {"solver": "lm"}) for mistake in outcome.mistakes]


@pytest.mark.parametrize(
    ("sweep", "kind", "advice"),
    [
        (GOOD._replace(current=I * 1000), "current_unit", "mA"),
        (Sweep("s", None, CELL_V, CELL_J), "current_unit", "mA"),
        (GOOD._replace(voltage=V * 1000), "voltage_unit", "mV"),
        (GOOD._replace(temperature=318.15), "temperature_unit", "45.0 °C"),
        (GOOD._replace(temperature=-127.0), "temperature", "sensor"),
        (GOOD._replace(irradiance=81200.0), "irradiance_unit", "scale"),
        (GOOD._replace(irradiance=-0.15), "irradiance", "sensor"),
        (STRING._replace(cells_in_series=60), "cells_in_series", "whole string"),
        (GOOD._replace(voltage=V * 1.2, cells_in_series=144), "cells_in_series", "count 72"),
        (GOOD._replace(voltage=I, current=V, cells_in_series=None), "exchanged", "exchanged"),
    ],
)
def test_a_likely_mistake_is_named(sweep, kind, advice):
    (mistake,) = mistakes(sweep)
    assert mistake.kind == kind
    assert advice in mistake.message


def test_another_device_under_the_same_id_is_named_but_dim_light_is_not():
    assert mistakes(GOOD, Sweep("s", None, *module(0.5)), STRING._replace(string="t"), GOOD) == []
    assert [mistake.kind for mistake in mistakes(GOOD, STRING)] == ["other_device"]


@pytest.mark.parametrize(("name", "cells"), [("sdle", 60), ("sandia", 36), ("nist", 60)])
def test_real_sweeps_from_dawn_to_dusk_get_no_warning(name, cells):
    assert mistakes(*read_files([external(f"field/{name}.jsonl.gz")], FileOptions(cells=cells))) == []
