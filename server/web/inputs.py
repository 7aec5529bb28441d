"""Reading a request's body and query, with errors that name the field."""

import asyncio
import re
from collections.abc import Collection
from typing import Any

import msgspec
from aiohttp import web

from server.errors import printable
from server.web.api.operation import MAX_OFFSET
from server.web.problems import ProblemError

MAX_BODY_BYTES = 2**20
_BODY_S = 60


async def read_body(
    request: web.Request, limit: int = MAX_BODY_BYTES, kind: str = "a body"
) -> bytes:
    too_large = ProblemError(413, f"It is over {limit:,} bytes, the most for {kind}.", "body")
    if (request.content_length or 0) > limit:
        raise too_large
    try:
        async with asyncio.timeout(_BODY_S):
            return await request.clone(client_max_size=limit).read()
    except web.HTTPRequestEntityTooLarge:
        raise too_large from None
    except TimeoutError:
        raise ProblemError(408, f"The body did not come within {_BODY_S} s.", "body") from None
    except web.RequestPayloadError:
        # Or aiohttp would read on after the reply, and log a traceback.
        request.content.feed_eof()
        raise ProblemError(400, "The body is not encoded as its headers say.", "body") from None


async def read_json(request: web.Request, kind: Any) -> Any:
    try:
        return msgspec.json.decode(
            (await read_body(request)).removeprefix(b"\xef\xbb\xbf"), type=kind
        )
    except msgspec.ValidationError as error:
        cause, _, place = str(error).partition(" - at `$.")
        named = re.search(r"field `(\w+)`", cause)
        field = place.rstrip("`") or (named[1] if named else "body")
        raise ProblemError(400, f"{printable(cause.replace('`', chr(34)))}.", field) from None
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        raise ProblemError(400, "The body is not valid JSON.", "body") from None


def integer(request: web.Request, name: str, default: int, high: int) -> int:
    text = request.query.get(name) or str(default)
    if not (text.isascii() and text.isdigit() and len(text) < 12 and int(text) <= high):
        raise ProblemError(400, f"{name} must be a whole number from 0 to {high:,}.", name)
    return int(text)


def choice(request: web.Request, name: str, known: Collection[str]) -> str | None:
    text = request.query.get(name, "").lower()
    if text and text not in known:
        raise ProblemError(400, f"{name} must be one of {', '.join(known)}.", name)
    return text or None


def boolean(request: web.Request, name: str) -> bool | None:
    if name not in request.query:
        return None
    if not (text := choice(request, name, ("true", "false", "1", "0"))):
        raise ProblemError(400, f"{name} must be true or false.", name)
    return text in ("true", "1")


def allow(request: web.Request, *names: str) -> None:
    """Refuses other parameters, since a misspelt filter would silently match everything."""
    if unknown := set(request.query) - set(names):
        name = printable(min(unknown), 60)
        raise ProblemError(400, f'There is no "{name}". Choose from {", ".join(names)}.', name)


def page(request: web.Request, default: int, most: int) -> tuple[int, int]:
    return integer(request, "offset", 0, MAX_OFFSET), integer(request, "limit", default, most)
