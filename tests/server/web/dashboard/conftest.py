import pytest
from playwright.async_api import async_playwright, expect

# Without these Chromium calls Google's hosts.
_OFFLINE = "background-networking", "component-update", "sync", "quic", "gpu"
# Only a failing test waits this long.
_PATIENCE_MS = 20_000


@pytest.fixture
async def page(program):
    """A tab that fails the test if it leaves anything in `errors`, or asks another host."""
    path = program("chromium")
    expect.set_options(timeout=_PATIENCE_MS)
    async with async_playwright() as driver:
        arguments = [f"--disable-{name}" for name in _OFFLINE]
        browser = await driver.chromium.launch(executable_path=path, args=arguments)
        page = await browser.new_page()
        page.set_default_timeout(_PATIENCE_MS)
        page.errors, page.requested = [], []
        page.on("console", lambda line: line.type == "error" and page.errors.append(line.text))
        page.on("pageerror", lambda error: page.errors.append(str(error)))
        page.on("request", lambda request: page.requested.append(request.url))
        yield page
        await browser.close()
    assert page.errors == []
    assert [url for url in page.requested if "http://127.0.0.1:" not in url] == []
