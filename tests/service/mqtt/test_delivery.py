"""Every sweep that the broker accepted is stored exactly once. Each test is one way in which MQTT could break that."""

import json
import signal

import pytest
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from ivwatch.config.sections import Broker
from ivwatch.mqtt.connection import RECEIVE_MAXIMUM, connect
from tests.support.faults import disturbed_and_undisturbed
from tests.support.link import Link
from tests.support.programs import PATIENCE, Daemon, Mosquitto, wait_until
from tests.support.states import changing, query, stored_count
from tests.support.sweeps import SPRING, bright, dark, document, messages

TOPIC = "ivwatch/sweep/s1"


def settle(broker, daemon):
    """Wait until all that was published before has been dealt with, and return how many of those sweeps are stored."""
    (marker,) = bright("marker", time=SPRING + stored_count(daemon.state) + len(daemon.log))
    broker.publish_all(messages([marker]))
    found = "SELECT 1 FROM sweeps JOIN strings ON string = id WHERE name = 'marker' AND time = ?"
    daemon.wait_for(lambda: query(daemon.state, found, marker.time), "the marker")
    return query(daemon.state, "SELECT count(*) FROM sweeps JOIN strings ON string = id WHERE name != 'marker'")[0][0]


def wait_for_message(daemon):
    daemon.wait_for(lambda: daemon.value("ivwatch_mqtt_last_message_timestamp_seconds"), "a message")


def test_kills_broker_restarts_and_dropped_links_leave_what_a_replay_leaves(tmp_path):
    disturbed, undisturbed, _ = disturbed_and_undisturbed(tmp_path, kills=4, restarts=1, cuts=1, strings=6, seed=0)
    assert any(string["alerts"] for string in undisturbed.values())
    assert disturbed == undisturbed


@pytest.mark.parametrize("version", ["5", "3.1.1"])
def test_sweeps_received_but_not_committed_come_again_after_a_kill(tmp_path, broker, version):
    with Link(broker.port, speaks_version_5=version == "5") as link, Daemon(tmp_path, link.url) as daemon:
        assert f"(MQTT {version})" in daemon.log
        with changing(daemon.state):
            broker.publish_all(messages(bright(count=30)))
            wait_for_message(daemon)
            daemon.kill()
        broker.publish_all(messages(bright("while away", 5)))
        daemon.start()
        assert settle(broker, daemon) == 35


def test_protocol_can_be_held_to_the_older_version(tmp_path, broker):
    with Daemon(tmp_path, broker.url, config='[broker]\nprotocol = "3.1.1"') as daemon:
        assert "(MQTT 3.1.1)" in daemon.log


def test_sweeps_with_no_time_are_recognised_when_their_acknowledgements_were_lost(tmp_path, broker):
    sweeps = [*bright(count=3, time=None), dark(), dark()]
    with Link(broker.port) as link, Daemon(tmp_path, link.url) as daemon:
        with changing(daemon.state):
            with daemon.frozen():
                broker.publish_all([*messages(sweeps), (TOPIC, b"junk")])
            wait_until(lambda: link.bytes_to_client > sum(len(json.dumps(document(each))) for each in sweeps))
            link.silence()
        daemon.wait_for_sweeps(5)
        link.cut()
        daemon.wait_for_sweeps(5, result="duplicate")
        assert settle(broker, daemon) == 5
        assert daemon.value("ivwatch_sweeps_total", result="malformed") == 1


def test_messages_with_properties_long_topics_and_any_qos_are_read(broker, daemon):
    publisher = connect(Broker(url=broker.url)).client
    publisher.loop_start()
    properties = Properties(PacketTypes.PUBLISH)
    properties.UserProperty = ("firmware", "x" * 300)
    names = [f"{'é' * 200}/{qos}{bool(extra)}" for qos in (0, 1, 2) for extra in (None, properties)]
    for k, name in enumerate(names):
        payload = json.dumps(document(bright()[0]) | {"string": None, "padding": " " * 70_000})
        sent = publisher.publish(f"ivwatch/sweep/{name}", payload, k // 2, properties=properties if k % 2 else None)
        sent.wait_for_publish(PATIENCE)
    publisher.disconnect()
    publisher.loop_stop()
    daemon.wait_for_sweeps(len(names), result="fitted")
    assert query(daemon.state, "SELECT name FROM strings ORDER BY name") == list(zip(names))


def test_window_is_wider_than_mosquittos_twenty(broker, daemon):
    with changing(daemon.state):
        broker.publish_all(messages(bright(count=RECEIVE_MAXIMUM)))
        daemon.wait_for(lambda: daemon.value("ivwatch_queued_messages") > 200, "a wide window")
    assert settle(broker, daemon) == RECEIVE_MAXIMUM
    assert daemon.value("ivwatch_commit_duration_seconds_count") < RECEIVE_MAXIMUM / 20


def test_rejected_and_oversized_messages_are_acknowledged_and_do_not_stall_delivery(tmp_path, broker):
    junk = [b"", b"\xff\xfe\x00", b"[1, 2", b'{"voltage_v": [NaN], "current_a": 3}', b"[" * 500]
    with Daemon(tmp_path, broker.url, config="[limits]\npayload_bytes = 3000") as daemon:
        broker.publish_all([(TOPIC, b" " * 4000)] * (RECEIVE_MAXIMUM + 1))
        broker.publish_all([(TOPIC, payload) for payload in junk] * RECEIVE_MAXIMUM)
        settle(broker, daemon)
        daemon.wait_for_sweeps(6 * RECEIVE_MAXIMUM + 2)
        assert daemon.value("ivwatch_sweeps_total", result="too_large") > RECEIVE_MAXIMUM
        assert daemon.value("ivwatch_mqtt_connections_total") == 1
        assert "limits.payload_bytes" in daemon.log and daemon.log.count("\n") < 20


def test_acknowledgement_from_an_earlier_connection_confirms_no_new_message(tmp_path):
    with Mosquitto(tmp_path, "log_type all") as broker, Daemon(tmp_path, broker.url) as daemon:
        with changing(daemon.state):
            broker.publish_all(messages(bright("before", 10)))
            wait_until(lambda: broker.log.count("Sending PUBLISH to ivwatch") == 10)
            wait_for_message(daemon)
            broker.kill()  # its next session numbers packets from 1 again
            broker.start()
            daemon.wait_for(lambda: daemon.log.count("Subscribed") == 2, "the new session")
        daemon.wait_for_sweeps(10)
        assert settle(broker, daemon) == 10  # though the broker had lost them
        assert daemon.stop() == 0
        wait_until(lambda: "Received DISCONNECT from ivwatch" in broker.log)
        assert broker.log.count("Received PUBACK from ivwatch") == 1  # the marker's


def test_retained_sweep_is_counted_once_across_restarts(broker, daemon):
    retained = [*bright("timed"), *bright("untimed", time=None), dark("night")]
    broker.publish_all(messages(retained), retain=True)
    daemon.wait_for_sweeps(3)
    daemon.stop()
    daemon.start()
    daemon.wait_for_sweeps(3, result="duplicate")
    assert settle(broker, daemon) == 3


def test_filter_that_is_no_longer_configured_leaves_the_session(tmp_path):
    with Mosquitto(tmp_path, "log_type all") as broker:
        with Daemon(tmp_path, broker.url, "--topic", "old/#") as daemon:
            daemon.stop()
        broker.publish("old/queued", document(bright("queued")[0]))
        with Daemon(tmp_path, broker.url) as daemon:
            broker.publish("old/later", document(bright("later")[0]))
            assert settle(broker, daemon) == 0
            assert "no longer configured" in daemon.log
    sent = [line for line in broker.log.splitlines() if "Sending PUBLISH" in line]
    assert not any("old/later" in line for line in sent) and any("old/queued" in line for line in sent)


def test_subscription_that_is_granted_but_denied_shows_as_no_last_message(tmp_path):
    (tmp_path / "acl").write_text("topic write ivwatch/sweep/secret/#\ntopic readwrite ivwatch/sweep/marker\n")
    with Mosquitto(tmp_path, f"acl_file {tmp_path}/acl") as broker, Daemon(tmp_path, broker.url) as daemon:
        broker.publish_all(messages(bright("secret/s1")))
        assert daemon.value("ivwatch_mqtt_subscribed") == 1
        assert daemon.value("ivwatch_mqtt_last_message_timestamp_seconds") is None
        assert settle(broker, daemon) == 0
        assert daemon.value("ivwatch_mqtt_last_message_timestamp_seconds") > SPRING


def test_mosquittos_default_queue_loses_a_backlog_that_the_documented_setting_keeps(tmp_path, broker, daemon):
    nights = messages(dark(time=SPRING + second) for second in range(1100))
    with Mosquitto(tmp_path / "default", queue=None) as default, Daemon(tmp_path / "default", default.url) as other:
        for each_broker, each_daemon in ((broker, daemon), (default, other)):
            each_daemon.stop()
            each_broker.publish_all(nights)
            each_daemon.start(wait=False)
        other.wait_for_sweeps(1000)
        assert (settle(broker, daemon), settle(default, other)) == (1100, 1000)


def test_killed_broker_repeats_what_it_had_saved_and_nothing_is_stored_twice(broker, daemon):
    daemon.stop()
    broker.publish_all(messages([*bright(count=20), *bright("untimed", 20, time=None)]))
    broker.stop()  # which saves
    broker.start()
    daemon.start()
    daemon.wait_for_sweeps(40)
    broker.kill()
    broker.start()
    daemon.wait_for_sweeps(40, result="duplicate")
    assert settle(broker, daemon) == 40


def test_silent_link_is_noticed_and_nothing_is_lost(tmp_path, broker):
    with Link(broker.port) as link, Daemon(tmp_path, link.url, config="[broker]\nkeepalive_seconds = 1") as daemon:
        link.silence()
        broker.publish_all(messages(bright(count=10)))
        assert settle(broker, daemon) == 10
        assert daemon.value("ivwatch_mqtt_connections_total") >= 2


def test_backlog_of_fifty_thousand_is_stored_once_across_a_sigterm(broker, daemon):
    """Most of it is night, to keep the test short. benchmarks/faults.py has one of daylight."""
    payloads = [json.dumps(document(each) | {"time": "T"}) for each in (*bright(), *[dark()] * 19)]
    daemon.stop()
    broker.publish_all((TOPIC, payloads[k % 20].replace('"T"', f"{SPRING + k}")) for k in range(50_000))
    daemon.start()
    daemon.wait_for_sweeps(2000)
    daemon.process.send_signal(signal.SIGTERM)
    assert daemon.wait() == 0
    daemon.start()
    assert settle(broker, daemon) == 50_000
    assert daemon.value("ivwatch_sweeps_total", result="duplicate") == 0  # it had acknowledged all that it stored


def test_flood_at_qos_0_waits_outside_a_bounded_queue(broker, daemon):
    with changing(daemon.state):
        broker.publish_all(messages(dark(time=SPRING + second) for second in range(4000)), qos=0)
        daemon.wait_for(lambda: daemon.value("ivwatch_queued_messages") >= 2000, "a full queue")
        assert daemon.value("ivwatch_queued_messages") <= 2000 + RECEIVE_MAXIMUM
    assert settle(broker, daemon) == 4000
