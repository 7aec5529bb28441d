"""The job that predicts: when a run is due, and running it in a process of its own.

A run takes many seconds of Python and a few hundred megabytes. In a thread it would slow every
link, could not be stopped, and would leave its memory with the server.
"""

import asyncio
import logging
import os
import subprocess
import sys
from collections.abc import Mapping

import msgspec

from server.clock import JumpError
from server.errors import FirstfixError, printable
from server.holdings import Holdings
from server.orbits.gnsstime import HOUR_S, GpsTime
from server.orbits.outlook import MIN_HISTORY_S, REACH_S
from server.state import State
from server.store import forecasts as store
from server.store.database import StoreError
from server.store.orbits import Extent, history_extents

log = logging.getLogger(__name__)

LOOK_S = 5.0
INTERVAL_S = 6 * HOUR_S
# A satellite whose prediction was withdrawn gets another chance after this long.
_AFTER_WITHDRAWAL_S = HOUR_S
# While files keep arriving, a run waits up to this long for the last of them.
_SETTLE_S = 20.0
_RETRY_S = 900
_TIMEOUT_S = 900
# New offline files are begun this long before the one-day file ends.
RENEWAL_LEAD_S = 900
# How far the clocks of two nodes may differ without one undoing the other's run.
_SKEW_S = 600
_WORKER = "server.feeds.forecast_worker"


class Job(msgspec.Struct, frozen=True):
    database: str
    demo: bool
    now: float
    make_offline: bool


def is_due(held: Holdings, history: Mapping[str, Extent], now: GpsTime) -> bool:
    usable = {
        gnss: extent
        for gnss, extent in history.items()
        # A record is of use for about an hour on each side of its epoch.
        if extent.last - extent.first + 2 * HOUR_S >= MIN_HISTORY_S and now - extent.last < REACH_S
    }
    if not usable or (held.failure and 0 <= now - held.failure.time < _RETRY_S):
        return False
    if held.run is None or (age_s := now - held.run.outlook.made) < -_SKEW_S:
        return True
    notes, withdrawn = held.run.notes, held.reserve.withdrawn
    if held.settings.make_offline and (
        notes.offline is None
        or now >= notes.offline.renewal - RENEWAL_LEAD_S
        or any(gnss == "gps" for gnss, _ in withdrawn)
    ):
        return True
    for gnss, extent in usable.items():
        then = notes.history.get(gnss)
        if then is None or extent.records >= 1.2 * then.records:
            return True
        if extent.last - then.last >= INTERVAL_S:
            return True
        grown = extent.last > then.last or extent.records > then.records
        if grown and age_s >= (_AFTER_WITHDRAWAL_S if withdrawn else INTERVAL_S):
            return True
    return False


class Forecaster:
    def __init__(self, state: State, node: int) -> None:
        self._state = state
        self._node = node
        self._running = asyncio.Lock()

    async def watch(self) -> None:
        """Everything is decided anew from the clock at each look, so a step of it does no harm."""
        state, seen, waited_s = self._state, None, 0.0
        history: dict[str, Extent] | None = None
        while state.holdings.predicting:
            # The holdings are replaced when the data changes, and otherwise once a minute.
            if state.holdings is not seen or waited_s:
                try:
                    seen, before = state.holdings, history
                    history = await asyncio.to_thread(history_extents, state.db, state.gps_now())
                    if not is_due(state.holdings, history, state.gps_now()):
                        waited_s = 0
                    elif before not in (None, history) and waited_s < _SETTLE_S:
                        waited_s += LOOK_S
                    else:
                        # Another node may be at it, and may die. So look again soon.
                        waited_s = 0 if await self.run() else _SETTLE_S
                except StoreError as error:
                    log.debug("Not predicting for now: %s", error)
            await state.clock.sleep(LOOK_S)

    async def run(self) -> bool:
        """Predict now, and return whether that was tried. A failure shows in the status."""
        state, db = self._state, self._state.db
        seen = state.revision(store.TOPIC)
        async with self._running:
            if state.snapshot(state.clock.now()).clock_fault:
                return False
            now, started_s = state.gps_now(), state.clock.monotonic()
            number = await asyncio.to_thread(store.claim, db, seen, now, self._node)
            if number is None:
                await state.refresh()
                return False
            try:
                job = Job(state.settings.database, db.demo, float(now), state.settings.make_offline)
                async with state.clock.until_jump(_SKEW_S):
                    result = await _work(job)
                await asyncio.to_thread(store.save, db, number, result, state.clock.now())
            except JumpError:
                log.info("The clock jumped, so the prediction under way is dropped.")
                await asyncio.to_thread(store.release, db, number)
                return False
            except Exception as error:
                # Whatever it was, the job must go on, and other nodes must not wait for this one.
                bug = not isinstance(error, FirstfixError)
                log.warning("Predicting failed: %s", error, exc_info=bug)
                await asyncio.to_thread(store.fail, db, number, state.gps_now(), str(error))
                await state.refresh()
                return True
            await state.refresh()
            outlook = state.reserve.outlook
            log.info(
                "Predicted %d satellites and left out %d, in %.0f s.",
                *(len(outlook.tracks), len(outlook.left_out), state.clock.monotonic() - started_s),
            )
            return True


async def _work(job: Job) -> store.Result:
    """The job goes by a pipe, since its URL may hold a password. The worker only reads."""
    threads = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1")
    try:
        worker = subprocess.Popen(
            [sys.executable, "-P", "-m", _WORKER],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=os.environ | threads | {"PYTHONPATH": os.pathsep.join(sys.path)},
            # Ctrl-C is for the server, which then ends the worker.
            start_new_session=True,
        )
    except OSError as error:
        raise FirstfixError(f"its process cannot be started: {error.strerror}") from None
    try:
        output, errors = await asyncio.to_thread(_talk, worker, msgspec.msgpack.encode(job))
    finally:
        worker.kill()
    if worker.returncode < 0:
        raise FirstfixError(
            f"its process was ended by signal {-worker.returncode}. Is memory short?"
        )
    if worker.returncode:
        raise FirstfixError(printable(errors.decode(errors="replace").strip().rpartition("\n")[2]))
    try:
        return msgspec.msgpack.decode(output, type=store.Result)
    except msgspec.DecodeError:
        raise FirstfixError("its answer is not understood. Restart after an upgrade") from None


def _talk(worker: "subprocess.Popen[bytes]", job: bytes) -> tuple[bytes, bytes]:
    with worker:
        try:
            return worker.communicate(job, _TIMEOUT_S)
        except subprocess.TimeoutExpired:
            worker.kill()
            raise FirstfixError(f"it did not finish within {_TIMEOUT_S} s") from None
