"""Counts votes with no server and no links."""

from server.aiding.evidence import Report
from server.aiding.snapshot import build_snapshot
from server.config import Settings
from server.config.harvest import Harvest
from server.feeds.harvest import settle
from server.holdings import TOPICS, Holdings
from server.session.gleaner import Haul
from server.store.tokens import create_token, digest_of

VOTERS = "a", "b", "c", "d", "e"


class Ballot:
    """Its reference is "roof". Set `now` to move on."""

    def __init__(self, db, now):
        self.db, self.now = db, now
        self.settings = Settings(harvest=Harvest(receivers=("*",), references=("roof",)))
        self.held = Holdings.of(db, self.settings, now)
        for name in *VOTERS, "roof":
            create_token(db, name, "gateway", self.utc, name, name)

    @property
    def utc(self):
        return self.held.catalog.leaps.to_utc(self.now)

    def report(self, names, reports=(), polled=False):
        reports = [
            r if isinstance(r, Report) else Report(r, r if polled else None) for r in reports
        ]
        hauls = {n: (digest_of(n), Haul({r.record.key: r for r in reports})) for n in names}
        settled = settle(self.db, self.held, hauls, self.utc, clock_ok=True)
        self.reload(TOPICS[:-1])
        return settled

    def reload(self, topics=TOPICS):
        self.held = self.held.renewed(self.db, topics, self.now)

    def wait(self, seconds):
        self.now = self.now.plus(seconds)
        return self.report(())

    def snapshot(self):
        held = self.held
        return build_snapshot(held.catalog, self.utc, clock_trusted=True, reserve=held.reserve)

    def served(self):
        return {s.name: s.ephemeris.key for s in self.snapshot().satellites if s.ephemeris}

    def suspects(self):
        return [suspect.id for suspect in self.held.suspects(self.now)]
