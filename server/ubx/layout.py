"""A message's payload declared once, for both encoding and decoding."""

import struct
from dataclasses import dataclass
from typing import Any

from server.errors import FirstfixError
from server.ubx.framing import Frame

_STRUCT_CODES = {
    "U1": "B", "U2": "H", "U4": "I", "X1": "B", "X2": "H", "X4": "I",
    "I1": "b", "I2": "h", "I4": "i", "R4": "f", "R8": "d",
}  # fmt: skip


class MalformedError(FirstfixError):
    """The peer sent a payload that does not fit its layout. Our own misuse is a ValueError."""


@dataclass(frozen=True, slots=True)
class Field:
    """Values are unscaled, as on the wire. With a `count` above one the value is a tuple."""

    name: str
    type: str
    unit: str = ""
    count: int = 1


class Layout:
    def __init__(self, name: str, key: int, *fields: Field) -> None:
        self.name = name
        self.key = key
        self.fields = fields
        self._names = frozenset(field.name for field in fields)
        self._struct = struct.Struct(
            "<" + "".join(_STRUCT_CODES[field.type] * field.count for field in fields)
        )
        self.size = self._struct.size

    def matches(self, frame: Frame) -> bool:
        return frame.key == self.key and len(frame.payload) == self.size

    def encode(self, **values: Any) -> bytes:
        """The whole frame. A field that is left out is zero."""
        if unknown := values.keys() - self._names:
            raise ValueError(f"{self.name} has no field {min(unknown)}")
        flat: list[Any] = []
        for field in self.fields:
            if field.count == 1:
                flat.append(values.get(field.name, 0))
            else:
                flat += values.get(field.name, (0,) * field.count)
        try:
            return Frame(self.key, self._struct.pack(*flat)).encode()
        except struct.error as error:
            raise ValueError(f"{self.name}: {error}") from None

    def decode(self, payload: bytes) -> dict[str, Any]:
        if len(payload) != self.size:
            raise MalformedError(f"{self.name} has {len(payload)} bytes, not {self.size}")
        flat = self._struct.unpack(payload)
        values: dict[str, Any] = {}
        at = 0
        for field in self.fields:
            values[field.name] = flat[at] if field.count == 1 else flat[at : at + field.count]
            at += field.count
        return values
