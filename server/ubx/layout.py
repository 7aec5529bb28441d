"""A message's payload declared once, for both encoding and decoding."""

import struct
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from enum import IntEnum
from typing import Any

from server.errors import FirstfixError
from server.ubx.framing import Frame

_STRUCT_CODES = {
    "U1": "B", "U2": "H", "U4": "I", "X1": "B", "X2": "H", "X4": "I",
    "I1": "b", "I2": "h", "I4": "i", "R4": "f", "R8": "d", "CH": "s",
}  # fmt: skip
# Receivers write ISO 8859-1, in which any bytes are text.
_CHARSET = "latin-1"
_LONGEST_PAYLOAD = 0xFFFF
_Enumeration = type[IntEnum]


class MalformedError(FirstfixError):
    """The peer sent a payload that does not fit its layout. A caller's mistake is a ValueError."""


@dataclass(frozen=True, slots=True)
class Field:
    """Values are unscaled, as on the wire. With a `count` above one the value is a tuple.

    A CH field is one string of at most `count` characters, which ends at its first NUL.
    """

    name: str
    type: str
    unit: str = ""
    count: int = 1
    _: KW_ONLY
    # The wire value times this is in `unit`.
    scale: float = 1
    # The mask of each named part of a bit field.
    bits: Mapping[str, int] | None = None
    enum: _Enumeration | None = None
    # The values that mark this variant of the message. The first is the default.
    only: Sequence[int] = ()
    # If `joined` made this field: the specification's separate fields that it stands for.
    parts: "tuple[Field, ...]" = ()

    @property
    def code(self) -> str:
        return f"{self.count}{_STRUCT_CODES[self.type]}"


def joined(name: str, *parts: Field) -> Field:
    """Neighbouring fields of one type as a single tuple."""
    return Field(name, parts[0].type, count=sum(part.count for part in parts), parts=parts)


def named(names: str, masks: Iterable[int] | None = None) -> dict[str, int]:
    """The specification's names for the members of an IntFlag, or else for bits 0, 1, 2..."""
    words = names.split()
    masks = masks or (1 << bit for bit in range(len(words)))
    return dict(zip(words, map(int, masks), strict=True))


class _Record:
    """Fields at fixed offsets."""

    def __init__(self, fields: Sequence[Field]) -> None:
        self._fields = fields
        self._names = frozenset(field.name for field in fields)
        self._struct = struct.Struct("<" + "".join(field.code for field in fields))
        self.size = self._struct.size

    def reader(self, name: str) -> struct.Struct:
        """Unpacks one field and skips what is before it."""
        at = [field.name for field in self._fields].index(name)
        offset = struct.calcsize("<" + "".join(field.code for field in self._fields[:at]))
        return struct.Struct(f"<{offset}x{self._fields[at].code}")

    def pack(self, values: Mapping[str, Any]) -> bytes:
        if unknown := values.keys() - self._names:
            raise ValueError(f"has no field {min(unknown)}")
        flat: list[Any] = []
        for field in self._fields:
            if field.type == "CH":
                flat.append(values.get(field.name, "").encode(_CHARSET))
                if len(flat[-1]) > field.count:
                    raise ValueError(f"has room for {field.count} characters in {field.name}")
            elif field.count > 1:
                items = values.get(field.name, (0,) * field.count)
                if len(items) != field.count:
                    raise ValueError(f"needs {field.count} values in {field.name}")
                flat += items
            elif field.only:
                flat.append(values.get(field.name, field.only[0]))
                if flat[-1] not in field.only:
                    raise ValueError(f"is another variant when {field.name} is {flat[-1]}")
            else:
                flat.append(values.get(field.name, 0))
        return self._struct.pack(*flat)

    def unpack(self, payload: bytes, offset: int = 0) -> dict[str, Any]:
        flat = self._struct.unpack_from(payload, offset)
        values: dict[str, Any] = {}
        at = 0
        for field in self._fields:
            if field.type == "CH":
                values[field.name] = flat[at].partition(b"\0")[0].decode(_CHARSET)
                at += 1
            else:
                values[field.name] = flat[at] if field.count == 1 else flat[at : at + field.count]
                at += field.count
        return values


class Repeated:
    """The block that fills the rest of a payload.

    Its value is a tuple: of dicts, or of plain values if the block has a single field. A block
    of single characters is one string.
    """

    def __init__(self, name: str, *fields: Field, counted_by: str = "", at_least: int = 0) -> None:
        self.name = name
        self.fields = fields
        self.counted_by = counted_by
        self.at_least = at_least
        self._record = _Record(fields)
        self.size = self._record.size
        self.is_text = self.size == 1 and fields[0].type == "CH"

    def pack(self, items: Any) -> bytes:
        if len(items) < self.at_least:
            raise ValueError(f"needs at least {self.at_least} in {self.name}")
        if self.is_text:
            return "".join(items).encode(_CHARSET)
        if len(self.fields) == 1:
            items = ({self.fields[0].name: item} for item in items)
        return b"".join(map(self._record.pack, items))

    def unpack(self, data: bytes) -> str | tuple[Any, ...]:
        if self.is_text:
            return data.decode(_CHARSET)
        blocks = (self._record.unpack(data, at) for at in range(0, len(data), self.size))
        if len(self.fields) == 1:
            return tuple(block[self.fields[0].name] for block in blocks)
        return tuple(blocks)


class Layout:
    """One variant of a message. `size` leaves out the repeated block, if there is one.

    `polled` says that a receiver sends this message in answer to an empty one.
    """

    def __init__(
        self,
        name: str,
        key: int,
        *fields: Field,
        repeated: Repeated | None = None,
        variant: str = "",
        polled: bool = False,
    ) -> None:
        self.name = name
        self.key = key
        self.fields = fields
        self.repeated = repeated
        self.variant = variant
        self.polled = polled
        self._record = _Record(fields)
        self.size = self._record.size
        self._marks = [(field, self._record.reader(field.name)) for field in fields if field.only]
        counted_by = repeated and repeated.counted_by
        self._counter = self._record.reader(counted_by) if counted_by else None

    def __repr__(self) -> str:
        return f"{self.name} {self.variant}".rstrip()

    def matches(self, frame: Frame) -> bool:
        """Whether `decode` accepts the frame's payload."""
        return frame.key == self.key and not self._misfit(frame.payload)

    def encode(self, **values: Any) -> bytes:
        """The whole frame. A field that is left out is zero, and a block's count is filled in."""
        try:
            tail = b""
            if block := self.repeated:
                items = values.pop(block.name, ())
                tail = block.pack(items)
                if self._counter and values.setdefault(block.counted_by, len(items)) != len(items):
                    raise ValueError(f"has {len(items)} in {block.name}, unlike {block.counted_by}")
            payload = self._record.pack(values) + tail
        except (struct.error, OverflowError, UnicodeError) as error:
            raise ValueError(f"{self.name}: {error}") from None
        except ValueError as error:
            raise ValueError(f"{self.name} {error}") from None
        if len(payload) > _LONGEST_PAYLOAD:
            raise ValueError(f"{self.name}: {len(payload)} bytes do not fit in a frame")
        return Frame(self.key, payload).encode()

    def decode(self, payload: bytes) -> dict[str, Any]:
        if misfit := self._misfit(payload):
            raise MalformedError(f"{self.name} has {misfit}")
        values = self._record.unpack(payload)
        if self.repeated:
            values[self.repeated.name] = self.repeated.unpack(payload[self.size :])
        return values

    def _misfit(self, payload: bytes) -> str:
        length, expected = len(payload), self.size
        if (block := self.repeated) and length >= self.size:
            if self._counter:
                (count,) = self._counter.unpack_from(payload)
            else:
                count = (length - self.size) // block.size
            expected += max(count, block.at_least) * block.size
        if length != expected:
            return f"{length} bytes, not {expected}"
        for field, reader in self._marks:
            if (value := reader.unpack_from(payload)[0]) not in field.only:
                return f"{field.name} {value}, which marks another variant"
        return ""
