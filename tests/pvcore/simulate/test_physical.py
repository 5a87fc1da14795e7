"""The cell-level simulator, against a brute-force solver and pvlib."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest
from click.testing import CliRunner

from ivwatch.cli import cli
from pvcore.simulate import Tracer
from pvcore.simulate.physical import FAULTS, MODULES, Fault, Mount, String, WeatherYear, network, simulate
from pvcore.simulate.physical.mount import Plane

DAY, NEW_YEAR = 86400.0, 1767225600.0
JUNE = NEW_YEAR + 160 * DAY
TMY3 = Path(pvlib.__file__).with_name("data") / "723170TYA.CSV"
GREENSBORO = WeatherYear.read(TMY3)
EXACT = Tracer(4, noise=0.0, irradiance_error=0.0, temperature_error=0.0)


def sweeps(string, start=JUNE, days=4, tracer=EXACT, **options):
    return list(
        simulate([replace(string, passing_shade=0.0)], start, days, weather=GREENSBORO, tracer=tracer, **options)
    )


def energy_loss(found):
    return 1.0 - sum(s.truth.pmp for s in found) / sum(s.truth.healthy_pmp for s in found)


def bisect(falling, low, high, steps=40):
    for _ in range(steps):
        middle = 0.5 * (low + high)
        above = falling(middle) > 0.0
        low, high = np.where(above, middle, low), np.where(above, high, middle)
    return middle


def brute_force(cells, voltage):
    """Every cell on its own, by bisection of its equation, with no grouping and no exact sums."""
    law, module, traits = cells.laws[0], cells.module, np.moveaxis(cells.traits, -1, 0)[..., None]
    warmth = 1.0 + module.photocurrent_per_kelvin * (cells.temperature[0] - 25.0)
    light = (cells.front[0] * cells.response * module.photocurrent / module.shape[1] * warmth / 1000.0)[..., None]
    amperes = np.linspace(-1.0, 1.1, 1500) * light.max()

    def excess(u):
        avalanche = network.AVALANCHE_SHARE * (1.0 - u / law[network.BREAKDOWN]) ** -network.AVALANCHE_EXPONENT
        return (
            light * (1.0 - law[network.COLLECTION] / np.maximum(law[network.BUILT_IN] - u, 0.05))
            - traits[network.SATURATION] * law[network.I01] * np.expm1(u / law[network.A1])
            - traits[network.RECOMBINATION] * law[network.I02] * np.expm1(u / law[network.A2])
            - u * (law[network.SHUNT] + traits[network.LEAKAGE]) * (1.0 + avalanche)
            - amperes
        )

    junction = bisect(excess, law[network.BREAKDOWN], 1.2, 24)
    chains = (junction - amperes * law[network.SERIES] * traits[network.RESISTANCE]).sum(axis=-2)
    grid, total = amperes * module.shape[1], np.zeros_like(voltage)
    for string, bridges, cable in zip(chains, cells.bridges, cells.cables[0], strict=True):
        volts = -grid * cable
        for halves, bridge in zip(string.reshape(bridges.size, -1, grid.size), bridges.flat, strict=True):

            def surplus(v, halves=halves, bridge=bridge):
                if bridge == network.SHORT:
                    return -v / network.SHORT_RESISTANCE - grid
                through = sum(np.interp(v, half[::-1], amperes[::-1]) for half in halves)
                diode = network.BYPASS_CURRENT * np.expm1(np.clip(-v / network.BYPASS_SLOPE, 0.0, 50.0))
                return through * (bridge != network.DIODE_ALONE) + diode * (bridge != network.NO_DIODE) - grid

            volts = volts + bisect(surplus, -300.0, 150.0)
        total += np.interp(voltage, volts[::-1], grid[::-1])
    return total


@pytest.mark.parametrize(
    ("technology", "parallel", "kinds"),
    [
        ("mono", 1, ("crack", "hot_spot", "connector")),
        ("mono", 2, ("shorted_diode", "pid")),
        ("back_contact", 1, ("covered_cell", "open_diode", "open_substring")),
        ("hjt", 1, ("dirt_band", "covered_cell", "microcracks")),
        ("cdte", 1, ("partial_snow", "letid")),
    ],
)
def test_curves_are_those_of_a_brute_force_solver(technology, parallel, kinds):
    string = String("s", MODULES[technology], 2, tuple(Fault(kind) for kind in kinds), parallel)
    light, zero = np.array([700.0]), np.zeros(1)
    plane = Plane(light, light, zero, zero, zero, zero, np.array([[0.0], [0.0], [1.0]]))
    cells = string.harm(string.build(plane, np.array([48.0])), string.harms(0))
    voltage, current = string.curve(0, 700.0, 48.0)
    assert current == pytest.approx(brute_force(cells, voltage), abs=1e-3 * current[0])


def test_equal_cells_of_one_diode_give_pvlibs_curve():
    module = replace(MODULES["mono"], recombination=0.0)
    voltage, current = String("s", module, 10, cable=1.0, spread=0.0).curve()
    a = 600 * 0.0256926
    five = 9.0, (9.0 - 38.0 / 500.0) / np.expm1(380.0 / a), 4.0, 5000.0, a
    assert current == pytest.approx(pvlib.pvsystem.i_from_v(voltage, *five), abs=2e-3)


@pytest.mark.parametrize("kind", [kind for kind, its in FAULTS.items() if its.by_cost])
def test_a_fault_costs_what_was_asked(kind):
    healthy, faulty = (
        np.prod(String("s", faults=f).curve(points=2000), 0).max() for f in ((), (Fault(kind, cost=0.02),))
    )
    assert 1.0 - faulty / healthy == pytest.approx(0.02, abs=1e-4)


@pytest.mark.parametrize("technology", MODULES)
def test_every_fault_of_every_module_gives_falling_curves_and_no_gain(technology):
    for kind in FAULTS:
        for sweep in sweeps(String("s", MODULES[technology], 4, (Fault(kind),), 2), NEW_YEAR + 5 * DAY, 1):
            assert np.all(np.diff(sweep.current) <= 1e-9), kind
            assert -1e-3 < sweep.truth.power_loss <= 1.0, kind
            assert np.max(sweep.voltage * sweep.current) == pytest.approx(sweep.truth.pmp, rel=0.01, abs=1e-6), kind


@pytest.mark.parametrize(
    ("kind", "isc", "voc"),
    [
        ("shorted_diode", 1.0, 41 / 42),
        ("missing_module", 1.0, 13 / 14),
        ("lost_parallel_string", 0.5, 1.0),
        ("crack", 1.0, 1.0),
    ],
)
def test_a_lost_part_takes_its_share(kind, isc, voc):
    string = String("s", parallel=1 + (isc < 1.0))
    (v0, i0), (v1, i1) = string.curve(), replace(string, faults=(Fault(kind),)).curve()
    assert (i1[0] / i0[0], v1[-1] / v0[-1]) == pytest.approx((isc, voc), abs=2e-3)


def test_an_open_diode_costs_nothing_until_a_cell_is_covered():
    cover, diode = Fault("covered_cell", size=0.8), Fault("open_diode")
    alone, covered, both = (String("s", faults=f).power_loss(0) for f in ((diode,), (cover,), (cover, diode)))
    assert abs(alone) < 1e-6
    assert both > 1.3 * covered > 0.03


@pytest.mark.parametrize("kind", ["row_shade", "chimney_shade"])
def test_shade_is_a_winters_loss(kind):
    string = String("s", faults=(Fault(kind),))
    assert energy_loss(sweeps(string, NEW_YEAR, 14)) > 0.015 > 3.0 * energy_loss(sweeps(string, JUNE, 14))


def test_ageing_goes_on_at_its_rate():
    assert String("s", faults=(Fault("ageing", size=0.007),)).power_loss(5 * 365) == pytest.approx(0.035, rel=0.15)


def test_snow_on_the_ground_is_a_gain_to_bifacial_modules_and_no_fault():
    string = String("s", MODULES["bifacial"])
    bare, snowy = (sweeps(replace(string, faults=f), NEW_YEAR, 8) for f in ((), (Fault("snow_on_ground"),)))
    assert sum(s.current[0] for s in snowy) > 1.2 * sum(s.current[0] for s in bare)
    assert {(s.truth.power_loss, s.truth.kinds) for s in snowy} == {(0.0, ())}


def test_a_thin_film_is_stronger_after_summer():
    module, light, warmth = MODULES["cdte"], np.array([1000.0]), np.array([25.0])
    plane = Plane(light, light, *[np.zeros(1)] * 4, np.zeros((3, 1)))
    spring, autumn = (String("s", module).build(plane, warmth, s).solve(np.empty(0))[2][0] for s in (-1.0, 1.0))
    assert autumn / spring - 1.0 == pytest.approx(2.0 * module.seasons, rel=0.25)


@pytest.mark.parametrize("share", ["share_of_sweeps", "share_of_days"])
def test_an_intermittent_fault_shows_where_the_truth_says_and_changes_nothing_else(share):
    string = String("s", faults=(Fault("connector", **{share: 0.35}),))
    found, healthy = sweeps(string, days=60), sweeps(String("s"), days=60)
    present = [sweep.truth.suspects == ("connector",) for sweep in found]
    assert np.mean(present) == pytest.approx(0.35, abs=0.13)
    assert [not np.array_equal(a.current, b.current) for a, b in zip(found, healthy, strict=True)] == present
    assert all(sweep.truth.power_loss > 0.0 for sweep in found if sweep.truth.kinds == ("series_resistance",))


@pytest.mark.parametrize("mount", [Mount(), Mount(12.0, 90.0, roof=True), Mount(tracker=True)], ids=str)
def test_light_and_heat_in_the_plane_are_pvlibs(mount):
    found = sweeps(String("s", modules=1, mount=mount, wander=0.0), NEW_YEAR, 365, every=11)
    table, place = pvlib.iotools.read_tmy3(TMY3, coerce_year=2026)
    times = pd.to_datetime([sweep.time for sweep in found], unit="s", utc=True)
    middles = [stamp.timestamp() - 1800.0 for stamp in table.index]
    dni, dhi, air, wind = (
        np.interp([s.time for s in found], middles, table[name]) for name in ("dni", "dhi", "temp_air", "wind_speed")
    )
    sun = pvlib.solarposition.get_solarposition(times, place["latitude"], place["longitude"])
    zenith, azimuth = sun.zenith.to_numpy(), sun.azimuth.to_numpy()
    facing = mount.tilt, mount.azimuth or 180.0
    if mount.tracker:
        turned = pvlib.tracking.singleaxis(zenith, azimuth, max_angle=55.0, gcr=0.35)
        facing = turned["surface_tilt"], turned["surface_azimuth"]
    ghi = dni * np.cos(np.radians(zenith)) + dhi
    plane = pvlib.irradiance.get_total_irradiance(
        *facing, zenith, azimuth, dni, ghi, dhi, 1361.0, albedo=0.2, model="haydavies"
    )["poa_global"]
    high = zenith < 75.0
    assert np.array([s.truth.irradiance for s in found])[high] == pytest.approx(plane[high], abs=10.0)
    if not mount.roof:
        warmth = pvlib.temperature.faiman(plane, air, wind)
        assert np.array([s.truth.temperature for s in found])[high] == pytest.approx(warmth[high], abs=0.5)


def test_an_epw_file_gives_the_same_year(tmp_path):
    year = GREENSBORO
    lines = ["LOCATION,Greensboro,NC,USA,TMY3,723170,36.1,-79.95,-5.0,273", *["COMMENTS 1,"] * 7]
    for hour in range(8760):
        row = ["0"] * 35
        row[:4] = map(str, (2026, *pd.Timestamp(NEW_YEAR + 3600 * hour, unit="s").timetuple()[1:3], hour % 24 + 1))
        for column, values in zip(
            (6, 13, 14, 15, 21), (year.temp_air, year.ghi, year.dni, year.dhi, year.wind_speed), strict=True
        ):
            row[column] = str(values[hour])
        lines.append(",".join(row))
    (path := tmp_path / "year.epw").write_text("\n".join(lines))
    read, (table, place) = WeatherYear.read(path), pvlib.iotools.read_epw(path)
    assert (read.latitude, read.longitude, read.utc_offset) == (place["latitude"], place["longitude"], place["TZ"])
    for name in ("ghi", "dni", "dhi", "temp_air", "wind_speed"):
        assert getattr(read, name).tolist() == table[name].tolist()
    path.write_text("\n".join(lines[:100]))
    with pytest.raises(ValueError, match="has 8760 hours, but ghi has 92"):
        WeatherYear.read(path)


def simulated(*arguments):
    return CliRunner().invoke(cli, ["simulate", "--start", "2026-06-01", "--days", "4", *map(str, arguments)])


def test_the_command_offers_physical_faults_with_their_truth():
    options = "--technology hjt --mount east-west --parallel 2 --every 2 --sweeps-per-day 1 --strings 2 --truth"
    result = simulated("--fault", "lost_parallel_string,string=2,day=1,count=1", "--weather", TMY3, *options.split())
    *others, last = (json.loads(line)["truth"] for line in result.stdout.splitlines())
    assert [truth["suspects"] for truth in others] == [[], [], []]
    assert (last["kinds"], last["power_loss"]) == (["current_loss"], pytest.approx(0.5, abs=0.02))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--fault crack,cost=0.2", "raise its count"),
        ("--fault lost_parallel_string", "would leave nothing"),
        ("--fault shorted_diode,size=0.1", "takes no size"),
        ("--fault crack --fault series_resistance", "use connector"),
        ("--fault gremlins", "series_resistance, "),
        ("--fault crack,count=1.5", "KEY=NUMBER"),
        ("--fault crack --model double", "--technology"),
        (f"--weather {__file__}", "neither an EPW file nor a TMY3"),
    ],
)
def test_the_command_says_what_cannot_be_simulated(arguments, message):
    result = simulated(*arguments.split())
    assert result.exit_code == 2
    assert message in result.output
