"""What the benchmarks share: a result, and the timing of whole processes."""

import shutil
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median

DATA = Path(__file__).parents[2] / "shared" / "data"
FIRSTFIX = str(Path(sys.executable).with_name("firstfix"))

# A child's peak memory starts at its parent's, so a small process does the starting.
_LAUNCHER = """
import os, subprocess, sys, time
start = time.perf_counter()
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL)
_, status, usage = os.wait4(child.pid, 0)
print(time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e6)
sys.exit(os.waitstatus_to_exitcode(status))
"""


class UnavailableError(Exception):
    """The benchmark's data or baseline is not on this machine."""


@dataclass(frozen=True, slots=True)
class Result:
    """`value` must lie within the bounds given. `detail` has the figures behind it."""

    name: str
    value: float
    unit: str
    detail: str = ""
    at_most: float | None = None
    at_least: float | None = None

    @property
    def met(self) -> bool:
        too_high = self.at_most is not None and self.value > self.at_most
        return not too_high and (self.at_least is None or self.value >= self.at_least)


@dataclass(frozen=True, slots=True)
class Cost:
    wall_s: float
    peak_mb: float


def data_file(name: str) -> Path:
    if not (DATA / name).exists():
        raise UnavailableError(f"it needs the real data file {name}")
    return DATA / name


def program(name: str, package: str) -> str:
    if not (path := shutil.which(name)):
        raise UnavailableError(f"it needs {name}, from Debian's {package}")
    return path


def process_costs(*commands: Sequence[str | Path], runs: int = 9) -> list[Cost]:
    """Median time and highest memory. The commands take turns, so noise hits them alike."""
    rounds = [[_run(command) for command in commands] for _ in range(runs)]
    return [
        Cost(median(cost.wall_s for cost in costs), max(cost.peak_mb for cost in costs))
        for costs in zip(*rounds, strict=True)
    ]


def _run(command: Sequence[str | Path]) -> Cost:
    done = subprocess.run([sys.executable, "-S", "-c", _LAUNCHER, *command], capture_output=True)
    if done.returncode:
        raise RuntimeError(f"{command[0]} failed: {done.stderr.decode(errors='replace')[-500:]}")
    return Cost(*map(float, done.stdout.split()))
