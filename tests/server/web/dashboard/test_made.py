"""Flashing a file that Firstfix made, in a browser."""

from playwright.async_api import expect

from server.feeds.intake import ingest
from server.simulator.made import almanacplus_of
from server.simulator.receiver import Receiver
from tests.server.web.dashboard import test_browser
from tests.server.web.dashboard.test_browser import agree, card, fact, go, press, sign_in
from tests.support import sky

clock, connect = test_browser.clock, test_browser.connect


async def test_a_made_file_is_marked_needs_a_tick_and_shows_why_it_halted(page, serve, connect, db):
    ingest(db, almanacplus_of(sky.SKY, sky.NOW, 8).data, "test", sky.NOON)
    server, receiver = await serve(flash_attempts=1), Receiver(sky.SKY, 47.4, 8.5)
    receiver.flash.refusal = "checksum"
    await connect(server, "a", receiver)
    await sign_in(page, server)
    await go(page, "Rollouts")
    await expect(fact(page, "Origin")).to_have_text("Made here, experimental")
    await page.get_by_label("Ids").fill("a")
    page.provoked.append("status of 409")
    for form, cause in ("ano", "no MGA-ANO is stored"), ("alp", "made by Firstfix"):
        await page.get_by_label("Format").select_option(form)
        await press(page, "Start rollout")
        await agree(page, "Flash")
        await expect(card(page, "Start a rollout")).to_contain_text(cause)
    await page.get_by_label("Allow a file made here").check()
    await press(page, "Start rollout")
    await agree(page, "Flash")
    await expect(card(page, "Progress")).to_contain_text("made here and is experimental")
    await expect(card(page, "Progress")).to_contain_text("a was tried first, and refused the file")
