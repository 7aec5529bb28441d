"""Ten times the input. Each cost is net of that of a tiny input, so start-up hides nothing."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measure import FIRSTFIX, Result, process_costs
from server.orbits.gnsstime import DAY_S, GpsTime
from server.simulator.constellation import Constellation, write_rinex
from server.store.database import Database
from server.store.tables import receivers

# Linear is 10. The rest allows for noise in the smaller figure.
_LINEAR = 13
_START = GpsTime.from_calendar(2023, 1, 1)
# Below this, a difference in memory is the allocator's whim.
_FLOOR_MB = 5

Command = Sequence[str | Path]


def run() -> Iterator[Result]:
    cases = (
        ("days in an orbit file", _orbits, (0.1, 6, 60)),
        ("rows of CSV", _rows, (1, 300_000, 3_000_000)),
        ("receivers listed", _receivers, (1, 20_000, 200_000)),
    )
    for name, prepare, sizes in cases:
        yield from _compare(name, prepare, sizes)


def _compare(
    name: str, prepare: Callable[[Path, float], Command], sizes: Sequence[float]
) -> Iterator[Result]:
    with TemporaryDirectory() as folder:
        commands = [prepare(Path(folder, str(size)), size) for size in sizes]
        tiny, small, large = process_costs(*commands, runs=5)
    time = (large.wall_s - tiny.wall_s) / (small.wall_s - tiny.wall_s)
    memory = (large.peak_mb - tiny.peak_mb) / max(_FLOOR_MB, small.peak_mb - tiny.peak_mb)
    detail = f"{sizes[2]:,} take {large.wall_s:.1f} s and {large.peak_mb:.0f} MB."
    yield Result(f"ten times the {name}, time", time, "x", detail, at_most=_LINEAR)
    yield Result(f"ten times the {name}, memory", memory, "x", at_most=_LINEAR)


def _orbits(path: Path, days: float) -> Command:
    records = Constellation(_START, perigee=0.7).ephemerides(_START, _START + days * DAY_S)
    path.write_text(write_rinex(records, _START))
    return FIRSTFIX, "aid", path, "--at", "2023-01-01T01:00", "-o", f"{path}.out"


def _rows(path: Path, count: float) -> Command:
    rows = (f"{46 + n % 9973 / 9973:.8f},{7 + n % 997 / 997:.8f},500\n" for n in range(int(count)))
    path.write_text("lat,lon,height\n" + "".join(rows))
    return FIRSTFIX, "convert", "--from", "CH95", "--to", "WGS84", "-i", path, "-o", f"{path}.out"


def _receivers(path: Path, count: float) -> Command:
    with closing(Database(f"sqlite:///{path}")) as db, db.write() as connection:
        rows = [{"id": f"r{n}", "online": False} for n in range(int(count))]
        connection.execute(receivers.insert(), rows)
    return FIRSTFIX, "receivers", "--json", "--database", f"sqlite:///{path}"
