import msgspec
import pytest
from pyubx2 import GET, SET, UBXReader

from server.config import Profile
from server.session.profiles import profile_for, settings_of
from server.ubx import cfg
from server.ubx.framing import Frame, Sentence
from tests.support import icd

BOOT = Sentence(b"GPTXT,01,01,02,HW  UBX-G50xx  00040005").encode()


def profile(**keys):
    return msgspec.convert({"receivers": ["*"], **keys}, Profile)


def results(fleet):
    return {row["setting"]: row["result"] for row in fleet.stored("a")["profile"]}


@pytest.mark.parametrize(
    ("keys", "name", "fields"),
    [
        ({"datum": "ellipsoid=Airy 1830,dx=375"}, "CFG-DAT", {"majA": 6377563.396, "dX": 375}),
        ({"platform": "airborne-2g"}, "CFG-NAV5", {"dyn": 1, "minEl": 0, "dynModel": 7}),
        ({"rate_ms": 2000}, "CFG-RATE", {"measRate": 2000, "navRate": 1}),
        ({"messages": {"gsv": 5}}, "CFG-MSG", {"msgClass": 0xF0, "msgID": 3, "rateDDC": 5}),
        ({"sbas": {"prns": [123, 158]}}, "CFG-SBAS", {"enabled": 1, "PRN123": 1, "PRN158": 1}),
        ({"power": "eco"}, "CFG-RXM", {"lpMode": 4}),
        ({"week_rollover": 2400}, "CFG-NAVX5", {"wknRoll": 1, "wknRollover": 2400}),
        (
            {"time_mode": {"mode": "fixed", "ecef_m": [4627851.63, 119640.32, 4372993.73]}},
            "CFG-TMODE",
            {"timeMode": 2, "fixedPosY": 11964032, "fixedPosVar": 4_000_000},
        ),
    ],
)
def test_pyubx2_reads_each_setting_as_meant(keys, name, fields):
    (setting,) = settings_of(profile(**keys), 9600, 2408)
    read = UBXReader.parse(setting.frame, msgmode=GET if name == "CFG-TMODE" else SET)
    assert (read.identity, {key: getattr(read, key) for key in fields}) == (name, fields)


def test_the_forms_that_pyubx2_cannot_read():
    keys = {"datum": "CH95", "time_pulse": {"length_us": 500, "polarity": "negative"}}
    datum, pulse = (s.frame[6:-2].hex() for s in settings_of(profile(**keys), 9600, 2408))
    assert (datum, pulse) == ("d700", "40420f00f4010000ff0000003200000000000000")


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"baud": 115200}, "would cut the link"),
        ({"datum": "CH59"}, "CH95"),
        ({"datum": "a=6378137,rf=298,dx=6000"}, "cannot take this datum"),
        ({"messages": {"CFG-PRT": 1}}, "not sent periodically"),
        ({"time_mode": {"mode": "fixed", "ecef_m": [47, 8, 500]}}, "Earth's surface"),
    ],
)
def test_a_bad_profile_is_refused_at_the_start(keys, cause):
    with pytest.raises(msgspec.ValidationError, match=cause):
        profile(**keys)


@pytest.mark.parametrize(
    ("keys", "baud", "refusal"),
    [
        ({"rate_ms": 200}, 9600, "would need about 25500 baud"),
        ({"rate_ms": 200}, 38400, ""),
        (
            {"messages": dict.fromkeys(["GGA", "GLL", "GSA", "GSV", "RMC", "VTG"], 0)},
            9600,
            "silent",
        ),
        ({"week_rollover": 2500}, 9600, "it is week 2408"),
    ],
)
def test_what_would_cut_the_link_or_the_date_is_not_sent(keys, baud, refusal):
    found = next(settings_of(profile(**keys), baud, 2408)).refusal
    assert refusal in found if refusal else found is None


def test_later_profiles_win_and_messages_merge():
    group = profile(platform="sea", rate_ms=500, messages={"GSV": 0, "GLL": 0})
    own = msgspec.convert({"receivers": ["a"], "rate_ms": 2000, "messages": {"gll": 1}}, Profile)
    merged = profile_for("a", [group, own])
    assert (merged.platform, merged.rate_ms, merged.rates) == ("sea", 2000, {"GSV": 0, "GLL": 1})
    assert (profile_for("b", [own]), profile_for(None, [own, group]).rate_ms) == (None, 500)


async def test_acks_naks_and_silence_are_shown(start, clock):
    fleet = await start(profiles=(profile(datum="CH95", platform="sea", save=True),))
    silent = await fleet.peer("id=a")
    await clock.advance(12)
    assert results(fleet) == {"datum": "no answer", "platform": "no answer"}
    assert cfg.CFG.key.to_bytes(2) not in [part[:2] for part in silent.data.split(b"\xb5\x62")]
    link = await fleet.receiver("a")
    link.receiver.configuration.refuses.add(cfg.NAV5.key)
    await clock.advance(10)
    assert results(fleet) == {"datum": "ack", "platform": "nak", "save": "ack"}
    position = fleet.stored("a")["position"]
    assert link.receiver.configuration.datum.code == "CH95"
    assert (position["lat"], position["lon"]) == pytest.approx((47.285, 8.565), abs=1e-5)


async def test_saving_happens_only_when_asked_for_and_only_on_change(start, clock):
    saves = []
    for keys in {}, {"save": True}, {"save": True}, {"save": True, "power": "eco"}:
        link = await (await start(profiles=(profile(platform="sea", **keys),))).receiver("a")
        await clock.advance(3)
        applied = link.receiver.configuration.applied
        saves.append([cfg.CFG.decode(f.payload) for f in applied if f.key == cfg.CFG.key])
    assert list(map(len, saves)) == [0, 1, 0, 1]
    assert saves[1] == [{"clearMask": 0, "saveMask": 0x1A, "loadMask": 0}]


async def test_it_is_applied_again_after_the_receiver_reboots(start, clock):
    link = await (await start(profiles=(profile(platform="sea"),))).receiver("a")
    await clock.advance(5)
    link.receiver.epoch = iter(
        [Sentence(b"GPTXT,01,01,02,HW  UBX-G50xx  00040005").encode(), *[b""] * 9]
    ).__next__
    await clock.advance(5)
    assert [frame.key for frame in link.receiver.configuration.applied] == [cfg.NAV5.key] * 2


async def test_a_reboot_half_way_does_not_save_half_a_profile(start, clock):
    peer = await (await start(profiles=(profile(platform="sea", power="eco", save=True),))).peer(
        "id=a"
    )
    for output in cfg.NAV5.key, BOOT, cfg.RXM.key:
        await clock.advance(1)
        await peer.send(output if output is BOOT else Frame(0x0501, output.to_bytes(2)).encode())
    await clock.advance(1)
    assert icd.payloads(peer.data, cfg.CFG.key) == []
    assert len(icd.payloads(peer.data, cfg.NAV5.key)) == 2
