"""`ivwatch replay --report`."""

import json

import pytest

from ivwatch.config import Config
from ivwatch.errors import Failure
from ivwatch.store.reader import Reader
from ivwatch.web.report.plant import MOST_DETAILED, write_report
from tests.support.browser import DESKTOP, PHONE, tab
from tests.support.data import external
from tests.support.pages import AWKWARD_IDS, Html, multiply, plant_sweeps
from tests.support.programs import ivwatch
from tests.support.sweeps import QUICK_LEARNING, bright, write_sweeps

COUNTS = {"received": 1, "fitted": 1, "duplicate": 0, "rejected": {}}


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    (folder / "ivwatch.toml").write_text(QUICK_LEARNING)
    sweeps, file = write_sweeps(folder / "sweeps.jsonl", plant_sweeps()), folder / "report.html"
    result = ivwatch("replay", sweeps, "--json", "--config", folder / "ivwatch.toml", "--report", file)
    assert result.returncode == 0, result.stderr
    assert sorted(each.name for each in folder.iterdir()) == ["ivwatch.toml", "report.html", "sweeps.jsonl"]
    return file, json.loads(result.stdout)


def test_the_report_gives_the_replays_figures(report):
    file, document = report
    text = Html(file.read_text()).text
    assert f"{document['sweeps']['received']:,} sweeps read: {document['sweeps']['fitted']:,} fitted" in text
    assert f"roof/corroded Critical {100 * document['strings']['roof/corroded']['total_power_loss']:.1f} % lost" in text
    assert "What to check Likely causes" in text


def test_the_report_has_no_script_and_every_link_stays_inside_it(report):
    html = Html(report[0].read_text())
    inside = {f"#{name}" for name in html.values("id")}
    links = [link for link in html.values("href") + html.values("src") if not link.startswith("data:image/")]
    assert len(links) > len(AWKWARD_IDS)
    assert set(links) <= inside
    assert not {"script", "form"} & {tag for tag, _ in html.elements}


@pytest.mark.parametrize("screen", [DESKTOP, PHONE], ids=["desktop", "phone"])
def test_the_report_opens_from_a_file_and_asks_for_nothing_else(browser, report, screen):
    address = report[0].as_uri()
    with tab(browser, address, **screen) as page:
        page.goto(address)
        assert page.evaluate("document.documentElement.scrollWidth") == screen["viewport"]["width"]
        page.get_by_role("link", name=AWKWARD_IDS[0]).click()
        section = page.locator(":target")
        assert section.locator("h1").text_content() == AWKWARD_IDS[0]
        assert section.get_by_role("img", name="Current against voltage").bounding_box()["height"] > 200


def test_a_large_plant_is_listed_whole_with_charts_for_the_worst(state, tmp_path):
    multiply(state, MOST_DETAILED + 20)
    with Reader(state) as reader:
        write_report(tmp_path / "report.html", reader, Config(), COUNTS, charts=True)
    html = Html((tmp_path / "report.html").read_text())
    assert html.values("class").count("name") == MOST_DETAILED + 20
    assert html.values("class").count("string stack") == MOST_DETAILED
    assert f"Charts follow for the worst {MOST_DETAILED}." in html.text


def test_a_report_that_cannot_be_written_says_why(recorded, tmp_path):
    with Reader(recorded) as reader, pytest.raises(Failure, match=r"cannot write the report .*: No such file"):
        write_report(tmp_path / "gone" / "report.html", reader, Config(), COUNTS)


def test_a_missing_folder_is_refused_before_the_replay(tmp_path):
    sweeps = write_sweeps(tmp_path / "sweeps.jsonl", bright())
    result = ivwatch("replay", sweeps, "--report", tmp_path / "gone" / "report.html")
    assert (result.returncode, result.stdout, "there is no folder" in result.stderr) == (2, "", True)


def test_a_forgotten_name_does_not_overwrite_the_first_file_of_sweeps(tmp_path):
    files = [write_sweeps(tmp_path / f"{name}.jsonl", bright(name)) for name in "ab"]
    before = files[0].read_bytes()
    result = ivwatch("replay", "--report", *files)
    assert (result.returncode, "is not a report" in result.stderr, files[0].read_bytes()) == (2, True, before)


def test_a_real_module_with_a_broken_irradiance_sensor_has_a_report(tmp_path):
    result = ivwatch("replay", external("field/sdle.jsonl.gz"), "--report", tmp_path / "report.html")
    assert result.returncode == 0, result.stderr
    html = Html((tmp_path / "report.html").read_text())
    assert "4,140 sweeps read" in html.text
    assert "Series resistance at reference conditions, by day" in html.values("aria-label")
