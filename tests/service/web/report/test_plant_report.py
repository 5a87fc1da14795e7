"""`ivwatch report`, against the cell-level simulator's truth."""

import dataclasses
import itertools
import json
import re
import shutil
import zlib

import numpy as np
import pytest
from click.testing import CliRunner

from ivwatch.cli import cli
from ivwatch.pipeline.replay import replay
from ivwatch.store.database import FILE_NAME
from ivwatch.sweep import Sweep
from pvcore.simulate import Site, Tracer
from pvcore.simulate.physical import MODULES, Fault, String, WeatherYear, simulate
from tests.support.browser import printed_pages
from tests.support.datasheets import datasheet_of
from tests.support.pages import AWKWARD_IDS, Html, multiply, numbers, sheets_of
from tests.support.states import changing, configured, deliver, running
from tests.support.sweeps import DAY, QUICK_LEARNING, SPRING

QUICK = f'{QUICK_LEARNING}[fit]\nsolver = "lm"\n'
VALUES = itertools.islice(dataclasses.asdict(datasheet_of(MODULES["mono"])).items(), 8)
BARN = (
    f'{QUICK}[site]\nname = "Barn <roof>"\ntariff = 0.2\ncurrency = "EUR"\ncommissioned = 2021-04-01\n'
    'warranty_per_year = 0.005\n[[string]]\nmatch = "*"\nmodule = "Acme"\nmodules = 14\n[[module]]\nname = "Acme"\n'
) + "".join(f"{key} = {value}\n" for key, value in VALUES)
CONNECTOR = Fault("connector", day=12, cost=0.06)
FAULTS = {
    "a/s3": (CONNECTOR,),
    "b/s2": (Fault("open_string", day=20),),
    "b/s5": (Fault("shorted_diode", day=10, count=2, repaired=18),),
}


def record(state, strings, days, every=1, **tracer):
    tracer, weather = Tracer(**{"sweeps_per_day": 5, "points": 60} | tracer), WeatherYear.of_site(Site(cloudiness=0.05))
    sweeps = list(simulate(strings, SPRING, days, weather=weather, tracer=tracer, every=every))
    replay([Sweep(*sweep[:7]) for sweep in sweeps], configured(QUICK), state, durable=False)
    return sweeps


def trio(*shared):
    return [String(f"a/s{k}", faults=(*shared, *FAULTS.get(f"a/s{k}", ()))) for k in (1, 2, 3)]


@pytest.fixture(scope="module")
def barn(tmp_path_factory):
    """Twelve strings with three faults."""
    state, names = tmp_path_factory.mktemp("barn"), [f"{inverter}/s{k}" for inverter in "ab" for k in range(1, 7)]
    return state, record(state, [String(name, faults=FAULTS.get(name, ())) for name in names], 28)


@pytest.fixture
def report(tmp_path):
    """Gives the text of each sheet."""

    def write(state, *options, config=BARN):
        (tmp_path / "plant.toml").write_text(config)
        result = run("--state", state, "--config", tmp_path / "plant.toml", "-o", write.file, *options)
        assert (result.exit_code, result.stdout) == (0, ""), result.output
        return sheets_of(write.file)

    write.file = tmp_path / "report.html"
    return write


def run(*arguments):
    return CliRunner().invoke(cli, ["report", *map(str, arguments)], catch_exceptions=False)


def page_of(name, sheets):
    (page,) = [sheet for sheet in sheets[2:] if f" {name} " in sheet]
    return page


def kwh_lost(sweeps, since=0, until=np.inf):
    step = np.diff([sweep.time for sweep in sweeps if sweep.string == "a/s1"][:2])[0] / 3600.0
    chosen = (sweep.truth for sweep in sweeps if sweep.truth.faults and since <= sweep.time < until)
    return sum(truth.healthy_pmp - truth.pmp for truth in chosen) * step / 1000.0


def true_kilowatts(*faults):
    return np.prod(String("a/s3", faults=faults).curve(day=99), axis=0).max() / 1000.0


def test_twelve_strings_with_three_faults_print_on_five_pages(browser, barn, report):
    assert len(report(barn[0])) == printed_pages(browser, report.file) == 5


def test_the_owner_reads_what_was_lost_what_is_open_and_what_was_fixed(barn, report):
    owner = report(barn[0])[0]
    assert "Barn <roof> 1 Apr 2025 to 28 Apr 2025 · 12 strings · 43.2 kWp" in owner
    assert "2 of 12 strings need attention" in owner
    assert numbers("Faults found # on 3 strings Still open #", owner) == [3, 2]
    (energy,), (money,) = numbers("Energy lost # kWh", owner), numbers("Money lost # EUR", owner)
    assert energy == pytest.approx(kwh_lost(barn[1]), rel=0.15)
    assert money == pytest.approx(0.2 * energy, rel=0.02)
    # The connector costs far less than the open string, and comes first.
    assert re.search("What is open.*Fire risk.* a/s3 .* b/s2 .*What was fixed.* b/s5 ", owner)
    assert numbers("# % came back", owner) == pytest.approx([100 * 2 / 42], abs=0.7)


def test_the_warranty_desk_sees_the_true_curves_at_stc(barn, report):
    sheets = report(barn[0])
    page = page_of("a/s3", sheets)
    before, error, after, _, change = numbers("Pmp # kW ± # % # kW ± # % # %", page)
    assert (before, after) == pytest.approx((true_kilowatts(), true_kilowatts(CONNECTOR)), rel=error / 100)
    assert change == pytest.approx(-6.0, abs=1.5)
    assert "procedure 2 of IEC 60891" in page
    assert "the warranty promises 96 % of the nameplate" in page
    assert "warranty does not usually cover" in page
    assert "corrected" not in " ".join(sheets)
    assert "A rate needs about six months" in page
    assert numbers("It has lost # %", page) == numbers("Loss by 28 Apr 2025 # %", page) == [-change]
    assert "it gave no current, so there is no second curve" in page_of("b/s2", sheets)
    assert "lost more than the warranty allows" in page_of("b/s2", sheets)


def test_a_repaired_fault_is_in_the_curves_of_its_own_time_and_not_in_those_of_today(barn, report):
    then = page_of("b/s5", report(barn[0], "--until", "2025-04-18"))
    assert numbers("Voc # V # V # %", then)[2] == pytest.approx(-100 * 2 / 42, abs=1.0)
    now = page_of("b/s5", report(barn[0]))
    assert numbers("While it lasted it cost # %", now) == pytest.approx([100 * 2 / 42], abs=0.7)
    assert numbers("Voc # V # V # %", now)[2] == pytest.approx(0.0, abs=0.5)
    assert "lost more than" not in now


def test_an_alert_that_ended_with_nothing_regained_is_not_listed_as_fixed(barn, tmp_path, report):
    state = shutil.copytree(barn[0], tmp_path / "state")
    with changing(state) as database:
        database.execute("UPDATE alerts SET details = json_set(details, '$.recovered', NULL)")
    owner = report(state)[0]
    assert "Still open 2 0 fixed, 1 closed with nothing regained" in owner
    assert "What was fixed" not in owner


def test_failing_scans_are_no_fault_of_the_string(barn, tmp_path, report):
    state = shutil.copytree(barn[0], tmp_path / "state")
    with changing(state) as database:
        database.execute(
            "UPDATE alerts SET kind = 'bad_scans', power_loss = NULL, watts = NULL WHERE kind = 'series_resistance'"
        )
        database.execute("UPDATE tracks SET status = json_set(status, '$.findings', json('[]'))")
    sheets = report(state)
    assert numbers("Faults found #", sheets[0]) == [2]
    assert "Scans keep failing on a/s3" in sheets[0]
    assert len(sheets) == 4


def test_a_loss_that_only_peers_could_show_is_never_called_within_the_warranty(tmp_path, report):
    record(tmp_path, trio(), 22, irradiance_error=None)
    page = report(tmp_path, "--string", "a/s1")[2]
    assert "cannot show whether the loss is within what the warranty allows" in page
    assert "The current rests on the strings beside it, which cannot show a loss that they share" in page
    assert "lost in a year Unknown" in page
    assert "line fitted" not in Html(report.file.read_text()).values("class")


def test_days_that_an_earlier_release_stored_give_a_page_that_promises_nothing(barn, tmp_path, report):
    def as_released(summary):
        day = json.loads(zlib.decompress(summary))
        return zlib.compress(
            json.dumps(dict(itertools.takewhile(lambda item: item[0] != "measured", day.items()))).encode()
        )

    state = shutil.copytree(barn[0], tmp_path / "state")
    with changing(state) as database:
        database.create_function("as_released", 1, as_released)
        database.execute("UPDATE days SET summary = as_released(summary)")
    past = report(state, "--string", "a/s1", "--until", "2025-04-25")[2]
    assert "That figure has no interval" in past
    assert "no loss beyond" not in past
    pattern = "It has lost # % (# % to # %)"
    assert numbers(pattern, page_of("a/s3", report(state))) == numbers(pattern, page_of("a/s3", report(barn[0])))


def test_a_past_period_is_told_as_it_then_stood(barn, report):
    owner, *rest = report(barn[0], "--since", "2025-04-14", "--until", "2025-04-19")
    assert "14 Apr 2025 to 18 Apr 2025" in owner
    assert "2 of 12 strings needed attention at the end of this period" in owner
    assert "What was fixed" not in owner
    assert "b/s2 OK" in rest[0]
    assert len(rest) == 3
    lost = kwh_lost(barn[1], SPRING + 13 * DAY, SPRING + 18 * DAY)
    assert numbers("Energy lost # kWh", owner) == pytest.approx([lost], rel=0.25)
    assert "b/s5" not in report(barn[0], "--since", "2025-04-26")[0]


def test_it_never_says_that_all_is_well_of_what_it_could_not_judge(barn, report):
    learning = report(barn[0], "--until", "2025-04-04")[0]
    assert "12 of 12 strings could not be judged" in learning
    assert "No fault" not in learning
    assert "Energy lost Unknown" in learning
    for period in (("--until", "2020-01-01"), ("--since", "2030-01-01", "--string", "a/s1")):
        assert "No string was measured in this period" in report(barn[0], *period)[0]


def test_a_slow_decline_gets_its_rate_against_the_warranty(tmp_path, report):
    fading = String("a/s3", faults=(Fault("ageing", size=0.03),))
    record(tmp_path, [*trio()[:2], fading], 730, every=6, sweeps_per_day=3)
    sheets = report(tmp_path, "--string", "a/s3", "--string", "a/s1")
    page = page_of("a/s3", sheets)
    rate, low, high, allowed = numbers("lost in a year # % # % to # % # %", page)
    assert 0.5 == allowed < low < 100 * fading.power_loss(730) / 2 < high < rate + 1.5
    assert "lost more than the warranty allows" in page
    assert "lost more than" not in page_of("a/s1", sheets)
    assert "terms were not given" in report(tmp_path, "--string", "a/s3", config=QUICK)[2]


def test_sensors_that_have_moved_are_corrected_by_what_the_tracker_has_learnt(tmp_path, report):
    record(tmp_path, trio(Fault("sensor", day=10, size=0.15), Fault("temperature_offset", day=10, size=10.0)), 26)
    page = page_of("a/s3", report(tmp_path))
    assert numbers("Pmp # kW ± # % # kW ± # % # %", page)[-1] == pytest.approx(-6.0, abs=2.0)
    pattern = "read # % too low and the temperature had come to read # K too high"
    assert numbers(pattern, page) == pytest.approx([15, 10], abs=2)


@pytest.mark.parametrize(
    ("shared", "tracer", "why"),
    [
        ((), {"irradiance_error": None}, "do not come with both"),
        ((Fault("irradiance_dead", day=9, size=900.0),), {}, "cannot be trusted"),
    ],
)
def test_where_stc_cannot_be_had_it_says_so_and_shows_what_was_measured(tmp_path, report, shared, tracer, why):
    record(tmp_path, trio(*shared), 22, **tracer)
    page = page_of("a/s3", report(tmp_path))
    assert re.search(f"as measured, not at STC.*STC cannot be had for this string: [^.]*{why}", page)
    assert "IEC 60891" not in page
    assert "Of nameplate" not in page
    assert numbers("Pmp # kW # kW # %", page)[-1] == pytest.approx(-6.0, abs=1.5)


def test_the_baseline_stands_in_for_curves_that_are_no_longer_kept(tmp_path, barn, report):
    sweeps = [Sweep(*sweep[:7]) for sweep in barn[1] if sweep.string in ("a/s1", "a/s3")]
    with running(tmp_path, f"{QUICK}[retention]\nfits_days = 6") as pipeline:
        deliver(pipeline, sweeps[:140])
        deliver(pipeline, sweeps[140:])
        page = page_of("a/s3", report(tmp_path))  # while the state is in use
    assert "the circuit that was fitted to the string's first days" in page
    assert numbers("Pmp # kW # kW ± # % # %", page)[-1] == pytest.approx(-6.0, abs=2.0)
    assert "No curve of that time is still kept" in page_of("a/s3", report(tmp_path, "--until", "2025-04-18"))


def test_it_neither_waits_for_a_writer_nor_changes_the_state(barn, report):
    before = (barn[0] / FILE_NAME).read_bytes()
    with changing(barn[0]):
        report(barn[0])
    assert (barn[0] / FILE_NAME).read_bytes() == before


def test_no_page_overflows_with_long_ids_notes_and_many_faults(browser, barn, tmp_path, report):
    state = shutil.copytree(barn[0], tmp_path / "state")
    with changing(state) as database:
        columns = "string, severity, start, end, text, power_loss, watts, details"
        for kind in ("ideality", "mismatch", "shunt_resistance", "current_loss"):
            original = "FROM alerts WHERE kind IN ('series_resistance', 'voltage_loss', 'no_output')"
            smaller = columns.replace("power_loss", "power_loss / 2")
            database.execute(f"INSERT INTO alerts (kind, {columns}) SELECT ?, {smaller} {original}", (kind,))
        for day in (15, 16, 17):
            note = f"{AWKWARD_IDS[0]} {'Word ' * 380}"
            database.execute("INSERT INTO log SELECT id, ?, 'note', ? FROM strings", (SPRING + day * DAY, note))
        database.execute("UPDATE strings SET name = ? WHERE name = 'a/s3'", (f"a/{AWKWARD_IDS[1]}".ljust(200, "W"),))
    sheets = report(state, config=BARN.replace("Barn <roof>", "Barn roof " * 20))
    assert "more are in the table of strings" in sheets[0]
    assert all("Fill factor" in sheet and "Noted on" in sheet for sheet in sheets[2:])
    assert printed_pages(browser, report.file) == len(sheets) == 5
    assert "script" not in {tag for tag, _ in Html(report.file.read_text()).elements}


def test_evidence_for_a_large_plant_stops_at_a_limit_and_says_how_to_get_the_rest(state, report, monkeypatch):
    monkeypatch.setattr("ivwatch.web.report.plant.MOST_DETAILED", 2)
    multiply(state, 300)
    sheets = report(state, config="")
    assert len(sheets) == 4
    assert "For the other 1, name them with ivwatch report --string" in sheets[1]


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        (["--since", "2025-05-01", "--until", "2025-04-01"], 2, "later than --since"),
        (["--since", "spring"], 2, "--since"),
        (["--string", "a/s9"], 1, "no string matches"),
        (["-o", "report.pdf"], 2, "print it to PDF"),
        (["-o", FILE_NAME], 2, "is not a report"),
    ],
)
def test_a_slip_is_explained_and_writes_nothing(barn, monkeypatch, options, status, message):
    monkeypatch.chdir(barn[0])
    result = run("--state", barn[0], "-o", "report.html", *options)
    assert (result.exit_code, message in result.output, list(barn[0].glob("report*"))) == (status, True, [])
