"""Each feed's cadence, and the record of its runs."""

from dataclasses import asdict, dataclass, field
from datetime import datetime
from typing import Any

from sqlalchemy import select

from server.orbits.gnsstime import format_utc
from server.store.database import Database
from server.store.tables import feed_runs, feeds

_RUNS_KEPT = 200

# What identifies the copy last fetched from each URL: ETag, Last-Modified and digest.
Versions = dict[str, dict[str, str]]


@dataclass(frozen=True, slots=True)
class FeedState:
    last_start: datetime
    next_run: datetime
    failures: int = 0
    versions: Versions = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Run:
    started: datetime
    duration_ms: int
    ok: bool
    new: int
    detail: str

    def describe(self) -> dict[str, Any]:
        return asdict(self) | {"started": format_utc(self.started)}


def load_states(db: Database) -> dict[str, FeedState]:
    with db.read() as connection:
        return {
            row.name: FeedState(row.last_start, row.next_run, row.failures, row.versions)
            for row in connection.execute(select(feeds))
        }


def save_state(db: Database, name: str, state: FeedState, run: Run | None = None) -> None:
    with db.write() as connection:
        row = feeds.update().where(feeds.c.name == name)
        if not connection.execute(row.values(asdict(state))).rowcount:
            connection.execute(feeds.insert().values(name=name, **asdict(state)))
        if run:
            connection.execute(feed_runs.insert().values(feed=name, **asdict(run)))
            own = feed_runs.c.feed == name
            kept = select(feed_runs.c.id).where(own).order_by(feed_runs.c.id.desc())
            old = feed_runs.c.id.not_in(kept.limit(_RUNS_KEPT))
            connection.execute(feed_runs.delete().where(own, old))


def recent_runs(db: Database, name: str, count: int) -> list[Run]:
    """The newest first."""
    query = select(feed_runs).where(feed_runs.c.feed == name).order_by(feed_runs.c.id.desc())
    with db.read() as connection:
        return [
            Run(row.started, row.duration_ms, row.ok, row.new, row.detail)
            for row in connection.execute(query.limit(count))
        ]
