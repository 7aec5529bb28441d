import shutil

import pytest
from playwright.async_api import async_playwright, expect

# Without these Chromium calls Google's hosts.
_OFFLINE = "background-networking", "component-update", "sync", "quic", "gpu"
# Only a failing test waits this long.
_PATIENCE_MS = 20_000


@pytest.fixture
async def page(program, serve):
    """A tab that fails the test if it asks another host, or logs an error that is not `provoked`.

    Chromium logs each refused request as an error, whatever the page makes of it. The fixture
    takes `serve` so that the tab closes before the server that it polls.
    """
    # The shell starts in a fifth of the time, since it has no windows of its own to draw.
    path = shutil.which("chromium-headless-shell") or program("chromium")
    expect.set_options(timeout=_PATIENCE_MS)
    async with async_playwright() as driver:
        arguments = [f"--disable-{name}" for name in _OFFLINE]
        browser = await driver.chromium.launch(executable_path=path, args=arguments)
        page = await browser.new_page()
        page.set_default_timeout(_PATIENCE_MS)
        errors, page.provoked, page.requested = [], [], []
        page.on("console", lambda line: line.type == "error" and errors.append(line.text))
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("request", lambda request: page.requested.append(request.url))
        yield page
        await browser.close()
    assert [text for text in errors if not any(cause in text for cause in page.provoked)] == []
    assert [url for url in page.requested if "http://127.0.0.1:" not in url] == []
