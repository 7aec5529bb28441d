"""Turns a receiver's profile into CFG messages, and sends them."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from hashlib import sha256
from typing import Any, NamedTuple

from msgspec.structs import asdict

import geodesy
from server.config import Profile
from server.config.profiles import DEFAULT_MESSAGES, Sbas, TimeMode, TimePulse
from server.config.values import matches
from server.session.asking import Asking, Question, Verdict
from server.session.receiver import Receiver
from server.ubx import catalogue, cfg
from server.ubx import cfg_values as values

# Typical bytes for each epoch, where that is far from the 70 of most sentences and frames.
_LARGE = {"GSV": 210, "NAV-SVINFO": 210, "NAV-SBAS": 170, "RXM-SVSI": 280, "PUBX-03": 270,
          "PUBX-00": 110, "MON-IO": 130, "MON-MSGPP": 130, "VTG": 40, "GLL": 50}  # fmt: skip
_TYPICAL_BYTES = 70
_SAVED = values.Sections.MESSAGES | values.Sections.NAVIGATION | values.Sections.TIME_PULSE


class Setting(NamedTuple):
    """With a `refusal` the frame is not sent."""

    name: str
    frame: bytes
    refusal: str | None = None


def profile_for(name: str | None, profiles: Sequence[Profile]) -> Profile | None:
    """All that match, merged so that a later one wins. An anonymous link matches only "*"."""
    merged: dict[str, Any] = {}
    for profile in profiles:
        if matches(name or "", profile.receivers):
            given = {key: value for key, value in asdict(profile).items() if value is not None}
            merged |= given | {"messages": merged.get("messages", {}) | profile.rates}
    return Profile(**merged) if merged else None


def settings_of(profile: Profile, baud: int, week: int) -> Iterator[Setting]:
    if profile.datum is not None:
        if (index := geodesy.get_datum(profile.datum).index) is not None:
            yield Setting("datum", cfg.DAT_STANDARD.encode(datumNum=index))
        else:
            yield Setting("datum", cfg.DAT_CUSTOM.encode(**geodesy.cfg_dat(profile.datum)))
    if profile.platform:
        model = values.Platform[profile.platform.upper().replace("-", "_")]
        yield Setting("platform", cfg.NAV5.encode(mask=values.Nav5Mask.PLATFORM, dynModel=model))
    refusal = _output_refusal(profile, baud)
    # Messages are turned off before others are turned on, so that the line is never overrun.
    for name, rate in sorted(profile.rates.items(), key=lambda item: item[1] > 0):
        yield Setting(f"messages.{name}", set_rate(catalogue.KEYS[name], rate), refusal)
    if profile.rate_ms:
        frame = cfg.RATE.encode(
            measRate=profile.rate_ms, navRate=1, timeRef=values.TimeReference.GPS
        )
        yield Setting("rate_ms", frame, refusal)
    if profile.sbas:
        yield Setting("sbas", _sbas(profile.sbas))
    if profile.power:
        mode = values.PowerMode.ECO if profile.power == "eco" else values.PowerMode.MAX_PERFORMANCE
        # Later generations want 8 in the reserved byte.
        yield Setting("power", cfg.RXM.encode(reserved=8, lpMode=mode))
    if profile.time_pulse:
        yield Setting("time_pulse", _time_pulse(profile.time_pulse))
    if profile.time_mode:
        yield Setting("time_mode", _time_mode(profile.time_mode))
    if first := profile.week_rollover:
        frame = cfg.NAVX5.encode(mask1=values.Navx5Mask.WEEK_ROLLOVER, wknRollover=first)
        wrong = not first <= week < first + 1024
        yield Setting("week_rollover", frame, f"it is week {week} now" if wrong else None)


def set_rate(key: int, rate: int) -> bytes:
    return cfg.MSG.encode(msgClass=key >> 8, msgID=key & 0xFF, rate=rate)


def apply(
    profile: Profile,
    settings: Sequence[Setting],
    receiver: Receiver,
    asking: Asking,
    on_datum: Callable[[geodesy.Datum], None],
) -> None:
    """Each result appears in `receiver.profile`."""
    results = {s.name: f"refused: {s.refusal}" if s.refusal else "pending" for s in settings}
    sent = [setting for setting in settings if not setting.refusal]
    digest = sha256(b"".join(setting.frame for setting in sent)).hexdigest()[:16]

    def show() -> None:
        receiver.profile = [{"setting": name, "result": text} for name, text in results.items()]
        receiver.urgent = True

    def done(name: str, verdict: Verdict, _: bytes, now_s: float) -> None:
        results[name] = "no answer" if verdict == "answered" else verdict
        if verdict != "ack":
            receiver.note(f"Setting {name}: {results[name]}", now_s)
        elif name == "datum" and profile.datum is not None:
            on_datum(geodesy.get_datum(profile.datum))
        elif name == "save":
            receiver.saved = digest
        verdicts = set(results.values())
        settled = "ack" in verdicts and not verdicts & {"pending", "no answer"}
        # Flash wears out, so settings are saved only when they have changed. That cannot be
        # known of an anonymous receiver, so its settings are never saved.
        due = profile.save and receiver.id and receiver.saved != digest
        if due and settled and "save" not in results:
            results["save"] = "pending"
            asking.ask(Question(cfg.CFG.encode(saveMask=_SAVED), partial(done, "save")), first=True)
        show()

    for setting in sent:
        asking.ask(Question(setting.frame, partial(done, setting.name)))
    show()


def _output_refusal(profile: Profile, baud: int) -> str | None:
    """Too much output makes a line lose ACKs too. With no output, the link is closed as idle."""
    rates = {name: rate for name, rate in (DEFAULT_MESSAGES | profile.rates).items() if rate}
    epoch_bytes = sum(_LARGE.get(name, _TYPICAL_BYTES) / rate for name, rate in rates.items())
    needed = round(epoch_bytes * 10 * 1000 / (profile.rate_ms or 1000))
    if not rates:
        return "the receiver would fall silent"
    return (
        f"its output would need about {needed} baud, on a line of {baud}" if needed > baud else None
    )


def _sbas(sbas: Sbas) -> bytes:
    usage = values.SbasUsage.RANGING | values.SbasUsage.CORRECTIONS
    high, low = divmod(sum({1 << prn - values.FIRST_SBAS_PRN for prn in sbas.prns}), 2**32)
    return cfg.SBAS.encode(
        mode=values.SbasMode.ENABLED * sbas.enabled,
        usage=usage | values.SbasUsage.INTEGRITY * sbas.integrity,
        maxSBAS=3,
        scanmode2=high,
        scanmode1=low,
    )


def _time_pulse(pulse: TimePulse) -> bytes:
    return cfg.TP.encode(
        interval=pulse.interval_us,
        length=pulse.length_us,
        status=values.PulsePolarity[pulse.polarity.upper()],
        timeRef=values.TimeReference[pulse.reference.upper()],
        antennaCableDelay=pulse.cable_delay_ns,
    )


def _time_mode(mode: TimeMode) -> bytes:
    x, y, z = (round(metres * 100) for metres in mode.ecef_m or (0, 0, 0))
    variance_mm2 = round((mode.accuracy_m * 1000) ** 2)
    return cfg.TMODE.encode(
        timeMode=("off", "survey", "fixed").index(mode.mode),
        fixedPosX=x,
        fixedPosY=y,
        fixedPosZ=z,
        fixedPosVar=variance_mm2,
        svinMinDur=mode.survey_s,
        svinVarLimit=variance_mm2,
    )
