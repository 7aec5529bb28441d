"""A packet for reading: the specification's names, and values scaled to their units."""

import struct
from collections.abc import Iterator, Mapping, Sequence
from math import isfinite
from typing import Any, NamedTuple

from server.ubx import catalogue, sentences
from server.ubx.framing import Frame, Packet, Sentence
from server.ubx.layout import Field, MalformedError, Repeated

_SINGLE = struct.Struct("<f")


class Value(NamedTuple):
    """A number, a string, None or a tuple of those. `field` is its UBX declaration."""

    name: str
    value: Any
    unit: str = ""
    field: Field | None = None


class Table(NamedTuple):
    """A repeated block of several fields."""

    name: str
    rows: list[list[Value]]


class Message(NamedTuple):
    """`values` is None if the packet is unknown, or does not fit for the reason in `error`.

    `packet` is None for a file that is described as one message.
    """

    packet: Packet | None
    name: str
    values: Sequence[Value | Table] | None = None
    variant: str = ""
    talker: str = ""
    error: str = ""


def describe(packet: Packet) -> Message:
    return _frame(packet) if isinstance(packet, Frame) else _sentence(packet)


def bits_of(value: int, masks: Mapping[str, int]) -> dict[str, int]:
    """Each named part of a bit field, shifted down."""
    return {name: (value & mask) // (mask & -mask) for name, mask in masks.items()}


def _frame(frame: Frame) -> Message:
    layout = catalogue.find(frame)
    if not layout:
        name = catalogue.name_of(frame.key)
        misfit = f"no variant fits this {len(frame.payload)}-byte payload"
        return Message(frame, name, error=misfit if name in catalogue.KEYS else "")
    wire = layout.decode(frame.payload)
    values: list[Value | Table] = [*_scaled(layout.fields, wire)]
    if layout.repeated:
        values.append(_block(layout.repeated, wire[layout.repeated.name]))
    return Message(frame, layout.name, values, layout.variant)


def _block(block: Repeated, items: Any) -> Value | Table:
    if len(block.fields) > 1:
        return Table(block.name, [list(_scaled(block.fields, item)) for item in items])
    (field,) = block.fields
    return Value(block.name, _in_unit(field, items), field.unit, field)


def _scaled(fields: Sequence[Field], wire: Mapping[str, Any]) -> Iterator[Value]:
    for field in fields:
        if not field.parts:
            yield Value(field.name, _in_unit(field, wire[field.name]), field.unit, field)
        at = 0
        for part in field.parts:
            run = wire[field.name][at : at + part.count]
            yield from _scaled([part], {part.name: run if part.count > 1 else run[0]})
            at += part.count


def _in_unit(field: Field, wire: Any) -> Any:
    if isinstance(wire, tuple):
        return tuple(_in_unit(field, item) for item in wire)
    if field.type == "R4":
        return _shortest(wire)
    if field.scale == 1:
        return wire
    # Dividing gives the float nearest the decimal: 156 / 100 is 1.56, unlike 156 * 0.01.
    divisor = round(1 / field.scale)
    return wire / divisor if divisor and 1 / divisor == field.scale else wire * field.scale


def _shortest(single: float) -> float:
    """The same 32 bits without the digits that widening adds: 0.1, not 0.10000000149011612."""
    if isfinite(single):
        for digits in range(6, 10):
            short = float(f"{single:.{digits}g}")
            # Rounding up can pass the largest single.
            if abs(short) < 3.4e38 and _SINGLE.pack(short) == _SINGLE.pack(single):
                return short
    return single


def _sentence(sentence: Sentence) -> Message:
    talker, name = sentences.address(sentence)
    try:
        read = sentences.decode(sentence)
    except MalformedError as error:
        return Message(sentence, name, talker=talker, error=str(error))
    if read is None:
        return Message(sentence, name, talker=talker)
    values: list[Value | Table] = []
    for column in sentences.FORMS[name].columns:
        if column.name not in read:
            continue
        value = read[column.name]
        if isinstance(column, sentences.Column):
            values.append(Value(column.name, value, column.unit))
        elif len(column.columns) == 1:
            values.append(Value(column.name, value, column.columns[0].unit))
        else:
            rows = [[Value(c.name, row[c.name], c.unit) for c in column.columns] for row in value]
            values.append(Table(column.name, rows))
    return Message(sentence, name, values, "" if read else "poll", talker)
