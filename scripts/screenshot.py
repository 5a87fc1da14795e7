"""Remake the screenshots in docs/images from a simulated plant: `.venv/bin/python -m scripts.screenshot`.

It needs Debian's chromium and mosquitto, and fonts-inter for the same lettering. The plant's history ends now.
"""

import tempfile
import time
from pathlib import Path

from ivwatch.config import Config
from ivwatch.pipeline.replay import replay
from ivwatch.sweep import Sweep
from pvcore.simulate import Fault, Site, String, Tracer, simulate
from tests.support.browser import chromium, tab
from tests.support.programs import Daemon, Mosquitto

IMAGES = Path(__file__).parent.parent / "docs" / "images"
DAYS = 120
FAULTS = {
    "roof/inv1/s3": Fault("series_resistance", day=55, size=0.075, ramp_days=60),
    "roof/inv2/s1": Fault("shunt_resistance", day=70, size=0.03, ramp_days=35),
    "field/inv1/s2": Fault("voltage_loss", day=95, size=0.033),
    "field/inv2/s4": Fault("current_loss", day=80, size=0.04, ramp_days=20),
}
SITE = '[site]\ntariff = 0.14\ncurrency = "EUR"\nspecific_yield = 1500\n'
SHOTS = {"status-page.png": ("/string?id=roof/inv1/s3", 1088), "plant.png": ("/", 703)}


def record_plant(state):
    now = time.time()
    names = [f"{place}/inv{i}/s{s}" for place in ("roof", "field") for i in (1, 2) for s in (1, 2, 3, 4)]
    strings = [String(name, faults=(FAULTS[name],) if name in FAULTS else ()) for name in names]
    site = Site(latitude=35.0 if 4 <= time.gmtime(now).tm_mon <= 9 else -35.0, cloudiness=0.25)  # in summer
    sweeps = simulate(strings, now - DAYS * 86_400, DAYS + 1, site=site, tracer=Tracer(points=80), seed=1)
    replay((Sweep(*sweep) for sweep in sweeps if sweep.time < now), Config(), state, durable=False)


def main():
    IMAGES.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder, Mosquitto(folder) as broker:
        daemon = Daemon(folder, broker.url, config=SITE)
        record_plant(daemon.state)
        with daemon, chromium() as browser:
            for name, (path, height) in SHOTS.items():
                with tab(browser, f"{daemon.url}/", viewport={"width": 1240, "height": height}) as page:
                    page.goto(daemon.url + path)
                    page.screenshot(path=IMAGES / name)
                print(f"{IMAGES / name}: {(IMAGES / name).stat().st_size // 1000} kB")


if __name__ == "__main__":
    main()
