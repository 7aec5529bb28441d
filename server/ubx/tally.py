"""A capture's messages as they come, and the counts for its summary."""

from collections import Counter
from collections.abc import Iterator

from server.errors import BadFileError
from server.ubx.describe import Message, describe
from server.ubx.framing import Frame, Packet, Scanner

# Each unknown sentence adds its name to the counts, so the number of names needs a limit.
MAX_NAMES = 1000
_SENTENCE_OVERHEAD = len("$*00")


def _significant(data: bytes) -> int:
    """Line ends follow sentences in several styles, so they never count as skipped."""
    return len(data) - data.count(b"\r") - data.count(b"\n")


class Tally:
    def __init__(self) -> None:
        self._scanner = Scanner()
        self.names: Counter[str] = Counter()
        self.bytes = 0
        self.skipped_bytes = 0
        self.undecoded = 0

    @property
    def bad_checksums(self) -> int:
        return self._scanner.bad_checksums

    def read(self, pieces: Iterator[bytes]) -> Iterator[list[Message]]:
        """The messages that each piece completes. An empty piece is a pause in a live source."""
        try:
            for piece in pieces:
                self.bytes += len(piece)
                self.skipped_bytes += _significant(piece)
                yield self._count(self._scanner.feed(piece) if piece else self._scanner.resync())
        except (BadFileError, KeyboardInterrupt):
            yield self._count(self._scanner.resync())
            raise
        yield self._count(self._scanner.resync())

    def _count(self, packets: list[Packet]) -> list[Message]:
        messages = [describe(packet) for packet in packets]
        for packet, message in zip(packets, messages, strict=True):
            has_room = message.name in self.names or len(self.names) < MAX_NAMES
            self.names[message.name if has_room else "other"] += 1
            self.undecoded += message.values is None
            if isinstance(packet, Frame):
                self.skipped_bytes -= _significant(packet.encode())
            else:
                self.skipped_bytes -= len(packet.body) + _SENTENCE_OVERHEAD
        return messages
