"""The dashboard in Chromium, while the server runs on predictions."""

import pytest
from msgspec.structs import replace
from playwright.async_api import expect

from server.feeds.intake import add_records
from server.orbits.gnsstime import DAY_S, HOUR_S
from server.store import forecasts
from tests.server.web.dashboard.conftest import page  # noqa: F401
from tests.server.web.dashboard.test_browser import card, go, sign_in
from tests.support import sky


@pytest.fixture
def database_url(predicted_url):
    return predicted_url


async def test_an_operator_sees_what_is_predicted_and_how_well(
    page,  # noqa: F811
    serve,
    db,
    clock,
    flown,
    template,
):
    checks = [forecasts.Check("gps", n, DAY_S, m, 2.8) for n, m in ((1, 0.4), (2, 0.9), (3, 4000))]
    result = replace(template[1], notes=replace(template[1].notes, checks=checks))
    forecasts.save(db, forecasts.claim(db, 1, sky.NOW, 1), result, sky.NOON)
    clock.step(4 * HOUR_S)
    news = flown.ephemeris(1, sky.toe(6)), flown.ephemeris(2, sky.toe(6), health=63)
    add_records(db, news, "test", clock.now())
    await sign_in(page, await serve())

    await expect(page.locator(".verdict h1")).to_have_text("Aiding runs on predictions")
    cells = card(page, "What is served").get_by_role("cell")
    assert (await cells.all_inner_texts())[:4] == ["GPS", "1", "8", "20 h"]
    await go(page, "Satellites")
    await expect(page.locator(".timeline rect.predicted")).to_have_count(8)
    await expect(card(page, "Not predicted")).to_contain_text("G02Withdrawn: its record of")
    plot = page.locator(".errors")
    await expect(plot).to_contain_text("median error was 0.90 m. The worst was G03, with 4,000.0 m")
    assert [await plot.locator(f"rect.{k}").count() for k in ("predicted", "withheld")] == [2, 1]
