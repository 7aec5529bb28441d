"""The routes for rollouts."""

from typing import Annotated, Literal

from msgspec import UNSET, Meta, Struct, UnsetType

from server.config.settings import AlpDays
from server.store.flash_files import Format
from server.store.rollouts import DEFAULT_CONCURRENCY, MAX_CONCURRENCY
from server.web.api.operation import Closed, Offset, Operation, ReceiverId, Reply, Time, about

PAGE, MAX_PAGE = 1000, 10_000
LISTED, MAX_LISTED = 20, 200

TargetState = Literal["waiting", "running", "done", "skipped", "failed", "cancelled"]


class NewRollout(Closed):
    receivers: Annotated[list[ReceiverId], Meta(min_length=1)] | Literal["all"]
    days: Annotated[AlpDays | None, about("The default is the served file, or 14 for ano.")] = None
    concurrency: Annotated[int, Meta(ge=1, le=MAX_CONCURRENCY)] = DEFAULT_CONCURRENCY
    max_failures: Annotated[
        Annotated[int, Meta(ge=0, le=10**9)] | None,
        about("The default is a tenth, and at least three."),
    ] = None
    force: Annotated[bool, about("Also flash receivers that say they hold the file.")] = False
    format: Annotated[Format, about("AlmanacPlus, or MGA-ANO for M8 and later.")] = "alp"
    gnss: Annotated[
        Annotated[list[Literal["gps", "glo", "gal", "bds", "qzss"]], Meta(min_length=1)] | None,
        about("For ano. The default is every constellation that is stored."),
    ] = None
    experimental: Annotated[bool, about("Allow a file that Firstfix made.")] = False


class RolloutFile(Closed):
    sha256: str
    bytes: int
    format: Format
    made_here: Annotated[bool, about("Whether Firstfix made any of it, which is experimental.")]


class TargetCounts(Closed):
    waiting: int
    running: int
    done: int
    skipped: int
    failed: int
    cancelled: int


class RolloutSummary(Closed):
    id: int
    state: Literal["running", "done", "halted", "cancelled", "expired"]
    reason: Annotated[str | None, about("Why it halted.")]
    trial: Annotated[bool, about("One receiver at a time, until one has taken a made file.")]
    created: Time
    automatic: Annotated[bool, about("Whether flash_keep_fresh started it.")]
    file: RolloutFile
    concurrency: int
    max_failures: int
    total: int
    counts: TargetCounts
    progress: Annotated[float, Meta(ge=0, le=1)]


class Target(Closed):
    id: ReceiverId
    state: TargetState
    bytes: int
    attempts: int
    reason: str | None


class Rollout(RolloutSummary):
    receivers: list[Target]


class Rollouts(Closed):
    rollouts: list[RolloutSummary]


class _Latest(Struct):
    offset: Offset = 0
    limit: Annotated[int, Meta(ge=0, le=MAX_LISTED)] = LISTED


class _One(Struct):
    id: Annotated[int, Meta(ge=1, examples=[1])]
    state: Annotated[TargetState | UnsetType, about("Only the receivers in this state.")] = UNSET
    offset: Offset = 0
    limit: Annotated[int, Meta(ge=0, le=MAX_PAGE)] = PAGE


OPERATIONS = (
    Operation(
        "GET /v1/rollouts",
        "listRollouts",
        "The latest rollouts, the newest first.",
        {200: Reply("The rollouts.", Rollouts)},
        errors=(400, 503),
        parameters=_Latest,
    ),
    Operation(
        "POST /v1/rollouts",
        "startRollout",
        "Flash AlmanacPlus or MGA-ANO. 409 if none is valid, or a made file was not allowed.",
        {201: Reply("The new rollout.", Rollout, {"Location": str})},
        errors=(409, 503),
        body=NewRollout,
    ),
    Operation(
        "GET /v1/rollouts/{id}",
        "getRollout",
        "One rollout, with a page of its receivers.",
        {200: Reply("The rollout.", Rollout)},
        errors=(400, 404, 503),
        parameters=_One,
    ),
    Operation(
        "DELETE /v1/rollouts/{id}",
        "cancelRollout",
        "Cancel a rollout. Downloads under way are ended with STOP.",
        {200: Reply("The rollout.", Rollout)},
        errors=(400, 404, 503),
        parameters=_One,
    ),
)
