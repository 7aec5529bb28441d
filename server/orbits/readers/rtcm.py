"""The ephemeris messages of RTCM 3: 1019, 1020, 1042, 1044 and 1046."""

import re
from collections.abc import Iterable
from statistics import median_low
from typing import NamedTuple

from server.errors import BadFileError
from server.orbits import glonass
from server.orbits.beidou import BeidouEphemeris
from server.orbits.galileo import GalileoEphemeris
from server.orbits.gnsstime import (
    BDT_FIRST_WEEK,
    DAY_S,
    GST_FIRST_WEEK,
    HOUR_S,
    SCALE_LAG_S,
    WEEK_S,
    GpsTime,
    from_glonass_day,
    nearest_moscow_time,
    past_week,
)
from server.orbits.gps import GpsEphemeris
from server.orbits.qzss import QzssEphemeris
from server.orbits.readers.ntrip import REPLY_START, CasterReply, NtripError
from server.orbits.readers.reading import DamageError, Reading
from server.orbits.records import LAST_SVID, Ephemeris


class _Type(NamedTuple):
    """`fields` are our names for the message's, after its number and in its order."""

    kind: type[Ephemeris]
    size: int
    fields: str


_ORBIT = "crs delta_n m0 cuc e cus sqrt_a toe cic omega0 cis i0 crc omega omega_dot"
_TYPES = {
    1019: _Type(
        GpsEphemeris,
        61,
        f"""svid week ura l2_codes idot iode toc af2 af1 af0 iodc {_ORBIT} tgd health l2p_off
        long_fit""",
    ),
    1020: _Type(
        glonass.GlonassEphemeris,
        45,
        """svid channel usable usable_known - tk health - tb vx x ax vy y ay vz z az - gamma - ln
        tau delta_tau age - accuracy day model has_cycle - - cycle - - -""",
    ),
    1042: _Type(
        BeidouEphemeris, 64, f"svid week ura idot iode toc af2 af1 af0 iodc {_ORBIT} tgd - health"
    ),
    1044: _Type(
        QzssEphemeris,
        61,
        f"svid toc af2 af1 af0 iode {_ORBIT} idot l2_codes week ura health tgd iodc long_fit",
    ),
    1046: _Type(
        GalileoEphemeris,
        63,
        f"""svid week iod sisa idot toc af2 af1 af0 {_ORBIT} - bgd e5b_health e5b_invalid
        e1_health e1_invalid -""",
    ),
}
# Each has a fixed length, so they can be picked out without checking every frame of observations.
_START = re.compile(
    b"|".join(
        re.escape(bytes((0xD3, 0, known.size, number >> 4)))
        + b"[\\x%x0-\\x%xf]" % (number & 15, number & 15)
        for number, known in _TYPES.items()
    )
)
_START_BYTES, _HEADER_BYTES, _CRC_BYTES = 5, 3, 3
_PIECE_BYTES = 2**16
_MAX_BAD_CHECKSUMS = 20_000
_EDGE_S = 4 * HOUR_S
# The latest toe that can have been sent in the week before. The others send none ahead of its toe.
_SENT_AHEAD_S = {"gps": 2 * HOUR_S, "qzss": HOUR_S}


class RtcmScanner:
    """Gives the payloads of ephemeris frames, the same however the stream is split."""

    def __init__(self) -> None:
        self._pending = b""
        self.bad_checksums = 0

    def feed(self, piece: bytes) -> list[bytes]:
        data, at, payloads = self._pending + piece, 0, list[bytes]()
        while found := _START.search(data, at):
            # Only now, since importing it takes 50 ms.
            from pyrtcm import calc_crc24q  # type: ignore[import-untyped,unused-ignore]

            start = found.start()
            end = start + _HEADER_BYTES + data[start + 2] + _CRC_BYTES
            if end > len(data):
                self._pending = data[start:]
                return payloads
            if calc_crc24q(data[start:end]):
                self.bad_checksums += 1
                at = start + 1
            else:
                payloads.append(data[start + _HEADER_BYTES : end - _CRC_BYTES])
                at = end
        self._pending = data[max(at, len(data) - _START_BYTES + 1) :]
        return payloads


def read_rtcm(data: bytes, now: GpsTime, reading: Reading) -> bool:
    """A file, raw or as a caster sent it. False if there is no ephemeris frame in it."""
    reply = CasterReply() if data.startswith(REPLY_START) else None
    scanner = RtcmScanner()
    payloads: dict[bytes, None] = {}
    for at in range(0, len(data), _PIECE_BYTES):
        piece = data[at : at + _PIECE_BYTES]
        try:
            payloads |= dict.fromkeys(scanner.feed(reply.feed(piece) if reply else piece))
        except NtripError as error:
            raise BadFileError(f"this is a saved reply that says: {error}") from None
        reading.check_size(len(payloads))
        if scanner.bad_checksums > _MAX_BAD_CHECKSUMS:
            raise BadFileError(f"over {_MAX_BAD_CHECKSUMS:,} RTCM checksums in it are wrong")
    if payloads:
        read_messages(payloads, now, reading, live=False)
        if scanner.bad_checksums:
            reading.skip("checksums", f"{scanner.bad_checksums} frames failed theirs")
    return bool(payloads)


def read_messages(payloads: Iterable[bytes], now: GpsTime, reading: Reading, live: bool) -> None:
    """`live` says that they were received at `now`. A file's date is that of its messages."""
    reading.found_format("RTCM 3")
    messages = [_decode(payload) for payload in payloads]
    # Message 1020 may leave out its four-year cycle, which the other messages then give.
    dated = [_stated_epoch(kind, v, now) for kind, v in messages if v.get("has_cycle", 1)]
    era = now if live else median_low([time for time in dated if time] or [now])
    stated = [_stated_epoch(kind, v, era if "tb" in v else now) for kind, v in messages]
    clear = [time for time in stated if time and _EDGE_S < time.tow_s < WEEK_S - _EDGE_S]
    daily = [t for t, (_, v) in zip(stated, messages, strict=True) if t and "tb" in v]
    near = now if live else median_low(clear + daily) if clear or daily else None
    for (kind, v), epoch in zip(messages, stated, strict=True):
        if kind.gnss == "glo" and v["svid"] > LAST_SVID["glo"]:
            reading.unused["GLONASS under test"] += 1
            continue
        try:
            reading.add(kind(v["svid"], _epoch(kind, v, epoch, near, now, live), _raw(kind, v)))
        except DamageError as error:
            reading.skip(f"satellite {v['svid']}", str(error))


def _decode(payload: bytes) -> tuple[type[Ephemeris], dict[str, int]]:
    from pyrtcm import RTCM_DATA_FIELDS, RTCM_PAYLOADS_GET, RTCMMessage

    message = RTCMMessage(payload)
    known = _TYPES[int(message.identity)]
    theirs = list(RTCM_PAYLOADS_GET[message.identity])[1:]
    # pyrtcm scales some fields and not others. Its own resolutions give back the integers.
    return known.kind, {
        name: round(getattr(message, field) / (RTCM_DATA_FIELDS[field][2] or 1))
        for name, field in zip(known.fields.split(), theirs, strict=True)
        if name != "-"
    }


def _raw(kind: type[Ephemeris], v: dict[str, int]) -> dict[str, int]:
    if "tb" in v:
        bad = v["health"] or glonass.flags_say_unhealthy(v["ln"], v["usable_known"], v["usable"])
        v = v | {"channel": v["channel"] - 7, "health": glonass.UNHEALTHY * bool(bad)}
    elif kind is QzssEphemeris:
        v = v | {"iode_again": v["iode"], "l2p_off": 1, "long_fit": 0}
    elif kind is GpsEphemeris:
        # As in RINEX, encoders set this flag on ordinary records, whose toe is on an even hour.
        odd_hour = round(v["toe"] * 16 / HOUR_S) % 2
        v = v | {"iode_again": v["iode"], "long_fit": v["long_fit"] & odd_hour}
    return {name: v[name] for name in kind.table.fields}


def _stated_epoch(kind: type[Ephemeris], v: dict[str, int], now: GpsTime) -> GpsTime | None:
    if "tb" in v:
        if not 1 <= v["day"] <= 1461:
            return None
        # The day is that of the transmission, tk.
        sent_s = (v["tk"] >> 7) * HOUR_S + (v["tk"] >> 1 & 0x3F) * 60
        sent = from_glonass_day(v["day"], sent_s, now, v["cycle"] * v["has_cycle"])
        return nearest_moscow_time(v["tb"] * glonass.TB_STEP_S, sent)
    first_week = {"gal": GST_FIRST_WEEK, "bds": BDT_FIRST_WEEK}.get(kind.gnss)
    week = v["week"] + first_week if first_week else past_week(v["week"], now)
    return GpsTime.of(week, v["toe"] * kind.table.fields["toe"].scale + SCALE_LAG_S[kind.gnss])


def _epoch(
    kind: type[Ephemeris],
    v: dict[str, int],
    stated: GpsTime | None,
    near: GpsTime | None,
    now: GpsTime,
    live: bool,
) -> GpsTime:
    if stated is None:
        # A day's error would put the satellite on the other side of the Earth.
        epoch = near and nearest_moscow_time(v["tb"] * glonass.TB_STEP_S % DAY_S, near)
        if not epoch or not live or abs(epoch - now) > HOUR_S:
            raise DamageError("message 1020 gives no day, and is not known to be of this hour")
        return epoch
    # Encoders give the week of toe or that of the transmission, which differ as a week ends.
    if "toe" in v and not _EDGE_S < stated.tow_s < WEEK_S - _EDGE_S:
        early = stated.tow_s <= _EDGE_S
        # Otherwise a message that is merely a week old would be served as current.
        possible = not early or stated.tow_s <= _SENT_AHEAD_S.get(kind.gnss, -1)
        other = stated.plus(WEEK_S if early else -WEEK_S)
        if possible and abs(other - (near or now)) < _EDGE_S:
            return other
    return stated
