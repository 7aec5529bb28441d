"""Getting one file, over HTTP or from the disk, unless it is the one we already have."""

import asyncio
import os
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from urllib.request import url2pathname

from server.aiding.clockcheck import Witnesses
from server.clock import Clock
from server.config import Feed
from server.config.urls import redacted, split_url
from server.feeds.causes import FetchError
from server.feeds.download import Download, Fetched, Version, check_size
from server.feeds.holds import Holds

__all__ = ["FetchError", "Sources", "folder_files", "is_http", "local_path", "redacted"]

_MAX_FOLDER_FILES = 200
_UNFINISHED = (".tmp", ".part", ".partial", ".crdownload", "~")


def is_http(url: str) -> bool:
    return url.lower().startswith(("http://", "https://"))


def local_path(url: str) -> Path:
    if url.lower().startswith("file://"):
        return Path(url2pathname(split_url(url).path))
    return Path(os.path.expanduser(url))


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
        self.clock = clock
        self.holds = Holds(clock)
        self._witnesses = witnesses

    async def fetch(self, url: str, feed: Feed, known: Version) -> Fetched:
        if is_http(url):
            fetched = await Download(feed, known, self.clock, self.holds, self._witnesses).get(url)
        else:
            fetched = await asyncio.to_thread(_read, local_path(url), feed, known)
        if fetched.data is None:
            return fetched
        # Some hosts send no ETag or Last-Modified, or change them although the bytes are the same.
        digest = (await asyncio.to_thread(sha256, fetched.data)).hexdigest()
        data = fetched.data if digest != known.get("sha256") else None
        return Fetched(data, fetched.version | {"sha256": digest}, fetched.testimony)

    def believe(self, fetched: Fetched) -> None:
        """The reply proved to be the file, and no proxy's page. So its Date is the host's own."""
        if fetched.testimony:
            self._witnesses.hear(*fetched.testimony)


def _read(path: Path, feed: Feed, known: Version) -> Fetched:
    try:
        stat = path.stat()
        if not path.is_file():
            raise FetchError("it is not a file")
        version = {"stat": f"{stat.st_mtime_ns} {stat.st_ctime_ns} {stat.st_size}"}
        if version["stat"] == known.get("stat"):
            return Fetched(None, known)
        check_size(stat.st_size, feed)
        with path.open("rb") as stream:
            return Fetched(stream.read(stat.st_size), version)
    except OSError as error:
        raise FetchError(error.strerror or "unreadable") from None
