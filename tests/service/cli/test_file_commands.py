"""`ivwatch fit`, `publish` and `check`. Each test of the last two has a broker, or a closed port, of its own."""

import gzip
import json
import socket
import subprocess
import threading
import unicodedata

import pytest
from click.testing import CliRunner

from ivwatch.cli import cli
from ivwatch.formats.messages.reader import MessageReader
from tests.service.formats.samples import I2, NOON, RESISTANCE_SERIES, V2, I, V, assert_curves, lines, message
from tests.support.brute_force import CellString, traced
from tests.support.data import PUBLISHED, external
from tests.support.programs import IVWATCH, Mosquitto, ivwatch, wait_until

RTC = (PUBLISHED / "rtc-france.csv", "--cells", 1, "--temperature", 33)
DARK = message(string="night", current_a=[0] * 40, voltage_v=[0] * 40)
MAPPING = '[[mapping]]\ntopic = "tracer/+"\nvoltage = "u"\ncurrent = "i"\n'
MAPPED = json.dumps({"u": V.tolist(), "i": I.tolist()})


def run(*arguments, stdin=None):
    return CliRunner().invoke(cli, list(map(str, arguments)), input=stdin, catch_exceptions=False)


def fits(*arguments, stdin=None):
    return [json.loads(line) for line in run("fit", "--json", *arguments, stdin=stdin).stdout.splitlines()]


def written(path, text):
    path.write_text(text, "utf-8")
    return path


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as running:
        yield running


@pytest.fixture
def closed_port():
    with socket.socket() as held:  # bound, so that nobody else takes it, but not listening
        held.bind(("127.0.0.1", 0))
        yield f"mqtt://127.0.0.1:{held.getsockname()[1]}"


def test_fit_gives_a_line_of_json_for_each_sweep_in_order():
    text = "\n".join([message(string="s3", time=NOON, cells_in_series=60), DARK, "{broken"])
    good, dark, broken = fits("-", stdin=gzip.compress(text.encode()))
    assert good.items() >= {"string": "s3", "time": "2026-06-15T12:00:00Z", "status": "ok", "reason": None}.items()
    assert (good["flags"], good["model"], good["solver"]) == ([], "single", "mnms")
    expected = {"photocurrent": 8.0, "saturation_current": 2e-9, "resistance_series": RESISTANCE_SERIES}
    expected |= {"resistance_shunt": 400.0, "nNsVth": 1.7, "ideality": 1.7 / 60 / 0.0256926}
    assert good["parameters"] == pytest.approx(expected, rel=0.01)
    assert 0 < good["stderr"]["resistance_series"] < 0.01
    assert (dark["status"], dark["reason"], dark["parameters"], dark["string"]) == ("rejected", "dark", None, "night")
    assert broken["reason"] == "malformed"
    assert "line 3" in broken["message"]


def test_fit_fails_only_if_nothing_could_be_fitted():
    assert run("fit", "-", stdin=DARK + "\n" + message()).exit_code == 0
    result = run("fit", "-", stdin=DARK)
    assert result.exit_code == 1
    assert "dark: every reading is zero" in result.stdout


def test_fit_shows_one_sweep_in_full_with_its_branch():
    shown = run("fit", *RTC, "--residual", "stf").stdout
    assert "RMSE 7.6996210" in shown
    assert "branch 4" in shown
    assert "resistance_series     0.03645" in shown


def test_fit_shows_a_row_for_each_of_many_and_marks_what_is_not_determined():
    leakless = message(string="a\x1b[2J\nb", current_a=(I + V / 400).clip(None, I[0]).tolist())
    header, first, second, third, _, total, *legend = run(
        "fit", "-", stdin="\n".join([message(string="s1"), leakless, DARK])
    ).stdout.splitlines()
    assert "Rs (Ω)" in header
    assert "0.3500" in first
    assert "?" not in first
    assert second.startswith(r"a\x1b[2J\nb")
    assert "?" in second
    assert "dark" in third
    assert total == "2 fitted, 1 dark."
    assert "does not determine" in legend[0]


def test_fit_warns_once_of_a_likely_mistake():
    result = run("fit", "-", "--json", stdin=(message(current_a=(I * 1000).tolist()) + "\n") * 3)
    assert result.stderr.count("in mA") == 1
    assert json.loads(result.stdout.splitlines()[2])["warnings"][0]["kind"] == "current_unit"


def test_fit_keeps_to_the_bounds_in_a_file(tmp_path):
    bounds = written(tmp_path / "bounds.toml", "\ufeffsaturation_current = [1e-12, 1e-6]\r\nideality = [1, 2]\r\n")
    (result,) = fits(*RTC, "--model", "double", "--residual", "implicit", "--bounds", bounds)
    assert result["rmse"] == pytest.approx(9.82484852e-4, rel=1e-6)


def test_fit_passes_on_the_loss_the_budget_and_the_seed():
    alone = ("--solver", "coa", "--no-polish", "--budget", 300, "--seed")
    first, again, other = (fits(*RTC, *alone, seed)[0] for seed in (1, 1, 2))
    assert first == again != other
    assert first["evaluations"] <= 310
    assert fits(*RTC, "--loss", "absolute")[0]["rmse"] > 1.001 * fits(*RTC)[0]["rmse"]


@pytest.mark.parametrize(
    ("arguments", "bounds", "cause"),
    [
        (["--model", "quad"], "", "choose from single"),
        (["--solver", "magic"], "", "choose from mnms"),
        (["--model", "double", "--residual", "stf"], "", "no stf residual"),
        (["--plot", "picture.doc"], "", ".png"),
        (["--current-unit", "furlong"], "", "mA/cm2"),
        (["--temperature", "nan"], "", "--temperature"),
        (["missing.csv"], "", "does not exist"),
        ([], "idealty = [1, 2]", "did you mean ideality"),
        ([], "ideality = [2, 1]", "low <= high"),
        ([], "ideality = 2", "two numbers"),
        ([], "ideality: [1, 2]", "not valid TOML"),
    ],
)
def test_wrong_usage_of_fit_exits_with_2_and_says_why(tmp_path, arguments, bounds, cause):
    result = run("fit", *RTC, *arguments, "--bounds", written(tmp_path / "bounds.toml", bounds))
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr


def test_fit_draws_a_plot(tmp_path):
    assert run("fit", *RTC, "--plot", tmp_path / "fit.svg").exit_code == 0
    assert "rtc-france" in (tmp_path / "fit.svg").read_text()


def test_a_joint_fit_pools_the_sweeps_of_each_device(tmp_path):
    dim = message(string="b", voltage_v=V2.tolist(), current_a=I2.tolist())
    results = fits("-", "--joint", stdin="\n".join([message(string="a"), dim] * 2))
    assert [(each["string"], each["sweeps"]) for each in results] == [("a", 2), ("b", 2)]
    files = [written(tmp_path / f"{k}.csv", "V,I\n" + lines("{v},{i}")) for k in range(3)]
    assert [each["sweeps"] for each in fits(*files, "--joint")] == [3]
    result = run("fit", "-", "--joint", stdin=message(string="b") + "\n" + dim)
    assert result.exit_code == 1
    assert "same light" in result.stderr


@pytest.mark.parametrize(("case", "leader"), [("3a", 4.260), ("3b", 0.057), ("3c", 0.341), ("3d", 0.597)])
def test_a_joint_fit_of_a_benchmark_s_own_file_beats_its_leaderboard(case, leader):
    (result,) = fits(external(f"ivcurves/case{case}.json"), "--joint")
    truth = map(float, external(f"ivcurves/case{case}.csv").read_text().split()[1].split(",")[1:6])
    names = ["photocurrent", "saturation_current", "resistance_series", "resistance_shunt", "ideality"]
    assert sum(abs(result["parameters"][name] / true - 1) for name, true in zip(names, truth, strict=True)) < leader


def test_fit_prints_its_table_in_an_ascii_locale():
    result = ivwatch("fit", *RTC, env={"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"})
    assert (result.returncode, result.stderr) == (0, "")
    assert "0.03654" in result.stdout


def test_fit_ends_quietly_when_its_reader_leaves(tmp_path):
    path = written(tmp_path / "many.jsonl", (message() + "\n") * 1000)
    with subprocess.Popen([*IVWATCH, "fit", "--json", path], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert b'"ok"' in process.stdout.readline()
        process.stdout.close()
        assert process.stderr.read() == b""


def test_publish_delivers_every_sweep_at_qos_1_under_its_own_id(tmp_path, broker):
    ids = ["roof/s3", "a+b#\n", *(f"s{k}" for k in range(200))]
    text = "".join(message(string=string, time=NOON + k, irradiance_w_m2=812) + "\n" for k, string in enumerate(ids))
    with broker.listen("ivwatch/sweep/#") as heard:
        result = run("publish", "-", "--broker", broker.url, "--cells", 60, stdin=text + "{broken\n")
        wait_until(lambda: len(heard) == len(ids))
    assert result.exit_code == 0
    assert "confirmed 202 sweeps. 1 could not be read." in result.stdout
    assert "line 203" in result.stderr
    assert (heard[0].topic, {each.qos for each in heard}) == ("ivwatch/sweep/roof/s3", {1})
    sweeps = [sweep for each in heard for sweep in MessageReader().read(each.topic, each.payload, 0.0)]
    assert_curves(sweeps, *[(V, I)] * len(ids))
    assert [sweep[:2] + sweep[4:] for sweep in sweeps] == [(s, NOON + k, 812, None, 60) for k, s in enumerate(ids)]


def test_publish_says_when_nobody_listens_and_when_there_is_nothing_to_send(broker):
    assert "Nobody is subscribed" in run("publish", "-", "--broker", broker.url, stdin=message()).stderr
    assert run("publish", "-", "--broker", broker.url, stdin="").exit_code == 1


@pytest.mark.parametrize(("setting", "cause"), [("acl_file {acl}", "refused a sweep"), ("max_packet_size 200", "lost")])
def test_publish_fails_if_the_broker_does_not_take_a_sweep(tmp_path, setting, cause):
    with Mosquitto(tmp_path, setting.format(acl=written(tmp_path / "acl", "topic read #\n"))) as broker:
        result = run("publish", "-", "--broker", broker.url, stdin=message())
    assert result.exit_code == 1
    assert cause in result.stderr
    assert "confirmed 0" in result.stderr


@pytest.mark.parametrize("command", ["publish", "check"])
def test_a_broker_that_is_not_there_is_a_failure_with_advice(closed_port, command):
    result = run(command, "-", "--broker", closed_port, stdin=message())
    assert result.exit_code == 1
    assert "reach the broker" in result.stderr


def test_check_tries_the_broker_and_each_subscription(tmp_path, broker):
    result = run("check", "--config", written(tmp_path / "ivwatch.toml", MAPPING), "--broker", broker.url)
    assert result.exit_code == 0
    assert "ivwatch/sweep/#: subscribed" in result.stdout
    assert "tracer/+: subscribed" in result.stdout


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_configuration_means_the_same_however_it_was_saved(tmp_path, closed_port, caplog, encoding):
    text = '[[mapping]]\r\ntopic\u00a0=\u00a0"Süd/+"\r\n'
    (tmp_path / "c.toml").write_bytes(
        unicodedata.normalize("NFD" if "utf" in encoding else "NFC", text).encode(encoding)
    )
    result = run("check", "--config", tmp_path / "c.toml", "--broker", closed_port, "--offline")
    assert "Süd/+: mapped JSON" in result.stdout
    assert ("save them as UTF-8" in caplog.text) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ('[http]\nusername = "operator"', "http.username and a password go together"),
        ('[broker]\ntimezone = "Europe/Madrid"', "It belongs at the top of the file"),
        ('[http]\ntimezone = "Europe/Madrid"', "It belongs at the top of the file"),
        ('[drift]\nmodel = "double"', "It belongs under [fit] or [[string]]."),
        ("[http]\nlisten = 9472", 'write "127.0.0.1:9472" for this machine alone'),
        ('[http]\nlisten = "9472"', 'write "127.0.0.1:9472" for this machine alone'),
    ],
)
def test_check_refuses_what_run_would_and_says_what_to_write(tmp_path, text, advice):
    result = run("check", "--config", written(tmp_path / "ivwatch.toml", text), "--offline")
    assert result.exit_code == 2 and advice in result.output


def test_check_suggests_the_key_that_was_meant(tmp_path, closed_port):
    config = written(tmp_path / "ivwatch.toml", MAPPING + 'temprature = "t"\n')
    result = run("check", "--config", config, "--broker", closed_port)
    assert result.exit_code == 2
    assert "Did you mean temperature?" in result.stderr


@pytest.mark.parametrize(
    ("more", "arguments", "payload", "status", "shown"),
    [
        ("", [], MAPPED, 0, "Rs 0.35 Ω"),
        ("", ["--topic", "tracer/s3"], MAPPED, 0, "string 's3'"),
        ("scale.current = 1000", [], MAPPED, 0, "warning: Isc is 7993 A"),
        ("", [], message(), 1, "the sweep has no 'u'"),
        ("", ["--topic", "elsewhere"], message(), 1, "would not receive"),
        (MAPPING, ["--topic", "tracer/s3"], MAPPED, 1, "never used"),
        ('[[weather]]\ntopic = "w"\nirradiance = "g"', ["--topic", "w"], '{"g": 812}', 0, "irradiance: 812 W/m²"),
        ('[[weather]]\ntopic = "w"\nirradiance = "g"', ["--topic", "w"], '{"G": 812}', 1, "no reading"),
    ],
    ids=range(8),
)
def test_check_shows_how_a_sample_is_read(tmp_path, closed_port, more, arguments, payload, status, shown):
    config = written(tmp_path / "ivwatch.toml", MAPPING + more)
    result = run("check", "-", "--config", config, "--broker", closed_port, "--offline", *arguments, stdin=payload)
    assert result.exit_code == status
    assert shown in result.output


def test_check_shows_the_next_live_message(broker):
    done = threading.Event()

    def trace():
        while not done.wait(0.1):
            broker.publish("ivwatch/sweep/roof/s3", message())

    tracer = threading.Thread(target=trace)
    tracer.start()
    try:
        result = run("check", "--live", "--broker", broker.url, "--timeout", 180)
    finally:
        done.set()
        tracer.join()
    assert result.exit_code == 0
    assert "string 'roof/s3'" in result.stdout


def test_check_gives_up_on_a_silent_broker(broker):
    result = run("check", "--live", "--broker", broker.url, "--timeout", 1)
    assert result.exit_code == 1
    assert "No sweep arrived" in result.stderr


def test_fit_says_what_the_weak_cells_are_and_plots_them(tmp_path):
    voltage, current = traced(CellString({0: [0.7]}), noise=0.001)
    path = written(tmp_path / "cracked.json", message(voltage_v=voltage.tolist(), current_a=current.tolist()))
    options = "--model", "bypass", "--cells", 840
    told = run("fit", path, *options, "--plot", tmp_path / "fit.svg").stdout
    assert "1.0 substrings in about 42 gives 30 % less current, and costs 2.5 % of the power" in told
    assert "healthy cells" in (tmp_path / "fit.svg").read_text()
    assert "1.0 substrings at −30 % current" in run("fit", path, path, *options).stdout
    (found,) = fits(path, *options)
    assert found["parameters"]["power_loss"] == pytest.approx(found["groups"][0]["power_loss"])


def test_fit_prints_the_same_for_any_number_of_jobs():
    lit = (message(string=f"s{k}", temperature_c=20 + k % 30) for k in range(600))
    text = "\n".join([*lit, DARK, "{broken", message(string="last")])
    one, three = (fits("-", "--jobs", jobs, stdin=text) for jobs in (1, 3))
    assert one == three
    assert [(each["string"], each["temperature_c"]) for each in one[:600]] == [
        (f"s{k}", 20 + k % 30) for k in range(600)
    ]
    assert [each["reason"] for each in one[600:]] == ["dark", "malformed", None]


def test_fit_says_what_the_solver_reached_before_the_polish():
    weak = (*RTC, "--solver", "wwo", "--budget", 1)
    (result,) = fits(*weak)
    assert result["polished"]
    assert result["solver_rmse"] > 10 * result["rmse"]
    assert f"wwo alone reached {result['solver_rmse']:.8e} A" in run("fit", *weak).stdout
    assert f"{result['solver_rmse']:.3e}" in run("fit", RTC[0], *weak).stdout
    assert "Not polished" in run("fit", *weak, "--no-polish").stdout
    assert fits(*RTC, "--model", "double", "--no-polish", "--cells", 2)[0]["status"] == "ok"
