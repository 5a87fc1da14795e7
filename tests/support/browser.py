"""Debian's Chromium, headless, and kept to one server."""

import contextlib
import re

from playwright.sync_api import sync_playwright

from tests.support.programs import PATIENCE, require

DESKTOP = {"viewport": {"width": 1280, "height": 800}}
PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}

_QUIET = (
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-domain-reliability",
    "--disable-sync",
    "--no-pings",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)


@contextlib.contextmanager
def chromium():
    path = require("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_QUIET, timeout=1000 * PATIENCE)
        with contextlib.closing(browser):
            yield browser


@contextlib.contextmanager
def tab(browser, home, **options):
    """A page that may load only what begins with `home`.

    On leaving, it fails if the page asked for anything else, broke its content security policy, or threw an error.
    """
    complaints = []

    def guard(route):
        if route.request.url.startswith(home):
            route.continue_()
        else:
            complaints.append(f"a request for {route.request.url}")
            route.abort()

    def listen(message):
        if message.type == "error" and not message.text.startswith("Failed to load resource"):
            complaints.append(message.text)

    with contextlib.closing(browser.new_context(**options)) as context:
        context.set_default_timeout(1000 * PATIENCE)
        context.route("**/*", guard)
        page = context.new_page()
        page.on("console", listen)
        page.on("pageerror", lambda error: complaints.append(str(error)))
        page.on("dialog", lambda dialog: (complaints.append(f"a dialog: {dialog.message}"), dialog.dismiss()))
        yield page
    assert not complaints


def printed_pages(browser, file):
    """The most that it takes on A4 or on Letter. On the way, it must fit a phone's width and ask for nothing."""
    with tab(browser, file.as_uri(), **PHONE) as page:
        page.goto(file.as_uri())
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]
        return max(len(re.findall(rb"/Type\s*/Page\b", page.pdf(format=paper))) for paper in ("A4", "Letter"))
