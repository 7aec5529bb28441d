"""The layers between a link's socket and its receiver's bytes. They do no I/O."""

import ssl

from server.config import Address, Dial, Listener
from server.config.values import within
from server.errors import LinkError
from server.links.hello import Hello, read_hello
from server.links.proxy import read_proxy
from server.links.registration import Repeats, read_registration
from server.links.telnet import Telnet, escape
from server.links.tls import Tls

# A shorter registration packet is not taken out of the stream, since its bytes could also occur
# inside a frame. The scanner skips it as noise.
_SHORTEST_REPEAT = 6


class Stack:
    """PROXY, TLS, telnet, then the hello or registration. Send `take_answers` after each call.

    `hello` is None until the link has named itself, or has shown that it will not.
    """

    __slots__ = (
        "_answers", "_end", "_opening", "_proxy", "_tls", "address", "hello", "plain", "repeats",
        "telnet",
    )  # fmt: skip

    def __init__(self, end: Listener | Dial, context: ssl.SSLContext | None, address: str) -> None:
        self.address = address
        self.hello: Hello | None = None
        self.repeats: Repeats | None = None
        self.telnet = None if end.framing == "raw" else Telnet(end.framing == "rfc2217", end.baud)
        # Whether the link is named and no layer changes its bytes or has anything to answer.
        self.plain = False
        self._end = end
        self._opening = self._answers = b""
        self._proxy: bytes | None = None
        hostname = Address.parse(end.address).host if isinstance(end, Dial) else None
        self._tls = Tls(context, hostname) if context else None
        if isinstance(end, Dial) or end.naming == "none":
            self._named(Hello())
        if isinstance(end, Listener) and within(address, end.proxy_from):
            self._proxy, self.plain = b"", False
        else:
            self._check_address()
            self.receive(b"")

    @property
    def ready(self) -> bool:
        """Whether it can carry bytes to the receiver."""
        return self._proxy is None and (not self._tls or self._tls.established)

    def receive(self, data: bytes) -> bytes:
        if self._proxy is not None:
            self._proxy += data
            if (header := read_proxy(self._proxy)) is None:
                return b""
            self._proxy, self.address, data = None, header[0] or self.address, header[1]
            self._check_address()
        if self._tls:
            data = self._tls.receive(data)
        if self.telnet and self.ready:
            self._answers += self.telnet.opening()
            data, answers = self.telnet.receive(data)
            self._answers += answers
        if self.hello is None:
            self._opening += data
            return self._read_name(paused=False)
        return self.repeats.strip(data) if self.repeats else data

    def on_pause(self) -> bytes:
        """Nothing has come for a moment, so the bytes held back are not part of a longer packet."""
        if self.hello is None:
            return self._read_name(paused=True)
        return self.repeats.release() if self.repeats else b""

    def give_up_on_name(self) -> bytes:
        opening = self._opening
        self._named(Hello())
        return opening

    def take_answers(self) -> bytes:
        answers, self._answers = self._answers, b""
        return self._tls.outgoing(answers) if self._tls else answers

    def wrap(self, data: bytes) -> bytes:
        data = escape(data) if self.telnet else data
        return self._tls.outgoing(data) if self._tls else data

    def _check_address(self) -> None:
        allow = self._end.allow if isinstance(self._end, Listener) else ()
        if allow and not within(self.address, allow):
            raise LinkError("its address is not in the listener's allow list")

    def _read_name(self, paused: bool) -> bytes:
        end = self._end
        if isinstance(end, Listener) and end.naming == "registration":
            if not (registration := read_registration(self._opening, end, paused)):
                return b""
            value, packet, rest = registration
            if end.registration_repeats and len(packet) >= _SHORTEST_REPEAT:
                self.repeats = Repeats(packet)
            self._named(Hello(value))
            return self.repeats.strip(rest) if self.repeats else rest
        if not (greeting := read_hello(self._opening)):
            return b""
        self._named(greeting[0])
        return greeting[1]

    def _named(self, hello: Hello) -> None:
        self.hello, self._opening = hello, b""
        self.plain = not (self._tls or self.telnet or self.repeats)
