"""Inverter scans, hysteresis and clipped tops, in the daemon and in `ivwatch fit`."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

from ivwatch.cli import cli
from ivwatch.health import Health
from ivwatch.outputs.metrics.service import Metrics
from ivwatch.store.reader import Reader
from ivwatch.sweep import Sweep
from tests.support.oracles import MODULE, sweep
from tests.support.states import configured, deliver, running
from tests.support.sweeps import AGEING_DAYS, DAY, QUICK_LEARNING, SPRING, ageing, document, simulated


def there_and_back(each, lag=0.01):
    voltage = np.r_[(1.0 - lag) * each.voltage, (1.0 + lag) * each.voltage[::-1]]
    return each._replace(voltage=voltage, current=np.r_[each.current, each.current[::-1]])


def at_one_limit():
    """Neither top reaches Pmp, so one sweep alone could be padded."""
    curves = [sweep((light * MODULE[0], *MODULE[1:]), noise=0.0005) for light in (1.0, 1.02)]
    return [Sweep("s1", SPRING + 60.0 * k, v, np.minimum(i, 8.68)) for k, (v, i) in enumerate(curves)]


def fit_command(tmp_path, sweeps, *options):
    path = tmp_path / "sweeps.jsonl"
    path.write_text("".join(json.dumps(document(each)) + "\n" for each in sweeps))
    return CliRunner().invoke(cli, ["fit", str(path), *options]).stdout


def test_inverter_scans_reach_the_metrics_with_the_photocurrent_of_their_plateau(state):
    names = [f"inv/pv{k}" for k in range(8)]
    scans = simulated(names, sweeps_per_day=1, points=64, inverter=True, irradiance_error=None, temperature_error=None)
    unused = Sweep("inv/unused", scans[0].time, np.zeros(64), np.zeros(64))
    metrics = Metrics(configured(f'state = "{state}"'), Health(), lambda: 0)
    with running(state) as pipeline:
        metrics.count(deliver(pipeline, [*scans, unused]))
    lines = [line for line in b"".join(metrics.exposition()).decode().splitlines() if "photocurrent_amperes{" in line]
    shown = {line.split('string="')[1].split('"')[0]: float(line.split()[-1]) for line in lines}
    assert shown == pytest.approx({scan.string: scan.current[-1] for scan in scans}, rel=0.03)


def test_the_daemon_keeps_the_fit_of_each_direction(state):
    with running(state) as pipeline, Reader(state) as reader:
        deliver(pipeline, [there_and_back(Sweep("s1", SPRING, *sweep(noise=0.0003)))])
        found = reader.sweeps("s1")[0].fit
    assert found.flags == ("hysteresis",)
    volts = [each.parameters.nNsVth / MODULE[4] for each in (found.forward, found, found.reverse)]
    assert volts == pytest.approx([0.99, 1.0, 1.01], abs=0.005)


def test_hysteresis_that_sets_in_raises_nothing_and_hides_no_fault(state):
    sweeps = simulated(["sound", ageing("worn")], days=AGEING_DAYS)
    with running(state, QUICK_LEARNING) as pipeline, Reader(state) as reader:
        deliver(pipeline, [there_and_back(each) if each.time > SPRING + 10 * DAY else each for each in sweeps])
        assert [(alert.string, alert.kind) for alert in reader.alerts()] == [("worn", "series_resistance")]


def test_the_daemon_knows_a_limit_from_before_a_restart(state):
    for each in at_one_limit():
        with running(state) as pipeline:
            deliver(pipeline, [each])
    with Reader(state) as reader:
        first, second = (each.fit for each in sorted(reader.sweeps("s1"), key=lambda each: each.time))
    assert (first.flags, second.flags) == ((), ("clipped",))
    assert second.parameters.resistance_series == pytest.approx(MODULE[2], rel=0.04)


def test_fit_knows_a_limit_from_an_earlier_sweep(tmp_path):
    lines = fit_command(tmp_path, at_one_limit(), "--json").splitlines()
    assert [json.loads(line)["flags"] for line in lines] == [[], ["clipped"]]


def test_fit_shows_each_direction(tmp_path):
    both = there_and_back(Sweep("s1", SPRING, *sweep(noise=0.0003)))
    result = json.loads(fit_command(tmp_path, [both], "--json"))
    assert result["flags"] == ["hysteresis"]
    assert result["reverse"]["curve"]["p_mp"] / result["forward"]["curve"]["p_mp"] == pytest.approx(1.02, abs=0.001)
    assert "The reverse direction alone" in fit_command(tmp_path, [both])
    assert fit_command(tmp_path, [both, both._replace(time=SPRING + 60.0)]).count("forward direction") == 2
