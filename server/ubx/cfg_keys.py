"""The configuration keys that Firstfix sets with CFG-VALSET, on M9 and later."""

import struct
from collections.abc import Mapping
from enum import IntFlag

from server.ubx import cfg

MAX_KEYS = 64


class Layers(IntFlag):
    RAM = 1 << 0
    BATTERY_RAM = 1 << 1
    FLASH = 1 << 2


# u-blox's names without "CFG-", each with its id and its value's struct code.
KEYS = {
    "ANA-USE_ANA": (0x10230001, "?"),
    "NAVSPG-ACKAIDING": (0x10110025, "?"),
    "NAVSPG-DYNMODEL": (0x20110021, "B"),
    "NAVSPG-USE_USRDAT": (0x10110061, "?"),
    "NAVSPG-USRDAT_MAJA": (0x50110062, "d"),
    "NAVSPG-USRDAT_FLAT": (0x50110063, "d"),
    "NAVSPG-USRDAT_DX": (0x40110064, "f"),
    "NAVSPG-USRDAT_DY": (0x40110065, "f"),
    "NAVSPG-USRDAT_DZ": (0x40110066, "f"),
    "NAVSPG-USRDAT_ROTX": (0x40110067, "f"),
    "NAVSPG-USRDAT_ROTY": (0x40110068, "f"),
    "NAVSPG-USRDAT_ROTZ": (0x40110069, "f"),
    "NAVSPG-USRDAT_SCALE": (0x4011006A, "f"),
    "NAVSPG-WKNROLLOVER": (0x30110017, "H"),
    "PM-OPERATEMODE": (0x20D00001, "B"),
    "RATE-MEAS": (0x30210001, "H"),
    "RATE-NAV": (0x30210002, "H"),
    "SBAS-PRNSCANMASK": (0x50360006, "Q"),
    "SBAS-USE_DIFFCORR": (0x10360004, "?"),
    "SBAS-USE_INTEGRITY": (0x10360005, "?"),
    "SBAS-USE_RANGING": (0x10360003, "?"),
    "SIGNAL-SBAS_ENA": (0x10310020, "?"),
    "TMODE-MODE": (0x20030001, "B"),
    "TMODE-POS_TYPE": (0x20030002, "B"),
    "TMODE-ECEF_X": (0x40030003, "i"),
    "TMODE-ECEF_Y": (0x40030004, "i"),
    "TMODE-ECEF_Z": (0x40030005, "i"),
    "TMODE-FIXED_POS_ACC": (0x4003000F, "I"),
    "TMODE-SVIN_MIN_DUR": (0x40030010, "I"),
    "TMODE-SVIN_ACC_LIMIT": (0x40030011, "I"),
    "TP-ANT_CABLEDELAY": (0x30050001, "h"),
    "TP-PERIOD_TP1": (0x40050002, "I"),
    "TP-PERIOD_LOCK_TP1": (0x40050003, "I"),
    "TP-LEN_TP1": (0x40050004, "I"),
    "TP-LEN_LOCK_TP1": (0x40050005, "I"),
    "TP-TP1_ENA": (0x10050007, "?"),
    "TP-SYNC_GNSS_TP1": (0x10050008, "?"),
    "TP-USE_LOCKED_TP1": (0x10050009, "?"),
    "TP-ALIGN_TO_TOW_TP1": (0x1005000A, "?"),
    "TP-POL_TP1": (0x1005000B, "?"),
    "TP-TIMEGRID_TP1": (0x2005000C, "B"),
    "TP-PULSE_DEF": (0x20050023, "B"),
    "TP-PULSE_LENGTH_DEF": (0x20050030, "B"),
}

# A message's rate has one key for each port. This is the first, which is for I2C.
RATE_KEYS = {
    "DTM": 0x0A6, "GBS": 0x0DD, "GGA": 0x0BA, "GLL": 0x0C9, "GNS": 0x0B5, "GRS": 0x0CE,
    "GSA": 0x0BF, "GST": 0x0D3, "GSV": 0x0C4, "RMC": 0x0AB, "VTG": 0x0B0, "ZDA": 0x0D8,
    "PUBX-00": 0x0EC, "PUBX-03": 0x0F1, "PUBX-04": 0x0F6,
    "MON-HW": 0x1B4, "MON-IO": 0x1A5, "MON-MSGPP": 0x196, "MON-RF": 0x359, "MON-RXBUF": 0x1A0,
    "MON-TXBUF": 0x19B, "NAV-CLOCK": 0x065, "NAV-DOP": 0x038, "NAV-ORB": 0x010,
    "NAV-POSECEF": 0x024, "NAV-POSLLH": 0x029, "NAV-PVT": 0x006, "NAV-SAT": 0x015,
    "NAV-SBAS": 0x06A, "NAV-STATUS": 0x01A, "NAV-TIMEGPS": 0x047, "NAV-TIMEUTC": 0x05B,
    "NAV-VELECEF": 0x03D, "NAV-VELNED": 0x042, "RXM-RAWX": 0x2A4, "RXM-SFRBX": 0x231,
    "TIM-SVIN": 0x097, "TIM-TM2": 0x178, "TIM-TP": 0x17D,
}  # fmt: skip
KEYS |= {
    f"MSGOUT-{message}_{port}": (0x20910000 + first + offset, "B")
    for message, first in RATE_KEYS.items()
    for port, offset in (("UART1", 1), ("USB", 3))
}
_NAMES = {key: name for name, (key, _) in KEYS.items()}


def valset(values: Mapping[str, float], layers: Layers = Layers.RAM) -> bytes:
    data = b"".join(struct.pack(f"<I{KEYS[n][1]}", KEYS[n][0], v) for n, v in values.items())
    return cfg.VALSET.encode(layers=layers, cfgData=data)


def values_in(payload: bytes) -> dict[str, float] | None:
    """What a CFG-VALSET sets. None if it is cut, or has a key that is not listed here."""
    values, at = {}, cfg.VALSET.size
    try:
        while at < len(payload):
            name = _NAMES[struct.unpack_from("<I", payload, at)[0]]
            (values[name],) = struct.unpack_from(f"<{KEYS[name][1]}", payload, at + 4)
            at += 4 + struct.calcsize(KEYS[name][1])
    except (KeyError, struct.error):
        return None
    return values
