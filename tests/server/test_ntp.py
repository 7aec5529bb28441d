import sys
import time
from types import SimpleNamespace

import pytest

from server import ntp
from server.clock import Clock
from tests.support import sky

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux reports on NTP")


@pytest.mark.parametrize(
    ("state", "error_us", "shown_ahead_s", "accuracy_s"),
    [
        (0, 50_000, 0, 0.05),
        (5, 50_000, 0, None),
        (-1, 0, 0, None),
        (0, 16_000_000, 0, None),
        (0, 50_000, 120, None),
    ],
    ids=["kept", "stepped", "forbidden", "lapsed", "another time"],
)
def test_the_kernel_vouches_only_for_its_own_checked_clock(
    monkeypatch, state, error_us, shown_ahead_s, accuracy_s
):
    def adjtimex(pointer):
        timex = pointer._obj
        timex.maxerror, timex.seconds = error_us, int(time.time()) - shown_ahead_s
        return state

    monkeypatch.setattr(ntp, "_libc", lambda: SimpleNamespace(adjtimex=adjtimex))
    assert ntp.system_accuracy_s() == accuracy_s
    assert (Clock().synchronised, Clock(sky.NOON).synchronised) == (bool(accuracy_s), False)
