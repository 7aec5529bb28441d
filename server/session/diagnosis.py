"""Finds out what is wrong with a receiver's line, from the bytes that do and do not get through."""

import re
from collections.abc import Sequence
from functools import partial
from math import comb, inf

from server.session.asking import Asking, Question, Verdict
from server.session.delivery import Message
from server.session.hearing import Hearing
from server.session.receiver import Receiver
from server.ubx import cfg
from server.ubx.framing import SYNC, Frame, scan

_SAMPLE_BYTES = 2048
# So much of a link's first output is examined, and so much of what follows a broken packet.
_OPENING_BYTES, _OPENING_S, _AFTER_BREAK_S = 2048, 3.0, 1.0
# Output is unreadable if so many bytes over so many seconds hold no packet.
_NOISE_BYTES, _NOISE_S = 48, 5.0
_TEXT = bytes(range(0x20, 0x7F)) + b"\r\n"
_RTCM = re.compile(rb"\xd3[\x00-\x03].", re.DOTALL)
_SIGNS = {
    "line_ends": re.compile(rb"\*[0-9A-F]{2}(?:\n\n|\r\r)(?:[$\xb5\n]|\Z)"),
    # Telnet opens by offering options.
    "doubled_ff": re.compile(rb"(?:\xff[\xfb-\xfe][\x00\x01\x03\x2c]){3}"),
    # A terminal echoes a control character as "^K".
    "echo": re.compile(rb"\xb5b(?:\^[F-S]|\r?\n)\^[@-Z]"),
}
# What each byte's loss on the way to the receiver points to.
_FRAGILE = {0xFF: "doubled_ff", 0x0D: "line_ends", 0x0A: "line_ends"}
# So many frames must have failed. If the odds against chance are less than this, a probe decides.
_ENOUGH, _ODDS = 3, 10_000
# A receiver's complaint is shown for this long after it was last made.
_COMPLAINT_S = 600.0
_COMPLAINTS = {"frame errors": "frame_errors", "txbuf alloc": "output_overrun"}


class Diagnosis:
    """Sound output costs nothing: `on_bytes` is due only before `until_s`, or for odd bytes."""

    def __init__(self, receiver: Receiver, hearing: Hearing, asking: Asking) -> None:
        self.until_s = self.due_s = inf
        # The latest bytes, those since the last packet, and those since a broken one began.
        self._tail = self._noise = self._broken = b""
        self._receiver = receiver
        self._hearing = hearing
        self._asking = asking
        self._noise_s = self._mended_s = -inf
        self._opening_bytes, self._opening_s = _OPENING_BYTES, inf
        self._expiry_s: dict[str, float] = {}

    def on_time(self, now_s: float) -> None:
        if self._broken and now_s >= self._mended_s + _AFTER_BREAK_S:
            self._mend(now_s)
        for code in [code for code, end_s in self._expiry_s.items() if now_s >= end_s]:
            del self._expiry_s[code]
            self._receiver.set_problem(code, False, now_s)
        mend_s = self._mended_s + _AFTER_BREAK_S if self._broken else inf
        self.due_s = min([mend_s, *self._expiry_s.values()])

    def on_bytes(
        self, earlier: bytes, data: bytes, readable: bool, broken: bool, now_s: float
    ) -> None:
        """`earlier` is the unfinished packet that came before them.

        `readable` says that they ended a packet, and `broken` that a checksum was wrong.
        """
        self._hearing.sends |= bool(data)
        for code, sign in _SIGNS.items():
            if sign.search(self._tail + data):
                self.found(code, now_s)
        self._tail = data[-8:] if len(data) >= 8 else (self._tail + data)[-8:]
        if readable:
            self._noise, self._opening_s = b"", min(self._opening_s, now_s + _OPENING_S)
            self._opening_bytes -= len(data)
            self._receiver.set_problem("wrong_baud", False, now_s)
        else:
            self._on_noise(data, now_s)
        if self._broken:
            self._broken += data
        elif broken and now_s >= self._mended_s + _AFTER_BREAK_S and SYNC in earlier + data:
            self._broken, self._mended_s = earlier + data, now_s
            self.due_s = min(self.due_s, now_s + _AFTER_BREAK_S)
        if len(self._broken) > _SAMPLE_BYTES:
            self._mend(now_s)
        # Bytes that end no packet are watched until one comes.
        opening_s = self._opening_s if self._opening_bytes > 0 else -inf
        self.until_s = opening_s if readable and not self._broken else inf

    def on_boot(self, now_s: float) -> None:
        self._expiry_s = dict.fromkeys(self._expiry_s, now_s)
        self.on_time(now_s)

    def on_text(self, text: str, now_s: float) -> bool:
        """Whether it was a complaint that is news."""
        known = len(self._expiry_s)
        for words, code in _COMPLAINTS.items():
            if words in text:
                self._expiry_s[code] = now_s + _COMPLAINT_S
                self.due_s = min(self.due_s, now_s + _COMPLAINT_S)
                self.found(code, now_s)
        return len(self._expiry_s) > known

    def on_fates(self, messages: Sequence[Message], now_s: float) -> None:
        """A gateway that changes one byte spoils exactly the frames that hold it."""
        # The time fails alone, since nothing follows it. So each try counts.
        failed = [
            m.frame
            for m in messages
            if m.fate in ("lost", "put off")
            for _ in range(m.tries if m.step.kind == "time" else 1)
        ]
        # A frame survives the doubling of its last byte.
        passed = [m.frame[:-1] for m in messages if m.fate == "accepted"]
        for byte, code in _FRAGILE.items():
            # One that has lost a byte takes the next frame with it.
            spoilt = sum(byte in frame for frame in failed)
            if spoilt < max(_ENOUGH, len(failed) / 2) or any(byte in frame for frame in passed):
                continue
            if spoilt == len(failed) and comb(spoilt + len(passed), spoilt) > _ODDS:
                self.found(code, now_s)
            elif code not in self._receiver.problems:
                # A receiver answers or refuses any poll of a rate that reaches it whole.
                twice = 2 * cfg.MSG_POLL.encode(msgClass=0xF0, msgID=byte)
                self._asking.ask(Question(twice, partial(self._on_probe, code)), first=True)

    def found(self, code: str, now_s: float) -> None:
        self._hearing.echoes |= code == "echo"
        self._receiver.set_problem(code, True, now_s)

    def _on_probe(self, code: str, verdict: Verdict, _: bytes, __: float) -> None:
        def on_control(verdict: Verdict, _: bytes, now_s: float) -> None:
            if verdict != "no answer":
                self.found(code, now_s)

        if verdict == "no answer":
            self._asking.ask(Question(cfg.MSG_POLL.encode(msgClass=0xF0), on_control), first=True)

    def _on_noise(self, data: bytes, now_s: float) -> None:
        if not self._noise:
            self._noise_s = now_s
        noise = self._noise = (self._noise + data)[-_SAMPLE_BYTES:]
        if now_s < self._noise_s + _NOISE_S or len(noise) < _NOISE_BYTES:
            return
        self._noise = b""
        # A gateway's heartbeat is text, and a base station may send nothing but RTCM.
        binary = 4 * len(noise.translate(None, _TEXT)) >= len(noise)
        if binary and not scan(noise) and not _has_rtcm(noise):
            self.found("wrong_baud", now_s)

    def _mend(self, now_s: float) -> None:
        """Looks for a broken frame that is whole once a gateway's change is undone."""
        sample, self._broken = self._broken[: 2 * _SAMPLE_BYTES], b""
        whole = set(scan(sample))
        for code, old, new in ("doubled_ff", b"\xff\xff", b"\xff"), ("line_ends", b"\n", b"\r"):
            mended = set(scan(sample.replace(old, new))) - whole if old in sample else ()
            if any(isinstance(packet, Frame) for packet in mended):
                self.found(code, now_s)


def _has_rtcm(data: bytes) -> bool:
    """Whether one frame's length leads to the start of the next."""
    ends = (m.end() + int.from_bytes(m[0][1:]) + 3 for m in _RTCM.finditer(data))
    return any(_RTCM.match(data, end) for end in ends)
