"""Who else has a serial port open. Two readers of a port each get a part of its bytes."""

import os
import struct
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from server.errors import FirstfixError, printable

# Where minicom, ser2net and pppd say that a port is theirs.
_LOCK_FOLDERS = "/run/lock", "/var/lock"
# Linux's TIOCGEXCL. Exclusive mode keeps everyone out but root, who has to ask.
_IS_EXCLUSIVE = 0x80045440
_PTY_MAJOR = 136


class HeldError(FirstfixError):
    def __init__(self, device: str, holder: str = "another program") -> None:
        super().__init__(
            f"{printable(device)} is held by {holder}, and two programs on one port each lose a "
            "part of its bytes. If that is gpsd, use gpsd://127.0.0.1:2947 in place of the port. "
            "Otherwise stop it, start the bridge with --share PATH, and point it at PATH."
        )


def refuse_if_held(device: str) -> None:
    """Call it before opening the port, which would change the holder's settings."""
    try:
        number = os.stat(device).st_rdev
    except (OSError, ValueError):
        return  # opening it will say what is wrong
    if not number:
        return
    for pid in (*_lock_owners(device), *_openers(number)):
        name = "a program"
        with suppress(OSError):
            name = printable(Path(f"/proc/{pid}/comm").read_text(errors="replace").strip())
        raise HeldError(device, f"{name} (process {pid})")
    if sys.platform == "linux" and _is_exclusive(device):
        raise HeldError(device)


def _lock_owners(device: str) -> Iterator[int]:
    for folder in _LOCK_FOLDERS:
        with suppress(OSError, ValueError):
            with open(f"{folder}/LCK..{os.path.basename(os.path.realpath(device))}", "rb") as lock:
                pid = int(lock.read(11))
            if pid != os.getpid() and os.path.exists(f"/proc/{pid}"):
                yield pid


def _openers(number: int) -> Iterator[int]:
    """Linux shows the open files of the user's own processes, and to root those of all."""
    try:
        pids = [int(name) for name in os.listdir("/proc") if name.isdecimal()]
    except OSError:
        return
    for pid in pids:
        holds = is_far_end = False
        with suppress(OSError):
            for fd in os.listdir(f"/proc/{pid}/fd"):
                with suppress(OSError):
                    target = os.readlink(path := f"/proc/{pid}/fd/{fd}")
                    if target.endswith("/ptmx") and os.major(number) == _PTY_MAJOR:
                        # Whoever made a pseudo-terminal often keeps both of its ends open.
                        about = Path(f"/proc/{pid}/fdinfo/{fd}").read_text()
                        mine = f"tty-index:\t{os.minor(number)}\n" in about
                        is_far_end |= mine or "tty-index" not in about
                    elif target.startswith("/dev/"):
                        holds |= os.stat(path).st_rdev == number
        if holds and not is_far_end and pid != os.getpid():
            yield pid


def _is_exclusive(device: str) -> bool:
    import fcntl

    if os.geteuid():
        return False
    with suppress(OSError):
        fd = os.open(device, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
        try:
            return bool(struct.unpack("i", fcntl.ioctl(fd, _IS_EXCLUSIVE, bytes(4)))[0])
        finally:
            os.close(fd)
    return False
