import shutil
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.hmi.rig import Rig

PATIENCE_MS = 60_000
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture
def make_rig(tmp_path):
    with ExitStack() as stack:
        yield lambda *arguments, **options: stack.enter_context(Rig(tmp_path, *arguments, **options))


@pytest.fixture
def rig(make_rig):
    return make_rig()


@pytest.fixture(scope="module")
def browser():
    """For one module only: Playwright holds the thread's event loop, which other tests need."""
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        yield browser
        browser.close()


@pytest.fixture
def page(browser):
    """A page that must end with no console error and no request to another host."""
    context = browser.new_context(viewport={"width": 1920, "height": 1080}, timezone_id="Europe/Madrid")
    context.set_default_timeout(PATIENCE_MS)
    page = context.new_page()
    page.errors, page.addresses = [], []
    page.on("console", lambda message: message.type == "error" and page.errors.append(message.text))
    page.on("pageerror", lambda error: page.errors.append(str(error)))
    page.on("request", lambda request: page.addresses.append(request.url))
    page.on("websocket", lambda socket: page.addresses.append(socket.url))
    yield page
    context.close()
    assert page.errors == []
    assert len({address.split("/")[2] for address in page.addresses}) == 1
