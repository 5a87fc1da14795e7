"""Brokers that offer less than the daemon asks for. Sweeps must still be stored, and the limit must be told."""

import json
import os
import signal
import subprocess
import sys
import time

import paho.mqtt.client as paho
import pytest
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from ivwatch.config.sections import Broker
from ivwatch.errors import Failure
from ivwatch.mqtt.connection import connect
from ivwatch.mqtt.publisher import Publication, Publisher
from ivwatch.mqtt.sender import Sender, TooLarge
from ivwatch.mqtt.terms import Terms
from ivwatch.pipeline.clock import is_synchronised
from ivwatch.pipeline.replay import replay
from tests.support.data import ROOT
from tests.support.link import Link
from tests.support.programs import Daemon, Mosquitto, free_port, ivwatch, require, wait_until
from tests.support.states import configured, query, stored_count
from tests.support.sweeps import (
    AGEING_DAYS,
    DAY,
    QUICK_LEARNING,
    SPRING,
    ageing,
    bright,
    messages,
    simulated,
    write_sweeps,
)

ALERT = "ivwatch/alert/roof/s2/series_resistance"
LATER = SPRING + (AGEING_DAYS - 0.4) * DAY
OLDER = '[broker]\nprotocol = "3.1.1"\n'


def told(daemon, kind="broker_limits"):
    """What the page says."""
    problems = json.loads(daemon.get("/api/v1/service")[1])["problems"]
    return " ".join(each["text"] for each in problems if each["kind"] == kind)


def send(url, sweeps, **settings):
    with Sender(Broker(url=url, **settings), "ivwatch/sweep", rate=0) as sender:
        for sweep in sweeps:
            sender.send(sweep)
        sender.finish()
    return sender.confirmed


@pytest.mark.parametrize("config", ["", OLDER], ids=["5", "3.1.1"])
@pytest.mark.parametrize(
    ("setting", "limit"), [("max_qos 0", "only QoS 0"), ("retain_available false", "retains no messages")]
)
def test_alert_is_announced_on_the_brokers_terms_and_sweeps_flow(tmp_path, history, config, setting, limit):
    with Mosquitto(tmp_path, setting) as broker, broker.listen("ivwatch/#") as heard:
        with Daemon(tmp_path, broker.url, config=config) as daemon:
            assert send(broker.url, bright("new", 100, time=LATER)) == 100
            daemon.wait_for_sweeps(100, result="fitted")
            daemon.wait_for(lambda: not query(history, "SELECT * FROM outbox"), "the alert's confirmation")
            daemon.wait_for(lambda: {ALERT, "ivwatch/status"} <= {each.topic for each in heard}, "the alert")
            assert daemon.value("ivwatch_mqtt_connections_total") == 1
            assert limit in told(daemon) and limit in daemon.log and limit in daemon.get("/")[1]
        wait_until(lambda: heard[-1].payload == b"offline", "the last will")
        assert config or limit in ivwatch("check", "--broker", broker.url).stdout


def test_alert_over_the_packet_limit_is_held_back(tmp_path, history):
    with Mosquitto(tmp_path, "max_packet_size 200") as broker, Daemon(tmp_path, broker.url) as daemon:
        daemon.wait_for(lambda: f"{ALERT}: it allows only 200 bytes" in told(daemon), "the page to say so")
        assert broker.retained("ivwatch/#") == {"ivwatch/status": b"online"}
        assert daemon.value("ivwatch_mqtt_connections_total") == 1
        assert query(history, "SELECT name FROM outbox") == [("roof/s2",)]


def test_sweep_over_the_packet_limit_is_refused_and_the_rest_are_sent(tmp_path):
    (sweep,) = bright()
    large = sweep._replace(voltage=sweep.voltage.repeat(9), current=sweep.current.repeat(9))
    with Mosquitto(tmp_path, "max_packet_size 5000") as broker:
        with pytest.raises(TooLarge, match="allows 5,000"):
            send(broker.url, [large])
        done = ivwatch("publish", write_sweeps(tmp_path / "s.jsonl", [large, sweep]), "--broker", broker.url)
    assert done.returncode == 1 and "confirmed 1 sweeps, but 1 are too large" in done.stderr


def test_no_more_is_left_unconfirmed_than_the_broker_allows(tmp_path):
    with (
        Mosquitto(tmp_path, "max_inflight_messages 2") as broker,
        Sender(Broker(url=broker.url), "ivwatch/sweep", rate=0) as sender,
    ):
        for sent, sweep in enumerate(bright(count=50), 1):
            sender.send(sweep)
            assert sent - sender.confirmed <= 2
        sender.finish()
    assert sender.confirmed == 50


def test_brokers_keep_alive_is_obeyed(tmp_path):
    with Mosquitto(tmp_path, "max_keepalive 10") as broker:
        connection = connect(Broker(url=broker.url))
        connection.leave()
    assert connection.client.keepalive == 10


@pytest.mark.parametrize(("seconds", "limit"), [(0, "keeps no session"), (7200, "only 2 hours"), (10**8, None)])
def test_session_that_the_broker_shortens_is_told(seconds, limit):
    """Mosquitto 2.0 has no setting that makes it say so."""
    offer = Properties(PacketTypes.CONNACK)
    offer.SessionExpiryInterval = seconds
    assert [limit in each for each in Terms.of_connack(offer).shortfalls(Broker())] == [True] * bool(limit)


def test_message_that_the_broker_never_answers_is_told_and_goes_again(broker, monkeypatch):
    def after(seconds):
        later = time.monotonic() + seconds
        with monkeypatch.context() as patch:
            patch.setattr(time, "monotonic", lambda: later)
            publisher.send()

    connection, publisher, confirmed = connect(Broker(url=broker.url)), Publisher(""), []
    publisher.connected(connection)
    publisher.post(Publication(ALERT, b"{}", on_confirmed=lambda: confirmed.append(ALERT)))
    with broker.frozen():
        after(0)
        after(20)
        assert publisher.refusal() is None
        after(40)
        assert f"{ALERT}: it does not answer" in publisher.refusal()
        after(50)
    wait_until(lambda: not connection.client.loop(0.05) and confirmed)
    assert confirmed == [ALERT] and publisher.refusal() is None
    connection.leave()


def test_alert_that_the_acl_refuses_is_told_and_goes_once_it_is_allowed(tmp_path, history):
    (tmp_path / "acl").write_text("topic read #\ntopic write ivwatch/status\ntopic write ivwatch/end\n")
    with Mosquitto(tmp_path, f"acl_file {tmp_path}/acl", queue=None) as broker, Daemon(tmp_path, broker.url) as daemon:
        daemon.wait_for(lambda: f"{ALERT}: Not authorized" in told(daemon), "the page to say so")
        (tmp_path / "acl").write_text("topic readwrite #\n")
        broker.process.send_signal(signal.SIGHUP)
        daemon.wait_for(lambda: not told(daemon), "another try")
        assert ALERT in broker.retained("ivwatch/#")
        assert daemon.value("ivwatch_mqtt_connections_total") == 1


def test_broker_that_hangs_up_on_all_we_publish_still_delivers_every_sweep(tmp_path, broker, history):
    with (
        Link(broker.port, speaks_version_5=False, hangs_up_on=b"ivwatch/(alert|status)") as link,
        Daemon(tmp_path, link.url).unready() as daemon,
    ):
        daemon.wait_for(lambda: "Subscribed" in daemon.log, "the subscription")
        began = time.monotonic()
        broker.publish_all(messages(bright("new", 100, time=LATER)))
        daemon.wait_for_sweeps(100, result="fitted")
        daemon.wait_for(lambda: "it hangs up" in told(daemon), "the page to say so")
        time.sleep(2.0)  # in which a loop would connect again and again
        assert daemon.value("ivwatch_mqtt_connections_total") <= 4 + (time.monotonic() - began) / 20
    assert query(history, "SELECT name FROM outbox") == [("roof/s2",)]


def test_id_with_a_space_gets_a_plain_topic_only_from_a_broker_that_hangs_up_on_it(tmp_path, broker, state):
    replay(simulated([ageing("roof east")], days=AGEING_DAYS), configured(QUICK_LEARNING), state, durable=False)
    with Daemon(tmp_path, broker.url, config=OLDER) as daemon:
        daemon.wait_for(lambda: "ivwatch/alert/roof east/series_resistance" in broker.retained("ivwatch/#"))
    with (
        Link(broker.port, speaks_version_5=False, hangs_up_on=b"ivwatch/(alert|sweep)/roof ") as link,
        Daemon(tmp_path, link.url).unready() as daemon,
    ):
        plain = "ivwatch/alert/roof%20east/series_resistance"
        daemon.wait_for(lambda: plain in broker.retained("ivwatch/#"), "the plain topic", interval=0.5)
        assert send(link.url, bright("roof west", 30, time=LATER)) == 30
        daemon.wait_for_sweeps(30, result="fitted")
        assert daemon.value("ivwatch_string_tracking", string="roof west") == 0


def test_sender_gives_up_on_a_broker_that_hangs_up_on_any_spelling(broker):
    with (
        Link(broker.port, speaks_version_5=False, hangs_up_on=b"ivwatch/sweep") as link,
        pytest.raises(Failure, match=r"may write to ivwatch/sweep/#\. It confirmed 0 of the first 1 "),
    ):
        send(link.url, bright("roof west"))


@pytest.mark.parametrize("protocol", ["auto", "3.1.1"])
def test_check_and_publish_leave_the_queue_whole_where_a_user_has_one_session(tmp_path, protocol):
    port = free_port()
    shared = [f"listener {port} 127.0.0.1", "allow_anonymous true", "use_username_as_clientid true"]
    url, config = f"mqtt://gateway@127.0.0.1:{port}", f'[broker]\nprotocol = "{protocol}"'
    broker = Mosquitto(tmp_path, *shared, preamble=["per_listener_settings true"])
    with broker, Daemon(tmp_path, url, config=config) as daemon:
        daemon.stop()
        broker.publish_all(messages(bright(count=50)))
        done = ivwatch("check", "--broker", url, "--config", tmp_path / "ivwatch.toml")
        assert done.returncode == 0 and "its queue is whole" in done.stdout
        assert send(url, bright("more", 5), protocol=protocol) == 5
        daemon.start()
        daemon.wait_for_sweeps(55, result="fitted")
        assert daemon.value("ivwatch_mqtt_sessions_lost_total") == 0


def test_check_has_a_client_id_and_leaves_no_session_behind(tmp_path):
    with Mosquitto(tmp_path, "allow_zero_length_clientid false") as broker:
        done = ivwatch("check", "--broker", broker.url)
        assert done.returncode == 0 and "ivwatch/sweep/#: subscribed" in done.stdout, done.stderr
        broker.stop()
    assert b"ivwatch" not in (tmp_path / "mosquitto/mosquitto.db").read_bytes()


def test_shipped_mosquitto_files_keep_sweeps_through_a_restart_and_a_reload(tmp_path):
    passwords = tmp_path / "ivwatch.passwords"
    passwords.write_text("ivwatch:one\ntracer:two\n")
    subprocess.run([require("mosquitto_passwd"), "-U", passwords], check=True)
    shipped = (ROOT / "deploy/mosquitto/ivwatch.conf").read_text().replace("listener 1883", "")
    shipped = shipped.replace("/etc/mosquitto/ivwatch.acl", f"{ROOT}/deploy/mosquitto/ivwatch.acl")
    broker = Mosquitto(tmp_path, shipped.replace("/etc/mosquitto", str(tmp_path)), anonymous=False, queue=None)
    login = {"IVWATCH_BROKER__USERNAME": "ivwatch", "IVWATCH_BROKER__PASSWORD": "one"}
    sweeps, tracer = bright(count=40), {"username": "tracer", "password": "two"}
    with broker, Daemon(tmp_path, broker.url, env=login) as daemon:
        daemon.stop()
        send(broker.url, sweeps[:10], **tracer)
        broker.stop()
        broker.start()
        broker.process.send_signal(signal.SIGHUP)
        broker.wait_for(lambda: "Reloading config" in broker.log, "the reload")
        send(broker.url, sweeps[10:], **tracer)
        daemon.start()
        send(broker.url, bright("marker"), **tracer)
        daemon.wait_for(lambda: daemon.value("ivwatch_string_tracking", string="marker") is not None, "the marker")
        assert stored_count(daemon.state) == 41
        assert not told(daemon)


def test_lost_session_is_a_warning_and_a_metric_also_across_a_restart(broker, daemon):
    assert daemon.value("ivwatch_mqtt_sessions_lost_total") == 0
    assert daemon.value("ivwatch_mqtt_session_lost_timestamp_seconds") is None
    daemon.stop()
    broker.kill()
    broker.start()
    daemon.start()
    assert daemon.value("ivwatch_mqtt_sessions_lost_total") == 1
    assert daemon.value("ivwatch_mqtt_session_lost_timestamp_seconds") > SPRING
    assert "warning: The broker has lost our session" in daemon.log and told(daemon, "session_lost")


def test_narrowed_filter_is_left_only_after_its_successor_is_granted_and_its_backlog_stored(tmp_path):
    with Mosquitto(tmp_path, "log_type all") as broker:
        with Daemon(tmp_path, broker.url) as daemon:
            daemon.stop()
        broker.publish_all(messages(bright("north/s1", 600)))
        with Daemon(tmp_path, broker.url, "--topic", "ivwatch/sweep/north/#") as daemon:
            daemon.wait_for(lambda: "Received UNSUBSCRIBE" in broker.log, "the old filter to be left")
            assert stored_count(daemon.state) == 600
    before = broker.log.partition("Received UNSUBSCRIBE")[0]
    assert before.count("Sending SUBACK") == 2 and before.count("Received PUBACK from ivwatch") == 600


def test_backlog_from_a_tracer_three_days_ahead_of_the_gateway_keeps_its_hours(tmp_path, broker, state):
    now = round(time.time())
    replay(bright(time=now - 900), configured(), state, durable=False)
    hours = [now + 3 * DAY + 3600 * k for k in range(12)]
    with Daemon(tmp_path, broker.url) as daemon:
        send(broker.url, [sweep._replace(time=hour) for sweep, hour in zip(bright(count=12), hours, strict=True)])
        daemon.wait_for_sweeps(12, result="fitted")
    filed = sorted(when for (when,) in query(state, "SELECT time FROM sweeps"))[1:]
    assert [when - filed[0] for when in filed] == pytest.approx([hour - hours[0] for hour in hours])
    assert (filed == hours) != is_synchronised()


def test_status_is_online_then_offline_after_a_stop_and_after_a_kill(tmp_path, broker):
    def status():
        return broker.retained("ivwatch/#")

    other = Daemon(tmp_path / "other", broker.url, config='[broker]\nstatus_topic = "ivwatch/status/south"')
    with Daemon(tmp_path, broker.url, "--topic", "ivwatch/#") as daemon, other:
        wait_until(lambda: status() == {"ivwatch/status": b"online", "ivwatch/status/south": b"online"})
        other.kill()
        wait_until(lambda: status() == {"ivwatch/status": b"online", "ivwatch/status/south": b"offline"})
        assert "ivwatch/status" not in daemon.log  # it heard both, and took neither for a sweep
        assert daemon.stop() == 0
        assert status()["ivwatch/status"] == b"offline"


def test_sending_needs_neither_the_store_nor_numba():
    code = "import sys, ivwatch.mqtt.sender; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True, env=os.environ).split()
    assert paho.__name__ in loaded and not {"numba", "ivwatch.store"} & set(loaded)
