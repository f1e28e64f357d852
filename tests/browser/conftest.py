import os

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.browser.driving import FLAGS, TABLET, find_chromium

expect.set_options(timeout=20_000)


@pytest.fixture(scope="module")
def chromium():
    if (path := find_chromium()) is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=FLAGS)
        browser.path = path
        yield browser
        browser.close()


@pytest.fixture
def new_page(chromium):
    """Opens tablets, and fails the test on a script error or a breach of the page's policy."""
    contexts, errors = [], []

    def make(viewport=TABLET, **options):
        contexts.append(chromium.new_context(viewport=viewport, has_touch=True, **options))
        page = contexts[-1].new_page()
        # Playwright starts to catch file choosers a moment after it is asked to, so ask early.
        page.on("filechooser", lambda _chooser: None)
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("console", lambda m: "Content Security" in m.text and errors.append(m.text))
        return page

    yield make
    for context in contexts:
        context.close()
    assert errors == []
