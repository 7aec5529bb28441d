"""Every message by name, and the layout that fits a frame."""

from server.errors import FirstfixError, printable
from server.ubx import ack, aid, cfg, inf, mga, mga_flash, mon, nav, rxm, tim
from server.ubx.framing import Frame, Sentence
from server.ubx.layout import Layout
from server.ubx.names import NAMES

# Every layout in these modules is registered. If several fit a frame, the first declared is used.
# Messages that share a key, as MGA's do, mark their first byte with `Field(..., only=(type,))`.
_MODULES = (ack, aid, cfg, inf, mga, mga_flash, mon, nav, rxm, tim)

_DECLARED = [v for module in _MODULES for v in vars(module).values() if isinstance(v, Layout)]
_EMPTY_POLLS = {v.name: Layout(v.name, v.key, variant="poll") for v in _DECLARED if v.polled}

LAYOUTS = (*_EMPTY_POLLS.values(), *_DECLARED)
UBX_KEYS = {layout.name: layout.key for layout in LAYOUTS}
# The class and id by which CFG-MSG sets the rate of a sentence.
SENTENCE_KEYS = {
    "GGA": 0xF000, "GLL": 0xF001, "GSA": 0xF002, "GSV": 0xF003, "RMC": 0xF004, "VTG": 0xF005,
    "GRS": 0xF006, "GST": 0xF007, "ZDA": 0xF008, "GBS": 0xF009, "DTM": 0xF00A, "TXT": 0xF041,
    "PUBX-00": 0xF100, "PUBX-03": 0xF103, "PUBX-04": 0xF104,
}  # fmt: skip
# Those that came after u-blox 5.
_LATER_SENTENCE_KEYS = {"GNS": 0xF00D}
KEYS = UBX_KEYS | SENTENCE_KEYS | _LATER_SENTENCE_KEYS

_BY_KEY = {key: [v for v in LAYOUTS if v.key == key] for key in UBX_KEYS.values()}


class UnknownMessageError(FirstfixError):
    """No message has this name, or the message cannot be polled."""


def find(frame: Frame) -> Layout | None:
    for layout in _BY_KEY.get(frame.key, ()):
        if layout.matches(frame):
            return layout
    return None


def name_of(key: int) -> str:
    """Such as "NAV-SOL", "MGA-GPS" for a key that messages share, or else "UBX-01-FF"."""
    names = {layout.name for layout in _BY_KEY.get(key, ())}
    if len(names) == 1:
        return names.pop()
    return NAMES.get(key) or f"UBX-{key >> 8:02X}-{key & 0xFF:02X}"


def canonical(name: str) -> str:
    """The name as `KEYS` has it. People also write "ubx-nav-sol", "NMEA-GGA" and "PUBX,00"."""
    spelled = name.strip().upper().replace("_", "-").replace(",", "-")
    spelled = spelled.removeprefix("UBX-").removeprefix("NMEA-")
    if spelled == "MGA-ACK":
        return mga.ACK.name
    if spelled not in KEYS and spelled in NAMES.values():
        raise UnknownMessageError(f"{spelled} is a message that Firstfix knows only by name")
    if spelled not in KEYS:
        raise UnknownMessageError(
            f'no message is called "{printable(name, 40)}". Names look like NAV-SOL, GGA or PUBX-00'
        )
    return spelled


def poll(name: str, **which: int) -> bytes:
    """The bytes that ask for a message once. Keywords narrow the poll, as `svid` for AID-EPH."""
    name = canonical(name)
    # TXT is a log line, which a receiver sends only when it has something to say.
    if name in SENTENCE_KEYS and name != "TXT" and not which:
        body = name.replace("-", ",") if name.startswith("PUBX") else f"EIGPQ,{name}"
        return Sentence(body.encode()).encode()
    if name in _LATER_SENTENCE_KEYS and not which:
        # A receiver that has these calls itself GN, and answers the poll for that talker.
        return Sentence(f"EIGNQ,{name}".encode()).encode()
    polls = [v for v in _BY_KEY.get(KEYS[name], ()) if v.variant == "poll"]
    for layout in polls:
        if which.keys() == {field.name for field in layout.fields}:
            return layout.encode(**which)
    if which:
        raise ValueError(f"no poll of {name} takes {' and '.join(which)}")
    if polls:
        needed = " and ".join(field.name for field in polls[0].fields)
        raise UnknownMessageError(f"{name} cannot be polled without {needed}")
    if name.startswith("MGA") and name != mga.ACK.name:
        raise UnknownMessageError(f"{name} cannot be polled: it only goes to a receiver")
    raise UnknownMessageError(f"{name} cannot be polled")
