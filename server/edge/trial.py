"""Cold starts with each kind of aiding in turn, timed. Nothing is written to flash."""

from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, replace
from datetime import datetime
from math import cos, hypot, radians
from statistics import median

from server.aiding.almanacplus import StoredFile
from server.aiding.snapshot import Snapshot
from server.edge.doctor import Bench
from server.edge.driver import Driver
from server.edge.lookout import Lookout, News, time_in
from server.errors import FirstfixError
from server.orbits.gnsstime import WEEK_S
from server.session.profiles import set_rate
from server.session.receiver import Receiver
from server.session.session import Policy, Session
from server.session.wire import Wire
from server.ubx import aid, cfg
from server.ubx.cfg_keys import valset
from server.ubx.cfg_values import Navx5Mask, ResetMode, Start
from server.ubx.framing import Packet, encode_frame

# What a server claims by default.
_TIME_ACCURACY_S = 2.1
# As if the receiver had been switched off for half an hour.
_POSITION_ACCURACY_M = 100_000
_RESTART_S = 6.0
# The receiver's time is to the second, and its leap seconds may be out of date.
_CLOCK_TOLERANCE_S = 6
_M_PER_DEG = 111_195
# The processor keeps running, and so do the settings and a USB link.
_COLD_START = cfg.RST.encode(navBbrMask=Start.COLD, resetMode=ResetMode.GPS_ONLY)
# CFG-VALGET of CFG-NAVSPG-ACKAIDING, from RAM.
_ASK_ACK_AIDING = encode_frame(0x068B, bytes.fromhex("00000000 25001110"))

Place = tuple[float, float]


@dataclass(frozen=True, slots=True)
class Aiding:
    """One kind. It has a `snapshot` for each time, or is unaided, or is `skipped` for a reason."""

    name: str
    snapshot: Callable[[datetime], Snapshot] | None = None
    alp: StoredFile | None = None
    skipped: str | None = None
    is_real: bool = True


@dataclass(frozen=True, slots=True)
class Run:
    """`miss_m` is from the first fix to the settled position, on the ground."""

    name: str
    ttff_s: float | None = None
    miss_m: float | None = None
    delivery: str | None = None
    note: str | None = None


class Trial:
    """`unrestored` counts the settings that the receiver did not take back."""

    def __init__(self, bench: Bench, receiver: Receiver, limit_s: float, settle_s: float) -> None:
        self.unrestored = 0
        self._bench, self._receiver = bench, receiver
        self._limit_s, self._settle_s = limit_s, settle_s
        self._lookout = Lookout()
        self._places: list[Place] = []
        self._settled: Place | None = None
        self._clock_error_s = 0.0

    async def run(self, kinds: Sequence[Aiding], tell: Callable[[str], None]) -> list[Run]:
        runs: list[tuple[Run, Place | None]] = []
        self._bench.listeners.append(self._on_packet)
        async with self._restoring():
            for kind in kinds:
                if kind.snapshot and abs(error_s := self._clock_error_s) > _CLOCK_TOLERANCE_S:
                    why = f"this computer's clock is {abs(error_s):,.0f} s off the sky's"
                    runs.append((Run(kind.name, note=why), None))
                elif kind.skipped:
                    runs.append((Run(kind.name, note=kind.skipped), None))
                else:
                    tell(kind.name)
                    runs.append(await self._start(kind))
        settled = self._settled
        return [
            replace(run, miss_m=_distance_m(first, settled)) if first and settled else run
            for run, first in runs
        ]

    async def _start(self, kind: Aiding) -> tuple[Run, Place | None]:
        bench, clock, lookout = self._bench, self._bench.clock, self._lookout
        lookout.fix = None
        bench.port.write(_COLD_START)
        began_s = clock.monotonic()
        # A fix that was on its way when the order went out must not count.
        if not await bench.until(lambda: lookout.fix is False, _RESTART_S):
            raise FirstfixError(
                "the receiver did not report the loss of its fix after a cold start. It needs "
                "RMC, GGA, NAV-PVT or NAV-SOL turned on. A clone may ignore the order."
            )
        self._places = []
        receiver = self._aid(kind)
        try:
            if not await bench.until(
                lambda: lookout.fix, began_s + self._limit_s - clock.monotonic()
            ):
                return Run(kind.name, note=f"no fix within {self._limit_s:g} s"), None
            ttff_s, first = clock.monotonic() - began_s, lookout.place
            if kind.snapshot:
                await bench.until(lambda: receiver.delivery or kind.alp, self._limit_s)
            if kind.is_real and not self._settled:
                await bench.until(lambda: False, self._settle_s)
                if later := self._places[len(self._places) // 2 :]:
                    self._settled = median(p[0] for p in later), median(p[1] for p in later)
            delivery = receiver.delivery and receiver.delivery.state
            return Run(kind.name, round(ttff_s, 1), delivery=delivery), first
        finally:
            bench.drive(None)

    def _aid(self, kind: Aiding) -> Receiver:
        bench, clock, known = self._bench, self._bench.clock, self._receiver
        receiver = Receiver(generation=known.generation, software=known.software, gnss=known.gnss)
        if source := kind.snapshot:
            if place := self._settled:
                rough = {"lat": round(place[0] * 2) / 2, "lon": round(place[1] * 2) / 2}
                receiver.fixed_position = rough | {"accuracy_m": _POSITION_ACCURACY_M}
            policy = Policy(_TIME_ACCURACY_S, 0)
            session = Session(receiver, Wire(bench.port.baud), policy, clock.monotonic())
            session.serve_alp(kind.alp)
            snapshot = source(clock.now())
            bench.drive(Driver(session, clock, bench.port.write, lambda: (snapshot, clock.now())))
        return receiver

    def _on_packet(self, packet: Packet) -> None:
        lookout, clock = self._lookout, self._bench.clock
        news = lookout.read(packet, clock.monotonic())
        if news in (News.FIX_CHANGED, News.FIX_SAME) and lookout.place:
            self._places.append(lookout.place)
            if utc := time_in(packet):
                # Old firmware is 1,024 weeks out, which is no fault of the clock.
                half_s = 512 * WEEK_S
                error_s = (clock.now() - utc).total_seconds()
                self._clock_error_s = (error_s + half_s) % (2 * half_s) - half_s

    @asynccontextmanager
    async def _restoring(self) -> AsyncIterator[None]:
        """Of all that the session sets. What cannot be read goes back to its default, off."""
        bench, dialect, undo = self._bench, self._receiver.dialect, []
        if dialect.keyed:
            values = [
                f.payload[8:9] for f in await bench.ask(_ASK_ACK_AIDING) if len(f.payload) > 8
            ]
            undo.append(valset({"NAVSPG-ACKAIDING": values == [b"\1"]}))
        elif dialect.acknowledges:
            answers = await bench.ask(encode_frame(cfg.NAVX5.key, b""))
            was_on = any(frame.payload[17:18] == b"\1" for frame in answers)
            undo.append(cfg.NAVX5.encode(mask1=Navx5Mask.ACK_AIDING, ackAiding=was_on))
        for key in (aid.REQ.key, aid.AID_ALPSRV) * (dialect.protocol == "aid"):
            answers = await bench.ask(cfg.MSG_POLL.encode(msgClass=key >> 8, msgID=key & 0xFF))
            rates = [frame.encode() for frame in answers if frame.key == cfg.MSG.key]
            undo.append(rates[0] if rates else set_rate(key, 0))
        try:
            yield
        finally:
            bench.drive(None)
            for message in undo if not bench.port.gone.done() else ():
                self.unrestored += not await bench.ask(message, tries=3)


def _distance_m(one: Place, other: Place) -> float:
    east_deg = ((one[1] - other[1] + 180) % 360 - 180) * cos(radians(other[0]))
    return round(hypot(one[0] - other[0], east_deg) * _M_PER_DEG, 1)
