"""A node that speaks to the store directly, with no links."""

from math import inf

from alp import AlpFile
from server.store import rollouts
from server.store.alp_files import add_file
from server.store.dispatch import Progress
from server.store.exchange import Outbox, exchange
from server.store.ownership import Claim, Grant
from server.store.presence import Presence, living_nodes
from tests.support.fleet import ALP
from tests.support.process import wait_for
from tests.support.sky import NOON, NOW

FILE = AlpFile(ALP)


class Node:
    def __init__(self, db):
        self.db, self.presence = db, Presence(db, lambda: None)
        self.id = self.presence.node
        self.fences, self.downloads = {}, {}

    def tell(self, updates=None, **news):
        """Like a server, it sends each receiver's fence, and word of every download."""
        updates = {n: row | {"fence": self.fences[n]} for n, row in (updates or {}).items()}
        progress = list(self.downloads.values())
        outbox = Outbox(lambda: 0, NOW, updates=updates, progress=progress, **news)
        inbox = exchange(self.db, self.id, outbox)
        self.fences |= {n: g.fence for n, g in inbox.claimed.items() if isinstance(g, Grant)}
        busy = inbox.work.busy
        self.downloads = {
            p.receiver: p for p in progress if p.state == "running" or p.rollout in busy
        }
        for offer in inbox.work.offers:
            self.note(offer, "running")
        return inbox

    def claim(self, *names, token=None, known_fence=None):
        """With `known_fence` the claims are late."""
        since = (0, inf) if known_fence is None else (known_fence, -inf)
        return self.tell(claims=[Claim(name, *since, token, token is None) for name in names])

    def note(self, offer, state):
        self.downloads[offer.receiver] = Progress(offer.rollout, offer.receiver, state, 0, 1, None)

    def report(self, offer, state):
        self.note(offer, state)
        return self.tell()

    def die(self):
        self.presence.close()
        wait_for(lambda: self.id not in alive(self.db))


def alive(db):
    with db.read() as connection:
        return living_nodes(connection)


def roll_out(db, names, **plan):
    add_file(db, FILE, "test", NOON)
    return rollouts.start_rollout(db, rollouts.Plan(FILE, **plan), names, NOON)
