"""The faults that a simulated receiver can be given, by name."""

from collections.abc import Callable

from server.simulator.receiver import Receiver
from server.ubx.mon import AntennaStatus

FAULTS: dict[str, Callable[[Receiver], None]] = {
    "lossy": lambda r: setattr(r.line, "loss", 0.05),
    "wrong-baud": lambda r: setattr(r.line, "wrong_baud", True),
    "tx-cut": lambda r: setattr(r.line, "tx_cut", True),
    "echo": lambda r: setattr(r.line, "echo", True),
    "cr-to-lf": lambda r: setattr(r.line, "cr_to_lf", True),
    "doubled-ff": lambda r: setattr(r.line, "doubles_ff", True),
    "clone": lambda r: setattr(r, "clone", True),
    "overrun": lambda r: setattr(r, "overrun", True),
    "rollover": lambda r: setattr(r, "rolled_over", True),
    "antenna-open": lambda r: setattr(r.configuration, "antenna", AntennaStatus.OPEN),
    "antenna-short": lambda r: setattr(r.configuration, "antenna", AntennaStatus.SHORT),
}
