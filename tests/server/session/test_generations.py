"""Each generation is recognised, and is configured in messages that it has."""

import subprocess
import sys

import msgspec
import pytest
from pyubx2 import GET, SET, UBX_CONFIG_DATABASE, UBXReader

from server.config import Profile
from server.session.profiles import settings_of
from server.ubx import cfg
from server.ubx.cfg_keys import KEYS
from server.ubx.framing import Sentence
from server.ubx.generations import generation_of, number_from_sentences, number_from_version
from tests.support.rig import Rig, simulated

PULSE = {"length_us": 500, "polarity": "negative", "reference": "gps", "cable_delay_ns": -7}
FIXED = {"mode": "fixed", "ecef_m": [4627851.63, 119640.32, -4372993.73], "accuracy_m": 1.5}
EVERYTHING = {
    "datum": "CH95", "platform": "sea", "rate_ms": 2000, "messages": {"GSV": 5}, "power": "max",
    "sbas": {"prns": [123]}, "time_pulse": PULSE, "time_mode": FIXED, "week_rollover": 2400,
}  # fmt: skip


def profile(**keys):
    return msgspec.convert({"receivers": ["*"], **keys}, Profile)


def results(rig):
    return {row["setting"]: row["result"] for row in rig.known.profile}


OLD = [
    ("datum", "CH95", "CFG-DAT", {"majA": 6377397.155, "dX": pytest.approx(674.374, abs=1e-3)}),
    ("autonomous", True, "CFG-NAVX5", {"aop": 1, "aopCfg": 1, "ackAid": 0, "wknRoll": 0}),
]
LATER = [
    ("time_pulse", PULSE, "CFG-TP5", {
        "freqPeriodLock": 10**6, "pulseLenRatioLock": 500, "pulseLenRatio": 0, "active": 1,
        "isFreq": 0, "isLength": 1, "polarity": 0, "gridUtcGnss": 1, "antCableDelay": -7,
        "lockGnssFreq": 1, "lockedOtherSet": 1, "alignToTow": 1,
    }),
    ("time_mode", FIXED, "CFG-TMODE2", {
        "timeMode": 2, "lla": 0, "ecefZOrAlt": -437299373, "fixedPosAcc": 1500,
    }),
]  # fmt: skip
KEYED = [
    ("datum", "CH95", {"NAVSPG_USE_USRDAT": 1, "NAVSPG_USRDAT_MAJA": 6377397.155}),
    ("datum", "WGS84", {"NAVSPG_USE_USRDAT": 0}),
    ("platform", "airborne-2g", {"NAVSPG_DYNMODEL": 7}),
    ("rate_ms", 2000, {"RATE_MEAS": 2000, "RATE_NAV": 1}),
    ("messages", {"gsv": 5}, {"MSGOUT_NMEA_ID_GSV_UART1": 5}),
    ("sbas", {"prns": [123]}, {"SIGNAL_SBAS_ENA": 1, "SBAS_PRNSCANMASK": b"\x08" + bytes(7)}),
    ("power", "max", {"PM_OPERATEMODE": 0}),
    ("time_pulse", PULSE, {"TP_LEN_LOCK_TP1": 500, "TP_POL_TP1": 0, "TP_ANT_CABLEDELAY": -7}),
    ("time_mode", FIXED, {"TMODE_ECEF_Z": -437299373, "TMODE_FIXED_POS_ACC": 15_000}),
    ("week_rollover", 2400, {"NAVSPG_WKNROLLOVER": 2400}),
    ("autonomous", False, {"ANA_USE_ANA": 0}),
]


@pytest.mark.parametrize(
    ("generation", "key", "value", "name", "fields"),
    [
        *((n, *case) for n in (6, 7, 8) for case in OLD),
        *((n, *case) for n in (7, 8) for case in LATER),
        *(
            (
                n,
                key,
                value,
                "CFG-VALSET",
                {"ram": 1, "flash": 0} | {f"CFG_{k}": v for k, v in keys.items()},
            )
            for n in (9, 10)
            for key, value, keys in KEYED
        ),
    ],
)
def test_pyubx2_reads_each_setting_as_meant(generation, key, value, name, fields):
    (setting,) = settings_of(profile(**{key: value}), 38_400, 2408, generation_of(generation))
    read = UBXReader.parse(setting.frame, msgmode=GET if name == "CFG-TMODE" else SET)
    assert (read.identity, {key: getattr(read, key) for key in fields}) == (name, fields)


def test_each_key_has_pyubx2s_id_and_type():
    types = {"?": "L001", "B": "U001 E001", "H": "U002", "h": "I002", "I": "U004", "i": "I004",
             "f": "R004", "d": "R008", "Q": "X008"}  # fmt: skip
    pubx = {"PUBX_00": "PUBX_ID_POLYP", "PUBX_03": "PUBX_ID_POLYS", "PUBX_04": "PUBX_ID_POLYT"}
    for name, (key, code) in KEYS.items():
        name = name.replace("-", "_")
        if name.startswith("MSGOUT_"):
            message, _, port = name[7:].rpartition("_")
            kind = "UBX" if "_" in message else "NMEA_ID"
            name = f"MSGOUT_{pubx.get(message, f'{kind}_{message}')}_{port}"
        theirs, their_type = UBX_CONFIG_DATABASE[f"CFG_{name}"]
        assert (key, their_type in types[code]) == (theirs, True), name


@pytest.mark.parametrize(
    ("generation", "software"),
    [(5, "5.00"), (6, "6.02 (36023)"), (6, "7.03 (45969)"), *((n, "x") for n in range(7, 12))],
)
def test_a_whole_profile_is_accepted_and_saved(generation, software):
    rig = Rig(simulated(generation, software=software), profile=profile(**EVERYTHING, save=True))
    assert set(results(rig.run(30)).values()) == {"ack"}
    assert len(results(rig)) == len(EVERYTHING) + 1
    assert rig.known.last_fix[:3] == pytest.approx((47.285, 8.565, 100), abs=1e-5)
    numbered = generation == 5 or software.startswith("6.")
    assert any(len(payload) == 2 for payload in rig.payloads(cfg.DAT.key)) == numbered


@pytest.mark.parametrize("generation", [9, 10])
def test_from_m9_on_only_the_profiles_own_keys_are_saved(generation):
    rig = Rig(simulated(generation), profile=profile(platform="sea", save=True)).run(10)
    assert rig.receiver.configuration.saved == {"NAVSPG-DYNMODEL": 5}
    assert rig.payloads(cfg.CFG.key) == []


def test_a_receiver_that_hides_its_version_is_not_told_to_save():
    receiver = simulated(7)
    answer = receiver.configuration.answer
    receiver.configuration.answer = lambda frame: answer(frame) * (frame.key >> 8 == 6)
    rig = Rig(receiver, profile=profile(platform="sea", save=True)).run(10)
    assert (results(rig)["save"][:8], rig.payloads(cfg.CFG.key)) == ("refused:", [])


@pytest.mark.parametrize(
    ("generation", "software", "keys", "baud", "refusal"),
    [
        (5, "", {"rate_ms": 250}, 38_400, None),
        (9, "ROM CORE 4.04", {"rate_ms": 250}, 38_400, "about 49200 baud"),
        (9, "EXT CORE 1.00", {"rate_ms": 250}, 57_600, "about 75240 baud"),
        (9, "", {"messages": {"GLL": 0}}, 9600, None),
        (10, "", {"messages": {"NAV-SOL": 1}}, 38_400, "M10 has no such setting"),
        (8, "", {"power": "eco"}, 9600, "no eco mode"),
        (5, "", {"autonomous": True}, 9600, "no AssistNow Autonomous"),
    ],
)
def test_what_a_generation_cannot_do_is_refused(generation, software, keys, baud, refusal):
    (setting,) = settings_of(profile(**keys), baud, 2408, generation_of(generation, software))
    assert refusal in setting.refusal if refusal else setting.refusal is None


@pytest.mark.parametrize(
    ("hardware", "extensions", "number"),
    [("00190000", "", 9), ("000B0000", "PROTVER=50.10", 10), ("000B0000", "", 10),
     ("00200000", "PROTVER=32.01", 9), ("", "PROTVER 14.00", 7), ("", "", None), ("zz", "", None)],
)  # fmt: skip
def test_a_generation_is_known_by_its_version(hardware, extensions, number):
    assert number_from_version(hardware, extensions) == number


@pytest.mark.parametrize(
    ("body", "number"),
    [
        (b"GPRMC,,V,,,,,,,,,,N", None),
        (b"GLGSV,1,1,00", None),
        (b"GPGSA,A,1,,,,,,,,,,,,,99.99,99.99,99.99", None),
        (b"GNRMC,,V,,,,,,,,,,N", 8),
        (b"GNRMC,,V,,,,,,,,,,N,V", 9),
        (b"GPGSA,A,1,,,,,,,,,,,,,99.99,99.99,99.99,1", 9),
    ],
)
def test_or_by_its_sentences(body, number):
    assert number_from_sentences(Sentence(body).encode()) == number


def test_no_real_early_receiver_is_taken_for_a_later_one(data):
    for name in "lea5h_nmea.log", "sfrb_20080526.ubx", "alpsrv_requests.ubx":
        assert number_from_sentences((data / "ubx" / f"receiver_{name}").read_bytes()) is None


def test_the_session_loads_no_heavy_library():
    code = "import sys, server.session.session; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "server.session.push" in loaded
    assert not {"geodesy", "numpy", "pyproj", "sqlalchemy"} & set(loaded.split())
