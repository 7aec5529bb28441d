"""What a bridge does with the bytes, at its plainest: it passes them on, both ways."""

from pathlib import Path
from typing import TYPE_CHECKING

from server.clock import Clock, Timer
from server.edge.baud import POLL, is_real
from server.edge.ports import Port, SerialPort
from server.edge.serverlink import ServerLink
from server.links.channel import Kind
from server.links.uplink import Uplink
from server.ubx.framing import Scanner
from server.ubx.splitting import Splitter

if TYPE_CHECKING:
    from server.edge.share import Share

_TICK_S = 1.0
# With this much waiting for the port, the server or the sharing program has to wait too.
_SERVER_BACKLOG_BYTES, _SHARE_BACKLOG_BYTES = 8192, 512
# A port that is this far behind takes nothing any more, and what is written to it is dropped.
_STUCK_BYTES = 2**19
# With --baud auto, the speed is sought again after so many seconds of noise, or of silence.
_NOISY_S, _SILENT_S = 3, 30


class Pipe:
    """What the receiver says while there is no link is dropped, so nothing stale is passed on."""

    def __init__(self, clock: Clock, name: str | None, auto_baud: bool) -> None:
        self.port: Port | None = None
        self.link: ServerLink | None = None
        self._clock, self._name, self._auto_baud = clock, name, auto_baud
        self._share: Share | None = None
        self._splitter, self._speed_check = Splitter(), Scanner()
        self._timer: Timer | None = None
        self._heard = self._understood = False
        self._noisy_s = self._silent_s = 0

    def share_at(self, path: Path) -> None:
        # Imported late, since Windows has no pseudo-terminals.
        from server.edge.share import Share

        def is_busy() -> bool:
            return bool(self.port and self.port.backlog > _SHARE_BACKLOG_BYTES)

        self._share = Share(path, self._clock, self.write, is_busy)

    async def close(self) -> None:
        if self._share:
            self._share.close()

    def new_link(self, uplink: Uplink, features: str | None = None) -> ServerLink:
        self._splitter = Splitter()
        return ServerLink(uplink.hello(self._name), features, self.on_record)

    def on_link(self, link: ServerLink | None) -> None:
        self.link = link

    def on_port(self, port: Port | None) -> None:
        self.port, self._noisy_s, self._silent_s = port, 0, 0
        if self._timer:
            self._timer.cancel()
        if port:
            port.on_bytes = self.on_receiver_bytes
            self._timer = self._clock.call_later(_TICK_S, self.tick)

    def write(self, data: bytes) -> None:
        if self.port and self.port.backlog < _STUCK_BYTES:
            self.port.write(data)

    def on_receiver_bytes(self, data: bytes) -> None:
        if not data:
            return
        if self._share:
            self._share.write(data)
        if self._auto_baud and not self._understood:
            scanner, self._heard = self._speed_check, True
            self._understood = any(map(is_real, scanner.feed(data) or scanner.resync()))
        self.pass_up(data)

    def pass_up(self, data: bytes) -> None:
        if self.link:
            self.link.send(data)

    def on_record(self, kind: int, payload: bytes) -> None:
        if kind == Kind.BYTES:
            self.pass_down(payload)
            if self.link and self.port and self.port.backlog > _SERVER_BACKLOG_BYTES:
                self.link.transport.pause_reading()

    def pass_down(self, data: bytes) -> None:
        """On a shared port only whole messages are written, so that others fall between them."""
        is_ours = isinstance(self.port, SerialPort) and not self._share
        self.write(data if is_ours else b"".join(self._splitter.feed(data)))

    def tick(self) -> None:
        self._timer = self._clock.call_later(_TICK_S, self.tick)
        if not (port := self.port):
            return
        if self.link and port.backlog <= _SERVER_BACKLOG_BYTES:
            self.link.transport.resume_reading()
        if self._auto_baud and isinstance(port, SerialPort):
            if self._understood:
                self._noisy_s, self._silent_s, self._speed_check = 0, 0, Scanner()
            else:
                self._noisy_s += self._heard
                self._silent_s += 1
            self._heard = self._understood = False
            if self._silent_s == _SILENT_S - _NOISY_S and not self._noisy_s:
                port.write(POLL)  # a receiver may have been told to say nothing unasked
            if self._noisy_s >= _NOISY_S or self._silent_s >= _SILENT_S:
                port.end(f"the receiver is no longer understood at {port.baud} baud")
