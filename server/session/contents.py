"""What one push holds, in the messages that the receiver's generation takes."""

from collections.abc import Callable, Collection, Iterator
from datetime import datetime
from functools import cache
from typing import NamedTuple
from zlib import crc32

from server.aiding import aid, mga
from server.aiding.catalog import SatelliteId
from server.aiding.snapshot import Snapshot
from server.session.receiver import Receiver
from server.ubx.ini import Ini

# When a message of so many bytes would have reached the receiver if written now.
Arrival = Callable[[int], datetime]


class Moment(NamedTuple):
    """What a frame is made from when its turn comes."""

    snapshot: Snapshot
    now_s: float
    arrival: Arrival


class Step(NamedTuple):
    """`number` is a satellite's, or a frame's index."""

    kind: str
    gnss: str = ""
    number: int = 0


# All links share the steps of a satellite.
_step = cache(Step)


class Contents:
    """A `whole` push is time, ephemerides, health and almanacs. Any other is new ephemerides.

    Each frame is looked up when its turn comes, so one that has expired meanwhile is left out.
    With no `accuracy_s`, no time is sent. With `ano`, the day's MGA-ANO comes last, and is kept
    up to date like the ephemerides. The `bettered` satellites go even if they were sent before.
    Of the others, with `only`, just those of these constellations go.
    """

    def __init__(
        self,
        receiver: Receiver,
        accuracy_s: float | None,
        whole: bool,
        ano: bool,
        bettered: frozenset[SatelliteId],
        only: Collection[str] | None,
    ) -> None:
        self.whole, self.bettered, self._only = whole, bettered, only
        # A whole push does not ask what the receiver has, since it is waiting for its fix.
        self.spares_own = not whole
        # The satellites that this push has a predicted ephemeris for.
        self.predicted: set[SatelliteId] = set()
        self.is_mga = receiver.takes_mga
        # A checksum of each ephemeris that the receiver holds or is being sent.
        self.marks: dict[Step, bytes] = {}
        self._held = b"" if whole else receiver.sent or b""
        self._form = "mga" if self.is_mga else "aid"
        self._receiver = receiver
        self._accuracy_s = accuracy_s
        self._ano = ano and self.is_mga

    def steps(self, snapshot: Snapshot, now_s: float) -> Iterator[Step]:
        if self.whole:
            yield from (Step("time"), Step("position"))[self._accuracy_s is None :]
        for satellite in snapshot.highest_first(self._receiver.position_at(now_s)):
            yield _step("ephemeris", *satellite)
        if self.whole:
            ready = snapshot.messages(self._form)
            for gnss, frames in ready.aux.items():
                yield from (Step("aux", gnss, at) for at in range(len(frames)))
            yield from (_step("almanac", *satellite) for satellite in ready.almanacs)
        if self._ano:
            yield from (Step("ano", *satellite) for satellite in snapshot.ano)

    def frame(self, step: Step, moment: Moment) -> bytes | None:
        """None if there is nothing to send for this step."""
        kind, gnss, number = step
        if kind in ("time", "position"):
            return None if moment.snapshot.clock_fault else self._ini(kind, *moment)
        if self.is_mga and gnss not in (self._receiver.gnss or ["gps"]):
            return None
        ready = moment.snapshot.messages(self._form)
        if kind == "aux":
            frames = ready.aux.get(gnss, ())
            return frames[number] if number < len(frames) else None
        if kind == "almanac":
            return ready.almanacs.get((gnss, number))
        orbits = moment.snapshot.ano if kind == "ano" else ready.ephemerides
        if not (frame := orbits.get((gnss, number))):
            return None
        mark, is_ephemeris = crc32(frame).to_bytes(4), kind == "ephemeris"
        is_bettered = is_ephemeris and (gnss, number) in self.bettered
        is_held = mark in self._held and not is_bettered
        if not (self._only is None or gnss in self._only or is_held or is_bettered):
            return None
        self.marks[step] = mark
        if is_ephemeris and (gnss, number) in moment.snapshot.predicted:
            self.predicted.add((gnss, number))
        return None if is_held else frame

    def _ini(self, kind: str, snapshot: Snapshot, now_s: float, arrival: Arrival) -> bytes | None:
        position, accuracy_s = self._receiver.position_at(now_s), self._accuracy_s
        if kind == "time" and accuracy_s is not None:
            if self.is_mga:
                return mga.build_time(arrival(mga.TIME_BYTES), snapshot.leaps, accuracy_s)
            time = snapshot.leaps.to_gps(arrival(aid.INI_BYTES))
            return aid.build_ini(time, accuracy_s, position)
        if position and self.is_mga:
            return mga.build_position(position)
        # AID's time message carries the position too.
        return Ini(position=position).encode() if position and accuracy_s is None else None
