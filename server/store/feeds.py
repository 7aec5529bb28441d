"""Each feed's cadence, and the record of its runs."""

from dataclasses import asdict, dataclass, field
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, Row, select

from server.orbits.gnsstime import format_utc
from server.store.database import Database
from server.store.presence import living_nodes
from server.store.tables import feed_runs, feeds

_TOPIC = "feeds"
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
        times = {"started": format_utc(self.started), "duration_s": self.duration_ms / 1000}
        return times | {"ok": self.ok, "new": self.new, "detail": self.detail}


def load_states(db: Database) -> dict[str, FeedState]:
    with db.read() as connection:
        return {row.name: _state(row) for row in connection.execute(select(feeds))}


def claim_run(
    db: Database, name: str, known: FeedState | None, begun: FeedState, node: int | None
) -> FeedState | None:
    """Stores `begun` and gives None, unless another server is at it or has been since `known`.

    Then it gives what that one has stored. No clock is compared, as the servers' may differ.
    """
    with db.write_in_turn(_TOPIC) as connection:
        if row := connection.execute(select(feeds).where(feeds.c.name == name)).first():
            busy = row.node not in (None, node) and row.node in living_nodes(connection)
            if busy or _state(row) != known:
                return _state(row)
        _put(connection, name, begun, node)
    return None


def save_state(db: Database, name: str, state: FeedState, run: Run | None = None) -> None:
    with db.write_in_turn(_TOPIC) as connection:
        _put(connection, name, state, None)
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


def _state(row: Row[Any]) -> FeedState:
    return FeedState(row.last_start, row.next_run, row.failures, row.versions)


def _put(connection: Connection, name: str, state: FeedState, node: int | None) -> None:
    values = asdict(state) | {"node": node}
    if not connection.execute(feeds.update().where(feeds.c.name == name).values(values)).rowcount:
        connection.execute(feeds.insert().values(name=name, **values))
