"""Carrying out an operator's order, on the node that has the receiver's link."""

from collections.abc import Callable
from typing import Any

import msgspec

from server.aiding.ano_file import AnoFile
from server.aiding.snapshot import Snapshot
from server.clock import Clock
from server.fleet.connection import Connection
from server.fleet.orders import MAX_CAPTURE_BYTES, Aid, Capture, Order, Poll, Restart, SendAno
from server.orbits.ano import is_made_here
from server.orbits.predictions import MADE_HERE
from server.session.asking import Question, Verdict
from server.session.session import Session
from server.ubx import catalogue, cfg
from server.ubx.cfg_values import ResetMode, Start

_MAX_CAPTURES = 2

# Takes whether it worked, what happened in words, and what the receiver sent.
Report = Callable[[bool, str, bytes], None]


def obey(
    stored: dict[str, Any], connection: Connection | None, clock: Clock, report: Report
) -> None:
    """Reports exactly once, even if the link closes first."""
    if not connection or not connection.session:
        return report(False, "it has just gone offline", b"")
    try:
        order = msgspec.convert(stored, Order)
    except msgspec.ValidationError:
        return report(False, "the server that has its link is too old for this command", b"")
    return _carry_out(order, connection, connection.session, clock, report)


def _carry_out(
    order: Order, connection: Connection, session: Session, clock: Clock, report: Report
) -> None:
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
            if connection.bridge and order.direction == "in":
                connection.bridge.send_all(order.seconds)
            clock.call_later(order.seconds, end_capture)
        case _ if session.flashing.download:
            finish(False, "it is being flashed")
        case Aid():
            session.push.start_over(clock.monotonic())
            finish(True, "aiding has begun")
        case SendAno():
            finish(*_send_ano(session, connection.snapshot, clock.monotonic()))
        case Restart():
            # The processor keeps running, and so does a USB link. CFG-RST gets no sure answer.
            mask = Start[order.kind.upper()]
            frame = cfg.RST.encode(navBbrMask=mask, resetMode=ResetMode.GPS_ONLY)
            session.restart(frame, f"Told to make a {order.kind} start", clock.monotonic())
            finish(True, f"a {order.kind} start was ordered")
        case Poll() if not session.asking.ask(Question(catalogue.poll(order.message), on_answer)):
            finish(False, "too many messages are waiting for it")
    connection.transmit_soon()


def _send_ano(session: Session, snapshot: Snapshot, now_s: float) -> tuple[bool, str]:
    if not session.receiver.takes_mga:
        return False, "only M8 and later take MGA-ANO, and it is not known to be one"
    systems = session.receiver.gnss or ["gps"]
    frames = [frame for (gnss, _), frame in snapshot.ano.items() if gnss in systems]
    if not frames:
        advice = "Import some, or set make_offline = true"
        return False, f"there is no MGA-ANO of today for {', '.join(systems)}. {advice}"
    session.push.start_over(now_s)
    session.push.owes_ano = True
    made = any(map(is_made_here, AnoFile(b"".join(frames)).messages()))
    return (
        True,
        f"aiding has begun, with MGA-ANO for {len(frames)} satellites" + f" ({MADE_HERE})" * made,
    )
