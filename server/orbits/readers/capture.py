"""UBX captures: a receiver's answers to AID polls, or a saved reply of an aiding service."""

from collections.abc import Iterator
from math import isfinite
from statistics import median_low

from server.errors import BadFileError
from server.orbits import gps
from server.orbits.gnsstime import DAY_S, GpsTime, past_week
from server.orbits.readers import capture_mga
from server.orbits.readers.reading import DamageError, Reading
from server.orbits.records import Ephemeris, Record
from server.ubx import aid
from server.ubx.framing import Frame, Scanner
from server.ubx.layout import MalformedError

_PIECE_BYTES = 2**16
_NAMES = {layout.key: layout.name for layout in (aid.EPH, aid.ALM, aid.HUI)}
# A real log has a few. Each costs a checksum, so a file made of them would take minutes.
_MAX_BAD_CHECKSUMS = 20_000
_MAX_WEEK = 11_000


def read_capture(data: bytes, now: GpsTime, reading: Reading) -> bool:
    """False if there is no UBX frame in it at all."""
    scanner = Scanner()
    # A log repeats its polls. Each frame is kept once, with its place in the file.
    frames: dict[Frame, int] = {}
    mga_frames: dict[Frame, int] = {}
    count = 0
    for count, frame in enumerate(_frames(data, scanner), 1):
        if frame.key in _NAMES and len(frame.payload) > aid.ABSENT_SIZE:
            frames.setdefault(frame, count)
        elif frame.key in capture_mga.KEYS:
            mga_frames.setdefault(frame, count)
        reading.check_size(len(frames) + len(mga_frames))
    if not count:
        return False
    reading.found_format("UBX")
    records: list[Record] = []
    # HUI has no date of its own, so it comes last and takes that of the ephemerides.
    for frame in sorted(frames, key=lambda frame: frame.key == aid.HUI.key):
        try:
            if frame.key == aid.HUI.key:
                records += _parameters(frame.payload, records, now)
            else:
                records += _orbit(frame, now)
        except (MalformedError, DamageError) as error:
            reading.skip(f"frame {frames[frame]}", str(error))
    damaged = reading.damaged
    records += capture_mga.read_mga(mga_frames, reading)
    if not records and reading.damaged == damaged:
        raise BadFileError(
            f"none of its {count} UBX frames is an AID-EPH, AID-ALM, AID-HUI or MGA with orbit data"
        )
    for record in records:
        reading.add(record)
    if scanner.bad_checksums:
        reading.skip("checksums", f"{scanner.bad_checksums} frames or sentences failed theirs")
    if scanner.waiting:
        reading.skip(f"frame {count + 1}", "the file is cut short in this frame")
    return True


def _frames(data: bytes, scanner: Scanner) -> Iterator[Frame]:
    for at in range(0, len(data), _PIECE_BYTES):
        yield from (p for p in scanner.feed(data[at : at + _PIECE_BYTES]) if isinstance(p, Frame))
        if scanner.bad_checksums > _MAX_BAD_CHECKSUMS:
            raise BadFileError(f"over {_MAX_BAD_CHECKSUMS:,} UBX or NMEA checksums in it are wrong")
    yield from (packet for packet in scanner.resync() if isinstance(packet, Frame))


def _orbit(frame: Frame, now: GpsTime) -> list[Record]:
    v = (aid.EPH if frame.key == aid.EPH.key else aid.ALM).decode(frame.payload)
    # SV ids 51, 56 and 63 are pages that hold no orbit.
    if v["svid"] not in gps.SVIDS or not any(v["words"]):
        return []
    if frame.key == aid.EPH.key:
        return [gps.GpsEphemeris.from_words(v["svid"], v["how"], v["words"], now)] * bool(v["how"])
    if not v["week"]:
        return []
    if v["week"] > _MAX_WEEK or v["words"][0] >> 16 & 0x3F != v["svid"]:
        raise DamageError(f"AID-ALM of PRN {v['svid']} has a wrong week or another's words")
    return [gps.GpsAlmanac.from_words(v["svid"], past_week(v["week"], now), v["words"])]


def _parameters(payload: bytes, orbits: list[Record], now: GpsTime) -> list[Record]:
    """The health mask is left: a receiver also clears the bits of satellites it has not heard."""
    v = aid.HUI.decode(payload)
    if not all(isfinite(x) and abs(x) < 1e9 for x in (v["utcA0"], v["utcA1"], *v["klobuchar"])):
        raise DamageError("AID-HUI holds a value that is not a number")
    has_utc = v["flags"] & aid.HuiFlags.UTC
    if has_utc and not (0 <= v["utcWNT"] < _MAX_WEEK and 0 <= v["utcTOW"] < 7 * DAY_S):
        raise DamageError("AID-HUI's UTC reference time is out of range")
    if dates := [record.epoch for record in orbits if isinstance(record, Ephemeris)]:
        seen = median_low(dates).day_start
    elif has_utc:
        # The reference time lies about three days after the transmission.
        seen = GpsTime.of(past_week(v["utcWNT"], now), v["utcTOW"] - 3 * DAY_S).day_start
    else:
        return []
    records: list[Record] = []
    if has_utc:
        leap = v["utcLS"], v["utcLSF"], v["utcWNF"], v["utcDN"]
        records.append(gps.GpsUtc.seen_at(seen, v["utcA0"], v["utcA1"], v["utcTOW"], v["utcWNT"]))
        records.append(gps.GpsLeapSeconds.seen_at(seen, *leap))
    if v["flags"] & aid.HuiFlags.KLOBUCHAR:
        records.append(gps.GpsIonosphere.seen_at(seen, v["klobuchar"]))
    return records
