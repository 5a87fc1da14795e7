"""A small fleet with monthly scans, replayed from a Parquet file as a user would."""

import json
import shutil

from click.testing import CliRunner

from ivwatch.cli import cli
from tests.support.fleet import inverter_scans, write_parquet

MONTHS = [30 * k for k in range(8)]
MALL, DEPOT, ODD = "Harbour Mall", "DEP", '=1+1 <b>"100%"'
DEAD, JOINT = f"{MALL}/inv1/pv3", f"{MALL}/inv1/pv5"
MENDED, QUIET, NEW = f"{DEPOT}/SN700001/pv2", f"{DEPOT}/SN700002", f"{ODD}/inv1"
CONFIG = f"""
[fit]
solver = "lm"

[site]
name = "Acme's fleet"
specific_yield = 1400

[[sites]]
match = "{MALL}/*"
name = "{MALL}"
tariff = 0.11
currency = "EUR"

[[sites]]
match = "{DEPOT}/*"
name = "North Depot"
tariff = 0.3
currency = "USD"
specific_yield = 900

[[alias]]
from = "LOG-001/"
to = "{DEPOT}/"
"""
MALL_FAULTS = {
    "inv1": [(3, "no_output", 1.0, 2, None), (5, "series_resistance", 0.12, 0, None)],
    "inv2": [(2, "voltage_loss", 0.1, 2, None), (6, "shunt_resistance", 0.15, 2, None)],
    "inv3": [(4, "mismatch", 0.15, 2, None)],
}


def fleet_scans():
    """The depot was renamed, and one of its inverters has fallen silent. The odd site has had one visit."""
    sweeps = []
    for seed, (inverter, faults) in enumerate(MALL_FAULTS.items(), 1):
        sweeps += inverter_scans(f"{MALL}/{inverter}", seed, MONTHS[2:], faults, count=6, unused=2)
    depot = inverter_scans(f"{DEPOT}/SN700001", 4, MONTHS, [(2, "no_output", 1.0, 2, 5)], count=4, unused=1)
    sweeps += [(name.replace(DEPOT, "LOG-001"), *rest) for name, *rest in depot[:20]] + depot[15:]
    sweeps += inverter_scans(QUIET, 5, MONTHS[:4], count=5, unused=3)
    return sweeps + inverter_scans(NEW, 6, MONTHS[-1:], [(7, "series_resistance", 0.12, 0, None)], unused=2)


def run(*arguments, status=0):
    result = CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


class Fleet:
    def __init__(self, folder, like=None):
        self.folder, self.state, self.config = folder, folder / "state", folder / "fleet.toml"
        self.config.write_text(CONFIG)
        if like:
            shutil.copytree(like.state, self.state)
        else:
            file = write_parquet(folder / "fleet.parquet", fleet_scans())
            self.replayed = self.json("replay", file, "--jobs", 1)

    def run(self, *arguments, status=0):
        return run(*arguments, "--state", self.state, "--config", self.config, status=status)

    def json(self, *arguments):
        return json.loads(self.run(*arguments, "--json").stdout)

    def report(self, file, *options):
        self.run("report", "-o", file, *options)
        return file
