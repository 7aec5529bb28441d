"""A feed's settings, and the default feeds."""

import re
from typing import Annotated

from msgspec import Meta, Struct

from server.config.urls import split_url
from server.config.values import NAME_PATTERN
from server.orbits.readers.archives import MAX_FILE_BYTES

_HOST_AND_PORT = re.compile(r"(\A|@)([^:@]+|\[.+\])(:\d*)?\Z")
_REMOTE = ("http", "https", "ntrip", "ntrips")


def is_ntrip(url: str) -> bool:
    return split_url(url).scheme in ("ntrip", "ntrips") if "://" in url else False


class Feed(Struct, frozen=True, forbid_unknown_fields=True):
    """`urls` are mirrors, tried in order. In them {Y}, {yy} and {D} stand for the date."""

    name: Annotated[str, Meta(pattern=NAME_PATTERN)]
    urls: Annotated[tuple[str, ...], Meta(min_length=1, max_length=16)]
    interval_s: Annotated[float, Meta(ge=1, le=30 * 86400)] = 900
    # The least time between two runs, even for a retry, a restart or a run on request.
    min_interval_s: Annotated[float, Meta(ge=0, le=30 * 86400)] = 0
    timeout_s: Annotated[float, Meta(gt=0, le=3600)] = 120
    max_bytes: Annotated[int, Meta(ge=1, le=MAX_FILE_BYTES)] = MAX_FILE_BYTES

    @property
    def live(self) -> bool:
        return is_ntrip(self.urls[0])

    def __post_init__(self) -> None:
        for url in self.urls:
            parts = split_url(url)
            if "://" in url and parts.scheme not in (*_REMOTE, "file"):
                raise ValueError(
                    f"{parts.scheme}: URLs are not supported, only {', '.join(_REMOTE)}, file"
                )
            if parts.scheme in _REMOTE and not parts.hostname:
                raise ValueError("a URL has no host")
            if parts.scheme in _REMOTE and not _HOST_AND_PORT.search(parts.netloc):
                raise ValueError('a URL has a bad port. In a password, write "/" as %2F')
            if parts.scheme in _REMOTE and "@" in parts.fragment:
                raise ValueError('in a password, write "#" as %23')
            if is_ntrip(url) != self.live:
                raise ValueError("a feed's URLs are either all NTRIP or all files")
            if self.live and (
                not parts.path.strip("/") or "@" in parts.path + parts.query + parts.fragment
            ):
                raise ValueError("an NTRIP URL is ntrip://USER:PASSWORD@HOST:PORT/MOUNTPOINT")
            if parts.scheme == "file" and parts.netloc not in ("", "localhost"):
                raise ValueError("a file URL has three slashes, as in file:///srv/orbits")
            if not url.strip() or re.search(r"\{(?!(Y|yy|D)\})", url):
                raise ValueError("a URL is empty, or has a placeholder other than {Y}, {yy}, {D}")


_BKG = "https://igs.bkg.bund.de/root_ftp/IGS/BRDC/{Y}/{D}/BRDC00WRD_%s_{Y}{D}0000_01D_MN.rnx.gz"
_NOAA = "rinex/{Y}/{D}/brdc{D}0.{yy}n.gz"
_NAVCEN = "https://www.navcen.uscg.gov/sites/default/files/gps/almanac/"
DEFAULT_FEEDS = (
    Feed("bkg-streams", (_BKG % "S",)),
    # The stream file has no ionosphere, UTC or leap seconds; these two supply them.
    Feed("bkg-stations", (_BKG % "R",), interval_s=3600),
    Feed(
        "noaa",
        (
            f"https://geodesy.noaa.gov/corsdata/{_NOAA}",
            f"https://noaa-cors-pds.s3.amazonaws.com/{_NOAA}",
        ),
        interval_s=1800,
    ),
    Feed("navcen", (_NAVCEN + "current_yuma.alm", _NAVCEN + "current_sem.al3"), interval_s=21_600),
    # CelesTrak blocks hosts that ask more often than every two hours.
    Feed(
        "celestrak",
        ("https://celestrak.org/GPS/almanac/SEM/almanac.sem.txt",),
        interval_s=43_200,
        min_interval_s=7200,
    ),
)


def alp_feed(days: int) -> Feed:
    """With no plain HTTP to fall back on, since the file has no signature and ends up in flash."""
    return Feed(f"alp-{days}d", (f"https://alp.u-blox.com/current_{days}d.alp",), interval_s=21_600)
