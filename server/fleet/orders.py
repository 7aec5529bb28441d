"""What an operator can ask of a connected receiver, and the wait for the result."""

import asyncio
from collections.abc import Callable
from typing import Annotated, Literal

from msgspec import Meta, Struct, to_builtins

from server.clock import Clock
from server.store import commands
from server.store.database import Database
from server.ubx import catalogue

MAX_CAPTURE_BYTES = 2**20
MAX_CAPTURE_S = 600
_PATIENCE_S = 20.0
_POLL_S = 0.1


class _Order(Struct, frozen=True, forbid_unknown_fields=True, tag_field="action", tag=str.lower):
    pass


class Aid(_Order, frozen=True):
    pass


class SendAno(_Order, frozen=True, tag="ano"):
    """Aid an M8 or later, and then send it the day's MGA-ANO."""


class Restart(_Order, frozen=True):
    kind: Literal["hot", "warm", "cold"]


class Poll(_Order, frozen=True):
    message: str

    def __post_init__(self) -> None:
        try:
            catalogue.poll(self.message)
        except catalogue.UnknownMessageError as error:
            raise ValueError(str(error)) from None


class Capture(_Order, frozen=True):
    seconds: Annotated[float, Meta(gt=0, le=MAX_CAPTURE_S)] = 10
    direction: Literal["in", "out"] = "in"


class FixedPosition(Struct, frozen=True, forbid_unknown_fields=True):
    lat: Annotated[float, Meta(ge=-90, le=90)]
    lon: Annotated[float, Meta(ge=-180, le=180)]
    height: Annotated[float, Meta(ge=-1000, le=50_000)] | None = None
    accuracy_m: Annotated[float, Meta(ge=1, le=3_000_000)] = 1000


Order = Aid | SendAno | Restart | Poll | Capture


async def perform(
    db: Database, clock: Clock, name: str, order: Order, nudge: Callable[[], None] = lambda: None
) -> commands.Result:
    """Leave the order for whichever server has the link, and wait for the result."""
    number = await asyncio.to_thread(commands.submit, db, name, to_builtins(order))
    nudge()
    end_s = clock.monotonic() + _PATIENCE_S + (order.seconds if isinstance(order, Capture) else 0)
    while True:
        await clock.sleep(_POLL_S)
        if result := await asyncio.to_thread(
            commands.collect, db, number, clock.monotonic() > end_s
        ):
            return result
