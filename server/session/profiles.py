"""Turns a receiver's profile into the CFG messages that its generation takes."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from msgspec.structs import asdict

from server.config import Profile
from server.config.profiles import DEFAULT_MESSAGES, ReceiverDatum, Sbas, TimeMode, TimePulse
from server.config.values import matches
from server.ubx import catalogue, cfg
from server.ubx import cfg_values as values
from server.ubx.cfg_keys import MAX_KEYS, RATE_KEYS, Layers, valset
from server.ubx.generations import GENERATIONS, Generation

# Typical bytes for each epoch of a u-blox 5, where that is far from the 70 of most messages.
_LARGE = {"GSV": 210, "NAV-SVINFO": 210, "NAV-SBAS": 170, "RXM-SVSI": 280, "PUBX-03": 270,
          "PUBX-00": 110, "MON-IO": 130, "MON-MSGPP": 130, "VTG": 40, "GLL": 50, "NAV-PVT": 100,
          "NAV-SAT": 160, "NAV-ORB": 210, "RXM-SFRBX": 110, "RXM-RAWX": 410}  # fmt: skip
_TYPICAL_BYTES = 70
# These grow with the constellations and signals that a generation tracks.
_PER_SATELLITE = ("GSV", "GSA", "GRS", "PUBX-03", "NAV-SVINFO", "NAV-SAT", "NAV-ORB", "RXM-SVSI",
                  "RXM-SFRBX", "RXM-RAWX")  # fmt: skip
_SAVED = values.Sections.MESSAGES | values.Sections.NAVIGATION | values.Sections.TIME_PULSE

Keys = Mapping[str, float]


class Setting(NamedTuple):
    """With a `refusal` the frame is not sent. A CFG-VALSET has its `keys` too."""

    name: str
    frame: bytes
    refusal: str | None = None
    keys: Keys | None = None


def profile_for(name: str | None, profiles: Sequence[Profile]) -> Profile | None:
    """All that match, merged so that a later one wins. An anonymous link matches only "*"."""
    merged: dict[str, Any] = {}
    for profile in profiles:
        if matches(name or "", profile.receivers):
            given = {key: value for key, value in asdict(profile).items() if value is not None}
            merged |= given | {"messages": merged.get("messages", {}) | profile.rates}
    return Profile(**merged) if merged else None


def settings_of(
    profile: Profile, baud: int, week: int, dialect: Generation = GENERATIONS[5]
) -> Iterator[Setting]:
    def setting(name: str, frame: bytes, keys: Keys | None, refusal: str | None = None) -> Setting:
        """`keys` is the same setting for M9 and later, or None if they lack it."""
        if not dialect.keyed:
            return Setting(name, frame, refusal)
        if keys is None:
            return Setting(name, b"", f"{dialect.name} has no such setting")
        return Setting(name, valset(keys), refusal, keys)

    if datum := profile.receiver_datum:
        yield setting("datum", *_datum(datum, dialect))
    if profile.platform:
        model = values.Platform[profile.platform.upper().replace("-", "_")]
        frame = cfg.NAV5.encode(mask=values.Nav5Mask.PLATFORM, dynModel=model)
        yield setting("platform", frame, {"NAVSPG-DYNMODEL": model})
    refusal = _output_refusal(profile, baud, dialect)
    # Messages are turned off before others are turned on, so that the line is never overrun.
    for name, rate in sorted(profile.rates.items(), key=lambda item: item[1] > 0):
        # A key is for one port, and the link's port is unknown. An M10 has no USB.
        ports = ("UART1", "USB") if dialect.number == 9 else ("UART1",)
        keys = {f"MSGOUT-{name}_{port}": rate for port in ports} if name in RATE_KEYS else None
        yield setting(f"messages.{name}", set_rate(catalogue.KEYS[name], rate), keys, refusal)
    if rate_ms := profile.rate_ms:
        frame = cfg.RATE.encode(measRate=rate_ms, navRate=1, timeRef=values.TimeReference.GPS)
        yield setting("rate_ms", frame, {"RATE-MEAS": rate_ms, "RATE-NAV": 1}, refusal)
    if profile.sbas:
        yield setting("sbas", *_sbas(profile.sbas))
    if profile.power:
        yield setting("power", *_power(profile.power == "eco", dialect))
    if profile.time_pulse:
        yield setting("time_pulse", *_time_pulse(profile.time_pulse, dialect))
    if profile.time_mode:
        yield setting("time_mode", *_time_mode(profile.time_mode, dialect))
    if first := profile.week_rollover:
        frame = cfg.NAVX5.encode(mask1=values.Navx5Mask.WEEK_ROLLOVER, wknRollover=first)
        wrong = None if first <= week < first + 1024 else f"it is week {week} now"
        yield setting("week_rollover", frame, {"NAVSPG-WKNROLLOVER": first}, wrong)
    if (on := profile.autonomous) is not None:
        frame = cfg.NAVX5.encode(mask1=values.Navx5Mask.AUTONOMOUS, res8=values.USE_AUTONOMOUS * on)
        lacks = None if dialect.autonomous else "its firmware has no AssistNow Autonomous"
        yield setting("autonomous", frame, {"ANA-USE_ANA": on}, lacks)


def saving(settings: Sequence[Setting], dialect: Generation, layers: Layers) -> list[bytes]:
    """From M9 on, CFG-CFG would save the ports too. So the settings are written to `layers`."""
    if not dialect.keyed:
        return [cfg.CFG.encode(saveMask=_SAVED)]
    items = [item for setting in settings for item in (setting.keys or {}).items()]
    return [
        valset(dict(items[at : at + MAX_KEYS]), layers) for at in range(0, len(items), MAX_KEYS)
    ]


def set_rate(key: int, rate: int) -> bytes:
    return cfg.MSG.encode(msgClass=key >> 8, msgID=key & 0xFF, rate=rate)


def _output_refusal(profile: Profile, baud: int, dialect: Generation) -> str | None:
    """Too much output makes a line lose ACKs too. With no output, the link is closed as idle."""
    sizes = {name: _LARGE.get(name, _TYPICAL_BYTES) for name in DEFAULT_MESSAGES | profile.rates}
    fixed = sum(sizes[name] for name in DEFAULT_MESSAGES if name not in _PER_SATELLITE)
    growth = (dialect.epoch_bytes - fixed) / (sizes["GSV"] + sizes["GSA"])

    def needed(rates: Mapping[str, int], rate_ms: int) -> int:
        epoch_bytes = sum(
            sizes[name] * (growth if name in _PER_SATELLITE else 1) / rate
            for name, rate in rates.items()
            if rate
        )
        return round(epoch_bytes * 10 * 1000 / rate_ms)

    if not (new := needed(DEFAULT_MESSAGES | profile.rates, profile.rate_ms or 1000)):
        return "the receiver would fall silent"
    # Less output than the default is an improvement, even if it is still too much.
    if new <= baud or new < needed(DEFAULT_MESSAGES, 1000):
        return None
    return f"its output would need about {new} baud, on a line of {baud}"


def _datum(datum: ReceiverDatum, dialect: Generation) -> tuple[bytes, Keys, str | None]:
    if dialect.numbered_datums and datum.index is not None:
        return cfg.DAT_STANDARD.encode(datumNum=datum.index), {}, None
    if not datum.figures:
        return b"", {}, "the datum's figures are beyond what CFG-DAT takes"
    keys = {f"NAVSPG-USRDAT_{name.upper()}": value for name, value in datum.figures.items()}
    keys = {"NAVSPG-USE_USRDAT": False} if datum.index == 0 else keys | {"NAVSPG-USE_USRDAT": True}
    return cfg.DAT_CUSTOM.encode(**datum.figures), keys, None


def _power(eco: bool, dialect: Generation) -> tuple[bytes, Keys | None, str | None]:
    mode = values.PowerMode.ECO if eco else values.PowerMode.MAX_PERFORMANCE
    gone = eco and dialect.number > 6
    refusal = f"{dialect.name} has no eco mode" if gone else None
    # Later generations want 8 in the reserved byte.
    return cfg.RXM.encode(reserved=8, lpMode=mode), {"PM-OPERATEMODE": 0}, refusal


def _sbas(sbas: Sbas) -> tuple[bytes, Keys]:
    usage = values.SbasUsage.RANGING | values.SbasUsage.CORRECTIONS
    mask = sum({1 << prn - values.FIRST_SBAS_PRN for prn in sbas.prns})
    frame = cfg.SBAS.encode(
        mode=values.SbasMode.ENABLED * sbas.enabled,
        usage=usage | values.SbasUsage.INTEGRITY * sbas.integrity,
        maxSBAS=3,
        scanmode2=mask >> 32,
        scanmode1=mask & 0xFFFFFFFF,
    )
    return frame, {
        "SIGNAL-SBAS_ENA": sbas.enabled,
        "SBAS-USE_RANGING": True,
        "SBAS-USE_DIFFCORR": True,
        "SBAS-USE_INTEGRITY": sbas.integrity,
        "SBAS-PRNSCANMASK": mask,
    }


def _time_pulse(pulse: TimePulse, dialect: Generation) -> tuple[bytes, Keys]:
    """Like CFG-TP, the later forms pulse only while the receiver has the time, unless "local"."""
    on, rising = pulse.polarity != "off", pulse.polarity != "negative"
    locked, gps = pulse.reference != "local", pulse.reference == "gps"
    aligned = locked and (pulse.interval_us % 10**6 == 0 or 10**6 % pulse.interval_us == 0)
    free_length_us = 0 if locked else pulse.length_us
    if dialect.later_timing:
        flag = values.PulseFlags
        frame = cfg.TP5.encode(
            antCableDelay=pulse.cable_delay_ns,
            freqPeriod=pulse.interval_us,
            freqPeriodLock=pulse.interval_us,
            pulseLenRatio=free_length_us,
            pulseLenRatioLock=pulse.length_us,
            flags=flag.ACTIVE * on
            | (flag.LOCK_TO_GNSS | flag.OTHER_SET_WHEN_LOCKED) * locked
            | flag.IS_LENGTH
            | flag.ALIGN_TO_SECOND * aligned
            | flag.RISING * rising
            | flag.GPS_GRID * gps,
        )
    else:
        frame = cfg.TP.encode(
            interval=pulse.interval_us,
            length=pulse.length_us,
            status=values.PulsePolarity[pulse.polarity.upper()],
            timeRef=values.TimeReference[pulse.reference.upper()],
            antennaCableDelay=pulse.cable_delay_ns,
        )
    return frame, {
        "TP-PULSE_DEF": 0,  # a period, not a frequency
        "TP-PULSE_LENGTH_DEF": 1,  # a length, not a ratio
        "TP-ANT_CABLEDELAY": pulse.cable_delay_ns,
        "TP-PERIOD_TP1": pulse.interval_us,
        "TP-PERIOD_LOCK_TP1": pulse.interval_us,
        "TP-LEN_TP1": free_length_us,
        "TP-LEN_LOCK_TP1": pulse.length_us,
        "TP-TP1_ENA": on,
        "TP-SYNC_GNSS_TP1": locked,
        "TP-USE_LOCKED_TP1": locked,
        "TP-ALIGN_TO_TOW_TP1": aligned,
        "TP-POL_TP1": rising,
        "TP-TIMEGRID_TP1": gps,
    }


def _time_mode(mode: TimeMode, dialect: Generation) -> tuple[bytes, Keys]:
    x, y, z = (round(metres * 100) for metres in mode.ecef_m or (0, 0, 0))
    number, accuracy_mm = ("off", "survey", "fixed").index(mode.mode), mode.accuracy_m * 1000
    shared = {"timeMode": number, "svinMinDur": mode.survey_s}
    if dialect.later_timing:
        limits = dict.fromkeys(("fixedPosAcc", "svinAccLimit"), round(accuracy_mm))
        frame = cfg.TMODE2.encode(ecefXOrLat=x, ecefYOrLon=y, ecefZOrAlt=z, **limits, **shared)
    else:
        limits = dict.fromkeys(("fixedPosVar", "svinVarLimit"), round(accuracy_mm**2))
        frame = cfg.TMODE.encode(fixedPosX=x, fixedPosY=y, fixedPosZ=z, **limits, **shared)
    return frame, {
        "TMODE-MODE": number,
        "TMODE-POS_TYPE": 0,  # Earth-centred
        "TMODE-ECEF_X": x,
        "TMODE-ECEF_Y": y,
        "TMODE-ECEF_Z": z,
        "TMODE-FIXED_POS_ACC": round(accuracy_mm * 10),
        "TMODE-SVIN_MIN_DUR": mode.survey_s,
        "TMODE-SVIN_ACC_LIMIT": round(accuracy_mm * 10),
    }
