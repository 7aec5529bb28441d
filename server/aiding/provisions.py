"""What a bridge keeps, to aid its receiver with no server: as it is sent, and as it is stored."""

import json
import struct
import zlib
from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import datetime
from typing import NamedTuple

from server.aiding.catalog import Catalog
from server.aiding.reserve import NO_OUTLOOK, Reserve
from server.aiding.snapshot import Snapshot, build_snapshot
from server.errors import BadFileError
from server.orbits.gnsstime import DAY_S, GpsTime
from server.orbits.mgaframes import RECORD_TYPES
from server.orbits.outlook import Outlook
from server.orbits.records import Record

# Fourteen days of GPS are about 70 kB.
MAX_BYTES = 2**19
_MAGIC, _FORMAT = b"FFXB", 1
# The magic, the format, the CRC-32 of what follows, and the size of the records.
_HEAD = struct.Struct("<4sBII")
_TYPES = {(kind.gnss, kind.kind): kind for kind in RECORD_TYPES}


class Place(NamedTuple):
    """Where the receiver last had a fix, and when."""

    lat_deg: float
    lon_deg: float
    time: float


@dataclass(frozen=True, slots=True)
class Provisions:
    """`made` is by the server's clock or the sky's, never by one that may be wrong."""

    made: GpsTime
    records: tuple[Record, ...] = ()
    outlook: Outlook = NO_OUTLOOK
    days: int = 0
    place: Place | None = None

    def without(self, prns: Collection[int]) -> "Provisions":
        """With nothing about these GPS satellites. It is the same object if nothing changes."""
        unfit = {("gps", prn) for prn in prns}
        records = tuple(r for r in self.records if (r.gnss, r.svid) not in unfit)
        tracks = {key: track for key, track in self.outlook.tracks.items() if key not in unfit}
        if (len(records), len(tracks)) == (len(self.records), len(self.outlook.tracks)):
            return self
        return replace(self, records=records, outlook=Outlook(self.outlook.made, tracks, {}))

    def snapshot(self, utc: datetime) -> Snapshot:
        """The caller vouches for the time."""
        catalog = Catalog(self.records)
        # Predictions outlast the almanacs, by which the catalog knows of a satellite.
        catalog.satellites += sorted(self.outlook.tracks.keys() - set(catalog.satellites))
        return build_snapshot(catalog, utc, clock_trusted=True, reserve=Reserve(self.outlook))

    def to_bytes(self) -> bytes:
        rows = [(r.gnss, r.kind, r.svid, r.epoch, r.sent, dict(r.raw)) for r in self.records]
        members = {"made": self.made, "days": self.days, "place": self.place, "records": rows}
        first = zlib.compress(json.dumps(members, separators=(",", ":")).encode(), 9)
        body = first + self.outlook.to_bytes()
        return _HEAD.pack(_MAGIC, _FORMAT, zlib.crc32(body), len(first)) + body

    @classmethod
    def from_bytes(cls, data: bytes) -> "Provisions":
        if len(data) < _HEAD.size or not data.startswith(_MAGIC) or len(data) > MAX_BYTES:
            raise BadFileError("it is damaged")
        (_, version, checksum, size), body = _HEAD.unpack_from(data), data[_HEAD.size :]
        if version != _FORMAT:
            raise BadFileError(f"it is damaged, or in format {version} of a later Firstfix")
        try:
            if zlib.crc32(body) != checksum:
                raise ValueError("its checksum is wrong")
            members = json.loads(zlib.decompressobj().decompress(body[:size], MAX_BYTES))
            records = tuple(
                _TYPES[gnss, kind](svid, GpsTime(epoch), raw, sent and GpsTime(sent))
                for gnss, kind, svid, epoch, sent, raw in members["records"]
            )
            return cls(
                GpsTime(members["made"]),
                tuple(record for record in records if not record.defect()),
                Outlook.from_bytes(body[size:]),
                int(members["days"]),
                members["place"] and Place(*map(float, members["place"])),
            )
        except (zlib.error, ValueError, TypeError, LookupError, RecursionError):
            raise BadFileError("it is damaged") from None


def provisions_of(snapshot: Snapshot, leap_reports: Collection[Record], days: int) -> Provisions:
    """GPS alone, which every generation takes and which fits a small data plan."""
    now = snapshot.leaps.to_gps(snapshot.built)
    almanacs = (s.almanac for s in snapshot.satellites if s.almanac and s.id[0] == "gps")
    parameters = (record for record in snapshot.parameters if record.gnss == "gps")
    held = snapshot.reserve.outlook if snapshot.reserve.max_age_s else NO_OUTLOOK
    outlook = held.excerpt(now, now + days * DAY_S, ["gps"], sparse=True)
    records = (*almanacs, *parameters, *leap_reports)
    return Provisions(now, records, replace(outlook, left_out={}), days)
