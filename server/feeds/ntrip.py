"""One connection to an NTRIP caster."""

import asyncio
import ssl
from base64 import b64encode
from collections.abc import AsyncGenerator
from urllib.parse import quote, unquote, unquote_to_bytes, urlsplit

from server.clock import Clock
from server.feeds.causes import FetchError, of_error
from server.feeds.download import deadline
from server.orbits.readers.ntrip import CasterReply, NtripError
from server.orbits.readers.rtcm import RtcmScanner

_PORTS = {"ntrip": 2101, "ntrips": 443}
_PIECE_BYTES = 2**16
# Casters ban clients that keep trying with a wrong password or mount point.
_AFTER_REFUSAL_S = 60


def build_request(url: str) -> bytes:
    """An NTRIP version 2 request. Version 1 casters accept it too, and reply in version 1."""
    parts = urlsplit(url)
    lines = [
        f"GET {quote(unquote(parts.path))} HTTP/1.1",
        f"Host: {parts.netloc.rpartition('@')[2].encode('idna').decode()}",
        "Ntrip-Version: Ntrip/2.0",
        "User-Agent: NTRIP Firstfix",
        "Connection: close",
    ]
    if parts.username is not None:
        login = unquote_to_bytes(f"{parts.username}:{parts.password or ''}")
        lines.append(f"Authorization: Basic {b64encode(login).decode()}")
    return "\r\n".join([*lines, "", ""]).encode()


async def messages(url: str, timeout_s: float, clock: Clock) -> AsyncGenerator[list[bytes], None]:
    """Yield ephemeris messages as they arrive. The stream always ends with a FetchError."""
    parts, reply, scanner = urlsplit(url), CasterReply(), RtcmScanner()
    writer = None
    try:
        # Loading the system's certificates takes tens of milliseconds.
        secure = parts.scheme == "ntrips"
        tls = await asyncio.to_thread(ssl.create_default_context) if secure else None
        async with deadline(clock, timeout_s):
            port = parts.port or _PORTS[parts.scheme]
            reader, writer = await asyncio.open_connection(parts.hostname, port, ssl=tls)
        writer.write(build_request(url))
        while True:
            payloads: list[bytes] = []
            # Only an ephemeris resets the time-out. A stream of observations is of no use.
            async with deadline(clock, timeout_s):
                while not payloads:
                    if reply.ended or not (piece := await reader.read(_PIECE_BYTES)):
                        raise FetchError("the caster closed the connection")
                    payloads = scanner.feed(reply.feed(piece))
                    # A read from a full buffer does not let other tasks run.
                    await asyncio.sleep(0)
            yield payloads
    except NtripError as error:
        raise FetchError(str(error), _AFTER_REFUSAL_S) from None
    except TimeoutError:
        awaited = "ephemeris" if reply.accepted else "answer"
        raise FetchError(f"no {awaited} within {timeout_s:g} s") from None
    except (OSError, ValueError) as error:
        raise FetchError("the connection was cut" if writer else of_error(error)) from None
    finally:
        if writer:
            writer.transport.abort()
