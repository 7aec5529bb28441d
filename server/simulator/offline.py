"""What a simulated receiver does with offline data: it works out the orbits and checks them."""

from collections import deque
from collections.abc import Callable, Iterable
from functools import lru_cache
from math import dist, hypot

import numpy as np

from alp import AlpError, AlpFile
from server.forecast.receiver_model import REACH_S, paths_m, positions_m
from server.orbits import ano
from server.orbits.almanacplus import AlpOrbit, orbits_of
from server.orbits.gnsstime import DAY_S, GpsTime, LeapTable
from server.orbits.kepler import Vector
from server.orbits.readers.capture_mga import prediction_of
from server.orbits.readers.reading import DamageError
from server.orbits.records import satellite_name
from server.simulator.almanacplus import Fault
from server.ubx import mga, mga_flash
from server.ubx.framing import Frame, Scanner
from server.ubx.layout import MalformedError
from server.ubx.mga_flash import FlashAck

SatelliteId = tuple[str, int]
# Where a satellite truly is, or None if that is not known.
Truth = Callable[[SatelliteId, GpsTime], Vector | None]

_TOLERANCE_M = 300
_GROWTH_M_PER_DAY2 = 10
_RADII_M = 20e6, 47e6
_LEAPS = LeapTable()


class OfflineOrbits:
    """`checked` holds the satellites that were found where they truly are.

    A body of unknown layout is passed over, since it may be sound.
    """

    def __init__(self, truth: Truth | None, complaints: list[str]) -> None:
        self.checked: set[SatelliteId] = set()
        self.truth = truth
        self._complaints = complaints
        self._waiting: list[bytes] = []

    def take_ano(self, payload: bytes) -> None:
        """It waits for `review`, since many are flown as fast as one."""
        self._waiting.append(payload)

    def review(self, now: GpsTime) -> None:
        waiting, self._waiting = self._waiting, []
        self.check_ano(waiting, now)

    def check_almanacplus(self, data: bytes, now: GpsTime) -> None:
        """At the present, and once a day until the file ends."""
        try:
            file, orbits = _read(data)
        except AlpError:
            return
        if file.end_s <= now:
            self._complaints.append("the AlmanacPlus file has expired")
        for time in range(max(int(now), file.start_s), file.end_s, DAY_S):
            for svid, orbit in orbits.items():
                place_m, age_s = orbit.position_m(time), time - file.start_s
                self._check("AlmanacPlus", ("gps", svid), GpsTime(time), place_m, age_s)

    def check_ano(self, payloads: Iterable[bytes], now: GpsTime) -> None:
        """Each is flown to the moment of its day that is nearest the present."""
        states = []
        for payload in payloads:
            try:
                states.append(ano.decode(prediction_of(payload)))
            except (DamageError, MalformedError) as error:
                self._complaints.append(f"MGA-ANO: {error}")
            except ano.AnoError:
                continue
        if not states:
            return
        for state, path_m in zip(states, paths_m(states, _LEAPS).swapaxes(0, 1), strict=True):
            noon = state.time(_LEAPS)
            since_s = min(max(now - noon, -REACH_S), REACH_S)
            ((x, y, z),) = positions_m(path_m, np.array([since_s])).tolist()
            satellite, age_s = (state.gnss, state.svid), state.values["age"] + since_s
            self._check("MGA-ANO", satellite, noon.plus(since_s), (x, y, z), age_s)

    def _check(
        self, kind: str, satellite: SatelliteId, time: GpsTime, place_m: Vector, age_s: float
    ) -> None:
        true_m = self.truth(satellite, time) if self.truth else None
        tolerance_m = _TOLERANCE_M + _GROWTH_M_PER_DAY2 * (age_s / DAY_S) ** 2
        if not _RADII_M[0] < hypot(*place_m) < _RADII_M[1]:
            fault = "it is no navigation satellite's orbit"
        elif true_m and dist(true_m, place_m) > tolerance_m:
            fault = "it is not where the satellite is"
        else:
            self.checked.update([satellite] if true_m else [])
            return
        if (text := f"{satellite_name(*satellite)} {kind}: {fault}") not in self._complaints:
            self._complaints.append(text)


@lru_cache(maxsize=4)
def _read(data: bytes) -> tuple[AlpFile, dict[int, AlpOrbit]]:
    """A whole simulated fleet is given the same file."""
    file = AlpFile(data)
    return file, orbits_of(file)


class AnoFlash:
    """The flash of an M8 or later. Each MGA-FLASH message uses up one of `faults`.

    With `size_bytes` of 0 there is no flash. A block that is out of turn ends the download.
    """

    def __init__(self, faults: Iterable[Fault] = (), size_bytes: int = 2**19) -> None:
        self.faults = deque(faults)
        self.size_bytes = size_bytes
        self.held = b""
        self.downloads = 0
        self.wants_disconnect = False
        self._blocks: list[bytes] | None = None
        self._damaged = False
        self._late = b""

    @property
    def payloads(self) -> list[bytes]:
        frames = (packet for packet in Scanner().feed(self.held) if isinstance(packet, Frame))
        return [frame.payload for frame in frames if frame.key == mga.ANO.key]

    def on_message(self, frame: Frame) -> bytes:
        fault = self.faults.popleft() if self.faults else Fault.NONE
        self.wants_disconnect |= fault is Fault.DISCONNECT
        if fault in (Fault.LOST_MESSAGE, Fault.DISCONNECT):
            return b""
        if mga_flash.DATA.matches(frame):
            sequence = mga_flash.DATA.decode(frame.payload)["sequence"]
            verdict = self._block(sequence, frame.payload[mga_flash.DATA.size :], fault)
        elif mga_flash.STOP.matches(frame):
            sequence, verdict = mga_flash.STOP_SEQUENCE, self._stop(fault)
        else:
            return b""
        if fault is not Fault.LOST_REPLY:
            self._late += mga_flash.ACK.encode(ack=verdict, sequence=sequence)
        if fault is Fault.LATE_REPLY:
            return b""
        replies, self._late = self._late, b""
        return replies

    def _block(self, sequence: int, data: bytes, fault: Fault) -> FlashAck:
        if fault is Fault.NAK:
            return FlashAck.SEND_AGAIN
        if not sequence and self.size_bytes:
            self.held, self._blocks, self._damaged = b"", [], False
            self.downloads += 1
        if (
            self._blocks is None
            or sequence != len(self._blocks)
            or len(data) > mga_flash.MAX_BLOCK_BYTES
            or sum(map(len, self._blocks)) + len(data) > self.size_bytes
        ):
            self._blocks = None
            return FlashAck.GIVE_UP
        self._blocks.append(data)
        self._damaged |= fault is Fault.CORRUPT
        return FlashAck.ACCEPTED

    def _stop(self, fault: Fault) -> FlashAck:
        if fault is Fault.NAK:
            return FlashAck.SEND_AGAIN
        blocks, self._blocks = self._blocks, None
        if not blocks or self._damaged:
            return FlashAck.GIVE_UP
        self.held = b"".join(blocks)
        return FlashAck.ACCEPTED
