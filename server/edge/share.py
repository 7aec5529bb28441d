"""A pseudo-terminal through which another program uses the receiver."""

import asyncio
import os
import select
import termios
import tty
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from server.clock import Clock, Timer
from server.errors import FirstfixError, printable
from server.ubx.splitting import Splitter

# A message that its writer leaves unfinished for this long is passed on as it is.
_UNFINISHED_S = 1.0
# How often a pseudo-terminal that nobody has open is looked at.
_VACANT_S = 0.1
_BUSY_S = 0.05
# For a reader that is briefly late, beyond the 4 kB or more that the system keeps.
_MAX_WAITING_BYTES = 65_536


class Share:
    """`send` takes whole messages. While `is_busy`, the other program's writes wait."""

    def __init__(
        self, path: Path, clock: Clock, send: Callable[[bytes], None], is_busy: Callable[[], bool]
    ) -> None:
        self._path, self._clock, self._send, self._is_busy = path, clock, send, is_busy
        self._loop = asyncio.get_running_loop()
        self._splitter = Splitter()
        self._waiting = bytearray()
        self._resting: Timer | None = None
        self._unfinished: Timer | None = None
        self._master, slave = os.openpty()
        self._device = os.ttyname(slave)
        tty.setraw(slave)
        # As a serial port is: for the group that the bridge runs in.
        with suppress(OSError):
            os.fchown(slave, -1, os.getegid())
            os.fchmod(slave, 0o660)
        os.close(slave)
        os.set_blocking(self._master, False)
        self._hangups = select.poll()
        self._hangups.register(self._master, 0)
        self._was_open = False
        try:
            self._link()
        except OSError as error:
            os.close(self._master)
            raise FirstfixError(f"--share {printable(str(path))}: {error.strerror}") from None
        self._listen()

    def write(self, data: bytes) -> None:
        """Never waits. What nobody reads is dropped, so that no old fix is read as new."""
        if self._hangups.poll(0):
            return
        self._was_open = True
        if len(self._waiting) > _MAX_WAITING_BYTES:
            self._forget_output()
        was_waiting = bool(self._waiting)
        self._waiting += data
        if not was_waiting:
            self._flush()
            if self._waiting:
                self._loop.add_writer(self._master, self._flush)

    def close(self) -> None:
        for timer in filter(None, (self._resting, self._unfinished)):
            timer.cancel()
        self._loop.remove_reader(self._master)
        self._loop.remove_writer(self._master)
        with suppress(OSError):
            if os.readlink(self._path) == self._device:
                self._path.unlink()
        os.close(self._master)

    def _link(self) -> None:
        """Replaces only a link to a pseudo-terminal, such as a killed bridge leaves."""
        with suppress(OSError):
            if os.path.dirname(os.readlink(self._path)) == os.path.dirname(self._device):
                self._path.unlink()
        self._path.symlink_to(self._device)

    def _flush(self) -> None:
        try:
            del self._waiting[: os.write(self._master, self._waiting)]
        except BlockingIOError:
            pass
        except OSError:
            self._waiting.clear()
        if not self._waiting:
            self._loop.remove_writer(self._master)

    def _forget_output(self) -> None:
        self._waiting.clear()
        self._loop.remove_writer(self._master)
        with suppress(OSError, termios.error):
            slave = os.open(self._device, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
            try:
                termios.tcflush(slave, termios.TCIFLUSH)
            finally:
                os.close(slave)

    def _listen(self) -> None:
        self._loop.add_reader(self._master, self._read)

    def _rest(self, delay_s: float) -> None:
        self._loop.remove_reader(self._master)
        self._resting = self._clock.call_later(delay_s, self._listen)

    def _read(self) -> None:
        if self._is_busy():
            return self._rest(_BUSY_S)
        try:
            data = os.read(self._master, 1024)
        except BlockingIOError:
            return None
        except OSError:
            data = b""
        if not data:
            # Nobody has it open. The next program must not meet the last one's settings.
            if self._was_open:
                self._was_open = False
                self._forget_output()
                with suppress(termios.error):
                    tty.setraw(self._master, termios.TCSANOW)
            return self._rest(_VACANT_S)
        if self._unfinished:
            self._unfinished.cancel()
        if pieces := self._splitter.feed(data):
            self._send(b"".join(pieces))
        if self._splitter.pending:
            self._unfinished = self._clock.call_later(_UNFINISHED_S, self._send_unfinished)
        return None

    def _send_unfinished(self) -> None:
        self._send(self._splitter.give_up())
