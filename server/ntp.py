"""What the kernel knows of its own clock. Any step clears that, until NTP has checked it again."""

import ctypes
import sys
import time
from functools import cache

# The kernel calls its clock unsynchronised when its bound on the error has grown to 16 s.
_TIME_ERROR, _UNSYNCHRONISED_S = 5, 16.0
# The kernel's time is read in whole seconds, and a moment before ours.
_SAME_S = 3


class _Timex(ctypes.Structure):
    """The start of Linux's `struct timex`, with room for the rest."""

    _fields_ = (
        ("modes", ctypes.c_uint),
        *((name, ctypes.c_long) for name in ("offset", "freq", "maxerror", "esterror")),
        ("status", ctypes.c_int),
        *((name, ctypes.c_long) for name in ("constant", "precision", "tolerance", "seconds")),
        ("rest", ctypes.c_char * 256),
    )


@cache
def _libc() -> ctypes.CDLL:
    return ctypes.CDLL(None)


def system_accuracy_s() -> float | None:
    """The kernel's bound on its clock's error, while NTP keeps that clock. Linux only."""
    if sys.platform != "linux":
        return None
    timex = _Timex()
    state = _libc().adjtimex(ctypes.byref(timex))
    # The bound says nothing of a process that is shown another time, as under faketime.
    if not 0 <= state < _TIME_ERROR or abs(time.time() - timex.seconds) > _SAME_S:
        return None
    error_s: float = max(timex.maxerror / 1e6, 0.001)
    return error_s if error_s < _UNSYNCHRONISED_S else None
