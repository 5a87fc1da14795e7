"""The pages in Chromium. `tab` fails a test whose page leaves its server, breaks its policy or throws."""

import json
import re
import subprocess

import pytest

from tests.support.browser import DESKTOP, PHONE, tab
from tests.support.pages import AWKWARD_IDS, serving
from tests.support.programs import Daemon, Mosquitto, http_get, require, wait_until

TABLET = {"viewport": {"width": 768, "height": 1024}}
SCREENS = pytest.mark.parametrize("screen", [DESKTOP, PHONE], ids=["desktop", "phone"])

# What sticks out of the window or of its card, and which labels of one axis run into each other.
LAYOUT_FAULTS = """(width) => {
  const faults = document.documentElement.scrollWidth > width ? ["the page scrolls sideways"] : [];
  for (const each of document.querySelectorAll(".card *:not(.scroll *, svg svg, path, rect)")) {
    const box = each.getBoundingClientRect(), card = each.closest(".card").getBoundingClientRect();
    if (box.width && (box.left < card.left || box.right > card.right)) faults.push(each.outerHTML.slice(0, 80));
  }
  for (const plot of document.querySelectorAll(".plot")) {
    const boxes = [...plot.querySelectorAll("text[text-anchor=middle]")].map((text) => text.getBoundingClientRect());
    if (boxes.some((box, k) => k && box.left < boxes[k - 1].right)) faults.push(plot.textContent);
  }
  return faults;
}"""

# The contrast of each piece of text with what is painted behind it, as WCAG 2 defines it.
CONTRASTS = """() => {
  const canvas = new OffscreenCanvas(1, 1).getContext("2d", { willReadFrequently: true });
  const luminance = (colours) => {
    for (const colour of colours) { canvas.fillStyle = colour; canvas.fillRect(0, 0, 1, 1); }
    const [r, g, b] = [...canvas.getImageData(0, 0, 1, 1).data].map((value) => value / 255)
      .map((c) => (c <= 0.04045 ? c / 12.92 : ((c + 0.055) / 1.055) ** 2.4));
    return 0.2126 * r + 0.7152 * g + 0.0722 * b + 0.05;
  };
  const hasText = (each) => [...each.childNodes].some((node) => node.nodeType === 3 && node.data.trim());
  return [...document.querySelectorAll("#live *")].filter(hasText).map((each) => {
    const layers = [];
    for (let up = each; up; up = up.parentElement) layers.unshift(getComputedStyle(up).backgroundColor);
    const back = luminance(layers), front = luminance([getComputedStyle(each).color]);
    return { ratio: Math.max(back, front) / Math.min(back, front), light: front > back, text: each.textContent };
  });
}"""

STRING_FACTS = """() => [
  document.querySelector("h1").textContent,
  document.querySelectorAll("#live script, main img").length,
  document.querySelector("footer a").href,
]"""


def listed(page):
    return page.locator(".strings .name").all_inner_texts()


@pytest.mark.parametrize("screen", [DESKTOP, TABLET, PHONE], ids=["desktop", "tablet", "phone"])
def test_nothing_overflows_or_overlaps(browser, pages, screen):
    paths = ["", "string?id=roof/corroded", "string?id=roof/healthy", "string?id=shed/new", "string?id=" + "w" * 200]
    with tab(browser, f"{pages.url}/", **screen) as page:
        for path in paths:
            assert page.goto(f"{pages.url}/{path}").ok
            assert page.evaluate(LAYOUT_FAULTS, screen["viewport"]["width"]) == [], path


@SCREENS
def test_the_worst_string_is_on_the_first_screen_and_leads_to_its_curve(browser, pages, screen):
    with tab(browser, f"{pages.url}/", **screen) as page:
        page.goto(pages.url)
        row = page.locator(".tasks li").first
        assert row.locator(".number").bounding_box()["y"] < screen["viewport"]["height"]
        row.get_by_role("link", name="roof/corroded").click()
        page.wait_for_url("**/string?id=roof/corroded")
        chart = page.get_by_role("img", name="Current against voltage")
        frame, healthy, fitted = (
            each.bounding_box() for each in (chart, *map(chart.locator, (".peak.healthy", ".peak.fitted")))
        )
        assert frame["width"] > 240
        assert frame["x"] + 0.6 * frame["width"] < fitted["x"] < healthy["x"] < frame["x"] + 0.9 * frame["width"]

        shown = page.get_by_label("Sweep", exact=True).locator("h2 small").inner_text()
        for button, same in (("Earlier", False), ("Later", True)):
            with page.expect_navigation():
                page.get_by_role("link", name=button).click()
            assert (page.get_by_label("Sweep", exact=True).locator("h2 small").inner_text() == shown) == same


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_all_text_is_readable_in_light_and_dark(browser, pages, scheme):
    with tab(browser, f"{pages.url}/", color_scheme=scheme, **DESKTOP) as page:
        for path in ("", "string?id=roof/corroded", "string?id=roof/leaky", "string?id=roof/silent"):
            page.goto(f"{pages.url}/{path}")
            texts = page.evaluate(CONTRASTS)
            assert [each for each in texts if each["ratio"] < 4.5] == []
            assert (sum(each["light"] for each in texts) > len(texts) / 2) == (scheme == "dark")


def test_awkward_ids_stay_text_and_link_to_their_pages(browser, pages):
    with tab(browser, f"{pages.url}/", **DESKTOP) as page:
        page.goto(pages.url)
        # The addresses as the browser resolves them, which is where `..` and `#` would go wrong.
        links = dict(page.locator(".name a").evaluate_all("(all) => all.map((a) => [a.textContent, a.href])"))
        for name in AWKWARD_IDS:
            shown = name.replace("\n", r"\n").replace("\u202e", r"\u202e")
            assert page.goto(links[shown]).ok
            title, foreign, document = page.evaluate(STRING_FACTS)
            assert (title, foreign, json.loads(http_get(document)[1])["string"]) == (shown, 0, name)


@SCREENS
def test_ten_thousand_strings_are_filtered_and_paged_with_no_script(browser, ten_thousand, screen):
    with serving(ten_thousand) as pages, tab(browser, f"{pages.url}/", java_script_enabled=False, **screen) as page:
        page.goto(pages.url)
        assert page.locator("h1").inner_text() == "100 of 10,000 strings need attention"
        page.get_by_role("searchbox").fill("BULK/07")
        with page.expect_navigation():
            page.get_by_role("searchbox").press("Enter")
        for link, expected in (("Next", "51–100 of 1,000"), ("Last", "951–1,000 of 1,000"), ("Alerting", "1–10 of 10")):
            with page.expect_navigation():
                page.get_by_role("link", name=link, exact=True).click()
            assert page.locator("#range").inner_text().startswith(expected)
        assert listed(page) == [f"bulk/07{k}00" for k in range(10)]


def test_a_newcomer_follows_the_empty_page_and_it_keeps_itself_current(browser, tmp_path):
    require("mosquitto_pub")
    with (
        Mosquitto(tmp_path) as broker,
        Daemon(tmp_path, broker.url) as daemon,
        tab(browser, f"{daemon.url}/", **PHONE) as page,
    ):

        def after_a_while(shown):
            def appeared():
                page.clock.run_for(10_000)
                return shown.is_visible()

            wait_until(appeared, str(shown), interval=0.3)

        page.clock.install()
        page.goto(daemon.url)
        assert page.evaluate(LAYOUT_FAULTS, PHONE["viewport"]["width"]) == []
        subprocess.run(page.locator("#first-sweep").inner_text(), shell=True, check=True)
        after_a_while(page.get_by_role("link", name="test/s1"))
        fit = daemon.get("/string?id=test/s1")[1]
        assert re.search(r"Series resistance</dt><dd>3[3-6]\d\smΩ", fit)  # the sweep was made with 350 mΩ

        page.get_by_role("searchbox").fill("half a wo")
        broker.stop()
        after_a_while(page.get_by_text("No connection to the broker"))
        assert page.get_by_role("searchbox").input_value() == "half a wo"

        assert not page.get_by_text("ivwatch is not answering").is_visible()
        daemon.stop()
        after_a_while(page.get_by_text("ivwatch is not answering"))
