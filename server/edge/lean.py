"""`--lean`: which of a receiver's messages the server needs. It does no I/O."""

import re
from math import inf

from server.edge.lookout import News, text_in
from server.ubx import ack, aid, cfg, mga, mon, nav, rxm
from server.ubx.framing import Frame, Packet
from server.ubx.splitting import key_of

# A new link begins with this much of the whole stream. The server infers the generation from the
# sentences, and a wrong speed from the noise.
_OPENING_BYTES = 2000
# An answer comes within this time of the question.
_ANSWER_S = 3.0
# The answers to one poll of orbits take up to 10 s on a slow line, and erasing a flash up to 15 s.
_AIDING_ANSWER_S = 20.0
# A text that repeats, as some receivers repeat their antenna's state, is passed on this often.
_SAME_TEXT_S = 3600.0
_MAX_TEXTS = 64
_FIRST_WORD = re.compile(rb"[A-Za-z]*")
# Bytes with no message among them for so long are noise, of which the server gets a sample.
_NOISE_S, _NOISE_AGAIN_S = 3.0, 1800.0
# The TCP/IP headers of a packet and of its acknowledgement.
_HEADER_BYTES = 104
_AID, _MGA = aid.INI.key >> 8, mga.ACK.key >> 8
# A server with no AlmanacPlus file answers no request. It announces a file when it gets one.
_UNANSWERED_REQUESTS = 32
# These complete a report: the datum, and the position that NAV-STATUS lacks.
_COMPANIONS = b"DTM", nav.POSLLH.key
_SUBFRAMES = rxm.SFRB.key, rxm.SFRBX.key
# CFG-VALSET, and in it the keys that set the rate of RXM-SFRBX on each of the five ports.
_VALSET, _SFRBX_RATE = 0x068A, re.compile(rb"[\x31-\x35]\x02\x91\x20(.)", re.DOTALL)
# Where each message has its antenna's state.
_ANTENNA_AT = {mon.HW.key: 20, mon.RF.key: 6}


class _Allowance:
    """Bounds what a receiver that misbehaves can cost: a burst, and then so much a day."""

    def __init__(self, burst_bytes: float, daily_bytes: float) -> None:
        self._left = self._burst = burst_bytes
        self._per_s, self._then_s = daily_bytes / 86_400, -inf

    def covers(self, size: int, now_s: float) -> bool:
        self._left = min(self._burst, self._left + (now_s - self._then_s) * self._per_s)
        self._then_s = now_s
        if enough := self._left >= size:
            self._left -= size
        return enough


class Lean:
    def __init__(self, report_every_s: float) -> None:
        self.report_every_s = report_every_s
        self._changes = _Allowance(12_000, 60_000)
        self._texts = _Allowance(12_000, 30_000)
        self.on_link()

    def on_link(self) -> None:
        self._opening, self._rest = _OPENING_BYTES, b""
        self._all_until_s = self._report_s = self._sent_s = self._noise_s = -inf
        self._packet_s = inf
        # Until when each key, or kind of sentence, is an answer.
        self._asked: dict[int | bytes, float] = {}
        self._companions: dict[int | bytes, bytes] = {}
        self._said: dict[int | bytes, tuple[bytes, float]] = {}
        self._subframes = self._change_owed = False
        self._unanswered = 0

    def send_all_until(self, time_s: float) -> None:
        self._all_until_s = max(self._all_until_s, time_s)

    def awaits_answer(self, now_s: float) -> bool:
        return now_s < self._sent_s + _ANSWER_S

    def on_sent(self, message: bytes, now_s: float) -> None:
        """Notes a message from the server, whose answers it will want."""
        self._sent_s = now_s
        if (key := key_of(message)) is None:
            # $EIGPQ,RMC asks for RMC, and $PUBX,00 for PUBX.
            self._asked[b"BX," if message[1:5] == b"PUBX" else message[7:10]] = now_s + _ANSWER_S
            return
        payload = message[6:-2]
        if key in (aid.AID_ALPSRV, cfg.MSG.key):
            self._unanswered = 0
        until_s = now_s + (_AIDING_ANSWER_S if key >> 8 in (_AID, _MGA) else _ANSWER_S)
        answers = [key, *([mga.ACK.key] if key >> 8 == _MGA else [])]
        if key == aid.DATA.key:
            answers += aid.INI.key, aid.HUI.key, aid.EPH.key, aid.ALM.key
        for answer in answers:
            self._asked[answer] = max(until_s, self._asked.get(answer, -inf))
        if key == cfg.MSG.key and len(payload) > 2 and int.from_bytes(payload[:2]) in _SUBFRAMES:
            self._subframes = any(payload[2:])
        elif key == _VALSET and (rates := _SFRBX_RATE.findall(payload)):
            self._subframes = any(b"".join(rates))

    def pick(
        self, data: bytes, packets: list[tuple[Packet, News | None]], rest: bytes, now_s: float
    ) -> bytes:
        """What to send of one read. `rest` is its end, where a message has begun and not ended."""
        chosen = b"".join([self._pick(packet, news, now_s) for packet, news in packets])
        if packets or self._packet_s == inf:
            self._packet_s = now_s
        elif now_s > max(self._packet_s + _NOISE_S, self._noise_s + _NOISE_AGAIN_S):
            self._opening, self._noise_s = _OPENING_BYTES, now_s
        # Whole messages only, so that none is lost or doubled where the full stream ends.
        whole, self._rest = self._rest + data, rest
        if self._opening > 0 or now_s < self._all_until_s:
            self._opening -= len(data)
            return whole[: max(0, len(whole) - len(rest))]
        return chosen

    def _pick(self, packet: Packet, news: News | None, now_s: float) -> bytes:
        kind = packet.key if isinstance(packet, Frame) else packet.body[2:5]
        if news in (News.FIX_CHANGED, News.FIX_SAME) and self._is_reported(news, now_s):
            companions, self._companions = self._companions, {}
            return b"".join([*companions.values(), packet.encode()])
        if kind in _COMPANIONS:
            self._companions[kind] = packet.encode()
        if (text := text_in(packet)) is not None:
            wanted = self._is_new_text(text, news is News.STARTED, now_s)
        elif isinstance(packet, Frame):
            wanted = news is News.ASKED or self._is_wanted(packet, now_s)
        else:
            wanted = now_s < self._asked.get(kind, -inf)
        return packet.encode() if wanted else b""

    def _is_reported(self, news: News | None, now_s: float) -> bool:
        self._change_owed ^= news is News.FIX_CHANGED
        is_due = now_s >= self._report_s
        if not (is_due or (self._change_owed and self._changes.covers(80 + _HEADER_BYTES, now_s))):
            return False
        # A little early, so that an epoch's jitter does not put it off to the next epoch.
        self._report_s, self._change_owed = now_s + self.report_every_s - 0.05, False
        return True

    def _is_wanted(self, frame: Frame, now_s: float) -> bool:
        key = frame.key
        if key in (ack.ACK.key, ack.NAK.key):
            key = int.from_bytes(frame.payload[:2])
        if key == aid.AID_ALPSRV:
            # A write to the file gets no answer in any case.
            self._unanswered += frame.payload[1:2] != b"\xff"
            return self._unanswered <= _UNANSWERED_REQUESTS or self._differs(key, b"", 24, now_s)
        if now_s < self._asked.get(key, -inf):
            return True
        if at := _ANTENNA_AT.get(frame.key):
            return self._differs(key, frame.payload[at : at + 1], len(frame.payload), now_s)
        return self._subframes and key in _SUBFRAMES

    def _is_new_text(self, text: bytes, is_banner: bool, now_s: float) -> bool:
        if is_banner or self.awaits_answer(now_s):
            # All of a start-up text is news, and so is a complaint about what was just sent.
            self._said.clear()
        word = _FIRST_WORD.match(text)
        return self._differs(word[0] if word else b"", text, len(text) + 20, now_s)

    def _differs(self, subject: int | bytes, saying: bytes, size: int, now_s: float) -> bool:
        said, said_s = self._said.get(subject, (None, -inf))
        if saying == said and now_s < said_s + _SAME_TEXT_S:
            return False
        if not self._texts.covers(size + _HEADER_BYTES, now_s):
            return False
        if len(self._said) >= _MAX_TEXTS:
            self._said.clear()
        self._said[subject] = saying, now_s
        return True
