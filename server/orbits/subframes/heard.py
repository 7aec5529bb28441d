"""What the decoders of all constellations share."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from server.orbits.bitfields import FieldTable
from server.orbits.gnsstime import GpsTime
from server.orbits.records import Record

# A message whose own time is further than this from ours gives no record.
IN_TIME_S = 900


class Heard(NamedTuple):
    """`time` is the satellite's, if the message gave it with its week."""

    records: Sequence[Record] = ()
    time: GpsTime | None = None


NOTHING = Heard()


def joined(words: Iterable[int]) -> int:
    """Words of 32 bits as one number, the first on top."""
    return int.from_bytes(b"".join(word.to_bytes(4) for word in words))


def fields_in(bits: int, table: FieldTable) -> dict[str, int]:
    """The table's last field ends at the lowest bit."""
    return table.unpack([bits >> at for at in range(bits.bit_length() // 24 * 24, -1, -24)])
