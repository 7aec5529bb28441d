"""Whether a receiver hears what it is sent on this link."""

from dataclasses import dataclass


@dataclass(slots=True)
class Hearing:
    """The parts of a session share one. It starts afresh with each link."""

    # The longest wait for an answer, once a message has reached the receiver.
    patience_s: float
    # Whether a frame or sentence has come from it, and whether any byte has.
    talks: bool = False
    sends: bool = False
    # Whether it has answered anything, and whether it has given its verdict on a setting.
    answers: bool = False
    takes_settings: bool = False
    # Set when it has had long enough to do so, or can send no more.
    timed_out: bool = False
    # What comes back on a link that echoes proves nothing.
    echoes: bool = False
    # Whether a message has got through at a later try, which shows that the line loses some.
    loses: bool = False
    # Whether it has been told to acknowledge aiding, and has not refused.
    acks_asked: bool = False

    @property
    def mute(self) -> bool:
        return self.timed_out and not self.answers
