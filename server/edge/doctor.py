"""Examines a receiver on a port: its speed, what it is, and whether both directions work."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

from server.aiding.snapshot import Snapshot
from server.clock import Clock
from server.edge.driver import Driver
from server.edge.ports import Port
from server.edge.terminal import PortError
from server.errors import printable
from server.orbits.gnsstime import LeapTable
from server.session.receiver import Receiver
from server.session.session import Policy, Session
from server.session.wire import Wire
from server.ubx import ack, cfg, mon
from server.ubx.framing import Frame, Packet, Scanner, encode_frame, scan

_ANSWER_S = 2.0
# Long enough for two epochs, and for the session to give up on an answer.
_WATCH_S, _MUTE_S = 2.2, 10.5
# Long enough for the session to poll the version twice.
_VERSION_S = 5.0
_FILLER_BYTES = 64
_CFG_CLASS = cfg.MSG.key >> 8
# The bytes that a gateway or an adapter in the wrong mode spoils, and the problem that it has.
_FRAGILE = {0xFF: "doubled_ff", 0x0D: "line_ends", 0x0A: "line_ends"}


class Bench:
    """A port with its `listeners`, and at times a session. `echoes` is what `ask` has seen."""

    def __init__(self, port: Port, clock: Clock) -> None:
        self.port, self.clock = port, clock
        self.echoes = False
        self.listeners: list[Callable[[Packet], None]] = []
        self._driver: Driver | None = None
        self._scanner = Scanner()
        self._stirred = asyncio.Event()
        port.on_bytes = self.on_bytes
        port.gone.add_done_callback(lambda _: self._stirred.set())

    def on_bytes(self, data: bytes) -> None:
        if self._driver:
            self._driver.receive(data)
        for packet in self._scanner.feed(data) or self._scanner.resync():
            for listener in self.listeners:
                listener(packet)
        self._stirred.set()

    def drive(self, driver: Driver | None) -> None:
        if self._driver:
            self._driver.stop()
            self._driver.session.close(self.clock.monotonic())
        self._driver = driver
        if driver:
            driver.transmit()

    async def until(self, condition: Callable[[], object], limit_s: float) -> bool:
        end_s = self.clock.monotonic() + limit_s
        while not condition():
            if self.port.gone.done():
                raise PortError(f"{printable(self.port.name)}: {self.port.gone.result()}.")
            if (left_s := end_s - self.clock.monotonic()) <= 0:
                return False
            await self.clock.sleep(min(left_s, 0.5), self._stirred)
        return True

    async def ask(self, message: bytes, tries: int = 2) -> list[Frame]:
        """What came in answer. For a CFG message, that ends with its ACK or NAK."""
        key, heard = int.from_bytes(message[2:4]), []

        def listen(packet: Packet) -> None:
            if packet.encode() == message:
                self.echoes = True
            elif isinstance(packet, Frame):
                is_verdict = packet.key in (ack.ACK.key, ack.NAK.key)
                if key == (int.from_bytes(packet.payload) if is_verdict else packet.key):
                    heard.append(packet)

        def is_answered() -> bool:
            return any(key >> 8 != _CFG_CLASS or frame.key != key for frame in heard)

        self.listeners.append(listen)
        try:
            for _ in range(tries):
                self.port.write(message)
                if await self.until(is_answered, _ANSWER_S):
                    break
        finally:
            self.listeners.remove(listen)
        return heard


@dataclass(frozen=True, slots=True)
class Findings:
    """`talks` is the way from the receiver, and `answers` the way to it."""

    receiver: Receiver
    talks: bool
    answers: bool


def nothing_at(utc: datetime) -> Snapshot:
    return Snapshot(utc, utc, LeapTable())


async def examine(bench: Bench, heard: bytes) -> Findings:
    """Changes nothing in the receiver. `heard` is what it has said so far.

    The server's own session names the causes. Of what it would send, only the polls go out.
    """
    port, clock, receiver = bench.port, bench.clock, Receiver()
    session = Session(receiver, Wire(port.baud), Policy(1, 0, send_time=False), clock.monotonic())

    def poll_only(data: bytes) -> None:
        port.write(
            b"".join(p.encode() for p in scan(data) if isinstance(p, Frame) and not p.payload)
        )

    bench.drive(Driver(session, clock, poll_only, lambda: (nothing_at(now := clock.now()), now)))
    try:
        bench.on_bytes(heard)
        hearing, began_s = session.hearing, clock.monotonic()
        if await bench.until(lambda: session.watcher.gave_version, _VERSION_S):
            status = mon.RF if receiver.dialect.keyed else mon.HW
            await bench.ask(encode_frame(status.key, b""))
        # The version's poll holds an LF, so it may be the only one that is lost.
        is_heard = session.watcher.gave_version or hearing.talks
        answers = is_heard and await _try_fragile_bytes(bench, receiver)
        await bench.until(lambda: hearing.answers, began_s + _MUTE_S - clock.monotonic())
        await bench.until(lambda: False, began_s + _WATCH_S - clock.monotonic())
    finally:
        bench.drive(None)
    if bench.echoes:
        receiver.set_problem("echo", True, clock.monotonic())
    answers = answers or session.watcher.gave_version
    return Findings(receiver, hearing.talks or answers, answers)


async def _try_fragile_bytes(bench: Bench, receiver: Receiver) -> bool:
    """A receiver answers or refuses a poll of any message's rate, if the poll reaches it whole."""
    # A frame that was spoilt on the way may claim the bytes that follow it.
    bench.port.write(bytes(_FILLER_BYTES))
    if answers := bool(await bench.ask(cfg.MSG_POLL.encode(msgClass=0xF0, msgID=0))):
        for byte, code in _FRAGILE.items():
            poll = cfg.MSG_POLL.encode(msgClass=0xF0, msgID=byte)
            if code not in receiver.problems and not await bench.ask(poll):
                receiver.set_problem(code, True, bench.clock.monotonic())
    return answers
