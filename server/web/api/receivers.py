"""The routes for receivers and commands to them."""

from typing import Annotated, Any, Literal

from msgspec import UNSET, Meta, Struct, UnsetType

from server.aiding.outcome import State
from server.aiding.problems import PROBLEMS
from server.fleet.orders import FixedPosition, Order
from server.store.receivers import MAX_PAGE
from server.web.api.operation import (
    JSON,
    Closed,
    Offset,
    Operation,
    ReceiverId,
    Reply,
    Time,
    about,
    raw,
)

PAGE = 100
MAX_GENERATION = 99


class LastFix(Closed):
    """In WGS 84."""

    lat: float
    lon: float
    accuracy_m: float
    time: Time


class StoredPosition(FixedPosition, frozen=True):
    """In WGS 84."""

    withheld: Annotated[
        bool | UnsetType,
        about("The receiver's token has changed, so this position is not sent. Set it again."),
        Meta(extra_json_schema={"const": True, "readOnly": True}),
    ] = UNSET


class Flash(Closed):
    state: Annotated[
        Literal["complete", "downloading", "partial"],
        about("A receiver does not navigate while downloading, even if the download was cut off."),
    ]
    sha256: Annotated[str | None, about("Of a complete file.")]


class Delivery(Closed):
    """How its last push of aiding ended."""

    state: State
    reason: Annotated[str | None, about("Why it was not confirmed.")]
    sent: Annotated[int, about("Messages, not counting repeats.")]
    accepted: Annotated[int, about("Messages that it acknowledged, or that were read back.")]
    time: Time


_Code = Annotated[str, about(f"One of {', '.join(PROBLEMS)}. More may be added.")]


class Trouble(Closed):
    code: _Code
    cause: str
    advice: str


class ReceiverSummary(Closed):
    id: ReceiverId
    online: bool
    last_seen: Time | None
    generation: int | None
    fix: bool | None
    ttff_s: Annotated[float | None, about("Its latest time to first fix.")]
    position: LastFix | None
    fixed_position: StoredPosition | None
    flash: Flash | None
    address: str | None
    software: str | None
    hardware: str | None
    gnss: list[str] | None
    antenna: str | None
    datum: str | None
    delivery: Delivery | None
    problems: Annotated[list[Trouble], about("The gravest first, as found on its last link.")]
    attention: Annotated[
        bool, about("It is online, and has a problem or did not accept all of its last push.")
    ]


class Event(Closed):
    time: Time
    text: str
    delivery: Annotated[State | UnsetType, about("If the event is the end of a push.")] = UNSET
    problem: _Code | UnsetType = UNSET


class ProfileResult(Closed):
    setting: str
    result: str


class Receiver(ReceiverSummary):
    events: Annotated[list[Event], about("The last twenty.")]
    profile: list[ProfileResult]
    counts: dict[str, int]


class Receivers(Closed):
    receivers: list[ReceiverSummary]
    total: int
    offset: int
    limit: int


class Message(Struct):
    message: Any


class CommandResult(Closed):
    detail: str
    messages: Annotated[list[Message], about("As firstfix decode --json prints them.")]


class Search(Struct):
    q: Annotated[str | UnsetType, about("A part of the id, in any letter case.")] = UNSET
    online: bool | UnsetType = UNSET
    fix: bool | UnsetType = UNSET
    generation: Annotated[int, Meta(ge=0, le=MAX_GENERATION), about("0 is any.")] = 0
    attention: bool | UnsetType = UNSET
    delivery: State | UnsetType = UNSET
    sort: Annotated[
        Literal["id", "attention"], about("attention puts those that need it first.")
    ] = "id"
    offset: Offset = 0
    limit: Annotated[int, Meta(ge=0, le=MAX_PAGE)] = PAGE


class _One(Struct):
    id: ReceiverId


_DONE = {204: Reply("Done.")}

OPERATIONS = (
    Operation(
        "GET /v1/receivers",
        "listReceivers",
        "The named receivers of all nodes, by id.",
        {200: Reply("One page.", Receivers)},
        errors=(400, 503),
        parameters=Search,
    ),
    Operation(
        "GET /v1/receivers/{id}",
        "getReceiver",
        "One receiver, with its events and profile results.",
        {200: Reply("The receiver.", Receiver)},
        errors=(404, 503),
        parameters=_One,
    ),
    Operation(
        "DELETE /v1/receivers/{id}",
        "deleteReceiver",
        "Close a receiver's link and forget the receiver.",
        _DONE,
        errors=(404, 503),
        parameters=_One,
    ),
    Operation(
        "PUT /v1/receivers/{id}/position",
        "setPosition",
        "Aid a receiver with this position. The receiver need not have connected yet.",
        _DONE,
        errors=(404, 503),
        parameters=_One,
        body=Annotated[FixedPosition, about("In WGS 84.")],
    ),
    Operation(
        "DELETE /v1/receivers/{id}/position",
        "clearPosition",
        "Aid a receiver with its last fix again.",
        _DONE,
        errors=(404, 503),
        parameters=_One,
    ),
    Operation(
        "POST /v1/receivers/{id}/commands",
        "commandReceiver",
        "Give a command and wait for its result. 409 if the receiver is offline or silent.",
        {
            200: Reply(
                "The result. A capture gives the bytes.",
                {JSON: CommandResult} | raw("application/ubx"),
            )
        },
        errors=(404, 409, 503),
        parameters=_One,
        body=Annotated[Order, Meta(examples=[{"action": "poll", "message": "MON-VER"}])],
    ),
)
