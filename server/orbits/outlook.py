"""Predicted ephemerides, ready to serve, to check against the broadcast and to store.

This needs no NumPy, so a serving node and a bridge can hold what `server.forecast` made.
"""

import zlib
from bisect import bisect_right
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import accumulate
from math import dist, hypot, inf, sqrt

from server.errors import BadFileError
from server.orbits.beidou import BeidouEphemeris
from server.orbits.galileo import GalileoEphemeris
from server.orbits.gnsstime import DAY_S, HOUR_S, GpsTime
from server.orbits.gps import GpsEphemeris
from server.orbits.kepler import LIGHT_MPS
from server.orbits.keplerian import KeplerEphemeris
from server.orbits.records import Ephemeris, Orbit

SatelliteId = tuple[str, int]

EPHEMERIS_TYPES: dict[str, type[KeplerEphemeris]] = {
    kind.gnss: kind for kind in (GpsEphemeris, GalileoEphemeris, BeidouEphemeris)
}
CONSTELLATIONS = tuple(EPHEMERIS_TYPES)
# Half of a record's life, so that the one served always has as long again to run.
SPACING_S = {"gps": 2 * HOUR_S, "gal": 90 * 60, "bds": HOUR_S}
HISTORY_S = 8 * DAY_S
MIN_HISTORY_S = 36 * HOUR_S
# No prediction begins later than this after a satellite's last record.
REACH_S = 14 * DAY_S
# A range error is weighted by these, squared, along and across the track.
_SIDEWAYS = {"gps": 1 / 49, "gal": 1 / 61, "bds": 1 / 54}

_MAGIC = b"FFXP"
_FORMAT = 1
# Sixteen days of every constellation unpack to about 4 MB.
_MAX_UNPACKED_BYTES = 16 * 2**20
_MAX_ROWS = 1000


def range_error_m(orbit: Orbit, truth: Orbit, time: float) -> float:
    """Of position and clock together, as the mean over the ground that sees the satellite."""
    ours, theirs = orbit.position_m(time), truth.position_m(time)
    radial_m = hypot(*ours) - hypot(*theirs)
    clock_m = (orbit.clock_s(time) - truth.clock_s(time)) * LIGHT_MPS
    sideways = max(0, dist(ours, theirs) ** 2 - radial_m**2) * _SIDEWAYS[truth.gnss]
    return sqrt((0.98 * radial_m - clock_m) ** 2 + sideways)


@dataclass(frozen=True, slots=True)
class Track:
    """One satellite's ephemerides: for each of `epochs`, the integers in their table's order.

    `last_real` is when its last real record was sent.
    """

    gnss: str
    svid: int
    last_real: GpsTime
    epochs: range
    rows: tuple[tuple[int, ...], ...] = field(repr=False)
    # The few records in use. Frames are cached by a record's identity.
    _built: dict[int, KeplerEphemeris] = field(
        default_factory=dict, init=False, repr=False, compare=False
    )

    @property
    def valid_until(self) -> GpsTime:
        return self._record(len(self.rows) - 1).valid_until

    def ephemerides(self) -> Iterator[KeplerEphemeris]:
        return map(self._build, range(len(self.rows)))

    def ephemeris_at(self, now: float) -> KeplerEphemeris | None:
        """Of those that are valid, the one that lasts longest."""
        begun = self._begun(now)
        return record if begun and now < (record := self._record(begun - 1)).valid_until else None

    def next_change(self, now: float) -> float:
        """When `ephemeris_at` next gives another answer."""
        if (begun := self._begun(now)) < len(self.rows):
            return self._record(begun).valid_from
        return self.valid_until if now < self.valid_until else inf

    def miss_m(self, record: Ephemeris) -> float | None:
        """The range error against a real record, if there is a prediction for its time."""
        ours = self.ephemeris_at(record.epoch)
        return (
            None if ours is None or record.defect() else range_error_m(ours, record, record.epoch)
        )

    def contradiction(self, record: Ephemeris) -> str | None:
        """Why this satellite's new record withdraws the prediction, if it does."""
        if record.predicted or (record.gnss, record.svid) != (self.gnss, self.svid):
            return None
        # A record that does not say when it was sent may be newer than its `issued`.
        if (record.issued if record.sent else record.epoch) < self.last_real:
            return None
        if not record.healthy:
            return f"its record of {record.epoch} is unhealthy"
        if record.defect():
            return f"its record of {record.epoch} is suspect"
        if ours := self.ephemeris_at(record.epoch):
            miss_m = range_error_m(ours, record, record.epoch)
            # Clocks have long tails, and the record has an error of its own.
            if miss_m > 3 * ours.accuracy_m + 3:
                return f"its record of {record.epoch} is {miss_m:,.0f} m in range from it"
        return None

    def _begun(self, now: float) -> int:
        first = self._record(0)
        return bisect_right(self.epochs, now + (first.epoch - first.valid_from))

    def _record(self, index: int) -> KeplerEphemeris:
        if (record := self._built.get(index)) is None:
            record = self._built[index] = self._build(index)
        return record

    def _build(self, index: int) -> KeplerEphemeris:
        kind = EPHEMERIS_TYPES[self.gnss]
        raw = dict(zip(kind.table.fields, self.rows[index], strict=True))
        return kind(self.svid, GpsTime(self.epochs[index]), raw)

    def excerpt(self, start: float, end: float, sparse: bool) -> "Track | None":
        """Those needed from `start` to `end`. `sparse` keeps every second one; they still touch."""
        if start >= self.valid_until:
            return None
        cut = slice(max(0, self._begun(start) - 1), self._begun(end), 1 + sparse)
        rows = self.rows[cut]
        return replace(self, epochs=self.epochs[cut], rows=rows) if rows else None


@dataclass(frozen=True, slots=True)
class Outlook:
    """All that one run predicted, and why it left the other satellites out."""

    made: GpsTime
    tracks: Mapping[SatelliteId, Track]
    left_out: Mapping[SatelliteId, str]

    def without(self, reasons: Mapping[SatelliteId, str]) -> "Outlook":
        tracks = {key: track for key, track in self.tracks.items() if key not in reasons}
        return Outlook(self.made, tracks, {**self.left_out, **reasons})

    def excerpt(
        self, start: float, end: float, gnss: Collection[str] = CONSTELLATIONS, sparse: bool = False
    ) -> "Outlook":
        tracks = {
            key: part
            for key, track in self.tracks.items()
            if key[0] in gnss and (part := track.excerpt(start, end, sparse))
        }
        return Outlook(self.made, tracks, {k: v for k, v in self.left_out.items() if k[0] in gnss})

    def to_bytes(self) -> bytes:
        """A line of JSON, then field by field the change from each record to the next."""
        import json  # Late, since `firstfix aid` loads this module and stores nothing.

        tracks = self.tracks.values()
        head = {
            "made": self.made,
            "tracks": [
                (t.gnss, t.svid, t.last_real, t.epochs.start, t.epochs.step, len(t.rows))
                for t in tracks
            ],
            "fields": {t.gnss: list(EPHEMERIS_TYPES[t.gnss].table.fields) for t in tracks},
            "left_out": [(*key, reason) for key, reason in self.left_out.items()],
        }
        columns = [list(zip(*track.rows, strict=True)) for track in tracks]
        body = bytearray(json.dumps(head, separators=(",", ":")).encode() + b"\n")
        for place in range(max(map(len, columns), default=0)):
            for own in (own for own in columns if place < len(own)):
                _append_changes(body, own[place])
        return _MAGIC + bytes([_FORMAT]) + zlib.compress(body, 9)

    @classmethod
    def from_bytes(cls, data: bytes) -> "Outlook":
        if not data.startswith(_MAGIC) or len(data) == len(_MAGIC):
            raise BadFileError("these are not predictions of Firstfix")
        if (version := data[len(_MAGIC)]) != _FORMAT:
            raise BadFileError(f"the predictions are in format {version}, from a later Firstfix")
        try:
            unpacker = zlib.decompressobj()
            body = unpacker.decompress(data[len(_MAGIC) + 1 :], _MAX_UNPACKED_BYTES)
            if not unpacker.eof:
                raise ValueError("cut short or too large")
            return _parsed(*body.split(b"\n", 1))
        except (zlib.error, ValueError, TypeError, LookupError, StopIteration, RecursionError):
            raise BadFileError("the predictions are damaged") from None


def _parsed(text: bytes, body: bytes) -> Outlook:
    import json

    head, changes = json.loads(text), _changes(body)
    heads = head["tracks"]
    if not all(0 < size <= _MAX_ROWS and step > 0 for *_, step, size in heads):
        raise ValueError("not a track")
    columns: list[dict[str, list[int]]] = [{} for _ in heads]
    for place in range(max(map(len, head["fields"].values()), default=0)):
        for own, (gnss, *_, size) in zip(columns, heads, strict=True):
            if place < len(names := head["fields"][gnss]):
                own[names[place]] = list(accumulate([next(changes) for _ in range(size)]))
    tracks = {}
    for own, (gnss, svid, last_real, start, step, size) in zip(columns, heads, strict=True):
        rows = tuple(zip(*EPHEMERIS_TYPES[gnss].table.ordered(own), strict=True))
        epochs = range(start, start + step * (size - 1) + 1, step)
        tracks[gnss, svid] = Track(gnss, svid, GpsTime(last_real), epochs, rows)
    left_out = {(gnss, svid): reason for gnss, svid, reason in head["left_out"]}
    return Outlook(GpsTime(head["made"]), tracks, left_out)


def _append_changes(body: bytearray, column: tuple[int, ...]) -> None:
    """Seven bits to a byte, lowest first, with the sign as the lowest bit of all."""
    for before, value in zip((0, *column), column, strict=False):
        bits = 2 * abs(value - before) - (value < before)
        while bits > 0x7F:
            body.append(bits & 0x7F | 0x80)
            bits >>= 7
        body.append(bits)


def _changes(body: bytes) -> Iterator[int]:
    bits = shift = 0
    for byte in body:
        bits |= (byte & 0x7F) << shift
        shift += 7
        if byte <= 0x7F:
            yield ~(bits >> 1) if bits & 1 else bits >> 1
            bits = shift = 0
        elif shift > 42:
            raise ValueError("wider than any field")
