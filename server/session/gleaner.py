"""The part of a session that learns orbits from its receiver."""

from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from math import inf

from server.aiding.evidence import Report
from server.errors import BadFileError
from server.orbits import subframes
from server.orbits.gnsstime import DAY_S, HOUR_S, GpsTime
from server.orbits.gps import GpsUtc
from server.orbits.readers.capture import read_capture
from server.orbits.readers.reading import Reading
from server.orbits.records import Orbit
from server.session.asking import Question, Verdict
from server.session.profiles import set_rate
from server.session.session import Session
from server.ubx import aid, catalogue, rxm
from server.ubx.cfg_keys import valset
from server.ubx.framing import FRAME_OVERHEAD, Frame
from server.ubx.mga import GNSS_IDS

# The answer to a poll takes 0.12 s at 9600 baud, and shares the line with the usual output.
_POLL_GAP_S = 0.25
_MAX_REPORTS, _MAX_SEEN = 300, 2000
# The evidence against a receiver begins so if it rests on the server's clock.
FAR_TIME = "the time of "
# A time is far from ours if it is off by this much, steadily, for so long. A gateway that empties
# its buffer sends old times too, but those catch up.
_FAR_S, _STEADY_S, _FOR_S = 60, 10, 20
# What was on its way when the receiver was told to stop has arrived after this long.
_DRAIN_S = 8.0
_SILENT_S = 90.0
TRIES = 3
_FIX = "its fix"


@dataclass(slots=True)
class Haul:
    """What has been gathered from one receiver and is not yet stored. It outlives the link.

    `streaming` is set when the receiver is told to send subframes, and when it has stopped.
    """

    reports: dict[str, Report] = field(default_factory=dict)
    evidence: list[str] = field(default_factory=list)
    size: int = 0
    heard: bool = False
    streaming: bool | None = None

    @property
    def urgent(self) -> bool:
        return bool(self.reports or self.evidence) or self.streaming is not None

    def take_back(self, earlier: "Haul") -> None:
        """It could not be stored. Its records are left, since the receiver will repeat them."""
        self.evidence = (earlier.evidence + self.evidence)[-1:]
        self.size += earlier.size
        self.streaming = earlier.streaming if self.streaming is None else self.streaming


class Gleaner:
    """It reads whatever orbits the receiver sends, asked for or not.

    `haul` gives the place for them. It may give a new one at any time.
    """

    keys = frozenset((aid.EPH.key, aid.ALM.key, aid.HUI.key, *subframes.KEYS))

    def __init__(
        self, session: Session, gps_now: Callable[[], GpsTime], haul: Callable[[], Haul]
    ) -> None:
        # Whether subframes come because we asked, and when the last one came.
        self.streaming = False
        self.subframe_s = -inf
        self._session, self._gps_now, self._haul = session, gps_now, haul
        self._decoder = subframes.Decoder()
        self._polls: deque[bytes] = deque()
        self._poll_s = self._stop_s = self._told_s = self._answers_s = -inf
        self._wanted = self._refused = False
        self._allowance = 0.0
        self._seen: set[str] = set()
        # For each kind of reading, its last error and since when that has held.
        self._lags: dict[str, tuple[float, float]] = {}
        self._accused_s = -inf
        session.watcher.on_lag = lambda lag_s, now_s: self._on_lag(_FIX, lag_s, now_s)
        session.parts.append(self)

    @property
    def can_stream(self) -> bool:
        """Early M8 firmware refuses RXM-SFRBX, but still answers the polls."""
        return self._session.receiver.dialect.number >= 8 and not self._refused

    @property
    def is_ready(self) -> bool:
        """Whether it is worth asking now. Polls would disturb the reading back of aiding."""
        session = self._session
        has_fix = session.watcher.fix is not False
        return is_identified(session) and has_fix and session.idle and not self._polls

    @property
    def due_s(self) -> float:
        return self._poll_s if self._polls else self._stop_s if self._wanted else inf

    def poll(self, svids: Iterable[int], almanacs: bool, parameters: bool) -> None:
        self._polls += [aid.EPH_POLL.encode(svid=svid) for svid in svids]
        self._polls += [Frame(aid.HUI.key, b"").encode()] * parameters
        self._polls += [Frame(aid.ALM.key, b"").encode()] * almanacs

    def listen(self, until_s: float, allowance: float, now_s: float) -> None:
        """Have it send subframes until then, or until they have cost so many bytes."""
        # If somebody else has turned them on, they are not ours to turn off.
        unasked = self.subframe_s > max(self._told_s + _DRAIN_S, now_s - _SILENT_S)
        if unasked and not self.streaming:
            return
        # A receiver that restarts forgets what it was told.
        forgot = now_s > max(self.subframe_s, self._told_s) + _SILENT_S
        self._stop_s, self._allowance = until_s, allowance
        if not self._wanted or forgot:
            self._switch(True, now_s)

    def take_over(self, now_s: float) -> bool:
        """Count and stop the subframes that an earlier link left on. False if that is done."""
        if untold := self._told_s == -inf:
            self.streaming = True
            self._stop(now_s)
        return untold

    def _stop(self, now_s: float) -> None:
        if self._wanted or (now_s > self._told_s + _DRAIN_S and is_identified(self._session)):
            self._switch(False, now_s)

    def forget(self) -> None:
        """What comes again is reported again."""
        self._seen.clear()

    def next_frame(self, now_s: float) -> bytes | None:
        if self._wanted and now_s >= self._stop_s:
            self._stop(now_s)
        if not self._polls or now_s < self._poll_s:
            return None
        self._poll_s, self._answers_s = now_s + _POLL_GAP_S, now_s + 2 * _DRAIN_S
        self._haul().size += len(self._polls[0])
        return self._polls.popleft()

    def on_frame(self, frame: Frame, now_s: float) -> None:
        haul, size, now = self._haul(), len(frame.payload) + FRAME_OVERHEAD, self._gps_now()
        haul.heard |= frame.key in subframes.KEYS or now_s < self._answers_s
        if frame.key not in subframes.KEYS:
            haul.size += size * (now_s < self._answers_s)
            self._keep(haul, answered(frame, now))
            return
        self.subframe_s = now_s
        haul.size += size * (self.streaming or now_s < self._told_s + _DRAIN_S)
        self._allowance -= size
        if self.streaming and (self._allowance <= 0 or not self._wanted):
            self._stop(now_s)
        records, time = self._decoder.read(frame, now)
        self._keep(haul, map(Report, records))
        if time is not None:
            is_galileo = frame.key == rxm.SFRBX.key and frame.payload[0] == GNSS_IDS["gal"]
            self._on_lag("a Galileo page" if is_galileo else "a GPS subframe", now - time, now_s)

    def _keep(self, haul: Haul, reports: Iterable[Report]) -> None:
        for report in reports:
            if report.record.key not in self._seen and len(haul.reports) < _MAX_REPORTS:
                if len(self._seen) >= _MAX_SEEN:
                    self._seen.clear()
                self._seen.add(report.record.key)
                haul.reports[report.record.key] = report

    def _on_lag(self, reading: str, lag_s: float, now_s: float) -> None:
        before_s, since_s = self._lags.get(reading, (0.0, now_s))
        if abs(lag_s - before_s) > _STEADY_S:
            self._lags[reading] = before_s, since_s = lag_s, now_s
        sure = now_s >= since_s + _FOR_S or (reading != _FIX and abs(lag_s) > DAY_S)
        if abs(lag_s) > _FAR_S and sure and now_s > self._accused_s + HOUR_S / 4:
            self._accused_s = now_s
            side = "behind" if lag_s > 0 else "ahead of"
            cause = f"{FAR_TIME}{reading} is {_span(abs(lag_s))} {side} the server's clock"

            def accuse(verdict: Verdict = "answered", *_: object) -> None:
                self._haul().evidence += [cause] * (verdict == "answered")

            # On a link with a backlog all times are old, but so is the answer to a poll.
            if 0 < lag_s < HOUR_S and self._session.watcher.gave_version:
                self._session.asking.ask(Question(catalogue.poll("MON-VER"), accuse))
                self._session.watcher.stirred = True
            else:
                accuse()

    def _switch(self, on: bool, now_s: float) -> None:
        session, frame = self._session, subframes_switch(self._session, on)

        def done(verdict: Verdict, _: bytes, __: float) -> None:
            if on and verdict == "nak":
                self._refused, self._wanted = True, False
            if not self._wanted and verdict == ("nak" if on else "ack"):
                self.streaming = self._haul().streaming = False

        self._wanted, self._told_s = on, now_s
        self.streaming = self._haul().streaming = True
        # With its acknowledgement.
        self._haul().size += len(frame) + 10
        session.asking.drop("harvest")
        session.asking.ask(Question(frame, done, "harvest", tries=TRIES), first=not on)


def is_identified(session: Session) -> bool:
    """Whether no more will be learnt of which messages the receiver understands."""
    return session.watcher.knows_version or session.hearing.timed_out


def subframes_switch(session: Session, on: bool) -> bytes:
    dialect = session.receiver.dialect
    if not dialect.keyed:
        return set_rate(rxm.SFRBX.key, int(on))
    # A key is for one port, and the link's port is unknown. An M10 has no USB.
    ports = ("UART1", "USB") if dialect.number == 9 else ("UART1",)
    return valset({f"MSGOUT-RXM-SFRBX_{port}": int(on) for port in ports})


def answered(frame: Frame, now: GpsTime) -> list[Report]:
    reading = Reading()
    if len(frame.payload) > aid.ABSENT_SIZE:
        with suppress(BadFileError):
            read_capture(frame.encode(), now, reading)
    # UTC, leap seconds and the ionosphere share a page, and of these only UTC has a date.
    utc = next((record for record in reading.records if isinstance(record, GpsUtc)), None)
    return [Report(r, r if isinstance(r, Orbit) else utc or r) for r in reading.records]


def _span(seconds: float) -> str:
    if seconds < 2 * HOUR_S:
        return f"{seconds:.0f} s"
    return f"{seconds / HOUR_S:.0f} h" if seconds < 2 * DAY_S else f"{seconds / DAY_S:.0f} days"
