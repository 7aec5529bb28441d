"""The top-level settings."""

import re
from datetime import datetime
from typing import Annotated, Literal, get_args

import msgspec
from msgspec import Meta, Struct
from platformdirs import user_data_path

from alp.download import MAX_CHUNK_BYTES
from server.config.feeds import DEFAULT_FEEDS, Feed, alp_feed
from server.config.harvest import HARVEST, Harvest
from server.config.links import Dial, Listener
from server.config.profiles import Profile
from server.config.values import Access, Address, Baud, networks
from server.orbits.gnsstime import parse_utc

AlpDays = Literal[1, 2, 3, 5, 7, 10, 14]
ALP_DAYS: tuple[int, ...] = get_args(AlpDays)
Seconds = Annotated[float, Meta(ge=0, le=30 * 86_400)]
OFF = "off"
_ORIGIN = re.compile(r"\*|[A-Za-z][A-Za-z0-9+.-]*://[A-Za-z0-9._:\[\]-]+/?")


def _default_database() -> str:
    return f"sqlite:///{user_data_path('firstfix', appauthor=False) / 'firstfix.db'}"


class Settings(Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    database: str = msgspec.field(default_factory=_default_database)
    http: str = "127.0.0.1:8080"
    gateway: str = "127.0.0.1:4643"
    access: Access | None = None
    admin_token: str | None = None
    fetch: bool = True
    feeds: tuple[Feed, ...] = DEFAULT_FEEDS
    clock: str | None = None
    clock_accuracy_s: Annotated[float, Meta(ge=0.001, le=3600)] = 0.1
    log_format: Literal["text", "json"] = "text"
    # For each client address. Behind a carrier's NAT that may be 12,000 trackers. 0 is no limit.
    requests_per_minute: Annotated[int, Meta(ge=0)] = 60_000
    trusted_proxies: tuple[str, ...] = ()
    cors_origins: tuple[str, ...] = ()

    baud: Baud = 9600
    link_delay_s: Annotated[float, Meta(ge=0, le=3600)] = 2.0
    listeners: tuple[Listener, ...] = ()
    dials: tuple[Dial, ...] = ()
    max_links: Annotated[int, Meta(ge=1)] = 20_000
    max_links_per_address: Annotated[int, Meta(ge=1)] = 12_000
    idle_timeout_s: Seconds = 900
    refresh_interval_s: Seconds = 600
    profiles: tuple[Profile, ...] = ()

    predicted_max_age_h: Annotated[float, Meta(ge=0, le=336)] = 24
    make_offline: bool = False
    # A plain list stands for `receivers`.
    harvest: Harvest | tuple[str, ...] = ()

    alp_days: AlpDays | None = None
    alp_fetch_days: tuple[AlpDays, ...] | None = None
    alpsrv: bool = True
    flash_chunk_bytes: Annotated[int, Meta(ge=2, le=MAX_CHUNK_BYTES, multiple_of=2)] = 512
    flash_attempts: Annotated[int, Meta(ge=1, le=100)] = 5
    flash_keep_fresh: tuple[str, ...] = ()
    flash_experimental: bool = False

    legacy: str = OFF
    legacy_udp: bool = False
    legacy_max_bytes: Annotated[int, Meta(ge=1000, le=9999)] = 3072

    def __post_init__(self) -> None:
        parsers = dict.fromkeys(("http", "gateway", "legacy"), Address.parse)
        for key, parse in (*parsers.items(), ("clock", parse_utc)):
            text = getattr(self, key)
            try:
                if text is not None and (key, text) not in (("gateway", OFF), ("legacy", OFF)):
                    parse(text)
            except ValueError as error:
                raise ValueError(f"{key}: {error}") from None
        try:
            networks(self.trusted_proxies)
        except ValueError as error:
            raise ValueError(f"trusted_proxies: {error}") from None
        if not all(map(_ORIGIN.fullmatch, self.cors_origins)):
            raise ValueError(
                'cors_origins: write each as "https://host[:port]" with no path, or "*"'
            )
        for key, names in (
            ("feeds", [feed.name for feed in self.feeds]),
            ("dials", [dial.id for dial in self.dials]),
        ):
            if len(set(names)) < len(names):
                raise ValueError(f'{key}: two are named "{max(names, key=names.count)}"')

        if self.harvest and any(feed.name == HARVEST for feed in self.feeds):
            raise ValueError(f'feeds: the name "{HARVEST}" is taken while the harvest is on')
        for listener in self.listeners:
            if listener.naming == "none" and (listener.access or self.access) == "token":
                raise ValueError('listeners: naming = "none" leaves no way to send a token')

    @property
    def clock_start(self) -> datetime | None:
        return parse_utc(self.clock) if self.clock else None

    @property
    def harvesting(self) -> Harvest:
        given = self.harvest
        return given if isinstance(given, Harvest) else Harvest(receivers=given)

    @property
    def all_feeds(self) -> list[Feed]:
        """`feeds` and the AlmanacPlus feeds. Setting `feeds` drops the default AlmanacPlus feed."""
        days = self.alp_fetch_days
        if days is None:
            days = (self.alp_days or 14,) if self.feeds == DEFAULT_FEEDS else ()
        return list({feed.name: feed for feed in (*map(alp_feed, days), *self.feeds)}.values())

    @property
    def all_listeners(self) -> list[Listener]:
        return [*([] if self.gateway == OFF else [Listener(self.gateway)]), *self.listeners]
