"""A real receiver's output through a session, against pyubx2's reader."""

import io
import time
from collections.abc import Callable, Iterator
from statistics import median

from pyubx2 import ERR_IGNORE, UBXReader

from alp import AlpFile
from benchmarks.measure import Result, data_file
from server.aiding.almanacplus import StoredFile
from server.clock import Clock
from server.session.receiver import Receiver
from server.session.session import Policy, Session
from server.session.wire import Wire

# About what one TCP segment brings.
_PIECE_BYTES = 1400


def run() -> Iterator[Result]:
    log = data_file("ubx/receiver_alpsrv_requests.ubx").read_bytes()
    file = AlpFile(data_file("alp/current_1d_20200109.alp").read_bytes())

    def ours(data: bytes = log) -> None:
        session = Session(Receiver("r"), Wire(115_200), Policy(2.1, 600), 0)
        session.serve_alp(StoredFile(file, 1, Clock().now(), ""))
        for at in range(0, len(data), _PIECE_BYTES):
            session.receive(data[at : at + _PIECE_BYTES], at / 2000)
        if session.receiver.counts["alpsrv_replies"] != 85 * len(data) // len(log):
            raise RuntimeError("the session missed a request")

    def theirs() -> None:
        for _ in UBXReader(io.BytesIO(log), quitonerror=ERR_IGNORE):
            pass

    rounds = [(_time_s(ours), _time_s(theirs), _time_s(lambda: ours(log * 10))) for _ in range(5)]
    ours_s, theirs_s, tenfold_s = map(median, zip(*rounds, strict=True))
    detail = f"{ours_s * 1000:.0f} ms against {theirs_s * 1000:,.0f} ms for {len(log):,} bytes."
    yield Result("session", theirs_s / ours_s, "x as fast as pyubx2", detail, at_least=20)
    yield Result("session, ten times the bytes", tenfold_s / ours_s, "x the time", at_most=11)


def _time_s(work: Callable[[], None]) -> float:
    start_s = time.process_time()
    work()
    return time.process_time() - start_s
