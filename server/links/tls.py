"""TLS in memory. asyncio's own cannot follow a PROXY header, and takes 256 kB for each link."""

import ssl

from server.config import ConfigError, Dial, Listener
from server.errors import LinkError

_RECORD_BYTES = 16_384


def server_context(listener: Listener) -> ssl.SSLContext | None:
    if not listener.tls_cert:
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(listener.tls_cert, listener.tls_key, password="")
    except OSError as error:
        files = " and ".join(filter(None, (listener.tls_cert, listener.tls_key)))
        cause = "not a PEM certificate with its key" if isinstance(error, ssl.SSLError) else None
        raise ConfigError(f"tls_cert: {files}: {cause or error.strerror}") from None
    return context


def client_context(ca_file: str | None) -> ssl.SSLContext:
    """With no file, the system's authorities are trusted."""
    try:
        return ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        cause = "not a PEM certificate" if isinstance(error, ssl.SSLError) else error.strerror
        raise ConfigError(f"{ca_file}: {cause}") from None


def context_of(end: Listener | Dial) -> ssl.SSLContext | None:
    if isinstance(end, Listener):
        return server_context(end)
    return client_context(end.tls_ca) if end.tls else None


class Tls:
    """After each call, send what `outgoing` gives. `hostname` is for the side that dials."""

    def __init__(self, context: ssl.SSLContext, hostname: str | None) -> None:
        self.established = False
        self._in, self._out = ssl.MemoryBIO(), ssl.MemoryBIO()
        self._session = context.wrap_bio(self._in, self._out, hostname is None, hostname)

    def receive(self, data: bytes) -> bytes:
        self._in.write(data)
        plain = []
        try:
            if not self.established:
                self._session.do_handshake()
                self.established = True
            while piece := self._session.read(_RECORD_BYTES):
                plain.append(piece)
        except (ssl.SSLWantReadError, ssl.SSLZeroReturnError):
            pass
        except ssl.SSLError as error:
            raise LinkError(f"TLS failed ({error.reason})") from None
        return b"".join(plain)

    def outgoing(self, plain: bytes = b"") -> bytes:
        try:
            if plain:
                self._session.write(plain)
        except ssl.SSLError:
            return b""  # the peer has ended the session, and the link is about to close
        return self._out.read()
