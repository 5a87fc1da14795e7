import re
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from ivwatch.health import Health
from ivwatch.outputs.metrics.series import DETAIL, FAMILIES, PREFIX
from ivwatch.outputs.metrics.service import Metrics
from ivwatch.pipeline.tally import Tally
from ivwatch.store.reader import Reader
from ivwatch.store.records import Measurement, Progress, StoredAlert, StoredStatus
from pvcore import Fit, OpposedDiodes
from tests.support.data import ROOT
from tests.support.programs import require, wait_until
from tests.support.states import configured, deliver, running
from tests.support.sweeps import DAY, QUICK_LEARNING, SPRING, bright, dark, now, simulated

GOLDEN = Path(__file__).parent / "fixtures" / "string.prom"


def new_metrics(state, config=""):
    health = Health(session_lost_at=SPRING, last_message=SPRING)
    return Metrics(configured(f'state = "{state}"\n{config}'), health, lambda: 0)


def text_of(metrics):
    return b"".join(metrics.exposition()).decode()


def values(metrics, name, **labels):
    samples = (sample for family in text_string_to_metric_families(text_of(metrics)) for sample in family.samples)
    return [each.value for each in samples if each.name == PREFIX + name and labels.items() <= each.labels.items()]


def with_every_series(state, config=""):
    circuit = OpposedDiodes(8.0, 1e-9, 1e-3, 6.0, 9000.0, 40.0, 33.0, 60.0, 1.07, 1.9)
    fit = Fit(circuit, circuit, 0.01, 100, cells_in_series=1200, assumed=("cells_in_series",))
    name, rs = 'roof/"1"', "resistance_series"
    baseline = {rs: 5.0, "resistance_shunt": 9e3, "ideality": 1.1, "ideality_2": 2.0, "nNsVth": 33.0, "pmp": 5e3}
    costs = {"energy_lost_kwh": 12.0, "energy_basis": "sweeps", "money_lost": 1.5}
    costs |= {"yearly_kwh": 50.0, "yearly_basis": "yield", "yearly_cost": 6.25}
    answered = {"acknowledged": True, "recovering": True}
    status = StoredStatus(
        name, "tracking", 30, SPRING, baseline, baseline | {rs: 6.0},
        interval={rs: (5.7, 6.3), "resistance_shunt": (4e3, None)},
        drift={rs: 0.2, "fill_factor": -0.012}, drift_interval={rs: (0.14, 0.26), "resistance_shunt": (-0.5, None)},
        rate_per_year={rs: 0.1}, rate_interval={rs: (0.05, 0.15)}, per_kelvin={rs: 0.003}, light_exponent={rs: -0.1},
        per_kelvin_interval={rs: (0.001, 0.005)}, light_exponent_interval={rs: (-0.2, 0.0)},
        total_loss_interval=(0.009, 0.017),
        power_loss={"series_resistance": 0.012}, watts={"series_resistance": 60.0}, total_power_loss=0.013,
        alerts=(StoredAlert(name, "series_resistance", "warning", SPRING, None, "", 0.012, 60.0, **answered, **costs),),
        site="Quay 100%", site_name='The "Quay"', inverter="inv1", currency="EUR", verdict="fault",
        suspected=(StoredAlert(name, "mismatch", "warning", SPRING, None, "", 0.04, 200.0, confirmed=False, **costs),),
        **costs,
    )  # fmt: skip
    start = Measurement(SPRING, 812.0, 47.5, 7.9, 700.0, 4000.0, fit)
    string = Progress(1, name, last_sweep=SPRING + 0.25, latest=SPRING + 0.25, start=start, flags=("low_light",))
    metrics, tally = new_metrics(state, config), Tally(changed=[string, Progress(2, "spare")])
    tally.statuses = [status, StoredStatus("spare", unused=True)]
    tally.flags["low_light"] = 1
    metrics.count(tally)
    return metrics


def test_strings_exposition_is_as_released(tmp_path):
    assert b"".join(with_every_series(tmp_path).strings.exposition()).decode() == GOLDEN.read_text()


def test_promtool_finds_nothing_wrong_with_any_family(tmp_path):
    text = text_of(with_every_series(tmp_path))
    assert all(f"\n{PREFIX}{family}{{" in text for family in FAMILIES)
    result = subprocess.run([require("promtool"), "check", "metrics"], input=text, text=True, capture_output=True)
    assert (result.returncode, result.stdout + result.stderr) == (0, "")


def test_every_metric_is_documented(tmp_path):
    names = re.findall(r"^# TYPE ivwatch_(\S+)", text_of(with_every_series(tmp_path)), re.MULTILINE)
    documented = set(re.findall(r"^\| `(\w+)`", (ROOT / "docs" / "metrics.md").read_text(), re.MULTILINE))
    assert {name.removeprefix("string_") for name in names} == documented - {"at", "measured", "reference", "baseline"}


def test_detail_can_be_left_out(tmp_path):
    text = text_of(with_every_series(tmp_path, "[metrics]\ndetail = false"))
    assert [family for family in FAMILIES if f"{PREFIX}{family}{{" not in text] == list(DETAIL)


def test_drift_its_uncertainty_and_the_learnt_dependences_are_shown_after_a_restart(history):
    metrics = new_metrics(history)
    with running(history, QUICK_LEARNING) as pipeline, Reader(history) as reader:
        metrics.strings.load(pipeline.strings())
        status = reader.string("roof/s2").status
    rs = {"string": "roof/s2", "parameter": "resistance_series"}
    (drift,), (lower, upper) = values(metrics, "drift_ratio", **rs), values(metrics, "drift_bound_ratio", **rs)
    assert 0.5 < lower < drift < upper
    assert values(metrics, "irradiance_exponent", **rs) == [pytest.approx(status.light_exponent["resistance_series"])]
    assert values(metrics, "temperature_coefficient_ratio", string="roof/s2", parameter="voc")[0] < 0
    assert values(metrics, "power_loss_ratio", string="roof/s2", cause="series_resistance") == [
        pytest.approx(0.08, 0.2)
    ]
    assert values(metrics, "alert") == [1]
    assert values(metrics, "ideality", at="measured") == []  # those sweeps are from long ago


def test_silent_strings_measured_values_expire_and_the_rest_stays(history):
    metrics = new_metrics(history, "[metrics]\nexpire_seconds = 1.5")
    with running(history, QUICK_LEARNING) as pipeline:
        metrics.strings.load(pipeline.strings())
        tally = deliver(pipeline, bright("roof/s2", time=SPRING + 22.5 * DAY))
        began = time.monotonic()
        metrics.count(tally)
        shown = values(metrics, "series_resistance_ohms", at="measured")
        assert shown or time.monotonic() - began > 1.5
        wait_until(lambda: not values(metrics, "series_resistance_ohms", at="measured"))
        metrics.count(deliver(pipeline, [dark("roof/s2", SPRING + 22.9 * DAY)]))
    assert values(metrics, "series_resistance_ohms", at="measured") == values(metrics, "temperature_celsius") == []
    assert values(metrics, "last_sweep_timestamp_seconds", string="roof/s2") == [SPRING + 22.9 * DAY]
    assert values(metrics, "alert", string="roof/s2") == [1]
    assert values(metrics, "drift_ratio", string="roof/s2")


def test_measured_values_survive_a_restart_and_are_not_taken_from_a_stepped_curve(state):
    good, shaded = bright(count=2, time=now() - 100)
    shaded = shaded._replace(
        current=np.minimum(shaded.current, np.where(shaded.voltage > 300, 0.6, 2) * shaded.current[0])
    )
    metrics = new_metrics(state)
    with running(state) as pipeline:
        deliver(pipeline, [good, shaded])
    with running(state) as pipeline, Reader(state) as reader:
        metrics.strings.load(pipeline.strings())
        ohms = reader.sweeps("s1")[0].fit.parameters.resistance_series
    assert values(metrics, "series_resistance_ohms") == [pytest.approx(ohms)]
    assert values(metrics, "sweep_flag", flag="stepped") == [1]


def test_what_a_curve_does_not_determine_is_not_shown_as_measured(state):
    scan = simulated(["s1"], sweeps_per_day=1, inverter=True, irradiance_error=None, temperature_error=None)
    metrics = new_metrics(state)
    with running(state) as pipeline:
        metrics.count(deliver(pipeline, scan))
    assert values(metrics, "series_resistance_ohms")
    for name in ("shunt_resistance_ohms", "irradiance_watts_per_square_meter", "drift_ratio", "power_loss_ratio"):
        assert values(metrics, name) == []
