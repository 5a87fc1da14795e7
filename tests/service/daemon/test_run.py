"""The whole path: a broker, the daemon, and what Prometheus and other subscribers see."""

import json
import math

import pytest

from ivwatch.web import formats, words
from pvcore.simulate import MODULES, Fault, String
from tests.support.data import external
from tests.support.pages import Pages
from tests.support.programs import Daemon, Mosquitto, Prometheus, ivwatch, wait_until
from tests.support.states import contents, deliver, query, running, stored_count
from tests.support.sweeps import (
    AGEING_DAYS,
    DAY,
    QUICK_LEARNING,
    SPRING,
    ageing,
    bright,
    document,
    exported,
    messages,
    simulated,
)


def retained(broker):
    """What a new subscriber finds under ivwatch/alert."""
    return {topic: json.loads(payload) for topic, payload in broker.retained("ivwatch/alert/#").items()}


def test_real_sweeps_give_their_baseline_and_their_drift_table_and_raise_nothing(tmp_path, broker, daemon):
    sweeps = external("field/sdle.jsonl.gz")
    with Prometheus(tmp_path, [daemon.address]) as prometheus:
        assert ivwatch("publish", sweeps, "--broker", broker.url, "--rate", 0).returncode == 0
        prometheus.wait_for(lambda: prometheus.query("sum(ivwatch_sweeps_total) == 4140"), "all 4,140 sweeps")
        ((_, ohms),) = prometheus.query('ivwatch_string_series_resistance_ohms{at="baseline"}')
    assert ohms == pytest.approx(0.245, rel=0.05)
    assert len(exported(daemon.state)) == daemon.value("ivwatch_sweeps_total", result="fitted") > 3000

    pages = Pages(daemon.url)
    page, status = pages.text("/string", id="sdle-wbw"), pages.json("string", id="sdle-wbw")
    assert (status["alerts"], status["ended_alerts"], daemon.value("ivwatch_string_alert")) == ([], [], None)
    assert "A rate needs about six months" in page
    assert daemon.value("ivwatch_string_annual_drift_ratio") is None
    for name in ("resistance_series", "resistance_shunt", "ideality", "voc", "photocurrent"):
        shown = []
        for family, bounds, form in (
            ("drift_ratio", "drift_bound_ratio", formats.change),
            ("temperature_coefficient_ratio", "temperature_coefficient_bound_ratio", lambda x: formats.change(x, 2)),
            ("irradiance_exponent", "irradiance_exponent_bound", lambda x: formats.decimal(x, 2)),
        ):
            value = daemon.value(f"ivwatch_string_{family}", parameter=name)
            low, high = (daemon.value(f"ivwatch_string_{bounds}", parameter=name, bound=b) for b in ("lower", "upper"))
            assert low <= value <= (math.inf if high is None else high), (name, family)
            shown.append(f"{form(value)} {form(low)} to {'∞' if high is None else form(high)}")
        row = f"{words.quantity(name).label} {shown[0]} – {shown[1]} {shown[2]}"
        assert " ".join(row.split()) in page


def test_drift_in_the_second_ideality_of_richer_models_shows_in_the_metrics(tmp_path, broker):
    fault = Fault("ideality_2", day=10, size=0.3)
    strings = [
        String(f"{model}/{name}", MODULES[model], faults=faults)
        for model in ("double", "opposed")
        for name, faults in (("healthy", ()), ("drifting", (fault,)))
    ]
    sweeps = simulated(strings, days=20, sweeps_per_day=8, noise=0.0002, points=100)[:-12]  # until midday
    rules = "".join(f'[[string]]\nmatch = "{model}/*"\nmodel = "{model}"\n' for model in ("double", "opposed"))
    with Daemon(tmp_path, broker.url, config=QUICK_LEARNING + rules) as daemon:
        broker.publish_all(messages(sweeps))
        daemon.wait_for_sweeps(len(sweeps))
        assert daemon.value("ivwatch_cold_fits_total") < len(sweeps) / 10
        for model in ("double", "opposed"):
            drifting, healthy = {"string": f"{model}/drifting"}, {"string": f"{model}/healthy"}
            assert daemon.value("ivwatch_string_info", model=model, **drifting) == 1
            drift = "ivwatch_string_drift_ratio"
            assert daemon.value(drift, parameter="ideality_2", **drifting) == pytest.approx(0.3, abs=0.1)
            assert daemon.value(drift, parameter="ideality_2", **healthy) == pytest.approx(0.0, abs=0.1)
            for at in ("measured", "reference", "baseline"):
                assert daemon.value("ivwatch_string_ideality", at=at, diode="1", **drifting) > 0.5
                assert daemon.value("ivwatch_string_ideality", at=at, diode="2", **drifting) > 0.5
        assert daemon.value("ivwatch_string_barrier_resistance_ohms", at="reference", string="opposed/healthy") > 0


def test_alert_is_retained_through_its_life_and_through_a_broker_that_forgets(tmp_path):
    sweeps = simulated(["roof/s1", ageing("roof/s#2", repaired=AGEING_DAYS), "roof/s3"], days=AGEING_DAYS + 12)
    topic = "ivwatch/alert/roof/s%232/series_resistance"
    with (
        Mosquitto(tmp_path) as broker,
        Daemon(tmp_path, broker.url, "--topic", "ivwatch/#", config=QUICK_LEARNING) as daemon,
    ):
        with broker.listen("ivwatch/alert/#") as heard:
            broker.publish_all(messages(each for each in sweeps if each.time < SPRING + AGEING_DAYS * DAY))
            daemon.wait_for_sweeps(3 * 12 * AGEING_DAYS)
            daemon.wait_for(lambda: heard and not query(daemon.state, "SELECT * FROM outbox"), "the announcement")
        assert len(heard) <= 2  # raised, and perhaps worse: not once a day
        assert daemon.value("ivwatch_sweeps_total", result="malformed") == 0  # it heard itself, and took no notice
        ((found, alert),) = retained(broker).items()
        assert (found, alert["string"], alert["state"], alert["end"]) == (topic, "roof/s#2", "raised", None)
        assert daemon.value("ivwatch_string_alert", kind=alert["kind"], severity=alert["severity"]) == 1
        assert "roof/s#2: series_resistance alert" in daemon.log

        broker.kill()
        broker.start()
        with broker.listen(topic) as heard:
            daemon.wait_for(lambda: heard and daemon.answers(), "the alert again")
            broker.publish_all(messages(each for each in sweeps if each.time > SPRING + AGEING_DAYS * DAY))
            daemon.wait_for(lambda: json.loads(heard[-1].payload)["state"] == "ended", "its end")
        assert retained(broker)[topic]["start"] == alert["start"]
        assert daemon.value("ivwatch_string_alert") is None


def test_commands_act_on_a_running_daemon(tmp_path, broker, history):
    broker.publish_all(messages(bright("roof/s2", time=SPRING + DAY)), retain=True)
    with Daemon(tmp_path, broker.url, config=QUICK_LEARNING) as daemon:
        daemon.wait_for(lambda: retained(broker), "the alert of the replay")
        assert ivwatch("status", "--state", history).stdout.splitlines()[1].startswith("roof/s2")

        assert ivwatch("rebaseline", "roof/s2", "--state", history).returncode == 0
        daemon.wait_for(lambda: daemon.value("ivwatch_string_tracking", string="roof/s2") == 0)
        assert daemon.value("ivwatch_string_alert") is None
        daemon.wait_for(lambda: [alert["state"] for alert in retained(broker).values()] == ["ended"])

        assert ivwatch("forget", "roof/s2", "--state", history).returncode == 0
        daemon.wait_for(lambda: "roof/s2" not in daemon.get("/metrics")[1] and not retained(broker))
        daemon.stop()
        daemon.start()
        daemon.wait_for_sweeps(1, result="duplicate")  # its retained sweep does not bring it back
        assert list(contents(history)) == ["roof/s1", "roof/s3"]


def test_two_workers_show_every_string_once_and_a_moved_string_keeps_its_history(tmp_path, broker):
    sweeps = simulated(["north/a/s1", ageing("north/b/s1"), "south/a/s1"], days=AGEING_DAYS)
    nameless = [(topic, payload | {"string": None}) for topic, payload in messages(sweeps)]
    early, overlap, late = nameless[:450], nameless[450:500], nameless[500:]
    expected = tmp_path / "one worker"
    with running(expected, QUICK_LEARNING) as pipeline:
        deliver(pipeline, sweeps)

    def settings(*parts):
        return f"{QUICK_LEARNING}[broker]\ntopics = {json.dumps([f'ivwatch/sweep/{part}/#' for part in parts])}"

    def restart(worker, *parts, meanwhile=()):
        worker.stop()
        for command in meanwhile:
            result = ivwatch(*command, "--state", worker.state, "--config", worker.state.parent / "ivwatch.toml")
            assert result.returncode == 0, result.stderr
        (worker.state.parent / "ivwatch.toml").write_text(settings(*parts))
        worker.start()

    def shown_once_each(last):
        count = f"count by (string) (ivwatch_string_last_sweep_timestamp_seconds) == 1 and on (string) {last}"
        return len(prometheus.query(count)) == 3

    with (
        Daemon(tmp_path / "one", broker.url, config=settings("north")) as one,
        Daemon(tmp_path / "two", broker.url, config=settings("south")) as two,
        Prometheus(tmp_path, [one.address, two.address]) as prometheus,
    ):
        broker.publish_all(early)
        prometheus.wait_for(lambda: shown_once_each("ivwatch_string_tracking == 1"), "three strings")
        assert [list(contents(each.state)) for each in (one, two)] == [["north/a/s1", "north/b/s1"], ["south/a/s1"]]

        # The steps of docs/reliability.md, with sweeps arriving between them.
        restart(two, "south", "north/b")
        broker.publish_all(overlap)
        one.wait_for_sweeps(sum("north" in topic for topic, _ in early + overlap))
        restart(one, "north/a", meanwhile=[("backup", tmp_path / "one.db"), ("forget", "north/b/*", "--yes")])
        broker.publish_all(late[:60])
        two.wait_for_sweeps(sum("north/a" not in topic for topic, _ in overlap + late[:60]))
        restart(two, "south", "north/b", meanwhile=[("restore", tmp_path / "one.db", "--string", "north/b/*")])
        broker.publish_all(late[60:])

        wait_until(lambda: stored_count(one.state) + stored_count(two.state) >= len(sweeps), "every sweep")
        prometheus.wait_for(
            lambda: shown_once_each(f"ivwatch_string_last_sweep_timestamp_seconds >= {sweeps[-3].time}")
        )
        prometheus.wait_for(lambda: prometheus.query(f'ivwatch_string_alert{{instance="{two.address}"}}'))
    assert stored_count(one.state) + stored_count(two.state) == len(sweeps)
    moved, unmoved = contents(two.state)["north/b/s1"], contents(expected)["north/b/s1"]
    assert [each[:2] for each in moved["sweeps"]] == [each[:2] for each in unmoved["sweeps"]]
    assert [(each.kind, each.start) for each in moved["alerts"]] == [(a.kind, a.start) for a in unmoved["alerts"]]
    assert len(moved["days"]) == len(unmoved["days"])


def test_odd_ids_stay_text_in_prometheus_logs_and_csv(tmp_path, broker, daemon):
    names = [
        'a"} 1\nivwatch_ready{x="',
        "back\\slash\\n",
        "100%s {0}",
        "<script>",
        "=1+1",
        "tejado/año/日本",
        "\x1b[2J\r",
    ]
    (sweep,) = bright()
    broker.publish_all(("ivwatch/sweep/x", document(sweep._replace(string=name, temperature=320.0))) for name in names)
    with Prometheus(tmp_path, [daemon.address]) as prometheus:
        prometheus.wait_for(lambda: len(prometheus.query("ivwatch_string_tracking")) == len(names), "the strings")
        assert {labels["string"] for labels, _ in prometheus.query("ivwatch_string_tracking")} == set(names)
    assert daemon.log.count("kelvin") == len(names)
    assert all(line.startswith("20") and line.isprintable() for line in daemon.log.splitlines())
    assert {row["string"] for row in exported(daemon.state)} == set(names) - {"=1+1"} | {"'=1+1"}
    assert all(line.isprintable() for line in ivwatch("status", "--state", daemon.state).stdout.split("\n"))


def test_mapped_messages_and_separate_weather_reach_the_store(tmp_path, broker):
    config = """
        [[mapping]]
        topic = "inverter/+/scan"
        sweeps = "inputs"
        string = "{topic.2}/{key}"
        voltage = "u"
        current = "i"
        [[weather]]
        topic = "station/sun"
        irradiance = "."
    """
    scan = {
        "inputs": {f"pv{k}": {"u": s.voltage.tolist(), "i": s.current.tolist()} for k, s in enumerate(bright(count=2))}
    }
    with Daemon(tmp_path, broker.url, config=config) as daemon:
        broker.publish_all([("station/sun", "812"), ("inverter/east/scan", scan)])
        daemon.wait_for_sweeps(2, result="fitted")
        found = daemon.samples("ivwatch_string_irradiance_watts_per_square_meter")
    assert {each.labels["string"]: each.value for each in found} == {"east/pv0": 812, "east/pv1": 812}
