"""From an AlmanacPlus file to its satellites' records and back, and the mark of a made file."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from hashlib import sha256

from alp.file import DURATION_UNIT_S, HEADER, MAGIC, MAX_BYTES, AlpError, AlpFile
from alp.record import HEADER_RESERVED, SatelliteRecord, index_of, pack, unpack

_PADDING = b"X"
_RESERVED = slice(70, 76)
_SVIDS = range(1, 33)
# Eight units of af1 are 8 cm of range after 14 days.
_MARK_VALUES = 16
# With this many satellites, one real file in four thousand million would seem marked.
_FEWEST_MARKS = 8


def decode(file: AlpFile) -> list[SatelliteRecord]:
    """Every record, or AlpError.

    It is strict, because only a one-day file is known: a layout that differs from that must not
    be taken for wrong orbits.
    """
    offsets = [2 * words for words in HEADER.unpack_from(file.data)[1:33] if words]
    bounds = sorted({*offsets, len(file.data)})
    records = []
    for svid, offset in zip(file.satellites, offsets, strict=True):
        try:
            record = unpack(file.data[offset : bounds[bounds.index(offset) + 1]])
            if record.svid != svid:
                raise AlpError(f"it names PRN {record.svid}")
            span = record.start_s, record.duration * DURATION_UNIT_S
            if span != (file.start_s, file.duration_s):
                raise AlpError("its start or duration is not the file's")
            if not file.data.endswith(index_of(record), HEADER.size, offset):
                raise AlpError("its index does not match its segments")
        except AlpError as error:
            raise AlpError(f"the record of PRN {svid} cannot be decoded: {error}") from None
        records.append(record)
    return records


def encode(records: Iterable[SatelliteRecord]) -> AlpFile:
    """The records must all have one start and duration."""
    by_svid = {record.svid: record for record in records}
    spans = {(record.tow_s, record.week, record.duration) for record in by_svid.values()}
    if len(spans) != 1 or not by_svid.keys() <= set(_SVIDS):
        raise ValueError("a file takes records of PRN 1 to 32, with one start and duration")
    data, offsets = bytearray(HEADER.size), dict.fromkeys(_SVIDS, 0)
    for svid, record in sorted(by_svid.items()):
        index = index_of(record)
        data += _PADDING * (-(len(data) + len(index)) % 4) + index
        offsets[svid] = len(data) // 2
        data += pack(record)
    data += _PADDING * (-len(data) % 4)
    if len(data) > MAX_BYTES:
        raise AlpError(f"the records take {len(data):,} bytes, and a file holds {MAX_BYTES:,}")
    HEADER.pack_into(data, 0, MAGIC, *offsets.values(), len(data) // 4, *spans.pop())
    data[_RESERVED] = HEADER_RESERVED
    return AlpFile(bytes(data))


def marked(record: SatelliteRecord) -> SatelliteRecord:
    """With the lowest bits of af1 set from a hash of the rest. Real files hold any value there."""
    af0, af1, af2 = record.clock
    half = _MARK_VALUES // 2
    return replace(record, clock=(af0, af1 + (_mark(record) - af1 + half) % (2 * half) - half, af2))


def made_here(records: Sequence[SatelliteRecord]) -> bool:
    """Whether Firstfix made the file. This guards against a mix-up, not against a forger."""
    return len(records) >= _FEWEST_MARKS and all(
        record.clock[1] % _MARK_VALUES == _mark(record) for record in records
    )


def _mark(record: SatelliteRecord) -> int:
    # Files are kept, so this may never change.
    af0, _, af2 = record.clock
    content = pack(replace(record, clock=(af0, 0, af2)))
    return sha256(b"firstfix 1" + content).digest()[0] % _MARK_VALUES
