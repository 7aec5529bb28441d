"""Telnet (RFC 854) in binary mode, with the serial port option of RFC 2217."""

from server.errors import LinkError
from server.ubx.framing import MAX_BAUD, MIN_BAUD

_IAC = b"\xff"
_SE, _SB, _WILL, _WONT, _DO, _DONT = 240, 250, 251, 252, 253, 254
_BINARY, _NO_GO_AHEAD, _COM_PORT = 0, 3, 44
_SET_BAUD, _BAUD_IS = 1, 101
# Eight data bits, no parity, one stop bit.
_8N1 = ((2, 8), (3, 1), (4, 1))
_MAX_COMMAND_BYTES = 512


def escape(data: bytes) -> bytes:
    return data.replace(_IAC, _IAC * 2)


class Telnet:
    """Each request is answered once at most, so two eager peers cannot loop.

    With `com_port`, the gateway's port is set to `baud`, or asked for its speed if that is None.
    """

    def __init__(self, com_port: bool, baud: int | None) -> None:
        self.reported_baud: int | None = None
        self._wanted = {_BINARY, _NO_GO_AHEAD, *([_COM_PORT] if com_port else [])}
        self._baud = baud
        self._port_set = False
        self._said: set[tuple[int, int]] = set()
        self._pending = b""

    def opening(self) -> bytes:
        offer = self._say(_WILL, _BINARY) + self._say(_DO, _BINARY)
        return offer + self._say(_WILL, _COM_PORT) if _COM_PORT in self._wanted else offer

    def receive(self, data: bytes) -> tuple[bytes, bytes]:
        """The serial bytes, and the answer to send as it is."""
        data, self._pending = self._pending + data, b""
        serial, answers, at = [], [], 0
        while (start := data.find(_IAC, at)) >= 0:
            serial.append(data[at:start])
            at = _command_end(data, start)
            if at > len(data):
                self._pending = data[start:]
                break
            verb = data[start + 1]
            if verb == _IAC[0]:
                serial.append(_IAC)
            elif verb == _SB:
                self._on_option(data[start + 2 : at - 2].replace(_IAC * 2, _IAC))
            elif verb in (_WILL, _DO):
                answers.append(self._answer(verb, data[start + 2]))
        return b"".join(serial) + data[at:], b"".join(answers)

    def _answer(self, verb: int, option: int) -> bytes:
        yes, no = (_DO, _DONT) if verb == _WILL else (_WILL, _WONT)
        if option not in self._wanted:
            return self._say(no, option)
        answer = self._say(yes, option)
        if option == _COM_PORT and not self._port_set:
            self._port_set = True
            answer += _set_port(_SET_BAUD, (self._baud or 0).to_bytes(4))
            answer += b"".join(_set_port(key, bytes([v])) for key, v in _8N1 if self._baud)
        return answer

    def _say(self, verb: int, option: int) -> bytes:
        if (verb, option) in self._said:
            return b""
        self._said.add((verb, option))
        return _IAC + bytes((verb, option))

    def _on_option(self, body: bytes) -> None:
        baud = int.from_bytes(body[2:6])
        if body[:2] == bytes((_COM_PORT, _BAUD_IS)) and MIN_BAUD <= baud <= MAX_BAUD:
            self.reported_baud = baud


def _set_port(key: int, value: bytes) -> bytes:
    return _IAC + bytes((_SB, _COM_PORT, key)) + escape(value) + _IAC + bytes([_SE])


def _command_end(data: bytes, start: int) -> int:
    """Beyond the data's end if the command is not all here."""
    verb = data[start + 1] if start + 1 < len(data) else 0
    if verb != _SB:
        return start + (3 if _WILL <= verb <= _DONT else 2)
    at, limit = start + 2, start + _MAX_COMMAND_BYTES
    while 0 <= (at := data.find(_IAC, at, limit)) < len(data) - 1:
        at += 2
        if data[at - 1] == _SE:
            return at
    if len(data) > limit:
        raise LinkError("a telnet option has no end. Is the gateway in raw mode?")
    return len(data) + 1
