"""Opening a report in headless Chromium."""

import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

_NAMES = (
    "chromium",
    "chromium-browser",
    "google-chrome",
    "/Applications/Chromium.app/Contents/MacOS/Chromium",
)
_QUIET = "gpu quic background-networking component-update sync"
_ALL_DRAWN = "waiting.size == 0 && [...document.querySelectorAll('.plot')].every((plot) => plot._fullData)"


@contextmanager
def opened(report, width=1440, height=900):
    """The page. On leaving, fails if it logged an error, raised one, or asked for anything but itself."""
    chromium = next(filter(None, map(shutil.which, _NAMES)), None) or pytest.skip("Chromium is not installed")
    flags = ["--no-first-run", *(f"--disable-{feature}" for feature in _QUIET.split())]
    problems, address = [], report.resolve().as_uri()
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=chromium, args=flags) as browser,
    ):
        page = browser.new_page(viewport={"width": width, "height": height}, offline=True)
        page.set_default_timeout(120_000)
        page.on("console", lambda m: m.type in ("error", "warning") and problems.append(m.text))
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("request", lambda request: request.url != address and problems.append(request.url))
        page.goto(address)
        yield page
    assert problems == []


def draw_all(page):
    """Unfold every section and draw every plot, as scrolling through the page would."""
    page.evaluate("document.querySelectorAll('details').forEach((section) => (section.open = true))")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.wait_for_function(_ALL_DRAWN)
