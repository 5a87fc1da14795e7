"""Give the daemon's discovery messages to a real Home Assistant. It fails on any complaint or missing sensor."""

import argparse
import json
import re
import subprocess
import tempfile
from pathlib import Path

from ivwatch.pipeline.replay import replay
from tests.support.programs import Daemon, Mosquitto
from tests.support.states import configured
from tests.support.sweeps import AGEING_DAYS, DAY, QUICK_LEARNING, SPRING, ageing, bright, simulated

LEARNING = ["east/a b", "east/a_b", "flat", "tejado/año/{{ 1 }}"]
CONFIG = f'{QUICK_LEARNING}[home_assistant]\ndiscovery = true\n[http]\npublic_url = "http://gateway.test:9472/"'


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", help="one that has homeassistant, paho-mqtt and aiohasupervisor")
    python = parser.parse_args().python
    sweeps = simulated(["roof/s1", ageing("roof/s2"), "roof/s3"], days=AGEING_DAYS)
    sweeps += [bright(name, time=SPRING + (AGEING_DAYS - 0.2) * DAY)[0] for name in LEARNING]
    count = 3 * (3 + len(LEARNING))
    with tempfile.TemporaryDirectory() as folder:
        replay(sweeps, configured(QUICK_LEARNING), Path(folder, "state"), durable=False)
        with Mosquitto(folder) as broker, Daemon(folder, broker.url, config=CONFIG):
            probe = [python, "-I", Path(__file__).with_name("probe.py"), folder, str(broker.port), str(count)]
            done = subprocess.run(probe, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    for each in found["sensors"]:
        print(f"{each['device']}: {each['friendly_name']} = {each['state']} {each.get('unit_of_measurement', '')}")
    complaints = re.findall(r"^(?:ERROR.*|WARNING \S*(?:mqtt|sensor|template|entity).*)", done.stderr, re.MULTILINE)
    assert not complaints, done.stderr
    states = {each["string"]: each["state"] for each in found["sensors"] if "string" in each}
    assert states == {"roof/s1": "ok", "roof/s2": "critical", "roof/s3": "ok"} | dict.fromkeys(LEARNING, "learning")
    assert len(found["sensors"]) == count
    print(f"Home Assistant {found['version']} has made all {count} sensors, with no complaint.")


if __name__ == "__main__":
    main()
