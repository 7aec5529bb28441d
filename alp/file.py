"""An AlmanacPlus file and its header. No checksum is known that a host could verify."""

import struct
from hashlib import sha256

MAGIC = b"\xb5\x62\x50\x01"
# Offsets are 16-bit counts of 16-bit words.
MAX_BYTES = 2**17
WEEK_S = 604_800
HEADER = struct.Struct("<4s32HH6xIHH")
DURATION_UNIT_S = 600
# The longest that u-blox has published is 14 days.
_MAX_DAYS = 31


class AlpError(ValueError):
    """The bytes are not what they should be. The message says how."""


class AlpFile:
    """A file whose header has been checked. Times are seconds since 1980-01-06 in GPS time.

    `file_id` is a 16-bit hash of the bytes, never zero.
    """

    __slots__ = ("data", "duration_s", "file_id", "satellites", "sha256", "start_s")

    def __init__(self, data: bytes) -> None:
        if not data.startswith(MAGIC):
            raise AlpError("this is not an AlmanacPlus file: it does not start with B5 62 50 01")
        if len(data) < HEADER.size:
            raise AlpError(
                f"the AlmanacPlus file is cut short within its {HEADER.size}-byte header"
            )
        if len(data) > MAX_BYTES:
            raise AlpError(f"an AlmanacPlus file has at most {MAX_BYTES:,} bytes")
        _, *offsets, quarter_size, tow_s, week, duration = HEADER.unpack_from(data)
        if len(data) != 4 * quarter_size:
            fault = "cut short" if len(data) < 4 * quarter_size else "too long"
            raise AlpError(
                f"the AlmanacPlus file is {fault}: it has {len(data):,} bytes, "
                f"and its header says {4 * quarter_size:,}"
            )
        for svid, offset in enumerate(offsets, 1):
            if offset and not HEADER.size <= 2 * offset < len(data):
                raise AlpError(f"the offset of PRN {svid} lies outside the AlmanacPlus file's body")
        if not any(offsets):
            raise AlpError("the AlmanacPlus file holds no satellite")
        if tow_s >= WEEK_S or not 0 < duration * DURATION_UNIT_S <= _MAX_DAYS * 86_400:
            raise AlpError("the AlmanacPlus file's start or duration is impossible")
        self.data = bytes(data)
        self.sha256 = sha256(data).hexdigest()
        self.file_id = int(self.sha256, 16) % 0xFFFF + 1
        self.satellites = tuple(svid for svid, offset in enumerate(offsets, 1) if offset)
        self.start_s: int = week * WEEK_S + tow_s
        self.duration_s: int = duration * DURATION_UNIT_S

    @property
    def end_s(self) -> int:
        return self.start_s + self.duration_s

    @property
    def days(self) -> int:
        """As in the name `current_14d.alp`."""
        return max(1, round(self.duration_s / 86_400))
