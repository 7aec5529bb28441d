"""The routes for the status and the feeds."""

from typing import Annotated, Literal

from msgspec import UNSET, Meta, Struct, UnsetType

from server.web.api.almanacplus import AlpFile
from server.web.api.operation import Closed, Operation, Reply, Time, about


class Constellation(Closed):
    ephemerides: int
    predicted: Annotated[int, about("How many of the ephemerides are predicted.")]
    runway_s: Annotated[int, about("With no feed, how long until half of them have run out.")]
    almanacs: int
    health: bool
    utc: bool
    ionosphere: bool
    time_offset: bool | UnsetType = UNSET


class Satellite(Closed):
    satellite: str
    healthy: bool | None
    valid_until: Time | None
    predicted: bool
    reason: Annotated[str | None, about("Why it has no ephemeris.")]
    almanac: Literal["broadcast", "derived"] | None


class Withheld(Closed):
    satellite: str | None
    kind: str
    epoch: Time
    reason: str


class PredictionCheck(Closed):
    satellite: str
    age_h: Annotated[float, about("Of the prediction, at the satellite's newest record.")]
    error_m: Annotated[float, about("The range error against that record.")]
    stated_m: Annotated[float, about("The accuracy that the prediction stated.")]


class Prediction(Closed):
    max_age_h: float
    made: Time | None
    satellites: Annotated[int, about("Those with a prediction, in use or in reserve.")]
    why_none: str | None
    left_out: Annotated[dict[str, str], about("Why a satellite has no prediction.")]
    checks: Annotated[list[PredictionCheck], about("Of the run from about a day earlier.")]


class AnoStatus(Closed):
    satellites: Annotated[int, about("Those with an MGA-ANO message for today.")]
    made_here: Annotated[int, about("Of those, how many Firstfix made. They are experimental.")]
    disputed: Annotated[dict[str, str], about("Why a satellite's relayed messages are withheld.")]


class Suspect(Closed):
    receiver: str
    until: Annotated[Time, about("When it votes again, if it gives no more cause.")]
    evidence: list[str]


class Status(Closed):
    ready: Annotated[bool, about("Whether there are orbits enough for a fix.")]
    problems: list[str]
    warnings: list[str]
    time: Time
    clock_ok: bool
    leap_seconds: int
    synthetic: Annotated[bool, about("Whether these are the demo's made-up orbits.")]
    gnss: Annotated[dict[str, Constellation], about("By gps, gal, glo, bds and qzss.")]
    satellites: list[Satellite]
    withheld: list[Withheld]
    prediction: Prediction
    alp: AlpFile | None
    ano: AnoStatus
    links: Annotated[int, about("Gateway links on this node.")]
    possibly_spoofed: Annotated[tuple[Suspect, ...], about("As the harvest found.")] = ()


class FeedRun(Closed):
    started: Time
    duration_s: float
    ok: bool
    new: Annotated[int, about("Records and files that were not yet stored.")]
    detail: str


class Feed(Closed):
    name: str
    urls: Annotated[list[str], about("Without passwords and queries.")]
    interval_s: float
    next_run: Time | None
    failures: Annotated[int, about("Runs begun since the last success.")]
    runs: Annotated[list[FeedRun], about("The newest first.")]


class Feeds(Closed):
    feeds: list[Feed]


class _OneFeed(Struct):
    name: Annotated[str, Meta(examples=["noaa"])]


OPERATIONS = (
    Operation(
        "GET /v1/status",
        "getStatus",
        "What this node serves, what it withholds, and what is wrong.",
        {200: Reply("The status.", Status)},
    ),
    Operation(
        "GET /v1/feeds",
        "listFeeds",
        "Each feed's next run and last ten runs.",
        {200: Reply("The feeds.", Feeds)},
        errors=(503,),
    ),
    Operation(
        "POST /v1/feeds/{name}/run",
        "runFeed",
        "Run a feed now. 429 within its min_interval_s or while another node runs it; "
        "409 with fetching off.",
        {200: Reply("The run, which may have failed.", FeedRun)},
        errors=(404, 409),
        parameters=_OneFeed,
    ),
)
