"""One HTTP download, with its redirects, its proxy and the host's wish to be left alone."""

import asyncio
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime

import aiohttp
from yarl import URL

from server.aiding.clockcheck import Witnesses
from server.clock import Clock
from server.config import ConfigError, Feed
from server.config.urls import split_url
from server.feeds import causes
from server.feeds.causes import FetchError
from server.feeds.holds import Holds, host_of
from server.feeds.proxy import Proxy, authorization, proxy_for

_MAX_REDIRECTS = 5
_REDIRECTS = 301, 302, 303, 307, 308
_VALIDATORS = {"ETag": "If-None-Match", "Last-Modified": "If-Modified-Since"}

Version = dict[str, str]


@dataclass(frozen=True, slots=True)
class Fetched:
    """`data` is None if nothing has changed."""

    data: bytes | None
    version: Version
    # The host, the Date of its reply, and `Clock.elapsed` when that came.
    testimony: tuple[str, datetime, float] | None = None


@asynccontextmanager
async def deadline(clock: Clock, seconds: float) -> AsyncIterator[None]:
    """Like `asyncio.timeout`, but timed by `clock`."""
    async with asyncio.timeout(None) as limit:
        timer = clock.call_later(seconds, lambda: limit.reschedule(0))
        try:
            yield
        finally:
            timer.cancel()


def check_size(size: int, feed: Feed) -> None:
    if size > feed.max_bytes:
        raise FetchError(f"it is larger than the feed's limit of {feed.max_bytes:,} bytes")


class Download:
    """Redirects are followed here, since each hop has its own proxy, login and hold."""

    def __init__(
        self, feed: Feed, known: Version, clock: Clock, holds: Holds, witnesses: Witnesses
    ) -> None:
        self._witnesses = witnesses
        self._feed = feed
        self._known = known
        self._clock = clock
        self._holds = holds
        self._proxy: Proxy | None = None

    async def get(self, url: str) -> Fetched:
        # aiohttp must not decompress. The file readers do that, and they limit the size.
        session = aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(), auto_decompress=False)
        try:
            async with session, deadline(self._clock, self._feed.timeout_s):
                return await self._follow(session, url)
        except TimeoutError:
            through = f" (through {self._proxy})" if self._proxy else ""
            limit = f"{self._feed.timeout_s:g} s"
            raise FetchError(f"no complete answer within {limit}{through}") from None
        except ConfigError as error:
            raise FetchError(str(error)) from None
        except (aiohttp.ClientError, OSError, ValueError) as error:
            raise FetchError(causes.of_error(error, self._proxy)) from None

    async def _follow(self, session: aiohttp.ClientSession, text: str) -> Fetched:
        url = URL(text)
        logins = {url.origin(): split_url(text).netloc.rpartition("@")[0]}
        for _ in range(_MAX_REDIRECTS + 1):
            async with await self._ask(session, url, logins.get(url.origin())) as reply:
                if reply.status not in _REDIRECTS or "Location" not in reply.headers:
                    return await self._take(url, reply)
                url = url.join(URL(reply.headers["Location"]))
            if url.scheme not in ("http", "https") or not url.host:
                raise FetchError("it redirects to a URL that is not HTTP")
            if url.raw_user:
                logins[url.origin()] = f"{url.raw_user}:{url.raw_password or ''}"
        raise FetchError(f"more than {_MAX_REDIRECTS} redirects")

    async def _ask(
        self, session: aiohttp.ClientSession, url: URL, login: str | None
    ) -> aiohttp.ClientResponse:
        if wait_s := self._holds.left_s(host_of(url)):
            raise FetchError(
                f"not asked, since its host's Retry-After has {wait_s:.0f} s left", wait_s
            )
        headers = {"User-Agent": "Firstfix", "Accept-Encoding": "identity"}
        headers |= {asks: self._known[n] for n, asks in _VALIDATORS.items() if n in self._known}
        if login := authorization(login, url):
            headers["Authorization"] = login
        self._proxy = proxy = proxy_for(url)
        if proxy and url.scheme == "http":
            headers |= proxy.headers
        return await session.get(
            url.with_user(None),
            headers=headers,
            allow_redirects=False,
            proxy=proxy.url if proxy else None,
            proxy_headers=proxy.headers if proxy else None,
        )

    async def _take(self, url: URL, reply: aiohttp.ClientResponse) -> Fetched:
        date, testimony = _date(reply.headers.get("Date", "")), None
        # An Age header marks a cached reply, whose Date may be the origin's or the cache's.
        if date and "Age" not in reply.headers:
            testimony = url.host or "", date + timedelta(seconds=0.5), self._clock.elapsed()
        if reply.status == 304 and self._known:
            return Fetched(None, self._known, testimony)
        if reply.status != 200:
            if wait_s := _retry_after_s(reply.headers, date or self._clock.now()):
                self._holds.add(self._feed.name, host_of(url), wait_s)
            # Inside a tunnel the proxy cannot answer.
            proxy = self._proxy if url.scheme == "http" else None
            # A wrong clock asks for a day that has no file. Other errors may be a hidden proxy's.
            if reply.status == 404 and testimony and not proxy:
                self._witnesses.hear(*testimony)
            raise FetchError(causes.of_status(reply.status, proxy), wait_s)
        check_size(reply.content_length or 0, self._feed)
        body = bytearray()
        async for piece in reply.content.iter_any():
            body += piece
            check_size(len(body), self._feed)
        # A body that ends with its connection may have been cut anywhere, and nothing shows it.
        whole = "Content-Length" in reply.headers or "Transfer-Encoding" in reply.headers
        validators = {name: reply.headers.get(name, "") for name in _VALIDATORS if whole}
        version = {name: text for name, text in validators.items() if text and text.isascii()}
        return Fetched(bytes(body), version, testimony)


def _retry_after_s(headers: Mapping[str, str], now: datetime) -> float:
    """`now` is the host's time if it gave one, since ours may be wrong."""
    text = headers.get("Retry-After", "").strip()
    if text.isdecimal():
        return float(text)
    until = _date(text)
    return max(0, (until - now).total_seconds()) if until else 0


def _date(text: str) -> datetime | None:
    try:
        date = parsedate_to_datetime(text)
    except (ValueError, OverflowError):
        return None
    return date.replace(tzinfo=date.tzinfo or UTC) if date.year < 9000 else None
