"""What the pages say, read over HTTP."""

import re
import urllib.request

import numpy as np
import pytest

from ivwatch.pipeline.replay import replay
from ivwatch.sweep import Sweep
from pvcore.simulate import MODULES, Fault, String
from tests.support.data import published
from tests.support.pages import CUT_SHORT, Html, serving
from tests.support.states import configured
from tests.support.sweeps import DAY, QUICK_LEARNING, SPRING, ageing, bright, simulated


def test_the_plant_says_which_string_why_how_much_and_what_to_check(pages):
    loss = pages.json("string", id="roof/corroded")["total_power_loss"]
    text = pages.text("/")
    assert re.search(r"3 of \d+ strings need attention", text)
    row = "Critical roof/corroded Series resistance has risen Check connectors and fuse holders"
    assert f"{row} {100 * loss:.1f} %" in text
    assert "Silent roof/silent No sweep since 22 Apr 2025" in text
    assert "OK shed/new No alert" in text  # three days are no baseline, and yet show it to be sound
    assert "The message begins with <b>bold</b>, and is not JSON." in text


def test_a_string_has_every_chart_and_its_alert_with_what_to_check(pages):
    html = Html(pages.get("/string", id="roof/corroded")[1])
    charts = {"Current against voltage", "Power near its maximum", "Residuals against voltage"}
    charts.add("Power lost to each cause, by day")
    for label in ("Series resistance", "Shunt resistance", "Ideality"):
        charts.add(f"{label} at reference conditions, by day")
        charts |= {f"{label} of each sweep against {x}" for x in ("Irradiance, W/m²", "Module temperature, °C")}
    assert charts <= set(html.values("aria-label"))
    marks = {"dots measured", "line fitted", "line healthy", "band interval", "band period critical", "dots recent"}
    assert marks <= set(html.values("class"))
    assert re.search(r"What changed Series resistance is .* What to check Likely causes: .*connector", html.text)


def test_a_rejection_says_why_and_links_to_its_points(pages):
    html = Html(pages.get("/string", id="roof/healthy")[1])
    assert "so it has no knee to fit" in html.text
    assert f"string?id=roof/healthy&time={CUT_SHORT!r}#sweep" in html.values("href")
    assert "It was rejected as incomplete" in pages.text("/string", id="roof/healthy", time=CUT_SHORT)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("roof/silent", "Other strings have reported since"),
        ("roof/repaired", "Ended: series resistance"),
        ("shed/new", "The healthy curve is drawn once there is a baseline"),
        ("shed/unused", "None has been fitted yet. The last, at 26 Apr 2025, 12:00, was dark."),
    ],
)
def test_a_string_explains_its_condition(pages, name, words):
    assert words in pages.text("/string", id=name)


def test_times_are_in_the_configured_zone(recorded):
    with serving(recorded, timezone="Asia/Kolkata") as pages:
        text = pages.text("/string", id="shed/unused")
    assert "26 Apr 2025, 17:30" in text
    assert "Times are in Asia/Kolkata" in text


def test_the_policy_allows_nothing_inline_or_from_elsewhere_but_the_pages_own_code(pages):
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(pages.url) as response:
        policy = dict(part.strip().split(" ", 1) for part in response.headers["Content-Security-Policy"].split(";"))
    assert policy["default-src"] == policy["base-uri"] == policy["frame-ancestors"] == "'none'"
    assert re.fullmatch(r"('sha256-[\w+/=]+'){2}", policy["script-src"] + policy["style-src"])


def test_links_are_relative_so_that_a_proxy_may_add_a_prefix(pages):
    for path, query in (("/", {"per_page": 2, "page": 2}), ("/string", {"id": "roof/leaky"}), ("/no/such/page", {})):
        html = Html(pages.get(path, **query)[1])
        links = html.values("href") + html.values("src") + html.values("action")
        assert links
        assert [link for link in links if not re.match(r"\.\.?/|string\?|api/v1/|data:image/", link)] == []


def test_a_wrong_address_gets_a_page_that_says_why(pages):
    assert "No string has this id" in pages.text("/string", 404, id="gone")
    assert "page must be a whole number" in pages.text("/", 400, page="x")
    assert "No string matches" in pages.text("/", q="<nothing>")


def assert_sound(html):
    """No hole in the text, and no path that a browser would refuse."""
    assert not re.search(r"\bnan\b|\binf\b|\bNone\b(?![. ]( |has))|e\+\d", html.text)
    assert all(re.fullmatch(r"[MHhvz\d,. -]+", path) for path in html.values("d"))


def test_unusual_strings_all_have_a_page(tmp_path):
    days = {"days": 16, "sweeps_per_day": 8}
    sweeps = simulated([ageing("bare", day=9)], inverter=True, irradiance_error=None, temperature_error=None, **days)
    sweeps = [sweep._replace(cells_in_series=None) for sweep in sweeps]
    faulty = [String(kind, faults=(Fault(kind, day=9),)) for kind in ("no_output", "mismatch", "s_shape")]
    sweeps += simulated([*faulty, String("opposed", MODULES["opposed"])], **days)
    sweeps += [sweep._replace(irradiance=-3519.0, temperature=400.0) for sweep in simulated(["absurd"], **days)]
    sweeps += simulated(["gap"], days=9) + simulated(["gap"], days=3, start=SPRING + 200 * DAY)
    sweeps += [Sweep("cell", SPRING, *published("rtc-france")), Sweep("untimed", None, *published("rtc-france"))]
    sweeps += [Sweep("flat", SPRING, np.ones(9), np.ones(9)), Sweep("holes", SPRING, *np.full((2, 9), np.nan))]
    sweeps += [bright("dense")[0]._replace(voltage=np.linspace(0, 40, 20_000), current=9 - np.logspace(-9, 1, 20_000))]
    config = configured(QUICK_LEARNING + '[[string]]\nmatch = "opposed"\nmodel = "opposed"')
    replay(sweeps, config, tmp_path, durable=False)

    with serving(tmp_path) as pages:
        assert_sound(Html(pages.get("/")[1]))
        found = {}
        for name in {sweep.string for sweep in sweeps}:
            for query in ({}, *({"time": time} for time in pages.json("string", id=name)["curves"][-1:])):
                status, html = pages.get("/string", id=name, **query)
                assert (status, len(html) < 250_000) == (200, True), name
                assert_sound(Html(html))
                found.setdefault(name, Html(html))
                pages.json("fits", id=name)
                assert pages.get("/api/v1/sweep", id=name, **query)[0] in (200, 404)

    for name in ("bare", "absurd"):
        assert "Ideality of each sweep against Short-circuit current, A" in found[name].values("aria-label")
        assert "No sweep has a usable temperature" in found[name].text
    assert "Ideality, diode 2" in found["opposed"].text
    assert "This sweep has steps" in found["mismatch"].text
    assert re.search(r"A weak group of [\d.]+ substrings in about 60 gives \d+ % less current", found["mismatch"].text)
    assert "No current in daylight" in found["no_output"].text
    assert re.search(r"The last sweep, at 16 Apr 2025, \S+, was dark", found["no_output"].text)
