"""A plant with a string in every condition, and ways to read the pages about it."""

import contextlib
import json
import re
import threading
from html.parser import HTMLParser
from urllib.parse import urlencode

from ivwatch.config import Config
from ivwatch.config.sections import Http
from ivwatch.health import Health
from ivwatch.pipeline.replay import replay
from ivwatch.sweep import Rejected
from ivwatch.web.server import Server
from ivwatch.web.site import Site
from pvcore.simulate import Fault, String
from tests.support.programs import http_get
from tests.support.states import changing, configured
from tests.support.sweeps import DAY, QUICK_LEARNING, SPRING, ageing, bright, dark, simulated

DAYS = 26
END = SPRING + DAYS * DAY
CUT_SHORT = END - 0.4 * DAY + 0.1234567  # when `roof/healthy` sent a sweep with no knee
ONE_SITE = '[[sites]]\nmatch = "*"\nname = "Barn"\n'  # some of the awkward ids would name sites of their own
AWKWARD_IDS = (
    '<script>alert("x")</script>',
    '"><img src=x onerror=alert(1)>',
    "it's {{ 7 * 7 }} &amp; more",
    "two\nlines",
    "100%/%2F%zz",
    "..",
    "../../metrics",
    "/",
    "a+b c?d=e&id=f#g",
    " padded ",
    "Dach/Süd/chaîne/弦 ☀",
    "right\u202eto left",
    "w" * 200,
)


def plant_sweeps():
    strings = [
        ageing("roof/corroded"),
        String("roof/leaky", faults=(Fault("shunt_resistance", day=12, size=0.03),)),
        ageing("roof/repaired", day=10, repaired=17),
        "roof/healthy",
        "roof/silent",
        "shed/new",
    ]
    periods = {"roof/silent": (SPRING, END - 4 * DAY), "shed/new": (END - 3 * DAY, END)}
    sweeps = []
    for sweep in simulated(strings, days=DAYS):
        first, last = periods.get(sweep.string, (SPRING, END))
        if first <= sweep.time < last:
            sweeps.append(sweep)
    (whole,) = bright("roof/healthy", time=CUT_SHORT)
    sweeps.append(whole._replace(voltage=whole.voltage[:30], current=whole.current[:30]))
    sweeps.append(dark("shed/unused", END - DAY / 2))
    return sweeps + [bright(time=END - DAY / 2)[0]._replace(string=name) for name in AWKWARD_IDS]


def record_plant(state):
    unreadable = Rejected(None, END - DAY, "malformed", "the message begins with <b>bold</b>, and is not JSON.")
    replay([*plant_sweeps(), unreadable], configured(QUICK_LEARNING), state, durable=False)


def multiply(state, total):
    """Leave `total` strings named bulk/NNNNN: one in a hundred a copy of `roof/corroded`, the rest of `roof/healthy`.

    Fitting and tracking them would take minutes. Only the copies on the first pages have daily summaries.
    """
    with changing(state) as database:
        ids = dict(database.execute("SELECT name, id FROM strings"))
        database.execute("CREATE TEMP TABLE copies (new, label, original)")
        copies = [(1000 + k, f"bulk/{k:05}", ids["roof/healthy" if k % 100 else "roof/corroded"]) for k in range(total)]
        database.executemany("INSERT INTO copies VALUES (?, ?, ?)", copies)
        for statement in (
            "strings (id, name, tracking, severity, verdict, loss, serial, last_sweep) SELECT new, label, "
            "tracking, severity, verdict, loss, serial, last_sweep FROM copies JOIN strings ON id = original",
            "tracks SELECT new, json_set(status, '$.string', label), dump FROM copies JOIN tracks ON string = original",
            "alerts (string, kind, severity, start, end, text, power_loss, watts, details) "
            "SELECT new, kind, severity, start, end, text, power_loss, watts, details "
            "FROM copies JOIN alerts ON string = original",
            "days SELECT new, day, summary, ledger FROM copies JOIN days ON string = original "
            "WHERE new < 1100 OR new % 100 = 0",
        ):
            database.execute(f"INSERT INTO {statement}")
        database.execute("DELETE FROM strings WHERE id < 1000")
        database.execute("DELETE FROM alerts WHERE string < 1000")


class Pages:
    def __init__(self, url):
        self.url = url

    def get(self, path, **query):
        return http_get(f"{self.url}{path}?{urlencode(query)}")

    def json(self, name, expected=200, **query):
        status, text = self.get(f"/api/v1/{name}", **query)
        assert status == expected, text
        return json.loads(text, parse_constant=_not_json)

    def text(self, path, expected=200, **query):
        status, html = self.get(path, **query)
        assert status == expected, html
        return Html(html).text


def _not_json(constant):
    raise AssertionError(f"{constant} is not JSON")


@contextlib.contextmanager
def serving(state, health=None, **settings):
    """The daemon's pages without its pipeline, for a state or a health that the test makes."""
    health = health or Health(started=True, connected=True, broker_problem=None)
    site = Site(Config(state=state, **settings), health)
    with Server(Http(listen="127.0.0.1:0"), site.respond) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield Pages(server.url)
        finally:
            server.shutdown()


class Html(HTMLParser):
    """`text` is what a reader sees, with single spaces, and `elements` every (tag, attributes)."""

    def __init__(self, html):
        super().__init__()
        self.elements, self._pieces, self._hidden = [], [], False
        self.feed(html)
        self.text = " ".join(" ".join(self._pieces).split())

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))
        self._hidden = tag in ("style", "script")

    def handle_endtag(self, tag):
        self._hidden = False

    def handle_data(self, data):
        if not self._hidden:
            self._pieces.append(data)

    def values(self, attribute):
        return [attributes[attribute] for _, attributes in self.elements if attribute in attributes]


def sheets_of(report):
    """The text of each sheet of a report's file."""
    return [Html(f"<p {sheet}").text for sheet in report.read_text().split('<article class="sheet')[1:]]


def numbers(pattern, text):
    """The values that stand at each # of the pattern."""
    match = re.search(re.escape(pattern).replace(r"\#", r"([-+]?[\d,]+\.?\d*)"), text.replace("−", "-"))
    assert match, text
    return [float(group.replace(",", "")) for group in match.groups()]
