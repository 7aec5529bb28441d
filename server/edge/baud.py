"""Finding the speed at which a receiver talks."""

import asyncio
from typing import NamedTuple

from server.clock import Clock
from server.edge.ports import SerialPort
from server.ubx import mon
from server.ubx.framing import Frame, Packet, Scanner, encode_frame

# u-blox's defaults first.
SPEEDS = 9600, 38400, 115200, 4800, 19200, 57600, 230400, 460800, 921600
# A little over an epoch.
_LISTEN_S = 1.2
# So many bytes hold a whole message, if the speed is right.
_ENOUGH_BYTES = 2500
POLL = encode_frame(mon.VER.key, b"")


class Sweep(NamedTuple):
    """`heard` is what came at the right speed. Without a `baud` it is noise, or nothing."""

    baud: int | None
    heard: bytes


def is_real(packet: Packet) -> bool:
    """Noise passes a sentence's one-byte checksum now and then, and an echo passes any."""
    if isinstance(packet, Frame):
        return packet.encode() != POLL
    return len(packet.body) > 5 and packet.body[:4].isalpha()


async def find_baud(port: SerialPort, clock: Clock) -> Sweep:
    """Tries each speed once, the present one first, and leaves the port at the right one.

    Bytes at the wrong speed can make a receiver turn its input off, so it is polled only while
    nothing at all has been heard.
    """
    noise, first = b"", port.baud
    for baud in dict.fromkeys((first, *SPEEDS)):
        if port.gone.done():
            break
        if baud == port.baud or await port.set_baud(baud):
            found, heard = await _listen(port, clock, poll=not noise and baud != first)
            if not (found or heard or noise) and baud == first:
                found, heard = await _listen(port, clock, poll=True)
            if found:
                return Sweep(baud, heard)
            noise = noise or heard
    await port.set_baud(first)
    return Sweep(None, noise)


async def _listen(port: SerialPort, clock: Clock, poll: bool) -> tuple[bool, bytes]:
    scanner, done, heard, found = Scanner(), asyncio.Event(), bytearray(), False

    def on_bytes(data: bytes) -> None:
        nonlocal found
        heard.extend(data)
        found = found or any(map(is_real, scanner.feed(data) + scanner.resync()))
        if found or len(heard) > _ENOUGH_BYTES:
            done.set()

    port.on_bytes = on_bytes
    if poll:
        port.write(POLL)
    try:
        await clock.sleep(_LISTEN_S, done)
    finally:
        port.on_bytes = lambda _: None
    return found, bytes(heard)
