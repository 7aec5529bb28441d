"""One run of one feed: try its mirrors, store each file, and record the results."""

import asyncio
import os
from datetime import datetime, timedelta
from hashlib import sha256

from server.config import Feed
from server.errors import BadFileError, printable
from server.feeds.causes import CUT_SHORT
from server.feeds.intake import ingest
from server.feeds.sources import FetchError, Sources, folder_files, is_http, local_path, redacted
from server.store.database import Database
from server.store.feeds import Versions

# Until this UTC hour, today's file may be missing, and yesterday's is still being completed.
_EARLY_HOURS = 4
_MAX_DETAIL = 2000
_MAX_CAUSE = 200
_REFUSED = "refused"


def url_for(template: str, day: datetime) -> str:
    for placeholder, code in ("{Y}", "%Y"), ("{yy}", "%y"), ("{D}", "%j"):
        template = template.replace(placeholder, day.strftime(code))
    return template


def _key(url: str) -> str:
    return sha256(url.encode(errors="replace")).hexdigest()[:24]


class FeedRun:
    def __init__(
        self, feed: Feed, known: Versions, sources: Sources, db: Database, utc: datetime
    ) -> None:
        self._feed = feed
        self._known = known
        self._sources = sources
        self._db = db
        self._utc = utc
        self._lines: list[str] = []
        # Holds only the URLs still in use, so that entries for past days drop out.
        self.versions: Versions = {}
        self.new = 0
        self.retry_after_s = 0.0

    @property
    def detail(self) -> str:
        return "\n".join(self._lines)[:_MAX_DETAIL] or "nothing new"

    async def perform(self) -> bool:
        """Return whether the run succeeded. An answer of "not modified" counts as success."""
        today = [url_for(url, self._utc) for url in self._feed.urls]
        before = [url_for(url, self._utc - timedelta(days=1)) for url in self._feed.urls]
        before = [url for url in before if url not in today]
        keys = {_key(url) for url in today + before}
        self.versions = {key: version for key, version in self._known.items() if key in keys}
        early = self._utc.hour < _EARLY_HOURS
        ok = await self._first_mirror(today)
        if before and (early or not any(_key(url) in self._known for url in before)):
            ok |= await self._first_mirror(before) and early
        return ok

    async def perform_for(self, day: datetime) -> bool:
        """Fetch only that day's file."""
        return await self._first_mirror([url_for(url, day) for url in self._feed.urls])

    async def _first_mirror(self, urls: list[str]) -> bool:
        for url in urls:
            try:
                if not is_http(url) and await asyncio.to_thread(local_path(url).is_dir):
                    await self._folder(url)
                else:
                    await self._file(url)
            except (FetchError, BadFileError, OSError) as error:
                self._failed(url, error)
            else:
                return True
        return False

    async def _folder(self, url: str) -> None:
        """A stray file among good ones is reported once. With no good one, the feed fails."""
        paths, refusals = await asyncio.to_thread(folder_files, local_path(url)), []
        for path in paths:
            key, before = _key(path), self._known.get(_key(path), {})
            try:
                await self._file(path, once=True)
                same = self.versions[key].get("sha256") == before.get("sha256")
                cause = before.get(_REFUSED) if same else None
            except (FetchError, BadFileError) as error:
                self._failed(path, error)
                cause = str(error)[:_MAX_CAUSE]
            if cause:
                refusals.append(f"{printable(os.path.basename(path))}: {cause}")
                if key in self.versions:
                    self.versions[key] = self.versions[key] | {_REFUSED: cause}
        if paths and len(refusals) == len(paths):
            raise FetchError(f"no file in it can be used ({refusals[-1]})")

    async def _file(self, url: str, once: bool = False) -> None:
        key = _key(url)
        fetched = await self._sources.fetch(url, self._feed, self._known.get(key, {}))
        if once:
            self.versions[key] = fetched.version
        if fetched.data is not None:
            source = f"feed {self._feed.name}"
            result = await asyncio.to_thread(
                ingest, self._db, fetched.data, source, self._utc, self._sources.clock.trusted
            )
            self.new += result.new
            if result.cut_short and is_http(url):
                raise FetchError(f"{CUT_SHORT}. Its whole records are kept ({result.summary})")
            self._lines += [f"{redacted(url)}: {result.summary}", *result.notes]
        elif not once:
            self._lines.append(f"{redacted(url)}: not modified")
        self._sources.believe(fetched)
        self.versions[key] = fetched.version

    def _failed(self, url: str, error: Exception) -> None:
        self._lines.append(f"{redacted(url)}: {error}")
        if isinstance(error, FetchError):
            self.retry_after_s = max(self.retry_after_s, error.retry_after_s)
