"""What can be wrong with a receiver or its line, and what to do about each."""

from typing import NamedTuple


class Problem(NamedTuple):
    """`cause` and `advice` are sentences, without the last full stop."""

    cause: str
    advice: str

    def __str__(self) -> str:
        return f"{self.cause}. {self.advice}"


# The gravest comes first. The codes are public.
PROBLEMS = {
    "wrong_baud": Problem(
        "Nothing that it sends can be read, so the baud rate is probably wrong",
        "Set the gateway to the receiver's speed, which is 9600 or 38400 by default",
    ),
    "frame_errors": Problem(
        'The receiver reports "frame errors" and has stopped listening',
        "Send at the receiver's baud rate, then restart the receiver",
    ),
    "echo": Problem("The gateway echoes what it is sent", "Put it in raw mode"),
    "line_ends": Problem(
        "The gateway changes line ends, such as CR into LF, which breaks binary messages",
        "Put it in raw mode",
    ),
    "doubled_ff": Problem(
        "The gateway doubles or drops FF bytes, as telnet does",
        'Put it in raw mode, or set framing = "telnet" for it',
    ),
    "no_answer": Problem(
        "The receiver talks but never answers",
        "Check the TX wire to it, and that its UBX input and output are on. It may be a clone",
    ),
    "possibly_spoofed": Problem(
        "It reports orbits or a time that cannot be right, so it may be spoofed",
        "See the evidence with: firstfix harvest list",
    ),
    "antenna_short": Problem(
        "The antenna is shorted", "Look for a crushed cable or water in the connector"
    ),
    "antenna_open": Problem(
        "The antenna is open", "Look for a loose or cut cable. A passive antenna can read so too"
    ),
    "week_rollover": Problem(
        "The receiver's date is 1,024 weeks out", "Set week_rollover in its profile"
    ),
    "output_overrun": Problem(
        'The receiver reports "txbuf alloc": it has more to send than its line can carry',
        "Turn messages off in its profile, or raise the baud rate",
    ),
}
