"""What each generation of receiver accepts, and how to tell the generations apart.

Sources, none of which was checked on hardware:

- u-blox 5: its protocol specification, GPS.G5-X-07036.
- CFG-VALSET's keys, CFG-TP5, CFG-TMODE2 and CFG-NAVX5: pyubx2's tables.
- Acknowledgements of AID and MGA, and the messages that turn them on: u-blox's libMga and ubxlib.
- Which messages each firmware dropped: reports of u-blox's later protocol descriptions and gpsd.
- `epoch_bytes`: measured for u-blox 5, M9N and F9P. The others are estimates from the number of
  constellations that are on by default.
"""

import re
from dataclasses import dataclass, replace
from typing import Literal

Protocol = Literal["aid", "mga"]


@dataclass(frozen=True, slots=True)
class Generation:
    number: int
    name: str
    # As MON-VER and the start-up text give it.
    hardware: str
    protocol: Protocol
    # The default NMEA output.
    epoch_bytes: int
    # Whether CFG-DAT takes a datum's number. Otherwise it takes only the figures.
    numbered_datums: bool = False
    # Whether CFG-TP5 and CFG-TMODE2 stand in place of CFG-TP and CFG-TMODE.
    later_timing: bool = True
    # Whether it is configured with CFG-VALSET. Such a receiver's CFG-CFG saves everything.
    keyed: bool = False
    # Whether it may acknowledge aiding once told to. A u-blox 6 or 7 is believed only when it does.
    acknowledges: bool = True
    # Whether it has AssistNow Autonomous.
    autonomous: bool = True


_FIVE = Generation(
    5, "u-blox 5", "00040005", "aid", 510,
    numbered_datums=True, later_timing=False, acknowledges=False, autonomous=False,
)  # fmt: skip
GENERATIONS = {
    generation.number: generation
    for generation in (
        replace(_FIVE, number=4, name="ANTARIS 4", hardware="00040001"),
        _FIVE,
        Generation(6, "u-blox 6", "00040007", "aid", 510, later_timing=False),
        Generation(7, "u-blox 7", "00070000", "aid", 510),
        Generation(8, "M8", "00080000", "mga", 800),
        Generation(9, "M9", "00190000", "mga", 1230, keyed=True),
        Generation(10, "M10", "000A0000", "mga", 900, keyed=True),
    )
}
NEWEST = GENERATIONS[max(GENERATIONS)]
_SIX_BEFORE_7_01 = replace(GENERATIONS[6], numbered_datums=True, autonomous=False)
_F9 = replace(GENERATIONS[9], name="F9", epoch_bytes=1881)

_NUMBERS = {generation.hardware: number for number, generation in GENERATIONS.items()}
_NUMBERS["00000040"] = 4
# The first protocol version of each generation.
_FIRST_PROTOCOLS = {34: 10, 27: 9, 15: 8, 14: 7}
_PROTOCOL = re.compile(r"PROTVER[= ](\d\d)")
# u-blox 6 went from firmware 6.02 to 7.01, and started again at 1.00 with GLONASS.
_FIRMWARE_6 = re.compile(r"(?:\w+ CORE +)?6\.\d")

# Only M8 and later track several constellations at once, or Galileo or BeiDou at all.
_CONCURRENT = re.compile(rb"\$G[NABQ](?:GGA|RMC|GLL|GS[AV]|VTG|GNS),[^$*]*\*")
# NMEA 4.10, the default from M9 on, adds a field to RMC and to GSA.
_NMEA_4_10 = re.compile(rb"\$G[A-Z](?:RMC(?:,[^,$*]*){13}|GSA(?:,[^,$*]*){18})\*")
_TALKERS = {b"$GPGSV": "gps", b"$GLGSV": "glo", b"$GBGSV": "bds", b"$GAGSV": "gal"}


def generation_of(number: int | None, software: str | None = None) -> Generation:
    """A receiver that has not said what it is counts as a u-blox 5."""
    if number == 6 and _FIRMWARE_6.match(software or ""):
        return _SIX_BEFORE_7_01
    # The F9 runs from flash, with its own series of versions. The M9's began at 4.
    if number == 9 and (software or "").startswith("EXT CORE 1."):
        return _F9
    return GENERATIONS.get(number or 5, NEWEST)


def number_from_version(hardware: str, extensions: str = "") -> int | None:
    """Unknown hardware is judged by its protocol version, or else taken for the newest."""
    if known := _NUMBERS.get(hardware.upper()):
        return known
    if found := _PROTOCOL.search(extensions):
        return next((n for first, n in _FIRST_PROTOCOLS.items() if int(found[1]) >= first), 6)
    is_later = re.fullmatch("[0-9A-F]{8}", hardware.upper()) and hardware > GENERATIONS[8].hardware
    return NEWEST.number if is_later else None


def number_from_sentences(output: bytes) -> int | None:
    """The earliest generation that prints this by default, if that is M8 or later."""
    return 9 if _NMEA_4_10.search(output) else 8 if _CONCURRENT.search(output) else None


def gnss_from_sentences(output: bytes) -> list[str]:
    return [gnss for talker, gnss in _TALKERS.items() if talker in output]
