"""`inspect` and a string's status are one judgement."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pvcore import Scan, inspect
from tests.support import fleet
from tests.support.tracking import APRIL, observed, track

KINDS = [None, "series_resistance", "shunt_resistance", "current_loss", "voltage_loss", "mismatch"]


def both(sweeps):
    scans = {}
    for name, time, voltage, current, *_ in sweeps:
        scans.setdefault(name, []).append(Scan.of_points(voltage, current, time=time))
    plant = track(observed(sweeps)).plant
    return inspect(scans), {name: plant.status(name) for name in scans}


@settings(max_examples=25)
@given(
    st.integers(0, 1000),
    st.lists(st.sampled_from([1, 3, 7, 30, 90]), min_size=1, max_size=5),
    st.sampled_from(KINDS),
    st.sampled_from([0.025, 0.06, 0.2]),
    st.integers(0, 4),
    st.integers(1, 6),
    st.sampled_from(["inv/s", "s", "site/inv/s"]),
)
def test_the_same_sweeps_get_the_same_verdict_and_an_alerted_string_is_never_ok(
    seed, gaps, kind, cost, since, count, prefix
):
    days = [sum(gaps[:k]) for k in range(len(gaps))]
    sweeps = fleet.visits(seed, days, kind, cost, since=since, count=count, start=APRIL)
    verdicts, statuses = both([(name.replace("inv/s", prefix), *rest) for name, *rest in sweeps])
    for name, status in statuses.items():
        assert (verdicts[name].verdict, [f.kind for f in verdicts[name].findings]) == (
            status.verdict,
            [f.kind for f in status.findings],
        )
        assert status.verdict != "ok" or all(alert.recovering for alert in status.alerts)
        assert status.verdict != "unknown" or verdicts[name].notes
        assert all(0.5 <= finding.probability < 1.0 for finding in status.findings)


@pytest.mark.parametrize("prefix", ["inv/s", "s"])
def test_a_status_has_its_finding_from_the_first_scan_and_is_surer_of_it_after_the_second(prefix):
    sweeps = fleet.visits(1, (0, 30), "series_resistance", 0.08, start=APRIL)
    sweeps = [(name.replace("inv/s", prefix), *rest) for name, *rest in sweeps]
    first, second = (both(part)[1] for part in (sweeps[:8], sweeps))
    assert [status.verdict for status in first.values()] == ["fault"] + ["ok"] * 7
    [early], [late] = (each[f"{prefix}0"].findings for each in (first, second))
    assert (early.kind, early.suspects[0], first[f"{prefix}0"].alerts) == ("series_resistance", "connector", ())
    assert early.probability < 0.9 < late.probability


@pytest.mark.parametrize("share", [0.8, 0.6])
def test_one_visits_low_current_after_normal_ones_is_no_fault(share):
    sweeps = fleet.visits(2, (0, 30, 60, 90), start=APRIL)
    name, time, voltage, current, *rest = sweeps[-8]
    sweeps[-8] = name, time, voltage, share * current, *rest
    assert both(sweeps)[0]["inv/s0"].findings == ()


@pytest.mark.parametrize("seed", range(4))
def test_a_first_visit_under_uneven_cloud_is_no_reference_for_the_voltage(seed):
    sweeps = fleet.visits(seed, range(0, 120, 30), count=6, start=APRIL)
    for k in range(1, 6):  # the others were under a cloud, and had not yet cooled
        name, time, voltage, current, *rest = sweeps[k]
        sweeps[k] = name, time, 0.97 * voltage, 0.5 * current, *rest
    for count in (12, 18, 24):
        assert track(observed(sweeps[:count])).plant.status("inv/s0").findings == ()
