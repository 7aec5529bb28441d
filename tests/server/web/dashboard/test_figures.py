from math import atan2, degrees, hypot

import pytest
from pyproj import Geod, Transformer

from server.aiding.snapshot import build_snapshot
from server.web.dashboard import satellites
from tests.support import mixed, sky

SWISS = {"from": "WGS84", "to": "CH95"}


def timeline_of(records, **options):
    catalog = sky.catalog_of(records)
    snapshot = build_snapshot(catalog, sky.NOON, **{"clock_trusted": True} | options)
    drawn = satellites.timeline(catalog, snapshot, sky.NOON)
    return {s["satellite"]: s for one in drawn["constellations"] for s in one["satellites"]}


def from_now_s(*hours):
    return [round(sky.toe(hour) - sky.NOW) for hour in hours]


def test_the_timeline_shows_gaps_ill_health_and_withheld_records():
    records = []
    for record in sky.ephemerides():
        if record.svid == 2:
            record = sky.SKY.ephemeris(2, record.epoch, health=63)
        elif (record.svid, record.epoch) == (3, sky.toe(2)):
            record = sky.SKY.ephemeris(3, record.epoch, m0=record.values["m0"] + 0.01)
        elif record.svid == 4 and record.epoch in (sky.toe(-2), sky.toe(0)):
            continue
        records.append(record)
    rows = timeline_of(records)
    assert (rows["G01"]["valid"], rows["G01"]["served"]) == ([from_now_s(-6, 4)], from_now_s(0, 4))
    assert (rows["G02"]["unhealthy"], rows["G02"]["valid"]) == ([from_now_s(-6, 4)], [])
    assert (rows["G02"]["served"], rows["G02"]["reason"]) == (None, "unhealthy")
    (withheld,) = rows["G03"]["withheld"]
    assert (withheld["span"], rows["G03"]["valid"]) == (from_now_s(0, 4), [from_now_s(-6, 2)])
    assert "km from" in withheld["reason"]
    assert rows["G04"]["valid"] == [from_now_s(-6, -2), from_now_s(0, 4)]


def test_the_timeline_has_every_constellation():
    rows = timeline_of(sky.records_of(sky.rinex(), mixed.rinex()))
    assert {name[0] for name, row in rows.items() if row["served"]} == set("GECRJ")


def test_with_a_wrong_clock_the_timeline_shows_what_is_stored_and_nothing_as_served():
    row = timeline_of(sky.ephemerides(), clock_trusted=False, clock_fault="It is slow")["G01"]
    assert (row["served"], row["reason"]) == (None, "the clock is in doubt")
    assert row["valid"] == [from_now_s(-6, 4)]


@pytest.mark.parametrize(("lat", "lon"), [(47.4, 8.5), (-33.9, 151.3), (0, -179), (80, -60)])
def test_the_sky_agrees_with_proj(lat, lon):
    snapshot = sky.snapshot_of(sky.ephemerides())
    local = Transformer.from_pipeline(f"+proj=topocentric +ellps=WGS84 +lat_0={lat} +lon_0={lon}")
    expected = {}
    for (_, svid), position_m in snapshot.positions_m.items():
        east, north, up = local.transform(*position_m)
        if up > 0:
            angles = degrees(atan2(east, north)) % 360, degrees(atan2(up, hypot(east, north)))
            expected[f"G{svid:02d}"] = pytest.approx(angles, abs=0.06)
    seen = satellites.sky(snapshot, lat, lon)
    assert len(seen) > 6
    assert {s["satellite"]: (s["azimuth_deg"], s["elevation_deg"]) for s in seen} == expected


def test_a_satellite_with_no_ephemeris_is_in_the_sky_with_the_reason():
    seen = satellites.sky(sky.snapshot_of(sky.ephemerides(8, -4)), 47.4, 8.5)
    assert {one["reason"] for one in seen} == {"expired"}


async def test_the_shift_is_the_geodesic_between_the_two_coordinates(serve, http):
    client = await http(await serve())
    for target, lat, lon in ("CH95", 47.285, 8.565), ("TOY-M", 35, 139), ("TOY-M", -10, 179.9999):
        query = {"from": "WGS84", "to": target, "lat": lat, "lon": lon, "height": 500}
        moved = await (await client.get("/v1/convert", params=query)).json()
        shift = await (await client.get("/dashboard/shift", params=query)).json()
        azimuth, _, length_m = Geod(ellps="bessel").inv(lon, lat, moved["lon"], moved["lat"])
        assert hypot(shift["east_m"], shift["north_m"]) == pytest.approx(length_m, abs=0.005)
        assert degrees(atan2(shift["east_m"], shift["north_m"])) == pytest.approx(azimuth, abs=0.01)
        assert shift["up_m"] == pytest.approx(moved["height"] - 500, abs=0.001)


async def test_the_shift_of_a_files_points(serve, http):
    client = await http(await serve())

    async def shift_of(text):
        return await (await client.post("/dashboard/shift", params=SWISS, data=text)).json()

    shift = await shift_of("lat,lon\n47.285,8.565\nbad,row\n46.2,7.1\n")
    assert (shift["points"], round(shift["least_m"]), round(shift["most_m"])) == (2, 153, 173)
    assert await shift_of('{"type": "Feat') is None


async def test_bad_input_is_refused_by_name(serve, http):
    client = await http(await serve())
    for url, field in [
        ("sky?lat=91&lon=0", "lat"),
        ("sky?lat=nan&lon=0", "lat"),
        ("sky?lat=1", "lon"),
        ("shift?from=WGS84&to=CH95&lat=1&lon=east", "lon"),
        ("shift?from=WGS84&to=nowhere&lat=1&lon=1", "to"),
    ]:
        reply = await client.get(f"/dashboard/{url}")
        assert (reply.status, (await reply.json())["field"]) == (400, field)
    assert (await client.post("/dashboard/shift", params=SWISS, data="1" * 32769)).status == 413
