"""Discovery on the broker. benchmarks/home_assistant.py gives the same messages to Home Assistant itself."""

import contextlib
import json
import re
import subprocess
from types import SimpleNamespace

import jinja2

from ivwatch.outputs.notifiers.home_assistant import Discovery
from ivwatch.store.writer import Store
from tests.support.data import ROOT
from tests.support.programs import Daemon, Mosquitto, ivwatch, require
from tests.support.states import configured
from tests.support.sweeps import AGEING_DAYS, DAY, QUICK_LEARNING, SPRING, bright, document

ON = f"{QUICK_LEARNING}[home_assistant]\ndiscovery = true"
ALIKE = ["east/a b", "east/a_b", "east/a+b", "east_a/b", "flat", "east/{{ 1 }}\n"]


def sensors(broker):
    """What each sensor shows, by its device and name."""
    found = broker.retained("#")
    configs = {topic: json.loads(payload) for topic, payload in found.items() if topic.startswith("homeassistant/")}
    assert all(re.fullmatch(r"homeassistant/sensor/ivwatch/[a-zA-Z0-9_-]+/config", topic) for topic in configs)
    assert len({each["unique_id"] for each in configs.values()}) == len(configs)
    return {
        (each["device"]["name"], each["name"]): jinja2.Template(each["value_template"]).render(
            value_json=json.loads(found[each["state_topic"]])
        )
        for each in configs.values()
        if each["state_topic"] in found and each["availability_topic"] in found
    }


def test_discovery_is_off_unless_asked_for(tmp_path, broker, history):
    with Daemon(tmp_path, broker.url) as daemon:
        daemon.wait_for(lambda: len(broker.retained("#")) >= 2, "the status and the alert")
        assert daemon.stop() == 0
    assert set(broker.retained("#")) == {"ivwatch/status", "ivwatch/alert/roof/s2/series_resistance"}


def test_each_string_is_shown_under_its_inverter_until_it_is_forgotten(tmp_path, broker, history):
    def wait_for_strings(count):
        return daemon.wait_for(lambda: len(found := sensors(broker)) == 3 * count and found, interval=0.3)

    with Daemon(tmp_path, broker.url, "--topic", "#", config=ON) as daemon:
        shown = wait_for_strings(3)
        assert (shown["roof", "s1 state"], shown["roof", "s2 state"]) == ("ok", "critical")
        assert 6 < float(shown["roof", "s2 power lost"]) < 10 and float(shown["roof", "s2 energy lost"]) > 0

        (sweep,) = bright(time=SPRING + (AGEING_DAYS - 0.5) * DAY)
        broker.publish_all(("ivwatch/sweep/x", document(sweep._replace(string=name))) for name in ALIKE)
        shown = wait_for_strings(3 + len(ALIKE))
        assert (shown["Strings", "flat state"], shown["Strings", "flat power lost"]) == ("learning", "None")
        assert "homeassistant" not in daemon.log and "ivwatch/state" not in daemon.log  # it does not read its own

        assert ivwatch("rebaseline", "roof/s2", "--state", history).returncode == 0
        daemon.wait_for(lambda: sensors(broker)["roof", "s2 state"] == "learning", interval=0.3)
        assert ivwatch("forget", "east*", "--yes", "--state", history).returncode == 0
        wait_for_strings(4)
        broker.kill()  # and forgets all that it retained
        broker.start()
        wait_for_strings(4)
        daemon.stop()
        assert ivwatch("forget", "flat", "--state", history).returncode == 0
        daemon.start()
        wait_for_strings(3)


def test_shipped_acl_lets_home_assistant_delete_a_device_and_write_nothing_else(tmp_path, history):
    def publish(user, topic, payload):
        command = [require("mosquitto_pub"), "-h", "127.0.0.1", "-p", str(broker.port), "-V", "5", "-q", "1", "-r"]
        done = subprocess.run([*command, "-u", user, "-t", topic, "-m", payload], capture_output=True, text=True)
        return "Not authorized" not in done.stdout + done.stderr and done.returncode == 0

    topics = []
    publisher = SimpleNamespace(post=lambda publication: topics.append(publication.topic))
    config = configured(f'state = "{history}"')
    with contextlib.closing(Store(history, config)) as store:
        Discovery(config, publisher).resume(store)
    discovery = next(topic for topic in topics if topic.endswith("/config"))
    with Mosquitto(tmp_path, f"acl_file {ROOT}/deploy/mosquitto/ivwatch.acl") as broker:
        assert publish("ivwatch", discovery, "{}")
        assert publish("tracer", discovery, "")
        for other in ("homeassistant/sensor/other/x/config", "homeassistant/switch/ivwatch/x/config", topics[-1]):
            assert not publish("tracer", other, "{}")
