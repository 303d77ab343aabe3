"""Fixtures that open pages in headless Chromium. A page's script error, or a request elsewhere, fails the test."""

import shutil
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.deploy.tools import need

PATIENCE_MS = 45_000  # for what takes a moment, on a machine that is busy with other things
_OFFLINE = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="module")
def browser_arguments():
    """A module may override this."""
    return []


@pytest.fixture(scope="module")
def browser(browser_arguments):
    """For one module only: Playwright keeps an event loop running, beside which no async test could start."""
    program = shutil.which("chromium")
    need(program, "chromium")
    expect.set_options(timeout=PATIENCE_MS)
    flags = [*_OFFLINE, *browser_arguments]
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=program, args=flags) as started:
        yield started


@pytest.fixture
def visit(browser):
    """Opens a file or a URL as a new reader, whose zone is UTC unless `timezone_id` is given."""
    contexts, faults = [], []

    def visit(where, width=1400, **options):
        url = where.as_uri() if isinstance(where, Path) else where
        options = {"viewport": {"width": width, "height": 900}, "timezone_id": "UTC", **options}
        contexts.append(browser.new_context(**options))
        page = contexts[-1].new_page()
        page.set_default_timeout(PATIENCE_MS)
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
        page.on("request", lambda sent: urlsplit(sent.url).netloc == urlsplit(url).netloc or faults.append(sent.url))
        page.goto(url)
        return page

    yield visit
    for context in contexts:
        context.close()
    assert not faults


def slide_to(page, time):
    page.get_by_label("Time shown").fill(str(int(time.timestamp())))


def chart(page, title):
    return page.locator("figure").filter(has=page.get_by_role("heading", name=title))


def legend(figure):
    """What a chart's legend says, as numbers by name. A gap is None."""
    names, values = (figure.locator(f".legend {part}").all_text_contents() for part in (".name", "b"))
    numbers = [None if value == "–" else float(value.replace(",", "").replace("−", "-")) for value in values]
    return dict(zip(names, numbers, strict=True))
