import random
from datetime import timedelta
from math import dist

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyubx2 import SET, UBXReader

from server.aiding import mga, online
from server.errors import BadFileError
from server.orbits.gnsstime import LeapTable
from server.orbits.mgaframes import LAYOUTS, frame_of, raw_of
from server.orbits.readers import read_file
from server.orbits.records import Ephemeris
from server.orbits.screening import screen
from server.ubx import mga as layouts
from server.ubx.ini import Position
from tests.support import icd, icd_mga, mixed, sky

EVERYTHING = online.parse_request({"gnss": "gps,gal,bds,glo,qzss"})


@pytest.fixture(scope="module")
def snapshot():
    return sky.snapshot_of(sky.records_of(sky.rinex(), mixed.rinex()))


def test_time_and_position_as_pyubx2_reads_them():
    utc = sky.NOON + timedelta(seconds=59.25)
    time = UBXReader.parse(mga.build_time(utc, LeapTable(), 2.5), msgmode=SET)
    assert (time.year, time.month, time.day, time.hour, time.minute) == (2026, 3, 4, 12, 30)
    assert (time.second, time.ns, time.leapSecs) == (59, 250_000_000, 18)
    assert (time.tAccS, time.tAccNs, time.source) == (2, 500_000_000, 0)
    place = UBXReader.parse(mga.build_position(Position(-33.5, -70.25, 512.5, 80)), msgmode=SET)
    assert (place.lat, place.lon, place.alt, place.posAcc) == (-33.5, -70.25, 51250, 8000)
    no_height = UBXReader.parse(mga.build_position(Position(27, 86, None, 80)), msgmode=SET)
    assert no_height.posAcc > 884_800


def test_an_acknowledgement_and_a_refusal():
    assert layouts.ACK.decode(bytes.fromhex("0100000601000500"))["msgId"] == 6
    assert layouts.ACK.decode(bytes.fromhex("0000010001000500"))["infoCode"] == 1


def test_a_second_decoder_puts_every_satellite_where_we_do(snapshot):
    assert len(snapshot.mga.ephemerides) == 31 + sum(mixed.COUNTS.values())
    assert len(snapshot.mga.almanacs) == len(snapshot.mga.ephemerides) - mixed.COUNTS["glo"]
    for frames, limit_m in (snapshot.mga.ephemerides, 3), (snapshot.mga.almanacs, 6000):
        for satellite, frame in frames.items():
            svid, place = icd_mga.position(*icd_mga.messages(frame)[0], sky.NOW)
            assert svid == satellite[1]
            assert dist(place, snapshot.positions_m[satellite]) < limit_m, satellite
    assert {gnss for gnss, _ in snapshot.aid.ephemerides | snapshot.aid.almanacs} == {"gps"}


def test_the_fields_that_positions_do_not_show(snapshot):
    def sent(satellite):
        return icd_mga.fields(*icd_mga.messages(snapshot.mga.ephemerides[satellite])[0])

    glo, gal, bds = sent(("glo", 9)), sent(("gal", 11)), sent(("bds", 23))
    assert (glo["tau"], glo["h"], glo["tb"]) == (-(2**-16), -4, 15 * 60 + 15)
    assert (glo["ft"], glo["m"], glo["deltatau"]) == (2, 1, 2**-29)
    assert (gal["sisaindexe1e5b"], gal["bgde1e5b"]) == (107, -3)
    assert (gal["af0"], bds["a0"], bds["tgd1"]) == pytest.approx((11e-6, 23e-6, -4.7), rel=1e-5)


def test_parameters_of_each_constellation(snapshot):
    aux = b"".join(frame for frames in snapshot.mga.aux.values() for frame in frames)
    (gal,), (offset,), (bds,), (ionosphere,) = (
        icd_mga.of_kind(aux, f"MGA-{name}")
        for name in ("GAL-UTC", "GAL-TIMEOFFSET", "BDS-UTC", "BDS-IONO")
    )
    assert (gal["a0"], gal["tot"], gal["wnt"], gal["dtls"]) == (-(2**-30), 259200, 104, 18)
    assert (offset["a0g"], offset["t0g"], offset["wn0g"]) == (100 * 2**-35, 345600, 2408 % 64)
    assert (bds["dtls"], bds["wnlsf"], bds["dn"], bds["wnrec"]) == (4, 61, 6, 1052 % 256)
    assert ionosphere["beta0"] == 143360
    health = dict(icd_mga.messages(aux))["MGA-GPS-HEALTH"]
    assert health[4:36] == bytes(31) + b"\x3f"


@pytest.mark.parametrize(
    ("satellite", "record", "first_min", "last_min"),
    [
        (("gal", 2), mixed.keplerian("E02", 0), -10, 179),
        (("bds", 2), mixed.keplerian("C02", 0), -10, 119),
        (("qzss", 2), mixed.keplerian("J02", 0), -60, 59),
        (("glo", 9), mixed.glonass(9, 15), 0, 44),
    ],
    ids=["gal", "bds", "qzss", "glo"],
)
def test_each_has_its_own_validity(satellite, record, first_min, last_min):
    records = sky.records_of(mixed.rinex(record))
    for minutes, valid in (first_min - 2, 0), (first_min, 1), (last_min, 1), (last_min + 1, 0):
        served = sky.snapshot_of(records, sky.NOON + timedelta(minutes=minutes - 30)).mga
        assert list(served.ephemerides) == [satellite] * valid


@pytest.mark.parametrize(
    ("good", "newer", "served"),
    [
        (mixed.keplerian("E02", 0), mixed.keplerian("E02", 10, health=1), False),
        (mixed.keplerian("E02", 0), mixed.keplerian("E02", 10, health=384), False),
        (mixed.keplerian("E02", 0), mixed.keplerian("E02", 10, health=48, sources=258), True),
        (mixed.keplerian("E02", 20), mixed.keplerian("E02", 10, health=2), True),
        (mixed.keplerian("C11", -60), mixed.keplerian("C11", 0, health=1), False),
        (mixed.keplerian("J02", 0), mixed.keplerian("J02", 60, health=16), False),
        (mixed.keplerian("J02", 0), mixed.keplerian("J02", 60, health=1), True),
        (mixed.glonass(9, 15), mixed.glonass(9, 45, health=1), False),
        (mixed.glonass(9, 15), mixed.glonass(9, 45, flags=7), False),
        (mixed.glonass(9, 15), mixed.glonass(9, 45, flags=0), True),
    ],
    ids=lambda value: value[:3] if isinstance(value, str) else None,
)
def test_the_latest_word_on_health_counts(good, newer, served):
    messages = sky.snapshot_of(sky.records_of(mixed.rinex(good, newer))).mga
    assert bool(messages.ephemerides) == served
    assert served or not messages.almanacs


@pytest.mark.parametrize(("warned_s", "served"), [(-3 * 3600, False), (660, True), (720, False)])
def test_a_galileo_warning_is_not_outdated_by_an_impossible_time_of_transmission(warned_s, served):
    """Merged files date some records hours before their fit begins."""
    texts = (
        mixed.keplerian("E02", 0, health=health).replace(
            f"{0.9999e9:19.12E}", f"{sky.toe(0).tow_s + sent_s:19.12E}"
        )
        for health, sent_s in [(0, 690), (2, warned_s)]
    )
    assert bool(sky.snapshot_of(sky.records_of(mixed.rinex(*texts))).mga.ephemerides) == served


@pytest.mark.parametrize("name", ["E02", "C02", "C11", "J02"])
def test_a_wrong_orbit_among_good_ones_is_withheld(name):
    texts = (mixed.keplerian(name, m, shift=1e-5 * (m == 0)) for m in (-120, -60, 0, 60, 120))
    records = [r for r in sky.records_of(mixed.rinex(*texts)) if isinstance(r, Ephemeris)]
    assert list(screen(records)) == [records[2]]


@pytest.mark.parametrize(
    ("wrong", "reason"),
    [
        (mixed.glonass(9, 45, channel=3), "frequency channel"),
        (mixed.glonass(9, 45, channel=9), "no frequency channel 9"),
        (mixed.glonass(9, 45).replace(" 12 45 ", " 12 44 "), "quarter of an hour"),
        (mixed.glonass(9, 75).replace(" 13 15 ", " 12 45 "), "km from the satellite's record"),
        (mixed.glonass(1, 45).replace("R01", "R09"), "orbit that R01 broadcasts"),
    ],
    ids=range(5),
)
def test_a_wrong_glonass_record_is_withheld(wrong, reason):
    others = [mixed.glonass(9, m) for m in (-15, 15, 75, 105)]
    others += [mixed.glonass(1, m) for m in (15, 45, 75)]
    ((record, why),) = screen(sky.records_of(mixed.rinex(wrong, *others))).items()
    assert (record.name, reason in why) == ("R09", True)


def test_our_reply_can_be_imported_and_served_by_another_server(snapshot):
    reply = online.build_reply(EVERYTHING, snapshot, sky.NOON, 0)
    assert sky.snapshot_of(sky.records_of(reply)).mga == snapshot.mga


def test_orbits_without_the_time_are_not_given_one(snapshot):
    with pytest.raises(BadFileError, match="no MGA-INI-TIME"):
        read_file(b"".join(snapshot.mga.ephemerides.values()), sky.NOW)


def test_a_health_page_is_dropped_once_a_satellite_contradicts_it():
    page = mga.build_time(sky.NOON, LeapTable(), 1) + layouts.BDS_HEALTH.encode()
    for health, sent in (0, True), (1, False):
        records = sky.records_of(page, mixed.rinex(mixed.keplerian("C11", 0, health=health)))
        assert (layouts.BDS_HEALTH.encode() in sky.snapshot_of(records).mga.aux["bds"]) == sent


@settings(max_examples=150)
@given(st.sampled_from(list(LAYOUTS)), st.integers(0, 2**30))
def test_any_message_is_withheld_or_can_be_sent_again(kind, seed):
    layout, rng = LAYOUTS[kind], random.Random(seed)
    body = bytes(rng.choice((0, 0, 1, 255, rng.randrange(256))) for _ in range(layout.size - 2))
    values = layout.decode(bytes((layout.fields[0].only[0], 0)) + body)
    capture = mga.build_time(sky.NOON, LeapTable(), 1) + layout.encode(**values)
    records = sky.records_of(capture + layouts.BDS_UTC.encode())
    assert sky.snapshot_of(records).mga.aux["bds"]
    for record in records[:1]:
        if type(record) is kind and not record.defect():
            ((_, payload),) = icd.frames(frame_of(record, (0, 0, 0, 0)))
            assert raw_of(kind, layout.decode(payload)) == raw_of(kind, values)
