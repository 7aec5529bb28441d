"""The fields of a navigation message: one table gives scaling, range, packing and unpacking."""

from collections.abc import Iterable, Mapping, Sequence
from operator import itemgetter
from typing import NamedTuple

# IS-GPS-200 fixes this value of pi. Rounding with it reproduces the broadcast bits.
SEMICIRCLE = 3.1415926535898
_WORD_BITS = 24


class Bits(NamedTuple):
    """`width` bits of a field, from its bit `low` up. A run with no name is reserved.

    `scale` gives SI units and radians. A field that is split in two is listed twice.
    """

    name: str
    width: int
    signed: bool = False
    scale: float = 1
    low: int = 0


def angle(name: str, width: int) -> Bits:
    """A field that covers the whole circle."""
    return Bits(name, width, True, SEMICIRCLE * 2.0 ** (1 - width))


class FieldTable:
    def __init__(self, *runs: Bits) -> None:
        self._runs = runs
        # The run that holds a field's top bit gives its width, sign and scale.
        self.fields = {
            run.name: run._replace(width=run.width + run.low, low=0)
            for run in sorted(runs, key=lambda run: run.low)
            if run.name
        }
        self._circles = {f.name for f in self.fields.values() if f == angle(f.name, f.width)}
        # Flat copies, because a day's file takes each of these loops some 150,000 times.
        self._scales = {name: field.scale for name, field in self.fields.items()}
        self._ranges = [
            (name, (low := -field.signed << (field.width - 1)), low + (1 << field.width))
            for name, field in self.fields.items()
        ]
        self.ordered = itemgetter(*self.fields)

    def quantise(self, values: Mapping[str, float]) -> dict[str, int]:
        """The nearest integers. Angles wrap; other values may come out too big, see `misfit`."""
        raw = {name: round(values[name] / scale) for name, scale in self._scales.items()}
        for name in self._circles:
            raw[name] = _signed(raw[name], self.fields[name].width)
        return raw

    def scale(self, raw: Mapping[str, int]) -> dict[str, float]:
        return {name: raw[name] * scale for name, scale in self._scales.items()}

    def scaled(self, raw: Mapping[str, int], names: Iterable[str]) -> list[float]:
        """Some of the values, with zero for a field that the message does not have."""
        scales = self._scales
        return [raw[name] * scales[name] if name in scales else 0 for name in names]

    def misfit(self, raw: Mapping[str, int]) -> str | None:
        """The name of a field whose value does not fit its bits."""
        for name, low, high in self._ranges:
            if not low <= raw[name] < high:
                return name
        return None

    def pack(self, raw: Mapping[str, int]) -> tuple[int, ...]:
        """The message as 24-bit words without parity. Reserved bits are zero."""
        bits = size = 0
        for run in self._runs:
            value = raw[run.name] >> run.low if run.name else 0
            bits = bits << run.width | value & ((1 << run.width) - 1)
            size += run.width
        return tuple(bits >> at & 0xFFFFFF for at in range(size - _WORD_BITS, -1, -_WORD_BITS))

    def unpack(self, words: Sequence[int]) -> dict[str, int]:
        """Bits above the 24th are masked, because u-blox's service sets some."""
        bits = 0
        for word in words:
            bits = bits << _WORD_BITS | word & 0xFFFFFF
        raw = dict.fromkeys(self.fields, 0)
        for run in reversed(self._runs):
            if run.name:
                raw[run.name] |= (bits & ((1 << run.width) - 1)) << run.low
            bits >>= run.width
        for name, field in self.fields.items():
            if field.signed:
                raw[name] = _signed(raw[name], field.width)
        return raw


def _signed(value: int, width: int) -> int:
    half = 1 << (width - 1)
    return (value + half) % (2 * half) - half
