"""The dashboard in Chromium, against the real server. Each test is one operator's errand."""

import asyncio
from contextlib import ExitStack

import pytest
from playwright.async_api import expect

from server.clock import Clock
from server.config import Feed, Profile
from server.feeds.intake import ingest
from server.links.uplink import Uplink
from server.simulator.almanacplus import make_file
from server.simulator.link import SimulatedLink
from server.simulator.receiver import Receiver
from server.store.tables import receivers
from server.store.tokens import create_token, revoke_token
from tests.support import sky

SECRET = "admin-secret"
MARKUP_ID = "<img/src=x>a/b#c?d=%2F&\"'+é"
MARKUP_VERSION = "<b id=v>7.03</b>"


@pytest.fixture
def clock():
    """It runs by itself, as the browser's does."""
    return Clock(sky.NOON)


@pytest.fixture
async def connect(clock):
    with ExitStack() as stack:

        async def open_link(server, name, receiver):
            link = await SimulatedLink.open(Uplink(server.gateway, 921_600), name, receiver, clock)
            stack.callback(link.close)
            return link

        yield open_link


async def sign_in(page, server, secret=SECRET):
    await page.goto(f"http://{server.http}/#token={secret}")
    await expect(page.locator(".verdict")).to_be_visible()


async def go(page, name):
    await page.get_by_role("navigation").get_by_role("link", name=name).click()


async def press(page, name):
    await page.get_by_role("button", name=name, exact=True).click()


async def agree(page, verb):
    await page.get_by_role("dialog").get_by_role("button", name=verb).click()


def card(page, title):
    return page.get_by_role("region", name=title, exact=True)


def fact(place, term):
    return place.locator(f'dt:text-is("{term}") + dd')


def file_of(name, data):
    return {"name": name, "mimeType": "application/octet-stream", "buffer": data}


async def until(link, condition):
    async with asyncio.timeout(20):
        await link.until(condition)
    assert condition()


async def test_signing_in_to_an_empty_server_and_being_signed_out(page, serve, db):
    secret = create_token(db, "ops", "admin", sky.NOON)
    server = await serve()
    await page.set_viewport_size({"width": 360, "height": 700})
    await page.goto(f"http://{server.http}/#/receivers")
    await expect(page.get_by_label("Admin token")).to_be_focused()
    await page.keyboard.type("wrong\n")
    await expect(page.get_by_text("That is not an admin token")).to_be_visible()
    page.provoked.append("status of 403")
    await page.get_by_label("Admin token").fill(secret)
    await page.keyboard.press("Enter")
    await expect(page.get_by_text("No receiver has connected yet")).to_be_visible()
    await expect(page.get_by_text("the receivers are simulated")).to_be_hidden()
    assert await page.evaluate("document.cookie") == ""

    for name, advice in [
        ("Overview", "firstfix import FILE"),
        ("Satellites", "No orbits are stored"),
        ("Rollouts", "Upload one first"),
        ("Converter", "No point yet"),
    ]:
        await go(page, name)
        await expect(page.get_by_text(advice).first).to_be_visible()
        assert await page.evaluate("document.documentElement.scrollWidth") <= 360

    await press(page, "Theme: auto")
    await press(page, "Theme: light")
    await page.reload()
    await expect(page.locator("html")).to_have_css("background-color", "rgb(15, 19, 24)")
    await press(page, "Sign out")
    await expect(page.get_by_label("Admin token")).to_be_visible()
    assert await page.context.cookies() == []

    await sign_in(page, server, secret)
    assert secret not in " ".join([page.url, *(url.partition("#")[0] for url in page.requested)])
    revoke_token(db, "ops")
    await server.services.state.refresh()
    await page.evaluate("location.hash = '#/receiver?id=a'")
    await expect(page.get_by_text("You have been signed out")).to_be_visible()
    page.provoked.append("status of 401")


async def test_watching_a_receiver_get_aided_with_its_markup_as_text(
    page, serve, connect, tmp_path
):
    file = tmp_path / "<i>.rnx"
    file.write_text("Not orbits")
    server = await serve(
        feeds=(Feed("local", (str(file),)),), profiles=(Profile(("*",), platform="sea"),)
    )
    receiver = Receiver(sky.SKY, 47.4, 8.5)
    receiver.configuration.software = MARKUP_VERSION
    link = await connect(server, MARKUP_ID, receiver)
    await server.services.scheduler.run("local")
    await sign_in(page, server)
    await expect(page.get_by_role("heading", level=1)).to_contain_text("not getting enough orbits")
    await expect(page.locator(".verdict")).to_contain_text("The feed local is failing")
    await expect(card(page, "Feeds")).to_contain_text("<i>.rnx")

    await go(page, "Receivers")
    await page.get_by_role("link", name=MARKUP_ID).click()
    await expect(page.get_by_role("heading", level=1)).to_have_text(MARKUP_ID)
    await expect(fact(page, "Software")).to_have_text(MARKUP_VERSION)
    await expect(card(page, "Recent events")).to_contain_text("Not aided: there are too few orbits")
    await expect(card(page, "Profile")).to_contain_text("platformAccepted")
    await expect(page.locator("main img, main b")).to_have_count(0)

    # The page is left alone from here until it shows the fix.
    file.write_bytes(sky.rinex())
    await server.services.scheduler.run("local")
    await until(link, lambda: receiver.has_fix)
    link.report()
    await expect(page.get_by_text("Has a fix")).to_be_visible()
    await expect(card(page, "Recent events")).to_contain_text("First fix after")
    await expect(fact(page, "Last aiding")).to_contain_text("Confirmed")
    await expect(card(page, "Its sky").locator(".satellite").nth(5)).to_be_visible()

    receiver.ephemerides.clear()
    await press(page, "Aid now")
    await expect(page.get_by_text("Aiding has begun.")).to_be_visible()
    await until(link, lambda: len(receiver.ephemerides) == 31)
    await page.get_by_label("Kind of restart").select_option("cold")
    await press(page, "Restart")
    await agree(page, "Restart")
    await expect(card(page, "Recent events")).to_contain_text("Told to make a cold start")

    await go(page, "Overview")
    await expect(page.get_by_role("heading", level=1)).to_contain_text("getting good aiding")
    await press(page, "Run now: local")
    await expect(card(page, "Feeds")).to_contain_text("Nothing new")
    assert receiver.complaints == []


async def test_uploading_a_file_and_running_and_cancelling_a_rollout(page, serve, connect):
    server = await serve()
    receiver = Receiver(sky.SKY, 47.4, 8.5)
    await connect(server, MARKUP_ID, receiver)
    data = make_file(sky.NOW - 3600, size=2000)
    server.services.state.db.demo = True
    await sign_in(page, server)
    await expect(page.get_by_text("the receivers are simulated")).to_be_visible()
    await go(page, "Rollouts")
    await page.get_by_label("Upload an ALP file").set_input_files(file_of("a.alp", b"no" * 99))
    await expect(page.get_by_text("The file is refused")).to_be_visible()
    page.provoked.append("status of 422")
    await page.get_by_label("Upload an ALP file").set_input_files(file_of("b.alp", data))
    await expect(fact(page, "Life left")).to_have_text("13.9 days")

    await page.get_by_label("Ids").fill(f"{MARKUP_ID},\nabsent")
    await press(page, "Start rollout")
    await agree(page, "Go back")
    await press(page, "Start rollout")
    await agree(page, "Flash")
    await expect(page.get_by_role("heading", level=1)).to_have_text("Rollout 1")
    await expect(card(page, "Progress")).to_contain_text("1 of 2 has the file")
    assert receiver.flash.held == data
    absent = page.get_by_role("row").filter(has_text="absent")
    await expect(absent).to_contain_text("It has never connected")
    await press(page, "Cancel rollout")
    await agree(page, "Cancel rollout")
    await expect(absent).to_contain_text("Cancelled")

    await page.get_by_role("link", name=MARKUP_ID).click()
    await expect(page.get_by_text("simulated", exact=True)).to_be_visible()
    await press(page, "Flash")
    await agree(page, "Flash")
    await expect(page.get_by_role("heading", level=1)).to_have_text("Rollout 2")
    await expect(page.get_by_role("link", name=MARKUP_ID)).to_be_visible()


async def test_converting_and_looking_things_up_under_token_access(page, serve, db):
    ingest(db, sky.rinex(), "test", sky.NOON)
    with db.write() as connection:
        rows = [{"id": f"unit-{n:05d}", "online": False, "ttff_s": n % 4} for n in range(10_000)]
        connection.execute(receivers.insert(), rows)
    await sign_in(page, await serve(access="token"))
    await expect(page.locator(".verdict")).to_contain_text("None of the 10,000 known receivers")

    await go(page, "Converter")
    await page.get_by_label("Latitude").fill("47 17 06 N")
    await page.get_by_label("Longitude").fill("8.565")
    await page.get_by_label("Height").fill("500")
    await page.keyboard.press("Enter")
    point = card(page, "A point")
    await expect(fact(point, "Latitude")).to_contain_text("47.286352338")
    await expect(fact(point, "Shift")).to_have_text("150.3 m north, 85.5 m east, 47.7 m down")

    await page.get_by_label("Latitude").fill("46.5, 7.5")
    await page.keyboard.press("Tab")
    await expect(fact(point, "Longitude")).to_contain_text("7.5009")
    wide = ("lat,lon\n" + "47.285,8.565\n" * 2000).encode("utf-16")
    await page.get_by_label("Convert a file").set_input_files(file_of("wide.csv", wide))
    await expect(card(page, "A file")).to_contain_text("horizontal shift, over the first")

    dragged = await page.evaluate_handle(
        """(text) => {
          const dragged = new DataTransfer();
          dragged.items.add(new File([text], "survey.csv"));
          return dragged;
        }""",
        "name,lat,lon,height\n<b>,47.285,8.565,500\n",
    )
    await page.get_by_text("Convert a file").dispatch_event("drop", {"dataTransfer": dragged})
    await expect(card(page, "A file")).to_contain_text("173.0 m horizontal shift")
    async with page.expect_download() as started:
        await page.get_by_role("link", name="Download").click()
    download = await started.value
    assert download.suggested_filename == "survey-CH95.csv"
    assert "<b>,47.286352338,8.566130907" in (await download.path()).read_text()

    await page.get_by_label("To: search").fill("japan")
    await page.get_by_label("To: datum").select_option("TOY-A")
    await expect(point).to_contain_text("Outside the area of use of TOY-A")
    source = page.get_by_role("group", name="From")
    await source.get_by_label("Only those in use at the point").check()
    await expect(source.get_by_role("option").first).to_contain_text("CH95")

    await go(page, "Satellites")
    await expect(card(page, "Ephemeris validity").locator("rect.served")).to_have_count(31)
    await page.get_by_label("Latitude").fill("33 54 S")
    await press(page, "Plot")
    await expect(card(page, "Sky")).to_contain_text("From 33.90° S")

    await go(page, "Receivers")
    await expect(card(page, "Time to first fix")).to_contain_text("0–2 s7,500")  # noqa: RUF001
    await press(page, "Next")
    await expect(page.get_by_text("26 to 50 of 10,000")).to_be_visible()
    await expect(page.get_by_role("button", name="Next")).to_be_focused()
    await page.get_by_label("Search").fill("T-0999")
    await expect(page.get_by_text("1 to 10 of 10")).to_be_visible()
    await page.get_by_label("State").select_option("online")
    await expect(page.get_by_text("No receiver matches")).to_be_visible()

    await page.context.set_offline(True)
    await page.get_by_label("State").select_option("offline")
    await expect(page.get_by_role("alert")).to_contain_text("The server does not answer")
    await page.context.set_offline(False)
    await page.get_by_label("Search").fill("")
    await expect(page.get_by_role("alert")).to_be_hidden()
    page.provoked.append("ERR_INTERNET_DISCONNECTED")


async def test_the_verdict_names_each_trouble(page, serve, db):
    ingest(db, sky.rinex(), "test", sky.NOON)
    server = await serve()
    await page.goto(f"http://{server.http}/")
    status = server.services.state.describe()
    healthy = {"known": 10, "online": 10, "with_fix": 5}
    failing = [{"name": name, "failures": 1, "runs": []} for name in "ab"]
    for changes, feeds, fleet, tone, words in [
        ({}, [], healthy, "good", "Serving 31 current ephemerides of GPS."),
        ({}, [], healthy | {"with_fix": 4}, "warn", "Only 4 of the 10"),
        ({}, [], {"known": 4, "online": 4, "with_fix": 0}, "good", "getting good aiding"),
        ({}, failing, healthy, "warn", "The feeds a and b are failing."),
        ({"warnings": ["Only 7."]}, [], healthy, "warn", "Only 7."),
        ({"problems": ["Serving from memory."]}, None, None, "warn", "from memory"),
        ({"clock_ok": False, "ready": False}, [], healthy, "bad", "the clock looks wrong"),
    ]:
        verdict = await page.evaluate(
            "async (given) => (await import('./dashboard/static/verdict.js')).verdict(...given)",
            [status | changes, feeds, fleet],
        )
        assert verdict["tone"] == tone
        assert words in " ".join([verdict["title"], *verdict["reasons"]])
