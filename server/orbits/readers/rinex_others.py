"""The Galileo, BeiDou and GLONASS records of RINEX."""

from collections.abc import Mapping

from server.orbits import glonass, gps
from server.orbits.beidou import BeidouEphemeris
from server.orbits.galileo import GalileoEphemeris, sisa_index
from server.orbits.glonass import GlonassEphemeris
from server.orbits.gnsstime import (
    BDT_FIRST_WEEK,
    SCALE_LAG_S,
    GpsTime,
    from_glonass_utc,
    moscow_time_of_day_s,
)
from server.orbits.readers.fortran import numbers
from server.orbits.readers.reading import DamageError
from server.orbits.readers.rinex_gps import (
    FIELDS,
    WIDTH,
    Block,
    Shape,
    parse_ephemeris,
    read_values,
    time_sent,
)
from server.orbits.records import Ephemeris

_NO_WORD = {"sent": 1e9, "spare": 0}
GALILEO = Shape(
    (
        FIELDS[0],
        ("iod", *FIELDS[1][1:]),
        *FIELDS[2:5],
        ("idot", "sources", "week", "spare"),
        ("accuracy", "health", "spare", "bgd"),
        ("sent", "spare", "spare", "spare"),
    ),
    _NO_WORD,
)
BEIDOU = Shape(
    (
        *FIELDS[:5],
        ("idot", "spare", "week", "spare"),
        ("accuracy", "health", "tgd", "spare"),
        ("sent", "iodc", "spare", "spare"),
    ),
    _NO_WORD | {"iodc": 0},
)
GLONASS = Shape(
    (
        ("clock", "gamma", "spare"),
        ("x", "vx", "ax", "health"),
        ("y", "vy", "ay", "channel"),
        ("z", "vz", "az", "age"),
    ),
    {"spare": 0, "age": 0},
)
_KILOMETRES = ("x", "y", "z", "vx", "vy", "vz", "ax", "ay", "az")
# Galileo's data sources: I/NAV on E1 or E5b; F/NAV, or its clock, which is for other signals.
_INAV, _FNAV = 0x005, 0x102
# FT is not in RINEX before 3.05. This claims 7 m, worse than most satellites do.
_ASSUMED_FT, _NO_FT = 5, 15


def is_fnav(block: Block) -> bool:
    """A look at one field, which saves reading half of Galileo's records."""
    text = block[5][1][23:42] if len(block) > 5 else ""
    return text.lower().replace("d", "e") == " 2.580000000000e+02"


def parse_galileo(block: Block, version: int) -> GalileoEphemeris | None:
    """None unless it is I/NAV."""
    svid, toe, v = parse_ephemeris(block, version, GALILEO)
    sources, health = int(v["sources"]), int(v["health"])
    if sources & _FNAV or not sources & _INAV:
        return None
    if not 0 <= health < 2**9:
        raise DamageError(f"health {health} is not Galileo's nine bits")
    v["e1_invalid"], v["e1_health"] = health & 1, health >> 1 & 3
    v["e5b_invalid"], v["e5b_health"] = health >> 6 & 1, health >> 7
    v["sisa"] = sisa_index(v["accuracy"])
    return GalileoEphemeris(
        svid, toe, GalileoEphemeris.table.quantise(v), _sent(v, toe, GalileoEphemeris)
    )


def parse_beidou(block: Block, version: int) -> BeidouEphemeris:
    svid, toe, v = parse_ephemeris(block, version, BEIDOU, BDT_FIRST_WEEK)
    v["ura"] = gps.ura_index(v["accuracy"])
    # Some receivers put an issue number of their own making where the ages belong.
    v["iode"], v["iodc"] = v["iode"] % 32, v["iodc"] % 32
    lag_s, sent = SCALE_LAG_S["bds"], _sent(v, toe, BeidouEphemeris)
    raw = BeidouEphemeris.table.quantise(v)
    return BeidouEphemeris(svid, toe.plus(lag_s), raw, sent and sent.plus(lag_s))


def _sent(values: Mapping[str, float], toe: GpsTime, kind: type[Ephemeris]) -> GpsTime | None:
    """Merged files date some records hours before their fit begins, which would misorder them."""
    sent = time_sent(values, toe)
    return sent if sent and sent >= toe - kind.span_s[0] else None


def parse_glonass(block: Block, version: int) -> GlonassEphemeris:
    svid, date, v = read_values(block, version, GLONASS)
    epoch = from_glonass_utc(date)
    for name in _KILOMETRES:
        v[name] *= 1000
    # Some writers print the channel as an unsigned byte.
    v["channel"] -= 256 * (v["channel"] > 128)
    # The age of the upload is only passed on, so nonsense counts as a blank.
    v["age"] *= 0 <= v["age"] <= 31
    unhealthy = v["health"] != 0
    v |= {"tau": -v["clock"], "tb": moscow_time_of_day_s(epoch)}
    v |= {"model": 1, "delta_tau": 0, "accuracy": _ASSUMED_FT}
    if len(block) > len(GLONASS.lines):
        status, delay_s, accuracy, flags = numbers(block[4][1], 4, WIDTH, 4, range(4))
        if status is not None and 0 <= status < 2**9:
            v["model"] = int(status) >> 7
        if delay_s is not None and abs(delay_s) < 15.5 * 2**-30:
            v["delta_tau"] = delay_s
        if accuracy is not None and 0 <= accuracy < _NO_FT:
            v["accuracy"] = accuracy
        if flags is not None and 0 <= flags < 8:
            unhealthy |= glonass.flags_say_unhealthy(
                int(flags) >> 2, int(flags) & 2, int(flags) & 1
            )
    v["health"] = glonass.UNHEALTHY * unhealthy
    return GlonassEphemeris(svid, epoch, GlonassEphemeris.table.quantise(v))
