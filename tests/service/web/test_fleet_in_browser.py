"""A fleet's pages in Chromium. The test moves the page's clock."""

import re
import tomllib

import pytest

from tests.service.web.test_browser import LAYOUT_FAULTS, SCREENS, listed
from tests.support.browser import DESKTOP, PHONE, tab
from tests.support.pages import multiply, serving
from tests.support.programs import wait_until
from tests.support.sites import CONFIG, DEAD, JOINT, MALL, NEW, ODD, Fleet
from tests.support.states import changing

IN_VIEW = "(each) => { const box = each.getBoundingClientRect(); return box.top >= 0 && box.top < innerHeight - 60; }"


def follow(page, link):
    with page.expect_navigation():
        link.click()


@SCREENS
def test_the_first_page_lists_the_sites_worst_first_and_each_leads_to_its_inverters_and_strings(
    browser, fleet_pages, screen
):
    width = screen["viewport"]["width"]
    with tab(browser, f"{fleet_pages.url}/", **screen) as page:
        page.goto(fleet_pages.url)
        sites = page.get_by_label("Sites").locator(".name a")
        assert sites.all_inner_texts() == [MALL, ODD, "North Depot"]
        assert sites.first.evaluate(IN_VIEW)
        assert page.evaluate(LAYOUT_FAULTS, width) == []
        follow(page, sites.first)
        inverters = page.get_by_label("Inverters").locator(".name a")
        assert inverters.first.inner_text() == "inv1"
        assert page.evaluate(LAYOUT_FAULTS, width) == []
        follow(page, inverters.first)
        rows = page.locator("#strings .name")
        assert (rows.all_inner_texts()[:2], rows.count()) == ([DEAD, JOINT], 6)
        assert rows.first.evaluate(IN_VIEW)

        page.goto(fleet_pages.url)
        follow(page, page.get_by_role("link", name=re.compile(r"\d+ more tasks?")))
        assert page.locator(".tasks li").count() == len(fleet_pages.json("worklist")["tasks"])
        assert page.evaluate(LAYOUT_FAULTS, width) == []
        with page.expect_download() as download:
            page.get_by_role("link", name="Download CSV").click()
        assert JOINT in download.value.path().read_text("utf-8-sig")


def test_on_a_phone_a_filter_a_search_and_an_earlier_sweep_leave_their_result_in_view(browser, fleet_pages):
    with tab(browser, f"{fleet_pages.url}/", **PHONE) as page:
        rows = page.locator("#strings .name")
        page.goto(fleet_pages.url)
        follow(page, page.get_by_role("link", name="Connector", exact=True))
        assert (set(rows.all_inner_texts()) >= {JOINT, f"{NEW}/pv7"}, rows.first.evaluate(IN_VIEW)) == (True, True)
        by_filter = rows.all_inner_texts()
        page.goto(fleet_pages.url)
        page.get_by_role("searchbox").fill("connector")
        follow(page, page.get_by_role("button", name="Filter"))
        assert (rows.all_inner_texts(), rows.first.evaluate(IN_VIEW)) == (by_filter, True)
        assert DEAD not in by_filter

        follow(page, rows.get_by_role("link", name=JOINT))
        follow(page, page.get_by_role("link", name="Earlier"))
        assert page.get_by_role("img", name="Current against voltage").evaluate(IN_VIEW)


def test_the_rest_of_a_tasks_strings_are_behind_a_link(browser, state):
    multiply(state, 1701)
    with serving(state) as pages, tab(browser, f"{pages.url}/", **PHONE) as page:
        page.goto(pages.url)
        follow(page, page.get_by_role("link", name="14 more"))
        assert listed(page) == [f"bulk/{k:05}" for k in range(0, 1701, 100)]


def test_a_page_keeps_itself_current_while_one_types_and_says_when_it_holds_back(browser, fleet, tmp_path):
    own = Fleet(tmp_path, like=fleet)
    with serving(own.state, **tomllib.loads(CONFIG)) as pages, tab(browser, f"{pages.url}/", **DESKTOP) as page:

        def after_a_while(condition):
            wait_until(lambda: page.clock.run_for(10_000) or condition(), interval=0.1)

        def rename(old, new):
            with changing(own.state) as database:
                database.execute("UPDATE strings SET name = ? WHERE name = ?", (new, old))

        page.clock.install()
        page.goto(pages.url)
        page.get_by_role("searchbox").focus()
        page.keyboard.type("hal")
        rename(DEAD, f"{DEAD}a")
        after_a_while(lambda: f"{DEAD}a" in listed(page))
        page.keyboard.type("f")
        assert page.get_by_role("searchbox").input_value() == "half"
        assert page.locator("h1").count() == page.locator("footer").count() == 1

        page.get_by_role("link", name="Metrics").focus()
        rename(f"{DEAD}a", f"{DEAD}b")
        after_a_while(lambda: f"{DEAD}b" in listed(page))
        assert page.evaluate("document.activeElement.textContent") == "Metrics"

        page.evaluate("getSelection().selectAllChildren(document.querySelector('h1'))")
        after_a_while(page.get_by_text("Updates are paused").is_visible)
        page.evaluate("getSelection().removeAllRanges()")
        after_a_while(page.get_by_text("Updates are paused").is_hidden)


@pytest.mark.parametrize("source", ["pages", "fleet_pages"])
def test_words_are_an_operators_and_sentences_stand_apart(browser, request, fleet, tmp_path, source):
    pages = request.getfixturevalue(source)
    names = [each["string"] for each in pages.json("plant")["strings"][:6] if re.fullmatch(r"[\w /]+", each["string"])]
    addresses = [f"{pages.url}/{path}" for path in ("?q=roof", "worklist", *(f"string?id={name}" for name in names))]
    addresses += [fleet.report(tmp_path / "report.html").as_uri()] * (source == "fleet_pages")
    with tab(browser, (f"{pages.url}/", tmp_path.as_uri()), **DESKTOP) as page:
        for address in addresses:
            page.goto(address)
            text = page.locator("main").inner_text()
            assert (
                re.findall(r".{0,20}(?:nNsVth|undetermined|[a-z]_[a-z]|`).{0,20}", text.replace("specific_yield", ""))
                == []
            )
            assert re.findall(r".{0,20}(?:[a-z%)][.,;][A-Za-z\d]| [.,;:](?!\d)).{0,20}", text) == [], address
