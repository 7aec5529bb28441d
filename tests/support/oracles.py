"""Compares what `decode --json` prints with what pyubx2 and pynmeagps read."""

import json
import re
import struct
from datetime import date, time
from math import isclose

from pynmeagps import NMEAReader
from pyubx2 import GET, SET, UBXReader

from server.ubx.describe import describe
from server.ubx.render import as_json

_RESERVED = re.compile(r"(res|reserved)\d*(_\d+)*|pad|utcSpare")


def _renames(text):
    return dict(pair.split("=") for pair in text.split())


# Our name, then theirs, where they differ by more than case. With none, they do not read it.
_UBX = {
    "AID-EPH": "sf1d=sf1d{}_01 sf2d=sf2d{}_01 sf3d=sf3d{}_01",
    "AID-HUI": "utcDN=utcDNs health.bit= utc.bit= klob.bit=",
    "CFG-NAV5": "fixMode.bit=posFixMode",
    "CFG-NAVX5": "3dfix=initial3dfix useAOP=",
    "CFG-NMEA": "sbasFilt=gpsOnlyFilter version=nmeaVersion",
    "CFG-PRT": "mode=UARTmode UBX= NMEA= spiMode= ffCnt= slaveAddr=",
    "MON-TXBUF": "mem=lem",
    "NAV-PVT": "sec=second",
    "NAV-STATUS": "diffStat=fixStat dgpsIStat=",
    "NAV-SVINFO": "isU5=",
    "NAV-TIMEGPS": "tow=towValid week.bit=weekValid utc=leapSValid",
    "NAV-TIMEUTC": "valid=validflags",
}
_NMEA = {
    "GGA": "FS=quality NoSV=numSV msl=alt Altref=sep",
    "GLL": "Valid=status Mode=posMode",
    "GSA": "Smode=opMode FS=navMode sv=svid",
    "GSV": "NoMsg=numMsg MsgNo=msgNum NoSv=numSV sv=svid",
    "RMC": "mode=posMode",
    "VTG": "sog=sogn kph=sogk mode=posMode",
    "GST": "range_rms=rangeRms std_major=stdMajor std_minor=stdMinor hdg=orient std_lat=stdLat"
    " std_long=stdLong std_alt=stdAlt",
    "GBS": "stdev=stddev",
    "DTM": "LLL=datum LSD=subDatum lat=latOfset lon=lonOfset RRR=refDatum",
    "TXT": "NoMsg=numMsg MsgNo=msgNum severity=msgType",
    "PUBX-00": "ageC=diffAge GU=numSVs RU=reserved",
    "PUBX-03": "GT=numSv s=status AZM=azi EL=ele SN=cno LK=lck",
    "PUBX-04": "UTC_TOW=utcTow week=utcWk reserved=leapSec Clk_B=clkBias Clk_D=clkDrift PG=tpGran",
}


def decoded(packet):
    return json.loads(as_json(describe(packet)))


def _flat(fields, suffix=""):
    """Name, index suffix and value, as both libraries number what repeats."""
    for name, value in fields.items():
        if isinstance(value, list):
            for index, item in enumerate(value, 1):
                row = item if isinstance(item, dict) else {name: item}
                yield from _flat(row, f"{suffix}_{index:02}")
        elif isinstance(value, dict):
            yield from ((f"{bit}.bit", suffix, part) for bit, part in value.items())
        else:
            yield name, suffix, value


def _attributes(message):
    return {name: v for name, v in vars(message).items() if not name.startswith("_")}


def _lowered(attributes):
    return {name.lower(): value for name, value in attributes.items()}


def _read_by_pyubx2(line):
    """The fields less those that pyubx2 misses or misplaces, and in its shape."""
    name, fields = line["message"], line["fields"]
    if name == "MON-IO":
        return fields["ports"][0]
    if name == "MON-HW" and len(fields["VP"]) == 25:
        # It takes every MON-HW for the later one with 17 pins.
        kept = {k: v for k, v in fields.items() if k not in ("pinIrq", "pullH", "pullL")}
        return kept | {"VP": fields["VP"][:17]}
    if name == "AID-INI":
        return {k: v for k, v in fields.items() if not k.endswith("_bits")}
    if name == "CFG-CFG":
        return {k: v for k, v in fields.items() if k == "deviceMask_bits" or "_" not in k}
    return {"message": fields["text"]} if name.startswith("INF") else fields


def agrees_with_pyubx2(frame, *, to_receiver=False):
    """Asserts that each field is equal, and returns how many were compared."""
    line = decoded(frame)
    flat = list(_flat(_read_by_pyubx2(line)))
    sources = {}
    for is_bit in {name.endswith(".bit") for name, _, _ in flat}:
        read = UBXReader.parse(frame.encode(), SET if to_receiver else GET, parsebitfield=is_bit)
        sources[is_bit] = _lowered(_attributes(read)) | _attributes(read)
    renames = _renames(_UBX.get(line["message"], ""))
    compared = 0
    for name, suffix, ours in flat:
        bare = name.removesuffix(".bit")
        other = renames.get(name, renames.get(bare, bare))
        if not other or _RESERVED.fullmatch(name):
            continue
        key = other.format(int(suffix[1:])) if "{" in other else other + suffix
        source = sources[name != bare]
        theirs = source[key if key in source else key.lower()]
        if isinstance(theirs, bytes):
            is_text = isinstance(ours, str)
            theirs = theirs.decode("latin-1") if is_text else int.from_bytes(theirs, "little")
        if isinstance(ours, float) and ours != theirs:
            # We print single floats short, and pyubx2 rounds what it scales to 12 places.
            close = isclose(ours, theirs, rel_tol=1e-15) or theirs == round(ours, 12)
            assert close or theirs == _single(ours), f"{key} of {frame}"
        elif isinstance(ours, str):
            assert ours == theirs.partition("\0")[0], f"{key} of {frame}"
        else:
            assert ours == theirs, f"{key} of {frame}"
        compared += 1
    return compared


def _single(value):
    return struct.unpack("f", struct.pack("f", value))[0]


def agrees_with_pynmeagps(sentence):
    """Asserts that each field is equal, and returns how many were compared."""
    line = decoded(sentence)
    theirs = _lowered(_attributes(NMEAReader.parse(sentence.encode())))
    renames = _renames(_NMEA.get(line["message"], ""))
    compared = 0
    for name, suffix, ours in _flat(line["fields"]):
        value = theirs.pop((renames.get(name, name) + suffix).lower(), "")
        where = f"{name}{suffix} of {sentence.body}"
        if ours is None:
            assert value == "", where
        elif isinstance(value, time | date):
            assert type(value).fromisoformat(ours) == value, where
        elif isinstance(ours, str):
            assert ours == value, where
        else:
            assert abs(ours - float(value)) < 1e-9, where
        compared += 1
    letters = re.compile(r"ns|ew|mvew|msgid|.*unit")
    assert not {k: v for k, v in theirs.items() if v != "" and not letters.fullmatch(k)}
    return compared
