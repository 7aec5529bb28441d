"""Getting one file, over HTTP or from the disk, unless it is the one we already have."""

import asyncio
import os
import re
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime
from hashlib import sha256
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

import aiohttp

from server.aiding.clockcheck import Witnesses
from server.clock import Clock
from server.config import Feed
from server.config.feeds import is_ntrip
from server.errors import FirstfixError, printable

_MAX_REDIRECTS = 5
_MAX_FOLDER_FILES = 200
_UNFINISHED = (".tmp", ".part", ".partial", ".crdownload", "~")

Version = dict[str, str]


class FetchError(FirstfixError):
    def __init__(self, cause: str, retry_after_s: float = 0) -> None:
        super().__init__(cause)
        self.retry_after_s = retry_after_s


@dataclass(frozen=True, slots=True)
class Fetched:
    """`data` is None if nothing has changed."""

    data: bytes | None
    version: Version


@asynccontextmanager
async def deadline(clock: Clock, seconds: float) -> AsyncIterator[None]:
    """Like `asyncio.timeout`, but timed by `clock`."""
    async with asyncio.timeout(None) as limit:
        timer = clock.call_later(seconds, lambda: limit.reschedule(0))
        try:
            yield
        finally:
            timer.cancel()


def is_http(url: str) -> bool:
    return url.lower().startswith(("http://", "https://"))


def local_path(url: str) -> Path:
    if url.lower().startswith("file://"):
        return Path(url2pathname(urlsplit(url).path))
    return Path(os.path.expanduser(url))


def redacted(url: str) -> str:
    """The URL without its password and query, either of which may be a secret."""
    remote = is_http(url) or is_ntrip(url)
    return printable(re.sub(r"(?<=://).*@|\?.*", "", url) if remote else url)


def folder_files(folder: Path) -> list[str]:
    """The newest files, oldest first, without those that are hidden or still being written."""
    found = []
    try:
        for entry in os.scandir(folder):
            if not entry.name.startswith(".") and not entry.name.endswith(_UNFINISHED):
                with suppress(FileNotFoundError):
                    if entry.is_file():
                        found.append((entry.stat().st_mtime_ns, entry.path))
    except OSError as error:
        raise FetchError(error.strerror or "unreadable") from None
    return [path for _, path in sorted(found)[-_MAX_FOLDER_FILES:]]


class Sources:
    def __init__(self, clock: Clock, witnesses: Witnesses) -> None:
        self._clock = clock
        self._witnesses = witnesses

    async def fetch(self, url: str, feed: Feed, known: Version) -> Fetched:
        if is_http(url):
            fetched = await self._download_in_time(url, feed, known)
        else:
            fetched = await asyncio.to_thread(_read, local_path(url), feed, known)
        if fetched.data is None:
            return fetched
        # Some hosts send no ETag or Last-Modified, or change them although the bytes are the same.
        digest = (await asyncio.to_thread(sha256, fetched.data)).hexdigest()
        changed = digest != known.get("sha256")
        return Fetched(fetched.data if changed else None, fetched.version | {"sha256": digest})

    async def _download_in_time(self, url: str, feed: Feed, known: Version) -> Fetched:
        try:
            async with deadline(self._clock, feed.timeout_s):
                return await self._download(url, feed, known)
        except TimeoutError:
            raise FetchError(f"no complete answer within {feed.timeout_s:g} s") from None
        except (aiohttp.ClientError, OSError, ValueError) as error:
            raise FetchError(_cause(error)) from None

    async def _download(self, url: str, feed: Feed, known: Version) -> Fetched:
        headers = {"User-Agent": "Firstfix", "Accept-Encoding": "identity"}
        for name, asks in ("ETag", "If-None-Match"), ("Last-Modified", "If-Modified-Since"):
            if name in known:
                headers[asks] = known[name]
        # aiohttp must not decompress. The file readers do that, and they limit the size.
        session = aiohttp.ClientSession(
            timeout=aiohttp.ClientTimeout(), auto_decompress=False, trust_env=True
        )
        async with (
            session,
            # aiohttp fails when the count of redirects reaches `max_redirects`, hence the + 1.
            session.get(url, headers=headers, max_redirects=_MAX_REDIRECTS + 1) as reply,
        ):
            self._hear_date(urlsplit(url).hostname or "", reply)
            if reply.status == 304 and known:
                return Fetched(None, known)
            if reply.status != 200:
                wait = reply.headers.get("Retry-After", "")
                wait_s = float(wait) if wait.isdecimal() else 0
                raise FetchError(f"HTTP {reply.status} {printable(reply.reason or '', 40)}", wait_s)
            _check_size(reply.content_length or 0, feed)
            body = bytearray()
            async for piece in reply.content.iter_any():
                body += piece
                _check_size(len(body), feed)
            validators = {name: reply.headers.get(name, "") for name in ("ETag", "Last-Modified")}
            version = {name: text for name, text in validators.items() if text and text.isascii()}
            return Fetched(bytes(body), version)

    def _hear_date(self, host: str, reply: aiohttp.ClientResponse) -> None:
        with suppress(ValueError, OverflowError):
            date = parsedate_to_datetime(reply.headers.get("Date", ""))
            date = datetime.combine(date, date.time(), date.tzinfo or UTC)
            # An Age header marks a cached reply, whose Date may be the origin's or the cache's.
            if "Age" not in reply.headers and date.year < 9000:
                self._witnesses.hear(host, date + timedelta(seconds=0.5), self._clock.monotonic())


def _read(path: Path, feed: Feed, known: Version) -> Fetched:
    try:
        stat = path.stat()
        if not path.is_file():
            raise FetchError("it is not a file")
        version = {"stat": f"{stat.st_mtime_ns} {stat.st_ctime_ns} {stat.st_size}"}
        if version["stat"] == known.get("stat"):
            return Fetched(None, known)
        _check_size(stat.st_size, feed)
        with path.open("rb") as stream:
            return Fetched(stream.read(stat.st_size), version)
    except OSError as error:
        raise FetchError(error.strerror or "unreadable") from None


def _check_size(size: int, feed: Feed) -> None:
    if size > feed.max_bytes:
        raise FetchError(f"it is larger than the feed's limit of {feed.max_bytes:,} bytes")


def _cause(error: Exception) -> str:
    """Describe the error. aiohttp's own messages quote the URL, which may hold a secret."""
    match error:
        case aiohttp.ClientConnectorDNSError():
            return "the host's name does not resolve"
        case aiohttp.ClientSSLError() | ssl.SSLError():
            return "TLS failed; the certificate may not be trusted, or the clock may be wrong"
        case aiohttp.ClientPayloadError() | aiohttp.ServerDisconnectedError():
            return "the download was cut short"
        case aiohttp.TooManyRedirects():
            return f"more than {_MAX_REDIRECTS} redirects"
        case OSError(errno=int(code)) if code > 0:
            return f"cannot connect: {os.strerror(code)}"
    return f"the request failed ({type(error).__name__})"
