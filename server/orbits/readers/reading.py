"""What came out of one file."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field

from alp import AlpFile
from server.errors import BadFileError
from server.orbits.records import GNSS_LETTERS, GNSS_TITLES, Record

# A month of GPS is 14,000 records and a day of all constellations 6,000.
MAX_RECORDS = 50_000
_MAX_NOTES = 20


class DamageError(Exception):
    """One record is unreadable. The rest of the file is still good."""


@dataclass
class Reading:
    """`unused` counts sound records of other signals, and of constellations not `wanted`.

    `damage` describes the first few of the `damaged` records.
    """

    wanted: Collection[str] = tuple(GNSS_LETTERS)
    formats: list[str] = field(default_factory=list)
    records: list[Record] = field(default_factory=list)
    alp_files: list[AlpFile] = field(default_factory=list)
    unused: Counter[str] = field(default_factory=Counter)
    damaged: int = 0
    damage: list[str] = field(default_factory=list)
    member: str = ""
    # Whether the file ends inside a record.
    cut_short: bool = False
    _has_leap_seconds: bool = False

    def found_format(self, name: str) -> None:
        if name not in self.formats:
            self.formats.append(name)

    def add(self, record: Record) -> None:
        if record.predicted:
            self.unused["predicted by Firstfix"] += 1
        elif record.kind == "leap_seconds":
            # They are filed under GPS, but concern all. A file has one vote on them.
            if not self._has_leap_seconds:
                self.records.append(record)
            self._has_leap_seconds = True
        elif record.gnss in self.wanted:
            self.records.append(record)
            self.check_size()
        elif record.svid:
            self.unused[GNSS_TITLES[record.gnss]] += 1

    def skip(self, place: str, cause: str) -> None:
        self.damaged += 1
        self.cut_short |= cause.startswith("the file is cut short")
        if len(self.damage) < _MAX_NOTES:
            self.damage.append(f"{self.member}{place}: {cause}")
        self.check_size()

    def check_size(self, pending: int = 0) -> None:
        if len(self.records) + self.damaged + pending > MAX_RECORDS:
            raise TooManyRecordsError(
                f"it holds more than {MAX_RECORDS:,} records. Split it by day"
            )

    def summary(self) -> str:
        kinds = Counter(record.kind for record in self.records)
        parts = [f"{kinds['ephemeris']} ephemerides"] if kinds["ephemeris"] else []
        parts += [f"{kinds['almanac']} almanacs"] if kinds["almanac"] else []
        parts += [f"{kinds['prediction']} MGA-ANO"] if kinds["prediction"] else []
        names = {"ionosphere": "ionosphere", "utc": "UTC", "leap_seconds": "leap seconds"}
        names |= {"time_offset": "time offsets", "health": "health"}
        parts += [name for kind, name in names.items() if kinds[kind]]
        parts += [f"a {file.days}-day file" for file in self.alp_files[:7]]
        text = f"{', '.join(self.formats)}: {', '.join(parts) or 'nothing of use'}"
        if self.unused:
            text += f"; {self.unused.total()} records not used ({', '.join(sorted(self.unused))})"
        if self.damaged:
            text += f"; {self.damaged} damaged and skipped"
        return text


class TooManyRecordsError(BadFileError):
    """Refuses a whole archive, where other faults cost only the member that has them."""
