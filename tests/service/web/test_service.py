"""The empty page, and problems of the service itself."""

import resource
import shlex
import time

import pytest

from ivwatch.health import Health
from ivwatch.mqtt.session import Session
from ivwatch.store.database import FILE_NAME
from ivwatch.web.views.welcome import welcome
from tests.support.pages import Pages, serving
from tests.support.programs import Daemon, Mosquitto
from tests.support.states import configured
from tests.support.sweeps import bright, messages


def kinds(pages):
    return [problem["kind"] for problem in pages.json("service")["problems"]]


def test_problems_of_a_running_daemon_come_and_go(tmp_path, state):
    with Mosquitto(tmp_path) as broker, Daemon(tmp_path, broker.url) as daemon:
        pages = Pages(daemon.url)
        assert "No sweeps are arriving" in pages.text("/")  # the recorded plant is from long ago

        broker.publish_all(messages(bright("roof/healthy", time=time.time())))
        daemon.wait_for(lambda: kinds(pages) == [], "a sweep to end the problem")
        assert "Connected" in pages.text("/")

        broker.stop()
        daemon.wait_for(lambda: kinds(pages) == ["broker"], "the broker to be missed")
        assert "No connection to the broker" in pages.text("/string", id="roof/healthy")
        broker.start()
        daemon.wait_for(lambda: kinds(pages) == [], "the broker to be back")

        limits = resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (1, limits[1]))  # every write now fails
        broker.publish_all(messages(bright("roof/leaky", time=time.time())))
        daemon.wait_for(lambda: "Storage is failing" in daemon.get("/")[1], "the failing disk to show")
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, limits)
        daemon.wait_for_sweeps(2, result="fitted")

        broker.publish_all([("ivwatch/sweep/roof/leaky", f"garbled {k}") for k in range(25)])
        daemon.wait_for(lambda: kinds(pages) == ["rejections"], "the rejections to show")
        assert "and 9 more of the last 10" in pages.text("/")


@pytest.mark.parametrize(
    ("trouble", "words"),
    [
        ({"storage_problem": "the disk is full"}, "Storage is failing. The disk is full."),
        ({"last_beat": time.monotonic() - 3600}, "Sweeps are not being processed."),
        ({"broker_problem": "the broker refused the topic"}, "Not subscribed at the broker."),
    ],
)
def test_a_daemon_that_takes_no_sweeps_says_so_above_its_strings(recorded, trouble, words):
    health = Health(**{"started": True, "connected": True, "broker_problem": None} | trouble)
    with serving(recorded, health) as pages:
        text = pages.text("/")
    assert text.index("Not receiving") < text.index(words) < text.index("roof/corroded")


def test_a_database_that_was_set_aside_is_shown(tmp_path):
    (tmp_path / "state").mkdir()
    (tmp_path / "state" / FILE_NAME).write_bytes(b"not a database" * 100)
    with Mosquitto(tmp_path) as broker, Daemon(tmp_path, broker.url) as daemon:
        assert "A damaged database was set aside" in Pages(daemon.url).text("/")


def test_the_page_answers_before_there_is_a_database(tmp_path):
    with serving(tmp_path, Health()) as pages:
        assert "Starting." in pages.text("/")
        assert kinds(pages) == ["starting"]
        assert "not there yet" in pages.json("plant", 503)["error"]


def test_an_unreadable_database_is_not_shown_as_an_empty_plant(tmp_path):
    (tmp_path / FILE_NAME).write_bytes(b"not a database" * 100)
    with serving(tmp_path) as pages:
        assert "The database cannot be read" in pages.text("/", 503)


def test_the_empty_page_uses_the_configured_broker_and_shows_no_password(tmp_path):
    broker = {"url": "mqtts://gateway.test", "topics": ["it's/+/iv"], "username": "pv", "password": "hunter2"}
    with serving(tmp_path, Health(), broker=broker) as pages:
        text = pages.text("/")
    assert "hunter2" not in text
    assert "Add your login" in text
    words = shlex.split(text[text.index("mosquitto_pub") : text.index("\\")])
    assert " ".join(words) == "mosquitto_pub -h gateway.test -p 8883 -q 1 -t it's/test/iv --tls-use-os-certs"


def test_the_empty_page_removes_its_test_string_from_this_state_and_promises_a_first_verdict(tmp_path):
    with serving(tmp_path / "my state", Health()) as pages:
        text = pages.text("/")
    assert f"ivwatch forget test/s1 --state '{tmp_path}/my state'" in text
    assert "Its first visit is judged" in text


def test_a_lost_session_is_still_shown_after_a_restart(tmp_path):
    with Mosquitto(tmp_path) as broker:
        (tmp_path / "state").mkdir()
        Session(tmp_path / "state", None, []).note_subscribed(configured(f'broker.url = "{broker.url}"').broker.address)
        for losses in (1, 0):
            with Daemon(tmp_path, broker.url) as daemon:
                assert "session_lost" in kinds(Pages(daemon.url))
                assert f"ivwatch_mqtt_sessions_lost_total {losses}.0" in daemon.get("/metrics")[1]


def test_with_only_mappings_the_standard_message_is_not_offered():
    found = welcome(configured('broker.topics = []\n[[mapping]]\ntopic = "tracer/#"\nvoltage = "u"\ncurrent = "i"'))
    assert (found.topics, found.first_sweep) == (["tracer/#"], None)
