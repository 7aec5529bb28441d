"""An MGA-ANO message as it is stored and relayed. `server.orbits.ano` reads its body."""

from server.orbits.bitfields import Bits, FieldTable
from server.orbits.gnsstime import DAY_S
from server.orbits.records import GNSS_LETTERS, Record

# The service reaches five weeks ahead.
LONGEST_DAYS = 35
REACH_S = (LONGEST_DAYS + 2) * DAY_S
# How offline data of our own making is labelled wherever it is shown.
MADE_HERE = "made by Firstfix, experimental"
# The demo's messages end in this, where all others have zeros.
SYNTHETIC_ENDING = int.from_bytes(b"DEMO", "little")


class Prediction(Record):
    """`epoch` is noon of its day. `sent` is the first day of its file, which tells its age."""

    kind = "prediction"
    table = FieldTable(
        Bits("reserved0", 8), *(Bits(f"data{n}", 32) for n in range(16)), Bits("reserved1", 32)
    )

    @property
    def synthetic(self) -> bool:
        return self.raw["reserved1"] == SYNTHETIC_ENDING


PREDICTIONS: dict[str, type[Prediction]] = {
    gnss: type(f"{gnss.title()}Prediction", (Prediction,), {"gnss": gnss}) for gnss in GNSS_LETTERS
}
