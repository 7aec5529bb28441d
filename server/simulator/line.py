"""The serial line and gateway in front of a simulated receiver, and what can be wrong with them."""

import random
from dataclasses import dataclass, field

from server.ubx.framing import Scanner


@dataclass(slots=True)
class Line:
    """A change of bytes is made towards the server if `up`, and towards the receiver if `down`."""

    # The share of frames and sentences that is lost, in each direction.
    loss: float = 0.0
    wrong_baud: bool = False
    tx_cut: bool = False
    echo: bool = False
    cr_to_lf: bool = False
    doubles_ff: bool = False
    up: bool = True
    down: bool = True
    rng: random.Random = field(default_factory=random.Random)
    _scanner: Scanner = field(default_factory=Scanner)

    def to_receiver(self, data: bytes) -> bytes:
        data = self._lose(data, self._scanner) * (not self.tx_cut)
        return self._change(data) if self.down else data

    def to_server(self, data: bytes) -> bytes:
        data = self._lose(data, Scanner())
        return self._change(data) if self.up else data

    def _lose(self, data: bytes, scanner: Scanner) -> bytes:
        if not self.loss:
            return data
        return b"".join(p.encode() for p in scanner.feed(data) if self.rng.random() >= self.loss)

    def _change(self, data: bytes) -> bytes:
        if self.wrong_baud:
            return misread(data, 1 / 4)
        data = data.replace(b"\r", b"\n") if self.cr_to_lf else data
        return data.replace(b"\xff", b"\xff\xff") if self.doubles_ff else data


def misread(data: bytes, speed: float) -> bytes:
    """What a UART makes of the data when it runs at `speed` times the sender's baud rate."""
    bits = [bit for byte in data for bit in (0, *(byte >> n & 1 for n in range(8)), 1)]
    size, bit_time, read, at = len(bits), 1 / speed, bytearray(), 0.0
    bits += [1] * round(10 * bit_time + 1)
    while at < size:
        if bits[int(at)]:
            at = int(at) + 1
        else:
            read.append(sum(bits[int(at + (n + 1.5) * bit_time)] << n for n in range(8)))
            at += 9.5 * bit_time
    return bytes(read)
