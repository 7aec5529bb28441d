"""How a route is described, and the types that several routes share."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Annotated, Any

from msgspec import UNSET, Meta, Struct, UnsetType

from server.config.links import MAX_ID

JSON = "application/json"
MAX_OFFSET = 10**9


@dataclass(frozen=True, slots=True)
class Reply:
    """`body` is a type for JSON, or a dict of types by media type. `headers` has types by name."""

    description: str
    body: Any = None
    headers: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Operation:
    """One method of one route, such as "GET /v1/status".

    The fields of `parameters` are those of the path and the query. `body` is given as in `Reply`.
    Every route can answer 401 and 429, and one with a body 400, 408 and 413. `errors` has the rest.
    """

    route: str
    name: str
    summary: str
    replies: Mapping[int, Reply]
    errors: tuple[int, ...] = ()
    parameters: type[Struct] | None = None
    body: Any = None
    admin: bool = True


class Closed(Struct, forbid_unknown_fields=True, kw_only=True):
    """An object that has no members but those listed. One that defaults to UNSET may be absent."""


def about(description: str) -> Meta:
    return Meta(description=description)


def raw(media_type: str) -> dict[str, Any]:
    """A body of bytes."""
    return {media_type: Annotated[str, Meta(extra_json_schema={"contentMediaType": media_type})]}


Time = Annotated[datetime, Meta(tz=True)]
Offset = Annotated[int, Meta(ge=0, le=MAX_OFFSET)]
# The routes check an id themselves, so that their error can state the whole rule.
ReceiverId = Annotated[
    str,
    Meta(
        description="Printable, with no space.",
        examples=["truck-17"],
        extra_json_schema={"minLength": 1, "maxLength": MAX_ID},
    ),
]


class Problem(Struct):
    type: str
    title: str
    status: int
    detail: str
    field: str | UnsetType = UNSET
