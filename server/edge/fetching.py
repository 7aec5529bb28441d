"""Aiding from a server's GetOnlineData, for `firstfix aid --server`."""

import http.client
import re
import urllib.error
import urllib.request
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from urllib.parse import quote, urlsplit

from server.aiding.aid import Messages
from server.aiding.catalog import SatelliteId
from server.aiding.snapshot import Snapshot
from server.clock import Clock
from server.edge.stamping import time_of
from server.errors import FirstfixError, printable
from server.links.uplink import cause_of
from server.orbits.gnsstime import LeapTable
from server.orbits.gps import GpsLeapSeconds
from server.orbits.mgaframes import LAYOUTS
from server.ubx import aid, mga
from server.ubx.framing import Frame, scan
from server.ubx.generations import Protocol
from server.ubx.ini import Position

_ROUTE = "/GetOnlineData.ashx"
_TIMEOUT_S = 20.0
# All five constellations with their almanacs are about 20 kB.
_MAX_REPLY_BYTES = 2**18
# What is claimed for the server's own clock. The time that the request takes is added.
_SERVER_ACCURACY_S = 1
_KINDS = {
    (layout.key, bytes(layout.fields[0].only)): (kind.gnss, kind.kind)
    for kind, layout in LAYOUTS.items()
}
_AID_KINDS = {aid.EPH.key: "ephemeris", aid.ALM.key: "almanac", aid.HUI.key: "aux"}


@dataclass(frozen=True, slots=True)
class Reply:
    """`utc` was the time when `Clock.elapsed` read `elapsed_s`. The host's date is never used."""

    body: bytes
    messages: Messages
    utc: datetime
    elapsed_s: float
    accuracy_s: float
    leaps: LeapTable

    def now(self, clock: Clock) -> datetime:
        return self.utc + timedelta(seconds=clock.elapsed() - self.elapsed_s)


class Fetched(Snapshot):
    """The server has put the ephemerides in order already."""

    def highest_first(
        self, position: Position | None, lowest_deg: float = -90
    ) -> list[SatelliteId]:
        return list(self.positions_m)


def snapshot_of(replies: Mapping[Protocol, Reply]) -> Snapshot:
    """`replies` has one for each format."""
    forms = {"aid": Messages(), "mga": Messages(), **{f: r.messages for f, r in replies.items()}}
    first = next(iter(replies.values()))
    return Fetched(
        first.utc,
        first.utc + timedelta(hours=1),
        first.leaps,
        positions_m=dict.fromkeys(
            {**forms["mga"].ephemerides, **forms["aid"].ephemerides}, (0, 0, 0)
        ),
        aid=forms["aid"],
        mga=forms["mga"],
    )


def fetch(server: str, parameters: Mapping[str, object], clock: Clock) -> Reply:
    """No message quotes the URL, which may hold a token."""
    url, host = _url(server, {**parameters, "tacc": _SERVER_ACCURACY_S})
    if proxy := _proxy_for(url):
        host += f" (through the proxy in {proxy})"
    asked_s = clock.elapsed()
    try:
        with urllib.request.build_opener().open(url, timeout=_TIMEOUT_S) as response:
            body = b""
            while len(body) <= _MAX_REPLY_BYTES and (piece := response.read1(16_384)):
                body += piece
                if clock.elapsed() > asked_s + 2 * _TIMEOUT_S:
                    raise TimeoutError
            if response.length and len(body) <= _MAX_REPLY_BYTES:
                raise http.client.IncompleteRead(body)
    except urllib.error.HTTPError as error:
        is_ours = error.headers.get_content_type() == "text/plain"
        words = error.read(300).decode(errors="replace").strip().rstrip(".") if is_ours else ""
        if token := parameters.get("token"):
            words = words.replace(str(token), "...")
        said = f": {printable(words, 300)}" * bool(words)
        raise FirstfixError(f"{host} answered with status {error.code}{said}.") from None
    except (OSError, UnicodeError) as error:
        reason = getattr(error, "reason", None)
        if refused := re.match(r"Tunnel connection failed: (\d+)", str(reason)):
            raise FirstfixError(f"{host}: the proxy answered with status {refused[1]}.") from None
        raise FirstfixError(
            f"{host}: {cause_of(reason if isinstance(reason, OSError) else error)}."
        ) from None
    except (http.client.HTTPException, ValueError) as error:
        if proxy and isinstance(error, http.client.InvalidURL | ValueError):
            raise FirstfixError(f"{proxy}: give HOST:PORT or http://USER:PASS@HOST:PORT.") from None
        raise FirstfixError(
            f"{host}: its reply is cut short, or is not HTTP. Is that its HTTP port?"
        ) from None
    took_s = clock.elapsed() - asked_s
    frames = [packet for packet in scan(body) if isinstance(packet, Frame)]
    leaps = _leaps(frames)
    told = next(filter(None, (time_of(frame, leaps) for frame in frames)), None)
    if not told or len(body) > _MAX_REPLY_BYTES:
        raise FirstfixError(f"{host}: its reply is not aiding. Is this a Firstfix server?")
    return Reply(
        body, _messages(frames), told[0], asked_s + took_s / 2, told[1] + took_s / 2, leaps
    )


def _proxy_for(url: str) -> str | None:
    """The variable's name only, since a malformed value can pass a password off as the host."""
    parts = urlsplit(url)
    used = parts.scheme in urllib.request.getproxies()
    used = used and not urllib.request.proxy_bypass(parts.netloc)
    return f"{parts.scheme.upper()}_PROXY" if used else None


def _url(server: str, parameters: Mapping[str, object]) -> tuple[str, str]:
    try:
        parts = urlsplit(server if "://" in server else f"http://{server}")
        if parts.scheme not in ("http", "https") or not parts.hostname or "@" in parts.netloc:
            raise ValueError
        host = printable(f"{parts.hostname}:{parts.port}" if parts.port else parts.hostname)
    except ValueError:
        raise FirstfixError(
            "--server takes a URL such as https://aiding.example, with no login. For a token, "
            "use --token-file."
        ) from None
    pairs = [
        f"{key}={quote(str(value), ',')}" for key, value in parameters.items() if value is not None
    ]
    path = parts.path.rstrip("/").removesuffix(_ROUTE) + _ROUTE
    return parts._replace(
        path=path, query="&".join(filter(None, (parts.query, *pairs)))
    ).geturl(), host


def _leaps(frames: list[Frame]) -> LeapTable:
    """A leap second may have come since this program was installed."""
    reports = []
    for frame in (frame for frame in frames if mga.GPS_UTC.matches(frame)):
        if told := next(filter(None, (time_of(other, LeapTable()) for other in frames)), None):
            v, seen = mga.GPS_UTC.decode(frame.payload), LeapTable().to_gps(told[0])
            leap = v["utcDtLS"], v["utcDtLSF"], v["utcWNlsf"], v["utcDn"]
            reports.append(GpsLeapSeconds.seen_at(seen, *leap).report)
    return LeapTable().extended(reports)


def _messages(frames: list[Frame]) -> Messages:
    orbits: dict[str, dict[SatelliteId, bytes]] = {"ephemeris": {}, "almanac": {}}
    aux: dict[str, tuple[bytes, ...]] = defaultdict(tuple)
    for frame in frames:
        if frame.key in _AID_KINDS:
            gnss, kind, svid = "gps", _AID_KINDS[frame.key], frame.payload[:1]
        elif mga.GPS_HEALTH.matches(frame):
            gnss, kind, svid = "gps", "aux", b""
        elif known := _KINDS.get((frame.key, frame.payload[:1])):
            (gnss, kind), svid = known, frame.payload[2:3]
        else:
            continue
        if kind in orbits:
            orbits[kind][gnss, int.from_bytes(svid)] = frame.encode()
        else:
            aux[gnss] += (frame.encode(),)
    return Messages(orbits["ephemeris"], orbits["almanac"], dict(aux))
