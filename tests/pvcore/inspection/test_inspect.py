"""The verdict from one visit. benchmarks/inspection.py measures its rates on more of them."""

import json

import numpy as np
import pytest

import pvcore
from pvcore import Curve, Design, Scan, inspect
from pvcore.diagnosis import Layout
from pvcore.inspection import visits
from tests.support import fleet
from tests.support.data import ROOT, field_sweeps, published
from tests.support.datasheets import ACME, acme_curve

NOON, DAY = 1780315200.0, 86400.0
COSTS = {
    "series_resistance": 0.06,
    "shunt_resistance": 0.06,
    "current_loss": 0.2,
    "mismatch": 0.05,
    "voltage_loss": 0.025,
}
ZEROS = (np.zeros(64), np.zeros(64))


def padded():
    with (ROOT / "data/failing/inverter-scans.jsonl").open() as lines:
        return [(np.array(row["voltage_v"]), np.array(row["current_a"])) for row in map(json.loads, lines)]


@pytest.fixture(scope="module")
def sandia():
    return field_sweeps("sandia")


def scans(curves, time=NOON, **facts):
    return {f"inv/s{k}": Scan.of_points(*curve, time=time, **facts) for k, curve in enumerate(curves)}


def verdicts(curves, **facts):
    return list(inspect(scans(curves, **facts)).values())


def twice(before, now, apart=90 * DAY):
    first, second = scans(before, NOON - apart), scans(now)
    return list(inspect({name: [second[name], first[name]] for name in first}).values())


def kinds(verdict):
    return [finding.kind for finding in verdict.findings]


def scaled(curve, volts=1.0, amperes=1.0):
    return curve[0] * volts, curve[1] * amperes


def test_under_two_percent_of_a_fleets_healthy_strings_are_called_faulty():
    found = [verdict.verdict for seed in range(5000, 5080) for verdict in verdicts(fleet.visit(seed))]
    assert found.count("fault") < 0.02 * len(found)
    assert found.count("ok") > 0.9 * len(found)


@pytest.mark.parametrize(("kind", "cost"), COSTS.items())
def test_a_fault_in_any_padded_scan_is_named_and_costed_and_blames_no_peer(kind, cost):
    curves = padded()
    for place in range(5):
        harmed = [fleet.harmed(curve, kind, cost, 14) if k == place else curve for k, curve in enumerate(curves)]
        found = verdicts(harmed)
        assert [kinds(verdict) for verdict in found] == [[kind] * (k == place) for k in range(6)]
        assert found[place].power_loss == pytest.approx(cost, rel=0.3)


@pytest.mark.parametrize(("kind", "cost"), COSTS.items())
def test_a_fault_added_to_a_real_outdoor_curve_is_named(kind, cost, sandia):
    alike = sorted(sandia, key=lambda s: abs(s["irradiance_w_m2"] - 950) / 10 + abs(s["temperature_c"] - 50))[:7]
    first, *peers = [(25 * np.array(s["voltage_v"]), np.array(s["current_a"])) for s in alike]
    found = verdicts([fleet.harmed(first, kind, cost, 25), *peers])
    assert [kinds(verdict) for verdict in found] == [[kind]] + [[]] * 6


def test_a_string_that_is_a_module_shorter_is_a_note():
    first, *peers = padded()
    short = verdicts([scaled(first, 13 / 14), *peers])[0]
    assert short.verdict == "ok"
    assert "fewer modules" in short.notes[0]


def test_a_short_string_is_a_fault_if_the_configuration_says_that_it_is_as_long():
    first, *peers = padded()
    [finding] = verdicts([scaled(first, 13 / 14), *peers], layout=Layout(14))[0].findings
    assert (finding.kind, finding.suspects[0]) == ("voltage_loss", "missing_module")
    assert finding.power_loss == pytest.approx(1 / 14, abs=0.01)


def test_a_short_string_is_a_fault_if_it_was_as_long_at_an_earlier_visit():
    first, *peers = curves = padded()
    found = twice(curves, [scaled(first, 13 / 14), *peers])
    assert [kinds(verdict) for verdict in found] == [["voltage_loss"]] + [[]] * 5
    assert found[0].findings[0].against == "earlier"


@pytest.mark.parametrize("facing_east", [2, 3])
@pytest.mark.parametrize("share", [0.5, 0.75])
def test_strings_that_share_another_orientation_are_a_note(facing_east, share):
    found = verdicts([scaled(curve, 1.0, share if k < facing_east else 1.0) for k, curve in enumerate(padded())])
    assert [kinds(verdict) for verdict in found] == [[]] * 6
    assert "another orientation" in found[0].notes[0]


def test_one_of_two_parallel_strings_lost_is_named():
    first, *peers = padded()
    [finding] = verdicts([scaled(first, 1.0, 0.5), *peers])[0].findings
    assert (finding.kind, finding.suspects[0]) == ("current_loss", "lost_parallel_string")


def test_an_input_of_zeros_is_unused_unless_it_is_configured_or_was_lit_before():
    curves = padded()
    now = [ZEROS, *curves[1:]]
    unused = verdicts(now)[0]
    assert (unused.verdict, unused.curve) == ("unknown", None)
    assert "unused input" in unused.notes[0]
    assert twice(now, now)[0].verdict == "unknown"
    for dead in (twice(curves, now)[0], verdicts(now, layout=Layout(14))[0]):
        assert (kinds(dead), dead.findings[0].suspects[0], dead.power_loss) == (["no_output"], "open_string", 1.0)


def test_a_scan_at_night_accuses_nothing():
    assert {verdict.verdict for verdict in twice(padded(), [ZEROS] * 6)} == {"unknown"}


def test_a_dim_scan_is_unknown_and_says_why():
    first, *peers = [scaled(curve, 0.9, 0.12) for curve in padded()]
    for verdict in verdicts([fleet.harmed(first, "series_resistance", 0.06, 14), *peers]):
        assert verdict.verdict == "unknown"
        assert "too dim" in verdict.notes[0]


def test_a_scan_under_a_brightening_sky_is_unknown_and_is_no_standard():
    (v, i), *peers = padded()
    found = verdicts([(v, i * np.interp(v, (100, 300), (0.9, 1.0))), *peers])
    assert [verdict.verdict for verdict in found] == ["unknown"] + ["ok"] * 5
    assert "light changed" in found[0].notes[0]


def test_a_lone_string_is_never_called_ok_but_its_step_is_found():
    curve = acme_curve(900, 45)
    assert verdicts([curve])[0].verdict == "unknown"
    assert kinds(verdicts([fleet.harmed(curve, "mismatch", 0.1, 18)])[0]) == ["mismatch"]


def test_a_lone_string_is_judged_against_its_earlier_visit_in_other_weather():
    before, now = acme_curve(950, 30), acme_curve(700, 55)
    assert twice([before], [now])[0].verdict == "ok"
    assert kinds(twice([before], [fleet.harmed(now, "series_resistance", 0.08, 18)])[0]) == ["series_resistance"]


def test_the_latest_visit_is_judged_so_a_repair_shows():
    first, *peers = curves = padded()
    assert twice([fleet.harmed(first, "series_resistance", 0.1, 14), *peers], curves)[0].verdict == "ok"


def test_of_a_days_scans_a_bright_one_is_judged_and_not_the_last_at_dusk():
    noon, dusk = scans(padded()), scans([scaled(curve, 0.9, 0.05) for curve in padded()], NOON + 7 * 3600)
    found = inspect({name: [noon[name], dusk[name]] for name in noon})
    assert {(verdict.verdict, verdict.scan.time) for verdict in found.values()} == {("ok", NOON)}


def test_a_walk_round_with_a_hand_held_tracer_does_not_blame_the_changing_sun():
    weather = [(950 - 70 * k, 55 - 4 * k) for k in range(7)]
    for sensors in (True, False):
        readings = [{"irradiance": g, "temperature": t} if sensors else {} for g, t in weather]
        curves = [acme_curve(*each) for each in weather]
        curves[2] = fleet.harmed(curves[2], "series_resistance", 0.07, 18)
        walk = {f"s{k}": Scan.of_points(*curves[k], time=NOON + 1200 * k, **readings[k]) for k in range(7)}
        assert [kinds(verdict) for verdict in inspect(walk).values()] == [
            ["series_resistance"] * (k == 2) for k in range(7)
        ]


def test_strings_of_other_inverters_are_no_peers():
    curves = [Curve(*scaled(curve, 1.0, 0.6 if k == 0 else 1.0)) for k, curve in enumerate(padded())]
    assert inspect({f"inv{min(k, 1)}/s{k}": curve for k, curve in enumerate(curves)})["inv0/s0"].verdict == "unknown"


def test_modules_of_other_types_are_no_peers():
    found = inspect({name: Curve(*published(name)) for name in ("kc200gt-1000", "rtc-france", "stm6-40-36")})
    assert {verdict.verdict for verdict in found.values()} == {"unknown"}


def test_many_processes_give_the_same_verdicts(monkeypatch):
    monkeypatch.setattr(visits, "_STRINGS_FOR_A_PROCESS", 2)
    one = scans(fleet.visit(1, "series_resistance", 0.06))
    visit = {f"{site}/{name}": scan for site in "ab" for name, scan in one.items()}
    alone, shared = ([(k, v.to_dict()) for k, v in pvcore.inspect(visit, jobs=n).items()] for n in (1, 2))
    assert alone == shared


@pytest.mark.parametrize("seed", range(40))
def test_any_points_get_a_verdict_in_finite_numbers(seed):
    random = np.random.default_rng(seed)
    curves = []
    for v, i in padded():
        wild = 10.0 ** random.uniform(-3, 2, 2) if random.random() < 0.3 else random.uniform(0.4, 1.2, 2)
        cut = np.where(v > random.uniform(0, 600), random.uniform(0, 1), 1.0)
        noise = random.normal(0, 10.0 ** random.uniform(-3, 0), 64)
        curves.append(scaled(np.array([v, i * cut + noise])[:, random.integers(8) :], *wild))
    facts = {
        "irradiance": random.choice([None, 0.0, 800.0, 1e9, -5.0]),
        "temperature": random.choice([None, 40.0, -999.0, 120.0]),
        "design": Design(ACME, int(random.integers(1, 30))) if seed % 2 else None,
    }
    for verdict in (*verdicts(curves, **facts), *twice(padded(), curves), *twice(curves[:1], curves[1:2])):
        json.dumps(verdict.to_dict(), allow_nan=False)
        for finding in verdict.findings:
            assert 0.0 < finding.power_loss <= 1.0
            assert finding.suspects
        assert verdict.verdict != "unknown" or verdict.notes


class TestAgainstTheDatasheet:
    def judged(self, curve, irradiance=800.0, temperature=50.0, count=1, **design):
        facts = {"irradiance": irradiance, "temperature": temperature}
        return verdicts([curve] * count, design=Design(ACME, **{"modules": 18} | design), **facts)[0]

    @pytest.mark.parametrize(("irradiance", "temperature"), [(400, 10), (600, 65), (1100, 40)])
    def test_a_sound_string_is_ok_and_gives_its_nameplate(self, irradiance, temperature):
        verdict = self.judged(acme_curve(irradiance, temperature), irradiance, temperature)
        assert (verdict.verdict, verdict.notes) == ("ok", ())
        assert verdict.performance == pytest.approx(1.0, abs=0.02)

    @pytest.mark.parametrize("count", [1, 6])
    @pytest.mark.parametrize(("kind", "cost"), [*(COSTS | {"voltage_loss": 0.04, "mismatch": 0.07}).items()])
    def test_a_fault_is_named_even_if_every_peer_shares_it(self, kind, cost, count):
        verdict = self.judged(fleet.harmed(acme_curve(800, 50), kind, cost, 18), count=count)
        assert kinds(verdict) == [kind]
        assert verdict.findings[0].against == "datasheet"

    @pytest.mark.parametrize("missing", [1, 2, 6])
    def test_too_few_modules_are_found(self, missing):
        [finding] = self.judged(acme_curve(800, 50, 18 - missing)).findings
        assert (finding.kind, finding.suspects[0]) == ("voltage_loss", "missing_module")
        assert finding.power_loss == pytest.approx(missing / 18, abs=0.015)

    def test_too_many_modules_are_counted(self):
        verdict = self.judged(acme_curve(800, 50, 19))
        assert verdict.verdict != "ok"
        assert "that of 19 modules, not the 18" in verdict.notes[0]

    def test_a_long_cable_and_the_years_are_allowed_for(self):
        v, i = acme_curve(800, 50)
        assert kinds(self.judged((v - 6.0 * i, i))) == ["series_resistance"]
        assert self.judged((v - 6.0 * i, i), cable=6.0).verdict == "ok"
        assert self.judged((v - 3.0 * i, 0.88 * i)).verdict == "fault"
        assert self.judged((v - 3.0 * i, 0.88 * i), years=22).verdict == "ok"

    def test_a_shortfall_too_small_to_be_sure_of_is_set_beside_the_warranty(self):
        verdict = self.judged(scaled(acme_curve(800, 50), 1.0, 0.92))
        assert verdict.verdict == "unknown"
        assert "the warranty promise" in verdict.notes[-1]

    @pytest.mark.parametrize("count", [1, 6])
    def test_a_string_surely_below_what_is_promised_is_not_ok_though_no_cause_is_sure(self, count):
        verdict = self.judged(scaled(acme_curve(800, 50), 1.0, 0.9), count=count)
        assert (verdict.verdict, kinds(verdict)) == ("fault", ["unexplained"])
        assert "90 ± 3 %" in verdict.findings[0].evidence

    @pytest.mark.parametrize("temperature", [0, 65])
    def test_with_no_sensors_the_weather_is_not_blamed_and_nothing_is_translated(self, temperature):
        verdict = self.judged(acme_curve(600, temperature), None, None)
        assert (verdict.verdict, verdict.stc, verdict.performance) == ("ok", None, None)
        assert "no sensor's reading" in verdict.notes[0]
