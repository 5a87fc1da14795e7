"""Datasheets and designs, against pvlib and the cell-level simulator."""

import csv
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pvlib
import pytest

from pvcore import Datasheet, Design
from pvcore.datasheet import check_units
from pvcore.simulate.physical import MODULES, String
from tests.support.data import FAILING
from tests.support.datasheets import ACME, PAN, datasheet_of, datasheet_of_row

TABLE = next(Path(pvlib.__file__).with_name("data").glob("sam-library-cec-modules*.csv"))
CEC = pvlib.pvsystem.retrieve_sam("CECMod")


def test_the_circuit_passes_through_any_cec_modules_points_and_follows_its_coefficients():
    for name in np.random.default_rng(0).choice(CEC.columns, 60):
        sheet = datasheet_of_row(CEC[name])
        cool, hot = (pvlib.pvsystem.singlediode(*sheet.circuit(1000.0, t)) for t in (25.0, 55.0))
        for key in ("i_sc", "v_oc", "i_mp", "v_mp"):
            assert cool[key] == pytest.approx(getattr(sheet, key), rel=2e-3), name
        slopes = [100.0 * (hot[key] / cool[key] - 1.0) / 30.0 for key in ("i_sc", "v_oc", "p_mp")]
        coefficients = sheet.alpha_sc_percent, sheet.beta_voc_percent, sheet.gamma_pmp_percent
        assert slopes == pytest.approx(coefficients, abs=0.02), name


def test_every_module_of_the_cec_list_is_accepted():
    assert len([datasheet_of_row(row) for row in CEC.T.itertuples()]) > 20_000


@pytest.mark.parametrize("technology", MODULES)
@pytest.mark.parametrize(("irradiance", "temperature"), [(1000.0, 25.0), (600.0, 65.0), (400.0, 0.0)])
def test_a_healthy_string_of_cells_gives_what_is_expected(technology, irradiance, temperature):
    module = MODULES[technology]
    voltage, current = String("s", module, 12, parallel=2, cable=0.8).curve(0, irradiance, temperature, 1000)
    expected = Design(datasheet_of(module), 12, 2, 0.8).expected(irradiance, temperature)
    for key, true in (("i_sc", current[0]), ("v_oc", voltage[-1]), ("p_mp", np.max(voltage * current))):
        assert abs(getattr(expected, key) - true) < 1.5 * getattr(expected.stderr, key) < 0.05 * true, key


def test_cable_and_years_lower_the_expectation_and_widen_it():
    new = Design(ACME, 18, cable=0.0)
    assert new.expected().p_mp == pytest.approx(new.p_mp, rel=1e-6) == pytest.approx(18 * 9.8 * 40.8)
    assert new.p_mp - replace(new, cable=1.0).expected().p_mp == pytest.approx(9.8**2, rel=0.02)
    assert replace(new, cable=None).expected().p_mp == pytest.approx(0.99 * new.p_mp, rel=1e-3)
    old = replace(new, years=10.0)
    assert old.expected().p_mp == pytest.approx(0.94 * new.p_mp, rel=5e-3)
    assert old.warranted_p_mp == pytest.approx(new.p_mp * 0.97 * (1.0 - 0.02 - 9 * 0.0055))
    for wider in (old, replace(new, cable=None), replace(new, module=replace(ACME, tolerance_percent=5.0))):
        assert wider.expected().stderr.p_mp > new.expected().stderr.p_mp


@pytest.mark.parametrize("technology", ["mono", "hjt", "cdte"])
def test_a_wrong_length_is_found(technology):
    module = MODULES[technology]
    design = Design(datasheet_of(module), 18)
    for modules in (12, 17, 18, 19):
        for irradiance, temperature in ((900.0, 55.0), (450.0, 10.0)):
            voltage, current = String("s", module, modules).curve(0, irradiance, temperature)
            assert list(design.lengths(voltage[-1], current[0], temperature - 1.0)) == [modules]
            unread = design.lengths(voltage[-1], current[0])
            assert modules in unread
            assert modules > 12 or 18 not in unread


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16"])
def test_a_pan_file_is_read_as_pvlib_reads_it(tmp_path, encoding):
    (path := tmp_path / "m.PAN").write_bytes(PAN.replace("\n", "\r\n").encode(encoding))
    sheet, theirs = Datasheet.read(path), pvlib.iotools.read_panond(path, encoding)["PVObject_"]
    assert (sheet.i_sc, sheet.v_oc, sheet.i_mp, sheet.v_mp, sheet.cells_in_series, sheet.gamma_pmp_percent) == tuple(
        theirs[key] for key in ("Isc", "Voc", "Imp", "Vmp", "NCelS", "muPmpReq")
    )
    assert (sheet.alpha_sc_percent, sheet.beta_voc_percent) == pytest.approx((0.05, -0.28), abs=1e-3)
    assert (sheet.name, sheet.tolerance_percent) == ("Sonnenhöhe S-400", 2.0)


@pytest.mark.parametrize("name", ["Canadian Solar Inc. CS5P-220M", "Canadian_Solar_Inc__CS5P_220M"])
def test_a_cec_row_is_found_by_sams_name_or_pvlibs(name):
    expected = datasheet_of_row(CEC["Canadian_Solar_Inc__CS5P_220M"])
    sheet = Datasheet.read(TABLE, name)
    assert sheet.name == "Canadian Solar Inc. CS5P-220M"
    assert sheet.circuit(800.0, 50.0) == pytest.approx(expected.circuit(800.0, 50.0))


@pytest.mark.parametrize(
    "resave",
    [
        lambda rows: [["Modules on the barn"], [], *rows],
        lambda rows: [["sep=;"], *([cell.replace(".", ",") if cell[:1] != "C" else cell for cell in r] for r in rows)],
        lambda rows: [row[::-1] for row in rows],
        lambda rows: [["", *row] for row in rows] + [[""] * 27],
        lambda rows: [[title.replace("_", " ").upper() for title in rows[0]], rows[-1]],
    ],
    ids=["title", "decimal commas", "order", "empty cells", "words"],
)
def test_a_table_that_a_spreadsheet_has_saved_gives_the_same_module(tmp_path, resave):
    name = "Canadian Solar Inc. CS5P-220M"
    rows = csv.reader(
        line for line in TABLE.read_text().splitlines() if line.startswith(("Name", "Units", "[0]", name))
    )
    with open(path := tmp_path / "modules.csv", "w", newline="") as file:
        csv.writer(file, delimiter=";").writerows(resave(list(rows)))
    assert Datasheet.read(path) == Datasheet.read(TABLE, name)


def test_a_table_that_counts_half_cells_gives_the_cells_in_series(tmp_path):
    with open(path := tmp_path / "one.csv", "w", newline="") as file:
        header = "Name N_s I_sc_ref V_oc_ref I_mp_ref V_mp_ref alpha_sc beta_oc gamma_pmp"
        csv.writer(file).writerows([header.split(), ["Acme, Inc.", 144, 10.4, 49.3, 9.8, 40.8, 0.005, -0.14, -0.36]])
    assert Datasheet.read(path).cells_in_series == 72


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PAN.replace("  muVocSpec=-138.0\n", ""), "does not give beta_voc_percent"),
        (PAN.replace("Isc=10.400", "Isc=ten"), "isc is 'ten'"),
        (PAN.replace("GRef=1000", "GRef=800"), "not at 1000"),
        ("\x04\x00\x00binary", "binary PAN"),
        ("Name,I_sc_ref,alpha_sc\nUnits,A,%/K\nacme,10,0.05", "in %/K, and not in A/K"),
        ("Name,I_sc_ref\n", "lists no module"),
        ("", "neither a PAN file nor a CEC table"),
        (
            "Name,I_sc_ref\nAcme 400,1\nAcme 410,1\nOther,1",
            "its 3 modules, such as 'Acme 400', 'Acme 410', and not 'acme'",
        ),
    ],
)
def test_a_bad_file_is_explained(tmp_path, text, message):
    (path := tmp_path / "module").write_text(text)
    with pytest.raises(ValueError, match=message):
        Datasheet.read(path, "acme")


@pytest.mark.parametrize(
    "slip",
    [{"i_mp": 10.5}, {"v_mp": 4.08}, {"v_oc": np.nan}, {"beta_voc_percent": 0.28}, {"gamma_pmp_percent": -0.0036}],
)
def test_an_impossible_datasheet_names_the_value(slip):
    with pytest.raises(ValueError, match=next(iter(slip))):
        replace(ACME, **slip)


def test_a_datasheet_needs_no_numba():
    code = "import sys; from pvcore import Datasheet, Design; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_pan_file_with_no_coefficient_of_voc_gets_one_and_a_note(caplog):
    path = FAILING / "no-voc-coefficient.PAN"
    assert Datasheet.read(path).beta_voc_percent == pytest.approx(ACME.beta_voc_percent, abs=0.02)
    assert all(words in caplog.text for words in (path.name, "muVocSpec", "Give beta_voc_percent"))
    caplog.clear()
    assert Datasheet.read(path, beta_voc_percent=-0.25).beta_voc_percent == -0.25 and not caplog.records


@pytest.mark.parametrize(("technology", "gap", "ideality"), [("mtSiMono", 1.12, 0.98), ("mtCdTe", 1.5, 1.4)])
def test_a_missing_coefficient_of_voc_is_that_of_the_files_own_diode(tmp_path, caplog, technology, gap, ideality):
    cells = 72 if gap < 1.2 else 58
    diode = f"muVocSpec=0.0\n  Gamma={ideality}\n  muGamma=-0.0004\n  RShunt=900\n  RSerie=0.25"
    text = PAN.replace("muVocSpec=-138.0", diode).replace("mtSiMono", technology).replace("NCelS=72", f"NCelS={cells}")
    (path := tmp_path / "a.PAN").write_text(text)
    dark = (10.4 - 49.3 / 900) / np.expm1(49.3 / (ideality * cells * 0.025693))
    five = pvlib.pvsystem.calcparams_pvsyst(
        1000, np.array([25, 50]), 0.0052, ideality, -0.0004, 10.4, dark, 900, 3600, 0.25, cells, EgRef=gap
    )
    cool, warm = pvlib.pvsystem.v_from_i(0.0, *five)
    assert Datasheet.read(path).beta_voc_percent == pytest.approx(100 * (warm / cool - 1) / 25, abs=0.002)
    assert "diode model" in caplog.text


@pytest.mark.parametrize(
    ("old", "new", "key"),
    [("-138.0", "138.0", "beta_voc_percent"), ("-138.0\n  muPmpReq=-0.360", "0\n  muPmpReq=0", "gamma")],
)
def test_an_impossible_value_in_a_file_names_the_file_and_the_remedy(tmp_path, old, new, key):
    (path := tmp_path / "a.PAN").write_text(PAN.replace(old, new))
    with pytest.raises(ValueError, match=rf"a\.PAN: {key}.*beside the file"):
        Datasheet.read(path)


def test_no_cec_module_is_taken_for_one_in_volts_per_kelvin_and_nearly_all_that_are_so_typed_are_refused():
    def is_refused(sheet):
        try:
            check_units(sheet(), ["beta_voc_percent"])
        except ValueError:
            return True
        return False

    sheets = [datasheet_of_row(row) for row in CEC.T.itertuples()]
    assert not any(is_refused(lambda each=each: each) for each in sheets)
    slips = [
        lambda each=each: replace(each, beta_voc_percent=each.beta_voc_percent * each.v_oc / 100) for each in sheets
    ]
    assert np.mean([is_refused(slip) for slip in slips]) > 0.94
