"""Orbit files in, records out. Formats and compression are told apart by content alone."""

import re
from collections.abc import Collection

from alp import AlpError, AlpFile
from alp.file import MAGIC
from server.errors import BadFileError, printable
from server.orbits.gnsstime import GpsTime
from server.orbits.predictions import MADE_HERE
from server.orbits.readers.almanacs import SEM_START, YUMA_START, read_sem, read_yuma
from server.orbits.readers.archives import unpack
from server.orbits.readers.reading import Reading, TooManyRecordsError
from server.orbits.readers.rinex import RINEX_START, read_rinex
from server.orbits.readers.text import decode_lines, head_of
from server.orbits.records import GNSS_LETTERS
from server.ubx.framing import SYNC

_MARKUP = re.compile(r"\s*<|.{0,1000}?<(!doctype|html)", re.IGNORECASE | re.DOTALL)
_UNKNOWN = (
    "this is not RINEX navigation data, an almanac, an AlmanacPlus file, "
    "a UBX capture or RTCM 3 with ephemerides"
)


def read_file(data: bytes, now: GpsTime, gnss: Collection[str] = tuple(GNSS_LETTERS)) -> Reading:
    """Everything usable in a file or archive. `now` resolves 10-bit weeks."""
    reading = Reading(gnss)
    refusals = []
    for member, content in unpack(data):
        reading.member = f"{printable(member)} " if member else ""
        try:
            _read_member(content, now, reading)
        except TooManyRecordsError:
            raise
        except BadFileError as error:
            refusals.append(f"{printable(member)}: {error}" if member else str(error))
            reading.skip("member", str(error))
    if not reading.records and not reading.unused and not reading.alp_files:
        if refusals:
            raise BadFileError(refusals[0])
        if reading.damage:
            raise BadFileError(f"none of its records can be read; {reading.damage[0]}")
        raise BadFileError("the file holds no records. It may be cut short, or only just begun")
    return reading


def _read_member(data: bytes, now: GpsTime, reading: Reading) -> None:
    """The binary formats are imported late, so that `firstfix aid` on RINEX does not wait."""
    if data.startswith(MAGIC):
        from server.orbits.almanacplus import is_made_here

        try:
            file = AlpFile(data)
        except AlpError as error:
            raise BadFileError(str(error)) from None
        reading.alp_files.append(file)
        reading.found_format(f"AlmanacPlus ({MADE_HERE})" if is_made_here(file) else "AlmanacPlus")
        return
    head = head_of(data)
    if not head.strip():
        raise BadFileError("the file is empty")
    if _MARKUP.match(head) and SYNC not in data:
        raise BadFileError("this is an HTML page, not orbit data. The site probably wants a login")
    if RINEX_START.search(head):
        read_rinex(decode_lines(data), reading)
    elif YUMA_START.search(head):
        read_yuma(decode_lines(data), now, reading)
    elif SEM_START.search(head):
        read_sem(decode_lines(data), now, reading)
    else:
        from server.orbits.readers.capture import read_capture
        from server.orbits.readers.rtcm import read_rtcm

        # A receiver's log can hold both RTCM and UBX, and the orbits may be in either.
        has_rtcm = read_rtcm(data, now, reading)
        try:
            if not read_capture(data, now, reading) and not has_rtcm:
                raise BadFileError(_UNKNOWN)
        except BadFileError as error:
            if not has_rtcm or isinstance(error, TooManyRecordsError):
                raise
