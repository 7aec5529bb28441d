"""The named receivers in this node's memory, and which of them are due to be stored."""

import logging
from collections import OrderedDict
from dataclasses import dataclass

from server.fleet.admission import Identity
from server.fleet.connection import Connection
from server.session.receiver import Receiver

log = logging.getLogger(__name__)

# A receiver with no news but its position is stored this often, or less often in a large fleet.
_ROUTINE_S = 5.0
_ROUTINE_ROWS_PER_S = 200
# Receivers that have left and cannot be stored, because the database is away.
MAX_UNSTORED = 50_000


@dataclass(eq=False, slots=True)
class Entry:
    name: str
    receiver: Receiver
    identity: Identity
    connection: Connection | None = None
    # The fence under which this node owns the receiver, and that of the previous owner.
    fence: int | None = None
    previous_fence: int | None = None
    # See `Claim.unconfirmed`.
    unconfirmed: int | None = None
    # When the receiver was last stored, or found to need no storing.
    visited_s: float = 0.0


class Roster:
    """No method visits all the receivers. The cost depends only on how many have changed."""

    def __init__(self) -> None:
        # In the order of `visited_s`.
        self.entries: OrderedDict[str, Entry] = OrderedDict()
        # Two queues of names: the receivers to store, and those that are kept only until then.
        self.due: OrderedDict[str, None] = OrderedDict()
        self.offline: OrderedDict[str, None] = OrderedDict()
        # Set to False when the database is back, so that the next overflow is logged too.
        self.overflowed = False
        self._routine_s = 0.0

    def mark_due(self, name: str) -> None:
        if name in self.entries:
            self.due[name] = None

    def mark_offline(self, name: str) -> str | None:
        """Returns the name of the receiver that must be forgotten to make room, if any."""
        self.offline[name] = self.due[name] = None
        # It goes first, since it may be about to connect to another node.
        self.due.move_to_end(name, last=False)
        if len(self.offline) <= MAX_UNSTORED:
            return None
        if not self.overflowed:
            log.error("Over %d receivers wait to be stored. The oldest go.", MAX_UNSTORED)
        self.overflowed = True
        return next(iter(self.offline))

    def remove(self, name: str) -> None:
        for names in self.entries, self.due, self.offline:
            names.pop(name, None)

    def take_due(self, most: int, now_s: float) -> list[Entry]:
        if now_s >= self._routine_s + 1:
            self._routine_s = now_s
            self._mark_routine(now_s)
        names = [self.due.popitem(last=False)[0] for _ in range(min(most, len(self.due)))]
        return [self._visit(self.entries[name], now_s) for name in names]

    def _mark_routine(self, now_s: float) -> None:
        for _ in range(min(_ROUTINE_ROWS_PER_S, len(self.entries))):
            entry = next(iter(self.entries.values()))
            if entry.visited_s >= now_s - _ROUTINE_S:
                return
            if entry.receiver.seen_s >= entry.visited_s:
                self.mark_due(entry.name)
            self._visit(entry, now_s)

    def _visit(self, entry: Entry, now_s: float) -> Entry:
        entry.visited_s = now_s
        self.entries.move_to_end(entry.name)
        return entry
