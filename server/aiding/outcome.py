"""How a push ended."""

from typing import Literal, NamedTuple, get_args

State = Literal["confirmed", "partial", "rejected", "unconfirmed"]
STATES: tuple[State, ...] = get_args(State)
WORDS = {
    "confirmed": "confirmed",
    "partial": "partly accepted",
    "rejected": "rejected",
    "unconfirmed": "sent but unconfirmed",
}


class Outcome(NamedTuple):
    """`sent` and `accepted` count messages. A confirmed push has no `reason`.

    A push that is confirmed by reading back has fewer accepted than sent, since only its time
    and ephemerides are read.
    """

    state: State
    reason: str | None
    sent: int
    accepted: int
    time_s: float

    def __str__(self) -> str:
        counts = f" ({self.accepted} of {self.sent} messages)" * (self.state == "partial")
        return f"Aiding {WORDS[self.state]}{counts}{f': {self.reason}' * bool(self.reason)}"
