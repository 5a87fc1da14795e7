"""`ivwatch inspect`."""

import csv
import io
import json

import numpy as np
import pytest
from click.testing import CliRunner

from ivwatch.cli import cli
from ivwatch.pipeline import scans
from tests.support import fleet
from tests.support.data import ROOT, external
from tests.support.datasheets import acme_curve

NOON = 1780315200
CONFIG = """
[[module]]
name = "acme-400"
i_sc = 10.4
v_oc = 49.3
i_mp = 9.8
v_mp = 40.8
cells_in_series = 72
alpha_sc_percent = 0.05
beta_voc_percent = -0.28
gamma_pmp_percent = -0.36

[[string]]
match = "roof/*"
module = "acme-400"
"""


def run(*arguments):
    return CliRunner().invoke(cli, ["inspect", *map(str, arguments)], catch_exceptions=False)


def strings(*arguments):
    result = run("--json", *arguments)
    assert result.exit_code == 0
    return json.loads(result.stdout)["strings"]


def line(string, curve, time=NOON, **more):
    voltage, current = (np.round(values, 3).tolist() for values in curve)
    return json.dumps({"string": string, "time": time, "voltage_v": voltage, "current_a": current, **more}) + "\n"


@pytest.fixture
def visit(tmp_path):
    """Six sound strings, a bad connector, and an input of zeros."""
    sound, weather = acme_curve(800, 50), {"irradiance_w_m2": 800, "temperature_c": 50}
    curves = [*[sound] * 6, fleet.harmed(sound, "series_resistance", 0.06, 18), (np.zeros(64), np.zeros(64))]
    path = tmp_path / "visit.jsonl"
    path.write_text("".join(line(f"roof/s{k}", curve, **weather) for k, curve in enumerate(curves, 1)))
    return path


def configured(tmp_path, more=""):
    (tmp_path / "plant.toml").write_text(CONFIG + more)
    return "--config", tmp_path / "plant.toml"


def test_the_json_has_the_verdict_the_curve_and_its_translation(visit, tmp_path):
    found = strings(visit, *configured(tmp_path, "modules = 18"))
    assert [entry["verdict"] for entry in found.values()] == ["ok"] * 6 + ["fault"] * 2
    faulty = found["roof/s7"]
    assert list(faulty) == [
        "time",
        "verdict",
        "findings",
        "notes",
        "curve",
        "stc",
        "performance",
        "site",
        "inverter",
        "unused",
    ]
    assert faulty["time"] == "2026-06-01T12:00:00Z"
    [finding] = faulty["findings"]
    assert (finding["kind"], finding["suspects"][0]) == ("series_resistance", "connector")
    assert finding["power_loss"] == pytest.approx(0.06, abs=0.005)
    assert "thermal camera" in finding["text"]
    nameplate = {"i_sc": 10.4, "v_oc": 18 * 49.3, "i_mp": 9.8, "v_mp": 18 * 40.8, "p_mp": 18 * 9.8 * 40.8}
    assert found["roof/s1"]["stc"] == pytest.approx(nameplate, rel=0.015)
    assert faulty["curve"]["p_mp"] == pytest.approx(0.94 * np.prod(acme_curve(800, 50), axis=0).max(), rel=0.002)
    assert faulty["performance"] == pytest.approx(faulty["stc"]["p_mp"] / nameplate["p_mp"])
    assert faulty["performance"] == pytest.approx(0.93, abs=0.015)


def test_with_no_module_there_is_no_performance_and_with_no_sensors_no_translation(visit):
    sensed = strings(visit)
    assert (sensed["roof/s1"]["performance"], sensed["roof/s8"]["verdict"]) == (None, "unknown")
    assert sensed["roof/s1"]["stc"]["p_mp"] == pytest.approx(18 * 9.8 * 40.8, rel=0.03)
    bare = strings(ROOT / "data/failing/inverter-scans.jsonl").values()
    assert [(entry["verdict"], entry["stc"]) for entry in bare] == [("ok", None)] * 6


def test_a_module_with_no_length_has_its_strings_counted(visit, tmp_path):
    assert strings(visit, *configured(tmp_path))["roof/s1"]["performance"] == pytest.approx(1.0, abs=0.015)


def test_a_wrong_length_is_found_though_all_the_strings_share_it(visit, tmp_path):
    [finding] = strings(visit, *configured(tmp_path, "modules = 20"))["roof/s1"]["findings"]
    assert (finding["kind"], finding["suspects"][0]) == ("voltage_loss", "missing_module")


def test_the_text_puts_the_worst_first_and_says_where_to_look(visit):
    text = run(visit).stdout
    assert text.startswith("7 strings: 1 with a fault, 6 ok, 0 that cannot be judged.")
    assert text.index("roof/s7") < text.index("roof/s1") < text.index("roof/s8")
    assert "connector" in text
    assert "unused input" in text


def test_the_csv_puts_the_worst_first_and_keeps_an_id_as_text(visit, tmp_path):
    visit.write_text(visit.read_text().replace("roof/", "=1,2/"))
    assert run(visit, "--csv", tmp_path / "table.csv").exit_code == 0
    written = (tmp_path / "table.csv").read_text("utf-8-sig")
    assert written == run(visit, "--csv", "-").stdout
    rows = list(csv.DictReader(io.StringIO(written)))
    assert [row["verdict"] for row in rows] == ["fault", "unknown", *["ok"] * 6]
    assert (rows[0]["string"], rows[0]["kinds"]) == ("'=1,2/s7", "series_resistance")
    assert float(rows[0]["fill_factor"]) == pytest.approx(0.94 * float(rows[2]["fill_factor"]), rel=0.002)


def test_the_csv_never_overwrites_a_file_of_curves(visit):
    before = visit.read_text()
    assert run("--csv", visit, visit).exit_code == 2
    assert visit.read_text() == before


def test_a_scan_that_cannot_be_read_is_not_replaced_by_an_older_one(visit):
    with visit.open("a") as file:
        file.write(line("roof/s1", ([1.0, 2.0], [1.0]), NOON + 30 * 86400))
    assert strings(visit)["roof/s1"]["verdict"] == "unknown"


def test_nothing_to_read_is_a_failure(tmp_path):
    (tmp_path / "notes.csv").write_text("no curve here\n")
    assert run(tmp_path / "notes.csv").exit_code == 1


def test_a_long_archive_is_cut_but_a_string_long_dead_is_not_taken_for_unused(tmp_path, monkeypatch):
    monkeypatch.setattr(scans, "_KEPT", 3)
    sound, zeros = acme_curve(800, 50), (np.zeros(64), np.zeros(64))
    days = [(k, zeros if k == 0 and day else sound, NOON + 86400 * day) for day in range(20) for k in range(3)]
    (tmp_path / "days.jsonl").write_text("".join(line(f"roof/s{k}", curve, time) for k, curve, time in days))
    assert [entry["verdict"] for entry in strings(tmp_path / "days.jsonl").values()] == ["fault", "ok", "ok"]


@pytest.mark.parametrize("name", ["sdle", "nist"])
def test_a_real_healthy_series_is_not_accused(name):
    assert "fault" not in [entry["verdict"] for entry in strings(external(f"field/{name}.jsonl.gz")).values()]
