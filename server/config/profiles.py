"""Settings to apply to receivers. None changes a port, because that could cut the link."""

from math import hypot
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct

from server.ubx import catalogue
from server.ubx.generations import Protocol

# What a receiver sends each epoch unless told otherwise.
DEFAULT_MESSAGES = dict.fromkeys(("GGA", "GLL", "GSA", "GSV", "RMC", "VTG"), 1)
_NOT_PERIODIC = ("ACK-", "CFG-", "INF-", "MGA-", "MON-VER")

Platform = Literal[
    "portable", "stationary", "pedestrian", "automotive", "sea",
    "airborne-1g", "airborne-2g", "airborne-4g",
]  # fmt: skip


class ReceiverDatum(Struct, frozen=True):
    """`index` is the firmware's number for it. `figures` are None if CFG-DAT cannot take them."""

    code: str
    index: int | None
    figures: dict[str, float] | None


class Sbas(Struct, frozen=True, forbid_unknown_fields=True):
    """With no `prns` the receiver searches them all."""

    enabled: bool = True
    integrity: bool = False
    prns: tuple[Annotated[int, Meta(ge=120, le=158)], ...] = ()


class TimePulse(Struct, frozen=True, forbid_unknown_fields=True):
    interval_us: Annotated[int, Meta(ge=1000, le=60_000_000)] = 1_000_000
    length_us: Annotated[int, Meta(ge=1)] = 100_000
    polarity: Literal["positive", "negative", "off"] = "positive"
    reference: Literal["utc", "gps", "local"] = "utc"
    cable_delay_ns: Annotated[int, Meta(ge=-32768, le=32767)] = 50

    def __post_init__(self) -> None:
        if self.length_us >= self.interval_us:
            raise ValueError("length_us must be less than interval_us")


class TimeMode(Struct, frozen=True, forbid_unknown_fields=True):
    """`accuracy_m` is the accuracy of `ecef_m`, or the accuracy at which a survey ends."""

    mode: Literal["off", "survey", "fixed"]
    ecef_m: tuple[float, float, float] | None = None
    accuracy_m: Annotated[float, Meta(gt=0, le=65)] = 2
    survey_s: Annotated[int, Meta(ge=1, le=30 * 86_400)] = 3600

    def __post_init__(self) -> None:
        if (self.mode == "fixed") != (self.ecef_m is not None):
            raise ValueError('ecef_m goes with mode = "fixed"')
        if self.ecef_m and not 6.3e6 < hypot(*self.ecef_m) < 6.4e6:
            raise ValueError("ecef_m is not on the Earth's surface. Give X, Y and Z in metres")


class Profile(Struct, frozen=True, forbid_unknown_fields=True):
    """`receivers` are ids, with * and ? as wildcards. A setting that is None is not sent."""

    receivers: Annotated[tuple[str, ...], Meta(min_length=1)]
    datum: str | int | dict[str, Any] | None = None
    platform: Platform | None = None
    rate_ms: Annotated[int, Meta(ge=50, le=65_535)] | None = None
    messages: dict[str, Annotated[int, Meta(ge=0, le=255)]] | None = None
    sbas: Sbas | None = None
    power: Literal["max", "eco"] | None = None
    time_pulse: TimePulse | None = None
    time_mode: TimeMode | None = None
    week_rollover: Annotated[int, Meta(ge=1024, le=9999)] | None = None
    autonomous: bool | None = None
    ano: bool | None = None
    protocol: Protocol | None = None
    save: bool | None = None
    # These keys are always refused. They are declared so that the error can say why.
    baud: Any = None
    port: Any = None

    def __post_init__(self) -> None:
        if self.baud is not None or self.port is not None:
            raise ValueError("a profile cannot change a receiver's port: that would cut the link")
        try:
            _, rates = self.receiver_datum, self.rates
        except catalogue.UnknownMessageError as error:
            raise ValueError(str(error).rstrip(".")) from None
        for name in rates:
            if name.startswith(_NOT_PERIODIC):
                raise ValueError(f"messages: {name} is not sent periodically")

    @property
    def receiver_datum(self) -> ReceiverDatum | None:
        return None if self.datum is None else _look_up(self.datum)

    @property
    def rates(self) -> dict[str, int]:
        return {catalogue.canonical(name): rate for name, rate in (self.messages or {}).items()}


def _look_up(key: str | int | dict[str, Any]) -> ReceiverDatum:
    # The bridge reads these types too, and has no room for NumPy and pyproj.
    import geodesy

    datum = None
    try:
        datum = geodesy.get_datum(key)
        return ReceiverDatum(datum.code, datum.index, geodesy.cfg_dat(datum))
    except geodesy.GeodesyError as error:
        if datum is None or datum.index is None:
            raise ValueError(str(error).rstrip(".")) from None
        return ReceiverDatum(datum.code, datum.index, None)
