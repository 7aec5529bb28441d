"""What an operator can ask of a connected receiver."""

import asyncio
from collections.abc import Callable
from typing import Annotated, Literal

from msgspec import Meta, Struct, to_builtins

from server.clock import Clock
from server.fleet.connection import Connection
from server.session.asking import Question, Verdict
from server.session.session import Session
from server.store import commands
from server.store.database import Database
from server.ubx import catalogue, cfg
from server.ubx.cfg_values import ResetMode, Start

MAX_CAPTURE_BYTES = 2**20
MAX_CAPTURE_S = 600
_MAX_CAPTURES = 2
_PATIENCE_S = 20.0
_POLL_S = 0.1


class _Order(Struct, frozen=True, forbid_unknown_fields=True, tag_field="action", tag=str.lower):
    pass


class Aid(_Order, frozen=True):
    pass


class Restart(_Order, frozen=True):
    kind: Literal["hot", "warm", "cold"]


class Poll(_Order, frozen=True):
    message: str

    def __post_init__(self) -> None:
        try:
            catalogue.poll(self.message)
        except catalogue.UnknownMessageError as error:
            raise ValueError(str(error)) from None


class Capture(_Order, frozen=True):
    seconds: Annotated[float, Meta(gt=0, le=MAX_CAPTURE_S)] = 10
    direction: Literal["in", "out"] = "in"


class FixedPosition(Struct, frozen=True, forbid_unknown_fields=True):
    lat: Annotated[float, Meta(ge=-90, le=90)]
    lon: Annotated[float, Meta(ge=-180, le=180)]
    height: Annotated[float, Meta(ge=-1000, le=50_000)] | None = None
    accuracy_m: Annotated[float, Meta(ge=1, le=3_000_000)] = 1000


Order = Aid | Restart | Poll | Capture
# Whether it worked, in words, and what the receiver sent.
Report = Callable[[bool, str, bytes], None]


async def perform(
    db: Database, clock: Clock, name: str, order: Order, nudge: Callable[[], None] = lambda: None
) -> commands.Result:
    """Leave the order for whichever server has the link, and wait for the result."""
    number = await asyncio.to_thread(commands.submit, db, name, to_builtins(order))
    nudge()
    end_s = clock.monotonic() + _PATIENCE_S + (order.seconds if isinstance(order, Capture) else 0)
    while True:
        await clock.sleep(_POLL_S)
        if result := await asyncio.to_thread(
            commands.collect, db, number, clock.monotonic() > end_s
        ):
            return result


def carry_out(
    order: Order, connection: Connection, session: Session, clock: Clock, report: Report
) -> None:
    """Reports exactly once, even if the link closes first."""
    open_ = True

    def finish(ok: bool, detail: str, data: bytes = b"") -> None:
        nonlocal open_
        if open_:
            open_ = False
            connection.close_listeners.remove(on_close)
            report(ok, detail, data)

    def on_close(cause: str) -> None:
        finish(bool(captured), f"the link closed: {cause}", bytes(captured))

    def on_answer(verdict: Verdict, data: bytes, _: float) -> None:
        finish(bool(data), "it answered" if data else f"the receiver gave {verdict}", data)

    def tap(data: bytes, outgoing: bool) -> None:
        if isinstance(order, Capture) and outgoing == (order.direction == "out"):
            captured.extend(data[: MAX_CAPTURE_BYTES - len(captured)])

    def end_capture() -> None:
        connection.taps.remove(tap)
        full = ", which is the limit" * (len(captured) == MAX_CAPTURE_BYTES)
        finish(True, f"{len(captured):,} bytes{full}", bytes(captured))

    captured = bytearray()
    connection.close_listeners.append(on_close)
    match order:
        case Capture() if len(connection.taps) >= _MAX_CAPTURES:
            finish(False, f"{_MAX_CAPTURES} captures of it are running already")
        case Capture():
            connection.taps.append(tap)
            clock.call_later(order.seconds, end_capture)
        case _ if session.flashing.download:
            finish(False, "it is being flashed")
        case Aid():
            session.push.start_over(clock.monotonic())
            finish(True, "aiding has begun")
        case Restart():
            # The processor keeps running, and so does a USB link. CFG-RST gets no sure answer.
            mask = Start[order.kind.upper()]
            frame = cfg.RST.encode(navBbrMask=mask, resetMode=ResetMode.GPS_ONLY)
            session.restart(frame, f"Told to make a {order.kind} start", clock.monotonic())
            finish(True, f"a {order.kind} start was ordered")
        case Poll() if not session.asking.ask(Question(catalogue.poll(order.message), on_answer)):
            finish(False, "too many messages are waiting for it")
    connection.transmit_soon()
