"""A session and a simulated receiver on a serial line, with no socket and no clock."""

import heapq
from datetime import timedelta
from functools import cache
from itertools import count

from server.aiding.snapshot import build_snapshot
from server.datums import to_wgs84
from server.session.receiver import Receiver as Known
from server.session.session import Policy, Session
from server.session.wire import Wire
from server.simulator.receiver import Receiver
from tests.support import icd, mixed, sky

START_S = 1000.0


@cache
def snapshot():
    """GPS and GLONASS."""
    glonass = mixed.rinex(*(mixed.glonass(slot, m) for slot in mixed.SLOTS for m in (15, 45)))
    catalog = sky.catalog_of(sky.records_of(sky.rinex(2, 4), glonass))
    return build_snapshot(catalog, sky.NOON, clock_trusted=True)


def simulated(generation=5, **options):
    return Receiver(sky.SKY, 47.285, 8.565, generation, **options)


class Rig:
    """`sent` and `heard` are all the bytes of each direction. Other keywords are the policy's."""

    def __init__(self, receiver, baud=9600, delay_s=0.1, known=None, now_s=START_S, **policy):
        self.receiver, self.known, self.now_s = receiver, known or Known("a"), now_s
        self.sent, self.heard, self.outcomes = b"", b"", []
        policy = {"time_accuracy_s": 2.1, "refresh_s": 600, "to_wgs84": to_wgs84, **policy}
        policy = Policy(**policy, on_outcome=self.outcomes.append)
        self.session = Session(self.known, Wire(baud), policy, now_s)
        self._lines, self._delay_s = (Wire(baud), Wire(baud)), delay_s
        self._order, self._due, self._events = count(), [], []
        self._at(now_s + 0.3, self._epoch)

    def run(self, seconds):
        end_s = self.now_s + seconds
        for _ in range(100_000):
            next_s = min(self.session.deadline_s, self._due[0][0])
            if next_s > end_s:
                self.now_s = end_s
                return self
            self.now_s = max(self.now_s, next_s)
            if next_s == self._due[0][0]:
                heapq.heappop(self._due)[2]()
            else:
                self._write(self.session.transmit(snapshot(), self.now_s, self._utc()))
        raise AssertionError("the session is spinning")

    def say(self, data):
        """As if the receiver had sent it, in one read."""
        self.heard += data
        self._write(self.session.receive(data, self.now_s))
        return self

    def relink(self, **options):
        self.session.close(self.now_s)
        return Rig(self.receiver, known=self.known, now_s=self.now_s, **options)

    def payloads(self, key):
        return icd.payloads(self.sent, key)

    @property
    def states(self):
        return [outcome.state for outcome in self.outcomes]

    @property
    def events(self):
        return [e["text"] for e in self.known.changes(self._utc(), self.now_s)["details"]["events"]]

    def _utc(self):
        return sky.NOON + timedelta(seconds=self.now_s - START_S)

    def _at(self, time_s, action):
        heapq.heappush(self._due, (time_s, next(self._order), action))

    def _carry(self, direction, data, action):
        if data:
            line = self._lines[direction]
            self._at(line.arrival_s(len(data), self.now_s) + self._delay_s, action)
            line.occupy(len(data), self.now_s)

    def _write(self, data):
        self.sent += data
        now = lambda: sky.NOW.plus(self.now_s - START_S)  # noqa: E731
        self._carry(0, data, lambda: self._answer(self.receiver.receive(data, now())))

    def _answer(self, data):
        self._carry(1, data, lambda: self.say(data))

    def _epoch(self):
        self.receiver.now = sky.NOW.plus(self.now_s - START_S)
        self._answer(self.receiver.epoch())
        self._at(self.now_s + 1, self._epoch)
