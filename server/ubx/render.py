"""A described message as text or as a line of JSON. Both are printable ASCII, whatever was sent."""

import json
import re
from collections.abc import Sequence
from math import isfinite
from typing import Any

from server.ubx.describe import Message, Table, Value, bits_of
from server.ubx.framing import Frame
from server.ubx.layout import Field

_RESERVED = re.compile(r"(?:res|reserved)\d*|pad|utcSpare")
_PLAIN_WORD = re.compile(r"[\w.:+-]+", re.ASCII)
# Units that would only repeat the field's name, or that are not one unit.
_UNSPOKEN_UNIT = re.compile(r"week|day|.* .*")


def as_json(message: Message) -> str:
    line: dict[str, Any] = {"message": message.name}
    notes = {"talker": message.talker, "variant": message.variant, "error": message.error}
    line |= {key: note for key, note in notes.items() if note}
    if message.values is not None:
        line["fields"] = _object(message.values)
    elif isinstance(message.packet, Frame):
        line["hex"] = message.packet.payload.hex()
    elif message.packet:
        line["text"] = message.packet.body.decode("latin-1")
    return json.dumps(line, allow_nan=False, separators=(",", ":"))


def _object(values: Sequence[Value | Table]) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for item in values:
        if isinstance(item, Table):
            members[item.name] = [_object(row) for row in item.rows]
            continue
        members[item.name] = _finite(item.value)
        if item.field and (masks := item.field.bits):
            members[f"{item.name}_bits"] = (
                [bits_of(each, masks) for each in item.value]
                if isinstance(item.value, tuple)
                else bits_of(item.value, masks)
            )
    return members


def _finite(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_finite(each) for each in value]
    return None if isinstance(value, float) and not isfinite(value) else value


def as_text(message: Message) -> str:
    """One line, and an indented one for each row of a repeated block."""
    words = [message.talker + message.name]
    if message.variant:
        words.append(f"({message.variant})")
    if message.values is None:
        if isinstance(message.packet, Frame):
            words.append(f"hex={message.packet.payload.hex()}")
        elif message.packet:
            words.append(f"text={json.dumps(message.packet.body.decode('latin-1'))}")
        if message.error:
            words.append(f"error={json.dumps(message.error)}")
        return " ".join(words)
    words += _pairs([item for item in message.values if isinstance(item, Value)])
    rows = (row for item in message.values if isinstance(item, Table) for row in item.rows)
    return "\n  ".join(" ".join(line) for line in (words, *map(_pairs, rows)))


def _pairs(values: Sequence[Value]) -> list[str]:
    return [
        f"{name}={_spelled(value, field)}{'' if _UNSPOKEN_UNIT.fullmatch(unit) else unit}"
        for name, value, unit, field in values
        if value not in (None, ()) and not (_RESERVED.fullmatch(name) and _is_zero(value))
    ]


def _is_zero(value: Any) -> bool:
    return not any(value) if isinstance(value, tuple) else not value


def _spelled(value: Any, field: Field | None) -> str:
    if isinstance(value, tuple):
        return f"[{','.join(_spelled(each, field) for each in value)}]"
    if value is None:
        return ""
    if isinstance(value, str):
        return value if _PLAIN_WORD.fullmatch(value) else json.dumps(value)
    if field and (field.bits or field.type.startswith("X")):
        masks = field.bits or {}
        parts = [
            name if masks[name].bit_count() == 1 else f"{name}:{part}"
            for name, part in bits_of(value, masks).items()
            if part or masks[name].bit_count() > 1
        ]
        digits = 2 * int(field.type[1])
        return f"0x{value:0{digits}x}" + (f"({','.join(parts)})" if parts else "")
    if field and field.enum and value in list(field.enum):
        return f"{value}({field.enum(value).name.lower()})"
    return str(value)
