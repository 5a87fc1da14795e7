"""`[[sites]]` and `[[alias]]`."""

import pytest

from ivwatch.config import load
from ivwatch.errors import ConfigError
from tests.support.states import configured

SITES = """
[site]
name = "All"
tariff = 0.1
currency = "USD"
warranty_per_year = 0.007
[[sites]]
match = "Quay/*"
name = "The Quay"
currency = "EUR"
warranty_per_year = 0.004
commissioned = 2020-01-01
[[sites]]
match = "Quay/inv2/*"
tariff = 0.2
"""


def aliases(*pairs):
    return "".join(f'[[alias]]\nfrom = "{old}"\nto = "{new}"\n' for old, new in pairs)


def test_each_rule_that_matches_overlays_the_default():
    config, names = configured(SITES), ("Barn/inv1/s1", "Quay/inv1/s1", "Quay/inv2/s1")
    assert [(site.tariff, site.currency) for site in map(config.site_of, names)] == [
        (0.1, "USD"),
        (0.1, "EUR"),
        (0.2, "EUR"),
    ]
    assert list(map(config.site_name, (*names, "s1"))) == ["Barn", "The Quay", "The Quay", None]
    assert [(terms.per_year, terms.start) for terms in map(config.warranty_of, names[:2])] == [
        (0.007, None),
        (0.004, 1577836800),
    ]
    assert [config.title_of(some) for some in (names, names[:1], names[1:])] == ["All", "All", "The Quay"]


def test_the_longest_alias_applies_and_a_second_renaming_follows():
    config = configured(aliases(("B/", "C/"), ("A/", "B/"), ("A/inv2/", "D/inv1/")))
    assert list(map(config.aliased, ("A/inv1/s1", "A/inv2/s1", "xA/s1"))) == ["C/inv1/s1", "D/inv1/s1", "xA/s1"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (aliases(("A/", "B/"), ("B/", "A/")), "renamed again without end"),
        (aliases(("A/", "A/roof/")), "renamed again without end"),
        (aliases(("A/", "B/"), ("A/", "C/")), r"alias\[2\]: there is already"),
        (aliases(("A/", "B")), "only one of from and to ends with /"),
        ('[[alias]]\nform = "A/"\nto = "B/"', "Did you mean from"),
        ('[[sites]]\nname = "Quay"', r"sites\[1\].match"),
        ('[sites]\nmatch = "*"', "two brackets"),
    ],
)
def test_a_slip_is_explained(tmp_path, text, words):
    (tmp_path / "fleet.toml").write_text(text)
    with pytest.raises(ConfigError, match=words):
        load(tmp_path / "fleet.toml")
