"""The converter's grids, custom datums and ECEF, in Chromium."""

from playwright.async_api import expect

from tests.server.web.dashboard.test_browser import card, fact, file_of, go, press, sign_in


async def test_from_a_grid_to_mgrs_and_from_a_custom_datum_to_ecef(page, serve):
    await sign_in(page, await serve())
    await go(page, "Converter")
    point, source = card(page, "A point"), page.get_by_role("group", name="From").first

    await page.get_by_label("From: search").fill("british national")
    await page.get_by_label("From: datum").select_option("EPSG:27700")
    await page.get_by_label("To: datum").select_option("MGRS")
    await page.get_by_label("Most accurate method").check()
    await page.get_by_label("Easting, m").fill("451010.5")
    await page.get_by_label("Northing, m").fill("289386.1")
    await page.keyboard.press("Enter")
    # From GeoConvert, for 52.5 N, 1.25 W.
    await expect(fact(point, "MGRS")).to_have_text("30UXD1879018091")
    await expect(fact(point, "Method")).to_contain_text("PROJ's OSGB36 to WGS 84")
    await page.reload()
    await expect(fact(point, "MGRS")).to_have_text("30UXD1879018091")

    await page.get_by_label("To: search").fill("WGS84")
    await page.keyboard.press("Enter")
    await page.get_by_label("To: form").select_option("ecef")
    await source.get_by_text("From a custom datum").click()
    typed = {"Semi-major": "6378137", "Inverse flattening": "298.257223563", "dX": "100", "rZ": "1"}
    for label, value in typed.items():
        await source.get_by_label(label).fill(value)
    await press(page, "Use this datum")
    await expect(source).to_contain_text("Rotations need a convention")
    await source.get_by_label("rZ").fill("")
    await press(page, "Use this datum")
    await page.get_by_label("Latitude").fill("0")
    await page.get_by_label("Longitude").fill("0")
    await page.keyboard.press("Enter")
    await expect(fact(point, "X")).to_have_text("6378237.000 m")

    page.provoked.append("400")
    table = file_of("a.csv", b"lat,lon,datum\n0,0,Tokyo\n")
    await page.get_by_label("Convert a file").set_input_files(table)
    await expect(card(page, "A file")).to_contain_text('use "Overrule a datum')
    await page.get_by_label("Overrule a datum").check()
    await expect(card(page, "A file")).to_contain_text("6378237.0000")
    await page.get_by_label("Save as").select_option("xlsx")
    await expect(fact(card(page, "A file"), "File")).to_contain_text("a-WGS84.xlsx")
    await press(page, "Swap")
    await expect(page.get_by_label("X, m", exact=True)).to_be_visible()
