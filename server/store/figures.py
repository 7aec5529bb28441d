"""Figures about the whole installation, for the metrics."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import func, select

from server.store.database import Database
from server.store.receivers import count_receivers, count_troubles
from server.store.rollouts import count_states
from server.store.tables import feed_runs, feeds, receivers, rollouts

OPEN_STATES = "running", "halted"


@dataclass(frozen=True, slots=True)
class Figures:
    """`rollouts` and `targets` count by state, within the rollouts that are not over."""

    receivers: dict[str, Any]
    ttff_sum_s: float
    rollouts: Counter[str]
    targets: Counter[str]
    feed_failures: dict[str, int]
    feed_success: dict[str, datetime]


def load_figures(db: Database) -> Figures:
    counts = count_receivers(db) | count_troubles(db)
    with db.read() as connection:
        ttff_sum_s = connection.scalar(select(func.sum(receivers.c.ttff_s))) or 0
        query = select(rollouts.c.id, rollouts.c.state).where(rollouts.c.state.in_(OPEN_STATES))
        rows = connection.execute(query).all()
        targets = sum((count_states(connection, row.id) for row in rows), Counter[str]())
        failures = connection.execute(select(feeds.c.name, feeds.c.failures)).all()
        latest = select(feed_runs.c.feed, func.max(feed_runs.c.started)).where(feed_runs.c.ok)
        success = connection.execute(latest.group_by(feed_runs.c.feed)).all()
    return Figures(
        counts,
        ttff_sum_s,
        Counter(row.state for row in rows),
        targets,
        {row[0]: row[1] for row in failures},
        {row[0]: row[1] for row in success},
    )
