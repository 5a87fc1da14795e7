"""`[[module]]`, and the keys of `[[string]]` that say how a string is built."""

import json
import re
import sys
from dataclasses import replace

import pytest
from click.testing import CliRunner

from ivwatch.cli import cli
from ivwatch.config import load
from ivwatch.errors import ConfigError
from ivwatch.patterns import matches
from pvcore import Design
from tests.support.data import FAILING
from tests.support.datasheets import ACME, PAN

MODULE = """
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
"""
ROOF = '[[string]]\nmatch = "roof/*"\nmodule = "acme-400"\nmodules = 18\n'


@pytest.fixture
def loaded(tmp_path):
    def write(text):
        (tmp_path / "ivwatch.toml").write_text(text)
        return load(tmp_path / "ivwatch.toml")

    return write


def test_a_string_gets_its_design_and_its_cell_count(loaded):
    config = loaded(
        f'[fit]\ncells_in_series = 60\n{MODULE}{ROOF}[[string]]\nmatch = "roof/s9"\nmodules = 16\nparallel = 2'
    )
    assert [config.design_of(s) for s in ("roof/s1", "roof/s9", "yard/s1")] == [
        Design(ACME, 18),
        Design(ACME, 16, 2),
        None,
    ]
    assert [config.fitting_for(s).cells_in_series for s in ("roof/s1", "roof/s9", "yard/s1")] == [1296, 1152, 60]


def test_a_cell_count_beside_the_module_comes_first(loaded):
    assert loaded(f"{MODULE}{ROOF}cells_in_series = 1000").fitting_for("roof/s1").cells_in_series == 1000


def test_a_later_cable_replaces_an_earlier_one_and_age_is_at_the_sweeps_time(loaded):
    later = '[[string]]\nmatch = "roof/far"\ncable_metres = 120\ncable_mm2 = 6'
    config = loaded(f"{MODULE}{ROOF}cable_ohms = 0.2\ncommissioned = 2021-01-01\n{later}")
    assert (config.design_of("roof/s1").cable, config.design_of("roof/far").cable) == pytest.approx((0.2, 0.76))
    assert [config.design_of("roof/s1", time).years for time in (0.0, 1767225600.0)] == pytest.approx([0, 5], abs=0.01)


def test_a_modules_warranty_comes_before_the_sites_and_typical_terms_are_marked(loaded):
    assert loaded("").warranty_of("yard/s1") == (0.02, 0.008, None, False)
    assert loaded(f"{MODULE}{ROOF}").design_of("roof/s1").module.yearly_loss_percent == 0.55  # for commissioning
    site = "[site]\nwarranty_first_year = 0.03\nwarranty_per_year = 0.007\ncommissioned = 2021-01-01\n"
    config = loaded(f"{site}{MODULE}yearly_loss_percent = 0.4\n{ROOF}")
    assert config.warranty_of("yard/s1") == (0.03, 0.007, 1609459200, True)
    assert config.warranty_of("roof/s1") == (0.03, 0.004, 1609459200, True)
    design = config.design_of("roof/s1", 1767225600.0)
    assert design.warranted_p_mp == pytest.approx(design.p_mp * 0.97 * (1.0 - 0.03 - 4 * 0.004), rel=1e-4)


def test_a_file_beside_the_configuration_gives_what_the_keys_do_not(loaded, tmp_path):
    (tmp_path / "s400.PAN").write_text(PAN)
    config = loaded(f'[[module]]\nname = "acme-400"\nfile = "s400.PAN"\nbeta_voc_percent = -0.28\n{ROOF}')
    module = config.design_of("roof/s1").module
    assert replace(module, alpha_sc_percent=0.05) == replace(ACME, name="Sonnenhöhe S-400", tolerance_percent=2.0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ROOF, "string[1].module: there is no [[module]] named 'acme-400': add one"),
        (MODULE * 2, "module[2]: there is already"),
        (MODULE.replace("i_mp = 9.8\n", ""), "module[1]: give i_mp from the datasheet"),
        (MODULE.replace("-0.28", "-138"), "module[1]: beta_voc_percent is in percent"),
        (MODULE.replace("v_oc", "voc"), "Did you mean v_oc?"),
        (MODULE + 'file = "absent.PAN"', "cannot read"),
        (MODULE + 'row = "Acme"', "give the table's file"),
        (MODULE + ROOF + "cable_ohms = 1\ncable_metres = 5", "keep one"),
        (MODULE + ROOF + "cable_ohms = 120", "string[1]: a cable of 120 Ω cannot be"),
        (f'{MODULE}{ROOF}[[string]]\nmatch = "roof/s1"\ncable_ohms = 120', "string[2]: a cable of 120 Ω cannot be"),
        (MODULE + ROOF.replace("18", "0"), "string[1].modules"),
    ],
)
def test_a_mistake_is_explained(loaded, text, message):
    with pytest.raises(ConfigError, match=re.escape(message)):
        loaded(text)


def test_coefficients_in_volts_per_kelvin_are_refused_by_their_unit_and_in_percent_the_string_is_ok(tmp_path):
    def inspect(config):
        return CliRunner().invoke(cli, ["inspect", str(FAILING / "healthy-string.jsonl"), "--json", "--config", config])

    wrong = inspect(slip := FAILING / "volts-per-kelvin.toml")
    assert wrong.exit_code == 2 and "looks like V/K" in wrong.output and "is -0.28 here" in wrong.output
    (tmp_path / "c.toml").write_text(slip.read_text().replace("-0.138", "-0.28").replace("0.0052", "0.05"))
    assert json.loads(inspect(tmp_path / "c.toml").stdout)["strings"]["roof/s1"]["verdict"] == "ok"


def test_coefficient_in_amperes_per_kelvin_gets_a_note_and_one_in_millivolts_names_the_unit(loaded, caplog):
    loaded(MODULE.replace("0.05", "0.0052"))
    assert "looks like A/K. If so, write 0.05" in caplog.text
    with pytest.raises(ConfigError, match="mV/K"):
        loaded(MODULE.replace("-0.28", "-138"))


def test_thin_films_low_coefficient_is_believed_from_its_file_and_where_volts_would_be_no_likelier(loaded, tmp_path):
    (tmp_path / "thin.PAN").write_text(PAN.replace("-138.0", "-69.0"))
    assert loaded('[[module]]\nname = "a"\nfile = "thin.PAN"').module[0].datasheet.beta_voc_percent > -0.141
    assert loaded(MODULE.replace("-0.28", "-0.14").replace("49.3", "197").replace("40.8", "163")).module


@pytest.mark.parametrize("pattern", ["site/inv{}/s1", "site/inv{}/*", "*/inv{}/s1"])
def test_cost_of_a_strings_settings_does_not_grow_with_a_rule_and_a_module_for_each_string(loaded, pattern):
    def calls(strings):
        rules = [(MODULE + ROOF.replace("roof/*", pattern.format(k))).replace("acme-400", f"m{k}") for k in strings]
        config, name, events = loaded("".join(rules)), f"site/inv{strings[-1]}/s1", []
        assert config.design_of(name).module.name == f"m{strings[-1]}"
        sys.setprofile(lambda *event: events.append(event[1]))
        try:
            config.design_of(name), config.fitting_for(name), config.warranty_of(name)
        finally:
            sys.setprofile(None)
        return len(events)

    assert calls(range(100, 600)) == calls(range(100, 105))


def test_the_last_rule_that_matches_wins_whatever_the_shape_of_its_pattern(loaded):
    patterns = ["*", "a/*", "a/b", "*b", "a?b", "[ab]/b", "a/[!a]", "a[", "a/b*", "*a/b", "a*b*", "[a]", "a]b", "ab*ab"]
    for last in range(len(patterns)):
        rules = (
            f'[[string]]\nmatch = "{each}"\ncells_in_series = {k}\n' for k, each in enumerate(patterns[: last + 1], 1)
        )
        config = loaded("".join(rules))
        for name in ("a/b", "b/b", "a", "ab", "abab", "a[", "[a]", "a]b", "a/*", "c"):
            wanted = max(k for k, each in enumerate(patterns[: last + 1], 1) if matches(name, each))
            assert config.string_for(name).cells_in_series == wanted
