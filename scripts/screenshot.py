"""Remake the screenshots in docs/images from a simulated plant and fleet: `.venv/bin/python -m scripts.screenshot`.

It needs Debian's chromium and mosquitto, and fonts-inter for the same lettering. The plant's history ends now.
"""

import tempfile
import time
import tomllib
from pathlib import Path

from benchmarks import worklist
from ivwatch.config import Config
from ivwatch.pipeline.replay import replay
from ivwatch.store.reader import Reader
from ivwatch.sweep import Sweep
from ivwatch.web.report.plant import write_report
from pvcore.simulate import Fault, Site, String, Tracer, simulate
from tests.support.browser import chromium, tab
from tests.support.pages import serving
from tests.support.programs import Daemon, Mosquitto

IMAGES = Path(__file__).parent.parent / "docs" / "images"
DAYS = 120
FAULTS = {
    "roof/inv1/s3": Fault("series_resistance", day=55, size=0.075, ramp_days=60),
    "roof/inv2/s1": Fault("shunt_resistance", day=70, size=0.03, ramp_days=35),
    "field/inv1/s2": Fault("voltage_loss", day=95, size=0.033),
    "field/inv2/s4": Fault("current_loss", day=80, size=0.04, ramp_days=20),
}
SITE = """
[[sites]]
match = "*"
name = "Barn roof"
tariff = 0.14
currency = "EUR"
specific_yield = 1500
"""
SHOTS = {"status-page.png": ("/string?id=roof/inv1/s3", 1088), "plant.png": ("/", 790)}
SIDE_BY_SIDE = (
    "main.report { grid-template-columns: 1fr 1fr 1fr; max-width: none } .sheet:nth-child(n+4) { display: none }"
)


def record_plant(state):
    now = time.time()
    names = [f"{place}/inv{i}/s{s}" for place in ("roof", "field") for i in (1, 2) for s in (1, 2, 3, 4)]
    strings = [String(name, faults=(FAULTS[name],) if name in FAULTS else ()) for name in names]
    site = Site(latitude=35.0 if 4 <= time.gmtime(now).tm_mon <= 9 else -35.0, cloudiness=0.25)  # in summer
    sweeps = simulate(strings, now - DAYS * 86_400, DAYS + 1, site=site, tracer=Tracer(points=80), seed=1)
    replay((Sweep(*sweep) for sweep in sweeps if sweep.time < now), Config(), state, durable=False)


def record_fleet(state):
    """The first sites of the benchmark's fleet. Returns their settings."""
    sites = (worklist.SITE, *(f"Site {k:02}" for k in range(2, 8)))
    sweeps = [Sweep(*sweep) for sweep in worklist.fleet()[0] if sweep[0].startswith(sites)]
    replay(sweeps, Config(), state, durable=False)
    return tomllib.loads(worklist.CONFIG)


def shoot(browser, name, address, width, height, style=None):
    options = {"viewport": {"width": width, "height": height}, "bypass_csp": style is not None}
    with tab(browser, address, **options) as page:
        page.goto(address)
        page.screenshot(path=IMAGES / name, style=style)
    print(f"{IMAGES / name}: {(IMAGES / name).stat().st_size // 1000} kB")


def main():
    IMAGES.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as name, Mosquitto(name) as broker, chromium() as browser:
        folder, daemon = Path(name), Daemon(name, broker.url, config=SITE)
        record_plant(daemon.state)
        with daemon:
            for image, (path, height) in SHOTS.items():
                shoot(browser, image, daemon.url + path, 1240, height)
        with Reader(daemon.state, config := Config(**tomllib.loads(SITE))) as reader:
            write_report(folder / "report.html", reader, config)
        shoot(browser, "report.png", (folder / "report.html").as_uri(), 2300, 1180, SIDE_BY_SIDE)
        with serving(folder / "fleet", **record_fleet(folder / "fleet")) as pages:
            shoot(browser, "fleet.png", f"{pages.url}/", 1240, 900)


if __name__ == "__main__":
    main()
